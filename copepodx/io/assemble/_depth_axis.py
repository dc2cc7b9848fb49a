"""One depth axis for nets whose layers may change from visit to visit."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from copepodx._core import Floats
from copepodx.io._hints import Hints
from copepodx.io._limits import check_dense_size
from copepodx.io._report import Report, counted, hint
from copepodx.io.assemble._sample_grid import TOO_LARGE
from copepodx.io.assemble._visits import ALIKE, Visits
from copepodx.io.formats._table import Codes, Mask, first_rows, group_codes, per_group
from copepodx.survey import WHOLE_SHARE

MOST_EDGES_OF_WHOLE_HAULS = 100
THIN_GAP = 0.1
CUT_SHORT = 2 / 3


@dataclass(frozen=True)
class DepthAxis:
    """Where each net goes: to the levels ``start`` to ``stop``, its counts times ``factor``.

    ``bounds`` has the top and bottom of each level, and is None where there is no depth axis.
    With ``shared`` a net's count, being per area, is divided among its levels by thickness.
    ``thin_gaps`` marks, as (visit, level), slivers of water that no net sampled.
    """

    bounds: Floats | None
    start: Codes
    stop: Codes
    units: str
    factor: Floats | float = 1.0
    shared: bool = False
    column_depth: Floats | None = None
    thin_gaps: Mask | None = None

    @property
    def levels(self) -> int:
        """How many levels there are; one if there is no depth axis."""
        return 1 if self.bounds is None else len(self.bounds)

    def spread(self, net: Codes) -> tuple[Codes, Codes, Floats]:
        """Each of these nets once for each of its levels: its position, the level, its factor."""
        spans = (self.stop - self.start)[net]
        at = np.repeat(np.arange(len(net)), spans)
        level = np.arange(len(at)) + (self.start[net] - np.cumsum(spans) + spans)[at]
        if self.shared and self.bounds is not None:
            thickness = np.diff(self.bounds)[level, 0]
            return at, level, thickness / np.bincount(at, thickness)[at]
        return at, level, np.broadcast_to(self.factor, self.start.shape)[net[at]]


def has_one_depth_each(visits: Visits, hints: Hints, report: Report) -> bool:
    """Whether the depths are points that make no profiles, and so give no depth axis."""
    if not visits.has_depth or ((top := visits.top) < visits.bottom).any():
        return False
    may_be_points = visits.counts.balance.units == "m-3" and (top > 0).any()
    shallowest, deepest = (per_group(top, visits.visit, how) for how in ("min", "max"))
    # Replicate hauls to the sea floor differ by a few metres, and are no profile.
    is_meant = hints.depth is not None or (shallowest < deepest).mean() > 0.5
    if (shallowest < ALIKE * deepest).any() or (may_be_points and is_meant):
        return False
    names = [column.header for column in visits.counts.table.in_role("depth")]
    if not may_be_points:
        report.routine.append("Each sample has one depth, so there is no depth axis.")
        return True
    mend = f" For hauls from there to the surface, give {hint('depth', (0, names[-1]))}."
    report.assume(
        "Each sample has one depth, which may be that of the haul or of the sea floor, so counts "
        f"stay per volume.{mend if (top > 0).all() else ''}"
    )
    return True


def depth_axis(visits: Visits, report: Report) -> DepthAxis:
    """The levels of a survey: its points, its layers, or its layers split at every edge."""
    top, bottom, units = visits.top, visits.bottom, visits.counts.balance.units
    zeros = np.zeros(len(visits.visit), np.intp)
    if not visits.has_depth:
        return DepthAxis(None, zeros, zeros + 1, units)
    if (top == bottom).all():
        deepest = per_group(top, visits.visit, "max")
        points, level = np.unique(top, return_inverse=True)
        _note_partial(deepest < _of_series(deepest, visits, "max"), visits, report)
        return DepthAxis(np.column_stack([points, points]), level, level + 1, units)

    edges = np.unique([top, bottom])
    start, stop = np.searchsorted(edges, top), np.searchsorted(edges, bottom)
    is_split = bool((stop - start > 1).any())
    reach, surface = per_group(bottom, visits.visit, "max"), per_group(top, visits.visit, "min")
    in_all = per_group(bottom, visits.visit, "min") - per_group(top, visits.visit, "max")
    whole_hauls = (in_all > (reach - surface) / 2).all()
    if is_split and whole_hauls and (units == "m-2" or len(edges) > MOST_EDGES_OF_WHOLE_HAULS):
        report.assume(
            f"Each sample is one haul, from {reach.min():g} to {reach.max():g} m deep, so counts "
            "are given per square metre, without a depth axis."
        )
        factor = bottom - top if units == "m-3" else 1.0
        return DepthAxis(None, zeros, zeros + 1, "m-2", factor, column_depth=reach)

    sizes, size = {"samples": len(reach), "layers": len(edges)}, len(reach) * len(edges)
    check_dense_size(visits.counts.table.name, sizes, TOO_LARGE)
    begun, ended = (np.bincount(visits.visit * len(edges) + at, None, size) for at in (start, stop))
    covered = np.cumsum((begun - ended).reshape(len(reach), -1), axis=1)[:, :-1] > 0
    used = covered.any(axis=0)
    bounds = np.column_stack([edges[:-1], edges[1:]])[used]
    renumbered = np.append(0, np.cumsum(used))
    start, stop, covered = renumbered[start], renumbered[stop], covered[:, used]
    thickness = np.diff(bounds)[:, 0]
    if not is_split:
        sampled = covered @ thickness
        partial = sampled < _of_series(sampled, visits, "max") * WHOLE_SHARE
        _note_partial(partial, visits, report)
        return DepthAxis(bounds, start, stop, units)

    shared = units == "m-2"
    each = "gets its share of its net's count" if shared else "keeps its net's concentration"
    report.assume(
        f"Layers differ between samples, so they are split at every edge, into {len(bounds):,}. "
        f"Each part {each}, and column_depth says how deep each sample went."
    )
    if overlapping := _overlapping(visits.visit, top, bottom).sum():
        report.assume(
            f"{counted(overlapping, 'sample')} had nets that share some water. Their mean is used "
            "there, so that no animal counts twice."
        )
    column_depth, changes = _column_depths(visits, reach)
    ever = pd.DataFrame(covered).groupby(visits.series).any().to_numpy()[visits.series]
    gaps = ever & ~covered & (bounds[:, 0] < column_depth[:, None])
    unsampled = gaps @ thickness
    thin = changes & (unsampled > 0) & (unsampled <= THIN_GAP * reach) & (column_depth == reach)
    if thin.any():
        report.assume(
            f"{counted(thin.sum(), 'sample')} missed a thin part of the column (at most "
            f"{unsampled[thin].max():g} m). It counts as empty, so totals hold the sampled water."
        )
    _note_partial((unsampled > 0) & ~thin, visits, report)
    return DepthAxis(bounds, start, stop, units, 1.0, shared, column_depth, gaps & thin[:, None])


def _of_series(values: Any, visits: Visits, how: str) -> Any:
    """For each visit, a summary of all visits in its series."""
    return per_group(values, visits.series, how)[visits.series]


def _overlapping(group: Codes, top: Floats, bottom: Floats) -> Mask:
    """Which groups have different layers that share some water."""
    rows = first_rows(group_codes(group, top, bottom))
    rows = rows[np.lexsort((top[rows], group[rows]))]
    above, below = rows[:-1], rows[1:]
    overlaps = (group[above] == group[below]) & (top[below] < bottom[above])
    return np.bincount(group[above][overlaps], minlength=group.max() + 1) > 0


def _column_depths(visits: Visits, reach: Floats) -> tuple[Floats, Mask]:
    """How deep each visit's column is, and whether its series has layers that change.

    That is as deep as the visit went, unless it plainly lacks its deepest net: it ends far above
    the series' usual depth, or just where most other visits go on with another net.
    """
    series, bottom = visits.series[visits.visit], visits.bottom
    changes = _overlapping(series, visits.top, bottom)[visits.series]
    usual = _of_series(reach, visits, "median")
    inner = pd.DataFrame({"series": series, "edge": bottom, "visit": visits.visit})
    going_on = inner[bottom < reach[visits.visit]].groupby(["series", "edge"])["visit"].nunique()
    others = going_on.reindex(pd.MultiIndex.from_arrays([visits.series, reach]), fill_value=0)
    is_inner_edge = 2 * others.to_numpy() >= np.bincount(visits.series)[visits.series]
    short = (reach < CUT_SHORT * usual) | (is_inner_edge & (reach < usual))
    deepest = _of_series(reach, visits, "max")
    return np.where(changes, np.where(short, usual, reach), deepest), changes


def _note_partial(partial: Mask, visits: Visits, report: Report) -> None:
    if partial.any():
        first = visits.counts.table.place(visits.first_row[np.argmax(partial)])
        report.assume(
            f"{partial.sum():,} of {len(partial):,} samples lack part of their station's water "
            f"column (first {first}). They are kept, but count as not sampled in column totals."
        )
