"""PICT's constraints to expressions. NOT binds before AND, and AND before OR."""

from __future__ import annotations

import operator
import re
from bisect import bisect_right
from collections.abc import Callable, Iterator
from fnmatch import fnmatchcase
from itertools import accumulate
from typing import Any

from cnfsample.errors import Error, TimedOut, quoted
from cnfsample.formats.pict.syntax import NUMBER, Document, Marks, Parameter, as_number
from cnfsample.formats.source import Source
from cnfsample.limits import check_limit
from cnfsample.model.expr import TRUE, Expr, Var
from cnfsample.model.operators import all_of, any_of

Literal = str | float
Relation = Callable[[Any, Any], bool]
_RELATIONS: dict[str, Relation] = {
    "=": operator.eq,
    "<>": operator.ne,
    "<=": operator.le,
    ">=": operator.ge,
    ">": operator.gt,
    "<": operator.lt,
}
_SPACE = re.compile(r"[\s\x00-\x1f]*")


def _is_like(text: Any, pattern: Any) -> bool:
    return fnmatchcase(text, pattern.replace("[", "[[]"))


def is_negative(parameter: Parameter, var: Var) -> Expr:
    return var.isin(at for at, value in enumerate(parameter.values) if value.is_negative)


class Rules:
    def __init__(self, source: Source, document: Document, variables: dict[str, Var], marks: Marks) -> None:
        """`variables` are by the names of their parameters, and hold the place of a value."""
        self._source, self._document, self._variables, self._marks = source, document, variables, marks
        self._text, self._at = "".join(f"{line}\n" for _, line in document.rules), 0
        self._starts = list(accumulate((len(line) + 1 for _, line in document.rules), initial=0))
        self._unknown: list[tuple[int, str]] = []  # names that the present constraint has, with their lines
        self._compared: dict[str, list[Literal]] = {}

    def constraints(self) -> Iterator[tuple[int, Expr]]:
        """Each with the line on which it starts."""
        while self._skip_space() < len(self._text):
            line = self._line()
            try:
                yield line, self._constraint()
            except TimedOut:
                raise
            except Error as error:
                raise self._source.error(self._line(), error) from None

    def _line(self) -> int:
        return self._document.rules[min(bisect_right(self._starts, self._at), len(self._document.rules)) - 1][0]

    def _skip_space(self) -> int:
        self._at = _SPACE.match(self._text, self._at).end()  # type: ignore[union-attr]
        return self._at

    def _takes(self, token: str) -> bool:
        """A keyword needs no space after it. What is not taken leaves the place where it was, for a message."""
        start = _SPACE.match(self._text, self._at).end()  # type: ignore[union-attr]
        if is_next := self._text[start : start + len(token)].upper() == token:
            self._at = start + len(token)
        return is_next

    def _expected(self, what: str) -> Error:
        rest = self._text[self._at :].strip().partition("\n")[0]
        return Error(f"expected {what} " + (f"before {quoted(rest, 30)}" if rest else "at the end of the file"))

    def _expect(self, token: str, what: str = "") -> None:
        if not self._takes(token):
            raise self._expected(what or f"'{token}'")

    def _constraint(self) -> Expr:
        """As in PICT, a part that names an unknown parameter is left out, and the other part of an IF stays."""
        self._unknown = []
        condition = self._either(0) if (has_condition := self._takes("IF")) else TRUE
        if has_condition:
            self._expect("THEN", "THEN, AND or OR")
        is_known, parts = not self._unknown, []
        for premise in (condition, ~condition):
            if premise is condition or (has_condition and self._takes("ELSE")):
                earlier, consequence = len(self._unknown), self._either(0)
                parts += [premise.implies(consequence)] if is_known and len(self._unknown) == earlier else []
        self._expect(";")
        for line, name in self._unknown[:1]:
            what = "that part of the constraint" if parts else "the constraint"
            self._source.warn(line, f"there is no parameter {quoted(name)}, so {what} is left out")
        return all_of(parts)

    def _either(self, depth: int) -> Expr:
        check_limit("depth", depth, "the brackets are nested too deeply")
        options = [[self._clause(depth)]]
        while (is_and := self._takes("AND")) or self._takes("OR"):
            options += [] if is_and else [[]]
            options[-1].append(self._clause(depth))
        return any_of(map(all_of, options))

    def _clause(self, depth: int) -> Expr:
        is_negated = False
        while self._takes("NOT"):
            is_negated = not is_negated
        if self._takes("("):
            clause = self._either(depth + 1)
            self._expect(")")
        elif (asks_negative := self._takes("ISNEGATIVE")) or self._takes("ISPOSITIVE"):
            clause = self._has_negative() if asks_negative else ~self._has_negative()
        else:
            clause = self._term()
        return ~clause if is_negated else clause

    def _has_negative(self) -> Expr:
        self._expect("(")
        self._skip_space()
        if name := self._string(")"):
            parameters = list(filter(None, [self._parameter(name)]))
        else:
            parameters = [each for each in self._document.parameters.values() if not each.name.startswith("$")]
        return any_of(is_negative(parameter, self._variables[parameter.name]) for parameter in parameters)

    def _string(self, end: str) -> str:
        """Up to the mark that ends it. A backslash goes before a backslash, a quote or a closing bracket."""
        body = re.compile(rf"(?:[^\\{re.escape(end)}]|\\[\\\"\]])*+").match(self._text, self._at)
        assert body
        if not self._text.startswith(end, body.end()):
            is_escape = self._text.startswith("\\", body.end())
            raise Error("write a backslash as \\\\" if is_escape else f"there is no {end} to close what starts here")
        self._at = body.end() + 1
        return re.sub(r"\\(.)", r"\1", body[0].replace("\n", ""))

    def _parameter(self, name: str) -> Parameter | None:
        if (parameter := self._document.parameters.get(self._marks.key(name))) is None:
            self._unknown.append((self._line(), name))
        return parameter

    def _literal(self) -> Literal:
        if self._takes('"'):
            return self._marks.key(self._string('"'))
        if not (found := NUMBER.match(self._text, self._skip_space())) or (number := as_number(found[0])) is None:
            raise self._expected("a number, or a text in double quotes")
        self._at = found.end()
        return number

    def _values(self, parameter: Parameter) -> list[Literal]:
        """As they are compared."""
        if parameter.name not in self._compared:
            names, is_numeric = [value.names[0] for value in parameter.values], parameter.is_numeric
            self._compared[parameter.name] = [as_number(n) or 0.0 if is_numeric else self._marks.key(n) for n in names]
        return self._compared[parameter.name]

    def _term(self) -> Expr:
        start = self._skip_space()
        self._expect("[", "a parameter in square brackets")
        parameter = self._parameter(self._string("]"))
        relation: Relation | None = next((relation for sign, relation in _RELATIONS.items() if self._takes(sign)), None)
        is_negated = relation is None and self._takes("NOT")
        if relation is None and self._takes("IN"):
            relation, literals = operator.eq, self._set()
        elif relation is None and not self._takes("LIKE"):
            raise self._expected("=, <>, <, <=, >, >=, IN or LIKE")
        elif self._takes("["):
            other = self._parameter(self._string("]"))
            term = self._between(parameter, relation or _is_like, other) if parameter and other else TRUE
            return ~term if is_negated else term
        else:
            literals = [self._literal()]
        if parameter is None:
            return TRUE
        relation = relation or _is_like
        self._check_types(parameter, relation, literals)
        places = [at for at, own in enumerate(self._values(parameter)) if any(relation(own, x) for x in literals)]
        if len(places) in (0, len(parameter.values)):
            text, how_many = (
                " ".join(self._text[start : self._at].split()),
                "every" if bool(places) != is_negated else "no",
            )
            self._source.warn(self._line(), f"{how_many} value meets {quoted(text, 80)}")
        term = self._variables[parameter.name].isin(places)
        return ~term if is_negated else term

    def _set(self) -> list[Literal]:
        self._expect("{")
        literals = [self._literal()]
        while self._takes(","):
            literals.append(self._literal())
        self._expect("}", "',' or '}'")
        return literals

    def _check_types(self, parameter: Parameter, relation: Relation, others: list[Literal]) -> None:
        is_text, name = isinstance(self._values(parameter)[0], str), quoted(parameter.name)
        if relation is _is_like and not is_text:
            raise Error(f"LIKE is for text, and the values of {name} are numbers")
        if any(isinstance(other, str) != is_text for other in others):
            if not is_text:
                raise Error(f"the values of {name} are numbers, so it cannot be compared with text")
            odd = next(value.names[0] for value in parameter.values if as_number(value.names[0]) is None)
            raise Error(
                f"{name} is text, as it has the value {quoted(odd)}; compare it only with text, in double quotes"
            )

    def _between(self, left: Parameter, relation: Relation, right: Parameter) -> Expr:
        if left is right:
            raise Error(f"{quoted(left.name)} is compared with itself")
        self._check_types(left, relation, self._values(right))
        pairs = len(left.values) * len(right.values)
        check_limit("pairs", pairs, f"this compares {pairs:,} pairs of values")
        first, second = self._variables[left.name], self._variables[right.name]
        return all_of(
            (first == at).implies(
                second.isin(to for to, other in enumerate(self._values(right)) if relation(own, other))
            )
            for at, own in enumerate(self._values(left))
        )
