"""OR-Tools' CP-SAT, in the two ways of running it that give the same answer every time."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from ortools.sat.python import cp_model

from cnfsample.errors import GaveUp
from cnfsample.formats.solvers.from_cpsat import without_objective
from cnfsample.model.csp import Csp
from cnfsample.model.evaluate import magnitude
from cnfsample.model.problem import Native
from cnfsample.search.cpsat_model import Translation
from cnfsample.search.query import Answer, Point, Query, Searcher, Unfit

ALONE_EFFORT = 3.0  # for one worker, which settles most models far sooner than the portfolio does
SMALL_GAP, FINISHING_EFFORT = 0.01, 15.0  # it also closes such a gap a few times sooner
PORTFOLIO = 8  # workers; with fewer CP-SAT leaves out some of its strategies, and another number gives other answers
UNITS_AN_EFFORT = 0.5  # of its own measure of work; the other half is for what that leaves out
# The seconds of a unit; and beside that of a call, of each variable and constraint, and of each term that a query adds.
SECONDS_A_UNIT, SECONDS_TO_START, SECONDS_AN_ITEM, SECONDS_A_TERM = 1.1, 0.005, 3e-5, 2.5e-6
MOST_REPEATS = 20  # of a solution, on average, before a search for each is quicker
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
        # A limit on an objective leaves few solutions. They are found far sooner by making that sum small again.
        limits = [
            rule.args[0] for rule in csp.constraints if rule.op == "le" and magnitude(rule.args[0]) < EXACT_DOUBLES
        ]
        self._guide = max(limits, key=lambda limit: len(limit.args), default=None) if csp.hint else None
        if fault := self._base.model.validate():
            raise Unfit(f"CP-SAT refuses it: {fault.splitlines()[0]}")

    def solve(self, query: Query) -> Answer:
        end = time.monotonic() + query.seconds

        def going_on(known: Answer, effort: float, workers: int) -> Answer:
            seconds = max(0.0, end - time.monotonic())
            rest = replace(query, hint=known.point or query.hint, effort=effort, seconds=seconds)
            return known.combined(self._run(rest, workers)) if seconds and not known.is_proved else known

        answer = query.known or self._run(replace(query, effort=min(query.effort, ALONE_EFFORT)), workers=1)
        if query.effort <= ALONE_EFFORT or query.suspects:
            return answer
        is_nearly_proved = answer.value - answer.floor <= SMALL_GAP * abs(answer.value) < math.inf
        if is_nearly_proved and query.effort == math.inf:
            answer = going_on(answer, FINISHING_EFFORT, workers=1)
        return going_on(answer, query.effort - ALONE_EFFORT, PORTFOLIO)

    def solve_all(self, queries: Sequence[Query]) -> list[Answer]:
        with ThreadPoolExecutor(len(queries)) as threads:
            return list(threads.map(self.solve, queries))

    def work_of(self, answers: Sequence[Answer]) -> float:
        return max(answer.work for answer in answers)

    def all_solutions(self, most: int) -> list[Point]:
        """In one search, unless hidden variables give each solution many times."""
        solver, collector = cp_model.CpSolver(), _Collector(self, self._indices, most)
        _configure(solver, Query(), workers=1)
        solver.parameters.enumerate_all_solutions, solver.parameters.stop_after_first_solution = True, False
        status = solver.solve(self._base.model, collector)
        if len(collector.points) > most:
            raise GaveUp(f"over {most:,} solutions")
        if collector.has_stopped or status not in (cp_model.OPTIMAL, cp_model.INFEASIBLE):
            return super().all_solutions(most)
        return list(collector.points.values())

    def _run(self, query: Query, workers: int) -> Answer:
        translation = self._base.fork()
        translation.require(query.extra)
        for var, value in query.fixed.items():
            translation.fix(var, int(value))
        goal = self._guide if query.goal is None and not query.suspects else query.goal
        constant = 0 if goal is None else translation.minimise(goal)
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
        work += SECONDS_A_TERM * sum(len(arg.args) for rule in query.extra for arg in rule.args)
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


class _Collector(cp_model.CpSolverSolutionCallback):
    def __init__(self, searcher: Searcher, indices: list[int], most: int) -> None:
        super().__init__()
        self._searcher, self._indices, self._most, self._calls = searcher, indices, most, 0
        self.points: dict[tuple[int, ...], Point] = {}  # by the shown values
        self.has_stopped = False

    def on_solution_callback(self) -> None:
        values, self._calls = list(self.response_proto.solution), self._calls + 1
        point = {var: values[index] for var, index in zip(self._searcher.variables, self._indices)}
        self.points[tuple(point[var] for var in self._searcher.csp.shown)] = point
        if len(self.points) > self._most or self._calls > MOST_REPEATS * (len(self.points) + MOST_REPEATS):
            self.has_stopped = True
            self.stop_search()


def _configure(solver: cp_model.CpSolver, query: Query, workers: int) -> None:
    parameters = solver.parameters
    parameters.num_workers, parameters.random_seed = workers, query.seed % 2**31
    parameters.max_deterministic_time, parameters.max_time_in_seconds = query.effort * UNITS_AN_EFFORT, query.seconds
    parameters.catch_sigint_signal, parameters.stop_after_first_solution = False, query.goal is None
    parameters.absolute_gap_limit = 0  # it compares doubles, and would call a large objective optimal too soon
    if query.effort < ALONE_EFFORT:  # its presolve would take all of a short search
        parameters.cp_model_probing_level = parameters.symmetry_level = 0
        parameters.max_presolve_iterations = 1
    if workers == 1:
        # At 2 it has rows for clauses too, without which it cannot see that a roster is short of staff.
        parameters.linearization_level = 2 if query.relaxes else 0
    else:
        parameters.interleave_search = True  # in batches, so that the threads' timing decides nothing
