"""The figure of `copepodx.production_rate`."""

from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from copepodx.plot._marks import draw_series, selected
from copepodx.plot._style import axis_label, new_figure, title_of


def draw(result: xr.Dataset, **selection: Any) -> Figure:
    """Production, biomass and their ratio, sample by sample; ``dimension=label`` picks series."""
    result = selected(result, selection)
    figure, panels = new_figure(6.5, 6, 3, sharex=True)
    for axes, name in zip(panels, ("production_rate", "biomass", "daily_pb"), strict=True):
        draw_series(axes, result[name], result["status"])
        axes.set_ylabel(axis_label(title_of(name), result[name]))
        axes.set_ylim(bottom=None if (result[name] < 0).any() else 0)
        axes.label_outer()
        if axes is not panels[0]:
            axes.set_title("", loc="right")
        if axes is not panels[0] and axes.get_legend():
            axes.get_legend().remove()
    figure.align_ylabels()
    return figure
