"""The figure of `copepodx.fit_population`: counts and curves, production and mortality."""

import itertools
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from copepodx._core import CallError, flag_masks, require_choice
from copepodx.plot._axes import log_axis, root_axis, whole_ticks
from copepodx.plot._marks import cut_wild_intervals, draw_band, draw_estimates, each_series
from copepodx.plot._style import axis_label, literal, new_figure
from copepodx.survey import Calendar

KINDS = ("all", "counts", "production", "mortality")
_MOST_SERIES = 8
_ABOVE: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 0.96), "borderaxespad": 0}


def draw(result: xr.Dataset, kind: str = "all") -> Figure:
    """One series in full, or one ``kind`` of its panels; of several, their yearly production."""
    require_choice("kind", kind, KINDS)
    result = result.squeeze([dim for dim in result["status"].dims if result.sizes[dim] == 1])
    if result["status"].ndim:
        return _several(result, kind)
    result, stages = result.compute(), result.sizes["stage"]
    is_daily = "fitted_abundance" in result
    if kind == "counts" and not is_daily:
        raise CallError("The result has no daily values. Repeat the fit with detail='days'.")
    rows: dict[str, list[list[str]]] = {
        "counts": [[f"stage {i}"] * 2 for i in range(stages)] if is_daily else [],
        "production": [["production"] * 2],
        "mortality": [["by stage", "by season" if is_daily else "by stage"]],
    }
    layout: Any = [row for name, part in rows.items() if kind in ("all", name) for row in part]
    heights = [1.0 if row[0].startswith("stage") else 1.9 for row in layout]
    figure, _ = new_figure(7.5, sum(heights) + 0.9, rows=0)
    axes = figure.subplot_mosaic(layout, height_ratios=heights)
    if "stage 0" in axes:
        _counts([axes[f"stage {i}"] for i in range(stages)], result)
    for name, panel in (
        ("production", _by_year),
        ("by stage", _by_stage),
        ("by season", _by_season),
    ):
        if name in axes:
            panel(axes[name], result)
    return figure


def _several(result: xr.Dataset, kind: str) -> Figure:
    if kind == "counts":
        raise CallError("The counts are drawn for one series. Choose it with result.sel(...).")
    panels = {"all": [_by_year, _by_stage], "production": [_by_year], "mortality": [_by_stage]}[
        kind
    ]
    shown = list(itertools.islice(each_series(result, result["status"].dims), _MOST_SERIES))
    figure, axes = new_figure(7.5, 1.9 * len(shown) + 0.5, len(shown), len(panels), sharex="col")
    for ax, ((label, one), panel) in zip(axes, itertools.product(shown, panels), strict=True):
        panel(ax, one)
        ax.set(title=label, ylabel=ax.get_ylabel().replace(" (", "\n("))
    if len(shown) < result["status"].size:
        figure.suptitle(f"The first {len(shown)} of {result['status'].size:,} series")
    return figure


def _is_far(result: xr.Dataset) -> Any:
    """The days so far from any sample that the curves there are guesses."""
    status = result["day_status"]
    is_far = status & flag_masks(status)["far_from_samples"] > 0
    return is_far.any([dim for dim in is_far.dims if dim != "time"]).values


def _counts(axes: list[Axes], result: xr.Dataset) -> None:
    calendar, is_far = Calendar(result["time"].values), _is_far(result)
    days, samples = (calendar.days(result[name].values) for name in ("time", "sample_time"))
    if calendar.year is None or len(days) < 400:
        days, name = days + 0.5, "Day" if calendar.year is None else f"Day of {calendar.year}"
    else:
        length, name = len(days) / result.sizes["year"] if days[0] == 1 else 365.25, "Year"
        days, samples = (calendar.year + day / length for day in (days - 0.5, samples - 1))
    size = float(np.clip(40 / np.sqrt(max(np.isfinite(samples).sum(), 1)), 1.2, 4))
    for ax, (label, stage) in zip(axes, each_series(result, ["stage"]), strict=True):
        fitted, counts = stage["fitted_abundance"].values, stage["observed"].values
        if is_far.any():
            ax.plot(days, fitted, color="0.75", linewidth=0.5, label="No haul in 30 days")
        draw_band(ax, days, stage, "fitted_abundance", ~is_far)
        ax.plot(samples, counts, "o", color="k", markersize=size, markeredgewidth=0, label="Hauls")
        root_axis(ax, np.nanmax([*counts, *fitted[~is_far], 0]) * 1.15)
        ax.set(xlim=(days[0], days[-1]), ylabel=label)
        whole_ticks(ax.xaxis)
        ax.tick_params(labelbottom=ax is axes[-1])
    axes[0].set_title(axis_label("Animals", result["observed"]) + ", on a square-root scale")
    axes[0].legend(ncols=4, columnspacing=1, handlelength=1.2, **_ABOVE)
    axes[-1].set_xlabel(name)
    axes[0].figure.align_ylabels(axes)


def _estimates(ax: Axes, x: Any, result: xr.Dataset, name: str, status: str) -> None:
    draw_estimates(ax, x, result, name, status)
    if not np.isfinite(result[name]).any():
        ax.text(0.5, 0.5, "Not estimated", transform=ax.transAxes, ha="center")
    elif ax.get_legend_handles_labels()[0]:
        ax.legend(handletextpad=0, **_ABOVE)


def _by_year(ax: Axes, result: xr.Dataset) -> None:
    years, label = result["year"].values, axis_label("Production", result["yearly_production"])
    _estimates(ax, years, result, "yearly_production", "year_status")
    cut_wild_intervals(ax, years, result, "yearly_production")
    ax.set(title="Production in each year", ylabel=label, xlim=(years[0] - 0.7, years[-1] + 0.7))
    whole_ticks(ax.xaxis)
    ax.yaxis.set_major_formatter("{x:,.10g}")


def _log_rates(ax: Axes, result: xr.Dataset) -> None:
    ax.set_ylabel(axis_label("Mortality", result["mortality"]))
    if np.isfinite(result["mortality"]).any():
        ax.set_yscale("log")
        low, high = ax.get_ylim()
        widen = max(np.sqrt(6.1 * low / high), 1)  # so that small differences look small
        ax.set_ylim(low / widen, high * widen)
        log_axis(ax.yaxis)


def _by_stage(ax: Axes, result: xr.Dataset) -> None:
    places = np.arange(result.sizes["stage"])
    _estimates(ax, places, result, "mortality", "stage_status")
    labels = [literal(label) for label in result["stage"].values]
    ax.set_xticks(places, labels, rotation=45 if len("".join(labels)) > 28 else 0)
    ax.set(title="Mortality by stage", xlim=(-0.5, places[-1] + 0.5))
    _log_rates(ax, result)


def _by_season(ax: Axes, result: xr.Dataset) -> None:
    days = Calendar(result["time"].values).days(result["time"].values)
    length = len(days) / result.sizes["year"] if len(days) >= 360 else 365.25
    week = ((days - 1) % length / length * 52).astype(int)
    weeks = np.unique(week)
    is_seen = np.bincount(week, ~_is_far(result))[weeks] > 0
    colours = colormaps["viridis"](np.linspace(0, 0.9, result.sizes["stage"]))
    for place, (label, stage) in enumerate(each_series(result, ["stage"])):
        rates, animals = stage["daily_mortality"].values, stage["fitted_abundance"].values
        if np.isfinite(rates).any():
            mean = np.bincount(week, rates)[weeks] / np.bincount(week)[weeks]
            present = np.bincount(week, animals)[weeks]
            # A stage has no mortality to speak of in the weeks when it is absent.
            mean[~is_seen | ~(present > 0.02 * present[is_seen].max(initial=0))] = np.nan
            line = ("-", "--", ":")[place % 3]
            ax.plot((weeks + 0.5) * 12 / 52, mean, line, color=colours[place], label=label)
    ax.set_xticks(np.arange(12) + 0.5, list("JFMAMJJASOND"))
    ax.set(title="Mortality through the year", xlim=(0, 12))
    _log_rates(ax, result)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), handlelength=1.8)
