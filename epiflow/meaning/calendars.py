"""Which periods the dates stand for: days, weeks of some kind, fortnights or months."""

import re

import pandas as pd

from epiflow.core.calendar import DAILY, MONTHLY, WEEKDAYS, WEEKLY, Calendar
from epiflow.errors import DataError, option
from epiflow.meaning.reading import Choice, Doubt, Reading
from epiflow.meaning.words import END, MONTH, START, WEEK, says
from epiflow.sources.cells import is_text, used
from epiflow.sources.dates import are_iso_weeks
from epiflow.sources.eras import in_common_era
from epiflow.sources.weeks import WEEKS, year_and_week

_ISO = Choice({"date_format": "iso-week"}, "from Monday to Sunday")
_MMWR = Choice({"date_format": "mmwr-week"}, "from Sunday to Saturday")
_MOSTLY = 0.8
SEVERAL_WEEKS = (14, 28)  # the days of the periods that are shared among weeks


def decide_date_format(reading: Reading, rows: pd.DataFrame) -> None:
    """Sets `date_format` for dates that are a year and a number. `rows` were read without one."""
    if "date_format" in reading.keys or not is_text(rows["date_text"]):
        return
    name = _name(reading)
    texts = [in_common_era(text) for text in used(rows["date_text"]).cat.categories if text]
    numbers = [pair for text in texts if (pair := year_and_week(text))]
    are_numbered = len(numbers) > _MOSTLY * len(texts)
    if not (are_numbered or (says(name, WEEK) and (len(reading.columns("date")) > 1 or "wide" in reading.keys))):
        return
    is_all_read = rows["date"].notna().all() and (reading.is_frame or not says(name, "epi"))
    is_spelt_out = any(says(text, "week") for text in texts) and not reading.is_frame  # unlike ISO's W
    if says(name, "bi.?week|fortnight|quincena|quinzaine"):
        raise DataError(
            f'{rows["file"].iloc[0]}: "{name}" numbers fortnights, and nothing says when the first begins. '
            f"Add a column with the last day of each, and name it with {option('date')}."
        )
    if says(f"{name} {texts[-1]}", "mmwr|cdc"):
        reading.decide("date_format", "mmwr-week", "by the column's name")
    elif are_iso_weeks(texts) and is_all_read and not is_spelt_out and all(week for _, week in numbers):
        reading.evidence["week_ends"] = f"{texts[-1]} is ISO's way to write a week"
    elif says(name, r"\biso|\bkw\b|kalenderwoche"):
        reading.decide("date_format", "iso-week", "by the column's name")
    elif says(name, WEEK) or are_iso_weeks(texts) or sum(week > MONTHLY.per_year for _, week in numbers) > 1:
        raise Doubt(f'which weeks "{name}" numbers', [_ISO, _MMWR], is_of_form=True)
    elif len({year for year, _ in numbers}) == 1 and not (says(name, MONTH) or "frequency" in reading.keys):
        _doubt_months(name, texts[-1])


def _doubt_months(name: str, text: str) -> None:
    """Ask whether `202401` to `202412` are months or weeks, as no 13th week or second year tells."""
    if code := re.fullmatch(r"\d{4}(\D?)\d\d?", text):
        months = Choice({"date_format": f"%Y{code[1]}%m"}, "months")
        raise Doubt(f'whether "{name}" has months or weeks, as in "{text}"', [months, _ISO, _MMWR], is_of_form=True)


def decide_periods(reading: Reading, rows: pd.DataFrame) -> None:
    """Sets the project's calendar to that of the dates."""
    calendar = Calendar.of(rows["date"]) or DAILY
    if calendar.noun == "week":
        _decide_weeks(reading, rows, calendar)
    elif calendar.is_daily and reading.is_line_list and not reading.is_frame and _cases_a_day(rows) < 1:
        in_weeks(reading, rows["date"].max(), "there is under one case a day")
    elif not (calendar.is_daily and reading.is_frame):
        reading.decide("frequency", calendar.frequency, f"the dates are a {calendar.noun} apart")


def in_weeks(reading: Reading, last: pd.Timestamp, evidence: str) -> None:
    """Sets a weekly frequency, so that days are summed to weeks that end with the `last` one."""
    reading.decide("frequency", WEEKLY.frequency, evidence)
    reading.decide("week_ends", WEEKDAYS[last.weekday()], "that of the last date")


def _decide_weeks(reading: Reading, rows: pd.DataFrame, calendar: Calendar) -> None:
    name, weekday = _name(reading), WEEKDAYS[calendar.ends]
    is_numbered = reading.keys.get("date_format") in WEEKS or "week_ends" in reading.evidence
    is_settled = is_numbered or "week_dated" in reading.keys or "week_ends" in reading.given
    if says(name, START) and not says(name, END) and not is_settled:
        reading.decide("week_dated", "start", "by the column's name")
    elif weekday == "monday" and not (is_settled or says(name, END) or reading.is_frame):
        reading.decide("week_dated", "start", "the dates are Mondays")
    elif weekday == "sunday" and says(name, WEEK) and not (is_settled or says(name, END) or reading.is_frame):
        choices = [Choice({"week_dated": "start"}, "its first day"), Choice({"week_dated": "end"}, "its last day")]
        raise Doubt(f'which day of a week the Sundays in "{name}" are', choices, is_of_form=True)
    last = WEEKDAYS[calendar.ends - (reading.keys.get("week_dated") == "start")]
    reading.decide("frequency", WEEKLY.frequency, "the dates are whole weeks apart")
    reading.decide("week_ends", last, reading.evidence.get("week_ends", f"the dates are {weekday.title()}s"))
    if not (reading.is_line_list or reading.keys.keys() & {"days_summed", "omitted_zeros"}):
        _doubt_fortnights(rows["date"].drop_duplicates().sort_values().diff().dt.days.dropna())


def _doubt_fortnights(steps: pd.Series) -> None:
    for days in SEVERAL_WEEKS:
        if len(steps) > 2 and (steps == days).mean() > _MOSTLY:
            whole = Choice({"days_summed": days}, f"each is for {days // WEEKLY.days} weeks")
            single = Choice({"days_summed": WEEKLY.days}, "each is for one week, and the others are missing")
            raise Doubt(f"what a value is for, as the dates are {days} days apart", [whole, single], is_of_form=True)


def _cases_a_day(rows: pd.DataFrame) -> float:
    return float(rows["value"].sum() / ((rows["date"].max() - rows["date"].min()).days + 1))


def _name(reading: Reading) -> str:
    return "+".join(reading.columns("date")) or "the header"
