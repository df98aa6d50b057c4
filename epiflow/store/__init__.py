"""Parquet files and DuckDB queries: the only code that touches stored data."""
