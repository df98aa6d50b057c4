"""Releases that are dated by their data, and not by the day on which they were published."""

import pandas as pd

from epiflow.core.calendar import WEEKLY, Calendar


def last_dates(rows: pd.DataFrame, by_start: bool) -> pd.Series:
    """By vintage: the last day for which that release has a value."""
    calendar = Calendar.of(rows["date"]) or Calendar()
    return calendar.last_days(rows[rows["value"].notna()].groupby("vintage")["date"].max(), by_start)


def publication_days(last: pd.Series, lag_days: int, weekly: bool) -> pd.Series:
    """By vintage, given the `last_dates`: when the release counts as published.

    One that is not dated after its last day came `lag_days` after that day. In a `weekly` file, so did one that is
    dated by the end of a later week, which it may only lack. No release comes before an earlier one.
    """
    vintages = last.index.to_series()
    delays = (vintages - last).dt.days
    backdated = (delays <= 0) | (weekly & (delays % WEEKLY.days == 0))
    return vintages.mask(backdated, vintages.clip(lower=last) + pd.Timedelta(days=lag_days)).cummax()


def redated(rows: pd.DataFrame, lag_days: int, by_start: bool) -> tuple[pd.DataFrame, pd.Series]:
    """The rows under their days of publication, and those days by the vintages that moved.

    Where two releases fall on one day, the later has the last word.
    """
    weekly = (Calendar.of(rows["date"]) or Calendar()).noun == "week"
    days = publication_days(last_dates(rows, by_start), lag_days, weekly)
    given, moved = rows["vintage"], days[days != days.index]
    rows = rows.assign(vintage=given.map(moved).fillna(given).astype(given.dtype) if len(moved) else given)
    if days.duplicated().any():
        latest = given.groupby([rows["vintage"], rows["region"], rows["date"]], observed=True).transform("max")
        rows = rows[~(given < latest)].reset_index(drop=True)
    return rows, moved
