"""From counts by depth to counts in the water column."""

import math
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from copepodx._core import CopepodxError, Floats, apply_along
from copepodx._kernels import thread_count
from copepodx._kernels.arrays import column_sums, memory_order, native_floats, without_repeats
from copepodx.survey._depth import has_layers, layer_bounds, layer_thickness
from copepodx.survey._time import sample_dim

DEPTH_MOMENTS = ("depth_moment_1", "depth_moment_2")
COVERED = "depth_covered"
SUMS = ("abundance", *DEPTH_MOMENTS, COVERED)
# The share of the best haul's metres that is the whole column, but for rounding.
WHOLE_SHARE = 1 - 1e-9


def integrate_depth(survey: xr.Dataset) -> xr.Dataset:
    """A standard survey with ``abundance`` summed over depth, in ``m-2``.

    A date that covers less of the column than the best date of its series counts as not sampled,
    since its sum would be too low. Depths never sampled are taken to be under the sea floor.
    A survey without depths is returned as it is, and so may be in ``m-3``.
    """
    summed = sum_over_depth(survey)
    if COVERED not in summed.variables:
        return summed
    total, covered = summed.variables["abundance"], summed.variables[COVERED]
    whole = whole_columns(total, covered, sample_dim(summed))
    return summed.drop_vars(COVERED).assign(abundance=whole)


def sum_over_depth(survey: xr.Dataset) -> xr.Dataset:
    """The part of `integrate_depth` that takes each date alone.

    Adds the sums of count times depth and depth squared (`DEPTH_MOMENTS`) and the metres sampled
    (`COVERED`). The depth coordinates stay, so the result can stand in for the survey.
    """
    sums = depth_sums(survey)
    return survey.assign(sums) if sums else survey


def depth_sums(survey: xr.Dataset) -> dict[str, xr.Variable]:
    """The variables that `sum_over_depth` adds or replaces."""
    if "depth" not in survey.variables["abundance"].dims:
        return {}
    geometry = depth_geometry(survey)
    summed = apply_along(
        ["depth"],
        lambda counts: dict(zip(SUMS, sums_of_columns(counts, geometry)[0], strict=True)),
        {"counts": counts_above_floor(survey)},
        dict.fromkeys(SUMS, ()),
    )
    summed["abundance"].attrs = {"units": "m-2"}
    size = xr.Variable("depth", layer_sizes(survey))
    by_depth = {name for name, values in survey.variables.items() if "depth" in values.dims}
    if "abundance_by_sex" in by_depth:
        by_sex = (survey.variables["abundance_by_sex"] * size).sum("depth", min_count=1)
        summed["abundance_by_sex"] = xr.Variable(by_sex.dims, by_sex.data, {"units": "m-2"})
    if "abundance_variance" in by_depth:
        # Layers that were split to a common axis may be parts of one net, which err together.
        power = 0.5 if "column_depth" in survey.variables else 1
        parts = (survey.variables["abundance_variance"] * size**2) ** power
        variance = parts.sum("depth", min_count=1) ** (1 / power)
        summed["abundance_variance"] = xr.Variable(variance.dims, variance.data, {"units": "m-4"})
    if "haul_count" in by_depth:
        summed["haul_count"] = survey.variables["haul_count"].max("depth")
    return summed


def counts_above_floor(survey: xr.Dataset) -> xr.Variable:
    """The counts by depth, with zero in the layers below each haul's ``column_depth``."""
    counts = survey.variables["abundance"]
    if "column_depth" in survey.variables and has_layers(survey):
        top = xr.Variable("depth", layer_bounds(survey)[:, 0])
        counts = counts.where(~(top >= survey.variables["column_depth"]), 0)
    return counts


def whole_columns(total: xr.Variable, covered: xr.Variable, dim: str | None) -> xr.Variable:
    """The totals, with NaN for samples that cover less than their series' best along ``dim``."""
    if dim is None or not covered.size:
        return total
    metres = without_repeats(covered.data)
    whole = metres >= WHOLE_SHARE * metres.max(covered.get_axis_num((dim, "stage")), keepdims=True)
    if isinstance(whole, np.ndarray) and whole.all():
        return total
    return total.copy(
        data=total.where(xr.Variable(covered.dims, np.broadcast_to(whole, covered.shape))).data
    )


def layer_sizes(survey: xr.Dataset) -> Floats:
    """What a count at each depth is multiplied by to give animals per square metre."""
    thickness = layer_thickness(survey).values
    per_volume = survey.variables["abundance"].attrs["units"] == "m-3"
    return thickness if per_volume else np.ones_like(thickness)


def depth_geometry(survey: xr.Dataset) -> Floats:
    """The depths or layers of a standard survey, as `sums_of_columns` takes them."""
    if not has_layers(survey):
        if survey.variables["abundance"].attrs["units"] == "m-2":
            raise CopepodxError(
                "Counts in m-2 by depth must be layers, but the survey has no depth_bounds. Add "
                "the bounds, or correct the units to m-3 for point samples."
            )
        return np.array([survey.variables["depth"].values], dtype=float)
    top, bottom = layer_bounds(survey).T
    size = layer_sizes(survey)
    mean_square = (top**2 + top * bottom + bottom**2) / 3
    return np.array([size, size * (top + bottom) / 2, size * mean_square, bottom - top])


def sums_of_columns(
    counts: NDArray[Any], geometry: Floats, fill: float = math.nan
) -> tuple[tuple[Floats, ...], bool]:
    """The four sums over the last axis, laid out like the counts; and whether any count is
    negative or infinite."""
    counts = native_floats(counts)
    order = memory_order(counts)
    stored = np.ascontiguousarray(counts.transpose(order))
    axis = order.index(counts.ndim - 1)
    before, after = stored.shape[:axis], stored.shape[axis + 1 :]
    cube = stored.reshape(math.prod(before), stored.shape[axis], math.prod(after))
    back = np.argsort(order[:axis] + order[axis + 1 :])
    sums, is_irregular = column_sums(cube, geometry, fill, thread_count(counts.size))
    return tuple(plane.reshape(before + after).transpose(back) for plane in sums), is_irregular
