"""An objective becomes a constraint: a solution is at least as good as a bound, or within a gap of the optimum."""

from __future__ import annotations

import math
import time
import warnings
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from cnfsample.encode.integers import Encoding
from cnfsample.errors import Error, InputWarning, NoSolution, OptimumWarning, TimedOut
from cnfsample.model.csp import Csp
from cnfsample.model.expr import Expr, as_expr, scope
from cnfsample.model.linear_conditions import inequalities
from cnfsample.model.problem import Objective, Problem
from cnfsample.presolve.bounds import bounded, is_open_ended, objective_limits
from cnfsample.presolve.integer_form import integer_form
from cnfsample.presolve.linear_bounds import refuting_rows
from cnfsample.process.child import isolated
from cnfsample.search.choice import WITHOUT_CPSAT, has_cpsat
from cnfsample.shape.gap import Gap
from cnfsample.values.domain import Number
from cnfsample.values.exact import rounded_text, whole_if_possible

SLOW_SECONDS = 5.0  # of optimising; a longer wait is worth a word on what would shorten it
# Imported while a child optimises.
_NEEDED_NEXT = (
    "numpy.random",
    "cnfsample.encode.encoded",
    "cnfsample.methods.bucket.models",
    "cnfsample.methods.enumerate.models",
)


class Optimum(NamedTuple):
    value: int | Fraction
    bound: int | Fraction | None  # that no solution beats, if one is known; it is `value` once that is proved
    solution: list[Number | None]  # for each of the problem's variables that the search had
    notes: tuple[str, ...] = ()


def optimum_of(problem: Problem, encoding: str | Encoding, patience: float, deadline: float | None) -> Optimum:
    """After `patience` seconds, the best solution so far will do."""
    assert problem.objective
    # An objective must be defined, and what has the weight 0 is no solution, so neither can set the optimum.
    feasible, start = problem.unweighted().restricted(problem.objective.value.guards), time.monotonic()
    advice = () if has_cpsat() or problem.has_reals else (WITHOUT_CPSAT,)
    try:
        best = isolated(partial(_optimum, feasible, encoding, start + patience), deadline, "optimising", _NEEDED_NEXT)
    except TimedOut as error:
        error.advice = "; ".join(["the optimum was not found" + " and proved" * (patience == math.inf), *advice])
        raise
    if best.bound != best.value:
        beyond = "above" if problem.objective.maximise else "below"
        known = "no bound is known" if best.bound is None else f"none is {beyond} {rounded_text(best.bound)}"
        cause = (
            f"the optimum was not proved in time: the best objective found is {rounded_text(best.value)}, and {known}"
        )
        warnings.warn("; ".join([cause, *advice]), OptimumWarning, stacklevel=2)
    return best._replace(notes=advice if time.monotonic() - start > SLOW_SECONDS else ())


def limit_within(gap: Gap, optimum: int | Fraction, objective: Objective) -> Expr:
    if gap.is_relative and gap.size and not optimum:
        cause = "the optimum is 0, so a gap in percent keeps only the optimal solutions; give it as a number"
        warnings.warn(cause, InputWarning, stacklevel=2)
    slack = as_expr(whole_if_possible(gap.size * abs(Fraction(optimum)) if gap.is_relative else gap.size))
    return objective.at_least_as_good_as(optimum - slack if objective.maximise else optimum + slack)


def _optimum(problem: Problem, encoding: str | Encoding, settles_at: float) -> Optimum:
    from cnfsample.search.optimum import Minimisation  # the encoder takes a while to import

    assert problem.objective
    if is_open_ended(problem):
        for limit in objective_limits(problem.objective):
            try:
                return _optimum(bounded(problem.restricted([limit])), encoding, settles_at)
            except NoSolution:
                continue
        if refuting_rows(list(inequalities(problem.constraints))):
            raise NoSolution
        raise Error("no solution has an objective within 2^64 of its bound; give the variables finite domains")
    csp, value = Csp([], list(problem.constraints)), problem.objective.value
    if problem.has_reals and (form := integer_form(csp, value)):
        assert form.objective is not None
        csp, value = form.csp, form.objective
    csp, sign = replace(csp, shown=scope(value, *csp.constraints)), -1 if problem.objective.maximise else 1
    least = Minimisation(csp, problem.origin.native, encoding, settles_at).least(sign * value)
    point = dict(zip(csp.shown, least.solution))
    bound = None if least.floor == -math.inf else whole_if_possible(sign * least.floor)
    return Optimum(whole_if_possible(sign * least.value), bound, [point.get(var) for var in problem.variables])
