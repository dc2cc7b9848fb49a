from ._atomic import atomic_path, check_writable, flush, writing
from ._save import WRITERS, check_output, save
from ._write_csv import MOST_ROWS, as_table, row_dims, spreadsheet_text, write_tables
from ._write_netcdf import FORMAT, write_netcdf

__all__ = [
    "FORMAT",
    "MOST_ROWS",
    "WRITERS",
    "as_table",
    "atomic_path",
    "check_output",
    "check_writable",
    "flush",
    "row_dims",
    "save",
    "spreadsheet_text",
    "write_netcdf",
    "write_tables",
    "writing",
]
