"""Sampling without replacement: a repeat is dropped, which leaves the rest in their right proportions."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from cnfsample.cnf.bits import Bits
from cnfsample.cnf.formula import Cnf
from cnfsample.errors import Error
from cnfsample.methods.common.listed import by_search
from cnfsample.methods.part import Given
from cnfsample.sat.simplify import compacted, simplify
from cnfsample.shape.task import Task
from cnfsample.values.exact import log_weight

if TYPE_CHECKING:
    from cnfsample.encode.integers import Encoding

# Where solutions cannot be listed, one that is as likely as the others is missed with odds of e**-FRUITLESS_EACH.
FRUITLESS_EACH = 40
LEAST_FRUITLESS = 100_000  # under a second, and enough for all but very uneven weights
# Listing a solution costs about as much as a hundred quick draws. A list must wait for those, unless it is short,
# or a small multiple of the samples so far.
SHORT_LIST, SHORT_MULTIPLE, DRAWS_PER_LISTED = 10_000, 16, 100


class Unlistable(Error):
    """No SAT solver can list the solutions, since they involve reals."""


def _keys(rows: np.ndarray) -> list[object]:
    if rows.dtype == object or not rows.shape[1]:
        return list(map(tuple, rows.tolist()))
    packed = np.ascontiguousarray(np.packbits(rows, axis=1) if rows.dtype == bool else rows)
    return packed.view(f"V{packed.shape[1] * packed.itemsize}")[:, 0].tolist()


class Distinct:
    def __init__(self, wanted: int, columns: np.ndarray | slice, draws_quickly: bool = False) -> None:
        self.wanted, self.columns, self._draws_quickly = wanted, columns, draws_quickly
        self.seen: set[object] = set()
        self._fruitless, self._gave_up = 0, False  # draws since the last new solution

    def shortfall(self) -> str:
        if self._gave_up:
            return f"only {len(self.seen):,} solutions were found; {self._fruitless:,} more draws gave no other"
        return f"there are only {len(self.seen):,} solutions; all were drawn"

    def fresh(self, rows: np.ndarray) -> np.ndarray:
        kept = []
        for at, key in enumerate(_keys(rows[:, self.columns])):
            if key not in self.seen and len(self.seen) < self.wanted:
                self.seen.add(key)
                kept.append(at)
        self._fruitless = 0 if kept else self._fruitless + len(rows)
        return rows[kept]

    def filter(
        self, chunks: Iterable[np.ndarray], rest: Callable[[int], np.ndarray | None] | None
    ) -> Iterator[np.ndarray]:
        """Once most draws are repeats, `rest(limit)` is asked for all solutions, in the order to take them."""
        drawn, patience, listable = 0, 4, True
        for chunk in chunks if self.wanted else ():
            drawn += len(chunk)
            yield self.fresh(chunk)
            if len(self.seen) == self.wanted:
                return
            limit = patience * (len(self.seen) + 64)
            is_costly = self._draws_quickly and limit > max(SHORT_LIST, SHORT_MULTIPLE * len(self.seen))
            if rest and drawn > (DRAWS_PER_LISTED * limit if is_costly else patience * (len(self.seen) + 4)):
                try:
                    everything = rest(limit)
                except Unlistable:
                    rest, everything, listable = None, None, False
                if everything is not None:
                    yield self.fresh(everything)
                    return
                patience *= 2
            if not listable and self._fruitless > max(LEAST_FRUITLESS, FRUITLESS_EACH * (len(self.seen) + 1)):
                self._gave_up = True
                return


def shuffled_solutions(
    task: Task, given: Given, limit: int, encoding: str | Encoding, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray] | None:
    """Every solution and its log weight, in the order of draws without replacement; None if over `limit`."""
    if not isinstance(task.problem, Cnf) and task.problem.has_real_arithmetic():
        raise Unlistable("the solutions of a model with reals cannot be listed")
    cnf, decoder = task.as_cnf(given, encoding)
    listed = by_search(compacted(simplify(cnf.possible())), limit)
    if listed is None:
        return None
    rows = decoder.decode(Bits.of(listed.rows)) if decoder else listed.rows
    if task.stages:
        from cnfsample.shape.staging import staged_log_chances  # few models have stages

        logs = staged_log_chances(task, rows)
    else:
        logs = np.zeros(len(rows))
        for literal, weight in listed.weights.items():
            if weight:
                logs[listed.rows[:, abs(literal) - 1] == (literal > 0)] += log_weight(weight)
    order = np.argsort(-logs - rng.gumbel(size=len(logs)))  # sorting with Gumbel noise is successive sampling
    return rows[order], logs[order]
