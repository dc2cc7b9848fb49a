"""Giving the variables of a cohort analysis their coordinates and attributes."""

import itertools
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from xarray.indexes import PandasIndex

from copepodx._core import coords_for
from copepodx.cohort._settings import DAY_NUMBERS, Settings
from copepodx.cohort._status import CohortFlags, Method
from copepodx.survey import DEPTH_ATTRS, VISIT, Calendar, PreparedSurvey
from copepodx.traits import SurveyTraits, survey_result

REFERENCE = "Aksnes and Magnesen (1988), Marine Ecology Progress Series 45: 57-68"
ORIGIN_YEAR = "origin_year"
_METHOD_ATTRS = {
    "long_name": "estimator used",
    "flag_values": np.array(list(Method), np.int8),
    "flag_meanings": " ".join(method.name.lower() for method in Method),
}


def label_result(
    variables: dict[str, xr.Variable],
    prepared: PreparedSurvey,
    traits: SurveyTraits | None,
    settings: Settings,
    call: str,
    options: dict[str, Any],
) -> xr.Dataset:
    """The result Dataset."""
    survey, calendar = prepared.survey, prepared.calendar
    has_cohorts = settings.windows is not None or settings.room is not None
    samples = "sample_time" if prepared.sample_dim == "time" else VISIT
    cohorts = variables["status"].sizes["cohort"]
    batch = variables["status"].isel(cohort=0)
    for name, variable in variables.items():
        dims, data = (
            [samples if dim == "sample_time" else dim for dim in variable.dims],
            variable.data,
        )
        if "cohort" in dims and not has_cohorts:
            data = data[(slice(None),) * dims.index("cohort") + (0, ...)]
            dims.remove("cohort")
        variables[name] = xr.Variable(dims, data, fastpath=True)
    own = _own_coords(survey, settings, calendar, samples, cohorts if has_cohorts else None)
    coords = _all_coords(own, coords_for([batch], prepared.labelled), {*variables, "time", "depth"})
    result = survey_result(
        xr.Dataset(variables, coords),
        prepared,
        traits,
        call=call,
        options=options,
        references=REFERENCE,
        flags=CohortFlags,
    )
    if calendar.year is not None:
        comment = f"day of the year {ORIGIN_YEAR}; 1 January at 00:00 is 1"
        for name in variables.keys() & DAY_NUMBERS:
            result.variables[name].attrs["comment"] = comment
    if "method" in variables:
        result.variables["method"].attrs = dict(_METHOD_ATTRS)
    if not settings.checks_fit:
        _leave_out(CohortFlags.POOR_FIT, result.variables["status"].attrs)
    return result


def _leave_out(flag: CohortFlags, attrs: dict[Any, Any]) -> None:
    """A flag that was not checked is not declared, so that nobody takes it for passed."""
    kept = attrs["flag_masks"] != flag
    attrs["flag_masks"] = attrs["flag_masks"][kept]
    for name, separator in (("flag_meanings", " "), ("comment", "\n")):
        attrs[name] = separator.join(itertools.compress(attrs[name].split(separator), kept))


def _all_coords(own: dict[str, Any], carried: xr.Coordinates, taken: set[str]) -> xr.Coordinates:
    """The result's own coordinates, and those of the batch whose names are still free."""
    variables = {k: v for k, v in carried.variables.items() if k not in taken and k not in own}
    indexes = {name: index for name, index in carried.xindexes.items() if name in variables}
    for name, (dims, values, attrs) in own.items():
        if list(dims) == [name]:
            indexes[name] = index = _index(name, values)
            variables[name] = index.create_variables()[name]
            variables[name].attrs = attrs
        else:
            variables[name] = xr.Variable(dims, values, attrs)
    return xr.Coordinates(variables, indexes)


def _index(name: str, values: Any) -> PandasIndex:
    # Left to xarray, an index costs more than the fit of a small survey.
    if values.dtype.kind == "O" and name in ("time", "sample_time"):
        return PandasIndex(values, name, values.dtype)  # cftime has an index of its own
    kind = pd.DatetimeIndex if values.dtype.kind == "M" else pd.Index
    return PandasIndex(
        kind(values, dtype=values.dtype, name=name), name, values.dtype, fastpath=True
    )


def _own_coords(
    survey: xr.Dataset, settings: Settings, calendar: Calendar, samples: str, cohorts: int | None
) -> dict[Any, Any]:
    used = set().union(*settings.dims().values())
    coords: dict[Any, Any] = {}
    if "stage" in used:
        coords["stage"] = (["stage"], np.array(settings.grouping.labels, object), {})
    if settings.split is not None and "member_stage" in used:
        coords["member_stage"] = (["member_stage"], np.array(settings.split.labels, object), {})
    if cohorts is not None:
        labels = (
            [window.label for window in settings.windows]
            if settings.windows
            else range(1, cohorts + 1)
        )
        coords["cohort"] = (["cohort"], np.array(labels, np.int32), {})
    if calendar.year is not None:
        years = np.array(
            [w.year for w in settings.windows] if settings.windows else calendar.year, np.int32
        )
        about = {"long_name": "year from which entry_time and the sampled period are counted"}
        coords[ORIGIN_YEAR] = (("cohort",) * years.ndim, years, about)
    in_days = {"units": "d"} if calendar.year is None else {}
    if "sample_time" in used:
        time = survey.variables["time"]
        dims = [samples if dim == "time" else dim for dim in time.dims]
        coords["sample_time"] = (dims, time.data, in_days)
    if "time" in used:
        days = settings.first_day + np.arange(settings.day_count, dtype=float)
        coords["time"] = (["time"], calendar.times(days), in_days)
    if settings.layers is not None:
        depth = survey.variables["depth"].values
        own_layers = len(depth) == len(settings.layers) and bool(
            ((depth >= settings.layers[:, 0]) & (depth <= settings.layers[:, 1])).all()
        )
        centres = depth if own_layers else settings.layers.mean(1)
        coords["depth"] = (["depth"], centres, DEPTH_ATTRS | {"bounds": "depth_bounds"})
        coords["depth_bounds"] = (("depth", "bounds"), settings.layers, {})
    return coords
