"""`cover`."""

from __future__ import annotations

import math
import warnings
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from cnfsample.api.progress import phase
from cnfsample.api.settings import CoverSettings, spelt_out
from cnfsample.clock import deadline_after, until
from cnfsample.covers.building import Builder, Phase, Rows, curve
from cnfsample.covers.combinations import best_first
from cnfsample.covers.finishing import as_shown, lean_to_weights
from cnfsample.covers.progress import Progress
from cnfsample.covers.seeds import Seeds, seeds_of
from cnfsample.covers.shrinking import Effort
from cnfsample.covers.space import Space, open_space
from cnfsample.errors import InputWarning, Interrupted, TimedOut, UsageError, require_numbers
from cnfsample.formats.problems import ProblemLike
from cnfsample.methods.options import in_command
from cnfsample.process import events
from cnfsample.run.seeds import Seed, checked_seed, generator, whole_number
from cnfsample.samples.drawn import HEURISTIC, Facts, Samples

PICT_SEED = 0  # PICT gives the same rows each time, and its users' scripts count on that


class _Found(NamedTuple):
    values: np.ndarray
    covered: int
    feasible: int
    lower_bound: int


class Cover(Samples):
    """A `Samples` whose rows hold combinations of values, as `cover` makes it. The rows are not uniform.

    Attributes:
        t: How many variables make a combination.
        feasible: How many combinations some solution has.
        covered: How many of those the rows have.
        is_complete: Whether the rows have them all.
        lower_bound: A proved bound: no complete cover has fewer rows. With `extend`, it is for the
            covers that keep those rows.
        stop: The time-out or Ctrl-C that cut the search short, or `None`.
        dropped: The positions, from 0, of the rows of `extend` that were left out.
        is_mixed: Whether groups add combinations of another size than `t`.
    """

    def __init__(self, space: Space, found: _Found, seeds: Seeds, seed: int, stop: BaseException | None) -> None:
        self.t, self.covered, self.feasible, self.lower_bound = space.requirements.t, *found[1:]
        self.is_complete, self.stop, self.dropped = self.covered == self.feasible, stop, seeds.dropped
        self.is_mixed = sum(level.is_measured for level in space.requirements.levels) > 1
        details: dict[str, object] = {"t": self.t, "rows": len(found.values), "feasible": self.feasible}
        details |= {"covered": self.covered, "complete": self.is_complete, "lower_bound": self.lower_bound}
        facts = Facts("cover", HEURISTIC, space.task.optimum, details=details | {"dropped": self.dropped})
        facts.optimum_bound = space.task.optimum_bound
        super().__init__(*as_shown(space, found.values, seeds), facts, seed)

    def __repr__(self) -> str:
        held = f"{self.covered:,} of {self.feasible:,} combinations of {self.t}"
        return f"<{len(self):,} rows with {held}, lower bound {self.lower_bound:,}, seed {self.seed}>"


@spelt_out(CoverSettings)
@phase("covering")
def cover(
    problem: ProblemLike,
    t: int = 2,
    seed: Seed = None,
    *,
    seconds: float | None = None,
    rows: int | None = None,
    extend: object = None,
    drop_invalid: bool = False,
    timeout: float | None = None,
    **selection: Any,
) -> Cover:
    """Find few solutions in which every feasible combination of `t` shown variables' values appears.

    A complete cover is made first, and is then shrunk. A time-out or Ctrl-C during the shrinking gives
    the best cover so far, with the exception in its `stop`.

    Args:
        t: How many variables make a combination, from 1 to 6.
        seed: An integer of at least 0, or a numpy `Generator` to take one from. By default a random
            seed is picked, or 0 for a PICT model. The same seed gives the same rows, unless `seconds`
            or a time-out ends the search.
        seconds: How long to shrink the cover. By default the search does a counted amount of work,
            however fast the machine is.
        rows: The most rows to give. If no complete cover is found within that, they cover as much as
            the search can.
        extend: Rows to keep at the start of the cover: a path, a `Samples`, a list of dicts, a
            data frame or an array. Empty cells and missing columns are filled, and columns that are no
            variable's are carried along. They count towards `rows`.
        drop_invalid: If true, the rows of `extend` that are no solutions are left out, with a warning.
        timeout: The most seconds that the search may take. By default there is no limit.

    Returns:
        A `Cover`, ordered so that its first rows cover most.

    Raises:
        NoSolution: The problem has no solution.
        TimedOut: The time ran out before any cover was complete.
        Error: A variable is real, a shown one has over 256 values, a row of `extend` is no solution, or
            a limit is passed.
    """
    deadline = deadline_after(timeout)
    with until(deadline):
        space = open_space(problem, t, selection, deadline)
    return cover_of(space, seed, seconds, rows, extend, drop_invalid, deadline)


def cover_of(
    space: Space,
    seed: Seed,
    seconds: float | None,
    rows: int | None,
    extend: object,
    drop_invalid: bool,
    deadline: float | None,
) -> Cover:
    require_numbers({"--seconds": seconds})
    if seconds is not None and not (isinstance(seconds, Real) and 0 <= seconds < math.inf):
        raise UsageError("--seconds must be finite and at least 0")
    if drop_invalid and extend is None:
        raise UsageError("--drop-invalid needs --extend")
    most = 0 if rows is None else whole_number("--rows", rows, 1)
    rng = generator(seed := checked_seed(PICT_SEED if seed is None and space.is_of_pict else seed))
    with until(deadline):
        seeds = seeds_of(space, extend, drop_invalid, "--drop-invalid" if in_command.get() else "drop_invalid=True")
        if 0 < most < (kept := len(seeds.rows.values)):
            raise UsageError(f"--rows counts the {kept:,} rows of --extend too, so it cannot be {most:,}")
        search = (_InOnePhase if space.requirements.is_plain else _InPhases)(space, seeds.rows, most, rng)
    try:
        with until(deadline):
            search.improve(seconds)
        return Cover(space, search.best(), seeds, seed, None)
    except (TimedOut, Interrupted, KeyboardInterrupt) as stop:
        return Cover(space, search.best(), seeds, seed, stop)


class _InOnePhase:
    """It has a complete cover once it is made, and `best` is right at every moment after that."""

    def __init__(self, space: Space, given: Rows, most: int, rng: np.random.Generator) -> None:
        self._space, self._given, self._most, self._rng = space, given, most, rng
        self._phase = Phase(space, space.requirements.levels[0], given, rng)

    def improve(self, seconds: float | None) -> None:
        space, shrinker, most = self._phase.space, self._phase.shrinker, self._most
        effort = Effort(space, seconds and seconds / (2 if most else 1))
        shrinker.shrink(effort, most)
        if 0 < most < len(shrinker.best):
            shrinker.cut_to(most)
            shrinker.cover_most(Effort(space, seconds and effort.seconds_left + seconds / 2), self._phase.feasible)

    def best(self) -> _Found:
        values, numbering = self._phase.rows().values, self._phase.space.columns.numbering
        lean_to_weights(self._space, values, self._given.is_frozen, self._rng)
        events.emit(Progress("ordering", len(values)))
        # Counted afresh, so that no slip in the search can pass for a complete cover.
        order, added = (
            each[: self._most or None] for each in best_first(values, len(self._given.values), numbering, self._rng)
        )
        return _Found(values[order], sum(added), len(self._phase.feasible), self._phase.shrinker.lower_bound)


class _InPhases:
    """Likewise. A phase cannot shrink once later ones rest on it, so it starts again to improve."""

    def __init__(self, space: Space, given: Rows, most: int, rng: np.random.Generator) -> None:
        self._space, self._given, self._most, self._rng = space, given, most, rng
        self._built = Builder(space, given, 0, rng)
        if not self._built.feasible.positive and not space.task.demands:
            warnings.warn("every solution has a negative value, so no row should pass", InputWarning, stacklevel=2)

    def improve(self, seconds: float | None) -> None:
        shrunk = Builder(self._space, self._given, seconds, self._rng)
        self._built = min(shrunk, self._built, key=lambda built: len(built.rows))

    def best(self) -> _Found:
        values, given = self._built.rows.copy(), len(self._given.values)
        lean_to_weights(self._space, values, self._given.is_frozen, self._rng)
        added, _ = curve(self._space, self._built.feasible, values)
        # The rows that add most come first, but those with a negative value last.
        ranks = np.lexsort((-np.array(added), self._space.is_negative[values].any(axis=1)))
        values = values[np.concatenate([np.arange(given), ranks[ranks >= given]])][: self._most or None]
        added, left = curve(self._space, self._built.feasible, values)
        return _Found(values, sum(added), sum(added) + sum(map(len, left)), self._built.lower_bound)
