"""What a task was made from, kept so that a lack of solutions can be explained in the user's own terms."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, NamedTuple

from cnfsample.errors import NO_SOLUTION, QUICK_SECONDS, Conflict, Error, NoSolution

if TYPE_CHECKING:
    from cnfsample.cnf.formula import Cnf
    from cnfsample.model.problem import Problem
    from cnfsample.shape.conflicts import Condition, Demand

ASSUME, GIVEN = "assume", "given"
NO_SOLUTION_UNDER = {ASSUME: "no solution meets the assumptions", GIVEN: "no solution meets the given condition"}


class Case(NamedTuple):
    problem: Cnf | Problem
    demands: tuple[Demand, ...] = ()  # beyond the problem's own constraints

    def demanding(self, source: str, conditions: Iterable[Condition]) -> Case:
        return self._replace(demands=(*self.demands, *((source, condition) for condition in conditions)))

    def error(self, message: str = NO_SOLUTION) -> NoSolution:
        source = self.demands[-1][0] if self.demands else ""
        return NoSolution(NO_SOLUTION_UNDER.get(source, message), self._quick_conflict)

    @contextmanager
    def explaining(self) -> Iterator[None]:
        try:
            yield
        except NoSolution as error:
            raise self.error(error.args[0]) from None

    def _quick_conflict(self) -> Conflict | None:
        from cnfsample.shape.conflicts import find_conflict  # it takes the encoder and the solvers along

        deadline = time.monotonic() + QUICK_SECONDS
        with suppress(Error):  # the error that it is to explain stands without it
            return find_conflict(self.problem, self.demands, deadline, QUICK_SECONDS)
        return None
