"""The second suite: is the target regular, and what does it hold that needs treatment?"""

import pandas as pd
from great_expectations import expectations as gxe

from epiflow.errors import plural
from epiflow.expectations.checks import Check, Verdict
from epiflow.features.cleaning import find_spikes
from epiflow.periods import Calendar
from epiflow.project import Project, Signal

_FILLED = "A period without a usable value is estimated when a forecast is made."


def check_series(verdict: Verdict, project: Project, rows: pd.DataFrame, period: int) -> None:
    """`rows` has one row per vintage, region and date, in that order; a week is dated by its last day."""
    signal = project.signals[project.target]
    groups = rows.groupby(["vintage", "region"], sort=False)
    # A vintage column may list only the values that changed, so its rows are no series.
    whole = signal.vintage in (None, "filename")
    table = rows.assign(
        period=period,
        weekday=rows["date"].dt.day_of_week,
        skipped=groups["date"].diff().dt.days // period - 1 if whole else 0,
        change=groups["value"].diff() if signal.cumulative else rows["value"],
    )
    table["spike"] = _spikes(table, period) if whole else False
    table = table.drop_duplicates(["region", "date", "change", "skipped", "spike"], keep="last")
    verdict.check("series", [*_regular(project.calendar, signal, period), *_routine(signal)], table)


def _regular(calendar: Calendar, signal: Signal, period: int) -> list[Check]:
    def weekday_fault(row: pd.Series) -> str:
        return f'"{signal.date_label}" is "{row["date_text"]}", which makes a week that ends on a {row["date"]:%A}'

    return [
        Check(
            "dates as frequent as the project",
            gxe.ExpectColumnValuesToBeBetween(column="period", max_value=calendar.days),
            lambda row: "the dates are a week apart, and the project is daily",
            'Set frequency = "weekly" and `week_ends` in the project file.',
        ),
        Check(
            "weeks end on the same day",
            gxe.ExpectColumnValuesToBeInSet(
                column="weekday", value_set=[calendar.ends] if period == calendar.days == 7 else [*range(7)]
            ),
            weekday_fault,
            'Correct those lines, or set `week_ends`, week_dated = "start" or date_format = "mmwr-week".',
        ),
    ]


def _routine(signal: Signal) -> list[Check]:
    def where(row: pd.Series) -> str:
        return f"{row['region']} on {row['date']:%Y-%m-%d}"

    return [
        Check(
            "no missing dates",
            gxe.ExpectColumnValuesToBeBetween(column="skipped", max_value=0),
            lambda row: f"{where(row)} follows {plural(int(row['skipped']), 'missing date')}",
            "The rise across a gap is spread evenly over it." if signal.cumulative else _FILLED,
            fatal=False,
            unit="gap",
        ),
        Check(
            "no missing values",
            gxe.ExpectColumnValuesToNotBeNull(column="value"),
            lambda row: f"{where(row)} has no value",
            _FILLED,
            fatal=False,
        ),
        Check(
            "no negative values",
            gxe.ExpectColumnValuesToBeBetween(column="change", min_value=0),
            lambda row: f"{where(row)} is a negative correction of {row['change']:,.10g}",
            "It is stored as published; a period that comes out negative is interpolated for forecasts.",
            fatal=False,
        ),
        Check(
            "no spikes",
            gxe.ExpectColumnValuesToBeInSet(column="spike", value_set=[False]),
            lambda row: f"{where(row)} has {row['change']:,.10g}, far above the dates around it",
            "It is stored as published; a period that is a spike is interpolated for forecasts.",
            fatal=False,
        ),
    ]


def _spikes(table: pd.DataFrame, period: int) -> pd.Series:
    flags = pd.Series(False, table.index)
    for _, release in table.groupby("vintage"):
        wide = release.pivot(index="date", columns="region", values="change")
        at = wide.index.get_indexer(release["date"]), wide.columns.get_indexer(release["region"])
        flags[release.index] = find_spikes(wide.to_numpy(), period)[at]
    return flags
