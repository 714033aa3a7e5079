"""Run a grid of methods and settings on some problems, each under a time limit, and keep the rows as they finish."""

from __future__ import annotations

import hashlib
import json
import math
import os
import tempfile
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import groupby, product
from typing import Any

import numpy as np

from cnfsample import __version__
from cnfsample.api.progress import phase
from cnfsample.api.sampler import Sampler
from cnfsample.clock import deadline_after
from cnfsample.cnf.formula import Cnf
from cnfsample.errors import Error, InputWarning, RaceWarning, TimedOut, UsageError, located, quoted, require_numbers
from cnfsample.experiments.judging import Judge
from cnfsample.experiments.other_samplers import OtherSampler, Samplers, draw, other_samplers
from cnfsample.experiments.report import write_report
from cnfsample.experiments.summary import Result, as_latex, as_markdown, summary_table
from cnfsample.formats.destination import write_whole
from cnfsample.formats.file_names import split_name
from cnfsample.formats.load import PROBLEM_SUFFIXES
from cnfsample.formats.problems import ProblemLike, as_problem
from cnfsample.formats.source import Path
from cnfsample.formats.spreadsheet import text_cell
from cnfsample.model.expr import Var, walk
from cnfsample.model.problem import Problem, variables_of
from cnfsample.plan.table import METHODS, checked_options, readers
from cnfsample.process.child import isolated
from cnfsample.process.remote import remote_map
from cnfsample.shape.selection import make_task

SETTINGS = ("encoding", "kappa", "arity", "prob", "table_share")
COLUMNS = (
    *("problem", "method", *SETTINGS, "status", "guarantee", "samples", "prepare_seconds", "ms_per_sample"),
    *("count", "log10_p", "total_variation", "bias", "bias_bound", "variables", "clauses"),
    *("seconds", "verdict", "shift", "largest_shift"),
)
RESULTS_FORMAT, RESULTS_VERSION = "cnfsample-compare", 1
ROW_VERSION = 2  # a stored row of another is run again, since it lacks some figures
Problems = Mapping[str, tuple[Cnf | Problem, Result]]  # by name, with the keywords that select their solutions
Run = tuple[Result, np.ndarray | None]  # with its samples


def problem_paths(paths: Iterable[Path]) -> list[str]:
    """With the files of problems in place of each folder, at any depth. Those are told by their extensions."""
    found = []
    for path in map(os.fsdecode, paths):
        if not os.path.isdir(path):
            found.append(path)
            continue
        files = sorted(_files_in(path))
        problems = [file for file in files if split_name(file)[1].lower() in PROBLEM_SUFFIXES]
        if not problems:
            raise Error(located(path, None, "this folder has no file with the extension of a problem, such as .cnf"))
        if others := sorted(set(files) - set(problems)):
            named = quoted(os.path.relpath(others[0], path)) + f" and {len(others) - 1:,} more" * (len(others) > 1)
            cause = f"what has no extension of a problem is left out: {named}"
            warnings.warn(located(path, None, cause), InputWarning, stacklevel=3)
        found += problems
    return list(dict.fromkeys(found))


def _files_in(folder: str) -> Iterator[str]:
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith(".")]
        yield from (os.path.join(parent, name) for name in names if not name.startswith("."))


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


def run_row(problems: Problems, row: Result, other: OtherSampler | None, n: int, seed: int, limit: float) -> Run:
    problem, selection = problems[row["problem"]]
    selection = {"optimum_timeout": math.inf, **selection}
    try:
        if other is None:
            return _run_method(problem, selection, row, n, seed, limit)
        return _run_other(problem, selection, row, other, n, seed, limit)
    except Error as error:
        return row | {"status": error.args[0], "samples": 0}, None


def _run_method(problem: Cnf | Problem, selection: Result, row: Result, n: int, seed: int, limit: float) -> Run:
    settings, start = {name: row[name] for name in SETTINGS if name in row}, time.monotonic()
    sampler = Sampler(problem, row["method"], seed, timeout=limit, **selection, **settings)
    prepared, status = time.monotonic(), "done"
    try:
        samples = sampler.draw(n, jobs=1, timeout=max(start + limit - prepared, 1e-3))
    except TimedOut as error:
        samples, status = error.samples, "timed out"
    end = time.monotonic()
    row = row | {"status": status, "guarantee": sampler.guarantee, "bias_bound": sampler.bias_bound}
    row |= {"samples": len(samples), "seconds": end - start, "prepare_seconds": prepared - start}
    row["ms_per_sample"] = 1000 * (end - prepared) / len(samples) if len(samples) else None
    if row["method"] in readers("encoding"):
        try:
            work = partial(sampler._task.as_cnf, encoding=settings.get("encoding", "auto"))
            cnf = isolated(work, deadline_after(limit), "encoding")[0]
            row |= {"variables": cnf.variables, "clauses": int(cnf.clause_count)}
        except Error:  # `auto` may have sampled what cannot be encoded
            pass
    return row, samples.array


def _run_other(
    problem: Cnf | Problem, selection: Result, row: Result, other: OtherSampler, n: int, seed: int, limit: float
) -> Run:
    start, deadline = time.monotonic(), deadline_after(limit)
    task = make_task(problem, **selection, deadline=deadline)
    with tempfile.TemporaryDirectory(prefix="cnfsample-") as folder:
        samples = isolated(partial(draw, other, task, n, seed, folder), deadline, other.name)
    seconds = time.monotonic() - start
    row = row | {"status": "done" if len(samples) == n else "too few samples", "samples": len(samples)}
    return row | {"seconds": seconds, "ms_per_sample": 1000 * seconds / len(samples) if len(samples) else None}, samples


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
    write_whole(
        os.path.join(folder, "results.csv"), "\n".join([",".join(COLUMNS), *lines, ""]).encode(errors="replace")
    )


@phase("comparing")
def compare(
    problems: Mapping[str, ProblemLike] | Iterable[Path] | Path,
    folder: Path,
    methods: Sequence[str] = ("table", "hybrid", "xor", "random", "reject", "particles"),
    n: int = 1000,
    seed: int = 0,
    time_limit: float = 60,
    executor: Any = None,
    on_row: Callable[[Result], object] = lambda _: None,
    *,
    samplers: Samplers = (),
    **axes: Sequence[object],
) -> list[Result]:
    """Run a grid of methods and settings on some problems, and report their speed and uniformity.

    Each run's samples get the tests of `audit`, against an exact sampler that is prepared once for each problem.
    Each row is stored as it finishes, and a later call with the same folder reuses it. A run that fails
    or times out says so in its row's `status`.

    Args:
        problems: A folder, a list of files and folders, or a dict from names to problems. A value may also
            be a pair of a problem and a dict of keywords that select its solutions, such as
            `{"objective_bound": 3}`.
        folder: Where to write `results.json`, `results.csv`, `summary.md`, `summary.tex` and
            `report.html`. It is made if it is missing.
        methods: The names of the methods to run.
        n: How many samples each run draws.
        seed: The seed of every run.
        time_limit: The most seconds for each run, preparing included.
        executor: A `concurrent.futures` executor or a Dask client that shares the runs. By default they
            run here, one at a time.
        on_row: A function that is called with each new row as it finishes.
        samplers: Other samplers to run too. Each is `"cmsgen"`, `"unigen"`, or a name and a command as in
            `"mine=./sampler {file} {count} {seed}"`; a dict from names to commands, or to lists of
            arguments, works too. `{file}` is the problem in DIMACS. The samples are read from the place
            `{output}`, or else from standard output. No shell is involved.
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
    others = {other.name: other for other in other_samplers(samplers)}
    if twice := others.keys() & set(methods):
        raise UsageError(f"{quoted(min(twice))} is the name of a method too; give the sampler another")
    if isinstance(problems, (str, os.PathLike)):
        problems = [problems]
    named = problems if isinstance(problems, Mapping) else {path: path for path in problem_paths(problems)}
    pairs = {name: entry if isinstance(entry, tuple) else (entry, {}) for name, entry in named.items()}
    loaded = {name: _comparable(problem, dict(selection)) for name, (problem, selection) in pairs.items()}
    wanted: list[Result] = []
    for name, (problem, selection) in loaded.items():
        make_task(problem, **{**selection, **_without_optimising(problem, selection)})  # bad input stops the run now
        identity = [__version__, ROW_VERSION, name, _fingerprint(problem), selection, n, seed, time_limit]
        runs = [*_grid(isinstance(problem, Cnf), methods, axes), *((other, {}) for other in others)]
        for method, settings in runs:
            sampler = others[method].identity() if method in others else method
            key = hashlib.sha256(repr([identity, sampler, settings]).encode()).hexdigest()[:16]
            wanted.append({"key": key, "problem": name, "method": method, **settings})
    folder = os.fsdecode(folder)
    try:
        os.makedirs(folder, exist_ok=True)
    except OSError as error:
        raise Error(located(folder, None, f"cannot write: {error.strerror}")) from None
    done = {row["key"]: row for row in _finished_rows(os.path.join(folder, "results.json"))}
    jobs = [(row, others.get(row["method"]), n, seed, time_limit) for row in wanted if row["key"] not in done]
    results: Iterable[Run] = (run_row(loaded, *job) for job in jobs)
    if executor is not None:
        results = remote_map(executor, run_row, loaded, jobs, None)
    with warnings.catch_warnings(action="ignore", category=RaceWarning):  # timed runs never repeat exactly
        for row in _judged(results, loaded, seed, time_limit):
            done[row["key"]] = row
            _store(folder, list(done.values()))
            on_row(row)
    rows = [done[row["key"]] for row in wanted]
    _store(folder, list(done.values()))
    for name, text in (("summary.md", as_markdown), ("summary.tex", as_latex)):
        write_whole(os.path.join(folder, name), text(summary_table(rows)).encode(errors="replace"))
    write_report(os.path.join(folder, "report.html"), rows)
    return rows


def _judged(runs: Iterable[Run], problems: Problems, seed: int, limit: float) -> Iterator[Result]:
    """The runs of a problem come together, so only one exact sampler is kept at a time."""
    for name, own in groupby(runs, lambda run: run[0]["problem"]):
        judge = Judge(*problems[name], seed, limit)
        for row, samples in own:
            yield row if samples is None else row | judge.verdict(samples)


def _without_optimising(problem: Cnf | Problem, selection: Result) -> Result:
    optimises = not isinstance(problem, Cnf) and problem.objective
    return {"gap": None, "objective_bound": None, "ignore_objective": True} if optimises else {}


def _comparable(source: ProblemLike, selection: Result) -> tuple[Cnf | Problem, Result]:
    problem = as_problem(source, selection)
    if not isinstance(problem, (Cnf, Problem)):
        raise UsageError(f"{problem.name} is a saved sampler, whose method is settled; compare its problem instead")
    return problem, selection
