"""Bounds that linear constraints give: those that name one variable, and those that follow only from several."""

from __future__ import annotations

import math
import sys
from collections.abc import Container, Iterator, Sequence
from fractions import Fraction

import numpy as np

from cnfsample.model.expr import REAL, Expr, Var
from cnfsample.model.linear import linear_form
from cnfsample.model.linear_conditions import LinearRow, combination, connected, inequalities
from cnfsample.sat.highs import linprog, sparse_matrix
from cnfsample.values.domain import Domain, Number

MOST_PROGRAMS = 1000  # over one group of constraints; each takes some milliseconds
MOST_ITERATIONS = 300  # it mostly needs a few dozen, but on some small programs it never ends
LARGEST_COEFFICIENT = 1e15  # HiGHS refuses larger ones


def half_line(var: Expr, weight: Number, bound: Number) -> Domain:
    end = Fraction(bound) / weight
    if var.kind != REAL:
        return Domain.span(-math.inf, math.floor(end)) if weight > 0 else Domain.span(math.ceil(end), math.inf)
    if abs(end) > sys.float_info.max:
        return Domain.span(-math.inf, math.inf)
    return Domain.span(-math.inf, float(end)) if weight > 0 else Domain.span(float(end), math.inf)


def outer_ends(term: Expr, domain: Domain | None = None) -> tuple[Number, Number]:
    """Exact numbers that enclose it. A real variable's ends are rounded once, and other reals' any number of times."""
    low, high = (domain.lo, domain.hi) if domain else (term.lo, term.hi)
    if term.kind != REAL:
        return low, high
    if not isinstance(term, Var):
        return -math.inf, math.inf
    low, high = math.nextafter(low, -math.inf), math.nextafter(high, math.inf)
    return Fraction(low) if low > -math.inf else low, Fraction(high) if high < math.inf else high


def stated_domains(constraints: Sequence[Expr], variables: Sequence[Var]) -> dict[Var, Domain]:
    """From the comparisons of one variable with a number. It takes no time, and is all that most models need."""
    domains = {var: var.domain for var in variables}
    for row in inequalities(constraints):
        for var, weight in row.weights.items() if len(row.weights) == 1 else ():
            if isinstance(var, Var) and var in domains:
                domains[var] &= half_line(var, weight, row.high)
    for denied in (constraint.args[0] for constraint in constraints if constraint.op == "not"):
        weights, constant = linear_form(denied.args[0]) if denied.op == "eq" else ({}, 0)
        for var, weight in weights.items() if len(weights) == 1 else ():
            if isinstance(var, Var) and var in domains and var.kind != REAL and abs(weight) == 1:
                hole = -constant * weight
                domains[var] &= Domain([(-math.inf, hole - 1), (hole + 1, math.inf)])
    return domains


def implied_by_linear_programs(constraints: Sequence[Expr], variables: Sequence[Var]) -> dict[Var, Domain]:
    """For regions such as |x| + |y| <= 5, written as four sums, where no one constraint bounds anything.

    A linear program finds the multiples of the constraints that add up to a bound. They are then added up again in
    exact arithmetic, so rounding can miss a bound but never make a wrong one.
    """
    domains = {var: var.domain for var in variables}
    for rows in connected(list(inequalities(constraints))):
        for var, allowed in _implied_by_rows(rows, domains):
            domains[var] &= allowed
    return domains


def refuting_rows(rows: Sequence[LinearRow[Expr]]) -> list[int] | None:
    """The places of few rows whose multiples, with their terms' bounds, add up to 0 <= a negative number; or None.

    A linear program finds the multiples, at a vertex. They are then added up again in exact arithmetic.
    """
    terms = {term: at for at, term in enumerate(dict.fromkeys(term for row in rows for term in row.weights))}
    sides = [(at, side) for at, row in enumerate(rows) for side in row.sides() if _fits(side)]
    ends = [LinearRow({term: sign}, high=sign * end) for term in terms for sign, end in zip((-1, 1), outer_ends(term))]
    every = [side for _, side in sides] + list(filter(_fits, ends))
    if not sides:
        return None
    # The last row of the program makes the right-hand sides add up to -1.
    weights = [{**{terms[term]: weight for term, weight in row.weights.items()}, len(terms): row.high} for row in every]
    matrix, totals = sparse_matrix(weights, range(len(terms) + 1)).T, np.append(np.zeros(len(terms)), -1)
    options = {"maxiter": MOST_ITERATIONS}  # of the interior-point method; simplex takes far longer
    result = linprog(np.zeros(len(every)), A_eq=matrix, b_eq=totals, method="highs-ipm", options=options)
    if result.status != 0:
        return None
    total = combination(every[: len(sides)], multipliers := result.x[: len(sides)])
    least = sum(weight * outer_ends(term)[weight < 0] for term, weight in total.weights.items())
    return sorted({sides[at][0] for at in np.flatnonzero(multipliers).tolist()}) if least > total.high else None


def _fits(row: LinearRow[Expr]) -> bool:
    return all(abs(number) < LARGEST_COEFFICIENT for number in (row.high, *row.weights.values()))


def _implied_by_rows(rows: list[LinearRow[Expr]], wanted: Container[Var]) -> Iterator[tuple[Var, Domain]]:
    terms = {term: at for at, term in enumerate(dict.fromkeys(term for row in rows for term in row.weights))}
    rows += [LinearRow({term: sign}, high=sign * end) for term in terms for sign, end in zip((-1, 1), outer_ends(term))]
    rows = list(filter(_fits, rows))
    limited = {(term, weight > 0) for row in rows for term, weight in row.weights.items()}
    variables = [term for term in terms if isinstance(term, Var) and term in wanted]
    ends = [(var, sign) for var in variables for sign, end in ((1, var.hi), (-1, -var.lo)) if end == math.inf]
    if not (ends := [(var, sign) for var, sign in ends if (var, sign > 0) in limited]):
        return
    matrix, costs = sparse_matrix([row.weights for row in rows], terms).T, [float(row.high) for row in rows]
    for var, sign in ends[:MOST_PROGRAMS]:
        result = linprog(costs, A_eq=matrix, b_eq=sign * (np.arange(len(terms)) == terms[var]))
        if result.status == 0 and (total := combination(rows, result.x)).weights == {var: sign}:
            yield var, half_line(var, sign, total.high)
