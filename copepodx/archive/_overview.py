"""As much of a result as can be shown within the memory budget."""

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr

from copepodx._core import flag_masks
from copepodx.io.chunks import anywhere, chunks_of, merged

MOST_SHOWN = 500_000
# A figure takes far more memory for an estimate than the estimate does.
_BYTES_PER_SHOWN = 1000
_FEWEST_SHOWN = 200
_MOST_COUNTED_AT_ONCE = 2_000_000
_FEWEST_ALONG = 8
_THINNED_LAST = ("time", "visit", "depth")
_KEPT_WHOLE = ("cohort", "stage_pair", "branch")


@dataclass(frozen=True)
class Overview:
    """``shown`` is the result, or its totals, at every ``steps``-th place along some dimensions.

    The counts are those of the whole result.
    """

    shown: xr.Dataset
    steps: dict[str, int]
    total: int
    flagged: int
    flag_counts: dict[str, int]


def overview_of(result: xr.Dataset, room: float | None = None) -> Overview:
    """The overview of a result on disk; or without ``room``, all of one that is in memory."""
    status, steps = result["status"], {}
    if room is not None:
        if status.size > _FEWEST_SHOWN or result.nbytes > room / 4:
            # The main figures are those that have a status, as by year or by stage.
            flagged = [set(v.dims) for n, v in result.items() if str(n).endswith("status")]
            others = [n for n, v in result.items() if not any(set(v.dims) <= d for d in flagged)]
            result = result.drop_vars(others)
        per_estimate = _BYTES_PER_SHOWN + 2 * result.nbytes / status.size
        steps = _steps(status, max(_FEWEST_SHOWN, min(MOST_SHOWN, room / per_estimate)))
        result = result.isel({dim: slice(0, None, step) for dim, step in steps.items()})
        result = result.compute(scheduler="synchronous")
    return Overview(result, steps, status.size, *_counts(status if steps else result["status"]))


def _steps(status: xr.DataArray, most: float) -> dict[str, int]:
    """Even steps that leave at most so many estimates, thinning the longest dimensions first."""
    sizes = {str(dim): size for dim, size in status.sizes.items()}
    steps = {dim: 1 for dim in sizes if dim not in _KEPT_WHOLE}

    def left(dim: str) -> int:
        return math.ceil(sizes[dim] / steps.get(dim, 1))

    def urgency(dim: str) -> tuple[bool, int]:
        # Every twelfth month would be no fair sample, so dates and depths are thinned last.
        return dim not in _THINNED_LAST and left(dim) > _FEWEST_ALONG, left(dim)

    while steps and math.prod(map(left, sizes)) > most and left(dim := max(steps, key=urgency)) > 1:
        steps[dim] += 1 + steps[dim] // 16
    return {dim: step for dim, step in steps.items() if step > 1}


def _counts(status: xr.DataArray) -> tuple[int, dict[str, int]]:
    """How many estimates have any flag, and how many have each."""
    masks = flag_masks(status)
    flagged, counts = 0, dict.fromkeys(masks, 0)
    edges = anywhere(status.sizes, status.dims)
    for chunk in chunks_of(merged(edges, _MOST_COUNTED_AT_ONCE)) if status.size else ():
        values = np.ravel(status.variable[chunk].compute(scheduler="synchronous").values)
        raised = values[values != 0]
        flagged += raised.size
        for name, mask in masks.items():
            counts[name] += int(np.count_nonzero(raised & mask))
    return flagged, {name: count for name, count in counts.items() if count}
