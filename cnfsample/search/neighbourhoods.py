"""Large neighbourhood search: a short search near a known solution, with most of the variables held fixed.

No one way of choosing them suits every model. So each way is tried, grows or shrinks until its searches just finish,
and is then chosen by what it has gained for its work.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from cnfsample.model.expr import BOOL, Var, scope
from cnfsample.search.query import Answer, Point, Query, Searcher

STEP_EFFORT = 0.06
GROWTH = 1.25
MEMORY = 0.8  # of a way's past gains, at each new use
EXPLORING = 0.15  # the share of the work that goes to all ways alike


@dataclass
class Way:
    """`frees` any variables; those of some constraints; all but some Booleans that are true; or all."""

    frees: Literal["any", "linked", "false", "all"]
    relaxes: bool
    share: float = 0.3  # of the variables that are free
    effort: float = STEP_EFFORT
    gain: float = 0.0
    work: float = 0.0


class Neighbourhoods:
    def __init__(
        self, searcher: Searcher, variables: Sequence[Var], most_effort: float, rng: np.random.Generator
    ) -> None:
        """Only a search with no variable fixed may grow to `most_effort`."""
        self._variables, self._most_effort, self._rng = variables, most_effort, rng
        place = {var: at for at, var in enumerate(variables)}
        scopes = ([place[var] for var in scope(rule) if var in place] for rule in searcher.csp.constraints)
        self._scopes = [np.array(places) for places in scopes if 1 < len(places) <= len(variables) / 2]
        self._ways = [Way("all", False), Way("all", True), Way("any", True)]
        self._ways += [Way("linked", True), Way("linked", False)] if self._scopes else []
        self._ways += [Way("false", True)] if any(var.kind == BOOL for var in variables) else []

    def way(self) -> Way:
        if untried := [way for way in self._ways if not way.work]:
            return untried[self._rng.integers(len(untried))]
        rates = np.array([way.gain / way.work for way in self._ways]) ** 2
        shares = EXPLORING / len(rates) + (1 - EXPLORING) * rates / (rates.sum() or 1)
        chances = shares / [way.effort for way in self._ways]
        return self._ways[self._rng.choice(len(chances), p=chances / chances.sum())]

    def near(self, start: Point, way: Way, query: Query) -> Query:
        is_free = self._free(start, way).tolist()
        fixed = {var: start[var] for var, free in zip(self._variables, is_free) if not free}
        seed = int(self._rng.integers(2**31))
        return replace(query, fixed=fixed, hint=start, effort=way.effort, seed=seed, relaxes=way.relaxes)

    def learn(self, way: Way, answer: Answer, gain: float) -> None:
        way.gain, way.work = MEMORY * way.gain + gain, MEMORY * way.work + answer.work
        if way.frees != "all":
            way.share = min(1.0, way.share * GROWTH) if answer.is_proved else way.share / GROWTH
        elif not answer.is_proved and not gain:
            way.effort = min(self._most_effort, GROWTH**2 * way.effort)

    def _free(self, start: Point, way: Way) -> np.ndarray:
        count = len(self._variables)
        if way.frees == "all" or way.share == 1:
            return np.ones(count, bool)
        if way.frees == "linked":
            is_free = np.zeros(count, bool)
            for at in self._rng.permutation(len(self._scopes)).tolist():
                is_free[self._scopes[at]] = True
                if np.count_nonzero(is_free) >= way.share * count:
                    break
            return is_free
        is_free = self._rng.random(count) < way.share
        if way.frees == "false":  # in a one-hot group, the true one holds the others as it is
            is_free |= [var.kind == BOOL and not start[var] for var in self._variables]
        return is_free
