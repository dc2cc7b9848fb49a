"""What ``copepodx inspect`` prints. It is imported only when that command runs."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from copepodx._core import CALL, CallError, CopepodxError
from copepodx.cli._text import folded, print_text, printable
from copepodx.cli.output._supported import record_commands, survey_commands
from copepodx.cli.output._tables import MOST_ROWS, cell_text, print_table
from copepodx.io import Hints, Report, counted, listing, read_records, read_survey, stage_values_in
from copepodx.reporting import animal_sums
from copepodx.survey import Calendar, has_layers, integrate_depth, layer_bounds

_MOST_COLUMNS = 200
_COMMANDS = "Commands that these data support"


def print_inspection(files: list[str], keywords: dict[str, Any]) -> None:
    """Describe the files as a survey, or else as values by stage or as records."""
    hints = Hints(**keywords)
    if hints.columns:
        _print_records(read_records(files, hints, report := Report()), report)
        return
    try:
        survey = read_survey(files, hints, report := Report())
    except CallError:
        raise
    except CopepodxError as error:
        is_meant_as_survey = hints.stage or hints.abundance or hints.units
        if is_meant_as_survey or not _print_as_other(files, hints, str(error)):
            raise
    else:
        _print_survey(survey, report)


def _print_as_other(files: list[str], hints: Hints, why_no_survey: str) -> bool:
    """Whether the files could be described as something other than a survey."""
    try:
        records = read_records(files, hints, report := Report())
    except CopepodxError as error:
        # A fault in a column of records says more than "no stages" does.
        if "no copepod stages" in why_no_survey:
            raise error from None
        return False
    if CALL in records.attrs:
        return False
    if record_commands(records):
        _print_records(records, report)
        return True
    names = " ".join(map(str, records.variables)).lower()
    quantity = next((word for word in ("weight", "duration") if word in names), None)
    if not (quantity and "stage" in records and "no column of abundance" in why_no_survey):
        return False
    values = stage_values_in(files, quantity, hints, report := Report())
    print_text(f"{records.attrs['source']}: a {quantity} for each stage, for --{quantity}s", "")
    table = values.to_series().dropna().reset_index()
    header = [*table.columns[:-1], f"{quantity}\n{values.attrs.get('units', '')}"]
    rows = [[cell_text(cell, 6) for cell in row] for row in table.values[:MOST_ROWS].tolist()]
    print_table("Values", header, rows, labels=len(header) - 1)
    _print_notes(report)
    return True


def _print_survey(survey: xr.Dataset, report: Report) -> None:
    print_text(f"{survey.attrs['source']}: a survey", "")
    _print_pairs("Recognised", report.recognised)
    if report.columns:
        _print_pairs("Columns", {role: _first(names) for role, names in report.columns.items()})
    _print_pairs("Survey", dict(_axes(survey)))
    if survey["abundance"].chunks is None:
        _print_stages(survey)
    if report.balance and (sums := animal_sums(report)):
        rows = [[name, cell_text(amount, 9), share] for name, amount, share in sums]
        print_table("Animals", ["", f"sum of counts\n{report.balance.units}", "share"], rows)
    _print_notes(report)
    _print_pairs(_COMMANDS, survey_commands(survey))


def _first(headers: list[str]) -> str:
    more = len(headers) - _MOST_COLUMNS
    return ", ".join(headers[:_MOST_COLUMNS] + [f"and {more:,} more"] * (more > 0))


def _axes(survey: xr.Dataset) -> Iterable[tuple[str, str]]:
    counts = survey["abundance"]
    yield "abundance", ", ".join(f"{dim}: {size:,}" for dim, size in counts.sizes.items())
    if "time" in survey.variables:
        times = survey["time"].values.ravel()
        days = Calendar(times).days(times)
        first, last = (str(times[at(days)]) for at in (np.nanargmin, np.nanargmax))
        are_days = times.dtype.kind in "fiu"
        span = f"day {first} to {last}" if are_days else f"{first[:10]} to {last[:10]}"
        yield "time", f"{counted(len(np.unique(days[~np.isnan(days)])), 'time')}, {span}"
    if "depth" in counts.dims:
        bounds = layer_bounds(survey)
        if has_layers(survey):
            texts = [f"{top:g}-{bottom:g}" for top, bottom in bounds]
        else:
            texts = [f"{depth:g}" for depth in survey["depth"].values]
        shown = texts if len(texts) <= 8 else [*texts[:3], "...", texts[-1]]
        kind = "layer" if has_layers(survey) else "point"
        yield "depth", f"{counted(len(texts), kind)}: {', '.join(shown)} m"
    for name, coord in survey.coords.items():
        is_label = name in counts.dims or (not coord.ndim and coord.dtype.kind in "OU")
        if is_label and name not in ("time", "stage", "depth"):
            labels = np.atleast_1d(coord.values).tolist()
            numeric = coord.dtype.kind == "f" and len(labels) > 1
            yield str(name), f"{min(labels):g} to {max(labels):g}" if numeric else listing(labels)
    if others := [str(name) for name in survey.data_vars if name != "abundance"]:
        yield "also", ", ".join(others)


def _print_stages(survey: xr.Dataset) -> None:
    try:
        totals = integrate_depth(survey)["abundance"]
    except CopepodxError:
        totals = survey["abundance"]
    rows = []
    for stage in totals["stage"].values:
        values = totals.sel(stage=stage).values.astype(float)
        values = values[~np.isnan(values)]
        summary = [values.mean(), values.max()] if values.size else [np.nan] * 2
        rows.append([stage, values.size, int((values > 0).sum()), *summary])
    units = totals.attrs["units"]
    title = "Counts" + (" in the water column" if totals.ndim < survey["abundance"].ndim else "")
    title += ", over all taxa" if totals.sizes.get("taxon", 1) > 1 else ""
    print_table(title, ["stage", "sampled", "present", f"mean\n{units}", f"most\n{units}"], rows)


def _print_records(records: xr.Dataset, report: Report) -> None:
    sizes = ", ".join(f"{dim}: {size:,}" for dim, size in records.sizes.items())
    print_text(f"{records.attrs['source']}: records ({sizes}), not a survey", "")
    _print_pairs("Recognised", report.recognised)
    rows = []
    for name, values in records.data_vars.items():
        row = [name, values.attrs.get("units", ""), "", ""]
        if values.chunks is None:
            known = values.values[values.notnull().values]
            known = known[known != ""] if known.dtype.kind in "OU" else known
            row[2] = known.size
            if known.dtype.kind in "fiuM" and known.size:
                row[3] = " to ".join(cell_text(end.item(), 6) for end in (known.min(), known.max()))
            else:
                row[3] = listing(dict.fromkeys(known.tolist()), 3)
        rows.append(row)
    print_table("Columns", ["name", "units", "values", "range"], rows)
    _print_notes(report)
    _print_pairs(_COMMANDS, record_commands(records) or {"none": ""})


def _print_pairs(title: str, pairs: dict[str, str]) -> None:
    size = max((len(printable(name)) for name in pairs), default=0) + 4
    print(title)
    for name, text in pairs.items():
        lead = f"  {printable(name)}"
        print(folded(text, lead.ljust(size), " " * size) or lead)
    print()


def _print_notes(report: Report) -> None:
    parts = {"Assumed": report.assumed + report.routine, "Left out": report.left_out}
    for title, notes in parts.items():
        lines = [folded(note, "  - ", "    ") for note in notes] or ["  nothing"]
        print(title, *lines, "", sep="\n")
