"""`cnfsample sample`."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any

import click

from cnfsample import stops
from cnfsample.api.sampler import Sampler
from cnfsample.cli import common, stopping
from cnfsample.cli.help import Command, Heading, option
from cnfsample.cli.objectives import ObjectiveColumn, column_option, summary_parts
from cnfsample.cli.terminal import say
from cnfsample.cli.watching import watching
from cnfsample.errors import Interrupted, NoSolution, TimedOut
from cnfsample.formats.destination import Destination
from cnfsample.formats.samples.writer import SampleStream, sample_format, writer_for
from cnfsample.plan.table import SAMPLING


@click.command(
    "sample",
    cls=Command,
    examples=[
        ("Draw three solutions of a formula.", "cnfsample sample examples/laptop.cnf -n 3 --seed 1"),
        (
            "Write a thousand rosters as CSV, and accept only exact samples.",
            "cnfsample sample examples/roster.xml -n 1000 --guarantee exact -o out.csv",
        ),
        (
            "Draw five different bikes that have lights.",
            "cnfsample sample examples/bike.uvl -n 5 --distinct --assume Lights=true",
        ),
        (
            "Draw from the solutions within 2 of the optimum, and see the plan.",
            "cnfsample sample examples/change.fzn -n 5 --gap 2 --explain",
        ),
    ],
)
@common.problem_files(common.ANY_PROBLEM)
@option(
    Heading.MAIN,
    "-n",
    "--samples",
    "n",
    type=click.IntRange(min=0),
    metavar="N",
    default=1,
    help="Draw this many samples. The default is 1.",
)
@common.seed
@common.method
@common.sample_output
@column_option
@common.report
@option(
    Heading.MAIN,
    "--distinct",
    is_flag=True,
    help="Give no solution twice. If too few exist, give all of them and say so.",
)
@option(
    Heading.OUTPUT,
    "--full",
    is_flag=True,
    help="Add values for the hidden variables. They extend each sample to a whole solution, but are not uniform.",
)
@common.selection
@common.jobs
@common.scheduler
@common.method_options(SAMPLING)
@common.explain
@common.bounded
def command(
    output: str | None,
    report: str | None,
    format_name: str | None,
    scheduler: str | None,
    explain: bool,
    objective_column: bool,
    **settings: Any,
) -> int:
    """Draw random solutions.

    The samples are exactly uniform where that is within reach. A summary on standard error names the method, the
    guarantee that it gives, the seed and the time.
    """
    n, drawing = settings.pop("n"), {name: settings.pop(name) for name in ("distinct", "jobs")}
    settings["seed"] = int.from_bytes(os.urandom(4)) if settings["seed"] is None else settings["seed"]
    facts: dict[str, Any] = {"method": settings["method"], "guarantee": "none", "seed": settings["seed"], "samples": 0}
    format_name, reader_left = sample_format(format_name, output), False
    with Destination(output) as destination, common.reporting(report) as write_report:
        stream, sampler, stop, journal, column = None, None, None, None, None
        try:
            problem = common.read_problem(settings, output, report)
            with common.cluster(scheduler) as client:
                with watching(explain) as journal:
                    sampler = Sampler(problem, timeout=stopping.time_left(), expected_samples=n, **settings)
                column = ObjectiveColumn(sampler._output.layout, sampler._sources.plain.objectives, objective_column)
                writer = writer_for(format_name, output, column.layout)
                stream = SampleStream(destination, writer, n, may_fall_short=drawing["distinct"])
                chunks = sampler.stream(n, executor=client, timeout=stopping.time_left(), **drawing)
                with closing(chunks), _progress(n, destination) as advance:
                    for chunk in chunks:
                        stream.write(column.added(chunk))
                        advance(len(chunk))
            stopping.finish()
        except (TimedOut, NoSolution, Interrupted, BrokenPipeError) as error:
            stops.raise_no_more()
            stop, reader_left = (None, True) if isinstance(error, BrokenPipeError) else (error, False)
        notes = []
        if stream and not (stop and stream.is_empty):
            try:
                with common.until_pipe_closes():
                    notes = [] if reader_left else stream.close(partial=stop is not None)
            except Interrupted as error:
                stop = stop or error
            facts["samples"] = stream.written
        elif isinstance(stop, TimedOut) and stop.advice:
            notes = [stop.advice]
        facts["plan"] = journal.report() if journal else None
        facts["optimum"] = facts["optimum_bound"] = getattr(stop, "optimum", None)
        if sampler:
            facts |= sampler.report(with_count=report is not None and stop is None)
        facts |= column.facts() if column else {}
        write_report(
            facts
            | {"status": stop.args[0] if stop else "pipe closed" if reader_left else "done"}
            | ({"count": "0"} if isinstance(stop, NoSolution) else {})
        )
    if isinstance(stop, NoSolution):
        raise stop
    if not reader_left:
        say(_summary(facts, stop, notes))
    return stop.status if stop else 0


def _summary(facts: dict[str, Any], stop: BaseException | None, notes: list[str]) -> str:
    drawn = common.plural(facts["samples"], "sample")
    parts = [f"{stop.args[0]} after {drawn}" if stop else drawn, f"method {facts['method']}"]
    if facts.get("bias_estimate") is not None:
        parts.append(f"{facts['guarantee']} (bias about {facts['bias_estimate']:.2g})")
    elif facts.get("bias_bound"):
        parts.append(f"{facts['guarantee']} (bias at most {facts['bias_bound']:.2g})")
    elif facts["guarantee"] != "none":
        parts.append(facts["guarantee"])
    parts += [*summary_parts(facts), f"seed {facts['seed']}", f"{stopping.elapsed():.2f} s"]
    return "; ".join([", ".join(parts), *facts.get("notes", ()), *notes])


@contextmanager
def _progress(total: int, destination: Destination) -> Iterator[Callable[[int], object]]:
    # Samples that scroll by on the same terminal are their own progress, and a bar would garble them.
    if not sys.stderr.isatty() or destination.is_terminal:
        yield lambda _: None
        return
    from tqdm import tqdm

    size = os.get_terminal_size(sys.stderr.fileno())  # a new pseudo-terminal says 0 by 0
    tqdm.monitor_interval = 0  # no thread, since workers are forked
    with tqdm(
        total=total, unit=" samples", leave=False, file=sys.stderr, ncols=size.columns or 80, nrows=size.lines or 24
    ) as bar:
        yield bar.update
