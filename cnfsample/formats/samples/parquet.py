"""Parquet, through pyarrow: a typed column for each cell of a sample, written a row group at a time."""

from __future__ import annotations

import io
from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from typing import TYPE_CHECKING

import numpy as np

from cnfsample.clock import in_time
from cnfsample.errors import Error, LimitError, UsageError, quoted
from cnfsample.formats.samples.writer import Writer
from cnfsample.formats.source import Source
from cnfsample.limits import check_limit
from cnfsample.samples.layout import Field, Layout
from cnfsample.samples.records import Record
from cnfsample.sat.packages import installed
from cnfsample.values.domain import BOOL, REAL
from cnfsample.values.scales import Dates, Decimals, Times

if TYPE_CHECKING:
    import pyarrow

MAGIC = b"PAR1"
GROUP_CELLS = 1 << 20  # of a row group: 8 MB while it is gathered
BATCH_ROWS = 4096  # read at once
MOST_DIGITS = 38  # of the decimals that other programs read
CELL_BYTES = 8  # at least, once a cell is read, however well it was compressed
_NEEDS_PYARROW = "Parquet needs pyarrow: install cnfsample with the extra [pyarrow]"


class SampleWriter(Writer):
    bulk = 4
    is_divisible = False

    def __init__(self, layout: Layout) -> None:
        if not installed("pyarrow"):
            raise UsageError(_NEEDS_PYARROW)
        if not layout.width:
            raise UsageError("no variable is shown, and Parquet needs a column")
        super().__init__(layout)
        self._fields, self._sink = self.layout.column_fields(), io.BytesIO()
        for item in self._fields:
            if len(set(map(type, item.codec.labels.values())) - {type(None)}) > 1:
                item.codec.check_texts(item.name)
        self._held: list[np.ndarray] = []
        self._file: pyarrow.parquet.ParquetWriter | None = None

    def body(self, rows: np.ndarray) -> bytes:
        self._held.append(rows)
        if sum(each.size for each in self._held) >= GROUP_CELLS:
            self._write_group()
        return self._drained()

    def footer(self) -> bytes:
        if self._held or self._file is None:
            self._write_group()
        assert self._file
        self._file.close()
        return self._drained()

    def _drained(self) -> bytes:
        data = self._sink.getvalue()
        self._sink.seek(0)
        self._sink.truncate()
        return data

    def _write_group(self) -> None:
        import pyarrow.parquet  # late, so that the workers that draw are forked without it

        rows, self._held = np.concatenate([np.empty((0, self.layout.width), self.layout.dtype), *self._held]), []
        columns = [_column(item, np.ascontiguousarray(numbers)) for item, numbers in zip(self._fields, rows.T)]
        kinds = zip(self.layout.column_names(), columns, self._fields)
        schema = pyarrow.schema([(name, column.type, item.codec.takes_none) for name, column, item in kinds])
        self._file = self._file or pyarrow.parquet.ParquetWriter(self._sink, schema)
        try:
            table = pyarrow.Table.from_arrays(columns, schema=schema).cast(self._file.schema)
        except pyarrow.ArrowException:
            raise Error("an integer is too large for the type that the first rows gave its column; use csv") from None
        self._file.write_table(table)


def _column(item: Field, numbers: np.ndarray) -> pyarrow.Array:
    import pyarrow

    codec = item.codec
    if item.kind == REAL:
        return pyarrow.array(numbers.astype(float))
    is_missing = None if codec.absent is None else numbers == codec.absent
    if codec.labels:
        return _options(item).take(pyarrow.array(np.searchsorted(sorted(codec.labels), numbers), mask=is_missing))
    if item.kind == BOOL:
        return pyarrow.array(numbers.astype(bool), mask=is_missing)
    if isinstance(codec, Dates):
        return pyarrow.array(numbers.astype(np.int32), pyarrow.date32(), is_missing)
    if isinstance(codec, Times):
        counts = codec.first + numbers.astype(np.int64) * codec.step
        return pyarrow.array(counts, pyarrow.timestamp("us", codec.zone), is_missing)
    if not isinstance(codec, Decimals) and _are_within(numbers, 2**63):
        return pyarrow.array(numbers.astype(np.int64), mask=is_missing)
    if not _are_within(numbers, 10**MOST_DIGITS):
        return pyarrow.array([None if (value := codec.value(n)) is None else str(value) for n in numbers.tolist()])
    kind = pyarrow.decimal128(MOST_DIGITS, codec.places if isinstance(codec, Decimals) else 0)
    if numbers.dtype != np.int64:
        return pyarrow.array(list(map(codec.value, numbers.tolist())), kind)
    # A decimal is its number of steps, in 128 bits.
    validity = pyarrow.array(numbers, mask=is_missing).buffers()[0]
    digits = pyarrow.py_buffer(np.column_stack([numbers, numbers >> 63]).astype("<i8"))
    return pyarrow.Array.from_buffers(kind, len(numbers), [validity, digits])


def _are_within(numbers: np.ndarray, size: int) -> bool:
    return not len(numbers) or (-size <= int(numbers.min()) and int(numbers.max()) < size)


def _options(item: Field) -> pyarrow.Array:
    """In the order of their numbers. They keep their type if they share one, and are otherwise texts."""
    import pyarrow

    labels = [label for _, label in sorted(item.codec.labels.items())]
    if len(kinds := set(map(type, labels)) - {type(None)}) == 1 or kinds == {int, float}:
        with suppress(OverflowError, pyarrow.ArrowException):
            return pyarrow.array(labels)
    return pyarrow.array([None if label is None else str(label) for label in labels], pyarrow.string())


def records(source: Source) -> Iterator[tuple[int, Record]]:
    if not installed("pyarrow"):
        raise source.error(None, _NEEDS_PYARROW)
    import pyarrow.parquet  # it takes a while to import

    try:
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(source.data))
        groups = (file.metadata.row_group(at) for at in range(file.metadata.num_row_groups))
        size = max(
            CELL_BYTES * file.metadata.num_rows * file.metadata.num_columns, sum(g.total_byte_size for g in groups)
        )
        check_limit("bytes", size, "the table is too large once decompressed")
        numbers = count(1)
        for batch in in_time(file.iter_batches(BATCH_ROWS, use_threads=False)):
            for row in zip(*(column.to_pylist() for column in batch.columns)):
                yield next(numbers), list(zip(batch.schema.names, row))
    except LimitError as error:
        raise source.error(None, error) from None
    except (pyarrow.ArrowException, OSError, ValueError, OverflowError) as error:
        raise source.error(None, f"not a whole Parquet file: {quoted(error, 100)}") from None
