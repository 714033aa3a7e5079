"""The least value of an objective: by a short try of the SAT solver, and then by the best solver for the model."""

from __future__ import annotations

import math
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from cnfsample.encode.integers import Encoding
from cnfsample.errors import Error, LimitError, NoSolution
from cnfsample.limits import limit, limits
from cnfsample.model.csp import Csp
from cnfsample.model.expr import REAL, Expr, scope
from cnfsample.model.linear import linear_form, weighted_sum
from cnfsample.model.problem import Native
from cnfsample.model.ratios import ONE, Ratio, as_ratio
from cnfsample.presolve.bounds import inferred_domains
from cnfsample.search.choice import has_cpsat, in_child, strong_searcher
from cnfsample.search.clauses import Clauses
from cnfsample.search.milp import TRUSTED_SIZE, TRUSTED_WEIGHT, Highs, size_of
from cnfsample.search.query import Answer, Query, Searcher, Unfit, value_at
from cnfsample.values.domain import Number

QUICK_CLAUSES, QUICK_EFFORT = 80_000, 0.1  # of a first try with MiniSat: less than importing another solver takes
# Tight models can take CP-SAT ten times as long as the SAT solver, and long sums the reverse.
# So each gets a brief turn, if there are so many seconds to spare. CP-SAT's settles most of the models that suit it.
BRIEF_EFFORT, BRIEF_SAT_EFFORT, SPARE_SECONDS = 0.15, 1.2, 8.0
FIRST_EFFORT = 3.0  # for CP-SAT or HiGHS, where the SAT solver is to go on from what they find
TIE_EFFORT = 0.5  # for a solution that reaches a known floor, and so needs no proof
SHORT_GOAL, SQUEEZED_CLAUSES, SQUEEZING_EFFORT = 3, 300_000, 3.0  # terms; about half a second to encode; and to solve
NOT_LINEAR = (
    "an optimum with reals is computed only if the model is linear, with no strict inequality and no number past "
    "10^15; give --objective-bound or --ignore-objective"
)


class Least(NamedTuple):
    value: int | Fraction
    floor: Number  # no solution has less; it is `value` once that is proved
    solution: list[Number]  # for each of the model's variables, since a child's are only copies
    is_rounded: bool = False  # then another solution may be below `floor` by a rounding error


@dataclass
class Minimisation:
    csp: Csp  # it shows all its variables
    native: Native | None
    encoding: str | Encoding
    settles_at: float  # on the monotonic clock; from then on the best solution so far will do

    def least(self, objective: Expr, floor: Number = -math.inf) -> Least:
        """`floor` is known to hold. It is not made a constraint, which would slow a proof severalfold."""
        if (ratio := as_ratio(objective)) is None and all(var.kind != REAL for var in scope(objective)):
            raise Error(NOT_LINEAR)
        if ratio is None or ratio.bottom.op == "const":
            goal, scale = Ratio(objective, ONE) if ratio is None else ratio
            is_too_precise = scale.lo > TRUSTED_WEIGHT and size_of(linear_form(goal)[0]) > TRUSTED_SIZE
            if is_too_precise:
                least = self._quickly(goal) or self._least_rounded(goal)
            else:
                least = self._least(goal, floor * scale.lo)
            floor = least.floor if least.floor == -math.inf else Fraction(least.floor) / scale.lo
            return least._replace(value=Fraction(least.value, scale.lo), floor=floor)
        return self._least_ratio(ratio)

    def _least_rounded(self, goal: Expr) -> Least:
        """Costs with a dozen digits are rounded already. They are cut to what doubles can add up, as solvers do."""
        terms = linear_form(goal)[0]
        step = size_of(terms) // (TRUSTED_SIZE // 2) + 1
        rounded = weighted_sum([round(Fraction(weight, step)) for weight in terms.values()], list(terms))
        least = self._least(rounded)
        value = value_at(goal, dict(zip(self.csp.shown, least.solution)))
        return Least(value, value - step * (least.value - least.floor), least.solution, is_rounded=True)

    def _least_ratio(self, objective: Ratio) -> Least:
        """Dinkelbach's method: a solution that minimises top - ratio * bottom has a better ratio, unless none has."""
        top, bottom = objective
        solution = self._least(ONE).solution
        while True:
            point = dict(zip(self.csp.shown, solution))
            best = Fraction(value_at(top, point), value_at(bottom, point))
            gain = self._least(top * best.denominator - bottom * best.numerator)
            if gain.value >= 0:
                return Least(best, best if gain.floor >= 0 else -math.inf, solution)
            solution = gain.solution

    def _least(self, goal: Expr, floor: Number = -math.inf) -> Least:
        return self._quickly(goal) or in_child(partial(self._at_length, goal, floor), "optimising")

    def _quickly(self, goal: Expr) -> Least | None:
        if self.csp.is_large() and has_cpsat():
            return None
        return self._by_clauses(goal, QUICK_CLAUSES, QUICK_EFFORT)

    def _by_clauses(self, goal: Expr, most_clauses: int, effort: float, seconds: float = math.inf) -> Least | None:
        with suppress(LimitError, Unfit), limits(clauses=min(most_clauses, limit("clauses"))):
            searcher = Clauses(self.csp, self.encoding, "minisat22")
            if (answer := searcher.solve(Query(goal=goal, effort=effort, seconds=seconds))).is_proved:
                return self._checked(searcher, goal, answer)
        return None

    def _at_length(self, goal: Expr, floor: Number) -> Least:
        known = Answer(floor=floor)
        with suppress(Unfit):  # the goal may be what does not fit
            strong = strong_searcher(self.csp, self.native)
            searcher = strong or Highs(self.csp)
            is_short = len(linear_form(goal)[0]) <= SHORT_GOAL and not self.csp.has_real_arithmetic()
            if floor > -math.inf:
                tie = searcher.solve(Query([goal <= floor], goal, effort=TIE_EFFORT, seconds=self._seconds_left() / 2))
                if tie.point is not None:
                    return self._checked(searcher, goal, tie._replace(floor=floor))
            elif strong and (least := self._in_turns(strong, goal)):
                return least
            if is_short or not strong:
                query = Query(goal=goal, effort=FIRST_EFFORT, seconds=self._seconds_left() / 2)
                known = known.combined(searcher.solve(query))
            known = self._squeezed(goal, known) if is_short else known
            if strong and not known.is_proved:
                query = Query(goal=goal, hint=known.point or {}, known=known if is_short else None)
                known = known.combined(self._until_settled(strong, query))
            is_settled = not self._seconds_left() or self.csp.has_real_arithmetic()
            if known.is_proved or (known.point is not None and is_settled):
                return self._checked(searcher, goal, known)
            if self.csp.has_real_arithmetic():
                raise Error("HiGHS found no solution that passes the check; tighter bounds and big-M weights may help")
        if self.csp.has_real_arithmetic():
            raise Error(NOT_LINEAR)
        searcher = Clauses(self.csp, self.encoding)
        extra = [goal >= known.floor] if known.floor > -math.inf else []
        answer = self._until_settled(searcher, Query(extra, goal, hint=known.point or {}))
        return self._checked(searcher, goal, known.combined(answer))

    def _in_turns(self, strong: Searcher, goal: Expr) -> Least | None:
        if self.csp.has_real_arithmetic() or self._seconds_left() < SPARE_SECONDS:
            return None
        if (answer := strong.solve(Query(goal=goal, effort=BRIEF_EFFORT, seconds=self._seconds_left() / 4))).is_proved:
            return self._checked(strong, goal, answer)
        return self._by_clauses(goal, SQUEEZED_CLAUSES, BRIEF_SAT_EFFORT, self._seconds_left() / 4)

    def _squeezed(self, goal: Expr, known: Answer) -> Answer:
        """Ask for a better solution in an encoding of its own. Bounding a maximum, as of colours, leaves few values."""
        with suppress(LimitError), limits(clauses=min(SQUEEZED_CLAUSES, limit("clauses"))):
            while known.point is not None and not known.is_proved and self._seconds_left():
                better = self.csp.restricted([goal <= known.value - 1])
                domains = inferred_domains(better.constraints, better.shown)
                narrowed = better.restricted(var.isin(domain) for var, domain in domains.items())
                answer = Clauses(narrowed).solve(Query(effort=SQUEEZING_EFFORT, seconds=self._seconds_left() / 2))
                if answer.point is None:
                    return known._replace(floor=known.value) if answer.is_refutation else known
                known = Answer(answer.point, value_at(goal, answer.point), known.floor)
        return known

    def _seconds_left(self) -> float:
        return max(0.0, self.settles_at - time.monotonic())

    def _until_settled(self, searcher: Searcher, query: Query) -> Answer:
        """With no solution by then, it goes on until it has one."""
        answer = searcher.solve(replace(query, seconds=self._seconds_left()))
        if answer.point is not None or answer.is_refutation or self._seconds_left():
            return answer
        if (point := (first := searcher.solve(replace(query, goal=None, known=None))).point) is None:
            return first
        return Answer(point, value_at(query.goal, point), answer.floor)

    def _checked(self, searcher: Searcher, goal: Expr, answer: Answer) -> Least:
        if answer.point is None:
            raise NoSolution
        searcher.verify([answer.point])
        value = value_at(goal, answer.point)
        return Least(value, min(value, max(answer.floor, goal.lo)), [answer.point[var] for var in self.csp.shown])
