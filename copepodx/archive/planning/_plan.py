"""Dividing a run into tasks that fit the memory and inflate no stored chunk twice.

The result is estimated in chunks of whole series. Where the stored chunks allow, each task reads
its own series. Where they do not, as with one chunk for each date, a first pass copies the input,
or its sums over depth, to temporary files, from which the series are then gathered. Dask's own
rechunking would hold all of that in memory, unless it ran on a cluster.
"""

import itertools
import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from pathlib import Path

import xarray as xr
from dask.base import tokenize

from copepodx._core import CallError
from copepodx.archive.execution._pool import Pool
from copepodx.archive.planning._declared import Declared, lazy_names, used_by
from copepodx.io.chunks import (
    Chunk,
    Edges,
    anywhere,
    largest_chunk,
    memory_for,
    merged,
    working_bytes,
)
from copepodx.survey import sum_over_depth

# Beyond these sizes nothing is gained, and more is lost when a run is stopped.
MOST_READ_BYTES = 24_000_000
MOST_WORKING_BYTES = 400_000_000
_COPIES_WHILE_READING = 5


@dataclass(frozen=True)
class Reading:
    """Lazy variables that are read together, in chunks between the ``edges``."""

    variables: dict[Hashable, xr.Variable]
    edges: Edges
    bytes_per_cell: float
    through_files: bool = False

    @property
    def memory(self) -> float:
        """The bytes that reading its largest chunk takes."""
        return _COPIES_WHILE_READING * self.bytes_per_cell * largest_chunk(self.edges)


@dataclass(frozen=True)
class ChunkPlan:
    """All that a worker needs. The estimator gets ``data`` in chunks between the ``edges``."""

    declared: Declared
    data: xr.Dataset
    readings: list[Reading]
    edges: Edges
    memory: float
    folder: Path

    def file(self, chunk: Chunk, reading: Reading | None = None) -> Path:
        """The temporary file for a chunk of the result, or of a reading of the input."""
        kind = "result" if reading is None else f"input-{tokenize(repr([*reading.variables]))[:8]}"
        return self.folder / "-".join([kind, *(f"{s.start}_{s.stop}" for s in chunk.values())])


def make_plan(declared: Declared, pool: Pool, folder: Path) -> ChunkPlan:
    """The plan, or an error that says how much memory would do."""
    data = source = declared.source.data
    readings = _readings(source, source)
    if declared.needs_only_depth_sums:
        summed = sum_over_depth(source)
        of_sums = _readings(summed, source)
        if all(reading.memory <= pool.most for reading in of_sums):
            data, readings = summed, of_sums

    edges = anywhere(data.sizes, declared.batch_dims)
    cells = math.prod(data.sizes[dim] for dim in edges)
    per_cell = working_bytes(data, declared.result, declared.recipe.options) / cells
    if readings:
        stored = {dim: readings[0].edges.get(dim, [0, data.sizes[dim]]) for dim in edges}
        fits = largest_chunk(stored) * per_cell <= pool.share
        if fits and cells / largest_chunk(stored) >= pool.tasks:
            edges = stored
    room = min(pool.share, MOST_WORKING_BYTES)
    edges = merged(edges, min(room / per_cell, math.ceil(cells / pool.tasks)))
    readings = [_fitted_to(edges, reading, pool) for reading in readings]

    estimating = largest_chunk(edges) * per_cell
    if (needed := max([estimating, *(reading.memory for reading in readings)])) > pool.most:
        raise _too_little(declared, pool, needed, by_chunks=needed > estimating)
    memory = max([estimating, *(r.memory for r in readings if not r.through_files)])
    return ChunkPlan(declared, data, readings, edges, memory, folder)


def _readings(data: xr.Dataset, source: xr.Dataset) -> list[Reading]:
    """One for the variables that are made from the same ones of the source; the largest first."""
    groups: dict[tuple[Hashable, ...], dict[Hashable, xr.Variable]] = {}
    for name in sorted(lazy_names(data), key=lambda name: -data[name].size):
        inputs = tuple(used_by([data.variables[name]], source))
        groups.setdefault(inputs, {})[name] = data.variables[name]
    readings = []
    for inputs, variables in groups.items():
        first = next(iter(variables.values()))
        edges: Edges = {d: [0, *itertools.accumulate(n)] for d, n in first.chunksizes.items()}
        size = sum(source[name].nbytes for name in inputs)
        readings.append(Reading(variables, edges, size / first.size))
    return readings


def _fitted_to(edges: Edges, reading: Reading, pool: Pool) -> Reading:
    """The reading in larger chunks; through files if the result's ``edges`` cut its own."""
    is_aligned = all(
        set(along) <= set(reading.edges.get(dim, (0, along[-1]))) for dim, along in edges.items()
    )
    if is_aligned:
        return reading
    size = min(MOST_READ_BYTES, pool.share / 2 / _COPIES_WHILE_READING)
    larger = merged(reading.edges, size / reading.bytes_per_cell)
    return replace(reading, edges=larger, through_files=True)


def _too_little(declared: Declared, pool: Pool, needed: float, by_chunks: bool) -> CallError:
    data = declared.source.data
    whole = data["abundance"].dims if declared.source.is_survey else data.dims
    own = (*declared.batch_dims, "time", "visit", "stage", "depth")
    if by_chunks:
        cause, mend = "a chunk of the input is inflated whole", "store it in smaller chunks"
    elif joint := [dim for dim in whole if dim not in own and data.sizes[dim] > 1]:
        cause = f"this estimate takes all of {' and '.join(map(repr, joint))} at once"
        mend = "select fewer, or average the saved result afterwards"
    else:
        cause, mend = "a series is estimated whole", "ask for less detail or fewer dates"
    return CallError(
        f"The memory allowed is too little, because {cause}. Give --memory "
        f"{memory_for(needed * pool.threads, pool.processes or 1)}, or {mend}."
    )
