"""`conflict`."""

from __future__ import annotations

import math

from cnfsample.api.progress import phase
from cnfsample.api.settings import described
from cnfsample.clock import deadline_after, until
from cnfsample.errors import Conflict, Error
from cnfsample.formats.archive import Archive
from cnfsample.formats.problems import ProblemLike, as_problem
from cnfsample.shape.conflicts import find_conflict
from cnfsample.shape.selection import case_of

USUAL_PATIENCE = 30.0  # seconds for making a conflict smaller, where there is no time-out


@described
@phase("looking for a conflict")
def conflict(
    problem: ProblemLike,
    *,
    assume: object = None,
    objective_bound: float | None = None,
    timeout: float | None = None,
    default_bounds: tuple[float, float] | None = None,
) -> Conflict | None:
    """Find out why a problem has no solution: give a minimal set of its constraints that cannot all hold.

    The domains of the variables are taken for granted. Soft constraints play no part, nor does the
    objective but for `objective_bound`. There may be other conflicts, so leaving out one of these
    constraints need not give the whole problem a solution.

    Args:
        assume: Values that must hold too: a dict from variables, or their names, to values; or a list of
            `"name=value"` texts or of literals such as `-3`. They are blamed only if the problem has a
            solution without them.
        objective_bound: A value that the objective must reach too.
        timeout: The most seconds that the call may take. When they run out, it gives the smallest
            conflict so far, whose `is_minimal` is false. By default a conflict is sought for as long as it
            takes, and then made smaller for at most 30 s.

    Returns:
        A `Conflict`, or `None` if the problem has a solution.

    Raises:
        TimedOut: The time ran out before it was known whether there is a solution.
        Error: The input is bad or passes a limit, or no solver can decide its reals.

    Example:
        >>> m = cs.Model()
        >>> x, y = m.int("x", 0, 9), m.int("y", 0, 9)
        >>> m.add(x < y, x != 3, y < x)
        >>> cs.conflict(m).indices
        [0, 2]
    """
    deadline = deadline_after(timeout)
    with until(deadline):
        source = as_problem(problem, {"default_bounds": default_bounds})
    if isinstance(source, Archive):
        raise Error(f"{source.name} is a saved sampler, which keeps no constraints to name; give its problem instead")
    case = case_of(source, assume, objective_bound)
    return find_conflict(case.problem, case.demands, deadline, USUAL_PATIENCE if deadline is None else math.inf)
