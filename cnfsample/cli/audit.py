"""`cnfsample audit`."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

import click

from cnfsample.cli import common, stopping
from cnfsample.cli.help import Command, Heading, argument, option
from cnfsample.cli.terminal import printable
from cnfsample.experiments.audit import audit
from cnfsample.experiments.statistics import p_text
from cnfsample.values.exact import count_text


@click.command(
    "audit",
    cls=Command,
    examples=[
        ("Make some samples.", "cnfsample sample examples/laptop.cnf -n 2000 --seed 1 -o samples.txt"),
        ("Judge them.", "cnfsample audit examples/laptop.cnf samples.txt"),
    ],
)
@common.problem_files(common.ANY_PROBLEM, "PROBLEM")
@argument("samples", common.ROWS)
@option(
    Heading.MAIN,
    "--alpha",
    type=common.Number(),
    metavar="P",
    default=0.01,
    help="Keep the chance of a false alarm under this. The default is 0.01.",
)
@option(
    Heading.MAIN,
    "--seed",
    type=click.IntRange(min=0),
    metavar="N",
    help="Seed the exact samples to compare with. The default is 0.",
)
@common.report
@common.selection
@common.bounded
def command(samples: str, report: str | None, **settings: Any) -> int:
    """Judge whether samples are uniform solutions.

    The samples may come from any sampler. Each is checked against the problem, and they are then compared with
    exact samples. A verdict of `consistent` means that no check found a fault; it is no proof.

    The exit status is 0 for no sign of bias, 3 for bias, 4 if not all samples are solutions, and 5 if the audit
    cannot tell.
    """
    common.refuse_overwriting([samples], report)
    with common.reporting(report) as write_report:
        problem = common.read_problem(settings, report)
        result = audit(problem, samples, timeout=stopping.time_left(), **settings)
        stopping.finish()
        rows = [
            ["validity", f"{result.samples - len(result.invalid):,} of {result.samples:,}", "samples are solutions"]
        ]
        rows += [[check.name, f"p = {p_text(check.log10_p)}", check.detail] for check in result.checks]
        common.print_lines(*common.aligned(rows), printable(f"{result.verdict}: {result.reason}"))
        write_report(asdict(result) | {"count": result.count and count_text(result.count)})
    return result.status
