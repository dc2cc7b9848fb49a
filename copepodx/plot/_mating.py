"""The figures of mate limitation, after Kiorboe (2006)."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from copepodx._core import CallError, Floats, Values, fields_of, in_units, labelled
from copepodx.mating import RANGES, Population, as_population, in_standard_unit, search_rate
from copepodx.plot._axes import leading_dim, log_axis, places_on_axis, positions
from copepodx.plot._marks import draw_series, scatter, selected, single_values
from copepodx.plot._style import COLOURS, axis_label, new_figure, pretty_units, styled

_VERDICTS = {
    "Enough mates": {"color": COLOURS[0], "marker": "o"},
    "Limited by mates": {"color": COLOURS[4], "marker": "s"},
    "Below critical density": {"color": COLOURS[1], "marker": "v"},
}


@styled
def allee_effect(
    population: Population | None = None, *, density: Values | None = None, exact: bool = False
) -> Figure:
    """Population growth against adult density, for the four mating strategies (Kiorboe's Fig. 5).

    Parameters
    ----------
    population : Population, optional
        With one value in each field; by default the paper's. Limited males have its handling time,
        or 1 day if that is 0.
    density : array, optional
        The adults per cubic metre to draw. By default 0.1 to 1000 times the density at which a
        male searches one adult's water in a day.
    exact : bool
        Draw the Euler-Lotka rate in place of the paper's.

    Examples
    --------
    >>> import copepodx as cx
    >>> cx.plot.allee_effect().axes[0].get_xscale()
    'log'
    """
    base = _single(population)
    usual = np.geomspace(0.1, 1000, 300) / np.asarray(base.search_rate)
    given = usual if density is None else in_standard_unit(density)
    x = in_units({"density": given}, RANGES)["density"].values.ravel()
    figure, (axes,) = new_figure(5.5, 4.2)
    for strategy, style in _strategies(base):
        _curve(axes, x, strategy.growth_rate(x, exact=exact), **style)
    axes.axhline(0, color="0.6", lw=0.7, zorder=0)
    axes.set(xlabel=pretty_units("Adults (m-3)"), ylabel=pretty_units("Population growth (d-1)"))
    log_axis(axes.xaxis)
    figure.legend(loc="outside upper center", ncols=2)
    return figure


@styled
def critical_density_by_length(
    population: Population | None = None,
    *,
    length: Values | None = None,
    males: Values | None = None,
) -> Figure:
    """Critical male density against body length, through the search rate (Kiorboe's Fig. 7).

    Parameters
    ----------
    population : Population, optional
        As for `allee_effect`. Its search rate is replaced by that of each length.
    length, males : array, optional
        Observations to add: the females' prosome length in mm, and males per cubic metre.

    Examples
    --------
    >>> import copepodx as cx
    >>> figure = cx.plot.critical_density_by_length(length=[0.9, 2.6], males=[12, 0.4])
    """
    if (length is None) != (males is None):
        raise CallError("An observation needs both length and males. Give both or neither.")
    given = {"length": length, "males": males if males is None else in_standard_unit(males)}
    seen = xr.broadcast(*labelled(given, {"length": "mm", "males": "m-3"}).values())
    lengths = np.append(seen[0].values[seen[0].values > 0] if seen else [], [0.3, 8])
    x = np.geomspace(lengths.min(), lengths.max(), 50)
    figure, (axes,) = new_figure(5.5, 4.2)
    for strategy, style in _strategies(_single(population), search_rate=search_rate(x)):
        _curve(axes, x, strategy.critical_male_density(), **style)
    if seen:
        axes.plot(*(v.values.ravel() for v in seen), "ko", markersize=4, label="Observed")
    axes.set_xlabel("Female prosome length (mm)")
    axes.set_ylabel(pretty_units("Critical male density (m-3)"))
    log_axis(axes.xaxis)
    log_axis(axes.yaxis)
    figure.legend(loc="outside upper center", ncols=2, fontsize=7, columnspacing=1)
    return figure


@styled
def critical_density_sensitivity(population: Population | None = None) -> Figure:
    """Critical adult density against fecundity, development time and mortality (Kiorboe's Fig. 8).

    Egg mortality keeps its ratio to later mortality. A curve ends where no density is enough, and a
    grey line marks the population's own value.

    Parameters
    ----------
    population : Population, optional
        As for `allee_effect`.

    Examples
    --------
    >>> import copepodx as cx
    >>> len(cx.plot.critical_density_sensitivity().axes)
    3
    """
    base = _single(population)
    own = fields_of(base)
    if not own["fecundity"] * own["development_time"] * own["mortality"]:
        raise CallError("The fecundity, development time and mortality must be above zero to vary.")
    panels = {
        "fecundity": ("Fecundity (eggs female-1 d-1)", 0.5, 5),
        "development_time": ("Development time (d)", 0.2, 1.5),
        "mortality": ("Mortality (d-1)", 0.2, 1.5),
    }
    figure, row = new_figure(8.5, 3.5, 1, 3, sharey=True)
    for axes, letter, (name, (title, least, most)) in zip(row, "ABC", panels.items(), strict=True):
        varied = [name, "egg_mortality"] if name == "mortality" else [name]
        changes = {field: own[field] * np.linspace(least, most, 1000) for field in varied}
        for strategy, style in _strategies(base, **changes):
            _curve(axes, changes[name], strategy.critical_density(), **style)
        axes.axvline(own[name], color="0.6", lw=0.7, zorder=0)
        axes.set(title=letter, xlabel=pretty_units(title))
    lowest = min(axes.dataLim.y0 for axes in row)
    lowest = lowest if 0 < lowest < np.inf else 1.0
    row[0].set(ylim=(lowest / 2, lowest * 1e6), ylabel=pretty_units("Critical adult density (m-3)"))
    log_axis(row[0].yaxis)
    figure.legend(*row[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure


def _single(population: Population | None) -> Population:
    return Population(**single_values(as_population(population), RANGES, "population"))


def _strategies(base: Population, **changes: Any) -> Iterator[tuple[Population, dict[str, str]]]:
    """The population with these changes under each mating strategy, and the style of its line."""
    handling = base.handling_time or 1.0
    for mating, colour in zip(("One mating", "Repeated mating"), COLOURS, strict=False):
        for time, males, line in ((0, "unlimited males", "-"), (handling, "limited males", "--")):
            changes |= {"repeated_mating": mating == "Repeated mating", "handling_time": time}
            style = {"label": f"{mating}, {males}", "color": colour, "linestyle": line}
            yield dataclasses.replace(base, **changes), style


def _curve(axes: Axes, x: Floats, y: Any, label: str, **style: Any) -> None:
    label += "" if np.isfinite(y).any() else " (not viable)"
    axes.plot(x, np.where(np.isfinite(y), y, np.nan), label=label, **style)


def draw_mate_limitation(result: xr.Dataset, **selection: Any) -> Figure:
    """When and where mates are short; ``dimension=label`` picks series."""
    result = selected(result, selection)
    density, critical = result["adult_density"], result["critical_density"]
    verdict = np.maximum(2 * result["below_critical"].variable, result["mate_limited"].variable)
    dim = leading_dim(density)
    places = [other for other in density.dims if other != dim and density.sizes[other] > 1]
    mapped = len(places) == 1
    figure, panels = new_figure(6.5, 4.6 + 1.6 * mapped, 2 + mapped, sharex=True)
    x = positions(panels[-1], density, dim)
    heights = [density.variable, result["fraction_fertilised"].variable]
    if mapped:
        heights.append(xr.Variable(places, places_on_axis(panels[2].yaxis, density[places[0]])))
        panels[2].set_ymargin(0.15)
        panels[2].yaxis.set_inverted(places == ["depth"])
    doubted = result["status"].variable != 0
    hollow = {"markerfacecolor": "none", "markeredgewidth": 0.7}
    for level, (label, style) in enumerate(_VERDICTS.items()):
        for chosen, look in ((~doubted, {"label": label}), (doubted, hollow)):
            shown = xr.where(chosen & (verdict == level), 1.0, np.nan)
            for axes, height in zip(panels, heights, strict=True):
                scatter(axes, x, height * shown, clip_on=False, **style, **look)
    if (doubted & density.variable.notnull()).any():
        panels[0].set_title("Open symbols are flagged, as when one sex was not caught")
    finite = critical.where(np.isfinite(critical)).variable
    levels = np.unique(finite.values[np.isfinite(finite.values)])
    if levels.size == 1:
        panels[0].axhline(levels[0], color="k", lw=0.8, label="Critical density")
    elif levels.size:
        dash = {"marker": "_", "markeredgewidth": 0.8, "markersize": 5, "color": "k"}
        scatter(panels[0], x, finite, label="Critical density", **dash)
    # A logarithmic axis that can also show samples with no adults.
    least = np.append(density.values[density.values > 0], levels[levels > 0]).min(initial=1)
    panels[0].set_yscale("symlog", linthresh=10 ** np.floor(np.log10(least)), linscale=0.4)
    panels[0].set_ylim(0, 2 * np.nanmax([*levels, *density.values.flat, 1]))
    panels[0].set_ylabel(axis_label("Adults", density))
    panels[1].set(ylabel="Fraction fertilised", ylim=(0, 1.02))
    entries = panels[0].get_legend_handles_labels()
    for handle in figure.legend(*entries, loc="outside upper center", ncols=4).get_lines():
        handle.set_markersize(5)
    figure.align_ylabels()
    return figure


def draw_two_sex_model(result: xr.Dataset, **selection: Any) -> Figure:
    """Adult density and sex ratio through the seasons, as in Fig. 4 of Kiorboe (2006)."""
    result = selected(result, selection)
    figure, (above, below) = new_figure(6.5, 4.4, 2, sharex=True)
    draw_series(above, result["adult_density"])
    draw_series(below, result["sex_ratio"])
    above.set(xlabel="", ylabel=axis_label("Adults", result["adult_density"]))
    log_axis(above.yaxis)
    below.set(ylabel="Males per female", ylim=(0, None))
    figure.align_ylabels()
    return figure
