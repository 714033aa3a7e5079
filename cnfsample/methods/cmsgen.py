"""Method `cmsgen`: CMSGen, a SAT solver that branches at random. It is as quick as finding a solution, and biased."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from cnfsample.cnf.bits import Bits
from cnfsample.cnf.formula import Cnf
from cnfsample.errors import Error
from cnfsample.methods.offer import Declined, Offer, Request
from cnfsample.methods.part import Given, Part, Replan, literal_weights
from cnfsample.samples.drawn import HEURISTIC
from cnfsample.sat.cmsgen import RandomSolver
from cnfsample.sat.packages import how_to_install, installed

TIMED_SAMPLES = 8  # of which the quickest counts: the solver is far slower until it has learnt some clauses


@dataclass
class Cmsgen(Part):
    cnf: Cnf
    sample_seconds: float
    method = "cmsgen"
    draws_bits = True
    guarantee = HEURISTIC
    searches = True
    # Each block loads a new solver, whose first solution may cost as much as hundreds of later ones.
    first_block = block_size = 512

    @property
    def width(self) -> int:
        return len(self.cnf.shown)

    def draw(self, size: int, rng: np.random.Generator, index: int) -> Bits:
        return Bits.of(random_solver(self.cnf, int(rng.integers(2**31))).solutions(size))

    def given(self, values: Given, replan: Replan) -> Part:
        return _timed(self.cnf.given(values))


def random_solver(cnf: Cnf, seed: int) -> RandomSolver:
    weights = {variable: literal_weights(cnf.weights, variable) for variable in map(abs, cnf.weights)}
    return RandomSolver(
        cnf, {variable: float(true / (false + true)) for variable, (false, true) in weights.items()}, seed
    )


def _timed(cnf: Cnf) -> Cmsgen:
    solver = random_solver(cnf, 0)
    seconds = []
    for _ in range(TIMED_SAMPLES):
        start = time.process_time()  # the clock would count the pauses of a race
        solver.solutions(1)
        seconds.append(time.process_time() - start)
    return Cmsgen(cnf, min(seconds))


def offers(cnf: Cnf, request: Request) -> Iterator[Offer | Declined]:
    if request.floor != HEURISTIC:
        return
    if installed("pycmsgen"):
        yield Offer("cmsgen", HEURISTIC, partial(prepare, cnf, request))
    else:
        yield Declined("cmsgen", "pycmsgen is not installed", missing="pycmsgen")


def prepare(cnf: Cnf, request: Request) -> Part:
    if not installed("pycmsgen"):
        raise Error(f"method cmsgen needs the pycmsgen package: {how_to_install('pycmsgen')}")
    return _timed(cnf.possible())
