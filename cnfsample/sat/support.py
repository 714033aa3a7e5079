"""An independent support: shown variables whose values fix all the other shown ones.

By Padoa's method, x follows from a set if two copies of the formula cannot agree on the set and differ on x.
A test that runs out of conflicts keeps its variable, so the result is always a support, if not the least.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cnfsample.model.cnf import Cnf
from cnfsample.sat.solver import OutOfBudget, Solver

CONFLICTS_EACH, CONFLICTS_IN_ALL = 500, 30_000
MOST_TESTS = 3000


def independent_support(cnf: Cnf) -> list[int]:
    plain = cnf.without_xors()
    size, shown = plain.variables, cnf.shown.tolist()
    twin = plain.literals + size * np.sign(plain.literals)
    solver = Solver(replace(plain, variables=2 * size, literals=np.append(plain.literals, twin)), CONFLICTS_IN_ALL)
    agree = {}
    for variable in shown:
        agree[variable] = selector = solver.new_variable()
        solver.add([-selector, -variable, variable + size])
        solver.add([-selector, variable, -variable - size])
    # Outputs of a circuit tend to have late numbers, and dropping them leaves the inputs.
    for variable in shown[::-1][:MOST_TESTS]:
        selector = agree.pop(variable)
        try:
            follows = solver.satisfiable([*agree.values(), variable, -variable - size], CONFLICTS_EACH) is False
        except OutOfBudget:
            agree[variable] = selector
            break
        if not follows:
            agree[variable] = selector
    return sorted(agree)
