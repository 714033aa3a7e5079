"""`cnfsample encode`."""

from __future__ import annotations

from typing import Any

import click

from cnfsample.cli import common, stopping
from cnfsample.cli.help import Command, Heading, option
from cnfsample.cli.terminal import say
from cnfsample.exchange import encode
from cnfsample.formats.file_names import promised_format
from cnfsample.methods.options import COMPRESS, ENCODING
from cnfsample.plan.table import SAMPLING


@click.command(
    "encode",
    cls=Command,
    examples=[
        ("Encode a model.", "cnfsample encode examples/roster.xml --encoding order -o roster.cnf"),
        (
            "Write the map to a file of its own as well.",
            "cnfsample encode examples/bike.uvl -o bike.cnf --map bike.json",
        ),
    ],
)
@common.problem_files(common.MODEL)
@option(
    Heading.OUTPUT,
    "-o",
    "--output",
    metavar="OUT.cnf",
    default="-",
    help="Write the DIMACS to this file, not to standard output.",
)
@option(
    Heading.OUTPUT, "--map", "map_path", metavar="MAP.json", help="Also write the map by itself to this file, as JSON."
)
@common.method_options(SAMPLING, [ENCODING, COMPRESS])
@common.selection
@common.bounded
def command(output: str, map_path: str | None, **settings: Any) -> None:
    """Write a model as CNF, for another sampler.

    Each solution of the model is exactly one solution of the formula over the variables of its `c p show` line. The
    comments carry a map, by which `decode` turns samples back into values.
    """
    promised_format(output, ["dimacs"])
    promised_format(map_path, ["json"])
    problem = common.read_problem(settings, output, map_path)
    encoded = encode(problem, timeout=stopping.time_left(), **settings)
    with common.until_pipe_closes():
        encoded.save(output)
    if map_path:
        with common.until_pipe_closes():
            encoded._save_map(map_path)
    say(f"{encoded._cnf.variables:,} variables ({len(encoded.shown):,} shown), {encoded._cnf.clause_count:,} clauses")
