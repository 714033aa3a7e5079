"""What the writers share, the choice among them, and the stream that takes their output to a destination."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from importlib import import_module

import numpy as np

from cnfsample import stops
from cnfsample.errors import UsageError, quoted
from cnfsample.formats.destination import Destination
from cnfsample.formats.file_names import promised_format, split_name
from cnfsample.samples.layout import Field, Layout

FORMATS = ("dimacs", "jsonl", "csv", "tsv", "pict", "parquet", "npy", "xcsp", "dzn")
MOST_TOKENS = 1 << 18  # a larger table of texts costs more than it saves
SLOT = "\0"  # in a template: where a column's value goes
FEW_ROWS = 50  # for fewer, going by column costs more than it saves
CHUNK_CELLS = 1 << 17  # written at once: they stay in the cache


class Writer:
    bulk = 1  # how many times the usual number of cells it takes in one go
    is_divisible = True  # whether the bytes of each sample stand by themselves

    def __init__(self, layout: Layout) -> None:
        self.layout = layout

    @staticmethod
    def holds(item: Field) -> bool:
        """Whether it can write these options as they are, though JSON could not."""
        return False

    def header(self, samples: int) -> bytes:
        return b""

    def body(self, rows: np.ndarray) -> bytes | memoryview:
        """The bytes of these samples."""
        raise NotImplementedError

    def footer(self) -> bytes:
        return b""


class TextWriter(Writer):
    """A format is the text of one sample, given the texts of its cells.

    Where the values are few, each column's possible texts are tabulated with what precedes them, padded with
    NULs. A chunk is then one table look-up and one pass that deletes the padding. Where they are many, each column
    of a chunk spells the values that it has, once each.
    """

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        self._tokens: np.ndarray | None = None
        self._low, self._high = 0, -1
        # An array of records interleaves its fields, so the columns do not come in their order.
        self.is_structured = layout.numbers is None and any(item.path for item in layout.fields)
        self._has_template = layout.width > 0 and not self.has_sets() and not self.is_structured
        # The numbers of one column could be no dates at all in another.
        has_scales = layout.numbers is None and any(item.codec.stored() for item in layout.fields)
        self._tabulates = layout.dtype.kind in "biu" and not has_scales

    def has_sets(self) -> bool:
        return any(item.universe is not None for item in self.layout.fields)

    def sample_text(self, cells: list[list[str]]) -> str:
        raise NotImplementedError

    def cell_text(self, item: Field, value: object) -> str:
        """`value` is a bool, number, label, list of members, or None for a hole or an absent value."""
        raise NotImplementedError

    def _template(self) -> list[str]:
        """The text before each column's value, and after the last."""
        slots = []
        for item in self.layout.fields:
            slots.append([SLOT] * item.width)
            for hole in item.holes:
                slots[-1].insert(hole, self.cell_text(item, None))
        return self.sample_text(slots).split(SLOT)

    def _texts(self, item: Field, numbers: Iterable[object]) -> list[str]:
        return [self.cell_text(item, item.codec.value(number)) for number in numbers]

    def column_tokens(self, values: range) -> list[list[str]]:
        """For each column and value, the text from the end of the previous value to the end of this one."""
        texts = [each for item in self.layout.fields for each in [self._texts(item, values)] * item.width]
        *before, after = self._template()
        tokens = [[prefix + text for text in column_texts] for prefix, column_texts in zip(before, texts, strict=True)]
        tokens[-1] = [token + after for token in tokens[-1]]
        return tokens

    def body(self, rows: np.ndarray) -> bytes:
        if self._has_template and self._table_covers(rows):
            return self._by_table(rows)
        return self._by_column(rows) if self._has_template and len(rows) >= FEW_ROWS else self._one_by_one(rows)

    def _by_column(self, rows: np.ndarray) -> bytes:
        *before, after = self._template()
        pieces = np.full((len(rows), rows.shape[1] + 1), after, object)
        for at, (item, prefix) in enumerate(zip(self.layout.column_fields(), before, strict=True)):
            numbers, places = np.unique(rows[:, at], return_inverse=True)
            pieces[:, at] = np.array([prefix + text for text in self._texts(item, numbers.tolist())], object)[places]
        return "".join(pieces.ravel().tolist()).encode()

    def _table_covers(self, rows: np.ndarray) -> bool:
        if not self._tabulates:
            return False
        low, high = (0, 1) if rows.dtype == bool else (int(rows.min()), int(rows.max()))
        if self._tokens is not None:
            low, high = min(low, self._low), max(high, self._high)
        if (low, high) != (self._low, self._high):
            if (high - low + 1) * rows.shape[1] > max(MOST_TOKENS, 2 * rows.shape[1]) or max(-low, high) >= 2**62:
                return False
            tokens = [token.encode() for column in self.column_tokens(range(low, high + 1)) for token in column]
            self._tokens, self._low, self._high = np.array(tokens, f"S{-(-max(map(len, tokens)) // 4) * 4}"), low, high
        return True

    def _by_table(self, rows: np.ndarray) -> bytes:
        assert self._tokens is not None
        offsets = np.arange(rows.shape[1]) * (self._high - self._low + 1) - self._low
        places = np.add(rows, offsets, dtype=np.intp, casting="unsafe", order="C")
        return self._tokens.take(places, mode="wrap").tobytes().translate(None, b"\0")

    def _one_by_one(self, rows: np.ndarray) -> bytes:
        spans, text = list(self.layout.spans()), self.cell_text
        samples = ([[text(item, c) for c in item.cells(row[span])] for item, span in spans] for row in rows.tolist())
        return "".join(map(self.sample_text, samples)).encode()


def refuse_what_is_no_number(layout: Layout, reason: str) -> None:
    for item in layout.fields if layout.numbers is None else ():
        if item.absent is not None or not item.codec.numbers_are_values:
            kind = (
                "absent values"
                if item.codec.numbers_are_values
                else "strings"
                if item.codec.has_options
                else "dates or decimals"
            )
            raise UsageError(f"{reason} {kind}, as {item.name} has; use jsonl or csv, or --show the rest")


def bracketed(cells: list[str], shape: tuple[int, ...]) -> str:
    """Nested lists."""
    if not shape:
        return cells[0]
    step = len(cells) // shape[0] if shape[0] else 0
    inner = cells if len(shape) == 1 else [bracketed(cells[i * step :][:step], shape[1:]) for i in range(shape[0])]
    return "[" + ", ".join(inner) + "]"


def sample_format(name: str | None, path: str | None) -> str | None:
    """By name, else by the path's extension, if either tells."""
    if name is not None and name not in FORMATS:
        raise UsageError(f"there is no format {quoted(name)}; choose from {', '.join(FORMATS)}")
    name = promised_format(path, FORMATS, name)
    if name == "parquet" and (compressor := split_name(path or "")[2]):
        raise UsageError(f"parquet is not written as {compressor}, since it compresses itself")
    if name == "npy" and (compressor := split_name(path or "")[2]):
        raise UsageError(f"npy is not written as {compressor}, since its header may have to be corrected at the end")
    return name


def default_format(layout: Layout) -> str:
    return "dimacs" if layout.numbers is not None else "pict" if layout.is_of_pict else "jsonl"


def writer_for(name: str | None, path: str | None, layout: Layout) -> Writer:
    name = sample_format(name, path) or default_format(layout)
    writer: type[Writer] = import_module(f"cnfsample.formats.samples.{name}").SampleWriter
    if layout.numbers is None:  # the options of a model in Python may be any objects
        layout = Layout([item if writer.holds(item) else _in_plain_data(item) for item in layout.fields], layout.dtype)
    return writer(layout)


def _in_plain_data(item: Field) -> Field:
    return replace(item, codec=item.codec.in_plain_data(item.name, False))


class SampleStream:
    """Samples on their way to a destination, which holds only whole ones whenever the writing stops."""

    def __init__(self, destination: Destination, writer: Writer, expected: int, may_fall_short: bool = False) -> None:
        self.destination, self.writer, self.expected = destination, writer, expected
        self.written, self._started, self._is_cut = 0, False, False
        # A header that states the number of samples cannot be corrected in a pipe, so the samples wait for it.
        counted = writer.header(0) != writer.header(1)
        self._held: list[np.ndarray] | None = [] if may_fall_short and counted and not destination.rewindable else None

    def write(self, rows: np.ndarray) -> None:
        step = max(1, CHUNK_CELLS * self.writer.bulk // (rows.shape[1] + 1))
        for start in range(0, len(rows), step):
            if self._held is None:
                self._send(rows[start : start + step])
            else:
                self._held.append(rows[start : start + step])

    @property
    def is_empty(self) -> bool:
        return not (self.written or self._held or self._is_cut)

    def _start(self) -> None:
        if not self._started:
            self._started = True
            self.destination.write(self.writer.header(self.expected))

    def _send(self, rows: np.ndarray) -> None:
        if not self.writer.is_divisible:
            with stops.held():
                self._start()
                self.destination.write(self.writer.body(rows))
                self.written += len(rows)
            return
        data = self.writer.body(rows)
        self._start()
        with stops.held():
            sent = self.destination.send(data, lambda place: self._samples_up_to(rows, place)[1])
            count, end = (len(rows), sent) if sent == len(data) else self._samples_up_to(rows, sent)
            self._is_cut = sent < end
            self.written += count - self._is_cut
        if sent < len(data) and (stop := stops.asked()):
            raise stop

    def _samples_up_to(self, rows: np.ndarray, place: int) -> tuple[int, int]:
        """How many of the rows start before this byte of their text, and where the last of them ends. By bisection."""
        low, high, start = 0, len(rows), 0
        while high - low > 1:
            middle = (low + high) // 2
            if (end := start + len(self.writer.body(rows[low:middle]))) < place:
                low, start = middle, end
            else:
                high = middle
        return (high, start + len(self.writer.body(rows[low:high]))) if place else (0, 0)

    def close(self, partial: bool = False) -> list[str]:
        """Commit the destination. Gives what the user must be told."""
        notes = ["the reader was too slow for the next sample, which is cut off"] if self._is_cut else []
        if self._held is not None:
            self.expected = sum(map(len, self._held))
        self._start()  # a file with no sample still gets its header
        for rows in self._held or ():
            self._send(rows)
        if footer := self.writer.footer():
            self.destination.write(footer)
        if self.writer.header(self.written) != self.writer.header(self.expected):
            if self.destination.rewindable:
                self.destination.rewrite_start(self.writer.header(self.written))
            else:
                notes.append(f"the header already sent promises {self.expected:,} rows")
        if (name := self.destination.commit(partial)) != self.destination.name:
            notes.append(f"they are in {name}, and {self.destination.name} is unchanged")
        return notes
