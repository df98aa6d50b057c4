"""Text to dates. The order of day, month and year is decided once per column, from all of its values."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache, partial
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from epiflow.core.calendar import DAILY, WEEKLY
from epiflow.errors import AmbiguityError
from epiflow.sources.cells import ambiguous_cell, spread, used
from epiflow.sources.eras import gregorian, in_common_era
from epiflow.sources.months import full_year, month_end, month_number, months_of
from epiflow.sources.seasons import with_years
from epiflow.sources.swapped_dates import unswapped
from epiflow.sources.weeks import WEEKS, week_end, week_ends, year_and_week

YEARS = range(1900, 2100)

_INTERVAL = re.compile(r"(\d{4}-\d\d-\d\d)(?:T[^/]*)? ?(?:/|--) ?(?:(\d{4}-\d\d-\d\d)(?:T.*)?|P(\d+)([DW]))")
_TIME = re.compile(r"(?:T|,? )\d{1,2}:\d\d.*$")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? |^[^\W\d]+, ", re.IGNORECASE)
_NUMERIC = re.compile(r"(\d{1,4})([-/. ]) ?(\d\d?)\2 ?(\d{1,4})\.?")
_RANGE = re.compile(r" (?:-|\u2013|to) ")
_CLOCK = re.compile(r"[T ](\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?(?:([ap])\.?m)?", re.IGNORECASE)
_SERIAL = re.compile(r"(\d{5})(?:[.,]\d+)?")
_EAST_ASIAN = re.compile(r"(\d+) ?[\u5e74\ub144] ?(\d+) ?[\u6708\uc6d4] ?(\d+) ?[\u65e5\uc77c]")  # year, month, day
_FOOTNOTE = re.compile(r" ?[*\u2020\u2021]+$")
_REMEMBERED = 1 << 15  # texts, since each release repeats the dates of the one before it
_EXCEL_DAYS = range(25_569, 80_000)  # from 1970 on: a smaller number may be a year and a week
_EXCEL_EPOCH = date(1899, 12, 30)
_SCATTER, _SHORT_SPAN = 10, 1800  # an order is ruled out if its dates span so many times another's, and so many days


def parse_dates(texts: pd.Series, label: str, date_format: str | None = None, zone: str | None = None) -> pd.Series:
    """Dates from texts indexed by line, NaT where there is none. A week, a month or a range is its last day."""
    texts = used(texts)
    distinct = gregorian([_FOOTNOTE.sub("", text) for text in texts.cat.categories], label, str(texts.name))

    def ask(kind: str, key: str, at: int, **details: object) -> AmbiguityError:
        return ambiguous_cell(kind, key, label, texts, int(np.argmax(texts.cat.codes == at)), **details)

    if date_format in WEEKS or (not date_format and are_iso_weeks(distinct)):
        order = texts.cat.codes.unique()
        in_order = [distinct[at] for at in order]
        weeks = with_years(in_order, label)
        ends = week_ends([weeks.get(text, text) for text in in_order], WEEKS.get(date_format, "iso"))
        dates = pd.Series(ends, order, dtype="datetime64[s]").sort_index()
    elif date_format:
        dates = _read(distinct, partial(_formatted, date_format=date_format, zone=zone))
    elif months := months_of(distinct, str(texts.name)):
        dates = pd.Series(months, dtype="datetime64[s]")
    else:
        if zone is None and (at := _utc_midnights(distinct)) is not None:
            raise ask("ambiguous-midnight", "timezone", at)
        dates = unswapped(_in_one_order(distinct, zone, ask), distinct, f'{label}: "{texts.name}"')
    return pd.Series(spread(texts, dates), texts.index)


def are_iso_weeks(texts: Sequence[str]) -> bool:
    """Whether all are spelt with a W, as ISO's are."""
    return all("w" in text.lower() and year_and_week(text) for text in texts if text)


def seconds_in_order(text: str) -> float:
    """A number that orders the timestamps of one day."""
    if moment := _instant(text):
        return moment.timestamp()
    if time := _CLOCK.search(text):
        hour = int(time[1]) % 12 + 12 * (time[4].lower() == "p") if time[4] else int(time[1])
        return timedelta(hours=hour, minutes=int(time[2]), seconds=float(time[3] or 0)).total_seconds()
    return float(text.replace(",", ".")) if _SERIAL.fullmatch(text) else 0


@lru_cache(_REMEMBERED)
def is_date(text: str) -> bool:
    text = in_common_era(_FOOTNOTE.sub("", text))
    return any(_attempt(partial(_date, order=order), text) for order in ("dmy", "mdy"))


def is_period(text: str) -> bool:
    """Whether it is a date, a week or a month."""
    return is_date(text) or month_end(in_common_era(text)) is not None or is_week(text)


def is_week(text: str) -> bool:
    """Whether it is a year and a week's number, such as 202413 or 2024-13."""
    numbers = year_and_week(in_common_era(text))
    return numbers is not None and numbers[0] in YEARS and (len(text) > len("20241") or not text.isdecimal())


def _in_one_order(texts: list[str], zone: str | None, ask: Callable[..., Exception]) -> pd.Series:
    """Take the order that understands the most values, and ask where two tie and disagree."""
    readings = {order: _read(texts, partial(_date, order=order, zone=zone)) for order in ("dmy", "mdy", "ymd")}
    most = max(dates.count() for dates in readings.values())
    tied = {order: dates for order, dates in readings.items() if dates.count() == most}
    if "ymd" in tied and most:  # with years of two digits, days that are taken for years scatter over decades
        spans = {order: (dates.max() - dates.min()).days for order, dates in tied.items()}
        longest = max(_SCATTER * min(spans.values()), _SHORT_SPAN)
        tied = {order: tied[order] for order in tied if spans[order] <= longest}
    best, *others = tied.values()
    for other in others:
        if len(disputed := np.flatnonzero(best.notna() & other.notna() & (best != other))):
            formats = [_format_of(texts[disputed[0]], order) for order in tied]
            raise ask("ambiguous-date-order", "date_format", disputed[0], formats=formats)
    return best


def _format_of(text: str, order: str) -> str:
    """The `date_format` that reads a text in that `order`, such as "%d/%m/%Y"."""
    codes = iter(f"%{'Y' if part == 'y' and re.search(r'[0-9]{4}', text) else part}" for part in order)
    return re.sub(r"\d+|[^\W\d]+", lambda part: next(codes, "") if part[0].isdigit() else "%b", _TIME.sub("", text))


def _read(texts: Sequence[str], read: Callable[[str], date]) -> pd.Series:
    return pd.Series([_attempt(read, text) for text in texts], dtype="datetime64[s]")


def _attempt(read: Callable[[str], date], text: str) -> date | None:
    try:
        return read(text)
    except (ValueError, OverflowError):
        return None


def _formatted(text: str, date_format: str, zone: str | None) -> date:
    moment = datetime.strptime(text if "%H" in date_format or "%I" in date_format else _TIME.sub("", text), date_format)
    return (moment.astimezone(ZoneInfo(zone)) if zone and moment.tzinfo else moment).date()


@lru_cache(_REMEMBERED)
def _date(text: str, order: str, zone: str | None = None) -> date:
    """A date in any spelling that is read, or a ValueError. `order`, such as "dmy", settles what the text does not."""
    if moment := _instant(text):
        return (moment.astimezone(ZoneInfo(zone)) if zone else moment).date()
    if interval := _INTERVAL.fullmatch(text):
        return _interval_end(*interval.groups())
    text = _WEEKDAY.sub("", _TIME.sub("", _RANGE.split(text)[-1]))
    text = _EAST_ASIAN.sub(r"\1-\2-\3", text)
    if parts := _NUMERIC.fullmatch(text):
        numbers = parts[1], parts[3], parts[4]
        if order == "ymd" and len(parts[4]) > 2:
            raise ValueError(text)
        return _from_parts(dict(zip("ymd" if len(parts[1]) == 4 else order, numbers, strict=True)))
    if parts := re.fullmatch(r"(\d{4})(\d\d)(\d\d)(?:\.0|T\d{6}Z?)?", text):
        return _from_parts(dict(zip("ymd", parts.groups(), strict=True)))
    if (parts := _SERIAL.fullmatch(text)) and int(parts[1]) in _EXCEL_DAYS:
        return _EXCEL_EPOCH + timedelta(int(parts[1]))
    if re.fullmatch(r"\d{4}-W\d\d-\d", text):
        return date.fromisoformat(text)
    return week_end(text, "iso") if "w" in text.lower() else _with_month_name(text, order)


def _interval_end(start: str, end: str | None, count: str | None, unit: str | None) -> date:
    """The last day of an ISO 8601 interval. An end that is just a day or a week after the start is not part of it."""
    first = date.fromisoformat(start)
    if not end:
        return (WEEKLY if unit == "W" else DAILY).shift(first, int(count or 0)) - timedelta(1)
    last = date.fromisoformat(end)
    return last - timedelta(last in (DAILY.shift(first, 1), WEEKLY.shift(first, 1)))


def _from_parts(parts: dict[str, str]) -> date:
    if len(parts["y"]) not in (2, 4):
        raise ValueError(parts)
    return date(full_year(parts["y"]), int(parts["m"]), int(parts["d"]))


def _with_month_name(text: str, order: str) -> date:
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()
    words = [word for word in re.findall(r"[a-z]+", plain) if word not in ("st", "nd", "rd", "th", "er", "de", "of")]
    [word], numbers = words, re.findall(r"\d+", plain)
    if order == "ymd" and len(numbers) == 2 and len(numbers[0]) < 4:
        raise ValueError(text)  # "01-Mar-21" is always a day first
    parts = dict(zip("yd" if numbers and len(numbers[0]) == 4 else "dy", numbers, strict=True))
    return _from_parts(parts | {"m": str(month_number(word))})


@lru_cache(_REMEMBERED)
def _instant(text: str) -> datetime | None:
    """A timestamp with a zone, or one in seconds or milliseconds since 1970."""
    if re.fullmatch(r"1\d{9}(\d{3})?", text):
        return datetime.fromtimestamp(int(text[:10]), UTC)
    if re.fullmatch(r"\d{4}[-/]\d\d[-/]\d\d[T ]\d\d:\d\d[\d:.]* ?(Z|UTC|[-+]\d\d(:?\d\d)?)", text):
        return datetime.fromisoformat(re.sub(r" (?=[-+Z])", "", text.replace("UTC", "Z").replace("/", "-")))
    return None


def _utc_midnights(texts: Sequence[str]) -> int | None:
    """The place of a text, if the column looks like midnights east of Greenwich that were written in UTC."""
    times: dict[float, int] = {}
    for at, text in enumerate(texts):
        try:
            moment = _instant(text)
        except ValueError:
            continue
        if moment and moment.utcoffset():
            return None
        if moment:
            times.setdefault((moment.hour + moment.minute / 60 + moment.second / 3600) or 24, at)
    if not times or any(hour * 4 % 1 for hour in times):
        return None
    early, late = min(times), max(times)
    has_summer_time = late - early == 1 and early >= 11  # New Zealand's summer midnight is 11:00 UTC
    is_one_late_hour = early == late and 14 < early < 24  # an earlier one may well be the hour of a daily report
    return times[early] if has_summer_time or is_one_late_hour else None
