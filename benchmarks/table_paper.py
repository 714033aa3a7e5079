"""The table-sampling paper's experiments, with the other methods beside them.

    python benchmarks/table_paper.py [FOLDER]

Without a folder of public instances only the generated problems run. A stopped run resumes; delete
benchmarks/results/table_paper to measure again. That folder gets report.html and each picture by itself.
"""

from __future__ import annotations

import re
import sys
from pathlib import Path
from typing import Any

import cnfsample as cs
import large_models
from cnfsample.experiments import plots
from cnfsample.experiments.report import SECTIONS, write_report
from cnfsample.experiments.statistics import p_text
from cnfsample.experiments.summary import Result, label
from harness import RESULTS, heading, row
from problems import Case, latin_square, public, queens

OUTPUT = RESULTS / "table_paper"
ALL = ("random", "table", "hybrid", "xor", "particles", "walk", "reject")


def run(name: str, case: Case | None, methods: tuple[str, ...], n: int, limit: float, **axes: Any) -> list[Result]:
    return cs.compare({name: case}, OUTPUT, methods, n, seed=1, time_limit=limit, **axes) if case else []


def uniformity(folder: Path | None) -> list[Result]:
    """Figure 1, with its settings."""
    features = public(folder, "feature-release.fzn", objective_bound=17_738)
    rosters = [public(folder, "on-call-paper.fzn", objective_bound=bound) for bound in (1, 2)]
    isolated = [[-1, variable] for variable in range(2, 9)], {}
    cases = [
        ("features ≥ 17,738", features, {"kappa": [2], "prob": [1 / 2], "arity": [2, 3, 4]}),
        ("roster ≤ 1", rosters[0], {"arity": [4], "prob": [1 / 8], "kappa": [2, 4, 16]}),
        ("roster ≤ 2", rosters[1], {"kappa": [16], "arity": [5], "prob": [1 / 8, 1 / 32]}),
        ("9-queens", (queens(9), {}), {"kappa": [8], "arity": [2, 3], "prob": [1 / 4, 1 / 16]}),
        ("a cube and a lone solution", isolated, {"kappa": [16], "arity": [2, 4], "prob": [1 / 2]}),
    ]
    heading("Uniformity, up to 4,000 samples in 45 s", "problem", "run", "samples", "ms a sample", "χ² p-value")
    rows = [found for name, case, axes in cases for found in run(name, case, ALL, 4000, 45, **axes)]
    for found in rows:
        p = p_text(found["curve"][-1][1]) if "curve" in found else ""  # of χ² alone
        row(found["problem"], label(found), f"{found['samples']:,}", cost(found), p)
    return rows


def cost(found: Result) -> str:
    if not found["samples"]:
        return "none in time" if "timed out" in found["status"] else "declines"
    return f"{found['ms_per_sample']:.3g}" if found["ms_per_sample"] < 1000 else f"{found['ms_per_sample']:,.0f}"


def times(folder: Path | None) -> list[Result]:
    """Table 1, and Figure 2."""
    roster = public(folder, "on-call-paper.fzn", objective_bound=3)
    cases = {"12-queens": (queens(12), {}), "roster ≤ 3": roster, "Mégane": public(folder, "megane.xml*")}
    axes = {"kappa": [16, 32], "arity": [2, 3], "prob": [1 / 16, 1 / 32]}
    columns = {
        name: run(name, case, ALL[:2], 1000, 30) + run(name, case, ("table",), 1000, 30, **axes)
        for name, case in cases.items()
        if case
    }
    heading("Milliseconds a sample", "run", *columns)
    for same in zip(*columns.values()):
        row(label(same[0]), *map(cost, same))
    grid = {"kappa": [4, 16, 64], "arity": [2, 4, 6], "prob": [1 / 4, 1 / 16, 1 / 32]}
    heat = run("roster ≤ 3, a wider grid", roster, ("table",), 200, 10, **grid)
    return [found for column in columns.values() for found in column] + heat


def harder_cases(folder: Path | None) -> dict[str, Case | None]:
    cases = {f"{n}-queens": (queens(n), {}) for n in (12, 20)} | {"Latin square of 6": (latin_square(6), {})}
    return cases | {"roster ≤ 3": public(folder, "on-call-paper.fzn", objective_bound=3)}


def mixes(folder: Path | None) -> list[Result]:
    cases = harder_cases(folder)
    shares, rows = [1, 0.75, 0.5, 0], []
    columns = ("`xor`", "`hybrid`", "its guarantee", "its preparation, s", *(f"share {share}" for share in shares))
    heading("Milliseconds a sample: tables, XORs and mixes, 40 s a run", "problem", *columns)
    for name, case in cases.items():
        if case:
            hashed, hybrid = run(f"{name}, mixes", case, ("xor", "hybrid"), 300, 40)
            fixed = run(f"{name}, mixes", case, ("hybrid",), 300, 40, table_share=shares)
            guarantee, prepared = hybrid.get("guarantee", ""), f"{hybrid.get('prepare_seconds', 40):.0f}"
            row(name, cost(hashed), cost(hybrid), guarantee, prepared, *map(cost, fixed))
            rows += [hashed, hybrid, *fixed]
    return rows


def without_hashing(folder: Path | None) -> list[Result]:
    cases = harder_cases(folder) | {"Mégane": public(folder, "megane.xml*")}
    cases |= {name: (large_models.built(name), {}) for name in ("exams", "forest")}
    methods, rows = ("table", "particles", "walk", "reject", "auto"), []
    columns = ("problem", *(f"`{method}`" for method in methods), "its guarantee")
    heading("Seconds to prepare + milliseconds a sample, of 300 in 10 s", *columns)
    for name, case in cases.items():
        if result := run(f"{name}, methods", case, methods, 300, 10):
            cells = (f"{r['prepare_seconds']:.1f} + {cost(r)}" if r["samples"] else cost(r) for r in result)
            row(name, *cells, result[-1].get("guarantee", ""))
            rows += result
    return rows


def encodings(folder: Path | None) -> list[Result]:
    cases = {"9-queens": (queens(9), {}), "roster ≤ 3": public(folder, "on-call-paper.fzn", objective_bound=3)}
    names, rows = ["auto", "direct", "order", "log"], []
    heading("Clauses / milliseconds a `table` sample", "problem", *names)
    for name, case in cases.items():
        if result := run(f"{name}, encodings", case, ("table",), 300, 20, encoding=names):
            row(name, *(f"{found['clauses']:,} / {cost(found)}" for found in result))
            rows += result
    return rows


def main(folder: Path | None) -> None:
    rows = uniformity(folder) + times(folder) + mixes(folder) + without_hashing(folder) + encodings(folder)
    write_report(str(OUTPUT / "report.html"), rows)
    for problem in dict.fromkeys(found["problem"] for found in rows):
        for picture in SECTIONS:
            if png := getattr(plots, picture)([found for found in rows if found["problem"] == problem]):
                (OUTPUT / (re.sub(r"\W+", "-", f"{picture} {problem}") + ".png")).write_bytes(png)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else None)
