"""`cnfsample compress`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import click

from cnfsample.cli import common
from cnfsample.cli.help import Command, Heading, option
from cnfsample.cli.terminal import say
from cnfsample.errors import UsageError
from cnfsample.formats.csv_table import read_table
from cnfsample.formats.destination import Destination
from cnfsample.formats.load import read_problem, text_format
from cnfsample.formats.problems import as_problem
from cnfsample.formats.source import open_source
from cnfsample.formats.spreadsheet import table_text
from cnfsample.model.problem import Problem
from cnfsample.tables.compress import Compressed, compress, compressed_tables, distinct_rows
from cnfsample.tables.synthesis import MODES


@click.command(
    "compress",
    cls=Command,
    examples=[
        ("Compress the table of c = max(a, b).", "cnfsample compress examples/maximum.csv"),
        (
            "Compare with constants only, and write the result as CSV.",
            "cnfsample compress examples/maximum.csv --mode unary -o smart.csv",
        ),
    ],
)
@common.problem_files(
    "A CSV table, or a model whose tables are each compressed. Give `-` for standard input.", takes_pict=False
)
@option(
    Heading.MAIN,
    "--mode",
    type=click.Choice(MODES),
    metavar="NAME",
    default="binary",
    help="Say what an entry may be. `short` allows values and `*`, `unary` also comparisons with constants, and "
    "`binary` also comparisons with other columns. The default is `binary`.",
)
@option(
    Heading.MAIN,
    "--orders",
    type=click.IntRange(min=1),
    metavar="N",
    default=2,
    help="Try this many orders of the columns, and keep the smallest result. The default is 2.",
)
@option(
    Heading.MAIN,
    "--seed",
    type=int,
    metavar="N",
    default=0,
    help="Seed the random orders, which follow the forward and the backward one. The default is 0.",
)
@option(
    Heading.INPUT,
    "--header/--no-header",
    default=None,
    help="Say whether a CSV table starts with the names of its columns. By default this is detected.",
)
@option(
    Heading.INPUT,
    "--separator",
    metavar="CHARACTER",
    help="Split a CSV table at this character, or at `tab`. By default it is detected.",
)
@option(
    Heading.OUTPUT,
    "-o",
    "--output",
    metavar="OUT.csv",
    help="Write the smart table to this file as CSV, or as TSV if the name ends in `.tsv`, in place of printing it.",
)
@common.bounded
def command(
    file: str,
    data: tuple[str, ...],
    define: tuple[str, ...],
    include: tuple[str, ...],
    header: bool | None,
    separator: str | None,
    output: str | None,
    **settings: Any,
) -> None:
    """Compress a table to a smart table.

    Over the values that each column can take, a smart table allows exactly the tuples of the original. An entry is a
    value, `*` for any value, or a comparison with a constant or with another column.
    """
    common.refuse_overwriting([file, *data], output)
    output_separator = common.table_separator(output)
    separator = "\t" if separator in ("\\t", "tab") else separator
    if separator is not None and (len(separator) != 1 or separator in '"\r\n'):
        raise UsageError("--separator is one character, and not a quote or a line break")
    source = open_source(file).as_text()
    results: Iterable[Compressed]
    # A table's first line may look like a PICT model's, which has no tables.
    if source.suffix in (".csv", ".tsv") or text_format(source) in ("dimacs", "pict"):
        table = read_table(source, header, separator)
        if not table.has_header and header is None:
            say(f"{source.name}: no header found; the first row is a tuple")
        rows = distinct_rows(table.rows)
        results = [Compressed(table.names, len(rows), compress(rows, **settings), [table.labels] * len(table.names))]
    else:
        if not isinstance(problem := as_problem(read_problem(source, data, list(define), include)), Problem):
            raise source.error(None, "it is neither a table nor a model")
        results = compressed_tables(problem, **settings)
    with Destination(output) as destination, common.until_pipe_closes():
        number = 0
        for number, result in enumerate(results, 1):
            if output:
                text = table_text(result.cells(), output_separator)
                say(result.ratio())
            else:
                text = "\n".join([*common.aligned(result.cells()), result.ratio(), ""])
            destination.write(("\n" * (number > 1) + text).encode())
        if not number:
            raise source.error(None, "the model has no plain table constraint")
        destination.commit()
