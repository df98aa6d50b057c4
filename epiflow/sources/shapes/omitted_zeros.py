"""Files that have a row only where there was a case. Rows are in order of vintage, region and date."""

import numpy as np
import pandas as pd

from epiflow.core.calendar import Calendar


def with_zeros(rows: pd.DataFrame, calendar: Calendar, by_report: bool) -> pd.DataFrame:
    """The rows, and a 0 for each region and date that has none.

    Each vintage is a whole release, unless the rows are dated `by_report`. Then a 0 is known from the first release
    that reaches its date and has its region, so that no origin learns of a region ahead of time.
    """
    rows = rows if by_report else rows.dropna(subset="value")  # an empty cell stands for no row
    releases = [rows] if by_report else [part for _, part in rows.groupby("vintage")]
    zeros = [_zeros(each, calendar, by_report) for each in releases]
    rows = pd.concat([rows, *(each for each in zeros if len(each))])
    return rows.sort_values(["vintage", "region", "date"], kind="stable", ignore_index=True)


def _zeros(rows: pd.DataFrame, calendar: Calendar, by_report: bool) -> pd.DataFrame:
    """A row of 0 for each region and date that the release in which it was due does not list."""
    reach = rows.groupby("vintage")["date"].max().cummax()
    reports = Calendar.of(rows["vintage"])
    if by_report and reports and calendar.is_daily and reports.is_daily and _mostly_prompt(rows):
        days = calendar.between(reach.index[0], reach.index[-1])  # a day with no report is a release too
        reach = pd.Series(days, days)
    dates = calendar.between(rows["date"].min(), reach.iloc[-1])
    first = rows.drop_duplicates(["region", "date"])
    listed = first.pivot(index="date", columns="region", values="vintage").reindex(dates).astype("datetime64[s]")
    due = np.maximum(reach.index[reach.searchsorted(dates)].to_numpy()[:, None], listed.min().to_numpy())
    lacking = ~(listed.to_numpy() <= due)
    at, column = np.nonzero(lacking)
    like = rows.drop_duplicates("region").set_index("region", drop=False).loc[listed.columns]
    return like.iloc[column].assign(vintage=due[at, column], date=dates[at], value=0.0, line=np.nan)


def _mostly_prompt(rows: pd.DataFrame) -> bool:
    """Whether reports come on any day and of any day, and not in batches that end some days before."""
    return bool((rows["vintage"] <= rows["date"]).any())
