"""Dividing a run into tasks that fit the memory and inflate no chunk twice.

The estimate is made in *blocks* of whole series. Where the chunks allow, a task reads a *slab* of
them and estimates its blocks. Where they do not, as with one chunk for each date, a first pass
reads *pieces* along the chunks and spills them to disk, from where the blocks are gathered.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import xarray as xr

from copepodx._vocabulary.errors import CallError
from copepodx._vocabulary.results import CALL
from copepodx.archive import _tiles
from copepodx.archive._joined import check_fields
from copepodx.archive._pool import Pool
from copepodx.archive._probe import COHORT_CALLS, Probe
from copepodx.archive._recipe import Recipe
from copepodx.archive._source import Source
from copepodx.archive._summing import Summing
from copepodx.archive._tiles import Box, Edges, anywhere, cell_count, tiles, whole
from copepodx.cohort._pulses import most_pulses

# Beyond these sizes nothing is gained, and more is lost when a run is stopped.
PIECE_BYTES = 24_000_000
BLOCK_BYTES = 400_000_000
BAND_BYTES, _MOST_BANDS = 1_500_000_000, 8
# Bytes of working arrays for each value that an estimator is given.
_PER_SUM, _PER_COUNT, _PER_COUNT_BY_DEPTH = 32, 128, 224
_PER_COHORT = 2000
_PER_POSITION = 48  # the reader's indexes along a dimension
_COPIES_OF_A_RESULT = 4
_COPIES_OF_A_CHUNK = 3
_COPIES_OF_A_PIECE = 5
_RESAMPLING_FACTOR, _MOST_FOR_RESAMPLING = 100, 200_000_000


@dataclass(frozen=True)
class Group:
    """Lazy variables that are read together, along ``edges``; summed over depth or as they are.

    Each piece of a ``spill`` is stored in ``bands`` of series, so that a large one can be freed
    band by band while the estimates go on.
    """

    names: tuple[str, ...]
    edges: Edges
    is_summed: bool
    piece_cells: float
    piece_memory: float
    kept_bytes: float
    spill: list[Box] | None = None
    bands: Sequence[Box] = ()


@dataclass(frozen=True)
class Plan:
    """All that a worker needs. Each slab comes with its blocks."""

    source: Source
    recipe: Recipe
    split: tuple[str, ...]
    summing: Summing | None
    groups: list[Group]
    slabs: list[tuple[Box, list[Box]]]
    slab_memory: float
    result_bytes: float
    table_rows: int
    finds_cohorts: bool


def fits_at_once(probe: Probe, pool: Pool) -> bool:
    """Whether data that are in memory can be estimated in one go."""
    cells = math.prod(probe.source.sizes[dim] for dim in probe.split)
    return cells * _work_per_cell(probe, None) <= pool.room


def make_plan(probe: Probe, pool: Pool) -> Plan:
    """The plan, or an error that says how much memory would do."""
    source, split = probe.source, probe.split
    if source.files is not None:
        check_fields(source.files, list(source.lazy))
        source = source.with_loaded(_minor(source, pool))
    summing = probe.summing
    groups = _groups(source, summing, pool)
    if groups and groups[0].is_summed and groups[0].piece_memory > pool.most:
        groups = _groups(source, None, pool)
    summing = summing if any(group.is_summed for group in groups) else None
    everything = whole(source.sizes, split)
    cells = cell_count(everything)
    work = _work_per_cell(probe, summing)
    held = sum(group.kept_bytes for group in groups) / cells
    reading = max((group.piece_memory for group in groups), default=0)
    # A slab takes up to a quarter of a task's memory, and a piece or a block the rest.
    task_cells = math.ceil(cells / pool.tasks)
    block_cells = min(min(0.75 * pool.share, BLOCK_BYTES) / work, task_cells)
    edges = anywhere(everything)
    if groups:
        own = {dim: groups[0].edges.get(dim, [0, source.sizes[dim]]) for dim in split}
        is_small = _tiles.smallest_tile(own) * held <= pool.share / 4
        if is_small and _tiles.chunk_count(own) >= pool.tasks:
            edges = own
    slabs = tiles(edges, min(block_cells, pool.share / 4 / max(held, 1)))
    groups = [_spilled_unless_aligned(group, slabs, everything) for group in groups]
    if groups and all(group.spill for group in groups):
        # Every slab opens the spill of every date, so there should be few.
        spare = pool.share - block_cells * work
        slabs = tiles(edges, min(task_cells, spare / max(held, 1)))
    divided = [(slab, tiles(anywhere(slab), block_cells)) for slab in slabs]
    largest = max(cell_count(block) for _, blocks in divided for block in blocks)
    direct = max((g.piece_memory for g in groups if g.spill is None), default=0)
    slab_memory = max(map(cell_count, slabs)) * held + max(largest * work, direct)
    if (needed := max(slab_memory, reading)) > pool.most:
        raise _too_little(probe, pool, needed, by_chunks=max(direct, reading) > largest * work)
    result = probe.result
    rows = {dim: result.sizes[dim] for dim in {*result["status"].dims, "stage"} & set(result.dims)}
    return Plan(
        source=source,
        recipe=probe.recipe,
        split=split,
        summing=summing,
        groups=groups,
        slabs=divided,
        slab_memory=slab_memory,
        result_bytes=sum(v.dtype.itemsize * _size(v, probe) for v in result.variables.values()),
        table_rows=math.prod((rows | {dim: source.sizes[dim] for dim in split}).values()),
        finds_cohorts=_finds_cohorts(probe),
    )


def _minor(source: Source, pool: Pool) -> list[str]:
    """Lazy variables, such as a mask, that every task would otherwise read again."""
    variables = source.data.variables
    most_dims = max((variables[name].ndim for name in source.lazy), default=0)
    small = [n for n in source.lazy if variables[n].nbytes <= pool.share / 8 / len(source.lazy)]
    return [n for n in small if variables[n].ndim < most_dims and n not in source.counts]


def _groups(source: Source, summing: Summing | None, pool: Pool) -> list[Group]:
    """The groups, with the largest first."""
    variables = source.data.variables
    names = sorted(source.lazy, key=lambda name: -variables[name].nbytes)
    together = [name for name in names if name in source.data.data_vars]
    if summing and together and all(set(summing.dims) <= set(variables[n].dims) for n in together):
        sizes = dict(summing.template.sizes) | {dim: source.sizes[dim] for dim in summing.dims}
        kept = sum(8 * math.prod(sizes[d] for d in summing.template[n].dims) for n in summing.names)
        first = _group(source, together, summing.dims, pool, kept)
        names = [name for name in names if name not in together]
        return [first] + [_group(source, [name], source.dims_of(name), pool) for name in names]
    return [_group(source, [name], source.dims_of(name), pool) for name in names]


def _group(
    source: Source, names: list[str], dims: Sequence[str], pool: Pool, summed: float | None = None
) -> Group:
    assert source.files is not None
    edges = {dim: source.edges(names, dim) for dim in dims}
    cells = cell_count(whole(source.sizes, dims))
    stored = sum(source.data.variables[name].nbytes for name in names)
    fields = [source.files.fields[name] for name in names]
    is_plain = summed is None and not fields[0].is_packed
    per_cell = ((2 if is_plain else _COPIES_OF_A_PIECE) * stored + 2 * (summed or 0)) / cells
    per_cell += _PER_POSITION / (cells / max(source.sizes[dim] for dim in dims)) if dims else 0
    chunk = _COPIES_OF_A_CHUNK * max(field.chunk_bytes for field in fields)
    piece_cells = min(PIECE_BYTES * cells / stored, 0.5 * pool.share / per_cell, cells)
    largest = max(piece_cells, _tiles.smallest_tile(edges))
    memory = max(largest * per_cell, largest * stored / cells * (1 if is_plain else 1.5) + chunk)
    return Group(tuple(names), edges, summed is not None, piece_cells, memory, summed or stored)


def _spilled_unless_aligned(group: Group, slabs: list[Box], everything: Box) -> Group:
    cuts = {dim: {end for slab in slabs for end in slab[dim]} for dim in everything}
    own = {dim: group.edges.get(dim, span) for dim, span in everything.items()}
    if all(end in own[dim] for dim, ends in cuts.items() for end in ends):
        return group
    series = {dim: span for dim, span in everything.items() if dim in group.edges}
    count = min(math.ceil(group.kept_bytes / BAND_BYTES), _MOST_BANDS)
    bands = tiles(anywhere(series), cell_count(series) / count)
    return replace(group, spill=tiles(group.edges, group.piece_cells), bands=bands)


def _size(variable: xr.Variable, probe: Probe) -> int:
    """The values that a variable of the corner has in the whole run."""
    sizes = probe.source.sizes
    return math.prod(sizes[str(d)] if d in probe.corner else n for d, n in variable.sizes.items())


def _finds_cohorts(probe: Probe) -> bool:
    cohorts = probe.recipe.options.get("cohorts")
    return isinstance(cohorts, str) and cohorts == "auto"


def _work_per_cell(probe: Probe, summing: Summing | None) -> float:
    """The bytes that an estimate takes for each series or record."""
    data, result = probe.data if summing is None else summing.template, probe.result
    cells = math.prod(probe.source.sizes[dim] for dim in probe.split)
    values = sum(_size(variable, probe) for variable in data.data_vars.variables.values())
    by_depth = probe.source.is_survey and "depth" in data.dims
    per_value: float = _PER_SUM if summing else _PER_COUNT_BY_DEPTH if by_depth else _PER_COUNT
    places = 1.0
    if _finds_cohorts(probe):
        samples = data.sizes.get("time") or data.sizes["visit"]
        places = most_pulses(samples) / result.sizes["cohort"]
    elif summing and result.attrs.get(CALL) in COHORT_CALLS:
        # Half of the working arrays span only one window of dates.
        per_value *= (1 + 1 / result.sizes.get("cohort", 1)) / 2
    written = sum(
        8 * _size(variable, probe) * (places if "cohort" in variable.dims else 1)
        for variable in result.variables.values()
    )
    work = (per_value * values + _COPIES_OF_A_RESULT * written) / cells
    if result.attrs.get(CALL) in COHORT_CALLS:
        work += _PER_COHORT * places * _size(result.variables["status"], probe) / cells
        if probe.recipe.options.get("interval") is not None:
            work += min(_RESAMPLING_FACTOR * work, _MOST_FOR_RESAMPLING)
    return work


def _too_little(probe: Probe, pool: Pool, needed: float, by_chunks: bool) -> CallError:
    joint = [d for d in probe.corner if d not in probe.split and probe.source.sizes[d] > 1]
    if by_chunks:
        cause, mend = "a chunk of the input is inflated whole", "store it in smaller chunks"
    elif joint:
        cause = f"this estimate takes all of {' and '.join(map(repr, joint))} at once"
        mend = "select a part, or average the saved result afterwards"
    else:
        cause, mend = "a series is estimated whole", "ask for less detail or fewer dates"
    return CallError(
        f"The memory allowed is too little, because {cause}. Give --memory "
        f"{pool.memory_for(needed)}, or {mend}."
    )
