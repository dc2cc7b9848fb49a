"""Opening large grids as dask arrays, in the form that the reader gives to small ones."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import dask
import xarray as xr

from copepodx._core import CopepodxError
from copepodx.io import Hints, Opened, Report
from copepodx.io._open_records import _from_grid
from copepodx.io._open_survey import with_origin
from copepodx.io._select import each_selected
from copepodx.io.chunks._column_sums import sum_stored_columns
from copepodx.io.chunks._edges import Chunk, index
from copepodx.io.chunks._input import Input
from copepodx.io.chunks._joined import alone, joined
from copepodx.io.chunks._stored import NETCDF_LOCK
from copepodx.io.chunks._stored_array import StoredArray
from copepodx.io.netcdf import check_counts, combined, gridded_survey, without_fills
from copepodx.survey import SUMS, as_survey, depth_geometry, sum_over_depth


@dataclass(frozen=True)
class LazyInput:
    """A survey or records, of which only the labels need be in memory.

    ``stored_counts`` is set if the abundance is one stored variable, which the reader only masks.
    """

    name: str
    data: xr.Dataset
    is_survey: bool
    stored_counts: StoredArray | None = None

    def read_into(
        self, arrays: dict[Hashable, Any], inputs: list[Hashable], is_summed: bool, chunk: Chunk
    ) -> None:
        """Fill the arrays with a chunk of the variables ``inputs``, or of their sums over depth."""
        data, stored = self.data, self.stored_counts
        is_plain = tuple(arrays) == SUMS and "column_depth" not in data.variables
        if stored is not None and is_plain:
            counts = data.variables["abundance"]
            wanted, depth = index(counts.sizes, chunk), counts.dims.index("depth")
            if sum_stored_columns(stored, wanted, depth, depth_geometry(data), [*arrays.values()]):
                return
        others = [n for n, v in data.variables.items() if v.chunks is not None and n not in inputs]
        data = data.drop_vars(others).isel(chunk).compute(scheduler="synchronous")
        if self.is_survey and "abundance" in data:
            check_counts(self.name, data["abundance"])  # which lazy reading leaves out
        data = sum_over_depth(data) if is_summed else data
        for name, target in arrays.items():
            target[...] = data.variables[name].values


def open_lazily(read: Callable[..., xr.Dataset], hints: dict[str, Any], source: Input) -> LazyInput:
    """What ``read(source.paths, **hints)`` gives, without reading what is not yet in memory."""
    paths, is_survey = source.paths, read.__name__ == "open_survey"
    name = " to ".join(dict.fromkeys([paths[0].name, paths[-1].name]))
    if source.data is not None:
        return LazyInput(name, source.data, is_survey or "abundance" in source.data)
    if any(0 in stored.shape for header in source.headers[:1] for stored in header.fields.values()):
        raise CopepodxError(f"{paths[0]} holds no values. Check the file.")
    counts, hints = None, {**hints, "chunks": {}}
    with NETCDF_LOCK, dask.config.set(scheduler="synchronous"):
        # Pooling is a last step of the reader, which `_from_netcdf` does not take.
        if source.headers and hints.get("regions") is None and hints.get("grid") is None:
            data, counts = _from_netcdf(name, source, Hints(**hints), is_survey)
        else:
            data = read([str(path) for path in paths], **hints)
        for coordinate in data.coords:
            data.variables[coordinate].load()
    return LazyInput(name, data, is_survey, counts)


def _from_netcdf(
    name: str, source: Input, hints: Hints, is_survey: bool
) -> tuple[xr.Dataset, StoredArray | None]:
    report, paths, counts = Report(), source.paths, None

    def standard(named: tuple[str, xr.Dataset], hints: Hints) -> xr.Dataset:
        if is_survey:
            return gridded_survey(named[1], hints, name=named[0], report=report)
        return _from_grid(*named, hints)

    if (found := joined(source.headers)) is not None:
        grid, arrays = found
        data = standard((name, grid), hints)
        if is_survey:
            # The name of a dask array is a hash of how it is computed.
            masked = {without_fills(grid[n]).data.name: array for n, array in arrays.items()}
            counts = masked.get(getattr(data["abundance"].data, "name", ""))
    else:
        files = [(header.path.name, alone(header)) for header in source.headers]
        grids = each_selected(files, lambda file, own: (file[0], standard(file, own)), hints)
        data = combined([grid for _, grid in grids], [name for name, _ in grids])
        data = as_survey(data) if is_survey else data
    report.warn()
    return with_origin(data, Opened([], paths, [p.name for p in paths], paths), hints), counts
