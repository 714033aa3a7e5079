"""Rows under local search: the arrays that `ledger` and `moves` work on, and the steps that need Python."""

from __future__ import annotations

import math

import numpy as np

from cnfsample.clock import check_time
from cnfsample.covers import ledger, moves
from cnfsample.covers.combinations import Combinations
from cnfsample.covers.ledger import CHANGES, KEPT, LISTED, MISSING, ROWS, ROWS_A_WORD, SEED, STEP, WORK
from cnfsample.covers.space import Columns, Space

MOST_LISTED = 20_000  # each move reads the whole list
# Work is in about nanoseconds of compiled code. Plain Python takes SLOWDOWN times as long over a loop.
SLOWDOWN = 150
SLICE = 30_000_000  # between looks at the clock and at signals
CALL_WORK, VARIABLE_WORK, CONFLICT_WORK = 100_000, 400, 10_000  # of the solver
PATIENCE = 1000  # conflicts for one move


class Search:
    def __init__(
        self,
        space: Space,
        columns: Columns,
        solutions: np.ndarray,
        kept: int,
        frozen: list[np.ndarray],
        missing: int,
        rng: np.random.Generator,
    ) -> None:
        """The first `kept` solutions stay as they are, and the next keep their `frozen` literals.

        Together all of them lack `missing` combinations.
        """
        self.space, self.columns, self.rng = space, columns, rng
        numbering, rows = columns.numbering, columns.rows(solutions)
        rows_with = np.zeros((numbering.values, -(-len(rows) // ROWS_A_WORD)), np.int64)
        loss = np.zeros((numbering.values, len(rows)), np.int64)
        once = numbering.covered_once(rows)
        for at, row in enumerate(rows):
            check_time()
            rows_with[row, at // ROWS_A_WORD] |= 1 << at % ROWS_A_WORD
            loss[:, at] = np.bincount(once.of_row(row).ravel(), minlength=numbering.values)
        self.counters = np.zeros(ledger.COUNTERS, np.int64)
        self.counters[[ROWS, KEPT, MISSING, STEP]] = len(rows), kept, missing, moves.TENURE
        self.counters[SEED] = rng.integers(1, ledger.PRIME)
        self.ledger = ledger.Ledger(
            rows,
            rows_with,
            loss,
            weights=np.zeros(math.comb(numbering.values, numbering.t), np.int32),
            binomials=numbering.binomials,
            listed=np.zeros((MOST_LISTED, numbering.t + 1), np.int64),
            scratch=np.zeros((ledger.SCRATCH_LINES, max(*rows.shape, space.oracle.variables) + 1), np.int64),
            counters=self.counters,
        )
        value_of = np.full(solutions.shape[1], moves.NONE, np.int32)
        value_of[columns.literals] = np.arange(numbering.values)
        changed = np.zeros_like(loss)
        self._frozen = np.zeros((kept + len(frozen), solutions.shape[1]), bool)
        for flags, literals in zip(self._frozen[kept:], frozen):
            flags[literals] = True
        self._solutions = moves.Solutions(
            solutions.copy(), columns.literals, value_of, numbering.column_of, changed, self._frozen
        )
        if (unwanted := numbering.unwanted()) is not None:
            self.ledger.weights[numbering.ranks(unwanted.some(len(unwanted), rng))] = ledger.UNWANTED

    def __len__(self) -> int:
        return int(self.counters[ROWS])

    @property
    def missing(self) -> int:
        return int(self.counters[MISSING])

    @property
    def work(self) -> int:
        return int(self.counters[WORK])

    def solutions(self) -> np.ndarray:
        return self._solutions.holds[: len(self)].copy()

    def _slice(self) -> int:
        return SLICE if self.space.loops.are_compiled else SLICE // SLOWDOWN

    def _charge(self, nanoseconds: int) -> None:
        """For native code, which is as quick whether or not the loops are compiled."""
        self.counters[WORK] += nanoseconds if self.space.loops.are_compiled else nanoseconds // SLOWDOWN

    def drop_row(self) -> None:
        """The one that is missed least. The last row takes its place."""
        kept, last, width = len(self._frozen), len(self) - 1, len(self.columns.sizes)
        rows, rows_with, loss = self.ledger[:3]
        row = kept + int(loss[:, kept : last + 1].sum(axis=0).argmin())
        step = max(1, self._slice() // math.comb(width, self.columns.t - 1))
        for start in range(0, width, step):
            check_time()
            self.space.loops.run(ledger.write_off, self.ledger, row, start, min(start + step, width))
        rows_with[rows[row], row // ROWS_A_WORD] ^= 1 << row % ROWS_A_WORD
        if row != last:
            rows_with[rows[last], last // ROWS_A_WORD] ^= 1 << last % ROWS_A_WORD
            rows_with[rows[last], row // ROWS_A_WORD] ^= 1 << row % ROWS_A_WORD
            for by_row in (rows, loss.T, self._solutions.holds, self._solutions.changed.T):
                by_row[row] = by_row[last]
        self.counters[ROWS] = last
        self._charge(CALL_WORK + loss.size + self._solutions.holds.size // 4)

    def mend(self, feasible: Combinations, goal: int) -> None:
        """Search for a moment, or until no more than `goal` combinations are missing."""
        formula, until = self.space.propagator.formula, self.work + self._slice()
        stuck = self.space.loops.run(moves.mend, formula, self.ledger, self._solutions, goal, until)
        self._charge(CALL_WORK // 5)
        if stuck != moves.NONE:
            self._move_by_solver(self.columns.literals[self.ledger.listed[stuck, :-1]])
        elif self.missing > goal and not self.counters[LISTED]:
            self._list(feasible - self.columns.numbering.covered(self.ledger.rows[: len(self)]))

    def climb(self) -> None:
        formula = self.space.propagator.formula
        self.space.loops.run(moves.climb, formula, self.ledger, self._solutions, self.work + self._slice())

    def _list(self, missing: Combinations) -> None:
        members = missing.some(MOST_LISTED, self.rng)[:MOST_LISTED]
        ranks = self.columns.numbering.ranks(members)
        self.ledger.listed[: len(members)] = np.column_stack([members, ranks])
        self.ledger.weights[ranks] |= ledger.IS_LISTED
        self.counters[LISTED] = len(members)
        self._charge(len(self) * missing.bits.size)

    def _move_by_solver(self, literals: np.ndarray) -> None:
        """Replace a random row by a solution near it that has these literals."""
        oracle, row = self.space.oracle, int(self.rng.integers(self.counters[KEPT], len(self)))
        holds, conflicts = self._solutions.holds[row], oracle.conflicts
        oracle.prefer(np.flatnonzero(holds))
        if oracle.allows_soon(np.append(literals, np.nonzero(self._frozen[row : row + 1])[1]), PATIENCE):
            changes = np.flatnonzero(oracle.solution() & ~holds)
            self.ledger.scratch[CHANGES, : len(changes) + 1] = len(changes), *changes
            self.space.loops.run(moves.change_row, self.ledger, self._solutions, row)
        self._charge(CALL_WORK + VARIABLE_WORK * oracle.variables + CONFLICT_WORK * (oracle.conflicts - conflicts))
