"""MiniZinc assignments, with a line of dashes after each sample."""

from __future__ import annotations

import re
from typing import Any

from cnfsample.errors import UsageError, quoted
from cnfsample.formats.samples.writer import TextWriter
from cnfsample.model.layout import Field, Layout

SEPARATOR = "----------\n"


def identifier(name: str) -> str:
    if re.fullmatch(r"_*[A-Za-z]\w*", name, re.ASCII):
        return name
    if re.search(r"['\n\r\0]", name):
        raise UsageError(f"MiniZinc cannot spell the name {quoted(name)}; use jsonl")
    return f"'{name}'"


class SampleWriter(TextWriter):
    def __init__(self, layout: Layout) -> None:
        for item in layout.fields:
            identifier(item.name)
            if item.holes:
                raise UsageError(f"MiniZinc has no arrays with holes such as {item.name}; use jsonl")
        super().__init__(layout)

    def cell_text(self, item: Field, value: Any) -> str:
        if isinstance(value, list):
            return "{" + ", ".join(self.cell_text(item, member) for member in value) + "}"
        if isinstance(value, str):  # a label with brackets is an enum constructor
            return value if re.fullmatch(r"\w+\([\w(), -]*\)", value) else identifier(value)
        return str(value).lower() if isinstance(value, bool) else repr(value)

    def array_text(self, item: Field, cells: list[str]) -> str:
        # Plain literals also fit arrays that are indexed by an enum.
        if item.first == (1,):
            return f"[{', '.join(cells)}]"
        if item.first == (1, 1) and cells:
            step = item.shape[1]
            return "[| " + " | ".join(", ".join(cells[at : at + step]) for at in range(0, len(cells), step)) + " |]"
        return indexed_array(item, cells)

    def sample_text(self, cells: list[list[str]]) -> str:
        values = (self.array_text(item, own) if item.shape else own[0] for item, own in zip(self.layout.fields, cells))
        return "".join(f"{identifier(i.name)} = {text};\n" for i, text in zip(self.layout.fields, values)) + SEPARATOR


class SolverWriter(SampleWriter):
    """The stricter form that a FlatZinc solver prints."""

    def array_text(self, item: Field, cells: list[str]) -> str:
        return indexed_array(item, cells)


def indexed_array(item: Field, cells: list[str]) -> str:
    ranges = (f"{start}..{start + n - 1}" for start, n in zip(item.first or [0] * len(item.shape), item.shape))
    return f"array{len(item.shape)}d({', '.join(ranges)}, [{', '.join(cells)}])"
