"""Covariates as inputs of the pooled models: their levels, their latest changes, and what is known ahead."""

import numpy as np

from epiflow.core.arrays import carried_forward, known_mean, last_known_row
from epiflow.core.snapshot import Snapshot, whole_covariate

_WEEKS = 5  # or months, whose changes are inputs: a covariate may lead by so much
_LEVEL_SHRINK = 5  # a level says less than a change
_STRAY = 0.05  # share of the values
_FLOOR_SPREADS = 1.75  # standard deviations below 0, which a symmetric anomaly passes within a few dozen values
_OFFSET = 0.05  # of a series' mean, which is added before the log
_LIMIT = 4  # in standard deviations
_MOST_YEARS = 8  # that give the usual value for a time of year


class CovariateFeatures:
    """The features of one covariate. An example is a pair of a row in `dates` and a column in `regions`.

    From any date, the covariate is read as far ahead of the target, or behind it, as it is at the origin.
    """

    def __init__(self, snapshot: Snapshot, name: str) -> None:
        values, self._first = whole_covariate(snapshot, name)
        self._calendar = snapshot.calendar
        last_known = last_known_row(values) - self._first
        self._reach = last_known - (len(snapshot.dates) - 1 - snapshot.gaps.min())
        self._scores = _standardised(values, self._first + len(snapshot.dates))

    def past(self, dates: np.ndarray, regions: np.ndarray) -> np.ndarray:
        """(examples, features): the last week's mean, the weekly changes, and the excess over earlier years."""
        last = dates + min(self._reach, 0)
        weeks = self._weeks(last, regions)
        columns = [weeks[0] / _LEVEL_SHRINK, *-np.diff(weeks, axis=0)]
        if not self._calendar.is_daily:
            earlier = [
                self._weeks(last - year * self._calendar.per_year, regions) for year in range(1, _MOST_YEARS + 1)
            ]
            excess = weeks - known_mean(np.array(earlier))
            columns += [excess[:2].mean(axis=0), excess[2:].mean(axis=0)]
        return np.nan_to_num(np.column_stack(columns))

    def ahead(self, dates: np.ndarray, regions: np.ndarray, horizon: int) -> np.ndarray:
        """(examples, horizon): its value in each coming period, less the last week's mean. 0 unless known ahead."""
        steps = np.arange(1, horizon + 1)
        if self._reach < 1:
            return np.zeros((len(dates), horizon))
        coming = self._at(dates + steps[:, None], regions) - self._weeks(dates, regions)[0]
        return np.nan_to_num(coming.T) * (steps <= self._reach)

    def _weeks(self, dates: np.ndarray, regions: np.ndarray) -> np.ndarray:
        """(weeks, examples): the covariate's mean in each of the last weeks, the latest first."""
        week = self._calendar.per_week
        days = self._at(dates - np.arange((_WEEKS + 1) * week)[:, None], regions)
        return days.reshape(_WEEKS + 1, week, len(dates)).mean(axis=1)

    def _at(self, dates: np.ndarray, regions: np.ndarray) -> np.ndarray:
        rows = dates + self._first
        inside = rows.clip(0, len(self._scores) - 1)
        return np.where(rows == inside, self._scores[inside, regions], np.nan)


def without_negatives(values: np.ndarray, periods: int) -> np.ndarray:
    """(periods, ..., regions) without negative values, if its first so many `periods` are those of a level.

    A stray one is a correction or a code, and unknown. A level that is given as a z-score has a floor, which becomes 0.
    An anomaly has none, and stays as it is.
    """
    past = np.moveaxis(values[:periods], -1, 0).reshape(-1, *values.shape[1:-1], 1)  # all regions together
    lowest = np.fmin.reduce(past, initial=0)
    if not lowest.any():
        return values
    is_stray = (past < 0).sum(axis=0) <= _STRAY * (past >= 0).sum(axis=0)
    has_floor = lowest >= -_FLOOR_SPREADS * np.sqrt(known_mean((past - known_mean(past)) ** 2))
    raised = np.where(has_floor, (values - lowest).clip(0), values)
    return np.where(is_stray & (lowest < 0), np.where(values < 0, np.nan, values), raised)


def _standardised(values: np.ndarray, periods: int) -> np.ndarray:
    """(periods, regions) values as z-scores over the first so many `periods`: of their logs, if never negative."""
    values = carried_forward(without_negatives(values, periods))
    if not (values < 0).any():
        values = np.log(values + _OFFSET * known_mean(values[:periods]) + 1e-30)
    centred = values - known_mean(values[:periods])
    return (centred / (np.sqrt(known_mean(centred[:periods] ** 2)) + 1e-9)).clip(-_LIMIT, _LIMIT)
