"""Level, weekday pattern and growth of each region, as they stood on any date of a snapshot.

A cell is a (date, region) pair. Its quantities look back from that date (covariates are scaled on the whole
snapshot), so one snapshot gives both the training cases and the case to forecast. docs/benchmarks.md says how the
constants were chosen.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epiflow.core.arrays import carried_forward, running
from epiflow.core.calendar import MONTHLY
from epiflow.core.snapshot import Snapshot

_PADDING_WEEKS = 8  # as far as any quantity looks back
_PATTERN_WEEKS = 5  # whose median is the weekday pattern
_SEASONAL_YEARS = 1.16  # the time of year is an input once the history is a little over a year
_DAMPING = 0.7  # share of a week's growth that carries into the next
_FASTEST = 0.6  # log growth per week at which the trend saturates: faster growth burns out sooner
_RELIABLE = 120  # weekly count at which a region's own growth is given half its full weight
_LATEST_SHARE, _STEADY_SHARE, _PERSISTENCE = 0.8, 0.2, 0.9  # the rate's mix of two growths, and how much of it lasts
_TURN_SHARE, _LARGEST_TURN = 0.3, 0.3  # of the change in log growth that goes on, and its limit
_OWN_SURGE, _SURGE_SHARE, _LARGEST_SURGE = 0.7, 0.9, 0.3  # the same for the last two days, and a region's part in it
_SURGE_LEAD_DAYS = 2.5  # by which those two days lie after the middle of their week
_MOST_YEARS, _YEARS_PRIOR = 8, 1  # that give a month's usual course; with so many, it weighs as much as the trend
_EXCESS_KEPT = 0.85  # share of a month's excess over its usual level that lasts into the next
# Counts added to both sides of a ratio, so that small counts give ratios near 1; and limits on the log ratios.
_GROWTH_PRIOR, _PATTERN_PRIOR, _RESIDUAL_PRIOR = 3, 4, 5
_GROWTH_LIMIT, _RESIDUAL_LIMIT = 1.2, 0.7
_COVARIATE_SHRINK, _COVARIATE_LIMIT = 5, 4  # a level says less than a change; the limit is in standard deviations

# A growth is the log ratio of two sums: (periods summed, periods between the sums, periods since the later).
_GROWTHS = {
    "daily": [(7, 7, 0), (4, 7, 0), (7, 7, 3), (2, 7, 0), (1, 7, 0), (7, 7, 7), (7, 7, 14), (14, 14, 0)],
    "weekly": [(2, 2, 0), (1, 1, 0), (1, 1, 1), (1, 1, 2), (3, 3, 0)],
}
_GROWTHS["monthly"] = _GROWTHS["weekly"]
STEADY, LATEST, EARLIER = 0, 1, 2  # the first three of either list


class GrowthFeatures(NamedTuple):
    """The features of some (date, region) cells. The first axis of each array is the cell."""

    flat: np.ndarray  # (cells, horizon): the forecast if the last week's level were to hold
    pattern: np.ndarray  # (cells, horizon): its weekday factors
    trend: np.ndarray  # (cells, horizon): the log change under damped growth
    rate: np.ndarray  # the log growth per week behind the trend
    own: np.ndarray  # (cells, growths), per week
    overall: np.ndarray  # the same for all regions together
    reliability: np.ndarray  # from 0 for tiny counts to 1 for large ones
    height: np.ndarray  # (cells, 2): the log level against the past year's, for the region and overall
    season: np.ndarray  # (cells, 4): yearly harmonics; 0 for daily data and with under 60 weeks of history
    surge: np.ndarray  # (cells, 6): the last 1, 2 and 4 days against their week, for the region and overall
    residuals: np.ndarray  # (cells, horizon, 4): how the same weekday left its pattern in the last two weeks, likewise
    covariates: np.ndarray  # (cells, 3 per covariate)

    @staticmethod
    def joined(parts: Sequence["GrowthFeatures"]) -> "GrowthFeatures":
        return GrowthFeatures(*map(np.concatenate, zip(*parts, strict=True)))


class Growth:
    """Computes `GrowthFeatures`. Counts are in the snapshot's units, and the last column is the regions' sum."""

    def __init__(self, snapshot: Snapshot, covariates: Sequence[str] = ()) -> None:
        self.snapshot, self.week = snapshot, snapshot.calendar.per_week
        self._start = _PADDING_WEEKS * self.week  # the first week is repeated backwards: no growth before it
        self._counts = np.empty((self._start + len(snapshot.dates), len(snapshot.regions) + 1))
        counts = self._counts[self._start :]
        np.divide(snapshot.values, snapshot.unit, out=counts[:, :-1])
        parts = [region != snapshot.total or len(snapshot.regions) == 1 for region in snapshot.regions]
        counts[:, -1] = counts[:, :-1].sum(axis=1, where=parts)
        self._counts[: self._start] = np.resize(counts[: self.week], (self._start, counts.shape[1]))
        self._running = running(np.add, self._counts)
        self._covariates = [
            _standardised(snapshot.covariates.get(name, snapshot.values * np.nan)) for name in covariates
        ]

    def latest(self) -> tuple[GrowthFeatures, int]:
        """Each region's cell to forecast from, and how many periods that lies before the last date.

        Estimates would pass for news of a turn, so it is the last date that most regions have reported, within
        a week. Its horizon is longer by as much.
        """
        regions, back = np.arange(len(self.snapshot.regions)), int(np.median(self.snapshot.gaps))
        back = min(back, self.week, len(self.snapshot.dates) - 1)
        dates = np.full(len(regions), len(self.snapshot.dates) - 1 - back)
        return self.at(dates, regions, self.snapshot.horizon + back), back

    def at(self, dates: np.ndarray, regions: np.ndarray, horizon: int) -> GrowthFeatures:
        t = dates + self._start
        weekly = self._sum(t, regions, self.week)
        reliability = weekly / (weekly + _RELIABLE)
        days, of_cell = np.unique(t, return_inverse=True)
        shared = self._shared_pattern(days)
        own, pattern, *more = self._course(t, regions, shared[of_cell])
        overall, _, *more_overall = (each[of_cell] for each in self._course(days, np.full(len(days), -1), shared))
        height, surge, residuals = (np.concatenate(pair, axis=-1) for pair in zip(more, more_overall, strict=True))

        blend = overall + reliability[:, None] / 2 * (own - overall)
        recent = _LATEST_SHARE * blend[:, LATEST] + _STEADY_SHARE * blend[:, STEADY]
        rate = _FASTEST * np.tanh(_PERSISTENCE * recent / _FASTEST)
        rate += _TURN_SHARE * np.clip(blend[:, LATEST] - blend[:, EARLIER], -_LARGEST_TURN, _LARGEST_TURN)
        steps = np.arange(1, horizon + 1)
        lead = (self.week - 1) / 2  # the week's mean is centred so many periods before its end
        trend = rate[:, None] * (lead + np.cumsum(_DAMPING ** (steps / self.week))) / self.week

        if self.week == 1:  # where counts are small, half of the last week's surprise is noise
            trend -= ((1 - reliability) * (own[:, LATEST] - rate) / 2)[:, None]
        else:  # start from where the last two days are, and not where the rate would have put them
            two_days = surge[:, 4] + _OWN_SURGE * reliability * (surge[:, 1] - surge[:, 4])
            surprise = two_days - rate * _SURGE_LEAD_DAYS / self.week
            trend += _SURGE_SHARE * surprise.clip(-_LARGEST_SURGE, _LARGEST_SURGE)[:, None]

        if self.snapshot.calendar == MONTHLY:  # a month's growth says little about the next; the time of year does
            usual, years = self._yearly_course(dates, regions, steps)
            trend += (years / (years + _YEARS_PRIOR))[:, None] * (usual - trend)

        weekdays = (steps - 1) % self.week
        pattern, residuals = pattern[:, weekdays], residuals[:, weekdays]
        flat = weekly[:, None] / self.week * pattern
        context = height, self._season(dates), surge, residuals, self._drivers(dates, regions)
        return GrowthFeatures(flat, pattern, trend, rate, own, overall, reliability, *context)

    def _course(self, t: np.ndarray, regions: np.ndarray, shared: np.ndarray) -> tuple[np.ndarray, ...]:
        """The growths, weekday pattern, height, surge and residuals of some cells. `shared` is `_shared_pattern`."""
        pattern, height = self._pattern(t, regions, shared), self._height(t, regions)[:, None]
        surge, residuals = self._surge(t, regions, pattern), self._weekday_residuals(t, regions, pattern)
        return self._growths(t, regions), pattern, height, surge, residuals

    def _sum(self, t: np.ndarray, regions: np.ndarray, periods: int | np.ndarray) -> np.ndarray:
        return np.maximum(_at(self._running, t, regions) - _at(self._running, t - periods, regions), 0)

    def _level(self, t: np.ndarray, regions: np.ndarray) -> np.ndarray:
        """The mean of the week that ends at `t`. The week centred on a day ends 3 days after it."""
        return self._sum(t, regions, self.week) / self.week

    def _growths(self, t: np.ndarray, regions: np.ndarray) -> np.ndarray:
        columns = []
        for span, apart, since in _GROWTHS[self.snapshot.calendar.frequency]:
            now, before = (self._sum(end, regions, span) + _GROWTH_PRIOR for end in (t - since, t - since - apart))
            columns.append(np.clip(np.log(now / before), -_GROWTH_LIMIT, _GROWTH_LIMIT) * self.week / apart)
        return np.column_stack(columns)

    def _pattern_days(self, t: np.ndarray) -> np.ndarray:
        """(cells, week, weeks): for each coming weekday, the last such days that have a whole week around them."""
        ahead, week = np.arange(1, self.week + 1), self.week
        latest = ahead - week * ((ahead + 9) // week)
        return t[:, None, None] + (latest[:, None] - week * np.arange(_PATTERN_WEEKS))

    def _shared_pattern(self, t: np.ndarray) -> np.ndarray:
        """(cells, week): the weekday pattern of all regions together, toward which a small region's is shrunk."""
        if self.week == 1:
            return np.ones((len(t), 1))
        days = self._pattern_days(t)
        return _median((self._counts[days, -1] + 1) / (self._level(days + 3, np.array(-1)) + 1))

    def _pattern(self, t: np.ndarray, regions: np.ndarray, shared: np.ndarray) -> np.ndarray:
        """(cells, week): for each coming weekday, the median of its recent ratios to the week around it.

        The median ignores a holiday.
        """
        if self.week == 1:
            return shared
        days, own, prior = self._pattern_days(t), regions[:, None, None], _PATTERN_PRIOR * shared[..., None]
        pattern = _median((_at(self._counts, days, own) + prior) / (self._level(days + 3, own) + _PATTERN_PRIOR))
        return pattern / pattern.mean(axis=1, keepdims=True)

    def _surge(self, t: np.ndarray, regions: np.ndarray, pattern: np.ndarray) -> np.ndarray:
        """(cells, 3): log ratios of the last 1, 2 and 4 days to their week. They show a turn before weekly sums do."""
        if self.week == 1:
            return np.zeros((len(t), 3))
        level, prior = self._level(t, regions), _GROWTH_PRIOR
        ratios = [(self._sum(t, regions, k) + prior) / (level * pattern[:, -k:].sum(1) + prior) for k in (1, 2, 4)]
        return np.log(np.column_stack(ratios)).clip(-1, 1)

    def _weekday_residuals(self, t: np.ndarray, regions: np.ndarray, pattern: np.ndarray) -> np.ndarray:
        """(cells, week, 2): log ratios of the last two weeks' days to their pattern, which is slow to change."""
        if self.week == 1:
            return np.zeros((len(t), 1, 2))
        now, own = t[:, None, None], regions[:, None, None]
        days = now + np.arange(1, self.week + 1)[:, None] - [self.week, 2 * self.week]
        level = self._level(np.minimum(days + 3, now), own)
        ratios = (_at(self._counts, days, own) + _RESIDUAL_PRIOR) / (level * pattern[..., None] + _RESIDUAL_PRIOR)
        return np.log(ratios).clip(-_RESIDUAL_LIMIT, _RESIDUAL_LIMIT)

    def _yearly_course(self, dates: np.ndarray, regions: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, ...]:
        """(cells, horizon): the log change over the same months in earlier years. And the number of those years.

        A level that is off the usual one for its month goes some of the way back.
        """
        year = MONTHLY.per_year
        then = dates[:, None] - year * np.arange(1, _MOST_YEARS + 1)
        months = then[..., None] + np.r_[0, (steps - 1) % year + 1]
        logs = np.log(self._counts[months.clip(0) + self._start, regions[:, None, None]] + _GROWTH_PRIOR)
        years = (then >= 0).sum(axis=1)
        usual = (logs * (then >= 0)[..., None]).sum(axis=1) / np.maximum(years, 1)[:, None]
        excess = np.log(self._counts[dates + self._start, regions] + _GROWTH_PRIOR) - usual[:, 0]
        return usual[:, 1:] - usual[:, :1] + excess[:, None] * (_EXCESS_KEPT**steps - 1), years

    def _height(self, t: np.ndarray, regions: np.ndarray) -> np.ndarray:
        """The log ratio of the week's level to the past year's mean."""
        year = np.minimum(t - self._start + 1, self.snapshot.calendar.per_year)
        return np.log((self._level(t, regions) + 1) / (self._sum(t, regions, year) / year + 1))

    def _season(self, dates: np.ndarray) -> np.ndarray:
        longest = max(len(each.dates) for each in (self.snapshot, *self.snapshot.related.values()))
        if self.week > 1 or longest <= _SEASONAL_YEARS * self.snapshot.calendar.per_year:
            return np.zeros((len(dates), 4))
        angle = 2 * np.pi * self.snapshot.dates.day_of_year.to_numpy()[dates] / 365.25
        return np.column_stack([np.sin(angle), np.cos(angle), np.sin(2 * angle), np.cos(2 * angle)])

    def _drivers(self, dates: np.ndarray, regions: np.ndarray) -> np.ndarray:
        """Each covariate's mean over the last week, and its change in that week and the one before."""
        columns = [np.zeros((len(dates), 0))]
        for values in self._covariates:
            back = np.maximum(dates[:, None] - np.arange(3 * self.week), 0)
            weeks = values[back, regions[:, None]].reshape(len(dates), 3, self.week).mean(axis=2)
            columns.append(np.nan_to_num(np.column_stack([weeks[:, 0] / _COVARIATE_SHRINK, -np.diff(weeks)])))
        return np.hstack(columns)


def _at(table: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """`table[rows, columns]`, in a third of the time."""
    return table.take(rows * table.shape[1] + columns % table.shape[1])


def _median(weeks: np.ndarray) -> np.ndarray:
    """The median of an odd number of values, on the last axis."""
    return np.sort(weeks)[..., weeks.shape[-1] // 2]


def _standardised(values: np.ndarray) -> np.ndarray:
    """A covariate in standard deviations of each region's history, as a logarithm if it is never negative."""
    known = np.ma.masked_invalid(carried_forward(values))
    if known.count() and known.min() >= 0:
        known = np.ma.log(known + 0.05 * known.mean(axis=0))
    return (
        ((known - known.mean(axis=0)) / (known.std(axis=0) + 1e-9))
        .filled(np.nan)
        .clip(-_COVARIATE_LIMIT, _COVARIATE_LIMIT)
    )
