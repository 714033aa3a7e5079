"""The names that a model declares, and the variables that a name, a cell's name or an array stands for."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from fnmatch import fnmatchcase
from itertools import islice
from typing import NamedTuple

import numpy as np

from cnfsample.errors import Error, quoted
from cnfsample.model.expr import Var
from cnfsample.model.lists import IntList
from cnfsample.model.wrappers import CodedVariable
from cnfsample.samples.layout import Field, canonical
from cnfsample.values.domain import REAL

ALL_INTEGERS = "integers"  # unless a variable has that name


class Named(NamedTuple):
    field: Field
    variables: list[Var]  # one for each of its columns

    def cell(self, name: str, position: int) -> Named:
        width = self.field.cell_width
        return Named(self.field.cell(name), self.variables[position * width : (position + 1) * width])


class _Cell(NamedTuple):
    whole: Named
    name: str
    position: int


class Names(Mapping[str, Named]):
    """In the order of declaration. Its indices are made when first needed, since few models look up a cell."""

    def __init__(self, declared: Iterable[Named] = ()) -> None:
        self._declared = {named.field.name: named for named in declared}
        self._indexed = 0  # how many of the declarations the indices have
        self._by_root: dict[str, list[Named]] = {}
        self._by_first: dict[Var, list[Named]] = {}  # arrays, by their first variable
        self._cell_named: dict[str, _Cell] = {}
        self._cell_holding: dict[Var, _Cell] = {}

    def __getitem__(self, name: str) -> Named:
        return self._declared[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._declared)

    def __len__(self) -> int:
        return len(self._declared)

    def __copy__(self) -> Names:
        return Names(self._declared.values())

    def add(self, named: Named) -> None:
        if named.field.name in self._declared:
            raise Error(f"{quoted(named.field.name)} is declared twice")
        self._declared[named.field.name] = named

    def resolve(self, item: object) -> list[Named]:
        """A name, a variable, a choice, a list, or any nesting of them. A whole array stays one."""
        if isinstance(item, (str, IntList)):
            return self._of_name(item if isinstance(item, str) else item.name)
        if isinstance(item, (Var, CodedVariable)):
            return [self._of_variable(item if isinstance(item, Var) else item.var)]
        if type(item).__name__ == "LpVariable":  # PuLP's, of the model that wrote the file
            return self._of_name(str(item))
        if not isinstance(item, Iterable):
            raise Error(f"only variables can be shown, not {quoted(item)}")
        listed = item.ravel() if isinstance(item, np.ndarray) else item.values() if isinstance(item, Mapping) else item
        cells = [cell.var if isinstance(cell, CodedVariable) else cell for cell in listed if cell is not None]
        if cells and isinstance(cells[0], Var):
            self._update_indices()
            for named in self._by_first.get(cells[0], ()):
                if len(named.variables) == len(cells) and all(a is b for a, b in zip(named.variables, cells)):
                    return [named]
        return [named for member in cells for named in self.resolve(member)]

    def _of_name(self, name: str) -> list[Named]:
        if name in self._declared:
            return [self._declared[name]]
        self._update_indices()
        if not re.search(r"[.[]", name) and name in self._by_root:  # a record or a tuple
            return self._by_root[name]
        if cell := self._cell_named.get(name) or self._cell_named.get(canonical(name)):
            return [cell.whole.cell(cell.name, cell.position)]
        if matching := self._matching(name):
            return matching
        raise Error(f"there is no variable {quoted(name)}")

    def _matching(self, pattern: str) -> list[Named]:
        """The flat formats have thousands of names, where a model has a few arrays."""
        if pattern == ALL_INTEGERS:
            return [named for named in self._declared.values() if named.field.kind != REAL]
        escaped = re.sub(r"[\[?]", r"[\g<0>]", pattern)  # only `*` is special
        return [named for name, named in self._declared.items() if fnmatchcase(name, escaped)] if "*" in pattern else []

    def _of_variable(self, var: Var) -> Named:
        if (named := self._declared.get(var.name)) and len(named.variables) == 1 and named.variables[0] is var:
            return named
        self._update_indices()
        # A file's arrays may hold variables of other names, and one variable in several places.
        for cell in (self._cell_named.get(var.name), self._cell_holding.get(var)):
            if cell and cell.whole.field.universe is None and cell.whole.variables[cell.position] is var:
                return cell.whole.cell(cell.name, cell.position)
        raise Error(f"{var.name} belongs to another model, or has no name in this one")

    def _update_indices(self) -> None:
        newest = islice(reversed(self._declared.values()), len(self._declared) - self._indexed)
        for whole in reversed(list(newest)):
            self._by_root.setdefault(whole.field.root, []).append(whole)
            if not whole.variables:
                continue
            if whole.field.shape:
                self._by_first.setdefault(whole.variables[0], []).append(whole)
            for position, name in enumerate(whole.field.cell_names()):
                cell = _Cell(whole, name, position)
                self._cell_named.setdefault(name, cell)
                if whole.field.universe is None:
                    self._cell_holding.setdefault(whole.variables[position], cell)
        self._indexed = len(self._declared)
