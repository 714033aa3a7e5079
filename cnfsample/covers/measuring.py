"""`coverage`."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cnfsample.api.progress import phase
from cnfsample.api.settings import CoverSettings, spelt_out
from cnfsample.clock import deadline_after, until
from cnfsample.covers.building import Builder, Rows, curve
from cnfsample.covers.progress import Progress
from cnfsample.covers.space import Space, open_space
from cnfsample.formats.problems import ProblemLike
from cnfsample.formats.samples.reader import as_array
from cnfsample.process import events
from cnfsample.run.seeds import generator
from cnfsample.samples.layout import Layout
from cnfsample.values.parameters import UNDETERMINED

EXAMPLES = 5
OPEN = -1  # the number of a result that is left open


@dataclass
class Coverage:
    """How many of the feasible combinations of values some rows have, as `coverage` measures it.

    Attributes:
        t: How many variables make a combination.
        rows: How many rows were measured.
        feasible: How many combinations some solution has.
        covered: How many of those the rows have.
        invalid: The positions, from 0, of the rows that are not solutions. Such a row covers nothing.
        missing: Up to five of the combinations that no row has, each as a dict from names to values.
        curve: How many combinations are covered after each row.
        is_mixed: Whether groups add combinations of another size than `t`.
    """

    t: int
    rows: int
    feasible: int
    covered: int
    invalid: list[int]
    missing: list[dict[str, Hashable]]
    curve: list[int] = field(repr=False)
    is_mixed: bool = field(default=False, repr=False)

    @property
    def share(self) -> float:
        """The share of the feasible combinations that the rows have, from 0 to 1."""
        return self.covered / self.feasible

    @property
    def is_complete(self) -> bool:
        """Whether the rows have every feasible combination."""
        return self.covered == self.feasible


@spelt_out(CoverSettings)
@phase("measuring coverage")
def coverage(
    problem: ProblemLike, samples: object, t: int = 2, *, timeout: float | None = None, **selection: Any
) -> Coverage:
    """Measure how many of the feasible combinations of `t` shown variables' values some rows have.

    Args:
        samples: The rows, from any tool: a path, a `Samples`, a list of dicts, a data frame or an array.
        t: How many variables make a combination, from 1 to 6.

    Returns:
        A `Coverage`.

    Raises:
        NoSolution: The problem has no solution.
        TimedOut: The time ran out.
        Error: The rows cannot be read, a variable is real, a shown one has over 256 values, or a limit
            is passed.
    """
    deadline = deadline_after(timeout)
    with until(deadline):
        space = open_space(problem, t, selection, deadline)
        values, is_valid = _checked_rows(space, samples)
        valid, rng = values[is_valid], generator(0)
        # Completing the cover shows which of the other combinations are feasible.
        feasible = Builder(space, Rows(valid, np.ones(valid.shape, bool)), 0, rng).feasible
        added, left = curve(space, feasible, valid)
    gains = np.zeros(len(values), int)
    gains[is_valid] = added
    levels = [level for level in space.requirements.levels if level.is_measured]
    examples = [
        np.flatnonzero(np.repeat(level.has, space.columns.sizes))[members].tolist()
        for level, missing in zip(levels, left)
        for members in rng.permutation(missing.some(1000 * EXAMPLES, rng))[:EXAMPLES]
    ]
    named, invalid = (
        [_named(space, members) for members in sorted(examples[:EXAMPLES])],
        np.flatnonzero(~is_valid).tolist(),
    )
    total, t = sum(added) + sum(map(len, left)), space.requirements.t
    return Coverage(t, len(values), total, sum(added), invalid, named, gains.cumsum().tolist(), len(levels) > 1)


def _checked_rows(space: Space, samples: object) -> tuple[np.ndarray, np.ndarray]:
    """With whether each is a solution. A result may be left open, and then gets some value that fits."""
    layout, results = space.layout, space.requirements.results
    if results:
        fields = [
            replace(item, codec=replace(item.codec, labels={**item.codec.labels, OPEN: UNDETERMINED}))
            if span.start in results
            else item
            for item, span in layout.spans()
        ]
        layout = Layout(fields, layout.dtype)
    numbers = as_array(samples, layout, space.layout_of_all)
    (values, is_known), is_open = space.values_of(numbers), np.zeros(numbers.shape, bool)
    is_open[:, results] = numbers[:, results] == OPEN
    is_valid = (is_known | is_open).all(axis=1)
    for at in np.flatnonzero(is_valid).tolist():
        events.emit(Progress("checking", at))
        is_valid[at] = space.oracle.allows(space.columns.literals[values[at, ~is_open[at]]])
        if is_valid[at] and results:
            values[at] = space.columns.rows(space.oracle.solution()[None])[0]
    return values, is_valid


def _named(space: Space, values: list[int]) -> dict[str, Hashable]:
    names, named = space.layout.column_names(), {}
    for value in values:
        name = names[int(np.searchsorted(space.columns.sizes.cumsum(), value, side="right"))]
        named[name] = space.layout.place(name)[0].codec.value(space.numbers[value])
    return named
