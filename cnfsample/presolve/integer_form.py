"""A model whose reals all follow from its integers, such as a mean, is an integer model."""

from __future__ import annotations

from typing import NamedTuple

from cnfsample.model.csp import Csp
from cnfsample.model.expr import INT, REAL, Const, Expr, Var, conjuncts, scope
from cnfsample.model.ratios import as_ratio
from cnfsample.model.rebuild import rebuilt
from cnfsample.presolve.definitions import defined_from, solve_for, within_domain
from cnfsample.values.domain import Domain

LARGEST_EXACT = 2**53  # past it, dividing the two as doubles would round twice


class IntegerForm(NamedTuple):
    csp: Csp  # a shown real is replaced by its numerator
    objective: Expr | None
    divisors: list[int]  # for each shown variable


def integer_form(csp: Csp, objective: Expr | None) -> IntegerForm | None:
    """None if a real is left over, or a shown one is no integer expression over a constant."""
    variables = list(dict.fromkeys([*csp.variables, *(() if objective is None else scope(objective))]))
    reals = [var for var in variables if var.kind == REAL]
    values: dict[Expr, Expr] = {var: Const(float(var.lo)) for var in reals if var.lo == var.hi}
    if not reals:
        return None
    definitions = defined_from([var for var in variables if var.kind != REAL or var in values], csp.constraints)
    if len(values) + len(definitions) < len(reals):
        return None
    ranges = []
    for var, constraint in definitions.items():
        (values[var],) = rebuilt([solve_for(constraint, var)], values)
        ranges += within_domain(var, values[var])
    shown, divisors = [], []
    for var in csp.shown:
        ratio = as_ratio(values.get(var, var))
        if ratio is None or ratio.bottom.op != "const":
            return None
        if var in values:
            if max(-ratio.top.lo, ratio.top.hi, ratio.bottom.lo) > LARGEST_EXACT:
                return None
            var = Var(var.name, INT, Domain.span(ratio.top.lo, ratio.top.hi))
            ranges.append(var == ratio.top)
        shown.append(var)
        divisors.append(ratio.bottom.lo)
    defining = set(definitions.values())
    constraints = rebuilt([constraint for constraint in csp.constraints if constraint not in defining], values)
    objective = None if objective is None else rebuilt([objective], values)[0]
    return IntegerForm(Csp(shown, conjuncts(constraints + ranges), csp.weights, csp.hint), objective, divisors)
