"""What the network reads of one series. Arrays are (periods, series), oldest first, and NaN where unknown.

Values are on the scale log(1 + count), less the series' last level. Each feature is scaled to about ±1. The order and
the scales are those that the weights were trained with.
"""

import numpy as np

from epiflow.core.arrays import carried_forward, known_mean
from epiflow.core.calendar import Calendar
from epiflow.models.pretrained.histories import REACH

_CHANGES = 12  # the latest changes over a week, which are inputs of their own
_PATTERN_WEEKS = 5  # whose median is a weekday's factor
_VOLATILITY_WEEKS = (8, 30)  # or months, that show how fast a series moves, and how much of that is noise
_LEAST_SCALE = 0.006  # of a week's log change
_MEMORY_WEEKS = 104  # or months, that show how long growth lasts
_RELIABLE = 20  # the count at which a change counts half in those statistics
_PRIOR_SQUARES = 3  # a correlation starts from 0, as if so many usual changes had shown none
_YEAR_WEIGHT = 0.8  # of each earlier year against the next
_AROUND = {  # the periods after the same date in earlier years that are read
    "weekly": np.r_[-13, -8, -6, -4:9, 10, 12, 14, 17, 20, 23, 26, 30],
    "monthly": np.r_[-4:13],
}
_PERIODS_IN_YEAR = {"weekly": 52.18, "monthly": 12}


class SeriesFeatures:
    """The features of some series, each up to the period to forecast from.

    Attributes:
        level: (series,): the log of the last week's mean, or of the last period's count.
        weekdays: (week, series): the log factors of the coming periods.
        scale: (series,): the usual size of a week's log change.
        weeks: (weeks, series): the logs of whole weeks' means. Longer periods stay as they are.
        growth: (weeks, series): the last changes in those, shrunk where counts are small, and 0 where unknown.
    """

    def __init__(self, counts: np.ndarray, calendar: Calendar) -> None:
        self._calendar, self._reach, self._week = calendar, REACH[calendar.frequency], calendar.per_week
        self._year = calendar.per_year // self._week
        self._counts = counts
        self._lags = np.log1p(counts[-self._reach.lags :])
        self._filled = _filled(self._lags, self._week)
        self.level = np.nan_to_num(np.log(known_mean(np.exp(self._filled[-self._week :]))))
        self._weekly_counts = counts if self._week == 1 else _weekly_means(counts, self._week)
        self.weeks = np.log1p(self._weekly_counts)
        self._changes = np.diff(self.weeks[-_MEMORY_WEEKS - 1 :], axis=0).clip(-1, 1)
        smaller = np.minimum(self._weekly_counts[1:], self._weekly_counts[:-1])[-len(self._changes) :] * self._week
        self.growth = _or_zero(self._changes * np.sqrt(smaller / (smaller + _RELIABLE)))
        self.scale = self._scale()
        self.weekdays = self._weekday_factors() if self._week > 1 else np.zeros_like(self.level)[None]

    def features(self) -> list[np.ndarray]:
        """The series' recent course and earlier years, as (features, series) arrays that may have NaN."""
        recent = self._days() if self._week > 1 else self._periods()
        return [*recent, *self._last_changes(), *self._last_year(), *self._earlier_years()]

    def dynamics(self) -> np.ndarray:
        """(features, series): how fast it moves and how noisily, how long growth lasts, and how alike its years are."""
        rows = []
        for weeks in _VOLATILITY_WEEKS:
            speed = np.log(known_mean(abs(self._changes[-weeks:])) + _LEAST_SCALE)
            jitter = np.log(known_mean(abs(np.diff(self._changes[-weeks - 1 :], axis=0))) + _LEAST_SCALE)
            rows += [speed + 2, 3 * (jitter - speed)]
        rows += [2 * self.correlation(self.growth[lag:], self.growth[:-lag]) for lag in (1, 2, 3, 5, 8)]
        if self._reach.years:
            rows += self._likeness_of_years()
        return np.array(rows)

    def correlation(self, one: np.ndarray, other: np.ndarray) -> np.ndarray:
        """(series,): the correlation of two tables of changes, around 0, shrunk while there are few."""
        products, ones, others = (np.einsum("ij,ij->j", *pair) for pair in ((one, other), (one, one), (other, other)))
        return products / (np.sqrt(ones * others) + _PRIOR_SQUARES * self.scale**2)

    def _scale(self) -> np.ndarray:
        """(series,): the usual size of a week's log change.

        It starts from that of a volatile series, and is never under the noise of the last count.
        """
        changes = abs(self._changes[-_VOLATILITY_WEEKS[1] :])
        known = (~np.isnan(changes)).sum(axis=0)
        usual = (_or_zero(changes).sum(axis=0) + 0.2 / (1 + known)) / np.maximum(known, 1)
        latest = _or_zero(known_mean(changes[-3:]))
        noise = 0.05 * np.exp(-self.level) / self._week
        return np.sqrt(0.7 * usual**2 + 0.3 * latest**2 + noise + _LEAST_SCALE**2, dtype="float32")

    def _periods(self) -> list[np.ndarray]:
        return [(self._lags - self.level) / 2, np.isnan(self._lags[-8:]), np.isnan(self._lags).mean(axis=0)]

    def _weekday_factors(self) -> np.ndarray:
        """Each weekday's median log ratio to the week around it, from the day after the last."""
        week, middle, days = self._week, self._week // 2, _PATTERN_WEEKS * self._week
        ratios = _or_zero(self._lags[-days - middle : -middle] - self._trailing_weeks()[-days:])
        medians = np.sort(ratios.reshape(_PATTERN_WEEKS, week, -1), axis=0)[_PATTERN_WEEKS // 2]
        return np.roll(medians, -middle, axis=0)

    def _trailing_weeks(self) -> np.ndarray:
        counts, week = np.exp(self._filled), self._week  # plus 1
        return np.log(sum(counts[day : len(counts) - week + 1 + day] for day in range(week)) / week)

    def _days(self) -> list[np.ndarray]:
        """The last three weeks' days without their weekday factors, and the course of the weekly level."""
        week, levels = self._week, self._trailing_weeks()[::-1]
        days = self._lags[-3 * week :] - np.tile(self.weekdays, (3, 1)) - self.level
        jumps = np.minimum(abs(np.diff(_or_zero(days), axis=0)), 1)
        roughness = np.array([half.mean(axis=0) for half in np.split(jumps, 2)])
        growth = levels[:-week:2] - levels[week::2]
        features = [2 * np.tanh(days), np.isnan(days), self.weekdays, np.log(roughness + 0.02) / 2 + 1]
        features += [np.tanh(days[-week:] / self.scale), 3 * np.tanh(growth), (levels[::3] - self.level) / 2]
        return [*features, np.isnan(self._lags[::week])]

    def _last_changes(self) -> list[np.ndarray]:
        """The last changes and trends: as they are, and in their usual size, where a quiet one shows too."""
        changes = self._filled[-_CHANGES:] - self._filled[-_CHANGES - self._week : -self._week]
        spans = np.array([2, 3, 5, 8, 13, 23])
        trends = (self.level - self.weeks[-1 - spans]) / (self.scale * spans[:, None] ** 0.75)
        return [2 * np.tanh(changes), 2 * np.tanh(changes[-8:] / self.scale / 2), 2 * np.tanh(trends / 2)]

    def _last_year(self) -> list[np.ndarray]:
        """The last year's extremes and how long ago they were, the means of its last parts, and the age."""
        year = self.weeks[-self._year :]
        means = [np.log1p(known_mean(self._weekly_counts[-self._year // parts :])) for parts in (1, 2, 4)]
        levels = np.array([np.fmax.reduce(year), np.fmin.reduce(year), *means])
        since = [np.where(np.isnan(year), -np.inf, sign * year)[::-1].argmax(axis=0) for sign in (1, -1)]
        reports = (~np.isnan(self._counts)).sum(axis=0)
        return [(levels - self.level) / 3, np.sqrt(np.array(since) / self._year) * 2 - 1, np.log1p(reports) / 3 - 1]

    def _same_dates(self) -> np.ndarray:
        """(years,): the rows of this date in earlier years, the latest first."""
        years = np.arange(1, self._reach.years + 1)
        return len(self.weeks) - 1 - np.round(years * _PERIODS_IN_YEAR[self._calendar.frequency]).astype(int)

    def _earlier_years(self) -> list[np.ndarray]:
        """The values around this date last year and in the means of all, and the heights of those years' peaks."""
        if not self._reach.years:
            return []
        dates, around, half = self._same_dates(), _AROUND[self._calendar.frequency], self._year // 2
        logs = self.weeks[dates[:, None] + around] - self.level  # (years, periods, series)
        peaks = np.array([np.fmax.reduce(self.weeks[date - half : date + half]) for date in dates]) - self.level
        weights = _YEAR_WEIGHT ** np.arange(len(dates), dtype="float32")
        mean = known_mean(logs, weights)
        of_counts = np.log(known_mean(np.exp(logs), weights))  # in which a lean year counts little
        mean_change = known_mean(np.tanh(np.diff(logs, axis=1)), weights)
        spread = known_mean(known_mean(abs(logs - mean)))
        years = (~np.isnan(peaks)).sum(axis=0)
        last_year = [logs[0] / 2, np.isnan(logs[0, ::4]), peaks[:2] / 3]
        all_years = [
            mean / 2,
            (of_counts - mean)[::2],
            3 * mean_change,
            known_mean(peaks) / 3,
            np.fmax.reduce(peaks) / 3,
        ]
        return [*last_year, *all_years, spread, np.sqrt(years) - 1]

    def _likeness_of_years(self) -> list[np.ndarray]:
        """How well earlier years foretold the last one's changes: over a period, over three, and of late."""
        rows = self._same_dates()[:-1, None] + np.arange(-self._year, 1)
        usual = _or_zero(known_mean(np.diff(self.weeks[rows], axis=1).clip(-1, 1)))
        own = self.growth[-self._year :]
        pairs = [(own, usual), (np.diff(own, axis=0), np.diff(usual, axis=0))]
        pairs += [(own[2:] + own[1:-1] + own[:-2], usual[2:] + usual[1:-1] + usual[:-2])]
        pairs += [(own[-self._year // 4 :], usual[-self._year // 4 :])]
        return [2 * self.correlation(*pair) for pair in pairs]


def _or_zero(values: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(values), 0, values)


def _filled(logs: np.ndarray, week: int) -> np.ndarray:
    """The logs with an unknown day as it was a week before, and any other period as the last value before it."""
    if week > 1:
        logs = carried_forward(logs.reshape(-1, week, logs.shape[1])).reshape(logs.shape)
    return carried_forward(logs)


def _weekly_means(counts: np.ndarray, week: int) -> np.ndarray:
    return known_mean(counts.reshape(-1, week, counts.shape[1]).swapaxes(0, 1))
