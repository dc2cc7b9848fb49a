"""The one table that sums up a folder of results."""

import csv
import functools
import itertools
import json
import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from copepodx._core import CopepodxError
from copepodx.archive._names import SUMMARY, known_results
from copepodx.archive._overview import Overview
from copepodx.archive.checkpoint._workspace import Workspace
from copepodx.io.write import as_table, atomic_path, row_dims, spreadsheet_text

MOST_ROWS_OF_A_FILE = 1000
OWN_COLUMNS = ("file", "result", "outcome", "cause")
Row = dict[str, Any]


def summary_rows(overview: Overview) -> list[Row]:
    """A row for each estimate; or, where there are many, one row of counts and medians."""
    status = overview.shown["status"]
    dims = row_dims(overview.shown) - {"stage"} | set(status.dims)
    totals = overview.shown.drop_vars(
        name
        for name, variable in overview.shown.variables.items()
        if not set(variable.dims) <= dims or str(name).startswith("option_")
    )
    if math.prod(totals.sizes.values()) <= MOST_ROWS_OF_A_FILE and not overview.steps:
        table = as_table(totals).rename(columns={name: f"input_{name}" for name in OWN_COLUMNS})
        rows = table.astype(object).where(table.notna(), None).to_dict("records")
        return list(json.loads(json.dumps(rows, default=_text)))
    row: Row = {"estimates": overview.total, "flagged": overview.flagged, "medians_of": status.size}
    for name, values in totals.data_vars.items():
        if values.dtype.kind == "f" and (finite := values.values[np.isfinite(values.values)]).size:
            units = values.attrs.get("units", "1")
            row[f"median_{name}" + f" [{units}]" * (units != "1")] = float(np.median(finite))
    return [row]


def write_summary(
    folder: Path, results: dict[str, str], errors: dict[str, CopepodxError], recipe: str
) -> None:
    """Write the rows of all results, which need not fit in memory, nor have the same columns."""
    rows = functools.partial(_rows, folder.resolve(), results, errors, recipe)
    columns = dict.fromkeys(itertools.chain(OWN_COLUMNS, itertools.chain.from_iterable(rows())))
    with (
        atomic_path(folder / SUMMARY) as path,
        path.open("w", encoding="utf-8-sig", errors="backslashreplace", newline="") as stream,
    ):
        writer = csv.writer(stream)
        writer.writerow(map(spreadsheet_text, columns))
        writer.writerows([spreadsheet_text(row.get(name)) for name in columns] for row in rows())


def _rows(
    folder: Path, results: dict[str, str], errors: dict[str, CopepodxError], recipe: str
) -> Iterator[Row]:
    """The rows of this run's inputs, and then of the folder's other results."""
    for name in results | errors:
        if name in errors:
            yield {"file": name, "outcome": "failed", "cause": str(errors[name])}
        else:
            own = {"file": name, "result": results[name], "outcome": "done"}
            yield from (own | r for r in Workspace(folder / results[name]).record()["rows"] or [{}])
    ours = set(results.values())
    for name, key in known_results(folder).items():
        if name not in ours and (space := Workspace(folder / name)).is_intact():
            record = space.record()
            own = {"file": os.path.normpath(folder / key), "result": name}
            if record.get("recipe") == recipe:
                yield from (own | {"outcome": "earlier run"} | row for row in record["rows"])
            else:
                yield own | {"outcome": "other options"}


def _text(value: Any) -> Any:
    return value.item() if isinstance(value, np.number) else str(value).removesuffix(" 00:00:00")
