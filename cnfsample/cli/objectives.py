"""The objectives of the rows that a command writes: as a column, and as a range in its summary."""

from __future__ import annotations

from typing import Any

import numpy as np

from cnfsample.cli.help import Heading, option
from cnfsample.errors import LimitError, UsageError
from cnfsample.samples.drawn import Objectives
from cnfsample.samples.layout import Field, Layout
from cnfsample.values.codecs import PLAIN
from cnfsample.values.domain import INT, REAL
from cnfsample.values.exact import rounded_text

column_option = option(
    Heading.OUTPUT,
    "--objective-column",
    is_flag=True,
    help="Write each row's objective too, under the name `objective`. Where hidden variables bear on it, it is the "
    "best that they can make it.",
)


class ObjectiveColumn:
    def __init__(self, layout: Layout, objectives: Objectives | None, is_written: bool) -> None:
        self.layout, self._objectives, self._is_written = layout, objectives, is_written
        self._ends: list[Any] = []
        if is_written and objectives is None:
            raise UsageError("--objective-column needs a model with an objective; a saved sampler keeps none")
        if is_written and objectives:
            name = "objective"
            while layout.has(name):
                name += "_"
            are_numbers = objectives.dtype == layout.dtype or (objectives.dtype.kind + layout.dtype.kind == "ib")
            field = Field(name, PLAIN[REAL if objectives.dtype == float else INT])
            self.layout = Layout([*layout.fields, field], objectives.dtype if are_numbers else object)

    def added(self, rows: np.ndarray) -> np.ndarray:
        """The rows to write."""
        if self._objectives is None:
            return rows
        try:
            values = self._objectives(rows, self._is_written)
        except LimitError:
            if self._is_written:
                raise
            self._objectives, self._ends = None, []  # a summary is not worth a search for each row
            return rows
        known = [*self._ends, *values[values == values].tolist()]
        self._ends = [min(known), max(known)] if known else []
        if not self._is_written:
            return rows
        numbers = rows.astype(np.int64) if rows.dtype == bool else rows
        return np.column_stack([numbers.astype(self.layout.dtype), values.astype(self.layout.dtype)])

    def facts(self) -> dict[str, object]:
        return {"objectives": self._ends or None}


def summary_parts(facts: dict[str, Any]) -> list[str]:
    parts, optimum, bound = [], facts.get("optimum"), facts.get("optimum_bound")
    if optimum is not None and bound == optimum:
        parts.append(f"optimum {rounded_text(optimum)}")
    elif optimum is not None:
        parts.append(
            f"best found {rounded_text(optimum)}" + ("" if bound is None else f", bound {rounded_text(bound)}")
        )
    if (ends := facts.get("objectives")) and ends != [optimum, optimum]:
        parts.append("objectives " + " to ".join(dict.fromkeys(map(rounded_text, ends))))
    return parts
