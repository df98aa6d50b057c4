"""What the network reads, for simulated and real series alike: the regions' past up to the period to forecast from."""

from typing import NamedTuple

import numpy as np

from epiflow.core.calendar import Calendar


class Reach(NamedTuple):
    """How far the network looks back and ahead, in periods.

    Attributes:
        lags: the latest values, which it reads one by one.
        horizon: the last period that it forecasts.
        lateness: how many of a series' last periods may be unreported.
        years: the earlier ones whose values at the same time of year it reads.
        corrected: the last periods of which it is told how they were corrected for late reports.
    """

    lags: int
    horizon: int
    lateness: int
    years: int
    corrected: int


REACH = {
    "daily": Reach(lags=56, horizon=28, lateness=3, years=0, corrected=14),
    "weekly": Reach(lags=26, horizon=30, lateness=4, years=5, corrected=6),
    "monthly": Reach(lags=24, horizon=12, lateness=2, years=8, corrected=4),
}


class Histories(NamedTuple):
    """Some worlds, each up to its own last period. A world is one disease in some regions, as of one date.

    Attributes:
        counts: (periods, worlds, regions), oldest first and NaN where unknown. There are `periods_read` of them.
        is_part: (worlds, regions): False for a total of the others.
        day_of_year: (worlds,): that of the last period's end.
        corrections: (3, periods, worlds, regions): the last values' log reported share, its error and its drift.
        releases: (worlds,): how many those were learnt from.
    """

    counts: np.ndarray
    is_part: np.ndarray
    day_of_year: np.ndarray
    corrections: np.ndarray
    releases: np.ndarray

    @staticmethod
    def of(counts: np.ndarray, is_part: np.ndarray, day_of_year: np.ndarray, calendar: Calendar) -> "Histories":
        """Histories whose values have no correction for late reports."""
        corrections = np.zeros((3, REACH[calendar.frequency].corrected, *is_part.shape), "float32")
        return Histories(counts, is_part, day_of_year, corrections, np.zeros(len(is_part)))


def periods_read(calendar: Calendar) -> int:
    """How many periods the network reads: a year of days, or else its earlier years and one more."""
    years = REACH[calendar.frequency].years
    return (years + 1) * calendar.per_year if years else calendar.per_year


def windows_of(values: np.ndarray, ends: np.ndarray, periods: int, worlds: np.ndarray | None = None) -> np.ndarray:
    """(periods, ends, regions): the rows of `values` up to each of the `ends`, with NaN where it has none.

    `values` are (dates, regions), or (dates, worlds, regions) with the `worlds` of the ends.
    """
    rows = ends + np.arange(1 - periods, 1)[:, None]
    inside = rows.clip(0, len(values) - 1)
    windows = (values[inside] if worlds is None else values[inside, worlds]).astype("float32", copy=False)
    windows[rows != inside] = np.nan
    return windows
