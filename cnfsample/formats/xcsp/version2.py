"""XCSP 2.1: domains, relations, predicates and the four usual global constraints."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

from cnfsample.errors import Error, quoted
from cnfsample.formats.xcsp.expressions import RELATIONS, domain, integer, parse_expression, truth
from cnfsample.formats.xcsp.extension import plain_rows
from cnfsample.formats.xcsp.tree import Element, at
from cnfsample.limits import check_limit
from cnfsample.model.constraints.comparison import all_different
from cnfsample.model.constraints.counting import dot
from cnfsample.model.constraints.scheduling import cumulative
from cnfsample.model.constraints.table import table
from cnfsample.model.draft import Draft
from cnfsample.model.expr import INT, Const, Expr
from cnfsample.model.operators import all_of, element
from cnfsample.samples.layout import Field

_DESCRIPTIVE = {  # a relation that no constraint uses is not read at all, hence its semantics
    "presentation": "name format maxConstraintArity minViolatedConstraints "
    "maxSatisfiableConstraints nbSolutions solution description",
    "domain": "nbValues",
    "relation": "arity nbTuples semantics",
    "constraint": "name arity",
}


def _section(root: Element, tag: str, member: str) -> list[Element]:
    section = root.find(tag)
    if section is None:
        return []
    with at(section):
        section.allow(member)
        declared = section.attributes.get("nb" + tag.capitalize())
        if declared and integer(declared) != len(section.children):
            raise Error(f"<{tag}> declares {declared} members but has {len(section.children)}")
    return section.children


def _by_name(*elements: Element) -> dict[str, Element]:
    named: dict[str, Element] = {}
    for item in elements:
        with at(item):
            if named.setdefault(item.attribute("name"), item) is not item:
                raise Error(f"{quoted(item.attribute('name'))} is declared twice")
    return named


def _look_up(names: dict[str, Any], name: str) -> Any:
    if name not in names:
        raise Error(f"{quoted(name)} is not declared")
    return names[name]


def read_version2(root: Element, file: str) -> Draft:
    root.allow("presentation domains variables relations predicates constraints")
    for presentation in root.all("presentation"):
        if presentation.attributes.get("type", "CSP") != "CSP":
            raise Error(f"instances of type {quoted(presentation.attributes['type'])} are not supported; only CSP")
    for part in root.descendants():
        part.attributes.describe_only(_DESCRIPTIVE.get(part.tag, ""))
    draft, domains, variables = Draft(), {}, {}
    for name, item in _by_name(*_section(root, "domains", "domain")).items():
        with at(item):
            item.allow()
            domains[name] = domain(item.text)
    for name, item in _by_name(*_section(root, "variables", "variable")).items():
        with at(item):
            item.allow()
            variables[name] = draft.variable(name, INT, _look_up(domains, item.attribute("domain")))
            draft.declare(Field(name), [variables[name]])
    references = _by_name(*_section(root, "relations", "relation"), *_section(root, "predicates", "predicate"))
    for item in _section(root, "constraints", "constraint"):
        with at(item):
            item.allow("parameters")
            draft.state(_constraint(item, variables, references), item.attributes.get("name"), f"{file}:{item.line}")
    return draft


def _constraint(item: Element, variables: dict[str, Any], references: dict[str, Element]) -> Expr:
    names, reference = item.attribute("scope").split(), item.attribute("reference")
    scope, parameters = [_look_up(variables, name) for name in names], item.find("parameters")
    args = _parameters(parameters.text, dict(zip(names, scope))) if parameters else None
    if reference.lower().startswith("global:"):
        build = _GLOBALS.get(reference[len("global:") :].lower())
        if build is None:
            raise Error(f"the constraint {quoted(reference)} is not supported")
        try:
            return build(*(args or [scope]))
        except (TypeError, ValueError, KeyError):
            raise Error(f"the parameters do not fit {reference}") from None
    definition = _look_up(references, reference)
    if definition.tag == "relation":
        with at(definition):
            return _relation(definition, scope)
    formals, actuals = definition.child("parameters").text.split()[1::2], scope if args is None else args
    if len(formals) != len(actuals) or not all(isinstance(arg, Expr) for arg in actuals):
        raise Error(f"the predicate {reference} takes {len(formals)} variables or values")
    bound = {"true": Const(True), "false": Const(False), **dict(zip(formals, actuals))}
    with at(definition):
        text = definition.child("expression").child("functional").text
        return truth(parse_expression(text, lambda word: bound[word] if word in bound else Const(integer(word))))


def _relation(relation: Element, scope: list[Expr]) -> Expr:
    semantics = relation.attribute("semantics")
    if semantics not in ("supports", "conflicts"):
        raise Error(f"relations with semantics {quoted(semantics)} are not supported")
    rows: Any = plain_rows(relation.text, len(scope), "|")
    if rows is None:
        rows = [[integer(word) for word in row.split()] for row in relation.text.split("|") if row.strip()]
    if integer(relation.attributes.get("nbTuples", str(len(rows)))) != len(rows):
        raise Error(f"the relation declares {relation.attributes['nbTuples']} tuples but has {len(rows)}")
    return table(scope, rows, negative=semantics == "conflicts")


def _parameters(text: str, scope: dict[str, Expr]) -> list[Any]:
    """Lists and records both become lists; <nil/> becomes None, and an operator its function."""
    stack: list[list[Any]] = [[]]
    for word in re.findall(r"[][{}]|[^][{}\s]+", text):
        if word in "[{":
            stack.append([])
            check_limit("depth", len(stack), "the parameters are nested too deeply")
        elif word in "]}" and len(stack) > 1:
            stack[-2].append(stack.pop())
        elif word.startswith("<"):
            stack[-1].append(None if word == "<nil/>" else _look_up(RELATIONS, word.strip("</>")))
        else:
            stack[-1].append(scope[word] if word in scope else Const(integer(word)))
    if len(stack) > 1:
        raise Error("a bracket in the parameters is not closed")
    return stack[0]


def _weighted_sum(terms: list[list[Expr]], relation: Callable[[Expr, Expr], Expr], bound: Expr) -> Expr:
    return relation(dot([weight for weight, _ in terms], [var for _, var in terms]), bound)


def _cumulative(tasks: list[list[Any]], capacity: Expr) -> Expr:
    rules, origins, lengths = [], [], []
    for origin, length, end, _ in tasks:
        origins.append(end - length if origin is None else origin)
        lengths.append(end - origin if length is None else length)
        rules += [] if end is None else [origins[-1] + lengths[-1] == end]
    return all_of([*rules, cumulative(origins, lengths, [task[3] for task in tasks], capacity)])


_GLOBALS: dict[str, Callable[..., Expr]] = {
    "alldifferent": all_different,
    "weightedsum": _weighted_sum,
    "element": lambda index, items, value: element(items, index - 1) == value,
    "cumulative": _cumulative,
}
