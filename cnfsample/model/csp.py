"""A constraint problem as the encoders and samplers see it: no names, no objective."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import accumulate

import numpy as np

from cnfsample.model.evaluate import storage
from cnfsample.model.expr import BOOL, REAL, Const, Expr, Var, conjuncts, scope, walk
from cnfsample.model.operators import equal
from cnfsample.model.rebuild import rebuilt
from cnfsample.model.union_find import UnionFind
from cnfsample.values.domain import Number

MANY_OPERANDS = 2500  # each costs a method some tenths of a millisecond


def weightless_values_ruled_out(weights: Mapping[Var, dict[int, Fraction]]) -> list[Expr]:
    return [var != value for var, by_value in weights.items() for value, weight in by_value.items() if not weight]


def without_real_arithmetic(constraints: Sequence[Expr]) -> list[Expr]:
    with_reals: set[Expr] = set()
    for node in walk(constraints):
        if node.kind == REAL or (with_reals and not with_reals.isdisjoint(node.args)):
            with_reals.add(node)
    return [constraint for constraint in constraints if constraint not in with_reals]


@dataclass
class Csp:
    """A sample has one column for each of `shown`. Every other variable of the constraints is hidden."""

    shown: list[Var]
    constraints: list[Expr]
    weights: dict[Var, dict[int, Fraction]] = field(default_factory=dict)  # 1 for a value not listed
    # A solution that was found on the way, as with an optimum. It is only a hint: later constraints may rule it out.
    hint: Mapping[Var, Number] = field(default_factory=dict)

    @property
    def variables(self) -> list[Var]:
        return list(dict.fromkeys([*self.shown, *scope(*self.constraints)]))

    def __getstate__(self) -> tuple[list[Expr], dict[str, object]]:
        """With every node before those that use it, or pickle would recurse as deep as an expression is."""
        return list(walk(self.constraints)), self.__dict__

    def __setstate__(self, state: tuple[list[Expr], dict[str, object]]) -> None:
        self.__dict__.update(state[1])

    def given(self, values: Iterable[tuple[int, float]]) -> Csp:
        """With shown variables, named by their columns, fixed."""
        fixed = [(self.shown[column], value) for column, value in values]
        problem = self
        if fixed and self.reals():
            # A given switch may turn on an equality of reals, which is solved only once it stands alone.
            constants: dict[Expr, Expr] = {
                var: Const(bool(value) if var.kind == BOOL else int(value)) for var, value in fixed if var.kind != REAL
            }
            problem = replace(self, constraints=conjuncts(rebuilt(self.constraints, constants)))
        return problem.restricted(equal(var, value) for var, value in fixed)

    def reals(self) -> list[Var]:
        return [var for var in self.variables if var.kind == REAL]

    def has_real_arithmetic(self) -> bool:
        """A real variable, or a function such as `sqrt` of integers: what no encoding takes."""
        return any(node.kind == REAL for node in walk([*self.shown, *self.constraints]))

    def is_large(self) -> bool:
        """Whether a method would need seconds just to take its expressions apart, and so is never quick."""
        operands = accumulate(len(node.args) for node in walk(self.constraints))
        return any(count > MANY_OPERANDS for count in operands)

    def restricted(self, constraints: Iterable[Expr]) -> Csp:
        return replace(self, constraints=[*self.constraints, *conjuncts(constraints)])

    def possible(self) -> Csp:
        """With constraints against the values of weight 0."""
        return self.restricted(weightless_values_ruled_out(self.weights))

    def components(self) -> list[Csp]:
        """Problems that share no variable, and together are this one."""
        scopes = [scope(constraint) for constraint in self.constraints]
        find = UnionFind(scopes).find
        parts: dict[Var | None, Csp] = {}
        for var in self.shown:
            part = parts.setdefault(find(var), Csp([], [], hint=self.hint))
            part.shown.append(var)
            if var in self.weights:
                part.weights[var] = self.weights[var]
        for constraint, variables in zip(self.constraints, scopes):
            parts.setdefault(find(variables[0]) if variables else None, Csp([], [], hint=self.hint)).constraints.append(
                constraint
            )
        return list(parts.values())


def joined(parts: Sequence[Csp]) -> Csp:
    return Csp(
        [var for part in parts for var in part.shown],
        [constraint for part in parts for constraint in part.constraints],
        {var: weights for part in parts for var, weights in part.weights.items()},
        parts[0].hint if parts else {},
    )


def matrix_type(variables: Sequence[Var]) -> np.dtype:
    """The one dtype that holds every value of these variables exactly."""
    integers = [var for var in variables if var.kind != REAL]
    low, high = min((var.lo for var in integers), default=0), max((var.hi for var in integers), default=0)
    if len(integers) < len(variables):
        return np.dtype(np.float64 if max(-low, high) <= 2**53 else object)
    if all(var.kind == BOOL for var in variables):
        return np.dtype(bool)
    if low >= -(2**63) and high < 2**63:
        return np.dtype(np.int64)
    return np.dtype(np.uint64 if low >= 0 and high < 2**64 else object)


def columns_of(variables: Sequence[Var], rows: np.ndarray) -> dict[Var, np.ndarray]:
    """A sample array in the form that the evaluator takes."""
    return {var: rows[:, column].astype(storage(var)) for column, var in enumerate(variables)}
