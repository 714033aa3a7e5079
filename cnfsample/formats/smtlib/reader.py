"""An SMT-LIB script to a model, in which every declared constant is a variable."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from fractions import Fraction
from itertools import cycle, pairwise

from cnfsample.errors import Error, quoted
from cnfsample.formats.smtlib.arithmetic import as_functions
from cnfsample.formats.smtlib.bitvectors import BitVector, checked_width
from cnfsample.formats.smtlib.functions import SORTS, Sort, Term, sort_of, unknown
from cnfsample.formats.smtlib.script import in_force
from cnfsample.formats.smtlib.syntax import Fault, Form, Node, commands, named_pairs, numeral, parts, sketch, symbol
from cnfsample.formats.smtlib.terms import Definition, Terms, of_sort
from cnfsample.formats.source import Source
from cnfsample.model.draft import Draft
from cnfsample.model.expr import BOOL, INT, REAL, BitVectorVar, Expr, Var, conjuncts
from cnfsample.model.problem import Objective, Origin
from cnfsample.model.statements import Statement
from cnfsample.presolve.bounds import TOO_LARGE_TO_INFER, inferred_domains, is_unbounded, open_despite
from cnfsample.presolve.disjunctive_bounds import implied_by_disjunctions, infinite_ends
from cnfsample.presolve.linear_bounds import implied_by_linear_programs, stated_domains
from cnfsample.samples.layout import Field
from cnfsample.values.codecs import PLAIN
from cnfsample.values.domain import BOOLEAN, Domain, Number
from cnfsample.values.exact import exact_weight

UNBOUNDED = Domain.span(-math.inf, math.inf)
LEAST_OPEN_REACH = 2**16  # of the value of a division by zero; it grows with the formula's own numbers
MOST_NAMED = 5  # unbounded variables in a message
_FINDERS = (stated_domains, implied_by_disjunctions, inferred_domains, implied_by_linear_programs)  # the quick first


def read_smtlib(source: Source, default_bounds: tuple[float, float] | None) -> Draft:
    try:
        script = in_force(commands(source.text))
        if not script and not source.text.strip():
            raise source.error(None, "the file is empty")
        built = build(script, default_bounds, source.name)
    except Fault as fault:
        raise source.error(fault.line, fault.cause) from None
    source.warn_of_guessed_names(built.draft.declared)
    if built.warning:
        source.warn(*built.warning)
    return built.draft


def build(script: Sequence[Form], default_bounds: tuple[float, float] | None, file: str = "") -> ScriptBuilder:
    """An expression takes its bounds from its variables when it is made, so it is made again once theirs are known."""
    domains: dict[str, Domain] = {}
    first = built = ScriptBuilder(script, domains, math.inf, file)
    finders, idle = cycle(_FINDERS), 0  # a bound that one of them finds may help the others
    while built.unbounded and idle < len(_FINDERS):
        with _finding_bounds(built):
            found = next(finders)(built.draft.constraints, list(built.unbounded))
        idle = 1 if any(infinite_ends(found[var]) < infinite_ends(var.domain) for var in found) else idle + 1
        if narrower := {var.name: domain for var, domain in found.items() if domain != var.domain}:
            built = ScriptBuilder(script, domains := domains | narrower, math.inf)
    if built.unbounded and (default_bounds or not _objective_bounds_the_rest(built)):
        defaults = {var.name: _default_domain(var, built, default_bounds) for var in built.unbounded}
        domains |= {var.name: var.domain & defaults[var.name] for var in built.unbounded}
        first = ScriptBuilder(script, defaults, math.inf, file)
        built = ScriptBuilder(script, domains, math.inf)
    if built.terms.open_values:
        largest = ScriptBuilder(script, domains, 1).terms.largest_magnitude()
        built = ScriptBuilder(script, domains, max(LEAST_OPEN_REACH, largest**2), file)
        built.add_open_values()
    else:
        built.draft.keep_statements_of(first.draft)
    return built


def _objective_bounds_the_rest(built: ScriptBuilder) -> bool:
    """Not beside open values, whose reach depends on the bounds."""
    draft = built.draft
    if built.terms.open_values:
        return False
    with _finding_bounds(built):
        return not open_despite(draft.objective, draft.constraints, list(built.unbounded))


@contextmanager
def _finding_bounds(built: ScriptBuilder) -> Iterator[None]:
    try:
        yield
    except OverflowError:
        raise Fault(min(built.unbounded.values()), f"{TOO_LARGE_TO_INFER}; assert the bounds") from None


def _default_domain(var: Var, built: ScriptBuilder, bounds: tuple[float, float] | None) -> Domain:
    if bounds is None:
        names = [quoted(unbounded.name) for unbounded in built.unbounded]
        listed = ", ".join(names[:MOST_NAMED]) + f" and {len(names) - MOST_NAMED:,} more" * (len(names) > MOST_NAMED)
        advice = "assert some, or give --default-bounds LOW..HIGH"
        raise Fault(built.unbounded[var], f"no bounds follow for {listed}; {advice}")
    low, high = bounds
    return Domain.span(float(low), float(high)) if var.kind == REAL else Domain.span(math.ceil(low), math.floor(high))


def term_of(var: Var) -> Term:
    return BitVector(var.hi.bit_length(), var) if isinstance(var, BitVectorVar) else var


class ScriptBuilder:
    def __init__(
        self, script: Sequence[Form], domains: Mapping[str, Domain], open_reach: Number, file: str = ""
    ) -> None:
        self.draft, self.terms = Draft(), Terms(open_reach)
        self.draft.origin = Origin(library="z3")
        self.unbounded: dict[Var, int] = {}  # with the line that declares it
        self.warning: tuple[int, str] | None = None
        self._domains, self._file = domains, file
        self._first_open_line = 0
        self._shown: set[str] = set()
        self._weights: dict[tuple[Var, int], tuple[Fraction, int]] = {}  # of a value, with the line that gives it
        self._sorts: dict[str, Sort] = dict(SORTS)
        for command in script:
            try:
                self._run(command)
            except Error as error:
                raise Fault(command.line, error) from None
            except OverflowError:
                raise Fault(command.line, "a number is too large to use beside reals or unbounded integers") from None
            if self.terms.open_values and not self._first_open_line:
                self._first_open_line = command.line
            if self.terms.ratios_may_be_open and not self.warning:
                self.warning = command.line, "a divisor of / can be 0, and the quotient is then taken to be 0"
        if self._shown:
            self.draft.show(name for name in self.draft.declared if name in self._shown)
        self._add_weights()

    def _run(self, command: Form) -> None:
        match command:
            case ["declare-const", name, sort] | ["declare-fun", name, [], sort]:
                self._declare(symbol(name), self._sort(sort), command.line)
            case ["declare-fun", name, Form(), _]:
                raise Error(f"uninterpreted functions ({sketch(name)}) are not supported")
            case ["define-const", name, sort, body] | ["define-fun", name, [], sort, body]:
                self.terms.define(symbol(name), of_sort(self.terms.value(body), self._sort(sort), sketch(name)))
            case ["define-fun", name, parameters, sort, body]:
                sorts = {parameter: self._sort(node) for parameter, node in named_pairs(parameters).items()}
                self.terms.define(symbol(name), Definition(sorts, self._sort(sort), body))
            case ["define-sort", name, [], sort]:
                self._sorts[symbol(name)] = self._sort(sort)
            case ["define-sort", name, Form(), _]:
                raise Error(f"sorts with parameters ({sketch(name)}) are not supported")
            case ["declare-projvar", *names]:
                self._shown |= {self._constant(symbol(name)).name for name in names}
            case ["declare-weight", literal, str(weight)]:
                self._weigh(symbol(literal), exact_weight(weight), command.line)
            case ["assert", body]:
                self._require(body, command.line)
            case ["minimize" | "maximize" as direction, body]:
                if self.draft.objective:
                    raise Error("several objectives are not supported")
                if sort_of(objective := self.terms.value(body)) == BOOL:
                    raise Error("an objective must be a number or a bit-vector")
                self.draft.objective = Objective(as_number(objective), direction == "maximize")
            case _:
                raise Error(f"this {command.head} has too many or too few parts")

    def _require(self, body: Node, line: int) -> None:
        """Not by `Draft.state`, which would walk the shared subterms again for each assertion."""
        constraint = as_number(of_sort(self.terms.value(body), BOOL, "an assertion"))
        names = [label for key, label in pairwise(body) if key == ":named"] if isinstance(body, Form) else []
        place = f"{self._file}:{line}" if self._file else ""
        self.draft.statements.append(Statement(constraint, symbol(names[0]) if names else "", place))
        self.draft.constraints += conjuncts([constraint])

    def _constant(self, name: str) -> Var:
        if name not in self.draft.declared:
            raise Error(f"{quoted(name)} is not a declared constant")
        return self.draft.declared[name].variables[0]

    def _weigh(self, literal: str, weight: Fraction, line: int) -> None:
        is_negated = literal.startswith("-") and literal not in self.draft.declared
        if (var := self._constant(literal[is_negated:])).kind != BOOL:
            raise Error(f"only a Bool can have a weight, and {quoted(var.name)} is not one")
        if self._weights.setdefault((var, int(not is_negated)), (weight, line))[0] != weight:
            raise Error(f"a second, different weight for {quoted(literal)}")

    def _add_weights(self) -> None:
        """As in DIMACS, a value without a weight gets what the other leaves of 1."""
        for (var, value), (weight, line) in self._weights.items():
            if (other := self._weights.get((var, 1 - value), (1 - weight, line))[0]) < 0:
                raise Fault(line, f"this weight is over 1, so the other value of {quoted(var.name)} needs its own")
            if self._shown and var.name not in self._shown:
                self.warning = self.warning or (line, f"{quoted(var.name)} is not shown, so its weight is left out")
            else:
                self.draft.weights[var] = {value: weight, 1 - value: other}

    def _sort(self, node: Node) -> Sort:
        if isinstance(node, str) and node in self._sorts:
            return self._sorts[node]
        if node[:2] == ["_", "BitVec"]:
            return checked_width(numeral(parts(node, 3)[2]))
        words = [node] if isinstance(node, str) else [word for word in node if isinstance(word, str) and word != "_"]
        raise unknown(words[0] if words else "()", "is not a supported sort")

    def _declare(self, name: str, sort: Sort, line: int) -> None:
        self.draft.reserve(1)
        var: Var
        if isinstance(sort, int):
            var = BitVectorVar(name, INT, Domain.span(0, (1 << sort) - 1))
            self.draft.variables[var] = None
        else:
            var = self.draft.variable(name, sort, BOOLEAN if sort == BOOL else self._domains.get(name, UNBOUNDED))
        self.terms.define(name, term_of(var))
        self.draft.declare(Field(name, PLAIN[var.kind]), [var])
        if is_unbounded(var):
            self.unbounded[var] = line

    def add_open_values(self) -> None:
        """They are hidden, so a solution needs only some choice of them."""
        entries = list(self.terms.open_values.values())
        try:
            helpers, rules = as_functions(entries)
        except Error as error:
            raise Fault(self._first_open_line, error) from None
        self.draft.variables |= dict.fromkeys([*(entry.value for entry in entries), *helpers])
        self.draft.background += rules
        self.draft.constraints += conjuncts(rules)


def as_number(term: Term) -> Expr:
    return term.unsigned if isinstance(term, BitVector) else term
