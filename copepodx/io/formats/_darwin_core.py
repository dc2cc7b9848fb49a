"""Darwin Core: occurrences, joined with their events and measurements into one table."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from copepodx._core import CopepodxError
from copepodx.io import _limits
from copepodx.io._report import Report, counted
from copepodx.io.columns._names import as_abundance_unit, has_role, is_density, key, standard_unit
from copepodx.io.columns._numbers import numbers_of
from copepodx.io.formats._table import Codes, Column, Table, first_rows, group_codes, stacked

_KINDS = ("occurrence", "event", "measurement")
# Terms whose meaning the standard fixes, so that no measurement of a like name takes their place.
_TERM_ROLES = {
    "eventdate": "date",
    "eventtime": "time",
    "minimumdepthinmeters": "top",
    "maximumdepthinmeters": "bottom",
    "decimallatitude": "latitude",
    "decimallongitude": "longitude",
    "occurrenceid": "remark",
}
_COUNT_TYPES = {"individuals", "individual", "count", "individualcount"}
_MOST_GENERATIONS = 8


def _kind(table: Table) -> str | None:
    """``occurrence``, ``event`` or ``measurement`` for a Darwin Core table not yet joined."""
    if table.form in _KINDS:
        return table.form
    names = {key(column.name) for column in table.columns if table.form != "Darwin Core"}
    if {"measurementtype", "measurementvalue"} <= names and "scientificname" not in names:
        return "measurement"
    if "scientificname" in names and names & {"occurrenceid", "eventid", "eventdate"}:
        return "occurrence"
    return "event" if "eventid" in names and names & {"eventdate", "year"} else None


def with_darwin_core_joined(tables: list[Table], report: Report) -> list[Table]:
    """The tables, with those of Darwin Core made into one that has a row for each occurrence."""
    if "occurrence" not in map(_kind, tables):
        return tables
    parts = {k: stacked(found) for k in _KINDS if (found := [t for t in tables if _kind(t) == k])}
    table, events, facts = parts["occurrence"], parts.get("event"), parts.get("measurement")
    if facts is not None:
        of_occurrence = _cells(facts, "occurrenceID") != ""
        table = _with_facts(table, facts.take(of_occurrence), "occurrenceID", report)
        # An event's abundance is that of all its animals, unless it has only one kind.
        has_quantities = bool(_count_column(table) or _densities(table))
        is_total = has_quantities or not pd.Index(_cells(table, "eventID")).is_unique
        of_events = facts.take(~of_occurrence)
        if events is None:
            table = _with_facts(table, of_events, "eventID", report, is_total)
        else:
            events = _with_facts(events, of_events, "eventID", report, is_total)
    if events is not None:
        table = _with_events(table, events, report)
    table = _with_absences(_with_densities(table, report))
    columns = [replace(c, declared=_TERM_ROLES.get(key(c.name), c.declared)) for c in table.columns]
    joined = replace(table, columns=columns, form="Darwin Core")
    return [joined, *(other for other in tables if not _kind(other))]


def _cells(table: Table, name: str) -> Any:
    return column.by_row() if (column := table.get(name)) else np.full(len(table), "", object)


def _rows_of(wanted: Any, ids: Any) -> Codes:
    """The first row that has each wanted identifier, or -1."""
    first = np.flatnonzero(~pd.Index(ids).duplicated() & (ids != ""))
    return np.asarray(np.append(first, -1)[pd.Index(ids[first]).get_indexer(wanted)])


def _at(column: Column, rows: Codes) -> Any:
    return np.append(column.distinct.astype(object)[column.codes], "")[rows]


def _filled(table: Table, column: Column, values: Any) -> Table:
    """The table with ``values`` wherever it has none of its own in that column."""
    own = next((c for c in table.columns if key(c.header) == key(column.header)), None)
    if own is not None:
        values = np.where((own.by_row() != "") | (values == ""), own.cells, values)
    return table.replacing([own], [Column.of(column.header, values, column.units, column.declared)])


def _densities(table: Table) -> list[Column]:
    return [c for c in table.columns if is_density(c.units) and c.declared != "remark"]


def _count_column(table: Table) -> Column | None:
    found = (table.get(term) for term in ("organismQuantity", "individualCount"))
    return next((column for column in found if column and not column.is_unused()), None)


def _with_facts(
    table: Table, facts: Table, link: str, report: Report, is_total: bool = False
) -> Table:
    """The table with a column for each kind of measurement that ``link`` ties to its rows."""
    ids, owners = _cells(table, link), _cells(facts, link)
    kinds, units = _cells(facts, "measurementType"), _cells(facts, "measurementUnit")
    standard = {text: as_abundance_unit(text) if is_density(text) else None for text in set(units)}
    headed = np.array([(standard[text] or [text])[0] for text in units], object)
    groups = group_codes(kinds, headed)
    _limits.check_table_shape(facts.name, len(table), groups.max(initial=0))
    for group, first in enumerate(first_rows(groups)):
        kind, unit, positions = str(kinds[first]), headed[first], np.flatnonzero(groups == group)
        some, rows = facts.take(positions), _rows_of(ids, owners[positions])
        column = some.require("measurementValue", "the measurements")
        values = column.cells
        role = "mesh" if "mesh" in kind.lower() and not standard[units[first]] else ""
        if is_total and (standard[units[first]] or has_role(kind, "abundance")):
            role = "remark"
        elif standard[units[first]]:
            factors = [(standard[text] or ("", 1))[1] for text in units[positions]]
            values = numbers_of(some, column, report) * factors
            _check_abundances(some, column, values, link, table, report)
        elif (role or has_role(kind)) and (twice := _differing(owners[positions], column.codes)):
            report.assume(
                f"{some.place(twice)}: {kind!r} has two values for one {link}. The first is used."
            )
        fact = Column.of(f"{kind} [{unit}]" if unit else kind, values, declared=role)
        table = _filled(table, fact, _at(fact, rows))
    return table


def _differing(owners: Any, values: Any) -> int | None:
    """The first row that gives its owner another value than an earlier row did."""
    groups = group_codes(owners)
    rows = np.flatnonzero(values != values[first_rows(groups)][groups])
    return int(rows[0]) if rows.size else None


def _check_abundances(
    facts: Table, column: Column, values: Any, link: str, table: Table, report: Report
) -> None:
    """Each measured abundance must go to exactly one row, or its animals are lost or doubled."""
    owners, ids = _cells(facts, link), pd.Index(_cells(table, link))
    if (values < 0).any():
        where = facts.place(np.argmax(values < 0), column)
        raise CopepodxError(f"{where}: the abundance is negative. Correct it.")
    if (twice := _differing(owners, group_codes(values))) is not None:
        raise CopepodxError(
            f"{facts.place(twice, column)}: {owners[twice]!r} has its abundance twice. Delete one."
        )
    if (shared := pd.Index(owners).isin(ids[ids.duplicated()]) & (values > 0)).any():
        raise CopepodxError(
            f"{facts.place(shared.argmax())}: several rows of {table.name} have the {link} "
            f"{owners[shared.argmax()]!r}. Give each its own."
        )
    if (lost := ~pd.Index(owners).isin(ids) & (values > 0)).any():
        report.leave_out(
            f"{counted(lost.sum(), 'measured abundance')}, first {facts.place(lost.argmax())}: "
            f"left out, because {table.name} has no such {link}. They hold "
            f"{values[lost].sum() / np.nansum(values):.1%} of the animals."
        )


def _with_events(table: Table, events: Table, report: Report) -> Table:
    """The occurrences with what their events say, and failing that their events' parents."""
    ids, parents = _cells(events, "eventID"), _cells(events, "parentEventID")
    fields = [column for column in events.columns if key(column.name) not in ("eventid", "id")]
    rows = _rows_of(_cells(table, "eventID"), ids)
    if (rows < 0).any():
        link = table.require("eventID", "the events")
        raise table.fault(link, rows < 0, f"is not an event of {events.name}. Add it there.")
    for column in (c for c in fields if has_role(c.name) and not has_role(c.name, "remark")):
        if twice := _differing(ids, np.where(ids == "", 0, column.codes)):
            raise CopepodxError(
                f"{events.place(twice, column)}: the event {ids[twice]!r} is listed again with "
                "another value. Give each event its own eventID."
            )
    if (idle := ~pd.Index(ids).isin([*ids[np.unique(rows)], *parents])).any():
        report.leave_out(
            f"{counted(idle.sum(), 'event')} of {len(ids):,} have no occurrences. They are taken "
            "as not counted, not as empty hauls, and are left out."
        )
    parent_rows = np.append(_rows_of(parents, ids), -1)
    if (lost := (parents != "") & (parent_rows[:-1] < 0)).any():
        report.assume(
            f"The parent of {counted(lost.sum(), 'event')}, such as {parents[lost.argmax()]!r}, is "
            f"not in {events.name}, so they inherit no date or place."
        )
    for _ in range(_MOST_GENERATIONS):
        for column in fields:
            table = _filled(table, column, _at(column, rows))
        if ((rows := parent_rows[rows]) < 0).all():
            break
    return table


def _with_densities(table: Table, report: Report) -> Table:
    """The table with counts of individuals divided by their sample size, if it needs that."""
    count, size = _count_column(table), table.get("sampleSizeValue")
    if count is None:
        return table
    kinds = set(_cells(table, "organismQuantityType")) - {""}
    kinds = kinds if key(count.name) == "organismquantity" else set()
    if measured := _densities(table):
        # An occurrence's own quantity outranks a measurement in the same units, such as a total.
        own = {standard_unit(kind) if is_density(kind) else "" for kind in kinds}
        outranked = [
            column
            for column in measured
            if own == {column.units}
            and not (np.isnan(numbers_of(table, count)) & (numbers_of(table, column) > 0)).any()
        ]
        columns = [replace(c, declared="remark") if c in outranked else c for c in table.columns]
        return table.with_columns(columns)
    units = _cells(table, "sampleSizeUnit")
    if size is None or not {key(kind) for kind in kinds} <= _COUNT_TYPES:
        return table
    sizes = numbers_of(table, size)
    spaces = [unit for unit in set(units) if as_abundance_unit(f"per {unit}")]
    is_sized = (sizes > 0) & pd.Index(units).isin(spaces)
    if not is_sized.any():
        return table
    counts = numbers_of(table, count, report)
    densities = (counts / np.where(is_sized, sizes, np.nan)).astype(object)
    densities[~is_sized] = "not sampled"
    report.assume(f"Abundance is taken as {count.header!r} divided by 'sampleSizeValue'.")
    if not is_sized.all():
        report.leave_out(
            f"{np.nansum(counts[~is_sized]):,.0f} animals in {counted((~is_sized).sum(), 'row')}, "
            f"first {table.place(is_sized.argmin())}: left out as not sampled, because "
            "'sampleSizeValue' is 0 or missing there, or its unit is no volume or area."
        )
    per = "per " + np.where(is_sized, units, units[is_sized.argmax()])
    made = [Column.of("organismQuantity", densities), Column.of("organismQuantityType", per)]
    # Where no event names them, replicate hauls may still be told apart by their sizes.
    table = table.with_role("sample size", size if table.get("eventID") else None)
    table = table.with_role("raw counts", count)
    old = [c for c in table.columns if key(c.name).startswith("organismquantity")]
    return table.replacing(old, made)


def _with_absences(table: Table) -> Table:
    """The table with a zero for each occurrence that is said to be absent and has no quantity."""
    is_absent = pd.Index(_cells(table, "occurrenceStatus")).str.lower() == "absent"
    quantities = [*_densities(table), *filter(None, [table.get("organismQuantity")])]
    for column in dict.fromkeys(quantities) if is_absent.any() else ():
        is_sampled = np.array(column.texts, object)[column.codes] != "not sampled"
        table = _filled(table, column, np.where(is_absent & is_sampled, "0", "").astype(object))
    return table
