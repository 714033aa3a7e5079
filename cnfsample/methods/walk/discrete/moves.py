"""The chain's step, compiled: pick a variable, propose a change, and accept by Metropolis and Hastings.

The chain's law is in proportion to the variables' weights times a factor that depends on the violation alone. On the
solutions that factor is constant, so there the law is the one that is wanted.

The variable is nearly always picked from a violated constraint if there is one, and the acceptance includes the chance
of that pick in both directions. A variable with thousands of values also gets proposals of those that weigh more than
1, since it would seldom happen upon them.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cnfsample.compiled import Record, below, inner, kernel, uniform
from cnfsample.methods.walk.discrete.program import NONE, Program
from cnfsample.methods.walk.discrete.state import State, attempt, keep, penalty_of, place_in, recompute, undo
from cnfsample.methods.walk.views import as_views

FOCUS = 0.9  # the chance that a violated constraint picks the variable; the rest keeps every move reversible
IDLE = 1 / 32  # the chance that a step does nothing, so that the chain has no period
HEAVY = 0.25  # of the steps of a wide variable with weights: those to and from its heavy values
GUESSED = 0.75  # of the shifts: those whose length is near the guess, and not of any scale
STEP_WORK = 4  # a step's fixed cost, in units of touching one form
DISCOUNTS = 64  # a value whose foreseen penalty is further above the best one's gets the last
MOST_INFORMED = 256  # values; weighing more for one proposal costs more than it saves
DIGIT = 2**32  # a larger random number is made of two
LONGEST_STEP = 2**61  # so that twice it does not overflow


class Moves(NamedTuple):
    """What a pilot tunes. The chances are those of the kinds of proposal."""

    energies: np.ndarray  # by violation: minus the logarithm of its factor; past the end it goes on at the last slope
    weights: np.ndarray  # for each rank of each narrow cell
    drifts: np.ndarray  # for each variable: the logarithm of the weight that each step in rank adds, if it is pushed
    discounts: np.ndarray  # by how far a value's foreseen penalty is above the best one's: its share of the proposal
    directions: np.ndarray  # of shifts; see `directions.py`
    entries: np.ndarray
    direction_count: int
    shifts: float
    swaps: float  # else, for a variable in a group; with 1 the groups' constraints are never violated
    informed: float  # else, for a narrow variable
    transfers: float  # else
    near: float  # of a swap or a step being to a near value, and not to any
    most_focused: int  # violated constraints; with more, most variables are in one, and any may as well be picked
    last_level: int  # of `energies`
    is_pushed: bool
    is_reversible: bool  # a search for a first solution ignores the chances of its picks, and so mends more


@inner
def _energy(moves: Moves, violation: int) -> float:
    last = moves.last_level
    if violation <= last:
        return moves.energies[violation]
    return moves.energies[last] + (violation - last) * (moves.energies[last] - moves.energies[last - 1])


@inner
def _is_in_excess(form: Record, tally: Record) -> bool:
    return form.holders != NONE and tally.total > form.high and tally.held > 0


@inner
def _pick(program: Program, state: State, moves: Moves) -> int:
    violated = state.counters[0].violated
    if not 0 < violated <= moves.most_focused or uniform(state.seed) >= FOCUS:
        return below(program.variables, state.seed)
    number = state.violated[below(violated, state.seed)]
    form, tally = program.forms[number], state.tallies[number]
    if _is_in_excess(form, tally):
        return state.holders[form.holders + below(tally.held, state.seed)].variable
    return program.indices[form.first_member + below(form.last_member - form.first_member, state.seed)]


@inner
def _chance_of_pick(program: Program, state: State, moves: Moves, variable: int, violated: int) -> float:
    if not 0 < violated <= moves.most_focused:
        return 1 / program.variables
    cell, shares = program.cells[variable], 0.0
    if cell.ranks != NONE:
        rank = cell.ranks + state.ranks[variable]
        for at in range(program.starts[rank], program.starts[rank + 1]):
            tally = state.tallies[program.terms[at].form]
            if tally.new_penalty and _is_in_excess(program.forms[program.terms[at].form], tally):
                shares += 1 / tally.held
    for at in range(cell.first_watch, cell.last_watch):
        form, tally = program.forms[program.indices[at]], state.tallies[program.indices[at]]
        if tally.new_penalty and not _is_in_excess(form, tally):
            shares += 1 / (form.last_member - form.first_member)
    state.counters[0].work += (cell.last_watch - cell.first_watch) // 4
    return (1 - FOCUS) / program.variables + FOCUS * shares / violated


@inner
def _below_any(limit: int, seed: np.ndarray) -> int:
    """A double has too few digits to reach every number below a large limit equally often."""
    if limit <= DIGIT:
        return below(limit, seed)
    number = limit
    while number >= limit:
        number = below((limit - 1) // DIGIT + 1, seed) * DIGIT + below(DIGIT, seed)
    return number


@inner
def _other_place(place: int, size: int, near: float, seed: np.ndarray) -> int:
    """Symmetric, and perhaps out of range. A near step has a random scale, and small scales are the likelier."""
    if uniform(seed) >= near:
        other = _below_any(size - 1, seed)
        return other + (other >= place)
    reach = 1 << below(1 + int(math.log2(size)), seed) if size > MOST_INFORMED else 1
    while reach < size and uniform(seed) < 0.3:
        reach *= 2
    reach = min(reach, LONGEST_STEP)
    step = _below_any(2 * reach, seed) - reach
    return place + step + (step >= 0)


@inner
def _value(program: Program, cell: Record, rank: int) -> int:
    return cell.low + rank if cell.values == NONE else program.data[cell.values + rank]


@inner
def _rank(program: Program, cell: Record, value: int) -> int:
    """Out of range if the cell has no such value."""
    if cell.values == NONE:
        return value - cell.low
    rank = place_in(program.data, cell.values, cell.size, value) - 1
    return rank if rank >= 0 and program.data[cell.values + rank] == value else NONE


@inner
def _lift(program: Program, state: State, at: int, sign: int) -> None:
    for term in range(program.starts[at], program.starts[at + 1]):
        state.tallies[program.terms[term].form].total += sign * program.terms[term].amount


@inner
def _informed_rank(program: Program, state: State, moves: Moves, variable: int) -> tuple[int, float]:
    """Another rank, by its weight and the penalties that it would bring; and the proposals' ratio."""
    cell, old, shares = program.cells[variable], state.ranks[variable], state.scratch
    _lift(program, state, cell.ranks + old, -1)
    best = math.inf
    for rank in range(cell.size):
        change = 0
        for at in range(program.starts[cell.ranks + rank], program.starts[cell.ranks + rank + 1]):
            form, total = program.forms[program.terms[at].form], state.tallies[program.terms[at].form].total
            if form.is_direct:
                change += penalty_of(program, form, total + program.terms[at].amount) - penalty_of(program, form, total)
        shares[rank], best = change, min(best, change)
    _lift(program, state, cell.ranks + old, 1)
    state.counters[0].work += (program.starts[cell.ranks + cell.size] - program.starts[cell.ranks] + cell.size) // 3
    others = 0.0
    for rank in range(cell.size):
        discount = moves.discounts[min(int(shares[rank] - best), DISCOUNTS - 1)]
        shares[rank] = moves.weights[cell.ranks + rank] * discount
        others += shares[rank] if rank != old else 0.0
    left, new, back = uniform(state.seed) * others, NONE, 0.0
    for rank in range(cell.size):
        if rank != old and left >= 0:
            left, new = left - shares[rank], rank
    for rank in range(cell.size):
        back += shares[rank] if rank != new else 0.0
    return new, shares[old] / back * others / shares[new]


@inner
def _chance_by_heavy(program: Program, cell: Record, rank: int) -> float:
    count = program.data[cell.heavy]
    place = place_in(program.data, cell.heavy + 1, count, rank)
    return 1 / cell.size + (1 / count if place and program.data[cell.heavy + place] == rank else 0.0)


@inner
def _heavy_or_any_rank(program: Program, state: State, variable: int) -> tuple[int, float]:
    """One of a wide variable's heavy ranks, or as often any rank; and the proposals' ratio."""
    cell = program.cells[variable]
    if uniform(state.seed) < 0.5:
        new = program.data[cell.heavy + 1 + below(program.data[cell.heavy], state.seed)]
    else:
        new = _below_any(cell.size, state.seed)
    return new, _chance_by_heavy(program, cell, state.ranks[variable]) / _chance_by_heavy(program, cell, new)


@inner
def _transfer(program: Program, state: State, moves: Moves, variable: int) -> tuple[int, int, int]:
    """A step of this variable, and one of another that makes up for it in a sum of both."""
    cell = program.cells[variable]
    if cell.first_slope == cell.last_slope:
        return NONE, NONE, NONE
    slope = program.slopes[cell.first_slope + below(cell.last_slope - cell.first_slope, state.seed)]
    form = program.forms[slope.form]
    if form.first_member == form.last_member:
        return NONE, NONE, NONE
    other = program.indices[form.first_member + below(form.last_member - form.first_member, state.seed)]
    for at in range(program.cells[other].first_slope, program.cells[other].last_slope):
        if other != variable and program.slopes[at].form == slope.form:
            mine, theirs = slope.amount, program.slopes[at].amount
            common = math.gcd(mine, theirs)
            steps = _other_place(0, cell.size // abs(theirs // common) + 1, 1.0, state.seed)
            return (
                state.ranks[variable] + steps * (theirs // common),
                other,
                state.ranks[other] - steps * (mine // common),
            )
    return NONE, NONE, NONE


@inner
def _gain(program: Program, state: State, moves: Moves) -> float:
    """The ratio of the weight after the attempt to that before it."""
    ratio, pushed = 1.0, 0.0
    for at in range(state.counters[0].changed):
        cell, old = state.changed[at].cell, state.changed[at].rank
        first = program.cells[cell].ranks
        if first != NONE:
            ratio *= moves.weights[first + state.ranks[cell]] / moves.weights[first + old]
        if moves.is_pushed and cell < program.variables:
            pushed += moves.drifts[cell] * (state.ranks[cell] - old)
    return ratio * math.exp(pushed) if moves.is_pushed else ratio


@inner
def _shift_steps(guess: int, most: int, seed: np.ndarray) -> int:
    """Not 0, and as often negative as positive."""
    if uniform(seed) < GUESSED:
        while guess > 1 and uniform(seed) < 0.5:
            guess = (guess + 2) // 3
    else:
        guess = 1 << below(1 + int(math.log2(most)), seed)
    steps = _below_any(2 * guess, seed) - guess
    return steps + (steps >= 0)


@inner
def _propose_shift(program: Program, state: State, moves: Moves) -> int:
    """Of a lattice vector or a stretch, chosen with no look at the state. Gives the number of its variables, or 0."""
    direction, seed = moves.directions[below(moves.direction_count, state.seed)], state.seed
    first, last = 0, direction.size
    if direction.is_divisible:  # a subtree, all before it, or any run; now and then the whole tree
        kind, first = uniform(seed), below(last, seed)
        if kind < 0.05:
            first = 0
        elif kind < 0.3:
            last = moves.entries[direction.first + first].end
        elif kind < 0.5:
            first, last = 0, first + 1
        else:
            last = first + 1 + below(min(last - first, 2 << below(1 + int(math.log2(last)), seed)), seed)
    guess = most = moves.entries[direction.first].step
    guess = min(guess, moves.entries[direction.first + first].step)
    if last < direction.size:
        guess = min(guess, moves.entries[direction.first + last].step)
    steps = _shift_steps(guess, most, seed)
    state.counters[0].work += (last - first) // 4
    for at in range(last - first):
        entry = moves.entries[direction.first + first + at]
        rank = state.ranks[entry.variable] + steps * entry.amount
        if not 0 <= rank < program.cells[entry.variable].size:
            return 0
        state.proposed[at].cell, state.proposed[at].rank = entry.variable, rank
    return last - first


@inner
def _propose_change(program: Program, state: State, moves: Moves, variable: int, is_swap: bool) -> tuple[int, float]:
    """Of this variable, and perhaps of one more. Gives their number, or 0; and the proposals' ratio."""
    cell, kind, ratio = program.cells[variable], uniform(state.seed), 1.0
    other = other_rank = NONE
    if is_swap:
        group = program.swap_groups[cell.group]
        position = _other_place(state.positions[variable], group.size, moves.near, state.seed)
        if not 0 <= position < group.size:
            return 0, ratio
        other = state.by_value[group.first + position]
        rank = _rank(program, cell, _value(program, program.cells[other], state.ranks[other]))
        other_rank = _rank(program, program.cells[other], _value(program, cell, state.ranks[variable]))
    elif cell.heavy != NONE and uniform(state.seed) < HEAVY:
        rank, ratio = _heavy_or_any_rank(program, state, variable)
    elif kind < moves.informed and cell.ranks != NONE and 2 < cell.size <= MOST_INFORMED:
        rank, ratio = _informed_rank(program, state, moves, variable)
    elif kind > 1 - moves.transfers:
        rank, other, other_rank = _transfer(program, state, moves, variable)
    else:
        rank = _other_place(state.ranks[variable], cell.size, moves.near if cell.size > 2 else 0.0, state.seed)
    if not 0 <= rank < cell.size or (other != NONE and not 0 <= other_rank < program.cells[other].size):
        return 0, ratio
    if rank == state.ranks[variable]:
        return 0, ratio
    state.proposed[0].cell, state.proposed[0].rank = variable, rank
    state.proposed[1].cell, state.proposed[1].rank = other, other_rank
    return 1 + (other != NONE), ratio


@inner
def _step(program: Program, state: State, moves: Moves) -> None:
    counters, kind = state.counters[0], uniform(state.seed)
    variable, is_swap = NONE, False
    if kind < IDLE:
        return
    if kind > 1 - moves.shifts:
        count, ratio = _propose_shift(program, state, moves), 1.0
    else:
        variable = _pick(program, state, moves)
        group = program.cells[variable].group
        is_swap = group != NONE and uniform(state.seed) < min(moves.swaps, program.swap_groups[group].most_swaps)
        count, ratio = _propose_change(program, state, moves, variable, is_swap)
    if not count:
        return
    # Either variable could have been picked for a swap. A transfer is undone from the same one. A shift has no pick.
    other, forth = state.proposed[1].cell, 1.0
    if variable != NONE:
        forth = _chance_of_pick(program, state, moves, variable, counters.violated)
        forth += _chance_of_pick(program, state, moves, other, counters.violated) if is_swap else 0.0
    violation, violated = attempt(program, state, count)
    ratio *= _gain(program, state, moves)
    if violation != counters.violation:
        ratio *= math.exp(_energy(moves, counters.violation) - _energy(moves, violation))
    needed = uniform(state.seed)
    if moves.is_reversible and variable != NONE:
        back = 0.0
        if needed * forth < 2 * ratio:  # else no chance of the way back could make up for it
            back = _chance_of_pick(program, state, moves, variable, violated)
            back += _chance_of_pick(program, state, moves, other, violated) if is_swap else 0.0
        ratio *= back / forth
    if not needed < ratio:
        undo(state)
        return
    keep(program, state)
    if is_swap:
        first = program.swap_groups[program.cells[variable].group].first
        mine, theirs = state.positions[variable], state.positions[other]
        state.by_value[first + mine], state.by_value[first + theirs] = other, variable
        state.positions[variable], state.positions[other] = theirs, mine


@kernel
def advance(
    arrays: Program,
    state_arrays: State,
    move_arrays: Moves,
    is_fresh: bool,
    visits: int,
    spacing: int,
    samples: np.ndarray,
    work: int,
    levels: np.ndarray,
) -> int:
    """Step until `samples` is full or the work is done. Gives the visits to solutions so far, counting stays.

    A sample has the variables' ranks, and is taken at every so many visits. `levels` counts the steps
    spent at each violation. A fresh state has nothing yet but its variables' ranks, and their order in each group.
    """
    program, state, moves = as_views(arrays), as_views(state_arrays), as_views(move_arrays)
    if is_fresh:
        recompute(program, state)
    counters, taken = state.counters[0], visits // spacing
    end = counters.work + work
    while taken < len(samples) and counters.work < end:
        _step(program, state, moves)
        counters.work += STEP_WORK
        levels[min(counters.violation, len(levels) - 1)] += 1
        visits += counters.violation == 0
        if visits == (taken + 1) * spacing:
            for column in range(program.variables):
                samples[taken, column] = state.ranks[column]
            taken += 1
    return visits
