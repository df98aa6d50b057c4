"""The outlook, the thresholds and the skill in words, for the terminal and the report."""

import math
from collections.abc import Callable, Iterable
from datetime import date

import numpy as np
import pandas as pd

from epiflow.core.calendar import Calendar
from epiflow.errors import plural
from epiflow.evaluation.chances import is_likely
from epiflow.evaluation.outlook import FALLING, RISING, STEADY, UNCERTAIN, Outlook
from epiflow.evaluation.track_record import Skill
from epiflow.models.registry import BASELINE
from epiflow.project import Project
from epiflow.reports.numbers import CHANCE, format_cell
from epiflow.sources.cells import fold

_VERDICTS = {
    RISING: "likely to rise",
    UNCERTAIN: "may rise or fall",
    FALLING: "unlikely to rise",
    STEADY: "unlikely to rise",
}
_MOST_NAMED = 3
_SEASONAL_RULES = {"day": "last week's values", "week": "last year's values", "month": "last year's values"}


def figure(value: float) -> str:
    """Three digits."""
    return "-" if math.isnan(value) else f"{float(f'{value:.3g}'):,.12f}".rstrip("0").rstrip(".")


def amount(value: float, unit: str) -> str:
    """`1,230 cases`, `4.5% of visits`."""
    return f"{figure(value)}{'' if unit.startswith('%') else ' '}{unit}".strip()


def with_sign(value: float, unit: str) -> str:
    """Where the unit has been said: `1,230`, `4.5%`."""
    return amount(value, sign_of(unit))


def sign_of(unit: str) -> str:
    """What a number keeps of its unit wherever it stands: `%`, or nothing."""
    return "%" if unit.startswith("%") else ""


def interval(low: float, high: float, unit: str) -> str:
    return f"95% interval: {with_sign(low, unit)} to {with_sign(high, unit)}"


def long_date(day: date) -> str:
    return f"{day.day} {day:%B %Y}"


def day_or_month(day: date, calendar: Calendar) -> str:
    """`8 Feb`, or `Feb` for monthly data."""
    return f"{day:%b}" if calendar.noun == "month" else f"{day.day} {day:%b}"


def period_to(day: date, calendar: Calendar) -> str:
    """The month that ends on that day, or else the week."""
    return f"{day:%B %Y}" if calendar.noun == "month" else f"the week to {long_date(day)}"


def chance(value: float) -> str:
    return format_cell(float(value), CHANCE)


def with_interval(row: pd.Series, name: str, format: str = "") -> str:
    values = [row[name + end] for end in ("", "_low", "_high")]
    words = (format_cell(float(value), format) if format else figure(value) for value in values)
    return "-" if math.isnan(values[0]) else "{} ({} to {})".format(*words)


def growth(row: pd.Series, calendar: Calendar) -> str:
    """The relative change in one period. The table has the exponential rate per day."""
    changes = {name: np.expm1(row[name] * calendar.days) for name in ("growth", "growth_low", "growth_high")}
    return with_interval(changes, "growth", "{:+.1%}" if calendar.is_daily else "{:+.0%}")


def reproduction(row: pd.Series) -> str:
    return with_interval(row, "r", "{:.2f}")


def doubling(row: pd.Series, calendar: Calendar) -> str:
    """In the calendar's periods. The interval is open where growth could have the other sign."""
    if math.isnan(row["doubling"]):
        return "-" if math.isnan(row["growth"]) else "steady"
    verb = "doubles" if row["doubling"] > 0 else "halves"
    names = ("doubling", "doubling_fastest", "doubling_slowest")
    middle, fastest, slowest = (_periods(abs(row[name]) / calendar.days, calendar) for name in names)
    return f"{verb} in {middle} {calendar.noun}{'' if middle == '1' else 's'} ({fastest} to {slowest})"


def _periods(count: float, calendar: Calendar) -> str:
    """A few weeks or months get a decimal."""
    if math.isnan(count):
        return "never"
    return f"{count:,.0f}" if calendar.is_daily or count >= 10 else f"{count:.1f}".removesuffix(".0")


def length(periods: int, noun: str) -> str:
    """What follows "the" or "next": `week`, `4 weeks`."""
    return noun if periods == 1 else plural(periods, noun)


def span_titles(project: Project, outlook: Outlook) -> dict[str, str]:
    """What to call the table's `last`, `next` and `ahead`."""
    calendar, mean = project.calendar, ", mean" if outlook.averaged else ""
    ahead = f"Next {length(outlook.horizon, calendar.noun)}{mean}"
    if not calendar.is_daily:
        return {"last": f"Last {calendar.noun}", "next": f"Next {calendar.noun}", "ahead": ahead}
    if outlook.horizon < calendar.per_week:
        days = "days" if outlook.horizon > 1 else "day"
        return {"last": f"Same {days} last week{mean}", "next": ahead, "ahead": ahead}
    return {"last": f"Last week{mean}", "next": f"Next week{mean}", "ahead": ahead}


def named_series(name: str, series: Iterable[str], label: Callable[[str], str]) -> str | None:
    """The one among them that has this code, or else this code or name in any spelling."""
    series = list(series)
    alike = (each for each in series if fold(name) in (fold(each), fold(label(each))))
    return name if name in series else next(alike, None)


def lead_series(table: pd.DataFrame, project: Project, label: Callable[[str], str]) -> str:
    """The home region, or else the total, or else the largest region."""
    home = project.bulletin.region and named_series(project.bulletin.region, table.index, label)
    return str(home or (project.total if project.total in table.index else table["next"].idxmax()))


def trend(outlook: Outlook, project: Project, label: Callable[[str], str]) -> list[str]:
    """The verdict on the lead series, a sentence with its figures, and one on the regions if there are several."""
    table = outlook.table
    row = table.loc[lead_series(table, project, label)]
    if math.isnan(row["rise_chance"]):
        return [f"{label(row.name)}: the probability of a rise is unknown.", _figures(row, outlook, project)]
    verdict = _VERDICTS[row["direction"]]
    verdict = f"{label(row.name)}: {verdict}" if project.total or len(table) > 1 else verdict.capitalize()
    sentences = [f"{verdict} (probability of a rise: {chance(row['rise_chance'])}).", _figures(row, outlook, project)]
    regions = only_regions(table, project)
    return [*sentences, _rising(regions, project, label)] if len(regions) > 1 else sentences


def only_regions(table: pd.DataFrame, project: Project) -> pd.DataFrame:
    """Its rows but for the totals."""
    return table[~table.index.isin([project.total, *project.hierarchy.totals(table.index)])]


def _figures(row: pd.Series, outlook: Outlook, project: Project) -> str:
    """The next period against the last. They are named by their dates, since a page may be read days later."""
    calendar, end = project.calendar, row["next_end_date"]
    if outlook.horizon < calendar.per_week:
        days = length(outlook.horizon, "day")
        coming = f"on {long_date(end)}" if outlook.horizon == 1 else f"in the {days} to {long_date(end)}"
        before = "a week before"
    else:
        coming, before = (
            f"in {period_to(end, calendar)}",
            f"in the {'week' if calendar.is_daily else calendar.noun} before",
        )
    mean = " on average" if outlook.averaged and calendar.is_daily and outlook.horizon > 1 else ""
    unit = project.bulletin.unit
    median, low, high = map(outlook.rounded, row[["next", "next_low", "next_high"]])
    last = outlook.rounded(row["last"])
    sentence = f"The forecast is {amount(median, unit)}{mean} {coming} ({interval(low, high, unit)})"
    if math.isnan(last):
        return f"{sentence}."
    about = "about " if last_is_estimate(row, outlook) else ""
    return f"{sentence}, against {about}{with_sign(last, unit)} {before}."


def last_is_estimate(row: pd.Series, outlook: Outlook) -> bool:
    """Whether the last value in a row of the outlook table is in doubt, to the digits that are shown."""
    return figure(outlook.rounded(row["last_low"])) != figure(outlook.rounded(row["last_high"]))


def _rising(regions: pd.DataFrame, project: Project, label: Callable[[str], str]) -> str:
    rising = regions[regions["direction"] == RISING].sort_values("change", ascending=False)
    noun, separator = ("series", "; ") if project.signal.strata else ("regions", ", ")
    if rising.empty:
        return f"A rise is likely in {'neither' if len(regions) == 2 else 'none'} of the {len(regions):,} {noun}."
    measured = rising.index[rising["growth"].notna()]
    names = separator.join(map(label, measured[:_MOST_NAMED]))
    which = (
        (f", fastest in {names}" if len(rising) > min(len(measured), _MOST_NAMED) else f": {names}") if names else ""
    )
    every = "both" if len(regions) == 2 else f"all {len(regions):,}"
    some = every if len(rising) == len(regions) else f"{len(rising):,} of the {len(regions):,}"
    sentence = f"A rise is likely in {some} {noun}{which}."
    if len(measured) < len(rising):
        sentence += f" In {len(rising) - len(measured):,} of them there are too few cases to tell how fast."
    return sentence


def baseline_rule(skill: Skill, calendar: Calendar) -> str:
    """What the better baseline does."""
    repeated = "the last value" if skill.baseline == BASELINE else _SEASONAL_RULES[calendar.noun]
    return f"repeating {repeated}{' (the better of two simple rules)' if skill.has_rival else ''}"


def skill_in_words(skill: Skill, calendar: Calendar) -> str:
    """The rest of a sentence that starts with the ensemble, and one more."""
    side = "better" if skill.gain >= 0 else "worse"
    compared = f"was {abs(skill.gain):.0%} {side} by WIS than {baseline_rule(skill, calendar)}"
    return (
        f"{'was scored' if pd.isna(skill.gain) else compared}. Its 50% intervals held {skill.coverage_50:.0%} of the "
        f"outcomes, and its 95% intervals {skill.coverage_95:.0%}."
    )


def describe_threshold(project: Project, name: str) -> str:
    """What its level is of, such as `per 100,000 people over 7 days`."""
    threshold, noun = project.levels[name], project.calendar.noun
    span = f"over {plural(threshold.sum, noun)}" if threshold.sum > 1 else "" if project.is_level else f"in a {noun}"
    return f"{f'per {threshold.per:,.10g} people' if threshold.per else ''} {span}".strip()


def level_title(project: Project, name: str) -> str:
    """Of a table's column. A level that changes with the date is given for the next period."""
    threshold = project.levels[name]
    return f"level next {project.calendar.noun}" if threshold.path or threshold.method == "channel" else "level"


def when(row: pd.Series) -> str:
    """From a row of `Outlook.crossings`: the date by which half of its chance is reached, with that date's own."""
    if is_likely(row["already"]):
        return "was above it already"
    return "-" if pd.isna(row["halfway_date"]) else f"{chance(row['halfway_chance'])} by {row['halfway_date']:%Y-%m-%d}"


def crossing(row: pd.Series, last_date: pd.Timestamp) -> str:
    """Such a row on one line: `52% by 2025-02-08 (26% by 2025-01-18)`."""
    if is_likely(row["already"]):
        return f"{chance(row['chance'])}, {when(row)}"
    sooner = f" ({when(row)})" if row["halfway_date"] < last_date else ""
    return f"{chance(row['chance'])} by {last_date:%Y-%m-%d}{sooner}"
