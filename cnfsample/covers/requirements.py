"""Which combinations a cover must have: by the strength, by groups with their own strengths, and by negative values."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cnfsample.errors import Error, UsageError, quoted
from cnfsample.run.seeds import whole_number
from cnfsample.samples.layout import Layout
from cnfsample.samples.records import name_of
from cnfsample.shape.selection import spans_of, split_names
from cnfsample.shape.task import assignment
from cnfsample.values.domain import Number

if TYPE_CHECKING:
    from cnfsample.model.problem import TestPlan

HIGHEST_T = 6


class Group(NamedTuple):
    has: np.ndarray  # by column
    t: int


@dataclass
class Level:
    """The combinations of `t` values within one of its `sets`, except any with more of a weaker group than it asks."""

    t: int
    sets: list[tuple[np.ndarray, list[Group]]]  # each with its weaker groups
    is_measured: bool = True

    @property
    def has(self) -> np.ndarray:
        return np.logical_or.reduce([has for has, _ in self.sets])

    @property
    def wants_all(self) -> bool:
        """Of the combinations of its columns."""
        return any(not weaker and np.array_equal(has, self.has) for has, weaker in self.sets)

    def wants(self, columns: np.ndarray) -> np.ndarray:
        """For each line of `t` columns."""
        wanted = np.zeros(len(columns), bool)
        for has, weaker in self.sets:
            fits = [group.has[columns].sum(axis=1) <= group.t for group in weaker]
            wanted |= np.logical_and.reduce([has[columns].all(axis=1), *fits])
        return wanted


@dataclass
class Requirements:
    t: int
    levels: list[Level]  # the strongest first
    groups: list[Group]
    negative: list[tuple[int, Number]]  # columns, with the numbers of their values
    results: list[int]  # columns
    weights: dict[int, Mapping[int, int]]  # by column and number

    @property
    def is_plain(self) -> bool:
        return len(self.levels) == 1 and not self.groups and not self.negative


def requirements_of(layout: Layout, t: int, plan: TestPlan | None, negative: Any, groups: Any) -> Requirements:
    """What a file asks of variables that are not shown is left out."""
    if whole_number("-t", t, 1) > HIGHEST_T:
        raise UsageError(f"-t is at most {HIGHEST_T}")
    if not layout.width:
        raise Error("no variable is shown, so there is nothing to cover")
    listed = [
        Group(_columns(layout, names), whole_number("the strength of a group", s, 1))
        for names, s in _pairs(layout, groups)
    ]
    values, orders = _negative_values(layout, negative), np.full(layout.width, int(t))
    results, weights = [], {}
    if plan:
        place = {name: column for column, name in enumerate(layout.column_names())}
        listed += [Group(_columns(layout, place.keys() & names), order or t) for names, order in plan.groups]
        values += [pair for name, value in plan.negative if name in place for pair in layout.assignment({name: value})]
        for name in place.keys() & plan.orders.keys():
            orders[place[name]] = plan.orders[name]
        results = [place[name] for name in plan.results if name in place]
        weights = {place[name]: by_value for name, by_value in plan.weights.items() if name in place}
    orders[results] = 0
    listed = [Group(has & (orders > 0), min(s, int((has & (orders > 0)).sum()))) for has, s in listed]
    listed = sorted((group for group in listed if group.t), key=lambda group: -group.t)
    levels = _levels(orders, listed)
    if levels and levels[0].t > HIGHEST_T:
        raise Error(f"a strength is at most {HIGHEST_T}, and this asks for {levels[0].t}")
    levels += [Level(1, [(orders == 0, [])], is_measured=not levels)] if results else []
    return Requirements(min(int(t), layout.width), levels, listed, values, results, weights)


def _levels(orders: np.ndarray, groups: list[Group]) -> list[Level]:
    """Each order is of the columns that have at least that."""
    by_strength: dict[int, Level] = {}
    for order in (np.flatnonzero(np.bincount(np.minimum(orders, len(orders)))[1:]) + 1).tolist():
        has = orders >= order
        t = min(order, int(has.sum()))
        while not _has_a_combination(has, t, weaker := [g for g in groups if g.t < min(t, (g.has & has).sum())]):
            t -= 1
        by_strength.setdefault(t, Level(t, [])).sets.append((has, weaker))
    for group in groups:
        by_strength.setdefault(group.t, Level(group.t, [])).sets.append((group.has, []))
    return [by_strength[t] for t in sorted(by_strength, reverse=True)]


def _has_a_combination(has: np.ndarray, t: int, weaker: list[Group]) -> bool:
    """Whether each column is in a set of `t` that the groups allow, as far as a greedy choice shows."""
    if not weaker:
        return True
    by_freedom = sorted(np.flatnonzero(has).tolist(), key=lambda column: sum(group.has[column] for group in weaker))
    for first in by_freedom:
        chosen = [first]
        for column in by_freedom:
            if column != first and all(group.has[[*chosen, column]].sum() <= group.t for group in weaker):
                chosen.append(column)
        if len(chosen) < t:
            return False
    return True


def _pairs(layout: Layout, groups: Any) -> list[tuple[object, Any]]:
    """From a dict, pairs, or texts such as `A,B,C@3`."""
    if isinstance(groups, str) or not isinstance(groups, Iterable):
        groups = [] if groups is None else [groups]
    pairs = []
    for group in groups.items() if isinstance(groups, Mapping) else groups:
        if isinstance(group, str) and (parts := group.rpartition("@"))[2].strip().isdecimal() and parts[0]:
            group = split_names(parts[0].strip("{} "), layout.column_names()), int(parts[2])
        if not isinstance(group, Sequence) or isinstance(group, str) or len(group) != 2:
            raise UsageError(f"a group is some variables and their strength, as in A,B,C@3, not {quoted(group)}")
        pairs.append((group[0], group[1]))
    return pairs


def _columns(layout: Layout, variables: object) -> np.ndarray:
    has = np.zeros(layout.width, bool)
    if isinstance(variables, Iterable) and not isinstance(variables, str):
        for member in variables:
            has |= _columns(layout, member)
    else:
        for span in spans_of(layout, name_of(variables)):
            has[span] = True
    return has


def _negative_values(layout: Layout, negative: Any) -> list[tuple[int, Number]]:
    """From a dict of variables to a value or a list of them, or from texts such as `size=0`."""
    if not isinstance(negative, Mapping):
        return assignment(layout, negative or [])
    pairs = []
    for variable, values in negative.items():
        item, span = layout.place(name_of(variable))
        for value in values if isinstance(values, (list, set, frozenset, range)) else [values]:
            pairs += [(column, item.number(value)) for column in range(span.start, span.stop)]
    return pairs
