"""Which variables d4 should branch on first: those near the root of a tree decomposition.

d4 can find a decomposition itself, but on feature models that takes longer than the compilation it guides.
"""

from __future__ import annotations

import heapq

from cnfsample.model.cnf import Clauses

LONGEST_CLIQUE = 500  # a longer clause is linked as a chain, to keep the graph small
WIDEST_BAG = 300  # past it, what is left is one bag
LEVEL_WEIGHT = 10.0  # d4 adds the score to a variable's activity; at this weight, conflicts can still overrule it


def branching_scores(variables: int, clauses: Clauses) -> list[float]:
    """A score for each variable, from index 1; higher goes first."""
    neighbours: list[set[int]] = [set() for _ in range(variables + 1)]
    for clause in clauses:
        names = list(map(abs, clause))
        for group in [names] if len(names) <= LONGEST_CLIQUE else zip(names, names[1:]):
            for name in group:
                neighbours[name].update(group)
    for name, others in enumerate(neighbours):
        others.discard(name)
    heap = [(len(others), name) for name, others in enumerate(neighbours) if name]
    heapq.heapify(heap)
    position: dict[int, int] = {}
    while heap:  # minimum-degree elimination; an eliminated variable keeps the neighbours it had then
        degree, name = heapq.heappop(heap)
        if name in position or degree != len(neighbours[name]):
            continue
        if degree > WIDEST_BAG:
            break
        position[name] = len(position)
        for other in neighbours[name]:
            theirs = neighbours[other]
            theirs |= neighbours[name]
            theirs -= {other, name}
            heapq.heappush(heap, (len(theirs), other))
    depth = [0] * (variables + 1)
    for name in reversed(position):
        if neighbours[name]:
            depth[name] = 1 + max(map(depth.__getitem__, neighbours[name]))
    deepest = max(depth)
    return [LEVEL_WEIGHT * (deepest - level) for level in depth]
