"""Whole processes, side by side with other samplers: python benchmarks/speed.py [FOLDER] [--only SECTION,...]

Without a folder of public instances it generates its own problems.
"""

from __future__ import annotations

import argparse
import os
import re
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np

import cnfsample as cs
import problems
from cnfsample.formats.problems import as_problem
from cnfsample.formats.samples.writer import writer_for
from harness import (
    CNFSAMPLE,
    HERE,
    RESULTS,
    Run,
    geometric_mean,
    heading,
    ratio,
    ratio_text,
    row,
    time_and_memory,
    timed,
)

LIMIT, PEER_LIMIT = 60, 20  # seconds
WITH_A_GUARANTEE = ("enumerate", "compile", "reject", "bucket", "xor")
ONE_XOR_JOB = ("--method", "xor", "--jobs", 1)
_scratch = tempfile.TemporaryDirectory()
OUTPUT = Path(_scratch.name, "samples.npy")


def ours(path: Path, samples: int, *flags: object, limit: float = LIMIT) -> Run:
    return timed([*CNFSAMPLE, "sample", path, "-n", samples, "--seed", 1, "-o", OUTPUT, *flags], limit, output=OUTPUT)


def peer(name: str, path: Path, samples: int, limit: float = PEER_LIMIT) -> Run:
    return timed([sys.executable, HERE / "peers.py", name, path, samples, OUTPUT], limit, output=OUTPUT)


def auto(path: Path) -> tuple[Run, str]:
    """1,000 samples, with the method and guarantee."""
    run = ours(path, 1000)
    return run, "".join(re.findall(r"method (\w+, [\w-]+)", run.summary))


def name(path: Path) -> str:
    return re.sub(r"(\.(cnf|dimacs|fzn|xml|gz|lzma|xz|bz2))+$", "", path.name)


def files(folder: Path, *suffixes: str) -> list[Path]:
    return sorted((path for path in folder.rglob("*") if {*path.suffixes} & {*suffixes}), key=lambda p: p.name.lower())


def formulas(folder: Path) -> list[Path]:
    return files(folder, ".cnf", ".dimacs")


@cache
def compiling(folder: Path) -> list[Path]:
    """Asked of `compile` by name, since `auto` may find another exact method quicker."""
    return [path for path in formulas(folder) if not ours(path, 1, "--method", "compile", limit=PEER_LIMIT).outcome]


def best_single(path: Path, run: Run) -> str:
    """Any method gets the time that `auto` took, so one that is quicker shows."""
    others = {method: ours(path, 1000, "--method", method, limit=run.seconds) for method in WITH_A_GUARANTEE}
    seconds, method = min(((r.seconds, m) for m, r in others.items() if not r.outcome), default=(run.seconds, ""))
    return f"{run.seconds / seconds:.1f} ({method})" if method else "1"


def against(title: str, paths: list[Path], races: list[tuple[str, int, float]], *flags: object) -> None:
    """A race is a peer, a number of samples, and the peer's time limit."""
    columns = [column for other, n, _ in races for column in (f"ours, {n:,}", other, "ratio")]
    heading(title, "file", *columns)
    ratios: list[list[float]] = [[] for _ in races]
    for path in paths:
        cells = []
        for race_ratios, (other, samples, limit) in zip(ratios, races):
            mine = ours(path, samples, *flags, limit=limit)
            theirs = peer(other, path, samples, limit)
            race_ratios.append(ratio(theirs, mine))
            cells += [mine, theirs, ratio_text(theirs, mine)]
        row(name(path), *cells)
    row(
        "geometric mean",
        *(cell for race_ratios in ratios for cell in ("", "", f"**{geometric_mean(race_ratios):.1f}**")),
    )


def cmsgen(folder: Path) -> None:
    races = [("cmsgen", 10_000, LIMIT), ("cmsgen", 100_000, LIMIT)]
    against("`auto` beside CMSGen, which is not uniform; seconds", compiling(folder), races)


def any_guarantee(folder: Path) -> None:
    against("`--guarantee any` beside CMSGen; seconds", formulas(folder), [("cmsgen", 1000, 30)], "--guarantee", "any")


def ddnnife(folder: Path) -> None:
    against("`auto` beside d4 with ddnnife; seconds", compiling(folder), [("ddnnife", 10_000, PEER_LIMIT)])


def projected(folder: Path) -> list[Path]:
    return [path for path in formulas(folder) if len((cnf := cs.load(path)).shown) < cnf.variables]


def unigen(folder: Path) -> None:
    against("`xor`, one job, beside UniGen; seconds", projected(folder), [("unigen", 200, 30)], *ONE_XOR_JOB)


def unigen_to_the_end(folder: Path) -> None:
    """On the formulas that are hardest for `xor`, where a short limit would hide the ratio."""
    hardest = [path for path in projected(folder) if ours(path, 200, *ONE_XOR_JOB, limit=3).outcome]
    against("The hardest, with no short limit; seconds", hardest, [("unigen", 200, 1800)], *ONE_XOR_JOB)


def choco(folder: Path) -> None:
    columns = ("file", "ours", "method, guarantee", "over the best method", "Choco", "ratio")
    heading("`auto`, 1,000 samples of models, beside Choco's random search; seconds", *columns)
    ratios = []
    for path in files(folder, ".fzn", ".xml"):
        if path.suffix != ".fzn" and as_problem(path).objective:  # random search has no business proving an optimum
            continue
        mine, how = auto(path)
        if "no solution" not in mine.summary:
            bound = re.findall(r"optimum (-?\d+)", mine.summary)  # Choco is told it for nothing
            theirs = timed([sys.executable, HERE / "choco.py", path, 1000, *bound], PEER_LIMIT)
            ratios.append(ratio(theirs, mine))
            row(name(path), mine, how, best_single(path, mine), theirs, ratio_text(theirs, mine))
    row("geometric mean", "", "", "", "", f"**{geometric_mean(ratios):.1f}**")


def overheads(folder: Path) -> None:
    heading("Start-up, reading and writing", "work", "figure")
    small = HERE.parent / "examples" / "laptop.cnf"
    commands = [[sys.executable, "-c", "import numpy, click"], [*CNFSAMPLE, "sample", small]]
    commands += [[*CNFSAMPLE, "sample", path] for path in files(folder, ".cnf") if path.stem == "toybox"]
    rounds = [[timed(command, LIMIT, repeats=1).seconds for command in commands] for _ in range(21)]
    base, *others = np.median(rounds, axis=0)
    row('`python -c "import numpy, click"`', f"{base:.3f} s")
    for command, seconds in zip(commands[1:], others):
        row(f"one sample of {command[-1].name}", f"{seconds:.3f} s, {seconds / base:.2f} times that")

    problems.write_feature_model(path := OUTPUT.with_name("features.cnf"), 3000)
    run = timed([*CNFSAMPLE, "sample", path, "-n", 200_000, "-o", os.devnull], LIMIT)
    samples = cs.sample(path, 1000)
    size = len(writer_for("dimacs", None, samples._layout).body(samples.array)) * 200 / 1e6
    row(f"{size:,.0f} MB of DIMACS samples, whole process", f"{size / run.seconds:.0f} MB/s")

    literals = np.random.default_rng(1).integers(-999_999, 10**6, (100_000, 3)) | 1
    text = "".join(f"{a} {b} {c} 0\n" for a, b, c in literals.tolist())
    for megabytes in (10, 100):
        copies = -(-megabytes * 10**6 // len(text))
        path.write_text(f"p cnf 1000000 {copies * len(literals)}\n" + text * copies)
        reading = [sys.executable, "-c", f"import cnfsample; cnfsample.load({str(path)!r})"]
        row(f"reading {path.stat().st_size / 1e6:.0f} MB of DIMACS", time_and_memory(reading, LIMIT))

    for megane in folder.rglob("megane.xml*"):
        row("100,000 exact samples of Mégane, reading included", f"{ours(megane, 100_000)} s")


def jobs(_: Path) -> None:
    heading("Two jobs beside one, on 9-queens; seconds", "method", "samples", "one job", "two jobs", "ratio")
    path = problems.write_all(Path(_scratch.name)) / "queens-9.xml"
    for method, samples in (("xor", 600), ("table", 5000), ("hybrid", 2000)):
        one, two = (ours(path, samples, "--method", method, "--jobs", count) for count in (1, 2))
        row(f"`{method}`", f"{samples:,}", one, two, f"{ratio(one, two):.2f}")


SECTIONS: dict[str, Callable[[Path], None]] = {
    section.__name__: section
    for section in (cmsgen, any_guarantee, ddnnife, unigen, unigen_to_the_end, choco, overheads, jobs)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--only", default=",".join(SECTIONS), help=", ".join(SECTIONS))
    arguments = parser.parse_args()
    for section in arguments.only.split(","):
        SECTIONS[section](arguments.folder or problems.write_all(RESULTS / "problems"))
