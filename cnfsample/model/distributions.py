"""Weights for values and for ranges of values. A range is never listed, whatever its step.

With `Model.dist` they are the values that a variable may have, and the share of the samples that each is to get.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import combinations, compress
from typing import Any, NamedTuple

import numpy as np

from cnfsample.errors import Error, quoted
from cnfsample.model.csp import Csp
from cnfsample.model.evaluate import satisfied, storage
from cnfsample.model.expr import INT, Expr, Var, scope
from cnfsample.model.operators import modulo
from cnfsample.model.wrappers import CodedVariable
from cnfsample.values.domain import Domain, integer
from cnfsample.values.exact import exact_weight


@dataclass
class Stretch:
    """The values of a domain that are a whole number of steps from `start`."""

    within: Domain
    start: int = 0
    step: int = 1

    @classmethod
    def of(cls, key: int | range, domain: Domain) -> Stretch:
        if not isinstance(key, range):
            return cls(Domain.of([integer(key)]) & domain)
        rising = key if key.step > 0 else key[::-1]
        return cls(Domain.span(rising.start, rising.stop - 1) & domain, rising.start, rising.step)

    def _ranges(self) -> Iterator[range]:
        for low, high in self.within.intervals:
            yield range(low + (self.start - low) % self.step, high + 1, self.step)

    @cached_property
    def size(self) -> int:
        # len() stops at 2**63.
        return sum((values[-1] - values[0]) // self.step + 1 for values in self._ranges() if values)

    def __iter__(self) -> Iterator[int]:
        for values in self._ranges():
            yield from values

    def meets(self, other: Stretch) -> bool:
        """By the Chinese remainder theorem."""
        common = math.gcd(self.step, other.step)
        gap, remainder = divmod(other.start - self.start, common)
        if remainder:
            return False
        start = self.start + self.step * gap * pow(self.step // common, -1, other.step // common)
        return Stretch(self.within & other.within, start, math.lcm(self.step, other.step)).size > 0

    def holding(self, variable: Var) -> Expr:
        """True when the variable has one of these values."""
        inside = variable.isin(self.within)
        if self.step == 1:
            return inside
        # From a multiple of the step at or below every value, so that no remainder is negative.
        floor = min(0, variable.lo // self.step * self.step)
        return inside & (modulo(variable - floor, self.step) == self.start % self.step)


def weighted_stretches(
    variable: Var, weights: Mapping[int | range, object], per: str
) -> list[tuple[Stretch, Fraction]]:
    """Disjoint sets of the variable's values, each with the weight of one value."""
    if per not in ("value", "range"):
        raise Error(f'per is "value" or "range", not {quoted(per)}')
    stretches = []
    for key, weight in weights.items():
        values = Stretch.of(key, variable.domain)
        if not values.size:
            raise Error(f"{key} is not a value of {variable.name}")
        stretches.append((values, exact_weight(weight) / (values.size if per == "range" else 1)))
    if _overlap([values for values, _ in stretches]):
        raise Error(f"two weighted ranges of {variable.name} overlap")
    return stretches


def _overlap(stretches: list[Stretch]) -> bool:
    """Those without a step may be thousands, so they are not compared in pairs."""
    plain = [stretch for stretch in stretches if stretch.step == 1]
    stepped = [stretch for stretch in stretches if stretch.step > 1]
    together = Stretch(Domain.union(stretch.within for stretch in plain))
    if together.size < sum(stretch.size for stretch in plain):
        return True
    return any(first.meets(second) for first, second in combinations([together, *stepped], 2))


class Share(NamedTuple):
    values: Stretch
    share: Fraction  # of them all together


ListedShares = list[tuple[tuple[int, ...], Fraction]]  # likewise, with the values listed


def by_code(variable: CodedVariable, weights: Mapping[Any, Any]) -> dict[Any, Any]:
    coded = {variable.codes_of(option): weight for option, weight in weights.items()}
    if len(coded) < len(weights):
        raise Error(f"a value of {variable.name} has two weights")
    return coded


def shares_of(variable: Var, weights: Mapping[Any, Any], per: str, absent: int | None) -> list[Share]:
    """They sum to 1. What weighs nothing is left out.

    A cell of a list may also be `absent`. That weighs as much as an average value, so that the lengths have the
    chances that they would have if all the values were equally likely.
    """
    proper = (
        variable if absent is None else Var(variable.name, INT, variable.domain & Domain.span(absent + 1, variable.hi))
    )
    totals = [Share(values, weight * values.size) for values, weight in weighted_stretches(proper, weights, per)]
    whole = sum(share for _, share in totals)
    if not whole:
        raise Error(f"the dist of {variable.name} needs a value with a weight above 0")
    average = Fraction(1, sum(values.size for values, share in totals if share))
    padding = [] if absent is None else [Share(Stretch(Domain.of([absent])), average)]
    return [Share(values, share / whole) for values, share in totals if share] + padding


def value_weights(
    csp: Csp, shares: Mapping[Var, ListedShares], absent: Mapping[Var, int]
) -> dict[Var, dict[int, Fraction]]:
    """Each share, spread over those of its values that the constraints on that variable alone allow."""
    unary: dict[Var, list[Expr]] = {var: [] for var in csp.shown if shares.get(var) and var.domain.size > 1}
    for constraint in csp.constraints if unary else ():
        if len(variables := scope(constraint)) == 1 and variables[0] in unary:
            unary[variables[0]].append(constraint)
    weights = {}
    for var, constraints in unary.items():
        listed = [value for values, _ in shares[var] for value in values if value in var.domain]
        allowed = set(compress(listed, satisfied(constraints, {var: np.array(listed, storage(var))}, len(listed))))
        each = [(kept, share / len(kept)) for values, share in shares[var] if (kept := allowed.intersection(values))]
        weights[var] = {value: weight for values, weight in each for value in sorted(values)}
        present = [weight for value, weight in weights[var].items() if value != absent.get(var)]
        if 0 < len(present) < len(weights[var]):  # the average has moved, if some values are not allowed
            weights[var][absent[var]] = Fraction(sum(present), len(present))
    return {var: by_value for var, by_value in weights.items() if by_value}
