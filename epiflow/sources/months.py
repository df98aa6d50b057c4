"""Months in text: `2023-05`, `202305`, `2023M05`, `05/2023`, `May 2023`. A month is its last day."""

import re
import unicodedata
from collections.abc import Sequence
from datetime import date

from epiflow.core.calendar import MONTHLY

_NAMES = (  # English, Spanish, French, German, Portuguese, Italian and Dutch
    "january enero janvier januar janner janeiro gennaio januari",
    "february febrero fevrier februar fevereiro febbraio februari",
    "march marzo mars marz mrz marco maart mrt",
    "april abril avril aprile",
    "may mayo mai maio maggio mei",
    "june junio juin juni junho giugno",
    "july julio juillet juli julho luglio",
    "august agosto aout augustus",
    "september septiembre setiembre septembre setembro settembre",
    "october octubre octobre oktober outubro ottobre",
    "november noviembre novembre novembro",
    "december diciembre decembre dezember dezembro dicembre",
)
_YEAR, _NAME = r"(?P<year>(?:19|20)\d\d)", r"(?P<month>[^\W\d]{3,})\.?"
_FORMS = [
    re.compile(form, re.IGNORECASE)
    for form in (
        rf"{_YEAR}(?:[-/_ ]|[- ]?M)(?P<month>\d\d?)",
        rf"{_YEAR}\.?(?P<month>\d\d)",
        rf"(?P<month>\d\d?)[-/.]{_YEAR}",
        rf"{_YEAR}[-/ ]*{_NAME}",
        rf"{_NAME}(?: de |[-/, ]*){_YEAR}",
        rf"{_NAME}[-/ ]'?(?P<year>\d\d)",
    )
]
_WEEKS = re.compile(r"week|wk|\bkw\b|semana|semaine|woche|settimana", re.IGNORECASE)
_MOST_FAULTY = 0.2  # share of a column's texts. With more beyond 12, it numbers weeks.
_MOST_SHORT_YEARS = 25  # more are the days of `Jan-27`


def months_of(texts: Sequence[str], column: str) -> list[date | None] | None:
    """The last days, if a column's distinct `texts` are months. `202305` is a week in a column named for weeks."""
    days = list(map(month_end, texts))
    found = [(text, day) for text, day in zip(texts, days, strict=True) if day]
    short_years = {day.year for text, day in found if str(day.year) not in text}
    if len(found) <= (1 - _MOST_FAULTY) * sum(map(bool, texts)) or len(short_years) > _MOST_SHORT_YEARS:
        return None
    return None if _WEEKS.search(column) else days


def month_end(text: str) -> date | None:
    """The last day of the month that a text names, if it names one."""
    for match in filter(None, (form.fullmatch(text) for form in _FORMS)):
        month = int(match["month"]) if match["month"].isdecimal() else month_number(match["month"])
        if month and month <= MONTHLY.per_year:
            return MONTHLY.last_ended(MONTHLY.shift(date(full_year(match["year"]), month, 1), 1))
    return None


def month_number(name: str) -> int | None:
    """A month's number, from its name or its first three letters or more."""
    word = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    months = [number for number, names in enumerate(_NAMES, 1) if len(word) > 2 and f" {word}" in f" {names}"]
    return months[0] if len(months) == 1 else None


def full_year(digits: str) -> int:
    """A year from four digits or two. Of two, 69 to 99 are in the last century, as for `strptime`."""
    year = int(digits)
    if len(digits) == 4:
        return year
    return year + (2000 if year < 69 else 1900)
