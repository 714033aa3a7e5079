"""The rows that a cover is to keep, which may be of an older model."""

from __future__ import annotations

import os
import warnings
from difflib import get_close_matches
from typing import NamedTuple

import numpy as np

from cnfsample.covers.building import Rows
from cnfsample.covers.space import Space
from cnfsample.errors import Error, InputWarning, located, quoted
from cnfsample.formats.samples.reader import as_partial_rows

MOST_NAMED = 10  # rows in a message


class Seeds(NamedTuple):
    rows: Rows
    carried: dict[str, list[object]]  # the columns that are no variable's
    dropped: list[int]  # places among the rows as they were given


def seeds_of(space: Space, given: object, drops_invalid: bool, option: str) -> Seeds:
    """`option` is how the caller spells the way to drop rows."""
    width = space.layout.width
    if given is None:
        return Seeds(Rows(np.empty((0, width), np.int32), np.empty((0, width), bool)), {}, [])
    name = os.fsdecode(given) if isinstance(given, (str, os.PathLike)) else "extend"
    partial = as_partial_rows(given, space.layout, space.layout_of_all, space.requirements.results)
    if partial.carried and len(empty := np.flatnonzero(~partial.is_filled.any(axis=0))):  # as if a name is misspelt
        missing = space.layout.column_names()[empty[0]]
        column, variable = quoted(get_close_matches(missing, partial.carried, 1, 0)[0]), quoted(missing)
        cause = f"{column} is no variable, so it is carried along; no row has {variable}, so that is filled"
        warnings.warn(located(name, None, cause), InputWarning, stacklevel=3)
    values, is_known = space.values_of(partial.numbers)
    faults = dict(partial.faults)
    if space.is_of_pict:  # which keeps the rest of such a row
        for at, cause in list(faults.items())[:MOST_NAMED]:
            warnings.warn(
                located(name, None, f"row {at + 1:,}: {cause}, so it is chosen anew"), InputWarning, stacklevel=3
            )
        faults = {}

    def is_possible(at: int) -> bool:
        cells = partial.is_filled[at]
        return bool(is_known[at, cells].all()) and space.oracle.allows(space.columns.literals[values[at, cells]])

    outdated = []
    for at in range(len(values)):
        if at not in faults and not is_possible(at):
            partial.is_filled[at, space.requirements.results] = False
            if space.requirements.results and is_possible(at):
                outdated.append(at)
            else:
                faults[at] = ""
    if outdated:
        cause = f"the model now gives another result for {_rows(dict.fromkeys(outdated, ''))}"
        warnings.warn(located(name, None, cause), InputWarning, stacklevel=3)
    if faults and not drops_invalid:
        raise Error(located(name, None, f"{_listed(faults)}, and cannot be kept; {option} leaves such rows out"))
    if faults:
        warnings.warn(located(name, None, f"{_listed(faults)}, and so left out"), InputWarning, stacklevel=3)
    kept = [at for at in range(len(values)) if at not in faults]
    carried = {column: [cells[at] for at in kept] for column, cells in partial.carried.items()}
    return Seeds(Rows(values[kept], partial.is_filled[kept]), carried, sorted(faults))


def _listed(faults: dict[int, str]) -> str:
    return f"{_rows(faults)} is not a solution" if len(faults) == 1 else f"{_rows(faults)} are not solutions"


def _rows(faults: dict[int, str]) -> str:
    rows = [f"{at + 1:,}" + f" ({faults[at]})" * bool(faults[at]) for at in sorted(faults)]
    listed = ", ".join(rows[:MOST_NAMED]) + f" and {len(rows) - MOST_NAMED:,} more" * (len(rows) > MOST_NAMED)
    return f"row {listed}" if len(rows) == 1 else f"rows {listed}"
