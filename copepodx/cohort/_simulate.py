"""The survey that a cohort would give: Eqs. 1 and 2, run forward."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from copepodx._core import CallError, Floats, Values, aligned, magnitude_in
from copepodx._kernels import thread_count
from copepodx._kernels.cohort import expected_counts
from copepodx.cohort._labelling import ORIGIN_YEAR
from copepodx.cohort._over_series import Arrays, Inputs, over_series
from copepodx.cohort._windows import day_range
from copepodx.cohort.fitting._series import Plane
from copepodx.survey import (
    DEPTH_ATTRS,
    STAGES,
    ByStage,
    Calendar,
    as_survey,
    by_stage,
    label_text,
    stage_count,
    time_axis,
)

_UNITS = {
    "recruits": "",
    "entry_time": "",
    "entry_spread": "d",
    "duration": "d",
    "mortality": "d-1",
    "mean_depth": "m",
    "depth_spread": "m",
}


def simulate_cohort(
    parameters: xr.Dataset | Mapping[str, Any],
    time: Any,
    depth: Values | None = None,
    *,
    migration: ByStage | None = None,
    migration_period: Sequence[Any] | None = None,
) -> xr.Dataset:
    r"""Simulate the survey of a cohort, without noise, by Aksnes and Magnesen (1988).

    With $u = t - \mu_i$, Eq. 1 is

    $$N_i(t) = M_i\, e^{-\Theta u + \Theta^2 \sigma_i^2 / 2} \left[
    \Phi\left(\frac{u}{\sigma_i} - \Theta \sigma_i\right) -
    \Phi\left(\frac{u - a_i}{\sigma_i} - \Theta \sigma_i\right) \right],$$

    and Eq. 2 spreads that over depth as $g(z) + g(-z)$, with $g$ normal.

    Parameters
    ----------
    parameters : xarray.Dataset or mapping
        A result of `fit_cohort`, or the same names: ``recruits`` (m-2), ``entry_time`` (a date,
        the day of the year, or days like ``time``), ``entry_spread`` (d), ``duration`` (d; NaN or
        infinite for a last stage that is left only by death) and ``mortality`` (d-1); with
        ``depth`` also ``mean_depth`` and ``depth_spread`` (m). ``recruits`` and ``entry_time``
        that are not given by stage are those of the first stage. ``stage`` gives the labels, by
        default from CI on. Other dimensions, ``cohort`` too, are carried through.
    time : array
        Dates, or numbers in days.
    depth : array, optional
        Depths in m for point samples, or (top, bottom) pairs for the means of layers.
    migration : list, mapping or DataArray, optional
        The speed at which each stage moves down, in m per day.
    migration_period : pair of dates, optional
        When that movement starts and ends.

    Returns
    -------
    xarray.Dataset
        A survey, with ``abundance`` in ``m-2``, or in ``m-3`` given ``depth``.

    Examples
    --------
    >>> import copepodx as cx
    >>> cohort = dict(recruits=59800, entry_time=5, entry_spread=3, mortality=0.11, duration=[4.6])
    >>> cx.simulate_cohort(cohort, time=[0, 7, 15]).abundance.values.ravel().round(2)
    array([ 2486.99, 26153.85,  1459.72])
    """
    moves = migration is not None or migration_period is not None
    if moves and (migration is None or migration_period is None or depth is None):
        raise CallError("migration goes with migration_period and depth. Give all three.")
    times, depth = time_axis(time), magnitude_in(depth, "m", "depth")
    calendar = Calendar(times.values)
    days = xr.DataArray(calendar.days(times.values), coords={"time": times})
    labels = _labels(parameters)
    values = _parameters(parameters, labels, calendar, with_depths=depth is not None)
    inputs: Inputs = {name: (values[name].variable, ("stage",)) for name in list(_UNITS)[:5]}
    sizes = {"time": days.size, "stage": len(labels)}
    outputs = {"counts": (("time", "stage"), float)}
    counts = over_series(_counts, inputs | {"days": (days.variable, ("time",))}, outputs, sizes)
    coords = {
        k: v for array in values.values() for k, v in array.coords.items() if k != ORIGIN_YEAR
    }
    abundance = xr.DataArray(counts["counts"], coords | {"time": times})
    units = getattr(parameters["recruits"], "attrs", {}).get("units", "m-2")
    depths: dict[str, Any] = {}
    if depth is not None:
        mean = values["mean_depth"]
        if migration is not None:
            start, end = day_range("migration_period", migration_period, calendar)
            end = end if calendar.year is None else np.floor(end)
            speed = by_stage("migration", migration, labels, "m d-1", default=0.0)
            mean = mean + speed * (days - start).clip(0, end - start)
        density, depths = _density(np.asarray(depth, float), mean, values["depth_spread"])
        abundance = (abundance * density).transpose(..., "time", "stage", "depth").drop_attrs()
        units = "m-3"
    attrs = {"source": "simulated by copepodx.simulate_cohort"}
    return as_survey(xr.Dataset({"abundance": abundance.assign_attrs(units=units)}, depths, attrs))


def _labels(parameters: xr.Dataset | Mapping[str, Any]) -> list[str]:
    given = [parameters[name] for name in _UNITS if name in parameters]
    if "stage" in parameters:
        return [label_text(label) for label in np.atleast_1d(parameters["stage"]).tolist()]
    for value in given:
        if isinstance(value, xr.DataArray) and "stage" in value.coords:
            return [label_text(label) for label in np.atleast_1d(value["stage"]).tolist()]
    named = [value for value in given if isinstance(value, Mapping)]
    if named:
        return [label_text(label) for label in max(named, key=len)]
    count = max((stage_count(value) or 1 for value in given), default=1)
    if count > len(STAGES):
        raise CallError(f"{count} stages need labels. Give them as parameters['stage'].")
    return list(STAGES[-6:][:count] if count <= 6 else STAGES[-count:])


def _parameters(
    parameters: xr.Dataset | Mapping[str, Any],
    labels: list[str],
    calendar: Calendar,
    with_depths: bool,
) -> dict[str, xr.DataArray]:
    names = list(_UNITS)[: 7 if with_depths else 5]
    if missing := [name for name in names if name not in parameters]:
        raise CallError(f"The parameters lack {', '.join(missing)}. Add them.")
    given = {name: parameters[name] for name in names}
    given["entry_time"] = _entry_days(given["entry_time"], calendar)
    values = aligned(
        {
            name: by_stage(name, value, labels, _UNITS[name], durations=name == "duration")
            for name, value in given.items()
        }
    )
    for name, value in values.items():
        if name != "entry_time" and value.chunks is None and (value < 0).any():
            raise CallError(f"{name} holds a negative value. Correct it.")
    if stage_count(given["duration"]) is None:
        values["duration"] = values["duration"].where(
            (values["duration"].stage != labels[-1]) | (len(labels) == 1)
        )
    if stage_count(given["entry_time"]) is None:
        age = values["duration"].shift(stage=1, fill_value=0).cumsum("stage", skipna=False)
        values["entry_time"] = values["entry_time"] + age
    if stage_count(given["recruits"]) is None:
        deaths = (values["mortality"] * values["duration"]).shift(stage=1, fill_value=0)
        values["recruits"] = values["recruits"] * np.exp(-deaths.cumsum("stage", skipna=False))
    return values


def _entry_days(entry: Any, calendar: Calendar) -> Any:
    """Entry times on the day count of the simulated survey."""
    if isinstance(entry, Mapping):
        return {stage: float(_entry_days(value, calendar)) for stage, value in entry.items()}
    kind = (entry if isinstance(entry, xr.DataArray) else np.asarray(entry)).dtype.kind
    if kind not in "fiu":
        if calendar.year is None:
            raise CallError("entry_time is a date, so time needs dates too.")
        is_numpy = isinstance(calendar.origin, np.datetime64)
        days = calendar.days(np.asarray(entry, "datetime64[s]" if is_numpy else None))
        return entry.copy(data=days) if isinstance(entry, xr.DataArray) else days
    if calendar.year is None or ORIGIN_YEAR not in getattr(entry, "coords", ()):
        return entry
    years = entry[ORIGIN_YEAR]
    before = [calendar.day_of(int(year), 1, 1) - 1 for year in years.values.flat]
    return entry + years.copy(data=np.reshape(before, years.shape))


def _counts(rows: Arrays) -> Arrays:
    count, stages = rows["recruits"].shape
    table = np.ones((len(Plane), count, 1, stages))
    for name in list(_UNITS)[:5]:
        table[Plane[name.upper()], :, 0] = rows[name]
    always = np.broadcast_to(np.array([-np.inf, np.inf])[:, None, None], (2, count, 1))
    return {"counts": expected_counts(table, always, rows["days"], thread_count())}


def _density(
    depth: Floats, mean: xr.DataArray, spread: xr.DataArray
) -> tuple[xr.DataArray, dict[str, Any]]:
    """The share of the column's animals in a cubic metre, and the coordinates of its depths."""
    from scipy.special import ndtr

    if spread.chunks is None and (spread == 0).any():
        raise CallError("depth_spread must be more than 0 m. Correct it.")
    if depth.ndim > 1 and depth.shape[1:] != (2,):
        raise CallError("depth is a list of depths, or of (top, bottom) pairs.")
    if depth.ndim < 2:
        z = xr.DataArray(np.atleast_1d(depth), dims="depth")
        folded = sum(np.exp(-0.5 * ((z - side * mean) / spread) ** 2) for side in (1, -1))
        return folded / (spread * np.sqrt(2 * np.pi)), {"depth": ("depth", z.values, DEPTH_ATTRS)}

    def deeper_than(z: xr.DataArray) -> Any:
        return sum(xr.apply_ufunc(ndtr, (m - z) / spread, dask="allowed") for m in (mean, -mean))

    top, bottom = (xr.DataArray(edge, dims="depth") for edge in depth.T)
    centres, bounds = ("depth", depth.mean(1), DEPTH_ATTRS), (("depth", "bounds"), depth)
    density = (deeper_than(top) - deeper_than(bottom)) / (bottom - top)
    return density, {"depth": centres, "depth_bounds": bounds}
