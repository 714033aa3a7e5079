"""Expression trees: the nodes, and the Python operators that build them.

A node is an operator on arguments. This is the whole grammar; `n` is any number, `i` an integer and `c` a condition.
A condition may stand for a number, and then is 0 or 1.

    operator      arguments      class    data                     value
    const                        Const                             `lo`, which equals `hi`
    var                          Var                               one of its `domain`, or a real between its bounds
    sum           n, ...         Sum      weights and a constant   no argument is a sum or a constant
    mul           n, n
    div, mod      i, i                                             rounded towards zero; 0 if the divisor is
    truediv       n, n                                             0 if the divisor is
    abs           n
    min, max      n, n, ...
    sqrt, log     n                                                0 outside their domains
    exp, sin      n
    ite           c, n, n                                          if, then, else
    element       i, n, ...                                        the item at the index; the first if there is none
    le, lt, eq    n                                                its argument is <=, < or == 0; lt only on reals
    in            i              Member   a Domain
    not           c
    and, or, xor  c, c, ...
    same          n                                                only in interval propagation, for a decomposition
    a global      any            Global   as its class says        see `constraints/`

Every node is a total function. A partial one (x // y, a[i]) has a fixed value where it is undefined, and
carries `guards` that say where it is defined. The nearest comparison above it is false unless they hold.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from datetime import date, timedelta
from decimal import Decimal
from fractions import Fraction
from operator import attrgetter
from typing import Any, ClassVar, Literal, NamedTuple, TypeAlias, cast

import numpy as np

from cnfsample.clock import check_time
from cnfsample.errors import Error
from cnfsample.values.domain import BOOL, INT, REAL, Domain, Kind, Number
from cnfsample.values.exact import exact_number, number_text

Comparison = Literal["le", "lt", "eq"]
Operator = (
    Literal["const", "var", "sum", "mul", "div", "mod", "truediv", "abs", "min", "max", "sqrt", "log", "exp", "sin"]
    | Literal["ite", "element", "in", "not", "and", "or", "xor", "same"]
    | Comparison
    | Literal[
        "all_different", "lex", "precedence", "n_values", "circuit", "cumulative", "table", "smart_table", "regular"
    ]
)
Operand: TypeAlias = "Expr | Wrapper | int | float | Fraction | Decimal | np.generic"
Items: TypeAlias = "Operand | np.ndarray | Iterable[Items]"
# The functions behind Python's operators make nodes, so they come after this module; `operators` enters them here.
BUILDERS: dict[str, Callable[..., Expr]] = {}
ELEMENTWISE: list[Callable[[Callable[[Operand], Expr], np.ndarray], np.ndarray]] = []  # likewise, from `array`


def _operator(name: str, swap: bool = False) -> Callable[[Expr, Any], Any]:
    def method(self: Expr, other: Any) -> Any:
        if isinstance(other, np.ndarray):
            return ELEMENTWISE[0](lambda item: method(self, item), other)
        if name == "multiply" and is_of_time(other):
            return BUILDERS["times_duration"](self, other)
        return BUILDERS[name](other, self) if swap else BUILDERS[name](self, other)

    return method


class Expr:
    """A variable, or an expression over variables. Build one with operators and functions, not by this class.

    Expressions take `+ - * / // % **`, `abs`, `round` and the comparisons. `& | ^ ~` are logic on conditions
    and work on the bits of integers, as `<<` and `>>` do. A condition counts as 0 or 1 in arithmetic. Every
    constraint is a condition, so any can be negated, summed or implied. Where a function is undefined,
    as with a zero divisor, the nearest comparison around it is false.

    An expression has no value until it is sampled, so `and`, `or`, `not`, `if` and `a < b < c` raise an
    `Error` that says what to write instead.
    """

    # A node is `op` applied to `args`, with its kind and bounds. `data` holds what is not an expression.
    __slots__ = ("args", "data", "guards", "hi", "kind", "lo", "op")
    __array_ufunc__: ClassVar[None] = None  # numpy then leaves `array + x` to our reflected operators

    def __init__(
        self, op: Operator, args: Sequence[Expr], kind: Kind = BOOL, lo: Number = 0, hi: Number = 1, data: object = None
    ) -> None:
        check_time()  # whatever reads or rewrites a model for long comes by here
        self.op, self.args, self.kind, self.lo, self.hi, self.data = op, tuple(args), kind, lo, hi, data
        self.guards: tuple[Expr, ...] = () if kind == BOOL else guards_of(args)

    __add__, __radd__ = _operator("add"), _operator("add", swap=True)
    __sub__, __rsub__ = _operator("subtract"), _operator("subtract", swap=True)
    __mul__, __rmul__ = _operator("multiply"), _operator("multiply", swap=True)
    __truediv__, __rtruediv__ = _operator("true_divide"), _operator("true_divide", swap=True)
    __floordiv__, __rfloordiv__ = _operator("floor_divide"), _operator("floor_divide", swap=True)
    __mod__, __rmod__ = _operator("floor_modulo"), _operator("floor_modulo", swap=True)
    __pow__, __rpow__ = _operator("power"), _operator("power", swap=True)
    __and__, __rand__ = _operator("bit_and"), _operator("bit_and", swap=True)
    __or__, __ror__ = _operator("bit_or"), _operator("bit_or", swap=True)
    __xor__, __rxor__ = _operator("bit_xor"), _operator("bit_xor", swap=True)
    __lshift__, __rlshift__ = _operator("shift_left"), _operator("shift_left", swap=True)
    __rshift__, __rrshift__ = _operator("shift_right"), _operator("shift_right", swap=True)
    __le__, __ge__ = _operator("at_most"), _operator("at_most", swap=True)
    __lt__, __gt__ = _operator("less"), _operator("less", swap=True)
    __eq__, __ne__ = _operator("equal"), _operator("unequal")
    __hash__ = object.__hash__

    def __neg__(self) -> Expr:
        return BUILDERS["multiply"](self, -1)

    def __pos__(self) -> Expr:
        return self

    def __abs__(self) -> Expr:
        return BUILDERS["absolute"](self)

    def __invert__(self) -> Expr:
        return BUILDERS["invert"](self)

    def __round__(self, places: int = 0) -> Expr:
        return BUILDERS["rounded"](self, places)

    def bits(self, high: int, low: int) -> Expr:
        """Take a slice of an integer's bits, in two's complement.

        Args:
            high: The place of the highest bit to take, which is included.
            low: The place of the lowest, counted from 0.

        Returns:
            An expression for the number that those bits spell.

        Raises:
            Error: The expression is not a bounded integer, or `0 <= low <= high <= 1024` does not hold.
        """
        return BUILDERS["bits"](self, high, low)

    def implies(self, other: Items) -> Expr:
        """Say that if this condition holds, so does another.

        Args:
            other: The other condition, or a list or array of conditions that must then all hold.

        Returns:
            A condition that is true unless this one holds and `other` does not.
        """
        return BUILDERS["either"](BUILDERS["negate"](self), BUILDERS["both"](True, other))

    def isin(self, values: Iterable[int] | Domain) -> Expr:
        """Say that the value is one of some integers.

        Args:
            values: The integers, as a list, a set or a `range`.

        Returns:
            A condition.
        """
        return BUILDERS["member"](self, Domain.of(values))

    def __bool__(self) -> bool:
        raise Error(
            "a symbolic value is neither true nor false yet: write (a) & (b) for 'a and b', (a) | (b) for 'a or b', "
            "~a for 'not a', (a < b) & (b < c) for 'a < b < c', cs.where(c, a, b) for 'a if c else b', "
            "x.isin(values) for 'x in values', and cs.all, cs.any, cs.min, cs.max for the built-in functions"
        )

    def __index__(self) -> int:
        raise Error("a symbolic value is not a number yet: write cs.element(items, i) for items[i], cs.sqrt for sqrt")

    def __repr__(self) -> str:
        return describe(self)


class Const(Expr):
    __slots__ = ()

    def __init__(self, value: Number) -> None:
        kind: Kind
        if isinstance(value, bool):
            kind, value = BOOL, int(value)
        elif isinstance(value, int):
            kind = INT
        else:
            kind, value = REAL, exact_number(value)
        super().__init__("const", (), kind, value, value)


class Var(Expr):
    """A decision variable. A real one has bounds alone; its `domain` means nothing."""

    __slots__ = ("domain", "name")

    def __init__(self, name: str, kind: Kind, domain: Domain) -> None:
        super().__init__("var", (), kind, domain.lo, domain.hi)
        self.name, self.domain = name, domain


class BitVectorVar(Var):
    """An integer that a model treats as bits, so that the encoder keeps it in binary however few its values are."""

    __slots__ = ()


class Coefficients(NamedTuple):
    """Integers or Fractions, so that nothing is rounded until it is evaluated."""

    weights: tuple[Number, ...]
    constant: Number


class Sum(Expr):
    __slots__ = ()
    data: Coefficients


class Pending(Expr):
    """A long sum or connective, which works out its `args` from its operands when they are first read."""

    operands: tuple[Expr, ...]
    length: int  # how many arguments it has, if none cancel or merge

    def flattened(self, replacements: Mapping[Expr, Expr]) -> Expr:
        """The same as a plain node, in which these operands, at any depth, are replaced."""
        raise NotImplementedError


class Member(Expr):
    __slots__ = ()
    data: Domain

    def __init__(self, argument: Expr, values: Domain) -> None:
        super().__init__("in", (argument,), data=values)


class Global(Expr):
    """A constraint or function that brings its own evaluation and its own decomposition."""

    __slots__ = ()
    only_compares: ClassVar[bool] = False  # else `evaluate` gets columns wide enough to add them all up

    def __init__(
        self, op: str, args: Sequence[Expr], kind: Kind = BOOL, lo: Number = 0, hi: Number = 1, data: object = None
    ) -> None:
        super().__init__(cast(Operator, op), args, kind, lo, hi, data)  # a user's own global has a name of its own

    def evaluate(self, columns: list[np.ndarray]) -> np.ndarray:
        """Its value on each row, given one column for each argument."""
        raise NotImplementedError

    def decompose(self) -> Expr:
        """The same thing in simpler expressions, over the same arguments."""
        raise NotImplementedError


TRUE, FALSE = Const(True), Const(False)


def guards_of(args: Iterable[Expr]) -> tuple[Expr, ...]:
    return tuple(dict.fromkeys(guard for arg in args for guard in arg.guards))


class Wrapper:
    """Stands for an expression wherever one is expected."""

    is_number: ClassVar[bool] = True  # else it is a date, a time or a length of time

    def as_expr(self) -> Expr:
        raise NotImplementedError

    def sum(self) -> Expr:
        return self.as_expr()


def is_of_time(value: object) -> bool:
    """Whether it is a date, a time or a length of time, constant or not."""
    return not value.is_number if isinstance(value, Wrapper) else isinstance(value, (date, timedelta))


def as_expr(value: object) -> Expr:
    if isinstance(value, Expr):
        return value
    if isinstance(value, (bool, np.bool_)):
        return TRUE if value else FALSE
    if isinstance(value, (int, np.integer)):
        return Const(int(value))
    if isinstance(value, (float, np.floating)) and math.isfinite(value):
        return Const(float(str(value)))  # by its spelling, which a float32 would otherwise lose
    if isinstance(value, Fraction) or (isinstance(value, Decimal) and value.is_finite()):
        return Const(value)
    if isinstance(value, Wrapper):
        return value.as_expr()
    raise Error(f"expected a finite number or an expression, not {type(value).__name__} {str(value)[:40]!r}")


def leaves(items: object) -> list[object]:
    """What nested lists, arrays and generators hold, as it is."""
    if isinstance(items, np.ndarray):
        items = items.ravel().tolist()
    if isinstance(items, (Expr, str, bytes)) or not isinstance(items, Iterable):
        return [items]
    return [leaf for item in items for leaf in leaves(item)]


def flatten(items: Items) -> list[Expr]:
    """The expressions in nested lists, arrays and generators, in order."""
    if isinstance(items, np.ndarray):
        items = items.ravel().tolist()
    elif isinstance(items, (Expr, str, bytes)) or not isinstance(items, Iterable):
        return [as_expr(items)]
    found: list[Expr] = []
    for item in items:
        found += [item] if isinstance(item, Expr) else flatten(item)
    return found


def walk(
    roots: Iterable[Expr], known: Container[Expr] = (), below: Callable[[Expr], Iterable[Expr]] = attrgetter("args")
) -> Iterator[Expr]:
    """Each node once, children first, without recursion. Nodes in `known` are not entered."""
    seen: set[Expr] = set()
    for root in roots:
        if root in seen or root in known:
            continue
        seen.add(root)
        stack = [(root, iter(below(root)))]
        while stack:
            for child in stack[-1][1]:
                if child not in seen and child not in known:
                    seen.add(child)
                    if lower := below(child):
                        stack.append((child, iter(lower)))
                        break
                    yield child
            else:
                yield stack.pop()[0]


def as_written(node: Expr) -> tuple[Expr, ...]:
    """What `walk` should enter to leave pending nodes as they are."""
    return node.operands if isinstance(node, Pending) else node.args


def scope(*roots: Expr) -> list[Var]:
    return [node for node in walk(roots) if isinstance(node, Var)]


def conjuncts(constraints: Iterable[Expr], opened: set[Expr] | None = None) -> list[Expr]:
    """The constraints with conjunctions opened and trivial truths left out.

    No gate is opened twice, since a circuit may reach one by exponentially many paths. `opened` lasts between calls.
    """
    found, stack = [], list(constraints)[::-1]
    opened = set() if opened is None else opened
    while stack:
        constraint = stack.pop()
        is_denial = constraint.op == "not" and constraint.args[0].op == "or"
        if constraint.op == "and" or is_denial:
            gate = constraint.args[0] if is_denial else constraint
            if gate not in opened:
                opened.add(gate)
                stack += [~arg if is_denial else arg for arg in as_written(gate)[::-1]]
        elif not constraint.lo:
            found.append(constraint)
    return found


Spelling = Callable[[Var, int], str | None]  # of a variable's value, where that is not the number itself
_RELATIONS = {"le": ("<=", ">="), "lt": ("<", ">"), "eq": ("==", "==")}  # as it is, and with the sides swapped
_DENIED_RELATIONS = {"le": (">", "<"), "lt": (">=", "<="), "eq": ("!=", "!=")}
_CONNECTIVES = {"and": " & ", "or": " | ", "xor": " ^ "}


def describe(expr: Expr, depth: int = 3, most: int = 4, spelling: Spelling = lambda var, value: None) -> str:
    """A short text by which a user can tell which constraint a message means. It has `most` of a node's operands."""

    def inner(arg: Expr) -> str:
        return describe(arg, depth - 1, most, spelling)

    def operand(arg: Expr) -> str:
        node = arg.args[0] if arg.op == "not" else arg
        needs_brackets = depth > 1 and (node.op in (*_RELATIONS, "in") or arg.op in _CONNECTIVES)
        return f"({inner(arg)})" if needs_brackets else inner(arg)

    def added(terms: list[tuple[Number, Expr]], constant: Number) -> str:
        parts = [
            {1: "", -1: "-"}.get(weight, f"{number_text(weight)}*") + operand(term) for weight, term in terms[:most]
        ]
        parts += ["..."] * (len(terms) > most) + [number_text(constant)] * bool(constant or not terms)
        return "".join(parts[:1] + [f" - {part[1:]}" if part[0] == "-" else f" + {part}" for part in parts[1:]])

    if isinstance(expr, Var):
        return expr.name
    if isinstance(expr, Const):
        return str(bool(expr.lo)) if expr.kind == BOOL else number_text(expr.lo)
    node = expr.args[0] if expr.op == "not" else expr
    if depth == 0 and not isinstance(node, Var):
        return "..."
    if isinstance(expr, Sum):
        return added(list(zip(expr.data.weights, expr.args)), expr.data.constant)
    if node.op in _RELATIONS:
        gap = node.args[0]
        weights, constant = gap.data if isinstance(gap, Sum) else ((1,), 0)
        terms = list(zip(weights, gap.args if isinstance(gap, Sum) else [gap]))
        sign = -1 if all(weight < 0 for weight in weights) else 1
        left = [(sign * weight, term) for weight, term in terms if sign * weight > 0]
        right = [(-sign * weight, term) for weight, term in terms if sign * weight < 0]
        relation = (_RELATIONS if node is expr else _DENIED_RELATIONS)[node.op][sign < 0]
        is_value = len(terms) == 1 and left[0][0] == 1 and isinstance(left[0][1], Var)
        value = spelling(cast(Var, left[0][1]), -sign * constant) if is_value else None
        return f"{added(left, 0)} {relation} {value or added(right, -sign * constant)}"
    if isinstance(node, Member):
        var, values = node.args[0], node.data
        labels = [spelling(var, value) for value in values] if isinstance(var, Var) and values.size <= most else []
        listed = "{" + ", ".join(map(str, labels)) + "}" if labels and all(labels) else repr(values)
        return f"{inner(var)} {'in' if node is expr else 'not in'} {listed}"
    if node is not expr:
        return f"~{operand(node)}"
    more = ["..."] * (len(expr.args) > most)
    if expr.op in _CONNECTIVES:
        return _CONNECTIVES[expr.op].join([*map(operand, expr.args[:most]), *more])
    return f"{expr.op}({', '.join([*map(inner, expr.args[:most]), *more])})"
