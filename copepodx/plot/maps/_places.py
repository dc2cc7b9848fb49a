"""Drawing one value for each place: as the outlines of regions, the cells of a grid, or points."""

import functools
import json
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from copepodx._core import POOLING, Floats
from copepodx.plot._axes import places_on_axis
from copepodx.plot._style import literal
from copepodx.survey.pooling import BOUNDS, OUTLINE, position_names

NO_VALUE = "0.82"
_ACROSS = ("lon", "longitude", "x", "time", "cohort")
_MOST_NAMES = 12
_MOST_OUTLINED = 2000


@dataclass(frozen=True)
class Places:
    """Where the series of a result lie, along its dimensions ``dims``.

    ``x`` and ``y`` are their centres; longitudes run on across the date line. Regions have
    ``outlines``, and a grid has the ``corners`` of its cells. Anything else is drawn as points.
    ``order`` sorts a grid's values into the order of its cells.
    """

    dims: tuple[Hashable, ...]
    x: Floats
    y: Floats
    outlines: list[Path] | None = None
    corners: tuple[Floats, Floats] | None = None
    names: list[str] | None = None
    order: dict[Hashable, Any] = field(default_factory=dict)

    @property
    def are_points(self) -> bool:
        """Whether the places have no extent."""
        return self.outlines is None and self.corners is None

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """The left, right, bottom and top of the map."""
        x, y = self.corners or (self.x, self.y)
        if self.outlines is not None:
            x, y = np.concatenate([path.vertices for path in self.outlines]).T
        left, right, bottom, top = (float(end(v)) for v in (x, y) for end in (np.nanmin, np.nanmax))
        share = 0.15 if self.are_points else 0.03 if self.outlines else 0
        margin = share * max(right - left, top - bottom) or float(self.are_points)
        bottom, top = max(bottom, margin - 90), min(top, 90 - margin)
        return left - margin, right + margin, bottom - margin, top + margin

    @property
    def stretch(self) -> float:
        """How much longer a degree of latitude is than one of longitude, in the map's middle."""
        return 1 / max(float(np.cos(np.radians(np.mean(self.extent[2:])))), 0.1)

    @property
    def shape(self) -> float:
        """The height of the map's panel over its width."""
        left, right, bottom, top = self.extent
        return float(np.clip(self.stretch * (top - bottom) / (right - left), 0.3, 1.5))

    def draw(self, ax: Axes, panel: xr.Dataset, **colours: Any) -> Any:
        """Colour the places by the panel's ``value``, and mark those that are ``flagged``."""
        panel = panel.isel(self.order).transpose(*self.dims)
        shown, marked = panel["value"].values, panel["flagged"].values
        if self.corners is not None:
            artist: Any = ax.pcolormesh(*self.corners, shown, rasterized=True, **colours)
            _hatch_cells(ax, artist, marked)
        elif self.outlines is not None:
            width = 0.4 if len(self.outlines) <= _MOST_OUTLINED else 0
            artist = PathCollection(
                self.outlines, array=shown, edgecolors="white", linewidths=width, **colours
            )
            ax.add_collection(artist)
            _hatch(ax, [path for path, is_on in zip(self.outlines, marked, strict=True) if is_on])
        else:
            size = float(np.clip(4000 / shown.size, 3, 130))
            artist = ax.scatter(
                self.x, self.y, size, shown, linewidths=0, plotnonfinite=True, **colours
            )
            for colour, width in (("white", 0.25), ("black", 0.1)):
                cross = {"marker": "x", "linewidths": width * size**0.5}
                ax.scatter(self.x[marked], self.y[marked], size / 2, colour, **cross)
        self._frame(ax)
        return artist

    def _frame(self, ax: Axes) -> None:
        left, right, bottom, top = self.extent
        ax.set(xlim=(left, right), ylim=(bottom, top))
        ax.spines[:].set_visible(True)
        ax.set_aspect(self.stretch)
        for axis, sides, span in ((ax.xaxis, "EW", right - left), (ax.yaxis, "NS", top - bottom)):
            steps = [1, 1.5, 2, 3, 6, 9, 10] if span > 60 else [1, 2, 5, 10]
            axis.set_major_locator(MaxNLocator(4, steps=steps))
            axis.set_major_formatter(functools.partial(_degree_text, sides))
        ax.tick_params(labelsize=8)
        ax.grid(color="0.9", linewidth=0.5)
        ax.set_axisbelow(True)
        paper = {"boxstyle": "round,pad=0.15", "facecolor": "white", "alpha": 0.8, "linewidth": 0}
        for name, x, y in zip(self.names or (), self.x, self.y, strict=False):
            style: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": 7, "bbox": paper}
            lift = (0, 11 * self.are_points)
            ax.annotate(literal(name), (x, y), lift, textcoords="offset points", **style)


def places_of(result: xr.Dataset) -> Places | None:
    """The places of a result that has positions."""
    status, names = result["status"], position_names(result, "status")
    if names is None or not (result[names[0]].ndim or result[names[1]].ndim):
        return None
    lat, lon = xr.broadcast(*(result[name].reset_coords(drop=True) for name in names))
    y, x = lat.values.astype(float), lon.values.astype(float)
    if not np.isfinite(x + y).any() or {"time", "visit"} & set(lat.dims):
        return None
    if lat.ndim == 1 and set(BOUNDS) <= set(status.coords):
        return _regions(result, lat.dims, x, y)
    x = x + _turns(x, x)
    if lat.ndim == 1:
        labels = result.indexes.get(lat.dims[0])
        is_named = labels is not None and labels.dtype.kind not in "fiu" and x.size <= _MOST_NAMES
        return Places(lat.dims, x, y, names=list(map(str, labels)) if is_named else None)  # type: ignore[arg-type]
    if lat.ndim > 2:
        return None
    order = {}
    if result[names[1]].ndim == 1:
        order = {lat.dims[0]: np.argsort(y[:, 0]), lat.dims[1]: np.argsort(x[0])}
        x, y = (each[np.ix_(*order.values())] for each in (x, y))
    has_seam = any((abs(np.diff(x, axis=axis)) > 180).any() for axis in (0, 1))
    if has_seam or min(x.shape) < 2 or not np.isfinite(x + y).all():
        return Places(lat.dims, x, y, order=order)
    return Places(lat.dims, x, y, corners=(_corners(x), _corners(y).clip(-90, 90)), order=order)


def draw_cells(ax: Axes, panel: xr.Dataset, **colours: Any) -> Any:
    """`Places.draw` for two dimensions of any kind, such as depth and time."""
    dims = panel["value"].dims
    rows, columns = dims[::-1] if str(dims[0]).lower() in _ACROSS else dims
    y, x = places_on_axis(ax.yaxis, panel[rows]), places_on_axis(ax.xaxis, panel[columns])
    cells = panel.isel({rows: np.argsort(y), columns: np.argsort(x)}).transpose(rows, columns)
    mesh = ax.pcolormesh(np.sort(x), np.sort(y), cells["value"], rasterized=True, **colours)
    _hatch_cells(ax, mesh, cells["flagged"].values)
    ax.yaxis.set_inverted(rows == "depth")
    return mesh


def _regions(result: xr.Dataset, dims: tuple[Hashable, ...], x: Floats, y: Floats) -> Places:
    west, east, south, north = (result[name].values for name in BOUNDS)
    texts = result[OUTLINE].values if OUTLINE in result.coords else [""] * len(x)
    shifts, outlines = _turns(west, east), []
    for i, text in enumerate(texts):
        box = [[west[i], south[i]], [east[i], south[i]], [east[i], north[i]], [west[i], north[i]]]
        rings = _rings(text) if text else [np.array([*box, box[0]])]
        paths = (Path(np.add(ring, [shifts[i], 0]), closed=True) for ring in rings)
        outlines.append(Path.make_compound_path(*paths))
    labels = [str(label) for label in result[dims[0]].values]
    # The label of a grid's cell is only its position, which the map shows.
    is_named = len(x) <= _MOST_NAMES and "grid" not in json.loads(result.attrs.get(POOLING, "{}"))
    x = west + shifts + (x - west) % 360
    return Places(dims, x, y, outlines=outlines, names=labels if is_named else None)


def _rings(text: str) -> list[Floats]:
    """The rings of polygons, with holes running the other way round so that they stay empty."""
    import shapely

    polygons = map(shapely.geometry.polygon.orient, shapely.get_parts(shapely.from_wkt(text)))
    return [shapely.get_coordinates(ring) for ring in shapely.get_rings(list(polygons))]


def _turns(west: Floats, east: Floats) -> Floats:
    """What to add to longitudes so that the map's edge falls in the widest gap between places."""
    known = np.isfinite(west)
    starts, widths = (west[known] + 180) % 360 - 180, (east - west)[known]
    order = np.argsort(starts)
    ends = np.maximum.accumulate((starts + widths)[order])
    gaps = starts[order] - np.append(ends[-1] - 360, ends[:-1])
    # Among equal gaps, as on a global grid, the date line is taken.
    first = starts[order][np.argmax(gaps >= gaps.max() - 1e-3)]
    return np.asarray(-360 * np.floor((west - first) / 360 + 1e-9))


def _corners(centres: Floats) -> Floats:
    wider = np.pad(centres, 1, "reflect", reflect_type="odd")
    return np.asarray((wider[1:, 1:] + wider[1:, :-1] + wider[:-1, 1:] + wider[:-1, :-1]) / 4)


def _hatch_cells(ax: Axes, mesh: Any, chosen: NDArray[np.bool_]) -> None:
    corners, (rows, left) = mesh.get_coordinates(), np.nonzero(chosen)
    right = left + 1
    if (corners[..., 1] == corners[:, :1, 1]).all():
        # Along straight rows, neighbours are hatched as one, which is much faster.
        rows, ends = np.nonzero(np.diff(chosen, prepend=False, append=False))
        rows, left, right = rows[::2], ends[::2], ends[1::2]
    cells = corners[np.c_[rows, rows, rows + 1, rows + 1], np.c_[left, right, right, left]]
    _hatch(ax, [Path.make_compound_path_from_polys(cells)] if chosen.any() else [])


def _hatch(ax: Axes, paths: list[Path]) -> None:
    """Hatch in white and in black, so that it shows on any colour."""
    for colour, hatch in (("white", "/" * 4), ("black", "\\" * 4)) if paths else ():
        whole = Path.make_compound_path(*paths)
        ax.add_artist(PathPatch(whole, fill=False, hatch=hatch, edgecolor=colour, linewidth=0))


def _degree_text(sides: str, degrees: float, _: Any) -> str:
    angle = round((degrees + 180) % 360 - 180, 6)
    return f"{abs(angle):g}\u00b0" + ("" if angle in (0, -180) else sides[int(angle < 0)])
