"""Which series a total covers on each date. Masks are (dates, series)."""

import numpy as np

from epiflow.core.arrays import from_first, running, up_to_last
from epiflow.core.calendar import Calendar

# The periods for which a series may be silent while others report. Hubs forecast countries that are two months behind.
LONGEST_SILENCE = {"daily": 28, "weekly": 12, "monthly": 6}


def coverage(is_reported: np.ndarray, calendar: Calendar) -> np.ndarray:
    """A mask of the series that count in a total on each date.

    A series counts from its first report on, but not in a long silence. In a short one it is only late.
    """
    counted = np.ones(is_reported.shape, bool)
    gappy = ~is_reported.all(axis=0)
    if gappy.any():
        own = is_reported[:, gappy]
        is_long = _silences(own, is_reported) > LONGEST_SILENCE[calendar.frequency]
        counted[:, gappy] = from_first(own) & ~is_long
    return counted


def has_ended(is_reported: np.ndarray, calendar: Calendar) -> np.ndarray:
    """(series,): whether it has been silent for long, and for longer than it ever paused, as some do each summer."""
    limit = LONGEST_SILENCE[calendar.frequency]
    recent = np.flatnonzero(is_reported.any(axis=1))[-limit - 1 :]
    ended = np.asarray(~is_reported[recent].any(axis=0))
    if ended.any():
        own = is_reported[:, ended]
        silences = _silences(own, is_reported)
        is_between_reports = from_first(own) & up_to_last(own)
        longest_pause = (silences * is_between_reports).max(axis=0).clip(max=calendar.per_year // 2)
        ended[ended] = silences[-1] > longest_pause
    return ended


def _silences(is_reported: np.ndarray, of_all: np.ndarray) -> np.ndarray:
    """The length of the silence that each cell is in. Only dates with a report `of_all` series count."""
    clock = np.cumsum(of_all.any(axis=1))[:, None]
    last_report = running(np.maximum, np.where(is_reported, clock, 0))
    next_report = running(np.minimum, np.where(is_reported, clock, clock[-1] + 1)[::-1])[::-1]
    return (next_report - last_report - 1).clip(0)
