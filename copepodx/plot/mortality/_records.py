"""What the figures of record-by-record results share."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from copepodx._core import recorded_options
from copepodx.plot._marks import require_estimates

MOST_POINTS = 20_000


def records_to_draw(result: xr.Dataset, names: Sequence[str]) -> tuple[dict[str, Any], str]:
    """The variables and options that the result has of these, and a note of what is left out.

    They are flat, and hold the records that have an estimate of the last. A large result is thinned
    to a repeatable random sample of `MOST_POINTS` records.
    """
    status, options, notes = result["status"], recorded_options(result), []
    chosen = np.arange(status.size)
    if status.size > MOST_POINTS:
        chosen = np.sort(np.random.default_rng(0).choice(status.size, MOST_POINTS, replace=False))
        notes.append(f"A random {chosen.size:,} of {status.size:,} records.")
    columns = {}
    for name in names:
        values = options.get(name, result[name] if name in result.variables else None)
        if values is not None:
            whole = xr.DataArray(values).broadcast_like(status).transpose(*status.dims)
            columns[name] = whole.values.flat[chosen]
    drawn = require_estimates(columns[names[-1]])
    if not drawn.all():
        notes.append(f"No estimate for {(~drawn).sum():,} of {drawn.size:,} records.")
    return {name: values[drawn] for name, values in columns.items()}, " ".join(notes)


def with_note(figure: Figure, note: str) -> Figure:
    """The figure, with any note in small print beneath it."""
    if note:
        figure.supxlabel(note, x=0.99, ha="right", fontsize=7, color="0.35")
    return figure
