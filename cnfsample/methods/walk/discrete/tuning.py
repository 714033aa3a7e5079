"""A pilot's choice of the moves, and of how far the chain strays from the solutions. Any choice is exact.

The violations are cut into bands: up to 2, up to 4, up to 8 and so on. A chain of depth d spends about equally long on
the solutions and in each of the first d bands, and little time beyond. Deeper ones find longer moves, but return
less often.

Among variables with hundreds of values there are so many ways to be wrong that an excursion may never end, so there the
chain keeps to the solutions if it moves well that way. The trial may also choose swaps alone for a permutation. Where
the domains differ, those need not join all the solutions, and it is then left to the pilot's checks to notice.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cnfsample.methods.walk.chain import Chain, side_by_side
from cnfsample.methods.walk.discrete.chain import DiscreteChain
from cnfsample.methods.walk.discrete.moves import MOST_INFORMED, Moves
from cnfsample.methods.walk.discrete.program import NONE
from cnfsample.methods.walk.discrete.space import Space
from cnfsample.methods.walk.discrete.starts import discounts
from cnfsample.methods.walk.discrete.sweeps import Masks, SweepingChain, masks_of

DEEPEST = 7  # bands; they reach a violation of 128
DEEP = 4  # bands; a model whose best chain has so many may well need more
BEYOND = 0.05  # of a band's time, for all the violations past the last band
FIRST_SLOPE, WALL = 5.0, 2.0  # energy for a unit of violation: to begin with; added far out, so that no chain is lost
EPOCHS, MEASURING = 10, 18  # of adapting the energies; of measuring how fast the chain then moves
# An epoch's seconds: at first, more for each variable, and at most.
LEAST_EPOCH, VARIABLE_SECONDS, MOST_EPOCH = 0.0003, 2e-6, 0.03
SLOW_EPOCH = 0.006  # it doubles up to this while no chain forgets its start within a trial
WORTH, LEAST_SECONDS = 150, 0.04  # tuning may take as long as the best chain needs to forget so often, or this long
FINALISTS, FINAL_EPOCHS = 4, 70  # where none forgets: how many are measured again, and for how long
LAGGING, NEARLY, VIABLE = 0.15, 0.6, 0.05  # of the best rate: to drop a mix; to prefer a deeper chain; for a second try
VIABLE_RATE = 50  # a chain that forgets so often in a second is worth a second try, however quick the best one is
FORBIDDING = 1000.0  # an energy whose factor is 0 in doubles
CONFINED_TRIES = 4  # at measuring a chain that never leaves the solutions, each three times as long
MOST_MIXES = 4
SOME_SHIFTS = 0.25  # of their share, in every mix: they may join regions that the measure of speed does not tell apart
LEAST_FOCUSED = 4  # violated constraints that still pick the variable, however long they are
NEAR_ENOUGH = 0.6  # the reach that shows sweeps to be no mere rattling
SWEEPING_RATE = 1000  # with a quicker chain, sweeps would not repay their compiling
TIMED_DRAWS, LAGS = 64, (1, 2, 4, 8, 16, 24)
FORGOTTEN = 0.8  # of the distance between unrelated solutions; a longer one says no more about the speed
RATTLING = 20  # a chain that gets no further is reckoned this much slower than its first moves would have it


class Speed(NamedTuple):
    rate: float  # of forgetting, for each second
    reach: float  # the share of the distance between unrelated solutions that it covered, up to FORGOTTEN
    visit_seconds: float

    @property
    def has_forgotten(self) -> bool:
        return self.reach >= FORGOTTEN


class MixingRate:
    """How fast a chain forgets where it was, by its distance from its own past. It only guides the tuning."""

    def __init__(self, space: Space, starts: np.ndarray) -> None:
        self._scale = 1 / np.maximum(space.cells["size"] - 1, 1)
        self._apart = 2 * float((starts * self._scale).var(axis=0, ddof=len(starts) > 1).sum())

    def _distance(self, first: np.ndarray, second: np.ndarray) -> float:
        return float((((first.astype(float) - second) * self._scale) ** 2).sum(axis=1).mean())

    def __call__(self, chain: Chain, visit_seconds: float, seconds: float) -> Speed:
        """Run the chain for about these seconds. `visit_seconds` is a guess."""
        before, spacing = chain.seconds, max(1, int(seconds / TIMED_DRAWS / visit_seconds))
        draws = chain.run(2 * TIMED_DRAWS, spacing, max(seconds, 8 * visit_seconds) if spacing == 1 else seconds)
        draw_seconds = (chain.seconds - before) / max(1, len(draws))
        rate, reach = self._decay(draws)
        return Speed(rate / draw_seconds, reach, draw_seconds / spacing)

    def _decay(self, draws: np.ndarray) -> tuple[float, float]:
        """For each draw; and the reach."""
        lags = [lag for lag in LAGS if 2 * lag <= len(draws)]
        decays = [0.0]
        for lag in lags:
            distance = self._distance(draws[lag:], draws[:-lag])
            if distance >= FORGOTTEN * self._apart:
                return -math.log1p(-FORGOTTEN) / lag, FORGOTTEN
            decays.append(-math.log1p(-distance / self._apart))
        if len(lags) < 3:
            return 0.0, 0.0
        # A chain that only rattles in its place gets far at once and then no further, so the late growth counts.
        overall, late = decays[-1] / lags[-1], (decays[-1] - decays[-3]) / (lags[-1] - lags[-3])
        return min(overall, max(late, overall / RATTLING)), -math.expm1(-decays[-1])


class Mix(NamedTuple):
    swaps: float
    informed: float
    transfers: float
    near: float
    shifts: float = 0.0


class Trial(NamedTuple):
    mix: Mix
    slopes: np.ndarray  # of the energy in each band, and beyond the last
    moves: Moves
    speed: Speed
    masks: Masks | None = None  # with these it sweeps, and a visit is a sweep

    @property
    def is_confined(self) -> bool:
        return bool(self.slopes[0] >= FORBIDDING)


def _mixes(space: Space) -> list[Mix]:
    cells = space.cells
    is_listed = (cells["ranks"] != NONE) & (cells["size"] > 2) & (cells["size"] <= MOST_INFORMED)
    transfers = 0.3 if (cells["last_slope"] > cells["first_slope"]).any() else 0.0
    mixes = [Mix(0.0, 0.0, transfers, 0.9 if cells["size"].max() > 2 else 0.0)]
    if is_listed.any():
        mixes.insert(0, Mix(0.0, 0.95 - transfers, transfers, 0.5))
    if space.swap_groups:
        mixes = [Mix(1.0, 0.5, transfers, near) for near in (0.1, 0.95)] + mixes
    return [mix._replace(shifts=SOME_SHIFTS * space.directions.share) for mix in mixes]


def _edges(depth: int) -> np.ndarray:
    return np.append(0, 2 ** np.arange(1, depth + 2))


def moves_of(space: Space, mix: Mix, slopes: np.ndarray) -> Moves:
    steps = np.append(np.repeat(slopes, np.diff(_edges(len(slopes) - 1))), slopes[-1] + WALL)
    members = space.program.forms["last_member"] - space.program.forms["first_member"]
    usual_members = members[members > 0].mean() if members.any() else 2
    return Moves(
        np.append(0, np.cumsum(steps)),
        space.weights,
        np.empty(0),
        discounts(slopes[-1]),
        *space.directions,
        len(space.directions.directions),
        **mix._asdict(),
        most_focused=max(LEAST_FOCUSED, int(len(space.variables) / (2 * usual_members))),
        last_level=len(steps),
        is_pushed=False,
        is_reversible=True,
    )


def _deepest_within(share: float, trials: list[Trial]) -> Trial:
    """A deeper chain crosses barriers that the mean speed says nothing of."""
    least = share * max(trial.speed.rate for trial in trials)
    return max((trial for trial in trials if trial.speed.rate >= least), key=lambda t: (len(t.slopes), t.speed.rate))


class Tuner:
    def __init__(self, space: Space, starts: np.ndarray, rng: np.random.Generator) -> None:
        self._space, self._starts, self._rng = space, starts.copy(), rng
        self._mixing_rate = MixingRate(space, starts)
        self._epoch = min(MOST_EPOCH, LEAST_EPOCH + VARIABLE_SECONDS * len(space.variables))
        self._deepest: dict[Mix, Trial] = {}
        self._trials: list[Trial] = []
        self._seconds = 0.0

    def best(self) -> Trial:
        mixes = _mixes(self._space)
        is_wide = self._space.cells["size"].max() > MOST_INFORMED
        shifting = mixes[-1]._replace(shifts=self._space.directions.share)  # the last mix suits wide variables
        confined = self._confined(shifting) if is_wide or shifting.shifts else None
        if confined and confined.speed.has_forgotten and is_wide:
            return confined  # among wide variables there are so many ways to be wrong that an excursion may never end
        straying = self._best_of(mixes)
        return confined if confined and NEARLY * confined.speed.rate > straying.speed.rate else straying

    def _confined(self, mix: Mix) -> Trial:
        """A chain that never leaves the solutions. It is cheap to measure for longer, as nothing has to adapt."""
        slopes = np.array([FORBIDDING])
        moves = moves_of(self._space, mix, slopes)
        chains = [DiscreteChain(self._space, moves, start, self._rng) for start in self._starts]
        for tries in range(CONFINED_TRIES):
            seconds = MEASURING * self._epoch * 3**tries
            for chain in chains:  # a search may leave the starts much further apart than samples are
                chain.wander(seconds / len(chains))
            mixing_rate = MixingRate(self._space, np.array([chain.ranks for chain in chains]))
            speed = mixing_rate(chains[0], chains[0].seconds / max(1, chains[0].visits), seconds)
            if speed.has_forgotten:
                break
        return Trial(mix, slopes, moves, speed)

    def _best_of(self, mixes: list[Mix]) -> Trial:
        for depth in range(DEEPEST + 1):
            self._deepen(mixes)
            if depth == 0 and (sweeping := self._sweeping()):
                return sweeping
            rate = max((trial.speed.rate for trial in self._trials if trial.speed.has_forgotten), default=0.0)
            if self._seconds > LEAST_SECONDS and self._seconds * rate > WORTH:
                break
            if depth >= (1 if rate else 3):
                mixes = sorted(mixes, key=lambda mix: -self._deepest[mix].speed.rate)[:2]
                mixes = [mix for mix in mixes if self._deepest[mix].speed.rate >= LAGGING * rate]
            if not mixes:
                break
            if not rate and depth:
                self._epoch = max(self._epoch, min(2 * self._epoch, SLOW_EPOCH))
        if not any(trial.speed.has_forgotten for trial in self._trials):
            self._deepen_the_best_again()
        return _deepest_within(NEARLY, [t for t in self._trials if t.speed.has_forgotten] or self._finalists())

    def _deepen_the_best_again(self) -> None:
        """A deep trial often loses its way while it adapts, and spoils those that build on it. So several are run."""
        best = max(self._trials, key=lambda trial: trial.speed.rate)
        least_rate = LAGGING * best.speed.rate
        while DEEP <= len(best.slopes) <= DEEPEST and best.speed.rate > least_rate:
            self._deepest[best.mix] = best
            self._deepen([best.mix] * MOST_MIXES)
            self._deepest[best.mix] = best = max(self._trials[-MOST_MIXES:], key=lambda trial: trial.speed.rate)

    def alternatives(self, first: Trial) -> Iterator[Trial]:
        """For chains that did not agree: the deepest that still move, with and without swaps alone."""
        if first.is_confined:  # its speed within one region is no measure for those that cross to others
            yield (first := self._best_of(_mixes(self._space)))
        others = [mix for mix in _mixes(self._space) if mix.swaps != first.mix.swaps][:1]
        viable = min(VIABLE, VIABLE_RATE / max(first.speed.rate, 1e-9))
        for mix in (first.mix, *others):
            if mix not in self._deepest:
                self._deepen([mix])
            while len((last := self._deepest[mix]).slopes) <= DEEPEST:
                if len(last.slopes) > 3 and last.speed.rate < viable * first.speed.rate:
                    break
                self._deepen([mix])
            trial = _deepest_within(viable, [trial for trial in self._trials if trial.mix == mix])
            if trial.speed.rate and (mix != first.mix or len(trial.slopes) > len(first.slopes)):
                yield trial

    def _chain(self, moves: Moves, rng: np.random.Generator) -> DiscreteChain:
        return DiscreteChain(self._space, moves, self._starts[rng.integers(len(self._starts))], rng)

    def _trial(self, mix: Mix, start: int, rng: np.random.Generator) -> Trial:
        """One band deeper than its last, with energies adapted until the bands get their shares of the time."""
        slopes = self._deepest[mix].slopes if mix in self._deepest else np.empty(0)
        slopes = np.append(slopes, slopes[-1] if len(slopes) else FIRST_SLOPE)
        chain, edges = (
            DiscreteChain(self._space, moves_of(self._space, mix, slopes), self._starts[start], rng),
            _edges(len(slopes) - 1),
        )
        for epoch in range(EPOCHS):
            chain.levels, visits = np.zeros(edges[-2] + 2, np.int64), chain.visits
            chain.wander(self._epoch)
            times = np.add.reduceat(chain.levels, np.append(0, edges[:-1] + 1)) + 1.0
            times[-1] /= BEYOND
            surplus = np.log(times[1:] / (np.cumsum(times)[:-1] / np.arange(1, len(times))))
            gain = 1.0 if epoch < EPOCHS // 2 else 0.4
            slopes = np.maximum(slopes + gain * surplus.clip(-3, 3) / np.diff(edges).clip(max=edges[-2] + 2), 0)
            chain.moves = moves_of(self._space, mix, slopes)
            if chain.visits == visits and epoch % 3 == 2:
                chain.move_to(self._starts[start])
        speed = self._mixing_rate(chain, chain.seconds / max(1, chain.visits), MEASURING * self._epoch)
        if len(self._starts) >= MOST_MIXES and len(last := chain.run(1, 1, 4 * self._epoch)):
            self._starts[start] = last[0]
        return Trial(mix, slopes, chain.moves, speed)

    def _deepen(self, mixes: list[Mix]) -> None:
        """Each trial moves a start of its own on, so that the starts come to be as far apart as samples are."""
        starts = [(len(self._trials) + at) % len(self._starts) for at in range(len(mixes))]
        trials = side_by_side(lambda job: self._trial(*job), list(zip(mixes, starts, self._rng.spawn(len(mixes)))))
        self._mixing_rate = MixingRate(self._space, self._starts)
        self._deepest |= zip(mixes, trials)
        self._trials += trials
        self._seconds += len(mixes) * (EPOCHS + MEASURING) * self._epoch

    def _finalists(self) -> list[Trial]:
        """Short trials flatter a chain, so the best and the deepest are measured again, all for equally long."""
        best = sorted(self._trials, key=lambda trial: -trial.speed.rate)[: FINALISTS // 2]
        latest = sorted(self._trials[-2 * FINALISTS :], key=lambda trial: -trial.speed.rate)
        finalists = list({id(trial): trial for trial in best + latest}.values())[:FINALISTS]
        chains = [self._chain(trial.moves, self._rng) for trial in finalists]

        def again(at: int) -> Trial:
            trial = finalists[at]
            return trial._replace(
                speed=self._mixing_rate(chains[at], trial.speed.visit_seconds, FINAL_EPOCHS * self._epoch)
            )

        return side_by_side(again, range(len(finalists)))

    def _sweeping(self) -> Trial | None:
        """If sweeps apply, and move at all well. They would leave too few steps for the shifts along a lattice."""
        general = _deepest_within(1.0, self._trials)
        is_quick = general.speed.has_forgotten and general.speed.rate > SWEEPING_RATE
        if is_quick or self._space.directions.has_lattice_vectors or (masks := masks_of(self._space)) is None:
            return None
        chain = SweepingChain(masks, self._chain(general.moves, self._rng), self._rng)
        speed = self._mixing_rate(chain, chain.sweep_seconds, FINAL_EPOCHS * self._epoch)
        is_quicker = speed.has_forgotten and (not general.speed.has_forgotten or speed.rate > general.speed.rate)
        return (
            general._replace(speed=speed, masks=masks)
            if is_quicker or speed.reach > max(NEAR_ENOUGH, general.speed.reach)
            else None
        )
