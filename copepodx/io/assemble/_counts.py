"""From a table in any layout to its counts: where and when each row was taken, and of what."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from copepodx._core import CopepodxError, conversion
from copepodx.io._hints import Hints, listed
from copepodx.io._report import Balance, Report, counted
from copepodx.io.assemble._entries import entries_of
from copepodx.io.assemble._hauls import haul_codes
from copepodx.io.columns._count_values import animals_by_row, count_columns, rows_of_abundance
from copepodx.io.columns._depth_columns import find_depths
from copepodx.io.columns._labels import labels_of
from copepodx.io.columns._layout import Layout, find_layout
from copepodx.io.columns._names import has_role
from copepodx.io.columns._numbers import distinct_numbers, is_missing_code, numbers_of
from copepodx.io.columns._roles import column_named, series_column, with_roles
from copepodx.io.columns._row_selection import selected_animals, selected_rows, split_selection
from copepodx.io.columns._time_columns import find_times
from copepodx.io.formats._table import Column, Mask, Table, stacked

_MOST_INCOMPLETE = 0.05


@dataclass(frozen=True)
class Counts:
    """What a table says, in one form.

    ``samples`` has a row for each row of ``table``: its time, layer, haul, position and the
    labels of its series. ``entries`` has one for each count that was selected: its ``row``,
    ``taxon``, ``stage``, ``sex``, ``part`` (a size class, to be summed) and ``value``.
    """

    table: Table
    samples: pd.DataFrame
    entries: pd.DataFrame
    taxon_dim: str
    place_dims: list[str]
    balance: Balance

    @property
    def units(self) -> str:
        """``m-3`` or ``m-2``."""
        return self.balance.units

    def without(self, rows: Mask, reason: str) -> "Counts":
        """The counts without these rows, whose animals are entered in the balance."""
        dropped = rows[self.entries["row"]]
        self.balance.exclude(reason, self.entries["value"][dropped])
        entries = self.entries[~dropped]
        return dataclasses.replace(
            self,
            table=self.table.take(~rows),
            samples=self.samples[~rows].reset_index(drop=True),
            entries=entries.assign(row=(np.cumsum(~rows) - 1)[entries["row"]]),
        )


def read_counts(table: Table, hints: Hints, report: Report) -> Counts:
    """The counts of one table."""
    whole = with_roles(find_layout(table, hints, report), hints, report)
    of_hauls, of_animals = split_selection(whole.table, hints)
    selected = selected_rows(whole.table, of_hauls)
    at = np.flatnonzero(selected)
    is_abundance = rows_of_abundance(table := whole.table.take(selected), hints, report)
    layout = Layout(table.take(is_abundance), whole.wide)
    table, samples, placed = _samples(layout, hints, report)
    layout, at = Layout(table, whole.wide), at[is_abundance]
    taxon_dim, taxon, places = _series(table, hints, report)
    rows, columns = selected_animals(layout, of_animals)
    entries, units, samples["absent_is_zero"] = entries_of(
        layout, rows, columns, taxon, hints, report
    )
    if hints.pools:
        # Stations are pooled under whatever name they go by.
        places = {"station" if has_role(dim, "station") else dim: c for dim, c in places.items()}
    for dim, column in places.items():
        if column is not None:
            samples[f"by {dim}"] = labels_of(table, column, report, "unknown")
    table = _with_regions(table, samples, [*places], hints, report) if hints.pools else table
    samples["haul"] = haul_codes(layout, samples, hints, report)

    # Summed from the file's own cells, so that it is a check on all that follows.
    balance, unread = Balance(units), np.ones(len(whole.table), bool)
    unread[at[placed][rows]] = unread[at[~placed]] = False
    for counts, is_selected in zip(count_columns(whole), columns, strict=True):
        animals = animals_by_row(whole.table, counts, units, hints)
        balance.counted += float(animals.sum())
        balance.exclude("not selected", animals[unread] if is_selected else animals, is_loss=False)
        balance.exclude("without a date or a layer", animals[at[~placed]] * is_selected)
    found = Counts(table, samples, entries, taxon_dim, list(places), balance)
    return found if taxon is None else _with_named_taxa(found, taxon, report)


def joined_counts(parts: list[Counts]) -> Counts:
    """The counts of tables that differ in their columns, as one."""
    first = parts[0]
    if len(parts) == 1:
        return first
    for part in parts[1:]:
        differences = {
            "units of abundance": first.units != part.units,
            "series columns": first.place_dims != part.place_dims,
            "kinds of time": first.samples["time"].dtype != part.samples["time"].dtype,
            "kinds of depth": ("top" in first.samples) != ("top" in part.samples),
            "ways to name taxa": first.entries["taxon"].eq("").all()
            != part.entries["taxon"].eq("").all(),
        }
        if differing := [what for what, differs in differences.items() if differs]:
            raise CopepodxError(
                f"{first.table.name} and {part.table.name} have different {differing[0]}, so they "
                "are not one survey. Give them the same columns, or read them one at a time."
            )
        first.balance.add(part.balance)
    starts = np.cumsum([0, *(len(part.table) for part in parts)])
    pairs = list(zip(parts, starts, strict=False))
    return dataclasses.replace(
        first,
        table=stacked([part.table for part in parts]),
        samples=pd.concat([p.samples for p in parts], ignore_index=True),
        entries=pd.concat([p.entries.assign(row=p.entries["row"] + s) for p, s in pairs]),
    )


def note_missing(table: Table, column: Column, missing: Mask, what: str, report: Report) -> None:
    """A few rows may lack their date, depth or taxon; more is a fault in the table."""
    if missing.any():
        where = table.place(np.argmax(missing), column)
        if missing.mean() > _MOST_INCOMPLETE:
            raise CopepodxError(
                f"{where}: there is no {what} ({counted(missing.sum(), 'row')} in all). Fill it in "
                "on every row, also where it is the same as above, or delete those rows."
            )
        report.leave_out(
            f"{counted(missing.sum(), 'row')} without a {what}, first {where}: left out."
        )


def _with_regions(
    table: Table, samples: pd.DataFrame, places: list[str], hints: Hints, report: Report
) -> Table:
    """Add to ``samples`` what pooling goes by, and mark the table's column of regions."""
    if "by station" in samples:
        # Some tables give a station's position only once.
        for role in {"latitude", "longitude"} & {*samples}:
            first = samples[role].groupby(samples["by station"], observed=True).transform("first")
            samples[role] = samples[role].fillna(first)
    if (name := hints.region_variable) is None or (name in places and name != "station"):
        return table
    column = column_named(table, name) or table.require(name, "regions=")
    samples["region"] = labels_of(table, column, report)
    return table if column.role else table.with_role("region", column)


def _series(
    table: Table, hints: Hints, report: Report
) -> tuple[str, Column | None, dict[str, Column | None]]:
    """The name and column of the taxa, and of each other dimension that tells series apart."""
    places = {name: series_column(table, name) for name in listed(hints.by)}
    of_taxa = (
        name
        for name, column in places.items()
        if (column.role in ("taxon", "rank") if column else name != "station")
    )
    taxon_dim = next(of_taxa, "taxon")
    taxon = places.pop(taxon_dim, None) or table.first_as("taxon")
    if (station := table.first_as("station")) is not None and station not in places.values():
        if hints.by is None or (listed(hints.by) and not places):
            places["station"] = station
        elif len(station.distinct) > 1:
            report.assume(
                f"The stations in {station.header!r} are pooled as replicates, since by= does not "
                "name that column."
            )
    return taxon_dim, taxon, places


def _samples(layout: Layout, hints: Hints, report: Report) -> tuple[Table, pd.DataFrame, Mask]:
    """The rows that have a time and a layer, their time, depth and position, and which they are."""
    table = layout.table
    times, depths = find_times(table, hints, report), find_depths(table, hints, report)
    samples: dict[str, Any] = {"time": np.full(len(table), np.nan), "no_clock": False}
    keep = np.ones(len(table), bool)
    if times is not None:
        samples["time"], samples["no_clock"] = times.values, times.no_clock
        if not (keep := ~times.missing).all():
            # Rows with neither a date nor a count, as in a form not yet filled in, say nothing.
            has_count = np.logical_or.reduce([c.column.filled for c in count_columns(layout)])
            empty = max(times.columns[:3], key=lambda column: (~column.filled[~keep]).sum())
            note_missing(table, empty, ~keep & has_count, "date", report)
    if depths is not None and not np.isnan(depths.top).all():
        samples["top"], samples["bottom"] = depths.top, depths.bottom
        layered = depths.top < depths.bottom
        # Whether single depths are needed shows only once the rows are grouped into samples.
        if depths.columns and (layered & keep).any():
            note_missing(table, depths.columns[-1], np.isnan(depths.top) & keep, "depth", report)
            if (points := keep & (depths.top == depths.bottom)).any():
                report.leave_out(
                    f"{counted(points.sum(), 'row')} from {table.place(np.argmax(points))} on: a "
                    "layer without thickness among real layers, so left out."
                )
            keep &= layered
    if not keep.any():
        raise CopepodxError(f"{table.name} has no row with both a date and a count. Fill them in.")
    if hints.temperature is not None:
        table.require(hints.temperature, "temperature=")
    for column in table.in_role("latitude", "longitude", "temperature"):
        try:
            if not column.is_unused():
                samples[column.role] = _measurements(table, column, report)
        except CopepodxError as error:
            if hints.temperature is not None and column.role == "temperature":
                raise
            report.leave_out(f"{column.header!r} is left out. {error}")
    for role, found in (("time", times), ("depth", depths)):
        table = table.with_role(role, *(found.columns if found else ()))
    frame = pd.DataFrame(samples, copy=False)
    return table.take(keep), frame if keep.all() else frame[keep].reset_index(drop=True), keep


def _measurements(table: Table, column: Column, report: Report) -> Any:
    """A position in degrees, or a temperature in degrees Celsius."""
    if column.role != "temperature":
        # The other positions are still needed to tell stations apart.
        values, bad = distinct_numbers(table, column)
        if 0 < bad[column.codes].mean() <= 0.5:
            report.leave_out(
                str(table.fault(column, bad[column.codes], "is no position, and is left out."))
            )
            return np.where(bad | is_missing_code(values), np.nan, values)[column.codes]
    if column.role != "temperature" or not column.units:
        return numbers_of(table, column)
    scale, offset = conversion(column.units, "degC", repr(column.header))
    return numbers_of(table, column) * scale + offset


def _with_named_taxa(counts: Counts, taxon: Column, report: Report) -> Counts:
    """The counts without those of no taxon. Their hauls were still taken, and stay."""
    entries = counts.entries
    if not (unnamed := (entries["taxon"] == "").to_numpy()).any():
        return counts
    rows = np.zeros(len(counts.table), bool)
    rows[entries["row"][unnamed & (entries["value"] > 0)]] = True
    note_missing(counts.table, taxon, rows, "taxon", report)
    counts.balance.exclude("without a taxon", entries["value"][unnamed])
    return dataclasses.replace(counts, entries=entries[~unnamed])
