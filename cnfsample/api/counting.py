"""`count`."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any, Unpack

from cnfsample.api.job import Job, journalled, open_job, prepare
from cnfsample.api.progress import phase
from cnfsample.api.settings import CountSettings, spelt_out
from cnfsample.clock import deadline_after
from cnfsample.cnf.formula import Cnf
from cnfsample.errors import NoSolution, UsageError, require_numbers
from cnfsample.formats.problems import ProblemLike
from cnfsample.methods.offer import Goal, Request
from cnfsample.methods.options import I_BOUND, MINI_BUCKET
from cnfsample.methods.part import Count, CountUnknown, Estimate
from cnfsample.plan.planner import plan
from cnfsample.plan.table import AUTO, METHODS
from cnfsample.run.seeds import Seed, checked_seed
from cnfsample.samples.drawn import APPROXIMATE, ESTIMATED, EXACT, Facts
from cnfsample.values.exact import count_text, whole_if_possible

_MINI_BUCKET_COUNTS = {"max": "upper bound", "sum": "upper bound", "min": "lower bound", "mean": "estimate"}


@spelt_out(CountSettings)
@phase("counting")
def count(
    problem: ProblemLike,
    method: str = AUTO,
    *,
    approx: bool = False,
    delta: float | None = None,
    seed: Seed = None,
    timeout: float | None = None,
    epsilon: float | None = None,
    **settings: Unpack[CountSettings],
) -> int | Fraction:
    """Count the solutions of a problem, or add up their weights.

    The count is exact unless `approx` or `i_bound` is given. `auto` may take it from the counter Ganak,
    which tells subproblems apart by their hashes, so that a collision would go unseen;
    `method="compile"` is certain.

    Args:
        method: How to count: `"auto"`, `"enumerate"`, `"compile"`, `"reject"` or `"bucket"`. With
            `approx` it is `"auto"`, `"xor"`, `"reject"` or `"particles"`.
        approx: If true, an estimate will do. It is within a factor 1 + `epsilon` of the count with
            probability 1 - `delta`. Where hashing is too slow, it is the estimate of `reject` or
            `particles` instead, which does not carry that promise.
        delta: With `approx`, the chance that the estimate is further off. The default is 0.2.
        seed: With `approx`, the seed of the estimate: an integer of at least 0, or a numpy `Generator`.
            By default it is random.
        epsilon: With `approx`, the tolerance, above 0. The default is 0.8.

    Returns:
        An `int` of any size, which is 0 if there is no solution. A total weight that is not whole is a
        `Fraction`.

    Raises:
        UsageError: The method does not count this problem, or the options do not fit together.
        GaveUp: The method cannot do this problem, or `auto` found none that can.
        TimedOut: The time ran out.
        Error: The input is bad or passes a limit.

    Example:
        >>> cs.count([[1, 2], [-2, 3]]), cs.count([[1, 2], [-2, 3]], assume=[-3])
        (4, 1)
    """
    return count_with_facts(
        problem, method, approx=approx, epsilon=epsilon, delta=delta, seed=seed, timeout=timeout, **settings
    )[0]


def _count(job: Job) -> tuple[Count | Estimate, Facts]:
    """An estimate only if the request allows one."""
    try:
        if job.archive:
            saved = prepare(job._replace(request=replace(job.request, goal=Goal.COUNT))).part
            with suppress(CountUnknown):
                return saved.count(), saved.facts()
        part, notes = plan(job.task.problem_given(), job.method, job.request)
        allows_estimate = job.request.goal is Goal.ESTIMATE or job.request.options[I_BOUND]
        return part.count_estimate() if allows_estimate else part.count(), replace(part.facts(), notes=notes)
    except NoSolution:
        return 0, Facts(job.method, EXACT)
    except CountUnknown:
        raise UsageError(f"method {job.method} does not count this problem; use auto or --approx") from None


def _checked_count_request(
    method: str, approx: bool, epsilon: float | None, delta: float | None, seed: Seed
) -> Request:
    require_numbers({"--epsilon": epsilon, "--delta": delta})
    if not approx and (epsilon is not None or delta is not None):
        raise UsageError("--epsilon and --delta need --approx")
    if method in METHODS and not (METHODS[method].estimates if approx else METHODS[method].counts):
        able = ", ".join(
            name for name, row in METHODS.items() if row.samples and (row.estimates if approx else row.counts)
        )
        if approx:
            raise UsageError(f"--approx does not go with method {method}; use {able}")
        raise UsageError(f"method {method} does not count exactly; use {able} or --approx")
    if not approx:
        return Request(goal=Goal.COUNT)
    usual = Request().tolerance
    tolerance = usual[0] if epsilon is None else epsilon, usual[1] if delta is None else delta
    if not (0 < tolerance[0] < math.inf and 0 < tolerance[1] < 1):
        raise UsageError("--epsilon must be above 0, and --delta between 0 and 1")
    return Request(seed=checked_seed(seed), goal=Goal.ESTIMATE, tolerance=tolerance)


def count_with_facts(
    problem: ProblemLike,
    method: str = AUTO,
    *,
    approx: bool = False,
    epsilon: float | None = None,
    delta: float | None = None,
    seed: Seed = None,
    timeout: float | None = None,
    **settings: Any,
) -> tuple[int | Fraction, dict[str, Any]]:
    request, deadline = _checked_count_request(method, approx, epsilon, delta, seed), deadline_after(timeout)
    try:
        job = open_job(problem, method, request, settings, deadline)
    except NoSolution:
        return 0, {"method": method, "guarantee": EXACT}
    with journalled(job) as journal:
        found, facts = job.isolated(partial(_count, job), deadline, "counting")
    total, spread = found if isinstance(found, Estimate) else (found, 1.0)
    if isinstance(job.task.problem, Cnf):
        total *= job.task.problem.multiplier
    report: dict[str, Any] = {"method": facts.method if method == AUTO else method, "guarantee": facts.guarantee}
    report |= {
        "optimum": job.task.optimum,
        "optimum_bound": job.task.optimum_bound,
        "notes": facts.notes or None,
        "plan": journal.report(),
    }
    report["presolve"] = journal.presolve_report() or None
    if job.request.options[I_BOUND]:
        report["guarantee"] = _MINI_BUCKET_COUNTS[job.request.options[MINI_BUCKET]]
    if approx:
        report["seed"] = request.seed
        report["interval"] = [
            count_text(math.floor(total / Fraction(spread))),
            count_text(math.ceil(total * Fraction(spread))),
        ]
        if facts.guarantee != ESTIMATED:  # an exact answer meets any tolerance
            report |= {"guarantee": APPROXIMATE, "epsilon": request.tolerance[0], "delta": request.tolerance[1]}
    return whole_if_possible(total), report
