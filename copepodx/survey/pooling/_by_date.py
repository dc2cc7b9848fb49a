"""Averaging the hauls of a pooled survey by date, for the methods that take one sample a date."""

import functools
import math
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from copepodx._core import apply_along, warn
from copepodx.survey._column import counts_above_floor, integrate_depth
from copepodx.survey._replicates import mean_of_hauls
from copepodx.survey._time import VISIT, Calendar, sample_dim
from copepodx.survey.pooling._positions import HAUL_LAT


def warn_of_single_visits(survey: xr.Dataset, method: str) -> None:
    """Say to pool, if a method through time is given several stations of one date each."""
    time, dim = survey.variables.get("time"), sample_dim(survey)
    if time is None or HAUL_LAT in survey.variables or "region" in time.dims:
        return
    dates = time.to_base_variable().count([dim] if dim in time.dims else []).values
    if dates.size > 1 and dates.max() < 2:
        warn(
            f"{method} follows a population through time, but these {dates.sum():,} hauls are not "
            "visits to the same stations. Pool them into regions with --grid DEGREES, --regions "
            "FILE or --regions all, or in Python with copepodx.pool."
        )


def averaged_by_date(survey: xr.Dataset) -> xr.Dataset:
    """A pooled survey with one sample for each region and day, timed by the day's first haul.

    Any other survey is returned as it is.
    """
    if HAUL_LAT not in survey.variables or VISIT not in survey.variables[HAUL_LAT].dims:
        return survey
    slot, time = _dates(survey)
    size = max(int(slot.max()) + 1, 1)

    def along_visits(function: Any, length: int, values: xr.Variable) -> xr.Variable:
        found = apply_along(
            [VISIT],
            lambda values, slot: {"found": function(values, slot, size)},
            {"values": values, "slot": slot},
            {"found": [VISIT]},
            sizes={VISIT: length},
        )
        return found["found"].transpose(*values.dims, ...)

    if "depth" in survey.variables["abundance"].dims:
        # Only hauls that cover their whole column are averaged.
        is_whole = integrate_depth(survey).variables["abundance"].notnull()
        counts = counts_above_floor(survey).where(is_whole)
        counts.attrs = survey.variables["abundance"].attrs
        survey = survey.assign(abundance=counts)
    if VISIT in getattr(survey.get("column_depth"), "dims", ()):
        survey = survey.drop_vars("column_depth")
    total = functools.partial(along_visits, _sums, size)
    at_hauls = functools.partial(along_visits, _of_own_date, slot.sizes[VISIT])
    means = mean_of_hauls(survey, VISIT, total, at_hauls)
    return means if time is None else means.assign_coords(time=time)


def _dates(survey: xr.Dataset) -> tuple[xr.Variable, xr.Variable | None]:
    """The position of each haul's date among those of its region (or -1), and those dates."""
    if "time" not in survey.variables:
        return xr.Variable(VISIT, np.zeros(survey.sizes[VISIT], np.intp)), None
    time = survey.variables["time"].to_base_variable().transpose(..., VISIT)
    times = np.asarray(time.values)
    days = Calendar(times).days(times)
    order = np.argsort(days, axis=-1, kind="stable")
    ascending = np.floor(np.take_along_axis(days, order, -1))
    is_first = np.diff(ascending, prepend=-np.inf) > 0
    ranks = np.where(np.isnan(ascending), -1, is_first.cumsum(-1) - 1)
    slot = np.empty_like(ranks)
    np.put_along_axis(slot, order, ranks, -1)
    counts = is_first.sum(-1, keepdims=True)
    is_date = np.arange(max(counts.max(), 1)) < counts
    dates = np.full(is_date.shape, "NaT" if times.dtype.kind == "M" else np.nan, times.dtype)
    dates[is_date] = np.take_along_axis(times, order, -1)[is_first]
    return xr.Variable(time.dims, slot), xr.Variable(time.dims, dates, time.attrs)


def _of_own_date(values: NDArray[Any], slot: NDArray[np.intp], size: int) -> NDArray[Any]:
    return np.take_along_axis(values, slot[(None,) * (values.ndim - slot.ndim)], -1)


def _sums(values: NDArray[Any], slot: NDArray[np.intp], size: int) -> NDArray[Any]:
    values, slot = np.broadcast_arrays(values, slot)
    outer = values.shape[:-1]
    # Each row has a spare first place, for the padding after its last haul.
    starts = np.arange(math.prod(outer)).reshape(*outer, 1) * (size + 1) + 1
    sums: Any = np.bincount((starts + slot).ravel(), values.ravel(), starts.size * (size + 1))
    return np.asarray(sums.reshape(*outer, size + 1)[..., 1:])
