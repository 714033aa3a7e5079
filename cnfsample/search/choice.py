"""Which solver takes a model, and in which process."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Iterable
from contextlib import nullcontext, suppress
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, TypeVar

from cnfsample.errors import Error
from cnfsample.process import serving
from cnfsample.process.child import Child, isolated, spawning
from cnfsample.sat.packages import installed
from cnfsample.search.query import Searcher, Unfit

if TYPE_CHECKING:
    from cnfsample.encode.integers import Encoding
    from cnfsample.model.csp import Csp
    from cnfsample.model.problem import Native

T = TypeVar("T")
WITHOUT_CPSAT = "OR-Tools would be far quicker: install cnfsample with the extra [ortools]"


def has_cpsat() -> bool:
    return installed("ortools")


def _is_beside_highspy() -> bool:
    """Many releases of highspy and OR-Tools cannot share a process. A child must then not inherit it."""
    return "highspy" in sys.modules and has_cpsat() and not _can_import_cpsat()


@cache
def _can_import_cpsat() -> bool:
    with suppress(Error):
        return isolated(_try_to_import_cpsat, math.inf, "a trial")
    return False


def _try_to_import_cpsat() -> bool:
    with suppress(ImportError):
        return bool(import_module("ortools.sat.python.cp_model_helper"))
    return False


def in_child(work: Callable[[], T], name: str) -> T:
    """The solvers cannot be interrupted, and their threads would rule out later forks."""
    if _is_beside_highspy():
        with spawning():
            return isolated(work, math.inf, name)
    return isolated(work, None if serving.inside_child else math.inf, name)


def solving_child(work: Callable[[], Iterable[T]], name: str) -> Child[T]:
    with spawning() if _is_beside_highspy() else nullcontext():
        return Child(work, name)


def cpsat_for(csp: Csp, native: Native | None = None) -> Searcher | None:
    with suppress(Unfit, ImportError):  # it fails to import beside highspy
        if has_cpsat():
            from cnfsample.search.cpsat import CpSat  # it takes a while to import

            return CpSat(csp, native)
    return None


def strong_searcher(csp: Csp, native: Native | None = None) -> Searcher | None:
    """One that does arithmetic by itself: CP-SAT, or else HiGHS if the model is linear or has reals."""
    if searcher := cpsat_for(csp, native):
        return searcher
    from cnfsample.search.milp import Highs, is_linear  # CP-SAT needs none of it

    has_sums = any(constraint.op in ("le", "eq") for constraint in csp.constraints)  # else it is a formula
    with suppress(Unfit):
        if csp.has_real_arithmetic() or (has_sums and all(map(is_linear, csp.constraints))):
            return None if (highs := Highs(csp)).is_relaxed else highs
    return None


def searcher_for(csp: Csp, native: Native | None = None, encoding: str | Encoding = "auto") -> Searcher:
    """Raises Unfit for reals that are not linear."""
    if searcher := strong_searcher(csp, native):
        return searcher
    from cnfsample.search.clauses import Clauses  # the encoder takes a while to import

    return Clauses(csp, encoding)
