"""The loops that keep account, as rows change, of what is missing and of what each row alone covers."""

from __future__ import annotations

import math
from typing import NamedTuple

from cnfsample.covers.loops import Array, inner

ROWS_A_WORD = 63  # a word is never negative, so Python's integers and the machine's agree
# Places in `counters`. The first KEPT rows never change. WORK is in about nanoseconds of compiled code.
ROWS, KEPT, MISSING, LISTED, STEP, WORK, SEED, COUNTERS = range(8)
# Lines of `scratch`.
OTHERS, PLACES, MASK, MEMBERS, SCORES, CHANGES, SCRATCH_LINES = range(7)
IS_LISTED, HEAVIER = 1, 2  # an entry of `weights` is this flag, plus HEAVIER for each unit of weight above 1
UNWANTED = -2  # or else this, for a combination that need not be covered
VACANT = -1
PARK_MILLER, PRIME = 48_271, 2**31 - 1


class Ledger(NamedTuple):
    rows: Array  # by row and column: the value
    rows_with: Array  # by value: bits of the rows that have it
    loss: Array  # by value and row: the weight of the combinations with that value which no other row has
    weights: Array  # by a combination's rank
    binomials: Array  # that make a rank
    listed: Array  # the values and rank of missing combinations, as many as fit; some may have been covered since
    scratch: Array
    counters: Array


@inner
def below(limit: int, counters: Array) -> int:
    counters[SEED] = counters[SEED] * PARK_MILLER % PRIME
    return counters[SEED] % limit


@inner
def weight_of(entry: int) -> int:
    return 1 + entry // HEAVIER


@inner
def row_of(word: int, bit: int) -> int:
    return word * ROWS_A_WORD + math.frexp(float(bit))[1] - 1


@inner
def words_in_use(ledger: Ledger) -> int:
    return (ledger.counters[ROWS] + ROWS_A_WORD - 1) // ROWS_A_WORD


@inner
def _book(ledger: Ledger, row: int, value: int, sign: int, last: int, rival: int) -> None:
    """The row gains or loses the combination that `recount` is at. One rival row has it too, or none does (-1)."""
    _, _, loss, weights, binomials, listed, scratch, counters = ledger
    t, rank, waiting = binomials.shape[0], 0, value
    for place in range(t):  # merge the value into the others, which ascend
        member = scratch[OTHERS, scratch[PLACES, place]] if place < t - 2 else last if place == t - 2 else waiting
        member, waiting = min(member, waiting), max(member, waiting)
        scratch[MEMBERS, place] = member
        rank += binomials[place, member]
    counters[WORK] += 20
    if weights[rank] == UNWANTED:
        return
    owner, change = (row, sign) if rival < 0 else (rival, -sign)
    change *= weight_of(weights[rank])
    for place in range(t):
        loss[scratch[MEMBERS, place], owner] += change
    if rival < 0:
        counters[MISSING] -= sign
        if sign < 0 and not weights[rank] & IS_LISTED and counters[LISTED] < listed.shape[0]:
            weights[rank] |= IS_LISTED
            for place in range(t):
                listed[counters[LISTED], place] = scratch[MEMBERS, place]
            listed[counters[LISTED], t] = rank
            counters[LISTED] += 1


@inner
def recount(ledger: Ledger, row: int, column: int, sign: int, columns: int) -> None:
    """The row gains (1) or loses (-1) the combinations of its value in a column with those in the first `columns`."""
    rows, rows_with, scratch = ledger.rows, ledger.rows_with, ledger.scratch
    value, words, others = rows[row, column], words_in_use(ledger), 0
    for other in range(columns):
        if other != column and rows[row, other] != VACANT:
            scratch[OTHERS, others] = rows[row, other]
            others += 1
    depth = ledger.binomials.shape[0] - 2  # so many others are chosen by PLACES, and one more by the inmost loop
    if depth < 0:  # with t = 1 the value is its own partner
        scratch[OTHERS, 0], others, depth = value, 1, 0
    for place in range(depth):
        scratch[PLACES, place] = place
    while depth < others:
        for word in range(words):
            mask = rows_with[value, word]
            for place in range(depth):
                mask &= rows_with[scratch[OTHERS, scratch[PLACES, place]], word]
            scratch[MASK, word] = mask
        scratch[MASK, row // ROWS_A_WORD] &= ~(1 << row % ROWS_A_WORD)
        first = scratch[PLACES, depth - 1] + 1 if depth else 0
        for at in range(first, others):
            last, rival_word, rival_bit = scratch[OTHERS, at], 0, 0
            for word in range(words):
                both = scratch[MASK, word] & rows_with[last, word]
                if both:
                    if rival_bit or both & (both - 1):
                        break
                    rival_word, rival_bit = word, both
            else:
                _book(ledger, row, value, sign, last, row_of(rival_word, rival_bit) if rival_bit else -1)
        ledger.counters[WORK] += 3 * (others - first + words)
        place = depth - 1
        while place >= 0 and scratch[PLACES, place] == others - 1 - depth + place:
            place -= 1
        if place < 0:
            break
        scratch[PLACES, place] += 1
        for later in range(place + 1, depth):
            scratch[PLACES, later] = scratch[PLACES, later - 1] + 1


@inner
def vacate(ledger: Ledger, row: int, column: int) -> None:
    recount(ledger, row, column, -1, ledger.rows.shape[1])
    ledger.rows_with[ledger.rows[row, column], row // ROWS_A_WORD] ^= 1 << row % ROWS_A_WORD
    ledger.rows[row, column] = VACANT


@inner
def occupy(ledger: Ledger, row: int, column: int, value: int) -> None:
    ledger.rows[row, column] = value
    ledger.rows_with[value, row // ROWS_A_WORD] ^= 1 << row % ROWS_A_WORD
    recount(ledger, row, column, 1, ledger.rows.shape[1])


def write_off(ledger: Ledger, row: int, start: int, stop: int) -> int:
    """The row loses its combinations that end in these columns."""
    for column in range(start, stop):
        recount(ledger, row, column, -1, column)
    return 0


@inner
def tidy_list(ledger: Ledger) -> None:
    """Strike what is covered off the list."""
    listed, counters, t = ledger.listed, ledger.counters, ledger.binomials.shape[0]
    words, at = words_in_use(ledger), 0
    while at < counters[LISTED]:
        for word in range(words):
            mask = ledger.rows_with[listed[at, 0], word]
            for place in range(1, t):
                mask &= ledger.rows_with[listed[at, place], word]
            if mask:
                ledger.weights[listed[at, t]] ^= IS_LISTED
                counters[LISTED] -= 1
                for place in range(t + 1):
                    listed[at, place] = listed[counters[LISTED], place]
                break
        else:
            at += 1
