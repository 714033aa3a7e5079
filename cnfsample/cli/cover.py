"""`cnfsample cover`."""

from __future__ import annotations

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from cnfsample.cli import common, stopping
from cnfsample.cli.help import Command, Heading, option
from cnfsample.cli.terminal import StatusLine, say, write_or_drop
from cnfsample.clock import deadline_after
from cnfsample.covers.covering import Cover, cover_of
from cnfsample.covers.measuring import Coverage
from cnfsample.covers.progress import COMPILING, Progress
from cnfsample.covers.space import open_space
from cnfsample.errors import Interrupted, Overdue, TimedOut, UsageError
from cnfsample.formats.destination import Destination
from cnfsample.formats.samples.writer import SampleStream, default_format, sample_format, writer_for
from cnfsample.plan.journal import Journal
from cnfsample.process import events
from cnfsample.samples.drawn import layout_of_samples

WITH_TEXT = ("jsonl", "csv", "tsv", "pict", "parquet", "dzn")  # formats
DRAW_EVERY, LOG_EVERY = 0.5, 15.0  # seconds between words of progress, on a terminal and elsewhere
strength = option(
    Heading.MAIN,
    "-t",
    type=int,
    metavar="N",
    default=2,
    help="Let this many variables make a combination, from 1 to 6. The default is 2, for pairs.",
)

requirements = common.options(
    option(
        Heading.MAIN,
        "--group",
        "groups",
        multiple=True,
        metavar="NAMES@N",
        help="Give these variables a strength of their own, as in `os,cpu,disk@3`; repeat it for more.",
    ),
    option(
        Heading.MAIN,
        "--negative",
        multiple=True,
        metavar="NAME=VALUE",
        help="Mark a value that should be refused; repeat it for more. A row has at most one, and such rows do not "
        "count for the other combinations.",
    ),
)


@click.command(
    "cover",
    cls=Command,
    examples=[
        ("Cover all pairs.", "cnfsample cover examples/laptop.cnf --seed 1 -o pairs.csv"),
        (
            "Keep those rows, and add what the triples need.",
            "cnfsample cover examples/laptop.cnf -t 3 --extend pairs.csv",
        ),
        ("Cover as much as three rows can.", "cnfsample cover examples/bike.uvl --rows 3"),
    ],
)
@common.problem_files(common.FORMULA_OR_MODEL)
@strength
@requirements
@option(
    Heading.MAIN,
    "--seconds",
    type=common.Number(),
    metavar="SECONDS",
    help="Shrink the first complete cover for this long. By default the search does a counted amount of work, "
    "however fast the machine is.",
)
@option(
    Heading.MAIN,
    "--rows",
    type=click.IntRange(min=1),
    metavar="N",
    help="Give at most this many rows, which cover as much as they can. Those of `--extend` count.",
)
@option(
    Heading.MAIN,
    "--extend",
    metavar="SAMPLES",
    help="Keep the rows of this file first, and add as few as the search can. Empty cells and missing "
    "columns are filled, and other columns are carried along.",
)
@option(
    Heading.MAIN,
    "--drop-invalid",
    is_flag=True,
    help="Leave out the rows of `--extend` that are no solutions, and say which. By default they are an error.",
)
@option(
    Heading.MAIN,
    "--seed",
    type=click.IntRange(min=0),
    metavar="N",
    help="Seed the search; by default a seed is picked, or 0 for a PICT model. The same seed gives the same "
    "rows, unless `--seconds`, a time-out or Ctrl-C ends the search.",
)
@common.sample_output
@common.report
@common.selection
@common.presolve
@option(Heading.METHOD, "--explain", is_flag=True, help="Print on standard error what presolve did.")
@common.bounded
def command(output: str | None, report: str | None, format_name: str | None, explain: bool, **settings: Any) -> int:
    """Find few solutions that try every pair of values.

    Every combination of values of `-t` shown variables that some solution has appears in a row. The rows are not
    uniform, and the first ones cover most. The summary gives a proved lower bound on their number. Once a cover is
    complete, Ctrl-C or a time-out writes the best one so far.
    """
    if output and re.fullmatch(r":(\d+|max)", output):
        raise UsageError(f"PICT's option -o{output} is spelt -t here; to write to such a file, say -o ./{output}")
    format_name = sample_format(format_name, output)
    common.refuse_overwriting([settings["extend"] or "-"], output, report)
    with Destination(output) as destination, common.reporting(report) as write_report:
        t, search = (
            settings.pop("t"),
            {name: settings.pop(name) for name in ("seed", "seconds", "rows", "extend", "drop_invalid")},
        )
        problem, deadline = common.read_problem(settings, output, report), deadline_after(stopping.time_left())
        try:
            with showing_progress(), events.listening((journal := Journal()).note):
                space = open_space(problem, t, settings, deadline)
                writer = writer_for(format_name, output, space.layout)
                result = cover_of(space, deadline=deadline, **search)
                stopping.finish()
        except (TimedOut, Overdue):
            raise TimedOut("timed out before a cover was complete; show fewer variables, or lower -t") from None
        for line in journal.lines() or ["presolve had nothing to do"] if explain else ():
            write_or_drop(sys.stderr, line + "\n")
        rows, name = result.array, format_name or default_format(space.layout)
        if name in WITH_TEXT:
            writer = writer_for(name, output, layout_of_samples(result))
        elif rows.shape[1] > space.layout.width:
            say(f"warning: {name} cannot hold the other columns of --extend, so they are left out")
            rows = rows[:, : space.layout.width].astype(space.layout.dtype)
        with common.until_pipe_closes():
            stream = SampleStream(destination, writer, len(result))
            stream.write(rows)
            stream.close()
        stop = result.stop if isinstance(result.stop, (TimedOut, Interrupted)) else None
        write_report(result.report() | {"status": stop.args[0] if stop else "done"})
    say((f"{stop.args[0]}; " if stop else "") + _summary(result))
    return stop.status if stop else 0


def combinations_text(result: Cover | Coverage) -> str:
    covered, feasible, t = result.covered, result.feasible, result.t
    noun = "combination" if result.is_mixed else {1: "value", 2: "pair", 3: "triple"}.get(t, f"{t}-way combination")
    total = common.plural(feasible, f"feasible {noun}")
    # Rounded down, so that only a complete cover is 100%.
    return f"all {total}" if covered == feasible else f"{covered:,} of {total} ({10_000 * covered // feasible / 100}%)"


def _summary(result: Cover) -> str:
    held = combinations_text(result)
    is_least = result.is_complete and len(result) == result.lower_bound
    bound = f"lower bound {result.lower_bound:,}" + (", so none is smaller" if is_least else "")
    parts = [f"{common.plural(len(result), 'row')} with {held}", bound + ("" if result.is_complete else " for all")]
    return ", ".join([*parts, f"seed {result.seed}", f"{stopping.elapsed():.2f} s"]) + "; the rows are not uniform"


@contextmanager
def showing_progress() -> Iterator[None]:
    is_terminal, status = sys.stderr.isatty(), StatusLine()
    latest, shown_at = Progress("preparing"), 0.0

    def hear(event: object) -> None:
        nonlocal latest, shown_at
        latest = event if isinstance(event, Progress) else latest
        pause = LOG_EVERY if not is_terminal else 0 if event == COMPILING else DRAW_EVERY
        if (now := stopping.elapsed()) > shown_at + pause:
            shown_at = now
            facts = {"rows": latest.rows, "combinations open": latest.missing, "rows at least": latest.lower_bound}
            figures = "".join(f", {number:,} {name}" for name, number in facts.items() if number)
            (status.draw if is_terminal else say)(f"{latest.stage}, {now:.0f} s{figures}")

    try:
        with events.listening(hear):
            yield
    finally:
        status.clear()
