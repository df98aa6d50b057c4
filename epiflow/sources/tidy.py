"""Sound rows of any shape to tidy observations: for each vintage, region and date, the value as it then stood."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epiflow.core.calendar import DAILY, MONTHLY, Calendar
from epiflow.core.finding import Finding
from epiflow.project import Project
from epiflow.project.signals import Signal
from epiflow.sources.shapes.omitted_zeros import omits_zeros, with_zeros
from epiflow.sources.shapes.rolling_sums import days_summed
from epiflow.sources.shapes.triangles import added_up, are_increments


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

    Each of the `findings` is about a key that was not set, and has the `value` that the data showed.
    """

    rows: pd.DataFrame
    days_summed: int
    increments: bool
    findings: list[Finding]

    @property
    def detected_keys(self) -> dict[str, Any]:
        return {str(finding.key): finding.details["value"] for finding in self.findings}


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

    `rows` come from `read_rows`, and have no conflicts. Only in a target are omitted zeros and sums looked for.
    `earlier` is dates by regions: the sum of the increments that were stored before the first of these.
    """
    rows = _merged(rows, signal)
    findings: list[Finding] = []
    if not signal.survey:
        rows = _dated_by_last_day(rows, calendar, signal.week_dated == "start")
    counts = not (signal.averaged or signal.cumulative or signal.survey)
    first = rows["vintage"].iloc[0]

    def detect(kind: str, key: str, value: object, count: int = 1) -> None:
        findings.append(Finding(kind, count=count, file=rows["file"].iloc[0], key=key, details={"value": value}))

    increments = signal.lists_changes and bool(signal.is_line_list or signal.increments or earlier is not None)
    if signal.lists_changes and counts and signal.increments is None and not increments:
        verdict = are_increments(rows)
        increments = bool(verdict)
        if verdict is not None or signal.is_wide_triangle:
            detect("detected-increments", "increments", increments)
    rows = added_up(rows, earlier) if increments else rows

    omitted = signal.omitted_zeros
    if omitted is None and (signal.is_line_list or (increments and not signal.is_wide_triangle)):
        omitted = True
    may_omit = omitted is None and counts and is_target and not _is_complete(rows, calendar)
    if omitted or (may_omit and omits_zeros(rows, calendar)):
        known = rows["value"].count()
        rows = with_zeros(rows, calendar, signal.lists_changes, everywhere=bool(omitted))
        if not omitted:
            detect("detected-omitted-zeros", "omitted_zeros", True, int(rows["value"].count() - known))

    days = (signal.days_summed or 1) if calendar.is_daily else 1
    may_be_sums = signal.days_summed is None and calendar.is_daily and counts and is_target and not increments
    if may_be_sums and not signal.is_line_list and (days := days_summed(rows, " ".join(signal.value_columns))) > 1:
        detect("detected-rolling-sums", "days_summed", days)
    return Tidy(rows if earlier is None else rows[rows["vintage"] >= first], days, increments, findings)


def key_of(rows: pd.DataFrame, columns: Sequence[str]) -> np.ndarray:
    """A number for each row, which orders and tells rows apart as those columns do."""
    key = np.zeros(len(rows), "int64")
    for name in columns:
        categorical = isinstance(rows[name].dtype, pd.CategoricalDtype)
        codes = rows[name].cat.codes.to_numpy() if categorical else pd.factorize(rows[name], sort=True)[0]
        key *= int(codes.max()) + 2
        key += codes
        key += 1
    return key


def _dated_by_last_day(rows: pd.DataFrame, calendar: Calendar, by_start: bool) -> pd.DataFrame:
    """Dates move to their periods' last days, and so do report dates that name periods in the same way."""
    dates = calendar.last_days(rows["date"], by_start)
    same_way = (rows["vintage"] == rows["date"]).any() and Calendar.of(rows["vintage"]) == calendar
    return rows.assign(
        date=dates, vintage=calendar.last_days(rows["vintage"], by_start) if same_way else rows["vintage"]
    )


def _is_complete(rows: pd.DataFrame, calendar: Calendar) -> bool:
    """Whether the rows are one release with a value for every region and period."""
    dates = rows["date"].unique()
    is_one_release = rows["vintage"].iloc[0] == rows["vintage"].iloc[-1]
    has_every_period = calendar.between(dates.min(), dates.max()).isin(dates).all()
    return is_one_release and has_every_period and rows["value"].count() == len(dates) * rows["region"].nunique()


def _merged(rows: pd.DataFrame, signal: Signal) -> pd.DataFrame:
    """One row per (vintage, region, date), in that order, from rows known to have no conflicts.

    A sum that lacks one of its parts is missing, since the rest would pass for the whole. A mean is taken
    over the parts that are there.
    """
    columns = ["vintage", "region", "date"]
    if signal.merge:
        rows = rows[~rows["repeats"]] if signal.merges_rows else rows.drop_duplicates([*columns, "part"])
    key = key_of(rows, columns)
    merged = rows[[*columns, "value", "file", "line", "date_text"]]
    if not (key[1:] > key[:-1]).all():
        merged = merged.take(np.unique(key, return_index=True)[1])
    if signal.merge:
        groups = rows["value"].groupby(key, sort=True)
        merged["value"] = (groups.sum(skipna=False) if signal.merge == "sum" else groups.mean()).to_numpy()
    return merged.reset_index(drop=True)
