"""An XCSP3 instance: its variables, its groups, blocks and slides of constraints, and its objective."""

from __future__ import annotations

import re
from dataclasses import replace
from functools import reduce

from cnfsample.errors import Error, quoted
from cnfsample.formats.source import Source
from cnfsample.formats.xcsp.constraints import read_constraint
from cnfsample.formats.xcsp.expressions import integer
from cnfsample.formats.xcsp.tree import Element, at, parse_xml, reporting
from cnfsample.formats.xcsp.variables import Variables
from cnfsample.formats.xcsp.version2 import read_version2
from cnfsample.model import operators as ops
from cnfsample.model.constraints.comparison import same_length
from cnfsample.model.constraints.counting import n_values
from cnfsample.model.draft import Draft
from cnfsample.model.expr import Expr, as_expr

_PARAMETER = re.compile(r"%([0-9]{1,9}|\.\.\.)")
_TUPLES = ("supports", "conflicts")  # there %0 would be a column of a smart tuple


def read_xcsp(source: Source) -> Draft:
    root = parse_xml(source)
    with reporting(source), at(root):
        if root.tag != "instance":
            raise Error(f"expected an XCSP <instance>, not <{root.tag}>")
        draft = (
            read_version2(root, source.name)
            if root.all("presentation") or root.all("domains")
            else _read_version3(root, source.name)
        )
        root.refuse_unread()
        return draft


def _read_version3(root: Element, file: str) -> Draft:
    if root.attributes.get("type", "CSP") not in ("CSP", "COP"):
        raise Error(f"instances of type {quoted(root.attributes['type'])} are not supported; only CSP and COP")
    root.allow("variables constraints objectives annotations")
    root.attributes.describe_only("format")
    names = Variables(Draft())
    root.child("variables").allow("var array")
    for element in root.child("variables").children:
        with at(element):
            names.declare(element)
    for section in root.all("constraints"):
        _post(section, names, file)
    if objectives := root.find("objectives"):
        with at(objectives):
            _objective(objectives, names)
    return names.draft


def _post(element: Element, names: Variables, file: str) -> None:
    def state(constraint: Element, line: int) -> None:
        names.draft.state(
            read_constraint(constraint, names), element.attributes.get("id"), f"{file}:{line}", constraint.tag
        )

    with at(element):
        if element.tag in ("constraints", "block"):
            if element.text.strip():
                raise Error(f"<{element.tag}> has stray text {quoted(element.text.strip())}")
            element.allow(" ".join(child.tag for child in element.children))
            for child in element.children:
                _post(child, names, file)
        elif element.tag == "group":
            template = _template(element, "args")
            for args in element.all("args"):
                with at(args):
                    args.allow()
                    state(_filled(template, names.expanded(args.text, ranges=False)), args.line)
        elif element.tag == "slide":
            template = _template(element, "list")
            for window in _windows(element, _parameters(template), names):
                state(_filled(template, window), element.line)
        else:
            state(element, element.line)


def _template(element: Element, other: str) -> Element:
    templates = [child for child in element.children if child.tag != other]
    if len(templates) != 1:
        raise Error(f"<{element.tag}> needs exactly one constraint")
    element.allow(f"{other} {templates[0].tag}")
    return templates[0]


def _parameters(template: Element) -> int:
    """One more than the highest %i."""
    texts = (part.text for part in (template, *template.children) if part.tag not in _TUPLES)
    return max((int(word) + 1 for text in texts for word in _PARAMETER.findall(text) if word != "..."), default=0)


def _filled(template: Element, args: list[str]) -> Element:
    numbered = _parameters(template)
    open_ended = any("%..." in part.text for part in (template, *template.children) if part.tag not in _TUPLES)
    if len(args) < numbered or (len(args) > numbered and not open_ended):
        raise Error(f"the constraint takes {numbered} arguments, not {len(args)}")

    def fill(part: Element) -> Element:
        if part.tag in _TUPLES:
            return part

        def value(match: re.Match[str]) -> str:
            if match[1] != "...":
                return args[int(match[1])]
            before = part.text[: match.start()]
            return ("," if before.count("(") > before.count(")") else " ").join(args[numbered:])

        return replace(part, text=_PARAMETER.sub(value, part.text))

    return replace(fill(template), children=[fill(child) for child in template.children])


def _windows(slide: Element, arity: int, names: Variables) -> list[list[str]]:
    lists, circular, columns = slide.all("list"), slide.flag("circular"), []
    for element in lists:
        element.allow()
        items, offset = names.expanded(element.text), integer(element.attributes.get("offset", "1"))
        width = integer(element.attributes.get("collect", str(arity if len(lists) == 1 else 1)))
        if offset < 1 or not 0 < width <= max(arity, len(items)):
            raise Error("the offset of a slide, and the size of its window, must be positive and fit its list")
        starts = range(0, len(items) if circular else len(items) - width + 1, offset)
        columns.append([[items[(start + step) % len(items)] for step in range(width)] for start in starts])
    if not lists:
        raise Error("<slide> needs <list>")
    return [[word for part in parts for word in part] for parts in zip(*columns)]


def _objective(objectives: Element, names: Variables) -> None:
    objectives.allow("minimize maximize")
    objectives.attributes.describe_only("combination")  # of one objective with no other
    if len(objectives.children) != 1:
        raise Error("exactly one objective is supported")
    goal = objectives.children[0]
    goal.allow("list coeffs")
    kind = goal.attributes.get("type", "expression")
    if kind == "expression":
        return names.draft.aim(names.expression(goal.text), maximise=goal.tag == "maximize")
    items = names.items(goal.child("list") if goal.children else goal)
    if coeffs := goal.find("coeffs"):
        same_length("an objective (list and coeffs)", items, names.items(coeffs))
        items = [weight * item for weight, item in zip(names.items(coeffs), items)]
    combine = {
        "sum": ops.total,
        "product": lambda factors: reduce(ops.multiply, factors, as_expr(1)),
        "minimum": ops.minimum,
        "maximum": ops.maximum,
        "nValues": n_values,
        "lex": _as_digits,
    }
    if kind not in combine:
        raise Error(f"objectives of type {quoted(kind)} are not supported")
    return names.draft.aim(combine[kind](items), maximise=goal.tag == "maximize")


def _as_digits(items: list[Expr]) -> Expr:
    """One number that orders the lists lexicographically."""
    return reduce(lambda number, item: number * (item.hi - item.lo + 1) + (item - item.lo), items, ops.total([]))
