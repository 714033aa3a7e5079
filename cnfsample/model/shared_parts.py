"""Hidden variables for running totals, and for other long sums and connectives that many constraints build on.

Flat sums serve the methods best, but n totals of up to n terms are quadratic in size. Each part defines its variable,
so the solutions stay as they are. Sums of reals stay flat, as the methods for reals need them so.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from cnfsample.limits import check_limit
from cnfsample.model.expr import BOOL, REAL, Expr, Pending, Var, as_written, walk
from cnfsample.model.pending import is_long
from cnfsample.model.rebuild import built, rebuilt
from cnfsample.values.domain import Domain

MOST_FLAT_TERMS = 100_000  # in all; to flatten so many takes about a tenth of a second
MOST_GROWTH = 10  # of the size, by flattening; a long sum in a few constraints stays as it is


class WithParts(NamedTuple):
    roots: list[Expr]
    variables: list[Var]
    definitions: list[Expr]


def with_shared_parts_named(roots: Sequence[Expr]) -> WithParts | None:
    nodes = list(walk(roots, below=as_written))
    uses = Counter(operand for node in nodes for operand in as_written(node))
    # The nodes that no pending node of their own kind takes in.
    outermost = {*roots, *(part for node in nodes for part in as_written(node) if not _absorbs(node, part))}
    lengths = {node: min(node.length, len(nodes)) for node in outermost if isinstance(node, Pending)}
    if sum(lengths.values()) <= max(MOST_FLAT_TERMS, MOST_GROWTH * len(nodes)):
        return None
    real_terms = sum(length for node, length in lengths.items() if node.kind == REAL)
    check_limit("terms", real_terms, f"the running totals of reals have about {real_terms:,} terms in all")
    new: dict[Expr, Expr] = {}
    variables: list[Var] = []
    definitions = []
    for node in nodes:
        is_shared = uses[node] > 1 and _can_be_named(node)
        if isinstance(node, Pending):
            if is_shared or node in outermost:
                flat = node.flattened(new)
                new[node] = flat if flat.op == "const" else built(flat.op, flat.args, flat.data)
        elif any(arg in new for arg in node.args):
            (new[node],) = rebuilt([node], {arg: new.get(arg, arg) for arg in node.args})
        if is_shared:
            value = new.get(node, node)
            new[node] = var = Var(f"shared part {len(variables) + 1}", node.kind, Domain.span(value.lo, value.hi))
            variables.append(var)
            definitions.append(_equal(var, value))
    return WithParts([new.get(root, root) for root in roots], variables, definitions)


def _absorbs(node: Expr, part: Expr) -> bool:
    return isinstance(node, Pending) and part.op == node.op


def _can_be_named(node: Expr) -> bool:
    is_finite_integer = node.kind != REAL and node.hi - node.lo < math.inf
    return node.op in ("sum", "and", "or") and is_long(node, node.op) and is_finite_integer


def _equal(var: Var, value: Expr) -> Expr:
    """Even where the value is undefined: the constraints that need it defined say so themselves."""
    return var == value if var.kind == BOOL else built("eq", [built("sum", [var, value], ((1, -1), 0))], None)
