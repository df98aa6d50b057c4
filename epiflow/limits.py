"""Limits far above real use, beyond which a file is refused at once. docs/data.md states them."""

FILE_BYTES = 2_000_000_000  # as it is stored, and once it is unpacked
COLUMNS = 20_000
CELLS = 200_000_000  # of a sheet, of a parquet file's chosen columns, and of a signal's regions by its days
YEARS = 150
HORIZON = 366  # periods
