"""Opening large grids as dask arrays, in the form that the reader gives to small ones."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import dask
import numpy as np
import xarray as xr

from copepodx._core import CopepodxError
from copepodx.io import Opened
from copepodx.io.chunks._column_sums import stored_sums
from copepodx.io.chunks._edges import Chunk, index
from copepodx.io.chunks._input import Input
from copepodx.io.chunks._joined import alone, joined
from copepodx.io.chunks._stored import NETCDF_LOCK
from copepodx.io.chunks._stored_array import StoredArray
from copepodx.io.netcdf import check_counts, without_fills
from copepodx.survey import SUMS, depth_geometry


@dataclass(frozen=True)
class LazyInput:
    """A survey or records, of which only the labels need be in memory.

    ``stored_counts`` is set if the abundance is one stored variable, which the reader only masks.
    """

    data: xr.Dataset
    is_survey: bool
    stored_counts: StoredArray | None = None

    def read(self, variables: dict[Hashable, xr.Variable], chunk: Chunk) -> dict[Hashable, Any]:
        """A chunk of some lazy variables of the data, or of its sums over depth."""
        data, stored = self.data, self.stored_counts
        if stored is not None and tuple(variables) == SUMS and "column_depth" not in data.variables:
            counts = data.variables["abundance"]
            wanted, depth = index(counts.sizes, chunk), counts.dims.index("depth")
            if sums := stored_sums(stored, wanted, depth, depth_geometry(data)):
                return dict(zip(SUMS, sums, strict=True))
        lazy = {name: values[index(values.sizes, chunk)].data for name, values in variables.items()}
        return dict(dask.base.compute(lazy, scheduler="synchronous")[0])


def open_lazily(read: Callable[..., xr.Dataset], hints: dict[str, Any], source: Input) -> LazyInput:
    """What ``read(source.paths, **hints)`` gives, without reading what is not yet in memory."""
    paths, is_survey = source.paths, read.__name__ == "open_survey"
    name = " to ".join(dict.fromkeys([paths[0].name, paths[-1].name]))
    if source.data is not None:
        return LazyInput(source.data, is_survey or "abundance" in source.data)
    if any(0 in stored.shape for header in source.headers[:1] for stored in header.fields.values()):
        raise CopepodxError(f"{paths[0]} holds no values. Check the file.")
    opened = Opened(names=[path.name for path in paths], paths=paths)
    with NETCDF_LOCK, dask.config.set(scheduler="synchronous"):
        arrays: dict[str, StoredArray] = {}
        if not source.headers:
            opened.netcdf += paths
        elif (found := joined(source.headers)) is not None:
            grid, arrays = found
            opened.grids.append((name, grid))
        else:
            opened.grids += [(header.path.name, alone(header)) for header in source.headers]
        data = read(opened, **hints | {"chunks": {}})
        for coordinate in data.coords:
            data.variables[coordinate].load()
    if not is_survey or data["abundance"].chunks is None:
        return LazyInput(data, is_survey)
    # The name of a dask array is a hash of how it is computed.
    masked = {without_fills(grid[n]).data.name: array for n, array in arrays.items()}
    counts = data["abundance"]
    return LazyInput(
        data.assign(abundance=_checked(name, counts)), True, masked.get(counts.data.name)
    )


def _checked(name: str, counts: xr.DataArray) -> xr.DataArray:
    """Lazy counts that refuse, as they are read, what the reader refuses in a small file."""
    labels = {dim: counts.get_index(dim) for dim in counts.dims}
    starts = {dim: np.cumsum((0, *lengths)) for dim, lengths in counts.variable.chunksizes.items()}

    def check(values: Any, block_id: tuple[int, ...]) -> Any:
        own = {dim: labels[dim][starts[dim][i] :] for dim, i in zip(labels, block_id, strict=True)}
        check_counts(f"{name}: a count", values, own)
        return values

    return counts.copy(data=counts.data.map_blocks(check, meta=counts.data._meta))
