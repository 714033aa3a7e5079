"""Options that several commands share."""

from __future__ import annotations

import functools
import json
import math
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from numbers import Integral, Real
from typing import Any

import click

from cnfsample.cli import stopping
from cnfsample.cli.help import Heading, argument, listed, option
from cnfsample.cli.terminal import printable
from cnfsample.errors import UsageError, quoted
from cnfsample.formats.destination import Destination, is_stream, write_whole
from cnfsample.formats.file_names import promised_format
from cnfsample.formats.load import load
from cnfsample.formats.samples.writer import FORMATS
from cnfsample.formats.source import reading_in
from cnfsample.limits import DEFAULTS, limits
from cnfsample.methods.options import COMPRESS, ENCODING, GUARANTEE, PRESOLVE, Option, flag, in_command
from cnfsample.plan.table import AUTO, METHODS, SAMPLING, readers

Command = Callable[..., Any]


class Number(click.ParamType):
    """`0.25`, `1/32`, or an integer of any size."""

    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int | float:
        top, slash, bottom = str(value).partition("/")
        try:
            number = float(top) / float(bottom) if slash else int(top) if top.lstrip("+-").isdigit() else float(top)
        except (ValueError, ZeroDivisionError):
            number = math.nan
        if number != number:
            self.fail(f"{quoted(value)} is not a number", param, ctx)
        return number


class Gap(click.ParamType):
    """A number, or a share as it is written."""

    name = "gap"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float | str:
        return value if str(value).rstrip().endswith("%") else Number().convert(value, param, ctx)


class Range(click.ParamType):
    name = "range"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> tuple[float, float]:
        low, dots, high = str(value).partition("..")
        if not dots:
            self.fail(f"{quoted(value)} is not a range such as -100..100", param, ctx)
        return Number().convert(low, param, ctx), Number().convert(high, param, ctx)


def options(*decorators: Callable[[Command], Command]) -> Callable[[Command], Command]:
    return lambda function: functools.reduce(lambda result, add: add(result), reversed(decorators), function)


def _bounded(function: Command) -> Command:
    @functools.wraps(function)
    def run(limit: tuple[str, ...], timeout: float | None, code_page: str | None, **arguments: Any) -> Any:
        changes = {}
        for text in limit:
            name, _, value = text.partition("=")
            number = Number().convert(value, None, None)
            if not 0 < number < math.inf:
                raise UsageError(f"--limit {name} must be above 0")
            changes[name] = int(number)
        if timeout is not None and timeout <= 0:
            raise UsageError("--timeout must be above 0")
        stopping.set_timeout(timeout)
        token = in_command.set(True)
        try:
            with limits(**changes), reading_in(code_page):
                return function(**arguments)
        finally:
            in_command.reset(token)

    return run


bounded = options(
    option(
        Heading.RUNNING,
        "--timeout",
        type=Number(),
        metavar="SECONDS",
        help="Stop after this long, with exit status 124. By default there is no limit.",
    ),
    option(
        Heading.RUNNING,
        "--limit",
        multiple=True,
        metavar="NAME=N",
        help="Change a limit on the size of the problem; repeat it for more. The limits are "
        f"{listed([f'`{name}`' for name in DEFAULTS], 'and')}.",
    ),
    option(
        Heading.INPUT,
        "--code-page",
        metavar="NAME",
        help="Read text that is not UTF-8 in this encoding. The default is `cp1252`.",
    ),
    _bounded,
)
definitions = options(
    option(
        Heading.INPUT,
        "-D",
        "--define",
        multiple=True,
        metavar="NAME=VALUE",
        help="Set a parameter of a MiniZinc model; repeat it for more.",
    ),
    option(
        Heading.INPUT,
        "-I",
        "--include",
        multiple=True,
        metavar="FOLDER",
        help="Look for MiniZinc's included files in this folder too; repeat it for more.",
    ),
)
PICT_MARKS = {
    "value_separator": "between values. The default is a comma",
    "alias_separator": "between the names of a value. The default is `|`",
    "negative_prefix": "before a negative value. The default is `~`",
}
pict_options = options(
    *(
        option(Heading.INPUT, flag(name), metavar="C", help=f"In a PICT model, this character stands {where}.")
        for name, where in PICT_MARKS.items()
    ),
    option(Heading.INPUT, "--case-sensitive", is_flag=True, help="Let a PICT model's names and values differ by case."),
)
_LANGUAGES = "MiniZinc, FlatZinc, XCSP, SMT-LIB, CP-SAT, MPS, LP, UVL, FeatureIDE's XML or PICT's language"
MODEL = f"A model in {_LANGUAGES}. Give `-` for standard input."
FORMULA_OR_MODEL = f"A formula in DIMACS, or a model in {_LANGUAGES}. Give `-` for standard input."
ROWS = (
    "The file of rows, in the format `dimacs`, `jsonl`, `csv`, `tsv`, `parquet` or `npy`, or as PICT, UniGen, CMSGen "
    "or SPUR write them. Only the values of the shown variables are judged."
)
ANY_PROBLEM = f"{FORMULA_OR_MODEL} It may also be a sampler that `compile` saved."


def problem_files(meaning: str, name: str = "FILE", takes_pict: bool = True) -> Callable[[Command], Command]:
    data = argument("data", "The data files of a MiniZinc model, and any further model files.", nargs=-1)
    return options(argument("file", meaning, metavar=name), data, definitions, *[pict_options] * takes_pict)


assume = option(
    Heading.SELECTION,
    "--assume",
    multiple=True,
    metavar="NAME=VALUE",
    help="Fix a variable; repeat it for more. For a formula, a literal such as `-3` works too. A `--gap` is from the"
    " optimum without these.",
)
objective_bound = option(
    Heading.SELECTION,
    "--objective-bound",
    type=Number(),
    metavar="B",
    help="Take the solutions whose objective is at least as good as B, without seeking the optimum.",
)
default_bounds = option(
    Heading.INPUT,
    "--default-bounds",
    type=Range(),
    metavar="LOW..HIGH",
    help="Bound each variable of an SMT-LIB, MPS or LP file for which the constraints give no bounds.",
)
selection = options(
    option(
        Heading.SELECTION,
        "--show",
        multiple=True,
        metavar="NAMES",
        help="Let only these variables make a solution, as in `x,y[2]`, `open_*` or `integers`, or `1-9,12` for a "
        "formula. The others are hidden, and need only have some value. By default the file says which are shown.",
    ),
    assume,
    option(
        Heading.SELECTION,
        "--gap",
        type=Gap(),
        metavar="G",
        help="With an objective, take the solutions within G of the optimum. G is a number, or a share of its size "
        "such as `5%`. The default is 0.",
    ),
    objective_bound,
    option(Heading.SELECTION, "--ignore-objective", is_flag=True, help="Take all solutions, whatever their objective."),
    option(
        Heading.SELECTION,
        "--optimum-timeout",
        type=Number(),
        metavar="SECONDS",
        help="After this long, let the best solution so far stand in for the optimum, with a warning. For `sample`, "
        "`diverse` and `marginals` the default is half of `--timeout`, or 60 without one; the others wait for "
        "the proof.",
    ),
    default_bounds,
)


# For each kind of setting, its parser and what stands for its value in the help.
_PARSERS: dict[type, tuple[click.ParamType, str]] = {
    Integral: (click.INT, "N"),
    Real: (Number(), "X"),
    str: (click.STRING, "TEXT"),
}


def _method_option(name: str, methods: Sequence[str]) -> Callable[[Command], Command]:
    rows = {method: row for method, row in readers(name).items() if method in methods}
    setting = next(iter(rows.values()))
    kind, limits, _, choices = setting.range
    sentences = [setting.help]
    if kind in (Integral, Real):
        sentences.append(f"{_PARSERS[kind][1]} must be {limits}.")
    if setting in (ENCODING, COMPRESS):
        heading = Heading.ENCODING
    elif setting is GUARANTEE or list(rows) == [AUTO]:
        heading = Heading.METHOD
    else:
        heading = Heading.TUNING
        sentences.insert(0, f"({', '.join(f'`{method}`' for method in rows)})")
    text = " ".join([*sentences, *_defaults(rows)])
    if kind is bool:
        return option(heading, f"{setting.flag}/--no-{setting.flag[2:]}", default=None, help=text)
    parser, metavar = (click.Choice(choices), "NAME") if choices else _PARSERS[kind]
    return option(heading, setting.flag, type=parser, metavar=metavar, help=text)


def _defaults(rows: dict[str, Option[Any]]) -> list[str]:
    """A sentence, unless every method chooses for itself."""
    defaults = {method: _spelt(row.default) for method, row in rows.items() if row.default not in (None, "")}
    if len(set(defaults.values())) == 1 and len(defaults) == len(rows):
        return [f"The default is {defaults.popitem()[1]}."]
    each = [f"{value} for `{method}`" for method, value in defaults.items()]
    return [f"The default is {listed(each, 'and')}."] if each else []


def _spelt(default: object) -> str:
    if isinstance(default, bool):
        return "on" if default else "off"
    return f"`{default}`" if isinstance(default, str) else f"{default:g}"


def method_options(methods: Sequence[str], only: Sequence[Option[Any]] = ()) -> Callable[[Command], Command]:
    """The flags of these methods, from their rows in the table."""
    names = [row.name for row in only] or [row.name for method in methods for row in METHODS[method].options]
    return options(*(_method_option(name, methods) for name in dict.fromkeys(names)))


method = option(
    Heading.METHOD,
    "--method",
    type=click.Choice(SAMPLING),
    metavar="NAME",
    default="auto",
    help="Draw by this method: {choices}. The default, `auto`, chooses one for each independent part of the problem.",
)
explain = option(
    Heading.METHOD,
    "--explain",
    is_flag=True,
    help="Print on standard error what presolve did, and what was offered, tried and chosen for each independent "
    "part, and why.",
)
presolve = method_options([AUTO], [PRESOLVE])
seed = option(
    Heading.MAIN,
    "--seed",
    type=click.IntRange(min=0),
    metavar="N",
    help="Seed the random numbers; by default a seed is picked. The same seed, input, options and version give the "
    "same bytes, unless the clock decided something, as when `auto` races methods. The summary then says so, and "
    "how to repeat the run.",
)
sample_output = options(
    option(
        Heading.OUTPUT,
        "-o",
        "--output",
        metavar="OUT",
        help="Write to this file, not to standard output. Its extension picks the format.",
    ),
    option(
        Heading.OUTPUT,
        "--format",
        "format_name",
        type=click.Choice(FORMATS),
        metavar="NAME",
        help="Write as {choices}. Where the extension picks none, the default is `dimacs` for a formula, `pict` for "
        "a PICT model, and `jsonl` for any other.",
    ),
)
report = option(
    Heading.OUTPUT, "--report", metavar="FILE.json", help="Write what is known of the run to this file, as JSON."
)
jobs = option(
    Heading.RUNNING,
    "-j",
    "--jobs",
    type=click.IntRange(min=1),
    metavar="N",
    help="Draw in this many processes, which changes no sample. By default all cores are used once that pays.",
)
scheduler = option(
    Heading.RUNNING,
    "--scheduler",
    metavar="ADDRESS",
    help="Share the work on the running Dask cluster whose scheduler has this address. It needs the extra `dask`.",
)


def read_problem(arguments: dict[str, Any], *outputs: str | None) -> Any:
    """Load the problem, and leave in `arguments` only the settings that the user gave."""
    paths = [arguments.pop("file"), *arguments.pop("data", ())]
    refuse_overwriting(paths, *outputs)
    bounds = arguments.pop("default_bounds", None)
    reading = {name: arguments.pop(name) for name in ("define", "include", *PICT_MARKS, "case_sensitive")}
    problem = load(*paths, default_bounds=bounds, **reading)
    tidy(arguments)
    return problem


def tidy(arguments: dict[str, Any]) -> None:
    arguments["show"] = ",".join(arguments["show"]) if arguments.get("show") else None
    for name, value in list(arguments.items()):
        if value is None or value == () or (name == "ignore_objective" and not value):
            del arguments[name]


def refuse_overwriting(inputs: list[str], *outputs: str | None) -> None:
    taken = {os.path.realpath(path) for path in inputs if path != "-"}
    for path in outputs:
        if path and not is_stream(path):
            if os.path.realpath(path) in taken:
                raise UsageError(f"{path} is named twice; writing it would destroy the other")
            taken.add(os.path.realpath(path))


def table_separator(path: str | None) -> str:
    return "\t" if promised_format(path, ["csv", "tsv"]) == "tsv" else ","


def until_pipe_closes() -> AbstractContextManager[None]:
    """A reader that leaves has all that it wants. The command's other outputs and its exit status stay as they are."""
    return suppress(BrokenPipeError)


def print_lines(*lines: str) -> None:
    with until_pipe_closes():
        write_whole(None, "".join(f"{line}\n" for line in lines).encode())


@contextmanager
def reporting(path: str | None) -> Iterator[Callable[[dict[str, Any]], None]]:
    """A function that writes the report. The file is opened first, so that a bad path costs no work."""
    if path is None:
        yield lambda _: None
        return
    promised_format(path, ["json"])
    with Destination(path) as destination:

        def write(content: dict[str, Any]) -> None:
            known = {name: value for name, value in content.items() if value is not None}
            text = json.dumps({**known, "seconds": round(stopping.elapsed(), 3)}, indent=2, default=float)
            with until_pipe_closes():
                destination.write(text.encode() + b"\n")
            destination.commit()

        yield write


@contextmanager
def cluster(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    from cnfsample.process.remote import connect  # concurrent.futures takes a while to import

    client = connect(address)
    try:
        yield client
    finally:
        client.close(timeout=0.5)


def aligned(rows: list[list[str]]) -> list[str]:
    rows = [list(map(printable, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def plural(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
