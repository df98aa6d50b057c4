"""Sums of the last 7 or 14 days that are published daily, and so must not be added up again."""

import re

import numpy as np
import pandas as pd

_WINDOWS = {
    7: r"(?<!\d)7 ?-?(d\b|day|tage|dias|días|jours|j\b)|seven|week|^sum7",
    14: r"(?<!\d)14 ?-?(d\b|day|tage|d.as|jours)",
}
_NO_SUM = re.compile(r"mean|avg|average|smooth|media|mittel|moyenne|\bma\b|within|after|ago")
_POISSON = 6  # the variance of the second differences of counts, over their mean
_LEAST_WINDOWS = 3  # of history, to tell by the values alone
_WINDOW_CORRELATION = -0.3  # an autocorrelation: a sum's is -0.5 at its window's length, where a day leaves it


def days_summed(rows: pd.DataFrame, name: str) -> int:
    """The days in each value of a daily file, as its column's `name` or the values show them."""
    name = name.lower().replace("_", " ")
    latest = rows[rows["vintage"] == rows["vintage"].iloc[-1]]
    largest = latest.groupby("region", observed=True)["value"].sum().nlargest(20).index
    latest = latest[latest["region"].isin(largest)]
    table = latest.pivot(index="date", columns="region", values="value").asfreq("D")
    if _NO_SUM.search(name) or (table > 0).mean().max() < 0.5:  # a weekly lump is no rolling sum
        return 1
    if named := next((days for days, words in _WINDOWS.items() if re.search(words, name)), None):
        return 1 if _is_noisy(table) else named
    steps = table.diff() / np.sqrt(table.abs() + 1)
    variance = steps.diff().var().median()
    for days in _WINDOWS:
        # A step of a sum of counts has a variance of 2 / days or more, and one of their mean far less.
        like_sums = not (table % 1).any(axis=None) and variance > 2 / days
        if not like_sums or len(table) < _LEAST_WINDOWS * days:
            continue
        # Where the values are smoother than counts can be, a weaker correlation in a shorter history will do.
        is_smooth, is_long = variance < _POISSON / 4, len(table) >= 2 * _LEAST_WINDOWS * days
        limit = _WINDOW_CORRELATION / 3 if is_smooth else _WINDOW_CORRELATION if is_long else -1
        if _correlation(steps.diff(), days) < limit:
            return 1 if _is_noisy(table) else days
    return 1


def _is_noisy(table: pd.DataFrame) -> bool:
    """Whether each day has noise or a weekday's factor of its own, which in a rolling sum it shares with the next."""
    steps = table.diff() / np.sqrt(table.abs() + 1)
    return _correlation(steps, 1) < _WINDOW_CORRELATION or _correlation(steps.diff(), 7) > -_WINDOW_CORRELATION


def _correlation(table: pd.DataFrame, lag: int) -> float:
    """The autocorrelation of all regions together. Extremes are clipped, so that a few corrections do not set it."""
    values = table.clip(*np.nanquantile(table, [0.02, 0.98])) if table.notna().any(axis=None) else table
    return float((values * values.shift(lag)).sum(axis=None) / max((values**2).sum(axis=None), 1e-12))
