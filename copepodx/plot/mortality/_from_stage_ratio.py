"""The figure of `copepodx.mortality.from_stage_ratio`."""

import json
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from copepodx._core import OPTIONS
from copepodx.plot._marks import BESIDE, draw_estimates, draw_series, each_series, scatter, selected
from copepodx.plot._style import COLOURS, axis_label, literal, new_figure

_PAIR = "stage_pair"


def draw(result: xr.Dataset, **selection: Any) -> Figure:
    """Mortality by pair of stages, and through time; ``dimension=label`` picks series."""
    result = selected(result, selection)
    result = result if _PAIR in result.dims else result.expand_dims(_PAIR)
    mortality = result["mortality"].transpose(_PAIR, ...)
    timed = mortality.sizes.get("time", 0) > 1
    figure, panels = new_figure(9 if timed else 5.5, 3.6, 1, 1 + timed, sharey=True)
    if "estimate_count" in result and mortality[0].size <= len(COLOURS):
        _means(panels[0], result)
    else:
        _estimates(panels[0], mortality)
    pairs = mortality[_PAIR].values
    panels[0].set_xticks(range(len(pairs)), map(literal, pairs), rotation=45 * (len(pairs) > 6))
    panels[0].set(xlabel="Stage pair", xlim=(-0.6, len(pairs) - 0.4))
    panels[0].set_ylabel(axis_label("Mortality", mortality))
    if timed:
        others = [dim for dim in mortality.dims if dim not in (_PAIR, "time")]
        draw_series(panels[1], mortality.rename({_PAIR: "pair"}).mean(others), join=False)
        panels[1].set_title(literal(f"Mean over {', '.join(map(str, others))}") * bool(others))
    for axes in panels:
        axes.axhline(0, color="0.6", lw=0.7, zorder=0)
    return figure


def _estimates(axes: Axes, mortality: xr.DataArray) -> None:
    rates = xr.Variable((_PAIR, "sample"), mortality.values.reshape(len(mortality), -1))
    pairs, samples = rates.shape
    spread = np.linspace(-0.25, 0.25, samples + 2)[1:-1]
    x = xr.Variable(rates.dims, np.arange(pairs)[:, None] + spread)
    scatter(axes, x, rates, color=COLOURS[0], alpha=0.6 if samples > 1 else 1, label="Estimates")
    if samples > 1:
        at = np.arange(pairs)
        axes.hlines(rates.mean("sample").values, at - 0.35, at + 0.35, "k", label="Mean")
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2)


def _means(axes: Axes, result: xr.Dataset) -> None:
    others = [dim for dim in result["mortality"].dims if dim != _PAIR]
    series = list(each_series(result, others))
    shifts = np.linspace(-0.35, 0.35, len(series) + 2)[1:-1]
    for (label, one), shift, colour in zip(series, shifts, COLOURS, strict=False):
        x = np.arange(result.sizes[_PAIR]) + shift
        draw_estimates(axes, x, one, "mortality", colours=[colour] * 2, labels=[None] * 2)
        axes.plot([], [], "o", color=colour, markersize=4.5, label=label)  # for the legend
    interval = json.loads(result.attrs[OPTIONS])["interval"]
    title = "Mean" + (f", with its {100 * interval:g}% interval" if interval else "")
    if result["status"].any():
        title += "\nOpen symbols are flagged"
    axes.set_title(title)
    if len(series) > 1:
        axes.legend(title=literal(", ".join(map(str, others))), **BESIDE)
