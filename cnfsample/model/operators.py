"""Building expressions: each function folds what is constant and works out the bounds of the rest."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from fractions import Fraction

from cnfsample.errors import Error, LimitError
from cnfsample.model.expr import (
    BOOL,
    BUILDERS,
    FALSE,
    INT,
    REAL,
    TRUE,
    Const,
    Expr,
    Global,
    Items,
    Member,
    Operand,
    Operator,
    Wrapper,
    as_expr,
    describe,
    flatten,
    guards_of,
    is_of_time,
    leaves,
)
from cnfsample.model.linear import guarded, weighted_sum
from cnfsample.model.pending import PendingConnective, bundled, combination, is_long, tightened
from cnfsample.model.ratios import as_ratio
from cnfsample.values.domain import Domain, Kind, Number, integer
from cnfsample.values.exact import whole_if_possible

LARGEST_EXPONENT = 1024  # a variable exponent has a case for each value
LONGEST_PRODUCT = 2**17  # bits; each squaring doubles them, so a few more would take hours just to find the bounds


def _kind(args: Iterable[Expr]) -> Kind:
    return REAL if any(arg.kind == REAL for arg in args) else INT


def _times(a: Number, b: Number) -> Number:
    return a * b if a and b else 0  # 0 * inf is 0 for bounds


def _bits(expr: Expr) -> int:
    """Of its longer bound, where that is exact."""
    exact = [end for end in (expr.lo, expr.hi) if not isinstance(end, float)]
    return max((max(abs(end.numerator), end.denominator).bit_length() for end in exact), default=0)


def where_defined(constraint: Expr, args: Iterable[Expr]) -> Expr:
    guards = guards_of(args)
    return all_of([*guards, constraint]) if guards else constraint


def total(items: Items) -> Expr:
    """Add up expressions. A condition counts as 0 or 1.

    Args:
        items: A list, array or generator of expressions and numbers, or an `IntList`.

    Returns:
        An expression, which is 0 if there are no items.
    """
    terms = [items.sum()] if isinstance(items, Wrapper) else flatten(items)
    return weighted_sum([1] * len(terms), terms)


def add(a: Operand, b: Operand) -> Expr:
    return combination((1, 1), (as_expr(a), as_expr(b)))


def subtract(a: Operand, b: Operand) -> Expr:
    return combination((1, -1), (as_expr(a), as_expr(b)))


def multiply(a: Operand, b: Operand) -> Expr:
    a, b = as_expr(a), as_expr(b)
    if _bits(a) + _bits(b) > LONGEST_PRODUCT:
        raise LimitError(f"the product of {describe(a)} and {describe(b)} can have over {LONGEST_PRODUCT:,} bits")
    if a.op == "const":
        return combination((a.lo,), (b,))
    if b.op == "const":
        return combination((b.lo,), (a,))
    corners = [_times(x, y) for x in (a.lo, a.hi) for y in (b.lo, b.hi)]
    return Expr("mul", (a, b), _kind((a, b)), max(0, min(corners)) if a is b else min(corners), max(corners))


def _integers(name: str, *items: Operand) -> list[Expr]:
    exprs = [as_expr(item) for item in items]
    for expr in exprs:
        if expr.kind == REAL:
            raise Error(f"{name} takes integers, but {describe(expr)} is real")
    return exprs


def divide(a: Operand, b: Operand) -> Expr:
    """Divide integers and round towards zero, as MiniZinc and XCSP3 do. The operator `//` rounds down.

    Args:
        a: The dividend.
        b: The divisor.

    Returns:
        An integer expression, which is undefined where `b` is 0.

    Raises:
        Error: An argument is real.
    """
    a, b = _integers("integer division", a, b)
    reach = max(-a.lo, a.hi)
    low, high = (0 if a.lo >= 0 and b.lo >= 0 else -reach), reach
    if b.lo > 0 and reach < math.inf:
        low, high = -(max(0, -a.lo) // b.lo), max(0, a.hi) // b.lo
    return guarded([unequal(b, 0)], Expr("div", (a, b), INT, low, high))


def modulo(a: Operand, b: Operand) -> Expr:
    """Take the remainder of `div`, which has the sign of `a`. That of the operator `%` has the sign of `b`.

    Args:
        a: The dividend.
        b: The divisor.

    Returns:
        An integer expression, which is undefined where `b` is 0.

    Raises:
        Error: An argument is real.
    """
    a, b = _integers("modulo", a, b)
    reach = max(-b.lo, b.hi, 1) - 1
    remainder = Expr("mod", (a, b), INT, max(-reach, min(a.lo, 0)), min(reach, max(a.hi, 0)))
    return guarded([unequal(b, 0)], remainder)


def _signs_differ(remainder: Expr, divisor: Expr) -> Expr:
    return ((remainder < 0) & (divisor > 0)) | ((remainder > 0) & (divisor < 0))


def floor_divide(a: Operand, b: Operand) -> Expr:
    return divide(a, b) - _signs_differ(modulo(a, b), as_expr(b))


def floor_modulo(a: Operand, b: Operand) -> Expr:
    remainder = modulo(a, b)
    return remainder + where(_signs_differ(remainder, as_expr(b)), b, 0)


def true_divide(a: Operand, b: Operand) -> Expr:
    a, b = as_expr(a), as_expr(b)
    if b.op == "const" and b.lo:
        return multiply(a, Fraction(1, b.lo))
    return guarded([unequal(b, 0)], Expr("truediv", (a, b), REAL, -math.inf, math.inf))


def rounded(a: Operand, places: int) -> Expr:
    """To so many decimals, with a half going to the even neighbour, as Python's `round` does with a `Decimal`."""
    a, scale = as_expr(a), Fraction(10) ** integer(places)
    if a.kind != REAL and places >= 0:
        return a
    if (ratio := as_ratio(a * scale)) is None:
        raise Error(f"round takes decimals and fractions of integers, but {describe(a)} is real")
    top, bottom = 2 * ratio.top + ratio.bottom, 2 * ratio.bottom
    # From a half that was rounded up to an odd number, it goes back down.
    nearest = floor_divide(top, bottom) - (floor_modulo(top, 2 * bottom) == bottom)
    return guarded(a.guards, nearest * whole_if_possible(1 / scale))


def power(base: Operand, exponent: Operand) -> Expr:
    """An integer power. Below zero it is `1 div base**-exponent` for integers, as in MiniZinc."""
    base, exponent = as_expr(base), as_expr(exponent)
    if exponent.op == "const" and exponent.lo == 0.5:
        return sqrt(base)
    if exponent.op == "const" and exponent.lo == int(exponent.lo):
        exponent = Const(int(exponent.lo))
    _integers("the exponent of a power", exponent)
    if max(-exponent.lo, exponent.hi) > LARGEST_EXPONENT:
        raise Error(f"the exponent {describe(exponent)} can pass {LARGEST_EXPONENT}; give it tighter bounds")
    if exponent.op != "const":
        return element([power(base, n) for n in range(exponent.lo, exponent.hi + 1)], exponent - exponent.lo)
    if exponent.lo < 0:
        return (true_divide if base.kind == REAL else divide)(1, power(base, -exponent.lo))
    if exponent.lo == 0:
        return guarded(base.guards, Const(1))
    half = power(base, exponent.lo // 2)
    square = multiply(half, half)
    return multiply(square, base) if exponent.lo % 2 else square


def absolute(a: Operand) -> Expr:
    a = as_expr(a)
    if a.lo >= 0:
        return a
    return -a if a.hi <= 0 else Expr("abs", (a,), a.kind, 0, max(-a.lo, a.hi))


def _extreme(op: Operator, pick: Callable[[Iterable[Number]], Number], items: Items) -> Expr:
    if any(map(is_of_time, listed := leaves(items))):
        return BUILDERS["picked_moment"](listed, lambda steps: _extreme(op, pick, steps))
    args = list(map(as_expr, listed))
    if not args:
        raise Error(f"{op} needs at least one value")
    if len(args) == 1:
        return args[0]
    return Expr(op, args, _kind(args), pick(arg.lo for arg in args), pick(arg.hi for arg in args))


def minimum(*items: Items) -> Expr:
    """Take the least of some values.

    Args:
        *items: Expressions and numbers, or lists and arrays of them.

    Returns:
        An expression.

    Raises:
        Error: There is no item.
    """
    return _extreme("min", min, items)


def maximum(*items: Items) -> Expr:
    """Take the greatest of some values.

    Args:
        *items: Expressions and numbers, or lists and arrays of them.

    Returns:
        An expression.

    Raises:
        Error: There is no item.
    """
    return _extreme("max", max, items)


def sqrt(a: Operand) -> Expr:
    """Take a square root.

    Args:
        a: An expression or a number.

    Returns:
        A real expression, which is undefined where `a` is below 0.
    """
    a = as_expr(a)
    return guarded([a >= 0], Expr("sqrt", (a,), REAL, 0.0, math.inf))


def log(a: Operand) -> Expr:
    """Take a natural logarithm.

    Args:
        a: An expression or a number.

    Returns:
        A real expression, which is undefined unless `a` is above 0.
    """
    a = as_expr(a)
    return guarded([a > 0], Expr("log", (a,), REAL, -math.inf, math.inf))


def exp(a: Operand) -> Expr:
    """Raise e to a power.

    Args:
        a: The exponent, as an expression or a number.

    Returns:
        A real expression.
    """
    return Expr("exp", (as_expr(a),), REAL, 0.0, math.inf)


def sin(a: Operand) -> Expr:
    """Take the sine of an angle.

    Args:
        a: The angle in radians, as an expression or a number.

    Returns:
        A real expression.
    """
    return Expr("sin", (as_expr(a),), REAL, -1.0, 1.0)


def cos(a: Operand) -> Expr:
    """Take the cosine of an angle.

    Args:
        a: The angle in radians, as an expression or a number.

    Returns:
        A real expression.
    """
    return sin(as_expr(a) + math.pi / 2)


def where(condition: Operand, then: Operand, otherwise: Operand) -> Expr:
    """Choose between two values by a condition, as `then if condition else otherwise` would.

    Args:
        condition: The condition that decides.
        then: The value where it holds.
        otherwise: The value where it does not.

    Returns:
        An expression. Only the value that is chosen needs to be defined.

    Raises:
        Error: `condition` is a number and not a condition.
    """
    if is_of_time(then) or is_of_time(otherwise):
        return BUILDERS["picked_moment"]([then, otherwise], lambda steps: where(condition, *steps))
    (condition,), then, otherwise = booleans(condition), as_expr(then), as_expr(otherwise)
    if condition.op == "const":
        return then if condition.lo else otherwise
    if then.kind == otherwise.kind == BOOL:
        return (~condition | then) & (condition | otherwise)
    args = (condition, then, otherwise)
    choice = Expr("ite", args, _kind(args), min(then.lo, otherwise.lo), max(then.hi, otherwise.hi))
    choice.guards = (
        *(~condition | guard for guard in bundled(then.guards)),
        *(condition | guard for guard in bundled(otherwise.guards)),
    )
    return choice


def element(items: Items, index: Operand) -> Expr:
    """Pick an item by an index that may be a variable, as `items[index]` would.

    Args:
        items: A list or array of expressions and numbers. A nested one is flattened.
        index: An integer expression, counted from 0.

    Returns:
        An expression, which is undefined where the index is negative or past the end.

    Raises:
        Error: There is no item, or the index is real.
    """
    if any(map(is_of_time, listed := leaves(items))):
        return BUILDERS["picked_moment"](listed, lambda steps: element(steps, index))
    options, (index,) = list(map(as_expr, listed)), _integers("an index", index)
    if not options:
        raise Error("element needs at least one item")
    inside = member(index, Domain.span(0, len(options) - 1))
    if index.op == "const" and inside.lo:
        return options[index.lo]
    low, high = min(option.lo for option in options), max(option.hi for option in options)
    chosen = Expr("element", (index, *options), _kind(options), low, high)
    chosen.guards = tuple((index != at) | guard for at, option in enumerate(options) for guard in option.guards)
    chosen = guarded([inside], chosen)
    return chosen >= 1 if all(option.kind == BOOL for option in options) else chosen


def compared_with_zero(op: Operator, gap: Expr) -> Expr:
    """`gap` is "le", "lt" or "eq" 0, whether it is defined or not. On integers this is exact, fractions and all."""
    if gap.kind == REAL:
        ratio = as_ratio(gap)
        if ratio is None:  # the bounds of real expressions are rounded, so they decide nothing
            return Expr(op, (gap,))
        gap = ratio.top
    if op == "lt":
        op, gap = "le", add(gap, 1)
    if gap.lo > 0 or (op == "eq" and gap.hi < 0):
        return FALSE
    if gap.hi <= 0 and (op == "le" or gap.lo == 0):
        return TRUE
    return Expr(op, (gap,))


def _compare(op: Operator, a: Operand, b: Operand, negated: bool = False) -> Expr:
    gap = subtract(a, b)
    result = compared_with_zero(op, gap)
    return where_defined(negate(result) if negated else result, [gap])


def exactly(node: Global) -> Expr:
    """The global itself, or its decomposition if it would have to round fractions of integers."""
    if any(arg.kind == REAL and as_ratio(arg) for arg in node.args):
        return node.decompose()
    return node


def at_most(a: Operand, b: Operand) -> Expr:
    return _compare("le", a, b)


def less(a: Operand, b: Operand) -> Expr:
    return _compare("lt", a, b)


def equal(a: Operand, b: Operand) -> Expr:
    a, b = as_expr(a), as_expr(b)
    return negate(differ(a, b)) if a.kind == b.kind == BOOL else _compare("eq", a, b)


def unequal(a: Operand, b: Operand) -> Expr:
    a, b = as_expr(a), as_expr(b)
    return differ(a, b) if a.kind == b.kind == BOOL else _compare("eq", a, b, negated=True)


def member(a: Operand, values: Domain) -> Expr:
    if (a := as_expr(a)).kind == REAL and (ratio := as_ratio(a) or as_ratio(tightened(a))):
        return where_defined((modulo(*ratio) == 0) & member(divide(*ratio), values), [a])
    (a,) = _integers("membership", a)
    possible = values & Domain.span(a.lo, a.hi)
    if not possible:
        return FALSE
    return where_defined(TRUE if possible.intervals == ((a.lo, a.hi),) else Member(a, possible), [a])


def booleans(*items: Items) -> list[Expr]:
    """The items as conditions. An integer that is 0 or 1 counts as one."""
    found = []
    for expr in map(tightened, flatten(items)):
        if expr.kind == REAL or expr.lo < 0 or expr.hi > 1:
            raise Error(f"{describe(expr)} is a number, not a condition (& and | bind tighter than <: add brackets)")
        found.append(expr if expr.kind == BOOL else at_most(1, expr))
    return found


def negate(a: Operand) -> Expr:
    (a,) = booleans(a)
    if a.op == "const":
        return FALSE if a.lo else TRUE
    return a.args[0] if a.op == "not" else Expr("not", (a,))


def _connect(op: Operator, deciding: Expr, items: Items) -> Expr:
    operands = []
    for item in booleans(items):
        if item.op != "const":
            operands.append(item)
        elif item.lo == deciding.lo:
            return deciding
    if any(is_long(operand, op) for operand in operands):
        return PendingConnective(op, operands)
    # Each only once, or shared conjunctions would double in length at each level.
    args = list(dict.fromkeys(arg for item in operands for arg in (item.args if item.op == op else [item])))
    return negate(deciding) if not args else args[0] if len(args) == 1 else Expr(op, args)


def all_of(items: Items) -> Expr:
    """Say that every one of some conditions holds.

    Args:
        items: A list, array or generator of conditions.

    Returns:
        A condition, which is true if there are no items.

    Raises:
        Error: An item is a number and not a condition.
    """
    return _connect("and", FALSE, items)


def any_of(items: Items) -> Expr:
    """Say that at least one of some conditions holds.

    Args:
        items: A list, array or generator of conditions.

    Returns:
        A condition, which is false if there are no items.

    Raises:
        Error: An item is a number and not a condition.
    """
    return _connect("or", TRUE, items)


def parity(items: Items) -> Expr:
    """True when an odd number of the conditions hold."""
    args = booleans(items)
    open_args = [arg for arg in args if arg.op != "const"]
    result = FALSE if not open_args else open_args[0] if len(open_args) == 1 else Expr("xor", open_args)
    return negate(result) if sum(arg.lo for arg in args if arg.op == "const") % 2 else result


def both(a: Operand, b: Operand) -> Expr:
    return all_of((a, b))


def either(a: Operand, b: Operand) -> Expr:
    return any_of((a, b))


def differ(a: Operand, b: Operand) -> Expr:
    return parity((a, b))


_ARITHMETIC = (add, subtract, multiply, true_divide, floor_divide, floor_modulo, power, absolute, rounded)
_LOGIC = (both, either, negate, at_most, less, equal, unequal, member)
BUILDERS.update({function.__name__: function for function in (*_ARITHMETIC, *_LOGIC)})


BUILDERS.update(bit_and=both, bit_or=either, bit_xor=differ, invert=negate)  # `bitwise` widens these to integers
