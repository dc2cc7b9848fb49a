"""Which columns of a table say at what depth each row was sampled."""

import re
from typing import Any

import numpy as np

from copepodx._core import CallError, Floats, conversion
from copepodx.io._advice import NeedsHint
from copepodx.io._hints import Hints, listed
from copepodx.io._report import Report
from copepodx.io.columns._names import key
from copepodx.io.columns._numbers import numbers_of, numeric_share, readings, sound_numbers
from copepodx.io.formats._table import Column, Table

_NUMBER = r"(\d+(?:[.,]\d+)?)"
LAYER = re.compile(rf"{_NUMBER} ?m? ?(?:[-\u2013\u2014_]|to|\.\.) ?{_NUMBER} ?m?", re.IGNORECASE)


def find_depths(table: Table, hints: Hints, report: Report) -> tuple[Floats, Floats, list[Column]]:
    """The top and bottom of each row's layer in metres, and the columns that give them.

    They are equal for a point sample, and NaN where the depth is not known.
    """
    if hints.depth is not None:
        ends = [_column_or_metres(table, name) for name in listed(hints.depth)]
    elif top := table.first_as("top"):
        ends = [top, table.first_as("bottom") or _bottom_of_pair(table, top, report)]
    elif point := table.first_as("depth"):
        ends = [point]
    elif bottom := table.first_as("bottom"):
        ends = [0.0, bottom]
        report.assume(f"Each haul is taken to run from {bottom.header!r} to the surface.")
    else:
        # Heights are depths if they lie below the surface, as ERDDAP's altitude does.
        heights = {column: _sample(table, column) for column in table.all_as("height")}
        ends = [c for c, values in heights.items() if (values < 0).any() > (values > 0).any()][:1]
        report.routine += [f"{c.header!r} is a height below the surface, so a depth." for c in ends]
    if not ends:
        return np.full(len(table), np.nan), np.full(len(table), np.nan), []
    columns = [end for end in ends if isinstance(end, Column)]
    if len(ends) == 1 and not columns:
        raise CallError(f"depth={hints.depth!r} is one number. Give a layer, such as (0, 50).")
    if len(ends) == 1 and numeric_share(ends[0]) < 0.5:
        return *_written_layers(table, ends[0], report), columns
    metres = [_metres(table, end, report) for end in ends]
    return np.minimum(metres[0], metres[-1]), np.maximum(metres[0], metres[-1]), columns


def _bottom_of_pair(table: Table, top: Column, report: Report) -> Column:
    """The lower end of each tow, where no name says clearly that it is not the sea floor."""
    named = table.first_as("bottom_of_pair")
    others = [c for c in table.in_role("") if "dep" in key(c.name) and c not in (top, named)]
    others = [c for c in others if not (c.suits("sea_floor", "top") or c.is_unused())]
    others = [column for column in others if numeric_share(column) > 0]
    if named is None:
        raise NeedsHint(
            f"{table.name} has the top of each layer in {top.header!r}, but its bottom was not "
            "found. Name both with depth= (--depth).",
            {f"tow to {c.name!r}": {"depth": (top.header, c.header)} for c in others[:3]},
        )
    upper, lower = abs(_sample(table, top)), abs(_sample(table, named))
    if "bottom" not in key(named.name) or np.isin(lower[lower > 0], upper).any():
        return named  # Where one layer ends another begins, so this is not the sea floor.
    between = []
    for column in others:
        depths = abs(_sample(table, column))
        inside = (upper < depths) & (depths < lower) & (abs(2 * depths - upper - lower) > 1)
        if 2 * inside.sum() > np.isfinite(depths).sum():
            between.append(column)
    partners = [column for column in (named, *between) if _are_pair(top.name, column.name)]
    if between and len(partners) != 1:
        raise NeedsHint(
            f"{table.name}: {named.header!r} may be the sea floor, since {between[0].header!r} "
            f"lies between it and {top.header!r}.",
            {f"tow to {c.name!r}": {"depth": (top.header, c.header)} for c in (between[0], named)},
        )
    if not partners:
        report.assume(f"{named.header!r} is taken as the lower end of each tow, not the sea floor.")
    elif partners[0] is not named:
        report.assume(
            f"Tows are taken to end at {partners[0].header!r}, and {named.header!r}, which lies "
            "below it, to be the sea floor."
        )
    return partners[0] if partners else named


def _are_pair(one: str, other: str) -> bool:
    """Whether two names differ in one word only, as ``depth_end`` and ``depth_start`` do."""
    words = [re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", name) for name in (one, other)]
    differing = [a.lower() != b.lower() for a, b in zip(*words, strict=False)]
    return len(words[0]) == len(words[1]) and sum(differing) == 1


def _sample(table: Table, column: Column) -> Floats:
    """The numbers in a few thousand evenly spaced rows, NaN for anything else."""
    return sound_numbers(table, column)[:: len(table) // 5000 + 1]


def _column_or_metres(table: Table, name: Any) -> Any:
    if isinstance(name, str) and (table.get(name) is not None or not readings(name)):
        return table.require(name, "depth=")
    return float(name)


def _scale(table: Table, column: Column, report: Report) -> float:
    if is_pressure := key(column.units) in ("dbar", "decibar", "decibars"):
        report.assume(f"{column.header!r} is a pressure, and 1 dbar is taken as 1 m.")
    if is_pressure or key(column.units) in ("", "m", "unitless", "1"):
        return 1.0
    return conversion(column.units, "m", f"{table.name}: {column.header!r}")[0]


def _metres(table: Table, end: Column | float, report: Report) -> Floats:
    if not isinstance(end, Column):
        return np.full(len(table), end)
    values = numbers_of(table, end, report) * _scale(table, end, report)
    if (values < 0).any() and (values > 0).any():
        raise table.fault(end, values < 0, "is above the surface. Give metres below it.")
    # To the millimetre, so that the edges of neighbouring layers meet.
    return np.round(abs(values), 3)


def _written_layers(table: Table, column: Column, report: Report) -> tuple[Floats, Floats]:
    ends = np.full((len(column.distinct), 2), np.nan)
    for i, text in enumerate(column.labels):
        if match := LAYER.fullmatch(text) or re.fullmatch(rf"{_NUMBER} ?m", text):
            ends[i] = sorted(float(number.replace(",", ".")) for number in match.groups())
    if (bad := np.isnan(ends[column.codes, 0]) & column.filled).any():
        fault = table.fault(column, bad, "is not a depth or a layer such as 0-10.")
        by = ["station"] * bool(table.first_as("station")) + [column.header]
        raise NeedsHint(str(fault), {"keep these apart, without depths,": {"depth": [], "by": by}})
    ends = np.round(ends * _scale(table, column, report), 3)[column.codes]
    return ends[:, 0], ends[:, 1]
