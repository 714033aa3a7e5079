"""From a problem and its conditions to the constraints that clash, named as the user gave them."""

from __future__ import annotations

import math
import re
import time
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from decimal import Decimal
from functools import partial
from typing import TypeAlias

from cnfsample.clock import until
from cnfsample.cnf.formula import Cnf
from cnfsample.errors import NO_WEIGHT, Conflict, Error, NoSolution, TimedOut
from cnfsample.methods.offer import Request
from cnfsample.model.csp import Csp
from cnfsample.model.expr import BOOL, Expr, Var, describe, scope
from cnfsample.model.problem import Problem
from cnfsample.model.rebuild import rebuilt
from cnfsample.model.statements import Statement, Written
from cnfsample.plan.planner import plan
from cnfsample.plan.table import AUTO
from cnfsample.presolve.clauses import Booleans
from cnfsample.process import events
from cnfsample.process.child import isolated
from cnfsample.search.choice import solving_child
from cnfsample.search.clash import Clash, shrinking_clashes
from cnfsample.values.codecs import Codec, plain_label
from cnfsample.values.domain import Number
from cnfsample.values.exact import number_text
from cnfsample.values.scales import Scale, text_of

Condition: TypeAlias = int | tuple[Var, Number] | Expr  # a formula's literal, a variable's value, or a constraint
Demand: TypeAlias = tuple[str, Condition]  # with the option that it comes from
DEPTH, MOST_OPERANDS, MOST_NAMED = 5, 6, 4  # in the text of a constraint
_FLATTENED = re.compile(r"\bX_INTRODUCED_[0-9]+_")  # as MiniZinc calls the cells of an array


def find_conflict(
    problem: Cnf | Problem, demands: Sequence[Demand], deadline: float | None, patience: float
) -> Conflict | None:
    """None if there is a solution. Once a conflict is known, it is made smaller for at most `patience` seconds."""
    with until(deadline):
        suspects = _Clauses(problem) if isinstance(problem, Cnf) else _Constraints(problem)
        demands = [*demands, *suspects.weightless()]
        conditions = [suspects.constraint(condition) for _, condition in demands]
    statements, background = suspects.written
    # As models, which pickle however deep their expressions are.
    accused = Csp([], [*conditions, *(statement.constraint for statement in statements)])
    work = partial(shrinking_clashes, Csp([], list(background)), accused, len(conditions), _by_planner)
    with solving_child(work, "looking for a conflict") as child:
        clash: Clash | None = child.receive(deadline or math.inf)
        end = min(deadline or math.inf, time.monotonic() + patience)
        with suppress(TimedOut):
            while clash is not None and not clash.is_final:
                clash = child.receive(end)
    if clash is None:
        return None
    indices = [at - len(demands) for at in clash.places if at >= len(demands)]
    named = [f"{demands[at][0]}: {suspects.condition_text(demands[at][1])}" for at in clash.places if at < len(demands)]
    return Conflict(indices, list(map(suspects.text, indices)), named, clash.is_minimal)


def _by_planner(csp: Csp, seconds: float) -> bool | None:
    """Whether there is a solution. It is for the reals that no solver takes."""
    try:
        with events.quietly():
            isolated(partial(_is_planned, csp), time.monotonic() + seconds, "looking for a solution")
    except Error as error:
        return False if isinstance(error, NoSolution) else None
    return True


def _is_planned(csp: Csp) -> None:
    plan(csp, AUTO, Request())


class _Clauses:
    """A formula's XORs come after its clauses."""

    def __init__(self, cnf: Cnf) -> None:
        self._cnf, self._booleans, self._clauses = cnf, Booleans(cnf), cnf.clauses()
        self.written = Written(tuple(map(Statement, self._booleans.constraints(self._clauses))))

    def weightless(self) -> list[Demand]:
        return [(NO_WEIGHT, -literal) for literal, weight in self._cnf.weights.items() if not weight]

    def constraint(self, literal: Condition) -> Expr:
        assert isinstance(literal, int)
        return self._booleans.signed[literal]

    def condition_text(self, literal: Condition) -> str:
        assert isinstance(literal, int)
        return "-" * (literal < 0) + self._cnf.names.get(abs(literal), str(abs(literal)))

    def text(self, index: int) -> str:
        is_xor = index >= len(self._clauses)
        literals = self._cnf.xors[index - len(self._clauses)] if is_xor else self._clauses[index]
        return f"{'XOR' if is_xor else 'clause'} {index}: {' '.join(map(self.condition_text, literals)) or 'empty'}"


class _Constraints:
    def __init__(self, problem: Problem) -> None:
        self._problem, written = problem, problem.written.compact()
        self._codecs: dict[str, Codec] = {
            var.name: item.column().codec for item, variables in problem.declared.values() for var in variables
        }
        self._cell_names = {
            var.name: cell
            for item, variables in problem.declared.values()
            for var, cell in zip(variables, item.column_names())
            if item.shape and _FLATTENED.fullmatch(var.name)
        }
        # What was added after a reader inferred bounds has the variables with them. Those without are preferred.
        named = [var for var in scope(*written.roots) if var.name in self._codecs]
        self._as_written = {var.name: var for var in sorted(named, key=problem.has, reverse=True)}
        self.written = written.with_roots(self._rewritten(written.roots))

    def _rewritten(self, roots: list[Expr]) -> list[Expr]:
        twins = {var: self._as_written.setdefault(var.name, var) for var in scope(*roots) if var.name in self._codecs}
        changed: dict[Expr, Expr] = {var: twin for var, twin in twins.items() if twin is not var}
        return rebuilt(roots, changed) if changed else roots

    def weightless(self) -> list[Demand]:
        weights = self._problem.weights.items()
        return [
            (NO_WEIGHT, var != value) for var, by_value in weights for value, weight in by_value.items() if not weight
        ]

    def constraint(self, condition: Condition) -> Expr:
        assert not isinstance(condition, int)
        if isinstance(condition, tuple):
            return self._as_written.setdefault(condition[0].name, condition[0]) == condition[1]
        return self._rewritten([condition])[0]

    def _with_cell_names(self, text: str) -> str:
        return _FLATTENED.sub(lambda match: self._cell_names.get(match[0], match[0]), text)

    def _spelling(self, var: Var, number: Number) -> str | None:
        if (codec := self._codecs.get(var.name)) is None or not codec.is_coded:
            return None
        if number not in var.domain and not (isinstance(codec, Scale) and isinstance(number, int)):
            return None
        try:
            value = codec.value(number)
        except Error:  # beyond the calendar
            return None
        return text_of(value) if isinstance(value, (date, Decimal)) else repr(plain_label(value))

    def condition_text(self, condition: Condition) -> str:
        assert not isinstance(condition, int)
        if isinstance(condition, Expr) and condition.op == "const":
            return "the domains rule it out"
        if isinstance(condition, Expr):
            return self._with_cell_names(describe(condition, DEPTH, MOST_OPERANDS, self._spelling))
        var, number = condition
        plain = str(bool(number)) if var.kind == BOOL else number_text(number)
        return f"{self._with_cell_names(var.name)} = {self._spelling(var, number) or plain}"

    def text(self, index: int) -> str:
        constraint, name, place, kind = self.written.statements[index]
        text = self.condition_text(constraint)
        if kind and constraint.op == "const":
            text = f"{kind}, which the domains rule out"
        elif kind and constraint.op == "and" and len(constraint.args) > 2:
            names = [self._with_cell_names(var.name) for var in scope(constraint)]
            text = f"{kind} of {', '.join(names[:MOST_NAMED])}" + ", ..." * (len(names) > MOST_NAMED)
        label = f"constraint {index}" + f" {name!r}" * bool(name) + f" at {place}" * bool(place)
        return f"{label}: {text}"
