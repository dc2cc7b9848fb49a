"""The figures of the methods of Hirst and Kiorboe (2002)."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from copepodx import mortality
from copepodx._core import recorded_options
from copepodx._kernels.rates import BROADCAST, SAC
from copepodx.plot._axes import log_axis
from copepodx.plot._marks import draw_estimates
from copepodx.plot._style import COLOURS, PER_DAY, new_figure
from copepodx.plot.maps import draw_field
from copepodx.plot.mortality._records import records_to_draw, with_note

_TYPES = {BROADCAST: ("broadcast", "Broadcasters", "o"), SAC: ("sac", "Sac spawners", "^")}


def draw_fecundity(result: xr.Dataset, *, as_map: bool | None = None) -> Figure:
    """Mortality against each input that varies, beside the published regressions.

    A result of two dimensions is drawn as a map, unless ``as_map`` is false.
    """
    if result["mortality"].squeeze().ndim == 2 and as_map is not False:
        return draw_field(result, "mortality", "Mortality")
    basis = recorded_options(result)["weight_basis"]
    labels = {
        "temperature": "Temperature (\u00b0C)",
        "weight": f"Female {basis} weight (\u00b5g)",
        "fecundity": f"Fecundity (eggs female\u207b\u00b9 {PER_DAY})",
    }
    names = [*labels, "spawning", "status", "mortality_lower", "mortality_upper", "mortality"]
    columns, note = records_to_draw(result, names)
    varying = [name for name in labels if name in columns and np.unique(columns[name]).size > 1]
    varying = varying or ["fecundity"]
    codes = mortality.spawning_codes(columns.pop("spawning"))
    figure, panels = new_figure(max(4.6, 1 + 2.9 * len(varying)), 3.6, 1, len(varying), sharey=True)
    for axes, name in zip(panels, varying, strict=True):
        for code in np.unique(codes):
            own = {key: values[codes == code] for key, values in columns.items()}
            _, label, marker = _TYPES[code]
            look = [COLOURS[code]] * 2, [label, f"{label}, flagged"], marker
            draw_estimates(axes, own[name], own, "mortality", "status", *look)
            _draw_regression(axes, own, name, code, basis)
        axes.set_xlabel(labels[name])
        if name != "temperature":
            log_axis(axes.xaxis)
    panels[0].set(ylabel=f"Mortality after hatching ({PER_DAY})", ylim=(0, None))
    entries = panels[0].get_legend_handles_labels()
    figure.legend(*entries, loc="outside upper left", ncols=min(3, len(varying) + 1))
    return with_note(figure, note)


def _draw_regression(axes: Axes, own: dict[str, Any], name: str, code: int, basis: str) -> None:
    """The published line within its own range, at the median of the other predictor."""
    known = {k: own[k][np.isfinite(own[k])] for k in ("temperature", "weight") if k in own}
    known = {key: values for key, values in known.items() if values.size}
    if name not in known:
        return
    spawning, label, _ = _TYPES[code]
    x = np.linspace(known[name].min(), known[name].max(), 400)
    given: dict[str, Any] = {key: np.median(values) for key, values in known.items()} | {name: x}
    line = mortality.from_regression(**given, spawning=spawning, weight_basis=basis)
    inside = line["status"].values & mortality.RegressionFlags[f"{name.upper()}_OUTSIDE_RANGE"] == 0
    style = "-" if code == BROADCAST else "--"
    text = f"Hirst & Ki\u00f8rboe, {label.lower()}"
    axes.plot(x[inside], line["mortality"].values[inside], style, color="0.2", lw=1, label=text)


def draw_egg_ratio(result: xr.Dataset, *, as_map: bool | None = None) -> Figure:
    """The records on Eq. 4's curves for their shortest and longest hatching times.

    A result of two dimensions is drawn as a map, unless ``as_map`` is false.
    """
    if result["egg_mortality"].squeeze().ndim == 2 and as_map is not False:
        return draw_field(result, "egg_mortality", "Egg mortality")
    columns, note = records_to_draw(result, ["ratio", "hatching_time", "egg_mortality"])
    ratio, days, rate = columns.values()
    figure, (axes,) = new_figure(5.0, 3.6)
    axes.plot(ratio, rate, "o", ms=4, label="Records", zorder=3, rasterized=ratio.size > 2000)
    along = np.linspace(min(0.05, ratio.min()), max(0.95, ratio.max()), 600)
    for time, style in zip(np.unique([days.min(), days.max()]), ("-", "--"), strict=False):
        curve = mortality.from_egg_ratio(along, time)["egg_mortality"]
        axes.plot(along, curve, style, color="0.3", lw=1, label=f"Hatching in {time:.3g} d")
    axes.set(xlabel="Fecundity by egg ratio / fecundity by incubation", xlim=(0, 1))
    axes.set_ylabel(f"Egg mortality ({PER_DAY})")
    log_axis(axes.yaxis)
    axes.legend(loc="lower left")
    return with_note(figure, note)


def draw_pelagic_comparison(result: xr.Dataset) -> Figure:
    """Mortality at 15 degC against weight, beside the line for pelagic animals in general.

    This is Fig. 8 of Hirst and Kiorboe (2002).
    """
    columns, note = records_to_draw(result, ["weight", "standard_mortality"])
    (weight, rate), basis = columns.values(), recorded_options(result)["weight_basis"]
    ends = np.array([weight.min() / 3, weight.max() * 3])
    line = mortality.pelagic_comparison(1.0, weight=ends, temperature=15, weight_basis=basis)
    figure, (axes,) = new_figure(5.0, 3.6)
    axes.plot(weight, rate, "o", ms=4, label="Records", rasterized=rate.size > 2000)
    axes.plot(ends, line["pelagic_mortality"], ":", c="0.2", label="Pelagic animals (McGurk 1986)")
    axes.set_xlabel(f"{basis.capitalize()} weight (\u00b5g)")
    axes.set_ylabel(f"Mortality at 15 \u00b0C ({PER_DAY})")
    log_axis(axes.xaxis)
    log_axis(axes.yaxis)
    axes.legend(loc="upper right")
    return with_note(figure, note)
