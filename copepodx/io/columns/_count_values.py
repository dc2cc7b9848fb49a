"""A table's counts: which column has them, and their units, their blanks and their faults."""

import re
from typing import Any

import numpy as np

from copepodx._core import CopepodxError, Floats
from copepodx.io._advice import NeedsHint
from copepodx.io._hints import Hints
from copepodx.io._report import Report, counted, hint, listing
from copepodx.io.columns import _names as names
from copepodx.io.columns._layout import preferred_unit
from copepodx.io.columns._names import as_abundance_unit, is_density, key, standard_unit
from copepodx.io.columns._numbers import numbers_of, numeric_share, sound_numbers
from copepodx.io.formats._table import MISSING_WORDS, Column, Mask, Table

_NOT_COUNTS = ("stage", "station", "haul", "mesh", "year", "month", "day", "top", "bottom", "depth")
_UNITS_IN_TEXT = re.compile(
    r"(?:(?:[x\u00d7]?10\S*|thousands?|millions?)(?: of)? )?"
    r"(?:ind\w*\.?|no\.?|numbers?|#) ?(?:/|per )? ?(?:10+ ?)?(?:m[-^* \u207b]*[23\u00b2\u00b3]"
    r"|(?:cubic|square) met(?:er|re)|l(?:it(?:er|re)|-1)?)(?![\w/])|(?<=[(\[])[^()\[\]]+(?=[)\]])",
    re.IGNORECASE,
)
_OTHER_UNIT = re.compile(r"g\b|%|^[mcµu]?m[23]?$|^m?l$|^individuals$")
_EXAMPLES = "such as 'm-3', 'ind/L', 'per 100 m3' or 'm-2'"
_NO_UNIT = f"is not a unit of abundance, {_EXAMPLES}. Correct it."


def abundance_column(table: Table, hints: Hints, report: Report) -> Column:
    """The column of counts in a long table."""
    if hints.abundance is not None:
        return table.require(hints.abundance, "abundance=")
    declared = [column for column in table.columns if column.declared == "abundance"]
    columns = declared or [column for column in table.in_role("") if not column.declared]
    ranks = {c: rank for c in columns if (rank := _rank(c)) is not None and not c.is_unused()}
    if not ranks:
        numeric = [c for c in table.columns if not c.is_unused() and numeric_share(c) > 0.5]
        raise CopepodxError(
            f"{table.name} has stages, but no column of abundance was found. The columns of "
            f"numbers are {listing(numeric, 12) or 'none'}. Name one with abundance= (--abundance)."
            + " If the counts are in a table of measurements, give the whole folder."
            * (table.form == "Darwin Core")
        )
    best = [column for column, rank in ranks.items() if rank == min(ranks.values())]
    prefer = standard_unit(hints.units) or preferred_unit(table)
    chosen = [column for column in best if standard_unit(_own_units(column)) == prefer] or best
    chosen = [column for column in chosen if names.rank_as("abundance", column.name) == 0] or chosen
    if len(chosen) > 1:
        chosen.sort(key=lambda column: "abund" not in key(column.name))
        ways = zip(("first", "second", "third"), chosen, strict=False)
        raise NeedsHint(
            f"{table.name}: {listing(chosen)} could each be the abundance.",
            {f"read the {n}": {"abundance": column.header} for n, column in ways},
        )
    if others := [column for column in best if column is not chosen[0]]:
        report.leave_out(f"Abundance is read from {chosen[0].header!r}, not {listing(others)}.")
    return chosen[0]


def _rank(column: Column) -> int | None:
    """How well a column suits as the abundance, the lowest being best; None if it does not."""
    rest, has_units = names.units_in_name(column.name)[1], bool(standard_unit(_own_units(column)))
    if column.declared:
        return -1 if has_units else 0
    if names.names_other_quantity(rest) or column.suits(*_NOT_COUNTS):
        return None
    rank = names.rank_as("abundance", rest)
    if rank is None and key(rest).startswith(("abund", "density")):
        rank = 4
    if rank is not None:
        return -1 if has_units else rank
    if column.units:
        return -1 if is_density(column.units) else None
    return None if not has_units else 5 if names.without_count_words(rest) else -1


def count_columns(table: Table) -> list[Column]:
    """The one column of counts in a long table, or those of a wide one."""
    if not (columns := table.wide or table.in_role("counts")):
        raise CopepodxError(
            f"{table.name}: the column that was taken for the abundance holds the dates, the "
            "depths or another label of the samples. Name the counts with abundance= (--abundance)."
        )
    return columns


def has_count(table: Table) -> Mask:
    """The rows in which some count is filled in."""
    return np.asarray(np.logical_or.reduce([column.filled for column in count_columns(table)]))


def rows_of_abundance(table: Table, hints: Hints, report: Report) -> Mask:
    """The rows that the column of units does not show to be biomass or the like."""
    column, has_parameters = table.column_of("unit"), table.column_of("parameter")
    labels = column.labels if column else []
    read = {label: standard_unit(label) for label in labels if is_density(label)}
    if has_parameters and len(set(read.values())) > 1:
        # The same catch, given once per volume and once per area.
        wanted = standard_unit(hints.units) or "m-3"
        read = {label: unit for label, unit in read.items() if unit == wanted}
    others = [label for label in labels if label and label not in read]
    if not (column and read and others):
        return np.ones(len(table), bool)
    is_other = np.isin(labels, others)[column.codes]
    if not has_parameters and not all(map(_OTHER_UNIT.search, others)):
        raise table.fault(column, is_other, _NO_UNIT)
    report.leave_out(
        f"{counted(is_other.sum(), 'row')} in {listing(others)}: not the abundance that is read, "
        "so left out."
    )
    return ~is_other


def count_values(
    table: Table, columns: list[Column], hints: Hints, report: Report
) -> tuple[Floats, str]:
    """The counts as (row, column), and their standard units. Every cell must be sound."""
    values = np.empty((len(table), len(columns)))
    # R writes every blank as NA; but beside real blanks, NA says something else.
    has_empty = any(column.empty.any() for column in columns)
    standards, blanks = set(), 0
    for i, column in enumerate(columns):
        numbers = numbers_of(table, column, report)
        if (numbers < 0).any():
            mend = "Correct it, or write NA if it stands for a missing sample."
            raise table.fault(column, numbers < 0, f"is a negative abundance. {mend}")
        if np.isnan(numbers).any():
            blank = column.empty if has_empty else column.says(MISSING_WORDS - {"not sampled"})
            blanks += int(blank[column.codes].sum())
            numbers[blank[column.codes]] = 0 if hints.blank == "zero" else np.nan
        standard, factor = _units(table, column, hints, report)
        standards.add(standard)
        values[:, i] = numbers * factor
    if len(standards) > 1:
        raise CopepodxError(
            f"{table.name} has some stages per volume and some per area. Name columns of one "
            "kind with stage= (--stage)."
        )
    if blanks and hints.blank is None:
        kind = "empty" if has_empty else "NA"
        report.assume(
            f"{counted(blanks, f'{kind} count')}: taken as not sampled. If an {kind} cell means "
            f"that none were found, give {hint('blank', 'zero')}."
        )
    return values, standards.pop()


def animals_by_row(table: Table, counts: Column, units: str, hints: Hints) -> Floats:
    """For the balance, each row's count; 0 where it is no sound count in these ``units``."""
    try:
        values: Floats = np.fmax(sound_numbers(table, counts), 0)
    except CopepodxError:
        return np.zeros(len(table))

    def factor(text: str | None) -> float:
        found = as_abundance_unit(text or "")
        return found[1] if found and found[0] == units else 0

    if isinstance(stated := _stated_units(table, counts), Column):
        factors: Floats = np.array([factor(text or hints.units) for text in stated.labels])
        return values * factors[stated.codes]
    return values * factor(hints.units or stated or _units_above(table))


def _own_units(column: Column) -> str:
    return column.units or ("" if column.stage else names.units_in_name(column.name)[0])


def _stated_units(table: Table, counts: Column) -> Column | str:
    """The units of a column of counts; or the column that has them, if they differ between rows."""
    own, column = _own_units(counts), table.column_of("unit")
    if column is None or standard_unit(own):
        return own
    if len({as_abundance_unit(text) for text in column.labels} - {None}) > 1:
        return column
    return max(column.labels, key=lambda text: (standard_unit(text), text)) or own


def _units_above(table: Table) -> str:
    """The units in the text above the table, if it names only one."""
    texts = filter(is_density, _UNITS_IN_TEXT.findall(table.preamble))
    above = {as_abundance_unit(text): text for text in texts}
    return str(above.popitem()[1]) if len(above) == 1 else ""


def _units(table: Table, counts: Column, hints: Hints, report: Report) -> tuple[str, Any]:
    """The standard unit of a column, and the factor to it for all rows or for each."""
    if isinstance(stated := _stated_units(table, counts), Column):
        return _units_by_row(table, counts, stated, hints, report)
    if hints.units and as_abundance_unit(stated) not in (None, as_abundance_unit(hints.units)):
        report.assume(f"The counts are read as {hints.units!r}, though the file says {stated!r}.")
    if not (stated := hints.units or stated) and (stated := _units_above(table)):
        report.assume(f"The units {stated!r} are taken from the text above the table.")
    if (found := as_abundance_unit(stated)) is None:
        problem = f"has the units {stated!r}, which are no abundance" if stated else "has no units"
        raise CopepodxError(
            f"{table.name}, column {counts.header!r} {problem}. Give animals per volume or per "
            f"area, {_EXAMPLES}, with units= (--units). Raw counts must first be divided by the "
            "volume filtered."
        )
    report.recognised["units"] = found[0] + ("" if stated == found[0] else f", from {stated!r}")
    return found


def _units_by_row(
    table: Table, counts: Column, column: Column, hints: Hints, report: Report
) -> tuple[str, Floats]:
    found = [as_abundance_unit(text or hints.units or "") or ("", 1.0) for text in column.labels]
    standards, factors = (np.array(part) for part in zip(*found, strict=True))
    if (unknown := (standards == "")[column.codes] & (numbers_of(table, counts) > 0)).any():
        raise table.fault(column, unknown, _NO_UNIT)
    texts = {u: np.array(column.labels)[standards == u].tolist() for u in standards.tolist() if u}
    if len(texts) > 1:
        raise NeedsHint(
            f"{table.name} has counts both per volume and per area.",
            {f"keep those in {unit}": {"select": {column.header: texts[unit]}} for unit in texts},
        )
    (standard,) = texts
    report.recognised["units"] = f"{standard}, from {listing(filter(None, column.labels))}"
    return standard, factors[column.codes]
