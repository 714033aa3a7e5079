"""The container of a saved sampler. It holds no pickle, and its numbers are little-endian.

    14 bytes   the mark, `ARCHIVE_MAGIC`
    4          the version
    8          the size of the body
    any        the body, compressed by zlib
    32         SHA-256 of all that comes before; it detects damage, and is no signature

The body is 8 bytes that give the length of a JSON index, that index, and then raw arrays one after another in C order.
The index is {"arrays": [[dtype, shape], ...], "content": {"task": ..., "sampler": ...}}.
"""

from __future__ import annotations

import hashlib
import json
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from cnfsample.errors import LimitError
from cnfsample.formats.destination import write_whole
from cnfsample.formats.source import ARCHIVE_MAGIC, Path, Source
from cnfsample.limits import check_limit

VERSION = 5  # each version added records or members to the one before, whose own are unchanged
_DIGEST = 32


@dataclass
class Archive:
    name: str
    content: Any
    arrays: list[np.ndarray]


def write_archive(path: Path, content: Any, arrays: list[np.ndarray]) -> None:
    arrays = [array.astype(array.dtype.newbyteorder("<"), copy=False) for array in arrays]
    index = json.dumps({"arrays": [[array.dtype.str, array.shape] for array in arrays], "content": content}).encode()
    body = b"".join([len(index).to_bytes(8, "little"), index, *(array.tobytes() for array in arrays)])
    data = ARCHIVE_MAGIC + VERSION.to_bytes(4, "little") + len(body).to_bytes(8, "little") + zlib.compress(body, 1)
    write_whole(path, data, hashlib.sha256(data).digest())


def read_archive(source: Source) -> Archive:
    data, start = source.data[:-_DIGEST], len(ARCHIVE_MAGIC)
    if hashlib.sha256(data).digest() != source.data[-_DIGEST:]:
        raise source.error(None, "this saved sampler is damaged or cut off: its checksum does not match")
    version, size = (
        int.from_bytes(data[start : start + 4], "little"),
        int.from_bytes(data[start + 4 : start + 12], "little"),
    )
    if not 1 <= version <= VERSION:
        raise source.error(None, f"this saved sampler has format version {version}; upgrade cnfsample to open it")
    try:
        check_limit("bytes", size, "the saved sampler is too large once decompressed")
        body = zlib.decompressobj().decompress(data[start + 12 :], size + 1)
        offset = 8 + int.from_bytes(body[:8], "little")
        index, arrays = json.loads(body[8:offset]), []
        for dtype, shape in index["arrays"]:
            if np.dtype(dtype).kind not in "biuf":
                raise ValueError(dtype)
            arrays.append(np.frombuffer(body, dtype, int(np.prod(shape)), offset).reshape(shape).copy())
            offset += arrays[-1].nbytes
        return Archive(source.name, index["content"], arrays)
    except LimitError as error:
        raise source.error(None, error) from None
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError, zlib.error):
        raise source.error(None, "this saved sampler is not laid out as its version says") from None
