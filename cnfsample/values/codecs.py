"""How a variable's values become the numbers that stand for them in expressions and arrays, and come back.

Nothing else converts between the two, so a position can never be taken for a value.
"""

from __future__ import annotations

import math
import re
import warnings
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from enum import Enum
from fractions import Fraction
from functools import cached_property
from numbers import Integral, Real
from typing import Any, ClassVar

import numpy as np

from cnfsample.errors import Error, InputWarning
from cnfsample.values.cells import is_missing, unguarded
from cnfsample.values.domain import BOOL, INT, REAL, Kind
from cnfsample.values.exact import as_compared

ABSENT = "<>"  # the text of an optional value that is missing
NUMBERS = (Real, Decimal, np.bool_)
_TRUTHS = {"true": True, "false": False}
_WITHOUT_FRACTION = re.compile(r"([-+]?\d+)(?:\.0+)?")


def is_plain(value: object) -> bool:
    """Whether JSON keeps it."""
    return value is None or type(value) in (str, int, bool) or (type(value) is float and math.isfinite(value))


def plain_label(label: Hashable) -> Hashable:
    if isinstance(label, Enum):
        return label.name
    return label if is_plain(label) else str(label) if isinstance(label, (date, Decimal)) else repr(label)


def is_truth(value: object) -> bool:
    return isinstance(value, (bool, np.bool_)) or (isinstance(value, str) and value.strip().lower() in _TRUTHS)


@dataclass(frozen=True)
class Codec:
    """This one is for Booleans, integers and reals, which stand for themselves."""

    kind: Kind = INT
    absent: int | None = None  # the number that stands for None, where the value is optional
    labels: Mapping[int, Hashable] = field(default_factory=dict)  # the values that are not their own numbers
    has_options: ClassVar[bool] = False  # whether its numbers mean nothing to the user
    numbers_are_values: ClassVar[bool] = True  # whether a range of values is that range of numbers
    is_blank_when_absent: ClassVar[bool] = False  # in a table; else it is ABSENT

    def value(self, number: Any) -> Any:
        if number == self.absent:
            return None
        plain = bool(number) if self.kind == BOOL else int(number) if self.kind == INT else float(number)
        return self.labels.get(plain, plain) if self.labels else plain  # type: ignore[arg-type]

    def number(self, value: object) -> int | float | None:
        """For a value, or for its text. None if it is neither."""
        if self._is_absent(value):
            return self.absent
        number = self._parsed(value.strip()) if isinstance(value, str) else self._converted(value)
        return None if number == self.absent else number

    @property
    def is_coded(self) -> bool:
        """Whether some number stands for something else."""
        return self.absent is not None or bool(self.labels)

    @property
    def has_amounts(self) -> bool:
        """Whether the difference of two numbers says how far apart their values are."""
        return not self.is_coded

    @property
    def takes_none(self) -> bool:
        return self.absent is not None or None in self.labels.values()

    def stored(self) -> list[object] | None:
        """What a file needs beyond its kind, its labels and its absent value."""
        return None

    def advice(self, value: object) -> str:
        """The end of the message that refuses this value."""
        return ""

    def check_texts(self, name: str) -> None:
        """Raises Error unless the cell of a table tells all its values apart."""

    def in_plain_data(self, name: str, warns: bool = True) -> Codec:
        """For a file, with a warning if that loses something."""
        return self

    def _is_absent(self, value: object) -> bool:
        if self.absent is None:
            return False
        return value.strip() in (ABSENT, "null") if isinstance(value, str) else is_missing(value)

    def _parsed(self, text: str) -> int | float | None:
        if text.lower() in _TRUTHS:
            return int(_TRUTHS[text.lower()])
        try:
            if self.kind == REAL:
                return float(text)
            return int(match[1] if (match := _WITHOUT_FRACTION.fullmatch(text)) else text)
        except ValueError:
            return None

    def _converted(self, value: object) -> int | float | None:
        plain = value.item() if isinstance(value, np.generic) else value
        if isinstance(plain, Decimal) and plain.is_finite():
            plain = Fraction(plain)
        if not isinstance(plain, (int, float, Fraction)):
            return None
        if self.kind == REAL:
            return float(plain) if -1e308 < plain < 1e308 else None
        return int(plain) if -math.inf < plain < math.inf and int(plain) == plain else None


PLAIN: dict[Kind, Codec] = {kind: Codec(kind) for kind in (BOOL, INT, REAL)}


@dataclass(frozen=True)
class Symbols(Codec):
    """Integers that have names, as the members of a MiniZinc enum do. Either may be given."""

    @cached_property
    def _numbers(self) -> dict[Hashable, int]:
        return {label: number for number, label in self.labels.items()}

    def _parsed(self, text: str) -> int | None:
        return self._numbers.get(text)


@dataclass(frozen=True)
class Options(Codec):
    """The options of a choice, or the texts of a string variable. A number is never taken for a position."""

    has_options = True
    numbers_are_values = False

    @classmethod
    def of(cls, name: str, options: Iterable[Hashable]) -> Options:
        """Integers stand for themselves, and other options for their positions."""
        if isinstance(options, (str, bytes, set, frozenset)) or not isinstance(options, Iterable):
            raise Error(f"the options of {name} are an Enum class or a list, not {type(options).__name__}")
        listed = list(map(_without_numpy, options))
        try:
            different = min(len(set(listed)), len(set(map(as_compared, listed))))
        except TypeError:
            raise Error(f"the options of {name} must be hashable") from None
        if different < len(listed) or not listed:
            raise Error(f"{name} needs at least one option, and no two that are equal")
        if all(isinstance(option, Integral) and not isinstance(option, bool) for option in listed):
            return cls(labels={int(option): option for option in listed})
        return cls(labels=dict(enumerate(listed)))

    @cached_property
    def codes(self) -> dict[object, int]:
        """By the options as they are compared, so that 0.1 is 1/10."""
        return {as_compared(option): code for code, option in self.labels.items()}

    @cached_property
    def is_numeric(self) -> bool:
        return all(isinstance(option, NUMBERS) for option in self.labels.values())

    def simplest(self) -> Codec:
        """Options that are all plain integers need no table."""
        are_own_codes = all(type(option) is int and option == code for code, option in self.labels.items())
        return PLAIN[INT] if are_own_codes else self

    def code(self, option: object) -> int | None:
        """For the option itself, and not for its text."""
        try:
            return self.codes.get(as_compared(option))
        except TypeError:  # it cannot be hashed
            return None

    def number(self, value: object) -> int | None:
        if (code := self.code(value)) is not None:
            return code
        if self._is_absent(value):
            return self.absent
        if is_missing(value):
            return self.codes.get(None)
        return self._spelt(value) if isinstance(value, str) else None

    def _spelt(self, text: str) -> int | None:
        """As we write an option, or as a spreadsheet or pandas may have saved that again."""
        for spelling in (text, unguarded(text), text.strip()):
            if spelling in self._by_text:
                return self._by_text[spelling]
        text = text.strip()
        if text.lower() in _TRUTHS:
            code = self.codes.get(int(_TRUTHS[text.lower()]))
            return code if code is not None and isinstance(self.labels[code], bool) else None
        if text in ("", "null"):
            return self.codes.get(None)
        try:
            return self.code(int(text) if text.lstrip("-+").isdigit() else float(text))
        except ValueError:
            return None

    @cached_property
    def _by_text(self) -> dict[str, int]:
        """Of two options with one text, the first. pandas writes an option's `str`, which counts if no other has it."""
        printed = Counter(map(str, self.labels.values()))
        by_str = {str(option): code for code, option in self.labels.items() if printed[str(option)] == 1}
        by_repr = {repr(option): code for code, option in self.labels.items() if isinstance(option, (date, Decimal))}
        return (
            by_repr | by_str | {str(plain_label(option)): code for code, option in reversed(list(self.labels.items()))}
        )

    def check_texts(self, name: str) -> None:
        labels = map(plain_label, self.labels.values())
        texts = ["" if label is None else str(int(label) if isinstance(label, bool) else label) for label in labels]
        if len(set(texts)) < len(texts):
            raise Error(f"two options of {name} look alike in a table; use JSON lines")

    def in_plain_data(self, name: str, warns: bool = True) -> Options:
        labels = {code: plain_label(label) for code, label in self.labels.items()}
        if len(set(labels.values())) < len(labels) and labels != self.labels:
            raise Error(f"two options of {name} would be written alike")
        if warns and any(labels[code] is not label for code, label in self.labels.items()):
            warnings.warn(f"a file keeps the options of {name} only as text", InputWarning, stacklevel=2)
        return replace(self, labels=labels)


def _without_numpy(option: Hashable) -> Any:
    if isinstance(option, np.floating):
        return float(str(option))  # by its spelling, which a float32 would otherwise lose
    return option.item() if isinstance(option, np.generic) else option


def codec_of(kind: Kind, absent: int | None, labels: Mapping[int, Hashable], has_options: bool) -> Codec:
    """From the members that a saved sampler or a map stores."""
    return (Options if has_options else Symbols if labels else Codec)(kind, absent, labels)
