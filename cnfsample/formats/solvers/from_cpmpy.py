"""CPMpy's models and constraints. Its expression trees are read as they stand, so it makes no helper variables."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import product
from typing import Any

import cpmpy
import numpy as np
from cpmpy.expressions.core import Expression
from cpmpy.expressions.variables import NegBoolView, _NumVarImpl
from cpmpy.solvers.solver_interface import SolverInterface

from cnfsample.errors import Error, quoted
from cnfsample.formats.solvers.cpmpy_functions import FUNCTIONS, OF_ATTRIBUTES, has_function
from cnfsample.model.draft import Draft
from cnfsample.model.expr import BOOL, INT, Expr, Var, as_expr, guards_of, leaves
from cnfsample.model.linear import guarded
from cnfsample.model.names import Names
from cnfsample.model.operators import all_of, negate, where_defined
from cnfsample.model.problem import Origin
from cnfsample.samples.layout import Field
from cnfsample.values.codecs import PLAIN
from cnfsample.values.domain import Domain

_CELL = re.compile(r"(.+)\[((?:0|[1-9][0-9]*)(?:,(?:0|[1-9][0-9]*))*)\]")
MOST_HOLES = 10_000  # names that would leave more in an array are only numbered, and stay as they are


def read(source: Any, shown: list[object], default_bounds: tuple[float, float] | None) -> Draft:
    if cpmpy.__version__.startswith("0."):  # what some constraints mean, and their arguments, changed before 1.0
        raise Error(f"CPMpy {cpmpy.__version__} is too old: pip install --upgrade cpmpy")
    if isinstance(source, SolverInterface):
        raise Error("a solver of CPMpy's keeps no list of its constraints; pass the Model")
    is_model = isinstance(source, cpmpy.Model)
    constraints, objective = (leaves(source.constraints), source.objective_) if is_model else (leaves(source), None)
    draft = Draft()
    draft.origin = Origin(library="cpmpy")
    variables = _declare(draft, [*constraints, objective, *shown])

    def variable(item: _NumVarImpl) -> Var:
        if item.name not in variables:  # a helper, from the decomposition of a global that we lack
            variables[item.name] = _new_variable(draft, item)
        return variables[item.name]

    reader = _Expressions(variable)
    for constraint in constraints:
        draft.state(reader.read(constraint), _description(constraint), kind=getattr(constraint, "name", ""))
    if objective is not None:
        draft.aim(reader.read(objective), maximise=not source.objective_is_min)
    draft.add(reader.definitions)
    return draft


def _description(constraint: object) -> str:
    """What `set_description` gave it. Its versions keep that in different ways."""
    described = getattr(constraint, "_description", None)
    return str(getattr(described, "text", described) or "")


def expression(item: object, declared: Names) -> Expr:
    def variable(var: _NumVarImpl) -> Var:
        return declared.resolve(str(var.name))[0].variables[0]

    reader = _Expressions(variable)
    result = reader.read(item)
    return all_of([result, *reader.definitions]) if reader.definitions else result


def _operands(item: Expression) -> list[Expression]:
    if isinstance(item, _NumVarImpl):
        return [~item] if isinstance(item, NegBoolView) else []
    holders = [arg for arg in item.args if not isinstance(arg, np.ndarray) or arg.dtype == object]
    return [arg for arg in leaves(holders) if isinstance(arg, Expression)]


def _children_first(root: object, known: dict[int, Any]) -> Iterator[Expression]:
    """Each expression whose id is not in `known`, where the caller is to enter it. Sums and chains can be deep."""
    stack = [(root, False)] if isinstance(root, Expression) else []
    while stack:
        item, is_ready = stack.pop()
        if id(item) in known:
            continue
        if is_ready:
            yield item
        else:
            stack += [(item, True), *((arg, False) for arg in reversed(_operands(item)))]


def _new_variable(draft: Draft, item: _NumVarImpl) -> Var:
    draft.reserve(1)
    return draft.variable(str(item.name), BOOL if item.is_bool() else INT, Domain.span(int(item.lb), int(item.ub)))


def _declare(draft: Draft, roots: list[object]) -> dict[str, Var]:
    """To CPMpy's solvers, variables of one name are one variable."""
    variables: dict[str, Var] = {}
    seen: dict[int, Expression] = {}
    for root in roots:
        for item in _children_first(root, seen):
            seen[id(item)] = item
            if isinstance(item, _NumVarImpl) and not isinstance(item, NegBoolView):
                if item.name not in variables:
                    variables[str(item.name)] = _new_variable(draft, item)
                elif (variables[item.name].lo, variables[item.name].hi) != (item.lb, item.ub):
                    raise Error(f"two variables with different bounds are named {quoted(item.name)}")
    families: dict[str, list[Var]] = defaultdict(list)
    for name, var in variables.items():
        families[cell[1] if (cell := _CELL.fullmatch(name)) else name].append(var)
    for name, members in families.items():
        if array := _as_array(name, members):
            draft.declare(*array)
        else:
            for var in members:
                draft.declare(Field(var.name, PLAIN[var.kind]), [var])
    return variables


def _as_array(name: str, members: list[Var]) -> tuple[Field, list[Var]] | None:
    """CPMpy names the cells of an array `x[0,1]`. Those that the model does not use become holes."""
    cells = {tuple(map(int, cell[2].split(","))): var for var in members if (cell := _CELL.fullmatch(var.name))}
    if len(cells) < len(members) or len({(len(index), var.kind) for index, var in cells.items()}) > 1:
        return None
    shape = tuple(max(axis) + 1 for axis in zip(*cells))
    if math.prod(shape) - len(cells) > max(MOST_HOLES, len(cells)):
        return None
    holes = tuple(at for at, index in enumerate(product(*map(range, shape))) if index not in cells)
    return Field(name, PLAIN[members[0].kind], shape, holes=holes), [cells[index] for index in sorted(cells)]


class _Expressions:
    def __init__(self, variable: Callable[[_NumVarImpl], Var]) -> None:
        self.definitions: list[Expr] = []  # of helper variables; they hold whether their global does or not
        self._variable = variable
        self._made: dict[int, tuple[Expression, Expr]] = {}  # the original is kept, so that its id is not reused

    def read(self, root: object) -> Expr:
        for item in _children_first(root, self._made):
            self._made[id(item)] = item, self._translated(item)
        return self._made[id(root)][1] if isinstance(root, Expression) else as_expr(root)

    def _argument(self, item: object) -> object:
        if isinstance(item, Expression):
            return self._made[id(item)][1]
        if isinstance(item, np.ndarray):
            return self._argument(item.tolist()) if item.dtype == object else np.asarray(item)
        return [self._argument(arg) for arg in item] if isinstance(item, (list, tuple)) else item

    def _translated(self, item: Expression) -> Expr:
        if isinstance(item, _NumVarImpl):
            return negate(self._variable(~item)) if isinstance(item, NegBoolView) else self._variable(item)
        if isinstance(item, cpmpy.DirectConstraint):
            raise Error(f"the DirectConstraint {quoted(item.name)} is for one solver alone, and is not supported")
        args = [self._argument(arg) for arg in item.args]
        if item.name in OF_ATTRIBUTES:
            result = OF_ATTRIBUTES[item.name](item, *args)
        else:
            result = FUNCTIONS[item.name](*args) if has_function(item.name, args) else self._decomposed(item)
        # As in CPMpy, an undefined operand makes the nearest condition false, even if its value is not needed.
        operands = [self._made[id(arg)][1] for arg in _operands(item)]
        return where_defined(result, operands) if item.is_bool() else guarded(guards_of(operands), result)

    def _decomposed(self, item: Expression) -> Expr:
        try:
            value, definitions = item.decompose()
        except (AttributeError, NotImplementedError):
            raise Error(f"CPMpy's {quoted(item.name)} has no decomposition, and is not supported") from None
        self.definitions += map(self.read, leaves(definitions))
        return all_of(map(self.read, leaves(value))) if item.is_bool() else self.read(value)
