"""Whether boxes would beat the SAT methods on an integer problem."""

from __future__ import annotations

import math

import numpy as np

from cnfsample.model.csp import Csp
from cnfsample.model.evaluate import satisfied
from cnfsample.samplers.part import Part
from cnfsample.samplers.uniform import from_domain

WIDE = 2048  # values; past it a variable would be bit-blasted
LARGE_SPACE, PROBE, LOOSE = 2**40, 512, 0.02


def boxes_if_better(csp: Csp, rng: np.random.Generator) -> Part | None:
    """Tried on wide variables, and on large problems so loose that plain rejection already works."""
    if csp.weights or not (any(var.domain.size > WIDE for var in csp.shown) or _is_loose(csp, rng)):
        return None
    from cnfsample.samplers.boxes.prepare import prepare_boxes
    from cnfsample.samplers.boxes.reduction import Unsuited

    try:
        return prepare_boxes(csp, rng, patient=False)
    except Unsuited:
        return None


def _is_loose(csp: Csp, rng: np.random.Generator) -> bool:
    if len(csp.variables) > len(csp.shown) or math.prod(var.domain.size for var in csp.shown) < LARGE_SPACE:
        return False
    points, holds = {var: from_domain(var.domain, PROBE, rng) for var in csp.shown}, np.ones(PROBE, bool)
    for constraint in csp.constraints:
        holds &= satisfied([constraint], points, PROBE)
        if holds.mean() < LOOSE:
            return False
    return True
