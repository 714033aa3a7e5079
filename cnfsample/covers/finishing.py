"""What is done to a finished cover without changing what it covers: weights, results, aliases and carried columns."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from cnfsample.clock import check_time
from cnfsample.covers.combinations import subsets
from cnfsample.covers.seeds import Seeds
from cnfsample.covers.space import Space
from cnfsample.samples.layout import Field, Layout
from cnfsample.values.codecs import Options
from cnfsample.values.parameters import UNDETERMINED, Parameter


def lean_to_weights(space: Space, values: np.ndarray, is_given: np.ndarray, rng: np.random.Generator) -> None:
    """Draw again, by weight, each cell whose combinations other rows have too. A group keeps its settings."""
    wanted, column_of = space.requirements, np.repeat(np.arange(len(space.columns.sizes)), space.columns.sizes)
    for column, weights in wanted.weights.items():
        if any(group.has[column] for group in wanted.groups):
            continue
        options = np.flatnonzero((column_of == column) & ~space.is_negative)
        shares = np.array([weights[number] for number in space.numbers[options].tolist()], float)
        for row in rng.permutation(len(values)).tolist():
            check_time()
            is_free = not (row < len(is_given) and is_given[row, column]) and not space.is_negative[values[row, column]]
            if is_free and _is_spare(space, values, row, column):
                trial = values[row].copy()
                for trial[column] in rng.choice(options, len(options), replace=False, p=shares / shares.sum()):
                    if space.oracle.allows(space.columns.literals[trial]):
                        values[row] = trial
                        break


def _is_spare(space: Space, values: np.ndarray, row: int, column: int) -> bool:
    """Whether each combination of this cell is in another row, of which a negative one serves only its like."""
    others = (values[:, column] == values[row, column]) & (np.arange(len(values)) != row)
    is_negative = space.is_negative[values].any(axis=1)
    agrees = values[others & (is_negative[row] | ~is_negative)] == values[row]
    for level in space.requirements.levels:
        if level.has[column]:
            partners = np.flatnonzero(level.has & (np.arange(len(level.has)) != column))
            if not agrees[:, partners[subsets(len(partners), level.t - 1)]].all(axis=2).any(axis=0).all():
                return False
    return True


def as_shown(space: Space, values: np.ndarray, seeds: Seeds) -> tuple[np.ndarray, Layout]:
    """The rows as numbers, and what those stand for."""
    numbers, layout, carried = space.numbers[values], space.layout, seeds.carried
    if layout.is_of_pict:
        fields = list(layout.fields)
        for at, (item, span) in enumerate(layout.spans()):
            if isinstance(item.codec, Parameter):
                codec, numbers[:, span.start] = item.codec.in_turns(numbers[:, span.start])
                if span.start in space.requirements.results:
                    is_open = np.array(_is_open(space, values, span.start), bool)
                    is_open[: len(seeds.rows.values)] &= ~seeds.rows.is_frozen[:, span.start]
                    numbers[is_open, span.start] = len(codec.labels)
                    codec = replace(codec, labels={**codec.labels, len(codec.labels): UNDETERMINED})
                fields[at] = replace(item, codec=codec)
        layout = Layout(fields, layout.dtype)
    if not carried:
        return numbers, layout
    fields, columns = list(layout.fields), []
    for name, cells in carried.items():
        padded = [*cells, *[None] * (len(values) - len(cells))]
        codes = {key: code for code, key in enumerate(dict.fromkeys(map(_key, padded)))}
        fields.append(Field(name, Options(labels={code: cell for (_, cell), code in codes.items()})))
        columns.append([codes[_key(cell)] for cell in padded])
    dtype = np.int64 if layout.dtype == bool else layout.dtype
    return np.column_stack([numbers.astype(dtype), np.array(columns, dtype).T]), Layout(fields, dtype)


def _key(cell: object) -> tuple[type, Hashable]:
    """So that 1 and True stay apart."""
    return (type(cell), cell) if isinstance(cell, Hashable) else (str, str(cell))


def _is_open(space: Space, values: np.ndarray, column: int) -> list[bool]:
    """For each row, whether its inputs would allow another value of this result."""
    inputs, literals = np.delete(values, space.requirements.results, axis=1), space.columns.literals
    return [
        space.oracle.allows(np.append(literals[row], literals[own] ^ 1)) for row, own in zip(inputs, values[:, column])
    ]
