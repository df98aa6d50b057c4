"""Parquet files and DuckDB queries behind one `Store`: the only code that touches stored data."""
