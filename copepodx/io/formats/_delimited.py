"""Text tables: CSV, TSV and their relatives."""

import csv
import dataclasses
import io
import itertools
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from copepodx._core import CopepodxError
from copepodx.io import _limits
from copepodx.io._hints import Hints
from copepodx.io._report import Report, counted
from copepodx.io.columns._names import has_role, is_density, split_units, units_in_name
from copepodx.io.columns._numbers import readings
from copepodx.io.formats._decode import utf8_text
from copepodx.io.formats._header import HeaderRows, find_header, is_value, known_names, table_below
from copepodx.io.formats._pangaea import with_pangaea_metadata
from copepodx.io.formats._saved_table import LAYOUT
from copepodx.io.formats._table import DITTO, HEAD_ROWS, Table

Kinds = dict[int, str]  # the dtype that pandas is to give the column at each position

_DELIMITERS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
_HEAD_BYTES = 2**22
_LARGE_BYTES = 2**20
_LONE_QUOTE = re.compile(rb'(?m)((?:^|(?<=[,;\t|])) *)"(?= *(?:[,;\t|]|$))')
_DITTO_BESIDE_DITTO = re.compile(rb'(^|([,;\t|]))"(?(2)\2|[,;\t|])"([,;\t|]|$)')
_WELL_QUOTED = re.compile(rb'(?:[^"]*"[^"]*")*[^"]*')


def read_delimited(name: str, data: bytes, hints: Hints, report: Report) -> Table:
    """The table in a text file."""
    data = utf8_text(name, data, hints.encoding, report)
    if re.match(rb"\s*(<!doctype|<html|<\?xml|[{\[]\s*[\"{\[]|Error \{)", data[:200], re.I):
        raise CopepodxError(
            f"{name} holds a web page, XML or JSON, not a table. Download the data as CSV."
        )
    start, declared = _comment_end(name, data)
    comment, data = data[:start].decode(), data[start:]
    if data[-20:].rstrip().endswith(b"```"):
        data = data[: data.rindex(b"```")]
    data = _with_plain_ditto_marks(data)
    lines = data[:_HEAD_BYTES].decode(errors="ignore").split("\n", HEAD_ROWS)[:HEAD_ROWS]
    lines = [line + "\n" for line in lines]
    # Refused before the cells are looked at; twice the limit, since a mark may be within a cell.
    if (marks := max(s.count(m) for s in lines for m in "\t;,|")) > 2 * _limits.MOST_COLUMNS:
        _limits.check_table_shape(name, len(lines), marks + 1)
    delimiter = declared or _find_delimiter(name, lines)
    if delimiter == " ":
        data = re.sub(rb"(?m)^[ \t]+|[ \t]+$", b"", data)
        lines = [line.strip() + "\n" for line in lines]
    head, skipped = list(_rows(name, lines, delimiter)), comment.count("\n")
    header = find_header(name, head, skipped)
    above = header.first_data - skipped
    kinds = _quick_kinds(header, head[above:-1], hints) if len(data) > _LARGE_BYTES else {}
    stream = io.BytesIO(data)
    list(itertools.islice(_rows(name, map(bytes.decode, stream), delimiter), above))  # skips them
    table = dataclasses.replace(
        table_below(name, header, _cells(name, stream, delimiter, header, kinds, report), report),
        form=f"text separated by {_DELIMITERS.get(delimiter, repr(delimiter))}",
        preamble=comment + header.preamble,
        delimiter=delimiter,
        decimal=hints.decimal,
    )
    return with_pangaea_metadata(table, comment) if comment.lstrip().startswith("/*") else table


def _with_plain_ditto_marks(data: bytes) -> bytes:
    """The text with a ditto sign for each cell that is a lone quotation mark.

    That is done only if every other quotation mark is then closed on its own line.
    """
    if b'"' not in data or not _LONE_QUOTE.search(data):
        return data
    lines = data.split(b"\n")
    for i, line in enumerate(lines):
        if not _WELL_QUOTED.fullmatch(line) or _DITTO_BESIDE_DITTO.search(line):
            lines[i] = _LONE_QUOTE.sub(rb"\1" + DITTO.encode(), line)
            if not _WELL_QUOTED.fullmatch(lines[i]):
                return data
    return b"\n".join(lines)


def _comment_end(name: str, data: bytes) -> tuple[int, str | None]:
    """Where the comments at the top end, and the delimiter if a line among them declares it."""
    if data[:100].lstrip().startswith(b"/*"):
        if (end := re.search(rb"(?m)^\*/.*\n?|\*/[ \t]*\n", data)) is None:
            raise CopepodxError(f"{name} ends inside its comment header. Download it again.")
        return end.end(), None
    position, declared = 0, None
    line_of_comment = re.compile(rb"(?:\"?sep=(.)\"?[,;\t]*|```.*|(?:#|//).*)\n")
    while match := line_of_comment.match(data, position):
        # A header may itself begin with "#", as NumPy writes it or as a column of row numbers.
        line, following = match[0].decode(), data[match.end() :][:_HEAD_BYTES].split(b"\n", 1)[0]
        cells = re.split(r"[,;\t]", following.decode(errors="ignore"))
        same_width = len(re.split(r"[,;\t]", line)) == len(cells) > 1
        if line[0] == "#" and same_width and following[:1] != b"#" and any(map(is_value, cells)):
            break
        position, declared = match.end(), match[1].decode() if match[1] else declared
    return position, declared


def _rows(name: str, lines: Any, delimiter: str) -> Iterator[list[str]]:
    try:
        yield from csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    except csv.Error as error:
        raise CopepodxError(
            f"{name} cannot be read as a table ({error}). Look for a quotation mark that is "
            "never closed."
        ) from error


def _find_delimiter(name: str, lines: list[str]) -> str:
    """The delimiter that gives the most cells that are numbers, dates or known names."""

    def merit(delimiter: str) -> int:
        try:
            rows = [row[:200] for row in _rows(name, lines, delimiter) if len(row) > 1]
        except CopepodxError:
            return 0
        values = sum(is_value(cell.strip()) for row in rows for cell in row)
        return len(rows) + values + 2 * max(map(known_names, rows[:20]), default=0)

    text, half = "".join(lines), sum(line != "\n" for line in lines) / 2
    present = [mark for mark in "\t;,|" if mark in text]
    in_most = any(sum(mark in line for line in lines) >= half for mark in "\t;,|")
    if len(present) == 1 and in_most:
        return present[0]
    return max(present + [" "] * (not in_most and " " in text), key=merit, default=",")


def _quick_kinds(header: HeaderRows, head: list[list[str]], hints: Hints) -> Kinds:
    """The columns that pandas can read without making an object of each cell, and as what.

    Counts may be floats if their first cells show that the decimal mark is a point. Labels stay
    text, since 1.10 is not 1.1, and are categories if they recur.
    """
    kinds = {}
    rows = [row for row in head if len(row) == len(header.names)]
    for position, (title, *cells) in enumerate(zip(header.names, *rows, strict=True)):
        name, units = split_units(title)
        is_count = is_density(units or header.units[position] or units_in_name(name)[0])
        # Up to 15 digits, pandas' quick parser gives the same number as Python's.
        is_plain = all(re.fullmatch(r"(\d+\.?\d*)?", cell) and len(cell) < 16 for cell in cells)
        is_plain &= hints.decimal != "," and any(len(readings(cell)) == 1 for cell in cells)
        if (is_count or has_role(name, "abundance")) and is_plain and LAYOUT not in header.names:
            kinds[position] = "float64"
        elif 2 * len(set(cells)) <= len(cells):
            kinds[position] = "category"
    return kinds


def _cells(
    name: str, stream: io.BytesIO, delimiter: str, header: HeaderRows, kinds: Kinds, report: Report
) -> list[Any]:
    """The cells of each column, from where the stream stands."""
    data, start, width = stream.getvalue(), stream.tell(), len(header.names)
    lines = data.count(b"\n", start) + (not data.endswith(b"\n"))
    _limits.check_table_shape(name, lines, width)
    if not re.compile(rb"\S").search(data, start):
        return [np.array([], object)] * width
    if not _is_rectangular(data, start, delimiter, width):
        width = _checked_width(name, stream, delimiter, header, report)
        _limits.check_table_shape(name, lines, width)
    try:
        try:
            frame = _parsed(memoryview(data)[start:], delimiter, kinds, width)
        except ValueError:  # Further down, a column of counts holds something else.
            labels = {position: kind for position, kind in kinds.items() if kind == "category"}
            frame = _parsed(memoryview(data)[start:], delimiter, labels, width)
    except pd.errors.ParserError as error:
        raise CopepodxError(
            f"{name} is cut short, or has a quotation mark that is never closed "
            f"({str(error).strip().split(': ')[-1]}). Correct it, or download it again."
        ) from error
    return [frame[position].array[1:] for position in frame]


def _parsed(rows: memoryview, delimiter: str, kinds: Kinds, width: int) -> pd.DataFrame:
    """The rows as pandas reads them, below one more row.

    That row gives the parser its width, and keeps it from making numbers of a column's categories.
    """
    blank: Any = {position: [""] for position, kind in kinds.items() if kind == "float64"}
    first = delimiter.join("0" if position in blank else "x" for position in range(width))
    data = b"".join([first.encode(), b"\n", rows])
    return pd.read_csv(
        io.BytesIO(data),
        sep=delimiter,
        header=None,
        dtype=dict.fromkeys(range(width), "object") | kinds,
        na_filter=bool(blank),
        na_values=blank,
        keep_default_na=False,
        skip_blank_lines=False,
        skipinitialspace=b" " in data,  # Looking for spaces makes the parser half as slow again.
    )


def _is_rectangular(text: bytes, start: int, delimiter: str, width: int) -> bool:
    """Whether every line has one delimiter fewer than there are columns, and no quoted one."""
    others = bytes(set(range(256)) - set(f'{delimiter}\n"'.encode()))
    marks = np.frombuffer(text.translate(None, others), np.uint8)
    marks = marks[len(text[:start].translate(None, others)) :]
    if len(quotes := np.flatnonzero(marks == ord('"'))):
        if len(quotes) % 2 or (quotes[1::2] - quotes[::2] != 1).any():
            return False
        marks = marks[marks != ord('"')]
    ends = np.flatnonzero(marks == ord("\n"))
    ends = ends if text[-1] == ord("\n") else np.append(ends, len(marks))
    return bool((np.diff(ends, prepend=-1) == width).all())


def _checked_width(
    name: str, stream: io.BytesIO, delimiter: str, header: HeaderRows, report: Report
) -> int:
    """The greatest number of fields in a row, once no row is seen to be cut or shifted."""
    named = max(i for i, title in enumerate(header.names) if title) + 1
    widest, short, last = len(header.names), [], (0, [""])
    rows = _rows(name, map(bytes.decode, stream), delimiter)
    for number, row in enumerate(rows, header.first_data + 1):
        if any("\n" in cell and cell.count(delimiter) >= named - 1 > 0 for cell in row):
            report.leave_out(
                f"{name}, row {number}: a quoted cell runs over lines that look like rows, and "
                "these are not read. If they are rows, delete the stray quotation marks."
            )
        if len(row) != len(header.names):
            if any(map(str.strip, row[len(header.names) :])):
                raise CopepodxError(
                    f"{name}, row {number}: there are {len(row)} fields but {named} column names. "
                    f"Put quotation marks round any text or number that holds {delimiter!r}."
                )
            widest = max(widest, len(row))
            if not any(map(str.strip, row)):
                continue
            short += [number] * (1 < len(row) < named)
        last = number, row
    number, row = last
    ends_abruptly = not stream.getvalue().endswith(b"\n") and " " not in row[0]
    if number and len(row) < named and (short == [number] or (not short and ends_abruptly)):
        if "\n" in row[-1]:
            raise CopepodxError(
                f"{name}, row {number}: a quotation mark is never closed. Close it, or delete it."
            )
        raise CopepodxError(
            f"{name}, row {number}: the last row has {len(row)} of {named} fields, so the file "
            "seems to be cut short. Download it again, or complete or delete that row."
        )
    if short:
        report.assume(
            f"{name} has {counted(len(short), 'row')} with fewer fields than column names, first "
            f"row {short[0]}. The fields at the end are taken to be empty."
        )
    return widest
