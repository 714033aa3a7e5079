"""A problem as a cover sees it: only which solutions are possible matters, and not how likely they are."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from cnfsample.cnf.formula import Cnf
from cnfsample.errors import refuse_unknown_options
from cnfsample.formats.problems import ProblemLike, as_problem
from cnfsample.shape.selection import READING_AND_SELECTION, make_task
from cnfsample.shape.task import Task


def task_of(source: ProblemLike, selection: dict[str, Any], deadline: float | None) -> Task:
    """Without weights and stages, so that the variables which have them can be hidden."""
    selection = dict(selection)
    refuse_unknown_options(selection.keys() - READING_AND_SELECTION)
    problem = as_problem(source, selection)
    if isinstance(problem, Cnf):
        return make_task(replace(problem.possible(), weights={}), **selection, deadline=deadline)
    from cnfsample.model.problem import Problem  # a formula needs none of the model layer

    return make_task(problem.unweighted() if isinstance(problem, Problem) else problem, **selection, deadline=deadline)
