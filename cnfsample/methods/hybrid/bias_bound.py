"""An upper confidence bound on the hybrid sampler's total-variation distance from uniform.

The distance is at most t, the chance that a uniformly random solution, given that it survives, lies in a
dropped cell. So plant reference solutions in random cells and count the drops: the count is binomial.
docs/hybrid-bound.md has the whole argument.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cnfsample.methods.common.listed import by_search
from cnfsample.methods.common.random_tables import Choices
from cnfsample.methods.hybrid.cells import Cutter, Recipe
from cnfsample.sat.solver import OutOfBudget, Solution

ATTEMPTS = 6  # each is a calibration of its own
RISK = 0.009 / ATTEMPTS  # with the 0.001 below, the bound holds with 99% confidence
MOST_LISTED, LISTING_CONFLICTS = 20_000, 1_000_000  # a few seconds of listing
EFFORT_PER_REFERENCE = 1500  # of the solver's work; dearer references would make calibration take minutes
# XOR references. If cells held MEAN solutions or more on average, Cantelli's inequality would let at most 9/34
# of them have SMALL or fewer; SMALL_ENOUGH such cells among TRIALS then have odds below 1e-5.
KAPPA, MEAN, SMALL, TRIALS, SMALL_ENOUGH, MOST_DEPTHS = 16, 9, 4, 40, 25, 100


class References(NamedTuple):
    solutions: list[Solution]  # independent draws
    floor: float  # each solution had at least this fraction of its uniform probability


def binomial_upper_bound(hits: int, trials: int, risk: float) -> float:
    """Clopper and Pearson's: the rate at which so few hits have probability `risk`."""
    low, high = hits / trials, 1.0
    logs = [math.lgamma(trials + 1) - math.lgamma(k + 1) - math.lgamma(trials - k + 1) for k in range(hits + 1)]
    for _ in range(40 * (hits < trials)):
        rate = (low + high) / 2
        tail = sum(math.exp(c + k * math.log(rate) + (trials - k) * math.log1p(-rate)) for k, c in enumerate(logs))
        low, high = (rate, high) if tail > risk else (low, rate)
    return high


def trials_for(max_bias: float) -> int:
    """Enough to certify `max_bias` in spite of a few drops."""
    return math.ceil(-2 * math.log(RISK) / max_bias)


def listed_references(choices: Choices, count: int, rng: np.random.Generator) -> tuple[References, int] | None:
    """Exactly uniform ones, and the number of solutions, if they can be listed."""
    listed = by_search(choices.cnf, MOST_LISTED, LISTING_CONFLICTS)
    if listed is None:
        return None
    rows, variables = listed.rows[rng.integers(len(listed.rows), size=count)], choices.cnf.shown
    return References(list(map(tuple, np.where(rows, variables, -variables).tolist())), 1.0), len(listed.rows)


def hashed_references(
    choices: Choices, support: list[int], count: int, log_solutions: float, rng: np.random.Generator
) -> References | None:
    """From XORs alone, whose 3-wise independence bounds every solution's own chance of a dropped cell."""
    cutter = Cutter(choices, support, rng, EFFORT_PER_REFERENCE * 10)
    start = max(0, round(log_solutions) - 2)
    try:
        for depth in range(start, start + MOST_DEPTHS):
            recipe = Recipe(depth, 0.0, KAPPA, 0.5, None, 0)
            if sum(len(cutter.cell(recipe, SMALL + 1)) <= SMALL for _ in range(TRIALS)) >= SMALL_ENOUGH:
                solutions = []
                for _ in range(count):
                    cutter.budget += EFFORT_PER_REFERENCE
                    solutions.append(cutter.sample(recipe))
                return References(solutions, 1 - MEAN / (MEAN + (KAPPA - MEAN) ** 2))
    except OutOfBudget:
        pass
    return None


def bias_bound(cutter: Cutter, recipe: Recipe, references: References) -> float:
    drops = sum(len(cutter.cell(recipe, recipe.kappa + 1, planted)) > recipe.kappa for planted in references.solutions)
    return min(1.0, binomial_upper_bound(drops, len(references.solutions), RISK) / references.floor)
