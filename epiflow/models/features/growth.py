"""Level, weekday pattern and growth of each region, as they stood on any date of a snapshot.

An example is a (date, region) pair. Its features look back from that date (covariates are scaled on the whole
snapshot), so one snapshot gives both the examples to train on and those to forecast from. docs/benchmarks.md says how
the constants were chosen.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epiflow.core.arrays import known_mean, running
from epiflow.core.calendar import DAYS_IN_YEAR, MONTHLY
from epiflow.core.snapshot import Snapshot, usual_gap
from epiflow.models.features.covariates import CovariateFeatures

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
_MOST_YEARS, _HALF_WEIGHT_YEARS = 8, 1  # that give a month's usual change; with so many, it weighs as much as the trend
_LEAST_YEARS, _ANALOGUE_YEARS = 2, 6  # whose mean change is an input: a single year's misleads
_LARGEST_YEARLY_CHANGE = 1.5  # in the log, that one of those may show
_EXCESS_KEPT = 0.85  # share of a month's excess over its usual level that lasts into the next
_STEADY_MONTHS, _STEADY_SPREAD = 24, 0.7  # whose yearly changes show a trend, if they vary by less of their mean
# Counts added to both sides of a ratio, so that small counts give ratios near 1; and limits on the log ratios.
_GROWTH_OFFSET, _PATTERN_OFFSET, _RESIDUAL_OFFSET = 3, 4, 5
_GROWTH_LIMIT, _RESIDUAL_LIMIT = 1.2, 0.7

# A growth is the log ratio of two sums: (periods summed, periods between the sums, periods since the later).
_GROWTHS = {
    "daily": [(7, 7, 0), (4, 7, 0), (7, 7, 3), (2, 7, 0), (1, 7, 0), (7, 7, 7), (7, 7, 14), (14, 14, 0)],
    "weekly": [(2, 2, 0), (1, 1, 0), (1, 1, 1), (1, 1, 2), (3, 3, 0)],
}
_GROWTHS["monthly"] = _GROWTHS["weekly"]
STEADY, LATEST, EARLIER = 0, 1, 2  # the first three of either list
_ALL = -1  # the column of the regions' sum


class GrowthFeatures(NamedTuple):
    """The features of some examples. The first axis of each array is the example.

    Attributes:
        flat: (examples, horizon), the forecast if the last week's level were to hold.
        pattern: (examples, horizon), its weekday factors.
        trend: (examples, horizon), the log change under damped growth.
        rate: the log growth per week behind the trend.
        own: (examples, growths), the region's log growths per week.
        overall: the same for all regions together.
        reliability: from 0 for tiny counts to 1 for large ones.
        relative_level: (examples, 2), the log level against the past year's, for the region and overall.
        season: (examples, 4), yearly harmonics; 0 for daily data and with under 60 weeks of history.
        earlier_years: (examples, horizon, 2), the mean log change from this date in those, for the region and overall.
            NaN for daily data, and with too few years.
        surge: (examples, 6), the last 1, 2 and 4 days against their week, for the region and overall.
        residuals: (examples, horizon, 4), how the same weekday left its pattern in the last two weeks, likewise.
        covariates: (examples, features), each one's recent course.
        ahead: (examples, horizon, covariates), their changes to come where those are known.
    """

    flat: np.ndarray
    pattern: np.ndarray
    trend: np.ndarray
    rate: np.ndarray
    own: np.ndarray
    overall: np.ndarray
    reliability: np.ndarray
    relative_level: np.ndarray
    season: np.ndarray
    earlier_years: np.ndarray
    surge: np.ndarray
    residuals: np.ndarray
    covariates: np.ndarray
    ahead: np.ndarray

    @property
    def damped_forecast(self) -> np.ndarray:
        return self.flat * np.exp(self.trend)


class _Recent(NamedTuple):
    """What is worked out alike for a region and for the sum of all."""

    growths: np.ndarray
    pattern: np.ndarray
    relative_level: np.ndarray
    surge: np.ndarray
    residuals: np.ndarray


class Growth:
    """Computes `GrowthFeatures`. Counts are in the snapshot's units, and `t` is their row, which counts the padding."""

    def __init__(self, snapshot: Snapshot, covariates: Sequence[str] = ()) -> None:
        self.snapshot, self.week = snapshot, snapshot.calendar.per_week
        self._padding = _PADDING_WEEKS * self.week  # the first week is repeated backwards: no growth before it
        self._counts = np.empty((self._padding + len(snapshot.dates), len(snapshot.regions) + 1))
        counts = self._counts[self._padding :]
        np.divide(snapshot.values, snapshot.unit, out=counts[:, :_ALL])
        is_part = [region != snapshot.total for region in snapshot.regions] if len(snapshot.regions) > 1 else [True]
        counts[:, _ALL] = counts[:, :_ALL].sum(axis=1, where=is_part)
        self._counts[: self._padding] = np.resize(counts[: self.week], (self._padding, counts.shape[1]))
        self._cumulative = running(np.add, self._counts)
        self._covariates = [CovariateFeatures(snapshot, name) for name in covariates]

    def latest(self) -> tuple[GrowthFeatures, np.ndarray]:
        """Each region's example to forecast from, and the (regions, horizon) steps of it that lie after the origin.

        Estimates would pass for news of a turn, so it is the last date that most regions have reported, within
        a week, or a region's own last report if that is later.
        """
        last = len(self.snapshot.dates) - 1
        usual = min(usual_gap(self.snapshot), self.week, last)
        back = np.minimum(self.snapshot.gaps, usual)
        features = self.at(last - back, np.arange(len(back)), self.snapshot.horizon + usual)
        return features, back[:, None] + np.arange(self.snapshot.horizon)

    def at(self, dates: np.ndarray, regions: np.ndarray, horizon: int) -> GrowthFeatures:
        """The features of the examples in the snapshot's rows `dates` and columns `regions`."""
        t = dates + self._padding
        days, day_of_example = np.unique(t, return_inverse=True)
        shared_pattern = self._shared_pattern(days)
        own = self._recent(t, regions, shared_pattern[day_of_example])
        overall_by_day = self._recent(days, np.full(len(days), _ALL), shared_pattern)
        overall = _Recent(*(feature[day_of_example] for feature in overall_by_day))

        last_week = self._sum(t, regions, self.week)
        reliability = last_week / (last_week + _RELIABLE)
        steps = np.arange(1, horizon + 1)
        rate, trend = self._damped_trend(own, overall, reliability, steps)
        if self.snapshot.calendar == MONTHLY:  # a month's growth says little about the next; the time of year does
            seasonal, years = self._seasonal_change(dates, regions, steps)
            trend += (years / (years + _HALF_WEIGHT_YEARS))[:, None] * (seasonal - trend)

        own_years = self._change_in_earlier_years(t, regions, steps)
        overall_years = self._change_in_earlier_years(days, np.full(len(days), _ALL), steps)
        weekdays = (steps - 1) % self.week
        ahead = [each.ahead(dates, regions, horizon) for each in self._covariates]
        return GrowthFeatures(
            flat=last_week[:, None] / self.week * own.pattern[:, weekdays],
            pattern=own.pattern[:, weekdays],
            trend=trend,
            rate=rate,
            own=own.growths,
            overall=overall.growths,
            reliability=reliability,
            relative_level=np.column_stack([own.relative_level, overall.relative_level]),
            season=self._season(dates),
            earlier_years=np.dstack([own_years, overall_years[day_of_example]]),
            surge=np.hstack([own.surge, overall.surge]),
            residuals=np.dstack([own.residuals, overall.residuals])[:, weekdays],
            covariates=np.hstack([np.empty((len(t), 0)), *(each.past(dates, regions) for each in self._covariates)]),
            ahead=np.dstack([np.empty((len(t), horizon, 0)), *ahead]),
        )

    def _damped_trend(
        self, own: _Recent, overall: _Recent, reliability: np.ndarray, steps: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The (examples,) log growth per week, and the (examples, horizon) log change as that growth fades."""
        growths = overall.growths + reliability[:, None] / 2 * (own.growths - overall.growths)
        recent = _LATEST_SHARE * growths[:, LATEST] + _STEADY_SHARE * growths[:, STEADY]
        turn = np.clip(growths[:, LATEST] - growths[:, EARLIER], -_LARGEST_TURN, _LARGEST_TURN)
        rate = _FASTEST * np.tanh(_PERSISTENCE * recent / _FASTEST) + _TURN_SHARE * turn
        lead = (self.week - 1) / 2  # the week's mean is centred so many periods before its end
        trend = rate[:, None] * (lead + np.cumsum(_DAMPING ** (steps / self.week))) / self.week

        if self.week == 1:  # where counts are small, half of the last week's surprise is noise
            shift = -(1 - reliability) * (own.growths[:, LATEST] - rate) / 2
        else:  # start from where the last two days are, and not where the rate would have put them
            two_days = overall.surge[:, 1] + _OWN_SURGE * reliability * (own.surge[:, 1] - overall.surge[:, 1])
            surprise = two_days - rate * _SURGE_LEAD_DAYS / self.week
            shift = _SURGE_SHARE * surprise.clip(-_LARGEST_SURGE, _LARGEST_SURGE)
        return rate, trend + shift[:, None]

    def _recent(self, t: np.ndarray, regions: np.ndarray, shared_pattern: np.ndarray) -> _Recent:
        growths = self._growths(t, regions)
        year = np.minimum(t - self._padding + 1, self.snapshot.calendar.per_year)
        relative_level = np.log((self._level(t, regions) + 1) / (self._sum(t, regions, year) / year + 1))
        if self.week == 1:
            return _Recent(growths, shared_pattern, relative_level, np.zeros((len(t), 3)), np.zeros((len(t), 1, 2)))
        pattern = self._pattern(t, regions, shared_pattern)
        surge = self._surge(t, regions, pattern)
        return _Recent(growths, pattern, relative_level, surge, self._weekday_residuals(t, regions, pattern))

    def _sum(self, t: np.ndarray, regions: np.ndarray | int, periods: int | np.ndarray) -> np.ndarray:
        """The sum of the `periods` that end with the row `t`."""
        return np.maximum(self._cumulative[t, regions] - self._cumulative[t - periods, regions], 0)

    def _level(self, t: np.ndarray, regions: np.ndarray | int) -> np.ndarray:
        """The mean of the week that ends at `t`. The week centred on a day ends 3 days after it."""
        return self._sum(t, regions, self.week) / self.week

    def _growths(self, t: np.ndarray, regions: np.ndarray) -> np.ndarray:
        """(examples, growths): the log growths per week that `_GROWTHS` defines."""
        columns = []
        for span, apart, since in _GROWTHS[self.snapshot.calendar.frequency]:
            now = self._sum(t - since, regions, span) + _GROWTH_OFFSET
            before = self._sum(t - since - apart, regions, span) + _GROWTH_OFFSET
            columns.append(np.clip(np.log(now / before), -_GROWTH_LIMIT, _GROWTH_LIMIT) * self.week / apart)
        return np.column_stack(columns)

    def _pattern_days(self, t: np.ndarray) -> np.ndarray:
        """(examples, week, weeks): for each coming weekday, the last such days that have a whole week around them."""
        ahead = np.arange(1, self.week + 1)
        latest = ahead - self.week * ((ahead + 9) // self.week)
        return t[:, None, None] + (latest[:, None] - self.week * np.arange(_PATTERN_WEEKS))

    def _shared_pattern(self, t: np.ndarray) -> np.ndarray:
        """(examples, week): the weekday pattern of all regions together, toward which a small region's is shrunk."""
        if self.week == 1:
            return np.ones((len(t), 1))
        days = self._pattern_days(t)
        return np.median((self._counts[days, _ALL] + 1) / (self._level(days + 3, _ALL) + 1), axis=-1)

    def _pattern(self, t: np.ndarray, regions: np.ndarray, shared: np.ndarray) -> np.ndarray:
        """(examples, week): for each coming weekday, the median of its recent ratios to the week around it.

        The median ignores a holiday.
        """
        days, columns = self._pattern_days(t), regions[:, None, None]
        counts = self._counts[days, columns] + _PATTERN_OFFSET * shared[..., None]
        ratios = counts / (self._level(days + 3, columns) + _PATTERN_OFFSET)
        pattern = np.sort(ratios, axis=-1)[..., _PATTERN_WEEKS // 2]
        return pattern / pattern.mean(axis=1, keepdims=True)

    def _surge(self, t: np.ndarray, regions: np.ndarray, pattern: np.ndarray) -> np.ndarray:
        """(examples, 3): log ratios of the last 1, 2 and 4 days to their week. They show a turn before sums do."""
        level = self._level(t, regions)
        seen = np.column_stack([self._sum(t, regions, days) for days in (1, 2, 4)])
        expected = np.column_stack([level * pattern[:, -days:].sum(axis=1) for days in (1, 2, 4)])
        return np.log((seen + _GROWTH_OFFSET) / (expected + _GROWTH_OFFSET)).clip(-1, 1)

    def _weekday_residuals(self, t: np.ndarray, regions: np.ndarray, pattern: np.ndarray) -> np.ndarray:
        """(examples, week, 2): log ratios of the last two weeks' days to their pattern, which is slow to change."""
        now, columns = t[:, None, None], regions[:, None, None]
        days = now + np.arange(1, self.week + 1)[:, None] - [self.week, 2 * self.week]
        expected = self._level(np.minimum(days + 3, now), columns) * pattern[..., None]
        ratios = (self._counts[days, columns] + _RESIDUAL_OFFSET) / (expected + _RESIDUAL_OFFSET)
        return np.log(ratios).clip(-_RESIDUAL_LIMIT, _RESIDUAL_LIMIT)

    def _change_in_earlier_years(self, t: np.ndarray, regions: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """(examples, horizon): the mean log change from the same date. It shows holidays, which harmonics miss."""
        if self.week > 1:
            return np.full((len(t), len(steps)), np.nan, "float32")
        calendar = self.snapshot.calendar
        periods_back = np.array([calendar.periods_in_years(years) for years in range(1, _ANALOGUE_YEARS + 1)])
        starts = t[:, None] - periods_back[:, None, None]
        ends = starts + steps  # (years, examples, horizon)
        before, after = (self._counts[rows.clip(0, t[:, None]), regions[:, None]] for rows in (starts, ends))
        changes = np.log((after + _GROWTH_OFFSET) / (before + _GROWTH_OFFSET))
        changes = changes.clip(-_LARGEST_YEARLY_CHANGE, _LARGEST_YEARLY_CHANGE)
        is_known = (starts >= self._padding) & (ends <= t[:, None])
        is_known &= is_known.sum(axis=0) >= _LEAST_YEARS
        return known_mean(np.where(is_known, changes, np.nan))

    def _seasonal_change(self, dates: np.ndarray, regions: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, ...]:
        """(examples, horizon): the log change over the same months in earlier years. And the number of those years.

        A level that is off the usual one for its month goes some of the way back, unless a steady trend caused it.
        """
        same_dates = dates[:, None] - MONTHLY.per_year * np.arange(1, _MOST_YEARS + 1)
        months = same_dates[..., None] + np.arange(MONTHLY.per_year + 1)
        logs = np.log(self._counts[months.clip(0) + self._padding, regions[:, None, None]] + _GROWTH_OFFSET)
        years = (same_dates >= 0).sum(axis=1)
        usual = (logs * (same_dates >= 0)[..., None]).sum(axis=1) / np.maximum(years, 1)[:, None]
        excess = np.log(self._counts[dates + self._padding, regions] + _GROWTH_OFFSET) - usual[:, 0]
        excess *= 1 - self._steadiness(dates, regions)
        whole_years, within = np.divmod(steps - 1, MONTHLY.per_year)
        changes = usual - usual[:, :1]
        as_usual = changes[:, within + 1] + whole_years * changes[:, -1:]
        return as_usual + excess[:, None] * (_EXCESS_KEPT**steps - 1), years

    def _steadiness(self, dates: np.ndarray, regions: np.ndarray) -> np.ndarray:
        """(examples,): 1 if the last months were each as far from a year before, and less as that varied."""
        months = (dates[:, None] - np.arange(_STEADY_MONTHS)).clip(MONTHLY.per_year)
        months = np.minimum(months, dates[:, None]) + self._padding
        now, before = (self._counts[(months - back).clip(0), regions[:, None]] for back in (0, MONTHLY.per_year))
        changes = np.log((now + _GROWTH_OFFSET) / (before + _GROWTH_OFFSET))
        unsteadiness = changes.std(axis=1) / (_STEADY_SPREAD * abs(changes.mean(axis=1)) + 1e-9)
        return (1 - unsteadiness**2).clip(0) * (dates >= MONTHLY.per_year + _STEADY_MONTHS // 4)

    def _season(self, dates: np.ndarray) -> np.ndarray:
        """(examples, 4): two yearly harmonics, or zeros for daily data and for a short history."""
        longest = max(len(each.dates) for each in (self.snapshot, *self.snapshot.related.values()))
        if self.week > 1 or longest <= _SEASONAL_YEARS * self.snapshot.calendar.per_year:
            return np.zeros((len(dates), 4))
        angle = 2 * np.pi * self.snapshot.dates.day_of_year.to_numpy() / DAYS_IN_YEAR
        return np.column_stack([np.sin(angle), np.cos(angle), np.sin(2 * angle), np.cos(2 * angle)])[dates]
