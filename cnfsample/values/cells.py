"""What becomes of a value in the cell of a table, on its way through a spreadsheet or pandas."""

from __future__ import annotations

import ast
import json
import math
from contextlib import suppress

import numpy as np

FORMULA_STARTS = tuple("=+-@\t\r")  # we write such text after an apostrophe, lest a spreadsheet run it


def unguarded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and cell.lstrip("'").startswith(FORMULA_STARTS) else cell


def is_missing(value: object) -> bool:
    """Whether it is None, or what pandas puts in its place."""
    if isinstance(value, (float, np.floating)):
        return math.isnan(value)
    if isinstance(value, np.datetime64):
        return bool(np.isnat(value))
    return value is None or type(value).__name__ in ("NAType", "NaTType")


def as_list(cell: object) -> object:
    """The list that a text spells in JSON or in Python, as pandas writes one. Anything else stays."""
    if isinstance(cell, str) and (text := cell.strip()).startswith("["):
        for parse in (json.loads, ast.literal_eval):
            with suppress(ValueError, TypeError, SyntaxError, RecursionError, MemoryError):
                return parse(text)
    return cell
