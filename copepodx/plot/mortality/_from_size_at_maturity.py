"""The figures of `copepodx.mortality.from_size_at_maturity`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from copepodx._core import CallError, convert
from copepodx.plot._axes import places_on_axis
from copepodx.plot._marks import require_estimates
from copepodx.plot._style import COLOURS, PER_DAY, literal, new_figure, styled
from copepodx.plot.maps import draw_field
from copepodx.plot.mortality._records import records_to_draw, with_note

_MARKERS = "os^Dv<"
_MOST_IN_A_SERIES = 200
_GROWTH = f"Growth rate \u03b1 ({PER_DAY})"
_PANELS = {"mortality": "Adult mortality", "copepodid_mortality": "Copepodid mortality"}


def draw(result: xr.Dataset, *, observed: xr.Dataset | xr.DataArray | None = None) -> Figure:
    """A sensitivity surface, the cohorts in their order, or many cohorts against growth rate.

    ``observed`` is as in `seasonal_mortality`.
    """
    rate = result["mortality"].squeeze()
    short = [dim for dim in rate.dims if dim != "time" and rate.sizes[dim] <= len(_MARKERS)]
    if set(rate.dims) == {"growth_rate", "lifespan"} and observed is None:
        return _surface(result.squeeze())
    if rate.ndim == 2 and short:
        dim = "size_exponent" if "size_exponent" in short else short[0]
        series = {
            _series_label(dim, x): result.isel({dim: i}) for i, x in enumerate(rate[dim].data)
        }
        return seasonal_mortality(series, observed)
    if observed is not None or (rate.ndim < 2 and rate.size <= _MOST_IN_A_SERIES):
        return seasonal_mortality(result, observed)
    if rate.ndim == 2:
        return draw_field(result, "mortality", "Adult mortality")
    columns, note = records_to_draw(result, ["growth_rate", "mortality"])
    figure, (axes,) = new_figure(5.6, 3.8)
    axes.plot(*columns.values(), "o", ms=2, mew=0, alpha=0.5, rasterized=True)
    axes.set(xlabel=_GROWTH, ylabel=f"Adult mortality ({PER_DAY})")
    return with_note(figure, note)


@styled
def seasonal_mortality(
    predicted: xr.Dataset | Mapping[str, xr.Dataset],
    observed: xr.Dataset | xr.DataArray | None = None,
) -> Figure:
    """Mortality predicted from size at maturity beside that observed, through the seasons.

    This is Fig. 1 of Myers and Runge (1983). Copepodids get a panel of their own where their
    mortality differs from the adults'.

    Parameters
    ----------
    predicted : xarray.Dataset or mapping
        A result of `copepodx.mortality.from_size_at_maturity` with one dimension, or several under
        their labels. Bars show the range that gives the observed size.
    observed : xarray.Dataset or xarray.DataArray, optional
        Instantaneous adult ``mortality`` along the same dimension, at times of its own.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import copepodx as cx
    >>> result = cx.examples.jakles_lagoon_cohorts().copepod.mortality_from_size_at_maturity()
    >>> figure = cx.plot.seasonal_mortality(result, cx.examples.jakles_lagoon_mortality())
    """
    named = {"Predicted": predicted} if isinstance(predicted, xr.Dataset) else predicted
    series = {label: _as_series(result) for label, result in named.items()}
    rates = np.concatenate([[], *(result["mortality"].values for result in series.values())])
    require_estimates(rates)
    sized = any((r["copepodid_mortality"] < r["mortality"]).any() for r in series.values())
    grid = {"sharex": True, "height_ratios": [3, 2][: 1 + sized]}
    figure, panels = new_figure(6.6, 5.2 if sized else 3.6, 1 + sized, 1, **grid)
    for i, (label, result) in enumerate(series.items()):
        rate = result["mortality"]
        along = rate[rate.dims[0]]
        x, colour = places_on_axis(panels[-1].xaxis, along), COLOURS[i % len(_MARKERS)]
        is_joined = along.name in rate.coords and along.dtype.kind in "fiuM"
        order, style = np.argsort(x), _MARKERS[i % len(_MARKERS)] + "-" * is_joined
        panels[0].vlines(x, result["mortality_lower"], result["mortality_upper"], colour, lw=1)
        for axes, name in zip(panels, _PANELS, strict=False):
            y = result[name].values[order]
            axes.plot(x[order], y, style, color=colour, ms=4, lw=1, label=literal(label))
    if observed is not None:
        _draw_observed(panels[0], observed, rate)
    for axes, title in zip(panels, _PANELS.values(), strict=False):
        low, high = axes.get_ylim()
        axes.set(ylabel=f"{title} ({PER_DAY})", ylim=(min(0, low), high + 0.05 * abs(high)))
    if len(series) > 1 or observed is not None:
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper left", ncols=4)
    missing = int(np.isnan(rates).sum())
    return with_note(figure, f"No estimate for {missing} of {rates.size} points." * bool(missing))


def _series_label(dim: object, value: Any) -> str:
    if dim == "size_exponent":
        return f"\u03b8 = {value:g}" if value else "Constant"
    return f"{dim} = {value}"


def _as_series(result: xr.Dataset) -> xr.Dataset:
    if not isinstance(result, xr.Dataset) or "copepodid_mortality" not in result:
        raise CallError("predicted must be a result of mortality.from_size_at_maturity.")
    result = result.squeeze() if result["mortality"].ndim > 1 else result
    if result["mortality"].ndim > 1:
        raise CallError(
            f"predicted has the dimensions {result['mortality'].dims}. Select one series."
        )
    if result["mortality"].ndim == 0:
        return result.expand_dims("time" if "time" in result.coords else "record")
    dims = result["mortality"].dims
    if "time" in result.coords and result["time"].dims == dims != ("time",):
        return result.swap_dims({dims[0]: "time"})
    return result


def _draw_observed(axes: Axes, observed: xr.Dataset | xr.DataArray, rate: xr.DataArray) -> None:
    dim = rate.dims[0]
    values = observed.get("mortality") if isinstance(observed, xr.Dataset) else observed
    if (
        not isinstance(values, xr.DataArray)
        or values.ndim != 1
        or dim not in {*values.coords, *values.dims}
    ):
        raise CallError(f"observed must hold 'mortality' along {dim!r}, as predicted does.")
    x, own = values[dim].values, rate[dim].values
    if (x.dtype.kind == "M") != (own.dtype.kind == "M"):
        raise CallError(f"predicted and observed must both have dates along {dim!r}, or neither.")
    if own.dtype.kind not in "fiuM":
        x = rate.get_index(dim).get_indexer(values.get_index(dim))
        values = values.where(x >= 0)
    y = convert(values, "d-1", "observed").values
    axes.plot(x, y, "o", color="black", mfc="white", ms=5, label="Observed")


def _surface(result: xr.Dataset) -> Figure:
    """Fig. 3: contours of finite mortality over growth rate and lifespan."""
    rate = result["finite_mortality"].transpose("lifespan", "growth_rate")
    require_estimates(rate.values)
    figure, (axes,) = new_figure(5.0, 3.9)
    x, y = rate["growth_rate"], rate["lifespan"]
    axes.clabel(axes.contour(x, y, rate, 8, colors=COLOURS[0], linewidths=1), fmt="%g", fontsize=8)
    if "relative_change" in result:
        axes.plot(x.median(), y.median(), "+", color="black", ms=10)
    axes.set_title(f"Finite adult mortality ({PER_DAY})")
    axes.set(xlabel=_GROWTH, ylabel="Age at senescence (d)")
    return figure
