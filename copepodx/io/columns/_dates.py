"""Dates and clock times as people write them."""

import contextlib
import datetime
import functools
import re
import unicodedata
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from copepodx._core import CopepodxError, Floats
from copepodx.io._advice import NeedsHint
from copepodx.io._report import Report, listing
from copepodx.io.columns._numbers import is_missing_code, number_in
from copepodx.io.formats._table import Column, Table

Dates = NDArray[np.datetime64]

# In English, German, French, Spanish, Portuguese, Italian, Dutch, Polish and the Nordic languages.
_MONTHS = (
    "january januari janvier janeiro enero gennaio",
    "february februari fevrier febrero fevereiro febbraio",
    "march marz maerz mrz mars marts marzo marco marca maart mrt",
    "april avril abril aprile",
    "may mai maio mayo maggio maja mei", "june junio juin junho giugno",
    "july julio juillet julho luglio",
    "august augusti augustus aout agosto", "september septembre septiembre setembro settembre",
    "october oktober octobre octubre outubro ottobre", "november novembre noviembre novembro",
    "december dezember desember decembre diciembre dezembro dicembre",
)  # fmt: skip
_ROMAN_MONTHS = ("i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x", "xi", "xii")
# Hours east of Greenwich. Abbreviations with several meanings (CST, IST, BST, AST) are left out.
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "ut": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "eet": 2,
          "eest": 3, "jst": 9, "est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7,
          "akst": -9, "akdt": -8, "hst": -10, "nzst": 12, "nzdt": 13}  # fmt: skip
_CLOCK = (
    r"(?P<hour>\d\d?)[:.h](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))? ?(?P<half>[ap]m)?"
    r" ?(?P<zone>[a-z]{1,4})? ?(?:(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?"
)
_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?(\d{1,4}|[^\W\d_]+)(?:st|nd|rd|th)?[-/., ]*"
    r"((?<!\d)\d\d?|[^\W\d_]+)(?:st|nd|rd|th)?[-/., ]*((?<!\d)\d{1,4})\.?z?"
    rf"(?:(?:t|,? ){_CLOCK})?"
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d")
_SERIAL_ORIGIN = np.datetime64("1899-12-30", "s")
_SERIALS = (10_000, 80_000)  # 1927 to 2119
_ORDERS = {"dmy": "day", "mdy": "month", "ymd": "year"}
_SHORT_YEARS = "The two-digit years in {!r} are taken as the latest that are not in the future."
_DAY = 86400
_LONGEST_DATE = 80


@functools.lru_cache(maxsize=256)
def month_number(text: str) -> int | None:
    """The month that a Roman numeral, a name or the start of one name stands for."""
    word = unicodedata.normalize("NFKD", text.lower()).encode("ascii", "ignore").decode()
    word = word.rstrip(".")
    if word in _ROMAN_MONTHS:
        return _ROMAN_MONTHS.index(word) + 1
    found = [n for n, names in enumerate(_MONTHS, 1) if f" {word}" in f" {names}"]
    return found[0] if len(found) == 1 and len(word) > 2 else None


def looks_like_date(text: str) -> bool:
    """Whether a text is a date with day, month and year, in some order."""
    return (parts := _parts(text)) is not None and any(_date(parts, order) for order in _ORDERS)


def dates_of(table: Table, column: Column, order: str | None, report: Report) -> Dates:
    """The time in each row, in UTC where a zone is given; NaT where there is none."""
    if column.distinct.dtype.kind == "M":
        return _whole_seconds(column.distinct)[column.codes]
    texts = [t.split("/")[0] if _ISO.match(t) else t for t in column.labels]
    if ranges := [text for text in column.labels if "/" in text and _days_in_range(text) > 1]:
        report.assume(
            f"{column.header!r} has ranges of more than a day ({listing(ranges, 3)}), and those "
            "samples are dated to their start. Give the day of sampling if it is known."
        )
    iso = [text if _ISO.match(text) else "" for text in texts]
    parsed = pd.to_datetime(iso, format="ISO8601", utc=True, errors="coerce")
    dates = _whole_seconds(parsed.tz_convert(None).to_numpy())
    pending = [i for i in np.flatnonzero(np.isnat(dates)) if texts[i]]
    written = {i: parts for i in pending if (parts := _parts(texts[i])) is not None}
    chosen = order or (_find_order(table, column, written) if written else "")
    if any((len(a) < 3 or a.isalpha()) and len(c) < 3 for a, _, c, _ in written.values()):
        report.assume(_SHORT_YEARS.format(column.header))
    bad = np.zeros(len(texts), bool)
    for i in pending:
        if i in written:
            day, seconds = _date(written[i], chosen), _seconds(written[i][3])
            if day and not np.isnan(seconds):
                dates[i] = np.datetime64(day, "s") + np.timedelta64(round(seconds), "s")
        elif is_missing_code(np.array(number_in(texts[i]))):
            continue
        else:
            dates[i] = _other_date(texts[i], order, column, report)
        bad[i] = np.isnat(dates[i])
    if bad.any():
        mend = "Write it like 2021-05-31 or 2021-05-31 14:30."
        raise table.fault(column, bad[column.codes], f"is not a date. {mend}")
    return dates[column.codes]


def clock_seconds(table: Table, column: Column, report: Report) -> Floats:
    """The seconds after midnight in each row; NaN where there is no clock time."""
    texts = [text.split("/")[0].strip() for text in column.labels]  # The start of a range.
    numbers = np.array([number_in(text) for text in texts])
    given = {text: number for text, number in zip(texts, numbers, strict=True) if number >= 0}
    is_hhmm = any(number > 24 or re.fullmatch(r"\d{3,4}", t) for t, number in given.items())
    is_fraction = not is_hhmm and all(number < 1 for number in given.values())
    if not (is_hhmm or is_fraction) and _are_minutes(column, given):
        report.assume(f"In {column.header!r}, a time such as 14.30 is taken as 14:30.")
        numbers, is_hhmm = np.round(100 * numbers), True
    hours = numbers // 100 + numbers % 100 / 60 if is_hhmm else numbers
    seconds = np.where(numbers >= 0, hours * (_DAY if is_fraction else 3600), np.nan)
    bad = (numbers >= 0) & ((hours > 24) | (is_hhmm & (numbers % 100 >= 60)))
    for i in (i for i in np.flatnonzero(np.isnan(numbers)) if texts[i]):
        match = re.fullmatch(rf"(?:\d{{4}}-\d\d-\d\d[t ])?{_CLOCK}", texts[i].lower())
        seconds[i] = _seconds(match.groupdict()) if match else np.nan
        bad[i] = np.isnan(seconds[i])
    if bad.any():
        raise table.fault(column, bad[column.codes], "is not a clock time. Write it like 14:30.")
    return np.asarray(np.round(seconds)[column.codes], float)


def _are_minutes(column: Column, times: dict[str, float]) -> bool:
    """Whether the digits after the decimal mark are minutes, and not hundredths of an hour."""
    digits = [re.split("[.,]", text)[1] for text, number in times.items() if number % 1]
    if not digits or re.search("dec|^h(ours?|rs?)?$", column.units.lower()):
        return False
    # A spreadsheet shortens 14.30 to 14.3; then only many times show that none reaches 60.
    lengths = {2} if len(set(digits)) < 8 else {1, 2}
    return all(len(text) in lengths and text[0] < "6" for text in digits)


def _days_in_range(text: str) -> int:
    """How many days an ISO interval spans, such as Darwin Core allows; 0 for any other text."""
    start, _, end = text.partition("/")
    if not (end := end.split("T")[0]) or ":" in end or not _ISO.match(start):
        return 0
    try:
        # An end such as "15" or "06-15" takes the rest from the start.
        last = datetime.date.fromisoformat(start[: 10 - len(end)] + end)
        return (last - datetime.date.fromisoformat(start[:10])).days
    except ValueError:
        return 0


def _whole_seconds(times: Dates) -> Dates:
    return np.asarray(times.astype("datetime64[ms]") + np.timedelta64(500, "ms"), "datetime64[s]")


def _parts(text: str) -> tuple[str, str, str, dict[str, Any]] | None:
    match = _DATE.fullmatch(unicodedata.normalize("NFKC", text[:_LONGEST_DATE]).lower())
    if match is None:
        return None
    # In "12 06.64", a longitude, the parts are not separated alike.
    marks = {match.string[match.end(i) : match.start(i + 1)].strip() for i in (1, 2)}
    if len(marks) > 1 and (match[1] + match[2]).isdigit():
        return None
    return match[1], match[2], match[3], match.groupdict()


def _date(parts: tuple[Any, ...], order: str) -> datetime.date | None:
    """The date under an order, which a four-digit year or a month's name overrules."""
    first, middle, last = parts[:3]
    if first.isalpha():
        order = "mdy"
    elif len(first) == 4:
        order = "ymd"
    elif middle.isalpha() and (order == "mdy" or len(last) == 4):
        order = "dmy"
    named = dict(zip(order, (first, middle, last), strict=True))
    if not (named["y"].isdigit() and len(named["y"]) in (2, 4) and named["d"].isdigit()):
        return None
    year = int(named["y"])
    if len(named["y"]) == 2:
        year += 2000 if year + 2000 <= datetime.date.today().year else 1900
    month = int(named["m"]) if named["m"].isdigit() else month_number(named["m"])
    try:
        return datetime.date(year, month or 0, int(named["d"]))
    except ValueError:
        return None


def _seconds(clock: dict[str, Any]) -> float:
    """Seconds after midnight UTC; NaN for a time that no clock shows."""
    if clock["hour"] is None:
        return 0
    hour, minute = int(clock["hour"]), int(clock["minute"])
    if hour > 24 or minute > 59 or (clock["zone"] and clock["zone"] not in _ZONES):
        return np.nan
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"] == "pm")
    east = _ZONES.get(clock["zone"], 0) * 60
    if clock["sign"]:
        east += int(clock["sign"] + "1") * (int(clock["hours"]) * 60 + int(clock["minutes"] or 0))
    return (hour * 60 + minute - east) * 60 + float((clock["second"] or "0").replace(",", "."))


def _find_order(table: Table, column: Column, written: dict[Any, tuple[Any, ...]]) -> str:
    """The one order of day, month and year that fits all of the column's dates."""
    cells = [cell.strip() for cell in column.unselected if isinstance(cell, str)]
    evidence = list({p[:3] for cell in cells if not _ISO.match(cell) and (p := _parts(cell))})
    evidence = evidence or [parts[:3] for parts in written.values()]
    read = {order: [_date(parts, order) for parts in evidence] for order in _ORDERS}
    failures = {order: dates.count(None) for order, dates in read.items()}
    fitting = [order for order in read if failures[order] == min(failures.values())]
    # With two-digit years, 17/05/21 also reads year first; that scatters a survey over decades.
    if "ymd" in fitting[1:] and _span(read["ymd"]) > _span(read[fitting[0]]):
        fitting.remove("ymd")
    stated = re.sub(r"(.)\1+", r"\1", re.sub("[^dmy]", "", column.units.lower()))[:3]
    if stated in fitting:
        return stated
    unclear = np.zeros(len(column.distinct), bool)
    for i, parts in written.items():
        unclear[i] = len({_date(parts, order) for order in fitting}) > 1
    if unclear.any():
        fault = table.fault(column, unclear[column.codes], "can be read in more than one way.")
        options = {f"read the {_ORDERS[o]} first": {"date_order": o} for o in fitting}
        raise NeedsHint(str(fault), options)
    _check_not_half_converted(table, column, evidence, fitting[0])
    return fitting[0]


def _span(dates: list[datetime.date | None]) -> int:
    days = [date.toordinal() for date in dates if date is not None]
    return max(days, default=0) - min(days, default=0)


def _check_not_half_converted(
    table: Table, column: Column, evidence: list[tuple[Any, ...]], order: str
) -> None:
    """A spreadsheet set to the other order converts, wrongly, just the dates that it can swap."""
    converted = [cell for cell in column.unselected if isinstance(cell, datetime.date)]
    left = [_date(parts, order) for parts in evidence if parts[1].isdigit() and len(parts[0]) < 3]
    could_swap = all(d.day <= 12 for d in converted) and any(d.day != d.month for d in converted)
    if could_swap and left and all(date is not None and date.day > 12 for date in left):
        raise CopepodxError(
            f"{table.name}, column {column.header!r}: dates up to the 12th are real dates and "
            "later ones are text, so the spreadsheet has probably swapped day and month in the "
            "former. Check them against the source, and type all dates like 2021-05-31."
        )


def _other_date(text: str, order: str | None, column: Column, report: Report) -> np.datetime64:
    """A date written as yyyymmdd, as a spreadsheet's serial number, or as a month."""
    digits = f"{number:.0f}" if (number := number_in(text)).is_integer() else text
    compact = re.fullmatch(r"(\d{8})[T _]?(\d\d)?(\d\d)?(\d\d)?Z?", digits)
    # A spreadsheet drops the zero that begins 07051965.
    if order is not None and re.fullmatch(r"\d{6,8}", text):
        padded = text.zfill(len(text) + len(text) % 2)
        widths = (len(padded) - 4 if part == "y" else 2 for part in order)
        parts = re.fullmatch("".join(rf"(\d{{{width}}})" for width in widths), padded)
        if parts and (day := _date(parts.groups(), order)) and "1800" <= str(day) < "2200":
            if len(padded) == 6:
                report.assume(_SHORT_YEARS.format(column.header))
            return np.datetime64(day, "s")
    with contextlib.suppress(ValueError):
        if compact and "1800" <= compact[1][:4] < "2200":
            full = "".join(part or "00" for part in compact.groups())
            return np.datetime64(datetime.datetime.strptime(full, "%Y%m%d%H%M%S"), "s")
        if named := re.fullmatch(r"([^\W\d]{3,})\W+(\d{4})", text):
            text = f"{named[2]}-{month_number(named[1]) or 0:02}"
        if re.fullmatch(r"\d{4}-\d\d", text):
            report.assume(f"Months without a day in {column.header!r} are dated to the 15th.")
            return np.datetime64(f"{text}-15", "s")
    if _SERIALS[0] <= number <= _SERIALS[1]:
        report.assume(
            f"The numbers in {column.header!r} are taken as spreadsheet dates, in which 44197 is "
            "2021-01-01."
        )
        return _SERIAL_ORIGIN + np.timedelta64(round(number * _DAY), "s")
    return np.datetime64("NaT", "s")
