"""Exact numbers: the one that a constant or a weight stands for, and their decimal text.

Weights are exact fractions, so that weighted counts are exact too.
"""

from __future__ import annotations

import math
from decimal import MAX_EMAX, MAX_PREC, MIN_EMIN, Context, Decimal
from fractions import Fraction
from typing import TypeVar

import numpy as np

from cnfsample.errors import Error, quoted

T = TypeVar("T")

# Nobody types this many digits: such a float is the result of a division, as 1 / 3 is.
COMPUTED_DIGITS = 15
# Of numerator times denominator. A float that is no such quotient matches one by chance less than once in 10**7.
SIMPLE_FRACTION = 10**8
_UNLIMITED = Context(prec=MAX_PREC, Emax=MAX_EMAX, Emin=MIN_EMIN)


def exact_number(value: float | Fraction | Decimal, rounding: float = 0.0) -> Fraction:
    """A float means its decimal spelling: 0.1 is 1/10. The rounded value of a simple fraction means that fraction.

    `rounding` is the relative error that a float may have gathered, beyond being the nearest one.
    """
    if not isinstance(value, float):
        return Fraction(value)
    if value.is_integer() and abs(value) < 2**53:
        return Fraction(int(value))
    spelt = Decimal(repr(value))
    if len(spelt.as_tuple().digits) >= COMPUTED_DIGITS:
        largest_denominator = min((SIMPLE_FRACTION / abs(value)) ** 0.5, SIMPLE_FRACTION)
        simple = Fraction(value).limit_denominator(int(largest_denominator) + 1)
        if abs(float(simple) - value) <= rounding * abs(value):
            return simple
    return Fraction(spelt)


def as_compared(value: T) -> T | int | Fraction:
    """A finite number as the exact one that it stands for, so that 0.1 equals 1/10. Anything else stays as it is."""
    if isinstance(value, (int, np.integer, np.bool_)):
        return int(value)
    if isinstance(value, (float, np.floating)) and math.isfinite(value):
        exact = exact_number(float(str(value) if isinstance(value, np.floating) else value))
    elif isinstance(value, Decimal) and value.is_finite():
        exact = Fraction(value)
    elif isinstance(value, Fraction):
        exact = value
    else:
        return value
    return exact.numerator if exact.denominator == 1 else exact


def number_text(number: int | float | Fraction) -> str:
    """As a decimal where a short one is exact."""
    if isinstance(number, Fraction) and abs(number) < 2**53 and Fraction(repr(float(number))) == number:
        return repr(float(number))
    return str(number)


def rounded_text(number: int | float | Fraction) -> str:
    """For a summary: an integer in full, and any other number to ten digits."""
    return str(int(number)) if number == int(number) else f"{float(number):.10g}"


def exact_weight(weight: object) -> Fraction:
    """The fraction that a weight's decimal spelling means."""
    text = str(weight)
    try:
        if abs(int(text.lower().partition("e")[2] or 0)) < 1000 and Fraction(text) >= 0:
            return Fraction(text)
    except (ValueError, ZeroDivisionError):
        pass
    raise Error(f"a weight is a number that is not negative, not {quoted(text)}")


def log_weight(weight: Fraction) -> float:
    """Right even where the weight itself is beyond a double."""
    return math.log(weight.numerator) - math.log(weight.denominator) if weight else -math.inf


def _to_decimal(number: int) -> Decimal:
    half = number.bit_length() // 2
    if half < 2000:
        return Decimal(number)
    high = _UNLIMITED.multiply(_to_decimal(number >> half), _UNLIMITED.power(2, half))
    return _UNLIMITED.add(high, _to_decimal(number & (1 << half) - 1))


def count_text(count: int | Fraction) -> str:
    """Every digit of a count of any size; Python's own `str` refuses past 4,300 digits.

    A weighted one that has no finite decimal form is written as a fraction.
    """
    places = count.denominator.bit_length()
    scaled, rest = divmod(count.numerator * 10**places, count.denominator)
    if rest:
        return f"{count_text(count.numerator)}/{count_text(count.denominator)}"
    return f"{_UNLIMITED.scaleb(_to_decimal(scaled), -places):f}".rstrip("0").rstrip(".")


def parse_count(text: str) -> int:
    return int(Decimal(text))


def whole_if_possible(count: int | Fraction) -> int | Fraction:
    return count.numerator if count.denominator == 1 else count
