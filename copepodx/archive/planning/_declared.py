"""Learning what an estimate gives and needs, without reading a value.

Every estimator is lazy under dask. Called on lazy data, it declares the variables, shapes, types
and labels of its result, and its dask graph shows which variables of the data it uses.
"""

import warnings
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace

import dask
import xarray as xr

from copepodx._core import CallError, CopepodxError, aligned
from copepodx.archive.planning._recipe import Recipe
from copepodx.io.chunks import LazyInput, made_lazy
from copepodx.survey import sum_over_depth

# Estimators compare the samples of a series, so these are never cut.
_OF_A_SERIES = ("time", "visit", "stage", "depth", "sex", "replicate", "bounds")


@dataclass(frozen=True)
class Declared:
    """The lazy ``result`` of a recipe, whose estimates are independent along ``batch_dims``.

    The ``source`` has only the variables that are used.
    """

    source: LazyInput
    recipe: Recipe
    result: xr.Dataset
    batch_dims: list[Hashable]
    needs_only_depth_sums: bool


def declare(source: LazyInput, recipe: Recipe) -> Declared:
    """Call the recipe lazily. A wrong call raises here, before any work is done."""
    data = source.data
    # Estimators of surveys join the chunks of each series, which is slow to plan if there are many.
    lazy = made_lazy(data) if source.is_survey or not lazy_names(data) else data
    with dask.config.set(scheduler="synchronous"):
        result = recipe.apply(lazy)
        needed = {"abundance", *used_by(result.variables.values(), lazy)}
        unused = [name for name in lazy_names(data) if name not in needed]
        source, lazy = replace(source, data=data.drop_vars(unused)), lazy.drop_vars(unused)
        is_stored = source.is_survey and data["abundance"].chunks is not None
        suffice = is_stored and _sums_suffice(lazy, recipe, result)
    dims = []
    # Series that share their parameters are estimated together.
    for dim in [] if recipe.options.get("share") else _batch_dims(source, result["status"]):

        def in_order(array: xr.DataArray, dim: Hashable = dim) -> xr.DataArray:
            return aligned({"data": data[dim], "it": array})["it"] if dim in array.dims else array

        try:
            recipe = recipe.with_arrays(in_order)
        except CallError:
            continue  # only the estimator knows how this option matches the data
        dims.append(dim)
    return Declared(source, recipe, result, dims, suffice)


def lazy_names(data: xr.Dataset) -> list[Hashable]:
    """The variables that are dask arrays."""
    return [name for name, variable in data.variables.items() if variable.chunks is not None]


def used_by(variables: Iterable[xr.Variable], data: xr.Dataset) -> list[Hashable]:
    """The lazy variables of the data from which some others are computed."""
    layers = {layer for v in variables if v.chunks is not None for layer in v.data.dask.layers}
    return [name for name in lazy_names(data) if data[name].data.name in layers]


def _sums_suffice(survey: xr.Dataset, recipe: Recipe, result: xr.Dataset) -> bool:
    """Whether the survey summed over depth gives the very same result."""
    if "depth" not in survey["abundance"].dims:
        return False
    try:
        with warnings.catch_warnings(action="ignore"):
            from_sums = recipe.apply(sum_over_depth(survey))
    except CopepodxError:
        return False
    # The name of a dask array is a hash of how it is computed.
    names = [{n: r.variables[n].data.name for n in lazy_names(r)} for r in (result, from_sums)]
    return names[0] == names[1]


def _batch_dims(source: LazyInput, status: xr.DataArray) -> list[Hashable]:
    data = source.data
    if source.is_survey:
        dims = [dim for dim in data["abundance"].dims if dim not in _OF_A_SERIES]
    else:
        largest_first = sorted(data.data_vars.values(), key=lambda variable: -variable.size)
        dims = list(dict.fromkeys(dim for variable in largest_first for dim in variable.dims))
    return [dim for dim in dims if status.sizes.get(dim) == data.sizes[dim]]
