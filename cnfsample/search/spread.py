"""Solutions that lie far apart.

Each new one starts as a copy of another, and is pushed as far from the nearest of them as a short search can. Then
those of the closest pairs are pushed again in the same way, for as long as that helps.
"""

from __future__ import annotations

import math
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from cnfsample.errors import GaveUp, NoSolution
from cnfsample.model.expr import BOOL, INT, Expr, Var
from cnfsample.model.linear import weighted_sum
from cnfsample.search.neighbourhoods import Neighbourhoods, Way
from cnfsample.search.query import Point, Query, Searcher
from cnfsample.values.domain import Domain

MOST_WATCHED = 32  # solutions whose distances one search has as constraints; it learns of others by coming too close
SHUNNED = 5  # solutions whose values the SAT solver is asked to avoid
SIDE_BY_SIDE = 2  # searches; the same on every machine, so that a seed gives the same solutions
MOST_EFFORT = 2.0  # of one search
STARTING_SHARE = 0.5  # of the effort, at most, for the SAT solver's first solutions
TRIES = 6  # for one solution, before it is taken to be as far as it will go
DELAY = 0.05  # of the least distance: how much less urgent a solution counts as, after each failure to move it
SHARPNESS = 16  # of the soft minimum of distances
MOST_PULL = 20  # the weight of the nearest solution in the sum, where a far one has 1
LEAST_GAIN = 1e-9


@dataclass
class Metric:
    """The number of variables that differ, where those in `by_amount` count by how far they do."""

    variables: list[Var]
    by_amount: set[Var] = field(default_factory=set)

    def __post_init__(self) -> None:
        self._is_by_amount = np.array([var in self.by_amount for var in self.variables], bool)
        self.most = sum(var.hi - var.lo if var in self.by_amount else 1 for var in self.variables)
        is_narrow = max([self.most, *(max(-var.lo, var.hi) for var in self.variables)]) < 2**40
        self._dtype = np.int64 if is_narrow else object

    def row(self, point: Point) -> np.ndarray:
        return np.array([point[var] for var in self.variables], self._dtype)

    def between(self, row: np.ndarray, others: np.ndarray) -> np.ndarray:
        return np.where(self._is_by_amount, abs(others - row), others != row).sum(axis=1)

    def away_from(self, point: Point) -> Expr:
        """The distance, as an expression. It is linear in a variable whose value is at one end of its range."""
        weights, terms, constant = [], [], 0
        for var in self.variables:
            value, is_by_amount = point[var], var in self.by_amount or var.hi - var.lo == 1
            if is_by_amount and value in (var.lo, var.hi):
                weights.append(1 if value == var.lo else -1)
                terms.append(var)
                constant -= weights[-1] * value
            else:
                weights.append(1)
                terms.append(abs(var - value) if is_by_amount else var != value)
        return weighted_sum(weights, terms, constant)


class Budget(NamedTuple):
    effort: float
    deadline: float  # on the monotonic clock


class Spread:
    def __init__(self, searcher: Searcher, metric: Metric, apart: int, budget: Budget, seed: int) -> None:
        self._searcher, self._metric, self._apart, self._budget = searcher, metric, apart, budget
        self._rng, self._spent = np.random.default_rng(seed), 0.0
        self._neighbourhoods = Neighbourhoods(searcher, metric.variables, MOST_EFFORT, self._rng)
        self.points: list[Point] = []
        self._rows: list[np.ndarray] = []
        self._distances: list[Expr | None] = []  # from each point, once a search has needed it
        self._unequal: dict[tuple[Var, int], Expr] = {}
        self.was_cut_short = False  # by the clock, and not by the effort

    def grow(self, first: Point | None, count: int, sat_solver: Searcher | None) -> Iterator[None]:
        """Yields whenever `points` has changed. It ends with fewer than `count` only if no more exist."""
        is_first_kept = first is not None
        if (first := first if is_first_kept else self._any_apart([])) is None:
            raise NoSolution
        self._put(0, first)
        if sat_solver:
            self._start_apart(sat_solver, count)
        yield
        while (known := len(self.points)) < count:
            for _ in range(TRIES):
                if len(self.points) == known and self._may_go_on():
                    self._step([None] * SIDE_BY_SIDE, count)
            if len(self.points) == known:
                if (point := self._any_apart(list(range(known)))) is None:
                    return
                self._put(known, point)
            yield
        yield from self._improve(np.arange(is_first_kept, count))

    def _start_apart(self, sat_solver: Searcher, count: int) -> None:
        """A SAT solver ends near the values that it tries first, which is the cheapest way to get far."""
        effort = STARTING_SHARE * self._budget.effort
        while (known := len(self.points)) < count and self._spent < effort and self._may_go_on():
            others = self._others(None)
            answer = sat_solver.solve(Query(hint=self._unlike(others[-MOST_WATCHED:]), effort=effort - self._spent))
            self._spent += answer.work
            if answer.point is None or self._gaps(answer.point, others).min() < self._apart:
                return
            self._put(known, answer.point)

    def _improve(self, movable: np.ndarray) -> Iterator[None]:
        failures = np.zeros(len(self.points), int)  # of each, since the last success of any
        while len(self.points) > 1 and failures[movable].min() < TRIES and self._may_go_on():
            rows = np.array(self._rows)
            nearest = np.array([np.partition(self._metric.between(row, rows), 1)[1] for row in rows], float)
            if nearest.min() == self._metric.most:
                return
            # Those of the closest pairs first; but one that cannot move may need others to make room.
            turns = nearest + failures * max(1.0, nearest.min() * DELAY) + self._rng.random(len(rows))
            chosen = movable[np.argsort(turns[movable])[:SIDE_BY_SIDE]].tolist()
            failures[chosen] += 1
            if self._step(chosen, len(self.points), int(nearest.min())):
                failures[:] = 0
                yield

    def _may_go_on(self) -> bool:
        if self._spent >= self._budget.effort:
            return False
        self.was_cut_short = time.monotonic() >= self._budget.deadline
        return not self.was_cut_short

    def _step(self, places: Sequence[int | None], count: int, least: int = 0) -> bool:
        """Move these points, or add one for each None. No two may come closer than `least`. Whether it helped."""
        ways = [self._neighbourhoods.way() for _ in places]
        answers = self._searcher.solve_all(list(map(self._query, places, ways)))
        self._spent += self._searcher.work_of(answers)
        has_helped = False
        for at, way, answer in zip(places, ways, answers):
            others, gain = self._others(at), 0.0
            if answer.point is not None and (gaps := self._gaps(answer.point, others)).min() >= max(least, self._apart):
                gain = max(0.0, _room(gaps) - (0 if at is None else _room(self._gaps(self.points[at], others))))
            if gain > LEAST_GAIN and answer.point is not None and (at is not None or len(self.points) < count):
                self._put(len(self.points) if at is None else at, answer.point)
                has_helped = True
            self._neighbourhoods.learn(way, answer, gain)
        return has_helped

    def _others(self, at: int | None) -> list[int]:
        return [other for other in range(len(self.points)) if other != at]

    def _query(self, at: int | None, way: Way) -> Query:
        others, seconds = self._others(at), max(0.0, self._budget.deadline - time.monotonic())
        start = self.points[self._rng.integers(len(others)) if at is None else at]
        if not self._searcher.optimises_well:
            query, nearest = (
                self._neighbourhoods.near(start, way, Query(seconds=seconds)),
                self._nearest(start, others, SHUNNED),
            )
            return replace(query, hint=self._unlike(nearest), wishes=self._wishes(nearest, query.fixed))
        watched = self._nearest(start, others, MOST_WATCHED)
        distances, gaps = list(map(self._distance_from, watched)), self._gaps(start, watched)
        pulls = (
            [1] * len(gaps)
            if at is None
            else np.ceil(MOST_PULL * _closeness(gaps) * self._rng.random(len(gaps))).astype(int).tolist()
        )
        least = Var("the least distance", INT, Domain.span(0, self._metric.most))
        # The sum gives the search a slope where the least is flat, and leaves room for those that come later.
        goal = weighted_sum([-2 * sum(pulls), *(-pull for pull in pulls)], [least, *distances])
        floors = [least <= distance for distance in distances]
        return self._neighbourhoods.near(start, way, Query(floors, goal, seconds=seconds))

    def _put(self, at: int, point: Point) -> None:
        self.points[at : at + 1], self._rows[at : at + 1] = [point := dict(point)], [self._metric.row(point)]
        self._distances[at : at + 1] = [None]

    def _distance_from(self, at: int) -> Expr:
        if (distance := self._distances[at]) is None:
            distance = self._distances[at] = self._metric.away_from(self.points[at])
        return distance

    def _gaps(self, point: Point, others: list[int]) -> np.ndarray:
        return self._metric.between(self._metric.row(point), np.array([self._rows[at] for at in others]))

    def _nearest(self, point: Point, others: list[int], most: int) -> list[int]:
        return [others[at] for at in np.argsort(self._gaps(point, others), kind="stable")[:most]]

    def _wishes(self, nearest: list[int], fixed: Point) -> list[Expr]:
        """That each variable avoid the values that are most common among these points. The most useful come first."""
        ranked = []
        for var, column in zip(self._metric.variables, np.array([self._rows[at] for at in nearest]).T.tolist()):
            for value, count in Counter(column).most_common(var.domain.size - 1) if var not in fixed else ():
                lead = 2 * count - len(column) if var.domain.size == 2 else count
                ranked.append((-lead - 2 * self._rng.random(), self._other_than(var, value)))
        return [wish for _, wish in sorted(ranked, key=itemgetter(0))]

    def _other_than(self, var: Var, value: int) -> Expr:
        """Each is made once, since the solver keeps whatever it has encoded."""
        if (var, value) not in self._unequal:
            self._unequal[var, value] = var != value
        return self._unequal[var, value]

    def _unlike(self, others: list[int]) -> Point:
        """For each variable, one of a few random values that is far from the others' values. It need be no solution."""
        rows, target = np.array([self._rows[at] for at in others]), {}
        for var, column in zip(self._metric.variables, rows.T):
            picks = [var.lo + int(share * (var.hi - var.lo + 1)) for share in self._rng.random(4).tolist()]
            values = self._rng.permutation([0, 1]).tolist() if var.kind == BOOL else [*picks, var.lo, var.hi]
            gaps = [
                (abs(column - value) if var in self._metric.by_amount else column != value).sum() for value in values
            ]
            target[var] = values[int(np.argmax(gaps))]
        return target

    def _any_apart(self, others: list[int]) -> Point | None:
        """None if there is none. It may take any time."""
        hint = self._unlike(others) if others else {}
        watched = others[-MOST_WATCHED:]
        while True:
            floors = [self._distance_from(at) >= self._apart for at in watched]
            answer = self._searcher.solve(Query(floors, hint=hint, seed=int(self._rng.integers(2**31))))
            if answer.point is None and not answer.is_refutation:
                raise GaveUp(f"{self._searcher.name} found no further solution, and no proof that there is none")
            if answer.point is None or not others or (gaps := self._gaps(answer.point, others)).min() >= self._apart:
                return answer.point
            # Twice as many each time, or the searches would be as many as the solutions.
            nearest = self._nearest(answer.point, others, max(2 * len(watched), int((gaps < self._apart).sum())))
            watched = list(dict.fromkeys([*watched, *nearest]))


def _closeness(gaps: np.ndarray) -> np.ndarray:
    """1 for the least distance, and soon near 0."""
    return (gaps / gaps.min()).astype(float) ** -SHARPNESS


def _room(gaps: np.ndarray) -> float:
    """A soft minimum. It grows with the least distance, and also when fewer have it."""
    return float(gaps.min() * _closeness(gaps).sum() ** (-1 / SHARPNESS))


def least_distance(metric: Metric, points: Sequence[Point]) -> int | None:
    rows = np.array([metric.row(point) for point in points])
    least = min((metric.between(rows[at], rows[:at]).min() for at in range(1, len(rows))), default=math.inf)
    return None if least == math.inf else int(least)
