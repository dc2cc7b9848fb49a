"""Which columns of a table say when each row was sampled."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from copepodx._core import CallError, CopepodxError, Floats, conversion
from copepodx.io._hints import Hints, listed
from copepodx.io._report import Report, hint, listing
from copepodx.io.columns._dates import Dates, clock_seconds, dates_of, looks_like_date, month_number
from copepodx.io.columns._names import key
from copepodx.io.columns._numbers import distinct_numbers, numbers_of, numeric_share
from copepodx.io.formats._table import Column, Mask, Table

_NOT_OF_SAMPLING = re.compile("end|analy|modif|determ|identif|creat|updat|process|enter|export")


@dataclass(frozen=True)
class Times:
    """Each row's time, as datetime64 or as days. ``no_clock`` marks a day whose hour is unknown."""

    values: NDArray[Any]
    columns: list[Column]
    no_clock: Mask

    @property
    def missing(self) -> Mask:
        """The rows without a time."""
        return np.asarray(np.isnan(self.values))


def find_times(table: Table, hints: Hints, report: Report) -> Times | None:
    """The times of the rows, from the columns that are hinted or else the most complete ones."""
    if hints.time is not None:
        columns = [table.require(name, "time=") for name in listed(hints.time)]
        return _times(table, columns, hints, report) if columns else None
    attempts: list[tuple[Times, Report]] = []
    errors = []
    for columns in _full_dates(table):
        try:
            attempts.append((_times(table, columns, hints, notes := Report()), notes))
        except CopepodxError as error:
            errors.append(error)
            continue
        if not attempts[-1][0].missing.any():
            break
    if attempts:
        times, notes = min(attempts, key=lambda attempt: attempt[0].missing.sum())
        if errors and times.missing.any():
            raise errors[0]
        report.include(notes)
        return times
    if errors:
        raise errors[0]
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
    for column in table.columns:
        is_new = not (
            dated or column.declared or column in timed or _NOT_OF_SAMPLING.search(key(column.name))
        )
        if is_new and column.distinct.dtype.kind in "OM" and _holds_dates(column, numbers=False):
            yield [column]


def _holds_dates(column: Column, numbers: bool = True) -> bool:
    if column.distinct.dtype.kind == "M" or " since " in column.units:
        return True
    head = Column.of("", column.distinct[:20])
    cells = [text for text in head.labels if text]
    as_number = r"(1[89]|20)\d{6}(\d{4,6})?|[1-7]\d{4}\.\d+" if numbers else "$^"
    found = [looks_like_date(c.split("/")[0] if c[4:5] == "-" else c) or re.fullmatch(as_number, c)
             for c in cells]  # fmt: skip
    return 2 * sum(map(bool, found)) > len(cells)


def _is_one_day(column: Column) -> bool:
    """Whether these are clock times that a program has put on one arbitrary date."""
    return len({text[:10] for text in column.labels[:200] if text}) == 1


def _times(table: Table, columns: list[Column], hints: Hints, report: Report) -> Times:
    first, rest = columns[0], columns[1:]
    numeric = numeric_share(first) > 0.5 and first.distinct.dtype.kind != "M"
    values, _ = distinct_numbers(table, first) if numeric else (np.array([]), None)
    small = numeric and not (abs(values) >= 10_000).any()
    clock: Floats | None = None
    if len(columns) > 2 or (rest and small and not first.suits("date")):
        dates, clock = _from_parts(table, columns, report)
    elif numeric and " since " in first.units:
        dates = _since(table, first)
    elif small and not rest and (hints.time is not None or not first.suits("date")):
        return _as_days(table, first, report)
    else:
        dates = dates_of(table, first, hints.date_order, report)
        at_midnight = (dates == dates.astype("M8[D]")) | np.isnat(dates)
        if rest and at_midnight.all():
            try:
                clock = clock_seconds(table, rest[0], report)
            except CopepodxError as error:
                if hints.time is not None:
                    raise
                report.assume(f"Dates are used without clock times, because of {error}")
        columns = [first] if clock is None else columns
    if clock is None:
        return Times(dates, columns, np.zeros(len(table), bool))
    return Times(dates + np.nan_to_num(clock).astype("timedelta64[s]"), columns, np.isnan(clock))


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
    return Times(days, [column], np.zeros(len(table), bool))


def _since(table: Table, column: Column) -> Dates:
    import xarray as xr

    coded = xr.Dataset({"t": ("row", numbers_of(table, column), {"units": column.units})})
    try:
        return np.asarray(xr.decode_cf(coded)["t"].values).astype("datetime64[s]")
    except (ValueError, TypeError, OverflowError) as error:
        raise CopepodxError(
            f"{table.name}: the units {column.units!r} of {column.header!r} are not understood. "
            "Use 'days since YYYY-MM-DD'."
        ) from error


def _from_parts(table: Table, columns: list[Column], report: Report) -> tuple[Dates, Floats | None]:
    """Dates from a year with a month and a day, or with a day of the year; and any clock time."""
    roles = ("year", "month", "day")
    by_name = [next((c for c in columns[:3] if c.suits(role)), None) for role in roles]
    if all(by_name):
        columns = [*filter(None, by_name), *columns[3:]]
    year = _whole(table, columns[0], 1000, 9999, "a year of four digits")
    is_month = len(columns) > 2 or columns[1].suits("month")
    month = _months(table, columns[1]) if is_month else np.ones(len(table))
    if is_month and len(columns) == 2:
        report.assume(f"{table.name} has no day of the month, so samples are dated to the 15th.")
    day_column = columns[2] if len(columns) > 2 else columns[1]
    day = np.full(len(table), 15.0)
    if len(columns) > 2 or not is_month:
        day = numbers_of(table, day_column, report)
    known = np.isfinite(year + month + day)
    year, month, day = (np.where(known, part, 1) for part in (year, month, day))
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    years = months.astype("datetime64[Y]")
    offset = np.round((np.clip(day, -1, 400) - 1) * 86400).astype("timedelta64[s]")
    in_month, in_year = months + offset, years + offset
    # A "day" beside a month may still be the day of the year; then the month must agree with it.
    counts_year = not is_month or (
        (day > 31).any() and (abs(in_year.astype("M8[M]") - months).astype(int) <= 1).all()
    )
    dates = in_year if counts_year else in_month
    wrong = known & (dates.astype(years.dtype if counts_year else months.dtype) != (
        years if counts_year else months))  # fmt: skip
    if wrong.any():
        row = np.argmax(wrong)
        period = years[row] if counts_year else months[row]
        raise CopepodxError(
            f"{table.place(row, day_column)}: {period} has no day {day[row]:g}. Correct it."
        )
    dates = np.where(known, dates, np.datetime64("NaT", "s")).astype("datetime64[s]")
    clock = columns[3:]
    if len(clock) > 1:
        parts = zip(clock, (3600, 60, 1), strict=False)
        return dates, np.sum([numbers_of(table, c) * size for c, size in parts], axis=0)
    if len(columns) == 3 and columns[1].suits("day_of_year"):
        raise CallError(f"time={listing(c.name for c in columns)} must be year, month and day.")
    return dates, clock_seconds(table, clock[0], report) if clock else None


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
