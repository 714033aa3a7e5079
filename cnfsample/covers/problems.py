"""A problem as a cover sees it: only which solutions are possible matters, and not how likely they are."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from cnfsample.cnf.formula import Cnf
from cnfsample.formats.problems import ProblemLike
from cnfsample.shape.selection import make_task, problem_for
from cnfsample.shape.task import Task


def task_of(source: ProblemLike, selection: dict[str, Any], deadline: float | None) -> Task:
    """Without weights and stages, so that the variables which have them can be hidden."""
    selection = dict(selection)
    problem = problem_for(source, selection)
    if isinstance(problem, Cnf):
        return make_task(replace(problem.possible(), weights={}), **selection, deadline=deadline)
    from cnfsample.model.problem import Problem  # a formula needs none of the model layer

    return make_task(problem.unweighted() if isinstance(problem, Problem) else problem, **selection, deadline=deadline)
