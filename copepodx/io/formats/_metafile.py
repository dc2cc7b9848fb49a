"""The tables of an archive, read as its ``meta.xml`` describes them (Darwin Core text guide)."""

import csv
import io
import posixpath
import re
from collections.abc import Callable
from xml.etree.ElementTree import Element, ParseError, fromstring

import pandas as pd

from copepodx._core import CopepodxError
from copepodx.io import _limits
from copepodx.io._hints import Hints
from copepodx.io._report import Report
from copepodx.io.columns._names import key
from copepodx.io.formats._decode import utf8_text
from copepodx.io.formats._table import Column, Table

_KINDS = {
    "Event": "event",
    "Occurrence": "occurrence",
    "SimpleDarwinRecord": "occurrence",
    "MeasurementOrFact": "measurement",
    "ExtendedMeasurementOrFact": "measurement",
}
_ID = "<id>"
_OUTSIDE = "is not in the archive, and nothing else is read"


def described_tables(
    name: str, meta: str, read: Callable[[str], bytes], hints: Hints, report: Report
) -> list[Table]:
    """The archive's events, occurrences and measurements; ``read`` gives a member's bytes.

    Each table's ``form`` is its kind. The archive's own ``<id>`` becomes the core's ``eventID`` or
    ``occurrenceID``, so that the tables join as those without a ``meta.xml`` do.
    """
    files, xml = [], read(meta)
    try:
        if b"<!ENTITY" in utf8_text(name, xml, None, Report()):
            raise ValueError("it defines entities")
        archive = fromstring(xml)
        core = archive.find("{*}core")
        if core is None or _kind(core) not in ("event", "occurrence"):
            raise ValueError("its core is neither")
        for part in filter(_kind, [core, *archive.findall("{*}extension")]):
            for at in (e.text.strip() for e in part.findall("{*}files/{*}location") if e.text):
                try:
                    content = read(meta.removesuffix("meta.xml") + posixpath.normpath(at))
                except KeyError:
                    raise ValueError(f"{at} {_OUTSIDE}") from None
                label = f"{name}/{at}"
                files.append((part, label, _frame(label, part, content, hints, report)))
    except CopepodxError:
        raise
    except (ParseError, LookupError, ValueError, TypeError, csv.Error) as error:
        raise CopepodxError(
            f"{name}: meta.xml does not describe an archive of events or occurrences ({error}). "
            "Download the archive again, or give its tables without meta.xml."
        ) from error
    if not any(len(frame) and _kind(part) == "occurrence" for part, _, frame in files):
        raise CopepodxError(f"{name} has no occurrences. Download an archive that has.")
    if cores := [frame for part, _, frame in files if part is core]:
        _link([frame for _, _, frame in files], pd.concat(cores), f"{_kind(core)}ID")
    tables = []
    for part, label, frame in files:
        columns = [Column.of(str(term), cells.to_numpy(object)) for term, cells in frame.items()]
        first_row = _header_lines(part) + 1
        tables.append(Table.of(label, columns, first_row, form=_kind(part), decimal=hints.decimal))
    return tables


def _term(address: str | None) -> str:
    return re.split("[/#:]", (address or "").strip())[-1]


def _kind(part: Element) -> str:
    return _KINDS.get(_term(part.get("rowType")), "")


def _header_lines(part: Element) -> int:
    return int(part.get("ignoreHeaderLines", "0"))


def _frame(label: str, part: Element, content: bytes, hints: Hints, report: Report) -> pd.DataFrame:
    """One file as text, with a column for each term."""
    declared = part.get("encoding", "UTF-8")
    encoding = hints.encoding or (None if key(declared) == "utf8" else declared)
    text = utf8_text(label, content, encoding, report)
    fields = {_term(field.get("term")): field for field in part.findall("{*}field")}
    # The guide writes coreId, and its schema coreid.
    for link in (e for tag in ("id", "coreid", "coreId") for e in part.findall(f"{{*}}{tag}")):
        fields[_ID] = link
    _limits.check_table_shape(label, text.count(b"\n"), len(fields))
    cells = _cells(label, part, text)
    frame = pd.DataFrame(index=cells.index)
    for term, field in fields.items():
        index, default = field.get("index"), field.get("default", "")
        if index is None or cells.empty:
            frame[term] = default
        elif int(index) in cells:
            frame[term] = cells[int(index)].where(cells[int(index)] != "", default)
        else:
            raise ValueError(f"{label} has no column {index} for {term}")
    # The default is also what publishing tools write whatever the dates look like.
    if (written := part.get("dateFormat", "YYYY-MM-DD")) != "YYYY-MM-DD" and "eventDate" in frame:
        pattern = written.upper().replace("YYYY", "%Y").replace("MM", "%m").replace("DD", "%d")
        dates = pd.to_datetime(frame["eventDate"], format=pattern, errors="coerce")
        frame["eventDate"] = dates.dt.strftime("%Y-%m-%d").where(dates.notna(), frame["eventDate"])
    return frame


def _cells(label: str, part: Element, text: bytes) -> pd.DataFrame:
    delimiter = part.get("fieldsTerminatedBy", ",").replace("\\t", "\t")
    quote = part.get("fieldsEnclosedBy", '"')
    if line_end := re.sub(r"\\[rn]|\s", "", part.get("linesTerminatedBy", "")):
        text = re.sub(re.escape(line_end.encode()) + rb"\r?\n?", b"\n", text)
    try:
        cells: pd.DataFrame = pd.read_csv(
            io.BytesIO(text),
            sep=delimiter if len(delimiter) == 1 else re.escape(delimiter),
            engine="c" if len(delimiter.encode()) == 1 else "python",
            header=None,
            skiprows=_header_lines(part),
            dtype=object,
            na_filter=False,
            quotechar=quote or '"',
            quoting=csv.QUOTE_MINIMAL if quote else csv.QUOTE_NONE,
        )
    except pd.errors.EmptyDataError:
        return pd.DataFrame()
    except pd.errors.ParserError as error:
        raise CopepodxError(
            f"{label} does not fit its meta.xml ({str(error).strip()}). Download it again."
        ) from error
    if len(cells) + _header_lines(part) < text.rstrip().count(b"\n") + 1:
        for row, cell in ((r, c) for _, column in cells.items() for r, c in enumerate(column)):
            if cell and "\n" in cell and cell.count(delimiter) >= max(cells.shape[1] - 1, 3):
                raise CopepodxError(
                    f"{label}, row {row + _header_lines(part) + 1}: a quotation mark opens a cell "
                    "that runs on over what look like further rows. Delete the mark, or set "
                    'fieldsEnclosedBy="" in meta.xml.'
                )
    return cells.fillna("")


def _link(frames: list[pd.DataFrame], core: pd.DataFrame, term: str) -> None:
    """Replace the ``<id>`` of each frame with the identifier ``term`` of that row of the core."""
    ids = core[_ID] if _ID in core else core.get(term, pd.Series(dtype=object))
    own = core.get(term, ids)
    # The archive's id serves where the core's own identifiers do not tell its rows apart.
    names = own if own.is_unique and (own != "").all() else ids
    by_id, by_own = (dict(zip(keys, names, strict=True)) for keys in (ids, own))
    parents = by_id | by_own | {"": ""}
    for frame in frames:
        if _ID in frame:
            frame[term] = [by_id.get(cell, cell) for cell in frame.pop(_ID)]
        if term == "eventID" and "parentEventID" in frame:
            frame["parentEventID"] = [parents.get(cell, cell) for cell in frame["parentEventID"]]
