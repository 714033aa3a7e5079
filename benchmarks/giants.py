"""The Linux kernel and other large formulas: python benchmarks/giants.py FOLDER [PICTURE]

With a picture's path, it also audits CMSGen, `random` and `table` against exact samples of Linux 2.6.33.3.
"""

from __future__ import annotations

import sys
from pathlib import Path

import numpy as np

import cnfsample as cs
import peers
from harness import CNFSAMPLE, heading, ratio_text, row, timed
from speed import LIMIT, OUTPUT, ours, peer

GIANTS = ("linux-2.6.33.3", "buildroot", "freetz", "linux-7c08c9ae0c")
AUDITED, AUDITED_TABLES, REFERENCE = 1000, 100, 20_000


def plain(folder: Path, name: str) -> Path:
    """The peers read only plain DIMACS."""
    cnf, path = cs.load(next(folder.rglob(f"{name}.cnf*"))), OUTPUT.with_name(f"{name}.cnf")
    lines = (" ".join(map(str, [*clause, 0])) for clause in cnf.clauses())
    path.write_text("\n".join([f"p cnf {cnf.variables} {cnf.clause_count}", *lines, ""]))
    return path


def with_a_guarantee(linux: Path, *others: Path) -> None:
    heading("`auto`, whole processes", "file", "work", "seconds", "summary")
    for path, samples in [(linux, 1000), (linux, 100_000), *((path, 100) for path in others)]:
        run = ours(path, samples)
        row(path.stem, f"{samples:,} samples", run, run.summary)
    for path, flags in [(linux, ["--approx", "--seed", "1"]), *((path, []) for path in others)]:
        run = timed([*CNFSAMPLE, "count", path, *flags], LIMIT)
        row(path.stem, " ".join(["count", *flags]), run, run.summary)


def audit(path: Path, picture: str) -> None:
    from matplotlib.figure import Figure

    exact = cs.Sampler(path, seed=1, guarantee="exact")
    truth = exact.draw(REFERENCE).array.mean(axis=0)
    samples = {"exact": exact.draw(AUDITED).array, "CMSGen": peers.cmsgen(*peers.read(str(path)), AUDITED)}
    samples["random"] = cs.sample(path, AUDITED, "random", 1).array
    samples["table"] = cs.sample(path, AUDITED_TABLES, "table", 1).array
    heading("Samples of Linux", "sampler", "samples", "verdict", "features on", "frequencies off by over 0.2")
    figure = Figure((11, 3), layout="constrained")
    for axes, (name, rows) in zip(figure.subplots(1, len(samples), sharey=True), samples.items()):
        off = np.mean(abs(rows.mean(axis=0) - truth) > 0.2)
        row(name, f"{len(rows):,}", cs.audit(exact, rows).verdict, f"{rows.sum(axis=1).mean():,.0f}", f"{off:.0%}")
        axes.plot(truth, rows.mean(axis=0), ".", markersize=2, alpha=0.4)
        axes.set(title=name, xlabel="frequency in exact samples")
    figure.axes[0].set_ylabel("frequency in the sampler's")
    figure.savefig(picture, dpi=90)


if __name__ == "__main__":
    paths = [plain(Path(sys.argv[1]), name) for name in GIANTS]
    with_a_guarantee(*paths[:3])
    heading("100 samples, whole processes; seconds", "file", "`random`", "CMSGen", "ratio")
    for each in paths:
        mine, theirs = ours(each, 100, "--method", "random"), peer("cmsgen", each, 100)
        row(each.stem, mine, theirs, ratio_text(theirs, mine))
    if sys.argv[2:]:
        audit(paths[0], sys.argv[2])
