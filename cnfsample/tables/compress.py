"""Compress a table: try several column orders and keep the smallest result."""

from __future__ import annotations

import random
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cnfsample.errors import Error, UsageError, quoted, require_numbers
from cnfsample.model.constraints.table import Cell, CompressedRow, SmartRow, Table, row_codes
from cnfsample.model.expr import Var, describe, walk
from cnfsample.model.problem import Problem
from cnfsample.tables.synthesis import BINARY, MODES, synthesise
from cnfsample.values.domain import Domain

MOST_GENEROUS_CELLS = 300_000  # a larger table takes seconds for each order
WIDEST_DOMAIN = 100_000  # a wider column is compressed over the values that it holds


def distinct_rows(table: np.ndarray) -> np.ndarray:
    """Sorted, and each once."""
    return table[np.unique(row_codes(table), return_index=True)[1]]


def rows_within(table: np.ndarray, domains: Sequence[Any]) -> np.ndarray:
    """The distinct rows whose every value lies in its column's `Domain`."""
    return distinct_rows(table[np.all([domain.has(column) for domain, column in zip(domains, table.T)], axis=0)])


def _orders(width: int, count: int, seed: int) -> Iterator[tuple[int, ...]]:
    forward, shuffler = tuple(range(width)), random.Random(seed)
    shuffled = (tuple(shuffler.sample(forward, width)) for _ in range(4 * count))
    yield from list(dict.fromkeys([forward, forward[::-1], *shuffled]))[:count]


def compress(
    rows: Any, domains: Sequence[Iterable[int]] | None = None, mode: str = BINARY, orders: int = 1, seed: int = 0
) -> list[SmartRow]:
    """Compress the rows of a table to smart rows, which allow exactly the same tuples within the domains.

    Args:
        rows: A list of rows of one length, or a matrix. The entries are integers that fit in 64 bits.
        domains: For each column, all the values that its variable can take. The default is the values
            seen in the column. A smart row may allow values outside these, so pass them if your
            variables have more.
        mode: What an entry may be. `"short"` allows values and `*`, `"unary"` also comparisons with
            constants, and `"binary"` also comparisons with other columns.
        orders: How many orders of the columns to try. The smallest result is kept.
        seed: The seed of the random orders, which follow the forward and the backward one.

    Returns:
        A list of smart rows for `table`.

    Raises:
        UsageError: The mode is unknown, or `orders` is below 1.
        Error: The rows are not such integers, or a domain lacks a value of its column.
    """
    require_numbers({"orders": orders})
    if mode not in MODES or orders < 1:
        raise UsageError(f"the mode is one of {', '.join(MODES)}, not {quoted(mode)}, and orders is at least 1")
    if not len(rows):
        return []
    try:
        table = distinct_rows(np.asarray(rows).astype(np.int64, casting="safe").reshape(len(rows), len(rows[0])))
    except (TypeError, ValueError):
        raise Error("a table to compress has rows of one length that hold 64-bit integers") from None
    values = [np.unique(np.fromiter(domain, np.int64)) for domain in (table.T if domains is None else domains)]
    if len(values) != table.shape[1] or not all(np.isin(c, domain).all() for c, domain in zip(table.T, values)):
        raise Error("each column needs a domain that holds all its values")
    attempts = (
        _in_order(table, values, mode, order, generous)
        for order in _orders(table.shape[1], orders, seed)
        for generous in (False, True)[: 1 + (orders > 1 and mode == BINARY and table.size <= MOST_GENEROUS_CELLS)]
    )
    shortest = min(attempts, key=len)
    return [CompressedRow(row) for row in shortest]


def _in_order(
    table: np.ndarray, domains: list[np.ndarray], mode: str, order: tuple[int, ...], generous: bool
) -> list[SmartRow]:
    restored = []
    for row in synthesise(table[:, order], [domains[column] for column in order], mode, generous):
        cells = [c._replace(column=order[c.column]) if c and c.column is not None else c for c in row]
        restored.append(tuple(cells[order.index(column)] for column in range(len(order))))
    return restored


@dataclass
class Compressed:
    names: Sequence[str]
    tuples: int
    rows: list[SmartRow]
    labels: Sequence[Mapping[int, object]]  # for each column

    def _text(self, cell: Cell | None, labels: Mapping[int, object]) -> str:
        if cell is None:
            return "*"
        if cell.column is not None:
            return f"{cell.relation} {self.names[cell.column]}"
        return f"{cell.relation} ".removeprefix("== ") + str(labels.get(cell.value, cell.value))

    def cells(self) -> list[list[str]]:
        return [list(self.names), *(list(map(self._text, row, self.labels)) for row in self.rows)]

    def ratio(self) -> str:
        saved = 1 - len(self.rows) / self.tuples if self.tuples else 0
        return f"{self.tuples:,} tuples -> {len(self.rows):,} smart tuples ({saved:.2%} fewer)"


def compressed_tables(problem: Problem, **settings: Any) -> Iterator[Compressed]:
    """One for each plain table constraint, within its variables' domains."""
    labels = {var: item.codec.labels for item, variables in problem.declared.values() for var in variables}
    for node in walk(problem.constraints):
        if isinstance(node, Table):
            domains = [arg.domain if isinstance(arg, Var) else Domain.span(arg.lo, arg.hi) for arg in node.args]
            rows = rows_within(node.data, domains)
            listed = [domain if domain.size <= WIDEST_DOMAIN else column for domain, column in zip(domains, rows.T)]
            texts = [labels.get(arg, {}) if isinstance(arg, Var) else {} for arg in node.args]
            yield Compressed(list(map(describe, node.args)), len(rows), compress(rows, listed, **settings), texts)
