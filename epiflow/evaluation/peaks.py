"""A season's peak, onset and total, from paths through all its periods."""

from datetime import date

import numpy as np
import pandas as pd

from epiflow.core.calendar import Calendar
from epiflow.evaluation.answers import Answer, chances_of, quantiles_of, with_unseen

NO_ONSET = "none"
_ONSET_PERIODS = {"weekly": 3, "monthly": 2}  # in a row above the level. Three weeks is the US CDC's rule.
_ABOVE_ALL = 1e30  # values and levels. Infinity would have no quantiles.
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


def season_forecast(
    values: np.ndarray, dates: pd.DatetimeIndex, levels: np.ndarray, calendar: Calendar, origin: date
) -> list[Answer]:
    """As `season_answers`, for a forecast's paths: each date that is still possible at the origin has some chance."""
    extremes = _extreme_paths(values, dates > pd.Timestamp(origin), _ONSET_PERIODS[calendar.frequency])
    answers = season_answers(values, dates, levels, calendar)
    possible = season_answers(extremes, dates, levels, calendar)
    return [
        with_unseen(answer, reached.values > 0, values.shape[-1]) if answer.output_type == "pmf" else answer
        for answer, reached in zip(answers, possible, strict=True)
    ]


def _extreme_paths(values: np.ndarray, is_to_come: np.ndarray, run: int) -> np.ndarray:
    """(dates, series, 1 + dates) paths that reach every possible peak and onset between them.

    They keep the values that are settled. The others are below any value, but for one `run` of high ones, which starts
    on each date in turn, and in the last path not at all.
    """
    is_open = is_to_come[:, None] | (np.ptp(values, axis=2) > 0)
    since_start = np.arange(len(values))[:, None] - np.arange(len(values) + 1)
    is_high = (since_start >= 0) & (since_start < run)
    return np.where(is_open[..., None], np.where(is_high, _ABOVE_ALL, -1)[:, None], values[..., :1])


def _onsets(is_above: np.ndarray, run: int) -> np.ndarray:
    """(series, paths): the first of `run` dates in a row that are above, or else the number of dates."""
    starts = np.lib.stride_tricks.sliding_window_view(is_above, min(run, len(is_above)), axis=0).all(axis=-1)
    return np.where(starts.any(axis=0), starts.argmax(axis=0), len(is_above))
