"""`cnfsample coverage`."""

from __future__ import annotations

import json
import os
from dataclasses import asdict
from importlib.util import find_spec
from typing import Any

import click

from cnfsample.cli import common, stopping
from cnfsample.cli.cover import combinations_text, requirements, showing_progress, strength
from cnfsample.cli.help import Command, Heading, argument, option
from cnfsample.cli.terminal import printable
from cnfsample.covers.measuring import Coverage, coverage
from cnfsample.errors import Error, UsageError
from cnfsample.formats.destination import write_whole

INCOMPLETE, INVALID = 3, 4  # exit statuses, in step with those of audit
MOST_NAMED = 10  # invalid rows


@click.command(
    "coverage",
    cls=Command,
    examples=[
        ("Make some rows.", "cnfsample cover examples/laptop.cnf --seed 1 -o rows.csv"),
        ("Check that they have every feasible pair.", "cnfsample coverage examples/laptop.cnf rows.csv"),
    ],
)
@common.problem_files(common.FORMULA_OR_MODEL, "PROBLEM")
@argument("samples", common.ROWS)
@strength
@requirements
@option(
    Heading.OUTPUT,
    "--plot",
    metavar="FILE.png",
    help="Draw coverage against the number of rows in this PNG file. It needs the extra `plot`.",
)
@common.report
@common.selection
@common.presolve
@common.bounded
def command(samples: str, plot: str | None, report: str | None, **settings: Any) -> int:
    """Measure how many pairs of values some rows try.

    It prints the share of the feasible combinations of `-t` values that the rows have, the rows that are not
    solutions, and examples of what is missing.

    The exit status is 0 if nothing is missing, 3 if something is, and 4 if not all rows are solutions.
    """
    if plot and not plot.lower().endswith(".png"):
        raise UsageError("--plot writes PNG, so the name must end in .png")
    if plot and find_spec("matplotlib") is None:
        raise Error("--plot needs matplotlib: install cnfsample with the extra [plot]")
    common.refuse_overwriting([samples], report, plot)
    title = os.path.basename(settings["file"])
    with common.reporting(report) as write_report:
        problem = common.read_problem(settings, report, plot)
        with showing_progress():
            result = coverage(problem, samples, timeout=stopping.time_left(), **settings)
        stopping.finish()
        common.print_lines(*map(printable, _lines(result)))
        write_report(asdict(result) | {"share": result.share, "complete": result.is_complete})
    if plot:
        from cnfsample.experiments.plots import coverage_curves  # matplotlib is optional

        shares = {os.path.basename(samples): [covered / result.feasible for covered in result.curve]}
        write_whole(plot, coverage_curves(title, result.t, shares))
    return INVALID if result.invalid else 0 if result.is_complete else INCOMPLETE


def _lines(result: Coverage) -> list[str]:
    lines = [f"{common.plural(result.rows, 'row')} with {combinations_text(result)}"]
    if result.invalid:
        numbers = ", ".join(str(at + 1) for at in result.invalid[:MOST_NAMED])
        more = ", ..." if len(result.invalid) > MOST_NAMED else ""
        lines.append(f"{common.plural(len(result.invalid), 'invalid row')}, not counted: {numbers}{more}")
    for example in result.missing:
        values = (f"{name}={json.dumps(value, ensure_ascii=False, default=str)}" for name, value in example.items())
        lines.append(f"missing: {' '.join(values)}")
    if unnamed := result.feasible - result.covered - len(result.missing):
        lines.append(f"and {unnamed:,} more")
    return lines
