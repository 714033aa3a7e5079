"""The values of the user's own variables over many samples, and the samples as a data frame.

A variable is found by its name, so no library has to be imported, and samples of a saved sampler work alike.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from datetime import tzinfo
from typing import TYPE_CHECKING, Any

import numpy as np

from cnfsample.errors import Error, quoted
from cnfsample.samples.layout import Field, Layout
from cnfsample.values.domain import BOOL, REAL
from cnfsample.values.scales import Decimals

if TYPE_CHECKING:
    from pandas import DataFrame, Series


def refuse_pulp_expression(item: object) -> None:
    """It would pass for a dict from its variables to their coefficients."""
    if type(item).__module__.partition(".")[0] == "pulp" and hasattr(item, "constant"):
        raise Error(
            f"of PuLP only variables are understood, alone or as the keys of a dict, and not {quoted(str(item))}"
        )


def values_of(item: object, rows: np.ndarray, layout: Layout) -> Any:
    refuse_pulp_expression(item)
    if layout.numbers is not None and isinstance(item, (int, np.integer)) and not isinstance(item, bool):
        return values_of(str(abs(item)), rows, layout) ^ (item < 0)  # a formula's literal
    if isinstance(item, (int, float, np.number, np.bool_)):  # a grid of variables may have givens among them
        return np.full(len(rows), item)
    if (name := _name(item, layout)) is not None:
        field, span = layout.place(name)
        return _field_values(field, rows[:, span])
    if isinstance(item, Mapping) or (hasattr(item, "items") and hasattr(item, "index")):  # or a series or frame
        return {key: values_of(member, rows, layout) for key, member in item.items()}
    if not isinstance(item, Iterable) or getattr(item, "ndim", 1) == 0:
        raise Error(f"expected a variable, or a list, array or dict of them, not {quoted(item)}")
    members = [values_of(member, rows, layout) for member in (item.tolist() if isinstance(item, np.ndarray) else item)]
    if not all(isinstance(member, np.ndarray) and member.shape == members[0].shape for member in members):
        return members
    if len({member.dtype for member in members}) > 1:  # or a Boolean would become a number, and a long integer a float
        members = [member.astype(object) for member in members]
    return np.stack(members, axis=1) if members else np.empty((len(rows), 0))


def _name(item: Any, layout: Layout) -> str | None:
    """None if it is no variable."""
    library = type(item).__module__.partition(".")[0]
    if isinstance(item, str):
        return item
    if library == "z3":
        return str(item.decl().name()) if hasattr(item, "decl") and not item.num_args() else None
    if isinstance(item, np.ndarray) or library == "pandas" or not isinstance(name := getattr(item, "name", None), str):
        return None
    if library == "ortools" and hasattr(item, "index"):  # a missing or repeated name has had the index added
        return numbered if layout.has(numbered := f"{name}#{item.index}") or not name else name
    return None if library == "cpmpy" and not hasattr(item, "lb") else name


def _field_values(field: Field, block: np.ndarray) -> np.ndarray:
    """With an axis for the samples, and then the field's own."""
    if field.is_list:
        return np.fromiter(map(field.value, block.tolist()), object, len(block))
    if field.codec.is_coded or field.holes or field.universe is not None:
        cells = [cell for row in block.tolist() for cell in field.cells(row)]
        return np.fromiter(cells, object, len(cells)).reshape(len(block), *field.shape)
    return _plain(field, block).reshape(len(block), *field.shape)


def _plain(field: Field, numbers: np.ndarray) -> np.ndarray:
    if field.kind in (BOOL, REAL):
        return numbers.astype(bool if field.kind == BOOL else float)
    fits = not numbers.size or (int(numbers.min()) >= -(2**63) and int(numbers.max()) < 2**63)
    return numbers.astype(np.int64) if fits else numbers.copy()


def _as_times(values: Series, zone: tzinfo | None) -> Series:
    if zone is None:
        return values.astype("datetime64[us]")
    return values.astype("datetime64[us, UTC]").dt.tz_convert(zone)


def as_frame(rows: np.ndarray, layout: Layout) -> DataFrame:
    try:
        import pandas
    except ImportError:
        raise Error("to_pandas needs the pandas package: pip install pandas") from None

    def typed(field: Field, numbers: np.ndarray) -> object:
        codec = field.codec
        if codec.labels:
            options = {number: label for number, label in codec.labels.items() if label is not None}
            places = {number: at for at, number in enumerate(options)}
            codes = [places.get(number, -1) for number in numbers.tolist()]
            return pandas.Categorical.from_codes(codes, pandas.Index(list(options.values()), tupleize_cols=False))
        if not codec.numbers_are_values:
            values = pandas.Series(list(map(codec.value, numbers.tolist())), dtype=object)
            return values if isinstance(codec, Decimals) else _as_times(values, getattr(codec, "zone", None))
        plain = _plain(field, numbers)
        if codec.absent is None:
            return plain
        column = pandas.array(plain)
        column[numbers == codec.absent] = None
        return column

    columns = zip(layout.column_names(), layout.column_fields(), rows.T)
    return pandas.DataFrame({name: typed(field, numbers) for name, field, numbers in columns}, range(len(rows)))
