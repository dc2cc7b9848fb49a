"""The panel of a series' counts with the curves of its cohorts, and the times that it needs."""

import json
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from numpy.typing import NDArray

from copepodx._core import OPTIONS, flag_explanations
from copepodx.cohort import Method, simulate_cohort
from copepodx.plot._axes import root_axis
from copepodx.plot._marks import each_series
from copepodx.plot._style import COLOURS, axis_label, literal
from copepodx.survey import Calendar

_POINTS_ON_A_CURVE = 200


def series_of(result: xr.Dataset) -> list[tuple[str, xr.Dataset]]:
    """The label of each series of a result, and the series with all its cohorts."""
    dims = [dim for dim in result["status"].dims if dim != "cohort"]
    texts = [n for n, c in result.coords.items() if c.dtype.kind in "OU" or n == "cohort"]
    named = dims or [name for name in texts if not result[name].ndim]
    series = []
    for _, one in each_series(result.assign_coords({dim: result[dim] for dim in dims}), dims):
        labels = {name: one[name].item() for name in named}
        parts = [v if isinstance(v, str) else f"{name} {v}" for name, v in labels.items()]
        series.append((literal(", ".join(parts)), one))
    return series


def flags_of(status: xr.DataArray) -> list[str]:
    """The flags of any of the cohorts, in words."""
    return [name.replace("_", " ") for name in flag_explanations(status) if name != "absent"]


def drawable(one: xr.Dataset, name: str) -> NDArray[Any]:
    """Times as Matplotlib can draw them: cftime dates become days."""
    times = one[name].values
    return _calendar(one).days(times) if times.dtype.kind == "O" else times


def periods(one: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
    """The first and last day of each cohort, in days of the series' calendar."""
    return _in_days(one, "period_start"), _in_days(one, "period_end")


def is_between(one: xr.Dataset, name: str, first: float, last: float) -> NDArray[np.bool_]:
    """Which times of a coordinate fall on these days of the series' calendar, or between."""
    days = _calendar(one).days(one[name].values)
    return (days >= first - 1e-6) & (days <= last + 1e-6)


def stage_colours(count: int) -> list[Any]:
    """One colour for each stage."""
    is_few = count <= len(COLOURS)
    return list(COLOURS[:count] if is_few else colormaps["viridis"](np.linspace(0, 0.92, count)))


def draw_stages(ax: Axes, one: xr.Dataset, *, in_days_from: float | None = None) -> None:
    """Observed counts as points and the model as lines, on a square-root scale."""
    calendar, sampled = _calendar(one), drawable(one, "sample_time")
    days, curves = _model_curves(one)
    if in_days_from is not None:
        sampled, days = calendar.days(one["sample_time"].values) - in_days_from, days - in_days_from
    elif sampled.dtype.kind == "M":
        days = calendar.times(days)
    observed = one["observed"].transpose(..., "stage").values
    size, ticks = (3.2, 4) if in_days_from is None else (2.2, 2)
    for s, colour in enumerate(stage_colours(one.sizes["stage"])):
        ax.plot(days, curves[:, s], color=colour, lw=1.2, label=literal(one["stage"].values[s]))
        ax.plot(sampled, observed[:, s], "o", color=colour, markersize=size, markeredgewidth=0)
    root_axis(ax, 1.1 * max(np.nanmax(observed, initial=0), np.nanmax(curves, initial=0)), ticks)
    ax.set_ylabel(axis_label("Abundance", one["observed"]) + "\nsquare-root scale")


def _calendar(one: xr.Dataset) -> Calendar:
    return Calendar(one["sample_time"].values)


def _in_days(one: xr.Dataset, name: str) -> xr.DataArray:
    """A variable in days of its cohort's year, as days of the series' calendar."""
    if "origin_year" not in one.coords:
        return one[name]
    years, calendar = one["origin_year"], _calendar(one)
    before = [calendar.day_of(int(year), 1, 1) - 1 for year in years.values.flat]
    return one[name] + years.copy(data=np.reshape(before, years.shape))


def _model_curves(one: xr.Dataset) -> tuple[NDArray[Any], NDArray[Any]]:
    """Finely spaced days, and the catch expected on them as (day, stage)."""
    one = one if "cohort" in one.dims else one.expand_dims("cohort")
    first, last = (ends.values for ends in periods(one))
    spans = [np.linspace(*ends, _POINTS_ON_A_CURVE) for ends in zip(first, last, strict=True)]
    gaps = np.concatenate([first - 1e-3, last + 1e-3])
    days = np.unique(np.concatenate([*spans, gaps]))
    days = days[np.isfinite(days)]
    if not days.size:
        return days, np.empty((0, one.sizes["stage"]))
    undated = one.drop_vars("origin_year", errors="ignore")
    parameters = undated.assign(entry_time=_in_days(one, "entry_time").variable)
    model = simulate_cohort(parameters, days)["abundance"] * one.get("catchability", 1)
    curves = model.transpose("cohort", "time", "stage").values
    inside = (days >= first[:, None]) & (days <= last[:, None]) & np.isfinite(curves[:, :, 0])
    # Cohorts that were found automatically live on after the next one has begun.
    is_automatic = json.loads(one.attrs.get(OPTIONS, "{}")).get("cohorts") == "auto"
    overlap = is_automatic and (one["method"] == Method.LIKELIHOOD).any()
    counted = np.isfinite(curves[:, :, 0]) if overlap else inside
    total = np.where(counted[..., None], curves, 0).sum(0)
    return days, np.where(inside.any(0)[:, None], total, np.nan)
