"""Grouping a table's rows into nets, nets into visits, and visits into series."""

import functools
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from copepodx._core import Floats
from copepodx.io._hints import Hints
from copepodx.io._report import Report, counted
from copepodx.io.assemble._counts import Counts
from copepodx.io.assemble._stations import Axis, days_of, series_axes
from copepodx.io.formats._table import Codes, Column, first_rows, group_codes

_REPLICATE_HOURS = 1
_PROFILE_HOURS = 3
_LONGEST_VISIT_HOURS = 6
SLIGHT = 0.5  # of the thinner layer; closing nets overlap by a metre or two
ALIKE = 0.8  # of the deeper haul; replicates to the sea floor differ by a few metres

Layers = frozenset[tuple[float, float]]


@dataclass(frozen=True)
class Visits:
    """A table's counts; each row's net; each net's visit and layer; each visit's series and time.

    A visit is one sampling of the water column, by one net or several, with any replicates.
    ``places`` has the labels of each series dimension, and each visit's position among them.
    Without ``has_depth``, ``top`` and ``bottom`` mean nothing.
    """

    counts: Counts
    net_of_row: Codes
    visit: Codes
    top: Floats
    bottom: Floats
    has_depth: bool
    series: Codes
    time: NDArray[Any]
    places: dict[str, Axis]
    first_row: Codes

    @property
    def of_row(self) -> Codes:
        """The visit of each row."""
        return self.visit[self.net_of_row]

    def ways_to_separate(self, column: Column, one: str = "keep one") -> dict[str, dict[str, Any]]:
        """The hints for rows that differ in this column, and so cannot go together."""
        select, by = {column.header: column.commonest()}, [*self.places, column.header]
        return {one: {"select": select}, "keep them apart": {"by": by}}


def visits_of(counts: Counts, hints: Hints, report: Report) -> Visits:
    """The visits of a table."""
    samples = counts.samples
    places = series_axes(counts, hints, report)
    series = group_codes(np.zeros(len(samples), bool), *(codes for _, codes in places.values()))
    time = samples["time"].to_numpy()
    apart = group_codes(series, *(column.codes for column in counts.table.in_role("daylight")))
    if samples["no_clock"].any():
        clocked = samples["time"].mask(samples["no_clock"])
        earliest = clocked.groupby(group_codes(apart, days_of(time))).transform("min")
        time = clocked.fillna(earliest).fillna(samples["time"]).to_numpy()
    layer = [samples[end].to_numpy() for end in ("top", "bottom") if end in samples]
    net = group_codes(apart, time, samples["haul"].to_numpy(), *layer)
    row = first_rows(net)
    top, bottom = [end[row] for end in layer] or np.zeros((2, len(row)))
    start = _visit_times(apart[row], time[row], np.nan_to_num([top, bottom]).T, report)
    visit = group_codes(series[row], start)
    row, start = row[first_rows(visit)], start[first_rows(visit)]
    places = {dim: (labels, codes[row]) for dim, (labels, codes) in places.items()}
    return Visits(counts, net, visit, top, bottom, bool(layer), series[row], start, places, row)


def _visit_times(apart: Codes, time: NDArray[Any], layers: Floats, report: Report) -> NDArray[Any]:
    """For each net the time at which its visit began: nets hauled in turn are one visit."""
    if time.dtype.kind != "M" or (time == days_of(time)).all():
        return time
    seconds = time.astype("datetime64[s]").astype(np.int64)
    start = _joined(apart, seconds, layers, _follows, _LONGEST_VISIT_HOURS * 3600)
    start = _joined(group_codes(apart, start // 86400), start, layers, _completes, 86400)
    if visits := len(np.unique(group_codes(apart, start)[start != seconds])):
        report.assume(
            "Nets hauled one after another are taken as one sample, timed by the first "
            f"({counted(visits, 'sample')})."
        )
    return start.astype("datetime64[s]")


def _overlaps(one: Layers, other: Layers) -> Iterator[bool]:
    """For each two layers that share more than a little water, whether they are much the same."""
    for (a, b), (c, d) in itertools.product(one, other):
        shared, thinner = min(b, d) - max(a, c), min(b - a, d - c)
        if (a, b) == (c, d) or (thinner > 0 and shared > SLIGHT * thinner):
            yield shared >= ALIKE * (max(b, d) - min(a, c))


def _completes(gap: int, one: Layers, other: Layers) -> bool:
    return not list(_overlaps(one, other))


def _follows(gap: int, one: Layers, other: Layers) -> bool:
    if gap < 3600 * _REPLICATE_HOURS:
        return all(_overlaps(one, other))
    return gap < 3600 * _PROFILE_HOURS and _completes(gap, one, other)


def _joined(
    group: Codes, seconds: NDArray[Any], ends: Floats, joins: Callable[..., bool], longest: int
) -> NDArray[Any]:
    """Each net's time, moved back to that of the run of nets in its group that it ``joins``."""
    order = np.lexsort((seconds, group))
    group, times = group[order], seconds[order]
    starts = np.flatnonzero(np.append(True, (np.diff(group) != 0) | (np.diff(times) != 0)))
    bounds = np.append(starts, len(order)).tolist()
    close = np.flatnonzero((np.diff(group[starts]) == 0) & (np.diff(times[starts]) < longest)) + 1
    if not len(close):
        return seconds
    layers = list(zip(*ends[order].T.tolist(), strict=True))
    joins = functools.cache(joins)
    own, began = times[starts].tolist(), times[starts].tolist()
    run: Layers = frozenset()
    for i in close.tolist():
        if began[i - 1] == own[i - 1]:
            run = frozenset(layers[bounds[i - 1] : bounds[i]])
        nets = frozenset(layers[bounds[i] : bounds[i + 1]])
        if own[i] - began[i - 1] < longest and joins(own[i] - own[i - 1], run, nets):
            began[i] = began[i - 1]
            run |= nets
    moved = np.empty_like(seconds)
    moved[order] = np.repeat(began, np.diff(bounds))
    return moved
