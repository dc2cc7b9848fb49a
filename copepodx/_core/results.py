"""Assembling a result: metadata on every variable, and a record of how it was made."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from copepodx._core.arguments import is_lazy
from copepodx._core.errors import CallError
from copepodx._core.status import Flags
from copepodx._core.units import is_quantity, registry, units_of, without_quantity
from copepodx._core.variables import attrs_of
from copepodx._core.version import VERSION

CALL = "copepodx_call"
OPTIONS = "copepodx_options"
READING = "copepodx_reading"
POOLING = "copepodx_pooling"
INPUT_FILES = "copepodx_input_files"
_MOST_VALUES_IN_ATTRIBUTE = 1000


def described(values: xr.DataArray, name: str) -> xr.DataArray:
    """``values`` under a result variable's name and attributes, and nothing inherited."""
    result = values.copy(deep=False)
    result.name, result.attrs, result.encoding = name, attrs_of(name), {}
    return result


def chosen_outputs(outputs: str | Iterable[str] | None, available: Iterable[str]) -> list[str]:
    """The ``available`` variables that a user's ``outputs=`` asks for, in their usual order.

    None asks for all of them, and ``status`` is always among them.
    """
    names = list(dict.fromkeys([*available, "status"]))
    if outputs is None:
        return names
    is_list = isinstance(outputs, Iterable) and not isinstance(outputs, str)
    asked = list(outputs) if is_list else [outputs]
    if unknown := [name for name in asked if name not in names]:
        raise CallError(
            f"outputs names {', '.join(map(repr, unknown))}, which this call does not return. "
            f"With these arguments it returns {', '.join(names)}."
        )
    return [name for name in names if name in asked or name == "status"]


def make_result(
    variables: Mapping[str, xr.DataArray] | xr.Dataset,
    *,
    call: str,
    options: Mapping[str, Any],
    references: str,
    flags: type[Flags] | Mapping[str, type[Flags]] | None = None,
    source: xr.Dataset | None = None,
) -> xr.Dataset:
    """The result of the public function ``call``, named as it is reached from ``copepodx``.

    ``options`` are the keywords that, with the data, repeat the call. They are kept as JSON; a
    large or lazy array among them becomes the variable ``option_<name>``. ``source`` is the
    survey, whose origin is carried over. A Dataset of ``variables`` is changed in place.

    ``flags`` describes each variable that is named ``status`` or ends in ``_status``. It is one
    class for all of them, or a mapping from each one's name to its class.
    """
    result = variables if isinstance(variables, xr.Dataset) else xr.Dataset(variables)
    for name in map(str, result.variables.keys() - result.coords.keys()):
        variable = result.variables[name]
        if flags is not None and (name == "status" or name.endswith("_status")):
            variable.attrs = (flags[name] if isinstance(flags, Mapping) else flags).cf_attrs()
        else:
            variable.attrs = attrs_of(name)
        variable.encoding = {}
    recorded = {name: _record(result, name, value) for name, value in options.items()}
    result.attrs = {
        "references": references,
        "copepodx_version": VERSION,
        CALL: call,
        OPTIONS: json.dumps(recorded, ensure_ascii=False, default=_for_json),
    }
    return result if source is None else carry_origin(source, result)


def input_files(dataset: xr.Dataset) -> list[str]:
    """The files that a dataset, or the data behind a result, came from.

    They are kept in the encoding, which is not saved, so a result file holds no local paths.
    """
    encodings = [dataset.encoding, *(v.encoding for v in dataset.variables.values())]
    opened = {str(encoding["source"]) for encoding in encodings if "source" in encoding}
    return sorted({*dataset.encoding.get(INPUT_FILES, ()), *opened})


def carry_origin(data: xr.Dataset, result: xr.Dataset) -> xr.Dataset:
    """``result``, marked in place with where ``data`` came from and how they were prepared."""
    carried = "source", READING, POOLING
    result.attrs |= {name: data.attrs[name] for name in carried if name in data.attrs}
    result.encoding[INPUT_FILES] = input_files(data)
    return result


def recorded_options(result: xr.Dataset) -> dict[str, Any]:
    """The keywords that a result was made with.

    Parameters
    ----------
    result : xarray.Dataset
        A result, fresh or opened from its file. ``result.attrs["copepodx_call"]`` names the
        function that made it.

    Returns
    -------
    dict
        Keywords that, with the same data, repeat the call.

    Examples
    --------
    >>> import copepodx as cx
    >>> survey = cx.examples.lindaspollene()
    >>> result = cx.production(survey, method="manly")
    >>> cx.production(survey, **cx.recorded_options(result)).equals(result)
    True
    """

    def restore(entry: dict[str, Any]) -> Any:
        if set(entry) == {"variable", "dims"}:
            stored = result[entry["variable"]].reset_coords(drop=True)
            return stored.rename({k: v for k, v in entry["dims"].items() if k != v})
        if set(entry) == {"magnitude", "units"}:
            return registry().Quantity(entry["magnitude"], entry["units"])
        return xr.DataArray.from_dict(entry) if {"dims", "data", "coords"} <= set(entry) else entry

    options: dict[str, Any] = json.loads(result.attrs.get(OPTIONS, "{}"), object_hook=restore)
    return options


def _record(result: xr.Dataset, name: str, value: Any) -> Any:
    """An option, or where to find it if it is stored as a variable. A dict holds more options."""
    if isinstance(value, Mapping):
        return {str(key): _record(result, str(key), item) for key, item in value.items()}
    if not isinstance(value, xr.DataArray):
        return value
    value = without_quantity(value)
    has_dates = any(index.dtype.kind == "M" for index in value.indexes.values())
    if has_dates or value.size > _MOST_VALUES_IN_ATTRIBUTE or is_lazy(value):
        return _store_as_variable(result, name, value)
    units = {"units": value.attrs["units"]} if "units" in value.attrs else {}
    if not (value.ndim or units):
        return value.item()
    labels = {dim: index for dim, index in value.indexes.items() if dim in value.dims}
    coords = {dim: {"dims": [dim], "data": index.tolist()} for dim, index in labels.items()}
    return {"dims": value.dims, "attrs": units, "data": value.values.tolist(), "coords": coords}


def _store_as_variable(result: xr.Dataset, name: str, value: xr.DataArray) -> dict[str, Any]:
    # A dimension of the option may have other labels in the result, as pooled stages do.
    shared = {
        d for d in value.dims if d in result.dims and value[d].variable.equals(result[d].variable)
    }
    dims = {str(dim): str(dim) if dim in shared else f"{name}_{dim}" for dim in value.dims}
    stored = value.reset_coords(drop=True).rename({k: v for k, v in dims.items() if k != v})
    stored.encoding = {}
    result[f"option_{name}"] = stored.assign_attrs(long_name=f"the option {name}")
    return {"variable": f"option_{name}", "dims": {new: old for old, new in dims.items()}}


def _for_json(value: Any) -> Any:
    """What stands in for a value that JSON does not know."""
    if is_quantity(value):
        return {"magnitude": value.magnitude, "units": units_of(value)}
    if isinstance(value, pd.Series) and not pd.api.types.is_integer_dtype(value.index):
        return {str(label): item for label, item in value.items()}
    if isinstance(value, np.ndarray | xr.DataArray | pd.Series | pd.Index):
        return list(value) if value.ndim else np.asarray(value)[()]
    if isinstance(value, np.floating):  # the item of a long double is itself
        return float(value)
    is_number = isinstance(value, np.generic) and not isinstance(value, np.datetime64)
    return value.item() if is_number else str(value)
