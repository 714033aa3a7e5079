"""The smart-table paper's sizes, and what compression does to the CNF and to `table`'s time for a sample.

python benchmarks/smart_tables.py [FOLDER]
"""

from __future__ import annotations

import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

import cnfsample as cs
from harness import heading, row
from problems import public


def tuples_where(sizes: list[int], holds: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    columns = np.indices(sizes).reshape(len(sizes), -1)
    return columns[:, holds(columns)].T


def lex(v: np.ndarray) -> np.ndarray:
    first, second = np.split(v, 2)
    weights = (v.max() + 1) ** np.arange(len(first))[::-1]
    return weights @ first <= weights @ second


TABLES = {  # the domain sizes, the relation, the paper's rows, and the column orders to try
    "notAllEqual-5-5": ([5] * 5, lambda v: (v != v[0]).any(axis=0), 4, 10),
    "lex-6-4": ([4] * 6, lex, 3, 10),
    "distinctVectors-8-4": ([4] * 8, lambda v: (v[:4] != v[4:]).any(axis=0), 4, 10),
    "element-7-6": ([5] + [6] * 6, lambda v: np.choose(v[0], v[1:6]) == v[6], 5, 10),
    "maximum-6-5": ([5] * 6, lambda v: v[:5].max(axis=0) == v[5], 5, 10),
    "atMost1-7-4": ([4] * 7, lambda v: (v[:6] == v[6]).sum(axis=0) <= 1, 4, 10),
    "lex-10-4": ([4] * 10, lex, 5, 1),
}


def encoded(name: str, model: cs.Model) -> None:
    cells = []
    for compress in ("never", "always", "auto"):
        clauses, sampler = (
            len(cs.encode(model, compress=compress).cnf.clauses),
            cs.Sampler(model, "table", 1, compress=compress),
        )
        start = time.perf_counter()
        sampler.draw(200, jobs=1)
        cells.append(f"{clauses:,} / {(time.perf_counter() - start) * 5:.2f}")
    row(name, *cells)


def main(folder: Path | None) -> None:
    models = {}
    heading("Smart tuples", "table", "tuples", "orders", "ours", "paper", "seconds", "unary only", "short only")
    for name, (sizes, holds, paper, orders) in TABLES.items():
        rows, start = tuples_where(sizes, holds), time.perf_counter()
        size, seconds = len(cs.compress(rows, orders=orders)), time.perf_counter() - start
        others = [f"{len(cs.compress(rows, mode=mode)):,}" for mode in ("unary", "short")]
        row(name, f"{len(rows):,}", orders, size, paper, f"{seconds:.2f}", *others)
        models[name] = model = cs.Model()
        model.add(cs.table([model.int(f"x{at}", 0, size - 1) for at, size in enumerate(sizes)], rows))
    if megane := public(folder, "megane.xml*"):
        models["Mégane"] = megane[0]
    heading("Clauses / ms for a `table` sample", "table", "`--compress never`", "`always`", "`auto`")
    for name, model in models.items():
        encoded(name, model)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else None)
