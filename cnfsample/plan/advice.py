"""What to tell a user who has waited for long: what was hard, and what to try."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from cnfsample.cnf.formula import Cnf
from cnfsample.methods.offer import Goal, Request
from cnfsample.plan.evidence import about
from cnfsample.plan.journal import DECLINED, Journal
from cnfsample.plan.table import AUTO
from cnfsample.samples.drawn import HEURISTIC
from cnfsample.values.domain import REAL

if TYPE_CHECKING:
    from cnfsample.model.csp import Csp


class Adviser(NamedTuple):
    """It is sent as an event when planning starts, for whoever watches the wait."""

    journal: Journal
    problem: Cnf | Csp
    method: str
    request: Request

    def advice(self) -> str:
        entries = (entry for entry in self.journal.entries if entry.outcome == DECLINED)
        absent = dict.fromkeys(entry.reason for entry in entries if entry.reason.endswith("not installed"))
        return "; ".join(filter(None, [self._what_was_hard(), *absent, self._what_to_try()]))

    def _what_was_hard(self) -> str:
        component = self.journal.unfinished()
        if not component:
            return ""
        if self.method != AUTO:
            return f"method {self.method} did not finish"
        outlooks = [heard.outlook for heard in self.journal.heard if heard.contest == component]
        causes = [f"has {about(o.log_count)} solutions" for o in outlooks if o.log_count is not None][-1:]
        causes += dict.fromkeys(outlook.obstacle for outlook in outlooks if outlook.obstacle)
        part = f"a part with {component.partition('(')[2].rstrip(')')}"
        return f"the methods did not finish on {part}" + (f", which {' and '.join(causes)}" if causes else "")

    def _what_to_try(self) -> str:
        _, problem, method, request = self
        is_plain = isinstance(problem, Cnf) or not (problem.weights or any(var.kind == REAL for var in problem.shown))
        if request.goal is Goal.COUNT and is_plain and not problem.weights:
            return f"{request.spelt('approx', True)} may finish"
        is_biased = request.floor == HEURISTIC or method in ("table", "random", "cmsgen", "solver")
        if request.goal is not Goal.SAMPLE or not is_plain or is_biased:
            return f"more time may help, or a smaller problem by {request.spelt('assume')}"
        quicker = request.spelt("guarantee", "any") if method == AUTO else request.spelt("method", "table")
        return f"{quicker} is often far quicker, but may be biased"
