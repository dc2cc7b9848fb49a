"""Figures of a survey itself: when it was sampled, and what was counted."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from numpy.typing import NDArray

from copepodx.plot._axes import positions, root_axis, whole_ticks
from copepodx.plot._style import COLOURS, axis_label, literal, new_figure, styled
from copepodx.survey import integrate_depth, sample_dim

MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


@styled
def draw_coverage(times: NDArray[Any], is_sampled: NDArray[np.bool_]) -> Figure:
    """A mark for each sample, by month and year; along one line if the times are plain days."""
    times = times[is_sampled]
    if times.dtype.kind in "fiu":
        figure, (ax,) = new_figure(7.5, 1.2)
        ax.plot(times, np.zeros(len(times)), "|", markersize=12)
        ax.set(title="Samples", xlabel="Day", yticks=[])
        return figure
    dates = xr.DataArray(times).dt
    years = dates.year.values
    months = dates.month.values - 1 + (dates.day.values - 0.5) / dates.days_in_month.values
    figure, (ax,) = new_figure(7.5, min(1.1 + 0.11 * (np.ptp(years) + 1), 3.6))
    ax.plot(months, years, "o", markersize=3.5, markeredgewidth=0)
    ax.set(title="Samples", xlim=(0, 12), ylim=(years.max() + 0.7, years.min() - 0.7))
    ax.set_xticks(np.arange(12) + 0.5, MONTHS)
    ax.set_xticks(range(13), minor=True)
    ax.tick_params(axis="x", length=0)
    ax.grid(axis="x", which="minor", color="0.9")
    whole_ticks(ax.yaxis)
    return figure


@styled
def draw_counts(survey: xr.Dataset) -> Figure:
    """The counts of one series through time, or those of a cruise's samples side by side."""
    has_depth = "depth" in survey["abundance"].dims
    counts = (integrate_depth(survey) if has_depth else survey)["abundance"]
    labels = [literal(label) for label in counts["stage"].values]
    values = counts.transpose(..., "stage").values.reshape(-1, len(labels))
    style = {"color": COLOURS[0], "markersize": 3.5, "markeredgewidth": 0}
    if sample_dim(survey) is None:
        figure, axes = new_figure(7.5, 2.8)
        axes[0].plot(values.T, "o", **style)
        axes[0].set_xticks(range(len(labels)), labels)
        root_axis(axes[0], 1.15 * np.nanmax(values, initial=0), 4)
    else:
        figure, axes = new_figure(7.5, 0.9 * len(labels) + 0.8, len(labels), sharex=True)
        times = positions(axes[-1], counts, sample_dim(survey)).values
        for ax, label, column in zip(axes, labels, values.T, strict=True):
            ax.plot(times, column, "o", **style)
            ax.set_ylabel(label)
            root_axis(ax, 1.15 * np.nanmax(column, initial=0))
        figure.align_ylabels()
    axes[0].set_title(axis_label("Animals", counts) + ", on a square-root scale")
    return figure
