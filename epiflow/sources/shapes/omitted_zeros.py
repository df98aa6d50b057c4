"""Files that have a row only where there was a case. Rows are in order of vintage, region and date."""

import numpy as np
import pandas as pd

from epiflow.core.calendar import Calendar

_TINY, _SMALL = 3, 10  # counts beside which a gap is likely to be a 0, and beside which it may be one
_LEAST_GAPS = 3


def omits_zeros(rows: pd.DataFrame, calendar: Calendar) -> bool:
    """Whether the values are counts from 1 up, with not one 0, and with gaps beside the smallest."""
    values = rows["value"]
    if values.min() != 1 or (values.dropna() % 1).any():
        return False
    latest = rows.drop_duplicates(["region", "date"], keep="last")
    table = _by_date(latest, calendar.between(rows["date"].min(), rows["date"].max()), "value")
    started = table.notna().cummax()
    return bool((table.isna() & started & (_beside(table) <= _TINY)).sum(axis=None) >= _LEAST_GAPS)


def with_zeros(rows: pd.DataFrame, calendar: Calendar, by_report: bool, everywhere: bool) -> pd.DataFrame:
    """A 0 for each region and date with no row: `everywhere`, or only beside small values.

    Each vintage is a whole release, unless the rows are dated `by_report`. Then a 0 is known from the first release
    that reaches its date and has its region, so that no origin learns of a region ahead of time.
    """
    rows = rows if by_report else rows.dropna(subset="value")  # an empty cell stands for no row
    releases = [rows] if by_report else [part for _, part in rows.groupby("vintage")]
    zeros = [_zeros(each, calendar, by_report, everywhere) for each in releases]
    return pd.concat([rows, *zeros]).sort_values(["vintage", "region", "date"], kind="stable", ignore_index=True)


def _zeros(rows: pd.DataFrame, calendar: Calendar, by_report: bool, everywhere: bool) -> pd.DataFrame:
    reach = rows.groupby("vintage")["date"].max().cummax()
    reports = Calendar.of(rows["vintage"])
    if by_report and everywhere and reports and calendar.is_daily and reports.is_daily and _mostly_prompt(rows):
        days = calendar.between(reach.index[0], reach.index[-1])  # a day with no report is a release too
        reach = pd.Series(days, days)
    dates = calendar.between(rows["date"].min(), reach.iloc[-1])
    first = rows.drop_duplicates(["region", "date"])
    listed = _by_date(first, dates, "vintage").astype("datetime64[s]")
    due = np.maximum(reach.index[reach.searchsorted(dates)].to_numpy()[:, None], listed.min().to_numpy())
    lacking = ~(listed.to_numpy() <= due)
    if not everywhere:
        lacking &= listed.isna().to_numpy() & (_beside(_by_date(first, dates, "value")) <= _SMALL).to_numpy()
    at, column = np.nonzero(lacking)
    like = rows.drop_duplicates("region").set_index("region", drop=False).loc[listed.columns]
    return like.iloc[column].assign(vintage=due[at, column], date=dates[at], value=0.0, line=np.nan)


def _mostly_prompt(rows: pd.DataFrame) -> bool:
    """Whether reports come on any day and of any day, and not in batches that end some days before."""
    return bool((rows["vintage"] <= rows["date"]).any())


def _by_date(rows: pd.DataFrame, dates: pd.DatetimeIndex, column: str) -> pd.DataFrame:
    return rows.pivot(index="date", columns="region", values=column).reindex(dates)


def _beside(table: pd.DataFrame) -> pd.DataFrame:
    """The smaller of the nearest values before and after each date."""
    return np.fmin(table.ffill(), table.bfill())
