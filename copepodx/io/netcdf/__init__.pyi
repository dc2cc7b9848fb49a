from ._grid_axes import find_axis
from ._grid_counts import check_counts
from ._gridded import gridded_survey
from ._join import combined, snapped
from ._netcdf import check_format_version, is_zarr, open_netcdf, reading_netcdf
from ._netcdf_table import is_ragged, main_dim, netcdf_table, table_dims
from ._values import CODING, decoded, masked_fills, unpacked, without_fills

__all__ = [
    "CODING",
    "check_counts",
    "check_format_version",
    "combined",
    "decoded",
    "find_axis",
    "gridded_survey",
    "is_ragged",
    "is_zarr",
    "main_dim",
    "masked_fills",
    "netcdf_table",
    "open_netcdf",
    "reading_netcdf",
    "snapped",
    "table_dims",
    "unpacked",
    "without_fills",
]
