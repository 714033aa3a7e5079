"""Tell whose an object is by its class, without importing any library, and hand it to that library's reader."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, ValuesView
from importlib import import_module
from typing import Protocol, cast

import numpy as np

from cnfsample.errors import Error, UsageError, quoted
from cnfsample.model.draft import Draft
from cnfsample.model.expr import Expr, Var, leaves
from cnfsample.model.names import Names
from cnfsample.model.problem import Problem

_READERS = {"z3": "from_z3", "ortools": "from_cpsat", "cpmpy": "from_cpmpy"}


class Reader(Protocol):
    """What each of those modules has."""

    def read(self, source: object, shown: list[object], default_bounds: tuple[float, float] | None) -> Draft:
        """The variables in `shown` belong to the model even if no constraint uses them."""

    def expression(self, item: object, declared: Names) -> Expr:
        """A variable or a condition of the library's, in the variables of a model that `read` gave."""


def _reader(library: str) -> Reader:
    return cast(Reader, import_module(f"cnfsample.formats.solvers.{_READERS[library]}"))


def library_of(item: object) -> str | None:
    packages = (kind.__module__.partition(".")[0] for kind in type(item).__mro__)
    return next((package for package in packages if package in _READERS), None)


def _library_of_problem(source: object) -> str | None:
    """A list is judged by its first item that tells anything, as it may hold millions of clauses."""
    if isinstance(source, np.ndarray) and source.dtype == object:
        source = source.tolist()
    if not isinstance(source, (list, tuple, set, ValuesView)):
        return library_of(source)
    telling = (item for item in source if not isinstance(item, (bool, np.bool_)) and (type(item) is not list or item))
    return _library_of_problem(next(telling, None))


def _without_keys(show: object) -> object:
    """With its values in place of each dict or data frame that holds a library's variables."""
    if isinstance(show, Mapping):
        values = [_without_keys(value) for value in show.values()]
        return values if any(map(library_of, leaves(values))) else show
    if isinstance(show, (list, tuple, ValuesView)):
        return [_without_keys(item) for item in show]
    return list(show.to_numpy().flat) if hasattr(show, "columns") and hasattr(show, "to_numpy") else show


def read_object(source: object, show: object, default_bounds: tuple[float, float] | None) -> Draft | None:
    """None if it is no library's."""
    if (library := _library_of_problem(source)) is None:
        return None
    if default_bounds and library != "z3":
        raise UsageError(f"--default-bounds is for SMT-LIB and z3; the variables of {library} have bounds already")
    shown = [item for item in leaves(_without_keys(show)) if library_of(item) == library]
    return _reader(library).read(source, shown, default_bounds)


def _expression(problem: Problem, item: object) -> Expr:
    if (library := library_of(item)) is None or library != problem.origin.library:
        raise Error(f"{quoted(item)} is from {library}, and this model is not")
    return _reader(library).expression(item, problem.declared)


def _variable(problem: Problem, item: object) -> Var:
    if not isinstance(var := _expression(problem, item), Var):
        raise Error(f"expected a variable, not {quoted(item)}")
    return var


def own_variables(problem: Problem, show: object) -> object:
    """`show`, with the model's variables in place of the library's."""

    def translated(item: object) -> object:
        if isinstance(item, str) or not isinstance(item, Iterable):
            return _variable(problem, item) if library_of(item) else item
        return list(map(translated, item.flat if isinstance(item, np.ndarray) else item))

    show = _without_keys(show)
    return [translated(show)] if isinstance(show, np.ndarray) else translated(show)  # an array is one item


def own_condition(problem: Problem, given: object) -> object:
    """Likewise for `given`: a mapping of variables to values, or conditions."""
    if isinstance(given, Mapping):
        return {_own_name(problem, name): _own_value(problem, value) for name, value in given.items()}
    return [_expression(problem, item) if library_of(item) else item for item in leaves(given)]


def own_assumptions(problem: Problem, assume: object) -> object:
    """Likewise for `assume`, where a condition can only be a literal."""
    translated = own_condition(problem, assume)
    return (
        [_as_text(item) if isinstance(item, Expr) else item for item in translated]
        if isinstance(translated, list)
        else translated
    )


def _own_name(problem: Problem, name: object) -> object:
    return _variable(problem, name).name if library_of(name) else name


def _own_value(problem: Problem, value: object) -> object:
    is_single = library_of(value) and not isinstance(value, Iterable)
    return expr.lo if is_single and (expr := _expression(problem, value)).op == "const" else value


def _as_text(literal: Expr) -> str:
    var = literal.args[0] if literal.op == "not" else literal
    if not isinstance(var, Var) or not 0 <= var.lo <= var.hi <= 1:
        raise Error(
            "assume takes literals, or a dict of variables to values; other conditions go in given, or in the model"
        )
    return f"{var.name}={int(var is literal)}"
