"""The rows of a comparison as short text, for the terminal and the report, and as Markdown or LaTeX."""

from __future__ import annotations

import math
import re
from statistics import fmean, median
from typing import Any

from cnfsample.experiments.audit import ENOUGH_SAMPLES
from cnfsample.experiments.statistics import p_text

Result = dict[str, Any]
HEADINGS = [
    "problem",
    "run",
    "guarantee",
    "samples",
    "prepare s",
    "ms/sample",
    "vs random",
    "p",
    "shift",
    "bias",
    "clauses",
    "verdict",
    "status",
]
SUMMARY_HEADINGS = ["sampler", "solved", "median s", "judged", "biased", "shift", "worst shift"]
_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "κ": r"$\kappa$"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}"}
_LATEX |= {mark: f"\\{mark}" for mark in "&%$#_{}"}


def prob_text(prob: float) -> str:
    return f"1/{round(1 / prob)}" if abs(1 / prob - round(1 / prob)) < 1e-9 else f"{prob:g}"


def label(row: Result) -> str:
    short = {"encoding": "", "kappa": "κ=", "arity": "v=", "prob": "p=", "table_share": "share="}
    values = {name: prob_text(row[name]) if name == "prob" else row[name] for name in short if name in row}
    return " ".join([row["method"], *(f"{short[name]}{value}" for name, value in values.items())])


def against_random(row: Result, rows: list[Result]) -> float | None:
    """Its time for a sample over RandomVarDom's, on the same problem and encoding."""
    for other in rows:
        same = all(other.get(name) == row.get(name) for name in ("problem", "encoding"))
        if same and other["method"] == "random" and other.get("ms_per_sample") and row.get("ms_per_sample"):
            return row["ms_per_sample"] / other["ms_per_sample"]
    return None


def cells(row: Result, rows: list[Result]) -> list[str]:
    def number(value: float | None, form: str) -> str:
        return "" if value is None else format(value, form)

    return [
        row["problem"],
        label(row),
        row.get("guarantee", "") + (f" ≤{row['bias_bound']:.2g}" if row.get("bias_bound") else ""),
        f"{row['samples']:,}",
        number(row.get("prepare_seconds"), ".2f"),
        number(row.get("ms_per_sample"), ".3g"),
        number(against_random(row, rows), ".3g"),
        p_text(row["log10_p"]) if "log10_p" in row else "",
        number(row.get("shift"), ".3f"),
        number(row.get("bias"), ".3f"),
        number(row.get("clauses"), ","),
        row.get("verdict", ""),
        row["status"],
    ]


def is_biased(row: Result) -> bool:
    return row.get("verdict") == "biased"


def is_judged(row: Result) -> bool:
    """With fewer samples the tests still run, but finding no fault says little."""
    return "shift" in row and row["samples"] >= ENOUGH_SAMPLES


def solving_seconds(row: Result) -> float | None:
    """None unless all its samples came, and none is known to be wrong."""
    return row["seconds"] if row["status"] == "done" and row.get("verdict") != "invalid" else None


def by_sampler(rows: list[Result]) -> dict[str, list[Result]]:
    groups: dict[str, list[Result]] = {}
    for row in rows:
        groups.setdefault(label(row), []).append(row)
    return groups


def summary_table(rows: list[Result]) -> list[list[str]]:
    """With its headings. The median counts a problem that is not solved as taking for ever."""
    table = [SUMMARY_HEADINGS]
    for name, runs in by_sampler(rows).items():
        times = [solving_seconds(run) or math.inf for run in runs]
        solved, middle = sum(seconds < math.inf for seconds in times), median(times)
        shifts = [run["shift"] for run in runs if is_judged(run)]
        biased = sum(is_biased(run) for run in runs if is_judged(run))
        table.append(
            [name, f"{solved} of {len(runs)}", "" if middle == math.inf else f"{middle:.3g}", f"{len(shifts)}"]
        )
        table[-1] += [f"{biased}", f"{fmean(shifts):.3f}", f"{max(shifts):.3f}"] if shifts else ["", "", ""]
    return table


def as_markdown(table: list[list[str]]) -> str:
    lines = [[re.sub(r"[\\`*_\[\]<>|&~$]", r"\\\g<0>", " ".join(cell.split())) for cell in line] for line in table]
    lines.insert(1, ["---", *["---:"] * (len(table[0]) - 1)])
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def as_latex(table: list[list[str]]) -> str:
    head, *body = (" & ".join(cell.translate(str.maketrans(_LATEX)) for cell in line) + r" \\" for line in table)
    opening = rf"\begin{{tabular}}{{l{'r' * (len(table[0]) - 1)}}}"
    return "\n".join([opening, r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}", ""])
