"""The objective of each sample. Where hidden variables bear on it, it is the best that they can make it."""

from __future__ import annotations

import math
import time
import warnings
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property, partial

import numpy as np

from cnfsample.errors import LimitError, NoSolution, OptimumWarning
from cnfsample.model.csp import Csp, columns_of
from cnfsample.model.evaluate import Points, evaluate, satisfied, storage
from cnfsample.model.expr import REAL, Expr, scope
from cnfsample.model.linear import linear_form
from cnfsample.model.problem import Native
from cnfsample.model.ratios import ONE, as_ratio
from cnfsample.presolve.intervals import Propagator
from cnfsample.presolve.normal import MOST_CELLS
from cnfsample.search.choice import in_child, searcher_for
from cnfsample.search.milp import Highs
from cnfsample.search.query import Answer, Query, Unfit, value_at
from cnfsample.shape.task import Task
from cnfsample.values.domain import Number

ROUNDS = 30  # of propagation; each carries a value one definition further
FEW_SEARCHES = 100  # about a second
PATIENCE, PATIENCE_FOR_A_SUMMARY = 10.0, 1.0  # seconds, for the proofs of all the rows of one call
LEAST_SECONDS = 0.25  # for a row that has no value yet; an easy one needs far less
Row = tuple[Number, ...]


@dataclass
class RowObjectives:
    task: Task  # of a model with an objective
    output: Task  # which arranges the rows; it differs from `task` if it shows the hidden variables too
    found: dict[Row, Number] = field(default_factory=dict)  # objectives that these rows are known to reach
    patience: float | None = PATIENCE  # None if those stand as they are

    def __call__(self, rows: np.ndarray, is_wanted: bool = True) -> np.ndarray:
        value, shown = self._value, self._csp.shown
        points = columns_of(shown[: (numbers := self.output.unarranged(rows)).shape[1]], numbers)
        if points.keys() >= set(scope(value, *value.guards)):
            (values,), is_defined = evaluate([value], points, len(rows)), satisfied(value.guards, points, len(rows))
            return (values if is_defined.all() else np.where(is_defined, values, math.nan)).astype(self.dtype)
        if self.task.keeps_only_optima:
            return np.full(len(rows), self.task.optimum, self.dtype)
        if self.patience is None:
            return np.array([self.found[tuple(row)] for row in numbers.tolist()], self.dtype)
        values = self._by_propagation(points, len(rows))
        if len(left := np.flatnonzero([value is None for value in values])):
            if not is_wanted and len(left) > FEW_SEARCHES:
                raise LimitError("each of these objectives takes a search")
            values[left] = self._searched(list(map(tuple, numbers[left].tolist())), self.patience, is_wanted)
        return values.astype(self.dtype)

    def _searched(self, rows: list[Row], patience: float, is_wanted: bool) -> list[Number]:
        sign = self.task.objective_sign
        known = {row: sign * self.found.get(row, sign * math.inf) for row in rows}
        seconds = patience if is_wanted else min(patience, PATIENCE_FOR_A_SUMMARY)
        work = partial(_by_search, self._csp, self.task.native, sign * self._value, known, seconds, is_wanted)
        least, unproved = in_child(work, "finding objectives")
        if unproved:
            cause = f"the objectives of {unproved:,} of the rows are only the best that were found in time"
            warnings.warn(f"{cause}; the hidden variables may allow better ones", OptimumWarning, stacklevel=5)
        return [sign * least[row] for row in rows]

    @property
    def dtype(self) -> np.dtype:
        may_be_undefined = self._value.guards and self.task.optimum is None
        return np.dtype(float if self._value.kind == REAL or may_be_undefined else storage(self._value + 0))

    @cached_property
    def _csp(self) -> Csp:
        csp = self.output.stated or self.output.problem
        assert isinstance(csp, Csp)
        return csp.possible()

    @property
    def _value(self) -> Expr:
        assert self.task.objective is not None
        return self.task.objective

    def _by_propagation(self, points: Points, size: int) -> np.ndarray:
        """None where that does not settle it. It does for definitions, makespans and penalties that imply one way."""
        values = np.full(size, None, object)
        ratio = as_ratio(self.task.objective_sign * self._value)
        goal = ratio.top if ratio and ratio.bottom.op == "const" else None
        if goal is None or ratio is None or self._csp.has_real_arithmetic() or self._value.guards:
            return values
        constraints = [rule for rule in self._csp.constraints if not points.keys() >= set(scope(rule))]
        propagator, terms = Propagator(constraints), linear_form(goal)[0]
        hidden = [var for var in scope(goal, *constraints) if var not in points]
        step = max(1, MOST_CELLS // (4 * len(propagator.rules) + 1))
        for start in range(0, size, step):
            some = {var: column[start : start + step] for var, column in points.items()}
            count = min(step, size - start)
            boxes = {var: (column.astype(propagator.integer_type) + 0,) * 2 for var, column in some.items()}
            boxes = propagator.narrow(boxes | {var: propagator.declared(var, count) for var in hidden}, count, ROUNDS)[
                0
            ]
            for var in hidden:
                some[var] = np.clip(boxes[var][terms.get(var, 0) < 0], var.lo, var.hi).astype(storage(var))
            least, ((floor, _),) = evaluate([goal], some, count)[0], Propagator([goal]).bounds(boxes, count)
            is_best = satisfied([*constraints, *(var.isin(var.domain) for var in hidden)], some, count) & (
                least <= floor
            )
            values[start : start + step][is_best] = evaluate([self._value], some, count)[0][is_best]
        return values


def _by_search(
    csp: Csp, native: Native | None, objective: Expr, known: dict[Row, Number], seconds: float, is_wanted: bool
) -> tuple[dict[Row, Number], int]:
    """The least objective of each row, and how many of those are not proved."""
    search, end, unproved = _RowSearch(csp, native, objective), time.monotonic() + seconds, 0
    for done, (row, value) in enumerate(known.items()):
        share = (end - time.monotonic()) / (len(known) - done)
        if value == math.inf:
            answer = search.least(row, max(share, LEAST_SECONDS), must_find=is_wanted)
        else:
            answer = search.least(row, share, must_find=False) if share > 0 else Answer()
        known[row] = math.nan if answer.is_refutation else min(value, answer.value)
        unproved += answer.floor < known[row]
        if unproved and not is_wanted:
            raise LimitError("these objectives take long searches")
    return known, unproved


class _RowSearch:
    def __init__(self, csp: Csp, native: Native | None, objective: Expr) -> None:
        self._shown, self._native, self._objective, self._ratio = csp.shown, native, objective, as_ratio(objective)
        self._csp = replace(csp, shown=list(dict.fromkeys([*csp.shown, *scope(objective, *objective.guards)])))
        is_a_quotient = self._ratio is not None and self._ratio.bottom.op != "const"
        self._searcher = None if is_a_quotient else searcher_for(self._csp, native)

    def least(self, row: Row, seconds: float, must_find: bool) -> Answer:
        """A refutation if the objective is undefined for it."""
        if self._searcher:
            goal, scale = self._ratio or (self._objective, ONE)
            query = Query(self._objective.guards, goal, dict(zip(self._shown, row)), seconds=seconds)
            try:
                answer = self._searcher.solve(query)
                if isinstance(self._searcher, Highs) and not (answer.is_proved or self._csp.has_real_arithmetic()):
                    raise Unfit("the objective may not be linear")
            except Unfit:
                self._searcher = None
                return self.least(row, seconds, must_find)
            if answer.point is not None:
                self._searcher.verify([answer.point])
                value, floor = (_divided(n, scale.lo) for n in (value_at(goal, answer.point), answer.floor))
                return Answer(answer.point, value, floor)
            if answer.is_refutation or not must_find:
                return Answer(floor=math.inf) if answer.is_refutation else Answer()
        return self._by_any_solver(row, seconds)

    def _by_any_solver(self, row: Row, seconds: float) -> Answer:
        from cnfsample.search.optimum import Minimisation  # the encoder takes a while to import

        fixed = self._csp.given(enumerate(row)).restricted(self._objective.guards)
        fixed = replace(fixed, shown=list(dict.fromkeys([*fixed.shown, *fixed.variables])))
        try:
            least = Minimisation(fixed, self._native, "auto", time.monotonic() + seconds).least(self._objective)
        except NoSolution:
            return Answer(floor=math.inf)
        return Answer(dict(zip(fixed.shown, least.solution)), least.value, least.floor)


def _divided(number: Number, divisor: int) -> Number:
    return number if divisor == 1 or abs(number) == math.inf else Fraction(number) / divisor
