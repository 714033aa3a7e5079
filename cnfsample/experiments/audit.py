"""Judge anyone's samples: are they solutions, and could a uniform sampler have drawn them?"""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from cnfsample.api.job import open_job
from cnfsample.api.progress import phase
from cnfsample.api.sampler import Sampler
from cnfsample.api.settings import Settings, refuse_settings_of_a_sampler, spelt_out
from cnfsample.clock import deadline_after, time_until, until
from cnfsample.errors import Error, GaveUp, LimitError, NoSolution, TimedOut, UsageError, require_numbers
from cnfsample.experiments import statistics
from cnfsample.experiments.events import AuditedColumn, Events, checks_without_reference
from cnfsample.formats.archive import Archive
from cnfsample.formats.problems import ProblemLike, as_problem
from cnfsample.formats.samples.reader import as_array
from cnfsample.formats.source import open_source
from cnfsample.methods.offer import Request
from cnfsample.methods.options import GUARANTEE
from cnfsample.model.csp import Csp
from cnfsample.model.expr import REAL
from cnfsample.plan.table import AUTO
from cnfsample.process.child import isolated
from cnfsample.process.serving import ChildDied
from cnfsample.run.distinct import Unlistable, shuffled_solutions
from cnfsample.run.seeds import generator
from cnfsample.run.validity import TOLERANCES, Validator
from cnfsample.samples.drawn import EXACT
from cnfsample.shape.task import Task

ENOUGH_SAMPLES = 100  # with fewer, finding no fault says little
REFERENCE_SEED = 2**100  # no seed of a user's own: the reference must not be the very samples under audit
LEAST_EXPECTED = 5  # in a cell of the χ² test
REFERENCE_CELLS = 20_000_000  # values in the exact samples to compare with: about a second
LEAST_REFERENCES = 1000  # exact samples; fewer would show only a gross bias
REFERENCE_SEARCHES = 5000  # exact samples, where each takes a solver call
LEAST_FOR_KS = 20  # samples; with fewer, the asymptotic p-value is off
# Noise for a real: far above the rounding of ten printed digits or of a double, and far below any bias that shows.
BLUR_OF_RANGE, BLUR_OF_SIZE = 1e-6, 2.0**-44
# The wait for an exact sampler: without a timeout; as a share of one; where only its count is still wanted.
REFERENCE_SECONDS, REFERENCE_SHARE, COUNT_SECONDS = 60.0, 0.6, 3.0
DRAWING_SHARE = 0.9  # of the time that is then left; the rest is for the tests that need no exact samples
_UNFINISHED = (TimedOut, GaveUp, LimitError, ChildDied)
_FOR_THE_SAMPLER = ("method", "full", "expected_samples", "savable")
STATUSES = {"consistent": 0, "biased": 3, "invalid": 4, "inconclusive": 5}


@dataclass
class Check:
    """One statistical test of an audit.

    Attributes:
        name: What it tests, such as `"chi-squared"` or `"frequencies"`.
        log10_p: The base-10 logarithm of its p-value, corrected for the comparisons within the check.
        detail: What it found, in words.
    """

    name: str
    log10_p: float
    detail: str


@dataclass
class Audit:
    """What `audit` found.

    Attributes:
        verdict: `"consistent"` if no check found a fault, which is no proof; `"biased"` if one did;
            `"invalid"` if some samples are not solutions; `"inconclusive"` if the samples were too few,
            or no exact method finished.
        reason: Why, in a sentence.
        samples: How many samples were judged.
        invalid: The positions, from 0, of the samples that are not solutions.
        count: The number of solutions or their total weight, or `None` if it is not known.
        checks: A `Check` for each test that ran.
        total_variation: The distance of the solutions' frequencies from the right ones, or `None` if
            the χ² test did not run.
        kl: Their Kullback-Leibler divergence, or `None` likewise.
        shift: The size of the bias: the root mean square, over the variables that can vary, of the error
            in a value's frequency, less sampling noise. It is `None` without exact samples to compare with.
        largest_shift: The largest such error, with its noise; or `None` likewise.
    """

    verdict: str
    reason: str
    samples: int
    invalid: list[int] = field(default_factory=list)
    count: Any = None
    checks: list[Check] = field(default_factory=list)
    total_variation: float | None = None
    kl: float | None = None
    shift: float | None = None
    largest_shift: float | None = None

    @property
    def status(self) -> int:
        """The exit status that the command gives: 0 consistent, 3 biased, 4 invalid, 5 inconclusive."""
        return STATUSES[self.verdict]


@spelt_out(Settings)
@phase("auditing")
def audit(
    problem: ProblemLike,
    samples: Any,
    alpha: float = 0.01,
    seed: int | None = None,
    timeout: float | None = None,
    *,
    method: str = AUTO,
    **settings: Any,
) -> Audit:
    """Judge whether samples, from any sampler, are independent uniform solutions of a problem.

    Each sample is checked against the problem. The samples are then compared with those of an exact
    sampler, which gets a minute to prepare, or 60% of the time left under `timeout`.

    Args:
        problem: Anything that `sample` takes, or a prepared `Sampler` to compare with, which is then
            used as it is, and so takes no `method` and none of the keywords from `show` on.
        samples: The samples to judge: a path, a `Samples`, a list of dicts, a data frame, or an array
            with a row for each sample.
        alpha: The most that the chance of a false alarm may be, between 0 and 1.
        seed: An integer that picks the exact samples to compare with. The default is 0.
        method: The method that draws the exact samples, as in `sample`.

    Returns:
        An `Audit`, with its `verdict` and `reason`.

    Raises:
        NoSolution: The problem has no solution.
        UsageError: The model uses `draw_first`, `dist` or weights on wide ranges, or the options do not
            fit.
        TimedOut: The time ran out.
        Error: The problem or the samples cannot be read.
    """
    require_numbers({"--alpha": alpha, "the seed": seed})
    if isinstance(problem, Sampler):
        refuse_settings_of_a_sampler(method, settings)
    if not 0 < alpha < 1:
        raise UsageError("--alpha must be between 0 and 1")
    deadline, settings["method"] = deadline_after(timeout), method
    if isinstance(samples, (str, os.PathLike)):
        with until(deadline):
            samples = open_source(samples)
    if isinstance(samples, Sampler):
        raise UsageError("audit takes samples, and a sampler never ends; pass what its draw gives")
    with until(deadline), _without_solutions_explained():
        task = (
            problem._task
            if isinstance(problem, Sampler)
            else _task_of(problem := as_problem(problem, settings), settings, deadline)
        )
        given = as_array(samples, task.layout, task.layout_of_all())
    if task.stages or (task.original and task.original.range_of):
        raise UsageError("audit takes neither draw_first nor weights on wide ranges, nor dist")
    rows, valid = task.unarranged(given), are_solutions(task, given, deadline)
    result = Audit("inconclusive", "", len(rows), np.flatnonzero(~valid).tolist())
    left = time_until(deadline) or math.inf
    patience = REFERENCE_SHARE * left if left < math.inf else REFERENCE_SECONDS
    sampler = _reference(problem, seed, min(patience, COUNT_SECONDS) if result.invalid else patience, settings)
    result.count = sampler.count if sampler else None
    if result.invalid:
        result.verdict = "invalid"
        result.reason = f"{len(result.invalid):,} of {len(rows):,} samples are not solutions"
        result.reason += f"; the first is number {result.invalid[0] + 1:,}"
        return result
    exact, reach = sampler if sampler and sampler.guarantee == EXACT else None, ""
    if len(rows) and rows.shape[1]:
        columns = _columns(task)
        if exact:
            tests = _Tests(exact, rows, columns, result, deadline)
            try:
                result.checks = list(tests.run())
                result.shift, result.largest_shift = tests.events.shift, tests.events.largest_shift
                reach = "; " + tests.events.reach(alpha / len(result.checks))
            except _UNFINISHED:
                exact = None
        if not exact:
            result.checks = [Check(*found) for found in checks_without_reference(rows, columns)]
    # Bonferroni's correction: it holds however the checks depend on one another.
    failed = [check.name for check in result.checks if check.log10_p < math.log10(alpha / len(result.checks))]
    if failed:
        result.verdict, result.reason = (
            "biased",
            f"these are not independent uniform samples: {', '.join(failed)} failed",
        )
    elif not exact:
        result.reason = "every sample is a solution, but no exact method finished to compare them with"
    elif len(rows) < ENOUGH_SAMPLES:
        result.reason = (
            f"every sample is a solution, but {len(rows)} are too few to tell; give at least {ENOUGH_SAMPLES}"
        )
    else:
        result.verdict, result.reason = "consistent", "no sign of bias" + reach
    return result


@contextmanager
def _without_solutions_explained() -> Iterator[None]:
    try:
        yield
    except NoSolution:
        raise NoSolution("the problem has no solution, so no sample of it can be valid") from None


def _task_of(problem: ProblemLike, settings: dict[str, Any], deadline: float | None) -> Task:
    if not isinstance(problem, Archive) and settings.get("optimum_timeout") is None:
        settings["optimum_timeout"] = math.inf  # a verdict must not rest on a guess, and the reference needs the same
    options = {name: value for name, value in settings.items() if name not in _FOR_THE_SAMPLER}
    return open_job(problem, settings["method"], Request(), options, deadline).task


def _reference(problem: ProblemLike, seed: int | None, seconds: float, settings: dict[str, Any]) -> Sampler | None:
    if isinstance(problem, Sampler):
        return problem
    is_planned = settings.get("method", AUTO) == AUTO and not isinstance(problem, Archive)
    if is_planned:
        settings = {GUARANTEE.name: EXACT, **settings}  # or the planner would soon settle for less
    try:
        with _without_solutions_explained():
            return Sampler(problem, seed=REFERENCE_SEED + (seed or 0), timeout=seconds, **settings)
    except (NoSolution, UsageError):
        raise
    except Error as error:
        if is_planned or isinstance(error, _UNFINISHED):  # the planner passes on any refusal of its last resort
            return None
        raise


def _columns(task: Task) -> list[AuditedColumn]:
    names, fields = task.layout.column_names(), task.layout.column_fields()
    places = np.arange(len(names))[task.first_columns].tolist()
    return [
        AuditedColumn(names[at], fields[at].codec, by) for at, by in zip(places, task.divisors or [1] * len(places))
    ]


def are_solutions(task: Task, given: np.ndarray, deadline: float | None) -> np.ndarray:
    """For each row, which is in the task's layout."""
    valid = isolated(partial(_valid, task, rows := task.unarranged(given)), deadline, "checking")
    if task.divisors and given.dtype != object:
        return valid & np.isclose(task.arranged(rows), given, rtol=TOLERANCES["eq"], atol=0).all(axis=1)
    return valid & (task.arranged(rows) == given).all(axis=1)


def _valid(task: Task, rows: np.ndarray) -> np.ndarray:
    return Validator(task).valid(rows)


@dataclass
class _Tests:
    exact: Sampler
    rows: np.ndarray
    columns: list[AuditedColumn]
    result: Audit
    deadline: float | None

    def __post_init__(self) -> None:
        self.noise, problem = generator(REFERENCE_SEED), self.exact._task.problem
        self.blurs = [0.0] * self.rows.shape[1]
        for at, var in enumerate(problem.shown if isinstance(problem, Csp) else ()):
            if var.kind == REAL:
                self.blurs[at] = BLUR_OF_RANGE * (var.hi - var.lo) + BLUR_OF_SIZE * max(-var.lo, var.hi)

    def run(self) -> Iterator[Check]:
        total, weighted = self.result.count, bool(self.exact._task.problem.weights)
        size = max(LEAST_REFERENCES, min(10 * len(self.rows), REFERENCE_CELLS // self.rows.shape[1]))
        size = min(size, REFERENCE_SEARCHES) if self.exact._part.searches else size
        if size * (each := self.exact._part.sample_seconds) > REFERENCE_SECONDS:
            size = max(LEAST_REFERENCES, int(REFERENCE_SECONDS / each))
        left = time_until(self.deadline)
        reference = self.exact._task.unarranged(self.exact.draw(size, timeout=left and DRAWING_SHARE * left).array)
        observed = np.bincount(statistics.sample_codes(self.rows))
        if weighted:
            yield from self._weighted_fit()
        elif total and len(self.rows) >= LEAST_EXPECTED * total:
            yield self._fit(observed, 1 / total, total)
        elif total:
            p, expected = statistics.repeats_p(repeats := len(self.rows) - len(observed), len(self.rows), total)
            hint = ", as if drawn without replacement" * (not repeats and expected >= LEAST_EXPECTED)
            yield Check("repeats", statistics.log10_of(p), f"{repeats:,} repeats, {expected:.3g} expected{hint}")
        else:
            yield self._repeats_against(reference, len(self.rows) - len(observed))
        yield self._frequencies(reference)
        yield self._totals(reference)

    def _fit(self, observed: np.ndarray, chances: Any, cells: int) -> Check:
        fit = statistics.fit(observed, chances, cells)
        self.result.total_variation, self.result.kl = fit.total_variation, fit.kl
        noise = float(np.sqrt(np.broadcast_to(chances * (1 - chances), cells) / (2 * math.pi * len(self.rows))).sum())
        detail = f"{fit.chi2:,.1f} on {fit.freedom:,} degrees of freedom; total variation {fit.total_variation:.3g}"
        return Check("chi-squared", fit.log10_p, f"{detail} ({noise:.3g} by chance alone), KL {fit.kl:.3g}")

    def _weighted_fit(self) -> Iterator[Check]:
        task, limit = self.exact._task, len(self.rows) // LEAST_EXPECTED
        try:
            listing = isolated(
                partial(shuffled_solutions, task, [], limit, "auto", generator(0)), self.deadline, "listing"
            )
        except Unlistable:
            return
        if listing is not None:
            rows, logs = listing
            codes = statistics.sample_codes(np.concatenate([rows.astype(self.rows.dtype), self.rows]))
            chances, observed = np.exp(logs - logs.max()), np.bincount(codes[len(rows) :], minlength=len(rows))
            chances, observed = np.sort(chances) / chances.sum(), observed[codes[: len(rows)]][np.argsort(chances)]
            expected = chances * len(self.rows)  # the rare solutions share one cell
            rare = max(
                np.searchsorted(expected, LEAST_EXPECTED), np.searchsorted(np.cumsum(expected), LEAST_EXPECTED) + 1
            )
            starts = np.append(0, np.arange(rare, len(rows)))
            yield self._fit(np.add.reduceat(observed, starts), np.add.reduceat(chances, starts), len(starts))

    def _repeats_against(self, reference: np.ndarray, repeats: int) -> Check:
        """With no count, compare equally many samples of each. Near-independent repeats then split like a fair coin."""
        size = min(len(self.rows), len(reference))
        ours, theirs = (size - int(statistics.sample_codes(rows[:size]).max()) - 1 for rows in (self.rows, reference))
        p = statistics.binomial_p(np.array([ours]), ours + theirs, np.array([0.5]))[0]
        return Check(
            "repeats",
            statistics.log10_of(p),
            f"{repeats:,} repeats; {ours:,} in the first {size:,}, where exact samples had {theirs:,}",
        )

    def _frequencies(self, reference: np.ndarray) -> Check:
        marginals = self.exact._part.marginals()
        self.events = Events(len(self.rows), len(reference))
        for at, column in enumerate(self.columns):
            if marginals is not None and marginals[at] is not None:
                chances = marginals[at] if isinstance(marginals[at], dict) else {1: marginals[at]}
                self.events.add_known(column, self.rows[:, at], chances)
            elif self.blurs[at]:
                sides = (self._blurred(rows[:, at].astype(float), self.blurs[at]) for rows in (self.rows, reference))
                self.events.add_estimated(column, *sides)
            else:
                self.events.add_estimated(column, self.rows[:, at], reference[:, at])
        return Check("frequencies", *self.events.worst())

    def _blurred(self, values: np.ndarray, blur: float) -> np.ndarray:
        """Both sides get the same kind of noise, which keeps a test valid and drowns how each side rounded."""
        return values + blur * self.noise.standard_normal(len(values)) if blur else values

    def _totals(self, reference: np.ndarray) -> Check:
        from scipy.stats import ks_2samp

        ours, theirs = (rows.sum(axis=1, dtype=float) for rows in (self.rows, reference))
        name, blur = "true variables" if self.rows.dtype == bool else "sum of values", sum(self.blurs)
        p = 1.0
        if len(ours) >= LEAST_FOR_KS:
            p = ks_2samp(self._blurred(ours, blur), self._blurred(theirs, blur), method="asymp").pvalue
        return Check(name, statistics.log10_of(p), f"mean {ours.mean():.6g}, exact samples {theirs.mean():.6g}")
