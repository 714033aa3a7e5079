"""`Sampler` and `sample`."""

from __future__ import annotations

import copy
import os
import warnings
from collections.abc import Generator
from contextlib import closing
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from cnfsample.api.conditioned import ConditionCache, Conditioned
from cnfsample.api.job import open_job, planned, prepare
from cnfsample.api.progress import phase, rename_phase
from cnfsample.api.settings import Settings, described, spelt_out
from cnfsample.clock import deadline_after, time_until
from cnfsample.cnf.formula import Cnf
from cnfsample.errors import InputWarning, TimedOut, UsageError, require_numbers
from cnfsample.formats.problems import ProblemLike
from cnfsample.methods.offer import Goal, Request
from cnfsample.methods.options import ENCODING
from cnfsample.methods.part import CountUnknown
from cnfsample.plan.table import AUTO
from cnfsample.run.drawing import Drawing
from cnfsample.run.seeds import Seed, Stream, Streams, checked_seed, whole_number
from cnfsample.samples.drawn import Samples
from cnfsample.values.exact import count_text, whole_if_possible

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from cnfsample.run.completion import Completion


MOST_BUFFERED = 64  # samples in a draw; for more, the fixed cost of drawing them afresh hardly shows


class Sampler:
    """A problem that is prepared once, and then gives as many samples as you like.

    Preparing is usually the slow part, so keep a sampler if you draw from one problem more than once. A
    sampler is also an endless iterator: `next(sampler)` gives one more sample, as a dict.

    Attributes:
        method: The name of the method that draws. Where independent parts use different methods, it names
            one with the weakest guarantee, and `parts` in the report names them all.
        guarantee: How uniform the samples are: `"exact"`, `"almost-uniform"`, `"bounded"`,
            `"estimated"`, `"converged"` or `"heuristic"`.
        optimum: The best value of the objective, or `None` if none was sought. If it was not proved in
            time, it is the best value that was found.
        optimum_bound: A value that no solution beats. It equals `optimum` exactly when that is proved,
            and is `None` if no bound is known.
        bias_bound: A bound on the total-variation distance from uniform that holds with 99% confidence,
            or `None` if the method gives none.
        bias_estimate: An estimate of that distance, or `None` if the method gives none.

    Example:
        >>> sampler = cs.Sampler([[1, 2], [-2, 3]], seed=1)
        >>> sampler.count, sampler.guarantee
        (4, 'exact')
        >>> len(sampler.draw(100))
        100
    """

    @spelt_out(Settings)
    def __init__(
        self,
        problem: ProblemLike,
        method: str = AUTO,
        seed: Seed = None,
        *,
        full: bool = False,
        timeout: float | None = None,
        expected_samples: int | None = None,
        savable: bool = False,
        **settings: Unpack[Settings],
    ) -> None:
        """Prepare a sampler for the problem.

        Args:
            timeout: The most seconds that preparing may take. Each draw has a `timeout` of its own.

        Raises:
            NoSolution: The problem has no solution.
            UsageError: The options do not fit each other, the method or the problem.
            GaveUp: The method cannot do this problem, or `auto` found none that can.
            TimedOut: The time ran out.
            Error: The input is bad or passes a limit, or the method's guarantee is weaker than `guarantee`.
        """
        require_numbers({"expected_samples": expected_samples})
        deadline = deadline_after(timeout)
        self._streams, self._blocks_drawn = Streams(seed), 0
        request = Request(
            seed=self.seed,
            is_seeded=seed is not None,
            goal=Goal.SAVE if savable else Goal.SAMPLE,
            samples=expected_samples,
        )
        job = open_job(problem, method, request, settings, deadline)
        self._task, self._method, self._request = job.task, job.method, job.request
        if isinstance(job.task.problem, Cnf) and job.task.problem.multiplier != 1 and not savable:
            cause = "'c MUST MULTIPLY BY' says that a preprocessor removed variables"
            warnings.warn(
                f"{cause}: these are samples of this formula, not of the original", InputWarning, stacklevel=2
            )
        self._completion: Completion | None = None
        if full:
            from cnfsample.run import completion  # it takes the encoders along

            if job.archive and job.task.layout.numbers is None:
                raise UsageError("--full needs the model itself: a saved sampler keeps only its shown variables")
            self._completion = completion.Completion.of(job.task, job.request.options[ENCODING])
        self._output = self._completion.task if self._completion else job.task
        self._part, self._facts, self._journal = planned(job, partial(prepare, job), deadline, "preparing")
        self.method, self.guarantee = self._facts.method, self._facts.guarantee
        self.optimum, self.bias_bound = job.task.optimum, self._facts.bias_bound
        self.optimum_bound, self.bias_estimate = self._facts.optimum_bound, self._facts.bias_estimate
        self._sources = ConditionCache(job._replace(archive=None), self._output, self._part, self._facts)
        self._process = os.getpid()

    @property
    def seed(self) -> int:
        """The seed that was given, or else the one that was picked."""
        return self._streams.seed

    @seed.setter
    def seed(self, seed: Seed) -> None:
        """The seed that was given, or else the one that was picked. Setting it starts the draws afresh."""
        self._streams, self._blocks_drawn, self._sources = Streams(seed), 0, copy.copy(self._sources)

    def __copy__(self) -> Sampler:
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__, _streams=copy.copy(self._streams), _sources=copy.copy(self._sources))
        return twin

    def _own_sources(self) -> ConditionCache:
        """A forked process must not hand out what its parent has buffered."""
        if self._process != os.getpid():
            self._sources, self._process = copy.copy(self._sources), os.getpid()
        return self._sources

    def __iter__(self) -> Sampler:
        return self

    def __next__(self) -> dict[str, Any]:
        source = self._own_sources().plain
        try:
            return source.buffer.records.popleft()
        except IndexError:
            return source.buffer.next_record(partial(self._refill, source))

    def _refill(self, source: Conditioned, n: int) -> np.ndarray:
        return np.concatenate(list(self._rows(source, n, False, None, None, None, None)))

    def spawn(self, n: int) -> list[Sampler]:
        """Make samplers that share this preparation, and draw independently of this one and of each other.

        A plain copy of a seeded sampler repeats the original's random numbers, so give each worker of a
        seeded program one of these instead.

        Args:
            n: How many samplers to make.

        Returns:
            A list of `n` samplers.
        """
        children = [copy.copy(self) for _ in range(whole_number("the number of samplers", n, 0))]
        for child in children:
            child._streams = self._streams.spawn()
        return children

    @property
    def count(self) -> int | Fraction | None:
        """The exact number of solutions, or their total weight; `None` if the method does not know it."""
        try:
            return None if self._task.weights_are_hints else whole_if_possible(self._part.count())
        except CountUnknown:
            return None

    def report(self, with_count: bool = True) -> dict[str, Any]:
        """Tell what is known of the sampler.

        Args:
            with_count: If false, the count is left out, which saves working it out.

        Returns:
            A dict with `method`, `guarantee`, `seed`, the `plan`, and the settings that the method chose.
            Where they are known, it also has `count` (as a decimal string), `optimum`, `optimum_bound`,
            `bias_bound`, `bias_estimate` and `notes`.
        """
        total = self.count if with_count else None
        return self._facts.report(self.seed) | ({} if total is None else {"count": count_text(total)})

    def explain(self) -> str:
        """Tell how the method was chosen.

        Returns:
            A text that says for each independent part what was offered, tried, declined and chosen, with
            the reason and the time.
        """
        return "\n".join(self._journal.lines())

    @described
    def draw(
        self,
        n: int = 1,
        given: object = None,
        *,
        distinct: bool = False,
        jobs: int | None = None,
        executor: Executor | None = None,
        timeout: float | None = None,
        seed: Seed = None,
    ) -> Samples:
        """Draw more samples. No two calls share randomness, unless they are given the same `seed`.

        Args:
            n: How many samples to draw.
            seed: A seed for this call alone. The samples then do not depend on earlier draws, and later
                draws are not affected.

        Returns:
            A `Samples`. Under `given`, its method and guarantee may differ from the sampler's.

        Raises:
            NoSolution: No solution meets `given`.
            TimedOut: The time ran out. The error's `samples` has those drawn by then.
            Error: An argument is bad, or the method gave up.
        """
        layout, source = self._output.layout, self._sources.plain
        is_plain = not distinct and jobs is None and executor is None and timeout is None and seed is None
        if is_plain and type(n) is int and 0 < n <= MOST_BUFFERED:
            source = self._own_sources().under(given, n, False, None)
            rows = source.buffer.take(n, partial(self._refill, source))
            return Samples(rows, layout, source.facts, self.seed, source.objectives)
        seed = None if seed is None else checked_seed(seed)
        used_seed = self.seed if seed is None else seed
        chunks: list[np.ndarray] = []
        drawn = 0

        def collected() -> Samples:
            array = np.concatenate([np.empty((0, layout.width), layout.dtype), *chunks])
            return Samples(array, layout, source.facts, used_seed, source.objectives)

        try:
            with phase("drawing"):
                source, stream = self._start(n, given, distinct, jobs, executor, timeout, seed)
                for chunk in stream:
                    chunks.append(chunk)
                    drawn += len(chunk)
                    rename_phase(f"drawing, {drawn:,} of {n:,}")
        except TimedOut as error:
            error.samples = collected()
            raise
        return collected()

    @described
    def stream(
        self,
        n: int,
        given: object = None,
        *,
        distinct: bool = False,
        jobs: int | None = None,
        executor: Executor | None = None,
        timeout: float | None = None,
        seed: Seed = None,
    ) -> Generator[np.ndarray]:
        """Draw more samples and hand them over as they come, so that memory does not grow with `n`.

        Nothing is checked or drawn until the first array is asked for. Under `distinct` the samples are
        remembered, so memory does grow.

        Args:
            n: How many samples to draw in all.
            timeout: The most seconds that the stream may take, from when its first array is asked for.
            seed: A seed for this call alone, as in `draw`.

        Returns:
            An iterator of numpy arrays, each with a row for each sample and the columns of `Samples.array`.

        Raises:
            NoSolution: No solution meets `given`.
            TimedOut: The time ran out.
            Error: An argument is bad, or the method gave up.
        """
        yield from self._start(n, given, distinct, jobs, executor, timeout, seed)[1]

    @described
    def write(
        self,
        path: str | os.PathLike[str],
        n: int,
        given: object = None,
        *,
        format: str | None = None,
        distinct: bool = False,
        jobs: int | None = None,
        timeout: float | None = None,
        seed: Seed = None,
    ) -> None:
        """Draw more samples and write them to a file as they come, so that memory does not grow with `n`.

        Args:
            path: The file to write. Its extension picks the format, as in `.csv`, `.tsv`, `.jsonl` or
                `.parquet`, and perhaps a compressor.
            n: How many samples to draw.
            format: The name of a format, where the extension is to be passed over.
            seed: A seed for this call alone, as in `draw`.

        Raises:
            NoSolution: No solution meets `given`.
            TimedOut: The time ran out. The rows drawn by then are kept, as the command keeps them.
            UsageError: The format is unknown, or cannot hold these values.
            Error: An argument is bad, the method gave up, or the file cannot be written.
        """
        from cnfsample.api.writing import write_rows  # most programs write no file

        with phase("drawing"), closing(self._start(n, given, distinct, jobs, None, timeout, seed)[1]) as chunks:
            write_rows(chunks, n, self._output.layout, path, format)

    def _start(
        self,
        n: int,
        given: object,
        distinct: bool,
        jobs: int | None,
        executor: Executor | None,
        timeout: float | None,
        seed: Seed,
    ) -> tuple[Conditioned, Generator[np.ndarray]]:
        n, deadline = whole_number("the number of samples", n, 0), deadline_after(timeout)
        if jobs is not None and (whole_number("--jobs", jobs, 1) and executor is not None):
            raise UsageError("choose one of --jobs and --scheduler")
        # A seed of its own must give the same samples whatever has been drawn, and cached, before.
        source = self._own_sources().under(given, n, distinct or seed is not None, deadline)
        return source, self._rows(source, n, distinct, jobs, executor, deadline, seed)

    def _rows(
        self,
        source: Conditioned,
        n: int,
        distinct: bool,
        jobs: int | None,
        executor: Executor | None,
        deadline: float | None,
        seed: Seed,
    ) -> Generator[np.ndarray]:
        stream = self._streams.open() if seed is None else Stream(checked_seed(seed))
        first_index, encoding = self._blocks_drawn if seed is None else 0, self._request.options[ENCODING]
        drawing = Drawing(source.task, source.part, source.values, self._completion, encoding, stream, first_index)
        try:
            yield from drawing.rows(n, distinct, jobs, executor, deadline)
        finally:
            if seed is None:
                self._blocks_drawn += drawing.blocks_drawn

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the prepared sampler to a file that `Sampler`, `sample`, `count`, `audit` and `load` accept.

        In the file, the soft constraints that were kept are hard ones. An `InputWarning` says so.
        For `reject` on a model, `boxes`, `particles` and `walk`, opening the file prepares that method
        again.

        Args:
            path: The file to write.

        Raises:
            UsageError: The method is `hybrid`, `table`, `random`, `cmsgen` or `solver`, or the model
                uses `draw_first` or `dist`.
            Error: The file cannot be written.
        """
        from cnfsample.store.saved import save

        if self._task.stages:
            raise UsageError("a sampler with draw_first or dist cannot be saved")
        if self._task.hard:
            warnings.warn("in a saved sampler, soft constraints no longer give way", InputWarning, stacklevel=2)
        is_proved = self.optimum == self.optimum_bound
        save(path, self._task if is_proved else replace(self._task, optimum=None), self._part)


@spelt_out(Settings)
def sample(
    problem: ProblemLike,
    n: int = 1,
    method: str = AUTO,
    seed: Seed = None,
    *,
    given: object = None,
    distinct: bool = False,
    jobs: int | None = None,
    executor: Executor | None = None,
    timeout: float | None = None,
    full: bool = False,
    expected_samples: int | None = None,
    savable: bool = False,
    **settings: Unpack[Settings],
) -> Samples:
    """Draw random solutions of a problem, exactly uniformly where that is within reach.

    A solution is an assignment of the shown variables that extends to all the variables. The result's
    `guarantee` says how uniform the samples are. Each call prepares the problem anew; to prepare once
    and draw often, use `Sampler`.

    Args:
        n: How many samples to draw.
        expected_samples: How many samples `auto` should plan for, when it decides how long a quicker or
            stronger sampler is worth waiting for. The default is `n`.

    Returns:
        A `Samples`, which is a sequence of dicts from names to values.

    Raises:
        NoSolution: The problem has no solution, or none that meets `given`.
        UsageError: The options do not fit each other, the method or the problem.
        GaveUp: The method cannot do this problem, or `auto` found none that can.
        TimedOut: The time ran out. If drawing had begun, the error's `samples` has those drawn by then.
        Error: The input is bad or passes a limit, or the method's guarantee is weaker than `guarantee`.

    Example:
        >>> m = cs.Model()
        >>> x, y = m.int("x", 0, 9), m.int("y", 0, 9)
        >>> m.add(x + y == 12)
        >>> samples = cs.sample(m, 100, seed=1)
        >>> len(samples), samples.guarantee, samples[0]["x"] + samples[0]["y"]
        (100, 'exact', 12)
    """
    deadline = deadline_after(timeout)
    n = whole_number("the number of samples", n, 0)
    expected = n if expected_samples is None else expected_samples
    with phase("preparing"):
        sampler = Sampler(
            problem, method, seed, full=full, timeout=timeout, expected_samples=expected, savable=savable, **settings
        )
        return sampler.draw(n, given, distinct=distinct, jobs=jobs, executor=executor, timeout=time_until(deadline))
