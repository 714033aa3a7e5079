"""Run models through PICT and through `cover`, and report where the two disagree, and the rows of each.

A folder's runs are the lines of its `.tests` file, as in PICT's repository, and its other models with no options. Each
tool judges the other's rows: PICT gets ours as seed rows, of which it skips any that break its constraints, and
`coverage` gets PICT's. The combinations in the two tables are then compared as plain sets.
"""

from __future__ import annotations

import argparse
import re
import shlex
import subprocess
import tempfile
import time
import warnings
from codecs import BOM_UTF8
from collections import Counter
from collections.abc import Iterator
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

import cnfsample as cs
from cnfsample.formats.pict import syntax
from cnfsample.formats.source import open_source
from harness import geometric_mean, heading, row

MARKS = {"d": "value_separator", "a": "alias_separator", "n": "negative_prefix"}
Table = list[tuple[str, ...]]


class Run(NamedTuple):
    model: Path
    flags: tuple[tuple[str, str], ...]  # letters, with their arguments

    def __str__(self) -> str:
        flags = (f"/{letter}:{Path(text).name if letter == 'e' else text}".rstrip(":") for letter, text in self.flags)
        return " ".join([f"{self.model.parent.name}/{self.model.name}", *flags])

    @property
    def marks(self) -> dict[str, Any]:
        marks = {MARKS[letter]: text for letter, text in self.flags if letter in MARKS}
        return marks | {"case_sensitive": "c" in dict(self.flags)}


class Outcome(NamedTuple):
    disagreement: str = ""
    ours: int | None = None
    theirs: int | None = None
    seconds: float = 0
    their_seconds: float = 0


def runs_of(folder: Path) -> Iterator[Run]:
    """Without those that only try PICT's command line, and without its options for seeds and statistics."""
    listing = (folder / ".tests").read_text() if (folder / ".tests").exists() else ""
    models = [path for path in sorted(folder.iterdir()) if path.suffix in (".txt", ".pict")]
    yield from (Run(path, ()) for path in models if not re.search(f"(?m)^{re.escape(path.name)}", listing))
    for line in listing.splitlines():
        command, _, expected = line.partition("->")
        if line.startswith("#") or not expected or re.search("BAD_OPTION|BAD_ROWSEED_FILE", expected):
            continue
        name, *words = shlex.split(command.replace("%curdir%", f"{folder}/"))
        flags = {word[1].lower(): word[3:] for word in words if word[1].lower() not in "rsp"}
        if (folder / name).is_file() and flags.get("o", "2").isdecimal():
            yield Run(folder / name, tuple(sorted(flags.items())))


def run_pict(binary: str, run: Run, limit: float) -> subprocess.CompletedProcess[bytes] | None:
    flags = [f"/{letter}:{text}" if text else f"/{letter}" for letter, text in run.flags]
    try:
        return subprocess.run([binary, run.model, *flags], capture_output=True, timeout=limit, check=False)
    except subprocess.TimeoutExpired:
        return None


def cells(text: bytes, document: syntax.Document, marks: syntax.Marks) -> Table:
    """Each value by its first name."""
    firsts = [
        {
            marks.negative_prefix * value.is_negative + name: marks.negative_prefix * value.is_negative + value.names[0]
            for value in reversed(parameter.values)
            for name in value.names
        }
        for parameter in document.parameters.values()
    ]
    lines = text.decode(errors="replace").removesuffix("\n").split("\n")[1:]
    return [tuple(first.get(cell, cell) for first, cell in zip(firsts, line.split("\t"))) for line in lines]


def combinations_in(table: Table, columns: list[int], t: int) -> set[tuple[tuple[int, str], ...]]:
    return {found for line in table for found in combinations([(at, line[at]) for at in columns], t)}


def as_seeds(binary: str, run: Run, ours: Path, limit: float) -> bytes | None:
    """What PICT makes of our rows as seeds, without its sub-models, by which it would cut them up.

    It takes seeds only while something is uncovered, so each row gets a value of its own of one more parameter.
    """
    model, seeds = ours.with_name("model.txt"), ours.with_name("seeds.txt")
    lines = ours.read_bytes().removesuffix(b"\n").split(b"\n")
    seeds.write_bytes(b"".join(b"row%d\t%s\n" % pair for pair in enumerate(lines)))
    separator = syntax.Marks(**run.marks).checked().value_separator.encode()
    text = re.sub(rb"(?m)^[ \t]*\{[^\"\n]*\}[ \t]*(@.*)?\r?$", b"", run.model.read_bytes().removeprefix(BOM_UTF8))
    model.write_bytes(b"row0:" + separator.join(b"row%d" % at for at in range(1, len(lines))) + b"\n" + text)
    result = run_pict(binary, Run(model, tuple((dict(run.flags) | {"e": str(seeds), "o": "1"}).items())), limit)
    return re.sub(rb"(?m)^row\d+\t", b"", result.stdout) if result and not result.returncode else None


def compare(binary: str, run: Run, limit: float, scratch: Path) -> Outcome:
    start = time.monotonic()
    result = run_pict(binary, run, limit)
    middle, flags = time.monotonic(), dict(run.flags)
    t, our_file, their_file = int(flags.get("o", 2)), scratch / "ours.txt", scratch / "theirs.txt"
    try:
        model = cs.load(run.model, **run.marks)
        found = cs.cover(model, t, extend=flags.get("e"), drop_invalid="e" in flags, timeout=10 * limit)
        cs.write(found, our_file, format="pict")
    except cs.Error as error:
        return Outcome("" if result and result.returncode else f"only we refuse it: {error}")
    outcome = Outcome("", len(found), None, time.monotonic() - middle, middle - start)
    if result is None:
        return outcome._replace(disagreement=f"PICT takes over {limit:g} s")
    if result.returncode:
        cause = " ".join(result.stderr.decode(errors="replace").split())
        return outcome._replace(disagreement=f"only PICT refuses it: {cause[:150]}")
    marks = syntax.Marks(**run.marks).checked()
    document = syntax.parse(open_source(run.model).as_text(), marks)
    ours, theirs = cells(our_file.read_bytes(), document, marks), cells(result.stdout, document, marks)
    inputs = [at for at, each in enumerate(document.parameters.values()) if not each.name.startswith("$")]
    faults = []
    their_file.write_bytes(result.stdout)
    try:
        measured = cs.coverage(model, their_file, t)
        faults += [f"{len(measured.invalid)} of PICT's rows are invalid for us"] * bool(measured.invalid)
        if not measured.is_complete:
            faults.append(f"PICT misses {measured.feasible - measured.covered}, such as {measured.missing[0]}")
    except cs.Error as error:
        faults.append(f"we cannot read PICT's rows: {error}")
    if (seeded := as_seeds(binary, run, our_file, 3 * limit)) is None:
        faults.append("PICT cannot take our rows as seeds")
    elif lost := combinations_in(ours, inputs, len(inputs)) - combinations_in(
        cells(seeded, document, marks), inputs, len(inputs)
    ):
        faults.append(f"PICT skips {len(lost)} of our rows")
    if not document.groups and not any(each.order for each in document.parameters.values()):
        lacking = combinations_in(theirs, inputs, t) - combinations_in(ours, inputs, t)
        faults += [f"we lack {len(lacking)} of PICT's combinations"] * bool(lacking)
    faults += ["we give more rows"] * (len(ours) > len(theirs))
    return outcome._replace(disagreement="; ".join(faults), theirs=len(theirs))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pict", help="the path of PICT's binary")
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--time-limit", type=float, default=10, help="seconds for each run of PICT")
    parser.add_argument("--only", default="", help="a regular expression for the runs' names")
    parser.add_argument("--all", action="store_true", help="list the runs without a disagreement too")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", cs.InputWarning)
    runs = dict.fromkeys(run for folder in arguments.folders for run in runs_of(folder))
    outcomes = []
    heading("Beside PICT", "run", "PICT's rows", "ours", "PICT's seconds", "ours", "disagreement")
    with tempfile.TemporaryDirectory() as scratch:
        for run in (run for run in runs if re.search(arguments.only, str(run))):
            outcomes.append(found := compare(arguments.pict, run, arguments.time_limit, Path(scratch)))
            if found.disagreement or arguments.all:
                seconds = f"{found.their_seconds:.2f}", f"{found.seconds:.2f}"
                row(run, found.theirs or "", found.ours or "", *seconds, found.disagreement)
    sizes = [(found.ours, found.theirs) for found in outcomes if found.ours and found.theirs]
    signs = Counter((ours > theirs) - (ours < theirs) for ours, theirs in sizes)
    print(f"\n{len(outcomes)} runs, {sum(bool(found.disagreement) for found in outcomes)} with a disagreement")
    if sizes:
        ratio = geometric_mean([ours / theirs for ours, theirs in sizes])
        print(f"both give rows in {len(sizes)}: ours are fewer in {signs[-1]}, and more in {signs[1]}")
        print(f"the geometric mean of ours over PICT's is {ratio:.3f}")


if __name__ == "__main__":
    main()
