"""The labels of NetCDF files, and how their other variables are stored.

They are read with netCDF4, since xarray takes several times as long to open each file.
"""

import functools
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from copepodx._core import FORMAT, CopepodxError
from copepodx.io.chunks._budget import MOST_LABEL_VALUES
from copepodx.io.chunks._paths import stamp_of
from copepodx.io.chunks._stored import NETCDF_LOCK, Stored
from copepodx.io.netcdf import open_netcdf, reading_netcdf

_MOST_NAMED = 10


@dataclass(frozen=True)
class FileHeader:
    """One file. Its ``labels`` are read but not decoded, and its ``fields`` are left on disk."""

    path: Path
    labels: dict[str, xr.Variable]
    fields: dict[str, Stored]

    @property
    def value_count(self) -> int:
        """How many values its fields hold."""
        return sum(math.prod(field.shape) for field in self.fields.values())

    @functools.cached_property
    def decoded(self) -> xr.Dataset:
        """The file as the reader decodes it, with its labels in memory."""
        with NETCDF_LOCK, reading_netcdf(str(self.path)), open_netcdf(self.path) as data:
            for name in data.variables.keys() - self.fields.keys():
                data.variables[name].load()
            return data


def read_headers(paths: list[Path]) -> list[FileHeader]:
    """The header of each file. One message names all that cannot be read."""
    headers: list[FileHeader] = []
    faults = []
    for path in paths:
        try:
            headers.append(_read_header(path, headers[0] if headers else None))
        except CopepodxError as error:
            faults.append(str(error))
    if faults:
        more = [f"And {len(faults) - _MOST_NAMED:,} more files."] * (len(faults) > _MOST_NAMED)
        raise CopepodxError("\n".join(faults[:_MOST_NAMED] + more))
    return headers


def _read_header(path: Path, first: FileHeader | None) -> FileHeader:
    import netCDF4

    labels, fields, resolved = {}, {}, path.resolve()
    with reading_netcdf(str(path)), NETCDF_LOCK, netCDF4.Dataset(resolved) as file:
        stamp = stamp_of(path)
        file.set_auto_maskandscale(False)
        file.set_auto_chartostring(False)
        if file.data_model.startswith("NETCDF3"):
            open_netcdf(path).close()  # notices a file that was cut short
        for name, variable in file.variables.items():
            attrs = {key: variable.getncattr(key) for key in variable.ncattrs()}
            if FORMAT in file.ncattrs():  # our own files may repeat the range of their input
                attrs = {key: v for key, v in attrs.items() if not key.startswith("valid_")}
            known = first.labels.get(name) if first else None
            is_field = first is not None and name in first.fields
            if known is not None or (not is_field and _is_label(name, variable, attrs)):
                label = xr.Variable(variable.dimensions, np.asarray(variable[...]), attrs)
                # Thousands of files then share one copy of their grid.
                labels[name] = known if known is not None and known.identical(label) else label
            else:
                chunks = variable.chunking()
                fields[name] = Stored(
                    resolved,
                    stamp,
                    name,
                    variable.dimensions,
                    variable.shape,
                    np.dtype(variable.dtype).newbyteorder("="),
                    tuple(chunks) if isinstance(chunks, list) else None,
                    attrs,
                )
    return FileHeader(path, labels, fields)


def _is_label(name: str, variable: Any, attrs: dict[str, Any]) -> bool:
    return (
        not isinstance(variable.datatype, np.dtype)
        or variable.dtype.kind not in "fiu"
        or variable.dimensions == (name,)
        or " since " in str(attrs.get("units"))
        or "flag_meanings" in attrs
        or name.endswith(("_bounds", "_bnds"))
        or (variable.ndim < 3 and math.prod(variable.shape) <= MOST_LABEL_VALUES)
    )
