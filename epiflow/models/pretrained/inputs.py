"""The network's inputs, for simulated and real series alike: a series' past, that of all regions, and the date.

Counts are (periods, regions), or in training (periods, worlds, regions), and NaN where unknown.
An example is a (period, series) pair to forecast from. Values are on the scale log(1 + count), less the example's
level. Each feature is scaled to about ±1. The order and the scales are those that the weights were trained with.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from epiflow.core.arrays import cached_rows, carried_forward, running
from epiflow.core.calendar import Calendar


class Windows(NamedTuple):
    """How far the network looks back and ahead."""

    lags: int
    horizon: int
    lateness: int  # the periods by which a series may lag behind the others
    years: int  # earlier ones, whose values at the same time of year are inputs


WINDOWS = {"daily": Windows(56, 28, 0, 0), "weekly": Windows(26, 8, 2, 5), "monthly": Windows(24, 6, 1, 8)}

_CHANGES = 14  # the latest changes over a week, which are inputs of their own
_PATTERN_WEEKS = 5  # whose median is a weekday's factor
_VOLATILITY_WEEKS = 30  # or months, that show how fast a series moves, and how much of that is noise
_BEFORE = 4  # periods before the same date in earlier years
_MOST_CHANGE = 4  # in the log, that an earlier year may show: beyond that it is more likely an error
_LARGEST_INPUT = 4
_YEAR_END_DAYS = np.arange(-35, 22, 7)  # from 1 January: each has an input that is 1 on it, and fades within days
_HALF_WEIGHT = 20  # the mean count at which a region weighs half in the mean of all
_LARGE_COUNT = 1e6  # to which that mean is scaled, so that adding 1 changes nothing


def history_needed(calendar: Calendar) -> int:
    """The periods before an example that its features depend on."""
    windows, year = WINDOWS[calendar.frequency], calendar.per_year
    return max(windows.lags, windows.years * (year + 1) + _BEFORE) + year


def mean_across_regions(counts: np.ndarray) -> np.ndarray:
    """(periods, ..., regions) -> (periods, ...): the regions' mean, each relative to its own size, on any scale.

    A region that starts, pauses or is late leaves no step: each period is compared with the one before it, in the
    regions that have both.
    """
    known = ~np.isnan(counts)
    sizes = counts.sum(axis=0, dtype=float, where=known) / np.maximum(known.sum(axis=0, dtype="int32"), 1)
    shares = counts + 1
    shares /= sizes.astype(counts.dtype) + _HALF_WEIGHT
    in_both = known[1:] & known[:-1]
    now = shares[1:].sum(axis=-1, dtype=float, where=in_both) + 1e-6
    before = shares[:-1].sum(axis=-1, dtype=float, where=in_both) + 1e-6
    logs = np.insert(np.log(now / before).cumsum(axis=0), 0, 0, axis=0)
    return np.where(known.any(axis=-1), np.exp(logs.clip(-30, 30)), np.nan)


class NetworkInputs:
    """The inputs of any (period, series) example from the row `since` on. `overall` is `mean_across_regions`."""

    def __init__(
        self, counts: np.ndarray, dates: pd.DatetimeIndex, calendar: Calendar, overall: np.ndarray, since: int = 0
    ) -> None:
        self.regions = counts.shape[-1]
        self.day_of_year = dates.day_of_year.to_numpy()
        self.own = SeriesFeatures(counts.reshape(len(counts), -1), calendar, since)
        overall = overall.reshape(len(overall), -1)
        scaled = _LARGE_COUNT * overall / np.nan_to_num(_known_mean(overall.T), nan=1)
        self.overall = SeriesFeatures(scaled, calendar, since)
        by_world = np.moveaxis(self.own.volatility, -1, 0).reshape(-1, self.regions)
        self.mean_volatility = np.moveaxis(_known_mean(by_world).reshape(2, len(self.own.volatility), -1), 0, -1)

    def at(
        self, dates: np.ndarray, series: np.ndarray, noise: tuple[np.ndarray, np.ndarray] | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The (examples, inputs), and the (examples, horizon) logs of no change but by weekday.

        In training, `noise` is added to the latest logs of the series and of the regions' mean.
        """
        worlds = series // self.regions
        own, level, weekdays = self.own.at(dates, series, noise[0] if noise else None)
        overall = self.overall.at(dates, worlds, noise[1])[0] if noise else self._shared_features(dates, worlds)
        volatility = np.nan_to_num(self.mean_volatility[self.own.slow_rows(dates), worlds])

        day = self.day_of_year[:, None]
        angles = 2 * np.pi * day / 365.25 * np.arange(1, 3)
        from_new_year = (day + 182) % 365 - 182
        holidays = np.exp(-(((from_new_year - _YEAR_END_DAYS) / 5) ** 2))
        time_of_year = np.hstack([np.sin(angles), np.cos(angles), holidays], dtype="float32")[dates]

        inputs = np.hstack([own, overall, volatility, level / 4 - 1, np.exp(-level), time_of_year], dtype="float32")
        return inputs, level + np.tile(weekdays, self.own.windows.horizon // self.own.week)

    def _shared_features(self, dates: np.ndarray, worlds: np.ndarray) -> np.ndarray:
        """Those of the regions' mean, worked out once for all the examples of a date and world."""
        _, first, inverse = np.unique(worlds * len(self.day_of_year) + dates, return_index=True, return_inverse=True)
        return self.overall.at(dates[first], worlds[first])[0][inverse]


class SeriesFeatures:
    """The features of some series, each computed by looking back from an example. None precedes the row `since`.

    Attributes:
        logs: log(1 + count), after `padding` rows of NaN.
        yearly_mean, yearly_high, yearly_low: logs of the trailing year's mean, and of its extreme weeks.
        volatility: (periods, series, 2): how fast a series moves, and how much of that is noise.

    All but `logs` may lack their first rows, so they are indexed from the end.
    """

    def __init__(self, counts: np.ndarray, calendar: Calendar, since: int = 0) -> None:
        self.windows, self.week, self.year = WINDOWS[calendar.frequency], calendar.per_week, calendar.per_year
        self.padding = history_needed(calendar) - self.year
        counts = np.pad(counts.astype("float32", copy=False), ((self.padding, 0), (0, 0)), constant_values=np.nan)
        missing = np.isnan(counts)
        self.first_report = np.where(missing.all(axis=0), len(counts), missing.argmin(axis=0))
        self.logs = np.log(counts + 1)
        weekly = _weekly_logs(counts, self.week) if self.week > 1 else self.logs

        rows = len(counts) if self.windows.years else -int(self.slow_rows(np.array(since)))
        levels = carried_forward(weekly)
        self.yearly_mean = np.log1p(_trailing_mean(counts, self.year, rows))
        self.yearly_high = _trailing_extreme(np.fmax, levels, self.year, rows)
        self.yearly_low = _trailing_extreme(np.fmin, levels, self.year, rows)
        self.volatility = self._volatility(weekly, rows)

    def at(self, dates: np.ndarray, series: np.ndarray, noise: np.ndarray | None = None) -> tuple[np.ndarray, ...]:
        """The (examples, features), (examples, 1) levels, and (examples, week) log factors of the coming weekdays.

        In training, (examples, periods) of `noise` are added to the latest logs, newest first.
        """
        rows, columns = dates[:, None] + self.padding, series[:, None]
        lags = self.logs[rows - np.arange(self.windows.lags), columns]  # newest first
        if noise is not None:
            lags[:, : noise.shape[1]] = np.maximum(lags[:, : noise.shape[1]] + noise, 0)
        filled = carried_forward(lags.T[::-1])[::-1].T
        last_week = _known_mean(np.expm1(filled[:, : self.week]))
        level = np.nan_to_num(np.log1p(last_week))[:, None]

        if self.week == 1:
            features = [(lags - level) / 2, np.isnan(lags)]
            weekdays = np.zeros_like(level)
        else:
            features, weekdays = self._daily_features(lags, filled, level)
        changes = filled[:, :_CHANGES] - filled[:, self.week : self.week + _CHANGES]
        features.append(2 * np.tanh(changes))
        slow = self.slow_rows(dates[:, None]), columns
        features += [(table[slow] - level) / 3 for table in (self.yearly_mean, self.yearly_high, self.yearly_low)]
        age = (rows + 1 - self.first_report[columns]).clip(0, self.padding + self.year)
        features += [np.log1p(age) / 3 - 1, self.volatility[slow][:, 0]]
        if self.windows.years:
            features += self._earlier_years(rows, columns, level)
        inputs = np.hstack(features, dtype="float32").clip(-_LARGEST_INPUT, _LARGEST_INPUT)
        return np.where(np.isnan(inputs), 0, inputs), level, weekdays

    def slow_rows(self, dates: np.ndarray) -> np.ndarray:
        """Where yearly features and volatility are read: so early that they do not reveal what `noise` hides."""
        return dates + self.padding - (self.windows.lateness + 1) * self.week - len(self.logs)

    def seasonal_change(self, dates: np.ndarray, series: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """(examples, steps): the log change from the network's horizon to `steps` in earlier years, shrunk toward 0."""
        horizon, columns = self.windows.horizon, series[:, None, None]
        same_dates = (dates + self.padding)[:, None, None] - self.year * np.arange(1, self.windows.years + 1)
        ahead = (np.maximum(steps, horizon)[..., None] - 1) % self.year + 1
        changes = self.logs[same_dates + ahead, columns] - self.logs[same_dates + horizon, columns]
        years = (~np.isnan(changes)).sum(axis=2)
        return np.nansum(changes.clip(-_MOST_CHANGE, _MOST_CHANGE), axis=2) / (years + 1)

    def _volatility(self, weekly: np.ndarray, rows: int) -> np.ndarray:
        """(rows, series, 2), from the mean sizes of the log growth over a week and of the change in that."""
        periods = _VOLATILITY_WEEKS * self.week
        levels = weekly[-rows - periods - 2 * self.week :]
        growth = levels[self.week :] - levels[: -self.week]
        acceleration = growth[self.week :] - growth[: -self.week]
        speed = np.log(_trailing_mean(np.minimum(abs(growth), 1), periods, rows) + 0.01)
        jitter = np.log(_trailing_mean(np.minimum(abs(acceleration), 1), periods, rows) + 0.01)
        return np.stack([speed + 2, 3 * (jitter - speed)], axis=-1)

    def _daily_features(
        self, lags: np.ndarray, filled: np.ndarray, level: np.ndarray
    ) -> tuple[list[np.ndarray], np.ndarray]:
        """The last three weeks' days rid of their weekday factors, and weekly levels; and the coming days' factors."""
        week, middle = self.week, self.week // 2
        counts = np.exp(filled)  # plus 1
        weeks = counts.shape[1] - week + 1
        levels = np.log(sum(counts[:, day : day + weeks] for day in range(week)) / week)
        ratios = np.nan_to_num(lags[:, middle : middle + _PATTERN_WEEKS * week] - levels[:, : _PATTERN_WEEKS * week])
        medians = np.sort(ratios.reshape(len(lags), _PATTERN_WEEKS, week), axis=1)[:, _PATTERN_WEEKS // 2]
        factors = np.roll(medians, middle, axis=1)  # by lag
        days = lags[:, : 3 * week] - np.tile(factors, 3) - level
        jumps = np.minimum(abs(np.diff(np.nan_to_num(days))), 1)
        roughness = np.column_stack([half.mean(axis=1) for half in np.split(jumps, 2, axis=1)])
        growth = levels[:, :-week:2] - levels[:, week::2]
        features = [2 * np.tanh(days), np.isnan(lags[:, : 3 * week]), factors, np.log(roughness + 0.02) / 2 + 1]
        features += [3 * np.tanh(growth), (levels[:, ::3] - level) / 2, np.isnan(lags[:, ::week])]
        return features, factors[:, ::-1]

    def _earlier_years(self, rows: np.ndarray, columns: np.ndarray, level: np.ndarray) -> list[np.ndarray]:
        """The values around this date last year and in the mean of all, and the heights of those years' peaks."""
        same_dates = rows - self.year * np.arange(1, self.windows.years + 1)
        around = same_dates[..., None] + np.arange(-_BEFORE, self.windows.horizon + 1)
        logs = self.logs[around, columns[..., None]] - level[..., None]  # (examples, years, periods)
        peaks = self.yearly_high[same_dates + self.year // 2, columns] - level
        last_year = [logs[:, 0] / 2, np.isnan(logs[:, 0, ::4]), peaks[:, :1] / 3]

        mean = _known_mean(logs)
        mean_change = _known_mean(np.tanh(np.diff(logs)))
        spread = _known_mean(abs(logs - mean[:, None])).mean(axis=1, keepdims=True)
        years = (~np.isnan(logs[..., _BEFORE])).sum(axis=1, keepdims=True)
        return [*last_year, mean / 2, 3 * mean_change, _known_mean(peaks)[:, None] / 3, spread, np.sqrt(years) - 1]


def _known_mean(values: np.ndarray) -> np.ndarray:
    """The mean of the known values, over the second axis."""
    missing = np.isnan(values)
    known = values.shape[1] - np.einsum("ij...->i...", missing, dtype="int32")  # `sum` is slow over a short axis
    return np.einsum("ij...->i...", np.where(missing, 0, values)) / np.where(known > 0, known, np.nan)


def _weekly_logs(counts: np.ndarray, week: int) -> np.ndarray:
    """log(1 + the mean of the week that ends with each row)."""
    logs = np.empty_like(counts)
    for rows in cached_rows(counts):
        logs[rows] = np.log(_trailing_mean(counts[: rows.stop], week, len(counts[rows])) + 1)
    return logs


def _trailing_mean(values: np.ndarray, periods: int, rows: int) -> np.ndarray:
    """For each of the last `rows`, the mean of the known values among the `periods` that end with it."""
    values = _last_rows(values, rows + periods)
    missing = np.isnan(values)
    sums = _trailing_sum(np.where(missing, 0, values), periods, "float64")
    known = _trailing_sum(~missing, periods, "int32")
    return sums.astype("float32").clip(0) / np.where(known > 0, known.astype("float32"), np.nan)


def _trailing_sum(values: np.ndarray, periods: int, dtype: str) -> np.ndarray:
    """For each row after the first `periods`: the sum before it, plus the row that enters, less the one that leaves."""
    changes = np.subtract(values[periods:], values[:-periods], dtype=dtype)
    changes[0] += values[:periods].sum(axis=0, dtype=dtype)
    return running(np.add, changes)


def _trailing_extreme(extreme: np.ufunc, values: np.ndarray, periods: int, rows: int) -> np.ndarray:
    """As `_trailing_mean`, for `np.fmax` or `np.fmin`. Each round doubles the window."""
    result = _last_rows(values, rows + periods - 1)
    window = 1
    while window < periods:
        step = min(window, periods - window)
        result = extreme(result[step:], result[:-step])
        window += step
    return result


def _last_rows(values: np.ndarray, rows: int) -> np.ndarray:
    """Exactly so many, with NaN before the first."""
    if rows <= len(values):
        return values[-rows:]
    return np.vstack([np.full((rows - len(values), values.shape[1]), np.nan, values.dtype), values])
