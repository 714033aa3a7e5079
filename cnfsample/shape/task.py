"""What is to be sampled, once `show`, the objective and assumptions have been applied to what the user gave."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from fractions import Fraction
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from cnfsample.cnf.formula import Cnf
from cnfsample.errors import Error, NoSolution, quoted
from cnfsample.samples.layout import CnfLayout, Layout
from cnfsample.samples.records import name_of
from cnfsample.shape.case import Case
from cnfsample.values.domain import Number
from cnfsample.values.exact import exact_number

if TYPE_CHECKING:
    from cnfsample.encode.decoder import Decoder
    from cnfsample.encode.integers import Encoding
    from cnfsample.model.csp import Csp
    from cnfsample.model.expr import Expr, Var
    from cnfsample.model.problem import Native, Problem
    from cnfsample.shape.conflicts import Demand

NEEDS_THE_MODEL = "expressions in given need the model itself, and not a formula or a saved sampler"


@dataclass
class Task:
    problem: Cnf | Csp
    layout: Layout
    columns: np.ndarray | None = None  # the shown variable in each column, where they are not simply in order
    optimum: int | Fraction | None = None
    pending: list[tuple[int, Number]] = field(default_factory=list)  # assumptions still to apply, on a saved sampler
    decoder: Decoder | None = None  # of a saved model, whose `problem` is its encoding
    divisors: list[int] | None = None  # for each shown variable, where some stand for the numerators of reals
    original: Problem | None = None  # what `problem` was made from; a formula or a saved sampler has none
    drops_reals: bool = False  # whether `problem` has integers in place of the model's reals
    stages: list[list[int]] = field(default_factory=list)  # shown variables that are drawn first
    stated: Csp | None = None  # of a model: its constraints as expressions, though `problem` may be their clauses
    hard: Csp | None = None  # the same without the soft constraints, if the model has any
    kept: list[int] = field(default_factory=list)  # which of those `stated` has
    optimum_bound: int | Fraction | None = None  # no solution beats it; it is the optimum if that is proved
    objective: Expr | None = None  # in the variables of `stated`
    keeps_only_optima: bool = False
    notes: Sequence[str] = ()
    case: Case | None = None  # for when there turns out to be no solution

    @property
    def width(self) -> int:
        """How many variables are shown."""
        return len(self.decoder.columns if self.decoder else self.problem.shown)

    @property
    def places(self) -> list[int]:
        """The shown variable in each column of the layout."""
        return list(range(self.layout.width)) if self.columns is None else self.columns.tolist()

    @property
    def native(self) -> Native | None:
        return self.original.origin.native if self.original else None

    @property
    def objective_sign(self) -> int:
        """The factor that makes the objective one to minimise."""
        return -1 if self.original and self.original.objective and self.original.objective.maximise else 1

    @property
    def demands(self) -> tuple[Demand, ...]:
        """What the options ask beyond the problem's own constraints."""
        return self.case.demands if self.case else ()

    def explaining(self) -> AbstractContextManager[None]:
        """Inside it, a `NoSolution` can name the constraints that clash."""
        return self.case.explaining() if self.case else nullcontext()

    @property
    def weights_are_hints(self) -> bool:
        """As a PICT model's are: samples follow them, but no count has them."""
        return bool(self.problem.weights) and self.layout.is_of_pict

    def layout_of_all(self) -> Layout | None:
        """Of the hidden variables too. None if their names are not known."""
        if self.original:
            return Layout([item for item, _ in self.original.declared.values()], object)
        if isinstance(self.problem, Cnf) and self.layout.numbers is not None:
            return CnfLayout(np.arange(1, self.problem.variables + 1), self.problem.names)
        return None

    def problem_given(self, values: Sequence[tuple[int, Number]] = ()) -> Cnf | Csp:
        problem, values = self.problem, [*self.pending, *values]
        if not isinstance(problem, Cnf):
            return problem.given(values)
        if self.decoder is None:
            return problem.given(values)
        literals = self.decoder.spelling(values)
        return problem.with_clauses([[]] if literals is None else ([literal] for literal in literals))

    def as_cnf(
        self, values: Sequence[tuple[int, Number]] = (), encoding: str | Encoding = "auto"
    ) -> tuple[Cnf, Decoder | None]:
        problem = self.problem_given(values)
        if isinstance(problem, Cnf):
            return problem, self.decoder
        from cnfsample.encode.encoded import encode_csp

        encoded = encode_csp(problem, encoding)
        return encoded.cnf, encoded.decoder

    def arranged(self, rows: np.ndarray) -> np.ndarray:
        """From a column for each shown variable to the layout's columns and type."""
        if self.divisors:
            divided = np.array(self.divisors) > 1
            rows = (rows.astype(np.int64) if rows.dtype == bool else rows).astype(self.layout.dtype)
            rows[:, divided] /= np.array(self.divisors, self.layout.dtype)[divided]
        return (rows if self.columns is None else rows[:, self.columns]).astype(self.layout.dtype, copy=False)

    @property
    def first_columns(self) -> np.ndarray | slice:
        """The layout's first column for each shown variable."""
        return slice(None) if self.columns is None else np.unique(self.columns, return_index=True)[1]

    def unarranged(self, rows: np.ndarray) -> np.ndarray:
        """The other way, for rows that `arranged` could have given."""
        rows = rows[:, self.first_columns]
        if not self.divisors:
            return rows
        scaled = np.nan_to_num(rows * np.array(self.divisors, rows.dtype))
        return np.frompyfunc(round, 1, 1)(scaled) if rows.dtype == object else scaled.round().astype(np.int64)

    def conditions(self, given: Any) -> list[tuple[int, Number]]:
        """(shown variable, value) pairs."""
        pairs = assignment(self.layout, given)
        if self.columns is not None:
            pairs = [(int(self.columns[column]), value) for column, value in pairs]
        if self.divisors:
            pairs = [(column, _numerator(value, self.divisors[column])) for column, value in pairs]
        return pairs


def _numerator(value: Number, divisor: int) -> int:
    """The double nearest to a fraction, which is what a sample shows, means that fraction."""
    scaled = exact_number(value) * divisor
    if scaled.denominator > 1 and round(scaled) / divisor != value:
        raise NoSolution
    return round(scaled)


def positions(columns: list[Var], shown: list[Var]) -> np.ndarray | None:
    place = {var: at for at, var in enumerate(shown)}
    found = [place[var] for var in columns]
    return None if found == list(range(len(shown))) else np.array(found, np.intp)


def assignment(layout: Layout, given: Any) -> list[tuple[int, Number]]:
    """From a mapping of names to values, or a list of literals and `NAME=VALUE` texts."""
    if isinstance(given, Mapping):
        items = [(name_of(name), value) for name, value in given.items()]
    else:
        items = [_condition(item, layout) for item in ([given] if isinstance(given, (str, int)) else given)]
    pairs = [pair for name, value in items for pair in layout.assignment({name: value})]
    for _, value in pairs:
        if layout.dtype == bool and value not in (0, 1):
            raise Error(f"a Boolean is true or false, not {quoted(value)}")
    return pairs


def _condition(item: object, layout: Layout) -> tuple[str, object]:
    name, value = _name_and_value(text := str(item))
    if layout.has(name):
        return name, value
    if not isinstance(item, (str, Integral)) and re.search("[<=>]", text):
        raise Error(NEEDS_THE_MODEL)
    if re.fullmatch(r"-?\d+([,\s]+-?\d+)+|[^=]+=[^=]*[,\s][^=]+=.*", text):
        raise Error(f"{quoted(text)} fixes several variables; give each by itself, as by repeating --assume")
    return name, value


def _name_and_value(text: str) -> tuple[str, object]:
    name, equals, value = text.rpartition("=")
    if not equals:
        return text.strip().lstrip("-!~+"), not text.strip().startswith(("-", "!", "~"))
    value = value.strip()
    if value.startswith("["):
        try:
            return name.strip(), json.loads(value)
        except ValueError:
            raise Error(f"{quoted(value)} is not a JSON list") from None
    return name.strip(), value
