"""What the name of an output file promises: a format, and perhaps a compressor."""

from __future__ import annotations

import os
from collections.abc import Sequence

from cnfsample.errors import UsageError

COMPRESSORS = (".gz", ".bz2", ".xz", ".lzma")
# The first that a command writes is meant. So samples go into a .json file an object a line.
_WRITTEN = {
    ".cnf": ("dimacs",),
    ".dimacs": ("dimacs",),
    ".json": ("json", "jsonl"),
    ".jsonl": ("jsonl",),
    ".ndjson": ("jsonl",),
    ".csv": ("csv",),
    ".tsv": ("tsv",),
    ".tab": ("tsv",),
    ".parquet": ("parquet",),
    ".pq": ("parquet",),
    ".npy": ("npy",),
    ".xml": ("xcsp",),
    ".xcsp": ("xcsp",),
    ".dzn": ("dzn",),
}
_OTHER_TEXT = ".yaml .yml .toml .html .htm .svg .tex .sql .arff .smt2 .fzn .mzn .uvl .opb .lp .mps .nnf"
_OTHER_BINARY = (
    ".zip .7z .rar .tar .tgz .zst .zstd .lz4 .br .npz .feather .arrow .orc .avro .h5 .hdf .hdf5 .nc .mat "
    ".pkl .pickle .pt .safetensors .rds .rdata .sav .dta .sqlite .sqlite3 .db .duckdb .xls .xlsx .xlsm .xlsb .ods "
    ".doc .docx .pdf .png .jpg .jpeg .gif"
)


def split_name(name: str) -> tuple[str, str, str]:
    """The stem, the format's suffix and the compressor's, either of which may be empty."""
    stem, compressor = os.path.splitext(name)
    if compressor.lower() not in COMPRESSORS:
        stem, compressor = name, ""
    return *os.path.splitext(stem), compressor


def promised_format(path: str | None, formats: Sequence[str], chosen: str | None = None) -> str | None:
    """Which of these formats to write: the one that the user chose, else the name's, else None.

    A name that promises another format is refused. Under a chosen format, that holds only for binary ones.
    """
    suffix = split_name(path or "")[1].lower()
    promised = next((name for name in _WRITTEN.get(suffix, ()) if name in formats), None)
    is_known = suffix in _WRITTEN or suffix in _OTHER_TEXT.split()
    is_binary = suffix in _OTHER_BINARY.split() or (suffix in (".parquet", ".pq") and (chosen or promised) != "parquet")
    if is_binary or (is_known and not (chosen or promised)):
        endings = ", ".join(f".{'cnf' if name == 'dimacs' else name}" for name in formats if name != "pict")
        raise UsageError(f"{path}: this output cannot be written as {suffix}; its formats are {endings}")
    return chosen or promised
