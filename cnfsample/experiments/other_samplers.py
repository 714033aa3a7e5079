"""Other people's samplers in a comparison: a command, or CMSGen and UniGen by name. Each gets the problem as CNF."""

from __future__ import annotations

import os
import re
import shlex
import shutil
import subprocess
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from cnfsample.cnf.formula import Cnf
from cnfsample.errors import Error, UsageError, quoted
from cnfsample.exchange import Map
from cnfsample.formats.dimacs import dimacs_text
from cnfsample.formats.samples.reader import as_array
from cnfsample.formats.source import Source, decoded
from cnfsample.methods.cmsgen import random_solver
from cnfsample.samples.layout import CnfLayout
from cnfsample.sat.packages import how_to_install, installed
from cnfsample.sat.unigen import unigen_solutions
from cnfsample.shape.task import Task

Samplers = Iterable[str] | Mapping[str, str | Sequence[str]]
PACKAGES = {"CMSGen": "pycmsgen", "UniGen": "pyunigen"}
SUCCESSES = (0, 10)  # SAT solvers end with 10 when they have found a solution
_PLACE = re.compile(r"\{(file|count|seed|output)\}")
_EXAMPLE = "mine=./sampler {file} {count} {seed}"


class OtherSampler(NamedTuple):
    name: str
    words: tuple[str, ...] = ()  # of its command; there are none for a package

    def identity(self) -> object:
        """It changes when the program is rebuilt, or a file that the command names is edited."""
        files = [*(shutil.which(word) or "" for word in self.words[:1]), *self.words[1:]]
        return self, [(os.path.getsize(file), os.path.getmtime(file)) for file in files if os.path.isfile(file)]


def other_samplers(given: Samplers) -> list[OtherSampler]:
    if isinstance(given, Mapping):
        return [_command(name, command) for name, command in given.items()]
    texts = [given] if isinstance(given, str) else given
    samplers = [_command(*text.split("=", 1)) if re.match(r"[^={}]*=", text) else _package(text) for text in texts]
    for name, times in Counter(sampler.name for sampler in samplers).most_common(1):
        if times > 1:
            raise UsageError(f"two samplers have the name {quoted(name)}")
    return samplers


def _package(text: str) -> OtherSampler:
    if (name := next((name for name in PACKAGES if name.lower() == text.lower()), None)) is None:
        raise UsageError(f"a sampler is cmsgen, unigen, or a name and a command as in '{_EXAMPLE}', not {quoted(text)}")
    if not installed(PACKAGES[name]):
        raise Error(f"{name} is not installed: {how_to_install(PACKAGES[name])}")
    return OtherSampler(name)


def _command(name: str, command: str | Sequence[str]) -> OtherSampler:
    try:
        words = tuple(shlex.split(command, posix=os.name != "nt") if isinstance(command, str) else map(str, command))
    except ValueError:
        raise UsageError(f"the command of {quoted(name)} has a quote that is not closed") from None
    if not name.strip() or not any("{file}" in word for word in words):
        raise UsageError(f"a sampler needs a name, and a command with the place {{file}}, as in '{_EXAMPLE}'")
    if not shutil.which(words[0]):
        raise UsageError(f"the command of {quoted(name)} starts with {quoted(words[0])}, which is no program")
    return OtherSampler(name.strip(), words)


def draw(sampler: OtherSampler, task: Task, count: int, seed: int, folder: str) -> np.ndarray:
    """Its samples in the task's layout. `folder` is for its files."""
    if task.stages or task.divisors:
        raise Error("a formula cannot say what draw_first, dist or a real does")
    cnf, decoder = task.as_cnf()
    rows = _by_command(sampler, cnf, count, seed, folder) if sampler.words else _by_package(sampler, cnf, count, seed)
    if decoder is None:
        return rows[:count]
    return Map(task.layout, task.places, decoder).values(rows[:count])


def _by_package(sampler: OtherSampler, cnf: Cnf, count: int, seed: int) -> np.ndarray:
    cnf, seed = cnf.possible(), seed % 2**31
    if sampler.name == "UniGen":
        return unigen_solutions(cnf, count, seed)
    return random_solver(cnf, seed).solutions(count)


def _by_command(sampler: OtherSampler, cnf: Cnf, count: int, seed: int, folder: str) -> np.ndarray:
    file, output = os.path.join(folder, "formula.cnf"), os.path.join(folder, "samples")
    with open(file, "wb") as stream:
        stream.writelines(dimacs_text(cnf, []))
    places = {"file": file, "count": str(count), "seed": str(seed), "output": output}
    words = [_PLACE.sub(lambda place: places[place[1]], word) for word in sampler.words]
    try:
        run = subprocess.run(words, stdin=subprocess.DEVNULL, capture_output=True, check=False)
    except OSError as error:
        raise Error(f"cannot run it: {error.strerror}") from None
    data = run.stdout
    if any("{output}" in word for word in sampler.words):
        data = b""
        with suppress(FileNotFoundError), open(output, "rb") as written:
            data = written.read()
    if run.returncode not in SUCCESSES or not data.strip():
        said = decoded(run.stderr).strip().splitlines()[-1:]
        cause = f"it ended with status {run.returncode}" if run.returncode else "it gave no samples"
        raise Error(": ".join([cause, *(quoted(line, 200) for line in said)]))
    return as_array(Source("its output", data), CnfLayout(cnf.shown, {}))
