"""What every solver is asked, and what it answers."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import ClassVar, NamedTuple

import numpy as np

from cnfsample.errors import Error, GaveUp
from cnfsample.model.csp import Csp, without_real_arithmetic
from cnfsample.model.evaluate import Points, evaluate, satisfied, storage
from cnfsample.model.expr import REAL, Expr, Var
from cnfsample.model.linear import linear_form
from cnfsample.model.operators import total
from cnfsample.values.domain import Number

Point = Mapping[Var, Number]
MOST_ONE_BY_ONE = 200  # solutions to list, where each takes a search of its own


class Unfit(GaveUp):
    """This solver cannot take the model. Another may."""


@dataclass(frozen=True)
class Query:
    extra: Sequence[Expr] = ()  # constraints beside the model's own; they may have variables of their own
    goal: Expr | None = None  # to minimise
    fixed: Point = field(default_factory=dict)
    hint: Point = field(default_factory=dict)  # values to try first; they need not be a solution
    effort: float = math.inf  # about so many seconds, but counted in work, so that a seed gives the same answer
    seconds: float = math.inf  # on the clock
    seed: int = 0
    wishes: Sequence[Expr] = ()  # to meet where that is easy; only a solver that does not optimise well heeds them
    relaxes: bool = True  # whether linear programs are worth their time
    suspects: Sequence[Expr] = ()  # more constraints, of which a refutation tells which it needed
    known: Answer | None = None  # from a short search by this solver, which it need not repeat


class Answer(NamedTuple):
    point: Point | None = None  # the best solution that was found
    value: Number = math.inf  # of the goal there; 0 if there is no goal
    floor: Number = -math.inf  # no solution has a lower value
    work: float = 0.0  # that it took, in the units of `effort`
    core: Sequence[int] | None = None  # of a refutation: the places of suspects that are enough for it
    is_exact: bool = True  # else the point's reals meet the constraints only within a solver's tolerance

    @property
    def is_proved(self) -> bool:
        """Whether the point is optimal; or, if there is none, whether none exists."""
        return bool(self.floor >= self.value)

    @property
    def is_refutation(self) -> bool:
        return bool(self.floor == math.inf)

    def combined(self, other: Answer) -> Answer:
        """What two answers to one query say together. A solution outweighs any claim that there is none so good."""
        best = other if other.value < self.value else self
        floors = [floor for floor in (self.floor, other.floor) if floor <= best.value]
        return best._replace(floor=max(floors, default=-math.inf), work=self.work + other.work)


class Searcher:
    """A solver with a model loaded. Making one raises Unfit if it cannot take the model."""

    name: ClassVar[str]
    has_cores: ClassVar[bool] = True
    optimises_well: ClassVar[bool] = True  # else a long sum is better put as wishes than as the goal

    def __init__(self, csp: Csp) -> None:
        self.csp, self.variables = csp, csp.variables

    def solve(self, query: Query) -> Answer:
        """Its point has all of `variables`. Whoever passes it on must `verify` it."""
        raise NotImplementedError

    def solve_all(self, queries: Sequence[Query]) -> list[Answer]:
        return list(map(self.solve, queries))

    def work_of(self, answers: Sequence[Answer]) -> float:
        """Of one call of `solve_all`."""
        return sum(answer.work for answer in answers)

    def all_solutions(self, most: int) -> list[Point]:
        """One for each assignment of the shown variables. Raises GaveUp if there are over `most`."""
        points: list[Point] = []
        others: list[Expr] = []
        while len(points) <= min(most, MOST_ONE_BY_ONE):
            if (answer := self.solve(Query(others))).is_refutation:
                return points
            if answer.point is None or not answer.is_exact:
                raise GaveUp(f"an answer of {self.name} could not be checked in exact arithmetic")
            points.append(point := answer.point)
            others.append(total(var != point[var] for var in self.csp.shown) >= 1)
        raise GaveUp(f"over {len(points) - 1:,} solutions")

    def verify(self, points: Sequence[Point]) -> None:
        """Many at once, which costs little more than one. A solver that takes reals checks their rows itself."""
        integers = [var for var in self.variables if var.kind != REAL]
        if not all(point[var] in var.domain for point in points for var in integers) or not all(
            satisfied(without_real_arithmetic(self.csp.constraints), as_columns(points, integers), len(points))
        ):
            raise Error(f"{self.name} gave an answer that is no solution; please report this")


def as_columns(points: Sequence[Point], variables: Sequence[Var]) -> Points:
    return {var: np.array([point[var] for point in points], storage(var)) for var in variables}


def value_at(goal: Expr | None, point: Point) -> int | Fraction:
    """Exactly, for a goal whose reals are all terms of its sum."""
    terms, total = linear_form(goal) if goal is not None else ({}, 0)
    nodes = [term for term in terms if not isinstance(term, Var)]
    columns = evaluate(nodes, _Columns(point), 1)
    values = {node: int(column[0]) for node, column in zip(nodes, columns)}
    return total + sum(w * (point[term] if isinstance(term, Var) else values[term]) for term, w in terms.items())


class _Columns(dict[Var, np.ndarray]):
    """A point as the evaluator takes it. Only the columns that it reads are made."""

    def __init__(self, point: Point) -> None:
        self._point = point

    def __missing__(self, var: Var) -> np.ndarray:
        return np.array([self._point[var]], storage(var))
