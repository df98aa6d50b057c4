"""The second suite: is the target regular, and what does it hold that needs treatment?"""

import numpy as np
import pandas as pd
from great_expectations import expectations as gxe

from epiflow.errors import plural
from epiflow.expectations.checks import Check, Verdict, at_most, never
from epiflow.features.cleaning import find_spikes, find_total
from epiflow.periods import Calendar
from epiflow.project import Project
from epiflow.project.signals import Signal

_FILLED = "A period without a usable value is estimated when a forecast is made."


def check_series(verdict: Verdict, project: Project, rows: pd.DataFrame, native: Calendar) -> None:
    """`rows` has one row per vintage, region and date, in that order; a week is dated by its last day."""
    signal, calendar = project.signal, project.calendar
    whole = not signal.lists_changes  # changes alone are no series
    follows = (rows["region"] == rows["region"].shift()) & (rows["vintage"] == rows["vintage"].shift())
    table = rows.assign(
        too_sparse=native.days > calendar.days,
        other_weekday=(rows["date"].dt.day_of_week != calendar.ends) & (not native.is_daily and not calendar.is_daily),
        skipped=(rows["date"].diff().dt.days.where(follows & whole, native.days) // native.days - 1),
        change=rows["value"].diff().where(follows) if signal.cumulative else rows["value"],
    )
    table["spike"], table["unnamed_total"] = _across_regions(table, native, project) if whole else (False, False)
    if rows["vintage"].iloc[0] != rows["vintage"].iloc[-1]:
        table = table.drop_duplicates(["region", "date", "change", "skipped", "spike", "unnamed_total"], keep="last")
    verdict.check("series", [*_regular(signal), *_routine(signal)], table)


def _regular(signal: Signal) -> list[Check]:
    def weekday_fault(row: pd.Series) -> str:
        return f'"{signal.date_label}" is "{row["date_text"]}", which makes a week that ends on a {row["date"]:%A}'

    return [
        Check(
            "dates as frequent as the project",
            never("too_sparse"),
            lambda row: "the dates are a week apart, and the project is daily",
            'Set frequency = "weekly" and `week_ends` in the project file.',
        ),
        Check(
            "weeks end on the same day",
            never("other_weekday"),
            weekday_fault,
            'Correct those lines, or set `week_ends`, week_dated = "start" or date_format = "mmwr-week".',
        ),
    ]


def _routine(signal: Signal) -> list[Check]:
    def where(row: pd.Series) -> str:
        return f"{row['region']} on {row['date']:%Y-%m-%d}"

    return [
        Check(
            "no total among the regions",
            never("unnamed_total"),
            lambda row: f'the region "{row["region"]}" looks like the sum of the others',
            "If it is, name it as `total`, or else the total counts everything twice.",
            fatal=False,
        ),
        Check(
            "no missing dates",
            at_most("skipped", 0),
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
            never("spike"),
            lambda row: f"{where(row)} has {row['change']:,.10g}, far above the dates around it",
            "It is stored as published; a period that is a spike is interpolated for forecasts.",
            fatal=False,
        ),
    ]


def _across_regions(table: pd.DataFrame, native: Calendar, project: Project) -> tuple[np.ndarray, np.ndarray]:
    """The rows that are spikes, and the last row of a region that the project's total would count twice."""
    spikes, totals = np.zeros((2, len(table)), bool)
    names, start = table["region"].cat.categories, 0
    for count in table["vintage"].value_counts().sort_index():
        release, rows = table[start : start + count], slice(start, start := start + count)
        at = pd.factorize(release["date"], sort=True)[0], release["region"].cat.codes.to_numpy()
        wide = np.full((at[0].max() + 1, len(names)), np.nan)
        wide[at] = release["change"]
        spikes[rows] = find_spikes(wide, native)[at]
        if project.total and project.total not in names and (column := find_total(wide)) is not None:
            totals[rows.start + np.flatnonzero(at[1] == column)[-1]] = start == len(table)
    return spikes, totals
