"""MPS and LP files, as highspy reads them. It runs in a child, since it cannot share a process with every OR-Tools."""

from __future__ import annotations

import math
import os
import re
import sys
import tempfile
from contextlib import nullcontext
from decimal import Decimal
from fractions import Fraction
from functools import cache, partial
from typing import Literal, NamedTuple

from cnfsample.clock import deadline_after, in_time, seconds_left
from cnfsample.errors import Error, TimedOut, quoted
from cnfsample.formats.source import Source
from cnfsample.limits import check_limit
from cnfsample.model.draft import Draft
from cnfsample.model.expr import BOOL, INT, REAL, Expr
from cnfsample.model.linear import weighted_sum
from cnfsample.model.operators import all_of
from cnfsample.model.problem import Origin
from cnfsample.presolve.bounds import TOO_LARGE_TO_INFER, inferred_domains, is_unbounded, open_despite
from cnfsample.presolve.definitions import defined_from
from cnfsample.presolve.linear_bounds import implied_by_linear_programs
from cnfsample.process.child import isolated, spawning
from cnfsample.samples.layout import Field
from cnfsample.sat.packages import installed
from cnfsample.values.codecs import PLAIN
from cnfsample.values.domain import BOOLEAN, Domain, Kind
from cnfsample.values.exact import exact_number, whole_if_possible

Format = Literal["mps", "lp"]
CONTINUOUS, INTEGER, SEMI_CONTINUOUS, SEMI_INTEGER = range(4)  # highspy's numbers
ROUNDED_PLACES, SIMPLE_DENOMINATOR = 8, 100  # writers print 10 to 12 digits, so 0.3333333333 is meant as a third
ROUNDING = 2 * 10.0**-ROUNDED_PLACES  # more than that can move a number
SURE_DIGITS = 15  # of a double
_ENDS = {"mps": (rb"(?m)^ENDATA\b", "ENDATA"), "lp": (rb"(?mi)(?:^|\s)end\s*$", "End")}
_SENSE = re.compile(rb"(?mi)^OBJSENSE\s+(MAX|MIN)")  # highspy misses MAXIMIZE on the same line
_PULP_SENSE = re.compile(rb"\*SENSE:(Max|Min)")  # unless it is asked to, PuLP says so only in this comment
_NOTHING_LOST = re.compile(r"inconsistent bounds|Ignoring .* of -?0\b")


class Column(NamedTuple):
    name: str
    kind: int
    low: float
    high: float
    cost: float


class Row(NamedTuple):
    name: str
    low: float
    high: float
    weights: list[tuple[int, float]]  # by column


class Program(NamedTuple):
    columns: list[Column]
    rows: list[Row]
    constant: float
    maximise: bool


def read_linear(source: Source, kind: Format, default_bounds: tuple[float, float] | None) -> Draft:
    if not installed("highspy"):
        raise source.error(None, f"an {kind.upper()} file needs highspy: install cnfsample with the extra [highspy]")
    if not re.search(_ENDS[kind][0], source.data):
        raise source.error(None, f"there is no {_ENDS[kind][1]}; is the file cut off?")
    try:
        with spawning() if "ortools" in sys.modules else nullcontext():
            work = partial(_parsed, source.text_in().encode(), kind)
            program = isolated(work, deadline_after(seconds_left()) or math.inf, "highspy")
        if kind == "mps" and (sense := _SENSE.search(source.data) or _PULP_SENSE.match(source.data)):
            program = program._replace(maximise=sense[1].upper() == b"MAX")
        return _bounded_draft(program, source.name, default_bounds)
    except TimedOut:
        raise
    except (Error, OverflowError) as error:
        raise source.error(None, error if isinstance(error, Error) else TOO_LARGE_TO_INFER) from None


def _parsed(data: bytes, kind: Format) -> Program:
    import highspy

    with tempfile.TemporaryDirectory(prefix="cnfsample-") as folder:
        path, log = os.path.join(folder, f"model.{kind}"), os.path.join(folder, "log")
        with open(path, "wb") as file:
            file.write(data)
        highs = highspy.Highs()
        for option, value in {"log_to_console": False, "log_file": log, "small_matrix_value": 1e-12}.items():
            highs.setOptionValue(option, value)
        has_failed = highs.readModel(path) == highspy.HighsStatus.kError
        highs.setOptionValue("log_file", "")
        with open(log, errors="replace") as file:
            complaints = re.findall(r"(?m)^(?:ERROR|WARNING):\s*(.*\S)", file.read().replace(path, "the file"))
    # What it only warns of, it has left out.
    if (complaints := [text for text in complaints if not _NOTHING_LOST.search(text)]) or has_failed:
        raise Error(f"highspy cannot read it as {kind.upper()}: {quoted(''.join(complaints[:1]), 200)}")
    if highs.getHessianNumNz():
        raise Error("a quadratic objective is not supported")
    lp = highs.getLp()
    if not lp.num_col_:
        raise Error("it has no variables")
    check_limit("model-variables", lp.num_col_, "the model declares too many variables")
    if len(lp.col_names_) != lp.num_col_:
        raise Error("two of its columns have one name")
    kinds = list(map(int, lp.integrality_)) or [CONTINUOUS] * lp.num_col_
    columns = list(map(Column, lp.col_names_, kinds, lp.col_lower_, lp.col_upper_, map(float, lp.col_cost_)))
    names = [name * (not name.startswith("HiGHS_R")) for name in lp.row_names_] or [""] * lp.num_row_
    rows = [Row(name, low, high, []) for name, low, high in zip(names, lp.row_lower_, lp.row_upper_)]
    starts, places, weights = lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_
    for column in range(lp.num_col_):
        for entry in range(starts[column], starts[column + 1]):
            rows[places[entry]].weights.append((column, weights[entry]))
    return Program(columns, rows, lp.offset_, lp.sense_ == highspy.ObjSense.kMaximize)


@cache
def _meant(number: float) -> int | Fraction:
    if not math.isfinite(number):
        raise Error(f"it has the coefficient {number}")
    _, digits, exponent = Decimal(repr(number)).as_tuple()
    if min(len(digits), -int(exponent)) >= ROUNDED_PLACES:
        simple = Fraction(number).limit_denominator(SIMPLE_DENOMINATOR)
        if abs(simple - Fraction(number)) <= Fraction(10) ** int(exponent):
            return whole_if_possible(simple)
    return whole_if_possible(exact_number(number))


def _is_rounded(number: float) -> bool:
    return math.isfinite(number) and _meant(number) != exact_number(number)


def _domain(column: Column) -> Domain:
    if column.kind == CONTINUOUS:
        low, high = column.low, column.high
        return Domain.span(low - _is_rounded(low) * ROUNDING, high + _is_rounded(high) * ROUNDING)
    if column.kind == SEMI_CONTINUOUS:
        raise Error(f"the semi-continuous variable {quoted(column.name)} is not supported")
    low = column.low if math.isinf(column.low) else math.ceil(_meant(column.low))
    high = column.high if math.isinf(column.high) else math.floor(_meant(column.high))
    return Domain([(low, high), *[(0, 0)] * (column.kind == SEMI_INTEGER)])


def _draft(program: Program, narrower: dict[str, Domain]) -> Draft:
    draft, variables = Draft(), []
    for column in in_time(program.columns):
        domain = narrower[column.name] if column.name in narrower else _domain(column)
        kind: Kind = REAL if column.kind == CONTINUOUS else BOOL if _domain(column) == BOOLEAN else INT
        variables.append(var := draft.variable(column.name, kind, domain if _domain(column) else BOOLEAN))
        if kind == REAL and (_is_rounded(column.low) or _is_rounded(column.high)):
            draft.add(_between(var, column.low, column.high))
        draft.declare(Field(column.name, PLAIN[var.kind]), [var])
    for name, low, high, weights in program.rows:
        whole = weighted_sum([_meant(weight) for _, weight in weights], [variables[at] for at, _ in weights])
        draft.state(_between(whole, *_without_noise(low, high)), name)
    for column in program.columns:
        if not _domain(column):
            draft.state(False, f"{column.low:g} <= {column.name} <= {column.high:g}")
    if any(column.cost for column in program.columns):
        costs = [_meant(column.cost) for column in program.columns]
        used = [at for at, cost in enumerate(costs) if cost]
        total = weighted_sum([costs[at] for at in used], [variables[at] for at in used], _meant(program.constant))
        draft.aim(total, program.maximise)
    return draft


def _without_noise(low: float, high: float) -> tuple[float, float]:
    """highspy adds a range to the other end in doubles, so that 0.4 - 0.1 is above 0.3."""
    if not 0 < high - low < math.inf:
        return low, high
    places = max(0, SURE_DIGITS - 1 - math.floor(math.log10(max(-low, high))))
    return round(low, places), round(high, places)


def _between(whole: Expr, low: float, high: float) -> Expr:
    if low == high:
        return whole == _meant(low)
    return all_of([low == -math.inf or whole >= _meant(low), high == math.inf or whole <= _meant(high)])


def _bounded_draft(program: Program, file: str, default_bounds: tuple[float, float] | None) -> Draft:
    """These formats leave a variable unbounded unless they say otherwise."""
    domains: dict[str, Domain] = {}
    first = draft = _draft(program, domains)
    for finder in (inferred_domains, implied_by_linear_programs):
        if unbounded := list(filter(is_unbounded, draft.variables)):
            domains |= {var.name: domain for var, domain in finder(draft.constraints, unbounded).items()}
            draft = _draft(program, domains)
    unbounded = list(filter(is_unbounded, draft.variables))
    if unbounded and default_bounds:
        low, high = default_bounds
        defaults = {
            var.name: Domain.span(
                *((float(low), float(high)) if var.kind == REAL else (math.ceil(low), math.floor(high)))
            )
            for var in unbounded
        }
        declared = {var.name: var.domain & defaults[var.name] for var in first.variables if var.name in defaults}
        first = _draft(program, declared)
        draft = _draft(program, domains | {var.name: var.domain & defaults[var.name] for var in unbounded})
    elif integers := open_despite(draft.objective, draft.constraints, [var for var in unbounded if var.kind != REAL]):
        advice = "bound it in the file, or give --default-bounds LOW..HIGH"
        raise Error(f"no bounds follow for the integer {quoted(integers[0].name)}; {advice}")
    draft.keep_statements_of(first)
    draft.origin = Origin(unshowable=_why_unshowable(draft, file))
    return draft


def _why_unshowable(draft: Draft, file: str) -> str | None:
    reals = [var for var in draft.variables if var.kind == REAL and var.lo < var.hi]
    others = draft.variables.keys() - set(reals)
    defined = defined_from(others, draft.constraints) if reals else {}
    loose = [var for var in reals if var not in defined]
    if not loose or all(var.kind == REAL for var in others):
        return None
    named = quoted(loose[0].name) + f" and {len(loose) - 1:,} more" * (len(loose) > 1)
    cause = f"the integers do not determine the real {named}, so the two kinds cannot be sampled together"
    return f"{file}: {cause}; hide the reals, with --show integers"
