"""Finding where a survey shows that recruitment is not steady, as the stage ratio assumes.

Numbers that change at the rate r bias the mortality from a stage ratio by about r. That rate is the
slope of a line through a stage's log counts in the weeks around each sample.
"""

import functools
import math
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from copepodx._core import Floats, apply_along
from copepodx._kernels import thread_count
from copepodx._kernels.cohort import clear_slopes
from copepodx.survey import PreparedSurvey

RULE = {
    "half_window": 46.0,  # days either way, which holds the neighbours of a monthly sample
    "least_score": 3.0,  # standard errors by which the slope must differ from zero
    "least_noise": 0.2**2,  # of a log count, since a few samples may lie on a line by chance
    "offset": 0.01,  # added to counts, as a share of their mean, so that strays make no trend
}
LEAST_BIAS = 0.25  # the slope, as a share of the pair's mean mortality


def recruitment_trend(
    prepared: PreparedSurvey,
    counts: xr.Variable,
    mortality: xr.Variable,
    young: list[int],
    averaged: list[Hashable],
) -> xr.Variable:
    """For each sample and pair, whether either stage changes fast enough to bias its mortality.

    The pairs begin at the stages ``young``, and are the last dimension of ``mortality``. Samples
    along the ``averaged`` dimensions are taken together, as one series.
    """
    dims = [dim for dim in counts.dims if dim in averaged or dim == prepared.sample_dim]
    dated = set(getattr(prepared.survey.variables.get("time"), "dims", ()))
    if not (dated & set(dims) and dated <= set(counts.dims) and counts.size):
        return xr.Variable((), False)
    pair = mortality.dims[-1]
    steepest = apply_along(
        [*dims, "stage"],
        functools.partial(_steeper_slopes, young, len(dims)),
        {"counts": counts, "days": prepared.days},
        {"slopes": [*dims, pair]},
        sizes={pair: len(young)},
    )["slopes"]
    least = LEAST_BIAS * abs(mortality.mean(dims))
    biased: xr.Variable = mortality.notnull() & (steepest > least)
    return biased


def _steeper_slopes(young: list[int], rank: int, counts: Any, days: Floats) -> dict[str, Floats]:
    """Of each pair, the larger size of its two slopes. Samples lie along ``rank`` axes."""
    *shape, stages = counts.shape
    days = np.broadcast_to(days[..., 0], shape).reshape(-1, math.prod(shape[-rank:]))
    counts = np.asarray(counts, float).reshape(*days.shape, stages)
    slopes = clear_slopes(counts, days, np.argsort(days), RULE, thread_count(counts.size))
    sizes = np.abs(slopes, out=slopes).reshape(*shape, stages)
    steeper = np.array([np.maximum(sizes[..., i], sizes[..., i + 1]) for i in young])
    return {"slopes": np.moveaxis(steeper, 0, -1)}
