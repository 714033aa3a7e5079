"""The first complete cover, which also settles what is feasible.

A combination stays open until a row has it, or until propagation or the solver proves that no solution does. Each row
takes in as many open combinations as fit. So when none is open, the rows cover all that can be covered.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from cnfsample.clock import check_time
from cnfsample.covers.combinations import Combinations, packed
from cnfsample.covers.progress import Progress
from cnfsample.covers.propagation import END
from cnfsample.covers.space import Space
from cnfsample.process import events

MOST_CANDIDATES = 200_000  # open combinations that are tried for one row
FIRST_CANDIDATES = 4  # for each value; while nearly everything is open, these fill a row
BEGUN_CANDIDATES = 8  # times as many for a row that is begun, which most do not fit
SCREENED_AT_ONCE, RARE = 1000, 0.2  # candidates; a share of them
MOST_SETBACKS = 20  # for one row; each is a call of the solver, and after these it is asked for half as much each time
PATIENCE = 300  # conflicts; a row that takes more is asked to hold less
LITERALS_A_LESSON = 200  # teaching the propagator takes a pass over the formula, so a large one learns in batches
LONGEST_LESSON = 6  # literals; longer clauses seldom propagate


class Greedy:
    def __init__(self, space: Space, given: np.ndarray, rng: np.random.Generator) -> None:
        self.space, self.rng, self._rows = space, rng, len(given)
        self._open = _plausible(space)
        self.feasible = self._open.copy()  # exact once `solutions` has ended
        for row in given:
            self._open.remove_row(row)
        self._lessons: list[int] = []  # clauses that the solver found, for the propagator

    def solutions(self, begun: Sequence[np.ndarray] = ()) -> Iterator[np.ndarray]:
        """One with the literals of each row that is `begun`, and then those that a complete cover still needs."""
        columns = self.space.columns
        most = FIRST_CANDIDATES * len(columns.literals)
        for literals in begun:
            candidates = self.rng.permutation(self._open.some(BEGUN_CANDIDATES * most, self.rng))
            solution = self._solution_with_most_of(columns.literals[candidates], literals)
            self._open.remove_row(columns.rows(solution[None])[0])
            self._rows += 1
            yield solution
        while left := len(self._open):
            candidates = self.rng.permutation(self._open.some(min(most, MOST_CANDIDATES), self.rng))
            enough = len(candidates) // 2 if len(candidates) < left else 0
            candidates, most = self._screened(candidates, is_last=not enough), 2 * most
            while len(candidates := self._from_first_feasible(candidates)) > enough:
                events.emit(Progress("building", self._rows, missing=left))
                solution = self._solution_with_most_of(columns.literals[candidates], columns.literals[candidates[0]])
                left -= self._open.remove_row(columns.rows(solution[None])[0])
                candidates = candidates[~solution[columns.literals][candidates].all(axis=1)]
                self._rows += 1
                yield solution

    def _screened(self, candidates: np.ndarray, is_last: bool) -> np.ndarray:
        """Without those that propagation refutes. While such are rare, looking for them costs more than they do."""
        is_refuted = np.zeros(len(candidates), bool)
        for start in range(0, len(candidates), SCREENED_AT_ONCE):
            check_time()
            some = slice(start, start + SCREENED_AT_ONCE)
            is_refuted[some] = self.space.propagator.refuted(self.space.columns.literals[candidates[some]])
            if not start and not is_last and is_refuted[some].mean() < RARE:
                break
        self._refute(candidates[is_refuted])
        return candidates[~is_refuted]

    def _refute(self, combinations: np.ndarray) -> None:
        self._open.remove(combinations)
        self.feasible.remove(combinations)

    def _from_first_feasible(self, candidates: np.ndarray) -> np.ndarray:
        first, literals = 0, self.space.columns.literals
        while first < len(candidates) and not self.space.oracle.allows(literals[candidates[first]]):
            self._learn(self.space.oracle.core())
            first += 1
        self._refute(candidates[:first])
        return candidates[first:]

    def _learn(self, core: np.ndarray) -> None:
        if len(core) <= LONGEST_LESSON:
            self._lessons += [*(core ^ 1).tolist(), END]

    def _solution_with_most_of(self, groups: np.ndarray, first: np.ndarray) -> np.ndarray:
        """It has the `first` literals, which are known to be feasible."""
        oracle, propagator = self.space.oracle, self.space.propagator
        if len(self._lessons) * LITERALS_A_LESSON > oracle.literals:
            propagator.add(np.array(self._lessons, np.int32))
            self._lessons = []
        others = propagator.packed(np.concatenate([np.repeat(first[:, None], groups.shape[1], axis=1), groups])).ravel()
        others = others[np.sort(np.unique(others, return_index=True)[1])]
        others = others[~np.isin(others, first)]
        at_random = 2 * np.arange(oracle.variables) + self.rng.integers(2, size=oracle.variables)
        oracle.prefer(np.concatenate([at_random, others]))
        setbacks = 0
        while len(others):
            answer = oracle.allows_soon(np.concatenate([first, others]), PATIENCE)
            if answer:
                return oracle.solution()
            setbacks += 1
            if answer is not None:
                self._learn(core := oracle.core())
                others = np.delete(others, np.flatnonzero(np.isin(others, core))[-1])
            if answer is None or setbacks > MOST_SETBACKS:
                others = others[: len(others) // 2]
        oracle.allows(first)
        return oracle.solution()


def _plausible(space: Space) -> Combinations:
    """All but the combinations in which one value rules out another by propagation."""
    numbering, literals = space.columns.numbering, space.columns.literals
    if numbering.t == 1:
        return numbering.everything()
    partners = numbering.partners.copy()
    for value in range(numbering.values):
        check_time()
        is_false = np.zeros(space.oracle.literals, bool)
        is_false[space.propagator.implied(literals[value : value + 1]) ^ 1] = True
        excluded = is_false[literals]
        partners[value] &= ~packed(excluded)
        partners[np.flatnonzero(excluded), value >> 6] &= ~np.uint64(1 << (value & 63))
    return numbering.everything(partners)
