"""Text to dates and numbers. A spelling is decided once per column, from all of its values."""

import re
from collections.abc import Callable, Iterable
from datetime import date, datetime
from typing import Literal

import epiweeks
import numpy as np
import pandas as pd

from epiflow.errors import DataError

MISSING = ("", "na", "n/a", "#n/a", "nan", "null", "none", "-", ".", "..")

WEEKS: dict[str | None, Literal["iso", "cdc"]] = {"iso-week": "iso", "mmwr-week": "cdc"}

_WEEK = re.compile(r"(\d{4})[-/ ]?(?:E?W)?(\d\d?)", re.IGNORECASE)
_TIME = r"(?:[T ]\d{1,2}:\d{2}.*)?"
_YEAR_FIRST = re.compile(rf"(\d{{4}})[-/.](\d\d?)[-/.](\d\d?){_TIME}|(\d{{4}})(\d\d)(\d\d)")
_YEAR_LAST = re.compile(rf"(\d\d?)[-/.](\d\d?)[-/.](\d{{4}}){_TIME}")


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{thousands} \u00a0\u202f']\d{{3}})+)"
    return re.compile(rf"[-+]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?")


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


def parse_dates(texts: pd.Series, label: str, date_format: str | None = None) -> pd.Series:
    """Dates from texts indexed by line, NaT where there is none. A time is ignored; a week is its last day."""
    readings: list[Callable[[str], date]] = [_day_first, _month_first]
    if date_format in WEEKS:
        readings = [lambda text: _week_end(text, WEEKS[date_format])]
    elif date_format:
        readings = [lambda text: datetime.strptime(text, date_format).date()]
    settle = 'Set date_format = "%d/%m/%Y" or "%m/%d/%Y", with the file\'s own separators.'
    return _decide(texts, readings, label, f"could have the day or the month first. {settle}", "datetime64[s]")


def parse_numbers(texts: pd.Series, label: str, decimal: str | None = None) -> pd.Series:
    """Numbers, NaN where a text is missing or is not one. `texts` is indexed by line."""
    readings = [_number_reader(mark) for mark in decimal or ".,"]
    doubt = 'could hold a decimal mark or a thousands separator. Set decimal = "." or ",".'
    return _decide(texts, readings, label, doubt, "float64")


def _decide(texts: pd.Series, readings: Iterable[Callable], label: str, doubt: str, dtype: str) -> pd.Series:
    """Apply the reading that understands the most values; ask where two tie and disagree."""
    codes, distinct = pd.factorize(texts)
    results = [pd.Series([_attempt(read, text) for text in distinct], dtype=dtype) for read in readings]
    best, *others = sorted(results, key=lambda result: -result.count())
    for other in others:
        disputed = np.flatnonzero(best.notna() & other.notna() & (best != other))
        if other.count() == best.count() and len(disputed):
            line = texts.index[np.argmax(codes == disputed[0])]
            raise DataError(f'{label}, line {line}: "{texts.name}" is "{distinct[disputed[0]]}", which {doubt}')
    return pd.Series(best.to_numpy()[codes], index=texts.index)


def _attempt(read: Callable[[str], object], text: str) -> object:
    try:
        return read(text)
    except ValueError:
        return None


def _day_first(text: str) -> date:
    match = _YEAR_LAST.fullmatch(text)
    return date(int(match[3]), int(match[2]), int(match[1])) if match else _year_first(text)


def _month_first(text: str) -> date:
    match = _YEAR_LAST.fullmatch(text)
    return date(int(match[3]), int(match[1]), int(match[2])) if match else _year_first(text)


def _year_first(text: str) -> date:
    if match := _YEAR_FIRST.fullmatch(text):
        return date(*(int(part) for part in match.groups() if part))
    if "w" in text.lower():
        return _week_end(text, "iso")
    raise ValueError(text)


def _week_end(text: str, system: Literal["iso", "cdc"]) -> date:
    if match := _WEEK.fullmatch(text):
        return epiweeks.Week(int(match[1]), int(match[2]), system).enddate()
    raise ValueError(text)


def _number_reader(decimal: str) -> Callable[[str], float]:
    def read(text: str) -> float:
        if text.isdecimal():
            return float(text)
        text = text.replace("\u2212", "-")
        if not _NUMBER[decimal].fullmatch(text):
            raise ValueError(text)
        return float(re.sub(rf"[^-+\deE{decimal}]", "", text).replace(",", "."))

    return read
