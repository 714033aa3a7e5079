"""The whole preparation of a chain on an integer model: starts, tuning, the pilot and its probes."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from cnfsample.compiled import if_compiling
from cnfsample.methods.offer import Outlook, announce
from cnfsample.methods.walk.chain import COMPILING, Chain, side_by_side
from cnfsample.methods.walk.discrete.chain import DiscreteChain
from cnfsample.methods.walk.discrete.moves import Moves
from cnfsample.methods.walk.discrete.probes import Prober
from cnfsample.methods.walk.discrete.space import Space
from cnfsample.methods.walk.discrete.starts import further_starts, independent_starts, pushed, searching_chain
from cnfsample.methods.walk.discrete.statistics import ModelStatistics
from cnfsample.methods.walk.discrete.sweeps import Masks, SweepingChain
from cnfsample.methods.walk.discrete.tuning import Trial, Tuner
from cnfsample.methods.walk.pilot import Checks, Pilot, Verdict
from cnfsample.model.csp import Csp
from cnfsample.model.evaluate import Points
from cnfsample.presolve.hidden import refuse_undetermined
from cnfsample.presolve.normal import Normal

CHAINS, PUSHED = 8, 4  # of which so many start from extremes
# A region that only a start can find is missed by all of 24 far less often than by all of 8. So where chains are
# cheap there are up to so many more, for so many seconds of searching, and as many of running for so many times.
FURTHER_CHAINS, FURTHER_SECONDS, FURTHER_TIMES = 16, 0.15, 100
PUSH_TIMES, MOST_PUSH_SECONDS = 10, 0.3  # autocorrelation times
LEAST_SECONDS, VARIABLE_SECONDS, MOST_SECONDS = 3.0, 0.6, 600.0  # that a pilot may take, by the size of the model
HEURISTIC_SECONDS, AFFORDABLE = 3.0, 0.04  # where bias is accepted: for the pilot, and then for a sample
FIRST_SECONDS, FIRST_TIMES, FAR_APART = 0.2, 600, 1.3  # chains with a larger R-hat after so long try other moves
MOST_STRAYS = 8  # probes that are added to the pilot; each of them has to join in the end
FIRST_TIME = 1e-4  # seconds for each variable: the longest autocorrelation time that a pilot begins by assuming
MANY_VARIABLES = 2000  # with fewer, a look at the traces is cheap, so they begin finer than may be needed


@dataclass
class DiscreteWalker:
    space: Space
    moves: Moves
    masks: Masks | None

    def general_chain(self, start: np.ndarray, rng: np.random.Generator) -> DiscreteChain:
        return DiscreteChain(self.space, self.moves, start, rng)

    def chain(self, start: np.ndarray, rng: np.random.Generator) -> Chain:
        general = self.general_chain(start, rng)
        return general if self.masks is None else SweepingChain(self.masks, general, rng)

    def rows(self, states: np.ndarray) -> np.ndarray:
        return self.space.rows(states.astype(np.int64))

    def could_draw(self, points: Points, size: int) -> np.ndarray:
        space = self.space
        image, drawable = space.normal.image(points, size)
        values = np.stack([image.get(var, np.zeros(size)).astype(np.int64) for var in space.variables], axis=1)
        for group in (group for group in space.swap_groups if group.multiset is not None and self.moves.swaps == 1):
            held = np.sort(values[:, [space.number[var] for var in group.variables]], axis=1)
            drawable &= (held == np.sort(np.array(group.multiset))).all(axis=1)
        ranks = space.ranks(values)
        for var, column in space.points(ranks).items():
            drawable &= column == image.get(var, column)
        chain = self.general_chain(ranks[0], np.random.default_rng(0))
        drawable[drawable] = [chain.violation_at(row) == 0 for row in ranks[drawable]]
        return drawable


def _unlike_starts(
    walker: DiscreteWalker, starts: np.ndarray, trial: Trial, rng: np.random.Generator
) -> list[np.ndarray]:
    """Some are pushed: all variables down, all up, and the two halves against each other."""
    count = starts.shape[1]
    halves = np.where(np.arange(count) < count / 2, 1.0, -1.0)
    directions = [-np.ones(count), np.ones(count), halves, rng.choice((-1.0, 1.0), count)]
    seconds = min(MOST_PUSH_SECONDS, PUSH_TIMES / max(trial.speed.rate, 1e-9))
    each = [starts[at % len(starts)] for at in range(CHAINS)]
    chains = [walker.general_chain(start, rng) for start in each[-PUSHED:]]
    extremes = side_by_side(lambda at: pushed(chains[at], directions[at], seconds), range(PUSHED))
    further = min(FURTHER_CHAINS, int(FURTHER_SECONDS * trial.speed.rate / FURTHER_TIMES))
    return each[:-PUSHED] + extremes + further_starts(walker.space, further, FURTHER_SECONDS, rng)


class _Attempt:
    """A pilot with one choice of moves."""

    def __init__(
        self,
        statistics: ModelStatistics,
        trial: Trial,
        starts: list[np.ndarray],
        most_seconds: float,
        rng: np.random.Generator,
    ) -> None:
        space = statistics.space
        self.walker, self.starts, self._rng = DiscreteWalker(space, trial.moves, trial.masks), list(starts), rng
        fineness = 2 if len(space.variables) > MANY_VARIABLES else 4
        longest = min(most_seconds / 1000, FIRST_TIME * len(space.variables))
        draw_seconds = min(1 / max(trial.speed.rate, 1e-9), longest) / fineness
        chains = [self.walker.chain(start, rng) for start in starts]
        self.pilot = Pilot(chains, max(1, int(draw_seconds / trial.speed.visit_seconds)), statistics, most_seconds)
        self.prober = Prober(statistics, self.pilot, trial.moves, partial(self.walker.chain, rng=rng), rng)
        self.is_done, self._strays = False, 0

    @property
    def is_far_apart(self) -> bool:
        is_told_apart = self.pilot.r_star is not None and self.pilot.r_star.tells_apart
        return not self.is_done and (self.pilot.r_hat > FAR_APART or self.pilot.is_lost or is_told_apart)

    def add(self, start: np.ndarray) -> None:
        self.starts.append(start)
        self.pilot.chains.append(self.walker.chain(start, self._rng))

    def run(self, most_seconds: float) -> None:
        """A probe that strays becomes one more of the pilot's chains, and the pilot must then run for longer."""
        self.pilot.run(most_seconds)
        while self.pilot.has_agreed and self._strays < MOST_STRAYS:
            if (start := self.prober.stray()) is None:
                self.is_done = True
                return
            self.add(start)
            self._strays += 1
            self.pilot.run(most_seconds, growth=2.0 if 2 * self.pilot.seconds <= most_seconds else 1.0)


def piloted(csp: Csp, rng: np.random.Generator, accepts_bias: bool) -> tuple[DiscreteWalker, Verdict]:
    refuse_undetermined(csp)
    space = Space(Normal.of(csp))
    with if_compiling(partial(announce, COMPILING)):
        searching_chain(space, rng).wander(1e-9)
    found = independent_starts(space, CHAINS, rng)
    announce(Outlook("tuning its moves", has_solution=True))
    trial = (tuner := Tuner(space, found, rng)).best()
    starts = _unlike_starts(DiscreteWalker(space, trial.moves, None), found, trial, rng)
    most = min(
        HEURISTIC_SECONDS if accepts_bias else MOST_SECONDS, LEAST_SECONDS + VARIABLE_SECONDS * len(space.variables)
    )
    first_seconds = min(most / 4, FIRST_SECONDS + len(starts) / CHAINS * FIRST_TIMES / max(trial.speed.rate, 1e-9))
    statistics = ModelStatistics(space)
    attempts = [_Attempt(statistics, trial, starts, most, rng)]
    attempts[0].run(first_seconds)
    for other in tuner.alternatives(trial) if attempts[0].is_far_apart and not accepts_bias else ():
        attempts.append(_Attempt(statistics, other, attempts[-1].starts, most, rng))
        attempts[-1].run(first_seconds)
        if attempts[-1].is_done:
            break
    best = min(attempts, key=lambda attempt: (not attempt.is_done, attempt.pilot.is_lost, attempt.pilot.r_hat))
    if not best.is_done:
        for start in attempts[-1].starts[len(best.starts) :]:
            best.add(start)
        best.run(most)
    verdict = best.pilot.verdict(AFFORDABLE)
    probed, left = best.prober.report()
    checks = Checks(statistics.watched, probed, statistics.skipped | {"probes": left})
    doubt = best.prober.doubt if best.is_done else "chains that start where the others never go are slow to join them"
    doubt = doubt if len(found) == CHAINS else "too few solutions were found to start independent chains from"
    return best.walker, verdict._replace(
        doubt=verdict.doubt or doubt, checks=checks, ends=verdict.ends if len(verdict.ends) else found
    )
