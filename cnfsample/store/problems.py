"""The records that say what is sampled, and how a sample is spelt."""

from __future__ import annotations

from fractions import Fraction
from typing import cast

import numpy as np

from cnfsample.cnf.formula import Cnf
from cnfsample.encode.decoder import KINDS, Column, Decoder
from cnfsample.limits import limit
from cnfsample.model.csp import Csp, matrix_type
from cnfsample.model.expr import BOOL, INT, REAL
from cnfsample.samples.layout import CnfLayout, Field, Layout
from cnfsample.shape.task import Task
from cnfsample.store import checks
from cnfsample.store.checks import each, of_type, require, whole
from cnfsample.store.models import MODEL
from cnfsample.store.values import Record
from cnfsample.values.codecs import codec_of, is_plain
from cnfsample.values.domain import Domain, Kind
from cnfsample.values.parameters import parameter_of
from cnfsample.values.scales import scale_of


def _domain(intervals: object) -> Domain:
    return Domain((low, high) for low, high in each(intervals, each, whole))


def _variables(value: object, most: int) -> np.ndarray:
    found = checks.indices(value, 1, most).astype(np.int64)
    require((np.diff(found) > 0).all(), "variables are out of order")
    return found


def _names(value: object) -> dict[int, str]:
    return {whole(number): of_type(name, str) for number, name in of_type(value, dict).items()}


def _cnf(
    variables: object,
    literals: object,
    shown: object,
    xors: object,
    names: object,
    weights: object,
    determined: object,
    multiplier: object = 1,
) -> Cnf:
    top = whole(variables, 0, limit("variables"))
    flat = checks.indices(literals, -top, top).astype(np.int32)
    require(not flat[-1:].any(), "the last clause has no end")
    cnf = Cnf(top, flat, _variables(shown, top), each(xors, each, checks.literal, top), _names(names))
    cnf.weights, cnf.determined = checks.literal_weights(weights, top), of_type(determined, bool)
    cnf.multiplier = checks.weight(multiplier)
    require(np.isin([abs(literal) for literal in cnf.weights], cnf.shown).all(), "a hidden variable has a weight")
    return cnf


def _field(
    name: object,
    kind: object,
    shape: object,
    first: object,
    holes: object,
    labels: object,
    universe: object,
    absent: object = None,
    strings: object = False,
    path: object = (),
    is_list: object = False,
    scale: object = None,
) -> Field:
    require(kind in (BOOL, INT, REAL), "a field is malformed")
    by_code = {whole(code): label for code, label in of_type(labels, dict).items()}
    require(all(is_plain(tag) if strings else isinstance(tag, str) for tag in by_code.values()), "a label is odd")
    of_values = cast(Kind, kind) if universe is None else INT
    codec = codec_of(of_values, None if absent is None else whole(absent), by_code, of_type(strings, bool))
    if parameter := parameter_of(scale, codec):
        codec = parameter
    elif scale is not None:
        require(kind == INT and not by_code and not strings, "a field is malformed")
        codec = scale_of(scale, codec.absent)
    item = Field(of_type(name, str), codec, tuple(each(shape, whole, 0, limit("model-variables"))))
    item.first = tuple(each(first, whole))
    cells = int(np.prod(item.shape, dtype=object))
    item.holes = tuple(each(holes, whole, 0, cells - 1))
    item.universe = None if universe is None else tuple(each(universe, whole))
    item.path = tuple(each(path, lambda step: step if isinstance(step, str) else whole(step, 1)))
    item.is_list = of_type(is_list, bool)
    require(not item.is_list or (len(item.shape) == 1 and item.absent is not None), "a field is malformed")
    axes = sum(step for step in item.path if isinstance(step, int))
    require(not item.path or (isinstance(item.path[0], str) and axes == len(item.shape)), "a field is malformed")
    require(kind == item.kind and len(item.first) in (0, len(item.shape)), "a field is malformed")
    require(list(item.holes) == sorted(set(item.holes)) and cells <= limit("model-variables"), "a field is malformed")
    return item


def _layout(fields: object, dtype: object) -> Layout:
    return Layout(each(fields, of_type, Field), checks.sample_type(dtype))


def _cnf_layout(numbers: object, names: object) -> CnfLayout:
    return CnfLayout(_variables(numbers, limit("variables")), _names(names))


def _column(kind: object, literals: object, domain: object, codes: object) -> Column:
    words = list(map(tuple, each(codes, each, of_type, bool)))
    column = Column(
        of_type(kind, str), each(literals, checks.literal, limit("variables")), of_type(domain, Domain), words
    )
    require(kind in KINDS and column.fits(), "a variable's literals do not fit its domain")
    spelt = column.domain.size if kind == "rank" else column.domain.hi - column.domain.lo + 1
    require(kind not in ("rank", "log") or spelt <= 2 ** len(column.literals), "a variable has too few bits")
    return column


def _decoder(columns: object, shown: object, dtype: object) -> Decoder:
    decoder = Decoder(each(columns, of_type, Column), _variables(shown, limit("variables")), checks.sample_type(dtype))
    literals = [abs(literal) for column in decoder.columns for literal in column.literals]
    require(np.isin(literals, decoder.shown).all(), "a variable is read from a literal that is not drawn")
    return decoder


def _task(
    problem: object,
    layout: object,
    columns: object,
    optimum: object,
    pending: object,
    decoder: object,
    divisors: object = None,
) -> Task:
    if not isinstance(problem, (Cnf, Csp)) or not (optimum is None or isinstance(optimum, (int, Fraction))):
        raise checks.Inconsistent("the problem is malformed")
    task = Task(
        problem, of_type(layout, Layout), None, optimum, [], None if decoder is None else of_type(decoder, Decoder)
    )
    require(pending == [], "the problem is malformed")
    task.optimum_bound = task.optimum  # only a proved one is saved
    if task.decoder:
        require(np.array_equal(task.decoder.shown, of_type(problem, Cnf).shown), "the decoder is of another formula")
        require(task.decoder.dtype == task.layout.dtype, "the layout is of another problem")
    elif isinstance(problem, Cnf) and isinstance(layout, CnfLayout):
        require(np.array_equal(layout.numbers, problem.shown), "the layout is of another problem")
    elif isinstance(problem, Cnf):  # the clauses of a feature model
        require(task.layout.dtype == bool, "the layout is of another problem")
    elif divisors is not None:
        task.divisors = each(divisors, whole, 1)
        require(len(task.divisors) == task.width and task.layout.dtype.kind in "fO", "lengths do not match")
    else:
        require(matrix_type(problem.shown) == task.layout.dtype, "the layout is of another problem")
    if columns is not None:
        task.columns = checks.indices(columns, 0, task.width - 1)
    require(task.layout.width == (task.width if task.columns is None else len(task.columns)), "lengths do not match")
    return task


PROBLEM_RECORDS = [
    Record("domain", Domain, "intervals", _domain),
    Record("cnf", Cnf, "variables literals shown xors names weights determined", _cnf, added="multiplier"),
    MODEL,
    Record(
        "field",
        Field,
        "name kind shape first holes labels universe",
        _field,
        lambda item: item.stored().values(),
        added="absent strings path is_list scale",
    ),
    Record("layout", Layout, "fields dtype", _layout),
    Record("cnf-layout", CnfLayout, "numbers names", _cnf_layout),
    Record("column", Column, "kind literals domain codes", _column),
    Record("decoder", Decoder, "columns shown dtype", _decoder),
    Record("task", Task, "problem layout columns optimum pending decoder", _task, added="divisors"),
]
