"""Level, weekday pattern and growth of each region, as they stood on any date of a snapshot.

A cell is a (date, region) pair. Its quantities look back from that date (covariates are scaled on the whole
snapshot), so one snapshot gives both the training cases and the case to forecast. docs/benchmarks.md says how the
constants were chosen.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epiflow.features.covariates import carried_forward
from epiflow.features.snapshot import Snapshot
from epiflow.features.totals import total_of

_PADDING_WEEKS = 8
_PATTERN_WEEKS = 5
_DAMPING = 0.7  # share of a week's growth that carries into the next
_FASTEST = 0.6  # log growth per week at which the trend saturates: faster growth burns out sooner
_RELIABLE = 120  # weekly count at which a region's own growth is given half its full weight

# A growth is the log ratio of two sums: (periods summed, periods between the sums, periods since the later).
_GROWTHS = {
    "daily": [(7, 7, 0), (4, 7, 0), (7, 7, 3), (2, 7, 0), (1, 7, 0), (7, 7, 7), (7, 7, 14), (14, 14, 0)],
    "weekly": [(2, 2, 0), (1, 1, 0), (1, 1, 1), (1, 1, 2), (3, 3, 0)],
}
STEADY, LATEST, EARLIER = 0, 1, 2  # the first three of either list


class Cells(NamedTuple):
    """What is known of some cells. The first axis of each array is the cell."""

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
    echo: np.ndarray  # (cells, horizon, 4): how the same weekday left its pattern in the last two weeks, likewise
    covariates: np.ndarray  # (cells, 3 per covariate)


class Growth:
    """Counts are in the snapshot's units. The last column is the sum of the regions."""

    def __init__(self, snapshot: Snapshot, covariates: Sequence[str] = ()) -> None:
        self.snapshot, self.week = snapshot, snapshot.calendar.per_week
        counts = snapshot.values / snapshot.unit
        parts = [region != snapshot.total or len(snapshot.regions) == 1 for region in snapshot.regions]
        counts = np.column_stack([counts, total_of(counts[:, parts])])
        self._start = _PADDING_WEEKS * self.week  # the first week is repeated backwards: no growth before it
        self._counts = np.vstack([np.resize(counts[: self.week], (self._start, counts.shape[1])), counts])
        self._running = np.vstack([np.zeros(counts.shape[1]), self._counts.cumsum(axis=0)])
        self._covariates = [_standardised(snapshot.covariates[name]) for name in covariates]

    def latest(self) -> tuple[Cells, int]:
        """Each region's cell to forecast from, and how many periods that lies before the last date.

        Estimates would pass for news of a turn, so it is the last date that most regions have reported, within
        a week. Its horizon is longer by as much.
        """
        regions, back = np.arange(len(self.snapshot.regions)), int(np.median(self.snapshot.gaps))
        back = min(back, self.week, len(self.snapshot.dates) - 1)
        dates = np.full(len(regions), len(self.snapshot.dates) - 1 - back)
        return self.at(dates, regions, self.snapshot.horizon + back), back

    def at(self, dates: np.ndarray, regions: np.ndarray, horizon: int) -> Cells:
        t, everywhere = dates + self._start, np.full(len(dates), -1)
        weekly = self._sum(t, regions, self.week)
        reliability = weekly / (weekly + _RELIABLE)
        own, overall = self._growths(t, regions), self._growths(t, everywhere)

        blend = overall + reliability[:, None] / 2 * (own - overall)
        rate = _FASTEST * np.tanh(0.9 * (0.8 * blend[:, LATEST] + 0.2 * blend[:, STEADY]) / _FASTEST)
        rate += 0.3 * np.clip(blend[:, LATEST] - blend[:, EARLIER], -0.3, 0.3)
        steps = np.arange(1, horizon + 1)
        lead = (self.week - 1) / 2  # the week's mean is centred so many periods before its end
        trend = rate[:, None] * (lead + np.cumsum(_DAMPING ** (steps / self.week))) / self.week

        patterns = [(each, self._pattern(t, each)) for each in (regions, everywhere)]
        surge = np.hstack([self._surge(t, *each) for each in patterns])
        if self.week == 1:  # where counts are small, half of the last week's surprise is noise
            trend -= ((1 - reliability) * (own[:, LATEST] - rate) / 2)[:, None]
        else:  # start from where the last two days are, and not where the rate would have put them
            two_days = surge[:, 4] + 0.7 * reliability * (surge[:, 1] - surge[:, 4])
            trend += 0.9 * (two_days - rate * 2.5 / 7).clip(-0.3, 0.3)[:, None]

        weekdays = (steps - 1) % self.week
        pattern, echo = patterns[0][1][:, weekdays], np.dstack([self._echo(t, *each) for each in patterns])[:, weekdays]
        height = np.column_stack([self._height(t, regions), self._height(t, everywhere)])
        flat = weekly[:, None] / self.week * pattern
        context = height, self._season(dates), surge, echo, self._drivers(dates, regions)
        return Cells(flat, pattern, trend, rate, own, overall, reliability, *context)

    def _sum(self, t: np.ndarray, regions: np.ndarray, periods: int | np.ndarray) -> np.ndarray:
        return np.maximum(self._running[t + 1, regions] - self._running[t + 1 - periods, regions], 0)

    def _growths(self, t: np.ndarray, regions: np.ndarray) -> np.ndarray:
        columns = []
        for span, apart, since in _GROWTHS[self.snapshot.calendar.frequency]:
            now, before = (self._sum(end, regions, span) + 3 for end in (t - since, t - since - apart))
            columns.append(np.clip(np.log(now / before), -1.2, 1.2) * self.week / apart)
        return np.column_stack(columns)

    def _pattern(self, t: np.ndarray, regions: np.ndarray) -> np.ndarray:
        """(cells, week): for each coming weekday, the median of its recent ratios to the week around it.

        The median ignores a holiday, and a small region leans on the pattern of all regions.
        """
        if self.week == 1:
            return np.ones((len(t), 1))
        ahead = np.arange(1, 8)
        days = t[:, None, None] + (ahead - 7 * ((ahead + 9) // 7))[:, None] - 7 * np.arange(_PATTERN_WEEKS)
        own, everywhere = regions[:, None, None], np.array(-1)
        shared = np.median((self._counts[days, -1] + 1) / (self._sum(days + 3, everywhere, 7) / 7 + 1), axis=2)
        ratios = (self._counts[days, own] + 4 * shared[..., None]) / (self._sum(days + 3, own, 7) / 7 + 4)
        pattern = np.median(ratios, axis=2)
        return pattern / pattern.mean(axis=1, keepdims=True)

    def _surge(self, t: np.ndarray, regions: np.ndarray, pattern: np.ndarray) -> np.ndarray:
        """Weekly sums are slow to show a turn. The last days, rid of their weekday factors, show it first."""
        if self.week == 1:
            return np.zeros((len(t), 3))
        level = self._sum(t, regions, 7) / 7
        ratios = [(self._sum(t, regions, k) + 3) / (level * pattern[:, -k:].sum(axis=1) + 3) for k in (1, 2, 4)]
        return np.log(np.column_stack(ratios)).clip(-1, 1)

    def _echo(self, t: np.ndarray, regions: np.ndarray, pattern: np.ndarray) -> np.ndarray:
        """(cells, week, 2). A pattern of five weeks is slow to follow a change in reporting; this is not."""
        if self.week == 1:
            return np.zeros((len(t), 1, 2))
        now, own = t[:, None, None], regions[:, None, None]
        days = now + np.arange(1, 8)[:, None] - [7, 14]
        level = self._sum(np.minimum(days + 3, now), own, 7) / 7
        return np.log((self._counts[days, own] + 5) / (level * pattern[..., None] + 5)).clip(-0.7, 0.7)

    def _height(self, t: np.ndarray, regions: np.ndarray) -> np.ndarray:
        year = np.minimum(t - self._start + 1, 52 * self.week)
        return np.log((self._sum(t, regions, self.week) / self.week + 1) / (self._sum(t, regions, year) / year + 1))

    def _season(self, dates: np.ndarray) -> np.ndarray:
        if self.week > 1 or len(self.snapshot.dates) <= 60:
            return np.zeros((len(dates), 4))
        angle = 2 * np.pi * self.snapshot.dates.day_of_year.to_numpy()[dates] / 365.25
        return np.column_stack([np.sin(angle), np.cos(angle), np.sin(2 * angle), np.cos(2 * angle)])

    def _drivers(self, dates: np.ndarray, regions: np.ndarray) -> np.ndarray:
        """Each covariate's mean over the last week, and its change in that week and the one before."""
        columns = [np.zeros((len(dates), 0))]
        for values in self._covariates:
            back = np.maximum(dates[:, None] - np.arange(3 * self.week), 0)
            weeks = values[back, regions[:, None]].reshape(len(dates), 3, self.week).mean(axis=2)
            columns.append(np.nan_to_num(np.column_stack([weeks[:, 0] / 5, -np.diff(weeks)])))
        return np.hstack(columns)


def _standardised(values: np.ndarray) -> np.ndarray:
    """A covariate in standard deviations of each region's history, as a logarithm if it is never negative."""
    known = np.ma.masked_invalid(carried_forward(values))
    if known.count() and known.min() >= 0:
        known = np.ma.log(known + 0.05 * known.mean(axis=0))
    return ((known - known.mean(axis=0)) / (known.std(axis=0) + 1e-9)).filled(np.nan).clip(-4, 4)
