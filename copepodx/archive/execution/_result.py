"""Joining the temporary files of a result into one lazy Dataset, and writing that."""

import functools
import math
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import dask
import numpy as np
import xarray as xr

from copepodx._core import flag_masks
from copepodx.archive.checkpoint._temporary_files import mapped_arrays
from copepodx.archive.execution._pool import Pool
from copepodx.archive.planning._declared import lazy_names
from copepodx.archive.planning._plan import ChunkPlan
from copepodx.io import chunks
from copepodx.io.write import as_table, row_dims, write_netcdf, write_tables

_BYTES_PER_CELL = 200
_MOST_WRITTEN_BYTES = 16_000_000


def write_result(plan: ChunkPlan, path: Path, pool: Pool) -> xr.Dataset:
    """Write what `copepodx.save` would, a chunk at a time. Gives the result in dask arrays."""
    is_table = path.suffix.lower() == ".csv"
    # Dask takes long over many small chunks, but a table is written a few rows at a time.
    result = _joined(plan, 0 if is_table else min(_MOST_WRITTEN_BYTES, pool.most / 8))
    with dask.config.set(scheduler="synchronous"):
        if is_table:
            _write_rows(result, path, pool)
        else:
            with chunks.NETCDF_LOCK, pool.progress.of_dask():
                # Chunks in the file would cut across ours, and be written many times each.
                write_netcdf(result, path, contiguous=True)
    return result


def _joined(plan: ChunkPlan, chunk_bytes: float) -> xr.Dataset:
    """The declared result, with dask arrays that each read temporary files up to this size."""
    # The result has as many estimates for a series as its fullest chunk.
    status = plan.declared.result.variables["status"]
    files = map(plan.file, chunks.chunks_of(plan.edges))
    most = np.max([mapped_arrays(file).get("status", status).shape for file in files], axis=0)
    used = {
        dim: slice(n) for dim, n in zip(status.dims, most, strict=True) if dim not in plan.edges
    }
    result = plan.declared.result.isel(used).copy()
    for name in lazy_names(result):
        variable = result.variables[name]
        edges = {dim: plan.edges[dim] for dim in plan.edges if dim in variable.dims}
        cells = math.prod(variable.sizes[dim] for dim in edges)
        edges = chunks.merged(edges, chunk_bytes * cells / max(variable.nbytes, 1))
        axes = [edges.get(dim, (0, size)) for dim, size in variable.sizes.items()]
        variable.data = chunks.lazy_array(
            functools.partial(_read, plan, name), axes, variable.dtype
        )
    return result


def _read(plan: ChunkPlan, name: Hashable, wanted: chunks.Slices) -> Any:
    variable, shape = plan.declared.result.variables[name], chunks.shape_of(wanted)
    fill = flag_masks(plan.declared.result[name]).get("absent", 0) if name == "status" else 0
    joined: Any = np.full(shape, np.nan if variable.dtype.kind == "f" else fill, variable.dtype)
    # Along a dimension that the variable lacks, the first chunk has all its values.
    chunk = dict.fromkeys(plan.edges, slice(0, 1)) | dict(zip(variable.dims, wanted, strict=True))
    for own, _, placed in chunks.overlaps(plan.edges, chunk):
        values = mapped_arrays(plan.file(own))[name]
        joined[*chunks.index(variable.sizes, placed), ...][*map(slice, values.shape)] = values
    return joined


def _write_rows(result: xr.Dataset, path: Path, pool: Pool) -> None:
    dims = [dim for dim in result.dims if dim in row_dims(result) - {"year", "stage"}]
    result = result.assign_coords({d: np.arange(result.sizes[d]) for d in dims if d not in result})
    rows = math.prod(result.sizes.get(dim, 1) for dim in row_dims(result) - {*dims})
    most = min(pool.most, 2e8) / (_BYTES_PER_CELL * len(result.variables) * rows)
    cuts = chunks.chunks_of(chunks.merged(chunks.anywhere(result.sizes, dims), most))
    tables = (as_table(result.isel(chunk)) for chunk in cuts)
    write_tables(pool.progress.over("Writing the table", tables, len(cuts)), path)
