"""Solutions to start chains from. Each comes from a search of its own, so that they owe nothing to each other."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from cnfsample.errors import GaveUp, NoSolution
from cnfsample.methods.offer import Outlook, announce
from cnfsample.methods.walk.chain import side_by_side
from cnfsample.methods.walk.discrete.chain import DiscreteChain
from cnfsample.methods.walk.discrete.moves import Moves
from cnfsample.methods.walk.discrete.program import NONE
from cnfsample.methods.walk.discrete.solving import SolutionFinder
from cnfsample.methods.walk.discrete.space import Space
from cnfsample.model.csp import Csp
from cnfsample.model.linear import weighted_sum
from cnfsample.search.choice import in_child, strong_searcher
from cnfsample.search.query import Query
from cnfsample.views.bounds_search import FIRST_WORK, BoundsSearch, Inequalities, is_worth_it

# The energy of a unit of violation, as a search cools. A first try is cold, as most large models are loose.
COLD, COOLING = [7.0, 4.0], [0.25, 0.5, 0.8, 1.2, 1.7, 2.4, 3.3, 4.5, 7.0]
PATIENT_SEARCH, SEARCH_TURNS = 0.3, 3  # seconds before the solver gets its turn; each turn is four times as long
SOLVER_CLAUSES, SOLVER_CONFLICTS = 5_000_000, 20_000
PULLING_EFFORT, SOLVER_EFFORT, MOST_PULL = 0.2, 2.0, 100  # for a start in a corner; for any; a weight
TIGHT_ODDS = 0.06  # where local search finds no solution, a chain seldom finds its way back to one
PUSHES = (0.1, 0.3, 1.0, 3.0)  # nats for a step in rank, on a Boolean
SETUP_SECONDS = 0.002  # of a search, outside its compiled loops
FIRST_SECONDS, VARIABLE_SECONDS = 0.004, 4e-6  # of the first search, and more for each variable


def discounts(slope: float) -> np.ndarray:
    """No value is so unlikely that its share could round to 0."""
    return np.exp(-np.minimum(slope * np.arange(64), 40))


def _searching(space: Space, slope: float, swaps: float) -> Moves:
    return Moves(
        np.array([0, slope]),
        space.weights,
        np.empty(0),
        discounts(slope),
        *space.directions,
        len(space.directions.directions),
        shifts=space.directions.share / 2,
        swaps=swaps,
        informed=0.5,
        transfers=0.1,
        near=0.6,
        most_focused=2**62,
        last_level=1,
        is_pushed=False,
        is_reversible=False,
    )


def random_ranks(space: Space, rng: np.random.Generator) -> tuple[np.ndarray, bool]:
    """By the weights, with the settled groups shuffled if that can be done; and whether it could."""
    cells = space.cells
    ranks, narrow = rng.integers(cells["size"]), np.flatnonzero(cells["ranks"] != NONE)
    if len(narrow):
        firsts, sizes = cells["ranks"][narrow], cells["size"][narrow]
        running = np.append(0, np.cumsum(space.weights))
        chosen = np.searchsorted(running, rng.uniform(running[firsts], running[firsts + sizes]), side="right") - 1
        ranks[narrow] = (chosen - firsts).clip(0, sizes - 1)
    values, is_arranged = space.values(ranks), True
    for group in (group for group in space.swap_groups if group.multiset is not None):
        if (multiset := group.shuffled(rng)) is None:
            is_arranged = False
        else:
            values[[space.number[var] for var in group.variables]] = multiset
    return space.ranks(values), is_arranged


def searching_chain(space: Space, rng: np.random.Generator) -> DiscreteChain:
    return DiscreteChain(space, _searching(space, COLD[0], 0.0), random_ranks(space, rng)[0], rng)


def searched(
    space: Space, rng: np.random.Generator, most_seconds: float, near: np.ndarray | None = None
) -> tuple[np.ndarray | None, float]:
    """A solution by annealing, if ever longer tries find one; and the seconds. They begin at random, or at `near`."""
    ranks, is_arranged = random_ranks(space, rng)
    chain = DiscreteChain(space, _searching(space, COLD[0], 0.0), ranks, rng)
    styles = [1.0, 0.0] if space.swap_groups and is_arranged else [0.5 if space.swap_groups else 0.0]
    seconds, slopes = FIRST_SECONDS + VARIABLE_SECONDS * len(ranks), COLD
    while chain.seconds < most_seconds:
        for swaps in styles:
            chain.move_to(random_ranks(space, rng)[0] if near is None else near)
            for slope in slopes:
                chain.moves = _searching(space, slope, swaps)
                if len(found := chain.run(1, 1, seconds / len(slopes))):
                    return found[0], chain.seconds
        seconds, slopes = 2 * seconds, COOLING
    return None, chain.seconds


def _by_bounds(space: Space, count: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
    variables = [*space.variables, *(var for var in space.normal.variables if var not in space.number)]
    if is_worth_it(variables) and (inequalities := Inequalities.of(variables, space.normal.constraints)):
        for seed in rng.integers(2**63, size=count).tolist():
            if (values := BoundsSearch(inequalities).solution(FIRST_WORK, seed)) is None:
                return
            yield space.ranks(np.array(values[: len(space.variables)]))


def _by_solver(csp: Csp, seeds: list[int], effort: float) -> np.ndarray:
    """The shown values, of as many solutions as it finds. Each search is drawn to a random corner of its own."""
    points = []
    for seed in seeds if (searcher := strong_searcher(csp)) else ():
        assert searcher
        pulls = np.random.default_rng(seed).integers(-MOST_PULL, MOST_PULL + 1, len(csp.shown)).tolist()
        query = Query(goal=weighted_sum(pulls, csp.shown), effort=PULLING_EFFORT, seed=seed)
        if not (answer := searcher.solve(query)).is_refutation and answer.point is None:
            answer = searcher.solve(Query(effort=effort, seed=seed))
        if answer.is_refutation:
            raise NoSolution
        if answer.point is None:
            break
        points.append(answer.point)
    if searcher and points:
        searcher.verify(points)
    return np.array([[point[var] for var in csp.shown] for point in points], np.int64)


def independent_starts(space: Space, count: int, rng: np.random.Generator) -> np.ndarray:
    """By local search; and where that is slow, by a search on the bounds, by CP-SAT or HiGHS, or by the SAT solver.

    There may be fewer than `count`.
    """
    announce(Outlook("looking for solutions to start from"))
    found: list[np.ndarray] = []
    finder, seconds = None, PATIENT_SEARCH + 100 * VARIABLE_SECONDS * len(space.variables)
    for turn in range(SEARCH_TURNS):
        for generators in (rng.spawn(2), rng.spawn(count)):  # two first, in case all are in vain
            if len(found) < count and (found or len(generators) == 2):
                searches = side_by_side(
                    partial(searched, space, most_seconds=seconds), generators[: count - len(found)]
                )
                found += [ranks for ranks, _ in searches if ranks is not None]
        if not found and not turn:
            announce(Outlook("local search does not soon find a solution", lasting_odds=TIGHT_ODDS))
        if len(found) < count and not turn:
            found += _by_bounds(space, count - len(found), rng)
        if len(found) < count:
            whole, seeds = (
                replace(space.normal.source, shown=space.variables, constraints=space.normal.constraints),
                rng.integers(2**31, size=count - len(found)),
            )
            work = partial(_by_solver, whole, seeds.tolist(), SOLVER_EFFORT * 4**turn)
            found += map(space.ranks, in_child(work, "looking for solutions"))
        if len(found) < count and not turn:
            finder = SolutionFinder.within(space, SOLVER_CLAUSES)
        while (
            finder
            and len(found) < count
            and (answer := finder.solves_afresh(SOLVER_CONFLICTS * 4**turn, rng)) is not None
        ):
            if not answer:
                raise NoSolution
            found.append(finder.ranks())
        if len(found) == count:
            break
        seconds *= 4
    if not found:
        raise GaveUp("method walk found no solution to start from")
    return np.array(found)


def further_starts(space: Space, most: int, seconds: float, rng: np.random.Generator) -> list[np.ndarray]:
    """As many as local search finds within the seconds."""
    found: list[np.ndarray] = []
    while len(found) < most and seconds > 0:
        ranks, spent = searched(space, rng, seconds)
        found += [] if ranks is None else [ranks]
        seconds -= spent + SETUP_SECONDS + VARIABLE_SECONDS * len(space.variables)
    return found


def pushed(chain: DiscreteChain, direction: np.ndarray, seconds: float) -> np.ndarray:
    """The last solution that the chain sees while each variable is pushed up or down, ever harder."""
    moves, last = chain.moves, chain.ranks
    for strength in PUSHES:
        drifts = strength * direction / np.sqrt(np.maximum(chain.space.cells["size"] - 1, 1))
        chain.moves = moves._replace(drifts=drifts, is_pushed=True)
        chain.wander(seconds / len(PUSHES) / 2)
        chain.moves = moves._replace(drifts=drifts, is_pushed=True, is_reversible=False, energies=2 * moves.energies)
        if len(found := chain.run(1, 1, seconds / len(PUSHES) / 2)):
            last = found[0]
        else:
            chain.move_to(last)
    chain.moves = moves
    return last
