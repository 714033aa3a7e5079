"""The SAT solver on a model's encoding. It takes any integer model, and finds an optimum by bisection."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import chain

from cnfsample.encode.decoder import Column
from cnfsample.encode.encoder import Encoder
from cnfsample.encode.integers import Encoding
from cnfsample.model.csp import Csp
from cnfsample.model.expr import Expr, Var
from cnfsample.sat import engines
from cnfsample.sat.solver import Solver
from cnfsample.search.query import Answer, Point, Query, Searcher, Unfit, value_at
from cnfsample.values.domain import Number

CONFLICTS_A_SECOND, SECONDS_A_VARIABLE = 15_000, 3e-5  # the second is for reading a solution
CALLS_A_READING = 30  # that refute some wishes, and take as long
DROPPED_ONE_IN = 4  # of the wishes in a core, and at least one
SLICE = 10_000  # conflicts between two looks at the clock


@dataclass
class _Decoded(Mapping[Var, Number]):
    """A value is decoded when it is read, since many a caller only asks whether there is a solution."""

    columns: dict[Var, Column]
    true: set[int]

    def __getitem__(self, var: Var) -> int:
        return self.columns[var].value_under(self.true)

    def __iter__(self) -> Iterator[Var]:
        return iter(self.columns)

    def __len__(self) -> int:
        return len(self.columns)


class Clauses(Searcher):
    """One incremental solver serves all queries, so an answer depends on the queries before it."""

    name = "the SAT solver"
    optimises_well = False

    def __init__(self, csp: Csp, encoding: str | Encoding = "auto", engine: engines.Name = "cadical195") -> None:
        super().__init__(csp)
        if csp.has_real_arithmetic():
            raise Unfit("no solver here takes reals, except in linear constraints that are not strict")
        self._encoder = Encoder(csp.constraints, encoding)
        self._columns = {var: Column.of(self._encoder.integer(var)) for var in self.variables}
        self._solver = Solver(self._encoder.builder.take(), engine=engine)
        self._encoder.builder.new()  # the solver took this number for itself

    def solve(self, query: Query) -> Answer:
        if any(value not in self._columns[var].domain for var, value in query.fixed.items()):
            return Answer(floor=math.inf)
        switches = [self._encoder.literal(suspect) for suspect in query.suspects]
        assumed = [*map(self._encoder.literal, query.extra), *self._spelling(query.fixed), *switches]
        if query.hint:
            self._solver.prefer(self._spelling(query.hint))
        last_conflict = (first_conflict := self._solver.conflicts) + query.effort * CONFLICTS_A_SECOND
        calls = 1
        deadline = time.monotonic() + query.seconds

        def attempt(*demands: int) -> Answer:
            self._solver.add_all(self._encoder.builder.take().clauses_by_length())
            while (left := last_conflict - self._solver.conflicts) > 0 and time.monotonic() < deadline:
                if (found := self._solver.satisfiable([*assumed, *demands], math.ceil(min(left, SLICE)))) is not None:
                    return self._solution(query.goal) if found else Answer(floor=math.inf)
            return Answer()

        wishes = [self._encoder.literal(wish) for wish in query.wishes]
        while (answer := attempt(*wishes)).is_refutation and (
            clashing := set(self._solver.core()).intersection(wishes)
        ):
            last = [wish for wish in wishes if wish in clashing][-1 - len(clashing) // DROPPED_ONE_IN :]
            wishes, calls = [wish for wish in wishes if wish not in last], calls + 1
        if answer.is_refutation and switches:
            needed = set(self._solver.core())
            answer = answer._replace(core=[at for at, switch in enumerate(switches) if switch in needed])
        elif answer.point is not None and query.goal is not None:
            answer = self._bisected(query.goal, answer, attempt)
        work = (self._solver.conflicts - first_conflict) / CONFLICTS_A_SECOND + SECONDS_A_VARIABLE * len(
            self.variables
        ) * (1 + calls / CALLS_A_READING)
        return answer._replace(work=work)

    def _spelling(self, values: Point) -> list[int]:
        spellings = (self._columns[var].spelling(int(values[var])) or () for var in values if var in self._columns)
        return list(chain.from_iterable(spellings))

    def _solution(self, goal: Expr | None) -> Answer:
        point = _Decoded(self._columns, set(self._solver.model()))
        return Answer(point, value_at(goal, point), 0 if goal is None else goal.lo)

    def _bisected(self, goal: Expr, best: Answer, attempt: Callable[[int], Answer]) -> Answer:
        with self._encoder.blaming(goal):
            term = self._encoder.integer(goal)
        floor, step = term.lo, 1
        while floor < best.value:
            # Refutations are the dear calls, so approach from above in growing steps.
            target = max(best.value - step, (floor + best.value - 1) // 2)
            if (answer := attempt(term.le(target))).point is not None:
                best, step = answer, 2 * step
            elif answer.is_refutation:
                floor, step = target + 1, 1
            else:
                break
        return best._replace(floor=floor)
