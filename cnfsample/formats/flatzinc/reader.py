"""A parsed FlatZinc program to a model."""

from __future__ import annotations

import math
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

from cnfsample.errors import Error, quoted
from cnfsample.formats.flatzinc import builtins, sets
from cnfsample.formats.flatzinc.json_parser import parse_json
from cnfsample.formats.flatzinc.parser import Call, Declaration, FlatProgram, Name, Span, parse
from cnfsample.formats.source import Source
from cnfsample.model.draft import Draft
from cnfsample.model.expr import BOOL, FALSE, INT, REAL, Expr, Var, as_expr
from cnfsample.presolve.bounds import TOO_LARGE_TO_INFER, implied_domains, inferred_domains, open_despite
from cnfsample.presolve.definitions import defined_from, within_domain
from cnfsample.samples.layout import Field
from cnfsample.values.codecs import PLAIN
from cnfsample.values.domain import BOOLEAN, Domain, Kind
from cnfsample.values.exact import COMPUTED_DIGITS, exact_number

_KINDS: dict[str, Kind] = {"int": INT, "bool": BOOL, "float": REAL, "set": BOOL}
UNBOUNDED = Domain.span(-math.inf, math.inf)


FLATTENING_ERROR = 1e-15  # MiniZinc computes coefficients and bounds in doubles, and prints 16 digits
TYPED_DIGITS = 13  # a float this close to a shorter decimal was that decimal before the rounding


class Flat(NamedTuple):
    draft: Draft
    calls: list[Call]  # of the predicates that were to be passed over, with their arguments resolved


def read_flatzinc(source: Source) -> Draft:
    draft = read_flat(source).draft
    source.warn_of_guessed_names(draft.declared if draft.chosen is None else (item.name for item, _ in draft.chosen))
    return draft


def read_flat(source: Source, passed_over: str = "") -> Flat:
    program = parse_json(source) if source.data.lstrip().startswith(b"{") else parse(source)
    builder = _Builder(source, program, {}, passed_over)
    first, unbounded = builder.draft, list(builder.unbounded)
    try:
        for finder in (inferred_domains, implied_domains):  # the second is slow, and only for what the first leaves
            if unbounded:
                domains = finder(builder.draft.constraints, list(builder.unbounded))
                inferred = builder.inferred | {var.name: domain for var, domain in domains.items()}
                builder = _Builder(source, program, inferred, passed_over)
                unbounded = _without_bounds(builder)
    except OverflowError:
        raise source.error(None, f"{TOO_LARGE_TO_INFER}; give the variables finite domains") from None
    if unbounded:
        # Last the variables that flattening made: the user cannot give those a domain.
        var = min(unbounded, key=lambda var: var.name.startswith("X_INTRODUCED"))
        raise source.error(
            builder.unbounded[var], f"no bounds follow for the variable {var.name}; give it a finite domain"
        )
    builder.draft.keep_statements_of(first)
    return Flat(builder.draft, builder.calls)


def _without_bounds(builder: _Builder) -> list[Var]:
    """A variable needs none if a bound on the objective would give it some, or if it is a real that others define."""
    draft = builder.draft
    variables = open_despite(draft.objective, draft.constraints, list(builder.unbounded))
    if any(var.kind == REAL for var in variables):
        defined = defined_from(draft.variables.keys() - set(variables), draft.constraints)
        variables = [var for var in variables if var.kind != REAL or var not in defined]
    return variables


def _exact(value: float) -> Fraction:
    short = float(f"{value:.{TYPED_DIGITS}g}")
    return exact_number(short if abs(short - value) <= FLATTENING_ERROR * abs(value) else value, FLATTENING_ERROR)


def _end(value: float, outwards: int) -> float:
    """A bound that is no short number may have been rounded inwards, and would cut off the value that it came from."""
    if abs(value) == math.inf or len(Decimal(repr(float(value))).as_tuple().digits) < COMPUTED_DIGITS:
        return float(value)
    meant = _exact(float(value))
    is_short = meant != Fraction(repr(float(value)))
    return float(meant) if is_short else value + outwards * FLATTENING_ERROR * abs(value)


class _Builder:
    def __init__(self, source: Source, program: FlatProgram, inferred: dict[str, Domain], passed_over: str) -> None:
        self.draft, self.inferred = Draft(), inferred
        self.unbounded: dict[Var, int] = {}  # with the line that declares it
        self.calls: list[Call] = []
        self._names: dict[str, Any] = {}
        self._outputs: list[str] = []
        item: Declaration | Call = program.goal
        try:
            for item in program.declarations:
                self._declare(item)
            for item in program.constraints:
                if passed_over and item.name.startswith(passed_over):
                    self.calls.append(item._replace(args=self._resolve(item.args)))
                else:
                    constraint = builtins.constraint(item.name, self._resolve(item.args))
                    place = source.name and (item.place or f"{source.name}:{item.line}")  # MiniZinc's has no name
                    self.draft.state(constraint, item.label, place, item.name)
            if (item := program.goal).args:
                self.draft.aim(self._resolve(item.args[0]), maximise=item.name == "maximize")
        except (Error, OverflowError) as error:
            cause = error if isinstance(error, Error) else "a number is too large to use beside floats"
            raise source.error(item.line, f"{item.place}: {cause}" if item.place else cause) from None
        if self._outputs:
            self.draft.show(self._outputs)

    def _resolve(self, value: Any) -> Any:
        if isinstance(value, list):
            return [self._resolve(item) for item in value]
        if isinstance(value, Span):
            if not all(type(end) is int or abs(end) == math.inf for end in value):
                raise Error("sets of floats are not supported")
            return Domain.span(*value)
        if isinstance(value, float) and math.isfinite(value):
            return _exact(value)
        if not isinstance(value, Name):
            return value
        if value.text not in self._names:
            raise Error(f"{quoted(value.text)} is not declared")
        found = self._names[value.text]
        if value.position is None:
            return found
        if not (isinstance(found, list) and isinstance(value.position, int) and 0 < value.position <= len(found)):
            raise Error(f"{value.text} has no element {quoted(value.position)}")
        return found[value.position - 1]

    def _declare(self, item: Declaration) -> None:
        if item.name in self._names:
            raise Error(f"{item.name} is declared twice")
        value = self._resolve(item.value)
        if (
            item.length is not None
            and value is not None
            and not (isinstance(value, list) and len(value) == item.length)
        ):
            raise Error(f"{item.name} needs {item.length} elements")
        if not item.is_var:
            if value is None:
                raise Error(f"the parameter {item.name} has no value")
            self._names[item.name] = value
            return
        self.draft.reserve(item.length or 1)
        if item.length is None:
            cells = [self._cell(item, item.name, value)]
        else:
            given = value or [None] * item.length
            cells = [self._cell(item, f"{item.name}[{at}]", cell) for at, cell in enumerate(given, 1)]
        self._names[item.name] = cells[0] if item.length is None else cells
        self._name_field(item, cells, declared_anyway=value is None)

    def _cell(self, item: Declaration, name: str, value: Any) -> Any:
        domain = Domain.span(*item.domain) if isinstance(item.domain, Span) else item.domain
        if item.kind == "float" and isinstance(item.domain, Span):
            low, high = item.domain
            domain = Domain.span(*(map(float, item.domain) if low == high else (_end(low, -1), _end(high, 1))))
        if item.kind == "set":
            return self._set(name, domain, value)
        if value is None:
            domain = BOOLEAN if item.kind == "bool" else UNBOUNDED if domain is None else domain
            if name in self.inferred:
                domain &= self.inferred[name]
            var = self.draft.variable(name, _KINDS[item.kind], domain)
            if max(-var.lo, var.hi) == math.inf:
                self.unbounded[var] = item.line
            return var
        expr = as_expr(value)
        if (expr.kind == BOOL) != (item.kind == "bool") or (expr.kind == REAL and item.kind != "float"):
            raise Error(f"the value of {name} is not of type {item.kind}")
        if item.kind == "float" and isinstance(item.domain, Span):
            self.draft.add(within_domain(Var(name, REAL, domain), expr) if domain else FALSE)
        elif domain is not None:
            self.draft.add(expr.isin(domain))
        return expr

    def _set(self, name: str, universe: Domain | None, value: object) -> sets.Members:
        if value is None:
            if universe is None or universe.size == math.inf:
                raise Error(f"the set variable {name} needs a finite universe")
            self.draft.reserve(universe.size)
            return {member: self.draft.variable(f"{name}{{{member}}}", BOOL, BOOLEAN) for member in universe}
        if not isinstance(value, (Domain, dict)):
            raise Error(f"the value of {name} is not a set")
        members = sets.members(value)
        self.draft.add(~inside for member, inside in members.items() if universe is not None and member not in universe)
        return members

    def _name_field(self, item: Declaration, cells: list[Any], declared_anyway: bool) -> None:
        field = Field(item.name, PLAIN[INT if item.kind == "set" else _KINDS[item.kind]])
        if item.length is not None:
            field.shape, field.first = (item.length,), (1,)
        output = False
        for note in item.annotations:
            if isinstance(note, Call) and note.name == "output_array":
                axes = note.args[0] if note.args and isinstance(note.args[0], list) else []
                axes = [Span(1, 0) if axis == Domain([]) else axis for axis in axes]
                if not axes or not all(isinstance(a, Span) and type(a.low) is type(a.high) is int for a in axes):
                    raise Error(f"the output_array of {item.name} needs a list of ranges")
                field.shape, field.first = tuple(max(0, b - a + 1) for a, b in axes), tuple(a for a, _ in axes)
                if math.prod(field.shape) != item.length or max(field.shape) > max(len(cells), 2**20):
                    raise Error(f"the output_array of {item.name} does not match its length")
                output = True
            output = output or note == Name("output_var")
        if output or declared_anyway:
            if item.kind == "set":
                field.universe = tuple(sorted({member for cell in cells for member in cell}))
                cells = [cell.get(member, FALSE) for cell in cells for member in field.universe]
            self.draft.declare(field, [as_variable(self.draft, item.name, _KINDS[item.kind], cell) for cell in cells])
        self._outputs += [item.name] * output


def as_variable(draft: Draft, name: str, kind: Kind, expr: Expr) -> Var:
    """A column of a sample needs a variable, so a constant gets one."""
    if isinstance(expr, Var):
        return expr
    value = float(expr.lo) if kind == REAL else expr.lo
    return draft.variable(name, kind, Domain.span(value, value))
