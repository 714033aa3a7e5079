"""A cover in phases. Each phase covers one set of combinations, and then freezes the cells that it has used.

Groups come first, since they need few rows. The other combinations then make do with the groups' settings where they
can. All that is done for the rows without a negative value, and then again for what only the others can hold.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cnfsample.covers import bound
from cnfsample.covers.combinations import Combinations
from cnfsample.covers.greedy import Greedy
from cnfsample.covers.requirements import Level
from cnfsample.covers.shrinking import Effort, Shrinker
from cnfsample.covers.space import Space
from cnfsample.errors import Error
from cnfsample.limits import check_limit

BYTES_A_CELL = 20  # that the search keeps for each row and value


class Rows(NamedTuple):
    values: np.ndarray  # by row and column
    is_frozen: np.ndarray  # likewise; the others may yet change

    def only(self, chosen: np.ndarray) -> Rows:
        return Rows(self.values[chosen], self.is_frozen[chosen])


class Phase:
    """It is complete once it is made, and `shrinker` may then make it smaller."""

    def __init__(self, space: Space, level: Level, rows: Rows, rng: np.random.Generator) -> None:
        self.space, self._level, self._rows, self._all = space.narrowed_to(level), level, rows, space.columns
        self._order = np.argsort(~rows.is_frozen.all(axis=1), kind="stable")
        values, is_frozen = rows.only(self._order)
        frozen = [space.columns.literals[row[cells]] for row, cells in zip(values, is_frozen)]
        kept, solutions = int(is_frozen.all(axis=1).sum()), []
        for literals in frozen[:kept]:
            space.oracle.allows(literals)
            solutions.append(space.oracle.solution())
        given = self.space.columns.rows(np.array(solutions, bool).reshape(kept, space.oracle.literals))
        greedy = Greedy(self.space, given, rng)
        for solution in greedy.solutions(frozen[kept:]):
            solutions.append(solution)
            memory = len(solutions) * (3 * len(solution) + BYTES_A_CELL * len(space.numbers))
            check_limit("memory", memory, f"the cover has grown to {len(solutions):,} rows", "lower -t, or ")
        self.feasible = greedy.feasible
        self.shrinker = Shrinker(self.space, np.array(solutions), kept, frozen[kept:], rng)

    def rows(self) -> Rows:
        """The given ones first, in their order."""
        # Checked afresh, so that no slip in the search can pass for a row.
        if not self.space.are_solutions(self.shrinker.best):
            raise Error("the search made a row that is no solution; this is a fault of cnfsample, so please report it")
        values, given = self._all.rows(self.shrinker.best), len(self._order)
        values[self._order] = values[:given].copy()
        if (values[:given] != self._rows.values)[self._rows.is_frozen].any():
            raise Error("the search changed a cell that was to stay; this is a fault of cnfsample, so please report it")
        is_frozen = np.tile(self._level.has, (len(values), 1))
        is_frozen[:given] |= self._rows.is_frozen
        return Rows(values, is_frozen)


@dataclass
class Feasible:
    """For each level, the combinations that some row can have, and those that a row without a negative value can."""

    any: list[Combinations] = field(default_factory=list)
    positive: list[Combinations] = field(default_factory=list)


class Builder:
    """With `seconds` 0 it only builds. `rows`, `feasible` and `lower_bound` are there once it is made."""

    def __init__(self, space: Space, given: Rows, seconds: float | None, rng: np.random.Generator) -> None:
        self._space, self._rng, self.feasible = space, rng, Feasible()
        wanted, self._first_bound = space.requirements, 0
        phases = (len(wanted.groups) + len(wanted.levels)) * (2 if space.is_negative.any() else 1)
        self._seconds = seconds and seconds / phases
        positive = space.without_negatives()
        literals = [space.columns.literals[row[cells]] for row, cells in zip(*given)]
        is_positive = np.array([bool(positive and positive.oracle.allows(frozen)) for frozen in literals], bool)
        rows, least = given.only(is_positive), 0
        if positive:
            rows = self._stage(positive, rows, self.feasible.positive)
            measured = (level for level in wanted.levels if level.is_measured)
            least = max(self._first_bound, *(self._by_columns(level, rows.values) for level in measured))
        places = np.argsort(~is_positive, kind="stable")  # of the given rows, as they now stand
        if positive is not space:
            first, later = int(is_positive.sum()), len(rows.values)
            rows = Rows(*(np.concatenate(pair) for pair in zip(rows, given.only(~is_positive))))
            rows = self._stage(space, rows, self.feasible.any)
            least += bound.by_negative_values(rows.values, space.is_negative, self._has_all_pairs())
            moved = np.arange(later, later + len(places) - first)
            rows = rows.only(
                np.concatenate([np.arange(first), moved, np.delete(np.arange(first, len(rows.values)), moved - first)])
            )
        else:
            self.feasible.any = self.feasible.positive
        self.rows = rows.values
        self.rows[places] = self.rows[: len(places)].copy()
        self.lower_bound = max(least, len(places))

    def _has_all_pairs(self) -> bool:
        return any(level.t > 1 and level.wants_all and level.has.all() for level in self._space.requirements.levels)

    def _by_columns(self, level: Level, values: np.ndarray) -> int:
        columns = self._space.narrowed_to(level).columns
        return bound.by_widest_columns(self._space.within(level, values), columns)

    def _stage(self, space: Space, rows: Rows, feasible: list[Combinations]) -> Rows:
        for group in space.requirements.groups:
            rows = self._covered(space, Level(group.t, [(group.has, [])]), rows).rows()
        for level in space.requirements.levels:
            if space.requirements.groups:
                rows, reusing = _reusing_settings(space, rows)
                rows = self._covered(reusing, level, rows).rows()
            feasible.append((phase := self._covered(space, level, rows)).feasible)
            rows = phase.rows()
        return rows

    def _covered(self, space: Space, level: Level, rows: Rows) -> Phase:
        phase = Phase(space, level, rows, self._rng)
        if self._seconds != 0:
            phase.shrinker.shrink(Effort(phase.space, self._seconds), 0)
        if not len(rows.values):  # so it is the very first phase, and its bound holds of any cover
            self._first_bound = phase.shrinker.lower_bound
        return phase


def _reusing_settings(space: Space, rows: Rows) -> tuple[Rows, Space]:
    """A space in which each group has one of the settings that it has been given. A row that cannot is frozen whole."""

    def restricted() -> Space | None:
        groups = [group.has for group in space.requirements.groups]
        return space.among(
            [np.unique(rows.values[rows.is_frozen[:, has].all(axis=1)][:, has], axis=0) for has in groups]
        )

    reusing = restricted()
    fits = [bool(reusing and reusing.oracle.allows(space.columns.literals[row[cells]])) for row, cells in zip(*rows)]
    if reusing and all(fits):
        return rows, reusing
    rows = Rows(rows.values, rows.is_frozen | ~np.array(fits)[:, None])
    reusing = restricted()
    assert reusing
    return rows, reusing


def curve(space: Space, feasible: Feasible, values: np.ndarray) -> tuple[list[int], list[Combinations]]:
    """How many combinations each row adds; and for each measured level, those that stay missing.

    One that a row without a negative value can have counts only in such a row.
    """
    added, left = np.zeros(len(values), int), []
    is_positive = ~space.is_negative[values].any(axis=1)
    for at, level in enumerate(space.requirements.levels):
        if level.is_measured:
            missing = feasible.any[at].copy()
            masked = feasible.positive[at] if feasible.positive and space.is_negative.any() else None
            for number, row in enumerate(space.within(level, values)):
                added[number] += missing.remove_row(row, None if is_positive[number] else masked)
            left.append(missing)
    return added.tolist(), left
