"""The outlook, the thresholds and the skill in words, for the terminal and the report."""

import math
from collections.abc import Callable

import pandas as pd

from epiflow.errors import plural
from epiflow.evaluation.chances import is_likely
from epiflow.evaluation.outlook import FALLING, RISING, STEADY, UNCERTAIN, Outlook
from epiflow.project import Project
from epiflow.reports.numbers import CHANCE, format_cell

_VERDICTS = {
    RISING: "likely to rise",
    UNCERTAIN: "may rise or fall",
    FALLING: "unlikely to rise",
    STEADY: "unlikely to rise",
}
_MOST_NAMED = 3


def figure(value: float) -> str:
    """Three digits."""
    return "-" if math.isnan(value) else f"{float(f'{value:.3g}'):,.12f}".rstrip("0").rstrip(".")


def chance(value: float) -> str:
    return format_cell(float(value), CHANCE)


def with_interval(row: pd.Series, name: str, format: str = "") -> str:
    values = [row[name + end] for end in ("", "_low", "_high")]
    words = (format_cell(float(value), format) if format else figure(value) for value in values)
    return "-" if math.isnan(values[0]) else "{} ({} to {})".format(*words)


def growth(row: pd.Series) -> str:
    return with_interval(row, "growth", "{:+.1%}")


def reproduction(row: pd.Series) -> str:
    return with_interval(row, "r", "{:.2f}")


def doubling(row: pd.Series) -> str:
    """The interval is open where growth could have the other sign."""
    if math.isnan(row["doubling"]):
        return "-" if math.isnan(row["growth"]) else "steady"
    verb = "doubles" if row["doubling"] > 0 else "halves"
    ends = (row["doubling_fastest"], row["doubling_slowest"])
    fastest, slowest = ("never" if math.isnan(days) else f"{abs(days):,.0f}" for days in ends)
    return f"{verb} in {plural(round(abs(row['doubling'])), 'day')} ({fastest} to {slowest})"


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


def lead_series(table: pd.DataFrame, total: str | None) -> str:
    """The total, or else the largest region."""
    return str(total if total in table.index else table["next"].idxmax())


def trend(outlook: Outlook, project: Project, label: Callable[[str], str]) -> list[str]:
    """A sentence on the total, or else the largest region, and one on the regions."""
    table = outlook.table
    row = table.loc[lead_series(table, project.total)]
    titles = {name: title.lower().replace(", mean", " (mean)") for name, title in span_titles(project, outlook).items()}
    coming = f"about {figure(row['next'])} {titles['next']}"
    if math.isnan(row["rise_chance"]):
        return [f"{label(row.name)}: {coming}. The probability of a rise is unknown."]
    verdict = _VERDICTS[row["direction"]]
    verdict = f"{label(row.name)}: {verdict}" if project.total or len(table) > 1 else verdict.capitalize()
    figures = f"{coming} against {figure(row['last'])} {titles['last']}"
    sentence = f"{verdict} (probability of a rise: {chance(row['rise_chance'])}), with {figures}."
    regions = table[~table.index.isin([project.total, *project.hierarchy.totals(table.index)])]
    return [sentence, _rising(regions, project, label)] if len(regions) > 1 else [sentence]


def _rising(regions: pd.DataFrame, project: Project, label: Callable[[str], str]) -> str:
    rising = regions[regions["direction"] == RISING].sort_values("change", ascending=False)
    noun, separator = ("series", "; ") if project.signal.strata else ("regions", ", ")
    if rising.empty:
        return f"A rise is likely in none of the {len(regions):,} {noun}."
    measured = rising.index[rising["growth"].notna()]
    names = separator.join(map(label, measured[:_MOST_NAMED]))
    which = (
        (f", fastest in {names}" if len(rising) > min(len(measured), _MOST_NAMED) else f": {names}") if names else ""
    )
    sentence = f"A rise is likely in {len(rising):,} of the {len(regions):,} {noun}{which}."
    if len(measured) < len(rising):
        sentence += f" In {len(rising) - len(measured):,} of them there are too few cases to tell how fast."
    return sentence


def skill(scores: pd.Series) -> str:
    """From a model's row of scores, the rest of a sentence that starts with that model."""
    gain = 1 - scores["relative_wis"]
    compared = f"was {abs(gain):.0%} {'better' if gain >= 0 else 'worse'} than repeating the last value, by WIS"
    return (
        f"{'was scored' if pd.isna(gain) else compared}. Its 50% intervals held {scores['coverage_50']:.0%} of the "
        f"outcomes, and its 95% intervals {scores['coverage_95']:.0%}."
    )


def describe_threshold(project: Project, name: str) -> str:
    """What its level is of, such as `per 100,000 people over 7 days`."""
    threshold, noun = project.levels[name], project.calendar.noun
    span = f"over {plural(threshold.sum, noun)}" if threshold.sum > 1 else "" if project.is_level else f"in a {noun}"
    return f"{f'per {threshold.per:,.10g} people' if threshold.per else ''} {span}".strip()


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
