"""Clauses as a model: a formula's variables become Booleans, so that the passes and methods for models can have it.

What is quicker on plain integers, and leaves fewer expressions to build, is done first: counters, units and cliques.
"""

from __future__ import annotations

import time
from fractions import Fraction

import numpy as np

from cnfsample.cnf.formula import Clauses, Cnf
from cnfsample.errors import GaveUp
from cnfsample.model.csp import Csp
from cnfsample.model.expr import BOOL, TRUE, Expr, Var, conjuncts
from cnfsample.model.operators import all_of, any_of, parity, total
from cnfsample.presolve import report
from cnfsample.presolve.cliques import binomial_bounds, cliques_of
from cnfsample.presolve.counters import AtLeast, without_counters
from cnfsample.presolve.gates import GateFinder
from cnfsample.sat.simplify import propagated, simplify
from cnfsample.values.domain import BOOLEAN

MOST_CLAUSES = 2_000_000  # to look for cliques among: some five seconds, and under a gigabyte
MOST_LITERALS = 400_000  # that are left to become expressions; the passes on those take as long again


class Booleans:
    def __init__(self, cnf: Cnf) -> None:
        self.cnf = cnf
        self.variables = [Var(cnf.names.get(at, str(at)), BOOL, BOOLEAN) for at in range(cnf.variables + 1)]
        self.signed: list[Expr] = [*self.variables, *(~var for var in reversed(self.variables[1:]))]  # by literal

    def of(self, literals: list[int]) -> list[Expr]:
        return [self.signed[literal] for literal in literals]

    def define(self, literal: int, value: Expr) -> None:
        self.signed[literal], self.signed[-literal] = value, ~value

    def constraints(self, clauses: Clauses) -> list[Expr]:
        """These, and then the formula's XORs."""
        return [any_of(self.of(clause)) for clause in clauses] + [parity(self.of(xor)) for xor in self.cnf.xors]

    def model(self, clauses: Clauses, others: list[Expr]) -> Csp:
        weights: dict[Var, dict[int, Fraction]] = {}
        for literal, weight in self.cnf.weights.items():
            weights.setdefault(self.variables[abs(literal)], {})[int(literal > 0)] = weight
        return Csp(
            [self.variables[at] for at in self.cnf.shown], conjuncts(others + self.constraints(clauses)), weights
        )


def clause_by_clause(cnf: Cnf) -> Csp:
    return Booleans(cnf).model(cnf.clauses(), [])


def as_model(cnf: Cnf, needs_counters: bool = False) -> Csp:
    """With a Boolean for each shown variable, in order. If it `needs_counters`, most hidden variables must be those."""
    if cnf.clause_count > MOST_CLAUSES:
        raise GaveUp(f"it has over {MOST_CLAUSES:,} clauses")
    start = time.monotonic()
    rest, sums = without_counters(cnf)
    gone = len(np.setdiff1d(abs(cnf.literals), np.concatenate([[0], cnf.shown, abs(rest.literals)])))
    report("counters", start, (gone, "hidden variables that only add up others: {}"))
    start, shown = time.monotonic(), set(cnf.shown.tolist())
    hidden = len(np.setdiff1d(abs(rest.literals), [0, *shown]))
    if needs_counters and 2 * hidden > cnf.variables - len(shown):
        raise GaveUp("it has many hidden variables that are no counters")
    rest = simplify(rest) if hidden else propagated(rest)
    _check_size(int((lengths := rest.clause_spans()[1])[lengths > 2].sum()))
    booleans, clauses = Booleans(rest), rest.clauses()
    units, clauses = [clause[0] for clause in clauses if len(clause) == 1], [c for c in clauses if len(c) > 1]
    fixed = [booleans.signed[literal] for literal in units if abs(literal) in shown]
    for literal in units:
        booleans.define(literal, TRUE)
    cliques = cliques_of(clauses)
    limits, implied = binomial_bounds(clauses)
    limits += [(literals, 1) for literals in cliques.at_most_one]
    groups, implied = [clauses[number] for number in cliques.exactly_one], implied | cliques.implied
    report("cliques", start, (len(implied), "clauses that are limits on sums: {}"))
    implied.update(cliques.exactly_one)
    clauses = [clause for number, clause in enumerate(clauses) if number not in implied]
    _check_size(sum(map(len, [*clauses, *groups])) + sum(len(literals) for literals, _ in limits))
    if hidden:
        clauses = _without_hidden_gates(clauses, shown, booleans)
    counts = [total(booleans.of(literals)) == 1 for literals in groups]
    counts += [total(booleans.of(literals)) <= most for literals, most in limits]
    bounds = [any_of(_at_least(bound, booleans) for bound in clause) for clause in sums]
    return booleans.model(clauses, [*fixed, *counts, *bounds])


def _check_size(literals: int) -> None:
    if literals > MOST_LITERALS:
        raise GaveUp(f"as a model it would have over {MOST_LITERALS:,} literals")


def _at_least(bound: AtLeast, booleans: Booleans) -> Expr:
    literals, least = bound
    if least == 1 or least == len(literals):
        return (any_of if least == 1 else all_of)(booleans.of(literals))
    if 2 * least > len(literals):  # so that both bounds on one sum get the same terms
        return total(booleans.of([-literal for literal in literals])) <= len(literals) - least
    return total(booleans.of(literals)) >= least


def _without_hidden_gates(clauses: Clauses, shown: set[int], booleans: Booleans) -> Clauses:
    """Each hidden variable that is a gate becomes its expression."""
    start, finder = time.monotonic(), GateFinder(clauses)
    finder.learn(sorted(shown))
    for literal, rests in finder.gates:
        booleans.define(literal, any_of(all_of(booleans.of([-x for x in rest])) for rest in rests))
    report("gates", start, (len(finder.gates), "hidden variables that are written out: {}"))
    return [clause for number, clause in enumerate(clauses) if number not in finder.explained]
