"""List a model's solutions with no encoding: by the block search, or by CP-SAT or HiGHS."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from cnfsample.errors import GaveUp, LimitError, NoSolution
from cnfsample.methods.enumerate import search
from cnfsample.methods.enumerate.listed_values import ListedValues
from cnfsample.methods.offer import Declined, Offer, Request
from cnfsample.model.csp import Csp, matrix_type
from cnfsample.samples.drawn import EXACT
from cnfsample.search.choice import in_child, strong_searcher
from cnfsample.views.factors.network import network_of

QUICK_CELLS, QUICK_WORK = 400_000, 1.5e9  # of tables, and in values copied: a tenth of a second, and one second
LONG_CELLS, LONG_WORK = 4_000_000, 2e11  # a couple of minutes
MOST_SOLVED_CELLS, SOLUTION_CELLS = 10_000_000, 200  # some tens of seconds; a solution costs as much as so many values


def listed(csp: Csp, most_cells: int = QUICK_CELLS, most_work: float = QUICK_WORK) -> ListedValues:
    try:
        network = network_of(csp, most_cells=most_cells)
    except LimitError:
        raise GaveUp("its constraints are too large to tabulate") from None
    ranks = search.all_ranks(network, most_work)
    if ranks is None:
        raise GaveUp("the search tree is too large")
    return ListedValues(network.values[: network.shown], ranks, matrix_type(csp.shown))


def listed_by_solver(csp: Csp) -> ListedValues:
    """For the few solutions near an optimum, and for integers beside hidden reals."""
    return ListedValues.of(in_child(partial(_solutions, csp), "listing"))


def _solutions(csp: Csp) -> np.ndarray:
    if (searcher := strong_searcher(csp)) is None:
        raise GaveUp("no solver here takes its arithmetic")
    if not (points := searcher.all_solutions(MOST_SOLVED_CELLS // (len(searcher.variables) + SOLUTION_CELLS))):
        raise NoSolution
    searcher.verify(points)
    return np.array([[point[var] for var in csp.shown] for point in points], matrix_type(csp.shown))


def _refusal(csp: Csp) -> str:
    if csp.weights or not csp.shown:
        return "it has weights" if csp.weights else "it shows nothing"
    return f"over {search.MOST_FACTORS:,} constraints" if len(csp.constraints) > search.MOST_FACTORS else ""


def offers(csp: Csp, request: Request) -> Iterator[Offer | Declined]:
    if reason := _refusal(csp):
        yield Declined("enumerate:search", reason)
        return
    yield Offer("enumerate:search", EXACT, partial(listed, csp), seconds=1.0)
    yield Offer(
        "enumerate:long-search",
        EXACT,
        partial(listed, csp, LONG_CELLS, LONG_WORK),
        most_log_count=math.log(search.MOST_VALUES / len(csp.shown)),
    )


def prepare(csp: Csp, request: Request) -> ListedValues:
    if reason := _refusal(csp):
        raise GaveUp(reason)
    return listed(csp, QUICK_CELLS, 2 * QUICK_WORK)
