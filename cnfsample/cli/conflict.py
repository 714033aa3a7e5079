"""`cnfsample conflict`."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

import click

from cnfsample.api.conflict import conflict
from cnfsample.cli import common, stopping
from cnfsample.cli.help import Command
from cnfsample.cli.terminal import printable
from cnfsample.errors import NoSolution


@click.command(
    "conflict",
    cls=Command,
    examples=[
        ("See that a formula has a solution.", "cnfsample conflict examples/laptop.cnf"),
    ],
)
@common.problem_files(common.FORMULA_OR_MODEL)
@common.assume
@common.objective_bound
@common.default_bounds
@common.report
@common.bounded
def command(report: str | None, **settings: Any) -> int:
    """Say why there is no solution: list a minimal set of constraints that clash.

    Each is given by its number, counted from 0, with its name or line where it has one. If making the set smaller
    takes 30 s, or passes `--timeout`, the smallest so far is listed, and its heading says so. The objective plays
    no part, but for `--objective-bound`.

    The exit status is 20 if there is a conflict, and 0 if there is a solution.
    """
    with common.reporting(report) as write_report:
        found = conflict(common.read_problem(settings, report), timeout=stopping.time_left(), **settings)
        stopping.finish()
        common.print_lines(*map(printable, str(found or "the problem has a solution").split("\n")))
        write_report({"has_solution": found is None, **(asdict(found) if found else {})})
    return NoSolution.status if found else 0
