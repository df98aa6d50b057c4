"""The outlook, the thresholds and the skill in words, for the terminal and the report."""

import math
from collections.abc import Callable

import pandas as pd

from epiflow.errors import listing, plural
from epiflow.evaluation.thresholds import likeliest_step
from epiflow.project import Project
from epiflow.reports.numbers import CHANCE, format_cell

_LONGEST_DAYS = 1000  # a slower doubling is none
_WORTH_A_DATE = 0.05
LIKELY = 0.75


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


def doubling(row: pd.Series) -> str:
    """The interval is open where growth could have the other sign."""
    sign = math.copysign(1, row["growth"])
    rates = [row["growth"] * sign, *sorted((row[name] * sign for name in ("growth_low", "growth_high")), reverse=True)]
    days = [f"{math.log(2) / rate:,.0f}" if rate * _LONGEST_DAYS > math.log(2) else "never" for rate in rates]
    if days[0] == "never":
        return "-" if math.isnan(row["growth"]) else "steady"
    return "{} in {} day{} ({} to {})".format(
        "doubles" if sign > 0 else "halves", days[0], "s" * (days[0] != "1"), *days[1:]
    )


def length(periods: int, noun: str) -> str:
    """What follows "the" or "next": `week`, `4 weeks`."""
    return noun if periods == 1 else plural(periods, noun)


def horizon_words(project: Project, periods: int, averaged: bool) -> str:
    return f"Next {length(periods, project.calendar.noun)}{', mean' if averaged else ''}"


def spans_of(project: Project, periods: int, averaged: bool) -> tuple[str, str]:
    """What to call the two spans that are compared, for a forecast of so many `periods`."""
    calendar = project.calendar
    noun, mean = ("week", ", mean" * averaged) if calendar.is_daily else (calendar.noun, "")
    if periods < calendar.per_week:
        return f"Same day{'s' * (periods > 1)} last week{mean}", f"Next {length(periods, 'day')}{mean}"
    return f"Last {noun}{mean}", f"Next {noun}{mean}"


def trend(outlook: pd.DataFrame, project: Project, spans: tuple[str, str], label: Callable[[str], str]) -> list[str]:
    """A sentence on the total, or else the largest region, and one on the regions."""
    total = project.total
    week = outlook.loc[total if total in outlook.index else outlook["next"].idxmax()]
    verdict = "likely to rise" if week["rise"] >= LIKELY else "may rise or fall"
    verdict = "unlikely to rise" if week["rise"] <= 1 - LIKELY else verdict
    last, coming = (span.lower().replace(", mean", " (mean)") for span in spans)
    figures = f"{figure(week['next'])} {coming} against {figure(week['last'])} {last}"
    place = f"{label(week.name)}: {verdict}" if total or len(outlook) > 1 else verdict.capitalize()
    sentences = [f"{place} (probability of a rise: {week['rise']:.0%}), with about {figures}."]
    if len(regions := outlook[~outlook.index.isin([total, *project.hierarchy.totals(outlook.index)])]) > 1:
        rising = regions[regions["rise"] >= LIKELY].sort_values("change", ascending=False).index.map(label)
        count = f"{len(rising):,}" if len(rising) else "none"
        first = listing(rising[:3], between="; " if project.signal.strata else ", ")
        which = f", fastest in {first}" if len(rising) > 3 else f": {first}" * bool(first)
        noun = "series" if project.signal.strata else "regions"
        sentences.append(f"A rise is likely in {count} of the {len(regions):,} {noun}{which}.")
    return sentences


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
    threshold, noun = project.thresholds[name], project.calendar.noun
    span = f"over {plural(threshold.sum, noun)}" if threshold.sum > 1 else "" if project.is_level else f"in a {noun}"
    return f"{f'per {threshold.per:,.10g} people' if threshold.per else ''} {span}".strip()


def crossings(chances: pd.DataFrame) -> pd.DataFrame:
    """A row per threshold and region, the likeliest first: its `level`, the `chance` within the horizon, and `when`."""
    tables = []
    for _, own in chances.groupby("threshold", sort=False):
        curves = own.pivot(index="date", columns="region", values="chance")
        last = own.drop_duplicates("region", keep="last").set_index("region").loc[curves.columns]
        when = pd.Series(curves.index[likeliest_step(curves.to_numpy())].strftime("by %Y-%m-%d"), last.index)
        when = when.where(last["chance"] >= _WORTH_A_DATE, "-").mask(last["above_now"] > 0.5, "was above it already")
        tables.append(last.assign(when=when).reset_index().sort_values(["chance", "above_now"], ascending=False))
    return pd.concat(tables) if tables else chances.assign(when="")
