"""Judge anyone's samples: are they solutions, and could a uniform sampler have drawn them?"""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cnfsample.errors import Error, NoSolution, UsageError
from cnfsample.experiments import statistics
from cnfsample.model.samples import EXACT
from cnfsample.samplers.blocks import generator
from cnfsample.samplers.distinct import shuffled_solutions
from cnfsample.samplers.sampler import Sampler, deadline_after, time_until
from cnfsample.samplers.validity import Validator
from cnfsample.sat.child import isolated

ENOUGH_SAMPLES = 100
REFERENCE_SEED = 2**100  # no seed of a user's own: the reference must not be the very samples under audit
LEAST_EXPECTED = 5  # in a cell of the χ² test
REFERENCE_CELLS, REFERENCE_SEARCHES, BINS, MOST_VALUES = 20_000_000, 5000, 8, 64
STATUSES = {"consistent": 0, "biased": 3, "invalid": 4, "inconclusive": 5}


@dataclass
class Check:
    name: str
    log10_p: float  # corrected for the comparisons within the check
    detail: str


@dataclass
class Audit:
    """`verdict` is "consistent", "biased", "invalid" or "inconclusive", and `reason` says why."""

    verdict: str
    reason: str
    samples: int
    invalid: list[int] = field(default_factory=list)  # positions, from 0
    count: Any = None
    checks: list[Check] = field(default_factory=list)
    total_variation: float | None = None
    kl: float | None = None

    @property
    def status(self) -> int:
        return STATUSES[self.verdict]


def audit(
    problem: Any,
    samples: Any,
    alpha: float = 0.01,
    seed: int | None = None,
    timeout: float | None = None,
    **settings: Any,
) -> Audit:
    """`samples` is a path, a `Samples`, or an array with a row a sample. `alpha` bounds the false-alarm rate."""
    if not 0 < alpha < 1:
        raise UsageError("--alpha must be between 0 and 1")
    deadline = deadline_after(timeout)
    if isinstance(samples, (str, os.PathLike)):
        from cnfsample.formats.source import open_source

        samples = open_source(samples)
    try:
        exact = (
            problem
            if isinstance(problem, Sampler)
            else Sampler(problem, seed=REFERENCE_SEED + (seed or 0), timeout=timeout, **settings)
        )
    except NoSolution:
        raise NoSolution("the problem has no solution, so no sample of it can be valid") from None
    task, given = exact._task, _as_array(samples, exact._task.layout)
    first = slice(None) if task.columns is None else np.unique(task.columns, return_index=True)[1]
    rows = given[:, first]
    valid = isolated(lambda: Validator(task).valid(rows), deadline, "checking") & (task.arranged(rows) == given).all(
        axis=1
    )
    result = Audit("inconclusive", "", len(rows), np.flatnonzero(~valid).tolist(), exact.count)
    if result.invalid:
        result.verdict = "invalid"
        result.reason = f"{len(result.invalid):,} of {len(rows):,} samples are not solutions"
        result.reason += f"; the first is number {result.invalid[0] + 1:,}"
        return result
    if exact.guarantee != EXACT:
        result.reason = "every sample is a solution, but no exact method finished to compare them with"
        return result
    if len(rows) and rows.shape[1]:
        names = np.array(task.layout.column_names(), object)[first]
        result.checks = list(_Tests(exact, rows, first, names, result, deadline).run())
    # Bonferroni's correction: it holds however the checks depend on one another.
    failed = [check.name for check in result.checks if check.log10_p < math.log10(alpha / len(result.checks))]
    if failed:
        result.verdict, result.reason = (
            "biased",
            f"these are not independent uniform samples: {', '.join(failed)} failed",
        )
    elif len(rows) < ENOUGH_SAMPLES:
        result.reason = (
            f"every sample is a solution, but {len(rows)} are too few to tell; give at least {ENOUGH_SAMPLES}"
        )
    else:
        reach = (math.sqrt(2 * math.log(2 * max(1, rows.shape[1]) * 4 / alpha)) + 1.3) / (2 * math.sqrt(len(rows)))
        result.verdict = "consistent"
        result.reason = f"no sign of bias; a frequency off by more than about {reach:.2g} would have shown"
    return result


def _as_array(samples: Any, layout: Any) -> np.ndarray:
    if hasattr(samples, "as_text"):
        from cnfsample.formats.samples.reader import read_samples

        return read_samples(samples, layout)
    array = np.asarray(getattr(samples, "array", samples))
    if array.ndim != 2 or array.shape[1] != layout.width or (array.astype(layout.dtype) != array).any():
        raise Error(f"expected an array of {layout.dtype} values in {layout.width} columns")
    return array.astype(layout.dtype)


@dataclass
class _Tests:
    exact: Sampler
    rows: np.ndarray
    first: Any  # the layout's column for each shown variable
    names: np.ndarray
    result: Audit
    deadline: float | None

    def run(self) -> Iterator[Check]:
        total, weighted = self.result.count, bool(self.exact._task.problem.weights)
        size = max(1000, min(10 * len(self.rows), REFERENCE_CELLS // self.rows.shape[1]))
        size = min(size, REFERENCE_SEARCHES) if self.exact._part.searches else size
        reference = self.exact.draw(size, timeout=time_until(self.deadline)).array[:, self.first]
        observed = np.bincount(statistics.sample_codes(self.rows))
        if weighted:
            yield from self._weighted_fit()
        elif total and len(self.rows) >= LEAST_EXPECTED * total:
            yield self._fit(observed, 1 / total, total)
        elif total:
            p, expected = statistics.repeats_p(repeats := len(self.rows) - len(observed), len(self.rows), total)
            yield Check("repeats", statistics.log10_of(p), f"{repeats:,} repeats, {expected:.3g} expected")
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
        listing = isolated(lambda: shuffled_solutions(task, [], limit, None, generator(0)), self.deadline, "listing")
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
        marginals, samples = self.exact._part.marginals(), len(self.rows)
        known: list[tuple[str, int, float]] = []  # an event, how often it was seen, and its chance
        estimated: list[tuple[str, int, int]] = []  # or how often the reference saw it
        for at, (name, column) in enumerate(zip(self.names, self.rows.T)):
            own = None if marginals is None else marginals[at]
            if own is not None and not (isinstance(own, dict) and len(own) > MOST_VALUES):
                for value, chance in (own if isinstance(own, dict) else {1: own}).items():
                    known.append((f"{name} = {value}", int(np.count_nonzero(column == value)), chance))
                continue
            # Pooled, so that the choice of events tells nothing about which side a sample is from.
            pooled = np.sort(np.concatenate([column, reference[:, at]]))
            for edge in dict.fromkeys(pooled[len(pooled) // BINS :: len(pooled) // BINS].tolist()):
                for sign, event in (("<", np.less), ("=", np.equal))[: 1 if pooled.dtype.kind == "f" else 2]:
                    counts = (np.count_nonzero(event(side, edge)) for side in (column, reference[:, at]))
                    estimated.append((f"{name} {sign} {edge}", *counts))  # type: ignore[arg-type]
        events, hits, shares, ps = [], [], [], []
        if known:
            names, seen, chances = zip(*known)
            events, hits, shares = list(names), list(seen), list(chances)
            ps.append(statistics.binomial_p(np.array(seen), samples, np.array(chances)))
        if estimated:
            names, seen, others = zip(*estimated)
            events, hits, shares = [*events, *names], [*hits, *seen], [*shares, *(np.array(others) / len(reference))]
            ps.append(statistics.two_sample_p(np.array(seen), samples, np.array(others), len(reference)))
        p = np.concatenate(ps)
        worst, source = int(p.argmin()), "exact" if not estimated else "from exact samples"
        detail = f"worst of {len(p):,}: {events[worst]} in {hits[worst] / samples:.4f}"
        detail += f", should be {shares[worst]:.4f} ({source})"
        return Check("frequencies", statistics.log10_of(p[worst] * len(p)), detail)

    def _totals(self, reference: np.ndarray) -> Check:
        from scipy.stats import ks_2samp

        ours, theirs = (
            rows.sum(axis=1, dtype=None if rows.dtype == bool else float) for rows in (self.rows, reference)
        )
        name = "true variables" if self.rows.dtype == bool else "sum of values"
        p = ks_2samp(ours, theirs, method="asymp").pvalue if len(ours) >= 20 else 1.0
        return Check(name, statistics.log10_of(p), f"mean {ours.mean():.6g}, exact samples {theirs.mean():.6g}")
