"""Parquet, through pyarrow: a typed column for each cell of a sample, written a row group at a time."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from decimal import Decimal
from itertools import count
from typing import TYPE_CHECKING

import numpy as np

from cnfsample.clock import in_time
from cnfsample.errors import Error, LimitError, UsageError, quoted
from cnfsample.formats.samples.writer import Writer
from cnfsample.formats.source import Source
from cnfsample.limits import check_limit, limit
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
_PANDAS_INDEX = re.compile(r"__index_level_\d+__")
_TOO_LARGE = "the table is too large once decompressed"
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

    @staticmethod
    def holds(item: Field) -> bool:
        kinds = set(map(type, item.codec.labels.values())) - {type(None)}
        return len(kinds) == 1 and issubclass(kinds.pop(), (date, Decimal))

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
        return pyarrow.array(counts, pyarrow.timestamp("us", _zone_name(codec)), is_missing)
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


def _zone_name(codec: Times) -> str | None:
    """Arrow knows names, and offsets of whole minutes. Any other zone gives the same moments in UTC."""
    try:
        name = codec.zone_name
    except Error:
        return "UTC"
    if not isinstance(name, int):
        return name
    hours, minutes = divmod(abs(name) // 60, 60)
    return f"{'-' if name < 0 else '+'}{hours:02}:{minutes:02}" if name and name % 60 == 0 else "UTC"


def _are_within(numbers: np.ndarray, size: int) -> bool:
    return not len(numbers) or (-size <= int(numbers.min()) and int(numbers.max()) < size)


def _options(item: Field) -> pyarrow.Array:
    """In the order of their numbers. They keep their type if they share one, and are otherwise texts."""
    import pyarrow

    labels = [label for _, label in sorted(item.codec.labels.items())]
    if len(kinds := set(map(type, labels)) - {type(None)}) == 1 or kinds == {int, float}:
        with suppress(OverflowError, TypeError, pyarrow.ArrowException):
            return pyarrow.array(labels)
    return pyarrow.array([None if label is None else str(label) for label in labels], pyarrow.string())


def _rows_at_once(file: pyarrow.parquet.ParquetFile) -> int:
    """Raises LimitError if the sizes that the file states are too large."""
    metadata = file.metadata
    groups = list(map(metadata.row_group, in_time(range(metadata.num_row_groups))))
    sizes = [group.total_byte_size for group in groups]
    cells = metadata.num_columns * sum(group.num_rows for group in groups)
    check_limit("bytes", max(CELL_BYTES * cells, sum(sizes)), _TOO_LARGE)
    if lists := [at for at in range(metadata.num_columns) if file.schema.column(at).max_repetition_level]:
        # A scan raises an error for a damaged column, whereas `group.column` would abort the process.
        file.scan_contents([file.schema.column(at).path for at in lists])
        items = sum(group.column(at).num_values for group in groups for at in lists)
        check_limit("bytes", CELL_BYTES * items, _TOO_LARGE)
    # A text is stored once however often it comes, so every row may be as long as its whole group.
    return max(1, min(BATCH_ROWS, limit("bytes") // max([1, *sizes])))


def _values(source: Source, name: str, column: pyarrow.Array) -> list[object]:
    import pyarrow

    try:
        if not pyarrow.types.is_dictionary(column.type):
            return column.to_pylist()
        options = column.dictionary.to_pylist()  # so that a long text is not copied for each row
        return [None if at is None else options[at] for at in column.indices.to_pylist()]
    except (pyarrow.ArrowException, ValueError, OverflowError, LookupError) as error:
        raise source.error(None, f"the column {quoted(name)} cannot be read: {quoted(error, 100)}") from None


def records(source: Source) -> Iterator[tuple[int, Record]]:
    if not installed("pyarrow"):
        raise source.error(None, _NEEDS_PYARROW)
    import pyarrow.parquet  # it takes a while to import

    try:
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(source.data))
        numbers, size = count(1), 0
        for batch in in_time(file.iter_batches(_rows_at_once(file), use_threads=False)):
            check_limit("bytes", size := size + batch.nbytes, _TOO_LARGE)
            named = zip(batch.schema.names, batch.columns)
            kept = [(name, column) for name, column in named if not _PANDAS_INDEX.fullmatch(name)]
            for row in zip(*(_values(source, name, column) for name, column in kept)):
                yield next(numbers), [(name, value) for (name, _), value in zip(kept, row)]
    except LimitError as error:
        raise source.error(None, error) from None
    except (pyarrow.ArrowException, OSError, ValueError, OverflowError) as error:
        raise source.error(None, f"not a whole Parquet file: {quoted(error, 100)}") from None
