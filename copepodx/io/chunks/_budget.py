"""The memory budget: reading it, what is left of it for data, and whether an estimate fits."""

import math
import re
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import xarray as xr

from copepodx._core import CallError, carry_origin
from copepodx.survey import COVERED

DEFAULT_MEMORY = "2GB"
# Python, its libraries and the buffers of the NetCDF library, in each process.
PER_PROCESS = 300_000_000
# The allocator keeps some of what is freed.
_USABLE = 0.8
_PREFIXES = "kmgt"
MOST_LABEL_VALUES = 256
# A daily field can be this many times the size of its survey.
_MOST_GROWTH = 4000
# Bytes of working arrays, as `python -m benchmarks.archives --commands` checks them.
_PER_SUM, _PER_COUNT, _PER_COUNT_BY_DEPTH, _PER_SERIES = 32, 128, 224, 2000
_COPIES_OF_A_RESULT = 4
_RESAMPLING_FACTOR, _MOST_FOR_RESAMPLING = 100, 200_000_000


def memory_bytes(memory: str | float) -> int:
    """A size such as ``"2GB"``, ``"1.5 GiB"`` or ``"800M"``, or a number of bytes."""
    match = re.fullmatch(r"\s*(\d+\.?\d*)\s*(?:([kmgt])(i?))?b?\s*", str(memory).lower())
    if match is None:
        raise CallError(f"memory={memory!r} is not understood. Give a size such as 2GB or 800MB.")
    power = _PREFIXES.index(match[2]) + 1 if match[2] else 0
    return int(float(match[1]) * (1024 if match[3] else 1000) ** power)


def room_for_data(memory: float, processes: int = 1) -> float:
    """The bytes of a budget that arrays may take."""
    if memory <= processes * PER_PROCESS:
        who = f"{processes - 1} workers and this process take" if processes > 1 else "Python takes"
        raise CallError(
            f"A memory of {size_text(memory)} is too little: {who} "
            f"{size_text(processes * PER_PROCESS)} before any data. Give at least "
            f"{size_text(processes * (PER_PROCESS + 100_000_000)).replace(' ', '')}."
        )
    return (memory - processes * PER_PROCESS) * _USABLE


def memory_for(room: float, processes: int = 1) -> str:
    """The budget that leaves this much room, rounded up, as it is written in an option."""
    return f"{math.ceil((room / _USABLE + processes * PER_PROCESS) / 1e8) / 10:g}GB"


def size_text(size: float) -> str:
    """A size in bytes, to three figures."""
    power = min(max(int(math.log10(max(size, 1) / 0.9995) // 3), 0), len(_PREFIXES))
    return f"{size / 1000**power:.3g} {['bytes', 'kB', 'MB', 'GB', 'TB'][power]}"


def estimated_at_once(
    data: xr.Dataset | None,
    estimate: Callable[..., xr.Dataset],
    options: Mapping[str, Any],
    room: float,
) -> xr.Dataset | None:
    """The result, if the data have been read and their estimate fits in memory."""
    if data is None:
        return None
    if data.nbytes * _MOST_GROWTH >= room and all(data.sizes.values()):
        with warnings.catch_warnings(action="ignore"):
            declared = estimate(made_lazy(data), **options)
        if working_bytes(data, declared, options) > room:
            return None
    return carry_origin(data, estimate(data, **options)).compute()


def made_lazy(data: xr.Dataset) -> xr.Dataset:
    """The data as dask arrays of one chunk each, but for labels.

    An estimator that is called on them computes nothing, and so declares its result.
    """
    lazy = {
        name: variable.chunk(-1)
        for name, variable in data.data_vars.variables.items()
        if variable.dtype.kind in "fiu"
        and (variable.chunks or variable.size > MOST_LABEL_VALUES or name == "abundance")
    }
    return data.assign(lazy)


def working_bytes(data: xr.Dataset, declared: xr.Dataset, options: Mapping[str, Any]) -> float:
    """The memory that it takes to make the ``declared`` result from all the data at once."""
    is_by_depth = "abundance" in data and "depth" in data["abundance"].dims
    per_value = _PER_SUM if COVERED in data else _PER_COUNT_BY_DEPTH if is_by_depth else _PER_COUNT
    work = per_value * sum(variable.size for variable in data.data_vars.values())
    status = declared["status"]
    if "abundance" in data and {"time", "visit"}.isdisjoint(status.dims):
        work += _PER_SERIES * status.size
        if options.get("interval") is not None:
            resampled = work
            if is_by_depth and options.get("vertical") != "observed":  # only the sums are resampled
                sums = data["abundance"].size // max(data.sizes["depth"], 1)
                resampled = _PER_COUNT * sums + _PER_SERIES * status.size
            work += min(_RESAMPLING_FACTOR * resampled, _MOST_FOR_RESAMPLING * status.size)
    return work + _COPIES_OF_A_RESULT * 8 * sum(v.size for v in declared.variables.values())
