"""Finding the table in a sheet: its header, its units row, and the rows that are no data."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from copepodx._core import CopepodxError
from copepodx.io._report import Report, counted
from copepodx.io.columns._names import as_abundance_unit, clean, has_role, key, split_units
from copepodx.io.columns._numbers import is_number
from copepodx.io.formats._table import DITTO, HEAD_ROWS, MISSING_WORDS, Column, Table
from copepodx.survey import parse_stage

_DATE = re.compile(r"\d{1,4}[-/. ]+\w{1,9}[-/. ]+\d{1,4}([T ].*)?|\w{3,9}\.? \d\d?,? \d{4}")
_UNIT = re.compile(
    r"units?|unitless|dimensionless|utc|[mcµμu]?m|meters?|metres?|microns?|degrees?[ _]?\w*|deg ?c"
    r"|°c?|[µμum]?g( ?\w{1,4})?|d|days?|%|percent|psu|m\^?[23]|[ymdh:/.-]{6,}|.*(/|-1$| per ).*",
    re.IGNORECASE,
)
_SUMMARY = re.compile(r"(grand )?(totals?|sums?|summe|means?|averages?)\b[\s:.]*", re.IGNORECASE)


@dataclass(frozen=True)
class HeaderRows:
    """The column names and units, and the positions of the header and of the first data row."""

    names: list[str]
    units: list[str]
    row: int
    first_data: int
    preamble: str


def is_value(text: str) -> bool:
    """Whether a cell is a number or a date."""
    return is_number(text) or _DATE.fullmatch(text) is not None


def known_names(row: Sequence[str]) -> int:
    """How many cells are column names that we know."""
    names = [split_units(cell)[0] for cell in row[:200] if 0 < len(cell) < 80]
    return sum(has_role(name) or parse_stage(name) is not None for name in names)


def find_header(name: str, head: Sequence[Sequence[Any]], skipped: int = 0) -> HeaderRows:
    """The header among the first rows, which may also hold a title, notes and units.

    ``skipped`` lines of the file come before these rows.
    """
    # Fewer rows of a very wide table, since every cell of them is looked at.
    head = head[: max(20, 30_000 // max([1, *map(len, head)]))]
    rows = [[clean(cell) for cell in row] for row in head]
    filled = [sum(map(bool, row)) for row in rows]
    if not any(filled):
        raise CopepodxError(f"{name} is empty. Export or download it again.")
    numeric = [sum(is_number(c) or c.lower() in MISSING_WORDS for c in row) for row in rows]
    dated = [sum(_DATE.fullmatch(cell) is not None for cell in row) for row in rows]
    wide = [i for i, n in enumerate(filled) if n >= max(0.6 * max(filled), min(2, max(filled)))]
    wordy = [i for i in wide if not numeric[i] and dated[i] != 1]
    # Some names may be numbers, as stages 1 to 5 are, if others are names that we know.
    first = wide[0]
    if not dated[first] and any(has_role(split_units(cell)[0]) for cell in rows[first]):
        wordy = wordy if first in wordy else [first]
    if not wordy:
        raise CopepodxError(
            f"{name} has no row of column names at its top. Add one above the data."
        )

    def merit(i: int) -> tuple[Any, ...]:
        before_data = i + 1 < len(rows) and i + 1 not in wordy and filled[i + 1] > 0
        after_gap = i > 0 and not filled[i - 1]
        units = _is_units_row(rows[i])
        return not units, known_names(rows[i]), filled[i], before_data, after_gap, -i

    # A row of words far down is a bad data row, not a header with a long preamble.
    values_above = np.cumsum([i in wide and i not in wordy for i in range(len(rows))])
    far_down = {i for i in wordy[1:] if values_above[i] and filled[i - 1]}
    at = max((i for i in wordy if i not in far_down or filled[i] > max(filled[:i])), key=merit)
    names, units, first_data = rows[at], [""] * len(rows[at]), at + 1
    below = rows[first_data : first_data + 2]
    if below and (_is_units_row(below[0]) or _heads_numbers(below[0], below[-1])):
        given = [cell.strip("()[]").removeprefix("-") for cell in rows[first_data]]
        units = [*given, *units][: len(names)]
        first_data += 1
    if at and len(set(filter(None, names))) < filled[at]:
        names = _with_groups(names, rows[at - 1])
    preamble = "\n".join(" ".join(filter(None, row)) for row in rows[:at] if any(row))
    return HeaderRows(names, units, skipped + at, skipped + first_data, preamble)


def table_below(name: str, header: HeaderRows, cells: Sequence[Any], report: Report) -> Table:
    """The table of the ``cells`` of each column, without empty rows, totals and footnotes."""
    columns = []
    for position, values in enumerate(cells):
        named = position < len(header.names) and header.names[position]
        title = header.names[position] if named else f"column {position + 1}"
        in_header, in_row = split_units(title)[1], header.units[position] if named else ""
        if in_header and in_row and key(in_header) != key(in_row):
            report.assume(f"{title!r} is taken in its own units, not in the {in_row!r} below it.")
        column = Column.of(title, values, in_header or in_row)
        if (is_ditto := (column.distinct == DITTO) | (column.distinct == '"')).any():
            report.assume(f"A ditto mark in {title!r} is taken to repeat the cell above it.")
            above = np.where(is_ditto[column.codes], 0, np.arange(len(values)))
            column = column.take(np.maximum.accumulate(above))
        if named or not column.empty.all():
            columns.append(column)
    table = Table.of(name, columns, header.first_data + 1, preamble=header.preamble)
    filled = np.full(len(table), len(columns), np.int16)
    repeats_header = np.zeros(len(table), np.int16)
    for column in columns:
        if column.empty.any():
            filled -= column.empty[column.codes]
        if (is_header := column.distinct == column.header).any():
            repeats_header += is_header[column.codes]
    keep = (filled > 0) & (repeats_header < np.maximum(filled, 2))
    for row in np.flatnonzero(keep)[::-1][:HEAD_ROWS]:
        cells_in_row = [c.distinct[c.codes[row]] for c in columns if not c.empty[c.codes[row]]]
        words = [text for text in map(clean, cells_in_row) if not is_number(text)]
        is_note = len(cells_in_row) == 1 and len(columns) > 2 and words and not is_value(words[0])
        if not (is_note or (len(words) == 1 and _SUMMARY.fullmatch(words[0]))):
            break
        keep[row] = False
        report.leave_out(f"{table.place(row)} ({words[0][:40]!r}) is no data row, and is left out.")
    if not keep.any():
        raise CopepodxError(f"{name} has column names but no rows of data. Export it again.")
    if header.preamble:
        report.recognised["header"] = f"below {counted(header.row, 'row')} of other text"
    return table.take(keep)


def _is_units_row(row: Sequence[str]) -> bool:
    cells = [cell for cell in row if cell and cell.lower() not in MISSING_WORDS]
    if set(row) - {""} == {"-"}:
        return True
    if not cells or any(is_value(cell) and cell != "1" for cell in cells):
        return False
    units = [
        cell[0] in "([" or _UNIT.fullmatch(cell) is not None or as_abundance_unit(cell) is not None
        for cell in cells
        if not split_units(cell)[1]
    ]
    return 2 * sum(units) >= len(cells) and known_names(cells) - sum(units) < len(cells) / 2


def _heads_numbers(row: Sequence[str], following: Sequence[str]) -> bool:
    """Whether a row has only short words, each above a number: units that we do not know."""
    cells = [(cell, under) for cell, under in zip(row, following, strict=False) if cell]
    is_word = [not is_value(c) and len(c) < 20 and c.lower() not in MISSING_WORDS for c, _ in cells]
    over_numbers = bool(cells) and all(is_value(under) for _, under in cells)
    return over_numbers and all(is_word) and not all(map(is_value, filter(None, following)))


def _with_groups(names: list[str], above: list[str]) -> list[str]:
    """Repeated names told apart by the row above, where a group's name stands over its first."""
    groups = [""]
    for cell in (above + [""] * len(names))[: len(names)]:
        groups.append(cell or groups[-1])
    repeated = {g for g, name in zip(groups[1:], names, strict=True) if names.count(name) > 1}
    combined = []
    for group, name in zip(groups[1:], names, strict=True):
        title, units = split_units(group)
        if name and group and group in repeated and not has_role(split_units(name)[0]):
            name = f"{title} {name}" + (f" [{units}]" if units else "")
        combined.append(name)
    return combined
