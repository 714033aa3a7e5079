"""One call to `draw` or `stream`: from a prepared sampler to arrays of rows in the user's layout."""

from __future__ import annotations

import math
import time
import warnings
from collections.abc import Generator, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import cache, partial
from itertools import count, islice
from typing import TYPE_CHECKING

import numpy as np

from cnfsample.clock import check_time, until
from cnfsample.cnf.bits import Bits
from cnfsample.errors import InputWarning
from cnfsample.methods.part import Block, CountUnknown, Given, Part, rows_of
from cnfsample.plan.table import LOSING_CTRL_C
from cnfsample.process.child import cores, isolated, spawns
from cnfsample.run.distinct import Distinct, shuffled_solutions
from cnfsample.run.seeds import BLOCKS, LISTING, Stream
from cnfsample.shape.task import Task

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from cnfsample.encode.integers import Encoding
    from cnfsample.run.completion import Completion
WORTH_SPREADING = 0.1  # seconds of drawing still to do; less would not repay starting the workers
SPAWN_COST = 16  # times as long, for a worker that is spawned rather than forked
QUICK_METHODS = ("enumerate", "compile", "bucket")  # these never search or reject, but with mini-buckets


def draw_block(part: Part, stream: Stream, job: tuple[int, int]) -> Block:
    index, size = job
    return part.draw(size, stream.generator(BLOCKS, index), index)


@dataclass
class BlockSizes:
    """The (index, size) of each block. Small ones come first where the first samples would be slow to appear."""

    first_index: int
    first_size: int
    size: int
    total: float  # infinite if the caller says when to stop

    @classmethod
    def of(cls, part: Part, first_index: int, total: int, endless: bool) -> BlockSizes:
        first = part.first_block or (max(1, part.block_size // 32) if part.searches else part.block_size)
        return cls(
            first_index,
            min(first, max(total, 16)) if endless else first,
            part.block_size,
            math.inf if endless else total,
        )

    def __iter__(self) -> Iterator[tuple[int, int]]:
        left, size = self.total, min(self.first_size, self.size)
        for index in count(self.first_index):
            if left <= 0:
                return
            yield index, int(min(size, left))
            left, size = left - size, min(2 * size, self.size)


def draw_blocks(
    part: Part, stream: Stream, schedule: BlockSizes, jobs: int | None, deadline: float | None
) -> Generator[Block]:
    """Draw in fixed blocks, each from its own seed, so that the samples are the same wherever a block is drawn.

    With `jobs` None, all cores are used once the first blocks show that it pays.
    """
    done, left = 0, schedule.total
    would_spawn = cache(spawns)  # finding out may take a fork

    def pays_to_spread(seconds: float) -> bool:
        if jobs is not None or cores() == 1 or seconds <= WORTH_SPREADING:
            return False
        return seconds > WORTH_SPREADING * SPAWN_COST or not would_spawn()

    foreseen = left < math.inf and pays_to_spread(part.sample_seconds * left / 2)
    # Only a child can be stopped inside a native solver.
    if (jobs or 1) == 1 and not foreseen and not (deadline is not None and part.searches):
        for done, job in enumerate(schedule, 1):
            start = time.monotonic()
            with until(deadline):
                check_time()
                block = draw_block(part, stream, job)
            left -= job[1]
            rest = (time.monotonic() - start) * left / job[1]
            yield block
            if (done > 1 or not part.searches) and pays_to_spread(rest):
                break
        else:
            return
    from cnfsample.process.pool import pool_map  # small jobs never get here

    workers = len(list(islice(schedule, done, done + (jobs or cores()))))
    yield from pool_map(partial(draw_block, part, stream), schedule, done, workers, deadline or math.inf)


@dataclass
class Drawing:
    task: Task
    part: Part
    values: Given  # the condition that `part` is under
    completion: Completion | None
    encoding: str | Encoding
    stream: Stream
    first_index: int  # of its blocks; a sampler that improves with use goes by it
    blocks_drawn: int = 0

    def rows(
        self, n: int, distinct: bool, jobs: int | None, executor: Executor | None, deadline: float | None
    ) -> Generator[np.ndarray]:
        output = self.completion.task if self.completion else self.task
        chunks = self._chunks(BlockSizes.of(self.part, self.first_index, n, endless=distinct), jobs, executor, deadline)
        with closing(chunks):
            for chunk in self._without_repeats(chunks, n, deadline) if distinct else chunks:
                if len(chunk):
                    yield output.arranged(chunk)

    def _chunks(
        self, schedule: BlockSizes, jobs: int | None, executor: Executor | None, deadline: float | None
    ) -> Generator[np.ndarray]:
        part = self.completion.around(self.part) if self.completion else self.part
        schedule.size = min(schedule.size, part.block_size)
        if executor is None:
            # A spawned child would cost more than a short draw, and a long one goes to workers anyway.
            if deadline is None and self.part.method in LOSING_CTRL_C and not spawns():
                deadline = math.inf
            blocks = draw_blocks(part, self.stream, schedule, jobs, deadline)
        else:
            from cnfsample.process.remote import remote_map  # concurrent.futures takes a while to import

            blocks = remote_map(executor, draw_block, part, ((self.stream, job) for job in schedule), deadline)
        with closing(blocks):
            for block in blocks:
                self.blocks_drawn += 1
                yield from block.chunks() if isinstance(block, Bits) else [block]

    def _without_repeats(self, chunks: Iterator[np.ndarray], n: int, deadline: float | None) -> Iterator[np.ndarray]:
        total = None
        if not self.task.problem.weights:
            with suppress(CountUnknown):
                total = self.part.count()

        def everything(limit: int) -> np.ndarray | None:
            work = partial(_everything, self.task, self.values, limit, self.encoding, self.stream, self.completion)
            return isolated(work, deadline, "listing")

        columns = self.completion.sampled if self.completion else slice(None)
        keeper = Distinct(int(min(n, total or math.inf)), columns, self.part.method in QUICK_METHODS)
        yield from keeper.filter(chunks, None if total else everything)
        if len(keeper.seen) < n:
            warnings.warn(keeper.shortfall(), InputWarning, stacklevel=2)


def _everything(
    task: Task, values: Given, limit: int, encoding: str | Encoding, stream: Stream, completion: Completion | None
) -> np.ndarray | None:
    listing = shuffled_solutions(task, values, limit, encoding, stream.generator(LISTING))
    if listing is None:
        return None
    return rows_of(completion.complete(listing[0])) if completion else listing[0]
