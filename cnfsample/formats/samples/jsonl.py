"""A JSON object a line, by the model's own names."""

from __future__ import annotations

import json
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from functools import cached_property

from cnfsample.errors import quoted
from cnfsample.formats.samples.writer import TextWriter, bracketed
from cnfsample.formats.source import Source
from cnfsample.samples.layout import Assembly, Field, Layout, is_tuple
from cnfsample.samples.records import Record
from cnfsample.values.scales import text_of


class _Json(Assembly[str]):
    def array(self, items: list[str], shape: tuple[int, ...], first: tuple[int, ...]) -> str:
        return bracketed(items, shape)

    def record(self, members: dict[str, str]) -> str:
        if is_tuple(members):
            return bracketed(list(members.values()), (len(members),))
        return _object(members)


def _object(members: dict[str, str]) -> str:
    return "{" + ", ".join(f"{json.dumps(name)}: {text}" for name, text in members.items()) + "}"


def _value(cells: list[str], item: Field) -> str:
    if item.is_list:
        return "[" + ", ".join(cell for cell in cells if cell != "null") + "]"
    return bracketed(cells, item.shape)


class SampleWriter(TextWriter):
    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        self._has_template &= not any(item.is_list for item in layout.fields)

    @cached_property
    def _keys(self) -> list[tuple[str, Field]]:
        return [(json.dumps(item.name) + ": ", item) for item in self.layout.fields]

    def cell_text(self, item: Field, value: object) -> str:
        if isinstance(value, (date, Decimal)):  # a decimal as text too, since most readers would round a number
            return f'"{text_of(value)}"'
        return repr(value) if type(value) in (int, float) else json.dumps(value)

    def sample_text(self, cells: list[list[str]]) -> str:
        if self.is_structured:
            return _object(self.layout.assembled(cells, _Json())) + "\n"
        return "{" + ", ".join(key + _value(texts, item) for (key, item), texts in zip(self._keys, cells)) + "}\n"


def _members(pairs: Record) -> dict[str, object]:
    members = dict(pairs)
    for name, value in pairs if len(members) < len(pairs) else ():
        if value != members[name]:
            raise ValueError(f"{quoted(name)} has two values")
    return members


def records(source: Source) -> Iterator[tuple[int, Record]]:
    for number, line in enumerate(source.text_in().split("\n"), 1):
        if line.strip():
            try:
                record = json.loads(line, object_pairs_hook=_members)
            except (ValueError, RecursionError) as error:
                raise source.error(number, f"not a JSON object ({getattr(error, 'msg', error)})") from None
            if not isinstance(record, dict):
                raise source.error(number, "not a JSON object")
            yield number, list(record.items())
