"""Whether any solution has a value that no sample had."""

from __future__ import annotations

import math
import time
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from cnfsample.clock import check_time, time_until, until
from cnfsample.cnf.formula import Cnf
from cnfsample.encode.decoder import Decoder
from cnfsample.encode.encoded import encode_csp
from cnfsample.errors import Error, LimitError, NoSolution, TimedOut
from cnfsample.methods.offer import Request
from cnfsample.model.csp import Csp
from cnfsample.model.evaluate import satisfied, storage, with_values_inside
from cnfsample.model.expr import BOOL, Expr, Var
from cnfsample.model.operators import any_of, total
from cnfsample.plan.planner import plan
from cnfsample.plan.table import AUTO
from cnfsample.process import events
from cnfsample.process.child import Child, isolated
from cnfsample.process.serving import ChildDied
from cnfsample.sat.backbone import probe
from cnfsample.sat.solver import solver_for
from cnfsample.search.choice import in_child, strong_searcher
from cnfsample.search.query import Query, Unfit
from cnfsample.values.domain import BOOLEAN

PROOF_SECONDS = 60.0  # for all questions together; what is open by then stays undecided
SHARE_OF_TIMEOUT = 0.7  # of the time that is left, so that open questions do not cost the whole answer
STEP_EFFORT, SOLVER_EFFORT = 0.2, 30.0  # for CP-SAT or HiGHS to add more unseen values; to find the first
MOST_CONFLICTS = 100_000  # for one question: a few seconds
PLAN_SECONDS = 5.0  # for one question, where there are reals and so no encoding


class Question(NamedTuple):
    """Can this shown variable lie between these integers, both included?"""

    column: int
    low: int
    high: int


class _Piece(NamedTuple):
    """A component, with the questions about its variables."""

    csp: Csp
    asked: list[tuple[Var, Question]]


Answers = dict[Question, bool]  # without those that were not decided


def answers(
    problem: Cnf | Csp, decoder: Decoder | None, questions: Sequence[Question], deadline: float | None
) -> Answers:
    """`decoder` reads the variables of a problem that is an encoding."""
    stop = time.monotonic() + min(PROOF_SECONDS, SHARE_OF_TIMEOUT * (time_until(deadline) or math.inf))
    if not questions:
        return {}
    if isinstance(problem, Cnf):
        work = partial(_by_solver, problem, _spelt(problem, decoder, questions), stop)
        return isolated(work, deadline, "proving")
    asked = defaultdict(list)
    for question in questions:
        asked[problem.shown[question.column]].append(question)
    pieces = [
        _Piece(component, here)
        for component in replace(problem.possible(), weights={}).components()
        if (here := [(var, question) for var in component.shown for question in asked[var]])
    ]
    # All in one child, since starting one takes longer than most proofs.
    found, unencoded = isolated(partial(_by_encodings, pieces, stop), deadline, "proving")
    return found | _by_planning([pieces[at] for at in unencoded], stop, deadline)


def _spelt(cnf: Cnf, decoder: Decoder | None, questions: Sequence[Question]) -> dict[Question, list[int]]:
    """The literals of each question that is about one value."""
    if decoder is None:
        return {asked: [int(cnf.shown[asked.column]) * (1 if asked.low else -1)] for asked in questions}
    return {
        asked: decoder.spelling([(asked.column, asked.low)]) or [] for asked in questions if asked.low == asked.high
    }


def _by_encodings(pieces: list[_Piece], stop: float) -> tuple[Answers, list[int]]:
    """With the places of the pieces that cannot be encoded."""
    found: Answers = {}
    unencoded = []
    for at, piece in enumerate(pieces):
        if time.monotonic() > stop:
            break
        if len(piece.csp.variables) == 1 and all(question.low == question.high for _, question in piece.asked):
            found |= _by_evaluating(piece)
            continue
        if piece.csp.hint:  # it has an objective's limit, which is mostly a long sum, and hard for the SAT solver
            found |= in_child(partial(_by_searches, piece, stop), "proving")
            piece = piece._replace(asked=[pair for pair in piece.asked if pair[1] not in found])
            if not piece.asked or time.monotonic() > stop:
                continue
        if not piece.csp.has_real_arithmetic():
            with suppress(LimitError):
                found |= _by_encoding(piece, stop)
                continue
        unencoded.append(at)
    return found, unencoded


def _by_searches(piece: _Piece, stop: float) -> Answers:
    """Each search is for a solution with as many as it can of the values not yet seen. The last one finds none."""
    found: Answers = {}
    waiting, points = {question: (var, _condition(var, question)) for var, question in piece.asked}, []
    searcher = strong_searcher(piece.csp)
    with suppress(Unfit):
        while searcher and waiting and (seconds := stop - time.monotonic()) > 0:
            wanted = [condition for _, condition in waiting.values()]
            query = Query([any_of(wanted)], effort=SOLVER_EFFORT, seconds=seconds)
            if (answer := searcher.solve(query)).point is not None:
                more = replace(query, goal=-total(wanted), hint=answer.point, effort=STEP_EFFORT)
                answer = answer._replace(point=searcher.solve(more).point or answer.point)
            if answer.point is None:
                found |= dict.fromkeys(waiting if answer.is_refutation else (), False)
                break
            points.append(point := answer.point)
            found |= {asked: True for asked, (var, _) in waiting.items() if asked.low <= point[var] <= asked.high}
            waiting = {asked: pair for asked, pair in waiting.items() if asked not in found}
    if searcher and points:
        searcher.verify(points)
    return found


def _by_evaluating(piece: _Piece) -> Answers:
    """For a variable on its own, where a solver would need a search for each value."""
    (var,), questions = piece.csp.variables, [question for _, question in piece.asked]
    values, inside = with_values_inside(var, np.array([question.low for question in questions], storage(var)))
    holds = inside & satisfied(piece.csp.constraints, {var: values}, len(values))
    return dict(zip(questions, holds.tolist()))


def _by_encoding(piece: _Piece, stop: float) -> Answers:
    flags = [Var(var.name, BOOL, BOOLEAN) for var, _ in piece.asked]
    defined = piece.csp.restricted(flag == _condition(*pair) for flag, pair in zip(flags, piece.asked))
    encoded = encode_csp(replace(defined, shown=flags))
    literals = {question: encoded.decoder.spelling([(at, 1)]) or [] for at, (_, question) in enumerate(piece.asked)}
    return _by_solver(encoded.cnf, literals, stop)


def _condition(var: Var, question: Question) -> Expr:
    return var.isin(range(question.low, question.high + 1))


def _by_planning(pieces: list[_Piece], stop: float, deadline: float | None) -> Answers:
    """A child answers one question after another, and is replaced only when one takes too long."""
    waiting = deque((piece.csp, var, question) for piece in pieces for var, question in piece.asked)
    found = {}
    while waiting and time.monotonic() < stop:
        child = Child(partial(_verdicts, list(waiting)), "proving")
        with child, suppress(TimedOut, ChildDied), events.quietly():
            while waiting and (now := time.monotonic()) < stop:
                question = waiting.popleft()[2]
                if (verdict := child.receive(min(now + PLAN_SECONDS, deadline or stop))) is not None:
                    found[question] = verdict
        with until(deadline):
            check_time()
    return found


def _verdicts(asked: list[tuple[Csp, Var, Question]]) -> Iterator[bool | None]:
    for csp, var, question in asked:
        try:
            plan(csp.restricted([_condition(var, question)]), AUTO, Request())
        except Error as error:
            yield False if isinstance(error, NoSolution) else None
        else:
            yield True


def _by_solver(cnf: Cnf, spellings: dict[Question, list[int]], stop: float) -> Answers:
    solver, answered = solver_for(cnf.possible()), dict[int, bool]()
    asked = {question: solver.conjunction(literals) for question, literals in spellings.items()}
    satisfiable = partial(solver.satisfiable, conflicts=MOST_CONFLICTS)
    # Steered to one value that is hard to decide, the solver would spend the conflicts of every question on it.
    for literals, answer in probe(solver, np.array(list(asked.values()), np.int32), satisfiable, steer=False):
        if answer is not None:
            answered |= dict.fromkeys(literals, answer)
        if time.monotonic() > stop:
            break
    return {question: answered[literal] for question, literal in asked.items() if literal in answered}
