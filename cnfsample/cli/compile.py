"""`cnfsample compile`."""

from __future__ import annotations

from typing import Any

import click

from cnfsample.api.sampler import Sampler
from cnfsample.cli import common, stopping
from cnfsample.cli.help import Command, Heading, option
from cnfsample.cli.terminal import say
from cnfsample.cli.watching import watching
from cnfsample.formats.destination import Destination
from cnfsample.formats.file_names import promised_format
from cnfsample.store.saved import SAVED_METHODS


@click.command(
    "compile",
    cls=Command,
    examples=[
        ("Save a sampler.", "cnfsample compile examples/roster.xml -o roster.sampler"),
        ("Draw from it.", "cnfsample sample roster.sampler -n 3"),
    ],
)
@common.problem_files(common.FORMULA_OR_MODEL)
@option(
    Heading.MAIN,
    "-o",
    "--output",
    metavar="FILE",
    required=True,
    help="Save the sampler in this file. This option is required.",
)
@option(
    Heading.METHOD,
    "--method",
    type=click.Choice(SAVED_METHODS),
    metavar="NAME",
    default="auto",
    help="Prepare this method: {choices}. The default, `auto`, chooses among those for each independent part of "
    "the problem.",
)
@option(
    Heading.MAIN,
    "--seed",
    type=click.IntRange(min=0),
    metavar="N",
    help="Seed the random numbers that preparing uses. The default is 0. A run that draws from the file has a seed"
    " of its own.",
)
@common.selection
@common.method_options(SAVED_METHODS)
@common.explain
@common.bounded
def command(output: str, explain: bool, **settings: Any) -> None:
    """Prepare a sampler, and save it for later runs.

    `sample`, `count`, `marginals` and `audit` accept the saved file in place of the problem. Its method, shown
    variables and objective are then settled, but `--assume` still fixes shown variables.

    For `reject` on a model, `boxes`, `particles` and `walk`, opening the file prepares that method again, so it saves
    only the reading and the choice of a method.
    """
    if not output.endswith((".pkl", ".pickle")):  # common names for anything that Python saves
        promised_format(output, ["sampler"])
    with Destination(output):  # a bad path should cost no work; and a named pipe's reader would leave if it were closed
        problem = common.read_problem(settings, output)
        settings.setdefault("seed", 0)
        with watching(explain):
            sampler = Sampler(problem, timeout=stopping.time_left(), savable=True, **settings)
        with common.until_pipe_closes():
            sampler.save(output)
    summary = f"saved {output}, method {sampler.method}, {sampler.guarantee}, {stopping.elapsed():.2f} s"
    say("; ".join([summary, *sampler.report(with_count=False).get("notes", ())]))
