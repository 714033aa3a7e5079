"""A model in new variables whose solutions pair off with its own. The passes work on this, and it is the way back."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from cnfsample.errors import NoSolution
from cnfsample.model.csp import Csp, matrix_type, weightless_values_ruled_out
from cnfsample.model.evaluate import Points, evaluate, satisfied, storage, with_values_inside
from cnfsample.model.expr import FALSE, REAL, Expr, Global, Var, conjuncts, scope, walk
from cnfsample.model.linear import linear_form
from cnfsample.model.rebuild import rebuilt, without_guards
from cnfsample.model.totals import Scopes
from cnfsample.values.domain import Number

TABULATED = 4096  # values of a variable, for a function of it to be listed
MOST_CELLS = 1 << 24  # points times operands, of one evaluation: each node keeps a column, so about 130 MB


@dataclass
class Normal:
    """A pass may bring a variable into `outputs` only if the source's shown variables determine it.

    It may replace a variable that has weights only by a function of one narrow variable, or by a multiple of one.
    """

    source: Csp
    constraints: list[Expr]
    outputs: list[Expr]  # each shown variable of the source, in the new variables
    order: list[Var]  # its variables, and some that have dropped out, in an order like the user's
    scopes: Scopes = field(default_factory=Scopes)
    inverses: list[Mapping[Var, Expr]] = field(default_factory=list)  # of each change: the new variables, in the old

    @classmethod
    def of(cls, csp: Csp) -> Normal:
        """With nothing changed yet."""
        constraints = without_guards(csp.constraints) + conjuncts(weightless_values_ruled_out(csp.weights))
        return cls(csp, constraints, list(csp.shown), csp.variables)

    def __getstate__(self) -> tuple[list[Expr], dict[str, object]]:
        return list(walk([*self.outputs, *self.constraints])), self.__dict__  # as for a Csp

    def __setstate__(self, state: tuple[list[Expr], dict[str, object]]) -> None:
        self.__dict__.update(state[1])

    @property
    def variables(self) -> list[Var]:
        return self._in_order([*self.outputs, *self.constraints])

    @property
    def shown(self) -> list[Var]:
        return self._in_order(self.outputs)

    def _in_order(self, roots: list[Expr]) -> list[Var]:
        used = dict.fromkeys(scope(*roots))
        return [var for var in dict.fromkeys([*self.order, *used]) if var in used]

    @property
    def weighted(self) -> list[tuple[Expr, Var, dict[int, Fraction]]]:
        weights = self.source.weights
        return [(output, var, weights[var]) for output, var in zip(self.outputs, self.source.shown) if var in weights]

    def presolved(self) -> tuple[Csp, Fraction]:
        """The problem in the new variables, and the weight of the source's variables that are fixed."""
        weights: dict[Var, dict[int, Fraction]] = {}
        factors = []
        for output, _, by_output in self.weighted:
            if (var := self.scopes.only_variable(output)) is None:
                factors.append(by_output.get(int(evaluate([output], {}, 1)[0][0]), Fraction(1)))
                continue
            own = weights.setdefault(var, {})
            for value, result in preimages(output, var, by_output).items():
                if by_output[result]:  # what has the weight 0 is ruled out already
                    own[value] = own.get(value, 1) * by_output[result]
        csp = Csp(self.shown, self.constraints, {var: some for var, some in weights.items() if some}, self._hint())
        return csp, math.prod(factors, start=Fraction(1))

    def _hint(self) -> dict[Var, Number]:
        if not (hint := self.source.hint):
            return {}
        points: Points = {var: np.array([hint.get(var, var.lo)], storage(var)) for var in self.source.variables}
        return {var: column.tolist()[0] for var, column in self.image(points, 1)[0].items()}

    def replace(self, constraints: Mapping[Expr, Iterable[Expr]]) -> None:
        """Put others, or none, in the place of each of these constraints."""
        if constraints:
            self.constraints = conjuncts(new for old in self.constraints for new in constraints.get(old, [old]))
            self.check()

    def substitute(
        self, values: Mapping[Expr, Expr], added: list[Expr] | None = None, inverse: Mapping[Var, Expr] | None = None
    ) -> None:
        """If `values` bring new variables, `inverse` says what each of those is, and `added` what must hold of them."""
        if inverse:
            self.inverses.append(inverse)
        if values:
            new = rebuilt([*self.outputs, *self.constraints], values)
            self.outputs, self.constraints = (
                new[: len(self.outputs)],
                conjuncts(new[len(self.outputs) :] + (added or [])),
            )
            self.order = scope(*(values.get(var, var) for var in self.order))
        self.check()

    def check(self) -> None:
        """Raise NoSolution if a constraint has become false."""
        globals_ = [constraint for constraint in self.constraints if isinstance(constraint, Global)]
        if constant := {constraint for constraint in globals_ if self.scopes(constraint) == ()}:  # nothing folds them
            self.constraints = [constraint for constraint in self.constraints if constraint not in constant]
            self.constraints += [] if satisfied(constant, {}, 1)[0] else [FALSE]
        if any(constraint.op == "const" for constraint in self.constraints):
            raise NoSolution

    def image(self, source_points: Points, size: int) -> tuple[Points, np.ndarray]:
        """Points of the source in the new variables, and which of them `rows` would give back."""
        points, kept = dict(source_points), np.ones(size, bool)
        for inverse in self.inverses:
            for var, values in zip(inverse, evaluate(inverse.values(), points, size)):
                points[var], inside = with_values_inside(var, values)
                kept &= inside
        for var, values in zip(self.source.shown, evaluate(self.outputs, points, size)):
            if var.kind != REAL:  # a real that was solved for comes back rounded
                kept &= values == source_points[var]
        return points, kept

    def rows(self, points: Mapping[Var, np.ndarray], size: int) -> np.ndarray:
        """Samples of the source."""
        values = np.empty((len(self.outputs), size), matrix_type(self.source.shown))
        for row, var, column in zip(values, self.source.shown, evaluate(self.outputs, points, size)):
            if var.kind == REAL:
                row[:] = column.astype(float, copy=False).clip(var.lo, var.hi)
            else:
                row[:] = column + 0 if values.dtype == object else column.astype(values.dtype, copy=False)
        return values.T


def preimages(expr: Expr, var: Var, results: Iterable[int]) -> dict[int, int]:
    """For a function of one variable: its values that give one of the results, each with that result."""
    terms, offset = linear_form(expr)
    if len(terms) == 1 and var in terms:
        steps = {result: divmod(result - offset, terms[var]) for result in results}
        return {int(value): result for result, (value, rest) in steps.items() if not rest and value in var.domain}
    wanted = set(results)
    return {value: result for value, result in tabulated(expr, var).items() if result in wanted}


def tabulated(expr: Expr, var: Var) -> dict[int, int]:
    values = list(var.domain)
    return dict(zip(values, map(int, evaluate([expr], {var: np.array(values, storage(var))}, len(values))[0])))


def operands_of(roots: list[Expr]) -> int:
    return 1 + sum(len(node.args) for node in walk(roots))
