"""What the variables share whose values are not the numbers that stand for them."""

from __future__ import annotations

import operator
from collections.abc import Callable

from cnfsample.model.expr import Expr, Var, Wrapper


def _on_value(function: Callable[..., Expr], swap: bool = False) -> Callable[[Wrapper, object], Expr]:
    def method(self: Wrapper, other: object) -> Expr:
        return function(other, self.as_expr()) if swap else function(self.as_expr(), other)

    return method


class CodedVariable(Wrapper):
    __array_ufunc__ = None  # numpy then leaves `array + variable` to the reflected operators
    var: Var
    name: str

    def codes_of(self, key: object) -> int | range:
        """For a key of `weight` or `dist`."""
        raise NotImplementedError

    def __bool__(self) -> bool:
        return bool(self.var)  # which says what to write instead

    def __repr__(self) -> str:
        return self.name


class Arithmetic(Wrapper):
    """Its operators are those of the expression that it stands for."""

    __add__, __radd__ = _on_value(operator.add), _on_value(operator.add, swap=True)
    __sub__, __rsub__ = _on_value(operator.sub), _on_value(operator.sub, swap=True)
    __mul__, __rmul__ = _on_value(operator.mul), _on_value(operator.mul, swap=True)
    __truediv__, __rtruediv__ = _on_value(operator.truediv), _on_value(operator.truediv, swap=True)
    __floordiv__, __rfloordiv__ = _on_value(operator.floordiv), _on_value(operator.floordiv, swap=True)
    __mod__, __rmod__ = _on_value(operator.mod), _on_value(operator.mod, swap=True)
    __pow__, __rpow__ = _on_value(operator.pow), _on_value(operator.pow, swap=True)
    __lshift__, __rlshift__ = _on_value(operator.lshift), _on_value(operator.lshift, swap=True)
    __rshift__, __rrshift__ = _on_value(operator.rshift), _on_value(operator.rshift, swap=True)
    __and__, __rand__ = _on_value(operator.and_), _on_value(operator.and_, swap=True)
    __or__, __ror__ = _on_value(operator.or_), _on_value(operator.or_, swap=True)
    __xor__, __rxor__ = _on_value(operator.xor), _on_value(operator.xor, swap=True)
    __lt__, __le__ = _on_value(operator.lt), _on_value(operator.le)
    __gt__, __ge__ = _on_value(operator.gt), _on_value(operator.ge)

    def __neg__(self) -> Expr:
        return -self.as_expr()

    def __pos__(self) -> Expr:
        return self.as_expr()

    def __abs__(self) -> Expr:
        return abs(self.as_expr())

    def __round__(self, places: int = 0) -> Expr:
        return round(self.as_expr(), places)

    def __invert__(self) -> Expr:
        return ~self.as_expr()
