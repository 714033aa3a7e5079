"""Read and write DIMACS CNF.

It is read as it is really written. Clauses are parsed in bulk; only other lines are looked at one by one.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from fractions import Fraction

import numpy as np

from cnfsample.clock import check_time
from cnfsample.cnf.formula import Cnf
from cnfsample.errors import Error, quoted
from cnfsample.formats.source import Source, decoded
from cnfsample.limits import check_limit, limit
from cnfsample.values.exact import count_text, exact_weight, parse_count

_NOT_A_CLAUSE = re.compile(rb"[^-0-9 \t\n\f\v][^\n]*")  # from the first such character to the end of its line
_LITERAL = re.compile(rb"0+|-?0*[1-9][0-9]{0,9}")
_NAME = re.compile(r"c\s+([0-9]{1,10})\$?\s+(\S.*)")
_WITHOUT_ITS_P = re.compile(r"c\s+(show|weight)\s+-?[0-9][-0-9./e\s]*")
_TYPED_NAME = re.compile(r"(\S+)\s+(?:(?:choice_|hidden_|non)?bool|tristate|string|int|hex)(?:\s.*)?")  # Kclause's
_WEIGHT_LINE = re.compile(rb"(?m)^[ \t]*w[ \t]")
_PIECE = 1 << 23
_REFUSED = {
    "a": "quantified formulas (QDIMACS)",
    "e": "quantified formulas (QDIMACS)",
    "h": "MaxSAT files",
    "k": "cardinality lines (KNF)",
    "b": "BNN lines",
}
_WRITTEN_AT_ONCE = 1 << 18  # literals


def read_dimacs(source: Source) -> Cnf:
    text = source.as_text().data.replace("\xa0".encode(), b" ")  # as pasted from a web page
    return _Reader(Source(source.name, text)).read()


def with_comments(cnf: Cnf, comments: Iterable[str]) -> Cnf:
    """Apply the show lines, weights and names that pysat keeps as comments."""
    reader = _Reader(Source("the formula's comments", "\n".join(comments).encode()))
    reader.scan()
    return reader.annotated(cnf)


class _Reader:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.header: tuple[int, int] | None = None
        self.header_line = 0
        self.declared_shown: int | None = None  # a third number in the header
        self.shown: dict[str, set[int]] = {}  # by the spelling of the line
        self.xors: list[list[int]] = []
        self.names: dict[int, str] = {}
        self.weights: dict[int, Fraction] = {}
        self.mentioned: list[tuple[int, int]] = []  # the greatest variable of a show or weight line, and its offset
        self.stretches: list[tuple[int, int]] = []  # of clause text
        self.multiplier: Fraction | None = None
        self._offset = 0

    def read(self) -> Cnf:
        self.scan()
        literals = np.concatenate([np.empty(0, np.int32), *self._clause_pieces()])
        if len(literals) and literals[-1]:
            literals = np.append(literals, np.int32(0))
        used = max([int(abs(literals).max(initial=0)), *(abs(literal) for xor in self.xors for literal in xor)])
        cnf = Cnf(max(used, self.header[0] if self.header else 0), literals, np.empty(0, np.int64), self.xors)
        cnf.shown = np.arange(1, cnf.variables + 1)
        self._compare_with_header(used, cnf.clause_count)
        return self.annotated(cnf)

    def scan(self) -> None:
        data, start = self.source.data, 0
        for match in _NOT_A_CLAUSE.finditer(data):
            check_time()
            self._offset = at = match.start()
            if at - start > 1 or data[start:at].strip():
                self.stretches.append((start, at))
            start, text = match.end(), decoded(match[0]).rstrip()
            line_start = data.rfind(b"\n", 0, at) + 1
            try:
                if text[:1] in "cC" and (at == line_start or data[at - 1] in b" \t"):
                    self._comment("c" + text[1:])
                elif data[line_start:at].strip() or not text:
                    word = next(
                        w for w in re.finditer(rb"[^ \t]+", data[line_start:start]) if w.end() > at - line_start
                    )
                    raise Error(f"{quoted(decoded(word[0]))} is not a literal")
                elif text == "%":  # SATLIB's trailer
                    if data[start:].split() not in ([], [b"0"]):
                        raise Error("there is more after the % that ends the formula")
                    return
                else:
                    self._statement(text)
            except Error as error:
                raise self.source.error(self.source.line_at(at), error) from None
        self.stretches.append((start, len(data)))

    def _comment(self, text: str) -> None:
        words = text.split()
        if words[0] != "c" or len(words) < 2:
            return
        if words[1] == "ind":
            self._show("c ind", words[2:])
        elif words[1:3] == ["p", "show"]:
            self._show("c p show", words[3:])
        elif words[1:3] == ["p", "weight"]:
            self._weight(words[3:])
        elif words[1:4] == ["MUST", "MULTIPLY", "BY"]:
            self._multiplier(words[4:])
        elif words[1] == "p" and len(words) > 2 and words[2] not in ("cnf", "optshow"):  # optshow is only a hint
            self.source.warn(self.source.line_at(self._offset), f"ignoring the unknown line {quoted(text)}")
        elif _WITHOUT_ITS_P.fullmatch(text):
            cause = f"ignoring {quoted(text)}; the line that counts starts with 'c p {words[1]}'"
            self.source.warn(self.source.line_at(self._offset), cause)
        elif match := _NAME.fullmatch(text):
            self.names.setdefault(int(match[1]), match[2])

    def _multiplier(self, words: list[str]) -> None:
        """Arjun writes `N 0`; its older versions write `2**K`."""
        if not words or words[1:] not in ([], ["0"]):
            raise Error("'c MUST MULTIPLY BY' takes one number")
        if power := re.fullmatch(r"2(?:\*\*|\^)([0-9]{1,7})", words[0]):
            factor = Fraction(2 ** int(power[1]))
        else:
            factor = Fraction(parse_count(words[0])) if re.fullmatch("[0-9]+", words[0]) else exact_weight(words[0])
        if self.multiplier not in (None, factor):
            raise Error("a second, different 'c MUST MULTIPLY BY'")
        self.multiplier = factor

    def _statement(self, text: str) -> None:
        words = text.split()
        if words[0].lower() == "p":
            self._header(words)
        elif re.match(r"x[-0-9\s]", text):
            if "0" not in text[1:].split()[-1:] and self.source.data.find(b"\n", self._offset) >= 0:
                raise Error("an XOR must end with 0 on its own line")
            self.xors.append(_integers(text[1:].split()))
        elif words[0] == "w":
            self._weight(words[1:], cachet=True)
        elif words[0] == "vp":
            self._show("vp", words[1:])
        elif words[0] in _REFUSED:
            raise Error(f"{_REFUSED[words[0]]} are not supported")
        else:
            raise Error(f"{quoted(words[0])} starts neither a clause nor a comment")

    def _header(self, words: list[str]) -> None:
        dialect = words[1].lower() if len(words) > 1 else "cnf"
        # The model counting competition of 2020 wrote `pcnf` and `wcnf`. Without `w` lines, the second is MaxSAT's.
        if dialect not in ("cnf", "pcnf") and not (dialect == "wcnf" and _WEIGHT_LINE.search(self.source.data)):
            raise Error(f"the format {quoted('p ' + words[1])} is not supported; expected 'p cnf'")
        if len(words) not in (4, 5) or not all(re.fullmatch("[0-9]{1,30}", word) for word in words[2:]):
            raise Error("the header must be 'p cnf VARIABLES CLAUSES'")
        if len(words) == 5:
            self.declared_shown = int(words[4])
        header = int(words[2]), int(words[3])
        if self.header not in (None, header):
            raise Error(f"a second header that differs from the one on line {self.header_line}")
        check_limit("variables", header[0], f"the header declares {header[0]:,} variables")
        self.header, self.header_line = header, self.header_line or self.source.line_at(self._offset)

    def _show(self, spelling: str, words: list[str]) -> None:
        variables = _integers(words)
        if min(variables, default=1) < 0:
            raise Error(f"'{spelling}' lists variables, not negative literals")
        self.shown.setdefault(spelling, set()).update(variables)
        self.mentioned.append((max(variables, default=0), self._offset))

    def _weight(self, words: list[str], cachet: bool = False) -> None:
        if len(words) < 2 or words[2:] not in ([], ["0"]) or not _integers(words[:1]):
            raise Error("a weight line holds a literal, its weight and a closing 0")
        (literal,) = _integers(words[:1])
        unweighted = cachet and words[1] in ("-1", "-1.0")
        for signed in (literal, -literal) if unweighted else (literal,):
            weight = Fraction(1) if unweighted else exact_weight(words[1])
            if self.weights.setdefault(signed, weight) != weight:
                raise Error(f"a second, different weight for literal {signed}")
        self.mentioned.append((abs(literal), self._offset))

    def _clause_pieces(self) -> Iterable[np.ndarray]:
        text = b" ".join(self.source.data[start:stop] for start, stop in self.stretches) + b" "
        start = 0
        while start < len(text):  # in pieces, so that memory stays low and a signal is noticed
            stop = re.compile(rb"\s").search(text, min(start + _PIECE, len(text) - 1)).end()  # type: ignore[union-attr]
            piece, start = b" " + text[start:stop], stop
            if piece.isspace():
                continue
            codes = np.frombuffer(piece, np.uint8)
            check_time()
            minus = np.flatnonzero(codes == ord("-"))
            if (codes[minus - 1] > ord(" ")).any() or (codes[minus + 1] < ord("0")).any():
                raise self._bad_literal()
            literals = np.fromstring(piece, np.int64, sep=" ")
            most = min(limit("variables"), 2**30)
            if literals.max() > most or literals.min() < -most or (literals < 0).sum() != len(minus):
                raise self._bad_literal()
            yield literals.astype(np.int32)

    def _bad_literal(self) -> Error:
        for start, stop in self.stretches:
            for word in re.compile(rb"\S+").finditer(self.source.data, start, stop):
                try:
                    _integers([word[0].decode()])
                except Error as error:
                    return self.source.error(self.source.line_at(word.start()), error)
        return self.source.error(None, "a literal is too large")

    def _compare_with_header(self, used: int, clauses: int) -> None:
        warn, line = self.source.warn, self.header_line
        if self.header is None:
            if not clauses and not self.xors:
                raise self.source.error(None, "there is no 'p cnf' header and no clause; is the file empty?")
            return warn(None, f"there is no 'p cnf' header; taking the variables to be 1 to {used}")
        variables, declared = self.header
        if used > variables:
            warn(line, f"the header declares {variables} variables, but the clauses use {used}")
        if declared not in (clauses, total := clauses + len(self.xors)):
            hint = "; it may be a cut-off download" if total < declared else ""
            warn(line, f"the header declares {declared} clauses, but the file has {total}{hint}")
        if self.declared_shown is not None and not self.shown and self.declared_shown != variables:
            cause = f"the header declares {self.declared_shown} shown variables, but no 'c p show' line lists them"
            raise self.source.error(line, cause)
        for shown in self.shown.values():
            if self.declared_shown not in (None, len(shown)):
                warn(line, f"the header declares {self.declared_shown} shown variables, but the file has {len(shown)}")

    def annotated(self, cnf: Cnf) -> Cnf:
        for variable, offset in self.mentioned:
            if variable > cnf.variables:
                cause = f"variable {variable} is not one of the formula's {cnf.variables}"
                raise self.source.error(self.source.line_at(offset), cause)
        if len({frozenset(variables) for variables in self.shown.values()}) > 1:
            spellings = " and ".join(map(repr, sorted(self.shown)))
            raise self.source.error(None, f"{spellings} list different variables; keep one of them")
        for variables in self.shown.values():
            cnf.shown = np.array(sorted(variables), np.int64)
        cnf.names, cnf.weights = self._unique_names(cnf.variables), self._complete_weights()
        if self.multiplier is not None:
            cnf.multiplier = self.multiplier
        self.source.warn_of_guessed_names(cnf.names.values())
        return cnf

    def _unique_names(self, variables: int) -> dict[int, str]:
        names = {number: name for number, name in self.names.items() if 0 < number <= variables}
        typed = {number: match[1] for number, name in names.items() if (match := _TYPED_NAME.fullmatch(name))}
        if 2 * len(typed) > len(names):  # else a type word is just the end of a name
            names |= typed
        if 2 * len(names) < variables:  # then "c 40 clauses were removed" is just a remark
            names = {number: name for number, name in names.items() if len(name.split()) == 1}
        uses = Counter(names.values())
        return {n: name if uses[name] == 1 and not name.isdigit() else f"{name}#{n}" for n, name in names.items()}

    def _complete_weights(self) -> dict[int, Fraction]:
        weights = dict(self.weights)
        for literal, weight in self.weights.items():
            if -literal not in weights:
                if weight > 1:
                    cause = f"literal {literal} weighs over 1, so literal {-literal} needs a weight of its own"
                    raise self.source.error(None, cause)
                weights[-literal] = 1 - weight
        return {literal: weight for literal, weight in weights.items() if weight != 1}


def _integers(words: list[str]) -> list[int]:
    """The numbers before an optional closing 0."""
    for word in words:
        if not _LITERAL.fullmatch(word.encode()[:100]) or len(word) > 100:
            raise Error(f"{quoted(word)} is not a literal")
    numbers = [int(word) for word in words]
    check_limit("variables", largest := max(map(abs, numbers), default=0), f"variable {largest:,} is too large")
    if 0 in numbers[:-1]:
        raise Error("there is more after the closing 0")
    return [number for number in numbers if number]


def meaningful_comments(cnf: Cnf) -> list[str]:
    """Show lines and weights. Older tools know only `c ind`."""
    shown = " ".join(map(str, [*cnf.shown.tolist(), 0]))
    weighted = sorted({abs(literal) for literal in cnf.weights})
    weights = [f"c p weight {x} {count_text(cnf.weights.get(x, Fraction(1)))} 0" for v in weighted for x in (v, -v)]
    return [f"c p show {shown}", f"c ind {shown}", *weights]


def dimacs_text(cnf: Cnf, comments: list[str]) -> Iterator[bytes]:
    """Write a formula as DIMACS that other samplers and counters accept."""
    cnf = cnf.without_xors()
    yield "\n".join([f"p cnf {cnf.variables} {cnf.clause_count}", *meaningful_comments(cnf), *comments, ""]).encode()
    for start in range(0, len(cnf.literals), _WRITTEN_AT_ONCE):
        yield "".join(
            [f"{x} " if x else "0\n" for x in cnf.literals[start : start + _WRITTEN_AT_ONCE].tolist()]
        ).encode()
