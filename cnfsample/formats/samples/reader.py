"""The one way in for rows, ours or another tool's. They are read by name and by value, into an array.

Only a plain array, which has no names, is taken by position.
"""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Container, Iterable, Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from cnfsample.clock import check_time, in_time
from cnfsample.errors import Error, InputWarning, quoted
from cnfsample.formats.samples import csv, dimacs, jsonl, npy, parquet
from cnfsample.formats.samples.dimacs import read_spur
from cnfsample.formats.source import Source, open_source
from cnfsample.samples.drawn import Samples, layout_of_samples
from cnfsample.samples.layout import Field, Layout
from cnfsample.samples.records import Record, as_records
from cnfsample.values.cells import is_missing, unguarded
from cnfsample.values.parameters import UNDETERMINED, Parameter

# A first line with commas or semicolons, or with names between tabs, that is no line of a solver's output.
_HEADER = re.compile(rb'(?![cs]\s|\d+,\s+-?\d+\s+-?\d)[^\n]*[,;]|(?![csv]\s|SAT\s)[A-Za-z_"][^\n]*\t')
_INDEX = re.compile(r"|Unnamed: 0|Index")  # the names that pandas gives to the numbers of its rows
_IN_ORDER = "the samples have other names than the problem's variables, so their columns are taken in order"
_Records = tuple[Source, Iterable[tuple[int, Record]]]  # with their lines
UNNAMED = "unnamed"  # for a carried column without a heading
MOST_NAMED = 5  # columns in a message


def as_array(samples: object, layout: Layout, wider: Layout | None = None) -> np.ndarray:
    """From a file, a `Samples`, dicts, a data frame or an array. Rows may also name the variables of `wider`."""
    table = _table(samples, layout, wider, are_partial=False)
    return table if isinstance(table, np.ndarray) else _from_records(*table, layout, wider)


def read_samples(source: Source, layout: Layout, wider: Layout | None = None) -> np.ndarray:
    return as_array(source, layout, wider)


class PartialRows(NamedTuple):
    numbers: np.ndarray
    is_filled: np.ndarray  # by row and column
    faults: dict[int, str]  # for a row, a value that is not its variable's; that cell is not filled
    carried: dict[str, list[object]]  # the columns that are no variable's; a hidden one might not fit a filled row


def as_partial_rows(samples: object, layout: Layout, wider: Layout | None, results: Container[int]) -> PartialRows:
    """Likewise, but a cell may be empty and a column missing. In the columns of `results`, `?` is empty too."""
    if isinstance(table := _table(samples, layout, wider, are_partial=True), np.ndarray):
        return PartialRows(table, np.ones(table.shape, bool), {}, {})
    (source, numbered), reader = table, _RecordReader(layout, wider)
    records = list(in_time(numbered))
    rows = PartialRows(
        np.zeros((len(records), layout.width), layout.dtype), np.zeros((len(records), layout.width), bool), {}, {}
    )
    for at, (line, record) in enumerate(in_time(records)):
        filled = []
        for name, value in record:
            if not reader.knows(name):
                is_index = _INDEX.fullmatch(name) and (_is_empty(value) or str(value).strip().isdecimal())
                if not is_index and not (wider and wider.has(unguarded(name))):
                    cells = rows.carried.setdefault(name or UNNAMED, [None] * len(records))
                    if cells[at] is not None and not _is_empty(value) and cells[at] != value:
                        raise source.error(line, f"{quoted(name or UNNAMED)} is given twice, with different values")
                    cells[at] = cells[at] if _is_empty(value) else value
                continue
            try:
                reader.numbers([(name, value)])
                filled.append((name, value))
            except Error as error:
                is_open = value == UNDETERMINED and reader.column_of(name) in results
                if not _is_empty(value) and not is_open:
                    rows.faults.setdefault(at, str(error))
        try:
            numbers = reader.numbers(filled)
            rows.numbers[at, list(numbers)], rows.is_filled[at, list(numbers)] = list(numbers.values()), True
        except (Error, OverflowError) as error:
            raise source.error(line, error if isinstance(error, Error) else "a value is out of range") from None
        if layout.dtype == bool and not set(numbers.values()) <= {0, 1}:
            rows.faults.setdefault(at, "a value is neither true nor false")
    if records and not any(reader.knows(name) for _, record in records for name, _ in record):
        raise source.error(None, f"none of its columns is a shown variable, such as {quoted(layout.column_names()[0])}")
    return rows


def _is_empty(value: object) -> bool:
    return is_missing(value) or (isinstance(value, str) and not value.strip())


def _table(samples: object, layout: Layout, wider: Layout | None, are_partial: bool) -> np.ndarray | _Records:
    if isinstance(samples, (str, os.PathLike)):
        samples = open_source(samples)
    if isinstance(samples, Source):
        return _file_table(samples, layout, are_partial)
    if isinstance(samples, Samples) and _have_alike_lists(theirs := layout_of_samples(samples), layout):
        is_same_formula = layout.numbers is not None and np.array_equal(layout.numbers, theirs.numbers)  # type: ignore[arg-type]
        if not are_partial or is_same_formula:
            return _from_samples(samples, layout)
    if (records := as_records(samples)) is not None:
        if records and not isinstance(next(iter(samples)), Mapping):  # type: ignore[call-overload]
            records = _renamed_by_position(records, layout, wider)
        return Source("samples", b""), enumerate(records, 1)
    with suppress(TypeError, ValueError, OverflowError):
        return _typed(np.asarray(getattr(samples, "array", samples)), layout)
    raise Error(f"expected an array of {layout.dtype} values in {layout.width} columns")


def _typed(array: np.ndarray, layout: Layout) -> np.ndarray:
    """Raises ValueError unless the layout can hold it."""
    with np.errstate(invalid="ignore"):
        converted = array.astype(layout.dtype)
    if array.ndim != 2 or array.shape[1] != layout.width or not (converted == array).all():
        raise ValueError
    return converted


def _have_alike_lists(theirs: Layout, layout: Layout) -> bool:
    """Lists of another greatest length cannot be matched cell by cell."""
    shapes = {item.name: item.shape for item in theirs.fields if item.is_list} if theirs.numbers is None else {}
    return not shapes or all(shapes.get(item.name, item.shape) == item.shape for item in layout.fields)


def _renamed_by_position(records: list[Record], layout: Layout, wider: Layout | None) -> list[Record]:
    """A table as wide as the problem is taken in order if its names do not say otherwise.

    pandas, for one, renames a column such as `x[0]` in its named tuples.
    """
    names, wanted = [unguarded(name) for name, _ in records[0]], layout.column_names()
    others = [name for name, own in zip(names, wanted) if name != own]
    is_known = any(layout.has(name) or (wider and wider.has(name)) for name in others)
    if not others or is_known or any(len(record) != len(wanted) for record in records):
        return records
    warnings.warn(_IN_ORDER, InputWarning, stacklevel=4)
    return [[(own, value) for own, (_, value) in zip(wanted, record)] for record in records]


def _from_samples(samples: Samples, layout: Layout) -> np.ndarray:
    """They may be of another model, whose numbers stand for other values."""
    theirs = layout_of_samples(samples)
    places = _matching_columns(theirs, layout)
    array = samples.array[:, places]
    if layout.numbers is None or theirs.numbers is None:
        their_fields = theirs.column_fields()
        for column, (place, item) in enumerate(zip(places, layout.column_fields())):
            if (source := their_fields[place]).codec != item.codec and (source.codec.is_coded or item.codec.is_coded):
                array = array.astype(object, copy=False)
                array[:, column] = _recoded(samples.array[:, place], source, item)
    try:
        return _typed(array, layout)
    except (ValueError, OverflowError):
        raise Error(f"the samples have a value that is not of type {layout.dtype}") from None


def _matching_columns(theirs: Layout, layout: Layout) -> list[int]:
    """For each column of the layout, the one of `theirs` that has its variable."""
    places = {name: at for at, name in enumerate(theirs.column_names())}
    wanted = layout.column_names()
    if places.keys() >= set(wanted):
        return list(range(len(wanted))) if theirs.column_names() == wanted else [places[name] for name in wanted]
    if layout.numbers is not None and theirs.numbers is not None and np.isin(layout.numbers, theirs.numbers).all():
        return np.searchsorted(theirs.numbers, layout.numbers).tolist()
    if theirs.width != layout.width or not places.keys().isdisjoint(wanted):
        raise Error(f"the samples have no value of {next(name for name in wanted if name not in places)}")
    warnings.warn(_IN_ORDER, InputWarning, stacklevel=4)
    return list(range(layout.width))


def _recoded(numbers: np.ndarray, source: Field, target: Field) -> np.ndarray:
    different, places = np.unique(numbers, return_inverse=True)
    return np.array([target.number(source.codec.value(number)) for number in different.tolist()], object)[places]


def _file_table(source: Source, layout: Layout, are_partial: bool) -> np.ndarray | _Records:
    if source.data.startswith(npy.MAGIC):
        return npy.read_array(source, layout)
    if source.data.startswith(parquet.MAGIC) and (b"\0" in source.data or source.suffix == ".parquet"):
        return source, parquet.records(source)
    source = source.as_text()
    start, is_table = source.data[:4096].lstrip(), source.suffix in (".csv", ".tsv")
    # A table's first name may start with a brace too, but we would quote one that went on with a quote.
    if re.match(rb'\{\s*("|\}\s*(\n|$))', start) or (start.startswith(b"{") and "json" in source.suffix):
        return source, jsonl.records(source)
    if not is_table and re.match(rb"\[\s*\{", start):
        raise source.error(None, "this is a JSON array; write one object a line instead")
    if not is_table and (re.match(rb"<(\?|instantiation)", start) or b"\n----------" in start):
        raise source.error(None, "xcsp and dzn samples are not read; use jsonl, csv or npy")
    if layout.numbers is not None and b"#START_SAMPLES" in source.data:
        return read_spur(source, layout.numbers)
    if layout.numbers is None or is_table or _HEADER.match(start):
        return source, csv.records(source, layout, are_partial) if start else ()
    return dimacs.read_assignments(source, layout.numbers)


class _RecordReader:
    def __init__(self, layout: Layout, wider: Layout | None) -> None:
        self.layout, self.wider, self.width = layout, wider, layout.width
        self.strangers: dict[str, None] = {}  # the names that are no variable's
        fields = layout.fields if layout.numbers is None else ()
        self._by_upper = {
            f.name.upper(): f.name for f in fields if isinstance(f.codec, Parameter) and f.codec.ignores_case
        }
        self._is_known: dict[str, bool] = {}
        own = {name: at for at, name in enumerate(layout.column_names())} if wider else {}
        self._shown = {at: own[name] for at, name in enumerate(wider.column_names() if wider else ()) if name in own}

    def _assignment(self, name: str, value: object) -> list[tuple[int, int | float]]:
        if self.layout.has(name):
            return self.layout.assignment({name: value})
        if own := self._by_upper.get(name.upper()):
            return self.layout.assignment({own: value})
        if self.wider and self.wider.has(name):  # a hidden variable, or an array of which some cells are shown
            return [(self._shown[at], x) for at, x in self.wider.assignment({name: value}) if at in self._shown]
        if name != unguarded(name):  # as pandas reads it from our CSV
            return self._assignment(unguarded(name), value)
        if not _INDEX.fullmatch(name):
            self.strangers[name] = None
        return []

    def column_of(self, name: str) -> int | None:
        own = name if self.layout.has(name) else self._by_upper.get(name.upper())
        return self.layout.place(own)[1].start if own else None

    def knows(self, name: str) -> bool:
        """Whether it is the name of a shown variable, or of an array with shown cells."""
        if name not in self._is_known:
            span = slice(0, 0)
            with suppress(Error):
                span = self.wider.place(name)[1] if self.wider else span
            self._is_known[name] = (
                self.layout.has(name)
                or name.upper() in self._by_upper
                or any(at in self._shown for at in range(span.start, span.stop))
                or (name != unguarded(name) and self.knows(unguarded(name)))
            )
        return self._is_known[name]

    def numbers(self, record: Record) -> dict[int, int | float]:
        numbers: dict[int, int | float] = {}
        for name, value in record:
            for column, number in self._assignment(name, value):
                if (earlier := numbers.setdefault(column, number)) is not number and earlier != number:
                    raise Error(f"{self.layout.column_names()[column]} is given twice, with different values")
        return numbers

    def row(self, record: Record) -> np.ndarray:
        numbers = self.numbers(record)
        if len(numbers) < self.width:
            missing = self.layout.column_names()[min(set(range(self.width)) - numbers.keys())]
            if any(name == missing for name, _ in record):
                raise Error(f"{missing} is empty (pandas empties text such as NA, unless keep_default_na=False)")
            beside = f", and there is no variable {self.listed_strangers()}" if self.strangers else ""
            raise Error(f"{missing} has no value{beside}")
        listed = [numbers[column] for column in range(self.width)]
        if self.layout.dtype != bool or set(listed) <= {0, 1}:
            with suppress(OverflowError):
                return np.array(listed, self.layout.dtype)
        raise Error("a value is out of range")

    def listed_strangers(self) -> str:
        names = list(map(quoted, self.strangers))
        return ", ".join(names[:MOST_NAMED]) + ", ..." * (len(names) > MOST_NAMED)


def _from_records(
    source: Source, records: Iterable[tuple[int, Record]], layout: Layout, wider: Layout | None
) -> np.ndarray:
    reader, rows = _RecordReader(layout, wider), []
    for line, record in records:
        check_time()
        try:
            rows.append(reader.row(record))
        except Error as error:
            raise source.error(line, error) from None
    if reader.strangers:
        source.warn(None, f"what is no variable of the problem is left out: {reader.listed_strangers()}")
    return np.array(rows, layout.dtype).reshape(len(rows), layout.width)
