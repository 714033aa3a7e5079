"""`--full`: give the hidden variables of each sample some values that extend it. These are not uniform."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from cnfsample.cnf.bits import Bits
from cnfsample.cnf.formula import Cnf
from cnfsample.methods.part import Part
from cnfsample.plan.named import refuse_reals
from cnfsample.samples.layout import CnfLayout
from cnfsample.sat.enumerate import as_rows
from cnfsample.sat.solver import solver_for
from cnfsample.shape.task import Task, positions

if TYPE_CHECKING:
    from cnfsample.encode.decoder import Decoder
    from cnfsample.encode.integers import Encoding


@dataclass
class Completion:
    task: Task  # with every variable shown
    cnf: Cnf
    decoder: Decoder | None
    sampled: np.ndarray  # where the sampled variables stand among all

    @classmethod
    def of(cls, task: Task, encoding: str | Encoding) -> Completion | None:
        """None if nothing is hidden."""
        problem = task.stated or task.problem
        if isinstance(problem, Cnf):
            whole = replace(problem, shown=np.arange(1, problem.variables + 1))
            full = Task(whole, CnfLayout(whole.shown, whole.names))
            return None if len(problem.shown) == problem.variables else cls(full, whole, None, problem.shown - 1)
        from cnfsample.encode.encoded import encode_csp
        from cnfsample.model.problem import layout_of, variables_of

        assert task.original
        declared = task.original.declared.values()
        layout, columns = layout_of(declared), variables_of(declared)
        if task.divisors and task.layout.width == layout.width:
            return None
        csp = replace(problem, shown=list(dict.fromkeys([*problem.shown, *columns])), weights={})
        if len(csp.shown) == len(problem.shown):
            return None
        refuse_reals(csp, "--full", "to get the reals, fix a sample's integers in your solver")
        encoded = encode_csp(csp, encoding)
        full = Task(csp, layout, positions(columns, csp.shown), task.optimum)
        return cls(full, encoded.cnf, encoded.decoder, np.arange(len(problem.shown)))

    def around(self, part: Part) -> Part:
        return Completed(part, self)

    def literals(self, row: np.ndarray) -> list[int]:
        if self.decoder is None:
            return np.where(row, self.sampled + 1, -self.sampled - 1).tolist()
        return self.decoder.spelling(enumerate(map(int, row))) or []

    def complete(self, rows: np.ndarray) -> Bits | np.ndarray:
        solver = solver_for(self.cnf)
        solutions = [solver.solve(self.literals(row)) or () for row in rows]
        bits = Bits.of(as_rows(solutions, len(self.cnf.shown)))
        return bits if self.decoder is None else self.decoder.decode(bits)


@dataclass
class Completed(Part):
    """Keeps the inner sampler's blocks, so the shown values are those of a run without `--full`."""

    inner: Part
    completion: Completion
    searches = True

    def draw(self, size: int, rng: np.random.Generator, index: int) -> Bits | np.ndarray:
        return self.completion.complete(self.inner.draw_rows(size, rng, index))
