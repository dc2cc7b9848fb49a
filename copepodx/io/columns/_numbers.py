"""Numbers as people write them: decimal commas, thousands marks and codes for "missing"."""

import contextlib
import numbers
import re
import unicodedata
import weakref
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from copepodx._core import FILL_THRESHOLD, Floats
from copepodx.io._advice import NeedsHint
from copepodx.io._report import Report, counted
from copepodx.io.formats._table import MISSING_WORDS, Column, Mask, Table, as_written

# No count, depth or temperature is one of these; the last two are NetCDF's default integer fills.
MISSING_CODES = (-99, -99.9, -99.99, -999, -999.9, -999.99, -999.999, -9999, -9999.9, -9999.99,
                 -99999, -999999, -32767, -2147483647)  # fmt: skip
_WRITTEN_WITH = {
    mark: re.compile(
        rf"[+-]?(\d+|[1-9]\d{{0,2}}([{other} '\u2019]\d{{3}})+|(?=[{mark}]\d))([{mark}]\d*)?"
        r"([eE][+-]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
_WAYS = {"read decimal commas": {"decimal": ","}, "read decimal points": {"decimal": "."}}
_CELLS_AS_EVIDENCE = 2000
_MARKS_OF_TABLES: weakref.WeakKeyDictionary[Table, set[str]] = weakref.WeakKeyDictionary()


def readings(text: str) -> dict[str, float]:
    """The number that a text is with each decimal mark under which it is one."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("\u2212", "-")
    text = text.strip(" \t\x00")
    return {
        mark: float(re.sub(rf"[^\deE+\-{mark}]", "", text).replace(",", "."))
        for mark, pattern in _WRITTEN_WITH.items()
        if pattern.fullmatch(text)
    }


def number_in(text: str) -> float:
    """The number that a text is, with a decimal point if it may have either mark; or NaN."""
    return next(iter(readings(text).values()), np.nan)


def is_number(text: str) -> bool:
    """Whether a text is a number under either decimal mark."""
    return text.replace(".", "", 1).isdecimal() or bool(readings(text))


def is_missing_code(values: NDArray[Any]) -> Mask:
    """Which numbers stand for "missing"."""
    codes = np.array(MISSING_CODES, values.dtype if values.dtype.kind == "f" else float)
    is_fill = np.isfinite(values) & (abs(values) >= FILL_THRESHOLD)
    return np.asarray(np.isin(values, codes) | is_fill)


def numbers_of(table: Table, column: Column, report: Report | None = None) -> Floats:
    """The number in each row, NaN where it is missing. Any other cell is refused."""
    values, bad = distinct_numbers(table, column)
    if bad.any():
        mend = "Correct it, or write NA if it is unknown."
        raise table.fault(column, bad[column.codes], f"is not a number. {mend}")
    coded = is_missing_code(values)
    if coded.any() and report is not None:
        report.assume(
            f"{values[coded][0]:g} in {column.header!r} is taken to mean missing "
            f"({counted(coded[column.codes].sum(), 'row')})."
        )
    return np.where(coded, np.nan, values)[column.codes]


def sound_numbers(table: Table, column: Column) -> Floats:
    """The number in each row, NaN where it is missing or the cell is no number."""
    values, bad = distinct_numbers(table, column)
    return np.where(bad | is_missing_code(values), np.nan, values)[column.codes]


def numeric_share(column: Column) -> float:
    """The share of numbers among the first distinct cells that hold something."""
    if column.distinct.dtype.kind != "O":
        return float(column.distinct.dtype.kind in "fiub")
    cells = [cell for cell in column.distinct[:50] if not _is_missing(cell)]
    found = [is_number(c) if isinstance(c, str) else isinstance(c, numbers.Number) for c in cells]
    return sum(found) / len(found) if found else 1.0


def distinct_numbers(table: Table, column: Column) -> tuple[Floats, Mask]:
    """The number of each distinct cell, and which cells are neither a number nor missing."""
    cells = column.distinct
    if cells.dtype.kind in "fiub":
        return as_written(cells).astype(float), np.isinf(cells)
    values, (bad, unclear) = np.full(len(cells), np.nan), np.zeros((2, len(cells)), bool)
    if cells.dtype.kind != "O":
        return values, ~column.empty
    mark, filled = table.decimal or _decimal_mark(table, column), np.flatnonzero(~column.empty)
    for run in np.array_split(filled, len(filled) // 500 + 1):
        # A run of plain numbers is converted at once, which is many times quicker.
        with contextlib.suppress(TypeError, ValueError):
            text = "\n".join(cells[run])
            if mark and "_" not in text and (mark == "." or "." not in text):
                values[run] = list(map(float, text.replace(mark, ".").split("\n")))
                continue
        for i, cell in zip(run, cells[run], strict=True):
            found = readings(cell) if isinstance(cell, str) else {}
            if isinstance(cell, numbers.Number):
                values[i] = cell
            elif mark in found or (len(set(found.values())) == 1 and not table.decimal):
                values[i] = found[mark] if mark in found else next(iter(found.values()))
            elif not _is_missing(cell):
                (unclear if len(found) == 2 else bad)[i] = True
    if unclear.any() and not bad.any():
        problem = "may have a decimal mark or a thousands mark."
        raise NeedsHint(str(table.fault(column, unclear[column.codes], problem)), _WAYS)
    return values, bad | np.isinf(values)


def _is_missing(cell: Any) -> bool:
    if isinstance(cell, str):
        return not cell.strip() or cell.strip().lower() in MISSING_WORDS
    return bool(pd.isna(cell))


def _decimal_mark(table: Table, column: Column) -> str | None:
    """The mark that the column's cells show, or else the table's; None if neither settles it."""
    shown = _marks_shown(column.unselected)
    if not shown:
        marks = set("".join(cell for cell in column.unselected if isinstance(cell, str)))
        if not marks & set(".,"):
            return "."
        if table not in _MARKS_OF_TABLES:
            numeric = [other for other in table.columns if numeric_share(other) > 0.9]
            _MARKS_OF_TABLES[table] = {m for c in numeric for m in _marks_shown(c.unselected[:100])}
        shown = _MARKS_OF_TABLES[table]
        # Semicolons go with decimal commas, so there 1.234 may be a thousand and more.
        if not shown and "," not in marks and table.delimiter != ";":
            return "."
    return next(iter(shown)) if len(shown) == 1 else None


def _marks_shown(cells: NDArray[Any]) -> set[str]:
    """The decimal marks of the first cells that can be read in only one way."""
    marks: set[str] = set()
    for start in range(0, len(cells) if cells.dtype.kind == "O" else 0, _CELLS_AS_EVIDENCE):
        for cell in cells[start : start + _CELLS_AS_EVIDENCE]:
            if isinstance(cell, str) and not cell.isdigit() and len(found := readings(cell)) == 1:
                marks.update(found)
        if marks:
            break
    return marks
