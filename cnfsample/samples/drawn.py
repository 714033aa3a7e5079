"""Drawn samples, with what is known of how uniform they are."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING, Any, Protocol, overload

import numpy as np

from cnfsample.samples.by_variable import as_frame, values_of
from cnfsample.samples.layout import Layout

if TYPE_CHECKING:
    from pandas import DataFrame


EXACT, ALMOST_UNIFORM, BOUNDED, ESTIMATED, HEURISTIC = "exact", "almost-uniform", "bounded", "estimated", "heuristic"
PROBABLY_EXACT, APPROXIMATE = "probably exact", "approximate"  # of counts: unless hashes collided; within a tolerance
CONVERGED = "converged"
# The strongest first.
GUARANTEES = (EXACT, PROBABLY_EXACT, ALMOST_UNIFORM, APPROXIMATE, BOUNDED, ESTIMATED, CONVERGED, HEURISTIC)


class Objectives(Protocol):
    """What finds the objective of each row."""

    @property
    def dtype(self) -> np.dtype: ...

    def __call__(self, rows: np.ndarray, is_wanted: bool = True) -> np.ndarray:
        """NaN where it is undefined. Unless it `is_wanted`, slow work is a LimitError."""


@dataclass
class Facts:
    """What preparing a sampler found out."""

    method: str
    guarantee: str
    optimum: int | Fraction | None = None
    bias_bound: float | None = None
    bias_estimate: float | None = None
    details: dict[str, object] = field(default_factory=dict)  # settings chosen, for the report
    notes: list[str] = field(default_factory=list)  # for the summary line
    optimum_bound: int | Fraction | None = None  # no solution beats it; it is the optimum if that is proved

    def add_details(self, details: dict[str, object]) -> None:
        """Of one more independent part. Counts add up, and of the chains' figures the largest stands."""
        for name, value in details.items():
            known = self.details.get(name)
            if name in ("watched", "probed", "skipped") and isinstance(known, dict) and isinstance(value, dict):
                value = dict(Counter(known) + Counter(value))
            elif name in ("r_hat", "r_star", "spacing", "chains") and isinstance(known, int | float):
                assert isinstance(value, int | float)
                value = max(known, value)
            self.details[name] = value

    def report(self, seed: int) -> dict[str, Any]:
        optimum, bound = (float(x) if isinstance(x, Fraction) else x for x in (self.optimum, self.optimum_bound))
        known: dict[str, object] = {
            "method": self.method,
            "guarantee": self.guarantee,
            "seed": seed,
            "notes": self.notes,
        }
        known |= {
            "optimum": optimum,
            "optimum_bound": bound,
            "bias_bound": self.bias_bound,
            "bias_estimate": self.bias_estimate,
        }
        known |= self.details
        return {name: value for name, value in known.items() if value not in (None, [])}


def is_weaker(guarantee: str, other: str) -> bool:
    return GUARANTEES.index(guarantee) > GUARANTEES.index(other)


def weakest(guarantees: Sequence[str]) -> str:
    return max(guarantees, key=GUARANTEES.index, default=EXACT)


class Samples(Sequence[dict[str, Any]]):
    """A sequence of samples, with what is known of how uniform they are.

    `samples[i]` is a dict from the shown names to their values, with nested lists for arrays. A slice
    is a `Samples` again. `sample` and `Sampler.draw` make these; do not call the class.

    Attributes:
        array: A numpy array with a row for each sample and a column for each shown variable. A choice
            whose options are not all integers is held as the position of its option.
        method: The name of the method that drew the samples.
        guarantee: How uniform they are: `"exact"`, `"almost-uniform"`, `"bounded"`, `"estimated"`,
            `"converged"` or `"heuristic"`.
        seed: The seed that was given, or else the one that was picked.
        optimum: The best value of the objective, or `None` if none was sought. If it was not proved in
            time, it is the best value that was found.
        optimum_bound: A value that no solution beats. It equals `optimum` exactly when that is proved,
            and is `None` if no bound is known.
        min_distance: For a result of `diverse`, the least distance between two rows. It is otherwise
            `None`, as it is for a single row.
        bias_bound: A bound on the total-variation distance from uniform that holds with 99% confidence,
            or `None` if the method gives none.
        bias_estimate: An estimate of that distance, or `None` if the method gives none.
    """

    # For samples that an earlier release pickled.
    optimum_bound: int | Fraction | None = None
    min_distance: int | None = None
    _objectives_of: Objectives | None = None

    def __init__(
        self, array: np.ndarray, layout: Layout, facts: Facts, seed: int, objectives_of: Objectives | None = None
    ) -> None:
        self.array, self.seed, self._objectives_of = array, seed, objectives_of
        self.optimum_bound = facts.optimum_bound
        self.method, self.guarantee = facts.method, facts.guarantee
        self.optimum, self.bias_bound, self.bias_estimate = facts.optimum, facts.bias_bound, facts.bias_estimate
        self._layout, self._facts = layout, facts

    @property
    def columns(self) -> list[str]:
        """The name of each column of `array`."""
        return self._layout.column_names()

    @cached_property
    def objectives(self) -> np.ndarray | None:
        """Each row's objective, in an array; or `None` if there is no objective, or the sampler was saved.

        Where hidden variables bear on it, it is the best that they can make it. That may take a search
        for each row; if those are not proved in about 10 s, an `OptimumWarning` says so.
        """
        return self._objectives_of(self.array) if self._objectives_of else None

    def value(self, variables: object) -> Any:
        """Give the values that variables take over the samples.

        Args:
            variables: A shown variable of this package, of CP-SAT, of z3 or of CPMpy, or its name; or a
                list, array or dict of those. For a formula, an integer is a literal. A variable is
                found by its name, so one of another model stands for its namesake.

        Returns:
            For a variable, a numpy array with its value in each sample. For a list or an array, an array
            whose first axis is the samples and whose others are its own. For a dict, a dict with the same
            keys; and for a ragged list, a list.

        Raises:
            Error: One of them is not a shown variable.
        """
        return values_of(variables, self.array, self._layout)

    def to_pandas(self) -> DataFrame:
        """Give the samples as a data frame.

        Returns:
            A `pandas.DataFrame` with a row for each sample and a column for each of `columns`. Each has the
            type of its variable: a choice is categorical, and an optional integer is `Int64`.

        Raises:
            Error: pandas is not installed.
        """
        return as_frame(self.array, self._layout)

    def report(self) -> dict[str, Any]:
        """Tell what drew these samples. Under `given` that may differ from the sampler's own report.

        Returns:
            A dict like that of `Sampler.report`, without the count.
        """
        return self._facts.report(self.seed)

    def __len__(self) -> int:
        return len(self.array)

    @overload
    def __getitem__(self, index: int) -> dict[str, Any]: ...
    @overload
    def __getitem__(self, index: slice) -> Samples: ...
    def __getitem__(self, index: int | slice) -> dict[str, Any] | Samples:
        if isinstance(index, slice):
            return Samples(self.array[index], self._layout, self._facts, self.seed, self._objectives_of)
        if not isinstance(index, (Integral, np.ndarray)):
            raise IndexError("samples are indexed by position; samples.value(...) gives a variable's values")
        return self._layout.record(self.array[index])

    def __repr__(self) -> str:
        return f"<{len(self)} samples, method {self.method}, {self.guarantee}, seed {self.seed}>"


def layout_of_samples(samples: Samples) -> Layout:
    return samples._layout


def objectives_of_samples(samples: Samples) -> Objectives | None:
    return samples._objectives_of
