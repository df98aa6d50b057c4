"""The second suite: is the target regular, and what does it hold that needs treatment?"""

import numpy as np
import pandas as pd

from epiflow.core.calendar import Calendar
from epiflow.core.totals import unnamed_totals
from epiflow.errors import plural
from epiflow.expectations.checks import Check, Verdict
from epiflow.expectations.rules import at_most, between, never, present
from epiflow.project import Project
from epiflow.project.signals import Signal
from epiflow.treatments.cleaning import find_spikes
from epiflow.treatments.running_totals import restarts

_FILLED = "A period without a usable value is estimated when a forecast is made."
_MARKS = ["spike", "unnamed_total", "restart", "closing_zero"]
_CLOSING_WEEKS, _SIZEABLE = 3, 20  # so long a run of 0 is suspect, after a week with so many


def check_series(verdict: Verdict, project: Project, rows: pd.DataFrame, native: Calendar) -> None:
    """`rows` has one row per vintage, region and date, in that order; a week is dated by its last day."""
    signal, calendar = project.signal, project.calendar
    whole = not signal.lists_changes  # changes alone are no series
    follows = (rows["region"] == rows["region"].shift()) & (rows["vintage"] == rows["vintage"].shift())
    days_apart = pd.Series(rows["date"].unique()).sort_values().diff().dt.days.median()
    table = rows.assign(
        days_apart=days_apart,
        irregular=native.is_too_sparse(days_apart),
        too_sparse=not calendar.is_made_of(native),
        other_weekday=(rows["date"].dt.day_of_week != calendar.ends) & (native.noun == calendar.noun == "week"),
        skipped=(rows["date"].diff().dt.days.where(follows & whole, native.days) / native.days).round() - 1,
        change=rows["value"].diff().where(follows) if signal.cumulative else rows["value"],
    )
    table[_MARKS] = _across_regions(table, native, project) if whole else False
    table["change"] = table["change"].mask(table["restart"], table["value"])
    if rows["vintage"].iloc[0] != rows["vintage"].iloc[-1]:
        table = table.drop_duplicates(["region", "date", "change", "skipped", *_MARKS], keep="last")
    verdict.check("series", [*_regular(project, native), *_routine(signal)], table)


def _regular(project: Project, native: Calendar) -> list[Check]:
    signal, also = project.signal, " and `week_ends`" * (native.noun == "week")

    def weekday_fault(row: pd.Series) -> str:
        return f'"{signal.date_label}" is "{row["date_text"]}", which makes a week that ends on a {row["date"]:%A}'

    return [
        Check(
            "dates by day, week or month",
            never("irregular"),
            lambda row: f"the dates are about {row['days_apart']:.0f} days apart",
            "epiflow forecasts by day, week or month. Check `date`.",
        ),
        Check(
            "dates as frequent as the project",
            never("too_sparse"),
            lambda row: f"the dates are a {native.noun} apart, and the project is {project.frequency}",
            f'Set frequency = "{native.frequency}"{also} in the project file.',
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
            lambda row: f'"{row["region"]}" looks like the sum of the others',
            "If it is, name it as `total`, or its level in `strata`, or else the total counts everything twice.",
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
            present("value"),
            lambda row: f"{where(row)} has no value",
            _FILLED,
            fatal=False,
        ),
        Check(
            "no negative values",
            between("change", 0, None),
            lambda row: f"{where(row)} is a negative correction of {row['change']:,.10g}",
            "It is stored as published; a period that comes out negative is interpolated for forecasts.",
            fatal=False,
        ),
        Check(
            "no spikes",
            never("spike"),
            lambda row: f"{where(row)} has {row['change']:,.10g}, far above the dates around it",
            "It is stored as published, and interpolated for forecasts once a later value shows that it is a spike, "
            "unless `confirm` names it.",
            fatal=False,
        ),
        Check(
            "running totals go on",
            never("restart"),
            lambda row: f"{where(row)} falls to {row['value']:,.10g}, as most regions do by over half",
            'The running totals are taken to start again from 0. If they do not, set treatments_off = ["restarts"].',
            fatal=False,
        ),
        Check(
            "no closing run of zeros",
            never("closing_zero"),
            lambda row: f"every region is 0 from {row['date']:%Y-%m-%d} to the end",
            "If those dates were filled in ahead of time, remove them, or give the release's date with `vintage`.",
            fatal=False,
        ),
    ]


def _across_regions(table: pd.DataFrame, native: Calendar, project: Project) -> np.ndarray:
    """(rows, `_MARKS`). A total that would count twice, and closing zeros, mark one row of the latest release."""
    spikes, totals, restarted, zeros = marks = np.zeros((len(_MARKS), len(table)), bool)
    names, start = table["region"].cat.categories, 0
    for count in table["vintage"].value_counts().sort_index():
        release, rows = table[start : start + count], slice(start, start := start + count)
        at = pd.factorize(release["date"], sort=True)[0], release["region"].cat.codes.to_numpy()
        wide = np.full((at[0].max() + 1, len(names)), np.nan)
        if project.signal.cumulative and project.treats("restarts"):
            wide[at] = release["value"]
            restarted[rows] = restarts(pd.DataFrame(wide)).to_numpy()[at]
        wide[at] = release["change"]
        spikes[rows] = find_spikes(wide, native)[at]
    for axis, word in unnamed_totals(pd.DataFrame(wide, columns=names), project.hierarchy).items():
        columns = [column for column, name in enumerate(names) if project.hierarchy.split(name)[axis] == word]
        totals[rows.start + np.flatnonzero(np.isin(at[1], columns))[-1]] = bool(axis or project.total)
    sums = np.nansum(abs(wide), axis=1)
    end = len(np.trim_zeros(sums, "b"))
    if len(sums) - end >= _CLOSING_WEEKS * native.per_week and sums[:end][-native.per_week :].sum() >= _SIZEABLE:
        zeros[rows.start + np.argmax(at[0] == end)] = not np.isnan(wide[end:]).all()
    return marks.T
