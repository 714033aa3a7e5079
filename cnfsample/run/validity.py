"""Whether given rows are solutions: by evaluation where nothing is hidden, else by a solver's call for each.

The nets' judge evaluates a model of integers. It leaves a comparison of reals in doubt wherever rounding could decide
it, but every row needs a verdict here, so those are held to fixed tolerances.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from functools import cached_property

import numpy as np

from cnfsample.cnf.bits import Bits
from cnfsample.cnf.clause_checks import clauses_hold
from cnfsample.cnf.formula import Cnf
from cnfsample.encode.decoder import Decoder
from cnfsample.methods.nets.judge import Judge
from cnfsample.model.csp import Csp, columns_of
from cnfsample.model.evaluate import Points, evaluate, satisfied
from cnfsample.model.expr import REAL, Expr, conjuncts
from cnfsample.model.linear import coefficients
from cnfsample.model.rebuild import rebuilt
from cnfsample.presolve.flat_parts import with_flat_parts_decided
from cnfsample.presolve.real_equalities import solved, varies_with_reals
from cnfsample.presolve.reduction import Unsuited, without_hidden
from cnfsample.presolve.sum_ranges import is_real_variable
from cnfsample.sat.solver import Solver, solver_for
from cnfsample.search.query import Query, Searcher
from cnfsample.shape.task import Task

# Relative to the size of a comparison's terms. Others' samples may have been printed with ten digits, which an
# equality shows at once; an inequality only meets the rounding of a value that was solved for.
TOLERANCES = {"eq": 1e-9, "le": 2.0**-50}
LINEAR_PROGRAM_LITERALS = 250_000  # a call of HiGHS takes about as long as a SAT call on so many


def _has_a_tolerance(constraint: Expr) -> bool:
    return constraint.op in TOLERANCES and constraint.args[0].kind == REAL and constraint.args[0].op == "sum"


def _is_tolerant_as_it_stands(constraint: Expr) -> bool:
    """A function of the reals, such as a root, may magnify the rounding of a solved one past any tolerance."""
    return _has_a_tolerance(constraint) and all(
        is_real_variable(term) or not varies_with_reals(term) for term in constraint.args[0].args
    )


class Validator:
    def __init__(self, task: Task) -> None:
        self.task, self.problem = task, task.problem_given()
        self._lock = threading.Lock()  # a solver takes one call at a time

    @cached_property
    def in_bulk(self) -> bool:
        """Whether no solver is needed."""
        if isinstance(self.problem, Cnf):
            return not self.task.decoder and len(self.problem.shown) == self.problem.variables
        return not self._judge.unknown if self._judge else self._searcher is None

    @cached_property
    def _searcher(self) -> Searcher | None:
        """For shown integers beside hidden reals that they do not define."""
        if isinstance(self.problem, Cnf) or self._judge or any(var.kind == REAL for var in self.problem.shown):
            return None
        try:
            _ = self._over_shown
        except Unsuited:
            from cnfsample.search.choice import strong_searcher  # few problems need it

            return strong_searcher(self.problem.possible())
        return None

    @cached_property
    def _judge(self) -> Judge | None:
        assert isinstance(self.problem, Csp)
        return None if self.problem.has_real_arithmetic() else Judge(self.problem, self.problem.shown)

    @property
    def literals(self) -> int:
        """The size of the formula that a solver checks each sample against."""
        return LINEAR_PROGRAM_LITERALS if self._searcher else len(self._formula[0].literals)

    def valid(self, block: Bits | np.ndarray) -> np.ndarray:
        """The block has a column for each shown variable."""
        problem = self.problem
        if isinstance(problem, Cnf) and self.in_bulk:
            return clauses_hold(problem.possible(), block if isinstance(block, Bits) else Bits.of(block))
        rows = block.rows() if isinstance(block, Bits) else block
        if isinstance(problem, Cnf) or not (self.in_bulk or self._searcher):
            return self._one_by_one(self._satisfies_clauses, rows)
        valid = np.ones(len(rows), bool)
        for var, column in zip(problem.shown, rows.T):
            if var.kind == REAL:
                valid &= (var.lo <= column) & (column <= var.hi)
            else:
                valid &= var.domain.has(column) & (column % 1 == 0)
        if self._searcher:
            valid[valid] = self._one_by_one(self._leaves_room_for_reals, rows[valid])
            return valid
        values, size = columns_of(problem.shown, rows[valid]), int(valid.sum())
        valid[valid] = self._judge(values, size).solutions if self._judge else self._within_tolerances(values, size)
        return valid

    def _within_tolerances(self, values: Points, rows: int) -> np.ndarray:
        holds = np.ones(rows, bool)
        plain = []
        for constraint in self._over_shown:
            if _has_a_tolerance(constraint):
                gap = constraint.args[0]
                value, *terms = evaluate([gap, *gap.args], values, rows)
                size = sum(abs(weight * term) for weight, term in zip(coefficients(gap)[0], terms))
                holds &= (abs(value) if constraint.op == "eq" else value) <= TOLERANCES[constraint.op] * size
            else:
                plain.append(constraint)
        return holds & satisfied(plain, values, rows)

    @cached_property
    def _over_shown(self) -> list[Expr]:
        """What is curved or has no tolerance is judged with the equalities on reals solved, as in sampling."""
        assert isinstance(self.problem, Csp)
        constraints = without_hidden(self.problem.possible())
        values = solved(constraints).values if self.problem.reals() else {}
        tolerant = [*filter(_is_tolerant_as_it_stands, constraints), *(var == value for var, value in values.items())]
        others = rebuilt([c for c in constraints if not _is_tolerant_as_it_stands(c)], values)
        return conjuncts(with_flat_parts_decided(tolerant + others))

    @cached_property
    def _formula(self) -> tuple[Cnf, Decoder | None]:
        return self.task.as_cnf()

    @cached_property
    def _solver(self) -> Solver:
        return solver_for(self._formula[0].possible())

    def _satisfies_clauses(self, row: np.ndarray) -> bool:
        shown, decoder = self._formula[0].shown, self._formula[1]
        literals = decoder.spelling(enumerate(row.tolist())) if decoder else np.where(row, shown, -shown).tolist()
        return literals is not None and bool(self._solver.satisfiable(literals))

    def _leaves_room_for_reals(self, row: np.ndarray) -> bool:
        assert self._searcher
        values = [var == int(value) for var, value in zip(self._searcher.csp.shown, row.tolist())]
        return not self._searcher.solve(Query(values)).is_refutation

    def _one_by_one(self, valid: Callable[[np.ndarray], bool], rows: np.ndarray) -> np.ndarray:
        known: dict[object, bool] = {}
        keys = (tuple(row) if rows.dtype == object else row.tobytes() for row in rows)
        with self._lock:
            return np.array(
                [known[k] if k in known else known.setdefault(k, valid(r)) for k, r in zip(keys, rows)], bool
            )
