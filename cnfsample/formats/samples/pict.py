"""A table as PICT writes it: tabs between the cells, and each value as the model spells it, with no quotes."""

from __future__ import annotations

import re
import warnings

from cnfsample.errors import InputWarning, UsageError, quoted
from cnfsample.formats.samples import tsv

# Scripts read this, so an option such as -O2 stays as it is. Only what a spreadsheet could compute or call is guarded.
_FORMULA = re.compile(r"=.*\w|[-+@].*[(!|]")


class SampleWriter(tsv.SampleWriter):
    _has_warned = False

    def text_cell(self, text: str) -> str:
        if re.search("[\t\n\r]", text):
            raise UsageError(f"{quoted(text)} has a tab or a line break, which PICT's format cannot hold; use tsv")
        if not _FORMULA.match(text):
            return text
        if not self._has_warned:
            self._has_warned = True
            cause = f"a spreadsheet would run {quoted(text)} as a formula, so it is written after an apostrophe"
            warnings.warn(f"{cause}; jsonl has it as it is", InputWarning, stacklevel=2)
        return "'" + text
