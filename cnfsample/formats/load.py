"""Tell a file's format, by its content first and its extension second, and read it."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from importlib.util import find_spec
from numbers import Real
from typing import TYPE_CHECKING, Any

from cnfsample.errors import UsageError, quoted
from cnfsample.formats.source import ARCHIVE_MAGIC, Path, Source, open_source, reading_in

if TYPE_CHECKING:
    from cnfsample.model.draft import Draft

_DIMACS = re.compile(rb"\s*(?:[cC](?:\s|$)|[pP]\s+[a-zA-Z]+\s+\d|-?\d|x\s*-?\d)")
_BY_SUFFIX = {".uvl": "uvl", ".fzn": "flatzinc", ".mzn": "minizinc", ".xml": "xcsp", ".xcsp": "xcsp", ".xcsp3": "xcsp"}
_BY_SUFFIX |= {".smt2": "smtlib", ".smt": "smtlib", ".pbtxt": "cpsat", ".textproto": "cpsat"}
_BY_SUFFIX |= {".mps": "mps", ".lp": "lp", ".pict": "pict"}
PROBLEM_SUFFIXES = {*_BY_SUFFIX, ".cnf", ".dimacs", ".pb"}
_MPS = re.compile(rb"(?:\s|\*.*)*+(?:NAME\b|OBJSENSE\b|ROWS\s)(?s:.*?)\nCOLUMNS\s")
_LP = re.compile(
    rb"(?is)(?:\s|\\[^\n]*)*+(?:min|max)(?:imi[sz]e|imum)?\s.*?\n\s*(?:subject to|such that|st|s\.t\.)[\s:]"
)
_SMTLIB = re.compile(rb"(?:\s|;.*)*+\(\s*(?:set-|declare-|define-|assert\b|push\b|echo\b|reset\b)")
_CPSAT = re.compile(rb'(?:\s|#.*)*+(?:name:\s*".*"\s*)?variables\s*:?\s*\{')
_XML_PROLOG = rb"(?s)\s*(?:<\?.*?\?>\s*|<!--.*?-->\s*|<![^>]*>\s*)*+"
_FEATUREIDE = re.compile(_XML_PROLOG + rb"<(?:featureModel|extendedFeatureModel)[\s/>]")
_UVL = re.compile(rb"(?m)^[ \t]*features[ \t]*(?://.*)?$")
# A header or a clause of DIMACS; or an item of MiniZinc, which may follow a declaration such as `int: n;`.
_NOT_PICT = re.compile(
    rb"(?m)^[ \t]*(?:p[ \t]+[a-z]*cnf[ \t]+\d|(?:-?\d+[ \t]+)+0[ \t]*$)"
    rb"|(?:^|;)[ \t]*(?:constraint|solve|var|include|array)\b[^\n,]*;"
)
_MINIZINC_ITEM = re.compile(rb"\b(?:constraint|solve|var|include)\b[^;]*;")
_PICT_OPTIONS = {"o": "-t", "d": "--value-separator", "a": "--alias-separator", "n": "--negative-prefix"}
_PICT_OPTIONS |= {"e": "--extend", "r": "--seed", "c": "--case-sensitive", "s": "--report"}


def _is_binary_cpsat(source: Source) -> bool:
    """OR-Tools writes binary under any name that does not end in `txt`: a name, if any, and then the first variable."""
    data = source.data
    after_name = 0
    if name := re.match(rb"\x0a([\x80-\xff]{0,4}[\x00-\x7f])", data):  # its length, seven bits to a byte
        after_name = name.end() + sum((byte & 0x7F) << 7 * at for at, byte in enumerate(name[1]))
    return source.suffix == ".pb" or data.startswith(b"\x12", after_name)


def _is_pict(source: Source) -> bool:
    """By its first line that is no comment. An old spelling has a comma after the name, as any table does."""
    first, more = re.match(rb"(?:\s|#.*)*+(.*)\s*(.?)", source.data).groups()  # type: ignore[union-attr]
    if source.suffix in (".cnf", ".dimacs", ".csv", ".tsv") or first.startswith((b"%", b"/*", b"//")):
        return False
    is_one_value = not more and b"," not in first  # such as "404: Not Found"
    if (is_one_value and source.suffix != ".txt") or _NOT_PICT.search(source.data[:1_000_000]):
        return False
    if first.rstrip().endswith(b";") and _MINIZINC_ITEM.search(source.data[:1_000_000]):
        return False
    return b":" in first or (b"," in first and source.suffix == ".txt")


def text_format(source: Source) -> str:
    start = source.data[:4096].lstrip()
    if start.startswith(b"<"):
        return "featureide" if _FEATUREIDE.match(source.data) else "xcsp"
    if start.startswith(b"{"):
        return "flatzinc"
    if re.search(rb"(?mi)^\s*p\s+cnf\s+\d", start):
        return "dimacs"
    if source.suffix in _BY_SUFFIX:
        return _BY_SUFFIX[source.suffix]
    if _SMTLIB.match(source.data):
        return "smtlib"
    if _CPSAT.match(source.data):
        return "cpsat"
    if _MPS.match(source.data):
        return "mps"
    if _LP.match(source.data):
        return "lp"
    if not _DIMACS.match(start) and _UVL.search(source.data[:1_000_000]):
        return "uvl"
    if _is_pict(source):
        return "pict"
    if _DIMACS.match(start) or not _MINIZINC_ITEM.search(source.data[:1_000_000]):
        return "dimacs"
    from cnfsample.formats.flatzinc.parser import is_flatzinc

    return "flatzinc" if is_flatzinc(source) else "minizinc"


def load(
    path: Path,
    *data: Path,
    define: Iterable[str] = (),
    include: Path | Iterable[Path] = (),
    code_page: str | None = None,
    default_bounds: tuple[float, float] | None = None,
    value_separator: str | None = None,
    alias_separator: str | None = None,
    negative_prefix: str | None = None,
    case_sensitive: bool = False,
) -> Any:
    """Read a problem from a file, whose format is told by its content first and its extension second.

    The formats are DIMACS, FlatZinc, MiniZinc, XCSP, SMT-LIB, CP-SAT, MPS, LP, UVL, FeatureIDE's XML,
    PICT's models and saved samplers.

    Args:
        path: The file to read, or `"-"` for standard input.
        *data: For a MiniZinc model, its data files and any further model files.
        define: For a MiniZinc model, assignments to its parameters, such as `["n=8"]`.
        include: For a MiniZinc model, a folder or a list of folders to look for included files in.
        code_page: The encoding of text that is not UTF-8. The default is `"cp1252"`.
        default_bounds: A pair `(low, high)` that bounds each variable of an SMT-LIB, MPS or LP file for
            which the constraints give no bounds.
        value_separator: For a PICT model, the character between values. The default is `","`.
        alias_separator: For a PICT model, the character between a value's names. The default is `"|"`.
        negative_prefix: For a PICT model, the character that marks a negative value. The default is `"~"`.
        case_sensitive: If true, the names and values of a PICT model differ by case.

    Returns:
        A problem for `sample`, `count` and the like. Unless the file is DIMACS or a saved sampler, it
        is a `Model`, to which you can add constraints.

    Raises:
        UsageError: An argument is not for this file's format.
        LimitError: The file passes one of the `limits`.
        Error: The file cannot be read, or has something that is not understood. The message names the
            place.
    """
    if not isinstance(path, (str, bytes, os.PathLike)):
        raise UsageError(f"load takes a path, not a {type(path).__name__}; give a model itself to sample or count")
    if not all(isinstance(other, (str, bytes, os.PathLike)) for other in data):
        raise UsageError('load takes data as paths; set parameters as in define=["n=8"]')
    models = [other for other in data if Source(os.fsdecode(other), b"").suffix == ".mzn"]
    if models and Source(os.fsdecode(path), b"").suffix in (".dzn", ".json", ".mzc"):  # minizinc takes any order
        path, data = models[0], (path, *(other for other in data if other is not models[0]))
    definitions = [define] if isinstance(define, str) else list(define)
    folders = [include] if isinstance(include, (str, os.PathLike)) else list(include)
    marks = {"value_separator": value_separator, "alias_separator": alias_separator, "negative_prefix": negative_prefix}
    given = {
        name: mark for name, mark in (marks | {"case_sensitive": case_sensitive or None}).items() if mark is not None
    }
    with reading_in(code_page):
        return read_problem(open_source(path), data, definitions, folders, checked_bounds(default_bounds), given)


def checked_bounds(bounds: Any) -> tuple[float, float] | None:
    if bounds is None:
        return None
    is_pair = isinstance(bounds, (tuple, list)) and [isinstance(end, Real) for end in bounds] == [True, True]
    if not is_pair or not -sys.float_info.max < bounds[0] <= bounds[1] < sys.float_info.max:
        raise UsageError("--default-bounds takes two finite numbers, the lower one first")
    return bounds[0], bounds[1]


def read_problem(
    source: Source,
    data: Sequence[Path],
    define: list[str],
    include: Sequence[Path] = (),
    default_bounds: tuple[float, float] | None = None,
    pict_marks: Mapping[str, Any] | None = None,
) -> Any:
    if source.data.startswith(ARCHIVE_MAGIC[:10]):
        kind = "archive"
    else:
        kind = "binary cpsat" if _is_binary_cpsat(source) else text_format(source := source.as_text())
    if default_bounds and kind not in ("smtlib", "mps", "lp"):
        raise UsageError(f"--default-bounds is for SMT-LIB, MPS, LP and z3, and {source.name} is none of those")
    if pict_marks and kind == "dimacs" and not _NOT_PICT.search(source.data):  # other marks may have hidden what it is
        kind = "pict"
    if pict_marks and kind != "pict":
        raise UsageError(f"--{min(pict_marks).replace('_', '-')} is for PICT's models, and {source.name} is not one")
    for word in map(os.fsdecode, data) if kind == "pict" else ():
        if (flag := re.fullmatch(r"/([a-z])(:.*)?", word.lower())) and flag[1] in _PICT_OPTIONS:
            raise UsageError(f"PICT's option /{flag[1]} is spelt {_PICT_OPTIONS[flag[1]]} here")
    if kind != "minizinc" and (data or define or include):
        stray = f"; {quoted(os.fsdecode(data[0]))} was taken for a data file" if data else ""
        raise UsageError(f"data files, -D and -I are for MiniZinc models, and {source.name} is not one{stray}")
    if kind == "archive":
        from cnfsample.formats.archive import read_archive

        return read_archive(source)
    if kind == "dimacs":
        from cnfsample.formats.dimacs import read_dimacs

        return read_dimacs(source)
    from cnfsample.model.model import model_of

    if kind == "minizinc":
        from cnfsample.formats.minizinc.reader import read_minizinc

        return model_of(read_minizinc(source, data, define, include))
    if kind == "pict":
        from cnfsample.formats.pict.reader import read_pict
        from cnfsample.formats.pict.syntax import Marks

        return model_of(read_pict(source, Marks(**pict_marks or {}).checked()))
    return model_of(_read_draft(kind, source, default_bounds))


def _read_draft(kind: str, source: Source, default_bounds: tuple[float, float] | None) -> Draft:
    if kind in ("uvl", "featureide"):
        from cnfsample.formats.features.reader import read_feature_model

        return read_feature_model(source, is_xml=kind == "featureide")
    if kind == "smtlib":
        from cnfsample.formats.smtlib.reader import read_smtlib

        return read_smtlib(source, default_bounds)
    if kind in ("cpsat", "binary cpsat"):
        if find_spec("ortools") is None:
            raise source.error(None, "a CP-SAT model needs OR-Tools: pip install ortools")
        from cnfsample.formats.solvers.from_cpsat import read_file

        return read_file(source, is_binary=kind == "binary cpsat")
    if kind in ("mps", "lp"):
        from cnfsample.formats.linear_files import read_linear

        return read_linear(source, "mps" if kind == "mps" else "lp", default_bounds)
    if kind == "xcsp":
        from cnfsample.formats.xcsp.reader import read_xcsp

        return read_xcsp(source)
    from cnfsample.formats.flatzinc.reader import read_flatzinc

    return read_flatzinc(source)
