"""How uniform the samples of one run of a comparison are: the tests of an audit, and the size of the bias."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from cnfsample.api.sampler import Sampler
from cnfsample.clock import deadline_after
from cnfsample.cnf.formula import Cnf
from cnfsample.errors import Error, NoSolution
from cnfsample.experiments import statistics
from cnfsample.experiments.audit import REFERENCE_SEED, are_solutions, audit
from cnfsample.experiments.summary import Result
from cnfsample.model.problem import Problem
from cnfsample.samples.drawn import EXACT
from cnfsample.shape.selection import make_task
from cnfsample.shape.task import Task
from cnfsample.values.exact import count_text

CURVE_POINTS = 40  # enough for a smooth plot
LEAST_SECONDS = 20.0  # for the exact sampler and for an audit, however short the runs are


class Judge:
    """Of one problem. Its exact sampler is prepared when a run first has samples."""

    def __init__(self, problem: Cnf | Problem, selection: Result, seed: int, limit: float) -> None:
        self._problem, self._selection, self._seed = problem, selection, seed
        self._seconds = max(limit, LEAST_SECONDS)

    @cached_property
    def _exact(self) -> Sampler | None:
        settings = {"optimum_timeout": math.inf, **self._selection, "guarantee": EXACT}
        try:
            return Sampler(self._problem, seed=REFERENCE_SEED + self._seed, timeout=self._seconds, **settings)
        except Error:
            return None

    @cached_property
    def _task(self) -> Task:
        return make_task(self._problem, **self._selection, deadline=deadline_after(self._seconds))

    def verdict(self, rows: np.ndarray) -> Result:
        """Without an exact sampler it can only find samples that are no solutions."""
        try:
            if not len(rows):
                return {}
            if exact := self._exact:
                return _audited(exact, rows, self._seconds)
            valid = are_solutions(self._task, rows, deadline_after(self._seconds))
        except Error as error:
            return {"verdict": "invalid" if isinstance(error, NoSolution) else "not judged"}
        return {"verdict": "not judged" if valid.all() else "invalid"}


def _audited(exact: Sampler, rows: np.ndarray, seconds: float) -> Result:
    result = audit(exact, rows, timeout=seconds)
    found: Result = {"verdict": result.verdict, "count": count_text(result.count) if result.count else None}
    if result.checks and result.shift is not None:
        least = min(check.log10_p for check in result.checks) + math.log10(len(result.checks))  # Bonferroni's
        found |= {"log10_p": min(0.0, least), "shift": result.shift, "largest_shift": result.largest_shift}
        found |= _by_solution(rows, int(result.count)) if result.count and not exact._task.problem.weights else {}
    return found


def _by_solution(rows: np.ndarray, total: int) -> Result:
    """From how often each solution came. With few samples hardly any repeat, and χ² says nothing."""
    if len(rows) ** 2 < 25 * total:
        return {}
    codes, first = statistics.sample_codes(rows), min(len(rows), max(10, 5 * math.sqrt(total)))
    sizes = np.unique(np.geomspace(first, len(rows), CURVE_POINTS).round().astype(int))
    fits = [statistics.fit(np.bincount(codes[:size]), 1 / total, total) for size in sizes]
    last = fits[-1]
    # χ² less its degrees of freedom, per sample, estimates a divergence whose root bounds twice the total variation.
    bias = math.sqrt(max(0.0, last.chi2 - last.freedom) / len(rows)) / 2
    curve = [[int(size), round(fit.log10_p, 3)] for size, fit in zip(sizes, fits)]
    return {"total_variation": last.total_variation, "bias": bias, "curve": curve}
