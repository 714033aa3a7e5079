"""The three sections of a PICT model: parameters, sub-models and the text of the constraints."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from cnfsample.clock import in_time
from cnfsample.errors import Error, UsageError, quoted
from cnfsample.formats.source import Source
from cnfsample.limits import check_limit

# What C's strtod takes, since that decides whether a parameter is numeric.
NUMBER = re.compile(
    r"[-+]?(?:0x[0-9a-f]+\.?[0-9a-f]*(?:p[-+]?[0-9]+)?|(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?|inf(?:inity)?|nan)",
    re.IGNORECASE,
)
_CONSTRAINT = re.compile(r"IF$|(?:IF|\()[^\[]*\[.*\]|\[.*\]|IF.*IS(?:NEG|POS)[AI]TIVE\s*(?:\(|$)", re.IGNORECASE)
_STARTS_WITH_A_WORD = re.compile(
    r"(?:NOT[\s(]*)*(?:\[.*\]\s*(?:[=<>]|IN|LIKE|NOT)|IS(?:NEG|POS)[AI]TIVE\s*\()", re.IGNORECASE
)
_SPELT_OUT = {"space": " ", "tab": "\t"}
_WEIGHED = re.compile(r"(.*)\(([^(]*)\)")


class Marks(NamedTuple):
    value_separator: str = ","
    alias_separator: str = "|"
    negative_prefix: str = "~"
    case_sensitive: bool = False

    def checked(self) -> Marks:
        """Two may be the same, as in PICT: with | between the values there are simply no aliases."""
        marks = {}
        for name, mark in zip(self._fields, self[:3]):
            if not isinstance(mark, str) or len(character := _SPELT_OUT.get(mark, mark)) != 1:
                raise UsageError(f"--{name.replace('_', '-')} is one character, 'space' or 'tab', not {quoted(mark)}")
            marks[name] = character
        return Marks(**marks, case_sensitive=self.case_sensitive)

    def key(self, text: str) -> str:
        return text if self.case_sensitive else text.upper()


@dataclass
class Value:
    names: list[str]  # only the first counts in constraints
    is_negative: bool
    weight: int


@dataclass
class Parameter:
    name: str
    line: int
    values: list[Value]
    order: int | None

    @property
    def is_numeric(self) -> bool:
        return all(as_number(value.names[0]) is not None for value in self.values)


class SubModel(NamedTuple):
    names: list[str]
    order: int | None


@dataclass
class Document:
    parameters: dict[str, Parameter] = field(default_factory=dict)  # by the keys of their names
    groups: list[SubModel] = field(default_factory=list)
    rules: list[tuple[int, str]] = field(default_factory=list)  # lines, with their numbers


def as_number(text: str) -> float | None:
    if not NUMBER.fullmatch(text := text.strip()):
        return None
    try:
        number = float.fromhex(text) if "x" in text.lower() else float(text)
    except OverflowError:
        return None
    return None if math.isinf(number) and "n" not in text.lower() else number


def _positive_whole(text: str) -> int | None:
    number = as_number(text)
    return int(number) if number is not None and 1 <= number < 2**32 else None


def is_constraint(line: str) -> bool:
    """PICT misses one that starts with NOT or a function, unless another comes before it."""
    return bool(_CONSTRAINT.match(line) or (_STARTS_WITH_A_WORD.match(line) and ":" not in line.partition('"')[0]))


def meaningful_lines(text: str) -> Iterator[tuple[int, str]]:
    """A comment is a whole line."""
    for number, line in in_time(enumerate(text.split("\n"), 1)):
        if line.strip() and not line.lstrip().startswith("#"):
            yield number, line


def parse(source: Source, marks: Marks) -> Document:
    document, has_groups, values = Document(), False, 0
    for number, line in meaningful_lines(source.text_in()):
        if document.rules or is_constraint(line.strip()):
            document.rules.append((number, line))
        elif has_groups := has_groups or bool(re.match(r"\s*\{.*\}", line)):
            document.groups += _sub_model(source, number, line.strip(), document, marks)
        else:
            parameter = _parameter(source, number, line, document, marks)
            if earlier := document.parameters.get(marks.key(parameter.name)):
                raise source.error(number, f"{quoted(parameter.name)} is a parameter already, on line {earlier.line}")
            document.parameters[marks.key(parameter.name)] = parameter
            try:
                check_limit("model-variables", values := values + len(parameter.values), "it has too many values")
            except Error as error:
                raise source.error(number, error) from None
    if not document.parameters:
        raise source.error(None, "a PICT model starts with its parameters, as in 'Size: 1, 2, 4'")
    if not (document.rules or has_groups) and _may_be_a_table(source.text_in()):
        first = quoted(next(iter(document.parameters.values())).name)
        source.warn(None, f"this looks like a table, but is read as a PICT model whose first parameter is {first}")
    return document


def _may_be_a_table(text: str) -> bool:
    """PICT takes a comma after a name too."""
    commas = {line.count(",") for _, line in meaningful_lines(text)}
    return ":" not in text and len(commas) == 1 and commas != {0}


def _parameter(source: Source, number: int, line: str, document: Document, marks: Marks) -> Parameter:
    head, has_values, tail = line.partition(":" if ":" in line else marks.value_separator)
    if not has_values:
        raise source.error(
            number, f"expected a parameter and its values, as in 'Size: 1, 2, 4', not {quoted(line.strip())}"
        )
    name, *after = head.split("@")
    has_order = len(after) == 1 and as_number(after[0]) is not None
    values: list[Value] = []
    for text in map(str.strip, tail.split(marks.value_separator)):
        other = document.parameters.get(marks.key(text[1:-1])) if text.startswith("<") and text.endswith(">") else None
        values += other.values if other else [_value(text, marks)]
    parameter = Parameter(
        (name if has_order else head).strip(), number, _merged(values), _positive_whole(after[0]) if has_order else None
    )
    if all(value.is_negative for value in values):
        raise source.error(number, f"{quoted(parameter.name)} has only negative values")
    return parameter


def _value(text: str, marks: Marks) -> Value:
    weight = _positive_whole(weighed[2]) if (weighed := _WEIGHED.fullmatch(text)) else None
    first, *others = map(str.strip, (weighed[1] if weighed and weight else text).split(marks.alias_separator))
    is_negative = first.startswith(marks.negative_prefix)
    return Value([first[is_negative:].strip(), *others], is_negative, weight or 1)


def _merged(values: list[Value]) -> list[Value]:
    """No row and no constraint could tell two values of one name apart."""
    merged: dict[tuple[str, bool], Value] = {}
    for value in values:
        one = merged.setdefault((value.names[0], value.is_negative), Value([], value.is_negative, 0))
        one.names, one.weight = list(dict.fromkeys(one.names + value.names)), one.weight + value.weight
    return list(merged.values())


def _sub_model(source: Source, number: int, line: str, document: Document, marks: Marks) -> list[SubModel]:
    """None, if PICT would skip it."""
    found = re.fullmatch(r"\{\s*+([^}]++)\}\s*(?:@(.*))?", line)
    if not found or (found[2] is not None and _positive_whole(found[2]) is None):
        raise source.error(
            number, f"expected a sub-model, as in '{{ A, B, C }} @ 3', or a constraint, not {quoted(line)}"
        )
    for separator in (",", marks.value_separator):
        keys = [marks.key(name.strip()) for name in found[1].split(separator)]
        if not (unknown := [key for key in keys if key not in document.parameters]):
            break
    else:
        source.warn(number, f"there is no parameter {quoted(unknown[0])}, so this sub-model is left out")
        return []
    names, order = (
        [document.parameters[key].name for key in dict.fromkeys(keys)],
        found[2] and _positive_whole(found[2]),
    )
    if order and order > len(names):
        raise source.error(number, f"this sub-model has {len(names)} parameters, so its order cannot be {order}")
    return [SubModel(names, order or None)]
