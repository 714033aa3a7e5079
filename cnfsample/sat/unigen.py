"""UniGen, through its makers' package. It is here only to be compared with."""

from __future__ import annotations

import numpy as np

from cnfsample.cnf.formula import Cnf
from cnfsample.errors import Error, NoSolution
from cnfsample.sat.solver import Solver


def unigen_solutions(cnf: Cnf, count: int, seed: int) -> np.ndarray:
    """A row of the shown variables for each."""
    import pyunigen  # it may be missing

    if cnf.weights:
        raise Error("UniGen takes no weights")
    sampler, plain = pyunigen.Sampler(seed=seed), cnf.without_xors()
    if not Solver(plain).satisfiable():  # it would end the process
        raise NoSolution
    for clause in [*plain.clauses(), [plain.variables + 1]]:  # so that it knows the variables that are in no clause
        sampler.add_clause(list(clause))
    samples = sampler.sample(num=count, sampling_set=cnf.shown.tolist())[2]
    return np.array([sorted(literals, key=abs) for literals in samples]) > 0
