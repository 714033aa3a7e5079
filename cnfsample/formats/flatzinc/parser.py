"""FlatZinc text to declarations, constraints and a goal. Names are left as they are written."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from cnfsample.clock import check_time
from cnfsample.errors import Error, quoted
from cnfsample.formats.flatzinc.builtins import knows
from cnfsample.formats.source import Source
from cnfsample.limits import check_limit
from cnfsample.values.domain import Domain

_TOKEN = re.compile(
    r"""(?:\s+|%[^\n]*|/\*.*?\*/)*+
    ( [A-Za-z_][A-Za-z0-9_]* | '[^'\n]*'
    | [-+]?(?:0x[0-9A-Fa-f]+|0o[0-7]+|[0-9]+(?:\.[0-9]+)?(?:[eE][-+]?[0-9]+)?|infinity)
    | :: | \.\. | "(?:[^"\\\n]|\\.)*" | . | \Z )""",
    re.VERBOSE | re.DOTALL,
)


class Name(NamedTuple):
    text: str
    position: Any = None  # of `name[position]`


class Call(NamedTuple):
    name: str
    args: list[Any]
    line: int
    place: str = ""  # in JSON, which has no lines to go by
    label: str = ""  # of a constraint, if the MiniZinc model gives it one


class Span(NamedTuple):
    """A range as written: its ends may be floats, and an empty one still has a start."""

    low: Any
    high: Any


@dataclass
class Declaration:
    line: int
    name: str = ""
    is_var: bool = False
    kind: str = "int"  # or bool, float, set
    domain: Domain | Span | None = None
    length: int | None = None  # of an array
    annotations: list[Any] = field(default_factory=list)
    value: Any = None
    place: str = ""


@dataclass
class FlatProgram:
    declarations: list[Declaration]
    constraints: list[Call]
    goal: Call  # satisfy, minimize or maximize


def is_flatzinc(source: Source) -> bool:
    """Whether the text stays within FlatZinc, as opposed to using more of MiniZinc."""
    try:
        program = parse(source)
    except Error:
        return False
    return all(knows(constraint.name) for constraint in program.constraints) or b"output_" in source.data


def parse(source: Source) -> FlatProgram:
    parser = _Parser(source.text)
    try:
        return parser.program()
    except Error as error:
        raise source.error(parser.line(), error) from None


class _Parser:
    def __init__(self, text: str) -> None:
        self._text, self._tokens = text, _TOKEN.finditer(text)
        self._counted, self._line = 0, 1
        self._match = next(self._tokens)
        self.token = self._match[1]

    def line(self) -> int:
        self._line += self._text.count("\n", self._counted, self._match.start(1))
        self._counted = self._match.start(1)
        return self._line

    def take(self) -> str:
        taken = self.token
        if not taken:
            raise Error("the file ends in the middle of an item; is it cut off?")
        self._match = next(self._tokens)
        self.token = self._match[1]
        return taken

    def skip(self, token: str) -> bool:
        return self.token == token and bool(self.take())

    def expect(self, *tokens: str) -> None:
        for token in tokens:
            if self.token and self.token != token:
                raise Error(f"expected '{token}', not {quoted(self.token)}")
            self.take()

    def program(self) -> FlatProgram:
        declarations, constraints, goal = [], [], None
        while self.token:
            check_time()
            line = self.line()
            if self.skip("predicate"):
                while self.token != ";":
                    self.take()
            elif self.skip("constraint"):
                call = self.value()
                if not isinstance(call, Call):
                    raise Error("expected a call such as int_le(x, y)")
                notes = [note for note in self.annotations() if isinstance(note, Call) and note.args]
                labels = [str(note.args[0]) for note in notes if note.name == "mzn_constraint_name"]
                constraints.append(call._replace(line=line, label="".join(labels[:1])))
            elif self.skip("solve"):
                self.annotations()
                if goal or self.token not in ("satisfy", "minimize", "maximize"):
                    raise Error("expected one solve item, with satisfy, minimize or maximize")
                aim = self.take()
                goal = Call(aim, [] if aim == "satisfy" else [self.value()], line)
            else:
                declarations.append(self.declaration(line))
            self.expect(";")
        if goal is None:
            raise Error("there is no solve item; is the file cut off?")
        return FlatProgram(declarations, constraints, goal)

    def declaration(self, line: int) -> Declaration:
        item = Declaration(line)
        if self.skip("array"):
            self.expect("[")
            indices = self.value()
            if not isinstance(indices, Span) or indices.low != 1 or not isinstance(indices.high, int):
                raise Error("an array's indices must be 1..n")
            item.length = max(0, indices.high)
            self.expect("]", "of")
        item.is_var = self.skip("var")
        if self.skip("set"):
            self.expect("of")
            item.kind = "set"
        kind = "int"
        if self.token in ("int", "bool", "float") or (self.token == "string" and not item.is_var):
            kind = self.take()
        else:
            word, item.domain = self.token, self.value()
            if not isinstance(item.domain, (Domain, Span)):
                raise Error(f"expected a type or an item, not {quoted(word)}")
            if isinstance(item.domain, Span) and any(type(end) is float and abs(end) < math.inf for end in item.domain):
                kind = "float"
        if item.kind == "set" and kind != "int":
            raise Error("only sets of integers are supported")
        item.kind = "set" if item.kind == "set" else kind
        self.expect(":")
        if not re.fullmatch(r"[A-Za-z_]\w*|'.+'", self.token):
            raise Error(f"expected a name, not {quoted(self.token)}")
        item.name, item.annotations = self.take().strip("'"), self.annotations()
        if self.skip("="):
            item.value = self.value()
        return item

    def annotations(self) -> list[Any]:
        found = []
        while self.skip("::"):
            found.append(self.value())
        return found

    def values(self, closing: str, depth: int) -> list[Any]:
        check_limit("depth", depth, "brackets are nested too deeply")
        found = []
        while not self.skip(closing):
            check_time()
            found.append(self.value(depth))
            if self.token != closing:
                self.expect(",")
        return found

    def value(self, depth: int = 0) -> Any:
        token = self.take()
        if token == "[":
            return self.values("]", depth + 1)
        if token == "{":
            return Domain.of(self.values("}", depth + 1))
        if token in ("true", "false"):
            return token == "true"
        if token[-1].isalnum() and (token[0] in "+-0123456789" or token == "infinity"):
            return Span(_number(token), _number(self.take())) if self.skip("..") else _number(token)
        if len(token) > 1 and token[0] == '"':
            return _string(token)
        if not (token[0].isalpha() or token[0] == "_" or (token[0] == "'" and len(token) > 2)):
            raise Error(f"unexpected {quoted(token)}")
        if self.skip("("):
            return Call(token, self.values(")", depth + 1), 0)
        return Name(token.strip("'"), *(self.values("]", depth + 1)[:1] if self.skip("[") else ()))


def _string(token: str) -> str:
    def character(escape: re.Match[str]) -> str:
        return {"n": "\n", "t": "\t"}.get(escape[1], escape[1])

    return re.sub(r"\\(.)", character, token[1:-1])


def _number(token: str) -> int | float:
    try:
        if token.lstrip("+-") == "infinity":
            return float(token)
        if re.match(r"[-+]?0[xo]", token):
            return int(token, 0)
        if token.lstrip("+-").isdigit():
            return int(token)
        if math.isfinite(float(token)):
            return float(token)
    except ValueError:
        pass
    raise Error(f"{quoted(token)} is not a number that can be read")
