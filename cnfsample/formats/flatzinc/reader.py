"""A parsed FlatZinc program to a model."""

from __future__ import annotations

import math
from typing import Any

from cnfsample.errors import Error, quoted
from cnfsample.formats.flatzinc import builtins, sets
from cnfsample.formats.flatzinc.parser import Call, Declaration, Name, Program, Span, parse
from cnfsample.formats.source import Source
from cnfsample.model.domain import Domain
from cnfsample.model.expr import BOOL, FALSE, INT, REAL, Expr, Var, as_expr
from cnfsample.model.layout import Field
from cnfsample.model.model import BOOLEAN, Model

_KINDS = {"int": INT, "bool": BOOL, "float": REAL, "set": BOOL}
UNBOUNDED = Domain.span(-math.inf, math.inf)


def read_flatzinc(source: Source) -> Model:
    program = parse(source)
    builder = _Builder(source, program, {})
    if not builder.unbounded:
        return builder.model
    from cnfsample.model.intervals import inferred_bounds

    bounds = inferred_bounds(builder.model._constraints, list(builder.unbounded))
    for var, line in sorted(builder.unbounded.items(), key=lambda entry: entry[0].name.startswith("X_INTRODUCED")):
        if not all(abs(end) < math.inf for end in bounds[var]):
            raise source.error(line, f"no bounds follow for the variable {var.name}; give it a finite domain")
    return _Builder(source, program, {var.name: Domain.span(*ends) for var, ends in bounds.items()}).model


class _Builder:
    def __init__(self, source: Source, program: Program, inferred: dict[str, Domain]) -> None:
        self.model, self.inferred = Model(), inferred
        self.unbounded: dict[Var, int] = {}  # with the line that declares it
        self._names: dict[str, Any] = {}
        self._outputs: list[str] = []
        item: Declaration | Call = program.goal
        try:
            for item in program.declarations:
                self._declare(item)
            for item in program.constraints:
                self.model.add(builtins.constraint(item.name, self._resolve(item.args)))
            if (item := program.goal).args:
                getattr(self.model, item.name)(self._resolve(item.args[0]))
        except Error as error:
            raise source.error(item.line, error) from None
        except OverflowError:
            raise source.error(item.line, "a number is too large to use beside floats") from None
        if self._outputs:
            self.model.show(*self._outputs)

    def _resolve(self, value: Any) -> Any:
        if isinstance(value, list):
            return [self._resolve(item) for item in value]
        if isinstance(value, Span):
            if not all(type(end) is int or abs(end) == math.inf for end in value):
                raise Error("sets of floats are not supported")
            return Domain.span(*value)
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
        self.model._reserve(item.length or 1)
        if item.length is None:
            cells = [self._cell(item, item.name, value)]
        else:
            given = value or [None] * item.length
            cells = [self._cell(item, f"{item.name}[{at}]", cell) for at, cell in enumerate(given, 1)]
        self._names[item.name] = cells[0] if item.length is None else cells
        self._name_field(item, cells, declared_anyway=value is None)

    def _cell(self, item: Declaration, name: str, value: Any) -> Any:
        domain = Domain.span(*item.domain) if isinstance(item.domain, Span) else item.domain
        if item.kind == "set":
            return self._set(name, domain, value)
        if value is None:
            domain = BOOLEAN if item.kind == "bool" else UNBOUNDED if domain is None else domain
            if name in self.inferred:
                domain &= self.inferred[name]
            var = self.model._variable(name, _KINDS[item.kind], domain)
            if max(-var.lo, var.hi) == math.inf:
                self.unbounded[var] = item.line
            return var
        expr = as_expr(value)
        if (expr.kind == BOOL) != (item.kind == "bool") or (expr.kind == REAL and item.kind != "float"):
            raise Error(f"the value of {name} is not of type {item.kind}")
        if item.kind == "float" and isinstance(item.domain, Span):
            self.model.add(side * (expr - end) >= 0 for side, end in zip((1, -1), item.domain) if abs(end) < math.inf)
        elif domain is not None:
            self.model.add(expr.isin(domain))
        return expr

    def _set(self, name: str, universe: Domain | None, value: Any) -> sets.Members:
        if value is None:
            if universe is None or universe.size == math.inf:
                raise Error(f"the set variable {name} needs a finite universe")
            self.model._reserve(universe.size)
            return {member: self.model._variable(f"{name}{{{member}}}", BOOL, BOOLEAN) for member in universe}
        if not isinstance(value, (Domain, dict)):
            raise Error(f"the value of {name} is not a set")
        members = sets.members(value)
        self.model.add(~inside for member, inside in members.items() if universe is not None and member not in universe)
        return members

    def _name_field(self, item: Declaration, cells: list[Any], declared_anyway: bool) -> None:
        field = Field(item.name, _KINDS[item.kind])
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
            self.model._declare(field, [self._as_variable(item.name, field.kind, cell) for cell in cells])
        self._outputs += [item.name] * output

    def _as_variable(self, name: str, kind: str, expr: Expr) -> Var:
        return expr if isinstance(expr, Var) else self.model._variable(name, kind, Domain.span(expr.lo, expr.lo))
