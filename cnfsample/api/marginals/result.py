"""What `marginals` gives."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import TypeGuard

from cnfsample.values.codecs import ABSENT, plain_label
from cnfsample.values.scales import text_of

CONFIDENCE = 0.99  # of each interval by itself


@dataclass(repr=False, eq=False)
class Marginals(dict[str, dict[Hashable, float]]):
    """A dict from each column's name to a dict from its values to their chances.

    A chance of 0 or 1 is always proved. A key may stand for many values: a `range` of a wide integer,
    or a pair `(low, high)` of a real, a decimal, a date or a time.

    Attributes:
        method: The method of the sampler.
        guarantee: The guarantee of the sampler. The intervals allow for chance, but not for a sampler's
            bias.
        seed: The seed of the sampler.
        samples: How many samples were drawn for the estimates.
        intervals: For each estimated column, a dict from its values to their 99% intervals.
        core: The names of the Booleans that are always true, and of the optional values that are never
            absent.
        dead: The names of those that are never true, or always absent.
        undecided: The pairs of column and value that no sample had, and that were neither shown
            possible nor ruled out.
    """

    method: str
    guarantee: str
    seed: int
    samples: int = 0
    intervals: dict[str, dict[Hashable, tuple[float, float]]] = field(default_factory=dict)
    core: list[str] = field(default_factory=list)
    dead: list[str] = field(default_factory=list)
    undecided: list[tuple[str, Hashable]] = field(default_factory=list)

    @property
    def exact(self) -> bool:
        """Whether every chance was computed, and none estimated."""
        return not self.intervals

    def is_boolean(self, name: str) -> bool:
        return all(type(value) is bool for value in self[name])


def is_interval(value: Hashable) -> TypeGuard[tuple[float, float]]:
    return isinstance(value, tuple) and len(value) == 2 and all(isinstance(end, float) for end in value)


def value_text(value: Hashable) -> str:
    """A key of a column's chances, for a table or a picture."""
    if isinstance(value, range):
        return f"{value.start}..{value.stop - 1}"
    if is_interval(value):
        return f"{value[0]:.6g}..{value[1]:.6g}"
    if isinstance(value, tuple) and len(value) == 2 and all(isinstance(end, (date, Decimal)) for end in value):
        return "..".join(map(text_of, value))
    if isinstance(value, (date, Decimal)):
        return text_of(value)
    return ABSENT if value is None else str(value).lower() if isinstance(value, bool) else str(plain_label(value))
