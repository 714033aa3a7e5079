"""Decimals, dates and times as they stand in constraints, and variables that may be missing.

A missing value is undefined, as a division by zero is: the nearest comparison around it is false.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable, Sequence
from datetime import date, datetime, timedelta, tzinfo
from fractions import Fraction
from typing import Any, Literal, NoReturn

import numpy as np

from cnfsample.errors import Error, quoted
from cnfsample.model.distributions import Stretch
from cnfsample.model.expr import BUILDERS, REAL, Const, Expr, Var, Wrapper, as_expr, is_of_time
from cnfsample.model.linear import guarded
from cnfsample.model.operators import any_of, total
from cnfsample.model.wrappers import Arithmetic, CodedVariable
from cnfsample.values.domain import Domain
from cnfsample.values.scales import EPOCH, MICROSECOND, Dates, Decimals, Scale, Times, microseconds

Sort = Literal["a date", "a datetime", "a datetime with a zone", "a timedelta"]
SECOND = 10**6  # microseconds, like the next two
HOUR, DAY = 3600 * SECOND, 86_400 * SECOND
THURSDAY = 3  # the first day of 1970, as Python numbers the days of the week


class OnScale(CodedVariable):
    def __init__(self, var: Var, codec: Scale) -> None:
        self.var, self.codec, self.name = var, codec, var.name

    @property
    def missing(self) -> Expr:
        """The condition that it is `None`. `x == None` says the same."""
        return as_expr(self.codec.absent is not None and self.var == self.codec.absent)

    @property
    def _number(self) -> Expr:
        return guarded([~self.missing], self.var)

    def codes_of(self, key: object) -> int | range:
        if isinstance(key, range) and self.codec.numbers_are_values:
            return self._present(key, key)
        if isinstance(key, tuple) and len(key) == 2:
            first, last = map(self.codec.steps_in, key)
            if first is not None and last is not None:
                return self._present(range(math.ceil(first), math.floor(last) + 1), f"{key[0]}..{key[1]}")
        elif (code := self.codec.number(key)) is not None and code in self.var.domain:
            return int(code)
        raise Error(f"{quoted(key, 80)} is not a value of {self.name}, nor a pair (first, last) of its type")

    def between(self, ends: tuple[object, ...]) -> Expr:
        codes = self.codes_of(ends)
        return self.var.isin(codes if isinstance(codes, range) else [codes])

    def _present(self, codes: range, key: object) -> range:
        codes = codes if self.codec.absent is None else _above(codes, self.codec.absent)
        if not Stretch.of(codes, self.var.domain).size:
            raise Error(f"{quoted(key, 80)} holds no value of {self.name}")
        return codes

    def isin(self, values: Iterable[object]) -> Expr:
        """Say that the value is one of some values.

        Args:
            values: Those values, among which `None` stands for a missing one.

        Returns:
            A condition.
        """
        if isinstance(values, range) and self.codec.numbers_are_values:
            return self._number.isin(values)
        return any_of(self == value for value in values)


def _above(codes: range, absent: int) -> range:
    rising = codes if codes.step > 0 else codes[::-1]
    return rising[max(0, (absent - rising.start) // rising.step + 1) :]


class Amount(OnScale, Arithmetic):
    """A decimal, or an integer that may be missing, as `Model.decimal` and `Model.int(optional=True)` return.

    It works in arithmetic and comparisons as an `Expr` does, exactly, with integers, `Decimal`s and other
    variables. `round(x, 2)` rounds half to even. Any comparison with a missing value is false, even `!=`.
    """

    def as_expr(self) -> Expr:
        places = self.codec.places if isinstance(self.codec, Decimals) else 0
        return self._number * Fraction(1, 10**places) if places else self._number

    def __eq__(self, other: object) -> Expr:  # type: ignore[override]
        return self.missing if other is None else self.as_expr() == other

    def __ne__(self, other: object) -> Expr:  # type: ignore[override]
        return ~self.missing if other is None else self.as_expr() != other

    __hash__ = object.__hash__


def _comparison(compare: Callable[[Expr, Expr], Expr]) -> Callable[[Moment, object], Expr]:
    def method(self: Moment, other: object) -> Expr:
        return compare(*Moment.on_one_scale([self, other]))

    return method


class Moment(Wrapper):
    """A date, a time or a length of time, as `Model.date` and `Model.datetime` return and as their sums are.

    It compares, adds and subtracts with Python's `date`, `datetime` and `timedelta`, and with other such
    expressions, wherever Python's own would. An integer expression times a `timedelta` is a length of
    time. Any comparison with a missing value is false, even `!=`.
    """

    __array_ufunc__ = None
    is_number = False

    def __init__(self, sort: Sort, steps: Expr, step: int, offset: int = 0, ahead: int | None = 0) -> None:
        # It is `steps * step + offset` microseconds. Its clocks are `ahead` of those, where that is a constant.
        self._sort, self._steps, self._step, self._offset, self._ahead = sort, steps, step, offset, ahead

    @staticmethod
    def on_one_scale(items: Sequence[object]) -> list[Expr]:
        """Numbers that compare as these do, and are as small as they can be."""
        moments = _of_one_sort(items)
        step, start = math.gcd(*(moment._step for moment in moments)) or 1, moments[0]._offset
        shifts = [Fraction(moment._offset - start, step) for moment in moments]
        return [
            moment._steps * (moment._step // step) + (shift.numerator if shift.denominator == 1 else shift)
            for moment, shift in zip(moments, shifts)
        ]

    def as_expr(self) -> NoReturn:
        raise Error(
            f"{self._sort} is no number; compare it with its like, or subtract one and take .days or .total_seconds()"
        )

    def _plus(self, other: Moment, sign: int, sort: Sort) -> Moment:
        step = math.gcd(self._step, other._step) or 1
        steps = self._steps * (self._step // step) + other._steps * (sign * other._step // step)
        ahead = other._ahead if self._sort == "a timedelta" else self._ahead
        result = Moment(sort, steps, step * bool(self._step or other._step), self._offset + sign * other._offset, ahead)
        if sort == "a date" and (result._step % DAY or result._offset % DAY):
            raise Error("only whole days can be added to a date")
        return result

    def __add__(self, other: object) -> Moment:
        addend = _moment(other, self)
        if "a timedelta" not in (self._sort, addend._sort):
            raise Error(f"{addend._sort} cannot be added to {self._sort}")
        return self._plus(addend, 1, addend._sort if self._sort == "a timedelta" else self._sort)

    __radd__ = __add__

    def __sub__(self, other: object) -> Moment:
        if (taken := _moment(other, self))._sort not in (self._sort, "a timedelta"):
            raise Error(f"{taken._sort} cannot be subtracted from {self._sort}")
        return self._plus(taken, -1, self._sort if taken._sort == "a timedelta" else "a timedelta")

    def __rsub__(self, other: object) -> Moment:
        return _moment(other, self) - self

    def __mul__(self, factor: Any) -> Moment:
        if is_of_time(factor) or (times := as_expr(factor)).kind == REAL:
            raise Error("a timedelta can be multiplied only by an integer")
        steps, step = self._in_steps("a timedelta")
        return Moment("a timedelta", steps * times, step)

    __rmul__ = __mul__

    def __neg__(self) -> Moment:
        return self * -1

    def __abs__(self) -> Moment:
        steps, step = self._in_steps("a timedelta")
        return Moment("a timedelta", abs(steps), step)

    def _in_steps(self, *sorts: Sort, unit: int = 0) -> tuple[Expr, int]:
        """As a whole number of the longest steps that also divide the unit."""
        if self._sort not in sorts:
            raise Error(f"that is for {' or '.join(sorts)}, and this is {self._sort}")
        step = math.gcd(self._step, self._offset, unit) or DAY  # no time at all is whole days too
        return self._steps * (self._step // step) + self._offset // step, step

    def _whole(self, unit: int, *sorts: Sort) -> Expr:
        """How many whole units its clocks have counted."""
        if self._ahead is None and self._sort != "a timedelta":
            raise Error("the clocks of this time zone may change, so its days and hours are not known; give it none")
        shift = 0 if self._sort == "a timedelta" else self._ahead or 0
        steps, step = Moment(self._sort, self._steps, self._step, self._offset + shift)._in_steps(*sorts, unit=unit)
        return steps if step == unit else steps // (unit // step)

    @property
    def _day(self) -> Expr:
        return self._whole(DAY, "a date", "a datetime", "a datetime with a zone")

    @property
    def days(self) -> Expr:
        """Of a length of time: the whole days in it, rounded down."""
        return self._whole(DAY, "a timedelta")

    def total_seconds(self) -> Expr:
        """Give a length of time in seconds.

        Returns:
            An expression.
        """
        steps, step = self._in_steps("a timedelta", unit=SECOND)
        return steps if step == SECOND else steps * Fraction(step, SECOND)

    def date(self) -> Moment:
        """Give the day of a time, whose zone must have a fixed offset if it has one.

        Returns:
            A `Moment` that is a date.
        """
        return Moment("a date", self._day, DAY)

    def weekday(self) -> Expr:
        """Give the day of the week.

        Returns:
            An expression, from 0 for Monday to 6 for Sunday.
        """
        return (self._day + THURSDAY) % 7

    @property
    def hour(self) -> Expr:
        """Of a time: its hour, from 0 to 23."""
        return self._whole(HOUR, "a datetime", "a datetime with a zone") % 24

    @property
    def month(self) -> Expr:
        """Its month, from 1 to 12."""
        day = self._day
        months = np.arange(
            *(np.datetime64(end, "D").astype("datetime64[M]") + more for end, more in ((day.lo, 0), (day.hi, 2)))
        )
        starts, spans = months.astype("datetime64[D]").astype(int).tolist(), dict[int, list[tuple[int, int]]]()
        for number, start, end in zip(months.astype(int).tolist(), starts, starts[1:]):
            spans.setdefault(number % 12 + 1, []).append((start, end - 1))
        return guarded(day.guards, total(month * day.isin(Domain(days)) for month, days in spans.items()))

    __eq__, __ne__ = _comparison(operator.eq), _comparison(operator.ne)  # type: ignore[assignment]
    __lt__, __le__ = _comparison(operator.lt), _comparison(operator.le)
    __gt__, __ge__ = _comparison(operator.gt), _comparison(operator.ge)
    __hash__ = object.__hash__

    def __bool__(self) -> bool:
        return bool(self._steps)  # which says what to write instead


def _moment(value: object, beside: Moment | None = None) -> Moment:
    if isinstance(value, Moment):
        return value
    if isinstance(value, timedelta):
        return Moment("a timedelta", Const(0), 0, value // MICROSECOND)
    if isinstance(value, datetime):
        sort: Sort = "a datetime" if value.utcoffset() is None else "a datetime with a zone"
        return Moment(sort, Const(0), 0, microseconds(value), _ahead_of_utc(value.tzinfo))
    if isinstance(value, date):
        return Moment("a date", Const(0), 0, (value - EPOCH.date()).days * DAY)
    assert beside is not None
    raise Error(f"{beside._sort} goes with a date, a datetime or a timedelta, not with {quoted(value)}")


def _of_one_sort(items: Sequence[object]) -> list[Moment]:
    """At least one of the items is a moment or a constant of that kind."""
    first = _moment(next(filter(is_of_time, items)))
    moments = [_moment(item, first) for item in items]
    for other in moments:
        if other._sort != first._sort:
            raise Error(f"{first._sort} cannot be compared with {other._sort}")
    return moments


def _ahead_of_utc(zone: tzinfo | None) -> int | None:
    offset = timedelta() if zone is None else zone.utcoffset(None)
    return None if offset is None else offset // MICROSECOND


class MomentVariable(OnScale, Moment):
    def __init__(self, var: Var, codec: Dates | Times) -> None:
        OnScale.__init__(self, var, codec)
        if isinstance(codec, Dates):
            Moment.__init__(self, "a date", self._number, DAY)
        else:
            sort: Sort = "a datetime" if codec.zone is None else "a datetime with a zone"
            Moment.__init__(self, sort, self._number, codec.step, codec.first, _ahead_of_utc(codec.zone))

    def __eq__(self, other: object) -> Expr:  # type: ignore[override]
        return self.missing if other is None else _comparison(operator.eq)(self, other)

    def __ne__(self, other: object) -> Expr:  # type: ignore[override]
        return ~self.missing if other is None else _comparison(operator.ne)(self, other)

    __hash__ = object.__hash__


def variable_on(codec: Scale, var: Var) -> CodedVariable:
    return MomentVariable(var, codec) if isinstance(codec, (Dates, Times)) else Amount(var, codec)


def times_duration(factor: Expr, length: object) -> Any:
    return _moment(length) * factor


def picked_moment(items: Sequence[object], pick: Callable[[list[Expr]], Expr]) -> Any:
    """One of some moments, where `pick` takes one of as many integers that are in the same order."""
    first, *_ = moments = _of_one_sort(items)
    step = math.gcd(*(each for moment in moments for each in (moment._step, moment._offset - first._offset))) or DAY
    steps = [moment._steps * (moment._step // step) + (moment._offset - first._offset) // step for moment in moments]
    ahead = first._ahead if all(moment._ahead == first._ahead for moment in moments) else None
    return Moment(first._sort, pick(steps), step, first._offset, ahead)


BUILDERS.update(times_duration=times_duration, picked_moment=picked_moment)
