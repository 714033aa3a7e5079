"""`cnfsample count`."""

from __future__ import annotations

from decimal import Decimal
from typing import Any

import click

from cnfsample.api.counting import count_with_facts
from cnfsample.cli import common, stopping
from cnfsample.cli.help import Command, Heading, option
from cnfsample.cli.objectives import summary_parts
from cnfsample.cli.terminal import say
from cnfsample.cli.watching import watching
from cnfsample.methods.options import COMPRESS, ENCODING, I_BOUND, MINI_BUCKET, PRESOLVE
from cnfsample.plan.table import METHODS, SAMPLING
from cnfsample.samples.drawn import ESTIMATED
from cnfsample.values.exact import count_text

_METHODS = [name for name in SAMPLING if METHODS[name].counts or METHODS[name].estimates]


@click.command(
    "count",
    cls=Command,
    examples=[
        ("Count the solutions of a formula.", "cnfsample count examples/laptop.cnf"),
        ("Count those that have a pen.", "cnfsample count examples/laptop.cnf --assume pen=true"),
        (
            "Settle for an estimate within a factor of 1.5.",
            "cnfsample count examples/laptop.cnf --approx --epsilon 0.5 --seed 1",
        ),
    ],
)
@common.problem_files(common.ANY_PROBLEM)
@option(
    Heading.METHOD,
    "--method",
    type=click.Choice(_METHODS),
    metavar="NAME",
    default="auto",
    help="Count by this method: {choices}. The default is `auto`. `xor` and `particles` need `--approx`, which of "
    "the others only `auto` and `reject` take.",
)
@option(
    Heading.MAIN,
    "--approx",
    is_flag=True,
    help="Settle for an estimate, by hashing as ApproxMC does. Where that is too slow, a sampler estimates the "
    "count, and the summary gives a 99% interval.",
)
@option(
    Heading.MAIN,
    "--epsilon",
    type=common.Number(),
    metavar="E",
    help="With `--approx`, be within a factor 1 + E of the count. The default is 0.8.",
)
@option(
    Heading.MAIN,
    "--delta",
    type=common.Number(),
    metavar="D",
    help="With `--approx`, allow this chance of being further off. The default is 0.2.",
)
@option(
    Heading.MAIN,
    "--seed",
    type=click.IntRange(min=0),
    metavar="N",
    help="With `--approx`, seed the estimate; by default a seed is picked. The same seed gives the same estimate, "
    "unless the clock decided a choice of `auto`.",
)
@common.report
@common.selection
@common.explain
@common.method_options(_METHODS, [PRESOLVE, ENCODING, COMPRESS, I_BOUND, MINI_BUCKET])
@common.bounded
def command(report: str | None, explain: bool, **settings: Any) -> None:
    """Print the number of solutions.

    With weights, it is their total weight. The count is exact unless `--approx` or `--i-bound` is given. The
    summary says `probably exact` where it came from the counter Ganak, which could miss a collision of hashes.
    """
    with common.reporting(report) as write_report:
        problem = common.read_problem(settings, report)
        with watching(explain):
            total, facts = count_with_facts(problem, timeout=stopping.time_left(), **settings)
        stopping.finish()
        common.print_lines(count_text(total))
        write_report({"seed": settings.get("seed", 0), "samples": 0, **facts, "count": count_text(total)})
    details = [
        f"{name} {facts[name]}" for name in ("epsilon", "delta", "seed") if facts.get(name) is not None
    ] + summary_parts(facts)
    if facts["guarantee"] == ESTIMATED:
        low, high = (f"{Decimal(end):.4g}" for end in facts["interval"])
        details.insert(0, f"from {low} to {high} with 99% confidence")
    summary = ", ".join([f"method {facts['method']}", facts["guarantee"], *details, f"{stopping.elapsed():.2f} s"])
    say("; ".join([summary, *(facts.get("notes") or ())]))
