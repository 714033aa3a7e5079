"""The objective of each sample. Where hidden variables bear on it, it is the best that they can make it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from cnfsample.errors import Error, LimitError
from cnfsample.model.csp import Csp, columns_of
from cnfsample.model.evaluate import Points, evaluate, satisfied, storage
from cnfsample.model.expr import REAL, Expr, scope
from cnfsample.model.linear import linear_form
from cnfsample.model.problem import Native
from cnfsample.model.ratios import as_ratio
from cnfsample.presolve.intervals import Propagator
from cnfsample.presolve.normal import MOST_CELLS
from cnfsample.search.choice import in_child, searcher_for
from cnfsample.search.query import Query, value_at
from cnfsample.shape.task import Task
from cnfsample.values.domain import Number

ROUNDS = 30  # of propagation; each carries a value one definition further
FEW_SEARCHES = 100  # about a second


@dataclass
class RowObjectives:
    task: Task  # of a model with an objective
    output: Task  # which arranges the rows; it differs from `task` if it shows the hidden variables too

    def __call__(self, rows: np.ndarray, is_wanted: bool = True) -> np.ndarray:
        value, shown = self._value, self._csp.shown
        points = columns_of(shown[: (numbers := self.output.unarranged(rows)).shape[1]], numbers)
        if points.keys() >= set(scope(value, *value.guards)):
            (values,), is_defined = evaluate([value], points, len(rows)), satisfied(value.guards, points, len(rows))
            return (values if is_defined.all() else np.where(is_defined, values, math.nan)).astype(self.dtype)
        if self.task.keeps_only_optima:
            return np.full(len(rows), self.task.optimum, self.dtype)
        values = self._by_propagation(points, len(rows))
        if len(left := np.flatnonzero([value is None for value in values])):
            if not is_wanted and len(left) > FEW_SEARCHES:
                raise LimitError("each of these objectives takes a search")
            native = self.task.original.origin.native if self.task.original else None
            work = partial(_by_search, self._csp, native, self._sign * value, numbers[left])
            values[left] = [self._sign * least for least in in_child(work, "finding objectives")]
        return values.astype(self.dtype)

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
    def _sign(self) -> int:
        assert self.task.original and self.task.original.objective
        return -1 if self.task.original.objective.maximise else 1

    @property
    def _value(self) -> Expr:
        assert self.task.objective is not None
        return self.task.objective

    def _by_propagation(self, points: Points, size: int) -> np.ndarray:
        """None where that does not settle it. It does for definitions, makespans and penalties that imply one way."""
        values = np.full(size, None, object)
        goal = ratio.top if (ratio := as_ratio(self._sign * self._value)) and ratio.bottom.op == "const" else None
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


def _by_search(csp: Csp, native: Native | None, objective: Expr, rows: np.ndarray) -> list[Number]:
    """The least objective of each row."""
    from cnfsample.search.optimum import Minimisation  # the encoder takes a while to import

    shown, ratio = csp.shown, as_ratio(objective)
    csp = replace(csp, shown=list(dict.fromkeys([*shown, *scope(objective, *objective.guards)])))
    distinct: dict[tuple[Number, ...], Number] = dict.fromkeys(map(tuple, rows.tolist()), math.nan)
    if ratio is not None and ratio.bottom.op != "const":
        for row in distinct:
            fixed = csp.given(enumerate(row)).restricted(objective.guards)
            distinct[row] = Minimisation(fixed, native, "auto", math.inf).least(objective).value
    else:
        searcher, goal = searcher_for(csp, native), objective if ratio is None else ratio.top
        for row in distinct:
            answer = searcher.solve(Query(objective.guards, goal, dict(zip(shown, row))))
            if not answer.is_proved:
                raise Error(f"{searcher.name} could not find the objective of a sample")
            if answer.point is not None:
                searcher.verify([answer.point])
                least = value_at(goal, answer.point)
                distinct[row] = least if ratio is None or ratio.bottom.lo == 1 else least / ratio.bottom.lo
    return [distinct[row] for row in map(tuple, rows.tolist())]
