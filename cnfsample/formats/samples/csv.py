"""A header of cell names, then a row a sample. Booleans are 0 and 1."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from datetime import date
from decimal import Decimal
from itertools import chain
from typing import Any

from cnfsample.errors import Error, quoted
from cnfsample.formats.samples.writer import TextWriter
from cnfsample.formats.source import Source
from cnfsample.formats.spreadsheet import MAY_BE_GROUPED, is_blank, read_sheet, read_tabbed, text_cell
from cnfsample.samples.layout import Field, Layout
from cnfsample.samples.records import Record
from cnfsample.values.cells import unguarded
from cnfsample.values.codecs import ABSENT
from cnfsample.values.domain import REAL
from cnfsample.values.scales import Decimals, text_of


class SampleWriter(TextWriter):
    separator = ","

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        for item in layout.fields if layout.numbers is None else ():
            item.codec.check_texts(item.name)
        self._names = [name for item in layout.fields for name in item.cell_names()]
        self._holes = {at: set(item.holes) for at, item in enumerate(layout.fields) if item.holes}
        # In a single column, readers would skip an empty line, and take a bare comma for the separator.
        self._empty, self._quoting = ('""', ",") if len(self._names) == 1 else ("", self.separator)

    def header(self, samples: int) -> bytes:
        return (self.separator.join(self.text_cell(name) for name in self._names) + "\n").encode()

    def text_cell(self, text: str) -> str:
        return text_cell(text, self._quoting)

    def cell_text(self, item: Field, value: Any) -> str:
        if value is None:
            return self._empty if item.absent is None or item.codec.is_blank_when_absent else ABSENT
        if isinstance(value, (date, Decimal)):
            return text_of(value).replace("T", " ")  # spreadsheets and databases all take it so
        if isinstance(value, list):
            value = "{" + " ".join(map(str, value)) + "}"
        return self.text_cell(value) if isinstance(value, str) else repr(value + 0)

    def sample_text(self, cells: list[list[str]]) -> str:
        for at, holes in self._holes.items():
            cells[at] = [cell for place, cell in enumerate(cells[at]) if place not in holes]
        return self.separator.join(chain.from_iterable(cells)) + "\n"


def records(source: Source, layout: Layout, are_partial: bool = False) -> Iterator[tuple[int, Record]]:
    keeps_indents = layout.numbers is None and any(map(_has_an_indented_option, layout.fields))
    head = source.data.lstrip(b"\n").partition(b"\n")[0]
    is_one_column = not any(mark in head for mark in b",;") and source.suffix not in (".csv", ".tsv")
    has_tabs = layout.is_of_pict and (b"\t" in head or is_one_column)
    separator, ((first_line, header), *rows) = (
        read_tabbed(source, are_partial) if has_tabs else read_sheet(source, keeps_indents=keeps_indents)
    )
    if has_tabs:  # a spreadsheet may have put quotes around every text
        header = [name if layout.has(name) else name.strip('"') for name in header]
    names = [unguarded(name) if layout.has(unguarded(name)) else unguarded(name.strip()) for name in header]
    fields = {at: layout.place(name)[0] for at, name in enumerate(names) if layout.has(name)}
    for at, item in fields.items():
        try:
            item.codec.check_texts(item.name)
        except Error as error:
            raise source.error(first_line, error) from None
        if separator != ",":
            _check_grouping(source, separator, item, ((line, row[at].strip()) for line, row in rows))
    may_be_blank = all(map(_has_a_blank_option, fields.values()))
    for line, row in rows:
        if may_be_blank or not is_blank(row):
            yield line, [(name, unguarded(cell)) for name, cell in zip(names, row)]


def _has_an_indented_option(item: Field) -> bool:
    """pandas and spreadsheets write it without quotes."""
    return any(isinstance(label, str) and label.startswith(" ") for label in item.codec.labels.values())


def _has_a_blank_option(item: Field) -> bool:
    return (item.codec.is_blank_when_absent and item.absent is not None) or any(
        label is None or not str(label).strip() for label in item.codec.labels.values()
    )


def _check_grouping(source: Source, separator: str, item: Field, cells: Iterable[tuple[int, str]]) -> None:
    """Spreadsheets put semicolons or tabs between cells in the languages that write a thousand as 1.000."""
    spelt_so = set(map(str, item.codec.labels.values()))
    for line, cell in cells:
        if MAY_BE_GROUPED.fullmatch(cell) and cell not in spelt_so:
            cause = f"{quoted(cell)} under {item.name} may or may not have a thousands separator"
            # We write a decimal so only if it has three places.
            if item.kind != REAL and not (isinstance(item.codec, Decimals) and item.codec.places == 3):
                raise source.error(line, f"{cause}; write it without one")
            if separator == ";" and "." in cell:  # we write reals so ourselves, but never beside semicolons
                source.warn(line, f"{cause}; it is read as a decimal point")
                return
