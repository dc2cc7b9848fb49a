"""The seasonal model of males and females behind Fig. 4 of Kiorboe (2006)."""

import math
from typing import Any

import numpy as np
import xarray as xr

from copepodx._core import (
    CallError,
    Flags,
    Floats,
    Range,
    Values,
    apply_along,
    check_ranges,
    filled_out,
    in_units,
    magnitude_in,
    make_result,
    paired,
    positive,
    with_coords,
)
from copepodx.mating._demography import REFERENCE
from copepodx.survey import Calendar, time_axis

# From the caption: males develop in 2/3 of the time, and die twice as fast.
_MALE_RECRUITMENT, _MALE_MORTALITY = 1.5, 2.0
_RATES = ("female_recruitment", "male_recruitment", "female_mortality", "male_mortality")
_RANGES = {
    **dict.fromkeys(_RATES, Range("d-1")),
    "male_share": Range("1", most=1.0),
    "females": positive("m-3"),
    "males": Range("m-3"),
}
_DENSITIES = ("female_density", "male_density", "adult_density")
_PANEL_DAYS = 4.0
_NODES = 10


class TwoSexFlags(Flags):
    """The flags of `two_sex_model`."""

    MISSING_RATE = (
        1,
        "A rate or starting value, on or before this date, is missing or out of range.",
        "Fill the gap, with interpolate_na for instance.",
    )


def two_sex_model(
    time: Any,
    *,
    female_recruitment: Values,
    female_mortality: Values,
    male_recruitment: Values | None = None,
    male_mortality: Values | None = None,
    male_share: Values = 0.55,
    females: Values = 1.0,
    males: Values | None = None,
) -> xr.Dataset:
    """Simulate adult males and females through the seasons.

    Kiorboe (2006) describes the model only in the caption of Fig. 4. This is a reading of it::

        dM/dt = p r_M F - delta_M M
        dF/dt = (1 - p) r_F F - delta_F F

    Each rate changes linearly between the given times. F is exact, and M is found by Gaussian
    quadrature, so the times need not be close together.

    Parameters
    ----------
    time : array or DataArray
        Ascending dates, or days.
    female_recruitment, female_mortality : number, array or DataArray
        r_F and delta_F, per day. A plain array has one value for each time.
    male_recruitment, male_mortality : number, array or DataArray, optional
        r_M and delta_M. By default 1.5 and 2 times the females', as in the caption.
    male_share : number or DataArray
        p, the males' share of the animals that mature.
    females, males : number or DataArray
        Per cubic metre at the first time. By default the sexes start in the ratio p to 1 - p.

    Returns
    -------
    xarray.Dataset
        ``female_density``, ``male_density``, ``adult_density``, ``sex_ratio`` and ``status``.

    Examples
    --------
    >>> import copepodx as cx
    >>> steady = cx.mating.two_sex_model(
    ...     [0, 100], female_recruitment=0.2, male_recruitment=0.2, female_mortality=0.1,
    ...     male_share=0.5)
    >>> steady.sex_ratio.values.round(3)
    array([1. , 0.5])
    """
    times = np.asarray(magnitude_in(time, "d", "time"))
    if times.ndim != 1 or not times.size:
        raise CallError("time must be a list of dates or days.")
    axis = time_axis(time)
    days = Calendar(axis.values).days(axis.values)
    if (times[1:] <= times[:-1]).any():
        raise CallError("time must be ascending, with no date twice. Sort it and the rates.")
    given = {
        "female_recruitment": female_recruitment,
        "female_mortality": female_mortality,
        "male_share": male_share,
        "females": females,
    }
    of_males = {
        "male_recruitment": male_recruitment,
        "male_mortality": male_mortality,
        "males": males,
    }
    given |= {name: value for name, value in of_males.items() if value is not None}
    check_ranges(given, _RANGES)
    # Each argument is lined up with the times alone, so that a plain array runs along them.
    clock = xr.DataArray(days, {"time": times})
    given = {
        name: in_units({"clock": clock, name: value}, {**_RANGES, "clock": Range("")})[name]
        for name, value in paired({"time": time, **given}).items()
        if name != "time"
    }
    arrays = in_units(given, _RANGES)
    if any("time" in arrays[name].dims for name in ("females", "males") if name in arrays):
        raise CallError("females and males are the densities at the first time. Give one of each.")

    outputs = dict.fromkeys([*_DENSITIES, "sex_ratio", "status"], ("time",))
    found = apply_along(["time"], _simulate, {"days": clock, **arrays}, outputs)
    result = make_result(
        with_coords(found, clock, *arrays.values()),
        call="mating.two_sex_model",
        options=arrays,
        references=REFERENCE,
        flags=TwoSexFlags,
    )
    return result.assign_coords(time=axis)


def _simulate(days: Floats, **given: Any) -> dict[str, Any]:
    """The results, with time along the last axis.

    The males per female obey d(ratio)/dt = gain - loss ratio, and stay finite however the
    population grows.
    """
    values = {name: _RANGES[name].masked(block) for name, block in given.items()}
    days = days.ravel()
    share, recruitment, mortality = (
        values[name] for name in ("male_share", "female_recruitment", "female_mortality")
    )
    growth = (1 - share) * recruitment - mortality
    gain = share * values.get("male_recruitment", _MALE_RECRUITMENT * recruitment)
    loss = values.get("male_mortality", _MALE_MORTALITY * mortality) + growth
    growth, gain, loss = (filled_out(r, days, *values.values()) for r in (growth, gain, loss))
    step = np.diff(days)

    def over_steps(rate: Floats) -> Floats:
        return step * (rate[..., :-1] + rate[..., 1:]) / 2

    gained = np.zeros_like(over_steps(gain))
    panels = math.ceil(step.max(initial=0) / _PANEL_DAYS)
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    for panel in range(panels):
        for node, weight in zip(nodes, weights, strict=True):
            back = (panel + (node + 1) / 2) / panels
            lost = step * back * (loss[..., 1:] - np.diff(loss) * back / 2)
            born = gain[..., 1:] - np.diff(gain) * back
            gained += weight / (2 * panels) * step * born * np.exp(-lost)
    kept = np.exp(-over_steps(loss))
    ratio, log_growth = np.empty(loss.shape), np.zeros(loss.shape)
    females = values["females"]
    ratio[..., :1] = values["males"] / females if "males" in values else share / (1 - share)
    for i in range(len(step)):
        ratio[..., i + 1] = ratio[..., i] * kept[..., i] + gained[..., i]
    log_growth[..., 1:] = np.cumsum(over_steps(growth), axis=-1)
    females = females * np.exp(log_growth)
    ratio = np.where(np.isnan(females), np.nan, ratio)
    found = dict(zip(_DENSITIES, (females, females * ratio, females * (1 + ratio)), strict=True))
    return found | {"sex_ratio": ratio, "status": TwoSexFlags.MISSING_RATE.where(np.isnan(ratio))}
