"""The survey's depth: layers with bounds, or point samples."""

import numpy as np
import xarray as xr

from copepodx._core import CopepodxError, Floats, conversion, warn

DEPTH_ATTRS = {"units": "m", "positive": "down", "standard_name": "depth", "axis": "Z"}
_TOUCHING = 1e-3  # metres; float32 bounds of neighbouring layers differ by less


def standard_depth(survey: xr.Dataset) -> xr.Dataset:
    """The survey with ``depth`` in metres, downward and ascending, and checked bounds."""
    survey = _named_depth(survey)
    if "depth" not in survey.variables["abundance"].dims:
        return survey
    if "depth" not in survey.variables or survey.variables["depth"].dtype.kind not in "fiu":
        raise CopepodxError("'depth' needs numbers. Set metres with assign_coords(depth=[...]).")
    depth = survey.variables["depth"]
    scale, _ = conversion(str(depth.attrs.get("units") or "m"), "m", "depth")
    is_up = str(depth.attrs.get("positive")).lower() == "up"
    if is_up and depth.attrs.get("standard_name") != "depth" and (depth.values > 0).any():
        raise CopepodxError(
            "The vertical axis has positive='up' and values above 0, so it holds heights, such as "
            "those above the sea floor. Convert them to metres below the surface."
        )
    if (depth.values <= 0).all() and depth.values.any():
        scale = -scale
    centres = depth.values.astype(float) * scale
    if not (centres.size and (centres >= 0).all() and len(set(centres)) == centres.size):
        raise CopepodxError(
            f"The depths {depth.values.tolist()} must be different from each other and all on one "
            "side of the surface. Give metres below it."
        )
    name = _bounds_name(survey)
    if name is not None and survey.variables[name].chunks is not None:
        # Bounds are labels, which .chunk() makes lazy too; they are not worth a trip to a cluster.
        survey = survey.assign({name: survey.variables[name].compute(scheduler="synchronous")})
    order = np.argsort(centres)
    bounds = None if name is None else _checked_bounds(survey, name, scale, order)
    if bounds is None and not centres.any():
        raise CopepodxError("The only depth is 0 m. Give depth_bounds, or drop the dimension.")
    attrs = DEPTH_ATTRS | ({} if bounds is None else {"bounds": "depth_bounds"})
    in_order = bool((np.diff(order) > 0).all())
    is_standard = name is None or (
        name == "depth_bounds"
        and name in survey.coords
        and survey.variables[name].dims == ("depth", "bounds")
        and (survey.variables[name].values == bounds).all()
    )
    if in_order and is_standard and depth.dtype == float and depth.attrs == attrs and scale == 1:
        return survey
    survey = survey if in_order else survey.isel(depth=order)
    survey = survey.assign_coords(depth=("depth", centres[order], attrs))
    if name is None:
        return survey
    return survey.drop_vars(name).assign_coords(depth_bounds=(("depth", "bounds"), bounds))


def has_layers(survey: xr.Dataset) -> bool:
    """Whether the depths of a standard survey are layers rather than points."""
    return "depth_bounds" in survey.variables


def layer_bounds(survey: xr.Dataset) -> Floats:
    """Top and bottom of each layer, as (depth, 2).

    A point sample stands for the water from halfway to its neighbours, the surface and the deepest
    sample being the ends. A sum over these layers is the trapezoid rule.
    """
    if has_layers(survey):
        return np.asarray(survey.variables["depth_bounds"].values, dtype=float)
    depth = survey.variables["depth"].values
    edges = np.concatenate([[0], (depth[:-1] + depth[1:]) / 2, depth[-1:]])
    return np.column_stack([edges[:-1], edges[1:]])


def layer_thickness(survey: xr.Dataset) -> xr.Variable:
    """The metres of water that each depth stands for."""
    return xr.Variable("depth", np.diff(layer_bounds(survey))[:, 0])


def _named_depth(survey: xr.Dataset) -> xr.Dataset:
    dims = survey.variables["abundance"].dims
    if "depth" in dims:
        return survey
    for dim in dims:
        attrs = survey.variables[dim].attrs if dim in survey.variables else {}
        vertical = attrs.get("axis") == "Z" or attrs.get("standard_name") == "depth"
        if (vertical or "positive" in attrs) and "depth" not in survey.variables:
            return survey.rename({dim: "depth"})
    # Selecting one layer leaves its depth and bounds without their dimension.
    if "depth" in survey.coords and not survey["depth"].ndim and (name := _bounds_name(survey)):
        layered = [v for v in survey.data_vars if str(v).startswith("abundance")] + [name]
        depth = survey.variables["depth"].set_dims("depth")
        expanded = {v: survey[v].drop_vars("depth").expand_dims("depth").variable for v in layered}
        return survey.drop_vars(["depth", *layered]).assign(expanded).assign_coords(depth=depth)
    return survey


def _bounds_name(survey: xr.Dataset) -> str | None:
    depth = survey.variables["depth"]
    declared = depth.attrs.get("bounds") or depth.encoding.get("bounds")
    for name in (declared, "depth_bounds", "depth_bnds"):
        if name in survey.variables:
            return str(name)
    if declared:
        raise CopepodxError(
            f"'depth' names its layer bounds {declared!r}, but the survey has no such variable. "
            "Pass the whole Dataset; for point samples, delete depth's 'bounds' attribute."
        )
    return None


def _checked_bounds(survey: xr.Dataset, name: str, scale: float, order: np.ndarray) -> Floats:
    variable = survey.variables[name]
    if variable.ndim != 2 or "depth" not in variable.dims or variable.size != 2 * order.size:
        raise CopepodxError(
            f"{name!r} has the dimensions {dict(variable.sizes)}. It needs a top and a bottom for "
            "each depth, the same for all samples."
        )
    if units := variable.attrs.get("units"):
        scale = np.sign(scale) * conversion(str(units), "m", name)[0]
    bounds = np.sort(variable.transpose("depth", ...).values.astype(float) * scale)[order] + 0.0
    if not ((bounds[:, 0] >= 0) & (bounds[:, 1] > bounds[:, 0])).all():
        raise CopepodxError(
            f"Each layer needs a thickness and to be under water: {bounds.tolist()}."
        )
    gaps = bounds[1:, 0] - bounds[:-1, 1]
    if (gaps < -_TOUCHING).any():
        raise CopepodxError(
            f"The layers {bounds.tolist()} overlap, so their sum would count animals twice. "
            "Select layers that do not."
        )
    if (gaps > _TOUCHING).any():
        warn(f"The layers {bounds.tolist()} leave gaps. Column totals hold only the sampled water.")
    return np.asarray(bounds)
