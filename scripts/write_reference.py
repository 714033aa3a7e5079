"""Write docs/reference/ from the docstrings and the commands' help: `python scripts/write_reference.py`.

No text comes from click's layout or from an annotation, so the pages are the same under every version.
"""

from __future__ import annotations

import inspect
import re
import textwrap
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import cnfsample as cs
from cnfsample import generators
from cnfsample.api.docstrings import entries
from cnfsample.api.marginals.result import Marginals
from cnfsample.api.settings import DESCRIPTIONS, Settings
from cnfsample.belief import BeliefNetwork
from cnfsample.cli import commands
from cnfsample.cli.help import EXAMPLES, Command, Heading, Row, listed
from cnfsample.exchange import Encoded
from cnfsample.experiments.audit import Audit, Check
from cnfsample.generators.drawing import ValueSampler
from cnfsample.model.array import ExprArray
from cnfsample.model.choices import Choice
from cnfsample.model.expr import Expr
from cnfsample.model.lists import IntList
from cnfsample.model.quantities import Amount, Moment

FOLDER = Path(__file__).resolve().parent.parent / "docs" / "reference"
WIDTH = 120
NOTICE = "<!-- scripts/write_reference.py writes this page from {}. Change those, and run it. -->"
TITLES = {"Args:": "Parameters", "Attributes:": "Attributes", "Raises:": "Raises"}

CHAPTERS = {
    "Sampling and counting": "sample Sampler Samples count marginals Marginals load write limits show_progress",
    "Different solutions, and none": "diverse conflict Conflict",
    "Models": "Model Expr ExprArray Choice IntList Amount Moment",
    "Functions of expressions": "sum min max all any where element count_of n_values div mod popcount "
    "sqrt exp log sin cos",
    "Constraints": "all_different all_different_lists all_equal ordered lex precedence cardinality table compress "
    "regular mdd channel circuit subcircuit no_overlap cumulative bin_packing knapsack",
    "Covers": "cover Cover coverage Coverage",
    "Encodings and belief networks": "encode Encoded Encoding belief_network BeliefNetwork",
    "Auditing and comparing": "audit Audit Check compare",
    "Generators": " ".join(f"generators.{name}" for name in generators.__all__) + " ValueSampler",
    "Errors": "Error UsageError LimitError GaveUp NoSolution TimedOut InputWarning OptimumWarning RaceWarning",
}
# The classes that users get but never import, each with its members that are a promise.
RETURNED = {
    Marginals: "exact",
    Expr: "implies isin bits",
    ExprArray: "",
    Choice: "isin",
    Amount: "missing isin",
    Moment: "days total_seconds date weekday hour month",
    IntList: "sum all any count",
    Encoded: "cnf decode save",
    BeliefNetwork: "values parents table marginals write_uai",
    Audit: "status",
    Check: "",
    ValueSampler: "draw",
}
PUBLIC: dict[str, Any] = {
    **{name: getattr(cs, name) for name in cs.__all__},
    **{f"generators.{name}": getattr(generators, name) for name in generators.__all__},
    **{kind.__name__: kind for kind in RETURNED},
}


def members(kind: type) -> dict[str, Any]:
    """The public methods and properties that a class defines itself."""
    names = RETURNED[kind].split() if kind in RETURNED else [name for name in vars(kind) if not name.startswith("_")]
    declared = {name: inspect.getattr_static(kind, name) for name in names}
    return {name: member for name, member in declared.items() if inspect.isfunction(member) or is_property(member)}


def is_property(member: object) -> bool:
    return isinstance(member, (property, cached_property))


def parameters(function: Callable[..., Any]) -> list[inspect.Parameter]:
    return [parameter for parameter in inspect.signature(function).parameters.values() if parameter.name != "self"]


def sections(documented: Any) -> list[tuple[str, str]]:
    """Each paragraph of a docstring with its title, which is empty for plain text."""
    paragraphs = inspect.cleandoc(documented.__doc__).split("\n\n")
    return [match.groups() if (match := re.fullmatch(r"(?s)(\w+:)\n(.*)", text)) else ("", text) for text in paragraphs]


def _filled(text: str, first: str = "", later: str = "") -> str:
    """Code is kept on one line, where a break could start a line with Markdown's own marks."""
    joined = re.sub(r"`[^`]*`| [-+] ", lambda code: code[0].replace(" ", "\0"), " ".join(text.split()))
    wrapper = textwrap.TextWrapper(WIDTH, first, later, break_long_words=False, break_on_hyphens=False)
    return wrapper.fill(joined).replace("\0", " ")


def _bullets(rows: list[tuple[str, str]]) -> str:
    return "\n".join(_filled(f"`{term}`: {text}", "- ", "  ") for term, text in rows)


def _row(entry: str) -> tuple[str, str]:
    term, _, text = entry.partition(":")
    return term.strip(), text


def _link(name: str, heading: str) -> str:
    anchor = re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-")
    return f"[`{name}`](#{anchor})"


def _shared(function: Callable[..., Any]) -> list[str]:
    """The keywords that it takes in the sense of their shared description."""
    names = [parameter.name for parameter in parameters(function) if parameter.name in Settings.__annotations__]
    described = entries(dict(sections(function)).get("Args:", ""))
    return [name for name in names if described[name] == DESCRIPTIONS[name] and _is_keyword(function, name)]


def _is_keyword(function: Callable[..., Any], name: str) -> bool:
    parameter = inspect.signature(function).parameters[name]
    return parameter.kind is parameter.KEYWORD_ONLY and parameter.default is None


def _signature(name: str, function: Callable[..., Any]) -> str:
    parts, shared = [], _shared(function)
    for parameter in parameters(function):
        if parameter.name in shared:
            continue
        if parameter.kind is parameter.KEYWORD_ONLY and not any(part.startswith("*") for part in parts):
            parts.append("*")
        stars = {parameter.VAR_POSITIONAL: "*", parameter.VAR_KEYWORD: "**"}.get(parameter.kind, "")
        default = "..." if callable(parameter.default) else repr(parameter.default).replace("'", '"')
        parts.append(stars + parameter.name + ("" if parameter.default is parameter.empty else f"={default}"))
    call = f"{name}({', '.join(parts + ['**shared'] * bool(shared))})"
    return textwrap.fill(call, 96, initial_indent="    ", subsequent_indent=" " * (len(name) + 5))


def _blocks(documented: Any, shared: list[str]) -> Iterator[str]:
    for title, text in sections(documented):
        if title in TITLES:
            rows = [_row(entry) for name, entry in entries(text).items() if title != "Args:" or name not in shared]
            if title == "Args:" and shared:
                names = listed([f"`{name}`" for name in shared], "and")
                rows.append(("**shared", f"The [shared keywords](#shared-keywords) {names}."))
            yield f"**{TITLES[title]}**\n\n{_bullets(rows)}"
        elif title == "Example:":
            yield f"```pycon\n{textwrap.dedent(text)}\n```"
        else:
            yield _filled(f"**{title}** {text}" if title else text)


def _heading(name: str) -> str:
    """`cover` and `Cover` would otherwise have one anchor."""
    return f"class {name}" if inspect.isclass(PUBLIC[name]) else name


def _function(heading: str, call: str, function: Callable[..., Any]) -> list[str]:
    return [heading, _signature(call, function), *_blocks(function, _shared(function))]


def _entry(name: str) -> list[str]:
    documented, heading = PUBLIC[name], f"### `{_heading(name)}`"
    if not inspect.isclass(documented):
        return _function(heading, name if "." in name else f"cs.{name}", documented)
    blocks, short = [heading, *_blocks(documented, [])], documented.__name__
    if documented is cs.Sampler:  # the one class that users call with arguments
        blocks += _function("#### `Sampler()`", "cs.Sampler", documented.__init__)
    for member_name, member in members(documented).items():
        title = f"#### `{short}.{member_name}`"
        blocks += [title, *_blocks(member, [])] if is_property(member) else _function(title, member_name, member)
    return blocks


def api_page() -> str:
    blocks = [
        "# Python reference",
        NOTICE.format("the docstrings"),
        _filled(
            "This page describes every public name, in the words that `help` shows. A class that cannot be imported "
            "from `cnfsample` is here because a function returns it. The signatures and examples assume these imports:"
        ),
        "```pycon\n>>> import cnfsample as cs\n>>> from cnfsample import generators\n```",
    ]
    index = [
        f"| {chapter} | {', '.join(_link(name, _heading(name)) for name in names.split())} |"
        for chapter, names in CHAPTERS.items()
    ]
    blocks.append("\n".join(["| topic | names |", "| --- | --- |", *index]))
    for chapter, names in CHAPTERS.items():
        blocks += [f"## {chapter}", *(block for name in names.split() for block in _entry(name))]
    blocks += [
        "## Shared keywords",
        _filled(
            "A function with `**shared` in its signature takes those of these keywords that its entry names. `None` "
            "stands for the default. A keyword that the chosen method would ignore raises `UsageError`."
        ),
        _bullets([_row(DESCRIPTIONS[name]) for name in Settings.__annotations__]),
    ]
    return "\n\n".join(blocks) + "\n"


def all_commands(name: str = "cnfsample", command: Command = commands) -> dict[str, Command]:
    """By the words that run each."""
    found = {name: command}
    for word, subcommand in command.subcommands().items():
        found |= all_commands(f"{name} {word}", subcommand)
    return found


def _command(name: str, command: Command, first_with: dict[tuple[Row, ...], str]) -> Iterator[str]:
    """Options that an earlier command has in the same words are named, with a link to that command."""
    yield f"## `{name}`"
    yield f"    {name} {' '.join(command.usage())}"
    yield from map(_filled, command.paragraphs())
    for heading, rows in command.sections().items():
        yield f"**{heading.value}**"
        if heading is Heading.COMMANDS:
            yield "\n".join(f"- {_link(word, f'{name} {word}')}: {text}" for word, text in rows)
        elif len(rows) > 2 and (first := first_with.setdefault(tuple(rows), name)) != name:
            terms = listed([f"`{term}`" for term, _ in rows], "and")
            yield _filled(f"{terms} are as for {_link(first.split()[-1], first)}.")
        else:
            yield _bullets(rows)
    yield f"**{EXAMPLES}**"
    yield "\n".join(f"    # {purpose}\n    {line}" for purpose, line in command.examples)


def commands_page() -> str:
    first_with: dict[tuple[Row, ...], str] = {}
    blocks = [
        "# Command reference",
        NOTICE.format("the commands' help texts"),
        "This page describes every command and option, in the words that `--help` shows.",
        *(block for name, command in all_commands().items() for block in _command(name, command, first_with)),
    ]
    return "\n\n".join(blocks) + "\n"


PAGES = {"api.md": api_page, "commands.md": commands_page}

if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for file, page in PAGES.items():
        (FOLDER / file).write_text(page(), encoding="utf-8", newline="\n")
