"""The mean of a value that differs with depth, over the animals in the water column."""

from typing import Any

import numpy as np
import xarray as xr

from copepodx._core import FILL_THRESHOLD, CopepodxError, Floats, apply_along
from copepodx.survey._column import depth_sums

_TERM = "term_of_mean"


def column_mean(survey: xr.Dataset, values: xr.Variable) -> xr.Variable:
    """The mean of ``values`` over the animals of each stage in the water column.

    NaN where animals were caught at a depth that has no value. Where none were caught at all, it is
    the mean size of the values over depth.
    """
    counts = survey.variables["abundance"]
    if "depth" not in values.dims:
        return values
    if "depth" not in counts.dims:
        raise CopepodxError(
            "A temperature, duration, weight or growth rate differs with depth, but the counts do "
            "not. Average it over the depths where the animals live."
        )
    inputs = {"counts": counts, "values": values}
    terms = apply_along([], _terms, inputs, {"terms": [_TERM]}, sizes={_TERM: 6})["terms"]
    terms.attrs = counts.attrs
    kept = ("depth", "depth_bounds", "column_depth")
    bare = survey.drop_vars([name for name in survey.variables if name not in kept])
    sums = depth_sums(bare.assign(abundance=terms))["abundance"]
    return apply_along([_TERM], _mean, {"sums": sums}, {"mean": []})["mean"]


def _terms(counts: Any, values: Floats) -> dict[str, Floats]:
    """What `_mean` needs summed. A depth sum refuses negative terms, so signs are kept apart."""
    counts = np.where(counts < FILL_THRESHOLD, np.asarray(counts, dtype=float), np.nan)
    known = np.isfinite(values)
    values = np.where(known, values, 0)
    weighted = (counts * each for each in (1, ~known, values.clip(min=0), (-values).clip(min=0)))
    return {"terms": np.stack(np.broadcast_arrays(*weighted, known, abs(values)), axis=-1)}


def _mean(sums: Floats) -> dict[str, Floats]:
    animals, unknown, above, below, water, plain = np.moveaxis(sums, -1, 0)
    weighted = np.where(unknown == 0, (above - below) / animals, np.nan)
    return {"mean": np.where(animals > 0, weighted, plain / water)}
