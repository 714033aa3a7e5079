"""What `given` says: values of shown variables, and constraints."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping
from datetime import datetime
from typing import NamedTuple

import numpy as np

from cnfsample.cnf.formula import Cnf
from cnfsample.errors import Error
from cnfsample.model.expr import REAL, Expr, Global, Var, Wrapper, conjuncts, leaves, scope, walk
from cnfsample.samples.layout import Field
from cnfsample.samples.records import name_of
from cnfsample.shape.task import NEEDS_THE_MODEL, Task
from cnfsample.values.domain import Domain, Number
from cnfsample.values.scales import Scale


class Condition(NamedTuple):
    values: list[tuple[int, Number]]
    constraints: list[Expr]


def key_of(given: object) -> Hashable:
    """Equal for conditions that are spelt alike. It is valid for as long as `given` lives."""
    if isinstance(given, dict):
        return tuple([(name if type(name) is str else id(name), _frozen(value)) for name, value in given.items()])
    return _frozen(given)


def _frozen(value: object) -> Hashable:
    if type(value) is int or type(value) is str:
        return value
    if isinstance(value, Expr):
        return shape_of([value], id)
    if isinstance(value, Mapping):
        return dict, key_of(dict(value))
    if isinstance(value, np.ndarray):
        return _frozen(value.tolist())
    if isinstance(value, (list, tuple)):
        return tuple([_frozen(item) for item in value])
    if isinstance(value, (set, frozenset)):
        return frozenset(map(_frozen, value))
    if isinstance(value, datetime):  # Python takes the two times that the clocks show twice for equal
        return datetime, value.isoformat()
    return (type(value), value) if isinstance(value, Hashable) else object()


def shape_of(roots: list[Expr], label: Callable[[Expr], Hashable]) -> Hashable:
    """Equal for expressions that are built alike, from variables and global constraints with equal labels."""
    numbers: dict[Expr, int] = {}
    shape: list[Hashable] = []
    for node in walk(roots):
        numbers[node] = len(shape)
        if isinstance(node, (Var, Global)):
            shape.append(label(node))
        else:
            shape.append((node.op, node.kind, node.lo, node.data, *[numbers[arg] for arg in node.args]))
    return Expr, *shape, tuple(numbers[root] for root in roots)


def _is_many(item: Field, value: object) -> bool:
    is_a_value = item.universe is not None or (isinstance(value, Hashable) and value in item.codec.labels.values())
    is_a_span = isinstance(value, tuple) and len(value) == 2 and isinstance(item.codec, Scale) and not item.shape
    return is_a_span or (isinstance(value, (range, set, frozenset)) and not is_a_value)


def _memberships(task: Task, name: str, values: Iterable[object]) -> list[Expr]:
    item, span = task.layout.place(name)
    columns = range(span.start, span.stop) if task.columns is None else task.columns[span].tolist()
    problem = task.stated or task.problem
    if isinstance(problem, Cnf) or (task.divisors and any(task.divisors[at] > 1 for at in columns)):
        raise Error(f"{name} can be given only a single value here; a range or a set needs an integer of a model")
    variables = [problem.shown[column] for column in columns]
    inside = _among(item, variables, values)
    if item.is_list:  # it is about the items that the list has
        return [(var == item.absent) | is_inside for var, is_inside in zip(variables, inside)]
    if item.absent is not None and isinstance(values, range):
        return inside + [var != item.absent for var in variables]
    return inside


def _among(item: Field, variables: list[Var], values: Iterable[object]) -> list[Expr]:
    from cnfsample.model.operators import any_of  # a formula needs none of the model layer

    if isinstance(values, tuple) and isinstance(item.codec, Scale):
        from cnfsample.model.quantities import OnScale  # as above

        return [OnScale(var, item.codec).between(values) for var in variables]
    if isinstance(values, range) and item.codec.numbers_are_values and abs(values.step) > 1 and values:
        low, high = sorted((values[0], values[-1]))
        return [(var >= low) & (var <= high) & ((var - low) % abs(values.step) == 0) for var in variables]
    if isinstance(values, range) and item.codec.numbers_are_values:
        return [var.isin(values if values.step == 1 else values[::-1]) for var in variables]
    numbers = [item.number(value) for value in values]
    if all(isinstance(number, int) for number in numbers):
        return [var.isin(Domain.of(map(int, numbers))) for var in variables]
    return [any_of(var == number for number in numbers) for var in variables]


def condition_of(task: Task, given: object) -> Condition:
    constraints: list[Expr] = []
    if isinstance(given, Mapping):
        plain = {}
        for key, value in given.items():
            name = name_of(key)
            is_container = isinstance(value, (range, set, frozenset, tuple))
            if is_container and _is_many(task.layout.place(name)[0], value):
                constraints += _memberships(task, name, value)
            else:
                plain[name] = value
        return Condition(task.conditions(plain), conjuncts(constraints))
    items = leaves(given)
    if expressions := [item for item in items if isinstance(item, (Expr, Wrapper, bool))]:
        from cnfsample.model.operators import booleans  # as above

        constraints = _in_own_variables(task, conjuncts(booleans(expressions)))
    return Condition(
        task.conditions([item for item in items if not isinstance(item, (Expr, Wrapper, bool))]), constraints
    )


def _in_own_variables(task: Task, constraints: list[Expr]) -> list[Expr]:
    from cnfsample.model.rebuild import rebuilt  # as above

    if task.original is None:
        raise Error(NEEDS_THE_MODEL)
    if task.original.successors:
        constraints = conjuncts(rebuilt(constraints, task.original.successors))
    for var in scope(*constraints):
        if not task.original.has(var) or (task.drops_reals and var.kind == REAL):
            raise Error(f"{var.name} is not a variable of this sampler; add the condition to the model instead")
    return constraints
