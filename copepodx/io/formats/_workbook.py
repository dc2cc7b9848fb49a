"""Excel and OpenDocument workbooks."""

import dataclasses
import io
import re
import zipfile
from collections.abc import Callable
from typing import Any
from xml.etree import ElementTree

import numpy as np

from copepodx._core import CopepodxError
from copepodx.io import _limits
from copepodx.io._hints import Hints, listed
from copepodx.io._report import Report, hint, listing
from copepodx.io.columns._names import key
from copepodx.io.formats._header import find_header, table_below
from copepodx.io.formats._table import HEAD_ROWS, Table, no_such_name

_ERROR_CELL = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>]* t="e"[^>]*>(?:<f.*?)?<v>([^<]*)</v>')
_FILLED_CELL = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>]*(?<!/)>')


def read_workbook(
    name: str, data: bytes, hints: Hints, suits: Callable[[Table], bool], report: Report
) -> list[Table]:
    """The sheets that ``hints.sheet`` names, or else the one sheet that ``suits``."""
    import python_calamine

    try:
        book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        titles = _named_sheets(name, book.sheet_names, hints.sheet)
        errors = _error_cells(name, data, titles)
        grids = {title: _grid(book, name, title, errors.get(title, [])) for title in titles}
    except (python_calamine.CalamineError, zipfile.BadZipFile, KeyError, SyntaxError) as error:
        raise CopepodxError(
            f"{name} cannot be read as a workbook ({error}). It may be cut short or need a "
            "password; save it again as .xlsx or CSV."
        ) from error
    tables, reports, faults = {}, {}, []
    for title, grid in grids.items():
        label = name if len(book.sheet_names) == 1 else f"{name}, sheet {title!r}"
        reports[title] = Report()
        try:
            header = find_header(label, grid[:HEAD_ROWS].tolist())
            table = table_below(label, header, list(grid[header.first_data :].T), reports[title])
            tables[title] = dataclasses.replace(table, form="workbook", decimal=hints.decimal)
        except CopepodxError as error:
            faults.append(error)
    if not tables or (faults and hints.sheet not in (None, "*")):
        raise faults[0]
    if hints.sheet in (None, "*"):
        largest = max(tables, key=lambda title: len(tables[title]) * len(tables[title].columns))
        suited = [title for title, table in tables.items() if suits(table)]
        tables = {title: tables[title] for title in suited or [largest]}
    if hints.sheet is None and len(tables) > 1:
        raise CopepodxError(
            f"{name} has data in the sheets {listing(tables)}. Choose one with "
            f"{hint('sheet', next(iter(tables)))}, or read them all with {hint('sheet', '*')}; "
            "by='sheet' then keeps them apart."
        )
    if len(book.sheet_names) > 1:
        report.recognised["sheet"] = listing(tables)
    for title in tables:
        report.include(reports[title])
    return [t.with_label("sheet", title) if len(tables) > 1 else t for title, t in tables.items()]


def _named_sheets(name: str, titles: list[str], wanted: Any) -> list[str]:
    if wanted in (None, "*"):
        return titles
    by_key = {key(title): title for title in titles} | {title: title for title in titles}
    chosen = {t: by_key.get(t, by_key.get(key(t), "")) for t in map(str, listed(wanted))}
    if unknown := [title for title, found in chosen.items() if not found]:
        raise no_such_name(name, "sheet", unknown[0], "sheet=", titles)
    return list(chosen.values())


def _grid(book: Any, name: str, title: str, errors: list[tuple[int, int, str]]) -> Any:
    sheet = book.get_sheet_by_name(title)
    if sheet.end is None:
        return np.empty((0, 0), object)
    _limits.check_table_shape(name, sheet.end[0] + 1, sheet.end[1] + 1)
    grid = np.array(sheet.to_python(skip_empty_area=False), dtype=object)
    for row, column, text in errors:
        if row < grid.shape[0] and column < grid.shape[1]:
            grid[row, column] = text
    # A date or station merged down over its rows belongs to each of them.
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or []:
        if top < grid.shape[0] and left < grid.shape[1]:
            grid[top : bottom + 1, left] = grid[top, left]
    return grid


def _error_cells(name: str, data: bytes, titles: list[str]) -> dict[str, list[Any]]:
    """The cells such as #DIV/0! in an .xlsx file, which calamine gives as empty.

    A stray cell far from the table is refused here, before calamine makes room for it.
    """
    archive = zipfile.ZipFile(io.BytesIO(data)) if data.startswith(b"PK") else None
    if archive is None or "xl/workbook.xml" not in archive.namelist():
        return {}
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    parts = {e.attrib["Id"]: "xl/" + e.attrib["Target"].removeprefix("/xl/") for e in links}
    found = {}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind("*/{*}sheet"):
        if (title := sheet.attrib["name"]) not in titles:
            continue
        text = archive.read(parts[next(v for k, v in sheet.items() if k.endswith("}id"))])
        extent = re.search(rb'<dimension ref="(?:\w+:)?([A-Z]+)(\d+)"', text[:4000])
        if not extent or _column(extent[1]) * int(extent[2]) > _limits.MOST_TABLE_CELLS / 2:
            rows = columns = 0
            for cell in _FILLED_CELL.finditer(text):
                rows, columns = max(rows, int(cell[2])), max(columns, _column(cell[1]))
            _limits.check_table_shape(f"{name}, sheet {title!r}", rows, columns)
        cells = _ERROR_CELL.findall(text) if b't="e"' in text else []
        found[title] = [(int(r) - 1, _column(c) - 1, v.decode()) for c, r, v in cells]
    return found


def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))
