"""Replace variables by expressions."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence

from cnfsample.model.expr import BOOL, FALSE, REAL, TRUE, Expr, walk
from cnfsample.model.operators import all_of, any_of, linear_form, maximum, minimum, negate, weighted_sum

CANCELLED = 1e-12  # a real weight this small beside those that made it is rounding error


def with_args(node: Expr, args: Sequence[Expr]) -> Expr:
    """The same operator and bounds on other arguments."""
    twin = copy.copy(node)
    twin.args = tuple(args)
    return twin


def substituted(roots: Sequence[Expr], values: Mapping[Expr, Expr]) -> list[Expr]:
    """Right wherever each replacement lies within the bounds of what it replaces; the caller must require that."""
    new = dict(values)
    for node in walk(roots, values):
        args = [new.get(arg, arg) for arg in node.args]
        if any(arg is not old for arg, old in zip(args, node.args)):
            new[node] = _rebuilt(node, args)
    return [new.get(root, root) for root in roots]


def _rebuilt(node: Expr, args: list[Expr]) -> Expr:
    if node.op == "sum":
        return _sum(node, args)
    if node.op in ("le", "lt", "eq"):
        if args[0].args or args[0].op == "var":
            return with_args(node, args)
        return TRUE if {"le": args[0].lo <= 0, "lt": args[0].lo < 0, "eq": args[0].lo == 0}[node.op] else FALSE
    if node.op in ("and", "or", "not"):
        return {"and": all_of, "or": any_of, "not": negate}[node.op](args)
    if node.op == "in":
        return with_args(node, args)
    clamped: dict[Expr, Expr] = {}  # so that the node's own bounds, and with them its dtype, stay valid
    for old, arg in zip(node.args, args):
        inside = old.kind in (BOOL, REAL) or old.lo <= arg.lo <= arg.hi <= old.hi
        clamped.setdefault(old, arg if inside else minimum(maximum(arg, old.lo), old.hi))
    return with_args(node, [clamped[old] for old in node.args])


def _sum(node: Expr, args: list[Expr]) -> Expr:
    weights, constant = node.data
    result = weighted_sum(weights, args, constant)
    if result.kind != REAL:
        return result
    sizes: dict[Expr | None, float] = {None: abs(constant)}
    for weight, (parts, offset) in zip(weights, map(linear_form, args)):
        for part, inner in (*parts.items(), (None, offset)):
            sizes[part] = sizes.get(part, 0) + abs(weight * inner)
    parts, constant = linear_form(result)
    kept = {part: weight for part, weight in parts.items() if abs(weight) > CANCELLED * sizes[part]}
    return weighted_sum(kept.values(), list(kept), float(constant if abs(constant) > CANCELLED * sizes[None] else 0))
