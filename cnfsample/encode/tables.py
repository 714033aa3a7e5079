"""Table constraints to clauses: supports, conflicts, a decision diagram or a smart table, whichever is smallest."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from cnfsample.encode.builder import NO, YES, Builder
from cnfsample.encode.diagrams import diagram_clauses, diagram_of, encode_diagram
from cnfsample.encode.integers import Integer
from cnfsample.model.constraints.table import SmartRow
from cnfsample.tables.compress import compress, rows_within

WORTH_COMPRESSING = 150  # clauses of the plain encoding
DENSE_ENOUGH = 0.05  # share of all tuples; in sparser tables the paper's conditions seldom apply
MOST_COMPRESSED_CELLS = 1_000_000  # compressing more takes seconds


def encode_table(
    builder: Builder, terms: Sequence[Integer], table: np.ndarray, holds: int | None, smart: str
) -> int | list[SmartRow]:
    """The table's literal, or smart tuples for the caller to encode instead. `smart` is auto, always or never."""
    rows = rows_within(table, [term.domain for term in terms])
    if not len(rows):
        return NO
    by_supports = sum(term.size for term in terms) if holds == YES and len(terms) == 2 else math.inf
    has_supports = by_supports < math.inf and all(term.listed for term in terms)
    layers = [] if has_supports else diagram_of(rows)
    by_diagram = math.inf if has_supports else diagram_clauses(layers)
    by_conflicts = len(rows) if holds == NO else math.inf
    plain = min(by_diagram, by_supports, by_conflicts)
    if smart != "never" and all(term.size <= 4096 for term in terms):
        dense = len(rows) >= DENSE_ENOUGH * math.prod(term.size for term in terms)
        if smart == "always" or (plain > WORTH_COMPRESSING and dense and rows.size <= MOST_COMPRESSED_CELLS):
            short = compress(rows, [term.domain for term in terms])
            if smart == "always" or _smart_clauses(short, terms) < plain:
                return short
    if by_conflicts == plain:
        for row in rows.tolist():
            builder.add(*[-term.eq(value) for term, value in zip(terms, row)])
        return NO
    if has_supports:
        _add_supports(builder, terms, rows)
        return YES
    return encode_diagram(builder, terms, layers, holds == YES)


def _smart_clauses(rows: list[SmartRow], terms: Sequence[Integer]) -> int:
    cells = [(column, cell) for row in rows for column, cell in enumerate(row) if cell]
    comparisons = sum(3 * terms[column].size for column, cell in set(cells) if cell.column is not None)
    return len(cells) + len(rows) + comparisons


def _add_supports(builder: Builder, terms: Sequence[Integer], rows: np.ndarray) -> None:
    """A value needs one of its partners."""
    cases = [np.array(term.cases, np.int32) for term in terms]
    ranks = [np.searchsorted(np.array(term.values), column) for term, column in zip(terms, rows.T)]
    for one, other in ((0, 1), (1, 0)):
        partners = np.bincount(ranks[one], minlength=len(cases[one]))
        literals = cases[other][ranks[other][np.argsort(ranks[one], kind="stable")]]
        is_needed = partners < len(cases[other])
        builder.add_headed(-cases[one][is_needed], partners[is_needed], literals[np.repeat(is_needed, partners)])


def add_row_supports(builder: Builder, terms: Sequence[Integer], rows: list[SmartRow], matches: list[int]) -> None:
    """A value needs a matching row that allows it. Redundant, but it lets propagation remove values."""
    for column, term in enumerate(terms):
        fixed: dict[int, list[int]] = defaultdict(list)
        open_rows: list[int] = []
        for row, match in zip(rows, matches):
            cell = row[column]
            plain = cell is not None and cell.relation == "==" and cell.column is None
            (fixed[cell.value] if cell and plain else open_rows).append(match)
        if term.listed and fixed and term.size * len(open_rows) <= 20 * len(rows):
            for value in term.values:
                builder.add(-term.eq(value), *fixed[value], *open_rows)
