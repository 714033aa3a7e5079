"""A problem with its options checked and its task made: what sampling and counting both start from."""

from __future__ import annotations

import inspect
import math
import traceback
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from cnfsample.api.progress import phase, rename_phase
from cnfsample.clock import until
from cnfsample.cnf.formula import Cnf
from cnfsample.errors import GaveUp, NoSolution, RaceWarning, TimedOut, UsageError, refuse_unknown_options
from cnfsample.formats.problems import ProblemLike, as_problem
from cnfsample.methods.offer import Goal, Request
from cnfsample.methods.options import ENCODING, GUARANTEE, flag, in_command
from cnfsample.methods.part import Part
from cnfsample.plan.advice import Adviser
from cnfsample.plan.contest import Unsettled
from cnfsample.plan.journal import Journal
from cnfsample.plan.planner import Plan, conditioned, held_to_guarantee, plan
from cnfsample.plan.settlement import REPEATS
from cnfsample.plan.table import AUTO, LOSING_CTRL_C, METHODS, checked_options, readers
from cnfsample.process import events
from cnfsample.process.child import isolated
from cnfsample.samples.drawn import ALMOST_UNIFORM, Facts, is_weaker, weakest
from cnfsample.samples.records import as_condition
from cnfsample.shape.case import ASSUME, NO_SOLUTION_UNDER
from cnfsample.shape.gap import patience_before
from cnfsample.shape.selection import READING_AND_SELECTION, SELECTION, make_task
from cnfsample.shape.task import Task

if TYPE_CHECKING:
    from cnfsample.formats.archive import Archive

T = TypeVar("T")
UNPROVED = "the optimum is only the best that was found in time"
_NEEDED_TO_DRAW = ("numpy.random", "cnfsample.methods.common.compiled")  # imported while a child prepares


class Job(NamedTuple):
    task: Task
    method: str
    request: Request
    archive: Archive | None
    has_assumptions: bool = False

    def isolated(self, work: Callable[[], T], deadline: float | None, name: str, preload: Sequence[str] = ()) -> T:
        """In a child, if a time-out or Ctrl-C could not stop the work here."""
        if deadline is None and self.method in LOSING_CTRL_C:
            deadline = math.inf
        return isolated(work, deadline, name, preload)


@contextmanager
def _explaining(task: Task, has_assumptions: bool) -> Iterator[None]:
    """A saved sampler keeps no constraints to name."""
    try:
        with task.explaining():
            yield
    except NoSolution:
        if has_assumptions and not task.case:
            raise NoSolution(NO_SOLUTION_UNDER[ASSUME]) from None
        raise


def open_job(
    problem: ProblemLike, method: str, request: Request, given: Mapping[str, Any], deadline: float | None
) -> Job:
    with until(deadline), phase("reading"):
        return _job(problem, method, request, given, deadline)


def _job(problem: ProblemLike, method: str, request: Request, given: Mapping[str, Any], deadline: float | None) -> Job:
    settings = dict(given)
    refuse_unknown_options(name for name in settings.keys() - READING_AND_SELECTION if not readers(name))
    source = as_problem(problem, settings)
    request = replace(request, as_flags=in_command.get())
    selection = {name: value for name in SELECTION if (value := settings.pop(name, None)) is not None}
    if not isinstance(source, Cnf):
        from cnfsample.formats.archive import Archive  # a formula needs neither this nor the store

        if isinstance(source, Archive):
            return _saved_job(source, method, request, settings | selection)
        if source.origin.tests and request.counts:
            source = source.unweighted()
    options = checked_options(method, isinstance(source, Cnf), settings)
    rename_phase("optimising" if not isinstance(source, Cnf) and source.objective is not None else "reading")
    if request.goal is Goal.SAMPLE:  # a count or a saved sampler could not say that it rests on an unproved optimum
        selection.setdefault("optimum_timeout", patience_before(deadline))
    task = make_task(source, **selection, encoding=options[ENCODING], deadline=deadline)
    if task.original and (method == AUTO or METHODS[method].formulas) and not options.names_an_encoding:
        from cnfsample.shape.model_task import in_clauses  # a formula needs none of the model layer

        task = in_clauses(task)
    return Job(task, method, replace(request, options=options), None)


def _saved_job(archive: Archive, method: str, request: Request, settings: dict[str, Any]) -> Job:
    from cnfsample.store.saved import restore_task

    assume, options = (
        as_condition(settings.pop("assume", None)),
        checked_options(AUTO, False, {GUARANTEE.name: settings.pop(GUARANTEE.name, None)}),
    )
    used = [flag(name) for name, value in settings.items() if value is not None and value is not False]
    if used or method != AUTO:
        name = used[0] if used else "--method"
        raise UsageError(f"{name} was settled when {archive.name} was compiled; compile again to change it")
    task = restore_task(archive)
    with _explaining(task, bool(assume)):
        task.pending = task.conditions(assume) if assume else []
    if request.counts and task.weights_are_hints:  # so the saved sampler knows only their total
        task.problem.weights = {}
        return Job(task, method, replace(request, options=options), None)
    return Job(task, method, replace(request, options=options), archive, bool(assume))


def prepare(job: Job) -> Plan:
    if job.task.stages:
        from cnfsample.shape.staging import staged_plan  # few models have stages

        return staged_plan(job.task, job.method, job.request)
    if job.archive is None:
        return plan(job.task.problem, job.method, job.request)
    from cnfsample.store.saved import restore_sampler

    part = restore_sampler(job.archive, job.task)
    if job.task.pending:
        return conditioned(part, job.task.pending, job.method, job.request)
    return Plan(held_to_guarantee(part, job.request), [])


@contextmanager
def journalled(job: Job) -> Iterator[Journal]:
    """A time-out then says what was hard, and what to try next."""
    journal = Journal()
    adviser = Adviser(journal, job.task.problem, job.method, job.request)
    try:
        with events.listening(journal.note), _explaining(job.task, job.has_assumptions):
            events.emit(adviser)
            yield journal
    except TimedOut as error:
        error.optimum = job.task.optimum if job.task.optimum == job.task.optimum_bound else None
        error.advice = "; ".join(filter(None, [adviser.advice(), *job.task.notes]))
        journal.close("the time ran out")
        error.explanation = "\n".join(journal.lines())
        raise
    except Unsettled as error:
        raise GaveUp(f"{error}; {adviser.advice()}") from None


def planned(job: Job, work: Callable[[], Plan], deadline: float | None, name: str) -> tuple[Part, Facts, Journal]:
    with journalled(job) as journal, phase(name):
        part, notes = job.isolated(work, deadline, name, _NEEDED_TO_DRAW)
    facts = part.facts()
    facts.optimum, facts.notes = job.task.optimum, [*job.task.notes, *notes, *facts.notes]
    facts.optimum_bound = job.task.optimum_bound
    facts.details["plan"], facts.details["presolve"] = journal.report(), journal.presolve_report()
    if job.method != AUTO:
        facts.method = job.method
    # Where few solutions are found `xor` lists them. It claims no more for that, unless more was demanded.
    if job.method == "xor" and not is_weaker(ALMOST_UNIFORM, job.request.floor):
        facts.guarantee = weakest([facts.guarantee, ALMOST_UNIFORM])
    if facts.optimum != facts.optimum_bound:
        facts.notes.insert(0, UNPROVED)
    if job.request.is_seeded and not job.request.as_flags:
        _warn_of_the_clock(facts.notes, facts.method)
    return part, facts, journal


def _warn_of_the_clock(notes: list[str], method: str) -> None:
    for note in (note for note in notes if "the clock" in note or note.endswith(REPEATS)):
        advice = note if ";" in note else f'{note}; naming a method, such as method="{method}", avoids that'
        warnings.warn(f"this seed may give other samples on another run, as {advice}", RaceWarning, _callers_level())


def _callers_level() -> int:
    """The `stacklevel` of the first frame outside the package and its decorators."""
    frames = traceback.walk_stack(inspect.currentframe())
    packages = [frame.f_globals.get("__name__", "").partition(".")[0] for frame, _ in frames]
    return next((level for level, name in enumerate(packages) if name not in ("cnfsample", "contextlib")), 1)
