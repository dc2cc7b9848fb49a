"""Drawing estimates and series, whatever dimensions they have."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from numpy.typing import NDArray

from copepodx._core import CallError, CopepodxError, Range, fields_of, in_units
from copepodx.plot._axes import leading_dim, positions
from copepodx.plot._style import COLOURS, literal
from copepodx.survey import VISIT

BESIDE: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
_MOST_MARKERS = 80
_LONG_GAP = 5  # times the usual one


def selected(result: xr.Dataset, selection: Mapping[str, Any]) -> xr.Dataset:
    """The result, computed, at the labels given as ``dimension=label``."""
    try:
        chosen = result.sel(selection).compute()
    except (KeyError, ValueError) as error:
        raise CallError(
            f"{dict(selection)} is not in the result, which has the dimensions "
            f"{list(result.dims)}. Choose what to draw with dimension=label."
        ) from error
    if not chosen["status"].size:
        raise CallError("The result is empty, so there is nothing to draw.")
    return chosen


def require_estimates(values: NDArray[Any]) -> NDArray[np.bool_]:
    """Where there is an estimate to draw. There must be one."""
    finite: NDArray[np.bool_] = np.isfinite(values)
    if not finite.any():
        raise CopepodxError("No record has an estimate to draw. Its status says why.")
    return finite


def single_values(model: Any, ranges: Mapping[str, Range], what: str) -> dict[str, Any]:
    """The fields of a schedule or population as plain numbers in their usual units."""
    fields = in_units(fields_of(model), ranges)
    if any(values.size > 1 for values in fields.values()):
        raise CallError(f"The {what} has arrays among its fields. Give one value for each.")
    return {name: values.values.item() for name, values in fields.items()}


def each_series(data: Any, dims: Sequence[Hashable]) -> Iterator[tuple[str, Any]]:
    """The label, ready to draw, and the data of each place along these dimensions."""
    for index in np.ndindex(*(data.sizes[dim] for dim in dims)):
        at = dict(zip(dims, index, strict=True))
        yield literal(", ".join(str(data.get_index(d)[i]) for d, i in at.items())), data.isel(at)


def limits(data: Mapping[Any, Any], name: str) -> list[Any]:
    """The lower and upper limits of a variable, flat, or nothing if it has none."""
    return [np.ravel(data[end]) for end in (f"{name}_lower", f"{name}_upper") if end in data]


def draw_estimates(
    axes: Axes,
    x: NDArray[Any],
    data: Mapping[Any, Any],
    name: str,
    status: str = "status",
    colours: Sequence[str] = COLOURS[:2],
    labels: Sequence[str | None] = (None, "Flagged"),
    marker: str = "o",
) -> None:
    """Points with their intervals. Flagged ones are hollow, in the second colour and label."""
    y, flagged = np.ravel(data[name]), np.ravel(data[status]) != 0
    is_crowded = y.size > 100
    for is_flagged, colour, label in zip((False, True), colours, labels, strict=True):
        if (chosen := (flagged == is_flagged) & np.isfinite(y)).any():
            style: dict[str, Any] = {"color": colour, "rasterized": y.size > 2000}
            if ends := [end[chosen] for end in limits(data, name)]:
                axes.vlines(x[chosen], *ends, lw=0.9, alpha=0.15 if is_crowded else 1, **style)
            style |= {"ms": 2.8, "mew": 0.6, "alpha": 0.7} if is_crowded else {"ms": 4.5}
            face = "white" if is_flagged else colour
            axes.plot(x[chosen], y[chosen], marker, mfc=face, label=label, **style)


def cut_wild_intervals(axes: Axes, x: NDArray[Any], data: xr.Dataset, name: str) -> None:
    """Keep one wild interval from flattening the rest. An arrowhead shows that it goes on."""
    highest = np.nanmax(data[name].values, initial=0)
    top = np.clip(axes.get_ylim()[1], 1.05 * highest, 3 * highest) or 1
    axes.set_ylim(np.nanmin(data[name].values, initial=0), top)
    for upper in limits(data, name)[1:]:
        cut = x[upper > top]
        axes.plot(cut, np.full(cut.size, top), "^", c="0.3", ms=4, clip_on=False, in_layout=False)


def draw_band(axes: Axes, x: NDArray[Any], data: xr.Dataset, name: str, shown: Any) -> None:
    """A variable's line, within the band of its interval if it has one, where it is ``shown``."""
    if ends := [np.where(shown, end, np.nan) for end in limits(data, name)]:
        axes.fill_between(x, ends[0], ends[1], color=COLOURS[0], alpha=0.22, lw=0, label="Interval")
    axes.plot(x, np.where(shown, data[name], np.nan), color=COLOURS[0], linewidth=1, label="Fit")


def scatter(axes: Axes, x: xr.Variable, y: xr.Variable, **style: Any) -> None:
    """A point for each value, smaller where there are many."""
    across, up = (v.values.ravel() for v in xr.broadcast(xr.DataArray(x), xr.DataArray(y)))
    size = 4 if up.size <= _MOST_MARKERS else 2.5 if up.size <= 1000 else 1.2
    style = {"marker": "o", "markersize": size, "markeredgewidth": 0, **style}
    axes.plot(across, up, linestyle="", rasterized=up.size > 5000, **style)


def draw_series(
    axes: Axes, values: xr.DataArray, status: xr.DataArray | None = None, join: bool = True
) -> None:
    """A few series as lines; many as their median and quartiles, or as points if dates differ.

    In a few series, the samples that ``status`` flags are hollow.
    """
    dim = leading_dim(values)
    x = positions(axes, values, dim)
    others = [other for other in values.dims if other != dim]
    count = np.prod([values.sizes[other] for other in others])
    line = "-" if join and dim in ("time", VISIT) else ""
    if count <= len(COLOURS):
        flags = xr.zeros_like(values) if status is None else status
        points = values.to_dataset(name="up").assign(across=x, flags=flags.variable)
        for label, one in each_series(points, others):
            known = np.isfinite(one["up"].values)
            across, up, flagged = (one[name].values[known] for name in ("across", "up", "flags"))
            is_few = known.size <= _MOST_MARKERS
            size, joined = 3.5 if is_few else 2, line if is_few or known.mean() > 0.75 else ""
            (drawn,) = axes.plot(*_parted(across, up), f"o{joined}", ms=size, lw=1, label=label)
            if (flagged := flagged > 0).any():
                style: dict[str, Any] = {"color": drawn.get_color(), "ms": size + 0.5}
                axes.plot(across[flagged], up[flagged], "o", mfc="white", **style)
                axes.set_title("Open symbols are flagged", loc="right", fontsize=8)
        if count > 1:
            axes.legend(title=literal(", ".join(map(str, others))), **BESIDE)
    elif x.ndim > 1 or dim == VISIT:
        scatter(axes, x, values.variable)
    else:
        rows = values.transpose(dim, ...).values.reshape(x.size, -1)
        known = np.isfinite(rows).any(axis=1)
        if known.any():
            low, middle, high = np.nanquantile(rows[known], [0.25, 0.5, 0.75], axis=1)
            axes.plot(x.values[known], middle, f"o{line}", markersize=2.5, lw=1, label="Median")
            band = axes.fill_between if line else axes.vlines
            band(x.values[known], low, high, alpha=0.3, label=f"Quartiles of {rows.shape[1]:,}")
            axes.legend(**BESIDE)


def _parted(across: NDArray[Any], up: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """The points with a break in each long gap, where a line would pass for data."""
    if across.size < 3:
        return across, up
    steps = np.diff(across).astype(float)
    after = np.flatnonzero(steps > _LONG_GAP * np.median(steps)) + 1
    return np.insert(across, after, across[after]), np.insert(up.astype(float), after, np.nan)
