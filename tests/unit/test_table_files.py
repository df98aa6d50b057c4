"""A table's file is what its name says."""

import gzip
from datetime import datetime
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest

from epiflow.errors import ProjectError
from epiflow.hubs.exports import choose_format, write_export
from epiflow.table_files import write_table

TABLE = pd.DataFrame(
    {
        "location": ["=1+1", "01", "Bến Tre", "#N/A"],
        "date": pd.to_datetime(["2024-12-14", "2024-12-21", None, "2025-01-04"]),
        "=value": [1.5, np.nan, np.inf, -2],
    }
)


def test_a_workbook_has_texts_dates_and_numbers_and_no_formula(tmp_path):
    out = tmp_path / "week.XLSX"
    write_export(pa.table(TABLE), out, choose_format(out, None))
    sheet = openpyxl.load_workbook(out).active
    assert list(sheet.values) == [
        ("location", "date", "=value"),
        ("=1+1", datetime(2024, 12, 14), 1.5),
        ("01", datetime(2024, 12, 21), None),
        ("Bến Tre", None, "inf"),
        ("#N/A", datetime(2025, 1, 4), -2),
    ]
    assert {cell.data_type for cell in [*sheet["A"], *sheet[1]]} == {"s"}
    assert sheet["B2"].number_format == "yyyy-mm-dd"
    assert sheet.column_dimensions["B"].width > len("2024-12-14")  # or Excel shows ####


def test_more_rows_than_a_sheet_has_are_refused(tmp_path):
    with pytest.raises(ProjectError, match=r"1,048,576 rows.*1,048,575.*\.csv"):
        write_export(pa.table({"value": np.zeros(2**20)}), tmp_path / "all.xlsx", "xlsx")
    assert not list(tmp_path.iterdir())


def test_scores_and_estimates_are_written_as_their_name_says(tmp_path):
    for name in ("t.xlsx", "t.parquet", "t.csv", "t.csv.gz"):
        write_table(TABLE, tmp_path / name)
    assert pd.read_excel(tmp_path / "t.xlsx", engine="calamine")["location"][2] == "Bến Tre"
    assert pd.read_parquet(tmp_path / "t.parquet")["location"][0] == "=1+1"
    assert (tmp_path / "t.csv").read_bytes().startswith(b"location,date,'=value\n'=1+1,2024-12-14,1.5\n")
    assert gzip.decompress((tmp_path / "t.csv.gz").read_bytes()) == (tmp_path / "t.csv").read_bytes()


@pytest.mark.parametrize(
    ("name", "given", "format"),
    [
        ("forecasts", None, "csv"),
        ("week.txt", None, "csv"),
        ("week.2024-12-14", None, "csv"),
        ("week.gz", None, "csv"),
        ("week.json.csv", None, "csv"),
        ("week.bin", "parquet", "parquet"),
        ("hub.json", "hubverse", "hubverse"),
    ],
)
def test_a_name_that_promises_nothing_else_is_taken(name, given, format, caplog):
    assert choose_format(Path(name), given) == format
    assert not caplog.text


@pytest.mark.parametrize(
    ("name", "given"),
    [
        *((name, None) for name in ("a.xls", "a.ODS", "a.json", "a.tsv", "a.csv.zip", "a.json.gz", "a.xlsx.gz")),
        ("a.xlsx", "csv"),
        ("a.csv", "parquet"),
        ("a.gz", "parquet"),
    ],
)
def test_a_name_that_promises_another_format_is_warned_of_and_still_written(name, given, caplog):
    assert choose_format(Path(name), given) == (given or "csv")
    assert f"{name} is written as {given or 'csv'}, whatever its name says" in caplog.text
