"""A `CpModelProto` to a model. OR-Tools' cp_model.proto says what each field means."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import reduce
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from cnfsample.errors import Error, quoted
from cnfsample.formats.solvers.shared_constraints import inverse, reservoir
from cnfsample.limits import check_limit
from cnfsample.model import operators as ops
from cnfsample.model.constraints.automata import regular
from cnfsample.model.constraints.comparison import all_different
from cnfsample.model.constraints.connection import subcircuit
from cnfsample.model.constraints.counting import amount_if, dot
from cnfsample.model.constraints.scheduling import cumulative
from cnfsample.model.constraints.table import table
from cnfsample.model.draft import Draft
from cnfsample.model.expr import BOOL, FALSE, INT, TRUE, Const, Expr, Var, as_expr
from cnfsample.model.linear import weighted_sum
from cnfsample.model.names import Names
from cnfsample.model.operators import all_of, element, maximum, total
from cnfsample.model.pairs import meeting_pairs, span
from cnfsample.model.problem import Native, Origin
from cnfsample.samples.layout import Field
from cnfsample.values.codecs import PLAIN
from cnfsample.values.domain import BOOLEAN, Domain

Message: TypeAlias = Any  # protobuf makes its classes at run time
LOOK_UPS_A_PAIR = 10  # an item of an `element` costs about a tenth of a comparison


class Arc(NamedTuple):
    tail: int
    head: int
    chosen: Expr


class _Graph:
    """CP-SAT's circuits and routes. They choose arcs by literals, where ours give each node a successor.

    Its nodes are those that an arc touches, numbered in order from 0.
    """

    def __init__(self, arcs: Sequence[Arc]) -> None:
        number = {node: at for at, node in enumerate(sorted({end for arc in arcs for end in arc[:2]}))}
        self.nodes = range(len(number))
        self.leaving: list[list[Arc]] = [[] for _ in self.nodes]
        self.entering: list[list[Arc]] = [[] for _ in self.nodes]
        for tail, head, chosen in arcs:
            arc = Arc(number[tail], number[head], chosen)
            self.leaving[arc.tail].append(arc)
            self.entering[arc.head].append(arc)

    def is_passed_once(self, node: int) -> Expr:
        return all_of(total(arc.chosen for arc in arcs[node]) == 1 for arcs in (self.leaving, self.entering))

    def successor(self, node: int) -> Expr:
        """Where one arc leaves it."""
        return maximum(0, [arc.chosen * arc.head for arc in self.leaving[node]])


def _circuit(arcs: Sequence[Arc]) -> Expr:
    """One cycle passes through all the nodes whose loops are not chosen, if there are any."""
    graph = _Graph(arcs)
    successors = [graph.successor(node) for node in graph.nodes]
    loops = [[arc.chosen for arc in graph.leaving[node] if arc.head == node] for node in graph.nodes]
    is_empty = all_of(total(chosen) == 1 for chosen in loops) if all(loops) else FALSE
    return all_of([*map(graph.is_passed_once, graph.nodes), is_empty | subcircuit(successors)])


def _routes(arcs: Sequence[Arc]) -> Expr:
    """Each node but the depot, 0, is passed once: by its own loop, or by a cycle through the depot."""
    graph = _Graph(arcs)
    customers = graph.nodes[1:]
    pairs = len(customers) ** 2 * len(customers).bit_length() // LOOK_UPS_A_PAIR
    check_limit("pairs", pairs, f"routes through {len(customers):,} nodes have too many pairs to compare")
    successors = [maximum(0), *map(graph.successor, customers)]  # a route that reaches the depot stays there
    reached = successors
    for _ in range(len(customers).bit_length()):  # each round doubles the steps
        reached = [element(reached, node) for node in reached]
    ends_well = ((reached[node] == 0) | (successors[node] == node) for node in customers)
    depot_loops = (~arc.chosen for arcs_out in graph.leaving[:1] for arc in arcs_out if arc.head == 0)
    return all_of([*map(graph.is_passed_once, customers), *ends_well, *depot_loops])


class Interval(NamedTuple):
    start: Expr
    size: Expr
    end: Expr
    present: Expr


def draft_of(proto: Message) -> Draft:
    """For a proto that CP-SAT finds valid. Its variables are declared in order, each under a name of its own."""
    draft = Draft()
    draft.reserve(len(proto.variables))
    shown = []
    for name, declared in zip(_names(proto.variables), proto.variables):
        domain = _domain(declared.domain)
        var = draft.variable(name, BOOL if domain == BOOLEAN else INT, domain)
        draft.declare(Field(name, PLAIN[var.kind]), [var])
        if declared.name or domain.size > 1:  # OR-Tools makes a nameless variable of each constant
            shown.append(name)
    draft.show(shown)
    reader = Constraints(variables_of(draft.declared), proto.constraints)
    for number, constraint in enumerate(proto.constraints):
        try:
            draft.state(reader.enforced(constraint), constraint.name, kind=constraint.WhichOneof("constraint") or "")
        except Error as error:
            raise type(error)(f"constraint {quoted(constraint.name) if constraint.name else number}: {error}") from None
    native = Native(proto.SerializeToString(), tuple(draft.variables), tuple(draft.constraints))
    draft.origin = Origin(library="ortools", native=native)
    draft.state(reader.literals(proto.assumptions), "an assumption")
    _add_objective(draft, proto, reader)
    return draft


def variables_of(declared: Names) -> list[Var]:
    """By their indices in the proto."""
    return [var for _, (var,) in declared.values()]


def _names(variables: Sequence[Message]) -> list[str]:
    """A missing or repeated name gets `#` and the variable's index."""
    uses, names = Counter(var.name for var in variables), []
    for index, var in enumerate(variables):
        name = var.name
        if not name or uses[name] > 1:
            while uses[name := f"{name}#{index}"]:
                pass
        names.append(name)
    return names


def _domain(ends: Sequence[int]) -> Domain:
    return Domain(zip(ends[::2], ends[1::2]))


def within(value: Expr, ends: Sequence[int]) -> Expr:
    """As comparisons where it can be, since the samplers look for those."""
    allowed = _domain(ends) & Domain.span(value.lo, value.hi)
    if allowed.size == 1:
        return value == allowed.lo
    holes = list(allowed.holes())
    if not allowed or len(holes) > 1 or any(low < high for low, high in holes):
        return value.isin(allowed)
    return ops.all_of([value >= allowed.lo, value <= allowed.hi, *(value != hole for hole, _ in holes)])


def _number(value: float) -> Expr:
    if not math.isfinite(value):
        raise Error("the objective has a number that is not finite")
    return as_expr(int(value) if value.is_integer() else value)


def _add_objective(draft: Draft, proto: Message, reader: Constraints) -> None:
    if proto.HasField("floating_point_objective"):
        fields = proto.floating_point_objective
        value = dot(list(map(_number, fields.coeffs)), reader.numbers(fields.vars)) + _number(fields.offset)
        draft.aim(value, fields.maximize)
    elif proto.HasField("objective"):
        fields = proto.objective
        cost = weighted_sum(fields.coeffs, reader.numbers(fields.vars))
        if fields.domain:
            draft.add(within(cost, fields.domain))
        # The cost is always minimised. A negative factor turns it back into what the user asked to maximise.
        value = (cost + _number(fields.offset)) * _number(fields.scaling_factor or 1.0)
        draft.aim(value, maximise=fields.scaling_factor < 0)


class Constraints:
    def __init__(self, variables: Sequence[Var], constraints: Sequence[Message] = ()) -> None:
        self._values = [var if var.lo < var.hi else Const(var.lo) for var in variables]
        self._constraints = constraints

    def numbers(self, references: Iterable[int]) -> list[Expr]:
        return [self._values[at] if at >= 0 else -self._values[~at] for at in references]

    def literals(self, references: Iterable[int]) -> list[Expr]:
        return ops.booleans([self._values[at] if at >= 0 else ops.negate(self._values[~at]) for at in references])

    def _affine(self, expr: Message) -> Expr:
        terms = self.numbers(expr.vars)
        return terms[0] if expr.coeffs == [1] and not expr.offset else weighted_sum(expr.coeffs, terms, expr.offset)

    def _affines(self, exprs: Iterable[Message]) -> list[Expr]:
        return list(map(self._affine, exprs))

    def _listed(self, fields: Message) -> list[Expr]:
        """Older versions list variables where newer ones list expressions."""
        return self.numbers(fields.vars) + self._affines(fields.exprs)

    def _interval(self, constraint: Message) -> Interval:
        fields, present = constraint.interval, ops.all_of(self.literals(constraint.enforcement_literal))
        return Interval(self._affine(fields.start), self._affine(fields.size), self._affine(fields.end), present)

    def _intervals(self, numbers: Iterable[int]) -> list[Interval]:
        return [self._interval(self._constraints[number]) for number in numbers]

    def enforced(self, constraint: Message) -> Expr:
        kind = constraint.WhichOneof("constraint")
        if kind is None:
            return TRUE
        holds = self._interval_rule(constraint) if kind == "interval" else self._rule(kind, getattr(constraint, kind))
        return ops.any_of([*map(ops.negate, self.literals(constraint.enforcement_literal)), holds])

    def _interval_rule(self, constraint: Message) -> Expr:
        start, size, end, _ = self._interval(constraint)
        return (start + size == end) & (size >= 0)

    def _rule(self, kind: str, fields: Message) -> Expr:
        match kind:
            case "bool_or":
                return ops.any_of(self.literals(fields.literals))
            case "bool_and":
                return ops.all_of(self.literals(fields.literals))
            case "bool_xor":
                return ops.parity(self.literals(fields.literals))
            case "at_most_one":
                return ops.total(self.literals(fields.literals)) <= 1
            case "exactly_one":
                return ops.total(self.literals(fields.literals)) == 1
            case "linear":
                return within(weighted_sum(fields.coeffs, self.numbers(fields.vars)), fields.domain)
            case "int_div":
                return self._affine(fields.target) == ops.divide(*self._affines(fields.exprs))
            case "int_mod":
                return self._affine(fields.target) == ops.modulo(*self._affines(fields.exprs))
            case "int_prod":
                return self._affine(fields.target) == reduce(ops.multiply, self._affines(fields.exprs), as_expr(1))
            case "lin_max":
                return (
                    self._affine(fields.target) == ops.maximum(self._affines(fields.exprs)) if fields.exprs else FALSE
                )
            case "all_diff":
                return all_different(self._affines(fields.exprs))
            case "element":
                return self._element(fields)
            case "table":
                return self._table(fields)
            case "automaton":
                moves = zip(fields.transition_tail, fields.transition_label, fields.transition_head)
                return regular(self._listed(fields), moves, fields.starting_state, fields.final_states)
            case "inverse":
                return inverse(self.numbers(fields.f_direct), self.numbers(fields.f_inverse))
            case "circuit" | "routes":
                arcs = list(map(Arc, fields.tails, fields.heads, self.literals(fields.literals)))
                return _circuit(arcs) if kind == "circuit" else _routes(arcs)
            case "reservoir":
                times, changes = self._affines(fields.time_exprs), self._affines(fields.level_changes)
                active = self.literals(fields.active_literals) or [TRUE] * len(times)
                return reservoir(times, changes, active, fields.min_level, fields.max_level)
            case "no_overlap":
                return _apart([[interval] for interval in self._intervals(fields.intervals)])
            case "no_overlap_2d":
                return _apart(list(zip(self._intervals(fields.x_intervals), self._intervals(fields.y_intervals))))
            case "cumulative":
                tasks = self._intervals(fields.intervals)
                heights = [
                    amount_if(task.present, demand) for task, demand in zip(tasks, self._affines(fields.demands))
                ]
                starts, sizes = [task.start for task in tasks], [task.size for task in tasks]
                return cumulative(starts, sizes, heights, self._affine(fields.capacity))
        raise Error(f"{kind} is not supported")

    def _element(self, fields: Message) -> Expr:
        if fields.vars:
            index, target = self.numbers([fields.index, fields.target])
        else:
            index, target = self._affines([fields.linear_index, fields.linear_target])
        return target == ops.element([item + 0 if item.kind == BOOL else item for item in self._listed(fields)], index)

    def _table(self, fields: Message) -> Expr:
        if not (items := self._listed(fields)):
            return TRUE
        return table(items, np.array(fields.values, np.int64).reshape(-1, len(items)), fields.negated)


def _apart(boxes: Sequence[Sequence[Interval]]) -> Expr:
    """Each two that are present lie apart along some axis. A box of size zero must lie outside the others too."""
    spans = [[span(side.start, side.end) for side in box] for box in boxes]
    return ops.all_of(
        ops.any_of([~a.present, ~b.present, a.end <= b.start, b.end <= a.start] for a, b in zip(boxes[i], boxes[j]))
        for i, j in meeting_pairs(spans, "no_overlap")
    )
