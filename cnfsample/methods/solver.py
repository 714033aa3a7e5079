"""Method `solver`: a walk from solution to solution by CP-SAT or HiGHS, for models whose sums defeat clauses.

Each step frees some of the variables, and finds the best solution under a random objective on those. That is biased.
The module also has the race's route to a proof that there is no solution.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from cnfsample.errors import GaveUp, NoSolution
from cnfsample.methods.offer import Declined, Offer, Outlook, Request, announce
from cnfsample.methods.part import Given, Part, Replan
from cnfsample.model.csp import Csp, matrix_type
from cnfsample.model.expr import REAL, Expr, Var
from cnfsample.model.linear import weighted_sum
from cnfsample.samples.drawn import HEURISTIC
from cnfsample.search.choice import WITHOUT_CPSAT, has_cpsat, in_child, strong_searcher
from cnfsample.search.neighbourhoods import STEP_EFFORT, Neighbourhoods
from cnfsample.search.query import Point, Query, Searcher
from cnfsample.values.domain import Number

FIRST_EFFORT = 1.5  # a search so short has little presolve, which would take most of the time of an easy one
REFUTING_EFFORT = 60.0  # after which a race goes on without it
TRIES = 3  # steps for a sample, while they stay where they are
MOST_WEIGHT = 100  # in the random objective


@dataclass
class SolverWalk(Part):
    csp: Csp
    start: list[Number]  # a solution, for each of the model's variables
    sample_seconds: float
    method = "solver"
    guarantee = HEURISTIC
    draws_bits = False
    searches = True
    first_block = block_size = 25  # each block loads the model again, which takes about as long as five steps

    @property
    def width(self) -> int:
        return len(self.csp.shown)

    def draw(self, size: int, rng: np.random.Generator, index: int) -> np.ndarray:
        return in_child(partial(self._walked, size, rng), "drawing")

    def _walked(self, size: int, rng: np.random.Generator) -> np.ndarray:
        searcher = _searcher(self.csp)
        movable = [var for var in self.csp.shown if var.lo < var.hi]
        neighbourhoods = Neighbourhoods(searcher, movable, STEP_EFFORT, rng)
        points: list[Point] = [dict(zip(searcher.variables, self.start))]
        for _ in range(size):
            here = points[-1]
            for _ in range(TRIES):
                query = neighbourhoods.near(here, way := neighbourhoods.way(), Query())
                goal = _random_goal([var for var in movable if var not in query.fixed], rng)
                there = (answer := searcher.solve(replace(query, goal=goal))).point or here
                neighbourhoods.learn(way, answer, changes := sum(there[var] != here[var] for var in movable))
                if changes:
                    break
            points.append(there)
        searcher.verify(points)
        return np.array([[point[var] for var in self.csp.shown] for point in points[1:]], matrix_type(self.csp.shown))

    def given(self, values: Given, replan: Replan) -> Part:
        return replan(self.csp.given(values))


def _random_goal(variables: list[Var], rng: np.random.Generator) -> Expr:
    """An integer is drawn towards a random value, or only the ends of its range would ever be best."""
    aims = [var.lo + int(share * (var.hi - var.lo + 1)) for var, share in zip(variables, rng.random(len(variables)))]
    weights = rng.integers(1, MOST_WEIGHT, len(variables)).tolist()
    pulls = [
        (weight, var) if aim <= var.lo else (-weight, var) if aim >= var.hi else (weight, abs(var - aim))
        for var, aim, weight in zip(variables, aims, weights)
    ]
    return weighted_sum([weight for weight, _ in pulls], [term for _, term in pulls])


def _searcher(csp: Csp) -> Searcher:
    if searcher := strong_searcher(csp):
        return searcher
    lack = (
        "its numbers are too large, or its reals are not linear"
        if has_cpsat()
        else f"it is not linear; {WITHOUT_CPSAT}"
    )
    raise GaveUp(f"method solver cannot take this model: {lack}")


def _first_solution(csp: Csp, seed: int, effort: float) -> tuple[list[Number], float]:
    """With about how long a step will take."""
    searcher = _searcher(csp)
    query = Query(hint=csp.hint, seed=seed)
    if not (answer := searcher.solve(replace(query, effort=FIRST_EFFORT))).is_proved:
        answer = searcher.solve(replace(query, effort=effort))
    if answer.is_refutation:
        raise NoSolution
    if answer.point is None:
        raise GaveUp(f"{searcher.name} found no solution, and no proof that there is none")
    searcher.verify([answer.point])
    return [answer.point[var] for var in searcher.variables], min(answer.work, 1.5 * STEP_EFFORT)


def prepare(csp: Csp, request: Request) -> Part:
    if reals := [var for var in csp.shown if var.kind == REAL]:
        raise GaveUp(f"method solver shows only integers and Booleans, but {reals[0].name} is real")
    return SolverWalk(csp, *in_child(partial(_first_solution, csp, request.seed, math.inf), "solving"))


def offers(csp: Csp, request: Request) -> Iterator[Offer | Declined]:
    if request.floor == HEURISTIC and not request.encoded and all(var.kind != REAL for var in csp.shown):
        yield Offer("solver", HEURISTIC, partial(prepare, csp, request))


def refute(csp: Csp, request: Request) -> Part:
    """It never gives a sampler: it raises NoSolution, or gives up."""
    in_child(partial(_first_solution, csp, request.seed, REFUTING_EFFORT), "solving")
    announce(Outlook("it has found a solution", has_solution=True))
    raise GaveUp("there is a solution")
