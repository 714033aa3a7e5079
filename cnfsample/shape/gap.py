"""The options that say which solutions of a model with an objective count."""

from __future__ import annotations

import math
import re
from fractions import Fraction
from typing import NamedTuple

from cnfsample.clock import time_until
from cnfsample.errors import UsageError, require_numbers, spelt
from cnfsample.values.exact import as_compared

USUAL_PATIENCE = 60.0  # seconds for the proof of an optimum, where there is no time-out to take a share of
_PERCENT = re.compile(r"\s*(\+?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)\s*%\s*")


class Gap(NamedTuple):
    size: Fraction = Fraction(0)
    is_relative: bool = False  # to the size of the optimum


class Aim(NamedTuple):
    gap: Gap | None  # None where the optimum is not sought
    bound: float | None
    patience: float  # seconds, after which the best solution so far stands in for the optimum


def patience_before(deadline: float | None) -> float:
    """The other half is for the samples."""
    left = time_until(deadline)
    return USUAL_PATIENCE if left is None else left / 2


def checked_aim(gap: float | str | None, bound: float | None, ignores: bool, patience: float | None) -> Aim:
    percent = _PERCENT.fullmatch(gap) if isinstance(gap, str) else None
    if isinstance(gap, str) and not percent:
        raise UsageError(f"--gap must be a number, or a share such as 5%, not {spelt(gap)}")
    size = float(percent[1]) if percent else gap or 0
    require_numbers({"--gap": size, "--objective-bound": bound, "--optimum-timeout": patience})
    if (gap is not None) + (bound is not None) + bool(ignores) > 1:
        raise UsageError("choose one of --gap, --objective-bound and --ignore-objective")
    if not 0 <= float(size) < math.inf or not abs(bound or 0) < math.inf:
        raise UsageError("--gap and --objective-bound must be finite, and --gap at least 0")
    if patience is not None and not patience >= 0:
        raise UsageError("--optimum-timeout must be at least 0")
    exact = Gap(Fraction(percent[1]) / 100, True) if percent else Gap(Fraction(as_compared(size)))
    return Aim(
        None if ignores or bound is not None else exact, bound, math.inf if patience is None else float(patience)
    )
