"""Files that follow one another along one dimension, as one Dataset of dask arrays.

Only files that are plainly on one grid are joined here. The reader joins any others, but has to
standardise each file first, and its counts cannot be summed from their stored bytes: a run on 432
small files of the archive benchmark then takes over three times the processor time.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from copepodx._core import CallError
from copepodx.io.chunks._headers import FileHeader
from copepodx.io.chunks._stored import Stored, read_stored
from copepodx.io.chunks._stored_array import StoredArray
from copepodx.io.netcdf import decoded, find_axis, snapped

_ONE_EACH = "If each file is a survey of its own, give a folder as the output, for one result each."


def joined(headers: list[FileHeader]) -> tuple[xr.Dataset, dict[str, StoredArray]] | None:
    """The files as one Dataset, and the arrays behind it."""
    first = headers[0].decoded
    labels, dim = xr.Dataset(), None
    if len(headers) > 1:
        if (found := _joined_labels(headers, first)) is None:
            return None
        labels, dim, headers = found
    variables, arrays = {**first.variables, **labels.variables}, {}
    for name, usual in headers[0].fields.items():
        files = [header.fields[name] for header in headers]
        layouts = {
            (f.dims, *(n for d, n in zip(f.dims, f.shape, strict=True) if d != dim)) for f in files
        }
        if len(layouts) > 1 or len({str(stored.attrs.get("units")) for stored in files}) > 1:
            return None
        follows = dim in usual.dims or (dim not in first.dims and name not in first.coords)
        arrays[name] = array = StoredArray(files, dim) if follows else StoredArray([usual])
        if not follows and not all(_are_equal(usual, stored) for stored in files[1:]):
            return None
        variables[name] = xr.Variable(array.dims, array.lazily(), first.variables[name].attrs)
    coords = {name: variables.pop(name) for name in [*first.coords, dim] if name in variables}
    return xr.Dataset(variables, coords, first.attrs), arrays


def alone(header: FileHeader) -> xr.Dataset:
    """One file as a Dataset of dask arrays."""
    found = joined([header])
    assert found is not None
    return found[0]


def refuse_separate_surveys(headers: list[FileHeader]) -> None:
    """Refuse grids that hold the same dates at the same places."""
    first = headers[0].decoded
    is_dated = find_axis(first, "time", list(first.dims), None) in first.xindexes
    # Variables of other names may be other taxa or stages of the same survey.
    same_names = all(header.fields.keys() == headers[0].fields.keys() for header in headers)
    if is_dated and same_names and first.coords.keys().isdisjoint(_varying(headers, first)):
        raise CallError(
            f"{headers[0].path} and {headers[1].path} have the same coordinates and dates, so they "
            f"do not make up one survey. {_ONE_EACH}"
        )


def _varying(headers: list[FileHeader], first: xr.Dataset) -> list[str]:
    """The labels that are not the same in all files, but for rounding of the grid."""
    time = find_axis(first, "time", list(first.dims), None)

    def differs(name: str, usual: xr.Variable, own: xr.Variable | None) -> bool:
        if own is usual or own is None:
            return own is None
        meaning = ("units", "calendar", "scale_factor", "add_offset", "flag_meanings")
        same = all(str(own.attrs.get(key)) == str(usual.attrs.get(key)) for key in meaning)
        if name != time and own.dtype.kind == usual.dtype.kind == "f":
            own = own.copy(data=snapped(own.values, usual.values))
        return not (same and own.equals(usual))

    return [
        name
        for name, usual in headers[0].labels.items()
        if any(differs(name, usual, header.labels.get(name)) for header in headers[1:])
    ]


def _joined_labels(
    headers: list[FileHeader], first: xr.Dataset
) -> tuple[xr.Dataset, str, list[FileHeader]] | None:
    """The labels along the dimension in which the files differ, its name, and their order."""
    varying, time = _varying(headers, first), find_axis(first, "time", list(first.dims), None)
    axes = [name for name in varying if name in first.xindexes] or [n for n in varying if n == time]
    names = {(frozenset(header.labels), frozenset(header.fields)) for header in headers}
    if len(axes) != 1 or first[label := axes[0]].ndim > 1 or len(names) > 1:
        return None
    dim = str((*first[label].dims, label)[0])
    along = [n for n, v in headers[0].labels.items() if n in varying or dim in v.dims]
    if dim in first.dims and any(dim not in first[name].dims for name in along):
        return None
    headers = [header for header in headers if header.labels[label].size]
    own = [decoded(str(h.path), xr.Dataset({n: h.labels[n] for n in along})) for h in headers]
    if len({tuple(map(_kind, (each[name] for name in along))) for each in own}) != 1:
        return None
    _refuse_overlap(label, [np.ravel(each[label]) for each in own], headers)
    if label == time:
        order = np.argsort([np.ravel(each[label])[0] for each in own], kind="stable")
        own, headers = [own[i] for i in order], [headers[i] for i in order]
    own = [each.set_coords(label) for each in own]
    labels = xr.concat(own, dim, data_vars="all", coords="all", compat="equals", join="outer")
    return labels.load(), dim, headers


def _kind(label: xr.DataArray) -> tuple[object, ...]:
    calendar = getattr(label.values.flat[0], "calendar", None) if label.size else None
    meaning = (str(label.attrs.get(key)) for key in ("units", "flag_meanings"))
    return label.dims, label.dtype.kind == "M", calendar, *meaning


def _are_equal(*files: Stored) -> bool:
    whole = tuple(slice(0, size) for size in files[0].shape)
    first, second = (read_stored(stored, whole) for stored in files)
    return np.array_equal(first, second, equal_nan=True)


def _refuse_overlap(name: str, labels: Sequence[Any], headers: list[FileHeader]) -> None:
    owners: dict[object, FileHeader] = {}
    for own, header in zip(labels, headers, strict=True):
        for label in pd.Index(own):
            if owners.setdefault(label, header) is not header:
                raise CallError(
                    f"{owners[label].path} and {header.path} both hold {name} {label}, so they do "
                    f"not make up one survey. Leave one out. {_ONE_EACH}"
                )
