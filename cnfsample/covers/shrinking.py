"""The schedule of the search: drop a row, mend the loss, and again, until the bound is met or the effort is spent."""

from __future__ import annotations

import time

import numpy as np

from cnfsample.clock import check_time
from cnfsample.covers import bound
from cnfsample.covers.combinations import Combinations, best_first
from cnfsample.covers.progress import Progress
from cnfsample.covers.search import SLOWDOWN, Search
from cnfsample.covers.space import Columns, Space
from cnfsample.process import events

# Work, in about nanoseconds. By default a search ends when it has gained nothing for PATIENCE and for as long as it
# took to get there, or at MOST_WORK.
SMALL_WORK = 250_000_000 // SLOWDOWN
PATIENCE, MOST_WORK = 1_000_000_000, 30_000_000_000
FEW_MISSING = 2000  # with more, weights mislead: they are for getting to none


class Effort:
    """Says when to stop: by the clock if the user gave seconds, else by counted work, so that a seed repeats."""

    def __init__(self, space: Space, seconds: float | None) -> None:
        self.space, self._last_gain = space, 0
        self._end = None if seconds is None else time.monotonic() + seconds

    @property
    def seconds_left(self) -> float:
        return 0 if self._end is None else max(0, self._end - time.monotonic())

    def note_gain(self, work: int) -> None:
        self._last_gain = work

    def is_spent(self, work: int) -> bool:
        check_time()
        if self._end is not None:
            if work > SMALL_WORK and not self.space.loops.are_compiled and self._end > time.monotonic() + 1:
                self.space.loops.compile()
            return time.monotonic() >= self._end
        if self.space.is_small:
            return work > SMALL_WORK
        work_done, last_gain = (n if self.space.loops.are_compiled else n * SLOWDOWN for n in (work, self._last_gain))
        return work_done > min(MOST_WORK, last_gain + max(PATIENCE, last_gain))


class Shrinker:
    """`best` and `lower_bound` are right at every moment, so a run may be cut short anywhere."""

    def __init__(
        self, space: Space, complete: np.ndarray, kept: int, frozen: list[np.ndarray], rng: np.random.Generator
    ) -> None:
        """The first `kept` rows stay as they are, and the next keep their `frozen` literals."""
        self.space, self.best, self.kept, self._frozen, self.rng = space, complete, kept, frozen, rng
        self._rows = space.columns.rows(complete)
        by_columns = bound.by_widest_columns(self._rows, space.columns)
        self.lower_bound = max(by_columns, kept + (len(complete) > kept), kept + len(frozen))

    def shrink(self, effort: Effort, enough: int) -> None:
        """Look for a complete cover of fewer rows, but not for fewer than `enough`."""
        if len(self.best) <= max(enough, self.lower_bound):
            return
        columns = self.space.columns
        columns = columns if columns.wants else columns.only(_are_telling(self._rows, columns))
        feasible = columns.numbering.covered(columns.rows(self.best))
        search = Search(self.space, columns, self.best, self.kept, self._frozen, 0, self.rng)
        exclusive, next_proof = np.empty((0, columns.t), np.int32), 0
        while len(self.best) > max(enough, self.lower_bound):
            events.emit(Progress("shrinking", len(self.best), lower_bound=self.lower_bound))
            is_spent = effort.is_spent(search.work)
            if is_spent or search.work >= next_proof:
                exclusive = bound.exclusive_combinations(search, self.best, self.kept, exclusive)
                self.lower_bound = max(self.lower_bound, self.kept + len(exclusive))
                next_proof = max(4 * search.work, PATIENCE // 2, 20 * len(self.best) * feasible.bits.size)
                if is_spent or self.lower_bound > enough > 0:
                    return
                continue
            if len(search) == len(self.best):
                search.drop_row()
            search.mend(feasible, 0)
            if not search.missing:
                self.best = search.solutions()
                effort.note_gain(search.work)

    def cut_to(self, rows: int) -> None:
        columns, given = self.space.columns, self.kept + len(self._frozen)
        self.best = self.best[best_first(columns.rows(self.best), given, columns.numbering, self.rng)[0][:rows]]

    def cover_most(self, effort: Effort, feasible: Combinations) -> None:
        """Change the rows, which may be too few for a complete cover, so that they miss less."""
        columns = self.space.columns
        least = len(feasible) - len(columns.numbering.covered(columns.rows(self.best)))
        if not least or len(self.best) == self.kept:
            return
        search = Search(self.space, columns, self.best, self.kept, self._frozen, least, self.rng)
        is_near, has_stalled = False, False
        while least and not effort.is_spent(search.work):
            events.emit(Progress("improving", len(self.best), missing=least))
            is_near = is_near or (has_stalled and least <= FEW_MISSING)
            search.mend(feasible, least - 1) if is_near else search.climb()
            has_stalled = search.missing >= least
            if not has_stalled:
                self.best, least = search.solutions(), search.missing
                effort.note_gain(search.work)


def _are_telling(rows: np.ndarray, columns: Columns) -> np.ndarray:
    """The columns that must be covered for all to be: neither fixed, nor an earlier one with its values renamed.

    The rows are a complete cover. If that has every feasible pair, two columns that go together in it always do.
    """
    is_telling = (rows != rows[0]).any(axis=0)
    if columns.t > 1:
        first_row_with = np.zeros(len(columns.literals), np.int32)
        for at in reversed(range(len(rows))):
            first_row_with[rows[at]] = at
        first_of_kind: dict[bytes, int] = {}
        for column, pattern in enumerate(first_row_with[rows.T]):
            is_telling[column] &= first_of_kind.setdefault(pattern.tobytes(), column) == column
    return is_telling
