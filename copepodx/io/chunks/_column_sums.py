"""Summing counts over depth, one stored chunk at a time, straight from their shuffled bytes.

This spares the copies that decoding and dask make of the counts. Without it, the archive in chunks
by series of ``python -m benchmarks.archives`` takes about 1.8 times the processor time.
"""

import math

import numpy as np

from copepodx._core import Floats
from copepodx._kernels.arrays import shuffled_column_sums
from copepodx.io.chunks._edges import Slices, shape_of
from copepodx.io.chunks._stored import Stored, chunk_table, inflated_chunks, unshuffled
from copepodx.io.chunks._stored_array import StoredArray
from copepodx.io.netcdf import CODING, masked_fills
from copepodx.survey import SUMS, sums_of_columns

# Smaller chunks stay in the cache anyway, and are summed faster together.
FEWEST_CHUNK_VALUES = 65_536
FEWEST_COLUMNS_IN_A_RUN = 32
_AXES_ON_EITHER_SIDE = 2
_FILLS = ("_FillValue", "missing_value")


def stored_sums(counts: StoredArray, wanted: Slices, depth: int, geometry: Floats) -> list[Floats]:
    """The four sums of `sums_of_columns` over the axis ``depth`` of the wanted counts.

    There are none if the chunks do not suit, or if a count is one that the reader refuses.
    """
    files, from_end = list(counts.by_file(wanted)), depth - len(wanted)
    is_joined_by_depth = len(counts.files) > 1 and counts.axis == depth
    if is_joined_by_depth or not all(_suits(stored, from_end) for stored, _, _ in files):
        return []
    # An axis of one depth lets the sums be indexed like the counts.
    sums = np.empty((len(SUMS), *shape_of((*wanted[:depth], slice(0, 1), *wanted[depth + 1 :]))))
    for stored, own, among_files in files:
        (fill,) = _fills(stored)
        for chunk, taken, placed in inflated_chunks(stored, own):
            targets = [values[among_files][placed] for values in sums]
            if list(chunk.shape[1:]) == (shape := shape_of(taken)):  # shuffled, and wanted whole
                before, after = _as_two(shape[:from_end]), _as_two(shape[from_end:][1:])
                planes = chunk.reshape(len(chunk), *before, shape[from_end], -1)
                # Only axes of length 1 change, so these are views.
                views = [values.reshape(*before, *after) for values in targets]
                if not shuffled_column_sums(planes, geometry, fill, *views):
                    continue
            columns = np.moveaxis(unshuffled(stored, chunk)[taken], from_end, -1)
            found, is_irregular = sums_of_columns(columns, geometry, fill)
            if is_irregular:
                found, is_irregular = sums_of_columns(masked_fills(columns), geometry, fill)
            if is_irregular:
                return []
            for target, values in zip(targets, found, strict=True):
                target.squeeze(from_end)[...] = values
    return [values.squeeze(depth) for values in sums]


def _suits(stored: Stored, depth: int) -> bool:
    """Whether the chunks are large and hold whole columns, whose axis is counted from the end."""
    if stored.chunks is None or len(_fills(stored)) != 1 or chunk_table(stored) is None:
        return False
    before, after = stored.chunks[:depth], stored.chunks[depth:][1:]
    return (
        stored.chunks[depth] >= stored.shape[depth]
        and max(len(before), len(after)) <= _AXES_ON_EITHER_SIDE
        and math.prod(stored.chunks) >= FEWEST_CHUNK_VALUES
        and math.prod(after) >= FEWEST_COLUMNS_IN_A_RUN
    )


def _fills(stored: Stored) -> set[float]:
    """The fill values, or NaN; but nothing unless masking them is all the decoding needed."""
    fills = [fill for name in _FILLS for fill in np.ravel(stored.attrs.get(name, ()))]
    is_plain = stored.dtype.kind == "f" and stored.attrs.keys() & CODING <= {*_FILLS}
    if not is_plain or any(np.asarray(fill).dtype != stored.dtype for fill in fills):
        return set()
    return {float(fill) for fill in fills if not np.isnan(fill)} or {math.nan}


def _as_two(lengths: list[int]) -> list[int]:
    return [1] * (_AXES_ON_EITHER_SIDE - len(lengths)) + lengths
