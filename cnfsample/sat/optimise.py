"""The best value of an objective, by bisection on one incremental CaDiCaL."""

from __future__ import annotations

import numpy as np

from cnfsample.encode.decoder import Column
from cnfsample.encode.encoder import Encoder
from cnfsample.encode.integers import Encoding
from cnfsample.errors import NoSolution
from cnfsample.model.cnf import Cnf
from cnfsample.model.expr import Expr
from cnfsample.sat.solver import Solver


def optimum(constraints: list[Expr], objective: Expr, maximise: bool, encoding: str | Encoding = "auto") -> int:
    encoder = Encoder(constraints, encoding)
    with encoder.blaming(objective):
        term = encoder.integer(objective)
        column = Column.of(term)
    builder, nothing = encoder.builder, np.empty(0, np.int64)
    solver = Solver(Cnf(builder.variables, builder.take(), nothing), engine="cadical195")
    builder.new()  # the solver took this number for itself

    def attempt(literal: int) -> int | None:
        for clause in Cnf(builder.variables, builder.take(), nothing).clauses():
            solver.add(clause)
        if not solver.satisfiable([literal]):
            return None
        true = set(solver.model())
        truth = np.array([literal in true for literal in column.literals], np.uint8)
        return int(column.read(truth.reshape(-1, 1))[0])

    sign = -1 if maximise else 1  # from here on, lower is better
    found = attempt(1)
    if found is None:
        raise NoSolution
    best, floor, step = sign * found, -term.hi if maximise else term.lo, 1
    while floor < best:
        # Refutations are the dear calls, so approach from above in growing steps.
        target = max(best - step, (floor + best - 1) // 2)
        good = term.ge(-target) if maximise else term.le(target)
        found = attempt(good)
        if found is None:
            floor, step = target + 1, 1
        else:
            best, step = sign * found, 2 * step
        solver.add([-good if found is None else good])
    return sign * best
