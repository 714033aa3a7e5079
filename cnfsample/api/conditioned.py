"""A prepared sampler under each condition that has been asked for lately."""

from __future__ import annotations

import math
import pickle
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from cnfsample.api.job import Job, planned, prepare
from cnfsample.cnf.formula import Cnf
from cnfsample.errors import NoSolution, UsageError
from cnfsample.methods.offer import Goal
from cnfsample.methods.part import Given, Part
from cnfsample.model.expr import leaves, scope
from cnfsample.plan.planner import Plan, conditioned
from cnfsample.run.buffer import Buffer
from cnfsample.run.seeds import PREPARING, generator
from cnfsample.samples.drawn import EXACT, Facts
from cnfsample.samples.records import as_condition
from cnfsample.shape.case import GIVEN, NO_SOLUTION_UNDER
from cnfsample.shape.conditions import Condition, condition_of, key_of
from cnfsample.shape.task import Task

if TYPE_CHECKING:
    from cnfsample.shape.row_objectives import RowObjectives

MOST_BYTES, MOST_CONDITIONS = 1 << 28, 4096  # kept at once; the one used longest ago goes first
FILTER_SECONDS, LARGE_SHARE = 0.005, 0.2  # spent on filtering before planning, unless it keeps this share
UNPICKLED = 8  # a prepared sampler takes about this many times the room of its pickle
TRIAL_ROWS, TRIAL_CELLS, TRIAL_SECONDS = 8192, 1 << 18, 0.01  # of the samples on which a condition is first tried


@dataclass
class Conditioned:
    task: Task
    part: Part
    facts: Facts
    buffer: Buffer
    values: Given = ()  # the condition that `part` is under, beyond what `task` says
    spelling: object = None  # keeps alive what its key names by identity
    size: int = 0
    lease: float = math.inf  # samples, until it is worth planning its condition
    condition: Condition | None = None
    objectives: RowObjectives | None = None


@dataclass
class ConditionCache:
    job: Job
    output: Task
    part: Part
    facts: Facts
    _trial: np.ndarray | None = None
    _known: OrderedDict[Hashable, Conditioned] = field(default_factory=OrderedDict)

    def __post_init__(self) -> None:
        self.plain = self._source(self.job.task, self.part, self.facts)
        self._lock, self._bytes = threading.Lock(), 0

    def __reduce__(self) -> tuple[type[ConditionCache], tuple[Job, Task, Part, Facts]]:
        """A copy starts with empty buffers."""
        return ConditionCache, (self.job, self.output, self.part, self.facts)

    def _source(self, task: Task, part: Part, facts: Facts, values: Given = ()) -> Conditioned:
        buffer = Buffer(part, self.output.layout)
        source = Conditioned(task, part, facts, buffer, values, size=8 * buffer.capacity * self.output.layout.width)
        if task.original and task.original.objective:
            from cnfsample.shape.row_objectives import RowObjectives  # few problems have an objective

            source.objectives = RowObjectives(task, task if self.output is self.job.task else self.output)
        return source

    def under(self, given: object, n: int, settled: bool, deadline: float | None) -> Conditioned:
        """With `settled`, the condition is planned: that source never changes, and may know its count."""
        if given is None:
            return self.plain
        if type(given) is not dict:
            given = as_condition(given)
        if (problem := self.job.task.original) and problem.origin.library:
            from cnfsample.formats.solvers.objects import own_condition  # few models are another library's

            given = own_condition(problem, given)
        key = settled, key_of(given)
        with self._lock:
            if (source := self._known.get(key)) is not None:
                self._known.move_to_end(key)
                source.lease -= n
                if source.lease >= 0:
                    return source
        if source is None:
            condition = None
            try:
                condition = Condition([], []) if _is_nothing(given) else condition_of(self.job.task, given)
                if not condition.values and not condition.constraints:
                    return self.plain
                source = (None if settled else self._filtered(condition)) or self._planned(condition, n, deadline)
            except NoSolution:
                raise _unmet(self.job.task, condition) from None
            source.spelling = list(given) if isinstance(given, Mapping) else leaves(given)
        if source.lease < n:
            source = self._outgrown(source, n, deadline)
        self._keep(key, source)
        return source

    def _keep(self, key: Hashable, source: Conditioned) -> None:
        with self._lock:
            self._bytes += source.size - (self._known[key].size if key in self._known else 0)
            self._known[key] = source
            while self._known and (self._bytes > MOST_BYTES or len(self._known) > MOST_CONDITIONS):
                self._bytes -= self._known.popitem(last=False)[1].size

    def _filtered(self, condition: Condition) -> Conditioned | None:
        task, part = self.job.task, self.part
        if isinstance(task.problem, Cnf) or task.stages or part.searches or self.facts.guarantee != EXACT:
            return None
        from cnfsample.methods.common.filtered import filtered  # a formula needs none of the model layer

        if self._trial is None:
            affordable = min(TRIAL_CELLS // (part.width + 1), int(TRIAL_SECONDS / (part.sample_seconds + 1e-9)))
            size = max(1, min(TRIAL_ROWS, part.block_size, affordable))
            self._trial = part.draw_rows(size, generator(self.job.request.seed, PREPARING, 1), 0)
        shown = task.problem.shown
        constraints = [shown[column] == value for column, value in condition.values] + condition.constraints
        sieve = filtered(part, shown, constraints, self._trial)
        if sieve is None:
            return None
        source = self._source(task, sieve, self.facts)
        if not condition.constraints and sieve.share < LARGE_SHARE:
            source.lease, source.condition = int(FILTER_SECONDS / sieve.sample_seconds), condition
        return source

    def _outgrown(self, source: Conditioned, n: int, deadline: float | None) -> Conditioned:
        """Fixed values make a problem easier, so one that is asked for often gets a sampler of its own."""
        assert source.condition
        source.lease = math.inf
        planned = self._planned(source.condition, n, deadline)
        planned.spelling = source.spelling
        return (
            planned
            if planned.facts.guarantee == EXACT and planned.part.sample_seconds < source.part.sample_seconds
            else source
        )

    def _planned(self, condition: Condition, n: int, deadline: float | None) -> Conditioned:
        task, values = self.job.task, condition.values
        job = Job(task, self.job.method, replace(self.job.request, goal=Goal.SAMPLE, samples=n), None)
        work: Callable[[], Plan] = partial(conditioned, self.part, values, job.method, job.request)
        if condition.constraints or task.stages or task.hard:
            from cnfsample.shape.model_task import narrowed  # a formula needs none of the model layer

            if self.output is not task and not set((task.stated or task.problem).shown) >= set(
                scope(*condition.constraints)
            ):
                raise UsageError("with full=True, a condition may name only shown variables")
            narrower = narrowed(task, values, condition.constraints, deadline)
            if self.output is not task and narrower.kept != task.kept:
                raise UsageError("with full=True, a condition cannot overrule a soft constraint; use assume")
            if condition.constraints or task.stages or narrower.kept != task.kept:
                task, values = narrower, []
                work = partial(prepare, job := job._replace(task=task))
        part, facts, _ = planned(job, work, deadline, "conditioning")
        source = self._source(task, part, facts, values)
        source.size += _room_for(part)
        return source


def _unmet(task: Task, condition: Condition | None) -> NoSolution:
    if task.case is None or condition is None or task.divisors:  # the numerator of a real would mean nothing
        return NoSolution(NO_SOLUTION_UNDER[GIVEN])
    problem = task.stated or task.problem
    if isinstance(problem, Cnf):
        literals = [int(problem.shown[column]) * (1 if value else -1) for column, value in condition.values]
        return task.case.demanding(GIVEN, literals).error()
    values = [(problem.shown[column], value) for column, value in condition.values]
    return task.case.demanding(GIVEN, [*values, *condition.constraints]).error()


def _is_nothing(given: object) -> bool:
    return isinstance(given, (str, int)) and not given


def _room_for(part: Part) -> int:
    try:
        return UNPICKLED * len(pickle.dumps(part, pickle.HIGHEST_PROTOCOL))
    except (pickle.PicklingError, AttributeError, TypeError, RecursionError):
        return MOST_BYTES // 16
