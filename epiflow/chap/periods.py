"""CHAP's `time_period`: a month or a week, in any of its spellings."""

import re
from datetime import date, timedelta
from typing import NamedTuple

from epiflow.core.calendar import MONTHLY, WEEKLY, Calendar
from epiflow.sources.weeks import week_end

_MONTH = re.compile(r"(\d{4})-?(\d\d)")
_SPAN = re.compile(r"(\d{4}-\d\d-\d\d)/(\d{4}-\d\d-\d\d)")
_SUNDAY_WEEK = re.compile(r"(\d{4})(?:-S|SunW)(\d\d?)")
_OTHER_WEEK = re.compile(r"\d{4}(?:-|Wed|Thu|Sat)?W\d\d?")
_SUNDAY = 7  # as ISO numbers the weekdays
_TO_LAST_DAY = timedelta(WEEKLY.days - 1)


class Period(NamedTuple):
    end: date
    calendar: Calendar


def period_of(text: str) -> Period | None:
    """The period that a text names. None if there is no such month or week.

    >>> period_of("2024-S01").end  # CHAP starts it on the last day of ISO week 1, so it is not MMWR's
    datetime.date(2024, 1, 13)
    """
    try:
        if month := _MONTH.fullmatch(text):
            before = date(int(month[1]), int(month[2]), 1) - timedelta(1)
            return Period(MONTHLY.shift(before, 1), MONTHLY)
        end = _end_of_week(text)
    except (ValueError, OverflowError):
        return None
    return Period(end, Calendar(WEEKLY.days, end.weekday())) if end else None


def _end_of_week(text: str) -> date | None:
    if span := _SPAN.fullmatch(text):
        first, last = map(date.fromisoformat, span.groups())
        return last if last - first == _TO_LAST_DAY else None
    if week := _SUNDAY_WEEK.fullmatch(text):
        return date.fromisocalendar(int(week[1]), int(week[2]), _SUNDAY) + _TO_LAST_DAY
    return week_end(text, "iso") if _OTHER_WEEK.fullmatch(text) else None
