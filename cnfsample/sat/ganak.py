"""Exact projected counts by Ganak, which often finishes where d4 does not. Call it only inside a `Child`."""

from __future__ import annotations

from importlib.util import find_spec

from cnfsample.model.cnf import Cnf


def available() -> bool:
    return find_spec("pyganak") is not None


def count(cnf: Cnf) -> int:
    import pyganak

    cnf = cnf.without_xors()
    counter = pyganak.Counter()
    counter.new_vars(cnf.variables)
    counter.add_clauses(cnf.clauses())
    counter.set_sampling_set(cnf.shown.tolist())
    return counter.count()
