"""A minimal set of constraints that cannot all hold.

Constraints are left out, in ever longer runs while that succeeds, for as long as the rest can still be refuted. A
solver's core drops many at a stroke. Every set that is given out has been refuted; only its minimality can stay open.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

from cnfsample.errors import GaveUp, LimitError
from cnfsample.limits import limit, limits
from cnfsample.model.csp import Csp
from cnfsample.model.expr import REAL, Expr, Var, conjuncts, scope, walk
from cnfsample.model.linear_conditions import inequalities
from cnfsample.model.rebuild import rebuilt
from cnfsample.presolve.bounds import implied_domains, inferred_domains, is_unbounded
from cnfsample.presolve.linear_bounds import refuting_rows
from cnfsample.search.choice import searcher_for, strong_searcher
from cnfsample.search.clauses import Clauses
from cnfsample.search.milp import linear_core
from cnfsample.search.query import Answer, Query, Unfit
from cnfsample.values.domain import Domain

QUICK_CLAUSES, QUICK_EFFORT = 200_000, 0.1  # for the SAT solver, whose cores settle most conflicts at once
MOST_MISSES = 2  # questions that it leaves open, before it is asked no more
CORE_EFFORT, FIRST_EFFORT = 1.0, 2.0  # for a core from another solver; for a question, until all have been asked once
LONG_SUM = 12  # terms; with such a sum, a linear program is asked first
PLANNER_SECONDS = 5.0
CLIPPED = Domain.span(-(2**31), 2**31)  # where a solution is looked for, if no bounds follow from the constraints left
LastResort = Callable[[Csp, float], bool | None]  # whether there is a solution, within so many seconds


class Clash(NamedTuple):
    places: list[int]
    is_final: bool = False
    is_minimal: bool = False


class _Verdict(NamedTuple):
    core: list[int] | None = None  # of a refutation
    has_solution: bool = False


def _verdict(answer: Answer, places: list[int]) -> _Verdict:
    if not answer.is_refutation:
        return _Verdict(None, answer.point is not None and answer.is_exact)
    return _Verdict(places if answer.core is None else [places[at] for at in answer.core])


class _Judge:
    def __init__(self, background: Csp, suspects: list[Expr], last_resort: LastResort) -> None:
        self._background, self._suspects, self._last_resort = background, suspects, last_resort
        whole = self._with(list(range(len(suspects))))
        self._is_open_ended = any(map(is_unbounded, whole.variables))
        self._misses = MOST_MISSES * (self._is_open_ended or whole.has_real_arithmetic())
        sums = (node for node in walk(whole.constraints) if node.op == "sum" and len(node.args) >= LONG_SUM)
        self._has_long_sums = not self._is_open_ended and next(sums, None) is not None
        self._quick: Clauses | None = None

    def _with(self, places: list[int]) -> Csp:
        return self._background.restricted(self._suspects[at] for at in places)

    def __call__(self, places: list[int], effort: float, wants_core: bool = False) -> _Verdict:
        if wants_core and self._has_long_sums:
            with suppress(Unfit):
                if (
                    core := linear_core(self._background.constraints, [self._suspects[at] for at in places])
                ) is not None:
                    self._misses = MOST_MISSES  # counting is what the SAT solver is worst at
                    return _Verdict([places[at] for at in core])
        if (verdict := self._quickly(places)) != _Verdict():
            return verdict
        csp = self._with(places)
        if self._is_open_ended:
            return self._without_bounds(csp, places, effort)
        return self._by_solver(csp, places, effort, wants_core)

    def _quickly(self, places: list[int]) -> _Verdict:
        if self._misses >= MOST_MISSES:
            return _Verdict()
        try:
            with limits(clauses=min(QUICK_CLAUSES, limit("clauses"))):
                self._quick = self._quick or Clauses(self._background, engine="minisat22")
                answer = self._quick.solve(Query(suspects=[self._suspects[at] for at in places], effort=QUICK_EFFORT))
        except LimitError:
            self._misses = MOST_MISSES
            return _Verdict()
        self._misses += not answer.is_proved
        return _verdict(answer, places)

    def _by_solver(self, csp: Csp, places: list[int], effort: float, wants_core: bool = False) -> _Verdict:
        with suppress(Unfit):
            if wants_core and (searcher := strong_searcher(self._background)) and searcher.has_cores:
                answer = searcher.solve(Query(suspects=[self._suspects[at] for at in places], effort=CORE_EFFORT))
                if answer.is_proved:
                    return _verdict(answer, places)
        with suppress(Unfit):
            return _verdict(searcher_for(csp).solve(Query(effort=effort))._replace(core=None), places)
        variables = csp.variables
        if not all(inferred_domains(csp.constraints, variables).values()) or refuting_rows(
            list(inequalities(csp.constraints))
        ):
            return _Verdict(places)
        if any(map(is_unbounded, variables)):
            return _Verdict()
        has_solution = self._last_resort(Csp(variables, csp.constraints), PLANNER_SECONDS)
        return _Verdict(places if has_solution is False else None, bool(has_solution))

    def _without_bounds(self, csp: Csp, places: list[int], effort: float) -> _Verdict:
        try:
            domains = implied_domains(csp.constraints, list(filter(is_unbounded, scope(*csp.constraints))))
        except OverflowError:
            return _Verdict()
        if not all(domains.values()) or refuting_rows(list(inequalities(csp.constraints))):
            return _Verdict(places)
        clipped = {var for var, domain in domains.items() if domain.size == math.inf and var.kind != REAL}
        twins: dict[Expr, Expr] = {
            var: Var(var.name, var.kind, (domain & CLIPPED or CLIPPED) if var in clipped else domain)
            for var, domain in domains.items()
        }
        verdict = self._by_solver(Csp([], conjuncts(rebuilt(csp.constraints, twins))), places, effort)
        return verdict._replace(core=None) if clipped else verdict


def shrinking_clashes(
    background: Csp, accused: Csp, conditions: int, last_resort: LastResort
) -> Iterator[Clash | None]:
    """Ever smaller ones, or None if there is a solution. The first `conditions` are blamed only if they must be."""
    judge, everything = _Judge(background, accused.constraints, last_resort), list(range(len(accused.constraints)))
    verdict = judge(everything, math.inf, wants_core=True)
    if verdict.has_solution:
        yield None
        return
    if (places := verdict.core) is None:
        raise GaveUp("no solver here can tell whether these constraints have a solution")
    if (
        places
        and places[0] < conditions
        and (own := judge(everything[conditions:], FIRST_EFFORT, True).core) is not None
    ):
        places = own
    yield Clash(places)
    needed: list[int] = []
    for effort in (FIRST_EFFORT, math.inf):
        untried, undecided = [at for at in places if at not in set(needed)], list[int]()
        run = 1
        while untried:
            verdict = judge(sorted([*needed, *undecided, *untried[run:]]), effort)
            if verdict.core is not None:
                places, kept = verdict.core, set(verdict.core)
                untried, undecided = ([at for at in some if at in kept] for some in (untried, undecided))
                run = min(2 * run, len(untried))
                yield Clash(places)
            elif run > 1:
                run //= 2
            else:
                (needed if verdict.has_solution else undecided).append(untried.pop(0))
    yield Clash(places, True, len(needed) == len(places))
