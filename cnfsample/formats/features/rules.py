"""What a feature model's constraints mean, as expressions.

A feature that is not selected has the value 0, or the empty text, and so have its attributes.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import NamedTuple

from cnfsample.errors import Error, quoted
from cnfsample.formats.features.composition import Composition, Index, Node, PlacedFile
from cnfsample.formats.features.tree import AttributeValue, Reference, Term
from cnfsample.model import operators
from cnfsample.model.constraints.comparison import COMPARISONS
from cnfsample.model.constraints.counting import amount_if
from cnfsample.model.expr import FALSE, TRUE, Expr, as_expr
from cnfsample.model.operators import all_of
from cnfsample.model.ratios import as_ratio
from cnfsample.model.statements import Statement

TOO_LARGE = "a number is too large to use beside a typed feature"
_TRUTHS: dict[Reference, Expr] = {("true",): TRUE, ("false",): FALSE}
_CONNECTIVES: dict[str, Callable[[list[Expr]], Expr]] = {
    "!": lambda args: operators.negate(args[0]),
    "&": operators.all_of,
    "|": operators.any_of,
    "=>": lambda args: args[0].implies(args[1]),
    "<=>": lambda args: operators.equal(args[0], args[1]),
    "atmost1": lambda args: operators.total(args) <= 1,
}
_ARITHMETIC: dict[str, Callable[[list[Expr]], Expr]] = {
    "+": operators.total,
    "-": lambda args: -args[0],
    "*": lambda args: args[0] * args[1],
    "/": lambda args: args[0] / args[1],
}


class Text(NamedTuple):
    code: Expr  # its place among the texts that the model mentions; the empty one is 0
    length: Expr


class Instance(NamedTuple):
    selected: Expr
    value: Expr | Text | None = None  # of a typed feature


Instances = dict[Node, dict[Index, Instance]]


class Target(NamedTuple):
    node: Node
    attribute: AttributeValue | None  # None for the feature itself


def _is_number(value: object) -> bool:
    return isinstance(value, (int, Fraction)) and not isinstance(value, bool)


def _spelt(term: Term) -> str:
    return quoted(".".join(term.value) if isinstance(term.value, tuple) and term.value else term.value or term.op)


class Rules:
    """The constraints of one file."""

    def __init__(self, whole: Composition, part: PlacedFile, instances: Instances, codes: dict[str, int]) -> None:
        self._nodes, self._part, self._instances = whole.nodes, part, instances
        self._attribute_names = whole.attribute_names
        self._codes = codes  # of texts; it grows as they are met
        self._has_repeats = any(node.repeated for node in part.root.subtree())
        self._at: Index = ()

    def statements(self) -> Iterator[Statement]:
        for term, line in self._part.file.rules:
            try:
                yield Statement(all_of(self._for_each_instance(term)), place=f"{self._part.file.source.name}:{line}")
            except Error as error:
                raise self._part.file.source.error(line, error) from None
            except OverflowError:
                raise self._part.file.source.error(line, TOO_LARGE) from None

    def _for_each_instance(self, term: Term) -> Iterator[Expr]:
        context = self._context(term) if self._has_repeats else None
        for self._at in context.indices() if context else [()]:
            holds = self._condition(term)
            yield self._instances[context][self._at].selected.implies(holds) if context else holds

    def _context(self, term: Term) -> Node | None:
        """The repeated feature within each of whose instances the constraint holds, if there is one.

        From outside, a repeated feature can only be tested for having an instance, or be summed over.
        """
        named = list(self._named(term, as_value=False))
        needed = [
            node.repeated[:-1] if node.is_repeated and not as_value else node.repeated for node, as_value in named
        ]
        longest = max([self._part.root.repeated, *needed], key=len)
        for (node, _), required in zip(named, needed):
            if longest not in (required, node.repeated):
                raise Error(
                    f"a constraint between the inside of {quoted(longest[-1].name)}, which has several instances, "
                    f"and {quoted(node.name)} is not supported"
                )
        return longest[-1] if longest else None

    def _named(self, term: Term, as_value: bool) -> Iterator[tuple[Node, bool]]:
        if term.op in ("sum", "avg"):
            yield self._aggregated(term)[1], False
        elif term.op == "name":
            if not self._is_truth(term):
                target = self._target(term.reference)
                yield target.node, as_value or target.attribute is not None
        else:
            for arg in term.args:
                yield from self._named(arg, term.op not in _CONNECTIVES)

    def _feature(self, reference: Reference) -> Node | None:
        return self._nodes.get(".".join(self._part.prefix + reference))

    def _is_truth(self, term: Term) -> bool:
        return term.value in _TRUTHS and not self._feature(term.reference)

    def _target(self, reference: Reference) -> Target:
        for length in range(len(reference), 0, -1):
            if node := self._feature(reference[:length]):
                value: AttributeValue = node.attributes
                for key in reference[length:]:
                    if not isinstance(value, dict) or key not in value:
                        raise Error(f"{quoted(node.name)} has no attribute {quoted('.'.join(reference[length:]))}")
                    value = value[key]
                return Target(node, value if reference[length:] else None)
        raise Error(f"there is no feature {quoted('.'.join(reference))}")

    def _instance(self, node: Node) -> Instance:
        """Seen from outside, a repeated feature is selected if its first instance is."""
        return self._instances[node][self._at if len(node.shape) == len(self._at) else (*self._at, 0)]

    def _condition(self, term: Term) -> Expr:
        if term.op == "name":
            if self._is_truth(term):
                return _TRUTHS[term.reference]
            node, attribute = self._target(term.reference)
            if attribute is None or isinstance(attribute, bool):
                return FALSE if attribute is False else self._instance(node).selected
        if term.op in _CONNECTIVES:
            return _CONNECTIVES[term.op](list(map(self._condition, term.args)))
        if term.op not in COMPARISONS:
            raise Error(f"{_spelt(term)} gives a value where a condition is needed")
        left, right = map(self._value, term.args)
        if isinstance(left, Text) and isinstance(right, Text) and term.op in ("==", "!="):
            return COMPARISONS[term.op](left.code, right.code)
        if isinstance(left, Text) or isinstance(right, Text):
            raise Error("a text can only be compared with another text, by == or !=")
        return COMPARISONS[term.op](left, right)

    def _number(self, term: Term) -> Expr:
        if isinstance(value := self._value(term), Text):
            raise Error(f"{_spelt(term)} is a text, not a number")
        return value

    def _value(self, term: Term) -> Expr | Text:
        if term.op == "constant":
            return self._constant(term, term.value, TRUE)
        if term.op == "name":
            node, attribute = self._target(term.reference)
            selected, value = self._instance(node)
            if attribute is not None:
                return self._constant(term, attribute, selected)
            if value is None:
                raise Error(f"{quoted(node.name)} is a Boolean feature, so it has no value to compare")
            return value
        if term.op in _ARITHMETIC:
            return _ARITHMETIC[term.op](list(map(self._number, term.args)))
        if term.op in ("sum", "avg"):
            return self._aggregate(term)
        if term.op == "len":
            if not isinstance(text := self._value(term.args[0]), Text):
                raise Error(f"len takes a text, and {_spelt(term.args[0])} is a number")
            return text.length
        if term.op in ("floor", "ceil"):
            if (ratio := as_ratio(self._number(term.args[0]))) is None:
                raise Error(f"{term.op} of the Real feature {_spelt(term.args[0])} is not supported")
            return ratio.top // ratio.bottom if term.op == "floor" else -(-ratio.top // ratio.bottom)
        raise Error(f"{_spelt(term)} gives a condition where a value is needed")

    def _constant(self, term: Term, value: object, selected: Expr) -> Expr | Text:
        if isinstance(value, str):
            return Text(selected * self._codes.setdefault(value, len(self._codes)), selected * len(value))
        if not _is_number(value):
            raise Error(f"{_spelt(term)} is neither a number nor a text")
        return amount_if(selected, as_expr(value))

    def _aggregated(self, term: Term) -> tuple[str, Node]:
        """The attribute, and the feature under which it is looked for."""
        attribute, *others = term.args
        if others and self._feature(attribute.reference) and not self._feature(others[0].reference):
            attribute, others = others[0], [attribute]  # both orders are in use
        root = self._feature(others[0].reference) if others else self._part.root
        if root is None:
            raise Error(f"there is no feature {_spelt(others[0])}")
        return ".".join(attribute.reference), root

    def _aggregate(self, term: Term) -> Expr:
        key, root = self._aggregated(term)
        if key not in self._attribute_names:
            raise Error(f"{term.op} takes an attribute, and no feature has one called {quoted(key)}")
        amounts, present = [], []
        for node in (node for node in root.subtree() if key in node.attributes):
            if not _is_number(value := node.attributes[key]):
                raise Error(f"the attribute {quoted(key)} of {quoted(node.name)} is not a number")
            selected = [self._instances[node][index].selected for index in node.indices(self._at)]
            amounts += [amount_if(is_selected, as_expr(value)) for is_selected in selected]
            present += selected
        total = operators.total(amounts)
        return total if term.op == "sum" else total / operators.maximum(operators.total(present), 1)
