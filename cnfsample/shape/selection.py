"""From what the user gave, and the options that say which solutions count, to a task."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from cnfsample.cnf.formula import Cnf
from cnfsample.errors import OBJECTIVE, Error, InputWarning, UsageError, refuse_unknown_options
from cnfsample.formats.problems import ProblemLike, as_problem
from cnfsample.samples.layout import CnfLayout, Layout
from cnfsample.samples.records import as_condition
from cnfsample.shape.case import ASSUME, Case
from cnfsample.shape.gap import checked_aim
from cnfsample.shape.task import Task, assignment

if TYPE_CHECKING:
    from cnfsample.encode.integers import Encoding
    from cnfsample.formats.archive import Archive
    from cnfsample.model.problem import Problem

SELECTION = ("show", "gap", "objective_bound", "ignore_objective", "optimum_timeout", "assume")
READING_AND_SELECTION = ("default_bounds", *SELECTION)
NO_OBJECTIVE = "--gap, --objective-bound and --ignore-objective need a problem with an objective"


def problem_for(source: ProblemLike, selection: dict[str, Any]) -> Cnf | Problem | Archive:
    """For a function that takes no other options. What is left in `selection` is for `make_task`."""
    refuse_unknown_options(selection.keys() - READING_AND_SELECTION)
    return as_problem(source, selection)


def make_task(
    problem: Cnf | Problem | Archive,
    show: Any = None,
    gap: float | str | None = None,
    objective_bound: float | None = None,
    ignore_objective: bool = False,
    assume: object = None,
    encoding: str | Encoding = "auto",
    deadline: float | None = None,
    optimum_timeout: float | None = None,
) -> Task:
    aim = checked_aim(gap, objective_bound, ignore_objective, optimum_timeout)
    assume = as_condition(assume)
    asked = gap is not None or aim.gap is None
    if isinstance(problem, Cnf):
        if asked:
            raise UsageError(NO_OBJECTIVE)
        return _cnf_task(problem, split_names(show, problem.names.values()), assume)
    from cnfsample.model.problem import Problem
    from cnfsample.shape.model_task import model_task

    if not isinstance(problem, Problem):
        raise Error("expected a model or a formula; a saved sampler can only be sampled, counted and audited")
    if asked and problem.objective is None:
        raise UsageError(NO_OBJECTIVE)
    if problem.origin.library:
        from cnfsample.formats.solvers.objects import own_assumptions, own_variables

        show = own_variables(problem, show)
        assume = None if assume is None else own_assumptions(problem, assume)
    if (shown := split_names(show, problem.declared)) is not None:
        problem = problem.showing(shown if isinstance(shown, (list, tuple)) else [shown])
    return model_task(problem, aim, assume, encoding, deadline)


def case_of(problem: Cnf | Problem, assume: object, objective_bound: float | None) -> Case:
    """With no task, since a problem without solutions may have none."""
    aim, assume = checked_aim(None, objective_bound, False, None), as_condition(assume)
    if aim.bound is not None and (isinstance(problem, Cnf) or not problem.objective):
        raise UsageError(NO_OBJECTIVE)
    if isinstance(problem, Cnf):
        return Case(problem).demanding(ASSUME, _assumed_literals(problem, assume) if assume else [])
    from cnfsample.formats.solvers.objects import own_assumptions
    from cnfsample.shape.model_task import assumed_values, bounding

    if problem.origin.library and assume is not None:
        assume = own_assumptions(problem, assume)
    case = Case(problem).demanding(OBJECTIVE, bounding(problem, aim.bound))
    return case.demanding(ASSUME, assumed_values(problem, assume))


def _assumed_literals(cnf: Cnf, assume: object) -> list[int]:
    everything = CnfLayout(np.arange(1, cnf.variables + 1), cnf.names)
    return [(column + 1) * (1 if value else -1) for column, value in assignment(everything, assume)]


def split_names(show: Any, known: Iterable[str]) -> Any:
    """A text is cut at commas and spaces, but not within brackets, double quotes or a name that has them."""
    if not isinstance(show, str):
        return show
    if not show.strip():  # as from a shell's variable that is not set
        warnings.warn("--show names nothing, so every sample is empty", InputWarning, stacklevel=2)
    spaced = sorted((name for name in known if re.search(r"[,\s]", name) and name in show), key=len, reverse=True)
    whole_names = "".join(rf"{re.escape(name)}(?=[,\s]|$)|" for name in spaced)
    pieces = re.findall(rf'"([^"]+)"|({whole_names}(?:\[[^\]]*\]|\([^)]*\)|[^,\s])+)', show)
    return [in_quotes or plain for in_quotes, plain in pieces]


def _cnf_task(cnf: Cnf, show: Iterable[object] | None, assume: object) -> Task:
    shown_by_file, case = cnf.shown, Case(cnf)
    if show is not None or assume:
        everything = CnfLayout(np.arange(1, cnf.variables + 1), cnf.names)
        if show is not None:
            chosen = [np.arange(span.start, span.stop) + 1 for item in show for span in spans_of(everything, str(item))]
            if cnf.multiplier != 1:
                warnings.warn(
                    "'c MUST MULTIPLY BY' is for the file's own shown variables, and is left out",
                    InputWarning,
                    stacklevel=2,
                )
            cnf = replace(
                cnf,
                multiplier=Fraction(1),
                shown=np.unique(np.concatenate([np.empty(0, np.int64), *chosen])),
                determined=False,
            )
        if assume:
            literals = _assumed_literals(cnf, assume)
            cnf, case = cnf.with_clauses([literal] for literal in literals), case.demanding(ASSUME, literals)
    if cnf.weights and len(hidden := np.setdiff1d([abs(literal) for literal in cnf.weights], cnf.shown)):
        reason = "has a weight but is not shown; a hidden variable never changes a probability"
        if len(newly_hidden := np.intersect1d(hidden, shown_by_file)):  # the user may be after their marginals
            raise Error(f"variable {newly_hidden[0]} {reason}")
        warnings.warn(f"variable {hidden[0]} {reason}, so such weights are left out", InputWarning, stacklevel=2)
        ignored = set(hidden.tolist())
        kept = {literal: weight for literal, weight in cnf.weights.items() if abs(literal) not in ignored}
        cnf = replace(cnf, weights=kept)
    return Task(cnf, CnfLayout(cnf.shown, cnf.names), case=case)


def spans_of(layout: Layout, text: str) -> list[slice]:
    if layout.numbers is not None and (match := re.fullmatch(r"(\d+)(?:-|\.\.)(\d+)", text)):
        first, last = (layout.place(number)[1] for number in match.groups())
        if first.start > last.start:
            raise UsageError(f"the range {text} is empty")
        return [slice(first.start, last.stop)]
    return [layout.place(text)[1]]
