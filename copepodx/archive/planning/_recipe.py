"""What is to be done with the input, and whether that has changed since a result was made."""

import dataclasses
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import xarray as xr
from dask.base import tokenize

from copepodx._core import VERSION, carry_origin
from copepodx.io.chunks import input_stamps


@dataclass(frozen=True)
class Recipe:
    """``estimate(read(files, **hints), **options)``, in a form that can go to another process."""

    read: Callable[..., xr.Dataset]
    hints: dict[str, Any]
    estimate: Callable[..., xr.Dataset]
    options: dict[str, Any]

    def apply(self, data: xr.Dataset) -> xr.Dataset:
        """The result, which is lazy if the data are."""
        return carry_origin(data, self.estimate(data, **self.options))

    def fingerprint(self, stamps: Any = None) -> str:
        """A digest that is the same in any process that runs this version on the same files."""
        return tokenize(VERSION, _spelled_out(vars(self)), stamps)

    def with_arrays(self, change: Callable[[xr.DataArray], xr.DataArray]) -> "Recipe":
        """The recipe with a change to each labelled array, also inside a schedule."""
        return dataclasses.replace(self, options=_changed(self.options, change))


def _spelled_out(value: Any) -> Any:
    """The value with what dask would miss: the order of a mapping, and the state of a file."""
    if isinstance(value, Mapping):
        return [(key, _spelled_out(item)) for key, item in value.items()]
    if isinstance(value, str | Path) and os.path.isfile(value):  # noqa: PTH113 (never raises)
        return input_stamps([Path(value)])
    return value


def _changed(value: Any, change: Callable[[xr.DataArray], xr.DataArray]) -> Any:
    if isinstance(value, xr.DataArray):
        return change(value) if value.ndim else value
    if isinstance(value, dict):
        return {key: _changed(item, change) for key, item in value.items()}
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        own = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        arrays = {name: change(v) for name, v in own.items() if isinstance(v, xr.DataArray)}
        return dataclasses.replace(value, **arrays) if arrays else value
    return value
