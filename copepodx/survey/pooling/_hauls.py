"""Listing a survey's hauls, and laying them out by region in order of date."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from copepodx._core import CopepodxError, Floats
from copepodx.survey._column import DEPTH_MOMENTS, integrate_depth
from copepodx.survey._column_mean import column_mean
from copepodx.survey._depth import has_layers, layer_bounds
from copepodx.survey._time import VISIT, Calendar, sample_dim
from copepodx.survey.pooling._positions import HAUL_LAT, HAUL_LON, LAT_ATTRS, LON_ATTRS
from copepodx.survey.pooling._regions import BOUNDS, OUTSIDE, REGION, Regions

MOST_PADDING_BYTES = 500_000_000


def spread(values: xr.Variable, sizes: Mapping[Hashable, int]) -> NDArray[Any]:
    """A value for every combination of the dimensions in ``sizes``, as one row."""
    return np.asarray(values.set_dims(dict(sizes)).transpose(*sizes).values).ravel()


@dataclass(frozen=True)
class HaulIndex:
    """Where each haul is in a survey: its position ``at`` each dimension that lists hauls.

    The dimensions ``apart``, such as a gear with dates of its own, are not pooled.
    """

    at: dict[Hashable, NDArray[np.intp]]
    count: int
    places: list[Hashable]
    apart: list[Hashable]

    @classmethod
    def of(cls, survey: xr.Dataset, places: list[Hashable]) -> "HaulIndex":
        """The samples that have a date, and a count if that can be seen without computing."""
        counts, time = survey.variables["abundance"], survey.variables.get("time")
        pooled = {*places, sample_dim(survey)}
        apart = [dim for dim in (() if time is None else time.dims) if dim not in pooled]
        sizes = {dim: size for dim, size in counts.sizes.items() if dim in (*pooled, *apart)}
        taken = xr.Variable((), True) if time is None else time.to_base_variable().notnull()
        if counts.chunks is None:
            taken = taken & counts.notnull().any([dim for dim in counts.dims if dim not in sizes])
        flat = np.flatnonzero(spread(taken, sizes))
        if not (len(flat) and counts.size):
            raise CopepodxError("The survey has no haul with a count, so there is nothing to pool.")
        at = np.unravel_index(flat, tuple(sizes.values())) if sizes else ()
        return cls(dict(zip(sizes, at, strict=True)), len(flat), places, apart)

    def values(self, variable: xr.Variable) -> NDArray[Any]:
        """The value for each haul."""
        values = np.asarray(variable.values)
        return np.broadcast_to(values[tuple(self.at[dim] for dim in variable.dims)], self.count)

    def by_region(
        self, survey: xr.Dataset, regions: Regions, lat: Floats, lon: Floats
    ) -> xr.Dataset:
        """The survey with the hauls of each region along ``visit``."""
        survey = self._with_floors(survey).drop_vars(["lat", "lon", *BOUNDS], errors="ignore")
        pooled = self.at.keys() - self.apart
        moving = {
            name: values
            for name, values in survey.variables.items()
            if name == "time"
            or name == "abundance"
            or (pooled & set(values.dims) and values.dtype.kind in "fiub" and name not in pooled)
        }
        haul = self._layout(survey, regions, moving)
        result = survey.drop_dims([d for d in pooled if d in survey.dims])
        result = result.drop_vars(moving, errors="ignore")
        laid_out = {name: self._laid_out(values, haul) for name, values in moving.items()}
        coords = {name: laid_out.pop(name) for name in moving if name in survey.coords}
        for name, degrees, attrs in ((HAUL_LAT, lat, LAT_ATTRS), (HAUL_LON, lon, LON_ATTRS)):
            coords[name] = xr.Variable(haul.dims, np.append(degrees, np.nan)[haul.values], attrs)
        return result.assign_coords(regions.coords() | coords).assign(laid_out)

    def _layout(
        self, survey: xr.Dataset, regions: Regions, moving: dict[Hashable, xr.Variable]
    ) -> xr.Variable:
        """The number of the haul at each region and visit, and -1 after a region's last."""
        shape = (len(regions.labels), *(survey.sizes[dim] for dim in self.apart))
        kept = np.flatnonzero(regions.index != OUTSIDE)
        along = (regions.index, *(self.at[dim] for dim in self.apart))
        series = np.ravel_multi_index([index[kept] for index in along], shape)
        days = np.zeros(len(kept))
        if "time" in survey.variables:
            times = self.values(survey.variables["time"])[kept]
            days = Calendar(times).days(times)
        order = np.lexsort((days, series))
        lengths = np.bincount(series, minlength=math.prod(shape))
        self._check_padding(lengths.reshape(shape), regions, moving)
        haul = np.full((len(lengths), lengths.max()), -1, np.intp)
        haul[np.arange(lengths.max()) < lengths[:, None]] = kept[order]
        return xr.Variable((REGION, *self.apart, VISIT), haul.reshape(*shape, -1))

    def _check_padding(
        self, lengths: NDArray[np.intp], regions: Regions, moving: dict[Hashable, xr.Variable]
    ) -> None:
        # Each haul also has two positions, and its number while it is being laid out.
        per_haul = 3 + sum(
            math.prod(size for dim, size in values.sizes.items() if dim not in self.at)
            for values in moving.values()
            if values.chunks is None
        )
        padding = 8 * per_haul * (int(lengths.max()) * lengths.size - int(lengths.sum()))
        if padding > MOST_PADDING_BYTES:
            largest = regions.labels[np.unravel_index(lengths.argmax(), lengths.shape)[0]]
            raise CopepodxError(
                f"The regions are too uneven: {largest!r} has {lengths.max():,} hauls, and half of "
                f"the {len(regions.labels):,} regions have {np.median(lengths):,.0f} or fewer. "
                f"Padding all to one length would take {padding / 1e9:.1f} GB. Use fewer and "
                "larger regions, pool the crowded one in a separate call, or select fewer taxa."
            )

    def _laid_out(self, values: xr.Variable, haul: xr.Variable) -> xr.Variable:
        own = [dim for dim in values.dims if dim in self.at]
        others = sorted(
            (dim for dim in values.dims if dim not in self.at),
            key=lambda dim: (dim != "stage", dim != "depth"),
        )
        inner = tuple(values.sizes[dim] for dim in others)
        row = np.zeros(self.count, np.intp)
        for dim in own:
            row = row * values.sizes[dim] + self.at[dim]
        ordered = values.to_base_variable().transpose(*own, *others).data
        taken = ordered.reshape(-1, *inner)[row[haul.values.ravel()]].reshape(haul.shape + inner)
        is_haul = (haul.values >= 0).reshape(haul.shape + (1,) * len(inner))
        if values.dtype.kind == "M":
            taken = np.where(is_haul, taken, np.datetime64("NaT", "s"))
        elif isinstance(taken, np.ndarray) and values.dtype.kind in "fO":
            taken[haul.values < 0] = np.nan
        else:
            taken = np.where(is_haul, taken, np.nan)
        laid_out = xr.Variable((*haul.dims, *others), taken, values.attrs)
        return laid_out if laid_out.chunks is None else laid_out.chunk({VISIT: -1})

    def _with_floors(self, survey: xr.Dataset) -> xr.Dataset:
        """The survey with each station's own sea floor made explicit.

        In one series with deeper stations, a shallow one would seem to lack its deepest layers.
        """
        counts = survey.variables["abundance"]
        if "depth" not in counts.dims or "column_depth" in survey.variables or not self.places:
            return survey
        sampled = counts.notnull().any([d for d in counts.dims if d not in (*self.places, "depth")])
        floor = (xr.Variable("depth", layer_bounds(survey)[:, 1]) * sampled).max("depth")
        if counts.chunks is None and len(np.unique(floor.values[floor.values > 0])) < 2:
            return survey
        if has_layers(survey):
            return survey.assign(column_depth=xr.Variable(floor.dims, floor.data, {"units": "m"}))
        # Point samples have no layers to mark as below the floor, so they are integrated here.
        summed = integrate_depth(survey).drop_vars(DEPTH_MOMENTS)
        for name, values in summed.data_vars.variables.items():
            if "depth" in values.dims and values.dtype.kind == "f":
                summed[name] = column_mean(survey, values)
                summed[name].attrs = values.attrs
        return summed.drop_dims("depth")
