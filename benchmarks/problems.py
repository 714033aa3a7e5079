"""Generated problems, so that every benchmark runs with no download."""

from __future__ import annotations

import itertools
import random
from pathlib import Path
from typing import Any

import numpy as np

import cnfsample as cs

Case = tuple[Any, dict[str, Any]]  # a problem, and which of its solutions count


def queens(n: int) -> cs.Model:
    model = cs.Model()
    q = model.ints("q", n, 1, n)
    model.add(cs.all_different(q), cs.all_different(q + np.arange(n)), cs.all_different(q - np.arange(n)))
    return model


def latin_square(n: int) -> cs.Model:
    model = cs.Model()
    square = model.ints("square", (n, n), 1, n)
    model.add(cs.all_different(line) for line in (*square, *square.T))
    return model


def binary_csp(
    variables: int, values: int, edges: list[tuple[int, int]], tightness: int, rng: random.Random
) -> cs.Model:
    """Each edge forbids `tightness` pairs of values."""
    model, pairs = cs.Model(), list(itertools.product(range(values), repeat=2))
    x = model.ints("x", variables, 0, values - 1)
    model.add(cs.table([x[a], x[b]], rng.sample(pairs, len(pairs) - tightness)) for a, b in edges)
    return model


def public(folder: Path | None, name: str, **selection: Any) -> Case | None:
    """The instance of that name anywhere under the folder."""
    path = next(iter(sorted(folder.rglob(name))), None) if folder else None
    return (cs.load(path), selection) if path else None


def _write_cnf(path: Path, clauses: list[list[int]], variables: int, shown: int = 0) -> None:
    lines = [
        f"p cnf {variables} {len(clauses)}",
        *(["c ind " + " ".join(map(str, [*range(1, shown + 1), 0]))] * bool(shown)),
    ]
    path.write_text("\n".join(lines + [" ".join(map(str, [*clause, 0])) for clause in clauses]) + "\n")


def write_feature_model(path: Path, features: int) -> None:
    """A tree of features with alternative groups, and a few rules between features that lie close together."""
    rng, clauses, parent, following = random.Random(features), [[1]], 1, 2
    while following <= features:
        children = range(following, min(features + 1, following + rng.randint(2, 6)))
        clauses += [[-child, parent] for child in children]
        if rng.random() < 0.3:
            clauses += [[-parent, *children], *([-a, -b] for a, b in itertools.combinations(children, 2))]
        parent, following = parent + 1, children.stop
    for a in rng.sample(range(40, features), features // 10):
        clauses.append([-a, rng.choice((1, -1)) * rng.randint(a - 20, a - 1)])
    _write_cnf(path, clauses, features)


def write_circuit(path: Path, inputs: int, gates: int) -> None:
    """Random gates over shown inputs, with some outputs required to be as they are for one random input."""
    rng, clauses = random.Random(gates), []
    values = [False, *(rng.random() < 0.5 for _ in range(inputs))]
    for gate in range(inputs + 1, inputs + gates + 1):
        low = max(1, gate - inputs - 10)
        a, b = (rng.choice((1, -1)) * wire for wire in rng.sample(range(low, gate), 2))
        left, right = (values[abs(wire)] == (wire > 0) for wire in (a, b))
        if rng.random() < 0.25:
            clauses += [[-gate, a, b], [-gate, -a, -b], [gate, -a, b], [gate, a, -b]]
            values.append(left != right)
        else:
            clauses += [[-gate, a], [-gate, b], [gate, -a, -b]]
            values.append(left and right)
    clauses += [[gate if values[gate] else -gate] for gate in range(inputs + gates - 5, inputs + gates + 1)]
    _write_cnf(path, clauses, inputs + gates, inputs)


def _write_xcsp(path: Path, array: str, constraints: list[str]) -> None:
    body = "\n".join(constraints)
    content = f"<variables>{array}</variables><constraints>\n{body}\n</constraints>"
    path.write_text(f'<instance format="XCSP3" type="CSP">{content}</instance>\n')


def write_all(folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    for features in (300, 3000):
        write_feature_model(folder / f"features-{features}.cnf", features)
    for inputs, gates in ((24, 100), (36, 150)):
        write_circuit(folder / f"circuit-{inputs}.cnf", inputs, gates)
    pairs = itertools.combinations(range(9), 2)
    diagonals = [f"<intension>ne(dist(q[{a}],q[{b}]),{b - a})</intension>" for a, b in pairs]
    _write_xcsp(
        folder / "queens-9.xml",
        '<array id="q" size="[9]">1..9</array>',
        ["<allDifferent>q[]</allDifferent>", *diagonals],
    )
    edges = [f"<intension>ne(c[{a}],c[{a + step}])</intension>" for step in (1, 5) for a in range(60 - step)]
    _write_xcsp(folder / "colouring-60.xml", '<array id="c" size="[60]">0..3</array>', edges)
    return folder
