"""`write`."""

from __future__ import annotations

import os
from collections.abc import Iterable

import numpy as np

from cnfsample.errors import Error, TimedOut
from cnfsample.formats.destination import Destination
from cnfsample.formats.samples.writer import SampleStream, writer_for
from cnfsample.samples.drawn import Samples, layout_of_samples
from cnfsample.samples.layout import Layout


def write(samples: Samples, path: str | os.PathLike[str], format: str | None = None) -> None:
    """Write samples, or the rows of a cover, to a file. `Sampler.write` draws and writes more than fit in memory.

    Args:
        samples: A `Samples`.
        path: The file to write. Its extension picks the format, as in `.csv`, `.tsv`, `.jsonl` or
            `.parquet`, and perhaps a compressor.
        format: The name of a format, where the extension is to be passed over.

    Raises:
        UsageError: The format is unknown, or cannot hold these values.
        Error: The file cannot be written.
    """
    if not isinstance(samples, Samples):
        raise Error(f"write takes a Samples, not {type(samples).__name__}")
    write_rows([samples.array], len(samples), layout_of_samples(samples), path, format)


def write_rows(
    chunks: Iterable[np.ndarray], expected: int, layout: Layout, path: str | os.PathLike[str], format: str | None
) -> None:
    """A run that is stopped keeps its whole rows, as the command does."""
    writer = writer_for(format, os.fsdecode(path), layout)
    with Destination(path) as destination:
        stream = SampleStream(destination, writer, expected)
        try:
            for chunk in chunks:
                stream.write(chunk)
        except (TimedOut, KeyboardInterrupt):
            if not stream.is_empty:
                stream.close(partial=True)
            raise
        stream.close()
