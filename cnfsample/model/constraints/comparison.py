"""Constraints that compare the members of lists: difference, equality and order."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Sequence, Sized
from datetime import timedelta
from itertools import combinations, pairwise
from typing import Any

import numpy as np

from cnfsample.errors import Error, quoted
from cnfsample.limits import check_limit
from cnfsample.model.choices import comparable, comparable_except
from cnfsample.model.expr import FALSE, INT, TRUE, Expr, Global, Items, Var, as_expr, flatten, is_of_time, leaves
from cnfsample.model.linear import linear_form
from cnfsample.model.lists import IntList
from cnfsample.model.operators import all_of, any_of, exactly, maximum, where, where_defined
from cnfsample.model.pairs import meeting_pairs, span
from cnfsample.values.domain import Domain, integer

FEW_ITEMS = 16  # up to here pairs are about as small as a maximum, and easier for the methods
COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}


def _order(relation: str) -> Callable[[Expr, Expr], Expr]:
    if relation not in ("<", "<=", ">", ">="):
        raise Error(f"an order is one of <, <=, > and >=, not {quoted(relation)}")
    return COMPARISONS[relation]


def same_length(name: str, *lists: Sized) -> None:
    if len({len(items) for items in lists}) > 1:
        raise Error(f"{name} needs lists of one length, not {', '.join(str(len(items)) for items in lists[:6])}")


class AllDifferent(Global):
    """`data` is the domain of values that may repeat."""

    __slots__ = ()
    data: Domain
    only_compares = True

    def evaluate(self, columns: list[np.ndarray]) -> np.ndarray:
        low, high = min(arg.lo for arg in self.args), max(arg.hi for arg in self.args)
        if high - low < 64 and not self.data and columns[0].dtype == np.int64:  # the values are the bits of a word
            seen = np.zeros(len(columns[0]), np.int64)
            for column in columns:
                seen |= 1 << (column - low)
            return np.bitwise_count(seen.view(np.uint64)) == len(columns)
        ordered = np.sort(np.stack(columns), axis=0)
        return ~((ordered[1:] == ordered[:-1]) & ~self.data.has(ordered[1:])).any(axis=0)

    def decompose(self) -> Expr:
        check_limit("clauses", len(self.args) ** 2 // 2, f"all_different over {len(self.args):,} wide values")
        return all_of((a != b) | (a.isin(self.data) if self.data else FALSE) for a, b in combinations(self.args, 2))


def all_different(*items: Items, except_values: Iterable[Any] = ()) -> Expr:
    """Say that no two items are equal.

    Args:
        *items: Expressions or choices, lists and arrays of them, or one `IntList`.
        except_values: Integers that any number of the items may take. For choices they are options.

    Returns:
        A condition.
    """
    if len(items) == 1 and isinstance(only := items[0], IntList):
        items, except_values = (only.cells,), only.with_absent(except_values)
    args, excepted = comparable_except(leaves(items), except_values)
    constraint = exactly(AllDifferent("all_different", args, data=excepted)) if len(args) > 1 else TRUE
    return where_defined(constraint, args)


def all_different_lists(lists: Iterable[Items], except_lists: Iterable[Items] = ()) -> Expr:
    """Say that no two lists are equal at every position.

    Args:
        lists: Lists of expressions, or a matrix whose rows are the lists.
        except_lists: Lists of values that any number of the lists may equal.

    Returns:
        A condition.

    Raises:
        Error: The lists differ in length.
    """
    rows, allowed = [flatten(row) for row in lists], [flatten(row) for row in except_lists]
    same_length("all_different_lists", *rows, *allowed)

    def equal(a: list[Expr], b: list[Expr]) -> Expr:
        return all_of(x == y for x, y in zip(a, b))

    spans = [[span(item, item + 1) for item in row] for row in rows]
    pairs = ((rows[i], rows[j]) for i, j in meeting_pairs(spans, "all_different_lists"))
    return all_of(~equal(a, b) | any_of(equal(a, row) for row in allowed) for a, b in pairs)


def all_equal(*items: Items) -> Expr:
    """Say that all the items take one value.

    Args:
        *items: Expressions or choices, or lists and arrays of them.

    Returns:
        A condition.
    """
    return all_of(a == b for a, b in pairwise(map(as_expr, comparable(leaves(items)))))


def all_equal_except(items: Sequence[Expr], excepted: Domain) -> Expr:
    """The items that take no excepted value all take one value, which is thus the greatest of theirs."""
    if len(items) <= FEW_ITEMS:
        return all_of((a == b) | a.isin(excepted) | b.isin(excepted) for a, b in combinations(items, 2))
    least, is_excepted = min(item.lo for item in items), [item.isin(excepted) for item in items]
    common = maximum(where(is_free, least, item) for item, is_free in zip(items, is_excepted))
    return all_of(is_free | (item == common) for item, is_free in zip(items, is_excepted))


def ordered(items: Items, relation: str = "<=", lengths: Items | None = None) -> Expr:
    """Say that each item stands in a relation to the next.

    Args:
        items: A list or array of expressions.
        relation: One of `"<"`, `"<="`, `">"` and `">="`.
        lengths: For each item but the last, an amount that is added to it before it is compared with
            the next.

    Returns:
        A condition.

    Raises:
        Error: The relation is unknown, or there is not one length fewer than there are items.
    """
    args: list[Any] = leaves(items)
    compare, are_times = _order(relation), any(map(is_of_time, args))
    gaps: list[Any] = [timedelta() if are_times else 0] * (len(args) - 1) if lengths is None else leaves(lengths)
    if not are_times:
        args, gaps = flatten(args), flatten(gaps)
    same_length("ordered (items after the first, and lengths)", args[1:], gaps)
    return all_of(compare(a + gap, b) for (a, b), gap in zip(pairwise(args), gaps))


class Lex(Global):
    """The first half of the arguments comes before the second; `data` is True if they may be equal."""

    __slots__ = ()
    data: bool
    only_compares = True

    def evaluate(self, columns: list[np.ndarray]) -> np.ndarray:
        first, second = np.split(np.stack(columns), 2)
        different = first != second
        deciding = different.argmax(axis=0), np.arange(first.shape[1])
        return np.where(different.any(axis=0), first[deciding] < second[deciding], self.data)

    def decompose(self) -> Expr:
        half = len(self.args) // 2
        rest: Expr = TRUE if self.data else FALSE
        for a, b in reversed(list(zip(self.args[:half], self.args[half:]))):
            rest = (a <= b) & ((a < b) | rest)
        return rest


def lex(lists: Iterable[Items], relation: str = "<=") -> Expr:
    """Say that each list stands in a relation to the next, in lexicographic order.

    Args:
        lists: Lists of expressions, or a matrix whose rows are the lists.
        relation: One of `"<"`, `"<="`, `">"` and `">="`.

    Returns:
        A condition.

    Raises:
        Error: The relation is unknown, or the lists differ in length.
    """
    _order(relation)
    rows = [flatten(row) for row in lists][:: -1 if ">" in relation else 1]
    same_length("lex", *rows)
    weak = "=" in relation
    return all_of(where_defined(exactly(Lex("lex", a + b, data=weak)), a + b) if a else weak for a, b in pairwise(rows))


class Precedence(Global):
    """`data` lists values in the order in which they must first appear."""

    __slots__ = ()
    data: list[int]
    only_compares = True

    def evaluate(self, columns: list[np.ndarray]) -> np.ndarray:
        matrix = np.stack(columns)
        never = len(matrix)
        firsts = [np.where((matrix == v).any(axis=0), (matrix == v).argmax(axis=0), never) for v in self.data]
        return np.all([(earlier < later) | (later == never) for earlier, later in pairwise(firsts)], axis=0)

    def decompose(self) -> Expr:
        rules = []
        for earlier, later in pairwise(self.data):
            unseen: Expr = TRUE
            for item in self.args:
                rules.append(~unseen | (item != later))
                # Not `&`, which would copy the growing list of conditions at each step.
                unseen = Expr("and", (unseen, item != earlier))
        return all_of(rules)


def precedence(items: Items, values: Iterable[int], covered: bool = False) -> Expr:
    """Say that each of some values appears among the items only after the one before it has appeared.

    Args:
        items: A list or array of integer expressions.
        values: Integers, in the order in which they must first appear. Other values are free.
        covered: If true, all of the values must appear.

    Returns:
        A condition.

    Raises:
        Error: A value is listed twice.
    """
    args, order = flatten(items), [integer(value) for value in values]
    if len(set(order)) < len(order):
        raise Error("precedence lists a value twice")
    constraint = exactly(Precedence("precedence", args, data=order)) if args and len(order) > 1 else TRUE
    last_appears = any_of(item == order[-1] for item in args) if covered and order else TRUE
    return where_defined(constraint & last_appears, args)


def distinct_variables(constraint: Expr) -> tuple[list[Var], int] | None:
    """The variables that it keeps all different, and the constant that it adds to every one, if its items are such.

    A constant item, as presolve makes of a variable with one value, comes back as such a variable.
    """
    if constraint.op != "circuit" and (not isinstance(constraint, AllDifferent) or constraint.data):
        return None
    forms = [linear_form(arg) for arg in constraint.args]
    if len(shifts := {shift for terms, shift in forms if terms}) != 1:
        return None
    shift, variables = shifts.pop(), []
    for terms, constant in forms:
        if not terms:
            variables.append(Var("a constant", INT, Domain.span(constant - shift, constant - shift)))
        elif list(terms.values()) == [1] and isinstance(var := next(iter(terms)), Var):
            variables.append(var)
    return (variables, shift) if len(set(variables)) == len(forms) else None
