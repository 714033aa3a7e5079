"""CSV as spreadsheets save it, and cells that a spreadsheet will not run as formulas."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from cnfsample.clock import in_time
from cnfsample.formats.source import Source
from cnfsample.values.cells import FORMULA_STARTS

Rows = list[tuple[int, list[str]]]  # each with its line number
MAY_BE_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}([., \u00a0\u202f'][0-9]{3})+")  # 1.000 is 1 or 1000, by the language
_SEPARATORS = "\t;,|"
_PLAIN = re.compile(r"(-?[0-9]+(\.[0-9]+)?)?")


def text_cell(text: str, separator: str = ",") -> str:
    """Beside commas it quotes the other separators too, which a spreadsheet in another language may split at."""
    if text.lstrip("'").startswith(FORMULA_STARTS):
        text = "'" + text
    needs_quotes = (
        not text or text != text.strip() or re.search('["\t\n\r]' if separator == "\t" else '[",;|\t\n\r]', text)
    )
    return '"' + text.replace('"', '""') + '"' if needs_quotes else text


def table_text(rows: Iterable[Sequence[str]], separator: str) -> str:
    """Numbers and empty cells stand as they are."""
    lines = ([c if _PLAIN.fullmatch(c) else text_cell(c, separator) for c in row] for row in rows)
    return "".join((separator.join(cells) or '""') + "\n" for cells in lines)


def _split(source: Source, text: str, separator: str, skipped: int, keeps_indents: bool = False) -> Rows:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=not keeps_indents, strict=False)
    try:
        rows = [(reader.line_num + skipped, row) for row in in_time(reader) if row]
    except csv.Error as error:
        raise source.error(reader.line_num + skipped, error) from None
    return rows


def is_blank(row: list[str]) -> bool:
    return not any(map(str.strip, row))


def _separator(source: Source, text: str) -> str:
    """The one that cuts the most lines into the same number of cells."""
    sample, best = text[:20_000], (0.0, ",")
    for separator in _SEPARATORS:
        widths = Counter(len(row) for _, row in _split(source, sample, separator, 0) if not is_blank(row))
        for width, lines in widths.most_common(1):
            if width > 1 and lines / widths.total() > best[0]:
                best = lines / widths.total(), separator
    if best[0] or not re.fullmatch(r"(.*\n)?[-+\d\s]*", sample):
        return best[1]
    return " "


class Sheet(NamedTuple):
    separator: str
    rows: Rows  # of one width, from the first that is not blank; cells keep their spaces


def read_sheet(source: Source, separator: str | None = None, keeps_indents: bool = False) -> Sheet:
    """Without blank outer columns. Blank rows stay if they have the width, since an empty cell may be a value.

    Spaces after a separator are skipped, so that a quoted cell may follow them, unless it `keeps_indents`.
    """
    text, skipped = source.text_in(), 0
    if hint := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):  # Excel's own
        text, skipped, separator = text[hint.end() :], 1, separator or hint[1]
    rows = _split(source, text, separator := separator or _separator(source, text), skipped, keeps_indents)
    if not (filled := [(number, row) for number, row in rows if not is_blank(row)]):
        raise source.error(None, "the table is empty")
    left = min(next(at for at, cell in enumerate(row) if cell.strip()) for _, row in in_time(filled))
    right = max(max(at for at, cell in enumerate(row) if cell.strip()) for _, row in in_time(filled)) + 1
    usual = Counter(len(row[left:right]) for _, row in filled).most_common(1)[0][0]
    for number, row in filled:
        if len(row[left:right]) != usual:
            raise source.error(number, f"this row has {len(row[left:right])} cells, but most rows have {usual}")
    inside = [(number, row[left:right]) for number, row in rows if number >= filled[0][0]]
    return Sheet(separator, [(number, row) for number, row in inside if len(row) == usual])


def read_tabbed(source: Source, pads: bool) -> Sheet:
    """As PICT reads and writes a table: tabs alone end a cell, and a quote is text. If it `pads`, rows may be short."""
    lines = [(number, line.split("\t")) for number, line in in_time(enumerate(source.text_in().split("\n"), 1)) if line]
    width = len(lines[0][1])
    if b'"' in source.data and any(len(row) != width for _, row in lines):  # a quoted cell may hold a tab or a break
        quoted_rows = _split(source, source.text_in(), "\t", 0, keeps_indents=True)
        if all(len(row) == width for _, row in quoted_rows):
            return Sheet("\t", quoted_rows)
    for number, row in lines:
        if not is_blank(row[width:]) or (len(row) < width and not pads and not is_blank(row)):
            raise source.error(number, f"this row has {len(row)} cells, but the header has {width}")
    return Sheet(
        "\t", [(number, [_unquoted(cell) for cell in row[:width]] + [""] * (width - len(row))) for number, row in lines]
    )


def _unquoted(cell: str) -> str:
    """A spreadsheet doubles a cell's quotes, and puts more around it."""
    return cell[1:-1].replace('""', '"') if re.fullmatch(r'"([^"]*"")+[^"]*"|""', cell) else cell


def read_rows(source: Source, separator: str | None = None) -> Rows:
    """The rows of a sheet that are not blank, with their cells trimmed."""
    rows = read_sheet(source, separator).rows
    return [(number, [cell.strip() for cell in row]) for number, row in rows if not is_blank(row)]
