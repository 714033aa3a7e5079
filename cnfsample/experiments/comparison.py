"""Run a grid of methods and settings on some problems, each under a time limit, and keep the rows as they finish."""

from __future__ import annotations

import base64
import hashlib
import json
import math
import os
import time
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from html import escape
from importlib.util import find_spec
from itertools import product
from typing import Any

import numpy as np

from cnfsample import __version__
from cnfsample.api.counting import count
from cnfsample.api.progress import phase
from cnfsample.api.sampler import Sampler
from cnfsample.clock import deadline_after
from cnfsample.cnf.formula import Cnf
from cnfsample.errors import Error, InputWarning, TimedOut, UsageError, located, require_numbers
from cnfsample.experiments import statistics
from cnfsample.experiments.summary import HEADINGS, Result, cells
from cnfsample.formats.destination import write_whole
from cnfsample.formats.problems import ProblemLike, as_problem
from cnfsample.formats.source import Path
from cnfsample.formats.spreadsheet import text_cell
from cnfsample.model.expr import Var, walk
from cnfsample.model.problem import Problem, variables_of
from cnfsample.plan.table import METHODS, checked_options, readers
from cnfsample.process.child import isolated
from cnfsample.process.remote import remote_map
from cnfsample.shape.selection import make_task
from cnfsample.values.exact import count_text

SETTINGS = ("encoding", "kappa", "arity", "prob", "table_share")
COLUMNS = (
    *("problem", "method", *SETTINGS, "status", "guarantee", "samples", "prepare_seconds", "ms_per_sample"),
    *("count", "log10_p", "total_variation", "bias", "bias_bound", "variables", "clauses"),
)
RESULTS_FORMAT, RESULTS_VERSION = "cnfsample-compare", 1
CURVE_POINTS = 40  # enough for a smooth plot
SECTIONS = {
    "p_values": (
        "Uniformity",
        "A uniform sampler wanders near the top; a biased one falls without end. At most five runs of a method "
        "are drawn, from its best to its worst.",
    ),
    "heat_maps": ("Time of table sampling", "Milliseconds a sample, as κ, v and p vary."),
    "times": ("Time against RandomVarDom", "Preparation is not included."),
    "bias_against_speed": (
        "Bias against speed",
        "Bias is half the root of the χ² divergence, less sampling noise: it estimates an upper bound on the "
        "total variation. Lower and further right is better.",
    ),
    "encoding_sizes": ("Encoding sizes", "Before simplification."),
}
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; margin: 2rem auto; max-width: 110rem; padding: 0 1rem; color: #1c1c1c }
h2 { margin-top: 2.2rem } p { max-width: 50rem } img { max-width: 100%; vertical-align: top; margin: .4rem 0 }
.scroll { overflow-x: auto } table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .7rem; border-bottom: 1px solid #ddd; text-align: left; white-space: nowrap }
:is(th, td):nth-child(n+4):nth-child(-n+10) { text-align: right } tbody tr:hover { background: #f3f3f3 }
"""


def _fingerprint(problem: Cnf | Problem) -> str:
    """Changes whenever the problem does, so that stale rows are never resumed."""
    if isinstance(problem, Cnf):
        parts = [problem.literals, problem.shown, problem.xors, problem.variables, problem.weights]
    else:
        objective = problem.objective or ()
        roots = [*problem.constraints, *objective[:1], *problem.soft, *variables_of(problem.shown)]
        number: dict[object, int] = {}
        parts = [objective[1:], list(problem.weights.values())]
        for node in walk(roots):
            number[node] = len(number)
            parts += [
                node.op,
                node.lo,
                [number[arg] for arg in node.args],
                node.domain if isinstance(node, Var) else node.data,
            ]
        parts.append([number[root] for root in (*roots, *problem.weights)])
        parts += [[len(problem.soft), *problem.shares.values()]] if problem.soft or problem.shares else []
        parts += [[var.name for var in stage] for stage in problem.stages]
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part.tobytes() if isinstance(part, np.ndarray) else repr(part).encode())
    return digest.hexdigest()[:16]


def _grid(on_cnf: bool, methods: Sequence[str], axes: Mapping[str, Sequence[object]]) -> Iterable[tuple[str, Result]]:
    for method in methods:
        if on_cnf and method in METHODS and not METHODS[method].samples_formulas and len(methods) > 1:
            continue  # it is for models
        checked_options(method, on_cnf, {})
        read = {name: values for name, values in axes.items() if method in readers(name) and values}
        if on_cnf:
            read.pop("encoding", None)
        if method == "hybrid":  # it calibrates these for itself, and a grid of them would be the table's
            read = {name: values for name, values in read.items() if name in ("encoding", "table_share")}
        for values in product(*read.values()):
            checked_options(method, on_cnf, settings := dict(zip(read, values)))
            yield method, settings


def _uniformity(rows: np.ndarray, total: int) -> Result:
    codes = statistics.sample_codes(rows)
    # With fewer samples hardly any repeat, and χ² says nothing.
    sizes = np.unique(
        np.geomspace(min(len(rows), max(10, 5 * math.sqrt(total))), len(rows), CURVE_POINTS).round().astype(int)
    )
    fits = [statistics.fit(np.bincount(codes[:size]), 1 / total, total) for size in sizes]
    last = fits[-1]
    # χ² less its degrees of freedom, per sample, estimates a divergence whose root bounds twice the total variation.
    bias = math.sqrt(max(0.0, last.chi2 - last.freedom) / len(rows)) / 2
    curve = [[int(size), round(fit.log10_p, 3)] for size, fit in zip(sizes, fits)]
    return {"log10_p": last.log10_p, "total_variation": last.total_variation, "bias": bias, "curve": curve}


def run_row(
    problems: Mapping[str, tuple[Cnf | Problem, Result]],
    row: Result,
    n: int,
    seed: int,
    limit: float,
    total: int | None,
) -> Result:
    problem, selection = problems[row["problem"]]
    settings, start = {name: row[name] for name in SETTINGS if name in row}, time.monotonic()
    try:
        sampler = Sampler(
            problem, row["method"], seed, timeout=limit, **{"optimum_timeout": math.inf, **selection}, **settings
        )
    except Error as error:
        return row | {"status": error.args[0], "samples": 0}
    prepared, status = time.monotonic(), "done"
    try:
        samples = sampler.draw(n, jobs=1, timeout=max(start + limit - prepared, 1e-3))
    except TimedOut as error:
        samples, status = error.samples, "timed out"
    except Error as error:
        return row | {"status": str(error), "samples": 0}
    seconds = time.monotonic() - prepared
    row = row | {
        "status": status,
        "guarantee": sampler.guarantee,
        "samples": len(samples),
        "prepare_seconds": prepared - start,
    }
    row |= {"bias_bound": sampler.bias_bound, "ms_per_sample": 1000 * seconds / len(samples) if len(samples) else None}
    if total and len(samples) ** 2 >= 25 * total:
        row |= _uniformity(samples.array, total)
    if row["method"] in readers("encoding"):
        try:
            work = partial(sampler._task.as_cnf, encoding=settings.get("encoding", "auto"))
            cnf = isolated(work, deadline_after(limit), "encoding")[0]
            row |= {"variables": cnf.variables, "clauses": int(cnf.clause_count)}
        except Error:  # `auto` may have sampled what cannot be encoded
            pass
    return row | {"count": count_text(total) if total else None}


def _solution_count(problem: Cnf | Problem, selection: Result, limit: float) -> int | None:
    try:
        return None if problem.weights else int(count(problem, timeout=limit, **selection))
    except Error:
        return None


def _finished_rows(path: str) -> list[Result]:
    if not os.path.exists(path):
        return []
    try:
        with open(path, encoding="utf-8") as file:
            content = json.load(file)
        if (content["format"], content["version"]) == (RESULTS_FORMAT, RESULTS_VERSION):
            return [row for row in content["rows"] if row["key"]]
    except (OSError, ValueError, LookupError, TypeError):
        pass
    raise Error(located(path, None, "this is not a comparison that can be resumed; choose another folder"))


def _store(folder: str, rows: list[Result]) -> None:
    content = {"format": RESULTS_FORMAT, "version": RESULTS_VERSION, "rows": rows}
    write_whole(os.path.join(folder, "results.json"), json.dumps(content).encode())
    cells = [[row.get(name) for name in COLUMNS] for row in rows]
    lines = (
        ",".join("" if v is None else text_cell(v) if isinstance(v, str) else repr(v) for v in row) for row in cells
    )
    write_whole(os.path.join(folder, "results.csv"), "\n".join([",".join(COLUMNS), *lines, ""]).encode())


@phase("comparing")
def compare(
    problems: Mapping[str, ProblemLike] | Iterable[Path],
    folder: Path,
    methods: Sequence[str] = ("table", "hybrid", "xor", "random", "reject", "particles"),
    n: int = 1000,
    seed: int = 0,
    time_limit: float = 60,
    executor: Any = None,
    on_row: Callable[[Result], object] = lambda _: None,
    **axes: Sequence[object],
) -> list[Result]:
    """Run a grid of methods and settings on some problems, and report their speed and uniformity.

    Each row is stored as it finishes, and a later call with the same folder reuses it. A run that fails
    or times out says so in its row's `status`.

    Args:
        problems: A list of paths, or a dict from names to problems. A value may also be a pair of a
            problem and a dict of keywords that select its solutions, such as `{"objective_bound": 3}`.
        folder: Where to write `results.json`, `results.csv` and `report.html`. It is made if it is
            missing.
        methods: The names of the methods to run.
        n: How many samples each run draws.
        seed: The seed of every run.
        time_limit: The most seconds for each run, preparing included.
        executor: A `concurrent.futures` executor or a Dask client that shares the runs. By default they
            run here, one at a time.
        on_row: A function that is called with each new row as it finishes.
        **axes: Lists of values to try for `encoding`, `kappa`, `arity`, `prob` and `table_share`. A
            method runs with every combination of those that it reads, but `hybrid` varies only
            `encoding` and `table_share`.

    Returns:
        A list with a dict for each run. Its keys include the columns of `results.csv` that are known
        for that run.

    Raises:
        UsageError: A method or a setting is unknown or out of range, or a problem is a saved sampler.
        Error: A problem cannot be read, or the folder cannot be written or resumed.
    """
    if unknown := axes.keys() - SETTINGS:
        raise UsageError(f"a comparison varies {', '.join(SETTINGS)}, not {min(unknown)}")
    require_numbers({"time_limit": time_limit, "the number of samples": n, "the seed": seed})
    if not time_limit > 0 or n < 1:
        raise UsageError("the time limit and the number of samples must be above 0")
    named = problems if isinstance(problems, Mapping) else {os.fsdecode(path): path for path in problems}
    pairs = {name: entry if isinstance(entry, tuple) else (entry, {}) for name, entry in named.items()}
    loaded = {name: _comparable(problem, dict(selection)) for name, (problem, selection) in pairs.items()}
    wanted: list[Result] = []
    for name, (problem, selection) in loaded.items():
        make_task(problem, **{**selection, **_without_optimising(problem, selection)})  # bad input stops the run now
        identity = [__version__, name, _fingerprint(problem), selection, n, seed, time_limit]
        for method, settings in _grid(isinstance(problem, Cnf), methods, axes):
            key = hashlib.sha256(repr([identity, method, settings]).encode()).hexdigest()[:16]
            wanted.append({"key": key, "problem": name, "method": method, **settings})
    folder = os.fsdecode(folder)
    try:
        os.makedirs(folder, exist_ok=True)
    except OSError as error:
        raise Error(located(folder, None, f"cannot write: {error.strerror}")) from None
    done = {row["key"]: row for row in _finished_rows(os.path.join(folder, "results.json"))}
    missing = [row for row in wanted if row["key"] not in done]
    totals = {name: _solution_count(*loaded[name], time_limit) for name in dict.fromkeys(r["problem"] for r in missing)}
    jobs = [(row, n, seed, time_limit, totals[row["problem"]]) for row in missing]
    results: Iterable[Result] = (run_row(loaded, *job) for job in jobs)
    if executor is not None:
        results = remote_map(executor, run_row, loaded, jobs, None)
    for row in results:
        done[row["key"]] = row
        _store(folder, list(done.values()))
        on_row(row)
    rows = [done[row["key"]] for row in wanted]
    _store(folder, list(done.values()))
    write_report(os.path.join(folder, "report.html"), rows)
    return rows


def _without_optimising(problem: Cnf | Problem, selection: Result) -> Result:
    optimises = not isinstance(problem, Cnf) and problem.objective
    return {"gap": None, "objective_bound": None, "ignore_objective": True} if optimises else {}


def _comparable(source: ProblemLike, selection: Result) -> tuple[Cnf | Problem, Result]:
    problem = as_problem(source, selection)
    if not isinstance(problem, (Cnf, Problem)):
        raise UsageError(f"{problem.name} is a saved sampler, whose method is settled; compare its problem instead")
    return problem, selection


def _pictures(rows: list[Result]) -> list[str]:
    if find_spec("matplotlib") is None:
        advice = "the report has no pictures: install cnfsample with the extra [plot]"
        warnings.warn(advice, InputWarning, stacklevel=2)
        return [f"<p>{advice.capitalize()}, and run the comparison again; finished rows are reused.</p>"]
    from cnfsample.experiments import plots

    parts, problems = [], dict.fromkeys(row["problem"] for row in rows)
    for function, (title, caption) in SECTIONS.items():
        parts.append(f"<h2>{title}</h2><p>{caption}</p>")
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # letters that the font lacks
            drawn = {
                name: getattr(plots, function)([row for row in rows if row["problem"] == name]) for name in problems
            }
        for name, png in drawn.items():
            if png:
                parts.append(
                    f'<img alt="{title}: {escape(name)}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'
                )
        if not any(drawn.values()):
            parts.append("<p><em>No run has the data for this picture.</em></p>")
    return parts


def write_report(path: str, rows: list[Result]) -> None:
    """A comparison as one HTML page that needs no other file."""
    head = "".join(f"<th>{heading}</th>" for heading in HEADINGS)
    body = ("<tr>" + "".join(f"<td>{escape(cell)}</td>" for cell in cells(row, rows)) + "</tr>" for row in rows)
    parts = [
        '<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">',
        f"<title>cnfsample comparison</title><style>{_STYLE}</style><h1>cnfsample comparison</h1>",
        *_pictures(rows),
        f'<h2>All runs</h2><div class="scroll"><table><thead><tr>{head}</tr></thead><tbody>',
        *body,
        "</tbody></table></div></html>\n",
    ]
    write_whole(path, "\n".join(parts).encode(errors="replace"))
