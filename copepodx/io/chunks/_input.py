"""Reading an input if it is small enough, and otherwise only its labels."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import xarray as xr

from copepodx._core import CopepodxError, warn
from copepodx.io._hints import Hints
from copepodx.io.chunks._budget import size_text
from copepodx.io.chunks._headers import FileHeader, read_headers
from copepodx.io.chunks._joined import refuse_separate_surveys
from copepodx.io.chunks._paths import input_stamps, is_grid_file
from copepodx.io.chunks._stored import NETCDF_LOCK
from copepodx.io.netcdf import is_ragged, is_zarr, open_netcdf, reading_netcdf, table_dims

MOST_VALUES_AT_ONCE = 2_000_000
_BYTES_PER_VALUE_READ = 64
_BYTES_PER_TABLE_BYTE = 10
_LEAST_LAZY_BYTES = 8 * MOST_VALUES_AT_ONCE


@dataclass(frozen=True)
class Input:
    """The files of one survey, or of one set of records, with their ``stamps`` before reading.

    ``data`` is None for large grids. Those in NetCDF have ``headers`` instead.
    """

    paths: list[Path]
    stamps: list[Any]
    data: xr.Dataset | None = None
    headers: list[FileHeader] = field(default_factory=list)

    def check_unchanged(self) -> None:
        """Refuse a result whose input changed while it was read."""
        if changed := set(self.stamps) ^ set(input_stamps(self.paths)):
            raise CopepodxError(
                f"{min(changed)[0]} changed while it was being read. Run again when it is complete."
            )


def open_input(
    read: Callable[..., xr.Dataset],
    hints: dict[str, Any],
    paths: list[Path],
    room: float,
    lazily: bool = False,
) -> Input:
    """Grids are left on disk if they are large, or if ``lazily``. All else is read."""
    stamps = input_stamps(paths)
    most = 0 if lazily else min(MOST_VALUES_AT_ONCE, room / _BYTES_PER_VALUE_READ)
    if all(map(is_grid_file, paths)):
        headers = [] if any(map(is_zarr, paths)) else read_headers(paths)
        is_large = sum([h.value_count for h in headers] or map(_value_count, paths)) > most
        if (is_large or headers[1:]) and not _is_table(paths[0], read.__name__, hints):
            if headers[1:]:
                refuse_separate_surveys(headers)
            if is_large:
                return Input(paths, stamps, None, headers)
    size = sum(path.stat().st_size for path in paths)
    if size * _BYTES_PER_TABLE_BYTE > max(room, 2**24):
        warn(
            f"Tables are read whole, so these {size_text(size)} may take more than the memory "
            "allowed. Gridded NetCDF is read in chunks: 'copepodx convert' writes it."
        )
    with NETCDF_LOCK:
        data = read([str(path) for path in paths], **hints)
        # A table of many taxa that leaves out its zeros is filled in a chunk at a time.
        is_large = data.nbytes > max(room / _BYTES_PER_TABLE_BYTE, _LEAST_LAZY_BYTES)
        return Input(paths, stamps, data if is_large else data.compute())


def _is_table(path: Path, reader: str, hints: dict[str, Any]) -> bool:
    with NETCDF_LOCK, reading_netcdf(str(path)), open_netcdf(path) as data:
        is_survey = reader == "open_survey"
        return bool(table_dims(path.name, data, Hints(**hints)) if is_survey else is_ragged(data))


def _value_count(path: Path) -> int:
    with open_netcdf(path) as data:
        return sum(variable.size for variable in data.data_vars.values())
