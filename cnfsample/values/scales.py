"""Codecs for values that lie on a grid, and are sampled as the number of their step: dates, times and decimals."""

from __future__ import annotations

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from typing import Any, ClassVar

import numpy as np

from cnfsample.errors import Error, quoted
from cnfsample.values.codecs import Codec, is_truth
from cnfsample.values.exact import as_compared

EPOCH = datetime(1970, 1, 1)
MICROSECOND = timedelta(microseconds=1)
MOST_PLACES = 30
_OUT_OF_RANGE = "a date or a time must lie in the years 1 to 9999, in its own zone and in UTC"


@dataclass(frozen=True)
class Scale(Codec):
    """This one is for an optional integer. In a table, a missing value of any of these is an empty cell."""

    is_blank_when_absent = True
    unit: ClassVar[str] = "integer"

    @property
    def is_coded(self) -> bool:
        return True

    @property
    def has_amounts(self) -> bool:
        return self.absent is None

    def value(self, number: Any) -> Any:
        return None if number == self.absent else self._at(int(number))

    def steps(self, value: object) -> Fraction | None:
        """Where a value lies, on the grid or between two of its points. None if it is of another type."""
        if is_truth(value) or not isinstance(exact := as_compared(value), (int, Fraction)):
            return None
        return Fraction(exact)

    def steps_in(self, value: object) -> Fraction | None:
        """Likewise for a value or its text."""
        return self.steps(self._from_text(value.strip()) if isinstance(value, str) else value)

    def stored(self) -> list[object]:
        return [self.unit]

    def advice(self, value: object) -> str:
        if (steps := self.steps_in(value)) is None:
            return f", which is written like {self._example}"
        return ", as it falls between two steps" if steps.denominator > 1 else ""

    @property
    def _example(self) -> str:
        return "1234"

    def _at(self, number: int) -> Any:
        return number

    def _from_text(self, text: str) -> object:
        with suppress(InvalidOperation):
            return number if abs((number := Decimal(text)).adjusted()) < 10 * MOST_PLACES else None
        return None

    def _is_absent(self, value: object) -> bool:
        return super()._is_absent("null" if isinstance(value, str) and not value.strip() else value)

    def _parsed(self, text: str) -> int | None:
        return self._converted(self._from_text(text))

    def _converted(self, value: object) -> int | None:
        steps = self.steps(value)
        return steps.numerator if steps is not None and steps.denominator == 1 else None


@dataclass(frozen=True)
class Decimals(Scale):
    places: int = 0
    unit = "decimal"
    numbers_are_values = False

    def steps(self, value: object) -> Fraction | None:
        return None if (whole := super().steps(value)) is None else whole * 10**self.places

    def stored(self) -> list[object]:
        return [self.unit, self.places]

    @property
    def _example(self) -> str:
        return f"{Decimal('1234.5'):.{self.places}f}"

    def _at(self, number: int) -> Decimal:
        return Decimal(f"{number}e-{self.places}")  # arithmetic would round to the context's precision


def _as_datetime(value: object) -> object:
    """numpy's and pandas' own types too, unless they have nanoseconds."""
    if isinstance(value, np.datetime64):
        return value.astype("datetime64[us]").item() if value == value.astype("datetime64[us]") else None
    return None if getattr(value, "nanosecond", 0) else value


def _from_iso(text: str) -> datetime | None:
    with suppress(ValueError):
        return datetime.fromisoformat(text) if "-" in text else None  # digits alone are more likely a slip
    return None


@dataclass(frozen=True)
class Dates(Scale):
    """Days since 1970 began."""

    unit = "date"
    numbers_are_values = False

    def steps(self, value: object) -> Fraction | None:
        if isinstance(value := _as_datetime(value), datetime):  # pandas has no dates but its midnights
            value = value.date() if value.time() == time() and value.tzinfo is None else None
        return Fraction((value - EPOCH.date()).days) if isinstance(value, date) else None

    @property
    def _example(self) -> str:
        return "2025-01-31"

    def _at(self, number: int) -> date:
        try:
            return EPOCH.date() + timedelta(number)
        except OverflowError:
            raise Error(_OUT_OF_RANGE) from None

    def _from_text(self, text: str) -> object:
        return _from_iso(text)


def microseconds(moment: datetime) -> int:
    """Since 1970 began, in UTC if it has a zone."""
    return (moment - (EPOCH if moment.utcoffset() is None else EPOCH.replace(tzinfo=UTC))) // MICROSECOND


@dataclass(frozen=True)
class Times(Scale):
    """Steps of real time from a first moment, so that a change of the clocks neither skips nor repeats one."""

    first: int = 0  # in microseconds, like the step
    step: int = 1
    zone: tzinfo | None = None
    unit = "datetime"
    numbers_are_values = False

    @classmethod
    def starting(cls, name: str, first: object, step: timedelta) -> Times:
        moment = _from_iso(first) if isinstance(first, str) else _as_datetime(first)
        if not isinstance(moment, datetime):
            raise Error(f"the first value of {name} must be a datetime, not {quoted(first)}")
        if not isinstance(step, timedelta) or step < MICROSECOND:
            raise Error(f"the step of {name} must be a timedelta above 0")
        return cls(first=microseconds(moment), step=step // MICROSECOND, zone=moment.tzinfo)

    def steps(self, value: object) -> Fraction | None:
        if not isinstance(value := _as_datetime(value), datetime) or (value.utcoffset() is None) != (self.zone is None):
            return None
        return Fraction(microseconds(value) - self.first, self.step)

    @property
    def zone_name(self) -> str | int | None:
        """Its name in the time zone database, or else its offset in seconds."""
        if self.zone is None:
            return None
        if isinstance(name := getattr(self.zone, "key", None) or getattr(self.zone, "zone", None), str):
            return name
        if (offset := self.zone.utcoffset(None)) is None:
            raise Error(f"the time zone {quoted(self.zone)} has no name; use zoneinfo.ZoneInfo")
        return int(offset.total_seconds())

    def stored(self) -> list[object]:
        return [self.unit, self.first, self.step, self.zone_name]

    @property
    def _example(self) -> str:
        return "2025-01-31 09:00:00" + (", with no zone" if self.zone is None else "+01:00, with an offset")

    def _at(self, number: int) -> datetime:
        try:
            moment = EPOCH + (self.first + number * self.step) * MICROSECOND
            return moment if self.zone is None else moment.replace(tzinfo=UTC).astimezone(self.zone)
        except OverflowError:
            raise Error(_OUT_OF_RANGE) from None

    def _from_text(self, text: str) -> object:
        return _from_iso(text)


def text_of(value: date | Decimal) -> str:
    return f"{value:f}" if isinstance(value, Decimal) else value.isoformat()


def as_key(value: Hashable) -> Hashable:
    """Python takes a time that the clocks show twice for one key, so each gets its fixed offset as its zone."""
    if isinstance(value, datetime) and value.replace(fold=0).utcoffset() != value.replace(fold=1).utcoffset():
        return value.replace(tzinfo=timezone(value.utcoffset() or timedelta()), fold=0)
    return value


def _zone(name: object) -> tzinfo | None:
    from zoneinfo import ZoneInfo, ZoneInfoNotFoundError  # it takes a while to import

    if name is None:
        return None
    if type(name) is int and abs(name) < timedelta(1).total_seconds():
        return timezone(timedelta(seconds=name))
    if not isinstance(name, str):
        raise ValueError(name)
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, OSError):
        raise Error(f"this machine does not know the time zone {quoted(name)}; pip install tzdata") from None


def scale_of(stored: object, absent: int | None) -> Scale:
    """From what `stored` gave. Raises ValueError if it is malformed."""
    match stored:
        case [Scale.unit]:
            return Scale(absent=absent)
        case [Dates.unit]:
            return Dates(absent=absent)
        case [Decimals.unit, int(places)] if 0 <= places <= MOST_PLACES:
            return Decimals(absent=absent, places=places)
        case [Times.unit, int(first), int(step), zone] if step > 0:
            return Times(absent=absent, first=first, step=step, zone=_zone(zone))
    raise ValueError(stored)
