"""A variable whose values are any hashable things: members of an enum, strings, learning rates."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from enum import Enum
from functools import cached_property
from typing import TypeGuard, cast

import numpy as np

from cnfsample.errors import Error, quoted
from cnfsample.model.expr import FALSE, REAL, Expr, Items, Var, Wrapper, as_expr, is_of_time
from cnfsample.model.linear import guarded
from cnfsample.model.operators import any_of, element
from cnfsample.model.quantities import Moment, OnScale
from cnfsample.model.wrappers import Arithmetic, CodedVariable
from cnfsample.values.codecs import NUMBERS, Options
from cnfsample.values.domain import Domain
from cnfsample.values.exact import as_compared


class Choice(CodedVariable, Arithmetic):
    """A variable that takes one of some options, as `Model.choice` returns.

    It compares with its options and with other choices by `==` and `!=`. One whose options are all
    numbers also works in arithmetic.
    """

    def __init__(self, var: Var, codec: Options) -> None:
        self.var, self.codec, self.name = var, codec, var.name

    @property
    def codes(self) -> dict[Hashable, int]:
        return {option: code for code, option in self.codec.labels.items()}

    @property
    def compared(self) -> dict[object, int]:
        return self.codec.codes

    @cached_property
    def _value(self) -> Expr:
        if not self.codec.is_numeric:
            raise Error(f"the options of {self.name} are not numbers; compare it by ==, != or isin")
        if all(option == code for code, option in self.codec.labels.items()):
            return self.var
        return element([as_expr(option) for option in self.codec.labels.values()], self.var)

    def as_expr(self) -> Expr:
        return self._value

    def as_number(self) -> Expr:
        """Its value, which is undefined for an option that is no number."""
        if self.codec.is_numeric:
            return self._value
        numbers = {code: option for code, option in self.codec.labels.items() if isinstance(option, NUMBERS)}
        value = element([numbers.get(code, 0) for code in self.codec.labels], self.var)
        return guarded([self.var.isin(numbers)], value)

    @property
    def is_integer(self) -> bool:
        """Whether it stands for an integer, or a Boolean, wherever an expression is expected."""
        return self.codec.is_numeric and self._value.kind != REAL

    def number_in_table(self, value: object) -> int | None:
        """What stands for a value in a table or an automaton: see `is_named`. None for a number that is no option."""
        if self.codec.is_numeric and isinstance(value, NUMBERS) and not self.has(value):
            return None
        code = self.code(value)
        return int(self.codec.labels[code]) if self.is_integer else code  # type: ignore[call-overload]

    def has(self, option: object) -> bool:
        return not isinstance(option, (Expr, Wrapper)) and self.codec.code(option) is not None

    def code(self, option: object) -> int:
        if isinstance(option, (Expr, Wrapper)) or (code := self.codec.code(option)) is None:
            raise Error(f"{quoted(option)} is not an option of {self.name}")
        return code

    def codes_of(self, key: object) -> int:
        return self.code(key)

    def isin(self, options: Iterable[Hashable]) -> Expr:
        """Say that the choice is one of some options.

        Args:
            options: Those options.

        Returns:
            A condition.

        Raises:
            Error: One of them is not an option, and the choice is not among numbers.
        """
        if not self.codec.is_numeric:
            return self.var.isin(map(self.code, options))
        if isinstance(options, range):  # Python would go through all of it in search of anything but an integer
            wanted: set[object] = {
                constant for constant in self.compared if isinstance(constant, int) and constant in options
            }
        else:
            wanted = set(map(as_compared, options))
        return self.var.isin(code for option, code in self.compared.items() if option in wanted)

    def __eq__(self, other: object) -> Expr:  # type: ignore[override]
        if isinstance(other, np.ndarray):
            return NotImplemented
        if isinstance(other, Choice):
            if other.compared == self.compared:
                return self.var == other.var
            shared = (option for option in self.compared if option in other.compared)
            return any_of((self == option) & (other == option) for option in shared)
        if isinstance(other, Expr):
            return self.as_expr() == other
        if self.codec.is_numeric and isinstance(other, NUMBERS) and as_compared(other) not in self.compared:
            return FALSE
        return self.var == self.code(other)

    def __ne__(self, other: object) -> Expr:  # type: ignore[override]
        return NotImplemented if isinstance(other, np.ndarray) else ~(self == other)

    __hash__ = object.__hash__

    def implies(self, other: Items) -> Expr:
        """Say that if this choice between `False` and `True` is true, a condition holds.

        Args:
            other: The condition, or a list or array of conditions that must then all hold.

        Returns:
            A condition.

        Raises:
            Error: The choice has another option.
        """
        return self.as_expr().implies(other)


def is_named(item: object) -> TypeGuard[Choice]:
    """Whether it is a choice whose options are no integers, so that a table or an automaton must use its codes."""
    return isinstance(item, Choice) and not item.is_integer


def is_option(items: Iterable[object], value: object) -> bool:
    """Whether one of the choices among the items has this option."""
    return any(isinstance(item, Choice) and item.has(value) for item in items)


def named_values(items: list[object], values: object) -> list[object]:
    """One value or several, to compare the items with. An option is one value, even if it is a tuple."""
    if isinstance(values, np.ndarray):
        values = values.ravel().tolist()
    if not isinstance(values, Iterable) or isinstance(values, (str, bytes, Enum, Wrapper)) or is_option(items, values):
        return [values]
    return [leaf for value in values for leaf in named_values(items, value)]


def equals(item: object, value: object, items: list[object]) -> Expr:
    """`item == value`, where a choice may lack an option as long as another of the items has it."""
    if isinstance(item, (OnScale, Moment)):
        return cast(Expr, item == value)
    if is_of_time(item):
        return as_expr(item == value)
    if not isinstance(item, Choice):
        return as_expr(item) == as_expr(value)
    return item == value if item.has(value) or not is_option(items, value) else FALSE


def comparable(items: list[object]) -> list[object]:
    """Dates, and choices that are not numbers, become integers that are equal where they are. The rest stay."""
    if any(map(is_of_time, items)):
        return list(Moment.on_one_scale(items))
    choices = [item for item in items if isinstance(item, Choice)]
    if len(choices) < len(items):
        return items
    if all(choice.compared == choices[0].compared for choice in choices):
        return [choice.var for choice in choices]
    numbers = _common_numbers(choices)
    return [sum((item == option) * numbers[option] for option in item.compared) for item in choices]


def _common_numbers(choices: list[Choice]) -> dict[object, int]:
    if all(choice.compared == choices[0].compared for choice in choices):
        return choices[0].compared
    return {option: at for at, option in enumerate(dict.fromkeys(o for item in choices for o in item.compared))}


def comparable_except(items: list[object], excepted: Iterable[Hashable]) -> tuple[list[Expr], Domain]:
    """`comparable`, and the integers that then stand for some values."""
    choices = [item for item in items if isinstance(item, Choice)]
    if len(choices) < len(items) or not any(map(is_named, choices)):
        numbers = Domain.of(cast(Iterable[int], excepted))
        return list(map(as_expr, items if numbers else comparable(items))), numbers
    by_option = _common_numbers(choices)
    if isinstance(excepted, (range, Domain)):
        span = Domain.of(excepted)
        excepted = [option for option in by_option if isinstance(option, int) and option in span]
    values = [excepted] if isinstance(excepted, str) or not isinstance(excepted, Iterable) else list(excepted)
    for value in values:
        if not isinstance(value, NUMBERS) and not is_option(choices, value):
            raise Error(f"{quoted(value)} is not an option of {choices[0].name}")
    numbers = Domain.of(by_option[as_compared(value)] for value in values if is_option(choices, value))
    return list(map(as_expr, comparable(items))), numbers
