"""A variable over one or many files, as a dask array that is decoded as it is read."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from copepodx.io.chunks._edges import Slices, lazy_array, spans_along
from copepodx.io.chunks._stored import Stored, read_stored
from copepodx.io.netcdf import masked_fills

# Smaller stored chunks are read several at a time, since each task of dask has a fixed cost.
FEWEST_TASK_BYTES = 4_000_000


class StoredArray:
    """The same variable of several files, one after another along ``dim``.

    A ``dim`` that the variable lacks becomes its first. Each file is decoded by its own attributes.
    """

    def __init__(self, files: Sequence[Stored], dim: str | None = None) -> None:
        self.files, first = files, files[0]
        self.is_stacked = dim is not None and dim not in first.dims
        self.dims = (str(dim), *first.dims) if self.is_stacked else first.dims
        self.axis = 0 if dim is None else self.dims.index(dim)
        lengths = [1 if self.is_stacked else stored.shape[self.axis] for stored in files]
        self.starts = [0, *itertools.accumulate(lengths)]
        self.dtype = np.result_type(*{f.decode(np.zeros(0, f.dtype)).dtype for f in files})

    def by_file(self, wanted: Slices) -> Iterator[tuple[Stored, Slices, tuple[Any, ...]]]:
        """Each file that holds wanted values, where they lie in it, and where they go."""
        before, after = wanted[: self.axis], wanted[self.axis + 1 :]
        for i, _, taken, placed in spans_along(self.starts, wanted[self.axis]):
            if self.is_stacked:
                yield self.files[i], after, (placed.start,)
            else:
                yield self.files[i], (*before, taken, *after), (*[slice(None)] * self.axis, placed)

    def lazily(self) -> Any:
        """The dask array, each chunk of which is whole stored chunks of one file."""
        first = self.files[0]
        steps = list(first.chunks or [1] * len(first.shape))
        for axis in reversed(range(len(steps))):
            more = max(1, FEWEST_TASK_BYTES // (math.prod(steps) * first.dtype.itemsize))
            steps[axis] = min(steps[axis] * more, first.shape[axis])
        axes = [(1, 1)] * self.is_stacked + list(zip(first.shape, steps, strict=True))
        edges = [[*range(0, size, step), size] for size, step in axes]
        own = (range(*ends, axes[self.axis][1]) for ends in itertools.pairwise(self.starts))
        edges[self.axis] = [*itertools.chain(*own), self.starts[-1]]
        return lazy_array(self._read, edges, self.dtype)

    def _read(self, wanted: Slices) -> NDArray[Any]:
        ((stored, own, _),) = self.by_file(wanted)
        if (values := read_stored(stored, own)).dtype != self.dtype:
            # Only in its own type can a default fill value be recognised.
            values = masked_fills(values) if self.dtype.kind == "f" else values
        values = values.astype(self.dtype, copy=False)
        return values[None] if self.is_stacked else values
