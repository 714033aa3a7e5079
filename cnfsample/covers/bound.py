"""Lower bounds on the rows of a complete cover: feasible combinations of which no two fit in one solution."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from cnfsample.clock import check_time
from cnfsample.covers.combinations import WORD, packed
from cnfsample.covers.search import Search
from cnfsample.covers.space import Columns

MOST_CANDIDATES, FEW_CANDIDATES = 6000, 400  # the latter where the loops are not compiled
CANDIDATES_A_ROW = 100
SPARE_COLUMNS = 3  # that makes 10 sets of two columns to try, and 84 of six


def by_widest_columns(rows: np.ndarray, columns: Columns) -> int:
    """Different combinations of the same t columns need different rows. Constraints may thin out the very widest."""
    widest = np.argsort(-columns.sizes, kind="stable")[: columns.t + SPARE_COLUMNS].tolist()
    sets = np.array(list(combinations(widest, columns.t)))
    wanted = sets[columns.wants(sets)] if columns.wants else sets
    return max((len(set(map(tuple, rows[:, chosen].tolist()))) for chosen in wanted), default=0)


def by_negative_values(rows: np.ndarray, is_negative: np.ndarray, has_all_pairs: bool) -> int:
    """On the rows that have one. No two share a row, and each meets every value of the other columns that it can."""
    having = (rows[(rows == value).any(axis=1)] for value in np.flatnonzero(is_negative))
    return sum(max(len(set(column)) for column in own.T.tolist()) if has_all_pairs else 1 for own in having if len(own))


def exclusive_combinations(search: Search, solutions: np.ndarray, kept: int, known: np.ndarray) -> np.ndarray:
    """Such a set, of combinations that the kept solutions lack, and at least as large as the `known` one."""
    candidates = np.concatenate([known, _hardest(search, solutions, kept)])
    excludes = _exclusions(search, search.columns.literals[candidates])
    return candidates[_clique(excludes, len(known), search.rng)]


def _hardest(search: Search, solutions: np.ndarray, kept: int) -> np.ndarray:
    """From each row, combinations that it alone has: the heaviest, and then those of rare values."""
    numbering, rows = search.columns.numbering, search.columns.rows(solutions)
    once, frequency = numbering.covered_once(rows), np.bincount(rows.ravel(), minlength=numbering.values)
    most = MOST_CANDIDATES if search.space.loops.are_compiled else FEW_CANDIDATES
    share = min(CANDIDATES_A_ROW, max(1, most // (len(rows) - kept)))
    found = []
    for row in rows[kept:][:MOST_CANDIDATES]:
        check_time()
        unique = once.of_row(row)
        weights = search.ledger.weights[numbering.ranks(unique)]
        found.append(unique[np.lexsort((frequency[unique].prod(axis=1, dtype=float), -weights))[:share]])
    return np.concatenate(found)


def _exclusions(search: Search, groups: np.ndarray) -> np.ndarray:
    """A symmetric matrix: whether one group of literals implies a literal, and the other its negation."""
    implied = [search.space.propagator.implied(group) for group in groups]
    implying = np.zeros((search.space.oracle.literals, packed(np.zeros(len(groups), bool)).size), WORD)
    for at, literals in enumerate(implied):
        implying[literals, at >> 6] |= np.uint64(1 << (at & 63))
    lines = np.zeros((len(groups), implying.shape[1]), WORD)
    for line, literals in zip(lines, implied):
        check_time()
        line[:] = np.bitwise_or.reduce(implying[literals ^ 1], axis=0)
    return np.unpackbits(lines.view(np.uint8), axis=1, count=len(groups), bitorder="little").view(bool)


def _clique(adjacent: np.ndarray, known: int, rng: np.random.Generator) -> np.ndarray:
    """Tabu search from the first `known` vertices: add one that conflicts with fewest members, and drop those."""
    size = len(adjacent)
    is_member = np.arange(size) < known
    best = np.flatnonzero(is_member)
    conflicts = (~adjacent[best]).sum(axis=0)
    barred_until, unpopularity = np.zeros(size, int), 1 - adjacent.sum(axis=0) / size
    for step in range(known + size if size < FEW_CANDIDATES else 2 * size):
        check_time()
        cost = conflicts + (unpopularity + rng.random(size)) / 2 + size * (is_member | (barred_until > step))
        vertex = int(cost.argmin())
        leaving = np.flatnonzero(is_member & ~adjacent[vertex])
        conflicts += ~adjacent[vertex]
        conflicts -= (~adjacent[leaving]).sum(axis=0)
        is_member[leaving], barred_until[leaving] = False, step + rng.integers(5, 15)
        is_member[vertex] = True
        if np.count_nonzero(is_member) > len(best):
            best = np.flatnonzero(is_member)
    return best
