"""The builder that users see: named variables, constraints, an objective, weights."""

from __future__ import annotations

import builtins
import copy
import math
import os
import sys
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import replace
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import partial
from itertools import cycle
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from cnfsample.errors import Error, quoted
from cnfsample.model.array import ExprArray, expr_array
from cnfsample.model.choices import Choice
from cnfsample.model.distributions import Share, by_code, shares_of, weighted_stretches
from cnfsample.model.draft import Draft
from cnfsample.model.expr import (
    BOOL,
    INT,
    REAL,
    Items,
    Operand,
    Var,
    leaves,
)
from cnfsample.model.lists import IntList
from cnfsample.model.operators import booleans
from cnfsample.model.problem import Problem
from cnfsample.model.quantities import Amount, variable_on
from cnfsample.model.wrappers import CodedVariable
from cnfsample.samples.layout import Field
from cnfsample.values.codecs import PLAIN, Codec, Options
from cnfsample.values.domain import Domain, integer
from cnfsample.values.scales import MOST_PLACES, Dates, Decimals, Scale, Times

Shape = int | tuple[int, ...]
Values = Iterable[int] | None
Bound: TypeAlias = "ArrayLike | None"
Exact = Decimal | int | float | str
Day = date | str
Instant = datetime | str
SECOND = timedelta(seconds=1)
MOST_LISTED = 256  # values of a weighted range; a wider one gets a variable that says which range holds

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


class Model:
    """A constraint problem: variables, constraints on them, and perhaps an objective and weights.

    Declare variables, build expressions from them with Python's operators, and `add` the conditions
    that must hold. Every declared variable is shown in the samples until `show` says otherwise.
    `model["name"]` gives the variable or array of that name, which serves to add constraints to a model
    that `load` read.

    Besides what each method lists, all raise `Error` for a name that is declared twice, and for a
    variable of another model.

    Example:
        >>> m = cs.Model()
        >>> x = m.ints("x", 3, 1, 3)
        >>> m.add(cs.all_different(x), x[0] < x[1])
        >>> cs.count(m)
        3
    """

    def __init__(self) -> None:
        self._draft = Draft()
        self._wrappers: dict[Var, CodedVariable] = {}

    def int(
        self,
        name: str,
        low: Bound = None,
        high: Bound = None,
        *,
        values: Values = None,
        optional: builtins.bool = False,
    ) -> Any:
        """Declare an integer variable, either by its bounds or by its values.

        Args:
            name: Its name in the samples.
            low: Its least value, of any size.
            high: Its greatest value, which is included.
            values: The integers that it may take, in place of `low` and `high`.
            optional: If true, it may also be missing, and is then `None` in a sample.

        Returns:
            The variable, which is an `Expr`; or an `Amount`, if it is optional.

        Raises:
            Error: It would have no value, or it was given both bounds and values, or neither.
        """
        return self.ints(name, (), low, high, values=values, optional=optional)[()]

    def ints(
        self,
        name: str,
        shape: Shape,
        low: Bound = None,
        high: Bound = None,
        *,
        values: Values = None,
        optional: builtins.bool = False,
    ) -> ExprArray:
        """Declare an array of integer variables, either by their bounds or by their values.

        Args:
            name: The array's name in the samples.
            shape: Its length, or a tuple of lengths.
            low: The least value. An array that broadcasts to the shape gives each element its own.
            high: The greatest value, which is included. It may be an array too.
            values: The integers that every element may take, in place of `low` and `high`.
            optional: If true, each element may also be missing, and is an `Amount`.

        Returns:
            An `ExprArray` of the variables.

        Raises:
            Error: An element would have no value, the bounds do not fit the shape, or it was given both
                bounds and values, or neither.
        """
        domain_of = partial(_integer_domain, name, values if values is None else Domain.of(values))
        if not optional:
            return self._array(name, shape, PLAIN[INT], domain_of, low, high)
        ends = ((min, low), (max, high))
        lowest = domain_of(*(pick(np.array(end, object).flat, default=0) for pick, end in ends))
        return self._on_scale(name, shape, Scale(absent=lowest.lo - 1 if lowest else 0), domain_of, low, high)

    def decimal(
        self, name: str, low: Exact, high: Exact, places: builtins.int = 2, *, optional: builtins.bool = False
    ) -> Amount:
        """Declare an exact decimal number, such as an amount of money. A sample holds it as a `Decimal`.

        Args:
            name: Its name in the samples.
            low: Its least value: a `Decimal`, an integer, or a text such as `"0.99"`.
            high: Its greatest value, which is included.
            places: How many digits it has after the point.
            optional: If true, it may also be missing, and is then `None` in a sample.

        Returns:
            An `Amount`.

        Raises:
            Error: A bound is no number or has more places, or `low` is above `high`.
        """
        if not 0 <= integer(places) <= MOST_PLACES:
            raise Error(f"{name} may have from 0 to {MOST_PLACES} places")
        return self._between(name, Decimals(places=integer(places)), low, high, optional)

    def date(self, name: str, first: Day, last: Day, *, optional: builtins.bool = False) -> Any:
        """Declare a date. A sample holds it as a `datetime.date`.

        Args:
            name: Its name in the samples.
            first: Its earliest value: a `date`, or a text such as `"2025-01-31"`.
            last: Its latest value, which is included.
            optional: If true, it may also be missing, and is then `None` in a sample.

        Returns:
            A `Moment`.

        Raises:
            Error: An end is no date, or `first` is after `last`.
        """
        return self._between(name, Dates(), first, last, optional)

    def datetime(
        self, name: str, first: Instant, last: Instant, step: timedelta = SECOND, *, optional: builtins.bool = False
    ) -> Any:
        """Declare a moment that is a whole number of steps after the first. A sample holds it as a `datetime`.

        If `first` has a time zone, the samples are in that zone, and the steps are of real time.

        Args:
            name: Its name in the samples.
            first: Its earliest value: a `datetime`, or a text such as `"2025-01-31 09:00"`.
            last: The latest that it may be. It has a time zone if and only if `first` has.
            step: The time from each value to the next. The default is a second.
            optional: If true, it may also be missing, and is then `None` in a sample.

        Returns:
            A `Moment`.

        Raises:
            Error: An end is no `datetime`, only one has a zone, `first` is after `last`, or the step is
                not above 0.
        """
        codec = Times.starting(name, first, step)
        if (steps := codec.steps_in(last)) is None:
            raise Error(f"the last value of {name} must be a datetime, with a time zone only if the first has one")
        if steps < 0:
            raise Error(f"the domain of {name} is empty")
        return self._between(name, codec, codec.value(0), codec.value(math.floor(steps)), optional)

    def bool(self, name: str) -> Var:
        """Declare a Boolean variable. In arithmetic it counts as 0 or 1.

        Args:
            name: Its name in the samples.

        Returns:
            The variable, which is an `Expr`.
        """
        return self.bools(name, ())[()]

    def bools(self, name: str, shape: Shape) -> ExprArray:
        """Declare an array of Boolean variables.

        Args:
            name: The array's name in the samples.
            shape: Its length, or a tuple of lengths.

        Returns:
            An `ExprArray` of the variables.
        """
        return self._array(name, shape, PLAIN[BOOL], Domain.span, 0, 1)

    def real(self, name: str, low: float, high: float) -> Var:
        """Declare a real variable. Samples of reals are uniform by volume.

        Args:
            name: Its name in the samples.
            low: Its lower bound.
            high: Its upper bound.

        Returns:
            The variable, which is an `Expr`.

        Raises:
            Error: A bound is not finite, or `low` is above `high`.
        """
        return self.reals(name, (), low, high)[()]

    def reals(self, name: str, shape: Shape, low: Bound, high: Bound) -> ExprArray:
        """Declare an array of real variables.

        Args:
            name: The array's name in the samples.
            shape: Its length, or a tuple of lengths.
            low: The lower bound. An array that broadcasts to the shape gives each element its own.
            high: The upper bound. It may be an array too.

        Returns:
            An `ExprArray` of the variables.

        Raises:
            Error: A bound is not finite, `low` is above `high`, or the bounds do not fit the shape.
        """
        return self._array(name, shape, PLAIN[REAL], partial(_real_domain, name), low, high)

    def choice(self, name: str, options: Iterable[Hashable]) -> Choice:
        """Declare a variable that takes one of some options. A sample holds the option itself.

        Args:
            name: Its name in the samples.
            options: An `Enum` class, or a list of hashable values such as strings or numbers.

        Returns:
            A `Choice`.

        Raises:
            Error: There is no option, two are equal, one cannot be hashed, or they come as a set or a
                string.
        """
        return self.choices(name, (), options)[()]

    def choices(self, name: str, shape: Shape, options: Iterable[Hashable]) -> ExprArray:
        """Declare an array of choices that have the same options.

        Args:
            name: The array's name in the samples.
            shape: Its length, or a tuple of lengths.
            options: An `Enum` class, or a list of hashable values.

        Returns:
            An `ExprArray` with a `Choice` in each place.

        Raises:
            Error: The options are not as `choice` needs them.
        """
        codec = Options.of(name, options)
        array = self._array(name, shape, codec.simplest(), partial(_integer_domain, name, codec.labels), None, None)
        return expr_array([self._wrapped(var, codec) for var in array.flat], array.shape)

    def int_list(
        self,
        name: str,
        length: Var,
        low: builtins.int | None = None,
        high: builtins.int | None = None,
        *,
        values: Values = None,
    ) -> IntList:
        """Declare a list of integers whose length is a variable. A sample holds it as a list of that length.

        All lists are equally likely, so long ones prevail; `draw_first(length)` evens the lengths.

        Args:
            name: The list's name in the samples.
            length: An integer variable of this model that cannot be negative, and can be above 0.
            low: The least value of an item.
            high: The greatest value of an item, which is included.
            values: The integers that an item may take, in place of `low` and `high`.

        Returns:
            An `IntList`.

        Raises:
            Error: The length is no such variable, or the items would have no value.
        """
        if not isinstance(length, Var) or length.kind != INT or length.lo < 0 or not 0 < length.hi < math.inf:
            raise Error(f'the length of {name} is a variable such as m.int("n", 0, 8); for a fixed one use ints')
        self._draft.own([length])
        if not (domain := _integer_domain(name, values, low, high)):
            raise Error(f"the domain of {name} is empty")
        absent = min(0, domain.lo) - 1
        padded = Domain([(absent, absent), *domain.intervals])
        padded_domain = partial(_integer_domain, name, padded)
        cells = list(self._array(name, length.hi, Codec(INT, absent), padded_domain, None, None, is_list=True))
        self._draft.lists[name] = items = IntList(name, length, cells, absent)
        self._draft.add(items.padding)
        return items

    def add(self, *constraints: Items, name: str = "") -> None:
        """Require constraints to hold in every solution.

        Args:
            *constraints: Conditions such as `x < y`, or lists and arrays of them.
            name: What `conflict` calls each of them.

        Raises:
            Error: One of them is a number and not a condition. The usual cause is a missing bracket, as `&`
                and `|` bind tighter than `<`.
        """
        caller = sys._getframe(1)
        file = caller.f_globals.get("__file__")  # a notebook has none
        self._draft.state(constraints, str(name), f"{os.path.basename(file)}:{caller.f_lineno}" if file else "")

    def soft(self, *constraints: Items) -> None:
        """Require each of the constraints unless that would leave no solution.

        Where soft constraints conflict, the later one is kept, as in SystemVerilog. They give way to all
        others, and to `given` and `assume`.

        Args:
            *constraints: Conditions, or lists and arrays of them. Each element is kept or dropped by
                itself; `cs.all` joins several into one.

        Raises:
            Error: One of them is a number and not a condition.
        """
        self._draft.soft += self._draft.own(booleans(constraints))

    def minimize(self, objective: Operand) -> None:
        """Count as solutions only those in which an expression is least.

        The keywords `gap`, `objective_bound` and `ignore_objective` admit more. A model has one objective,
        so a later call of this or of `maximize` replaces it.

        Args:
            objective: The expression to minimise.
        """
        self._draft.aim(objective, maximise=False)

    def maximize(self, objective: Operand) -> None:
        """Count as solutions only those in which an expression is greatest. It is otherwise like `minimize`.

        Args:
            objective: The expression to maximise.
        """
        self._draft.aim(objective, maximise=True)

    def show(self, *items: object) -> None:
        """Show only these variables, and hide the others.

        A hidden variable need only have some value: it is in no sample, and never changes a count or a
        probability. A later call replaces this one.

        Args:
            *items: Variables, arrays or lists of them, or their names.

        Raises:
            Error: One of them is not a variable of the model.
        """
        self._draft.show(items)

    def weight(self, variable: Var | CodedVariable, weights: Mapping[Any, Any], *, per: str = "value") -> None:
        """Weigh a variable's values. A solution is drawn in proportion to the product of its values' weights.

        A value that leaves more room to the other variables is still drawn more often; `dist` holds shares
        instead.

        Args:
            variable: A shown integer, Boolean or choice.
            weights: A dict from values, options or ranges to numbers that are not negative. A value that is
                not listed weighs 1.
            per: With `"value"`, each value of a range gets the range's weight. With `"range"`, they share
                it evenly.

        Raises:
            Error: The variable is real or has a `dist`, a key holds none of its values, two keys overlap,
                or a weight is negative. Weights on a range of over 256 values must also be the variable's
                only call.
        """
        if not isinstance(weights, Mapping):
            raise Error("weights are a dict from values to numbers")
        if isinstance(variable, CodedVariable):
            weights, variable = by_code(variable, weights), variable.var
        if not isinstance(variable, Var) or variable.kind == REAL:
            raise Error("weights go on the values of one integer or Boolean variable")
        self._draft.own([variable])
        if variable in self._draft.shares:
            raise Error(f"{variable.name} has a dist, so it takes no weights")
        stretches = weighted_stretches(variable, weights, per)
        if variable not in self._draft.range_of and not any(values.size > MOST_LISTED for values, _ in stretches):
            if checked := {value: weight for values, weight in stretches for value in values}:
                self._draft.weights[variable] = {**self._draft.weights.get(variable, {}), **checked}
            return
        if variable in self._draft.weights:
            raise Error(f"{variable.name} has weights already; give those of a wide range in the same call")
        which = self._draft.variable(f"the range of {variable.name}", INT, Domain.span(0, len(stretches)))
        self._draft.add([(which == at) == values.holding(variable) for at, (values, _) in enumerate(stretches)])
        self._draft.range_of[variable] = which
        self._draft.weights |= {variable: {}, which: {at: weight for at, (_, weight) in enumerate(stretches)}}

    def dist(self, variables: object, weights: Mapping[Any, Any], *, per: str = "value") -> None:
        """Allow only the listed values, and draw them in proportion to their weights.

        A value keeps its share whatever room it leaves to the other variables, but one that no solution has
        gives it up. Each call makes a stage after the earlier ones, as `draw_first` does. The elements of
        an array are drawn together, so constraints between them shift their shares.

        Args:
            variables: A shown variable that is not real, or an array or list of them.
            weights: A dict from values, options or ranges to numbers that are not negative. A range of
                dates, times or decimals is a pair `(first, last)`, and `None` is a missing value.
            per: With `"value"`, a range's weight is for each of its values (SystemVerilog's `:=`). With
                `"range"`, it is for all of them together (`:/`).

        Raises:
            Error: A variable is real, has weights or a `dist` already, or is drawn first; or a key holds
                none of its values, two keys overlap, or no weight is above 0.
        """
        if not isinstance(weights, Mapping):
            raise Error("dist takes a dict from values to weights")
        shares, staged = {}, self._draft.staged
        absent = variables.absent if isinstance(variables, IntList) else None
        for member in variables.cells if isinstance(variables, IntList) else leaves(variables):
            var, by_value = (
                (member.var, by_code(member, weights)) if isinstance(member, CodedVariable) else (member, weights)
            )
            if not isinstance(var, Var) or var.kind == REAL:
                raise Error("dist takes integers, Booleans or choices")
            self._draft.own([var])
            if var in self._draft.weights or var in self._draft.shares or var in staged:
                raise Error(f"{var.name} has weights or a dist already, or is drawn first")
            shares[var] = shares_of(var, by_value, per, absent)
        most = MOST_LISTED + (absent is not None)
        narrow = {var for var, ranges in shares.items() if sum(values.size for values, _ in ranges) <= most}
        # To draw the ranges of an array's elements before their values, every sample would need a plan of its own.
        is_array = len(shares) > 1 or absent is not None
        carriers = [self._carrier_of_shares(var, ranges, is_array and var in narrow) for var, ranges in shares.items()]
        # For the same reason, the values within a range get a stage only if they are few.
        self._draft.stage(carriers)
        self._draft.stage([var for var in shares if var in narrow and var in self._draft.range_of])

    def _carrier_of_shares(self, var: Var, shares: list[Share], by_value: builtins.bool) -> Var:
        """The variable itself, or one that says in which of the ranges it lies."""
        if by_value or all(values.size == 1 for values, _ in shares):
            self._draft.shares[var] = [(tuple(values), share) for values, share in shares]
            self._draft.add(var.isin(value for values, _ in shares for value in values))
            return var
        which = self._draft.variable(f"the range of {var.name}", INT, Domain.span(0, len(shares) - 1))
        self._draft.add(var.isin(Domain(span for values, _ in shares for span in values.within.intervals)))
        self._draft.add([(which == at) == values.holding(var) for at, (values, _) in enumerate(shares)])
        self._draft.range_of[var] = which
        self._draft.shares |= {var: [], which: [((at,), share) for at, (_, share) in enumerate(shares)]}
        return which

    def draw_first(self, *variables: object) -> None:
        """Draw these variables evenly among the values that solutions give them, and then the rest.

        This is SystemVerilog's `solve ... before`. Samples are then no longer uniform over the solutions.
        Each call makes a stage after the earlier ones.

        Args:
            *variables: Shown integers, Booleans or choices, arrays of them, or their names.

        Raises:
            Error: There is none, or one is real.
        """
        stage = [var for item in variables for _, resolved in self._draft.declared.resolve(item) for var in resolved]
        if not stage or any(var.kind == REAL for var in stage):
            raise Error("draw_first takes one or more integers, Booleans or choices")
        self._draft.stage(stage)

    def __getitem__(self, name: str) -> Any:
        """The variable or array of that name, to add constraints to a model read from a file."""
        if name in self._draft.lists:
            return self._draft.lists[name]
        (item, variables), *others = self._draft.declared.resolve(name)
        if others:
            raise Error(f"{name} has several parts; ask for one, such as {quoted(item.name)}")
        if item.universe is not None:
            return expr_array(variables, (*item.shape, item.cell_width))
        cells: list[Var | CodedVariable | None] = [self._wrapped(var, item.codec) for var in variables]
        for hole in item.holes:
            cells.insert(hole, None)
        return expr_array(cells, item.shape) if item.shape else cells[0]

    def copy(self) -> Model:
        """Copy the model, so that changing either one leaves the other alone.

        Returns:
            A `Model` with the same variables and constraints so far. Expressions over those variables work
            in both.
        """
        twin = object.__new__(type(self))
        twin.__dict__.update({name: copy.copy(value) for name, value in vars(self).items()})
        return twin

    __copy__ = copy
    __iter__ = None  # __getitem__ alone would make Python try m[0], m[1], ...

    def _between(self, name: str, codec: Scale, first: object, last: object, optional: builtins.bool) -> Any:
        low, high = codec.number(first), codec.number(last)
        if low is None or high is None:
            wanted = f"numbers of at most {codec.places} places" if isinstance(codec, Decimals) else "dates"
            raise Error(f"the ends of {name} must be {wanted}, not {quoted(first if low is None else last)}")
        codec = replace(codec, absent=int(low) - 1 if optional else None)
        return self._on_scale(name, (), codec, Domain.span, low, high)[()]

    def _on_scale(
        self, name: str, shape: Shape, codec: Scale, domain_of: Callable[..., Domain], low: Bound, high: Bound
    ) -> ExprArray:
        def with_absent(*ends: Bound) -> Domain:
            domain = domain_of(*ends)
            return Domain.union([domain, Domain.of([codec.absent])]) if domain and codec.absent is not None else domain

        array = self._array(name, shape, codec, with_absent, low, high)
        return expr_array([self._wrapped(var, codec) for var in array.flat], array.shape)

    def _wrapped(self, var: Var, codec: Codec) -> Var | CodedVariable:
        """Each once, since a dict may have it as a key."""
        if var not in self._wrappers and isinstance(codec, Scale):
            self._wrappers[var] = variable_on(codec, var)
        elif var not in self._wrappers and isinstance(codec, Options) and codec.absent is None:
            self._wrappers[var] = Choice(var, codec)
        return self._wrappers.get(var, var)

    def _array(
        self,
        name: str,
        shape: Shape,
        codec: Codec,
        domain_of: Callable[..., Domain],
        low: Bound,
        high: Bound,
        is_list: builtins.bool = False,
    ) -> ExprArray:
        lengths = tuple(map(integer, shape if isinstance(shape, Iterable) else [shape]))
        if not isinstance(name, str) or not name or min(lengths, default=0) < 0:
            raise Error(f"a variable needs a name and a shape without negative lengths, not {quoted(name)} {lengths}")
        self._draft.reserve(math.prod(lengths))
        if np.array(low, object).ndim == np.array(high, object).ndim == 0:
            domains = [domain_of(low, high)]
        else:
            try:
                lows, highs = (np.broadcast_to(np.array(bound, object), lengths).ravel() for bound in (low, high))
            except ValueError:
                raise Error(f"the bounds of {name} do not fit its shape {lengths}") from None
            domains = list(map(domain_of, lows, highs))
        if not all(domains):
            raise Error(f"the domain of {name} is empty")
        item = Field(name, codec, lengths, is_list=is_list)
        variables = [
            self._draft.variable(cell, codec.kind, domain) for cell, domain in zip(item.cell_names(), cycle(domains))
        ]
        self._draft.declare(item, variables)
        return expr_array(variables, lengths)


def model_of(draft: Draft) -> Model:
    """So that a user can go on where a reader stopped."""
    model = Model()
    model._draft = draft
    return model


def problem_of(model: Model) -> Problem:
    return model._draft.frozen()


def variable_count(model: Model) -> int:
    return len(model._draft.variables)


def _real_domain(name: str, low: float, high: float) -> Domain:
    if not math.isfinite(float(high) - float(low)):
        raise Error(f"{name} needs finite bounds, a finite distance apart")
    return Domain.span(float(low), float(high))


def _integer_domain(name: str, values: Values, low: int | None, high: int | None) -> Domain:
    if values is not None and low is None and high is None:
        return Domain.of(values)
    if values is not None or low is None or high is None:
        raise Error(f"{name} needs either low and high, or values")
    return Domain.span(integer(low), integer(high))
