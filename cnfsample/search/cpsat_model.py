"""Expressions to a model of CP-SAT's. It has the same solutions on the model's own variables.

It writes the proto itself, through members that both its protobuf message and, from 9.15 on, its native one have.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple

from cnfsample.model.constraints.automata import Diagram
from cnfsample.model.constraints.comparison import AllDifferent
from cnfsample.model.constraints.connection import Circuit
from cnfsample.model.constraints.scheduling import Cumulative
from cnfsample.model.constraints.table import Table
from cnfsample.model.evaluate import magnitude
from cnfsample.model.expr import BOOL, FALSE, INT, REAL, TRUE, Expr, Global, Var, conjuncts, describe, walk
from cnfsample.model.linear import linear_form, weighted_sum
from cnfsample.model.linear_conditions import as_linear
from cnfsample.search.query import Unfit
from cnfsample.values.domain import BOOLEAN, Domain

LARGEST = 2**61  # of any number; CP-SAT needs room to add two
BASE = 2**24
ZERO = Domain.span(0, 0)


class Affine(NamedTuple):
    """A sum of CP-SAT's variables, by their indices, and bounds on it."""

    weights: dict[int, int]
    constant: int
    lo: int
    hi: int

    @classmethod
    def of(cls, terms: Iterable[tuple[int, Affine]], constant: int = 0) -> Affine:
        weights: dict[int, int] = {}
        low = high = constant
        for factor, term in terms:
            constant += factor * term.constant
            low += factor * (term.lo if factor > 0 else term.hi)
            high += factor * (term.hi if factor > 0 else term.lo)
            for index, weight in term.weights.items():
                weights[index] = weights.get(index, 0) + factor * weight
        if max(-low, high, abs(constant), *map(abs, weights.values())) > LARGEST:
            raise Unfit("its numbers are too large for CP-SAT")
        return cls({index: weight for index, weight in weights.items() if weight}, constant, low, high)

    def minus(self, other: Affine) -> Affine:
        return Affine.of([(1, self), (-1, other)])

    def negated(self) -> Affine:
        return Affine.of([(-1, self)])

    def write(self, message: Any) -> None:
        message.vars.extend(list(self.weights))
        message.coeffs.extend(list(self.weights.values()))
        message.offset = self.constant


def _constant(value: int) -> Affine:
    return Affine.of([], value)


def _ends(domain: Domain) -> list[int]:
    return [end for interval in domain.intervals for end in interval]


def _in_two_digits(gap: Expr) -> list[Expr] | None:
    """`gap <= 0` with a carry, if long decimals have made its weights too large. The carry is not determined."""
    terms, constant = linear_form(gap)
    if magnitude(gap) <= LARGEST or max(map(abs, terms.values())) < BASE:
        return None
    highs, lows = zip(*(divmod(weight, BASE) for weight in terms.values()))
    high = weighted_sum(highs, list(terms), constant // BASE)
    low = weighted_sum(lows, list(terms), constant % BASE)
    carry = Var("a carry", INT, Domain.span(low.lo // BASE, low.hi // BASE + 1))
    return conjuncts([low <= BASE * carry, high + carry <= 0])[::-1] or [TRUE]


class Translation:
    """A literal is the index of a Boolean, or `~index` for its negation, as in the proto."""

    def __init__(self, model: Any, known: Sequence[Var] = ()) -> None:
        """`known` are the variables that the model has already, in order."""
        self.model, self._proto = model, model.proto
        self.indices = {var: index for index, var in enumerate(known)}
        self._literals: dict[Expr, int] = {}
        self._numbers: dict[Expr, Affine] = {}
        self._memberships: dict[Hashable, int] = {}  # so that each `x == 3` is one literal, however often it is written
        self._true = self._new_index(Domain.span(1, 1))

    def fork(self) -> Translation:
        """One to add to, which leaves this one as it is."""
        twin = copy.copy(self)
        twin.model = self.model.clone()
        twin._proto, twin.indices, twin._literals = twin.model.proto, dict(self.indices), dict(self._literals)
        twin._numbers, twin._memberships = dict(self._numbers), dict(self._memberships)
        return twin

    def index(self, var: Var) -> int:
        if var not in self.indices:
            if var.kind == REAL:
                raise Unfit(f"{var.name} is real")
            self.indices[var] = self._new_index(var.domain)
        return self.indices[var]

    def require(self, constraints: Iterable[Expr]) -> None:
        waiting = conjuncts(constraints)[::-1]
        while waiting:
            constraint = waiting.pop()
            if isinstance(constraint, Global):
                if not self._require_natively(constraint):
                    waiting += conjuncts([constraint.decompose()])[::-1]
            elif constraint.op == "not" and isinstance(forbidden := constraint.args[0], Table):
                self._table(forbidden).negated = True
            elif constraint.op == "le" and (parts := _in_two_digits(constraint.args[0])):
                waiting += parts
            else:
                self._require_any(constraint.args if constraint.op == "or" else [constraint])

    def switch(self, constraint: Expr) -> int:
        """A new literal, under which the constraint holds."""
        switch = Var("a switch", BOOL, BOOLEAN)
        for part in conjuncts([constraint]):
            self._require_any([~switch, *(part.args if part.op == "or" else [part])])
        return self.index(switch)

    def fix(self, var: Var, value: int) -> None:
        if value not in var.domain:
            self.require([FALSE])
            return
        ends = self._proto.variables[self.index(var)].domain
        ends.clear()
        ends.extend([value, value])

    def minimise(self, goal: Expr) -> int:
        """Gives the constant that the model's objective leaves out."""
        whole = self.number(goal)
        self._proto.objective.vars.extend(list(whole.weights))
        self._proto.objective.coeffs.extend(list(whole.weights.values()))
        return whole.constant

    def literal(self, condition: Expr) -> int:
        self._translate(condition)
        return self._literals[condition]

    def number(self, expr: Expr) -> Affine:
        self._translate(expr)
        return self._as_number(self._literals[expr]) if expr.kind == BOOL else self._numbers[expr]

    def __contains__(self, node: object) -> bool:
        return node in self._literals or node in self._numbers

    def _translate(self, root: Expr) -> None:
        for node in () if root in self else walk([root], self):
            if node.kind == REAL:
                raise Unfit(f"{describe(node)} is real")
            if node.kind == BOOL:
                self._literals[node] = self._new_literal(node)
            else:
                self._numbers[node] = self._new_number(node)

    def _new_index(self, domain: Domain) -> int:
        if max(-domain.lo, domain.hi) > LARGEST:
            raise Unfit("its numbers are too large for CP-SAT")
        self._proto.variables.add().domain.extend(_ends(domain))
        return len(self._proto.variables) - 1

    def _fresh(self, domain: Domain) -> Affine:
        return Affine({self._new_index(domain): 1}, 0, domain.lo, domain.hi)

    def _constraint(self, conditions: Sequence[int] = ()) -> Any:
        constraint = self._proto.constraints.add()
        constraint.enforcement_literal.extend(conditions)
        return constraint

    @staticmethod
    def _as_number(literal: int) -> Affine:
        return Affine({literal: 1}, 0, 0, 1) if literal >= 0 else Affine({~literal: -1}, 1, 0, 1)

    def _require_any(self, options: Sequence[Expr]) -> None:
        """The longest sum among them needs no literal of its own: the others' failing enforces it."""
        sums = [(option, linear) for option in options if (linear := as_linear(option))]
        longest, linear = max(sums, key=lambda pair: len(pair[1].whole.args), default=(None, None))
        others = [self.literal(option) for option in options if option is not longest]
        if linear is None:
            self._constraint().bool_or.literals.extend(others)
            return
        whole = self.number(linear.whole)
        reach = Domain.span(whole.lo, whole.hi)
        allowed = reach - linear.values if linear.negated else reach & linear.values
        self._require_within(whole, allowed, [~other for other in others])

    def _require_within(self, whole: Affine, allowed: Domain, conditions: Sequence[int] = ()) -> None:
        if not allowed:
            self._constraint().bool_or.literals.extend([~self._true, *(~condition for condition in conditions)])
            return
        linear = self._constraint(conditions).linear
        linear.vars.extend(list(whole.weights))
        linear.coeffs.extend(list(whole.weights.values()))
        linear.domain.extend([end - whole.constant for end in _ends(allowed)])

    def _is_within(self, whole: Affine, values: Domain) -> int:
        reach = Domain.span(whole.lo, whole.hi)
        inside = reach & values
        if not inside or inside == reach:
            return self._true if inside else ~self._true
        key = tuple(whole.weights.items()), tuple(end - whole.constant for end in _ends(inside))
        if key not in self._memberships:
            self._memberships[key] = literal = self._new_index(BOOLEAN)
            self._require_within(whole, inside, [literal])
            self._require_within(whole, reach - inside, [~literal])
        return self._memberships[key]

    def _any(self, literals: list[int]) -> int:
        gate = self._new_index(BOOLEAN)
        self._constraint([gate]).bool_or.literals.extend(literals)
        self._constraint([~gate]).bool_and.literals.extend([~literal for literal in literals])
        return gate

    def _new_literal(self, node: Expr) -> int:
        if isinstance(node, Var):
            return self.index(node)
        if isinstance(node, Global):
            return self.literal(node.decompose())
        if node.op != "not" and (linear := as_linear(node)):
            return self._is_within(self.number(linear.whole), linear.values)
        literals = [self._literals[arg] for arg in node.args]
        match node.op:
            case "const":
                return self._true if node.lo else ~self._true
            case "not":
                return ~literals[0]
            case "or":
                return self._any(literals)
            case "and":
                return ~self._any([~literal for literal in literals])
        gate = self._new_index(BOOLEAN)
        self._constraint().bool_xor.literals.extend([*literals, ~gate])
        return gate

    def _new_number(self, node: Expr) -> Affine:
        if isinstance(node, Var):
            return Affine({self.index(node): 1}, 0, node.lo, node.hi)
        if isinstance(node, Global):
            return self.number(node.decompose())
        if node.op in ("const", "sum"):
            terms, constant = linear_form(node)
            return Affine.of([(weight, self.number(term)) for term, weight in terms.items()], constant)
        args = [self.number(arg) for arg in node.args]
        match node.op:
            case "mul":
                return self._function("int_prod", args, node.lo, node.hi)
            case "div" | "mod":
                return self._division(node, *args)
            case "abs":
                return self._absolute(args[0])
            case "max":
                return self._function("lin_max", args, node.lo, node.hi)
            case "min":
                return self._function("lin_max", [arg.negated() for arg in args], -node.hi, -node.lo).negated()
            case "ite":
                return self._choice(self._literals[node.args[0]], args[1], args[2])
        return self._element(args[0], args[1:])

    def _simple(self, whole: Affine) -> Affine:
        """With one variable at most, which is all that most of CP-SAT's constraints take."""
        if len(whole.weights) <= 1:
            return whole
        self._require_within(whole.minus(single := self._fresh(Domain.span(whole.lo, whole.hi))), ZERO)
        return single

    def _write_all(self, items: Iterable[Affine], messages: Any) -> None:
        for item in items:
            item.write(messages.add())

    def _function(self, name: str, args: list[Affine], low: int, high: int) -> Affine:
        result, args = self._fresh(Domain.span(low, high)), args if name == "lin_max" else list(map(self._simple, args))
        fields = getattr(self._constraint(), name)
        result.write(fields.target)
        self._write_all(args, fields.exprs)
        return result

    def _absolute(self, whole: Affine) -> Affine:
        return self._function(
            "lin_max", [whole, whole.negated()], max(0, whole.lo, -whole.hi), max(-whole.lo, whole.hi)
        )

    def _choice(self, condition: int, then: Affine, otherwise: Affine, values: Domain | None = None) -> Affine:
        if condition == self._true:
            return then
        result = self._fresh(values or Domain.span(min(then.lo, otherwise.lo), max(then.hi, otherwise.hi)))
        self._require_within(result.minus(then), ZERO, [condition])
        self._require_within(result.minus(otherwise), ZERO, [~condition])
        return result

    def _division(self, node: Expr, top: Affine, bottom: Affine) -> Affine:
        """CP-SAT takes no divisor that can be 0, and only a positive modulus."""
        is_defined, reach = ~self._is_within(bottom, ZERO), max(-top.lo, top.hi)
        size = bottom if bottom.lo >= 0 else self._absolute(bottom)
        divisor = self._choice(is_defined, size, _constant(1), Domain.span(1, max(size.hi, 1)))
        result = self._function(f"int_{node.op}", [top, divisor], -reach if top.lo < 0 else 0, reach)
        if node.op == "div":
            result = self._choice(self._is_within(bottom, Domain.span(0, math.inf)), result, result.negated())
        return self._choice(is_defined, result, _constant(0))

    def _element(self, index: Affine, items: list[Affine]) -> Affine:
        places = Domain.span(0, len(items) - 1)
        index = self._simple(self._choice(self._is_within(index, places), index, _constant(0), places))
        result = self._fresh(Domain((item.lo, item.hi) for item in items))
        items = list(map(self._simple, items))
        fields = self._constraint().element
        index.write(fields.linear_index)
        result.write(fields.linear_target)
        self._write_all(items, fields.exprs)
        return result

    def _simple_args(self, node: Global) -> list[Affine]:
        return [self._simple(self.number(arg)) for arg in node.args]

    def _require_natively(self, node: Global) -> bool:
        """Whether CP-SAT has such a constraint."""
        if isinstance(node, AllDifferent) and not node.data:
            items = self._simple_args(node)
            self._write_all(items, self._constraint().all_diff.exprs)
        elif isinstance(node, Table) and len(node.data):
            self._table(node)
        elif isinstance(node, Diagram):
            self._automaton(node)
        elif isinstance(node, Circuit):
            self._circuit(self._simple_args(node))
        elif isinstance(node, Cumulative) and all(arg.lo >= 0 for arg in node.args[len(node.args) // 3 :]):
            self._cumulative(self._simple_args(node))
        else:
            return False
        return True

    def _table(self, node: Table) -> Any:
        items = self._simple_args(node)
        fields = self._constraint().table
        self._write_all(items, fields.exprs)
        fields.values.extend(node.data.ravel().tolist())
        return fields

    def _automaton(self, node: Diagram) -> None:
        """Each node of each layer is a state."""
        items, first, finals = self._simple_args(node), 0, set[int]()
        fields = self._constraint().automaton
        self._write_all(items, fields.exprs)
        for layer in node.data:
            following = first + len(layer)
            moves = [
                (first + at, value, following + to) for at, edges in enumerate(layer) for value, to in edges.items()
            ]
            fields.transition_tail.extend([tail for tail, _, _ in moves])
            fields.transition_label.extend([label for _, label, _ in moves])
            fields.transition_head.extend([head for _, _, head in moves])
            first, finals = following, {head for _, _, head in moves}
        fields.final_states.extend(sorted(finals))

    def _circuit(self, successors: list[Affine]) -> None:
        nodes = range(len(successors))
        arcs = {(a, b): self._is_within(successors[a], Domain.span(b, b)) for a in nodes for b in nodes}
        self._constraint().bool_or.literals.extend([~arcs[node, node] for node in nodes])
        fields = self._constraint().circuit
        fields.tails.extend([tail for tail, _ in arcs])
        fields.heads.extend([head for _, head in arcs])
        fields.literals.extend(list(arcs.values()))

    def _cumulative(self, args: list[Affine]) -> None:
        count, tasks = len(args) // 3, []
        for start, size in zip(args[:count], args[count : 2 * count]):
            end = self._simple(Affine.of([(1, start), (1, size)]))
            fields = self._constraint().interval
            for part, message in ((start, fields.start), (size, fields.size), (end, fields.end)):
                part.write(message)
            tasks.append(len(self._proto.constraints) - 1)
        fields = self._constraint().cumulative
        fields.intervals.extend(tasks)
        self._write_all(args[2 * count : -1], fields.demands)
        args[-1].write(fields.capacity)
