"""Flatten a MiniZinc model, read the FlatZinc, and give the result the model's own names and enums."""

from __future__ import annotations

import json
import os
import re
import tempfile
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from cnfsample.errors import Error, LimitError
from cnfsample.formats.flatzinc.reader import read_flatzinc
from cnfsample.formats.minizinc.program import run_minizinc, solver_configuration
from cnfsample.formats.samples.dzn import SEPARATOR, identifier, indexed_array
from cnfsample.formats.source import Path, Source, open_source
from cnfsample.model.domain import Domain
from cnfsample.model.expr import BOOL, FALSE, INT, REAL
from cnfsample.model.layout import Field
from cnfsample.model.model import Model

Printer = Callable[[list[dict[str, int]]], list[dict[str, Any]]]


def read_minizinc(source: Source, data: Sequence[Path], define: list[str]) -> Model:
    with tempfile.TemporaryDirectory(prefix="cnfsample-") as folder:
        folder, copies = os.path.realpath(folder), {}
        # Copies, so that minizinc gets plain UTF-8 with the extension that it expects.
        for number, item in enumerate([source, *(open_source(path).as_text() for path in data)]):
            suffix = ".json" if item.data.lstrip().startswith(b"{") else ".dzn"
            copies[path := os.path.join(folder, f"cnfsample-{number}{suffix if number else '.mzn'}")] = item.name
            with open(path, "w", encoding="utf-8") as file:
                file.write(item.text)
        solver, flat, output = (os.path.join(folder, name) for name in ("solver.msc", "model.fzn", "model.ozn"))
        with open(solver, "wb") as binary:
            binary.write(solver_configuration())
        arguments = ["--compile", "--solver", solver, "--output-mode", "json", "--fzn", flat, "--ozn", output]
        arguments += ["-I", os.path.dirname(os.path.abspath(source.name)), *copies]
        run_minizinc(
            source.name, arguments + [part for text in define for part in ("-D", text.rstrip("; ") + ";")], copies
        )
        try:
            model = read_flatzinc(Source("", open_source(flat).data))
        except Error as error:  # a line of the FlatZinc would mean nothing to the user
            raise type(error)(re.sub(r"^(:\d+)?", lambda _: source.name, str(error))) from None

        _declare_missing_enums(output)

        def printed(probes: list[dict[str, int]]) -> list[dict[str, Any]]:
            text = "".join(_as_solution(model, probe) for probe in probes)
            answer = run_minizinc(source.name, ["--ozn-file", output, "--non-unique"], copies, text)
            return [json.loads(piece) for piece in answer.split(SEPARATOR) if piece.strip().startswith("{")]

        if not any(constraint is FALSE for constraint in model._constraints):
            try:
                _adopt_names(model, printed)
            except (ValueError, IndexError, KeyError, TypeError):
                raise source.error(None, "its variables are of a type that is not supported") from None
        return model


def _declare_missing_enums(path: str) -> None:
    """MiniZinc 2.6 leaves an enum out of the output model when all its variables are fixed, and then misses it."""
    with open(path, "r+", encoding="utf-8") as file:
        text = file.read()
        named = re.findall(r"_toString_([A-Za-z]\w*)\(", text)
        missing = set(named) - set(re.findall(r"(?m)^(?:set of int ?:|enum) (\w+)", text))
        file.writelines(f"set of int: {name} = 1..{2**31 - 1};\n" for name in sorted(missing))


def _values(item: Field, variables: list[Any]) -> Domain:
    if item.universe is not None:
        return Domain.of(item.universe)
    return Domain(span for var in variables for span in var.domain.intervals)


def _as_solution(model: Model, chosen: dict[str, int]) -> str:
    """What a solver would print if every cell of each output had the chosen value, or else its least."""
    lines = []
    for item, variables in model._shown or ():
        values = _values(item, variables)
        text = str(chosen.get(item.name, values.lo)) if values else ""
        if item.universe is not None or item.kind != INT:
            text = f"{{{text}}}" if item.universe is not None else "false" if item.kind == BOOL else "0.0"
        cells = [text] * int(np.prod(item.shape))
        lines.append(f"{identifier(item.name)} = {indexed_array(item, cells) if item.shape else text};\n")
    return "".join(lines) + SEPARATOR


def _label(value: Any) -> str | None:
    """The name of an enum value in MiniZinc's JSON; None for anything else."""
    while isinstance(value, list) or (isinstance(value, dict) and "set" in value):
        value = next(iter(value if isinstance(value, list) else value["set"]), None)
    if not isinstance(value, dict):
        return None
    if "c" in value:
        return f"{value['c']}({_label(value['e']) or value['e']})"
    return f"to_enum({value['e']},{value['i']})" if "i" in value else value["e"]


def _adopt_names(model: Model, printed: Printer) -> None:
    """FlatZinc has lost the enums and the fixed variables, but MiniZinc's own printer still knows them."""
    flat = {item.name: (item, variables) for item, variables in model._shown or ()}
    (first,) = printed([{}])
    if flat.keys() - first.keys():
        raise ValueError
    enums = {name: _values(*flat[name]) for name in flat if _label(first[name])}
    if max((values.size for values in enums.values()), default=0) > 100_000:
        raise LimitError("an enum has over 100,000 members")
    listed = {name: list(values) for name, values in enums.items()}
    longest = max(map(len, listed.values()), default=0)
    probes = [{name: values[at] for name, values in listed.items() if at < len(values)} for at in range(longest)]
    for probe, answer in zip(probes, printed(probes) if probes else [], strict=True):
        for name, value in probe.items():
            flat[name][0].labels[value] = _label(answer[name]) or str(value)
    for name in first.keys() - flat.keys():
        model._declared.pop(name, None)
        _declare_fixed(model, name, first[name])
    model.show(*first)


def _declare_fixed(model: Model, name: str, value: Any) -> None:
    array, codes = np.array(value, object), {}  # type: ignore[var-annotated]

    def number(cell: Any) -> Any:
        if cell is None:
            raise ValueError
        return codes.setdefault(label, len(codes) + 1) if (label := _label(cell)) else cell

    cells, item = array.ravel().tolist(), Field(name, INT, array.shape, (1,) * array.ndim)
    if any(isinstance(cell, dict) and "set" in cell for cell in cells):
        spans = [[member if isinstance(member, list) else [member] * 2 for member in cell["set"]] for cell in cells]
        sets = [Domain((number(low), number(high)) for low, high in own) for own in spans]
        item.kind, item.universe = BOOL, tuple(sorted({member for own in sets for member in own}))
        cells = [member in own for own in sets for member in item.universe]
    elif cells:
        cells = [number(cell) for cell in cells]
        item.kind = {bool: BOOL, int: INT, float: REAL}[type(cells[0])]
    item.labels = {code: label for label, code in codes.items()}
    model._declare(item, [model._variable(name, item.kind, Domain.span(cell + 0, cell + 0)) for cell in cells])
