"""The ``select`` hint: which labels, numbers and dates it keeps."""

import collections
import dataclasses
import difflib
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from copepodx._core import CallError, CopepodxError
from copepodx.io._hints import Hints, listed
from copepodx.io._report import listing
from copepodx.io.columns._names import clean, has_role, key, label_key, split_units
from copepodx.io.columns._numbers import number_in
from copepodx.io.columns._stage_columns import numbered_as_copepodite
from copepodx.io.formats._table import Mask, no_such_name
from copepodx.survey import Stage, parse_stage

Part = TypeVar("Part")
Read = TypeVar("Read")

TIME_NAMES = ("time", "date", "year", "month")
_MEASURES = ("mesh", "depth", "top", "bottom", "bottom_of_pair", "latitude", "longitude")


class NothingSelected(CopepodxError):
    """A file lacks what is wanted, which is no fault while another file has it.

    ``label`` is the wanted value that it lacks, unless it lacks dates or a combination.
    """

    def __init__(self, message: str, label: str | None = None):
        super().__init__(message)
        self.label = label


def each_selected(
    parts: Sequence[Part], read: Callable[[Part, Hints], Read], hints: Hints
) -> list[Read]:
    """What ``read`` gives for each part that has some of what is selected.

    A selected label must be in one of the parts, but need not be in all.
    """
    found = []
    lacking: collections.Counter[str] = collections.Counter()
    errors: dict[str | None, NothingSelected] = {}
    for part in parts:
        select = {name: listed(values) for name, values in (hints.select or {}).items()}
        while all(select.values()):
            try:
                found.append(read(part, dataclasses.replace(hints, select=select or None)))
                break
            except NothingSelected as error:
                errors.setdefault(error.label, error)
                rest = {n: [v for v in vs if clean(v) != error.label] for n, vs in select.items()}
                if error.label is None or rest == select:
                    break
                select, lacking[error.label] = rest, lacking[error.label] + 1
    for label, count in lacking.items():
        if count == len(parts):
            raise errors[label]
    if not found:
        raise next(iter(errors.values()))
    return found


def label_mask(
    source: str, name: str, labels: Sequence[str], wanted: Any, each: bool = True
) -> Mask:
    """Which labels are wanted, whatever their letter case. ``each`` value must match, or else one.

    A number matches by its value or by a range, unless a label is written just so: station 1.10 is
    not station 1.1.
    """
    keys = np.array([label_key(label) for label in labels], object)
    numbers = np.array([number_in(label) for label in labels], float)
    is_measure = has_role(split_units(name)[0], *_MEASURES)
    values = listed(wanted)
    # The command line splits a label such as "Juday, large" at its comma.
    if each and len(values) > 1:
        whole = ",".join(map(clean, values))
        values = [label for label in labels if re.sub(", ?", ",", label) == whole] or values
    keep = np.zeros(len(labels), bool)
    for value in values:
        found: Mask = keys == label_key(text := clean(value))
        if is_measure or not found.any():
            found |= np.isclose(numbers, number_in(text), 1e-7, 0)
        if not found.any() and (ends := _range(value)):
            low, high = number_in(ends[0] or "-1e999"), number_in(ends[1] or "1e999")
            found = (low <= numbers) & (numbers <= high)
        if each and not found.any():
            raise _nothing(source, name, text, labels)
        keep |= found
    if not keep.any():
        raise _nothing(source, name, ", ".join(map(clean, values)), labels)
    return keep


def stage_mask(source: str, labels: Sequence[str], wanted: Any) -> Mask:
    """Which stage labels are wanted, however either is spelled. ``CVI`` takes in both sexes."""
    stages = [parse_stage(label) for label in labels]
    keep = np.zeros(len(labels), bool)
    for value in listed(wanted):
        texts = _range(value) or [clean(value)]
        one, *last = (parse_stage(numbered_as_copepodite(text)) for text in texts)
        if one and last and last[0]:
            found = within(stages, one.first, last[0].last)
        elif one and not last and any(stages):
            found = [bool(s and s[:2] == one[:2] and one.sex in (None, s.sex)) for s in stages]
        else:
            found = list(label_mask(source, "stage", labels, [value]))
        if not any(found):
            raise _nothing(source, "stage", clean(value), labels)
        keep |= found
    return keep


def within(stages: Iterable[Stage | None], first: int, last: int) -> list[bool]:
    """Which stages lie wholly between these two."""
    return [stage is not None and first <= stage.first <= stage.last <= last for stage in stages]


def time_mask(source: str, name: str, times: NDArray[Any], wanted: Any) -> Mask:
    """Which times fall in the wanted years, months, dates or ranges of them."""
    codes, distinct = pd.factorize(times.ravel())
    texts = [text.replace(" ", "T") for text in map(str, distinct)]
    part = key(name)
    if times.dtype.kind in "fiu":
        if part in ("year", "month"):
            raise CopepodxError(f"{source} has days, not dates, so no {part} can be selected.")
        keep = label_mask(source, name, texts, wanted)
    elif part == "month":
        keep = label_mask(source, name, [str(int(text[5:7])) for text in texts], wanted, False)
    else:
        keep = np.zeros(len(texts), bool)
        for value in listed(wanted):
            low, high = (_iso(end) for end in _range(value) or [value] * 2)
            keep |= [low <= text[: len(low)] and text[: len(high)] <= high for text in texts]
        if not keep.any():
            span = f"{min(texts)[:10]} to {max(texts)[:10]}" if texts else "nothing"
            raise NothingSelected(
                f"{source} has no sample with {name} {listing(listed(wanted))}. It covers {span}."
            )
    return np.append(keep, False)[codes].reshape(times.shape)


def are_iso_times(wanted: Any) -> bool:
    """Whether the wanted values are written so that `time_mask` can use them."""
    try:
        return all(_iso(end) is not None for v in listed(wanted) for end in _range(v) or [v])
    except CallError:
        return False


def selected(source: str, data: xr.Dataset, select: Any) -> xr.Dataset:
    """A Dataset with only the wanted labels. Its values are not touched, so they stay lazy."""
    for name, wanted in (select or {}).items():
        found = find_variable(data, name)
        if found is None and key(name) in TIME_NAMES:
            found = find_variable(data, "time")
        for role in ("taxon", "station"):
            if found is None and has_role(name, role):
                found = next((str(n) for n in data.variables if has_role(str(n), role)), None)
        if found is None or (data[found].ndim > 1 and key(found) != "time"):
            names = [str(n) for n in data.variables if data[n].ndim < 2]
            raise no_such_name(source, "coordinate", name, "select=", names)
        values = np.asarray(data[found].values)
        if key(found) == "time" or values.dtype.kind == "M":
            keep = time_mask(source, name, values, wanted)
        elif found == "stage":
            keep = stage_mask(source, [clean(v) for v in values.ravel().tolist()], wanted)
        else:
            cells = values.ravel().astype(object if values.dtype.kind == "S" else str)
            keep = label_mask(source, name, list(map(clean, cells)), wanted)
        if values.ndim == 1:
            data = data.isel({data[found].dims[0]: _as_indexer(keep)})
        elif values.ndim > 1:
            data = _only_visits(data, found, keep)
    return data


def find_variable(data: xr.Dataset, name: str) -> str | None:
    """The variable of this name, whatever its letter case."""
    if name in data.variables or name in data.dims:
        return name
    return next((str(n) for n in data.variables if key(str(n)) == key(name)), None)


def _as_indexer(keep: Mask) -> Any:
    """A slice where it will do, since files and dask arrays are read faster by one."""
    at = np.flatnonzero(keep)
    return slice(at[0], at[-1] + 1) if at[-1] - at[0] + 1 == len(at) else at


def _only_visits(data: xr.Dataset, name: str, keep: Mask) -> xr.Dataset:
    """Where each series has its own dates, those not wanted become padding."""
    mask = xr.Variable(data[name].dims, keep)
    data = data.copy()
    for other, variable in list(data.variables.items()):
        if set(mask.dims) <= set(variable.dims):
            kept = variable.where(mask, 0) if other == "haul_count" else variable.where(mask)
            data[other] = variable.copy(data=kept.transpose(*variable.dims).data)
    used = {dim: mask.any([d for d in mask.dims if d != dim]).values for dim in mask.dims}
    return data.isel({dim: _as_indexer(found) for dim, found in used.items()})


def _range(value: Any) -> list[str] | None:
    if isinstance(value, slice):
        return ["" if end is None else clean(end) for end in (value.start, value.stop)]
    ends = value.split("..") if isinstance(value, str) else []
    return [end.strip() for end in ends] if len(ends) == 2 else None


def _iso(value: Any) -> str:
    text = re.sub(r"T00:00(:00(\.0+)?)?$", "", clean(value).replace(" ", "T"))
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text)
    if not re.fullmatch(r"(\d{4}(-\d\d(-\d\d(T[\d:.]+)?)?)?)?", text):
        raise CallError(
            f"select cannot use {clean(value)!r} as a time. Write 1985, 1985-05 or 1985-05-31, or "
            "a range such as 1985-05..1985-10."
        )
    return text[:19]


def _nothing(source: str, name: str, value: str, labels: Sequence[str]) -> CopepodxError:
    present = [label for label in dict.fromkeys(labels) if label]
    by_key = {label_key(label): label for label in present[:5000]}
    close = difflib.get_close_matches(label_key(value), by_key, 1, 0.8)
    mend = f"Did you mean {by_key[close[0]]!r}?" if close else "Select among these."
    problem = f"{source} has no {name} {value!r} to select, only {listing(present, 15)}."
    return NothingSelected(f"{problem} {mend}", value)
