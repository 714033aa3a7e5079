"""The HiGHS in scipy, for linear models. Conditions become big-M rows, and what is not linear is left free.

HiGHS works in doubles. So each of its solutions is checked exactly, a row with large numbers is loosened to one with
modest ones, and a second run, without its presolve, looks for a solution that a proof has missed.
"""

from __future__ import annotations

import copy
import math
import time
from collections.abc import Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from operator import attrgetter

import numpy as np

from cnfsample.errors import Error
from cnfsample.model.csp import Csp, without_real_arithmetic
from cnfsample.model.evaluate import satisfied
from cnfsample.model.expr import BOOL, REAL, Expr, Var, conjuncts, describe, walk
from cnfsample.model.linear import linear_form
from cnfsample.model.linear_conditions import LinearRow, as_linear, as_row
from cnfsample.model.operators import any_of
from cnfsample.presolve.linear_bounds import refuting_rows
from cnfsample.sat.highs import linprog, sparse_matrix
from cnfsample.search.query import Answer, Point, Query, Searcher, Unfit, as_columns, value_at
from cnfsample.search.vertex import exact_vertex
from cnfsample.values.domain import Number
from cnfsample.values.exact import as_compared

NODES_A_SECOND = 300  # of branch and bound, on a middling model
SECONDS_TO_START, SECONDS_A_WEIGHT = 0.02, 5e-5  # of its presolve, cuts and heuristics at the root
SECOND_OPINION = 0.5  # effort
TRUSTED_WEIGHT, TRUSTED_SIZE = 10**7, 10**12  # in a row of integers; past them its tolerances could hide a solution
MOST_LISTED = 64  # values of a variable, for each to get a column
SMALLEST, LARGEST = Fraction(1, 10**6), 10**15  # HiGHS drops weights of 1e-9 or less, and refuses larger ones
TOLERANCE, STRICT_TOLERANCE = 1e-6, 1e-9  # HiGHS's own, for rows with reals; and once that has misled it
MOST_REPAIRS = 30  # of one answer; big-M rows need a few
SIMPLE_DENOMINATOR = 10**6
OPTIMAL, INFEASIBLE, UNBOUNDED = 0, 2, 3  # statuses of scipy's
Weights = dict[Expr, Number]


def is_linear(constraint: Expr) -> bool:
    """Whether it is a row or a clause as it stands, which is what HiGHS is good at."""
    if (linear := as_linear(constraint)) is None:
        return all(map(_is_plain, constraint.args if constraint.op == "or" else [constraint]))
    has_holes = linear.whole.kind != REAL and len(linear.on_terms()[1].intervals) > 1
    return not has_holes and all(map(_is_plain, linear_form(linear.whole)[0]))


def _is_plain(term: Expr) -> bool:
    return (term.args[0] if term.op == "not" else term).op in ("var", "const")


def _indicator() -> Expr:
    return Expr("var", ())


def _reach(weights: Weights) -> tuple[Number, Number]:
    low = sum(weight * (term.lo if weight > 0 else term.hi) for term, weight in weights.items())
    return low, sum(weight * (term.hi if weight > 0 else term.lo) for term, weight in weights.items())


class _Rows:
    """Each node that is no sum has a column, and rows that tie it to its arguments where that can be done."""

    def __init__(self) -> None:
        self.rows: list[LinearRow[Expr]] = []
        self.columns: dict[Expr, int] = {}
        self.is_relaxed = False
        self._indicators: dict[Expr, dict[int, Expr]] = {}  # of a narrow variable, for each of its values

    def fork(self) -> _Rows:
        twin = copy.copy(self)
        twin.rows, twin.columns, twin._indicators = list(self.rows), dict(self.columns), dict(self._indicators)
        return twin

    def require(self, constraints: Iterable[Expr]) -> None:
        for constraint in conjuncts(constraints):
            self.require_one(constraint)

    def require_one(self, constraint: Expr) -> range:
        """Gives the places of its own rows. Those that define its parts hold with or without it."""
        options = list(constraint.args) if constraint.op == "or" else [constraint]
        last = max(options, key=lambda option: (_compares_reals(option), as_linear(option) is not None))
        others = [option for option in options if option is not last]
        row = as_row(last) if _is_convex(last) else None
        self.enter([*others, *(row.weights if row else [last])])
        first = len(self.rows)
        if row:
            self._unless(dict.fromkeys(others, 1), 0, row)
        else:
            self._add(dict.fromkeys(options, 1), low=1)
        return range(first, len(self.rows))

    def enter(self, roots: Iterable[Expr]) -> None:
        for node in walk(roots, self.columns):
            if _compares_reals(node) or (node.kind == REAL and node.op not in ("var", "sum", "const")):
                raise Unfit(f"{describe(node)} is not linear")
            if node.op != "sum":
                self.columns[node] = len(self.columns)
                self._define(node)

    def _add(self, weights: Weights, low: Number = -math.inf, high: Number = math.inf) -> None:
        self.rows.append(LinearRow(weights, low, high))
        for term in weights:
            self.columns.setdefault(term, len(self.columns))

    def _unless(self, excuses: Weights, constant: int, row: LinearRow[Expr]) -> None:
        """The row holds, unless the weighted excuses and the constant add up to 1 or more. They are never below 0."""
        if not excuses:
            self._add(row.weights, row.low, row.high)
        for side in row.sides() if excuses else ():
            if (slack := _reach(side.weights)[1] - side.high) == math.inf:
                raise Unfit("a condition is on a sum that has no bounds")
            if slack > 0:
                weights = dict(side.weights)
                for excuse, weight in excuses.items():
                    weights[excuse] = weights.get(excuse, 0) - slack * weight
                self._add(weights, high=side.high + slack * constant)

    def _one_of(self, cases: Sequence[LinearRow[Expr]]) -> list[Expr]:
        """An indicator for each case. Exactly one is true, and its case holds."""
        indicators = [_indicator() for _ in cases]
        self._add(dict.fromkeys(indicators, 1), 1, 1)
        for indicator, case in zip(indicators, cases):
            self._unless({indicator: -1}, 1, case)
        return indicators

    def _one_hot(self, var: Var) -> dict[int, Expr]:
        """Far tighter than big-M rows for each condition on it."""
        if var not in self._indicators:
            self._indicators[var] = indicators = {value: _indicator() for value in var.domain}
            self._add(dict.fromkeys(indicators.values(), 1), 1, 1)
            self._add({**{indicator: value for value, indicator in indicators.items()}, var: -1}, 0, 0)
        return self._indicators[var]

    def _define(self, node: Expr) -> None:
        if node.op == "not":
            self._add({node: 1, node.args[0]: 1}, 1, 1)
        elif node.op in ("and", "or"):
            sign, args = (1 if node.op == "or" else -1), list(dict.fromkeys(node.args))
            for arg in args:
                self._add({node: sign, arg: -sign}, low=0)
            self._add({**dict.fromkeys(args, sign), node: -sign}, low=0 if sign > 0 else 1 - len(args))
        elif linear := as_linear(node):
            terms, inside = linear.on_terms()
            if len(terms) == 1 and isinstance(var := next(iter(terms)), Var) and var.domain.size <= MOST_LISTED:
                chosen = [on for value, on in self._one_hot(var).items() if terms[var] * value in inside]
                self._add({**dict.fromkeys(chosen, 1), node: -1}, 0, 0)
                return
            outside = linear._replace(negated=True).on_terms()[1]
            indicators = self._one_of([LinearRow(terms, *ends) for ends in inside.intervals + outside.intervals])
            self._add({**dict.fromkeys(indicators[: len(inside.intervals)], 1), node: -1}, 0, 0)
        elif node.op in ("abs", "max", "min"):
            signed = [(1, node.args[0]), (-1, node.args[0])] if node.op == "abs" else [(1, arg) for arg in node.args]
            equations = [_equation(node, sign, arg) for sign, arg in signed]
            self._one_of(equations)
            for row in equations:
                self._add(row.weights, *((-math.inf, row.high) if node.op == "min" else (row.low, math.inf)))
        elif node.op == "ite":
            self._unless({node.args[0]: -1}, 1, _equation(node, 1, node.args[1]))
            self._unless({node.args[0]: 1}, 0, _equation(node, 1, node.args[2]))
        elif isinstance(node, Var) and node.kind != REAL and len(node.domain.intervals) > 1:
            self._one_of([LinearRow({node: 1}, *ends) for ends in node.domain.intervals])
        elif node.op not in ("var", "const"):
            self.is_relaxed = True


def _equation(node: Expr, sign: int, value: Expr) -> LinearRow[Expr]:
    terms, constant = linear_form(value)
    return LinearRow({node: 1} | {term: -sign * w for term, w in terms.items()}, sign * constant, sign * constant)


def _compares_reals(condition: Expr) -> bool:
    node = condition.args[0] if condition.op == "not" else condition
    return node.kind == BOOL and any(arg.kind == REAL for arg in node.args)


def _is_convex(condition: Expr) -> bool:
    """Whether its row says all of it."""
    if _compares_reals(condition):
        return condition.op in ("le", "eq")
    linear = as_linear(condition)
    return (
        linear is not None
        and (not linear.negated or condition.args[0].op == "le")
        and len(linear.values.intervals) == 1
    )


def linear_core(background: Sequence[Expr], suspects: Sequence[Expr]) -> list[int] | None:
    """The places of suspects that clash even if integers may take fractions, as counting arguments do; or None."""
    program, owners = _Rows(), dict[int, int]()
    program.require(background)
    for at, suspect in enumerate(suspects):
        for part in conjuncts([suspect]):
            owners |= dict.fromkeys(program.require_one(part), at)
    if (needed := refuting_rows(program.rows)) is None:
        return None
    return sorted({owners[row] for row in needed if row in owners})


class Highs(Searcher):
    name = "HiGHS"
    has_cores = False

    def __init__(self, csp: Csp) -> None:
        super().__init__(csp)
        self._base = _Rows()
        if any(var.kind != REAL and max(-var.lo, var.hi) > TRUSTED_SIZE for var in self.variables):
            raise Unfit("its integers are too large for HiGHS")
        self._base.enter(self.variables)
        self._base.require(csp.constraints)
        self._has_reals = any(var.kind == REAL for var in self.variables)
        self.is_relaxed = self._base.is_relaxed

    def solve(self, query: Query) -> Answer:
        start = time.monotonic()
        answer = self._run(query, presolves=True)
        seconds = query.seconds - (time.monotonic() - start)
        has_claim = answer.is_proved and (answer.point is None or query.goal is not None)
        if not has_claim or seconds <= 0 or (query.effort < math.inf and answer.point is not None):
            return answer
        return answer.combined(self._run(replace(query, effort=SECOND_OPINION, seconds=seconds), presolves=False))

    def _run(self, query: Query, presolves: bool) -> Answer:
        """Integers that the reals fit only within HiGHS's tolerance are ruled out, and it runs again."""
        program, end = self._base.fork(), time.monotonic() + query.seconds
        program.require([*query.extra, *query.suspects])
        program.enter(() if query.goal is None else linear_form(query.goal)[0])
        best = Answer()  # of the integers that have been ruled out
        for repairs in range(MOST_REPAIRS):
            query = replace(query, seconds=max(0.0, end - time.monotonic()))
            answer, found = self._once(program, query, presolves, is_strict=repairs > 0)
            if self._has_reals and found and not (answer.point is not None and answer.is_exact):
                settled, culprits = self._settled(program, query, found)
                if settled.point is not None and _is_close(settled.value, value_at(query.goal, _point_of(found))):
                    answer = settled._replace(floor=settled.value if answer.is_proved else answer.floor)
                elif settled.is_proved:
                    best = min(best, settled._replace(floor=-math.inf), key=attrgetter("value"))
                    program.require([any_of(term != found[term] for term in culprits)])
                    continue
            best = min(answer, best, key=attrgetter("value"))
            return best._replace(floor=min(answer.floor, best.value), work=answer.work * (repairs + 1))
        return best

    def _settled(self, program: _Rows, query: Query, found: Weights) -> tuple[Answer, list[Expr]]:
        """The best with the integers as they were found, if that is sure; and the integers that it depends on."""
        integers = {term: value for term, value in found.items() if term.kind != REAL}
        rest = program.fork()
        rest.rows = [_given(row, integers) for row in program.rows]
        if (needed := refuting_rows(rest.rows)) is not None:
            terms = dict.fromkeys(term for at in needed for term in program.rows[at].weights)
            return Answer(floor=math.inf), [term for term in terms if term in integers]
        rest.rows += [LinearRow({term: 1}, value, value) for term, value in integers.items()]
        answer = self._once(rest, query, presolves=False, is_strict=True)[0]
        return answer if answer.point is not None and answer.is_exact else Answer(), list(integers)

    def _once(self, program: _Rows, query: Query, presolves: bool, is_strict: bool) -> tuple[Answer, Weights]:
        """With the value that HiGHS gave to each column, even if those are no solution."""
        costs, constant = ({}, 0) if query.goal is None else linear_form(query.goal)
        if not program.columns:
            holds = all(row.low <= 0 <= row.high for row in program.rows)
            return Answer({}, constant, constant) if holds else Answer(floor=math.inf), {}
        status, values, bound, work = _solved(program, costs, query, presolves, is_strict)
        if status == UNBOUNDED and query.goal is not None:
            if (first := self._once(program, replace(query, goal=None), presolves, is_strict)[0]).point is None:
                return first, {}
            raise Error("the objective can improve without end; give the variables bounds")
        if status == INFEASIBLE:
            return Answer(floor=math.inf, work=work), {}
        floor: Number = -math.inf
        is_trusted = self._has_reals or size_of(costs) <= TRUSTED_SIZE  # nothing else takes reals
        if is_trusted and math.isfinite(bound):
            floor = constant + (Fraction(bound) if self._has_reals else math.ceil(bound - 0.5))
        found = {} if values is None else {t: _meant(t, value) for t, value in zip(program.columns, values.tolist())}
        if not found or not self._is_nearly_a_solution(program, found, query):
            return Answer(floor=floor, work=work), found
        is_exact = not self._has_reals or _all_hold(program.rows, found, 0)
        needs_vertex = not is_exact or any(term.kind == REAL for term in costs)
        if needs_vertex and (vertex := exact_vertex(program.rows, found)) and _all_hold(program.rows, vertex, 0):
            found, is_exact = vertex, True
        value = value_at(query.goal, _point_of(found))
        is_optimal = self._has_reals and not program.is_relaxed and _is_close(floor, value)
        floor = value if status == OPTIMAL and (query.goal is None or is_optimal) else min(floor, value)
        return Answer({var: found[var] for var in self.variables}, value, floor, work, is_exact=is_exact), found

    def _is_nearly_a_solution(self, program: _Rows, found: Weights, query: Query) -> bool:
        """Not if rounding has made it none, or if only the relaxation allows it."""
        if not _all_hold(program.rows, found, TOLERANCE):
            return False
        constraints, point = [*self.csp.constraints, *query.extra, *query.suspects], _point_of(found)
        return not program.is_relaxed or bool(
            satisfied(without_real_arithmetic(constraints), as_columns([point], list(point)), 1)[0]
        )


def _point_of(found: Weights) -> Point:
    return {var: value for var, value in found.items() if isinstance(var, Var)}


def _is_close(one: Number, other: Number) -> bool:
    return bool(abs(one - other) <= TOLERANCE * (1 + abs(other)))


def _given(row: LinearRow[Expr], values: Weights) -> LinearRow[Expr]:
    known = sum(weight * values[term] for term, weight in row.weights.items() if term in values)
    others = {term: weight for term, weight in row.weights.items() if term not in values}
    return LinearRow(others, row.low - known, row.high - known)


def size_of(weights: Weights) -> Number:
    return sum(abs(weight) * max(-term.lo, term.hi, 1) for term, weight in weights.items())


def _modest(row: LinearRow[Expr]) -> LinearRow[Expr]:
    """The row, or one with numbers of a safe size that follows from it."""
    if not row.weights:
        return row
    if any(term.kind == REAL for term in row.weights):
        factor = math.ceil(SMALLEST / min(abs(weight) or 1 for weight in row.weights.values()))
        return LinearRow({t: factor * weight for t, weight in row.weights.items()}, factor * row.low, factor * row.high)
    largest = max(map(abs, row.weights.values()))
    if (step := max(largest // TRUSTED_WEIGHT, size_of(row.weights) // TRUSTED_SIZE) + 1) == 1:
        return row
    weights = {term: round(Fraction(weight, step)) for term, weight in row.weights.items()}
    least, most = _reach({term: weight - step * weights[term] for term, weight in row.weights.items()})
    low = row.low if row.low == -math.inf else -((most - row.low) // step)
    return LinearRow(weights, low, row.high if row.high == math.inf else (row.high - least) // step)


def _meant(term: Expr, value: float) -> int | Fraction:
    """A vertex is mostly made of simple fractions, which HiGHS has blurred."""
    if term.kind != REAL:
        return round(value)
    simple = Fraction(value).limit_denominator(SIMPLE_DENOMINATOR)
    meant = simple if abs(simple - value) <= TOLERANCE**2 * (1 + abs(value)) else Fraction(value)
    return min(max(meant, as_compared(term.lo)), as_compared(term.hi))


def _all_hold(rows: Sequence[LinearRow[Expr]], values: Weights, tolerance: float) -> bool:
    return all(_holds(row, values, tolerance) for row in rows)


def _holds(row: LinearRow[Expr], values: Weights, tolerance: float) -> bool:
    products = [weight * values[term] for term, weight in row.weights.items()]
    has_reals = any(term.kind == REAL for term in row.weights)
    slack = tolerance * (1 + max(map(abs, products))) if has_reals and tolerance else 0
    return bool(row.low - slack <= sum(products) <= row.high + slack)


def _solved(
    program: _Rows, costs: Weights, query: Query, presolves: bool, is_strict: bool
) -> tuple[int, np.ndarray | None, float, float]:
    """scipy's status, the value of each column, a bound on the costs, and the work."""
    columns = program.columns
    rows = list(map(_modest, program.rows))
    equations = [row for row in rows if row.low == row.high]
    sides = [side for row in rows if row.low != row.high for side in row.sides()]
    bounds = [(query.fixed[t],) * 2 if isinstance(t, Var) and t in query.fixed else (t.lo, t.hi) for t in columns]
    numbers = [n for row in equations + sides for n in (row.high, *row.weights.values())]
    if any(
        LARGEST <= abs(n) < math.inf for n in (*numbers, *costs.values(), *(end for ends in bounds for end in ends))
    ):
        raise Unfit("its numbers are too large for HiGHS")
    options: dict[str, float] = {"presolve": presolves, "mip_rel_gap": 0, "random_seed": query.seed % 2**31}
    if is_strict:
        options["mip_feasibility_tolerance"] = options["primal_feasibility_tolerance"] = STRICT_TOLERANCE
    if query.effort < math.inf:
        options["mip_max_nodes"] = math.ceil(query.effort * NODES_A_SECOND)
    if query.seconds < math.inf:
        options["time_limit"] = query.seconds
    result = linprog(
        [float(costs.get(term, 0)) for term in columns],
        sparse_matrix([row.weights for row in sides], columns),
        np.array([row.high for row in sides], float),
        sparse_matrix([row.weights for row in equations], columns),
        np.array([row.high for row in equations], float),
        np.array(bounds, float),
        integrality=np.array([term.kind != REAL for term in columns], int),
        options=options,
    )
    if result.status == INFEASIBLE and "infeasible" not in result.message:  # scipy has one status for both
        raise Unfit("HiGHS refuses it")
    status = UNBOUNDED if "unbounded or infeasible" in result.message else result.status
    bound = result.fun if result.status == OPTIMAL else result.get("mip_dual_bound")
    work = SECONDS_TO_START + SECONDS_A_WEIGHT * len(numbers) + (result.get("mip_node_count") or 0) / NODES_A_SECOND
    return status, result.x, -math.inf if bound is None else bound, work
