"""Constraints given by their tuples: plain, short (with `*`), negative and smart."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from cnfsample.errors import Error, quoted
from cnfsample.model.choices import Choice, is_named
from cnfsample.model.constraints.comparison import COMPARISONS
from cnfsample.model.expr import FALSE, REAL, TRUE, Expr, Global, Items, as_expr, describe, leaves
from cnfsample.model.operators import all_of, any_of, where_defined
from cnfsample.model.quantities import Moment, OnScale
from cnfsample.values.domain import Domain, integer
from cnfsample.values.exact import as_compared

ANY = "*"


def integer_args(name: str, items: object) -> list[Expr]:
    """A choice whose options are not integers stands as its codes."""
    args = [item.var if is_named(item) else as_expr(item) for item in leaves(items)]
    for arg in args:
        if arg.kind == REAL:
            raise Error(f"{name} takes integers, but {describe(arg)} is real")
    return args


def row_codes(rows: np.ndarray) -> np.ndarray:
    """One number for each row: equal rows get equal numbers, and order is kept."""
    codes, span = np.zeros(len(rows), np.int64), 1
    for column in rows.T if len(rows) else ():
        low, size = column.min(), int(column.max()) - int(column.min()) + 1
        if size > 2**30:
            low, size, column = 0, len(rows), np.unique(column, return_inverse=True)[1]
        if span * size >= 2**62:
            span, codes = len(rows), np.unique(codes, return_inverse=True)[1]
        codes, span = codes * size + (column.astype(np.int64) - int(low)), span * size
    return codes


class Table(Global):
    """`data` is a matrix of 64-bit integers whose rows are the allowed tuples."""

    __slots__ = ()
    data: np.ndarray
    only_compares = True

    def evaluate(self, columns: list[np.ndarray]) -> np.ndarray:
        tried = np.stack(columns, axis=1)
        fits = np.all((tried >= -(2**63)) & (tried < 2**63), axis=1)
        codes = row_codes(np.concatenate([self.data, np.where(fits[:, None], tried, 0).astype(np.int64)]))
        return fits & np.isin(codes[len(self.data) :], codes[: len(self.data)])

    def decompose(self) -> Expr:
        return any_of(all_of(arg == value for arg, value in zip(self.args, row)) for row in self.data.tolist())


class Cell(NamedTuple):
    """A condition on one column of a smart tuple: `relation` to `value`, plus another column's value if named."""

    relation: str  # a comparison, or "in" or "not in" with a Domain as the value
    value: Any = 0
    column: int | None = None


SmartRow = tuple[Cell | None, ...]


class CompressedRow(tuple[Cell | None, ...]):
    """As `compress` makes it. Its `None` is any value, and never a missing one."""

    __slots__ = ()


class SmartTable(Global):
    """`data` lists smart tuples; None in a column allows any value."""

    __slots__ = ()
    data: list[SmartRow]
    only_compares = True

    def evaluate(self, columns: list[np.ndarray]) -> np.ndarray:
        allowed = np.zeros(len(columns[0]), bool)
        for row in self.data:
            matches = np.ones(len(allowed), bool)
            for column, cell in zip(columns, row):
                if cell is None:
                    continue
                if isinstance(cell.value, Domain):
                    matches &= cell.value.has(column) == (cell.relation == "in")
                elif cell.column is None:
                    matches &= COMPARISONS[cell.relation](column, cell.value)
                else:
                    other = columns[cell.column]
                    matches &= COMPARISONS[cell.relation](
                        column, other.astype(object) + cell.value if cell.value else other
                    )
            allowed |= matches
        return allowed

    def conditions(self) -> list[list[Expr]]:
        """For each row, what it asks of the arguments. A condition that recurs is the same object."""
        made: dict[tuple[int, Cell], Expr] = {}
        for row in self.data:
            for position, cell in enumerate(row):
                if cell is not None and (position, cell) not in made:
                    made[position, cell] = self._condition(self.args[position], cell)
        return [[made[at, cell] for at, cell in enumerate(row) if cell is not None] for row in self.data]

    def _condition(self, arg: Expr, cell: Cell) -> Expr:
        if isinstance(cell.value, Domain):
            return arg.isin(cell.value) if cell.relation == "in" else ~arg.isin(cell.value)
        other = as_expr(cell.value) if cell.column is None else self.args[cell.column] + cell.value
        return COMPARISONS[cell.relation](arg, other)

    def decompose(self) -> Expr:
        return any_of(all_of(row) for row in self.conditions())


def _cell(entry: Any, args: list[Expr]) -> Cell | None:
    if entry is None or isinstance(entry, Cell):
        return entry
    if isinstance(entry, str) and entry == ANY:
        return None
    if isinstance(entry, (set, frozenset, range, Domain)):
        return Cell("in", Domain.of(entry))
    if not isinstance(entry, tuple):
        return Cell("==", integer(entry))
    relation, operand = entry if len(entry) == 2 else (None, ())
    if relation in ("in", "not in"):
        return Cell(relation, Domain.of(operand))
    if relation not in COMPARISONS:
        raise Error(f"a smart entry is a pair such as ('<=', 3) or ('!=', y), not {quoted(entry)}")
    if not isinstance(operand, (Expr, Choice)):
        return Cell(relation, integer(operand))
    operand = as_expr(operand)
    for column, arg in enumerate(args):
        gap = operand - arg
        if gap.op == "const":
            return Cell(relation, gap.lo, column)
    raise Error(f"{describe(operand)} is not a column of the table, or one plus a constant")


def _over_codes(entry: Any, choice: Choice) -> Any:
    """An entry in the column of a choice, over the numbers that stand for its options there."""

    def numbers(values: Iterable[object]) -> set[int]:
        return {number for value in values if (number := choice.number_in_table(value)) is not None}

    if choice.has(entry):
        return choice.number_in_table(entry)
    if entry is None or (isinstance(entry, str) and entry == ANY):
        return entry
    if isinstance(entry, Cell):
        if entry.column is not None:
            return entry  # `_compares_codes` has let it pass
        relation, operand = entry.relation, entry.value
    elif isinstance(entry, (set, frozenset, range, Domain)):
        relation, operand = "in", entry
    elif isinstance(entry, tuple) and len(entry) == 2 and entry[0] in (*COMPARISONS, "in", "not in"):
        relation, operand = entry
    else:
        relation, operand = "==", entry
    if isinstance(operand, (Choice, Expr)):
        if choice.is_integer:
            return entry
        if isinstance(operand, Choice) and operand.compared == choice.compared and relation in ("==", "!="):
            return relation, operand.var
        raise Error(f"in a table, {choice.name} can be compared only with a choice of the same options, by == or !=")
    if choice.is_integer and isinstance(operand, (int, range, Domain)):
        return entry
    if relation in ("==", "!="):
        return "in" if relation == "==" else "not in", numbers([operand])
    if relation in ("in", "not in") and not isinstance(operand, (range, Domain)):
        return relation, numbers(operand)
    choice.as_expr()  # only numbers have an order
    if relation in ("in", "not in"):
        return relation, numbers(value for value in choice.compared if isinstance(value, int) and value in operand)
    holds: Callable[[Any, Any], bool] = COMPARISONS[relation]
    return numbers(value for value in choice.compared if holds(value, as_compared(operand)))


def _compares_codes(row: Iterable[Any], members: list[Any]) -> bool:
    """Whether a cell that `compress` made compares two columns, of which one holds codes and not values."""
    return any(
        isinstance(cell, Cell) and cell.column is not None and (is_named(member) or is_named(members[cell.column]))
        for cell, member in zip(row, members)
    )


def _by_values(row: Iterable[Any], members: list[Any]) -> Expr:
    """Such a row as a plain condition."""
    numbers = [member.as_number() if isinstance(member, Choice) else as_expr(member) for member in members]
    return all_of(
        COMPARISONS[cell.relation](number, numbers[cell.column] + cell.value)
        if isinstance(cell, Cell) and cell.column is not None
        else table([member], [[cell]])
        for cell, member, number in zip(row, members, numbers)
    )


def _matches(member: Any, entry: Any) -> Expr:
    """For a date, a time, a decimal or an optional variable, whose entries are its own values."""
    if isinstance(entry, str) and entry == ANY:
        return TRUE
    is_set = isinstance(entry, (set, frozenset, range))
    relation, operand = entry if isinstance(entry, tuple) and len(entry) == 2 else ("in" if is_set else "==", entry)
    if relation in ("in", "not in"):
        inside = member.isin(operand) if isinstance(member, OnScale) else any_of(member == each for each in operand)
        return inside if relation == "in" else ~inside & (member == member)  # which is false if it is missing
    if relation not in COMPARISONS:
        raise Error(f"a smart entry is a pair such as ('<=', 3) or ('!=', y), not {quoted(entry)}")
    return COMPARISONS[relation](member, operand)


def _row_by_row(members: list[Any], rows: list[tuple[Any, ...]], negative: bool) -> Expr:
    """A table in which some columns are no plain integers."""
    is_plain = [not isinstance(member, (OnScale, Moment)) for member in members]
    plain = list(compress(members, is_plain))

    def holds(row: tuple[Any, ...]) -> Expr:
        own = [_matches(member, entry) for member, entry, skipped in zip(members, row, is_plain) if not skipped]
        return all_of([*own, table(plain, [compress(row, is_plain)]) if plain else TRUE])

    if any(len(row) != len(members) for row in rows):
        raise Error(f"every row of this table needs {len(members)} entries")
    constraint = any_of(map(holds, rows))
    return where_defined(~constraint if negative else constraint, integer_args("a table", plain))


def table(items: Items, rows: Iterable[Any], negative: bool = False) -> Expr:
    """Say that the items match one of the rows of a table.

    Args:
        items: Integer expressions, choices, dates, times or decimal variables, one for each column.
        rows: The rows, or what `compress` returned. An entry is a value, `"*"` for any value, a set or
            `range` of values, or a pair such as `("<=", 3)`, `("not in", [1, 2])`, `("!=", y)` or
            `("<", y + 2)`, where `y` is another of the items. Under a choice, the values are its
            options. Under an optional variable, `None` is a missing value.
        negative: If true, the items must match none of the rows.

    Returns:
        A condition.

    Raises:
        Error: There is no item, an item is real, a row has the wrong length, or an entry is not
            understood.

    Example:
        >>> m = cs.Model()
        >>> x, y = m.int("x", 0, 2), m.int("y", 0, 2)
        >>> m.add(cs.table([x, y], [(0, "*"), (2, ("<", x))]))
        >>> cs.count(m)
        5
    """
    members = leaves(items)
    if any(isinstance(member, (OnScale, Moment)) for member in members):
        rows = list(rows)
        if not any(isinstance(row, CompressedRow) for row in rows):
            return _row_by_row(members, list(map(tuple, rows)), negative)
    args = integer_args("a table", members)
    listed: Any = rows if isinstance(rows, np.ndarray) else [tuple(row) for row in rows]
    if not args or any(len(row) != len(args) for row in (listed[:1] if isinstance(rows, np.ndarray) else listed)):
        raise Error(f"every row of this table needs {len(args)} entries, and a table needs a column")
    others: list[Expr] = []
    are_integers = isinstance(rows, np.ndarray) and rows.dtype.kind in "biu" and not any(map(is_named, members))
    if not are_integers and any(isinstance(member, Choice) for member in members):
        others = [_by_values(row, members) for row in listed if _compares_codes(row, members)]
        listed = [
            [_over_codes(entry, member) if isinstance(member, Choice) else entry for entry, member in zip(row, members)]
            for row in listed
            if not _compares_codes(row, members)
        ]
    if isinstance(listed, list) and all(type(entry) is int and abs(entry) < 2**63 for row in listed for entry in row):
        listed = np.array(listed, np.int64)
    constraint: Expr
    if not len(listed):
        constraint = FALSE
    elif isinstance(listed, np.ndarray) and np.can_cast(listed.dtype, np.int64):
        constraint = Table("table", args, data=listed.astype(np.int64, copy=False))
    else:
        constraint = SmartTable("smart_table", args, data=[tuple(_cell(e, args) for e in row) for row in listed])
    constraint = any_of([constraint, *others])
    return where_defined(~constraint if negative else constraint, args)
