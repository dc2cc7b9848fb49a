"""The growth rates of an animal and of its population (Myers and Runge 1983, Table 1)."""

import functools
import math
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from copepodx._core import (
    Answer,
    CallError,
    Flags,
    Floats,
    Values,
    apply_along,
    check_ranges,
    evaluate,
    labelled,
    magnitude_in,
    make_result,
    paired,
    positive,
    with_coords,
)
from copepodx.mortality._records import sampled
from copepodx.mortality.myers_runge import _paper as paper
from copepodx.survey import Calendar, as_survey, integrate_depth, standard_time, time_axis

_RANGES = {
    "mature_weight": positive("ug"),
    "development_time": positive("d"),
    "egg_weight": positive("ug"),
}


class SplineFlags(Flags):
    """The flags of `population_growth`."""

    TOO_FEW_DATES = (
        1,
        "Fewer than 2 dates have animals (5 with smoothing).",
        "Pool stations or years.",
    )
    OUTSIDE_SAMPLES = (
        2,
        "The time is before the first or after the last date with animals.",
        "Ask for a time between them.",
    )
    ZEROS_LEFT_OUT = (
        4,
        "Zero or negative counts have no logarithm, and were left out of the series.",
        "The spline is too flat near them; pool samples.",
    )


def growth_rate(
    mature_weight: Values, development_time: Values, *, egg_weight: Values | None = None
) -> Answer:
    """The daily growth ``alpha = (W / w_1) ** (1 / D) - 1`` that takes an egg to an adult.

    Parameters
    ----------
    mature_weight, egg_weight : array_like
        ``W`` and ``w_1``, as in `from_size_at_maturity`.
    development_time : array_like
        ``D``, in days from egg to adult.

    Returns
    -------
    float, numpy.ndarray or xarray.DataArray
        ``alpha``, per day, in the kind of array that was given.

    References
    ----------
    Myers and Runge (1983), Marine Ecology Progress Series 11: 189-194, Eq. 3.

    Examples
    --------
    >>> import copepodx as cx
    >>> round(cx.mortality.growth_rate(1.1, 15), 3)
    0.258
    """
    weights, _ = paper.on_one_basis({"mature_weight": mature_weight, "egg_weight": egg_weight})
    arguments = {**weights, "development_time": development_time}
    check_ranges(arguments, _RANGES)
    return evaluate("growth_rate", _alpha, arguments, _RANGES)


def population_growth(
    abundance: xr.Dataset | Values,
    time: Any = None,
    *,
    at: Any = None,
    smoothing: float = 0.0,
    period: float | None = None,
) -> xr.Dataset:
    """The population growth rate ``r``, as the slope of a cubic spline through ``ln N``.

    The spline is natural, and goes through the logarithm so that it cannot turn negative and is
    exact for steady growth. Samples of one date are averaged first.

    Parameters
    ----------
    abundance : xarray.Dataset or array_like
        A survey, which is summed over stage and depth, or abundances along ``time``.
    time : array_like, optional
        Dates or days, for abundances without a ``time`` coordinate.
    at : array_like, optional
        The dates or days at which ``r`` is wanted; by default those of the samples.
    smoothing : float, default 0
        The penalty on curvature, in days cubed; swings much shorter than
        ``2 pi (smoothing * sampling interval) ** 0.25`` days are damped. At 0 the spline goes
        through every sample, noise and all.
    period : float, optional
        In days. 365.25 combines all years into one seasonal cycle, as the paper does.

    Returns
    -------
    xarray.Dataset
        ``population_growth`` (per day) and ``status``, along ``time``.

    References
    ----------
    Myers and Runge (1983), Marine Ecology Progress Series 11: 189-194, Table 1.

    Examples
    --------
    >>> import copepodx as cx
    >>> result = cx.mortality.population_growth([100, 200, 400, 800], time=[0, 10, 20, 30], at=15)
    >>> round(result.population_growth.item(), 4)
    0.0693
    """
    abundance, time = paired({"abundance": abundance, "time": time}).values()
    time, at, period = (magnitude_in(value, "d", "A time") for value in (time, at, period))
    smoothing = magnitude_in(smoothing, "d3", "smoothing")
    if not 0 <= smoothing < math.inf or not (period is None or 0 < period < math.inf):
        raise CallError("smoothing must be at least 0, and period above 0.")
    series = _series(abundance, time)
    times = series["time"].values
    calendar = Calendar(times)
    wanted = times if at is None else _as_times(at, times)
    slopes = functools.partial(
        _slopes, calendar.days(times), calendar.days(wanted).ravel(), smoothing, period
    )
    variables = apply_along(
        ["time"],
        slopes,
        {"counts": series.variable},
        {"population_growth": ["time"], "status": ["time"]},
        sizes={"time": wanted.size},
        one_at_a_time=True,
    )
    if at is not None:
        series = series.isel(time=0, drop=True)
    result = with_coords(variables, series).assign_coords(time=np.atleast_1d(wanted))
    return make_result(
        result if wanted.ndim else result.isel(time=0),
        call="mortality.population_growth",
        options={"time": time, "at": at, "smoothing": smoothing, "period": period},
        references=paper.REFERENCE,
        flags=SplineFlags,
        source=abundance if isinstance(abundance, xr.Dataset) else None,
    )


def _alpha(mature_weight: Floats, development_time: Floats, egg_weight: Floats) -> Any:
    return np.expm1(np.log(mature_weight / egg_weight) / development_time)


def _series(abundance: Any, time: Any) -> xr.DataArray:
    """Total abundance, with sorted times that all series share."""
    if isinstance(abundance, xr.Dataset):
        stages = integrate_depth(as_survey(abundance))["abundance"]
        abundance = stages.where(~(stages < 0), -np.inf).sum("stage", skipna=False)
    series = labelled({"abundance": abundance}, {"abundance": ""})["abundance"]
    if time is not None and series.ndim:
        if "time" not in series.dims:
            series = series.drop_vars("time", errors="ignore").rename({series.dims[-1]: "time"})
        if np.shape(time) != (series.sizes["time"],):
            raise CallError(f"time must hold one value for each of {series.sizes['time']} samples.")
        series = series.assign_coords(time=time)
    if "time" not in series.indexes or not series.sizes["time"]:
        raise CallError(
            "abundance needs a 'time' dimension with dates that all its series share. "
            "Give time=, or select one series."
        )
    return standard_time(series.to_dataset(name="abundance"))["abundance"]


def _as_times(at: Any, times: Any) -> NDArray[Any]:
    """``at`` in its own order, as the same kind of time as the samples'."""
    if np.ndim(at) > 1:
        raise CallError("at must be one time, or a list of them.")
    values = time_axis(at, sort=False).values
    if len({kind if kind in "MO" else "f" for kind in (values.dtype.kind, times.dtype.kind)}) > 1:
        raise CallError("at must be of the same kind as the samples' times: dates, or days.")
    return values.reshape(np.shape(at))


def _slopes(
    days: Floats, wanted: Floats, smoothing: float, period: float | None, counts: Any
) -> dict[str, Any]:
    from scipy.interpolate import CubicSpline, make_smoothing_spline

    counts = sampled(counts)
    usable = counts > 0
    doubt = SplineFlags.ZEROS_LEFT_OUT.where((counts <= 0).any())
    if period is not None:
        days, wanted = np.round(days % period, 6) % period, wanted % period
    knots, members, replicates = np.unique(days[usable], return_inverse=True, return_counts=True)
    if knots.size < (5 if smoothing else 2):
        status = doubt | SplineFlags.TOO_FEW_DATES.where(np.ones(wanted.shape, bool))
        return {"population_growth": np.full(wanted.shape, np.nan), "status": status}
    logs = np.log(np.bincount(members, counts[usable]) / replicates)
    spline: Any
    if smoothing:
        # Neighbouring cycles stand in for a periodic end condition.
        shifts = np.zeros(1) if period is None else period * np.arange(-2, 3)
        knots = (shifts[:, None] + knots).ravel()
        repeated = np.tile(logs, shifts.size), np.tile(replicates, shifts.size)
        spline = make_smoothing_spline(knots, *repeated, lam=smoothing)
    elif period is None:
        spline = CubicSpline(knots, logs, bc_type="natural")
    else:
        spline = CubicSpline([*knots, knots[0] + period], [*logs, logs[0]], bc_type="periodic")
    inside = (wanted >= knots[0]) & (wanted <= knots[-1]) if period is None else ~np.isnan(wanted)
    slopes = np.where(inside, spline(np.where(inside, wanted, knots[0]), 1), np.nan)
    return {
        "population_growth": slopes,
        "status": doubt | SplineFlags.OUTSIDE_SAMPLES.where(~inside),
    }
