"""The table of the routes that race: each one's share of the cores, and when it joins."""

from __future__ import annotations

from typing import NamedTuple

# These give another form of the problem, whose own offers then join the race.
ENCODE, REDUCE, AS_MODEL = "encode", "reduce", "model"
AS_WRITTEN = "reject:written-gates"  # the planner offers it, since no method sees the clauses as they were written
REFUTE = "solver:refute"  # it gives no sampler, but may prove that there is no solution
BY_SOLVER = "enumerate:solver"  # in its place, where the solutions may well be few
HEAD_START = 0.15  # seconds; most races are over by then, and the others' work would only have slowed the winner


class Route(NamedTuple):
    share: float  # by how often it wins and how soon it gives up
    joins: float = HEAD_START  # seconds into the race, or sooner if nothing else runs


# Of two equal results, the one from the earlier row is preferred.
ROUTES = {
    ENCODE: Route(3.0, 0.0),
    "compile": Route(1.0, 0.0),
    "bucket": Route(1.0, 0.0),  # only where d4 is missing
    "reject:model": Route(3.0, 0.0),
    "boxes": Route(1.0, 0.0),
    "enumerate": Route(0.3),
    "bucket:long": Route(0.3),
    "enumerate:long-search": Route(0.3),
    BY_SOLVER: Route(2.0, 0.3),
    REDUCE: Route(3.0),
    "compile:reduced": Route(1.0),
    "bucket:reduced": Route(1.0),
    "reject:gates": Route(2.0),  # it is soon ready or gives up
    "reject": Route(2.0),  # of the circuits that d4 does not soon compile, it does most
    AS_WRITTEN: Route(1.5, 0.5),  # late, as it repeats the work of `reject:gates` unless simplifying blurred a gate
    AS_MODEL: Route(0.7, 0.6),  # by then d4 has done most formulas, in one form or the other
    "reject:cubes": Route(1.0, 1.0),
    "reject:reduced-cubes": Route(1.0, 1.0),
    "ganak": Route(0.5, 1.5),  # the count is certain if d4 or the search finds it first
    "ganak:reduced": Route(0.5, 1.5),
    "xor": Route(0.6, 0.4),
    "particles": Route(2.5),
    "reject:estimate": Route(1.0, 1.0),  # hashing has a proof behind its estimate, and gets the first chance
    "particles:estimate": Route(1.6, 1.0),
    "walk": Route(1.5),
    "cmsgen": Route(6.0),
    "solver": Route(2.0, 1.0),
    "table": Route(2.0, 0.5),
    "random": Route(2.0, 1.5),
    REFUTE: Route(4.0, 0.3),
}
_PLACES = {route: place for place, route in enumerate(ROUTES)}


def precedes(route: str, other: str) -> bool:
    """The quick routes are not in the table, and come before all that race."""
    return _PLACES.get(route, -1) < _PLACES.get(other, -1)
