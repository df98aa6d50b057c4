"""Numbered weeks: `2024-W13`, `202413`, `W13 2024`. A week is its last day."""

import re
from collections.abc import Sequence
from datetime import date, timedelta
from typing import Literal

import epiweeks

from epiflow.core.calendar import WEEKDAYS, WEEKLY, Calendar

System = Literal["iso", "cdc"]
WEEKS: dict[str | None, System] = {"iso-week": "iso", "mmwr-week": "cdc"}
LAST_WEEK = 53

_WORD = r"(?:[EK]?W|SE?|V|week|wk|woche|semana|semaine|settimana|vecka|viikko|u[gk]e|tydzień|第)?\.? ?"
_LEAD = r"(?P<lead>[^\W\d]+[- ]|[%#]? ?[^\W\d].* (?=\d{4}-?W))?"  # a word, or several where a W leaves no doubt
_YEAR_FIRST = re.compile(rf"{_LEAD}(?P<year>\d{{4}})[-/_, 年]*{_WORD}(?P<week>\d\d?)(?:\.0|[週周])?", re.IGNORECASE)
_WEEK_FIRST = re.compile(_WORD + r"(?P<week>\d\d?)[-/, ]+(?P<year>\d{4})", re.IGNORECASE)
_DHIS2 = re.compile(r"(\d{4})(mon|tue|wed|thu|fri|sat|sun)W(\d\d?)", re.IGNORECASE)  # by its first day
_CALENDARS = {
    "iso": Calendar(WEEKLY.days, WEEKDAYS.index("sunday")),
    "cdc": Calendar(WEEKLY.days, WEEKDAYS.index("saturday")),
}


def year_and_week(text: str) -> tuple[int, int] | None:
    match = _YEAR_FIRST.fullmatch(text) or _WEEK_FIRST.fullmatch(text)
    return (int(match["year"]), int(match["week"])) if match and int(match["week"]) <= LAST_WEEK else None


def words_before_week(text: str) -> str:
    """The words before a numbered week, such as "New cases" in `New cases 2024W13`."""
    match = _YEAR_FIRST.fullmatch(text)
    return (match["lead"] or "").strip(" -") if match else ""


def week_end(text: str, system: System) -> date:
    """A numbered week's last day. Raises a ValueError if there is no such week."""
    if match := _DHIS2.fullmatch(text):  # its first week is the one that holds 4 January
        year, first_day = int(match[1]), [day[:3] for day in WEEKDAYS].index(match[2].lower())
        calendar = Calendar(WEEKLY.days, first_day - 1)
        end = calendar.shift(calendar.last_ended(date(year, 1, 3)), int(match[3]))
        if (end - timedelta(3)).year == year:  # that of its middle day
            return end
    if numbers := year_and_week(text):
        return epiweeks.Week(*numbers, system).enddate()
    raise ValueError(text)


def week_ends(texts: Sequence[str], system: System) -> list[date | None]:
    """The last days of a column's distinct `texts`, which are in the file's order. None for one that is no week.

    A column with a week 0 counts weeks from each year's first Monday, or for MMWR's from its first Sunday. A week 53
    in a year that has none is the last of the year before, if it stands among January's.
    """
    numbers = list(map(year_and_week, texts))
    places = {pair: place for place, pair in enumerate(numbers)}
    has_week_zero = any(pair and pair[1] == 0 for pair in numbers)

    def end(text: str, pair: tuple[int, int] | None) -> date | None:
        try:
            if pair and has_week_zero:
                return _counted_from_zero(*pair, _CALENDARS[system])
            if pair and pair[1] > epiweeks.Year(pair[0], system).totalweeks() and is_in_january(pair):
                return epiweeks.Week(pair[0] - 1, LAST_WEEK, system).enddate()
            return week_end(text, system)
        except (ValueError, OverflowError):
            return None

    def is_in_january(pair: tuple[int, int]) -> bool:
        first, last = (abs(places[pair] - places.get((pair[0], week), 2 * len(texts))) for week in (1, LAST_WEEK - 1))
        other_part = places.get((pair[0] - 1, LAST_WEEK), places[pair] - 1)
        return first < last and abs(places[pair] - other_part) == 1

    return list(map(end, texts, numbers))


def _counted_from_zero(year: int, week: int, calendar: Calendar) -> date:
    end_of_week_zero = calendar.shift(calendar.last_ended(date(year - 1, 12, 30)), 1)
    return calendar.shift(end_of_week_zero, week)
