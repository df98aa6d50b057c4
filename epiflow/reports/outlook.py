"""The outlook and the thresholds in words, for the terminal and the report."""

import math

import pandas as pd

from epiflow.errors import plural
from epiflow.evaluation.thresholds import likeliest_step
from epiflow.project import Project
from epiflow.reports.numbers import CHANCE, format_cell

_LONGEST_DAYS = 1000  # a slower doubling is none
_WORTH_A_DATE = 0.05


def figure(value: float) -> str:
    """Three digits."""
    return "-" if math.isnan(value) else f"{float(f'{value:.3g}'):,.12g}"


def chance(value: float) -> str:
    return format_cell(float(value), CHANCE)


def with_interval(row: pd.Series, name: str, format: str = "") -> str:
    values = [row[name + end] for end in ("", "_low", "_high")]
    words = (format.format(value) if format else figure(value) for value in values)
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


def horizon_words(project: Project, periods: int, averaged: bool) -> str:
    return f"Next {plural(periods, project.calendar.noun)}{', mean' if averaged else ''}"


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
