"""A season's peak, onset and total, from paths through all its periods."""

import numpy as np
import pandas as pd

from epiflow.core.calendar import Calendar
from epiflow.evaluation.answers import Answer, chances_of, quantiles_of

NO_ONSET = "none"
_ONSET_PERIODS = {"weekly": 3, "monthly": 2}  # in a row above the level. Three weeks is the US CDC's rule.
MOST_MISSING = 0.1  # of a season's periods: with more, its peak is not known


def season_answers(values: np.ndarray, dates: pd.DatetimeIndex, levels: np.ndarray, calendar: Calendar) -> list[Answer]:
    """A season's peak date, peak value, onset and total, from (dates, series, paths) `values`.

    `levels` are (dates, series): those of the onset, NaN where there is none.
    """
    is_known = np.isnan(values).mean(axis=0) <= MOST_MISSING
    ids = list(dates.strftime("%Y-%m-%d"))
    highest = np.where(is_known, np.fmax.reduce(values), np.nan)
    is_highest = values == highest  # dates that tie share the path
    shares = (is_highest / np.maximum(is_highest.sum(axis=0), 1)).sum(axis=2).T
    paths = is_known.sum(axis=1, keepdims=True)
    totals = np.nansum(values, axis=0, dtype=float) * len(values) / np.maximum((~np.isnan(values)).sum(axis=0), 1)
    onsets = _onsets(values > levels[..., None], _ONSET_PERIODS[calendar.frequency])
    has_levels = ~np.isnan(levels).any(axis=0)[:, None]
    return [
        Answer("peak_date", "pmf", ids, np.where(paths > 0, shares / np.maximum(paths, 1), np.nan)),
        quantiles_of("peak_value", highest),
        chances_of("onset_date", [*ids, NO_ONSET], np.where(is_known & has_levels, onsets, np.nan)),
        quantiles_of("season_total", np.where(is_known, totals, np.nan)),
    ]


def _onsets(is_above: np.ndarray, run: int) -> np.ndarray:
    """(series, paths): the first of `run` dates in a row that are above, or else the number of dates."""
    starts = np.lib.stride_tricks.sliding_window_view(is_above, min(run, len(is_above)), axis=0).all(axis=-1)
    return np.where(starts.any(axis=0), starts.argmax(axis=0), len(is_above))
