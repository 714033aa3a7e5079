"""`cnfsample diverse`."""

from __future__ import annotations

from typing import Any

import click

from cnfsample.api.diverse import DISTANCES, diverse
from cnfsample.cli import common, stopping
from cnfsample.cli.help import Command, Heading, option
from cnfsample.cli.objectives import ObjectiveColumn, column_option, summary_parts
from cnfsample.cli.terminal import say
from cnfsample.errors import TimedOut
from cnfsample.formats.destination import Destination
from cnfsample.formats.samples.writer import SampleStream, sample_format, writer_for
from cnfsample.samples.drawn import layout_of_samples, objectives_of_samples


@click.command(
    "diverse",
    cls=Command,
    examples=[
        ("Find three laptops that differ as much as they can.", "cnfsample diverse examples/laptop.cnf -n 3 --seed 1"),
        (
            "Find four different ways to pay, within half of the fewest coins.",
            "cnfsample diverse examples/change.fzn -n 4 --gap 50% --objective-column",
        ),
        ("List the five best ways, best first.", "cnfsample diverse examples/change.fzn -n 5 --apart 1"),
    ],
)
@common.problem_files(common.FORMULA_OR_MODEL)
@option(
    Heading.MAIN,
    "-n",
    "-k",
    "k",
    type=click.IntRange(min=1),
    metavar="K",
    default=10,
    help="Find this many solutions. The default is 10. If fewer exist, give those and say so.",
)
@option(
    Heading.MAIN,
    "--apart",
    type=click.IntRange(min=1),
    metavar="D",
    help="Keep any two at least this far apart. With an objective, give the best solution, then the best that is so "
    "far from it, and so on, at any distance from the optimum unless `--gap` is given.",
)
@option(
    Heading.MAIN,
    "--distance",
    type=click.Choice(DISTANCES),
    metavar="NAME",
    default=DISTANCES[0],
    help="Measure distance by {choices}. The default, `hamming`, counts the shown variables that differ; with "
    "`manhattan` an integer counts by how far it differs.",
)
@option(
    Heading.MAIN,
    "--seconds",
    type=common.Number(),
    metavar="S",
    help="Search for about this long. By default it goes by K, up to about 20 s.",
)
@option(
    Heading.MAIN,
    "--seed",
    type=click.IntRange(min=0),
    metavar="N",
    help="Seed the search; by default a seed is picked. The same seed gives the same solutions, unless a warning says "
    "that the clock cut the search short.",
)
@common.sample_output
@column_option
@common.report
@common.selection
@common.bounded
def command(
    output: str | None, report: str | None, format_name: str | None, objective_column: bool, **settings: Any
) -> int:
    """Find solutions that lie far apart, or the best few.

    With an objective, the first is optimal and all are within `--gap` of it. They are picked, and so are not
    uniform. A summary on standard error gives the least distance between two of them.
    """
    format_name, stop = sample_format(format_name, output), None
    with Destination(output) as destination, common.reporting(report) as write_report:
        problem = common.read_problem(settings, output, report)
        try:
            samples = diverse(problem, timeout=stopping.time_left(), **settings)
        except TimedOut as error:
            if error.samples is None:
                raise
            samples, stop = error.samples, error
        stopping.finish()
        column = ObjectiveColumn(layout_of_samples(samples), objectives_of_samples(samples), objective_column)
        stream = SampleStream(destination, writer_for(format_name, output, column.layout), len(samples))
        notes = []
        with common.until_pipe_closes():
            stream.write(column.added(samples.array))
            notes = stream.close(partial=stop is not None)
        facts = samples.report() | column.facts() | {"samples": len(samples)}
        write_report(facts | {"status": stop.args[0] if stop else "done"})
    found = common.plural(len(samples), "solution")
    parts = [f"{stop.args[0]} after {found}" if stop else found]
    parts += [] if samples.min_distance is None else [f"least distance {samples.min_distance:,}"]
    parts += [*summary_parts(facts), "not uniform", f"seed {samples.seed}", f"{stopping.elapsed():.2f} s"]
    say("; ".join([", ".join(parts), *notes]))
    return stop.status if stop else 0
