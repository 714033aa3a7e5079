"""Read a PICT model."""

from __future__ import annotations

import re
from collections.abc import Hashable
from fractions import Fraction

from cnfsample.formats.pict import syntax
from cnfsample.formats.pict.rules import Rules, is_negative
from cnfsample.formats.source import Source
from cnfsample.model.draft import Draft
from cnfsample.model.expr import INT
from cnfsample.model.operators import total
from cnfsample.model.problem import Origin, TestPlan
from cnfsample.samples.layout import Field
from cnfsample.values.domain import Domain
from cnfsample.values.parameters import Parameter

_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")


def read_pict(source: Source, marks: syntax.Marks) -> Draft:
    document, draft, variables = syntax.parse(source, marks), Draft(), {}
    parameters, negative, weights = list(document.parameters.values()), [], {}
    for parameter in parameters:
        codec, name = _codec(parameter, marks), parameter.name
        variables[name] = var = draft.variable(name, INT, Domain.span(0, len(parameter.values) - 1))
        draft.declare(Field(name, codec), [var])
        negative += [(name, codec.labels[at]) for at, value in enumerate(parameter.values) if value.is_negative]
        if any(value.weight != 1 for value in parameter.values):
            weights[name] = {at: value.weight for at, value in enumerate(parameter.values)}
            draft.weights[var] = {at: Fraction(weight) for at, weight in weights[name].items()}
    draft.add(total(is_negative(parameter, variables[parameter.name]) for parameter in parameters) <= 1)
    for line, constraint in Rules(source, document, variables, marks).constraints():
        draft.state(constraint, place=f"{source.name}:{line}")
    results = [parameter.name for parameter in parameters if parameter.name.startswith("$")]
    orders = {parameter.name: parameter.order for parameter in parameters if parameter.order}
    draft.origin = Origin(tests=TestPlan(negative, document.groups, orders, results, weights))
    return draft


def _codec(parameter: syntax.Parameter, marks: syntax.Marks) -> Parameter:
    """A value is an integer if the parameter is numeric and nothing is lost by that, and is otherwise its text."""
    is_numeric = parameter.is_numeric

    def label(name: str, value: syntax.Value) -> Hashable:
        text = marks.negative_prefix * value.is_negative + name
        return int(text) if is_numeric and _INTEGER.fullmatch(text) else text

    names = [[label(name, value) for name in value.names] for value in parameter.values]
    return Parameter(
        labels={at: first for at, (first, *_) in enumerate(names)},
        aliases={at: tuple(others) for at, (_, *others) in enumerate(names) if others},
        prefix=marks.negative_prefix,
        ignores_case=not marks.case_sensitive,
    )
