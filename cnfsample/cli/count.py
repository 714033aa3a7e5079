"""`cnfsample count`."""

from __future__ import annotations

from typing import Any

import click

from cnfsample.cli import common, say, stopping
from cnfsample.formats.destination import write_whole
from cnfsample.model.big_numbers import count_text
from cnfsample.samplers.sampler import count_with_facts


@click.command("count")
@common.problem_files
@click.option("--method", type=click.Choice(["auto", "enumerate", "compile", "bucket", "xor"]), default="auto")
@click.option("--approx", is_flag=True, help="Estimate, as ApproxMC does.")
@click.option("--epsilon", type=common.Number(), help="--approx: be within a factor 1 + this.  [default: 0.8]")
@click.option("--delta", type=common.Number(), help="--approx: the chance to be further off.  [default: 0.2]")
@common.seed
@common.report
@common.selection
@common.encodings
@common.mini_buckets
@common.bounded
def command(report: str | None, **settings: Any) -> None:
    """Print the number of solutions of FILE, or their total weight: exact unless --approx or --i-bound."""
    with common.reporting(report) as write_report:
        problem = common.read_problem(settings, report)
        total, facts = count_with_facts(problem, timeout=stopping.time_left(), **settings)
        stopping.finish()
        write_whole(None, f"{count_text(total)}\n".encode())
        write_report({"seed": settings.get("seed", 0), "samples": 0, **facts, "count": count_text(total)})
    details = [
        f"{name} {facts[name]}" for name in ("epsilon", "delta", "seed", "optimum") if facts.get(name) is not None
    ]
    say(", ".join([f"method {facts['method']}", facts["guarantee"], *details, f"{stopping.elapsed():.2f} s"]))
