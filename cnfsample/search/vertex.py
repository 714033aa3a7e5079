"""The exact vertex that a solver's doubles stand for: the rows that are tight there are solved again in fractions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction

from cnfsample.model.expr import REAL, Expr
from cnfsample.model.linear_conditions import LinearRow
from cnfsample.values.domain import Number
from cnfsample.values.exact import as_compared

TIGHT = 1e-9  # of a row's largest term; a vertex is far closer to its rows than a solver's tolerance
MOST_STEPS = 300_000  # of elimination, which is about a second


def exact_vertex(rows: Sequence[LinearRow[Expr]], near: Mapping[Expr, Number]) -> dict[Expr, Number] | None:
    """Only reals that are strictly within their bounds move. The result need not meet every row."""
    movable = {t for t, value in near.items() if t.kind == REAL and as_compared(t.lo) < value < as_compared(t.hi)}
    tight = []
    for row in rows:
        if weights := {term: Fraction(weight) for term, weight in row.weights.items() if term in movable}:
            products = [weight * near[term] for term, weight in row.weights.items()]
            total = sum(products)
            miss = min(row.low - total, row.high - total, key=abs)
            if (closeness := abs(miss) / (1 + max(map(abs, products)))) <= TIGHT or not row.low <= total <= row.high:
                tight.append((row.low != row.high, closeness, len(weights), weights, Fraction(miss)))
    tight.sort(key=lambda equation: equation[:3])  # of rows that depend on each other, the first ones count
    if (moves := _solution([equation[3:] for equation in tight])) is None:
        return None
    moved = {term: near[term] + move for term, move in moves.items()}
    return {**near, **moved} if all(as_compared(t.lo) <= moved[t] <= as_compared(t.hi) for t in moved) else None


def _solution(equations: list[tuple[dict[Expr, Fraction], Fraction]]) -> dict[Expr, Fraction] | None:
    """By Gaussian elimination. An unknown that they leave free is 0. None if it takes too long."""
    pivots: dict[Expr, tuple[int, dict[Expr, Fraction], Fraction]] = {}  # its turn, and what it equals
    steps = 0
    for weights, total in equations:
        while known := [term for term in weights if term in pivots]:
            term = min(known, key=lambda term: pivots[term][0])
            factor, (_, others, constant) = weights.pop(term), pivots[term]
            total -= factor * constant
            for other, weight in others.items():
                weights[other] = weights.get(other, 0) + factor * weight
            if (steps := steps + len(weights) + 1) > MOST_STEPS:
                return None
        if weights := {term: weight for term, weight in weights.items() if weight}:
            term, factor = weights.popitem()
            pivots[term] = len(pivots), {other: -weight / factor for other, weight in weights.items()}, total / factor
    values: dict[Expr, Fraction] = {}
    for term, (_, others, constant) in reversed(pivots.items()):
        values[term] = constant + sum(weight * values.get(other, 0) for other, weight in others.items())
    return values
