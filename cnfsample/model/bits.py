"""Blocks of Boolean samples, packed eight to a byte: the form in which the SAT samplers hand them on."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

CHUNK_BYTES = 1 << 20  # unpacked rows are made in pieces that stay in the processor's cache


@dataclass
class Bits:
    """Bit j of row i of `packed` is variable i in sample j."""

    packed: np.ndarray
    samples: int

    @classmethod
    def of(cls, rows: np.ndarray) -> Bits:
        return cls(np.packbits(np.ascontiguousarray(rows.T), axis=1, bitorder="little"), len(rows))

    def __len__(self) -> int:
        return self.samples

    def columns(self, which: np.ndarray | slice = slice(None)) -> np.ndarray:
        """A 0/1 row for each chosen variable."""
        return np.unpackbits(self.packed[which], axis=1, count=self.samples, bitorder="little")

    def chunks(self) -> Iterator[np.ndarray]:
        """Boolean arrays with a row a sample."""
        width = len(self.packed)
        by_sample = np.ascontiguousarray(self.packed.T)
        step = max(1, CHUNK_BYTES // (8 * width + 1))
        for start in range(0, len(by_sample), step):
            octets = by_sample[start : start + step]
            rows = np.empty((len(octets), 8, width), bool)
            for bit in range(8):
                np.not_equal(octets & (1 << bit), 0, out=rows[:, bit])
            yield rows.reshape(8 * len(octets), width)[: self.samples - 8 * start]

    def rows(self) -> np.ndarray:
        return np.concatenate([np.empty((0, len(self.packed)), bool), *self.chunks()])
