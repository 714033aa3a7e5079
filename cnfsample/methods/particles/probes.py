"""Solutions that the SAT solver finds, so that they owe nothing to the populations' look-aheads.

A region that the populations miss usually shows as an absence: a value that no pick has, or a condition inside a
constraint that is never true, or never false. The solver is asked for a solution with each such thing.

An absence is *surprising* if it is a condition's, or if the value was due four times, by its weight or by an even share
of its domain, whichever gives more. A small weight does not excuse a flag, since the flag may open a large region. The
most surprising get a probe each, and every one gets a try; the other absent values share probes.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cnfsample.clock import check_time
from cnfsample.encode.decoder import Column
from cnfsample.encode.encoder import Encoder
from cnfsample.errors import LimitError
from cnfsample.methods.particles.populations import points_of
from cnfsample.methods.particles.schedule import Schedule
from cnfsample.model.evaluate import evaluate
from cnfsample.model.expr import BOOL, Expr, walk
from cnfsample.sat.solver import Solver

RANDOM_PROBES, DECISIONS = 12, 4  # probes that ask for nothing absent; the random values that each starts from
SURPRISING = 4  # picks that should have had a value; chance explains such an absence one time in 50
LONE_PROBES = 64  # for one surprise each, as a second could cramp the region; the others share about as many
FIRST_TRY, LAST_TRY = 100, 3000  # conflicts of one call; every absence has its first try before any has its last
CONFLICTS, ALL_CONFLICTS = 10_000, 30_000  # for each of the three kinds of probe, and for all: a second or two
LARGEST_GROUP = 64  # absent values that one probe is asked to have


class Probes(NamedTuple):
    ranks: np.ndarray  # a row for each solution
    undecided: int  # absences that the solver could neither fill nor prove


class _Absence(NamedTuple):
    literal: int
    expected: float  # how many picks would have it, going by its weight alone
    is_surprising: bool


def probes(schedule: Schedule, picks: np.ndarray, earlier: np.ndarray, rng: np.random.Generator) -> Probes:
    """The earlier probes, some at random, and some with what neither they nor the picks have."""
    try:
        search = _Search(schedule, picks, earlier, rng)
    except LimitError:  # too large to encode
        return Probes(earlier, 0)
    search.at_random()
    undecided = search.for_surprises() + search.for_other_absences()
    return Probes(np.concatenate([earlier, search.ranks()]), undecided)


def _conditions(constraints: list[Expr]) -> list[Expr]:
    """The Boolean nodes that a solution may make true or false."""
    required = {constraint.args[0] if constraint.op == "not" else constraint for constraint in constraints}
    nodes = (node for node in walk(constraints) if node.kind == BOOL and node not in required)
    return [node for node in nodes if node.op not in ("var", "const", "not")]


class _Search:
    def __init__(self, schedule: Schedule, picks: np.ndarray, earlier: np.ndarray, rng: np.random.Generator) -> None:
        self.schedule, self.model, self.rng = schedule, schedule.model, rng
        self.constraints = [*schedule.normal.constraints, *self.model.definitions]
        self.encoder = Encoder(self.constraints)
        self.terms = [self.encoder.integer(var) for var in self.model.variables]
        distinct = np.unique(picks, axis=0)

        # Every literal is made before the solver, which takes no more variables.
        seen = np.concatenate([distinct, earlier])
        absences = [*self._absent_conditions(seen), *self._absent_values(seen, len(picks))]
        shuffled = (absences[at] for at in rng.permutation(len(absences)))
        self.absences = sorted(shuffled, key=lambda absence: -absence.expected)
        self.starts = [self._spelling(row) for row in rng.choice(picks, RANDOM_PROBES)]
        self.decisions = [self._random_values() for _ in range(RANDOM_PROBES)]
        builder = self.encoder.builder
        self.is_new = builder.new()
        if len(distinct) < len(picks):  # solutions are few, so a random one might be among the picks
            for row in seen:
                builder.add(-self.is_new, *(-literal for literal in self._spelling(row)))
        self.solver = Solver(builder.take())

        self.found: list[np.ndarray] = []  # for each probe, whether each variable of the formula is true
        self.filled: set[int] = set()  # the absent literals that a probe has
        self._wanted = np.array([absence.literal for absence in absences], np.int64)

    def _literal(self, var: int, rank: int) -> int:
        return self.terms[var].eq(int(self.model.values[var][rank]))

    def _spelling(self, ranks: np.ndarray) -> list[int]:
        return [self._literal(var, rank) for var, rank in enumerate(ranks.tolist())]

    def _random_values(self) -> list[int]:
        variables = self.rng.integers(len(self.terms), size=DECISIONS).tolist()
        return [self._literal(var, int(self.rng.integers(len(self.model.values[var])))) for var in variables]

    def _absent_conditions(self, seen: np.ndarray) -> Iterator[_Absence]:
        conditions = _conditions(self.constraints)
        for condition, holds in zip(conditions, evaluate(conditions, points_of(self.schedule, seen), len(seen))):
            if holds.all() or not holds.any():
                literal = self.encoder.literal(condition)
                # Surprising, but after any value that is: most such conditions only follow from a value.
                yield _Absence(-literal if holds[0] else literal, SURPRISING, is_surprising=True)

    def _absent_values(self, seen: np.ndarray, picks: int) -> Iterator[_Absence]:
        for extension in self.schedule.extensions:
            size = len(extension.log_weights)
            expected = picks * np.exp(extension.log_weights - np.logaddexp.reduce(extension.log_weights))
            for rank in np.flatnonzero(np.bincount(seen[:, extension.var], minlength=size) == 0).tolist():
                # A small weight does not clear a switch, which may open far more solutions than its weight takes.
                is_surprising = max(expected[rank], picks / size) >= SURPRISING
                yield _Absence(self._literal(extension.var, rank), expected[rank], is_surprising)

    def _probe(self, literals: list[int], conflicts: int) -> bool | None:
        """Keeps the solution, if there is one."""
        check_time()
        answer = self.solver.satisfiable(literals, conflicts)
        if answer:
            truth = np.array([0, *self.solver.model()]) > 0
            self.found.append(truth)
            self.filled.update(self._wanted[truth[abs(self._wanted)] == (self._wanted > 0)].tolist())
        return answer

    def at_random(self) -> None:
        for number, decisions in enumerate(self.decisions):
            if self.solver.conflicts >= (CONFLICTS if self.found else ALL_CONFLICTS):
                return
            if number % 2:  # the others stay near the last solution, which is cheap
                self.solver.prefer_at_random(self.encoder.builder.variables, self.rng)
            while self._probe([self.is_new, *decisions], LAST_TRY) is False:
                if not decisions:  # every solution has been seen, so one of them must serve
                    self._probe([], LAST_TRY)
                    return
                decisions.pop()

    def for_surprises(self) -> int:
        """Each has a first try, however many they are. Returns how many stay undecided."""
        waiting = deque(absence.literal for absence in self.absences if absence.is_surprising)
        hard: list[int] = []
        shared_from, group = len(self.found) + LONE_PROBES, math.ceil(len(waiting) / LONE_PROBES)
        while waiting:
            self._fill(waiting, 1 if len(self.found) < shared_from else group, FIRST_TRY, hard)
        return self._retried(hard, self._limit())

    def for_other_absences(self) -> int:
        """Those that chance explains, many to a probe. Returns how many stay undecided."""
        waiting = deque(absence.literal for absence in self.absences if not absence.is_surprising)
        hard: list[int] = []
        limit, group = self._limit(), 1
        while waiting and self.solver.conflicts < limit:
            group = min(LARGEST_GROUP, 2 * self._fill(waiting, group, FIRST_TRY, hard) + 1)
        return self._retried([*hard, *waiting], limit)

    def _limit(self) -> int:
        return min(self.solver.conflicts + CONFLICTS, ALL_CONFLICTS)

    def _retried(self, literals: list[int], limit: int) -> int:
        waiting, hard = deque(literals), list[int]()
        while waiting and self.solver.conflicts < limit:
            self._fill(waiting, 1, LAST_TRY, hard)
        return len({*waiting, *hard} - self.filled)

    def _fill(self, waiting: deque[int], most: int, conflicts: int, hard: list[int]) -> int:
        """One probe for the first that waits, and for up to `most` in all. Returns how many it got.

        The first leaves `waiting` for good, and goes to `hard` if the solver cannot decide it.
        """
        group: list[int] = []
        while waiting and len(group) < most:
            if (literal := waiting.popleft()) not in self.filled:
                group.append(literal)
        if not group:
            return 0
        # The solver then starts from a pick. Its own habits lead to odd corners, which say little about a region.
        self.solver.satisfiable(self.starts[len(self.found) % len(self.starts)], LAST_TRY)
        while group and not (answer := self._probe(group, conflicts)):
            if answer is None and len(group) == 1:
                hard.append(group.pop())
            elif answer is None:
                waiting.extend(group[len(group) // 2 :])
                del group[len(group) // 2 :]
            else:
                clashing = set(self.solver.core())
                last = max((at for at, literal in enumerate(group) if literal in clashing), default=0)
                if len(clashing) > 1:  # else it is impossible on its own
                    waiting.append(group[last])
                del group[last]
        return len(group)

    def ranks(self) -> np.ndarray:
        ranks = np.empty((len(self.found), len(self.terms)), np.uint16)
        if self.found:
            truth = np.stack(self.found, axis=1)
            for var, term in enumerate(self.terms):
                column = Column.of(term)
                literals = np.array(column.literals, np.int64)
                bits = truth[abs(literals)] == (literals > 0)[:, None]
                ranks[:, var] = np.searchsorted(self.model.values[var], column.read(bits.view(np.uint8)))
        return ranks
