"""How often each variable takes each value, or lies below a cut, set beside how often it should."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from cnfsample.experiments import statistics
from cnfsample.values.codecs import Codec, plain_label
from cnfsample.values.scales import text_of

CUTS = 8  # quantiles: they see a drift that is too thin to show in any one value
LEAST_SEEN = 4  # on both sides together; a rarer value cannot be significant, and would only dilute the others
EXACTLY_TESTED = 5  # of a variable's events, the most suspect; Fisher's test is too slow for all of a wide domain
SURE = 1e-9  # a chance so near 0 or 1 may be only a rounding error
POWER = 0.9  # what "would have shown" means
LEAST_SAMPLES = 6  # with fewer there is nothing to compare


class Finding(NamedTuple):
    p: float
    text: str


class AuditedColumn(NamedTuple):
    name: str
    codec: Codec
    divisor: int  # over 1 where the rows hold the numerators of a real

    def _text(self, point: Any) -> object:
        if self.divisor > 1:
            return point / self.divisor
        if not self.codec.is_coded:
            return point
        return text_of(value) if isinstance(value := self.codec.value(point), (date, Decimal)) else plain_label(value)

    def equal_to(self, point: Any) -> str:
        return f"{self.name} = {self._text(point)}"

    def below(self, point: Any) -> str:
        """Options and symbols are in the order in which they were declared."""
        return f"{self.name} {'before' if self.codec.labels else '<'} {self._text(point)}"


class Events:
    def __init__(self, samples: int, references: int) -> None:
        self._samples, self._references = samples, references
        self._tested, self._estimated = 0, False
        self._worst = Finding(math.inf, "")
        self._squared_shifts: list[float] = []  # for each variable that can vary, less sampling noise
        self.largest_shift = 0.0  # with the noise

    @property
    def shift(self) -> float:
        """The root of the mean square of the errors in the frequencies. The square is estimated without bias."""
        return math.sqrt(max(0.0, float(np.mean(self._squared_shifts)))) if self._squared_shifts else 0.0

    def _measure(
        self, values: int, cuts: int, hits: np.ndarray, chances: np.ndarray, noise_of_chances: np.ndarray | float
    ) -> None:
        """A variable with many values is judged by its cuts, since each value is rare."""
        shares = hits / self._samples
        squares = (shares - chances) ** 2 - shares * (1 - shares) / max(1, self._samples - 1) - noise_of_chances
        can_vary = (np.maximum(chances, shares) > SURE) & (np.minimum(chances, shares) < 1 - SURE)
        is_cut = np.arange(len(hits)) < cuts
        can_vary &= is_cut if cuts and values > CUTS else ~is_cut
        if can_vary.any():
            self._squared_shifts.append(float(squares[can_vary].mean()))
            self.largest_shift = max(self.largest_shift, float(abs(shares - chances).max()))

    def _note(
        self,
        of: AuditedColumn,
        points: np.ndarray,
        cuts: int,
        hits: np.ndarray,
        p: np.ndarray,
        chances: np.ndarray,
        basis: str,
    ) -> None:
        """The first `cuts` events are `name < point`, and the others `name = point`."""
        self._tested += len(p)
        if len(p) and p.min() < self._worst.p:
            at = int(p.argmin())
            event = of.below(points[at]) if at < cuts else of.equal_to(points[at])
            text = f"{event} in {hits[at] / self._samples:.4f}, should be {chances[at]:.4f} ({basis})"
            self._worst = Finding(float(p[at]), text)

    def add_known(self, of: AuditedColumn, column: np.ndarray, law: Mapping[int, float]) -> None:
        column = column.astype(np.uint8) if column.dtype == bool else column
        values, chances = np.array(sorted(law), object), np.array([law[value] for value in sorted(law)])
        seen = dict(zip(*(part.tolist() for part in np.unique(column, return_counts=True))))
        hits = np.array([seen.get(value, 0) for value in values])
        cuts = _quantile_places(chances) if len(values) > CUTS else np.empty(0, np.intp)
        hits, chances = (np.append((np.cumsum(each) - each)[cuts], each) for each in (hits, chances))
        p = statistics.binomial_p(hits, self._samples, chances)
        self._measure(len(values), len(cuts), hits, chances, 0.0)
        self._note(of, np.append(values[cuts], values), len(cuts), hits, p, chances, "exact")

    def add_estimated(
        self, of: AuditedColumn, column: np.ndarray, reference: np.ndarray, *, basis: str = "from exact samples"
    ) -> None:
        # The events are chosen on the pooled values, which tell nothing about the side that a sample is from.
        values, codes = np.unique(np.concatenate([column, reference]), return_inverse=True)
        pooled, hits = (np.bincount(coded, minlength=len(values)) for coded in (codes, codes[: len(column)]))
        cuts, common = _quantile_places(pooled / pooled.sum()), np.flatnonzero(pooled >= LEAST_SEEN)
        hits, pooled = (np.append((np.cumsum(each) - each)[cuts], each[common]) for each in (hits, pooled))
        # Drawing with replacement spreads more than without, so this p-value errs on the safe side.
        p = statistics.binomial_p(hits, pooled, np.full(len(hits), len(column) / len(codes)))
        suspects, others = np.argsort(p)[:EXACTLY_TESTED], pooled - hits
        p[suspects] = statistics.two_sample_p(hits[suspects], len(column), others[suspects], len(reference))
        self._estimated = True
        points = np.append(values[cuts], values[common])
        chances = others / len(reference)
        self._measure(len(values), len(cuts), hits, chances, chances * (1 - chances) / max(1, len(reference) - 1))
        self._note(of, points, len(cuts), hits, p, chances, basis)

    def worst(self) -> tuple[float, str]:
        """The least p-value's logarithm, after Bonferroni's correction, and what it is of."""
        return statistics.log10_of(
            min(1.0, self._worst.p * self._tested)
        ), f"worst of {self._tested:,}: {self._worst.text}"

    def reach(self, alpha: float) -> str:
        """What this many samples would have shown, nine times in ten, at the level of one event."""
        from scipy.special import ndtri

        level = alpha / (2 * max(1, self._tested))
        variance = 1 / self._samples + (1 / self._references if self._estimated else 0)
        shift = (ndtri(POWER) - ndtri(level)) * math.sqrt(variance) / 2
        if self._estimated:  # the reference must see the value so often that none on our side is too few
            needed = math.log(level) / math.log(self._references / (self._samples + self._references)) + 1
            missing = (needed + 2 * math.sqrt(needed)) / self._references
        else:
            missing = -math.log(level) / self._samples
        return (
            f"a value's frequency off by {shift:.2g} would have shown, as would a missing value of chance {missing:.2g}"
        )


def _quantile_places(chances: np.ndarray) -> np.ndarray:
    places = np.unique(np.searchsorted(np.cumsum(chances), np.arange(1, CUTS) / CUTS, side="right"))
    return places[(places > 0) & (places < len(chances))]


def checks_without_reference(rows: np.ndarray, columns: list[AuditedColumn]) -> Iterator[tuple[str, float, str]]:
    """Tests that independent samples of any one law pass, and so need no exact samples to compare with.

    Each test's name, the logarithm of its p-value, and what it saw.
    """
    if len(rows) >= LEAST_SAMPLES:
        yield "drift", *_drift(rows, columns)
        yield "memory", *_memory(rows)


def _drift(rows: np.ndarray, columns: list[AuditedColumn]) -> tuple[float, str]:
    """Each value is as frequent in the later half as in the earlier."""
    earlier, later = np.array_split(rows, 2)
    events = Events(len(later), len(earlier))
    for at, column in enumerate(columns):
        events.add_estimated(column, later[:, at], earlier[:, at], basis="as in the earlier half")
    return events.worst()


def _memory(rows: np.ndarray) -> tuple[float, str]:
    """A sample is no nearer to the next than to a much later one. No sample is used twice, so this is a sign test."""
    ranks = np.stack([np.unique(column, return_inverse=True)[1] for column in rows.T], axis=1)
    scaled, third = ranks / np.maximum(ranks.max(axis=0), 1), len(rows) // 3
    first, following, distant = scaled[0 : 2 * third : 2], scaled[1 : 2 * third : 2], scaled[-third:]
    lead = abs(first - distant).sum(axis=1) - abs(first - following).sum(axis=1)
    nearer, compared = np.count_nonzero(lead > 0), int(np.count_nonzero(lead))
    p = statistics.binomial_p(np.array([nearer]), compared, np.array([0.5]))[0] if compared else 1.0
    return statistics.log10_of(p), f"{nearer:,} of {compared:,} samples are nearer to the next than to a later one"
