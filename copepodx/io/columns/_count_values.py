"""The numbers in a table's columns of counts: their units, their blanks and their faults."""

import re
from dataclasses import dataclass

import numpy as np

from copepodx._core import CopepodxError, Floats
from copepodx.io._advice import needs_hint
from copepodx.io._hints import Hints
from copepodx.io._report import Report, counted, hint, listing
from copepodx.io.columns._layout import Layout
from copepodx.io.columns._names import as_abundance_unit, is_density, units_in_name
from copepodx.io.columns._numbers import distinct_numbers, is_missing_code, numbers_of
from copepodx.io.formats._table import Column, Mask, Table

_UNITS_IN_TEXT = re.compile(
    r"(?:(?:[x\u00d7]?10\S*|thousands?|millions?)(?: of)? )?"
    r"(?:ind\w*\.?|no\.?|numbers?|#) ?(?:/|per )? ?(?:10+ ?)?(?:m[-^* \u207b]*[23\u00b2\u00b3]"
    r"|(?:cubic|square) met(?:er|re)|l(?:it(?:er|re)|-1)?)(?![\w/])|(?<=[(\[])[^()\[\]]+(?=[)\]])",
    re.IGNORECASE,
)
_EXAMPLES = "such as 'm-3', 'ind/L', 'per 100 m3' or 'm-2'"
_NO_UNIT = f"is not a unit of abundance, {_EXAMPLES}. Correct it."


@dataclass(frozen=True)
class CountColumn:
    """A column of counts, and the units that its header or name states."""

    column: Column
    units: str


def count_columns(layout: Layout) -> list[CountColumn]:
    """The one column of counts in a long table, or those of a wide one."""
    if layout.wide:
        return [CountColumn(layout.table.columns[c.position], c.units) for c in layout.wide]
    if not (columns := layout.table.in_role("counts")):
        raise CopepodxError(
            f"{layout.table.name}: the column that was taken for the abundance holds the dates, "
            "the depths or another label of the samples. Name the counts with abundance= "
            "(--abundance)."
        )
    (column,) = columns
    return [CountColumn(column, column.units or units_in_name(column.name)[0])]


def rows_of_abundance(table: Table, hints: Hints, report: Report) -> Mask:
    """The rows that the column of units does not show to be biomass or the like."""
    everything = np.ones(len(table), bool)
    if not (by_row := table.in_role("unit")):
        return everything
    column, has_parameters = by_row[0], bool(table.in_role("parameter"))
    is_count = np.array([is_density(label) for label in column.labels])
    standards = np.array([(as_abundance_unit(label) or ("",))[0] for label in column.labels])
    if has_parameters and {"m-2", "m-3"} <= set(standards[is_count]):
        # The same catch, given once per volume and once per area.
        is_count &= standards == (as_abundance_unit(hints.units or "") or ("m-3",))[0]
    other = ~is_count & np.array([bool(label) for label in column.labels])
    if not (is_count.any() and other.any()):
        return everything
    if not has_parameters and not all(
        re.search(r"g\b|%|^[mcµu]?m[23]?$|^m?l$|^individuals$", column.labels[i])
        for i in np.flatnonzero(other)
    ):
        raise table.fault(column, other[column.codes], _NO_UNIT)
    report.leave_out(
        f"{counted(other[column.codes].sum(), 'row')} in "
        f"{listing(np.array(column.labels)[other])}: not the abundance that is read, so left out."
    )
    return np.asarray(~other[column.codes])


def count_values(
    table: Table, columns: list[CountColumn], hints: Hints, report: Report
) -> tuple[Floats, str]:
    """The counts as (row, column), and their standard units. Every cell must be sound."""
    values = np.empty((len(table), len(columns)))
    # R writes every blank as NA; but beside real blanks, NA says something else.
    has_empty = any(c.column.empty.any() for c in columns)
    standards, blanks = set(), 0
    for i, counts in enumerate(columns):
        column = counts.column
        numbers = numbers_of(table, column, report)
        if (numbers < 0).any():
            mend = "Correct it, or write NA if it stands for a missing sample."
            raise table.fault(column, numbers < 0, f"is a negative abundance. {mend}")
        if np.isnan(numbers).any():
            blank = column.empty[column.codes] if has_empty else _written_as_blank(column)
            blanks += int(blank.sum())
            numbers[blank] = 0 if hints.blank == "zero" else np.nan
        standard, factor = _units(table, counts, hints, report)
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


def animals_by_row(table: Table, counts: CountColumn, units: str, hints: Hints) -> Floats:
    """For the balance, each row's count; 0 where it is no sound count in these ``units``."""
    try:
        values, bad = distinct_numbers(table, counts.column)
    except CopepodxError:
        return np.zeros(len(table))
    values = np.where(bad | is_missing_code(values) | ~(values > 0), 0, values)[counts.column.codes]
    by_row = _varying_units(table, counts)
    if by_row is not None:
        found = [as_abundance_unit(text or hints.units or "") for text in by_row.labels]
        factors = np.array([u[1] if u and u[0] == units else 0 for u in found])
        return np.asarray(values * factors[by_row.codes])
    found_unit = as_abundance_unit(hints.units or _stated(table, counts) or _units_above(table))
    return values * (found_unit[1] if found_unit and found_unit[0] == units else 0)


def _written_as_blank(column: Column) -> Mask:
    """The rows with NA or the like. A cell that says "not sampled" is never a blank."""
    said = np.zeros(len(column.distinct), bool)
    at = np.unique(column.codes[~column.filled])
    said[at] = [str(cell).strip().lower() == "not sampled" for cell in column.distinct[at]]
    return np.asarray(~column.filled & ~said[column.codes])


def _varying_units(table: Table, counts: CountColumn) -> Column | None:
    """The column of units, if the counts depend on it and it holds more than one."""
    for column in () if as_abundance_unit(counts.units) else table.in_role("unit"):
        if len({as_abundance_unit(text) for text in column.labels} - {None}) > 1:
            return column
    return None


def _stated(table: Table, counts: CountColumn) -> str:
    for column in () if as_abundance_unit(counts.units) else table.in_role("unit"):
        best = max(column.labels, key=lambda text: (as_abundance_unit(text) is not None, text))
        return best or counts.units
    return counts.units


def _units_above(table: Table) -> str:
    """The units in the text above the table, if it names only one."""
    texts = filter(is_density, _UNITS_IN_TEXT.findall(table.preamble))
    above = {as_abundance_unit(text): text for text in texts}
    return str(above.popitem()[1]) if len(above) == 1 else ""


def _units(
    table: Table, counts: CountColumn, hints: Hints, report: Report
) -> tuple[str, float | Floats]:
    """The standard unit of a column, and the factor to it for all rows or for each."""
    if (by_row := _varying_units(table, counts)) is not None:
        return _units_by_row(table, counts.column, by_row, hints, report)
    stated = _stated(table, counts)
    if hints.units is not None:
        if as_abundance_unit(stated) not in (None, as_abundance_unit(hints.units)):
            report.assume(
                f"The counts are read as {hints.units!r}, though the file says {stated!r}."
            )
        stated = hints.units
    elif not stated and (stated := _units_above(table)):
        report.assume(f"The units {stated!r} are taken from the text above the table.")
    if (found := as_abundance_unit(stated)) is None:
        problem = f"has the units {stated!r}, which are no abundance" if stated else "has no units"
        raise CopepodxError(
            f"{table.name}, column {counts.column.header!r} {problem}. Give animals per volume or "
            f"per area, {_EXAMPLES}, with units= (--units). Raw counts must first be divided by "
            "the volume filtered."
        )
    report.recognised["units"] = found[0] + ("" if stated == found[0] else f", from {stated!r}")
    return found


def _units_by_row(
    table: Table, counts: Column, column: Column, hints: Hints, report: Report
) -> tuple[str, Floats]:
    found = [as_abundance_unit(text or hints.units or "") for text in column.labels]
    unknown = np.array([u is None for u in found])[column.codes] & (numbers_of(table, counts) > 0)
    if unknown.any():
        raise table.fault(column, unknown, _NO_UNIT)
    texts: dict[str, list[str]] = {}
    for unit, text in zip(found, column.labels, strict=True):
        texts.setdefault(unit[0] if unit else "", []).append(text)
    texts.pop("", None)
    if len(texts) > 1:
        raise needs_hint(
            f"{table.name} has counts both per volume and per area.",
            {f"keep those in {unit}": {"select": {column.header: texts[unit]}} for unit in texts},
        )
    standard = next(iter(texts))
    report.recognised["units"] = f"{standard}, from {listing(filter(None, column.labels))}"
    return standard, np.array([unit[1] if unit else 1.0 for unit in found])[column.codes]
