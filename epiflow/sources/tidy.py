"""Sound rows of any shape to tidy observations: for each vintage, region and date, the value as it then stood."""

from collections.abc import Sequence
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epiflow.core.archive import Habits
from epiflow.core.calendar import DAILY, MONTHLY, Calendar
from epiflow.core.finding import Finding
from epiflow.core.hierarchy import Hierarchy
from epiflow.core.kind import Kind
from epiflow.core.panel import Panel
from epiflow.project import Project
from epiflow.project.signals import Signal
from epiflow.sources.archives import habits_of, weeks_summed
from epiflow.sources.cells import used
from epiflow.sources.shapes.omitted_zeros import with_zeros
from epiflow.sources.shapes.triangles import added_up, are_increments, are_still_rising, spliced
from epiflow.treatments.habits import as_meant


class ReadingContext(NamedTuple):
    """All of a project, beside a signal's own keys, that bears on how the signal is read and checked.

    Attributes:
        total: the project's. It names the one region of a file that has none.
        skip: the project's. Like the total, these settle how a region is spelt.
        period: the `days` of the project's calendar.
        week_ends: the `ends` of that calendar.
        successions: whether a region that comes again under a new name is withdrawn.
        is_target: whether the target is this signal, or is derived from it.
        is_source: that, or it is the target's denominator.
        is_covariate: whether models may read it beside the target.
    """

    total: str | None
    skip: list[str]
    period: int
    week_ends: int
    successions: bool
    is_target: bool
    is_source: bool
    is_covariate: bool

    @staticmethod
    def of(project: Project, name: str) -> "ReadingContext":
        return ReadingContext(
            total=project.total,
            skip=list(project.skip),
            period=project.calendar.days,
            week_ends=project.calendar.ends,
            successions=project.treats("successions"),
            is_target=name == project.source,
            is_source=name in project.sources,
            is_covariate=name in project.covariates,
        )

    @property
    def calendar(self) -> Calendar:
        return Calendar.of_period(self.period, self.week_ends)

    @property
    def only_region(self) -> str:
        return self.total or "all"

    @property
    def spellings(self) -> list[str]:
        return [self.total, *self.skip] if self.total else self.skip


class Tidy(NamedTuple):
    """The `rows`, in order of vintage, region and date, with a period dated by its last day.

    Each of the `findings` is about a key that was not set, and has the `value` that the latest data shows. `latest`
    is that data as its publisher means it, if its habits were looked for.
    """

    rows: pd.DataFrame
    increments: bool
    findings: list[Finding]
    latest: Panel | None = None

    @property
    def detected_keys(self) -> dict[str, Any]:
        return {str(finding.key): finding.details["value"] for finding in self.findings}

    @property
    def days_summed(self) -> int:
        return self.latest.days_summed if self.latest else 1


def calendar_of(dates: pd.Series, signal: Signal, context: ReadingContext, usual: Calendar) -> Calendar:
    """The calendar that a signal's dates show, or the `usual` one where they leave it open."""
    dates = pd.Series(dates.unique())
    calendar = Calendar.of(dates) or usual
    if usual == MONTHLY and calendar.is_daily and dates.dt.to_period("M").is_unique and not signal.is_line_list:
        return MONTHLY
    is_sparse_covariate = context.is_covariate and calendar == MONTHLY and context.calendar != MONTHLY
    return DAILY if signal.survey or is_sparse_covariate else calendar


def tidy(
    rows: pd.DataFrame, signal: Signal, calendar: Calendar, is_target: bool = True, earlier: pd.DataFrame | None = None
) -> Tidy:
    """Reshape rows to one value per vintage, region and date.

    `rows` come from `read_rows`, and have no conflicts. `earlier` is dates by regions: the sum of the increments that
    were stored before the first of these. A target's habits are told, and left in the rows: each origin reads its own.
    """
    rows = _merged(rows, signal)
    if not signal.survey:
        rows = _dated_by_last_day(rows, calendar, signal)
    first, file = rows["vintage"].iloc[0], rows["file"].iloc[0]
    findings = []

    def with_stated_zeros(rows: pd.DataFrame, are_added: bool) -> pd.DataFrame:
        is_implied = signal.is_line_list or (are_added and not signal.is_wide_triangle)
        is_stated = is_implied if signal.omitted_zeros is None else signal.omitted_zeros
        return with_zeros(rows, calendar, signal.lists_changes) if is_stated else rows

    increments = signal.lists_changes and bool(signal.is_line_list or signal.increments or earlier is not None)
    is_open = signal.lists_changes and signal.measure is Kind.COUNT and signal.increments is None and not signal.survey
    adds = are_increments(rows) if is_open and not increments else None
    if adds is not None and (adds.iloc[-1] or signal.is_wide_triangle or are_still_rising(rows)):
        increments = bool(adds.iloc[-1])
        findings.append(Finding("detected-increments", file=file, key="increments", details={"value": increments}))
    if adds is not None and adds.any():
        rows = spliced(with_stated_zeros(rows, False), with_stated_zeros(added_up(rows, None), True), adds)
    else:
        rows = with_stated_zeros(added_up(rows, earlier) if increments else rows, increments)

    habits = habits_of(signal, calendar, is_target)
    latest = None
    if habits != Habits() and rows["value"].notna().any():
        written = _latest(rows, signal, calendar)
        latest = as_meant(written, habits)
        findings += _detected_habits(written, latest, habits, file)
    return Tidy(rows if earlier is None else rows[rows["vintage"] >= first], increments, findings, latest)


def _latest(rows: pd.DataFrame, signal: Signal, calendar: Calendar) -> Panel:
    """The last release, or the last of the changes to each value."""
    if not signal.lists_changes:
        rows = rows[rows["vintage"].searchsorted(rows["vintage"].iloc[-1]) :]
    places, dates = pd.factorize(rows["date"], sort=True)
    regions = used(rows["region"]).cat
    values = np.full((len(dates), len(regions.categories)), np.nan)
    values[places, regions.codes] = rows["value"]
    return Panel(pd.DatetimeIndex(dates), regions.categories, values, signal.measure, calendar, Hierarchy(), date.max)


def _detected_habits(written: Panel, meant: Panel, habits: Habits, file: str) -> list[Finding]:
    findings = []
    zeros = (meant.values == 0).sum(axis=0) - (written.values == 0).sum(axis=0)
    if habits.omits_zeros is None and zeros.any():
        place: dict[str, Any] = {"count": int(zeros.sum()), "series": tuple(meant.series[zeros > 0]), "file": file}
        findings.append(Finding("detected-omitted-zeros", **place, key="omitted_zeros", details={"value": True}))
    if habits.days_summed is None and meant.days_summed > 1:
        details = {"value": meant.days_summed}
        findings.append(Finding("detected-rolling-sums", file=file, key="days_summed", details=details))
    return findings


def key_of(rows: pd.DataFrame, columns: Sequence[str]) -> np.ndarray:
    """A number for each row, which orders and tells rows apart as those columns do."""
    key = np.zeros(len(rows), "int64")
    for name in columns:
        column = rows[name].array
        codes = column.codes if isinstance(column, pd.Categorical) else pd.factorize(column, sort=True)[0]
        key *= int(codes.max()) + 2
        key += codes
        key += 1
    return key


def _dated_by_last_day(rows: pd.DataFrame, calendar: Calendar, signal: Signal) -> pd.DataFrame:
    """Dates move to their periods' last days, and so do report dates that name periods in the same way."""
    by_start = signal.week_dated == "start"
    weeks = weeks_summed(signal, calendar)
    dates = (Calendar(weeks * calendar.days) if weeks > 1 else calendar).last_days(rows["date"], by_start)
    same_way = (rows["vintage"] == rows["date"]).any() and Calendar.of(rows["vintage"]) == calendar
    return rows.assign(
        date=dates, vintage=calendar.last_days(rows["vintage"], by_start) if same_way else rows["vintage"]
    )


def _merged(rows: pd.DataFrame, signal: Signal) -> pd.DataFrame:
    """One row per (vintage, region, date), in that order, from rows known to have no conflicts.

    A sum that lacks one of its parts is missing, since the rest would pass for the whole. A mean is taken
    over the parts that are there. The parts of a week are merged as its days would be.
    """
    columns = ["vintage", "region", "date"]
    merge = signal.merge
    if not merge and len(rows["part"].cat.categories) > 1:
        of_days = "mean" if signal.measure.is_averaged else "sum"
        merge = "max" if signal.cumulative else of_days
    if merge:
        rows = rows[~rows["repeats"]] if signal.merges_rows else rows.drop_duplicates([*columns, "part"])
    key = key_of(rows, columns)
    merged = rows[[*columns, "value", "file", "line", "date_text"]]
    if not (key[1:] > key[:-1]).all():
        merged = merged.take(np.unique(key, return_index=True)[1])
    if merge:
        groups = rows["value"].groupby(key, sort=True)
        values = groups.agg(merge)
        if merge == "sum":  # with a part unknown, so is the whole
            values = values.where(groups.count() == groups.size())
        merged = merged.assign(value=values.to_numpy())
    return merged.reset_index(drop=True)
