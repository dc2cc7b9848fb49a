"""Bringing a temperature, or another property of the water, to a survey's samples."""

import functools
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from copepodx._core import (
    CallError,
    CopepodxError,
    Floats,
    Range,
    aligned,
    labelled,
    warn,
    whole_along,
)
from copepodx.survey import (
    Calendar,
    for_series,
    has_layers,
    layer_bounds,
    masked,
    sample_dim,
    standard_time,
)
from copepodx.traits._schedules import TEMPERATURE

_OWN, _POINT = "own_axis", "point_in_layer"
_POINTS_IN_LAYER = 21
# A record reaches this far beyond its ends, since casts are often dated without their hour and
# begin just under the surface.
_DAYS_BEYOND, _METRES_ABOVE = 1.0, 5.0
_LONGEST_SILENT_GAP = 92.0  # days; a straight line misses the turn of a whole season


def at_samples(
    survey: xr.Dataset,
    values: Any = None,
    times: xr.Variable | None = None,
    *,
    name: str = "temperature",
    allowed: Range = TEMPERATURE,
) -> xr.Variable | None:
    """Values at the samples of a standard survey, or at other ``times``; lazy if they are.

    ``values`` is a number, the name of a variable of the survey, or a DataArray that may have its
    own dates and depths. By default it is the survey's variable ``name``, and None without one.
    Interpolation is linear, and bridges missing values. Beyond the record it gives NaN.
    """
    if values is None and name not in survey.variables:
        return None
    if values is None or isinstance(values, str):
        field = variable_of(survey, name if values is None else values, name)
        field = labelled({name: field}, {name: allowed.units})[name]
        own = masked(field.variable, allowed.holds)
    else:
        field = _matched(name, _as_field(name, values, allowed), survey)
        own = masked(field.variable, allowed.holds)
        if "depth" in field.dims:
            own = _at_depths(name, own, field, survey)
        if "time" in field.dims and not _shares(field, survey, "time"):
            if times is None and "time" not in survey.variables:
                raise CopepodxError(f"{name} has dates but the survey has none. Give one value.")
            if "time" not in field.coords:
                raise CallError(f"{name} has a 'time' dimension without dates. Add them.")
            dated = standard_time(xr.Dataset({name: own}, {"time": field["time"].variable}))
            wanted = survey.variables["time"] if times is None else times
            return _at_times(name, dated.variables[name], dated.variables["time"], "time", wanted)
    dim = sample_dim(survey)
    if times is None or dim not in own.dims:
        return own
    return _at_times(name, own, survey.variables["time"], dim, times)


def variable_of(survey: xr.Dataset, key: str, name: str) -> xr.DataArray:
    """The variable of the survey that the option ``name`` names."""
    if key not in survey.variables:
        others = [str(v) for v in survey.data_vars if not str(v).startswith("abundance")]
        raise CallError(
            f"{name}={key!r} is not a variable of the survey, which has "
            f"{', '.join(others) or 'only counts'}. Give the name of one, or a number."
        )
    return survey[key]


def _as_field(name: str, values: Any, allowed: Range) -> xr.DataArray:
    if isinstance(values, pd.Series) and isinstance(values.index, pd.DatetimeIndex):
        values = xr.DataArray(values.to_numpy(float), {"time": values.index.rename("time")})
    if not isinstance(values, xr.DataArray) and (isinstance(values, xr.Dataset) or np.ndim(values)):
        raise CallError(
            f"{name} must be a number, the name of a variable of the survey, or a DataArray with "
            "its dates along 'time'."
        )
    field = labelled({name: values}, {name: allowed.units})[name]
    allowed.check(name, field.variable)
    return field


def _shares(field: xr.DataArray, survey: xr.Dataset, dim: str) -> bool:
    """Whether the field is already on the survey's own dates or depths."""
    if field.sizes[dim] != survey.sizes.get(dim):
        return False
    return dim not in field.coords or field[dim].variable.equals(survey[dim].variable)


def _matched(name: str, field: xr.DataArray, survey: xr.Dataset) -> xr.DataArray:
    """The field on the survey's stations, taxa and the like."""
    # Dates are interpolated, and must not be matched as labels.
    dates = {"time": field["time"].variable} if "time" in field.indexes else {}
    field = for_series(name, field.drop_vars(list(dates)), survey).assign_coords(dates)
    for dim in set(field.dims) - {"time", "depth"}:
        if dim not in survey.dims and (dim in survey.coords or field[dim].dtype.kind == "M"):
            raise CallError(
                f"{name} has the dimension {dim!r}, along which the survey does not run. Select "
                "the place of the survey in it, or rename it to 'time' if it holds dates."
            )
    series = survey["abundance"].isel(time=0, depth=0, drop=True, missing_dims="ignore")
    return aligned({"the survey": series, name: field})[name]


def _at_times(
    name: str, values: xr.Variable, dates: xr.Variable, dim: Any, times: xr.Variable
) -> xr.Variable:
    """Values that are on ``dates`` along ``dim``, at other times."""
    try:
        if len({kind if (kind := v.dtype.kind) in "MO" else "f" for v in (dates, times)}) > 1:
            raise TypeError
        calendar = Calendar(dates.values)
        own, wanted = calendar.days(dates.values), calendar.days(times.values)
    except TypeError:
        raise CopepodxError(
            f"The dates of {name} and of the survey are of different kinds or calendars. Convert "
            "one to the kind of the other."
        ) from None
    days = np.unique(own[~np.isnan(own)])
    nearest = wanted.clip(days[0], days[-1])
    outside = abs(wanted - nearest) >= _DAYS_BEYOND
    first, last = (str(dates.values.flat[pick(own)])[:10] for pick in (np.nanargmin, np.nanargmax))
    _report(f"{name} runs from {first} to {last}", "dates", outside, ~np.isnan(wanted))
    wanted = np.where(outside, np.nan, nearest)
    after = np.searchsorted(days, wanted[~np.isnan(wanted) & ~np.isin(wanted, days)])
    gap = (days[after] - days[after - 1]).max(initial=0)
    if gap > _LONGEST_SILENT_GAP:
        warn(f"{name} is interpolated in a straight line across gaps of up to {gap:.0f} days.")
    return _along(values, dim, xr.Variable(dates.dims, own), xr.Variable(times.dims, wanted))


def _at_depths(
    name: str, values: xr.Variable, field: xr.DataArray, survey: xr.Dataset
) -> xr.Variable:
    """The value at each point, or the mean in each layer whose middle the profile reaches."""
    if _shares(field, survey, "depth"):
        return values
    if "depth" not in survey.variables["abundance"].dims:
        if field.sizes["depth"] == 1:
            return values.isel(depth=0)
        raise CopepodxError(
            f"{name} differs with depth, but the counts do not. Average it over the depths where "
            "the animals live."
        )
    if "depth" not in field.coords:
        raise CallError(f"{name} has a 'depth' dimension without depths. Add them, in metres.")
    own: Any = abs(
        labelled({"depth": field["depth"]}, {"depth": "m"})["depth"].values.astype(float)
    )
    layers = layer_bounds(survey) if has_layers(survey) else survey["depth"].values[:, None]
    middles, top = layers.mean(axis=1), own.min() if own.min() > _METRES_ABOVE else 0
    span = f"{name} runs from {own.min():g} to {own.max():g} m"
    _report(span, "depths", (middles < top) | (middles > own.max()), np.isfinite(middles))
    steps = (np.arange(_POINTS_IN_LAYER) + 0.5) / _POINTS_IN_LAYER
    points = middles[:, None] + np.ptp(layers, axis=1)[:, None] * (steps - 0.5)
    points = xr.Variable(("depth", _POINT), points if top else points.clip(min=own.min()))
    inside = _along(values, "depth", xr.Variable("depth", own), points)
    mean: xr.Variable = inside.fillna(0).sum(_POINT) / inside.count(_POINT).clip(min=1)
    return mean + 0 * inside.isel({_POINT: _POINTS_IN_LAYER // 2})


def _report(span: str, what: str, outside: Any, sampled: Any) -> None:
    if sampled.any() and outside[sampled].all():
        raise CopepodxError(f"{span}, which holds none of the survey's {what}. Give one that does.")
    if outside.any():
        warn(
            f"{span}. It is not extrapolated, so {outside.sum():,} of the {sampled.sum():,} "
            f"{what} have no value."
        )


def _along(values: xr.Variable, dim: Any, own: xr.Variable, wanted: xr.Variable) -> xr.Variable:
    """``values``, which are at ``own`` along ``dim``, interpolated to ``wanted``."""
    values, own = (
        xr.Variable([_OWN if each == dim else each for each in v.dims], v.data)
        for v in (values, own)
    )
    core = [each for each in wanted.dims if each not in (*values.dims, *own.dims)]
    result: xr.Variable = xr.apply_ufunc(
        functools.partial(_interpolate, rank=len(core)),
        whole_along(values, _OWN),
        wanted,
        own,
        input_core_dims=[[_OWN], core, [_OWN]],
        output_core_dims=[core],
        vectorize=own.ndim > 1,
        dask="parallelized",
        output_dtypes=[float],
    )
    return result


def _interpolate(values: Floats, wanted: Floats, own: Floats, rank: int) -> Floats:
    """Linear along the last axis between the nearest known values, with repeats averaged."""
    own, wanted = own.ravel(), np.asarray(wanted)
    order = np.argsort(own, kind="stable")[: np.count_nonzero(~np.isnan(own))]
    own, starts = np.unique(own[order], return_index=True)
    known = ~np.isnan(values[..., order])
    with np.errstate(invalid="ignore"):
        total = np.add.reduceat(np.where(known, values[..., order], 0), starts, axis=-1)
        values = total / np.add.reduceat(known, starts, axis=-1, dtype=float)
    batch = np.broadcast_shapes(values.shape[:-1], wanted.shape[: wanted.ndim - rank])
    core = wanted.shape[wanted.ndim - rank :]
    wanted = np.broadcast_to(wanted, batch + core).reshape(*batch, -1)

    # A NaN at each end stands for all that lies beyond the record.
    own = np.concatenate([[-np.inf], own, [np.inf]])
    ends = [(0, 0)] * len(batch) + [(1, 1)]
    values = np.pad(np.broadcast_to(values, (*batch, own.size - 2)), ends, constant_values=np.nan)
    places, last = np.arange(own.size), own.size - 1
    before = np.maximum.accumulate(np.where(np.isnan(values), 0, places), axis=-1)
    after = np.minimum.accumulate(np.where(np.isnan(values), last, places)[..., ::-1], axis=-1)
    left = np.take_along_axis(before, np.searchsorted(own, wanted, "right") - 1, axis=-1)
    right = np.take_along_axis(after[..., ::-1], np.searchsorted(own, wanted).clip(max=last), -1)
    low, high = (np.take_along_axis(values, side, axis=-1) for side in (left, right))
    with np.errstate(invalid="ignore"):
        share = np.where(left == right, 0, (wanted - own[left]) / (own[right] - own[left]))
    return np.asarray(low + share * (high - low)).reshape(batch + core)
