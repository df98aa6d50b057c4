"""CHAP's tables, read and checked.

CHAP matches a forecast to its rows by their exact text, so `epiflow.sources`, which tidies names, does not read them.
"""

import csv
import io
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from epiflow.chap.periods import period_of
from epiflow.core.calendar import Calendar
from epiflow.core.dtypes import TEXT
from epiflow.errors import DataError, listing, plural
from epiflow.expectations.cells import LARGEST, MISSING_CODES

PERIOD, LOCATION, CASES, POPULATION = "time_period", "location", "disease_cases", "population"
_NO_COVARIATES = (PERIOD, LOCATION, CASES, POPULATION, "parent")
_INDEX = re.compile(r"(Unnamed: [\d.]+)?")  # pandas writes its index with no name, and reads it back with this one
_EMPTY = ("", "na", "nan")  # as pandas, R and NumPy write an unknown number


@dataclass(frozen=True, eq=False)
class ChapTable:
    """A file's `cells` by line, and for each line the last day of its period, in `dates`."""

    path: Path
    cells: pd.DataFrame
    dates: pd.Series
    calendar: Calendar

    @property
    def further_columns(self) -> list[str]:
        """The columns that may be covariates."""
        return [name for name in self.cells if name not in _NO_COVARIATES]

    def has_numbers(self, column: str) -> bool:
        return bool(_as_numbers(self.cells[column]).notna().any())

    def numbers(self, column: str) -> pd.Series:
        """A column's numbers, NaN where a cell is empty. Any other cell is refused."""
        texts = _column(self.path, self.cells, column)
        numbers = _as_numbers(texts)
        is_wrong = numbers.isna() & ~texts.str.strip().str.lower().isin(_EMPTY)
        refuse_lines(self.path, texts[is_wrong], "is not a number. Correct it, or leave it empty")
        is_code = numbers.isin(MISSING_CODES) | (numbers.abs() > LARGEST)
        refuse_lines(self.path, texts[is_code], "can only stand for a missing value. Leave it empty")
        return numbers


def read_chap_table(path: Path) -> ChapTable:
    cells = _read_cells(path)
    texts, locations = _column(path, cells, PERIOD), _column(path, cells, LOCATION)
    refuse_lines(path, locations[locations.str.strip() == ""], "names no location. Fill it in")
    periods = {text: period for text in texts.unique() if (period := period_of(text.strip()))}
    examples = "2024-01, 2024-W01 or 2024-01-01/2024-01-07"
    refuse_lines(path, texts[~texts.isin(list(periods))], f"is no month or week. Write it as in {examples}")
    first = texts.iloc[0]
    unlike = [text for text, period in periods.items() if period.calendar != periods[first].calendar]
    refuse_lines(path, texts[texts.isin(unlike)], f'is another kind of period than "{first}". Keep to one kind')
    dates = pd.to_datetime(texts.map({text: period.end for text, period in periods.items()}))
    return ChapTable(path, cells, dates, periods[first].calendar)


def refuse_lines(path: Path, wrong: pd.Series, fault_and_fix: str) -> None:
    """Raises a DataError that quotes the first of a column's `wrong` cells, if there is any."""
    if len(wrong):
        more = f" ({plural(len(wrong) - 1, 'more such line')})" if len(wrong) > 1 else ""
        raise DataError(f'{path}, line {wrong.index[0]}{more}: "{wrong.iloc[0]}" in {wrong.name} {fault_and_fix}.')


def read_text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8-sig")
    except OSError as error:
        raise DataError(f"{path} cannot be read: {error.strerror or error}. Check its path.") from None
    except UnicodeDecodeError:
        raise DataError(f"{path} is not text in UTF-8. Unpack it, or save it in that encoding.") from None


def _read_cells(path: Path) -> pd.DataFrame:
    reader = csv.reader(io.StringIO(read_text(path)))
    try:
        header = next(reader, [])
        rows = {line: row for line, row in enumerate(reader, 2) if row}
    except csv.Error as error:
        raise DataError(f"{path}, line {reader.line_num}: {error}. Check the file's quotation marks.") from None
    if not rows:
        raise DataError(f"{path} has no rows. It needs one for each {LOCATION} and {PERIOD}.")
    for line, row in rows.items():
        if len(row) != len(header):
            raise DataError(f"{path}, line {line}: {plural(len(row), 'cell')} under {len(header)} names. Correct it.")
    cells = pd.DataFrame(list(rows.values()), index=list(rows), columns=header, dtype=TEXT)
    cells = cells.loc[:, [not _INDEX.fullmatch(name) for name in header]]
    if len(twice := cells.columns[cells.columns.duplicated()]):
        raise DataError(f'{path} has two columns named "{twice[0]}". Rename one.')
    return cells


def _column(path: Path, cells: pd.DataFrame, name: str) -> pd.Series:
    if name not in cells:
        raise DataError(f'{path} has no column "{name}", but only {listing(cells.columns, 10)}. Add it, or rename one.')
    return cells[name]


def _as_numbers(texts: pd.Series) -> pd.Series:
    numbers = pd.to_numeric(texts.replace({"True": "1", "False": "0"}), errors="coerce").astype(float)
    return numbers.where(np.isfinite(numbers))
