"""The task of a model: its optimum is found, its bounds are settled, and reals that follow from integers go."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from cnfsample.cnf.formula import Cnf
from cnfsample.encode.clausal import as_clauses
from cnfsample.encode.integers import Encoding
from cnfsample.errors import OBJECTIVE, Error, UsageError, quoted
from cnfsample.methods.part import Given
from cnfsample.model.csp import Csp
from cnfsample.model.expr import REAL, Expr, Var, as_expr, scope
from cnfsample.model.problem import Problem, layout_of, variables_of
from cnfsample.presolve.bounds import bounded, is_open_ended, is_unbounded
from cnfsample.presolve.integer_form import integer_form
from cnfsample.process.child import isolated
from cnfsample.shape.case import ASSUME, Case
from cnfsample.shape.gap import Aim
from cnfsample.shape.objective import limit_within, optimum_of
from cnfsample.shape.task import Task, assignment, positions
from cnfsample.values.domain import Number
from cnfsample.values.exact import rounded_text


def bounding(problem: Problem, bound: float | None) -> list[Expr]:
    return [problem.objective.at_least_as_good_as(as_expr(bound))] if problem.objective and bound is not None else []


def assumed_values(problem: Problem, assume: object) -> list[tuple[Var, Number]]:
    if not assume:
        return []
    variables, everything = variables_of(problem.declared.values()), layout_of(problem.declared.values())
    return [(variables[column], value) for column, value in assignment(everything, assume)]


def model_task(problem: Problem, aim: Aim, assume: object, encoding: str | Encoding, deadline: float | None) -> Task:
    case, objective, best = Case(problem), problem.objective, None
    if objective and aim.gap is not None:
        with case.explaining():
            best = optimum_of(problem, encoding, aim.patience, deadline)
        limits = [limit_within(aim.gap, best.value, objective)]
    else:
        limits = bounding(problem, aim.bound)
    problem, case = problem.restricted(limits), case.demanding(OBJECTIVE, limits)
    if is_open_ended(problem) or (limits and any(map(is_unbounded, problem.variables))):
        problem = bounded(problem)
    assumed = assumed_values(problem, assume)
    problem, case = problem.restricted(var == value for var, value in assumed), case.demanding(ASSUME, assumed)
    csp = problem.csp()
    task = Task(csp, layout_of(problem.shown), positions(variables_of(problem.shown), csp.shown))
    task.original, task.case, task.objective = problem, case, problem.objective and problem.objective.value
    if best:
        task.optimum, task.optimum_bound, task.notes = best.value, best.bound, best.notes
        task.keeps_only_optima = best.value == best.bound and aim.gap is not None and not aim.gap.size
        csp.hint = {var: value for var, value in zip(problem.variables, best.solution) if value is not None}
    place = {var: at for at, var in enumerate(csp.shown)}
    if unshown := [var for stage in problem.stages for var in stage if var not in place]:
        raise Error(f"{unshown[0].name} is to be drawn first, but is not shown")
    task.stages = [
        [place[member] for var in stage for member in (var, problem.range_of.get(var, var))] for stage in problem.stages
    ]
    # The integer form would leave a soft constraint's reals without a meaning.
    keeps_reals = any(var.kind == REAL for var in scope(*problem.soft))
    if problem.has_reals and not keeps_reals and (form := integer_form(csp, task.objective) or integer_form(csp, None)):
        task.problem, task.objective = form.csp, task.objective if form.objective is None else form.objective
        task.divisors = form.divisors if any(var.kind == REAL for var in csp.shown) else None
        task.drops_reals = True
    assert isinstance(task.problem, Csp)
    _require_volume(task, task.problem)
    return _stating(task, task.problem, deadline)


def _require_volume(task: Task, csp: Csp) -> None:
    reals = [var for var in csp.shown if var.kind == REAL]
    if unbounded := list(filter(is_unbounded, reals)):
        raise Error(f"no bounds follow for the real {quoted(unbounded[0].name)}; bound it, or give --default-bounds")
    if task.keeps_only_optima and task.objective is not None and set(reals).intersection(scope(task.objective)):
        optimum = rounded_text(task.optimum or 0)
        raise UsageError(f"the optimum is {optimum}, but the reals that reach it have no volume to sample; give --gap")


def _stating(task: Task, hard: Csp, deadline: float | None) -> Task:
    """The task of these constraints, and of the model's soft ones that can hold with them."""
    if not (soft := task.original.soft if task.original else ()):
        return replace(task, problem=hard, stated=hard)
    from cnfsample.shape.soft import kept_places  # the encoder takes a while to import

    kept = isolated(partial(kept_places, hard, soft), deadline, "weighing the soft constraints")
    stated = hard.restricted(soft[at] for at in kept)
    return replace(task, problem=stated, stated=stated, hard=hard, kept=kept)


def in_clauses(task: Task) -> Task:
    """As CNF, if its model prefers that and is all logic."""
    if task.original and task.original.origin.prefers_clauses and isinstance(task.problem, Csp) and not task.stages:
        return replace(task, problem=as_clauses(task.problem) or task.problem)
    return task


def narrowed(task: Task, values: Given, constraints: list[Expr], deadline: float | None) -> Task:
    """A model's task under a condition."""
    hard = task.hard or task.stated or task.problem_given()
    assert isinstance(hard, Csp)
    result = _stating(replace(task, pending=[]), hard.given(values).restricted(constraints), deadline)
    return in_clauses(result) if isinstance(task.problem, Cnf) else result
