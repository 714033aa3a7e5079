"""What is to be covered: a formula, and a literal of its own for each value that a shown variable can take."""

from __future__ import annotations

import copy
import math
import warnings
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from cnfsample.cnf.bits import Bits
from cnfsample.cnf.clause_checks import clauses_hold
from cnfsample.cnf.formula import Cnf
from cnfsample.covers.combinations import Numbering, Wants
from cnfsample.covers.loops import Loops
from cnfsample.covers.problems import task_of
from cnfsample.covers.propagation import Oracle, Propagator, coded, decoded
from cnfsample.covers.requirements import Level, Requirements, requirements_of
from cnfsample.errors import Error, InputWarning, NoSolution
from cnfsample.formats.problems import ProblemLike
from cnfsample.limits import check_limit
from cnfsample.methods.options import PRESOLVE
from cnfsample.presolve.formulas import simplified
from cnfsample.samples.layout import Layout
from cnfsample.sat.packages import how_to_install
from cnfsample.shape.task import Task
from cnfsample.values.domain import REAL, Number

# Up to these sizes plain Python makes a cover in a few tenths of a second.
SMALL_COMBINATIONS, SMALL_LITERALS = 20_000, 20_000
SMALL_PRODUCT = 200_000  # of the combinations and the rows that the widest t columns need
MOST_NAMED = 20  # values in a warning
WITHOUT_NUMBA = f"without numba this takes longer, and a cover has more rows: {how_to_install('numba')}"
_INSTEAD = "leave it out with --show, or show a variable that names its range instead"


@dataclass
class Columns:
    """Shown variables. Their values are numbered as in `combinations`."""

    sizes: np.ndarray
    literals: np.ndarray  # by value
    t: int
    wants: Wants | None = None  # if not all their combinations are to be covered

    @cached_property
    def numbering(self) -> Numbering:
        return Numbering(self.sizes, self.t, self.wants)

    def rows(self, solutions: np.ndarray) -> np.ndarray:
        """From what `Oracle.solution` gives."""
        values = np.flatnonzero(solutions[:, self.literals]) % len(self.literals)
        return values.astype(np.int32).reshape(len(solutions), len(self.sizes))

    def only(self, chosen: np.ndarray) -> Columns:
        return Columns(self.sizes[chosen], self.literals[np.repeat(chosen, self.sizes)], min(self.t, int(chosen.sum())))


class Space:
    def __init__(self, task: Task, requirements: Requirements, presolve: bool = True) -> None:
        self.layout: Layout = task.layout
        self.requirements, self.is_of_pict = requirements, bool(task.original and task.original.origin.tests)
        for level in requirements.levels:
            # Encoding takes long, and may leave a variable a single value. The number of columns often says enough.
            _checked_size({2 if isinstance(task.problem, Cnf) else 1: int(level.has.sum())}, level.t)
        self.task, self.layout_of_all = task, task.layout_of_all()
        cnf, sizes, literals, numbers = _encoded(task, presolve)
        column_of = np.repeat(np.arange(len(sizes)), sizes)
        is_negative = self._negative_among(column_of, numbers)
        pairs = combinations(zip(decoded(literals[is_negative]), column_of[is_negative]), 2)
        cnf = cnf.with_clauses([-a, -b] for (a, first), (b, second) in pairs if first != second)
        self.is_small = len(cnf.literals) <= SMALL_LITERALS
        for level in requirements.levels:
            count = _checked_size(Counter(own := sizes[level.has].tolist()), level.t)
            self.is_small &= count <= SMALL_COMBINATIONS and count * math.prod(sorted(own)[-level.t :]) <= SMALL_PRODUCT
        self._cnf, self.loops, self.oracle = cnf, Loops(), Oracle(cnf)
        is_live = self.oracle.live(literals)
        if not self.is_small and not self.loops.compile():
            warnings.warn(WITHOUT_NUMBA, InputWarning, stacklevel=4)
        if self.is_of_pict and not task.demands:  # an assumption is meant to rule some out
            self._warn_of_dead_values(set(zip(column_of[is_live].tolist(), numbers[is_live].tolist())))
        self._cnf = cnf.with_clauses([literal] for literal in decoded(literals[~is_live] ^ 1))
        self.propagator = Propagator(coded(self._cnf.literals), cnf.variables, self.loops)
        live_sizes = np.add.reduceat(is_live, sizes.cumsum() - sizes, dtype=int)
        self.columns = Columns(live_sizes, literals[is_live], requirements.t)
        self.numbers: np.ndarray = numbers[is_live]  # by value: what a sample holds
        self.is_negative: np.ndarray = is_negative[is_live]
        self._narrowed: dict[int, tuple[Level, Columns]] = {}

    def _negative_among(self, column_of: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        is_negative = np.zeros(len(numbers), bool)
        for column, number in self.requirements.negative:
            if not (is_it := (column_of == column) & (numbers == number)).any() and not self._may_have(column, number):
                raise Error(f"a negative value of {self.layout.column_names()[column]} is not one of its values")
            is_negative |= is_it
        return is_negative

    def _may_have(self, column: int, number: Number) -> bool:
        """The encoder leaves out the values that plainly cannot be."""
        problem, place = self.task.problem, column if self.task.columns is None else self.task.columns[column]
        return not isinstance(problem, Cnf) and number in problem.shown[place].domain

    def _warn_of_dead_values(self, live: set[tuple[int, int]]) -> None:
        named = enumerate(zip(self.layout.column_names(), self.layout.column_fields()))
        dead = [
            f"{name}: {label}"
            for at, (name, item) in named
            for code, label in item.codec.labels.items()
            if (at, code) not in live
        ]
        if not dead:
            return
        listed = "; ".join(dead[:MOST_NAMED]) + f"; and {len(dead) - MOST_NAMED:,} more" * (len(dead) > MOST_NAMED)
        warnings.warn(
            f"the constraints rule out these values, so no row has them: {listed}", InputWarning, stacklevel=5
        )

    def narrowed_to(self, level: Level) -> Space:
        """With only the level's columns."""
        if id(level) not in self._narrowed:
            has, places = level.has, np.flatnonzero(level.has)
            wants = None if level.wants_all else lambda columns: level.wants(places[columns])
            columns = replace(self.columns.only(has), t=level.t, wants=wants)
            self._narrowed[id(level)] = level, columns
        twin = copy.copy(self)
        twin.columns = self._narrowed[id(level)][1]
        return twin

    def within(self, level: Level, rows: np.ndarray) -> np.ndarray:
        """The rows as `narrowed_to` numbers their values."""
        return (np.cumsum(np.repeat(level.has, self.columns.sizes), dtype=np.int32) - 1)[rows[:, level.has]]

    def without_negatives(self) -> Space | None:
        """None if every solution has a negative value."""
        units = [[literal] for literal in decoded(self.columns.literals[self.is_negative] ^ 1)]
        return self._with(units, self._cnf.variables) if units else self

    def among(self, tables: list[np.ndarray]) -> Space | None:
        """With only the solutions that have all the values of some row of each table. None if there are none."""
        clauses, top = [], self._cnf.variables
        for table in tables:
            clauses.append(selectors := list(range(top + 1, top + 1 + len(table))))
            for selector, row in zip(selectors, table):
                clauses += [[-selector, literal] for literal in decoded(self.columns.literals[row])]
            top += len(table)
        return self._with(clauses, top)

    def _with(self, clauses: list[list[int]], variables: int) -> Space | None:
        twin = copy.copy(self)
        twin.oracle = Oracle(cnf := self._cnf.with_clauses(clauses, variables))
        try:
            is_live = twin.oracle.live(self.columns.literals)
        except NoSolution:
            return None
        twin._cnf = cnf.with_clauses([literal] for literal in decoded(self.columns.literals[~is_live] ^ 1))
        twin.propagator = Propagator(coded(twin._cnf.literals), variables, self.loops)
        return twin

    def are_solutions(self, solutions: np.ndarray) -> bool:
        """By the clauses, and not by the propagator's account of them."""
        return bool(clauses_hold(self._cnf, Bits.of(solutions[:, ::2])).all())

    def values_of(self, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rows of a user's samples, and for each cell whether some solution has its value."""
        rows, ends = np.zeros(samples.shape, np.int32), self.columns.sizes.cumsum()
        for column, (start, end) in enumerate(zip(ends - self.columns.sizes, ends)):
            rows[:, column] = np.minimum(start + np.searchsorted(self.numbers[start:end], samples[:, column]), end - 1)
        return rows, self.numbers[rows] == samples


def open_space(problem: ProblemLike, t: int, selection: dict[str, Any], deadline: float | None) -> Space:
    others = dict(selection)
    presolve, negative, groups = (others.pop(name, None) for name in (PRESOLVE.name, "negative", "groups"))
    task = task_of(problem, others, deadline)
    plan = task.original.origin.tests if task.original else None
    with task.explaining():
        return Space(task, requirements_of(task.layout, t, plan, negative, groups), presolve in (None, True))


def _encoded(task: Task, presolve: bool) -> tuple[Cnf, np.ndarray, np.ndarray, np.ndarray]:
    """The formula and the size of each column; then for each value its literal's code and its number."""
    if isinstance(task.problem, Cnf):
        cnf, shown = task.problem.without_xors(), task.problem.shown
        if presolve and len(shown) < task.problem.variables:  # otherwise probing each value does as much
            cnf = simplified(cnf)
        literals = coded(np.column_stack([-shown, shown]).ravel())
        return cnf, np.full(len(shown), 2), literals, np.tile([False, True], len(shown))
    from cnfsample.encode.encoded import MOST_CHOICES, encode_csp  # a formula does not need the encoder
    from cnfsample.presolve.models import presolved

    places = task.places
    if real := next((item for item in task.layout.fields if item.kind == REAL), None):
        raise Error(f"{real.name} is real, so its values cannot all be tried; {_INSTEAD}")
    if reals := task.problem.reals():
        raise Error(f"{reals[0].name} is real, and a cover is only for discrete problems; make it an integer")
    for name, place in zip(task.layout.column_names(), places):
        if (size := task.problem.shown[place].domain.size) > MOST_CHOICES:
            raise Error(f"{name} has {size:,} values, and a cover takes up to {MOST_CHOICES}; {_INSTEAD}")
    normal = presolved(task.problem, keeps_shown=True) if presolve else None
    constraints = normal.constraints if normal else task.problem.constraints
    encoded = encode_csp(replace(task.problem, constraints=constraints), surface="values")
    columns = [encoded.decoder.columns[place] for place in places]
    cnf, distinct = _with_own_literals(encoded.cnf.possible(), [x for column in columns for x in column.literals])
    numbers = np.array([number for column in columns for number in column.domain], task.layout.dtype)
    return cnf, np.array([len(column.literals) for column in columns]), coded(np.array(distinct)), numbers


def _with_own_literals(cnf: Cnf, literals: list[int]) -> tuple[Cnf, list[int]]:
    """A literal that stands for a second value gets an equivalent new variable."""
    distinct: dict[int, None] = {}
    top, clauses = cnf.variables, []
    for literal in literals:
        if literal in distinct:
            top += 1
            clauses += [[top, -literal], [-top, literal]]
        distinct[top if literal in distinct else literal] = None
    return cnf.with_clauses(clauses, top), list(distinct)


def _checked_size(columns_by_size: Mapping[int, int], t: int) -> int:
    """How many combinations there are, feasible or not."""
    of_length = [1] + [0] * t
    for size, columns in columns_by_size.items():
        among_these = [math.comb(columns, length) * size**length for length in range(t + 1)]
        of_length = [sum(among_these[k] * of_length[length - k] for k in range(length + 1)) for length in range(t + 1)]
    advice = "show fewer variables with --show, lower -t, or "
    check_limit("combinations", of_length[t], f"there are at least {of_length[t]:,} combinations of {t} values", advice)
    values = sum(size * columns for size, columns in columns_by_size.items())
    memory = math.comb(values, t - 1) * (values // 8 + 8 * t)
    check_limit("memory", memory, f"a table of the combinations of {t} values takes at least {memory:,} bytes", advice)
    return of_length[t]
