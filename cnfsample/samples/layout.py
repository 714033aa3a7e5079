"""How the columns of a sample array map to the names, shapes and labels of the user's model."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress, product
from typing import TYPE_CHECKING, Any, Generic, TypeVar, cast

import numpy as np

from cnfsample.errors import Error, quoted
from cnfsample.values.cells import as_list
from cnfsample.values.codecs import NUMBERS, PLAIN, Codec, codec_of, is_truth
from cnfsample.values.domain import BOOL, INT, REAL, Kind
from cnfsample.values.parameters import Parameter

if TYPE_CHECKING:
    from numpy.typing import DTypeLike

T = TypeVar("T")
PathPart = str | int  # the name of a record's field, a tuple's position as digits, or the number of axes of an array


@dataclass
class Field:
    """One name of the model: a scalar or an array, of values or of sets."""

    name: str
    codec: Codec = PLAIN[INT]  # of each cell; for a set, of its members
    shape: tuple[int, ...] = ()
    first: tuple[int, ...] = ()  # the first index of each axis, in the user's language
    holes: tuple[int, ...] = ()  # cells, counted flat, that hold no variable
    universe: tuple[int, ...] | None = None  # for sets: a cell has one Boolean column for each of these
    path: tuple[PathPart, ...] = ()  # for a part of a record or tuple: the name of the whole, and the way to the part
    is_list: bool = False  # whether it has one axis, and ends where its values are absent

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "codec" not in state:  # in `Samples` that an earlier release pickled
            state["codec"] = codec_of(*(state.pop(name) for name in ("kind", "absent", "labels", "strings")))
        self.__dict__.update(state)

    @property
    def kind(self) -> Kind:
        """Of its columns."""
        return self.codec.kind if self.universe is None else BOOL

    @property
    def absent(self) -> int | None:
        return self.codec.absent

    @property
    def root(self) -> str:
        return str(self.path[0]) if self.path else self.name

    def _cell_name(self, index: tuple[int, ...]) -> str:
        if not self.path:
            return f"{self.name}[{','.join(map(str, index))}]" if index else self.name
        name, rest = self.root, list(index)
        for step in self.path[1:]:
            if isinstance(step, int):
                name, rest = f"{name}[{','.join(map(str, rest[:step]))}]", rest[step:]
            else:
                name += f".{step}"
        return name

    @property
    def cell_width(self) -> int:
        return 1 if self.universe is None else len(self.universe)

    @property
    def width(self) -> int:
        return (math.prod(self.shape) - len(self.holes)) * self.cell_width

    def cell_names(self) -> Iterator[str]:
        holes = set(self.holes)
        axes = [range(start, start + length) for start, length in zip(self.first or [0] * len(self.shape), self.shape)]
        for position, index in enumerate(product(*axes)):
            if position not in holes:
                yield self._cell_name(index)

    def column_names(self) -> Iterator[str]:
        for cell in self.cell_names():
            yield from [cell] if self.universe is None else (f"{cell}{{{self.codec.value(v)}}}" for v in self.universe)

    def cell(self, name: str) -> Field:
        """One of its cells, as a field of its own."""
        return Field(name, self.codec, universe=self.universe)

    def column(self) -> Field:
        """One of its columns, which for a set says whether it has some member."""
        return Field(self.name, self.codec if self.universe is None else PLAIN[BOOL])

    def cells(self, values: Sequence[Any]) -> list[Any]:
        """The flat cells, as Python values, from this field's stretch of a row."""
        if self.universe is not None:
            size, count = self.cell_width, math.prod(self.shape)
            stretches = (values[cell * size : (cell + 1) * size] for cell in range(count))
            return [list(map(self.codec.value, compress(self.universe, stretch))) for stretch in stretches]
        cells = list(map(self.codec.value, values))
        for hole in self.holes:
            cells.insert(hole, None)
        return cells

    def value(self, values: Sequence[Any]) -> Any:
        """As a sample holds it."""
        cells = self.cells(values)
        return [cell for cell in cells if cell is not None] if self.is_list else nested(cells, self.shape)

    def stored(self) -> dict[str, Any]:
        """Its members as a saved sampler or a map holds them, with a warning if that loses something."""
        codec = self.codec.in_plain_data(self.name)
        return {
            "name": self.name,
            "kind": self.kind,
            "shape": self.shape,
            "first": self.first,
            "holes": self.holes,
            "labels": codec.labels,
            "universe": self.universe,
            "absent": codec.absent,
            "strings": codec.has_options,
            "path": self.path,
            "is_list": self.is_list,
            "scale": codec.stored(),
        }

    def number(self, value: object) -> int | float:
        """The number that a column of this field holds for a value, or for its text."""
        is_optional_number = self.absent is not None and self.kind != BOOL and not self.codec.has_options
        if is_optional_number and not self.is_list and is_truth(value):
            raise Error(f"{self.name} is not true or false: give it a value, or null for none")
        if (number := self.codec.number(value)) is None:
            are_texts = self.codec.has_options and all(isinstance(each, str) for each in self.codec.labels.values())
            if are_texts and isinstance(value, NUMBERS):
                raise Error(f"{value} is not a value of {self.name}, whose options are text (in pandas, dtype=str)")
            raise Error(f"{quoted(value)} is not a value of {self.name}{self.codec.advice(value)}")
        return number


def nested(cells: list[Any], shape: tuple[int, ...]) -> Any:
    if not shape:
        return cells[0]
    if len(shape) == 1:
        return cells
    step = math.prod(shape[1:])
    return [nested(cells[row * step : (row + 1) * step], shape[1:]) for row in range(shape[0])]


class Assembly(Generic[T]):
    """Puts the cells of the fields that share a root together. This one makes Python's lists and dicts."""

    def array(self, items: list[T], shape: tuple[int, ...], first: tuple[int, ...]) -> T:
        return nested(items, shape)

    def record(self, members: dict[str, T]) -> T:
        return cast(T, list(members.values()) if is_tuple(members) else members)

    def whole(self, parts: Sequence[tuple[Field, list[T]]], depth: int = 1, axis: int = 0) -> T:
        item, cells = parts[0]
        if not item.path:
            return self.array(cells, item.shape, item.first) if item.shape else cells[0]
        if depth == len(item.path):
            return cells[0]
        if isinstance(axes := item.path[depth], str):
            members: dict[str, list[tuple[Field, list[T]]]] = {}
            for part in parts:
                members.setdefault(str(part[0].path[depth]), []).append(part)
            return self.record({name: self.whole(member, depth + 1, axis) for name, member in members.items()})
        shape = item.shape[axis : axis + axes]
        count = math.prod(shape)
        items = []
        for at in range(count):
            slices = [(part, run[at * len(run) // count : (at + 1) * len(run) // count]) for part, run in parts]
            items.append(self.whole(slices, depth + 1, axis + axes))
        return self.array(items, shape, item.first[axis : axis + axes])


def is_tuple(members: Mapping[str, object]) -> bool:
    return list(members) == [str(place) for place in range(1, len(members) + 1)]


def _part_of(value: Any, steps: Sequence[PathPart]) -> Any:
    """The other way: one field's nested lists, out of the whole."""
    if not steps or value is None:
        return value
    step, rest = steps[0], steps[1:]
    if isinstance(step, int):
        return [_part_of(item, rest if step == 1 else (step - 1, *rest)) for item in value]
    return _part_of(value[step] if isinstance(value, Mapping) else value[int(step) - 1], rest)


def canonical(name: str) -> str:
    """`x[1][2]` and `x[1, 2]` are the same cell."""
    return re.sub(r"\s*(\]\[|,)\s*", ",", name.strip())


class Layout:
    """The fields of a model in column order."""

    numbers: np.ndarray | None = None  # of a CNF problem: the DIMACS variable in each column

    def __init__(self, fields: list[Field], dtype: DTypeLike) -> None:
        self._fields, self.dtype = fields, np.dtype(dtype)

    @property
    def fields(self) -> list[Field]:
        return self._fields

    @property
    def width(self) -> int:
        return sum(item.width for item in self.fields)

    def spans(self) -> Iterator[tuple[Field, slice]]:
        start = 0
        for item in self.fields:
            yield item, slice(start, start + item.width)
            start += item.width

    def column_names(self) -> list[str]:
        return [name for item in self.fields for name in item.column_names()]

    def column_fields(self) -> list[Field]:
        """For each column, a scalar with its codec."""
        return [item.column() for item in self.fields for _ in range(item.width)]

    @cached_property
    def roots(self) -> dict[str, list[int]]:
        """The numbers of the fields under each name of a sample."""
        roots: dict[str, list[int]] = {}
        for number, item in enumerate(self.fields):
            roots.setdefault(item.root, []).append(number)
        return roots

    def assembled(self, cells: Sequence[list[T]], assembly: Assembly[T]) -> dict[str, T]:
        """`cells` has a list for each field."""
        fields = self.fields
        return {name: assembly.whole([(fields[at], cells[at]) for at in places]) for name, places in self.roots.items()}

    @cached_property
    def _plain_names(self) -> list[str]:
        """Where a row's numbers are its values as they stand."""
        kind = {"b": BOOL, "i": INT, "u": INT, "f": REAL}.get(self.dtype.kind)
        are_plain = all(item == Field(item.name, PLAIN[item.kind]) and item.kind == kind for item in self.fields)
        return [item.name for item in self.fields] if are_plain else []

    def record(self, row: np.ndarray) -> dict[str, Any]:
        values = row.tolist()
        if self._plain_names:
            return dict(zip(self._plain_names, values))
        if any(item.path for item in self.fields):
            return self.assembled([item.cells(values[span]) for item, span in self.spans()], Assembly[Any]())
        return {item.name: item.value(values[span]) for item, span in self.spans()}

    def records(self, rows: np.ndarray) -> list[dict[str, Any]]:
        """`record` of each row, a field at a time."""
        if not self.fields or any(
            item.path or item.holes or item.is_list or item.universe is not None for item in self.fields
        ):
            return [self.record(row) for row in rows]
        columns = []
        for item, span in self.spans():
            block = rows[:, span]
            if item.codec.is_coded or rows.dtype.kind in "Ou":
                block = np.fromiter(item.cells(block.ravel().tolist()), object, block.size)
            else:
                block = block.astype({BOOL: bool, INT: np.int64, REAL: float}[item.kind], copy=False)
            columns.append(block.reshape(len(rows), *item.shape).tolist())
        names = [item.name for item in self.fields]
        return [dict(zip(names, values)) for values in zip(*columns)]

    @cached_property
    def _places(self) -> dict[str, tuple[Field, slice]]:
        places = {}
        for item, span in self.spans():
            scalar = item.column()
            for column, name in enumerate(item.column_names(), span.start):
                places[canonical(name)] = scalar, slice(column, column + 1)
            if item.universe is not None:
                one_set = item.cell(item.name)
                for cell, name in enumerate(item.cell_names()):
                    start = span.start + cell * item.cell_width
                    places[canonical(name)] = one_set, slice(start, start + item.cell_width)
            places[canonical(item.name)] = item, span
        return places | {item.name: (item, span) for item, span in self.spans()}  # "a, b" and "a,b" may both be names

    def _found(self, name: str) -> tuple[Field, slice] | None:
        return self._places.get(name) or self._places.get(canonical(name))

    @property
    def is_of_pict(self) -> bool:
        return self.numbers is None and any(isinstance(item.codec, Parameter) for item in self.fields)

    def has(self, name: str) -> bool:
        """Whether `assignment` knows the name."""
        return self._found(name) is not None or name in self.roots

    def place(self, name: str) -> tuple[Field, slice]:
        """The columns that a name, or the name of one cell, stands for."""
        if (found := self._found(name)) is None:
            raise Error(f"there is no variable {quoted(name)} among the shown ones{self._hint(name)}")
        return found

    def _hint(self, name: str) -> str:
        """For a name in the wrong case, or a cell with the wrong indices."""
        stem = name.partition("[")[0].casefold()
        cells = (cell for item in self.fields if item.name.casefold() == stem for cell in item.cell_names())
        return "" if (cell := next(cells, None)) is None else f"; there is {quoted(cell)}"

    def _by_field(self, record: Mapping[str, object]) -> Iterator[tuple[str, object]]:
        for name, value in record.items():
            structured = isinstance(value, (Mapping, list, tuple)) and name in self.roots
            parts = [self.fields[at] for at in self.roots[name] if self.fields[at].path] if structured else []
            try:
                yield from [(item.name, _part_of(value, item.path[1:])) for item in parts] or [(name, value)]
            except (LookupError, TypeError, ValueError):
                raise Error(f"{name} has the parts {', '.join(item.name for item in parts)}: give them all") from None

    def assignment(self, record: Mapping[str, object]) -> list[tuple[int, int | float]]:
        """Columns and their numbers, from names and values. None leaves a cell open, unless it is optional."""
        pairs: list[tuple[int, int | float]] = []
        for name, value in self._by_field(record):
            item, span = self.place(name)
            value = as_list(value) if item.shape else value
            if item.is_list and isinstance(value, (list, tuple, np.ndarray)):
                if len(value) > item.width:
                    raise Error(f"{name} has at most {item.width} items")
                value = [*value, *[None] * (item.width - len(value))]
            cells: list[Any] = [value]
            for length in item.shape:
                if not all(isinstance(cell, (list, tuple, np.ndarray)) and len(cell) == length for cell in cells):
                    raise Error(f"{name} is an array of shape {item.shape}: give all of it, or name one cell")
                cells = [inner for cell in cells for inner in cell]
            holes = set(item.holes)
            for position, cell in enumerate(cell for at, cell in enumerate(cells) if at not in holes):
                if cell is not None or item.codec.takes_none:
                    pairs += enumerate(_numbers(item, cell), span.start + position * item.cell_width)
        return pairs


def _numbers(item: Field, cell: object) -> list[int | float]:
    if item.universe is None:
        return [item.number(cell)]
    if isinstance(cell, str):
        cell = cell.strip("{}[] ").replace(",", " ").split()
    if not isinstance(cell, (list, tuple, set, frozenset)):
        raise Error(f"{item.name} holds a set, not {quoted(cell)}")
    members = {item.number(member) for member in cell}
    if strangers := members.difference(item.universe):
        raise Error(f"{item.name} cannot hold {min(strangers)}")
    return [int(value in members) for value in item.universe]


class CnfLayout(Layout):
    """A column for each shown DIMACS variable. Fields are made only when a format asks for names."""

    numbers: np.ndarray

    def __init__(self, numbers: np.ndarray, names: Mapping[int, str]) -> None:
        self.numbers, self.names, self.dtype = numbers, names, np.dtype(bool)

    @cached_property
    def fields(self) -> list[Field]:
        return [Field(self.names.get(number, str(number)), PLAIN[BOOL]) for number in self.numbers.tolist()]

    @property
    def width(self) -> int:
        return len(self.numbers)

    def _found(self, name: str) -> tuple[Field, slice] | None:
        if name.isascii() and name.isdigit() and len(name) < 12:
            column = int(np.searchsorted(self.numbers, int(name)))
            if column < self.width and self.numbers[column] == int(name):
                return Field(name, PLAIN[BOOL]), slice(column, column + 1)
        return super()._found(name)
