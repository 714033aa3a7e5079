"""The loops of the local search.

A move puts a missing combination into the row where that costs least, and changes what else the clauses then demand.
It is made only if it loses no more weight than it gains. A combination gains weight each time that it is tried, so
in the end it gets its way, and the search does not keep giving up the same ones.
"""

from __future__ import annotations

from typing import NamedTuple

from cnfsample.covers.ledger import (
    CHANGES,
    HEAVIER,
    KEPT,
    LISTED,
    MISSING,
    ROWS,
    ROWS_A_WORD,
    SCORES,
    STEP,
    WORK,
    Ledger,
    below,
    occupy,
    row_of,
    tidy_list,
    vacate,
    weight_of,
    words_in_use,
)
from cnfsample.covers.loops import Array, inner
from cnfsample.covers.propagation import CONFLICT, END, Formula, assume, undo

TENURE = 3  # steps for which a new value stays, at least; up to twice as many
TABU, NEVER = 2**50, 2**60  # costs
MOST_REPAIRS = 30  # rows tried for one move
NOISE = 8  # one choice of a literal in so many pays no heed to its cost
HEAVIEST = 2**30
NONE = -1


class Solutions(NamedTuple):
    """The rows as assignments of the formula."""

    holds: Array  # by row and literal
    literal_of: Array  # by value
    value_of: Array  # by literal, or NONE
    column_of: Array  # by value
    changed: Array  # by value and row: the step at which the row took that value, if it still has it
    frozen: Array  # by row and literal: whether it must stay true. Later rows than it has are free.


@inner
def _cost(ledger: Ledger, solutions: Solutions, row: int, literal: int) -> int:
    """Of making a literal true that is false in the row."""
    if row < solutions.frozen.shape[0] and solutions.frozen[row, literal ^ 1]:
        return TABU
    value = solutions.value_of[literal ^ 1]
    if value == NONE:
        return 0
    is_new = solutions.changed[value, row] > ledger.counters[STEP] - TENURE
    return ledger.loss[value, row] + (TABU if is_new else 0)


@inner
def _way_out(formula: Formula, ledger: Ledger, solutions: Solutions, row: int, clause: int) -> int:
    """A literal to mend a clause with, or NONE if the row, with the fixed literals put in, satisfies it."""
    graph, fixed, _ = formula
    at = clause
    while graph[at] != END:
        if fixed[graph[at]] or (solutions.holds[row, graph[at]] and not fixed[graph[at] ^ 1]):
            return NONE
        at += 1
    ledger.counters[WORK] += 10 * (at - clause)
    chosen, least, ties, is_heedless = NONE, NEVER, 0, below(NOISE, ledger.counters) == 0
    for place in range(clause, at):  # propagation has left at least one of them open
        if not fixed[graph[place] ^ 1]:
            cost = 0 if is_heedless else _cost(ledger, solutions, row, graph[place])
            ties = 1 if cost < least else ties + (cost == least)
            if cost <= least and below(ties, ledger.counters) == 0:
                chosen, least = graph[place], cost
    return chosen


@inner
def _repair(formula: Formula, ledger: Ledger, solutions: Solutions, row: int, forced: int, allowance: int) -> int:
    """Make the row a solution with the `forced` literals of the trail, by fixing more.

    Gives the cost of those, and leaves the changes in CHANGES; or gives NEVER on a conflict or past the allowance.
    """
    graph, _, trail = formula
    size, head, cost = forced, 0, 0
    while head < size and cost < allowance:
        literal = trail[head]
        head += 1
        if solutions.holds[row, literal]:
            continue
        if head > forced:
            cost += _cost(ledger, solutions, row, literal)
        entry = graph[literal]
        ledger.counters[WORK] += 5 * (graph[literal + 1] - entry)
        while entry < graph[literal + 1] and cost < allowance:
            chosen = _way_out(formula, ledger, solutions, row, -graph[entry]) if graph[entry] < 0 else NONE
            if chosen == NONE:
                entry += 1
                continue
            longer = assume(formula, size, chosen)
            if longer == CONFLICT:
                ledger.counters[WORK] += 200
                longer = assume(formula, size, chosen ^ 1)
            if longer == CONFLICT:
                cost = NEVER
            else:
                size = longer
    if cost < allowance:
        changes = 0
        for at in range(size):
            if not solutions.holds[row, trail[at]]:
                changes += 1
                ledger.scratch[CHANGES, changes] = trail[at]
        ledger.scratch[CHANGES, 0] = changes
    undo(formula, size, forced)
    ledger.counters[WORK] += 20 + 2 * forced + 25 * (size - forced)
    return cost if cost < allowance else NEVER


@inner
def change_row(ledger: Ledger, solutions: Solutions, row: int) -> int:
    """Make the literals in CHANGES true. Its first entry says how many there are."""
    # All old values go before any new one comes, or the ledger would list combinations that are in no solution.
    for at in range(1, ledger.scratch[CHANGES, 0] + 1):
        literal = ledger.scratch[CHANGES, at]
        solutions.holds[row, literal], solutions.holds[row, literal ^ 1] = True, False
        value = solutions.value_of[literal ^ 1]
        if value != NONE:
            solutions.changed[value, row] = 0
            vacate(ledger, row, solutions.column_of[value])
    for at in range(1, ledger.scratch[CHANGES, 0] + 1):
        value = solutions.value_of[ledger.scratch[CHANGES, at]]
        if value != NONE:
            solutions.changed[value, row] = ledger.counters[STEP] + below(TENURE, ledger.counters)
            occupy(ledger, row, solutions.column_of[value], value)
    return 0


@inner
def _score_rows(formula: Formula, ledger: Ledger, solutions: Solutions, forced: int) -> None:
    """For each row, the weight that it would lose by the forced literals, less the weight that it would gain."""
    _, rows_with, loss, weights, binomials, listed, scratch, counters = ledger
    rows, words, t, recent = counters[ROWS], words_in_use(ledger), binomials.shape[0], counters[STEP] - TENURE
    for row in range(rows):
        scratch[SCORES, row] = 0
    for at in range(forced):
        for row in range(counters[KEPT], solutions.frozen.shape[0]):
            scratch[SCORES, row] += TABU * (
                solutions.frozen[row, formula.trail[at] ^ 1] and scratch[SCORES, row] < TABU
            )
        value = solutions.value_of[formula.trail[at] ^ 1]
        if value != NONE:
            counters[WORK] += rows
            for row in range(rows):
                scratch[SCORES, row] += loss[value, row]
                scratch[SCORES, row] += TABU * (solutions.changed[value, row] > recent and scratch[SCORES, row] < TABU)
    for at in range(counters[LISTED]):
        for word in range(words):
            mask = (1 << min(ROWS_A_WORD - 1, rows - 1 - word * ROWS_A_WORD)) - 1 << 1 | 1
            for place in range(t):
                literal = solutions.literal_of[listed[at, place]]
                if not formula.fixed[literal]:
                    mask &= 0 if formula.fixed[literal ^ 1] else rows_with[listed[at, place], word]
            while mask:
                scratch[SCORES, row_of(word, mask & -mask)] -= weight_of(weights[listed[at, t]])
                mask &= mask - 1
                counters[WORK] += 5
    counters[WORK] += 100 + 25 * forced + counters[LISTED] * (10 + 3 * words * t)


@inner
def _best_row(formula: Formula, ledger: Ledger, solutions: Solutions, forced: int) -> int:
    """Repair rows, the most promising first, until no other can be better. NONE if no repair succeeds.

    The row's entry in SCORES then has the cost of its repair too.
    """
    scratch, counters = ledger.scratch, ledger.counters
    best, least, kept, rows = NONE, NEVER, counters[KEPT], counters[ROWS]
    for _ in range(MOST_REPAIRS):
        row = other = kept + below(rows - kept, counters)  # so that ties fall at random
        for _ in range(rows - kept):
            other = other + 1 if other + 1 < rows else kept
            if scratch[SCORES, other] < scratch[SCORES, row]:
                row = other
        counters[WORK] += 2 * rows
        score = scratch[SCORES, row]
        if score >= least:
            break
        cost = _repair(formula, ledger, solutions, row, forced, min(least - score, NEVER // 2))
        if cost != NEVER:
            best, least = row, score + cost
        scratch[SCORES, row] = NEVER
    if best != NONE:
        scratch[SCORES, best] = least
    return best


def mend(formula: Formula, ledger: Ledger, solutions: Solutions, goal: int, work: int) -> int:
    """Move until at most `goal` combinations are missing, the list is empty or WORK has reached `work`.

    Gives NONE, or the place in the list of a combination that no row could be repaired for.
    """
    listed, counters, t = ledger.listed, ledger.counters, ledger.binomials.shape[0]
    while True:
        tidy_list(ledger)
        if counters[MISSING] <= goal or counters[LISTED] == 0 or counters[WORK] >= work:
            return NONE
        counters[STEP] += 1
        target, forced = below(counters[LISTED], counters), 0
        if ledger.weights[listed[target, t]] < HEAVIEST:
            ledger.weights[listed[target, t]] += HEAVIER
        for place in range(t):  # it is feasible, so there is no conflict
            forced = assume(formula, forced, solutions.literal_of[listed[target, place]])
        _score_rows(formula, ledger, solutions, forced)
        row = _best_row(formula, ledger, solutions, forced)
        undo(formula, forced, 0)
        if row == NONE:
            return target
        if ledger.scratch[SCORES, row] <= 0:
            change_row(ledger, solutions, row)


def climb(formula: Formula, ledger: Ledger, solutions: Solutions, work: int) -> int:
    """For when much is missing: give random rows random values, and take back each change that covers less."""
    scratch, counters = ledger.scratch, ledger.counters
    while counters[WORK] < work:
        counters[STEP] += 2 * TENURE
        row = counters[KEPT] + below(counters[ROWS] - counters[KEPT], counters)
        forced = assume(formula, 0, solutions.literal_of[below(solutions.literal_of.shape[0], counters)])
        cost = _repair(formula, ledger, solutions, row, forced, NEVER // 2)
        for at in range(forced if row < solutions.frozen.shape[0] else 0):
            cost = NEVER if solutions.frozen[row, formula.trail[at] ^ 1] else cost
        undo(formula, forced, 0)
        if cost < TABU:
            before = counters[MISSING]
            change_row(ledger, solutions, row)
            if counters[MISSING] > before:
                for at in range(1, scratch[CHANGES, 0] + 1):
                    scratch[CHANGES, at] ^= 1
                change_row(ledger, solutions, row)
    return 0
