"""Tables, XORs, the hybrid, CMSGen, UniGen and exact methods, side by side: python benchmarks/samplers.py FOLDER

FOLDER is a clone of github.com/diverse-project/samplingfm. A stopped run resumes; delete benchmarks/results/samplers
to measure again. That folder gets report.html, and each picture by itself.
"""

from __future__ import annotations

import os
import sys
from pathlib import Path

import numpy as np

import cnfsample as cs
from cnfsample.experiments import overall_plots
from cnfsample.experiments.report import OVERALL
from cnfsample.experiments.summary import Result, as_markdown, by_sampler, is_biased, summary_table
from harness import RESULTS, heading, row

OUTPUT = RESULTS / "samplers"
FORMULAS, SAMPLES, SECONDS = 32, 500, 15
MOST_BYTES = 200_000  # on larger formulas hardly any hashing finishes


def chosen(folder: Path) -> dict[str, Path]:
    """Evenly spaced in the order of their paths, so that no one picks them."""
    paths = sorted(path for path in folder.rglob("*.cnf") if path.stat().st_size <= MOST_BYTES)
    return {paths[at].stem: paths[at] for at in np.linspace(0, len(paths) - 1, FORMULAS).round().astype(int)}


def cell(run: Result) -> str:
    if run["samples"] < 100:
        return "-"
    shift = f"{run['shift']:.2f}" if "shift" in run else "?"
    return f"{1000 * run['seconds'] / run['samples']:.2g} / " + (f"**{shift}**" if is_biased(run) else shift)


if __name__ == "__main__":
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])  # the peers use one core
    problems, methods = chosen(Path(sys.argv[1])), ["auto", "table", "hybrid", "xor"]
    rows = cs.compare(problems, OUTPUT, methods, SAMPLES, 1, SECONDS, samplers=["cmsgen", "unigen"])
    print(as_markdown(summary_table(rows)))
    heading("Milliseconds a sample, with preparation / shift, bold if significant", "formula", *by_sampler(rows))
    for name in problems:
        row(name, *(cell(run) for run in rows if run["problem"] == name))
    for picture in OVERALL:
        (OUTPUT / f"{picture}.png").write_bytes(getattr(overall_plots, picture)(rows))
