"""Applying ``select`` to a table.

Selecting a station drops hauls. Selecting a taxon or a stage must not: a haul that caught none of
it was still taken, and is a zero.
"""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from copepodx._core import CopepodxError
from copepodx.io import _select
from copepodx.io._hints import Hints, listed
from copepodx.io._report import Report
from copepodx.io._select import TIME_NAMES, NothingSelected, label_mask, stage_mask, time_mask
from copepodx.io.columns._names import clean, has_role, is_copepodite, key, stage_of
from copepodx.io.columns._roles import column_named, is_of_animals
from copepodx.io.columns._time_columns import find_times
from copepodx.io.formats._table import Mask, Table
from copepodx.survey import parse_stage


def split_selection(table: Table, hints: Hints) -> tuple[Hints, Hints]:
    """The hints with the part of ``select`` that picks hauls, and with the part for animals."""
    hauls, animals = dict(hints.select or {}), {}
    for name in hints.select or ():
        column = None if key(name) == "stage" else column_named(table, name)
        if is_of_animals(table, column) if column else has_role(name, "taxon", "stage"):
            animals[name] = hauls.pop(name)
    return dataclasses.replace(hints, select=hauls), dataclasses.replace(hints, select=animals)


def selected_rows(table: Table, hints: Hints) -> Mask:
    """Which rows pass every part of ``select``."""
    keep = np.ones(len(table), bool)
    by_time = {}
    for name, wanted in (hints.select or {}).items():
        column = column_named(table, name)
        is_date = column is not None and column.suits("date") and _select.are_iso_times(wanted)
        if is_date or (key(name) in TIME_NAMES and (column is None or key(name) == "time")):
            by_time[name] = wanted
        else:
            column = column or table.require(name, "select=")
            each = not column.suits("year", "month")
            keep &= label_mask(table.name, column.header, column.texts, wanted, each)[column.codes]
    if by_time and keep.any():
        if (times := find_times(table.take(keep), hints, Report())) is None:
            raise CopepodxError(f"{table.name} has no dates to select among. Name them with time=.")
        masks = [time_mask(table.name, n, times.values, wanted) for n, wanted in by_time.items()]
        keep[keep] = np.logical_and.reduce(masks)
    return _some(table, keep, hints)


def selected_animals(table: Table, hints: Hints) -> tuple[Mask, Mask]:
    """Which rows, and which columns of counts, hold the wanted taxa and stages."""
    wide = table.wide
    rows, columns = np.ones(len(table), bool), np.ones(len(wide) or 1, bool)
    for name, wanted in (hints.select or {}).items():
        column = table.column_of("stage") if key(name) == "stage" else column_named(table, name)
        if column is None and has_role(name, "stage"):
            columns &= _stage_mask(table.name, [c.stage for c in wide], wanted)
        elif column is None and wide:
            columns &= label_mask(table.name, name, [c.taxon for c in wide], wanted)
        elif (column := column or table.require(name, "select=")).role == "stage":
            rows &= _stage_mask(table.name, column.texts, wanted)[column.codes]
        else:
            rows &= label_mask(table.name, column.header, column.texts, wanted)[column.codes]
    return _some(table, rows, hints), _some(table, columns, hints)


def _stage_mask(source: str, labels: Sequence[str], wanted: Any) -> Mask:
    """`stage_mask`, in which a pooled stage also takes in the finer stages that it holds."""
    texts = [clean(value) for value in listed(wanted)]
    if not any(map(is_copepodite, texts)):
        labels = ["CI-CV" if is_copepodite(label) else label for label in labels]
    keep = stage_mask(source, labels, wanted)
    for pooled in filter(None, (parse_stage(text) for text in texts if ".." not in text)):
        if pooled.first < pooled.last and pooled.sex is None:
            keep |= _select.within(map(stage_of, labels), pooled.first, pooled.last)
    return keep


def _some(table: Table, keep: Mask, hints: Hints) -> Mask:
    if not keep.any():
        given = f"select={dict(hints.select or {})}"
        raise NothingSelected(f"{table.name} has no count that passes all of {given}. Select less.")
    return keep
