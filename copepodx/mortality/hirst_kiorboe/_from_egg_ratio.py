"""Fecundity and egg mortality from eggs counted in the water (Hirst and Kiorboe 2002)."""

import re
from typing import Any

import numpy as np
import xarray as xr

from copepodx._core import CallError, Flags, Values, labelled
from copepodx._kernels import thread_count
from copepodx._kernels.rates import egg_loss as kernel
from copepodx.mortality._records import (
    MISSING_WORDS,
    estimate_records,
    input_faults,
    require,
    sampled,
)
from copepodx.mortality.hirst_kiorboe._paper import REFERENCE

_IMPOSSIBLE_WORDS = (
    "An input is negative, or the hatching time is zero.",
    "Look for codes such as -999.",
)


class EggRatioFlags(Flags):
    """The flags of `from_egg_ratio`."""

    MISSING_INPUT = kernel.MISSING_INPUT, *MISSING_WORDS
    IMPOSSIBLE_INPUT = kernel.IMPOSSIBLE_INPUT, *_IMPOSSIBLE_WORDS
    NO_EGGS = (
        kernel.NO_EGGS,
        "No eggs were found in the water, so their mortality has no upper limit.",
        "Pool samples, and check that the net holds eggs.",
    )
    NO_SHORTFALL = (
        kernel.NO_SHORTFALL,
        "The ratio is 1 or more, so no positive mortality explains it.",
        "Dropping such records biases a mean upwards; average the ratios first.",
    )


class EggCountFlags(Flags):
    """The flags of `egg_ratio_fecundity`."""

    MISSING_INPUT = 1, *MISSING_WORDS
    IMPOSSIBLE_INPUT = 2, *_IMPOSSIBLE_WORDS
    NO_FEMALES = 4, "No females were caught.", "Pool samples."


def from_egg_ratio(ratio: Values, hatching_time: Values) -> xr.Dataset:
    """Egg mortality, from how far the eggs in the water fall short of those that are laid.

    Solves the paper's Eq. 4, ``ratio = (1 - exp(-x)) / x`` with ``x = beta_e tau``, for its
    positive root. Four Newton steps leave an error under 1e-15.

    Parameters
    ----------
    ratio : array_like
        Fecundity by the egg-ratio method (`egg_ratio_fecundity`) over fecundity by incubation.
    hatching_time : array_like
        ``tau``, in days.

    Returns
    -------
    xarray.Dataset
        ``egg_mortality`` (per day), ``egg_survival`` to hatching, ``status`` and the inputs.

    References
    ----------
    Hirst and Kiorboe (2002), Marine Ecology Progress Series 230: 195-209.

    Examples
    --------
    >>> import copepodx as cx
    >>> cx.mortality.from_egg_ratio([0.5, 1.2], hatching_time=2).egg_mortality.values.round(4)
    array([0.7968,    nan])
    """
    require(ratio=ratio, hatching_time=hatching_time)
    if isinstance(ratio, xr.DataArray) and ratio.attrs.get("units") in ("%", "percent"):
        ratio = ratio / 100
    given = {"ratio": ratio, "hatching_time": hatching_time}
    arrays = labelled(given, {"ratio": "", "hatching_time": "d"})
    return estimate_records(
        _egg_mortality,
        arrays,
        ["egg_mortality", "egg_survival"],
        data=list(given),
        call="from_egg_ratio",
        references=REFERENCE,
        flags=EggRatioFlags,
    )


def egg_ratio_fecundity(eggs: Values, females: Values, hatching_time: Values) -> xr.Dataset:
    """Fecundity by the egg-ratio method, ``m = E / (F tau)``.

    It assumes that no egg dies before hatching, so it suits sac spawners. For broadcasters, its
    shortfall from incubations gives egg mortality (`from_egg_ratio`).

    Parameters
    ----------
    eggs, females : array_like
        ``E`` and ``F``: abundances in the same units.
    hatching_time : array_like
        ``tau``, in days.

    Returns
    -------
    xarray.Dataset
        ``fecundity`` (eggs per female per day) and ``status``.

    References
    ----------
    Hirst and Kiorboe (2002), Marine Ecology Progress Series 230: 195-209.

    Examples
    --------
    >>> import copepodx as cx
    >>> cx.mortality.egg_ratio_fecundity(1200, 100, hatching_time=3).fecundity.item()
    4.0
    """
    given = {"eggs": eggs, "females": females, "hatching_time": hatching_time}
    require(**given)
    arrays = labelled(given, {"eggs": "", "females": "", "hatching_time": "d"})
    units = [arrays[name].attrs.get("units") for name in ("eggs", "females")]
    if None not in units and len({_per_what(str(unit)) for unit in units}) > 1:
        raise CallError(f"eggs are in {units[0]!r} but females in {units[1]!r}. Use one unit.")
    return estimate_records(
        _fecundity,
        arrays,
        ["fecundity"],
        data=list(given),
        call="egg_ratio_fecundity",
        references=REFERENCE,
        flags=EggCountFlags,
    )


def _per_what(units: str) -> str:
    """An abundance's units without the name of what was counted."""
    return re.sub(r"\b(eggs?|females?|ind\w*)\b\.?|\s", "", units.lower())


def _egg_mortality(names: list[str], ratio: Any, hatching_time: Any) -> dict[str, Any]:
    return dict(zip(names, kernel.egg_mortality(ratio, hatching_time, thread_count()), strict=True))


def _fecundity(_: list[str], eggs: Any, females: Any, hatching_time: Any) -> dict[str, Any]:
    eggs, females, days = map(sampled, (eggs, females, hatching_time))
    status = input_faults(
        EggCountFlags, (eggs, eggs >= 0), (females, females >= 0), (days, days > 0)
    )
    status = status | EggCountFlags.NO_FEMALES.where(females == 0)
    return {"fecundity": np.where(status, np.nan, eggs / (females * days)), "status": status}
