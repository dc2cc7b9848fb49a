"""Tables of weights, durations or other values by stage."""

import math
import re
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from copepodx._core import CopepodxError, conversion
from copepodx.io._hints import Hints
from copepodx.io._limits import check_dense_size
from copepodx.io._report import Report, listing
from copepodx.io.columns._labels import labels_of, sorted_labels
from copepodx.io.columns._layout import with_stages
from copepodx.io.columns._names import clean, has_role, key
from copepodx.io.columns._numbers import numbers_of, numeric_share
from copepodx.io.columns._stage_columns import numbered_as_copepodite, split_stage
from copepodx.io.columns._weights import bases_by_row, with_weight_roles
from copepodx.io.formats._sources import Source, open_source
from copepodx.io.formats._table import Column, Table, stacked
from copepodx.io.netcdf import open_netcdf, reading_netcdf
from copepodx.survey import parse_stage

_NAMES = {
    "weight": "weight|mass|carbon|^(dw|dm|ww|afdw|wt|w)$",
    "duration": "duration|^days?$|^d$|time",
}
_UNITS = {"weight": "ug", "duration": "d", "mortality": "d-1", "growth": "d-1"}
_UNITS_IN_NAME = re.compile(r"(?:^|[ _])([µμumn]?g|days?|h|hours)(?:[ _]?(?:c|dw))?(?:$|[ _])")
_SPREAD = re.compile(r"(?<![a-z])(sd|se|std|sem|cv|min|max|error|n)(?![a-z])")


def read_stage_values(path: Source, *, quantity: str | None = None) -> xr.DataArray:
    """A table of values by stage, and perhaps by ``taxon`` or ``station``, with their units.

    The stages may run down a column or along the header. ``quantity``, such as ``"weights"``,
    picks among several columns of numbers.
    """
    report = Report()
    values = stage_values_in(path, (quantity or "value").removesuffix("s"), Hints(), report)
    report.warn()
    return values


def stage_values_in(path: Source, what: str, hints: Hints, report: Report) -> xr.DataArray:
    """`read_stage_values`, with its account of the reading put in ``report``."""
    opened = open_source(path, hints, _has_stages, report)
    if opened.netcdf:
        return _from_netcdf(opened.netcdf[0], what)
    table = _with_stages(stacked(opened.tables))
    labels = {role: c for role in ("taxon", "station") if (c := table.first_as(role)) is not None}
    if stage := table.column_of("stage"):
        columns = [_value_column(table, [stage, *labels.values()], what)]
        stages = _stage_texts(table, stage)
        table = with_weight_roles(table, columns[0]) if what == "weight" else table
    else:
        columns, stages = table.wide, np.repeat([column.stage for column in table.wide], len(table))
    keys = {dim: np.tile(labels_of(table, c, report), len(columns)) for dim, c in labels.items()}
    if len({column.taxon for column in columns}) > 1:
        keys["taxon"] = np.repeat([column.taxon for column in columns], len(table))
    values, units = _values(table, columns, what, report)
    array = _as_array(table, values, stages, keys, report).rename(what)
    bases = {b for c in columns for b in bases_by_row(table, c)[c.filled] if b and what == "weight"}
    if len(bases) > 1:
        raise CopepodxError(
            f"{table.name} mixes kinds of weight, such as carbon and dry weight, which cannot be "
            "used together. Convert them to one kind."
        )
    attrs = {"units": units, "basis": "".join(bases - {"other"})}
    return array.assign_attrs({name: text for name, text in attrs.items() if text})


def _with_stages(table: Table) -> Table:
    ends = {c.name: split_stage(c.name)[1] or c.name for c in table.columns}
    staged = {stage: name for name, stage in ends.items() if parse_stage(stage)}
    try:
        return with_stages(table, Hints(), Report())
    except CopepodxError:
        # Names such as "weight CI" are passed over in a survey, where they are no counts.
        if not staged or len(staged) < sum(parse_stage(s) is not None for s in ends.values()):
            raise
        return with_stages(table, Hints(stage=staged), Report())


def _has_stages(table: Table) -> bool:
    try:
        return bool(_with_stages(table))
    except CopepodxError:
        return False


def _stage_texts(table: Table, column: Column) -> Any:
    if not column.filled.all():
        raise table.fault(column, ~column.filled, "is no stage. Fill it in, or delete it.")
    texts = [numbered_as_copepodite(label) for label in column.labels]
    texts = texts if all(parse_stage(t) for t in texts if t[:1].isdigit()) else column.labels
    stages = np.array(texts, object)[column.codes]
    if (sex := table.first_as("sex")) is not None:
        sexed = stages + " " + sex.by_row()
        stages = np.where([parse_stage(text) is not None for text in sexed], sexed, stages)
    return stages


def _value_column(table: Table, labels: list[Column], what: str) -> Column:
    others = [c for c in table.columns if c not in labels and not c.is_unused()]
    named = [c for c in others if re.search(_NAMES.get(what, re.escape(key(what))), key(c.name))]
    numeric = [column for column in others if numeric_share(column) >= 0.5]
    named = [column for column in named if column in numeric] or named
    found = [c for c in named if not _SPREAD.search(c.name.lower())] or numeric
    if len(found) > 1 and not named and what in _UNITS:
        found = [c for c in found if _scale(c.units, _UNITS[what]) is not None] or found
    if len(found) == 1:
        return found[0]
    problem = f"{listing(found)} could each be" if found else "no column holds"
    raise CopepodxError(
        f"{table.name}: {problem} the {what} of each stage. Keep one column of numbers, headed "
        f"like '{what} [{_UNITS.get(what, 'units')}]'."
    )


def _scale(units: str, target: str) -> float | None:
    try:
        return conversion(units, target, "")[0] if units else None
    except CopepodxError:
        return None


def _stated_units(table: Table, column: Column, what: str) -> str:
    """The units in a column's header or name, or in brackets in the title above it."""
    in_name = _UNITS_IN_NAME.search(column.name.lower())
    above = re.findall(r"[(\[]([^()\[\]]+)[)\]]", table.preamble)
    above = [text for text in above if _scale(text, _UNITS.get(what, "ug"))]
    return column.units or (in_name[1] if in_name else next(iter(above), ""))


def _values(table: Table, columns: list[Column], what: str, report: Report) -> tuple[Any, str]:
    """All values, in the units of the first."""
    by_row, values, units = table.first_as("weight_unit") or table.first_as("unit"), [], []
    for column in columns:
        numbers = numbers_of(table, column, report)
        if (numbers < 0).any():
            raise table.fault(column, numbers < 0, f"is a negative {what}. Correct it.")
        values.append(numbers)
        stated = _stated_units(table, column, what)
        units += [stated] * len(table) if by_row is None or stated else list(by_row.by_row())
    usual = next(filter(None, units), "")
    scales = dict.fromkeys(units, 1.0)
    for other in set(units) - {"", usual}:
        target = _UNITS.get(what, usual)
        sizes = [conversion(unit, target, table.name)[0] for unit in (other, usual)]
        scales[other] = sizes[0] / sizes[1]
    if not usual and what in _UNITS:
        report.assume(
            f"{table.name} gives no units, so each {what} is taken to be in {_UNITS[what]}."
        )
    return np.concatenate(values) * [scales[unit] for unit in units], str(usual)


def _as_array(
    table: Table, values: Any, texts: Any, keys: dict[str, Any], report: Report
) -> xr.DataArray:
    parsed = [parse_stage(text) for text in texts]
    labels = np.array([s.label if s else t for s, t in zip(parsed, texts, strict=True)], object)
    axes = {dim: sorted_labels(pd.Series(found, dtype=object)) for dim, found in keys.items()}
    axes = {dim: axis for dim, axis in axes.items() if len(axis[0]) > 1}
    axes["stage"] = pd.factorize(labels)[::-1]
    sizes = {dim: len(axis[0]) for dim, axis in axes.items()}
    check_dense_size(table.name, sizes, "Shorten it.")
    cell = np.ravel_multi_index([codes for _, codes in axes.values()], [*sizes.values()])
    rows = pd.DataFrame({"cell": cell, "sex": [s and s.sex for s in parsed], "value": values})
    if (rows := rows.dropna(subset="value").drop_duplicates()).empty:
        raise CopepodxError(f"{table.name} has stages but no values. Fill them in.")
    if (second := rows.duplicated(["cell", "sex"])).any():
        at = rows.index[second][0]
        raise CopepodxError(
            f"{table.place(at % len(table))}: {labels[at]} has a second, different value. Keep "
            "one, or add a taxon or station column that tells them apart."
        )
    if not rows["cell"].is_unique:
        report.assume(f"{table.name} gives the sexes of a stage apart, and their mean is used.")
    mean = rows.groupby("cell")["value"].mean().reindex(range(math.prod(sizes.values())))
    return xr.DataArray(mean.to_numpy().reshape(*sizes.values()), {d: axes[d][0] for d in axes})


def _from_netcdf(path: Any, what: str) -> xr.DataArray:
    with open_netcdf(path, once=True) as data, reading_netcdf(path.name):
        dim = next((str(d) for d in data.dims if has_role(str(d), "stage")), "stage")
        staged = [str(name) for name, values in data.data_vars.items() if dim in values.dims]
        named = [name for name in staged if key(name).removesuffix("s") == key(what)] or staged
        if len(named) != 1:
            raise CopepodxError(
                f"{path.name} has no single variable by stage to take as the {what}, but "
                f"{listing(named) or 'none'}. Call the right one {what!r}."
            )
        values = data[named[0]].load().rename({dim: "stage"} if dim != "stage" else {})
    if "stage" in values.coords:
        values = values.assign_coords(stage=[clean(v) for v in values["stage"].values.tolist()])
    return values
