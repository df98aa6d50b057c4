"""Tables with years down one side, and weeks or months along the other."""

import re
from collections.abc import Sequence
from itertools import pairwise

from epiflow.sources.dates import YEARS
from epiflow.sources.eras import in_common_era
from epiflow.sources.months import month_number

_NUMBERED = re.compile(r"(?:[^\W\d]+[ ._-]?)?(\d\d?)")  # such as 7, W07 or Semana 7
_SEASON = re.compile(r"(\d{4}) ?[-/\u2013] ?(?:\d\d)?(\d\d)")
_FEWEST_YEARS, _FEWEST_PARTS = 2, 6


def is_year(text: str) -> bool:
    return len(text) == len("2024") and text.isdecimal() and int(in_common_era(text)) in YEARS


def year_of(text: str) -> int | None:
    """The year that a text names, or the first of a season such as 2023/24."""
    season = _SEASON.fullmatch(text)
    if season and (int(season[1]) + 1) % 100 == int(season[2]):
        return int(season[1])
    return int(text) if is_year(text) else None


def part_of_year(text: str) -> int | None:
    """The number of a week or a month."""
    numbered = _NUMBERED.fullmatch(text)
    return int(numbered[1]) if numbered else month_number(text)


def grid_columns(header: Sequence[str]) -> list[str]:
    """The names of a run of years, or of weeks or months. None unless they are most of the header."""
    years = {name: year for name in header if (year := year_of(name))}
    parts = {name: number for name in header if name and (number := part_of_year(name)) is not None}
    for numbers, fewest in ((years, _FEWEST_YEARS), (parts, _FEWEST_PARTS)):
        is_run = all(later in (earlier + 1, 1) for earlier, later in pairwise(numbers.values()))
        if is_run and len(numbers) >= max(fewest, len(header) / 2):
            return list(numbers)
    return []


def year_first(cell: str, column: str) -> str:
    """A cell of the date's column and a column's name as one date, such as `2024-7` or `2024-Jul`."""
    year, part = (column, cell) if year_of(column) else (cell, column)
    numbered = _NUMBERED.fullmatch(part)
    return f"{year}-{numbered[1] if numbered else part}"
