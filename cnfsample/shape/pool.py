"""A few solutions of a task: those that lie far apart, or the best that keep a distance."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from cnfsample.cnf.formula import Cnf
from cnfsample.errors import Error, NoSolution
from cnfsample.model.csp import Csp, matrix_type, without_real_arithmetic
from cnfsample.model.evaluate import satisfied
from cnfsample.model.expr import REAL, scope
from cnfsample.model.ratios import ONE, as_ratio
from cnfsample.presolve.clauses import clause_by_clause
from cnfsample.search.choice import searcher_for
from cnfsample.search.clauses import Clauses
from cnfsample.search.optimum import Least, Minimisation
from cnfsample.search.query import Point, as_columns, value_at
from cnfsample.search.spread import Budget, Metric, Spread, least_distance
from cnfsample.shape.case import ASSUME
from cnfsample.shape.gap import USUAL_PATIENCE
from cnfsample.shape.task import Task
from cnfsample.values.domain import Number
from cnfsample.values.exact import whole_if_possible

EFFORT_EACH, MOST_EFFORT = 1.5, 20.0  # where the user gives no time
SHARE_OF_SECONDS = 0.8  # that are planned as work, so that the clock seldom decides, even on a slower machine
NEWS_SECONDS = 0.5


class Wish(NamedTuple):
    size: int
    apart: int
    is_ranked: bool  # by the objective, rather than spread
    is_by_amount: bool
    seconds: float | None
    deadline: float  # on the monotonic clock
    seed: int


class Pool(NamedTuple):
    rows: np.ndarray
    min_distance: int | None
    objectives: list[int | Fraction]  # as the search left them; hidden variables may allow better ones
    is_final: bool = False
    was_cut_short: bool = False
    unproved: int = 0  # rows that are not proved the best that their place allows
    first: tuple[int | Fraction, int | Fraction | None] | None = None  # its objective and a bound, if that was sought


def pools(task: Task, wish: Wish) -> Iterator[Pool]:
    """Ever better ones, of which the last is final."""
    return _Search(task, wish).pools()


class _Search:
    def __init__(self, task: Task, wish: Wish) -> None:
        self._task, self._wish, problem = task, wish, task.stated or task.problem
        csp = clause_by_clause(problem) if isinstance(problem, Cnf) else problem
        if reals := [var for var in csp.shown if var.kind == REAL]:
            raise Error(f"diverse compares integers and Booleans, but {reals[0].name} is real; show only those")
        self._shown, self._native, self._sign = csp.shown, task.native, task.objective_sign
        self._cost = None if task.objective is None else self._sign * task.objective
        in_cost = [] if self._cost is None else scope(self._cost)
        self._csp = replace(csp, shown=list(dict.fromkeys([*csp.variables, *in_cost])))
        fields = dict(zip(task.places, task.layout.column_fields()))
        amounts = {csp.shown[at] for at, item in fields.items() if wish.is_by_amount and item.codec.has_amounts}
        self._metric = Metric([var for var in csp.shown if var.lo < var.hi], amounts)
        self._is_a_formula, self._is_first_unproved = isinstance(problem, Cnf), False

    def pools(self) -> Iterator[Pool]:
        return self._ranked() if self._wish.is_ranked else self._spread()

    def _pool(self, points: list[Point]) -> Pool:
        rows = np.array([[point[var] for var in self._shown] for point in points], matrix_type(self._shown))
        objectives = [] if self._cost is None else [self._objective_at(point) for point in points]
        return Pool(rows, least_distance(self._metric, points), objectives, unproved=int(self._is_first_unproved))

    def _objective_at(self, point: Point) -> int | Fraction:
        assert self._cost is not None
        top, bottom = as_ratio(self._cost) or (self._cost, ONE)
        return whole_if_possible(self._sign * Fraction(value_at(top, point)) / value_at(bottom, point))

    def _best(self, csp: Csp, share: int, floor: Number = -math.inf) -> Least:
        """It may take one in `share` of the seconds that are left."""
        assert self._cost is not None
        left = self._wish.deadline - time.monotonic()
        patience = USUAL_PATIENCE if left == math.inf else left / share
        return Minimisation(csp, self._native, "auto", time.monotonic() + patience).least(self._cost, floor)

    def _optimal(self) -> Point | None:
        """Among the task's solutions. That of the whole problem serves unless a condition has ruled it out."""
        if self._cost is None:
            return None
        task, csp = self._task, self._csp
        linked = set(scope(self._cost, *csp.constraints))
        hint = {var: var.domain.lo for var in csp.shown if var not in linked} | dict(csp.hint)
        # Rows with reals are not checked here, so with those nothing may have been added since the optimum was found.
        has_more = task.kept or any(source == ASSUME for source, _ in task.demands)
        if (
            hint.keys() >= set(csp.shown)
            and not (has_more and csp.has_real_arithmetic())
            and satisfied(without_real_arithmetic(csp.constraints), as_columns([hint], csp.shown), 1)[0]
        ):
            return hint
        best = self._best(csp, 2)
        self._is_first_unproved = best.floor < best.value
        return dict(zip(csp.shown, best.solution))

    def _spread(self) -> Iterator[Pool]:
        wish, searcher = self._wish, searcher_for(self._csp, self._native)
        effort = min(MOST_EFFORT, EFFORT_EACH * wish.size) if wish.seconds is None else SHARE_OF_SECONDS * wish.seconds
        spread = Spread(searcher, self._metric, wish.apart, Budget(effort, wish.deadline), wish.seed)
        next_news = time.monotonic() + NEWS_SECONDS
        has_clauses = self._is_a_formula or isinstance(searcher, Clauses)
        sat_solver = Clauses(self._csp, engine="minisat22") if has_clauses else None  # CaDiCaL keeps its last solution
        for _ in spread.grow(self._optimal(), wish.size, sat_solver):
            if time.monotonic() > next_news:
                searcher.verify(spread.points)
                yield self._pool(spread.points)
                next_news = time.monotonic() + NEWS_SECONDS + 5 * (time.monotonic() - next_news)
        searcher.verify(spread.points)
        yield self._pool(spread.points)._replace(is_final=True, was_cut_short=spread.was_cut_short)

    def _ranked(self) -> Iterator[Pool]:
        assert self._cost is not None
        found: list[Least] = []
        csp = self._csp
        floor: Number = -math.inf
        while len(found) < self._wish.size:
            try:
                found.append(best := self._best(csp, self._wish.size - len(found), floor))
            except NoSolution:
                if not found:
                    raise
                break
            csp = csp.restricted([self._metric.away_from(dict(zip(csp.shown, best.solution))) >= self._wish.apart])
            if not best.is_rounded and not csp.has_real_arithmetic():
                floor = best.floor  # the next is then known to be best as soon as it is as good
            yield self._in_order(found)
        yield self._in_order(found)._replace(is_final=True)

    def _in_order(self, found: list[Least]) -> Pool:
        """A solution that was not proved best may be beaten by a later one."""
        ranked = sorted(found, key=lambda best: best.value)
        floor = min(found[0].floor, ranked[0].value)
        bound = None if floor == -math.inf else whole_if_possible(self._sign * floor)
        return self._pool([dict(zip(self._csp.shown, best.solution)) for best in ranked])._replace(
            unproved=sum(best.floor < best.value for best in found),
            first=(whole_if_possible(self._sign * ranked[0].value), bound),
        )
