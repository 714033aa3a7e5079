"""Hand a model to an outside sampler as CNF, and turn what comes back into values.

The map between the two is a JSON object:

    format      "cnfsample-map"
    version     1; 2 if a field needs `absent`, `strings` or `path`, for MiniZinc's optional values, strings and
                records; 3 if one needs `scale`
    shown       the CNF variables that tell solutions apart
    variables   for each variable of the model its `encoding`, `literals`, `domain` as intervals, and `codes`
    fields      for each name its `name`, `kind`, `shape`, `first` indices, `holes`, value `labels` and set `universe`
    columns     for each cell of the fields, its place in `variables`
    dtype       the numpy type that holds the values

Literals are listed from the least value, or the lowest bit. Besides the three encodings, a variable can be `rank`, the
bits of its value's place in the domain, or `coded`, by the rows of `codes`. A field's `absent` is the integer that
stands for a missing value, and its `scale` says what an integer k stands for:

    ["integer"]                                   itself, in an optional integer
    ["decimal", places]                           k / 10**places
    ["date"]                                      the day k days after 1970-01-01
    ["datetime", first, step, zone]               first + k * step microseconds after 1970 began, in UTC if there is
                                                  a zone; that is a name, an offset in seconds, or null
    ["parameter", aliases, prefix, ignores_case]  a PICT parameter's label; an alias is a k and its other names
"""

from __future__ import annotations

import json
import re
import warnings
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from cnfsample.api.settings import Selection, spelt_out
from cnfsample.clock import deadline_after, until
from cnfsample.cnf.bits import Bits
from cnfsample.cnf.formula import Cnf
from cnfsample.encode.decoder import KINDS, Column, Decoder
from cnfsample.encode.encoded import encode_csp
from cnfsample.encode.integers import Encoding
from cnfsample.errors import Error, InputWarning, UsageError
from cnfsample.formats.destination import write_whole
from cnfsample.formats.dimacs import dimacs_text, meaningful_comments
from cnfsample.formats.problems import ProblemLike
from cnfsample.formats.source import Path, open_source
from cnfsample.model.expr import BOOL, INT
from cnfsample.model.problem import Problem
from cnfsample.plan.table import checked_options
from cnfsample.samples.layout import Field, Layout
from cnfsample.shape.model_task import in_clauses
from cnfsample.shape.selection import make_task, problem_for
from cnfsample.values.codecs import codec_of, is_plain
from cnfsample.values.domain import BOOLEAN, Domain, Kind
from cnfsample.values.parameters import parameter_of
from cnfsample.values.scales import scale_of

MAP_FORMAT, MAP_VERSION = "cnfsample-map", 3
_ADDED_IN_2 = ("absent", "strings", "path", "is_list")  # a map that needs none of them is written as version 1
_MAP_LINE, _MAP_WIDTH = "c cnfsample-map |", 200  # short lines, for parsers with fixed buffers


@dataclass
class Map:
    layout: Layout
    columns: list[int]  # the decoder's variable for each column of the layout
    decoder: Decoder

    def values(self, rows: np.ndarray) -> np.ndarray:
        """From Boolean rows over the shown CNF variables."""
        bits = Bits.of(rows)
        for number, column in enumerate(self.decoder.columns):
            for row in np.flatnonzero(~column.spells_a_value(self.decoder.truth(bits, column.literals)))[:1]:
                names = dict(zip(self.columns, self.layout.column_names()))
                name = names.get(number, "a variable's range")  # which weights on ranges add, outside the layout
                raise Error(f"sample {row + 1} spells no value of {name}; is it a solution of this encoding?")
        return self.decoder.decode(bits)[:, self.columns].astype(self.layout.dtype)

    def text(self) -> str:
        variables = [
            {"encoding": c.kind, "literals": c.literals, "domain": c.domain.intervals, "codes": c.codes}
            for c in self.decoder.columns
        ]
        fields, version = [item.stored() for item in self.layout.fields], MAP_VERSION
        if not any(item["scale"] for item in fields):  # the oldest version that can say it all
            fields, version = [{key: item[key] for key in item if key != "scale"} for item in fields], 2
        if version == 2 and not any(
            item.absent is not None or item.codec.has_options or item.path for item in self.layout.fields
        ):
            fields, version = [{key: item[key] for key in item if key not in _ADDED_IN_2} for item in fields], 1
        content = {
            "shown": self.decoder.shown.tolist(),
            "variables": variables,
            "fields": fields,
            "columns": self.columns,
        }
        return json.dumps({"format": MAP_FORMAT, "version": version, "dtype": self.layout.dtype.name, **content})


def _whole(number: str) -> int | float:
    """A tool that rewrote a map may have added `.0` to its integers."""
    return int(number.removesuffix(".0")) if re.fullmatch(r"-?\d+\.0", number) else float(number)


def _is_list_of(kind: type, items: Iterable[object]) -> bool:
    return all(type(item) is kind for item in items)


def _well_typed(fields: list[Field], columns: list[Column], numbers: list[object]) -> bool:
    numbers = numbers + [x for f in fields for x in (*f.shape, *f.first, *f.holes, *(f.universe or ()), f.absent or 0)]
    numbers += [x for c in columns for part in (c.literals, *c.domain.intervals) for x in part]
    return (
        _is_list_of(int, numbers)
        and _is_list_of(
            str, (text for f in fields for text in (f.name, *(() if f.codec.has_options else f.codec.labels.values())))
        )
        and all(is_plain(label) for f in fields for label in f.codec.labels.values())
        and all(sum(step for step in f.path[1:] if not isinstance(step, str)) == len(f.shape) for f in fields if f.path)
        and all(f.kind in (BOOL, INT) and len(f.first) in (0, len(f.shape)) for f in fields)
    )


def _field(stored: dict[str, Any], options: dict[str, Hashable]) -> Field:
    universe = None if stored["universe"] is None else tuple(stored["universe"])
    labels = {int(code): label for code, label in options.items()}
    kind: Kind = stored["kind"] if universe is None else INT
    codec = codec_of(kind, stored.get("absent"), labels, bool(stored.get("strings")))
    if scale := stored.get("scale"):
        codec = parameter_of(scale, codec) or scale_of(scale, codec.absent)
    shape, first, holes = (tuple(stored[key]) for key in ("shape", "first", "holes"))
    path = tuple(stored.get("path", ()))
    return Field(stored["name"], codec, shape, first, holes, universe, path, bool(stored.get("is_list")))


def read_map(path: Path) -> Map:
    """From a map file, or from the DIMACS file that carries one."""
    source = open_source(path).as_text()
    carried = [line[len(_MAP_LINE) :].rstrip()[:-1] for line in source.text.split("\n") if line.startswith(_MAP_LINE)]
    try:
        text = "".join(carried) or source.text_in()
        content = json.loads(text, parse_float=_whole)
        if content["format"] != MAP_FORMAT or type(content["version"]) is not int:
            raise ValueError
        if not 1 <= content["version"] <= MAP_VERSION:
            raise source.error(None, f"the map has version {content['version']}; upgrade cnfsample to read it")
        # An option such as 2.0 is no integer, so the labels are taken as they stand.
        fields = [
            _field(f, as_written["labels"]) for f, as_written in zip(content["fields"], json.loads(text)["fields"])
        ]
        columns = [
            Column(v["encoding"], v["literals"], Domain(map(tuple, v["domain"])), list(map(tuple, v["codes"])))
            for v in content["variables"]
        ]
        layout, shown = Layout(fields, content["dtype"]), np.array(content["shown"], np.int64)
        known = set(shown.tolist())
        if not _well_typed(fields, columns, content["columns"] + content["shown"]):
            raise ValueError
        if not all(c.kind in KINDS and c.fits() and known.issuperset(map(abs, c.literals)) for c in columns):
            raise ValueError
        if len(content["columns"]) != layout.width or not set(content["columns"]) <= set(range(len(columns))):
            raise ValueError
        return Map(layout, content["columns"], Decoder(columns, shown, layout.dtype))
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError):
        raise source.error(None, "it holds no whole map written by 'cnfsample encode'") from None


class Encoded:
    """A model as CNF. Every solution of the model is exactly one solution over `shown`.

    Attributes:
        shown: The numbers of the CNF variables that tell solutions apart. Another sampler must project
            on these.
    """

    def __init__(self, cnf: Cnf, mapping: Map) -> None:
        self._cnf, self._map = cnf, mapping
        self.shown: list[int] = cnf.shown.tolist()

    @cached_property
    def cnf(self) -> Any:
        """The formula as a `pysat.formula.CNF`, with `c p show` among its comments."""
        from pysat.formula import CNF

        formula = CNF()
        formula.clauses, formula.nv = self._cnf.clauses(), self._cnf.variables
        formula.comments = meaningful_comments(self._cnf)
        return formula

    def decode(self, literals: Iterable[int]) -> dict[str, Any]:
        """Turn a solution of the formula back into values of the model.

        Args:
            literals: The literals that are true in the solution. There must be one for each variable in
                `shown`.

        Returns:
            A dict from the model's shown names to their values.

        Raises:
            Error: A shown variable has no value or both, or the literals spell no value of the model.
        """
        true = set(map(int, literals))
        for variable in self.shown:
            if (variable in true) == (-variable in true):
                raise Error(f"variable {variable} needs exactly one value")
        row = np.array([[variable in true for variable in self.shown]], bool)
        return self._map.layout.record(self._map.values(row)[0])

    def save(self, path: Path, map_path: Path | None = None) -> None:
        """Write the formula as DIMACS. Its comments carry the map that `cnfsample decode` needs.

        Args:
            path: The DIMACS file to write.
            map_path: A file to which the map is also written by itself, as JSON.

        Raises:
            Error: A file cannot be written.
        """
        text = self._map.text()
        carried = [f"{_MAP_LINE}{text[at : at + _MAP_WIDTH]}|" for at in range(0, len(text), _MAP_WIDTH)]
        write_whole(path, *dimacs_text(self._cnf, carried))
        if map_path:
            self._save_map(map_path)

    def _save_map(self, path: Path) -> None:
        write_whole(path, self._map.text().encode(), b"\n")


@spelt_out(Selection)
def encode(
    problem: ProblemLike,
    encoding: str | Encoding = "auto",
    *,
    compress: str = "auto",
    timeout: float | None = None,
    **selection: Any,
) -> Encoded:
    """Encode a model as CNF, for another sampler or solver.

    Weights become `c p weight` lines. The stages of `draw_first` and the shares of `dist` are not kept.

    Args:
        problem: A `Model`, the path of a file that holds one, or a model of z3, OR-Tools or CPMpy.
        encoding: How integers become CNF: `"auto"`, `"direct"`, `"order"`, `"log"`, or an `Encoding` of
            your own.

    Returns:
        An `Encoded`, which has the formula and turns its solutions back into values.

    Raises:
        UsageError: The problem is a formula or a saved sampler, or the options do not fit.
        TimedOut: The time ran out.
        Error: The model has reals that cannot be encoded, or the encoding passes a limit.
    """
    with until(deadline := deadline_after(timeout)):
        return _encoded(problem, encoding, compress, selection, deadline)


def _encoded(
    problem: ProblemLike, encoding: str | Encoding, compress: str, selection: dict[str, Any], deadline: float | None
) -> Encoded:
    source = problem_for(problem, selection)
    if not isinstance(source, Problem):
        raise UsageError("only a constraint model can be encoded; this problem is CNF or compiled already")
    checked_options("compile", False, {"compress": compress})
    task = make_task(source, encoding=encoding, deadline=deadline, **selection)
    assert not isinstance(task.problem, Cnf)
    if task.divisors:
        raise Error("a shown variable is real, and a map holds only integers; leave it out with --show")
    if task.stages:
        cause = "a formula has the solutions, but not the order of draw_first or the shares of dist"
        warnings.warn(cause, InputWarning, stacklevel=3)
    columns = task.places
    if encoding == "auto" and isinstance(cnf := in_clauses(task).problem, Cnf):
        bits = [Column("log", [number], BOOLEAN) for number in cnf.shown.tolist()]
        return Encoded(cnf, Map(task.layout, columns, Decoder(bits, cnf.shown, task.layout.dtype)))
    encoded = encode_csp(task.problem, encoding, compress)
    return Encoded(encoded.cnf, Map(task.layout, columns, encoded.decoder))
