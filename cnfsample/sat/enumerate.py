"""The enumerate-up-to-κ loop that every hashing sampler shares."""

from __future__ import annotations

from collections.abc import Container, Iterable, Sequence
from operator import neg

import numpy as np

from cnfsample.sat.solver import Solution, Solver


def find_solutions(
    solver: Solver,
    assumptions: Sequence[int],
    limit: int,
    known: Iterable[Solution] = (),
    telling: Container[int] | None = None,
    warm: bool = False,
) -> list[Solution]:
    """`limit` solutions, or all if there are fewer, sorted. The solver is left with the same solutions.

    `known` ones need no search. `telling` holds literals that are enough to tell any two solutions apart.
    `warm` is a quarter quicker, but pysat hedges about its warm start, so methods with a guarantee go without.
    """
    found = list(known)[:limit]
    if len(found) < limit:
        active = solver.new_variable()
        assumptions = [*assumptions, active]

        def block(solution: Solution) -> None:
            solver.add([-active, *map(neg, solution if telling is None else filter(telling.__contains__, solution))])

        for solution in found:
            block(solution)
        if warm:
            solver.keep_trail(True)
        while len(found) < limit and (following := solver.solve(assumptions)) is not None:
            found.append(following)
            block(following)
        if warm:
            solver.keep_trail(False)
        solver.add([-active])
    return sorted(found)


def as_rows(solutions: Sequence[Solution], width: int) -> np.ndarray:
    """A Boolean row for each solution."""
    rows = np.empty((len(solutions), width), bool)
    for start in range(0, len(solutions), 4096):
        piece = solutions[start : start + 4096]
        rows[start : start + 4096] = np.array(piece, np.int32).reshape(len(piece), width) > 0
    return rows


def all_solutions(solver: Solver, width: int, limit: int, impatient: bool = False) -> np.ndarray | None:
    """Every solution as a Boolean row, or None if there are more than `limit`.

    Blocking clauses slow a solver down, so a cube that holds many solutions is split in two.
    If `impatient`, cubes that stay crowded far deeper than `limit` solutions would explain also give None.
    """
    batch = 256
    pieces, total = [], 0
    cubes: list[tuple[list[int], list[Solution]]] = [([], [])]
    while cubes:
        cube, known = cubes.pop()
        if impatient and len(cube) > limit.bit_length() + 3:
            return None
        found = find_solutions(solver, cube, min(batch, limit + 1), known)
        if total + len(found) + sum(len(waiting) for _, waiting in cubes) > limit:
            return None
        rows = as_rows(found, width)
        if len(found) < batch:
            pieces.append(rows)
            total += len(found)
            continue
        column = int(abs(rows.sum(axis=0) - batch / 2).argmin())
        for literal in (found[0][column], -found[0][column]):
            cubes.append(([*cube, literal], [solution for solution in found if solution[column] == literal]))
    return np.concatenate(pieces)
