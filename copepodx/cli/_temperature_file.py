"""Reading the file that ``--temperature`` names, which has its own dates and depths."""

from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from copepodx._core import CopepodxError
from copepodx.io import has_role, open_records

_DATE_PARTS = ("year", "month", "day")


def read_temperature(path: Path, date_order: Any) -> xr.DataArray:
    """The file's temperature, along whichever of ``time``, ``depth`` and ``station`` it has."""
    records = open_records(path, date_order=date_order)
    names = [str(name) for name in records.variables]
    found = [
        name
        for name in names
        if has_role(name, "temperature")
        or "temperature" in str(records[name].attrs.get("standard_name"))
    ]
    if len(found) != 1 or records[found[0]].dtype.kind not in "fiu":
        raise CopepodxError(
            f"{path.name} needs exactly one column of temperatures, as numbers, but has "
            f"{', '.join(found or names)}. Call that one 'temperature', and rename any other."
        )
    values = records[found[0]]
    if values.dims == ("record",):
        return _from_rows(path.name, records, found[0]).assign_attrs(values.attrs)
    axes = {dim: _axis(str(dim), values[dim].dtype.kind) or dim for dim in values.dims}
    values = values.rename({old: new for old, new in axes.items() if old != new})
    single = [dim for dim, size in values.sizes.items() if size == 1 and dim != "time"]
    return values.squeeze(single, drop=True)


def _axis(name: str, kind: str) -> str | None:
    """What a column or dimension is, going by its name and its kind of values."""
    if kind == "M":
        return "time"
    return next((role for role in ("time", "depth", "station") if has_role(name, role)), None)


def _from_rows(file: str, records: xr.Dataset, name: str) -> xr.DataArray:
    table = records.to_dataframe()
    parts = {r: str(c) for r in _DATE_PARTS for c in table if has_role(str(c), r)}
    if len(parts) == len(_DATE_PARTS) and not any(kind.kind == "M" for kind in table.dtypes):
        dates = pd.to_datetime(pd.DataFrame({role: table.pop(c) for role, c in parts.items()}))
        table.insert(0, "date", dates)
    axes: dict[str, Any] = {}
    for column in sorted(table, key=lambda column: table[column].dtype.kind != "M"):
        if axis := _axis(str(column), table[column].dtype.kind):
            axes.setdefault(axis, column)
    if "station" in axes and table[axes["station"]].nunique() == 1:
        del axes["station"]
    if not axes:
        raise CopepodxError(f"{file} has no column of dates or depths. Add one, or give a number.")
    rows = table.groupby(list(axes.values()))
    others = [str(column) for column in table if column not in (name, *axes.values())]
    if differing := [column for column in others if rows[column].nunique().max() > 1]:
        raise CopepodxError(
            f"{file} has several rows for one {' and '.join(axes)}, which differ in "
            f"{', '.join(differing)}. Keep the rows that belong to the survey, or remove those "
            "columns to have the rows averaged."
        )
    field = xr.DataArray.from_series(rows[name].mean().rename_axis(list(axes)))
    if "depth" in axes:
        field["depth"].attrs = records[axes["depth"]].attrs
    return field
