"""Rows as users hold them (dicts, `Samples`, data frames, series), as records from names to values.

pandas, polars and Arrow are recognised without importing them.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from cnfsample.clock import in_time
from cnfsample.errors import Error
from cnfsample.samples.by_variable import refuse_pulp_expression
from cnfsample.samples.drawn import Samples

Record = list[tuple[str, object]]  # not a dict, since a name may come twice


def name_of(key: object) -> str:
    """A variable may stand for its name."""
    return str(getattr(key, "name", key))


def _is_pandas(item: object, kind: str) -> bool:
    return any(each.__name__ == kind and each.__module__.partition(".")[0] == "pandas" for each in type(item).__mro__)


def _are_positions(labels: Any) -> bool:
    """pandas numbers from 0 whatever it is given without names."""
    return len(labels) > 0 and list(labels) == list(range(len(labels)))


def _values(series: Any) -> list[object]:
    """With None for each of pandas' missing values."""
    return [None if is_missing else value for value, is_missing in zip(series.tolist(), series.isna().tolist())]


def _items(row: Any) -> list[tuple[object, object]] | None:
    """None if it does not name its values."""
    if isinstance(row, Mapping):
        return list(row.items())
    if isinstance(row, tuple) and hasattr(row, "_fields"):
        return list(zip(row._fields, row))
    # Under an index of integers, truth values are those of a formula's variables. Other integers are literals.
    if _is_pandas(row, "Series") and (row.index.dtype.kind not in "iu" or row.isin([0, 1]).all()):
        return None if _are_positions(row.index) else list(zip(row.index, _values(row)))
    return None


def _items_by_row(rows: Any) -> list[list[tuple[object, object]]] | None:
    if _is_pandas(rows, "DataFrame"):
        if _are_positions(rows.columns):
            return None
        frame = rows.reset_index(allow_duplicates=True) if any(rows.index.names) else rows
        columns = [_values(column) for _, column in frame.items()]  # a row at a time would make integers floats
        return [list(zip(frame.columns, values)) for values in in_time(zip(*columns))]
    if isinstance(rows, np.ndarray):
        return [list(zip(rows.dtype.names, row)) for row in rows.ravel().tolist()] if rows.dtype.names else None
    for method in ("to_dicts", "to_pylist"):  # of polars, and of Arrow
        if hasattr(rows, method):
            return _items_by_row(getattr(rows, method)())
    if _is_pandas(rows, "Series") and (items := _items(rows)) is not None:
        return [items]
    if not isinstance(rows, (list, tuple, Samples)):
        return None
    listed = [items for row in in_time(rows) if (items := _items(row)) is not None]
    return listed if len(listed) == len(rows) else None


def as_records(rows: object) -> list[Record] | None:
    """None if the rows do not name their values, as those of a plain array do not."""
    listed = _items_by_row(rows)
    return None if listed is None else [[(name_of(key), value) for key, value in row] for row in in_time(listed)]


def _refuse_pulp_expressions(given: object) -> None:
    refuse_pulp_expression(given)
    for item in given if isinstance(given, (list, tuple)) else ():
        _refuse_pulp_expressions(item)


def as_condition(given: object) -> object:
    """For `given` and `assume`: one row becomes a dict, since looping over it would give only its names."""
    if isinstance(given, Iterator):
        given = list(given)
    _refuse_pulp_expressions(given)
    if given is None or isinstance(given, (Mapping, str, int)):
        return given
    items = _items(given)
    rows = _items_by_row(given) if items is None else [items]
    if rows is None or (not rows and isinstance(given, (list, tuple))):
        if isinstance(given, (list, tuple)) and any(_items(item) is not None for item in given):
            raise Error("a condition is a dict of values, or a list of expressions, texts and literals, but not both")
        return given.tolist() if _is_pandas(given, "Series") else given  # type: ignore[attr-defined]
    if len(rows) != 1:
        raise Error(f"a condition is one row of values, not {len(rows):,}")
    if len({name_of(key) for key, _ in rows[0]}) < len(rows[0]):
        raise Error("a condition names one variable twice")
    return dict(rows[0])
