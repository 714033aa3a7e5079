"""`diverse`."""

from __future__ import annotations

import math
import time
import warnings
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

from cnfsample.api.job import UNPROVED
from cnfsample.api.progress import phase, rename_phase
from cnfsample.api.settings import Selection, spelt_out
from cnfsample.clock import deadline_after, until
from cnfsample.cnf.formula import Cnf
from cnfsample.errors import (
    Error,
    InputWarning,
    OptimumWarning,
    RaceWarning,
    TimedOut,
    UsageError,
    quoted,
    require_numbers,
)
from cnfsample.formats.problems import ProblemLike
from cnfsample.model.linear import linear_form
from cnfsample.model.problem import Problem
from cnfsample.presolve.bounds import is_open_ended
from cnfsample.run.seeds import Seed, checked_seed, whole_number
from cnfsample.samples.drawn import HEURISTIC, Facts, Samples
from cnfsample.search.choice import solving_child
from cnfsample.shape.gap import patience_before
from cnfsample.shape.pool import Pool, Wish, pools
from cnfsample.shape.row_objectives import PATIENCE, Row, RowObjectives
from cnfsample.shape.selection import case_of, make_task, problem_for
from cnfsample.shape.task import Task
from cnfsample.values.domain import Number

DISTANCES = ("hamming", "manhattan")
NOT_UNIFORM = "these solutions are picked to differ, so they are not uniform"
SHARE_OF_TIMEOUT = 0.8  # for the searches; the rest is for the last solutions and the checks
OPEN_REACH = 1000  # how far the dearest variable may grow, where only the objective bounds it


@spelt_out(Selection)
@phase("looking for solutions")
def diverse(
    problem: ProblemLike,
    k: int,
    *,
    apart: int | None = None,
    distance: str = "hamming",
    seconds: float | None = None,
    seed: Seed = None,
    timeout: float | None = None,
    **selection: Unpack[Selection],
) -> Samples:
    """Find solutions that lie far apart on the shown variables. They are picked, and so are not uniform.

    With an objective, the first is optimal and all are within `gap` of it. The least distance between two
    of them is made as large as the search can, but is not proved the largest.

    Args:
        k: How many solutions to find. If fewer exist, it gives those, with an `InputWarning`.
        apart: A distance that any two must keep. With an objective, the result is then the best solution,
            the best that is so far from it, and so on; `apart=1` gives the `k` best. Those may be any
            distance from the optimum, unless you give `gap`.
        distance: With `"hamming"`, the distance of two solutions is the number of shown variables in which
            they differ. With `"manhattan"`, an integer counts by how far it differs.
        seconds: About how long to search. By default it goes by `k`, up to about 20 s. The search ends
            sooner if nothing more helps, and later if it has not yet found `k` solutions.
        seed: An integer of at least 0, or a numpy `Generator` to take one from. The same seed gives the
            same solutions, unless a warning says that the clock cut the search short.

    Returns:
        A `Samples`, whose `min_distance` is the least distance between two of its rows.

    Raises:
        NoSolution: The problem has no solution.
        UsageError: The options do not fit each other or the problem.
        TimedOut: The time ran out before `k` solutions were found. The error's `samples` has those so far.
        Error: The input is bad or passes a limit, or a shown variable is real.

    Example:
        >>> m = cs.Model()
        >>> m.add(m.bools("x", 6).sum() == 2)
        >>> cs.diverse(m, 3, seed=1).min_distance
        4
    """
    start, deadline = time.monotonic(), deadline_after(timeout)
    wish = _checked_wish(k, apart, distance, seconds, checked_seed(seed))
    end = start + min(seconds or math.inf, SHARE_OF_TIMEOUT * (timeout or math.inf))
    with until(deadline):
        task = _task_of(problem, dict(selection), wish.is_ranked, None if end == math.inf else end, deadline)
    wish = wish._replace(deadline=end, is_ranked=wish.is_ranked and _has_objective(task))
    pool, name = None, "looking for solutions"
    try:
        with (
            task.explaining(),
            solving_child(partial(pools, task, wish), name) as child,
        ):
            while pool is None or not pool.is_final:
                pool = child.receive(deadline or math.inf)
                rename_phase(f"{name}, {len(pool.rows):,} of {wish.size:,}")
    except TimedOut as error:
        if pool is None or len(pool.rows) < wish.size:
            error.samples = pool and _samples(task, wish, pool, [], deadline)
            raise
        pool = pool._replace(was_cut_short=True)
    return _samples(task, wish, pool, _warned(task, wish, pool, seed is not None), deadline)


def _checked_wish(k: int, apart: int | None, distance: str, seconds: float | None, seed: int) -> Wish:
    require_numbers({"--seconds": seconds})
    if seconds is not None and not 0 < seconds < math.inf:
        raise UsageError("--seconds must be above 0, and finite")
    if distance not in DISTANCES:
        raise UsageError(f"--distance is {' or '.join(DISTANCES)}, not {quoted(distance)}")
    least = 1 if apart is None else whole_number("--apart", apart, 1)
    count = whole_number("the number of solutions", k, 1)
    return Wish(count, least, apart is not None, distance == "manhattan", seconds, math.inf, seed)


def _has_objective(task: Task) -> bool:
    return bool(task.original and task.original.objective)


def _task_of(
    problem: ProblemLike, selection: dict[str, Any], is_ranked: bool, end: float | None, deadline: float | None
) -> Task:
    source = problem_for(problem, selection)
    selection = {name: value for name, value in selection.items() if value is not None and value is not False}
    if isinstance(source, Problem):
        source = source.unweighted()
        if selection.get("ignore_objective") and source.objective and not selection.keys() & {"gap", "objective_bound"}:
            source = replace(source, objective=None)
            del selection["ignore_objective"]
        elif source.objective and is_ranked and not selection.keys() & {"gap", "objective_bound"}:
            source, selection = _for_ranking(source, selection, end, deadline)
    elif isinstance(source, Cnf):
        source = replace(source.possible(), weights={})
    else:
        raise Error(f"{source.name} is a saved sampler, which can only be sampled; give its problem instead")
    selection.setdefault("optimum_timeout", patience_before(end))
    return make_task(source, **selection, deadline=deadline)


def _for_ranking(
    problem: Problem, selection: dict[str, Any], end: float | None, deadline: float | None
) -> tuple[Problem, dict[str, Any]]:
    """With solutions at any distance from the optimum, and with the soft constraints that an optimal one can meet."""
    assert problem.objective
    if problem.soft:
        assumed = [pair for _, pair in case_of(problem, selection.get("assume"), None).demands]
        narrowed = problem.restricted(pair[0] == pair[1] for pair in assumed if isinstance(pair, tuple))
        kept = make_task(narrowed, selection.get("show"), deadline=deadline, optimum_timeout=patience_before(end)).kept
        problem = replace(problem.restricted(problem.soft[at] for at in kept), soft=())
    assert problem.objective
    if is_open_ended(problem):
        largest = max(map(abs, linear_form(problem.objective.value)[0].values()), default=1)
        return problem, selection | {"gap": OPEN_REACH * largest}
    return problem.restricted(problem.objective.value.guards), selection | {"ignore_objective": True}


def _warned(task: Task, wish: Wish, pool: Pool, is_seeded: bool) -> list[str]:
    """What the user must be told, as notes. Each has been a warning too."""
    told: list[tuple[str, type[Warning]]] = []
    if len(pool.rows) < wish.size:
        found = "1 solution" if len(pool.rows) == 1 else f"{len(pool.rows):,} solutions"
        cause = f"no other is {wish.apart} or more from them" if wish.apart > 1 else "no more exist"
        advice = "; a gap admits more" if task.keeps_only_optima else " within the gap" * (task.optimum is not None)
        told.append((f"only {found} of the {wish.size:,} asked for, as {cause}{advice}", InputWarning))
    if pool.unproved:
        told.append(
            (
                f"{pool.unproved:,} of the solutions may not be the best for their places, as time ran out",
                OptimumWarning,
            )
        )
    if pool.was_cut_short and is_seeded:
        told.append(
            ("this seed may give other solutions on another run, as the clock cut the search short", RaceWarning)
        )
    for text, category in told:
        warnings.warn(text, category, stacklevel=4)
    return [text for text, _ in told]


def _samples(task: Task, wish: Wish, pool: Pool, notes: list[str], deadline: float | None) -> Samples:
    facts = Facts("diverse", HEURISTIC, task.optimum, notes=[NOT_UNIFORM, *task.notes, *notes])
    facts.optimum_bound, facts.details["min_distance"] = task.optimum_bound, pool.min_distance
    if task.optimum != task.optimum_bound:
        facts.notes.append(UNPROVED)
    if task.optimum is None and pool.first and not task.demands:
        facts.optimum, facts.optimum_bound = pool.first
    found: dict[Row, Number] = dict(zip(map(tuple, pool.rows.tolist()), pool.objectives))
    patience = None if wish.is_ranked else min(PATIENCE, (deadline or math.inf) - time.monotonic())
    objectives = RowObjectives(task, task, found, patience) if _has_objective(task) else None
    samples = Samples(task.arranged(pool.rows), task.layout, facts, wish.seed, objectives)
    samples.min_distance = pool.min_distance
    return samples
