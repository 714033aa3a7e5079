"""MiniZinc assignments, with a line of dashes after each sample."""

from __future__ import annotations

import re
from datetime import date
from decimal import Decimal

from cnfsample.errors import UsageError, quoted
from cnfsample.formats.samples.writer import TextWriter
from cnfsample.samples.layout import Assembly, Field, Layout, is_tuple
from cnfsample.values.codecs import ABSENT
from cnfsample.values.scales import text_of

SEPARATOR = "----------\n"
_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "\n": "\\n", "\t": "\\t"})


def identifier(name: str) -> str:
    if re.fullmatch(r"_*[A-Za-z]\w*", name, re.ASCII):
        return name
    if re.search(r"['\n\r\0]", name):
        raise UsageError(f"MiniZinc cannot spell the name {quoted(name)}; use jsonl")
    return f"'{name}'"


class _Indexed(Assembly[str]):
    """The strict form that a FlatZinc solver prints."""

    def array(self, items: list[str], shape: tuple[int, ...], first: tuple[int, ...]) -> str:
        ranges = (f"{start}..{start + length - 1}" for start, length in zip(first or [0] * len(shape), shape))
        return f"array{len(shape)}d({', '.join(ranges)}, [{', '.join(items)}])"

    def record(self, members: dict[str, str]) -> str:
        if is_tuple(members):
            return f"({', '.join(members.values())}{',' if len(members) == 1 else ''})"
        return f"({', '.join(f'{identifier(name)}: {text}' for name, text in members.items())})"


class _Literal(_Indexed):
    """Plain literals also fit arrays that are indexed by an enum."""

    def array(self, items: list[str], shape: tuple[int, ...], first: tuple[int, ...]) -> str:
        if set(items) == {ABSENT}:  # MiniZinc 2.6 finds no type for such a literal
            absent = f"{ABSENT} | i in 1..{len(items)}"
            return f"[{absent}]" if first == (1,) else super().array([absent], shape, first)
        if first == (1,):
            return f"[{', '.join(items)}]"
        if first == (1, 1) and items:
            rows = (", ".join(items[at : at + shape[1]]) for at in range(0, len(items), shape[1]))
            return f"[| {' | '.join(rows)} |]"
        return super().array(items, shape, first)


class SampleWriter(TextWriter):
    assembly: Assembly[str] = _Literal()

    def __init__(self, layout: Layout) -> None:
        for item in layout.fields:
            identifier(item.root)
            if item.holes:
                raise UsageError(f"MiniZinc has no arrays with holes such as {item.name}; use jsonl")
        super().__init__(layout)
        # An array with no value present is spelt as a whole, and not cell by cell.
        self._has_template &= all(item.absent is None for item in layout.fields)

    def cell_text(self, item: Field, value: object) -> str:
        if value is None:
            return ABSENT
        if isinstance(value, (date, Decimal)):
            return text_of(value) if isinstance(value, Decimal) else f'"{text_of(value)}"'
        if isinstance(value, list):
            return "{" + ", ".join(self.cell_text(item, member) for member in value) + "}"
        if isinstance(value, str) and item.codec.has_options:
            return '"' + value.translate(_ESCAPES) + '"'
        if isinstance(value, str):  # a label with brackets is an enum constructor
            return value if re.fullmatch(r"\w+\([\w(), -]*\)", value) else identifier(value)
        return str(value).lower() if isinstance(value, bool) else repr(value)

    def sample_text(self, cells: list[list[str]]) -> str:
        values = self.layout.assembled(cells, self.assembly)
        return "".join(f"{identifier(name)} = {text};\n" for name, text in values.items()) + SEPARATOR


class SolverWriter(SampleWriter):
    assembly = _Indexed()
