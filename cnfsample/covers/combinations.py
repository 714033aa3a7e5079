"""Sets of combinations, as bits.

The values of all columns are numbered in one sequence, column by column. A row is the array of its values, and a
combination is t values of different columns; both ascend. A combination's first t - 1 values are its prefix. A set has
a line of bits for each prefix, and in it a bit for each last value.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cnfsample.clock import check_time

WORD = np.dtype("<u8")
Wants = Callable[[np.ndarray], np.ndarray]  # for each line of t columns
MOST_ORDERED = 20_000_000  # rows times combinations; of more combinations, a random part stands for all


def packed(flags: np.ndarray) -> np.ndarray:
    """The last axis as words of 64 bits."""
    padded = np.zeros((*flags.shape[:-1], -(-flags.shape[-1] // 64) * 64), bool)
    padded[..., : flags.shape[-1]] = flags
    return np.packbits(padded, axis=-1, bitorder="little").view(WORD)


def subsets(n: int, size: int) -> np.ndarray:
    """Of range(n), each ascending, in the order of their ranks."""
    found = np.zeros((1, 0), np.int32)
    for place in range(size):
        ending_in = np.array([math.comb(last, place) for last in range(n)], np.int64)
        earlier = np.arange(ending_in.sum()) - np.repeat(ending_in.cumsum() - ending_in, ending_in)
        found = np.column_stack([found[earlier], np.repeat(np.arange(n, dtype=np.int32), ending_in)])
    return found


class Numbering:
    """Where each combination of t values has its place, for columns of these sizes."""

    def __init__(self, sizes: np.ndarray, t: int, wants: Wants | None = None) -> None:
        """Only the combinations whose columns it `wants` are in any set."""
        self._wants = wants
        self.t, self.columns, self.values = t, len(sizes), int(sizes.sum())
        self.column_of = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
        self.prefixes = subsets(self.values, t - 1)
        self.binomials = np.array([[math.comb(n, k + 1) for n in range(self.values)] for k in range(t)], np.int64)
        self._prefix_columns = subsets(self.columns - 1, t - 1)

    def ranks(self, members: np.ndarray) -> np.ndarray:
        """Of combinations or of prefixes, in the combinatorial number system."""
        ranks = np.zeros(len(members), np.int64)
        for place, values in enumerate(members.T):
            ranks += self.binomials[place, values]
        return ranks

    def lines_of(self, row: np.ndarray) -> np.ndarray:
        return self.ranks(row[self._prefix_columns])

    def bits_of(self, row: np.ndarray) -> np.ndarray:
        flags = np.zeros(self.values, bool)
        flags[row] = True
        return packed(flags)

    @cached_property
    def partners(self) -> np.ndarray:
        """For each value, the bits of the values of later columns."""
        return np.array([packed(self.column_of > column) for column in range(self.columns)])[self.column_of]

    @cached_property
    def _unwanted_bits(self) -> np.ndarray:
        assert self._wants
        bits, firsts = np.zeros((len(self.prefixes), -(-self.values // 64)), WORD), self.column_of[self.prefixes]
        for column in range(self.columns):
            check_time()
            is_wanted = self._wants(np.column_stack([firsts, np.full(len(firsts), column)]))
            bits[~is_wanted] |= packed(self.column_of == column)
        return bits

    def unwanted(self) -> Combinations | None:
        return None if self._wants is None else Combinations(self, self._bits(None) & self._unwanted_bits)

    def everything(self, partners: np.ndarray | None = None) -> Combinations:
        """The combinations in which each value is a partner of those before it."""
        bits = self._bits(partners)
        return Combinations(self, bits if self._wants is None else bits & ~self._unwanted_bits)

    def _bits(self, partners: np.ndarray | None) -> np.ndarray:
        bits = np.tile(packed(np.ones(self.values, bool)), (len(self.prefixes), 1))
        for values in self.prefixes.T:
            has_value = bits[np.arange(len(bits)), values >> 6] >> (values & 63).astype(WORD) & 1
            bits &= (self.partners if partners is None else partners)[values]
            bits[has_value == 0] = 0
        return bits

    def covered(self, rows: np.ndarray) -> Combinations:
        missing = self.everything()
        for row in rows:
            missing.remove_row(row)
        return self.everything() - missing

    def covered_once(self, rows: np.ndarray) -> Combinations:
        missing = self.everything().bits
        once = np.zeros_like(missing)
        for row in rows:
            check_time()
            lines, bits = self.lines_of(row), self.bits_of(row)
            new = missing[lines] & bits
            once[lines] = once[lines] & ~bits | new
            missing[lines] ^= new
        return Combinations(self, once)


@dataclass
class Combinations:
    numbering: Numbering
    bits: np.ndarray

    def __post_init__(self) -> None:
        self._may_hold = np.ones(len(self.bits), bool)  # by line; most are soon empty

    def __len__(self) -> int:
        return int(np.bitwise_count(self.bits).sum())

    def __sub__(self, other: Combinations) -> Combinations:
        return Combinations(self.numbering, self.bits & ~other.bits)

    def copy(self) -> Combinations:
        return Combinations(self.numbering, self.bits.copy())

    def remove_row(self, row: np.ndarray, but: Combinations | None = None) -> int:
        """Take out the row's combinations, `but` some, and say how many of them were here."""
        check_time()
        lines = self.numbering.lines_of(row)
        lines = lines[self._may_hold[lines]]
        before = self.bits[lines]
        found = before & self.numbering.bits_of(row)
        if but is not None:
            found &= ~but.bits[lines]
        before ^= found
        self.bits[lines], self._may_hold[lines] = before, before.any(axis=1)
        return int(np.bitwise_count(found).sum())

    def remove(self, members: np.ndarray) -> None:
        lines, last = self.numbering.ranks(members[:, :-1]), members[:, -1]
        np.bitwise_and.at(self.bits, (lines, last >> 6), ~(np.uint64(1) << (last & 63).astype(WORD)))

    def of_row(self, row: np.ndarray) -> np.ndarray:
        """Those that the row has."""
        lines = self.numbering.lines_of(row)
        found = self.bits[lines] & self.numbering.bits_of(row)
        at, words = np.divmod(np.flatnonzero(found != 0), found.shape[1])
        return self._members(lines[at], words, found[at, words])

    def some(self, most: int, rng: np.random.Generator) -> np.ndarray:
        """All of them if there are at most so many, else about so many from random words."""
        filled = np.flatnonzero(self.bits)
        if (total := len(self)) > most:
            filled = rng.choice(filled, -(-len(filled) * most // total), replace=False)
        lines, words = np.divmod(filled, self.bits.shape[1])
        return self._members(lines, words, self.bits[lines, words])

    def _members(self, lines: np.ndarray, words: np.ndarray, bits: np.ndarray) -> np.ndarray:
        at, bit = np.divmod(np.flatnonzero(np.unpackbits(bits.view(np.uint8), bitorder="little").view(bool)), 64)
        return np.column_stack([self.numbering.prefixes[lines[at]], words[at] * 64 + bit]).astype(np.int32)


def best_first(
    rows: np.ndarray, kept: int, numbering: Numbering, rng: np.random.Generator
) -> tuple[list[int], list[int]]:
    """An order in which the first rows cover most, and how many combinations each row adds.

    After the kept rows comes always the one that adds most, while any adds something.
    """
    missing, order = numbering.covered(rows), list(range(kept))
    added = [missing.remove_row(row) for row in rows[:kept]]
    has_value = np.zeros((numbering.values, len(rows)), bool)
    has_value[rows, np.arange(len(rows))[:, None]] = True
    while left := len(missing):
        members = missing.some(max(1, MOST_ORDERED // len(rows)), rng)
        has = np.logical_and.reduce([has_value[values] for values in members.T])  # by combination and row
        gains, is_open = has.sum(axis=0), np.ones(len(has), bool)
        enough = len(has) // 4 if len(members) < left else 0
        while np.count_nonzero(is_open) > enough:
            order.append(best := int(gains.argmax()))
            added.append(missing.remove_row(rows[best]))
            gains -= has[is_open & has[:, best]].sum(axis=0)
            is_open &= ~has[:, best]
    return order, added
