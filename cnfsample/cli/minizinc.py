"""`cnfsample minizinc`: cnfsample as a solver of the `minizinc` command."""

from __future__ import annotations

import math
import warnings
from contextlib import suppress

import click

from cnfsample import stops
from cnfsample.api.sampler import Sampler
from cnfsample.cli import common, stopping
from cnfsample.cli.help import Group, Heading, argument, option
from cnfsample.cli.terminal import say
from cnfsample.errors import InputWarning, NoSolution, Overdue, TimedOut
from cnfsample.formats.destination import Destination
from cnfsample.formats.flatzinc.reader import read_flatzinc
from cnfsample.formats.minizinc import program
from cnfsample.formats.samples.dzn import SolverWriter
from cnfsample.formats.samples.writer import SampleStream
from cnfsample.formats.source import open_source


@click.group(
    "minizinc",
    cls=Group,
    examples=[
        ("Make cnfsample known to minizinc.", "cnfsample minizinc register"),
        ("Draw two placings of eight queens.", "minizinc --solver cnfsample -n 2 -D n=8 examples/queens.mzn"),
    ],
)
def command() -> None:
    """Serve as a solver of the `minizinc` command.

    After `register`, `minizinc --solver cnfsample` prints random solutions of a model.
    """


@command.command(
    examples=[
        ("Make cnfsample known to minizinc.", "cnfsample minizinc register"),
        ("Write the configuration to a folder of your choice.", "cnfsample minizinc register --folder solvers"),
    ]
)
@option(
    Heading.OUTPUT,
    "--folder",
    metavar="FOLDER",
    help="Write the solver's configuration, `cnfsample.msc`, in this folder. The default is `~/.minizinc/solvers`.",
)
def register(folder: str | None) -> None:
    """Tell `minizinc` about this installation of cnfsample."""
    say(f"wrote {program.register(folder)}; try: minizinc --solver cnfsample -n 10 model.mzn")


@command.command(
    examples=[
        (
            "Print a random optimal solution, as minizinc would ask for it.",
            "cnfsample minizinc solve -r 1 examples/change.fzn",
        ),
    ]
)
@argument("file", "The FlatZinc file that `minizinc` made.")
@option(
    Heading.MAIN,
    "-n",
    "-n-o",
    "n",
    type=click.IntRange(min=0),
    metavar="N",
    help="Print this many different solutions, or all of them for 0. The default is 1.",
)
@option(
    Heading.MAIN,
    "-a",
    "everything",
    is_flag=True,
    help="Print all solutions in random order, unless `-n` says how many.",
)
@option(
    Heading.MAIN, "-r", "seed", type=int, metavar="SEED", help="Seed the random numbers. By default a seed is picked."
)
@option(
    Heading.RUNNING,
    "-p",
    "jobs",
    type=click.IntRange(min=1),
    metavar="N",
    help="Draw in this many processes. By default all cores are used once that pays.",
)
@option(
    Heading.RUNNING,
    "-t",
    "milliseconds",
    type=click.IntRange(min=0),
    metavar="MILLISECONDS",
    help="Stop after this long. The default, 0, sets no limit.",
)
def solve(
    file: str, n: int | None, everything: bool, seed: int | None, jobs: int | None, milliseconds: int | None
) -> None:
    """Answer as a FlatZinc solver; `minizinc` calls this."""
    wanted = n or (2**62 if everything or n == 0 else 1)
    stopping.set_timeout(milliseconds / 1000 if milliseconds else math.inf)
    with (
        Destination(None) as output,
        common.until_pipe_closes(),
        warnings.catch_warnings(action="ignore", category=InputWarning),
    ):
        stream = None
        try:
            model = read_flatzinc(open_source(file).as_text()).frozen()
            patience = None if milliseconds else math.inf
            sampler = Sampler(model, seed=seed and seed % 2**64, timeout=stopping.time_left(), optimum_timeout=patience)
            stream = SampleStream(output, SolverWriter(sampler._output.layout), wanted)
            output.write(f"% cnfsample: method {sampler.method}, {sampler.guarantee}, seed {sampler.seed}\n".encode())
            # minizinc drops repeated solutions, so drawing with replacement would print too few.
            for chunk in sampler.stream(wanted, distinct=True, jobs=jobs, timeout=stopping.time_left()):
                stream.write(chunk)
            if sampler.optimum == sampler.optimum_bound and (stream.written < wanted or sampler.optimum is not None):
                output.write(b"==========\n")
        except NoSolution:
            output.write(b"=====UNSATISFIABLE=====\n")
        except (TimedOut, Overdue):
            stops.raise_no_more()
            with suppress(Overdue):
                output.write(b"" if stream and stream.written else b"=====UNKNOWN=====\n")
