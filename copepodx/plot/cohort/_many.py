"""Many cohorts in one figure: their fits side by side, or only their totals."""

import math
import textwrap
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from copepodx._core import CallError
from copepodx.cohort import CohortFlags
from copepodx.plot._axes import places_on_axis
from copepodx.plot._marks import cut_wild_intervals, draw_estimates, each_series
from copepodx.plot._style import axis_label, literal, new_figure, title_of
from copepodx.plot.cohort._counts import draw_stages, flags_of, is_between, periods, series_of
from copepodx.plot.maps import COHORT_TOTALS, draw_map

MOST_PANELS = 120
MOST_LABELS = 60


def draw_side_by_side(result: xr.Dataset) -> Figure:
    """One small panel of samples and model for each cohort."""
    if result["status"].size > MOST_PANELS:
        raise CallError(f"More than {MOST_PANELS} cohorts do not fit. Select some with .sel first.")
    panels = [
        (", ".join(filter(None, [label, number])), one, cohort)
        for label, one in series_of(result.compute())
        for number, cohort in each_series(one, ["cohort"] * ("cohort" in one.dims))
        if not int(cohort["status"]) & CohortFlags.ABSENT
    ]
    if not panels:
        raise CallError("No cohort was found, so there is no fit to draw.")
    columns = min(len(panels), 4 if len(panels) <= 16 else 6)
    rows = math.ceil(len(panels) / columns)
    figure, axes = new_figure(max(2.2 * columns + 0.4, 5), 1.75 * rows + 0.9, rows, columns)
    for ax, panel in zip(axes, panels, strict=False):
        _panel(ax, *panel)
    for ax in axes[len(panels) :]:
        ax.remove()
    figure.supxlabel("Day of the year" if "origin_year" in result.coords else "Day", size=9)
    figure.supylabel(axis_label("Abundance", result["observed"]) + ", square-root scale", size=9)
    handles, labels = axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=min(len(labels), 7))
    return figure


def _panel(ax: Axes, label: str, one: xr.Dataset, cohort: xr.Dataset) -> None:
    first, last = map(float, periods(cohort))
    inside = xr.DataArray(is_between(one, "sample_time", first, last), dims=one["sample_time"].dims)
    shown = one.assign(observed=one["observed"].where(inside))
    if "cohort" in one.dims:
        # Only this cohort's period is drawn, but a cohort before it may still be there.
        starts, ends = periods(one)
        reaches = (ends >= first) & (starts < last)
        shown = shown.isel(cohort=(reaches | (one["cohort"] == cohort["cohort"])).values)
    offset = first - float(cohort["period_start"]) if math.isfinite(first) else 0.0
    draw_stages(ax, shown, in_days_from=offset)
    if last > first:
        margin = 0.03 * (last - first)
        ax.set_xlim(first - offset - margin, last - offset + margin)
    quality = float(cohort["r_squared"])
    title = filter(None, [label, f"R² {quality:.2f}" if math.isfinite(quality) else "no estimate"])
    ax.set_title(textwrap.fill(", ".join(title), 34), fontsize=8.5)
    flags = "\n".join(flags_of(cohort["status"]))
    ax.text(0.99, 0.98, flags, transform=ax.transAxes, ha="right", va="top", size=6, color="0.35")
    ax.set_ylabel("")
    ax.tick_params(labelsize=7)


def draw_overview(result: xr.Dataset) -> Figure:
    """Totals of each cohort with their intervals; a map for a grid, or else histograms."""
    names = [name for name in COHORT_TOTALS if name in result]
    if not names:
        raise KeyError("mortality")  # plot.result explains that outputs= left it out
    kept = [n for name in names for n in (name, f"{name}_lower", f"{name}_upper") if n in result]
    totals = result[[*kept, "status"]].compute()
    totals = totals.squeeze() if totals["status"].size > 1 else totals
    status = totals["status"]
    if status.ndim == 2 and all(totals[dim].dtype.kind in "fiu" for dim in status.dims):
        return draw_map(totals)
    if status.size <= MOST_LABELS or (status.ndim == 1 and status.size <= 500):
        return _points(totals, names)
    figure, axes = new_figure(3.8 * len(names), 3.2, 1, len(names))
    for ax, name in zip(axes, names, strict=True):
        values, is_sound = totals[name].values, status.values == 0
        parts = [values[np.isfinite(values) & chosen] for chosen in (is_sound, ~is_sound)]
        ax.hist(parts, 40, stacked=True, label=["Sound", "Flagged"])
        ax.set(xlabel=axis_label(title_of(name), totals[name]), ylabel="Cohorts")
        ax.legend()
    title = f"{int((status != 0).sum()):,} of {status.size:,} results are flagged"
    figure.suptitle(title, x=0.01, ha="left", fontsize=9.5)
    return figure


def _points(totals: xr.Dataset, names: list[str]) -> Figure:
    figure, axes = new_figure(7, 1.9 * len(names) + 0.8, len(names), sharex=True)
    status = totals["status"]
    x: Any = np.arange(status.size)
    if status.ndim == 1 and totals[status.dims[0]].dtype.kind in "fiu":
        x = places_on_axis(axes[-1].xaxis, totals[status.dims[0]])
    elif status.size <= MOST_LABELS:
        labels = [label for label, _ in each_series(status, status.dims)]
        axes[-1].set_xticks(x, labels, rotation=40, ha="right", rotation_mode="anchor")
    axes[-1].set_xlabel(literal(", ".join(map(str, status.dims)).capitalize()))
    for ax, name in zip(axes, names, strict=True):
        draw_estimates(ax, x, totals, name, labels=("Sound", "Flagged"))
        cut_wild_intervals(ax, x, totals, name)
        ax.set_ylabel(axis_label(title_of(name), totals[name]).replace(" (", "\n("))
    if axes[0].get_legend_handles_labels()[0]:
        axes[0].legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2)
    return figure
