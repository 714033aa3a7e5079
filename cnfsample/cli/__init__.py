"""The `cnfsample` command. Each subcommand is a module, imported only when it runs."""

from __future__ import annotations

import atexit
import gc
import math
import os
import sys
import warnings
from contextlib import suppress
from importlib import import_module

import click

from cnfsample import __version__, stops
from cnfsample.cli.help import Group, Heading, Option
from cnfsample.cli.stopping import stop_on_signals, time_left
from cnfsample.cli.terminal import occupy_closed_streams, say, write_or_drop
from cnfsample.errors import QUICK_SECONDS, Error, InputWarning, Interrupted, NoSolution
from cnfsample.process.serving import collect_seldom

COMMANDS = (
    "sample",
    "diverse",
    "conflict",
    "count",
    "marginals",
    "cover",
    "coverage",
    "compile",
    "encode",
    "decode",
    "compress",
    "audit",
    "compare",
    "minizinc",
)


class _Commands(Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return import_module(f"cnfsample.cli.{cmd_name}").command if cmd_name in COMMANDS else None


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    examples=[
        ("Draw three solutions of a formula.", "cnfsample sample examples/laptop.cnf -n 3"),
        ("Count the solutions of a model.", "cnfsample count examples/roster.xml"),
    ],
)
@click.version_option(
    __version__, prog_name="cnfsample", cls=Option, heading=Heading.RUNNING, help="Show the version and exit."
)
def commands() -> None:
    """Draw uniform random solutions of CNF formulas and constraint problems.

    `cnfsample COMMAND --help` describes a command and its options.

    The exit status is 0 when done, 1 for bad input or a limit, 2 for wrong usage, 20 if there is no solution to
    sample, 124 after a time-out, and 130 after Ctrl-C. `audit`, `coverage` and `conflict` give verdicts by it.
    """


def _warn(message: object, *_: object, **__: object) -> None:
    say(f"warning: {message}")


def _run() -> int:
    try:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("always", InputWarning)
                warnings.showwarning = _warn
                return commands.main(prog_name="cnfsample", standalone_mode=False) or 0
        finally:
            stops.raise_no_more()
    except click.exceptions.NoArgsIsHelpError as error:
        write_or_drop(sys.stderr, error.format_message() + "\n")
        return 2
    except click.ClickException as error:
        say(error.format_message())
        return error.exit_code
    except (Error, Interrupted) as error:
        has_no_time = isinstance(error, NoSolution) and (time_left() or math.inf) < QUICK_SECONDS
        say(error.args[0] if has_no_time else error)  # to spell it out, a NoSolution looks for a conflict
        return error.status
    except MemoryError:
        say("out of memory")
        return 1


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # starting its threads costs time, and nothing here uses them
    collect_seldom()
    occupy_closed_streams()
    with stop_on_signals():
        status = _run()
    if sys.stdout:
        write_or_drop(sys.stdout, "")  # a failure was already reported, or is a closed pipe
    gc.freeze()
    sys.exit(status)


def script() -> None:
    """`main` as a process of its own, which need not take the interpreter apart once the exit handlers have run."""
    ending: list[SystemExit] = []
    atexit.register(_leave, ending)  # the first to be registered runs last
    try:
        main()
    except SystemExit as end:
        ending.append(end)
        raise


def _leave(ending: list[SystemExit]) -> None:
    if ending and isinstance(ending[0].code, int):
        with suppress(OSError):
            sys.stderr.flush()
        os._exit(ending[0].code)
