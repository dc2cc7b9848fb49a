"""Replicate hauls: averaged, with their number and variance, or kept as separate samples."""

from collections.abc import Callable, Hashable

import numpy as np
import pandas as pd
import xarray as xr

from copepodx._core import FILL_THRESHOLD, warn
from copepodx.survey._abundance_units import squared_unit
from copepodx.survey._time import sample_dim

REPLICATE = "replicate"


def average_replicates(survey: xr.Dataset) -> xr.Dataset:
    """The survey without a ``replicate`` dimension or repeated dates."""
    survey = _averaged(survey)
    if "time" not in survey.xindexes or survey.indexes["time"].is_unique:
        return survey
    warn("Samples with the same time are averaged as replicate hauls.")
    return _averaged(_stack_repeated_dates(survey))


def separate_hauls(survey: xr.Dataset) -> xr.Dataset:
    """The survey with each replicate haul as a sample of its own, in order of date."""
    dim, dims = sample_dim(survey), survey.variables["abundance"].dims
    if dim is None or REPLICATE not in dims:
        return _averaged(survey)
    samples, hauls = np.indices((survey.sizes[dim], survey.sizes[REPLICATE])).reshape(2, -1)
    places = {dim: xr.Variable(dim, samples), REPLICATE: xr.Variable(dim, hauls)}
    return survey.drop_vars(REPLICATE, errors="ignore").isel(places)


def mean_of_hauls(
    survey: xr.Dataset,
    dim: Hashable,
    total: Callable[[xr.Variable], xr.Variable],
    at_hauls: Callable[[xr.Variable], xr.Variable] = lambda means: means,
) -> xr.Dataset:
    """The survey with the hauls along ``dim`` averaged, and the number and variance of each mean.

    ``total`` sums over the hauls that belong together, and ``at_hauls`` gives each haul the value
    of its group. A haul that is a mean already counts as the hauls that it stands for.
    """
    given = survey.variables
    counted = given["abundance"] < FILL_THRESHOLD
    counts = given["abundance"].where(counted, 0).astype(float, copy=False)
    hauls = counted * (given["haul_count"].fillna(1).clip(1) if "haul_count" in given else 1)
    number = total(hauls)
    divisor = number.where(number > 0)
    mean = total(counts * hauls) / divisor
    squares = (counts - at_hauls(mean)) ** 2 * hauls
    if "abundance_variance" in given:
        squares = squares + given["abundance_variance"].fillna(0) * (hauls - 1).clip(0)
    means: dict[Hashable, xr.Variable] = {
        # A negative count must not hide in a positive mean.
        "abundance": mean.where(total(counts < 0) == 0, -1.0),
        "haul_count": number.astype(np.int32),
        "abundance_variance": total(squares) / (number - 1).where(number > 1),
    }
    for name, values in survey.data_vars.variables.items():
        if name == "abundance_by_sex":
            # Weighted as their sum is, so that the sexes still add up to it.
            means[name] = total(values.where(counted & values.notnull(), 0) * hauls) / divisor
        elif name not in means and dim in values.dims and values.dtype.kind in "fiu":
            known = total(values.notnull())
            means[name] = total(values.fillna(0)) / known.where(known > 0)
    for name, values in means.items():
        values.attrs = given[name].attrs if name in given else {}
    means["abundance_variance"].attrs["units"] = squared_unit(given["abundance"].attrs["units"])
    return survey.drop_dims([dim]).assign(means)


def _averaged(survey: xr.Dataset) -> xr.Dataset:
    if REPLICATE not in survey.variables["abundance"].dims:
        return survey
    floor = survey.variables.get("column_depth")
    if floor is not None and REPLICATE in floor.dims:
        # Each layer is the mean of the hauls that reached it, as when a table is read.
        survey = survey.assign(column_depth=floor.max(REPLICATE, keep_attrs=True))
    return mean_of_hauls(survey, REPLICATE, lambda values: values.sum(REPLICATE, skipna=False))


def _stack_repeated_dates(survey: xr.Dataset) -> xr.Dataset:
    """Samples of one date, which follow each other, as replicates that are padded with NaN."""
    repeats = np.bincount(pd.factorize(survey["time"].values)[0])
    starts, slots = repeats.cumsum() - repeats, np.arange(repeats.max())
    present = xr.Variable(("time", REPLICATE), slots < repeats[:, None])
    rows = xr.Variable(present.dims, starts[:, None] + slots) * present
    stacked = survey.isel(time=starts)
    for name, values in survey.data_vars.variables.items():
        if "time" in values.dims and values.dtype.kind in "fiu":
            taken = values.isel(time=rows).where(present)
            stacked[name] = xr.Variable(taken.dims, taken.data, values.attrs)
    return stacked
