"""Which columns of a table say when each row was sampled."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from copepodx._core import CallError, CopepodxError, Floats, conversion
from copepodx.io._hints import Hints, listed
from copepodx.io._report import Report, hint, listing
from copepodx.io.columns._dates import Dates, clock_seconds, dates_of, looks_like_date, month_number
from copepodx.io.columns._names import key
from copepodx.io.columns._numbers import distinct_numbers, numbers_of, numeric_share
from copepodx.io.formats._table import Column, Mask, Table

_NOT_OF_SAMPLING = re.compile("end|analy|modif|determ|identif|creat|updat|process|enter|export")


class Times(NamedTuple):
    """Each row's time, as datetime64 or as days. ``no_clock`` marks a day whose hour is unknown."""

    values: NDArray[Any]
    columns: list[Column]
    no_clock: Mask | bool = False


def find_times(table: Table, hints: Hints, report: Report) -> Times | None:
    """The times of the rows, from the columns that are hinted or else the most complete ones."""
    if hints.time is not None:
        columns = [table.require(name, "time=") for name in listed(hints.time)]
        return _times(table, columns, hints, report) if columns else None
    attempts, errors = [], []
    for columns in _full_dates(table):
        try:
            times = _times(table, columns, hints, notes := Report())
        except CopepodxError as error:
            errors.append(error)
            continue
        if not (missing := np.isnan(times.values).sum()):
            report.include(notes)
            return times
        attempts.append((missing, times, notes))
    if errors:
        raise errors[0]
    if attempts:
        _, times, notes = min(attempts, key=lambda attempt: attempt[0])
        report.include(notes)
        return times
    year, month, day = (table.first_as(role) for role in ("year", "month", "day"))
    if year and month:
        return _times(table, [year, month], hints, report)
    if month and day:
        raise CopepodxError(f"{table.name} has a month and a day but no year. Add a year column.")
    days = table.first_as("day_of_year") or day or table.first_as("time")
    return _times(table, [days], hints, report) if days and numeric_share(days) > 0.5 else None


def _full_dates(table: Table) -> Iterator[list[Column]]:
    """Each set of columns that may give whole dates, the likeliest first."""
    timed = table.all_as("time")
    durations = ("s", "sec", "min", "minutes")
    clock = [c for c in timed if not (_holds_dates(c) or key(c.units) in durations)][:1]
    dated = table.all_as("date")
    year, month, day = (table.first_as(role) for role in ("year", "month", "day"))
    hours = [column for role in ("hour", "minute") if (column := table.first_as(role))]
    yield from ([c] for c in timed if _holds_dates(c) and not (dated and _is_one_day(c)))
    for column in dated:
        if key(column.name) != "data" or _holds_dates(column):
            yield [column, *clock]
    if year and month and day:
        yield [year, month, day, *(clock or hours)]
    if year and (day := table.first_as("day_of_year") or (None if month else day)):
        yield [year, day]
    for column in () if dated else table.columns:
        is_other = column.declared or column in timed or _NOT_OF_SAMPLING.search(key(column.name))
        if not is_other and column.distinct.dtype.kind in "OM" and _holds_dates(column, False):
            yield [column]


def _holds_dates(column: Column, numbers: bool = True) -> bool:
    if column.distinct.dtype.kind == "M" or " since " in column.units:
        return True
    cells = list(filter(None, Column.of("", column.distinct[:20]).labels))
    as_number = r"(1[89]|20)\d{6}(\d{4,6})?|[1-7]\d{4}\.\d+" if numbers else "$^"
    found = [looks_like_date(c.split("/")[0] if c[4:5] == "-" else c) or re.fullmatch(as_number, c)
             for c in cells]  # fmt: skip
    return 2 * sum(map(bool, found)) > len(cells)


def _is_one_day(column: Column) -> bool:
    """Whether these are clock times that a program has put on one arbitrary date."""
    return len({text[:10] for text in column.labels[:200] if text}) == 1


def _times(table: Table, columns: list[Column], hints: Hints, report: Report) -> Times:
    first, rest = columns[0], columns[1:]
    numeric = numeric_share(first) > 0.5
    small = numeric and not (abs(distinct_numbers(table, first)[0]) >= 10_000).any()
    if len(columns) > 2 or (rest and small and not first.suits("date")):
        return _from_parts(table, columns, report)
    if numeric and " since " in first.units:
        return Times(_since(table, first), columns)
    if small and not rest and (hints.time is not None or not first.suits("date")):
        return _as_days(table, first, report)
    dates = dates_of(table, first, hints.date_order, report)
    if rest and ((dates == dates.astype("M8[D]")) | np.isnat(dates)).all():
        try:
            return _with_clock(dates, clock_seconds(table, rest[0], report), columns)
        except CopepodxError as error:
            if hints.time is not None:
                raise
            report.assume(f"Dates are used without clock times, because of {error}")
    return Times(dates, [first])


def _with_clock(dates: Dates, seconds: Floats, columns: list[Column]) -> Times:
    return Times(dates + np.nan_to_num(seconds).astype("m8[s]"), columns, np.isnan(seconds))


def _as_days(table: Table, column: Column, report: Report) -> Times:
    days = numbers_of(table, column, report)
    if column.suits("year") or ((days > 1800) & (days < 2200)).all():
        raise CopepodxError(
            f"{table.name}: {column.header!r} seems to hold years. Give whole dates, as in "
            f"{hint('time', ('year', 'month', 'day'))}."
        )
    if column.units and not re.search("day|doy|^d$|^1$|unitless", column.units.lower()):
        days = days * conversion(column.units, "d", f"{table.name}: {column.header!r}")[0]
    elif not (column.units or column.suits("day", "day_of_year")):
        report.assume(f"The numbers in {column.header!r} are taken as days.")
    return Times(days, [column])


def _since(table: Table, column: Column) -> Dates:
    coded = xr.Dataset({"t": ("row", numbers_of(table, column), {"units": column.units})})
    try:
        return np.asarray(xr.decode_cf(coded)["t"].values).astype("datetime64[s]")
    except (ValueError, TypeError, OverflowError) as error:
        raise CopepodxError(
            f"{table.name}: the units {column.units!r} of {column.header!r} are not understood. "
            "Use 'days since YYYY-MM-DD'."
        ) from error


def _from_parts(table: Table, columns: list[Column], report: Report) -> Times:
    """Dates from a year with a month and a day, or with a day of the year; and any clock time."""
    named = [c for role in ("year", "month", "day") for c in columns[:3] if c.suits(role)]
    parts, clock = named if len(named) == 3 else columns[:3], columns[3:]
    year = _whole(table, parts[0], 1000, 9999, "a year of four digits")
    is_month = len(parts) > 2 or parts[1].suits("month")
    month = _months(table, parts[1]) if is_month else np.ones(len(table))
    if is_month and len(parts) == 2:
        report.assume(f"{table.name} has no day of the month, so samples are dated to the 15th.")
        day = np.full(len(table), 15.0)
    else:
        day = numbers_of(table, parts[-1], report)
    known = np.isfinite(year + month + day)
    year, month, day = (np.where(known, part, 1) for part in (year, month, day))
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    years = months.astype("datetime64[Y]")
    offset = np.round((np.clip(day, -1, 400) - 1) * 86400).astype("timedelta64[s]")
    # A "day" beside a month may still be the day of the year; then the month must agree with it.
    agree = abs((years + offset).astype("M8[M]") - months).astype(int) <= 1
    period = years if not is_month or ((day > 31).any() and agree.all()) else months
    if (wrong := known & ((period + offset).astype(period.dtype) != period)).any():
        row = np.argmax(wrong)
        raise CopepodxError(
            f"{table.place(row, parts[-1])}: {period[row]} has no day {day[row]:g}. Correct it."
        )
    dates = np.where(known, period + offset, np.datetime64("NaT", "s"))
    if len(columns) == 3 and parts[1].suits("day_of_year"):
        raise CallError(f"time={listing(c.name for c in columns)} must be year, month and day.")
    if len(clock) > 1:
        seconds = [numbers_of(table, c) * n for c, n in zip(clock, (3600, 60, 1), strict=False)]
        return _with_clock(dates, np.sum(seconds, axis=0), columns)
    if clock:
        return _with_clock(dates, clock_seconds(table, clock[0], report), columns)
    return Times(dates, columns)


def _whole(table: Table, column: Column, least: int, most: int, what: str) -> Floats:
    values = numbers_of(table, column)
    wrong = (values < least) | (values > most) | (values % 1 > 0)
    if wrong.any():
        raise table.fault(column, wrong, f"is not {what}. Correct it.")
    return values


def _months(table: Table, column: Column) -> Floats:
    named = np.array([month_number(text) or text for text in column.labels], object)
    numbered = Column(column.header, column.name, "", column.codes, named, named)
    return _whole(table, numbered, 1, 12, "a month")
