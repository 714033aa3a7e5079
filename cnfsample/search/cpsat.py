"""OR-Tools' CP-SAT, in the two ways of running it that give the same answer every time."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from ortools.sat.python import cp_model

from cnfsample.formats.solvers.from_cpsat import without_objective
from cnfsample.model.csp import Csp
from cnfsample.model.problem import Native
from cnfsample.search.cpsat_model import Translation
from cnfsample.search.query import Answer, Query, Searcher, Unfit

ALONE_EFFORT = 3.0  # for one worker, which settles most models far sooner than the portfolio does
PORTFOLIO = 8  # workers; with fewer CP-SAT leaves out some of its strategies, and another number gives other answers
# What its own measure of work comes to, and what that leaves out: for each call, and each variable and constraint.
SECONDS_A_UNIT, SECONDS_TO_START, SECONDS_AN_ITEM = 2.0, 0.005, 3e-5
EXACT_DOUBLES = 2**53


class CpSat(Searcher):
    name = "CP-SAT"

    def __init__(self, csp: Csp, native: Native | None = None) -> None:
        """A model that was written for CP-SAT goes back to it as it was, with its intervals and routes."""
        super().__init__(csp)
        if native:
            self._base = Translation(without_objective(native.proto), native.variables)
        else:
            self._base = Translation(cp_model.CpModel())
        written = set(native.constraints if native else ())
        self._base.require(constraint for constraint in csp.constraints if constraint not in written)
        self._indices = [self._base.index(var) for var in self.variables]
        if fault := self._base.model.validate():
            raise Unfit(f"CP-SAT refuses it: {fault.splitlines()[0]}")

    def solve(self, query: Query) -> Answer:
        start = time.monotonic()
        answer = self._run(replace(query, effort=min(query.effort, ALONE_EFFORT)), workers=1)
        seconds = query.seconds - (time.monotonic() - start)
        if answer.is_proved or query.effort <= ALONE_EFFORT or seconds <= 0 or query.suspects:
            return answer
        rest = replace(query, hint=answer.point or query.hint, effort=query.effort - ALONE_EFFORT, seconds=seconds)
        return answer.combined(self._run(rest, PORTFOLIO))

    def solve_all(self, queries: Sequence[Query]) -> list[Answer]:
        with ThreadPoolExecutor(len(queries)) as threads:
            return list(threads.map(self.solve, queries))

    def work_of(self, answers: Sequence[Answer]) -> float:
        return max(answer.work for answer in answers)

    def _run(self, query: Query, workers: int) -> Answer:
        translation = self._base.fork()
        translation.require(query.extra)
        for var, value in query.fixed.items():
            translation.fix(var, int(value))
        constant = 0 if query.goal is None else translation.minimise(query.goal)
        proto, switches = translation.model.proto, [translation.switch(suspect) for suspect in query.suspects]
        proto.assumptions.extend(switches)
        if hint := {translation.indices[var]: int(query.hint[var]) for var in query.hint if var in translation.indices}:
            proto.solution_hint.vars.extend(list(hint))
            proto.solution_hint.values.extend(list(hint.values()))
        solver = cp_model.CpSolver()
        _configure(solver, query, workers)
        status = solver.solve(translation.model)
        if status == cp_model.MODEL_INVALID:
            raise Unfit(f"CP-SAT refuses it: {translation.model.validate()}".splitlines()[0])
        work = SECONDS_A_UNIT * solver.response_proto.deterministic_time + SECONDS_TO_START
        work += SECONDS_AN_ITEM * (len(proto.variables) + len(proto.constraints))
        if status == cp_model.INFEASIBLE:
            needed = set(solver.sufficient_assumptions_for_infeasibility())
            return Answer(floor=math.inf, work=work, core=[at for at, on in enumerate(switches) if on in needed])
        if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            return Answer(work=work)
        values = list(solver.response_proto.solution)
        point = {var: values[index] for var, index in zip(self.variables, self._indices)}
        if query.goal is None:
            return Answer(point, 0, 0, work)
        value = constant + sum(weight * values[at] for at, weight in translation.number(query.goal).weights.items())
        if status == cp_model.OPTIMAL:
            return Answer(point, value, value, work)
        bound = solver.best_objective_bound
        return Answer(point, value, constant + math.floor(bound) if abs(bound) < EXACT_DOUBLES else -math.inf, work)


def _configure(solver: cp_model.CpSolver, query: Query, workers: int) -> None:
    parameters = solver.parameters
    parameters.num_workers, parameters.random_seed = workers, query.seed % 2**31
    parameters.max_deterministic_time, parameters.max_time_in_seconds = query.effort / SECONDS_A_UNIT, query.seconds
    parameters.catch_sigint_signal = False
    parameters.absolute_gap_limit = 0  # it compares doubles, and would call a large objective optimal too soon
    if query.effort < ALONE_EFFORT:  # its presolve would take all of a short search
        parameters.cp_model_probing_level = parameters.symmetry_level = 0
        parameters.max_presolve_iterations = 1
    if workers == 1:
        # At 2 it has rows for clauses too, without which it cannot see that a roster is short of staff.
        parameters.linearization_level = 2 if query.relaxes else 0
    else:
        parameters.interleave_search = True  # in batches, so that the threads' timing decides nothing
