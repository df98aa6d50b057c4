"""Small tables, written as people and programs write them."""

import csv
import gzip
import io
import zipfile
from datetime import date
from pathlib import Path

import openpyxl
import pandas as pd

from epiflow.project.signals import Signal
from epiflow.sources.files import File, Release
from epiflow.sources.rows import read_rows, read_table_rows
from epiflow.sources.tables import FrameTable

KEYS = {"path": "x.csv", "region": "place", "date": "day", "value": "n"}


def file_of(content):
    return File(Path("x.csv"), "x.csv", content.encode() if isinstance(content, str) else content)


def read(content, **keys):
    """The rows of a file's content, or of a DataFrame."""
    signal, today = Signal(**KEYS | keys), date(2024, 1, 1)
    if isinstance(content, pd.DataFrame):
        return read_table_rows(signal, [FrameTable("table", content, signal)], today, "all")[0]
    return read_rows(signal, [Release("", None, (file_of(content),))], today, "all")[0]


def triples(rows):
    return sorted(zip(rows["region"], rows["date"].astype(str), rows["value"], strict=True))


def delimited(rows, separator=",", end="\n", quoting=csv.QUOTE_MINIMAL):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator=end, quoting=quoting).writerows(rows)
    return text.getvalue()


def xlsx(**sheets):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(stream)
    return stream.getvalue()


def zipped(files):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return stream.getvalue()


def gzipped(content):
    return gzip.compress(content.encode() if isinstance(content, str) else content, mtime=0)
