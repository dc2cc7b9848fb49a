"""The dimensions along which a table's visits are laid out: stations and times, or hauls."""

import math
from typing import Any

import numpy as np
import pandas as pd

from copepodx.io._hints import Hints
from copepodx.io._limits import check_dense_size
from copepodx.io._report import Report
from copepodx.io.assemble._visits import Visits
from copepodx.io.columns._names import has_role
from copepodx.io.formats._table import Codes, first_rows
from copepodx.survey import VISIT
from copepodx.survey.pooling import HAUL

TOO_LARGE = "Select fewer taxa, stations or years, with select= (--select)."
# Stations share a time axis while that is at most this much longer than the longest series.
MOST_PADDING = 1.5
# An array with more values than this is not made if it is this many times what the table lists.
MOST_EMPTY_VALUES, _EMPTINESS = 20_000_000, 10
_AXES = (("lat", "latitude", "degrees_north"), ("lon", "longitude", "degrees_east"))


def is_mostly_empty(values: int, listed: int) -> bool:
    """Whether an array of so many values is large, and far larger than what is listed for it."""
    return values > max(MOST_EMPTY_VALUES, _EMPTINESS * listed)


def sample_grid(
    visits: Visits, per_visit: int, hints: Hints, report: Report
) -> tuple[dict[str, int], Codes, dict[str, Any]]:
    """The sizes of the place and time dimensions, each visit's flat position, and the labels."""
    sizes = {dim: len(labels) for dim, (labels, _) in visits.places.items()}
    longest = int(np.bincount(visits.series).max())
    attrs = {} if visits.time.dtype.kind == "M" else {"units": "d"}
    coords: dict[str, Any]
    padded_size = math.prod(sizes.values()) * longest * per_visit
    is_scattered = is_mostly_empty(padded_size, len(visits.time) * per_visit)
    if set(sizes) <= {"station"} and (hints.pools or is_scattered):
        if not hints.pools:
            report.assume(
                "Most stations have far fewer visits than the busiest, so the survey is kept as a "
                "list of hauls. Pool them to follow a population through time."
            )
        hauls = np.arange(len(visits.time))
        coords = {dim: (HAUL, labels[codes]) for dim, (labels, codes) in visits.places.items()}
        coords |= _positions(visits, HAUL, hauls) | _regions(visits, HAUL, hauls, hints)
        return {HAUL: len(hauls)}, hauls, coords | {"time": (HAUL, visits.time, attrs)}
    coords = {dim: labels for dim, (labels, _) in visits.places.items()}
    if "station" in sizes:
        coords |= _regions(visits, "station", visits.places["station"][1], hints)
    if station := next((dim for dim in sizes if has_role(dim, "station")), None):
        coords = _positions(visits, station, visits.places[station][1]) | coords
    elif not sizes:
        coords |= _positions(visits, None, visits.series)
    indices = [codes for _, codes in visits.places.values()]
    place = np.ravel_multi_index(indices, [*sizes.values()]) if sizes else visits.series
    times, step = np.unique(visits.time, return_inverse=True)
    if len(times) <= MOST_PADDING * longest:
        coords["time"] = ("time", times, attrs)
        return sizes | {"time": len(times)}, place * len(times) + step, coords
    step = pd.Series(step).groupby(place).rank(method="first").to_numpy(np.intp) - 1
    sizes[VISIT] = longest
    check_dense_size("The survey", sizes, TOO_LARGE)
    padded = np.full(math.prod(sizes.values()), np.nan if attrs else "NaT", times.dtype)
    padded[place * longest + step] = visits.time
    coords["time"] = (list(sizes), padded.reshape(list(sizes.values())), attrs)
    return sizes, place * longest + step, coords


def _positions(visits: Visits, dim: str | None, codes: Codes) -> dict[str, Any]:
    """The middle position of the visits with each code, along ``dim`` or else as one value."""
    samples, coords = visits.counts.samples, {}
    for name, role, units in _AXES if {"latitude", "longitude"} <= set(samples) else ():
        # A position that was really taken, since a mean of 179 and -179 is not near either.
        of_visit = samples[role].groupby(visits.of_row).min()
        middle = of_visit.groupby(codes).quantile(0.5, "lower").to_numpy()
        coords[name] = (dim or (), middle if dim else middle[0], {"units": units})
    return coords


def _regions(visits: Visits, dim: str, codes: Codes, hints: Hints) -> dict[str, Any]:
    if "region" not in (samples := visits.counts.samples):
        return {}
    rows = visits.first_row[first_rows(codes)]
    return {str(hints.region_variable): (dim, samples["region"].to_numpy(object)[rows])}
