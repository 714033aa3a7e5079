"""pysat's solvers, called past its Python wrappers where its version is one that the tests ran on.

The wrappers take 20 ms to import, and as long for each call as MiniSat takes to add a clause. The module under them
is not documented, so any other version of pysat goes through the wrappers.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Literal

from cnfsample.model.cnf import Clauses
from cnfsample.sat.packages import installed

TESTED_VERSIONS = ("1.9.dev24",)
Name = Literal["minisat22", "cadical153", "cadical195"]
Literals = Sequence[int]


def _is_direct() -> bool:
    import pysat

    return pysat.__version__ in TESTED_VERSIONS and installed("pysolvers")


class _Direct:
    """What cnfsample uses of a wrapper, under the same names."""

    def __init__(self, name: Name) -> None:
        import pysolvers

        self._name, self._module = name, pysolvers
        self._handle = getattr(pysolvers, f"{name}_new")()
        self._takes_signals = int(threading.current_thread() is threading.main_thread())
        self.add_clause, self._solve = self._bound("add_cl"), self._bound("solve")
        self.get_model, self.accum_stats = self._bound("model"), self._bound("acc_stats")
        self.conf_budget, self._solve_limited = self._bound("cbudget"), self._bound("solve_lim")

    def _bound(self, function: str) -> Callable[..., Any]:
        return partial(getattr(self._module, f"{self._name}_{function}"), self._handle)

    def __del__(self) -> None:
        self._bound("del")(*(() if self._name == "minisat22" else (None,)))  # CaDiCaL's file of proofs

    def solve(self, assumptions: Literals) -> bool:
        return self._solve(assumptions, self._takes_signals)

    def solve_limited(self, assumptions: Literals) -> bool | None:
        if self._name == "minisat22":
            return self._solve_limited(assumptions, self._takes_signals, 0)
        status = self._solve_limited(assumptions, self._takes_signals)
        return None if status == 0 else status > 0

    def get_core(self) -> list[int] | None:
        return self._module.minisat22_core(self._handle)

    def propagate(self, assumptions: Literals) -> tuple[bool, list[int]]:
        consistent, literals = self._module.minisat22_propagate(self._handle, assumptions, 0, self._takes_signals)
        return bool(consistent), literals or []

    def start_mode(self, warm: bool) -> None:
        self._module.minisat22_set_start(self._handle, int(warm))

    def set_phases(self, literals: Literals) -> None:
        self._module.minisat22_setphases(self._handle, literals)

    def process(
        self, *, rounds: int, block: bool, cover: bool, condition: bool, probe: bool, freeze: list[int]
    ) -> tuple[int, Clauses]:
        # decompose, elim, probe, probehbr, subsume, ternary, transred, vivify
        others = (1, 1, int(probe), 1, 1, 1, 1, 1)
        return self._bound("process")(
            rounds, int(block), int(cover), int(condition), *others, freeze, self._takes_signals
        )


def engine(name: Name) -> Any:
    """A new solver, with the methods of pysat's class of that name."""
    if _is_direct():
        return _Direct(name)
    from pysat import solvers

    return getattr(solvers, name.capitalize())()
