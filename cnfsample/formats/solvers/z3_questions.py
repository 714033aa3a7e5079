"""What a z3 solver does not print, and tells only when it is asked.

`assert_and_track(c, p)` is printed as `p => c`, and yet z3 assumes p. And some kinds of solver print their assertions
simplified, or not at all. Asking changes a solver, so a copy is asked wherever there can be one.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import z3

from cnfsample.errors import Error
from cnfsample.process.child import Child, spawns

T = TypeVar("T")
# A label contradicts its negation at once; other questions are not worth a search.
_BRIEFLY = {"smt.max_conflicts": 10, "sat.max_conflicts": 10}
_NO_LIMITS = {"timeout": 2**32 - 1, "rlimit": 0}  # for a copy: under the user's own, a label could go unnoticed
_OUT_OF_LIMITS = ("canceled", "timeout", "max. resource limit exceeded")
MOST_CONFIRMED = 200  # labels; each takes a check that assumes them all


def _has_option(solver: Any, name: str) -> bool:
    options = solver.param_descrs()
    return any(options.get_name(at) == name for at in range(len(options)))


def _is_usual(solver: Any) -> bool:
    """Whether it is a `Solver()`, or a `SolverFor` most logics. Those keep their assertions as they were given."""
    return _has_option(solver, "solver2_timeout")


def _asked(question: Callable[[], T]) -> T:
    """In a forked child where there can be one. It has a perfect copy for nothing, and z3's own can take 600 MB."""

    def answer() -> T:
        try:
            return question()
        except z3.Z3Exception as error:
            cause = error.value.decode() if isinstance(error.value, bytes) else error.value
            raise Error(f"z3 could not examine the solver ({cause}); pass a list of its conditions instead") from None

    if spawns():
        return answer()
    with Child.calling(answer, "z3") as child:
        return child.receive()


def _copy_with_labels(solver: Any, is_simplifying: bool) -> Any | None:
    """z3's own copy. That of a tactic's solver or a SAT solver loses the labels, and some others answer nothing."""
    if isinstance(solver, z3.Optimize) or not (_is_usual(solver) or (is_simplifying and _has_option(solver, "mbqi"))):
        return None
    copy, label = solver.translate(solver.ctx), z3.FreshBool(ctx=solver.ctx)
    copy.set(**_NO_LIMITS)
    copy.assert_and_track(z3.FreshBool(ctx=solver.ctx), label)
    return copy if copy.check(z3.Not(label)) == z3.unsat else None


def simplifies(solver: Any) -> bool:
    """Whether it prints its assertions simplified. One that holds them back is refused."""
    if isinstance(solver, z3.Optimize) or (len(solver.assertions()) and _is_usual(solver)):
        return False
    is_forked = not spawns()
    return _asked(lambda: _simplifies(solver if is_forked else solver.translate(solver.ctx)))


def _simplifies(solver: Any) -> bool:
    probe = z3.Implies(z3.FreshBool(ctx=solver.ctx), z3.FreshBool(ctx=solver.ctx))
    before = len(solver.assertions())
    solver.add(probe)
    after = solver.assertions()
    if len(after) == before:
        raise Error("this kind of z3 solver does not give its assertions back; add them to a z3.Solver() instead")
    return not after[len(after) - 1].eq(probe)


def tracked(solver: Any, candidates: list[Any], is_simplifying: bool) -> list[Any]:
    """The labels among these Booleans, and perhaps others that are true in every solution.

    They are tried in runs, so it is quick if the labels stand together.
    """
    if not candidates:
        return []
    is_forked = not spawns()

    def places() -> list[int]:
        if is_forked:
            solver.set(**_NO_LIMITS)
        elif (copy := _copy_with_labels(solver, is_simplifying)) is not None:
            return _forced_places(candidates, copy, has_cores=False)
        return _forced_places(candidates, solver, has_cores=isinstance(solver, z3.Optimize) or _is_usual(solver))

    return [candidates[at] for at in _asked(places)]


def confirmed(solver: Any, labels: list[Any]) -> list[bool] | None:
    """For each that `tracked` gave, whether a core shows it to be a label. None where z3 is not asked, or cannot tell.

    A core holds only what is assumed. So the others follow from those that are confirmed, and from the assertions.
    """
    if not labels or len(labels) > MOST_CONFIRMED or isinstance(solver, z3.Optimize) or not _is_usual(solver):
        return None
    is_forked = not spawns()

    def in_cores() -> list[bool] | None:
        # A copy by z3 4.12 swaps each label with what it tracks, so it is copied twice.
        copy = solver if is_forked else _copy_with_labels(solver.translate(solver.ctx), is_simplifying=False)
        if copy is None:
            return None
        assumed = set()
        with _searching_briefly(copy):
            for label in labels:
                if copy.check(z3.Not(label)) != z3.unsat:
                    return None
                assumed |= {member.get_id() for member in copy.unsat_core()}
        return [label.get_id() in assumed for label in labels]

    return _asked(in_cores)


def _forced_places(candidates: list[Any], solver: Any, has_cores: bool) -> list[int]:
    negations = [z3.Not(candidate) for candidate in candidates]

    def clash(*assumed: Any) -> bool:
        answer = solver.check(*assumed)
        if answer == z3.unknown and solver.reason_unknown() in _OUT_OF_LIMITS:
            raise Error("the solver's timeout or rlimit ended the search for its labels of assert_and_track; raise it")
        return bool(answer == z3.unsat)

    def forced(run: range) -> list[int]:
        denied = negations[run.start : run.stop]
        if not clash(*denied):
            return []
        if len(run) == 1 or clash(z3.Or(denied)):
            return list(run)
        return forced(run[: len(run) // 2]) + forced(run[len(run) // 2 :])

    with _searching_briefly(solver):
        if has_cores and _surely_has_no_label(solver, negations):
            return []
        return forced(range(len(candidates)))


def _surely_has_no_label(solver: Any, negations: list[Any]) -> bool:
    """Without a search, and so without optimising: the last assumption is false, and z3 names the first that clashes.

    Not every kind takes them in order, so a label of our own must first be seen to clash.
    """
    label, last = z3.FreshBool(ctx=solver.ctx), z3.FreshBool(ctx=solver.ctx)
    is_optimiser = isinstance(solver, z3.Optimize)  # it takes its labels after the assumptions, and others before

    def reaches_the_last(assumed: list[Any]) -> bool:
        answer = solver.check(*assumed, *([] if is_optimiser else [last]))
        return bool(answer == z3.unsat) and [member.get_id() for member in solver.unsat_core()] == [last.get_id()]

    solver.push()
    try:
        solver.assert_and_track(z3.FreshBool(ctx=solver.ctx), label)
        if is_optimiser:
            solver.assert_and_track(z3.BoolVal(False, solver.ctx), last)
        else:
            solver.add(z3.Not(last))
        return not reaches_the_last([z3.Not(label)]) and reaches_the_last(negations)
    finally:
        solver.pop()


@contextmanager
def _searching_briefly(solver: Any) -> Iterator[None]:
    """Through z3's global parameters, since a solver's own cannot be read, and so cannot be put back."""

    def put(parameters: dict[str, Any]) -> None:
        for name, value in parameters.items():
            z3.set_param(name, value)
        solver.set()  # it reads them again

    earlier = {name: z3.get_param(name) for name in _BRIEFLY}
    put(_BRIEFLY)
    try:
        yield
    finally:
        put(earlier)
