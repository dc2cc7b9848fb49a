"""Temporary files, which keep finished work until the result is whole.

A temporary file holds the arrays of one chunk under a short header. It appears only when it is
complete, and ends in a checksum. NetCDF would not do, because only one thread can use it at a time,
and dask keeps nothing that outlasts a process.
"""

import json
import mmap
import secrets
from collections.abc import Hashable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from deflate import crc32
from numpy.typing import NDArray

Arrays = dict[Hashable, NDArray[Any]]
_ALIGNMENT = 64
_CRC_BYTES = 4


def write_arrays(path: Path, arrays: Arrays) -> None:
    """Write a temporary file."""
    # Two workers may be given the same task, so each writes under a name of its own.
    partial, crc = path.with_name(f"{path.name}.{secrets.token_hex(4)}.partial"), 0
    try:
        with partial.open("wb") as stream:
            for data in _contents(arrays):
                stream.write(data)
                crc = crc32(data, crc)
            stream.write(crc.to_bytes(_CRC_BYTES))
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def is_whole(path: Path) -> bool:
    """Whether a temporary file is as it was written, which a power cut may undo."""
    crc, left = 0, path.stat().st_size - _CRC_BYTES
    with path.open("rb") as stream:
        while left > 0 and (data := stream.read(min(left, 2**20))):
            crc, left = crc32(data, crc), left - len(data)
        return crc != 0 and stream.read() == crc.to_bytes(_CRC_BYTES)


def mapped_arrays(path: Path) -> Arrays:
    """The arrays of a temporary file, of which only what is used is read."""
    with path.open("rb", buffering=0) as stream:
        memory = mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ)
    header = memory.readline()
    return {
        name: np.ndarray(shape, dtype, memory, len(header) + offset)
        for name, (shape, dtype, offset) in json.loads(header).items()
    }


def _contents(arrays: Arrays) -> Iterator[Any]:
    entries, offset = {}, 0
    for name, values in arrays.items():
        entries[name] = values.shape, values.dtype.str, offset
        offset += values.nbytes + -values.nbytes % _ALIGNMENT
    header = json.dumps(entries).encode()
    yield header + b" " * (-(len(header) + 1) % _ALIGNMENT) + b"\n"
    for values in arrays.values():
        yield np.ascontiguousarray(values).reshape(-1).view(np.uint8)
        yield bytes(-values.nbytes % _ALIGNMENT)
