"""`cnfsample compare`."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import Any

import click

from cnfsample.cli import common
from cnfsample.cli.help import Command, Heading, argument, option
from cnfsample.cli.terminal import say
from cnfsample.experiments.comparison import SETTINGS, compare, problem_paths
from cnfsample.experiments.summary import HEADINGS, cells, label, summary_table
from cnfsample.formats.load import load
from cnfsample.formats.problems import as_problem

_OF_OBJECTIVES = ("gap", "objective_bound", "ignore_objective")


def _axis(flag: str, meaning: str, default: tuple[str, ...] = ()) -> Callable[[common.Command], common.Command]:
    return option(Heading.GRID, flag, multiple=True, default=default, metavar="A,B,...", help=meaning)


@click.command(
    "compare",
    cls=Command,
    examples=[
        (
            "Compare the default method with two that are biased.",
            "cnfsample compare examples/laptop.cnf --method auto,table,random -n 200",
        ),
        ("Compare it with CMSGen.", "cnfsample compare examples/laptop.cnf --method auto --sampler cmsgen -n 200"),
        (
            "Try two sizes of cell, and write to another folder.",
            "cnfsample compare examples/roster.xml --method table --kappa 4,16 -o cells",
        ),
    ],
)
@argument("problems", "The formulas and models to run on, as files or as folders of them.", nargs=-1, required=True)
@option(
    Heading.OUTPUT,
    "-o",
    "--output",
    metavar="FOLDER",
    default="comparison",
    help="Write the results in this folder. The default is `comparison`.",
)
@option(
    Heading.MAIN,
    "-n",
    "--samples",
    "n",
    type=click.IntRange(min=1),
    metavar="N",
    default=1000,
    help="Draw this many samples in each run. The default is 1,000.",
)
@option(
    Heading.MAIN,
    "--time-limit",
    type=common.Number(),
    metavar="SECONDS",
    default=60,
    help="Give each run this long, preparing included. The default is 60.",
)
@option(
    Heading.MAIN,
    "--seed",
    type=click.IntRange(min=0),
    metavar="N",
    default=0,
    help="Seed every run with this. The default is 0.",
)
@_axis(
    "--method",
    "Run these methods. The default is `table`, `hybrid`, `xor`, `random`, `reject` and `particles`.",
    ("table,hybrid,xor,random,reject,particles",),
)
@option(
    Heading.GRID,
    "--sampler",
    "samplers",
    multiple=True,
    metavar="NAME[=COMMAND]",
    help="Run another sampler too; repeat it for more. It is `cmsgen`, `unigen`, or a name and a command with the "
    "places `{file}`, `{count}` and `{seed}`. Its samples are read from the place `{output}`, or else from standard "
    "output. No shell is involved.",
)
@_axis("--encoding", "Encode the models in each of these ways, out of `auto`, `direct`, `order` and `log`.")
@_axis("--kappa", "Run `table` with each of these sizes of a cell.")
@_axis("--arity", "Run `table` with each of these numbers of variables in a table.")
@_axis("--prob", "Run `table` with each of these chances to keep a tuple, such as `1/16,1/32`.")
@_axis("--table-share", "Run `hybrid` with each of these shares of tables, from 0 for only XORs to 1 for only tables.")
@common.selection
@common.scheduler
@common.bounded
def command(
    problems: tuple[str, ...], output: str, n: int, time_limit: float, seed: int, scheduler: str | None, **settings: Any
) -> None:
    """Compare the speed and uniformity of methods and of other samplers.

    Each method runs on each problem, with every combination of the settings that it reads. The samples get the
    tests of `audit`. The results are printed, and written as `results.csv`, `results.json` and `report.html`, with a
    summary in `summary.md` and `summary.tex`. The same command resumes a comparison that was stopped.
    """
    axes: dict[str, Any] = {"samplers": settings.pop("samplers")}
    for name in ("method", *SETTINGS):
        words = dict.fromkeys(word.strip() for text in settings.pop(name) for word in text.split(",") if word.strip())
        axes[name] = [word if name in ("method", "encoding") else common.Number()(word) for word in words]
    common.tidy(settings)
    bounds = settings.pop("default_bounds", None)
    loaded = {path: load(path, default_bounds=bounds) for path in problem_paths(problems)}
    optimising = {
        path for path, problem in loaded.items() if getattr(as_problem(problem, {}), "objective", None)
    } or set(loaded)
    plain = {name: value for name, value in settings.items() if name not in _OF_OBJECTIVES}
    short = len({os.path.basename(path) for path in loaded}) == len(loaded)
    named = {
        os.path.basename(path) if short else path: (problem, settings if path in optimising else plain)
        for path, problem in loaded.items()
    }

    def announce(row: dict[str, Any]) -> None:
        say(f"{row['problem']}, {label(row)}: {row['status']}, {common.plural(row['samples'], 'sample')}")

    with common.cluster(scheduler) as client:
        rows = compare(named, output, axes.pop("method"), n, seed, time_limit, client, announce, **axes)
    common.print_lines(*common.aligned([HEADINGS, *(cells(row, rows) for row in rows)]))
    if len(named) > 1:
        common.print_lines("", *common.aligned(summary_table(rows)))
    say(f"wrote report.html, the results and the summary in {output}")
