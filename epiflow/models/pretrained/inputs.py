"""The network's inputs, for simulated and real series alike. Tables are (periods, series), NaN where unknown.

A cell is a (period, series) pair. Values are on the scale log(1 + count), relative to the cell's level.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epiflow.core.arrays import carried_forward, merge_shared_rows, running, trailing
from epiflow.core.calendar import Calendar


class Reach(NamedTuple):
    """In periods: how far the network looks back and ahead, and by how much a series may lag behind the others."""

    lags: int
    horizon: int
    lateness: int
    years: int  # earlier ones, whose course at the same time of year is an input


REACH = {"daily": Reach(56, 28, 0, 0), "weekly": Reach(26, 8, 2, 5), "monthly": Reach(24, 6, 1, 8)}

_STEPS = 14  # the latest changes, which are inputs of their own
_PATTERN_WEEKS = 5
_TEXTURE_WEEKS = 30  # or months, that show how fast a series moves, and how much of that is noise
_YEAR_END_DAYS = np.arange(-35, 22, 7)  # from 1 January: each has an input that is 1 on it, and fades within days
_BEFORE = 4  # periods before the same date in earlier years
_MOST_CHANGE = 4  # in the log, that an earlier year may show: beyond that it is more likely an error
_HALF_WEIGHT = 20  # the mean count at which a series weighs half in the crowd
_CROWD_MEAN = 1e6  # so large that adding 1 changes nothing


def look_back(calendar: Calendar) -> int:
    """The periods before a cell that its inputs depend on."""
    reach, year = REACH[calendar.frequency], calendar.per_year
    return max(reach.lags, reach.years * (year + 1) + _BEFORE) + year


def mean_across_regions(counts: np.ndarray) -> np.ndarray:
    """(periods, ..., regions) -> (periods, ...): the regions' mean course, each relative to its own size.

    A region that starts, pauses or is late leaves no step: each period is compared with the one before it, in the
    regions that have both.
    """
    known = ~np.isnan(counts)
    sizes = (counts.sum(axis=0, dtype=float, where=known) / np.maximum(known.sum(axis=0), 1)).astype(counts.dtype)
    shares = (counts + 1) / (sizes + _HALF_WEIGHT)
    both = known[1:] & known[:-1]
    now, before = (each.sum(axis=-1, dtype=float, where=both) + 1e-6 for each in (shares[1:], shares[:-1]))
    course = np.exp(np.concatenate([np.zeros((1, *now.shape[1:])), np.log(now / before).cumsum(axis=0)]).clip(-30, 30))
    return np.where(known.any(axis=-1), course, np.nan)


class Series:
    """The network's features of some series, each computed by looking back from a cell."""

    def __init__(self, counts: np.ndarray, calendar: Calendar, since: int = 0) -> None:
        """No cell will be asked for that precedes the row `since`."""
        self.reach, self.week, self.year = REACH[calendar.frequency], calendar.per_week, calendar.per_year
        self.start = look_back(calendar) - self.year
        counts = np.pad(counts.astype("float32"), ((self.start, 0), (0, 0)), constant_values=np.nan)
        self.logs = _log1p(counts)
        rows = len(counts) if self.reach.years else -int(self.settled(np.array(since)))
        weekly = _log1p(_trailing_mean(counts, self.week, len(counts))) if self.week > 1 else self.logs
        levels = carried_forward(weekly)
        self.yearly = np.log1p(_trailing_mean(counts, self.year, rows))
        self.highest, self.lowest = (
            trailing(each, *merge_shared_rows(each, levels, self.year, rows)) for each in (np.fmax, np.fmin)
        )
        growth = _change(weekly[-rows - (_TEXTURE_WEEKS + 2) * self.week :], self.week)
        sizes = (np.minimum(abs(each), 1) for each in (growth, _change(growth, self.week)))
        speed, jitter = (np.log(_trailing_mean(each, _TEXTURE_WEEKS * self.week, rows) + 0.01) for each in sizes)
        self.texture = np.stack([speed + 2, 3 * (jitter - speed)], axis=-1)
        self.first = np.where(np.isnan(counts).all(axis=0), len(counts), np.isnan(counts).argmin(axis=0))

    def at(self, t: np.ndarray, columns: np.ndarray, errors: np.ndarray | None = None) -> tuple[np.ndarray, ...]:
        """The (cells, inputs), (cells, 1) levels, and (cells, week) log factors of the coming weekdays.

        `errors` are added to the latest logs, newest first.
        """
        t, columns = t[:, None] + self.start, columns[:, None]
        logs = self.logs[t - np.arange(self.reach.lags), columns]
        if errors is not None:
            logs[:, : errors.shape[1]] = np.maximum(logs[:, : errors.shape[1]] + errors, 0)
        filled = carried_forward(logs.T[::-1])[::-1].T
        level = np.nan_to_num(np.log1p(_mean(np.expm1(filled[:, : self.week]))))[:, None]
        steps = 2 * np.tanh(filled[:, :_STEPS] - filled[:, self.week : self.week + _STEPS])
        if self.week == 1:
            parts, weekdays = [(logs - level) / 2, np.isnan(logs), steps], np.zeros_like(level)
        else:
            parts, weekdays = self._by_weekday(logs, filled, level)
            parts.append(steps)
        settled = self.settled(t - self.start)
        parts += [(each[settled, columns] - level) / 3 for each in (self.yearly, self.highest, self.lowest)]
        age = (t + 1 - self.first[columns]).clip(0, self.start + self.year)
        parts += [np.log1p(age) / 3 - 1, self.texture[settled, columns][:, 0]]
        if self.reach.years:
            parts += self._earlier_years(t, columns, level)
        return np.nan_to_num(np.hstack(parts, dtype="float32")).clip(-4, 4), level, weekdays

    def settled(self, t: np.ndarray) -> np.ndarray:
        """The rows to read slow features at: before the latest periods, so as not to reveal what `errors` hide.

        They count from the end, as the tables that they index may lack the first rows.
        """
        return t + self.start - (self.reach.lateness + 1) * self.week - len(self.logs)

    def usual_change(self, t: np.ndarray, columns: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """(cells, steps): the log change from the network's horizon to `steps` in earlier years, shrunk toward 0."""
        years = (t + self.start)[:, None, None] - self.year * np.arange(1, self.reach.years + 1)
        ahead = (np.maximum(steps, self.reach.horizon)[..., None] - 1) % self.year + 1
        changes = (
            self.logs[years + ahead, columns[:, None, None]]
            - self.logs[years + self.reach.horizon, columns[:, None, None]]
        )
        return np.nansum(changes.clip(-_MOST_CHANGE, _MOST_CHANGE), axis=2) / ((~np.isnan(changes)).sum(axis=2) + 1)

    def _by_weekday(self, logs: np.ndarray, filled: np.ndarray, level: np.ndarray) -> tuple[list[Any], np.ndarray]:
        """The last days rid of their weekday factors, and weekly levels. A factor is the median of five weeks."""
        week, middle = self.week, self.week // 2
        counts = np.exp(filled)  # plus 1
        levels = np.log(sum(counts[:, day : day + counts.shape[1] - week + 1] for day in range(week)) / week)
        ratios = np.nan_to_num(logs[:, middle : middle + _PATTERN_WEEKS * week] - levels[:, : _PATTERN_WEEKS * week])
        by_lag = np.roll(np.median(ratios.reshape(len(logs), _PATTERN_WEEKS, week), axis=1), middle, axis=1)
        days = logs[:, : 3 * week] - np.tile(by_lag, 3) - level
        jumps = np.minimum(abs(np.diff(np.nan_to_num(days))), 1)
        roughness = np.column_stack([half.mean(axis=1) for half in np.split(jumps, 2, axis=1)])
        growth = 3 * np.tanh(levels[:, :-week:2] - levels[:, week::2])
        parts = [2 * np.tanh(days), np.isnan(logs[:, : 3 * week]), by_lag, np.log(roughness + 0.02) / 2 + 1, growth]
        return [*parts, (levels[:, ::3] - level) / 2, np.isnan(logs[:, ::week])], by_lag[:, ::-1]

    def _earlier_years(self, t: np.ndarray, columns: np.ndarray, level: np.ndarray) -> list[np.ndarray]:
        """The course around this date last year and in the mean of all, and the heights of those years' peaks."""
        years = t - self.year * np.arange(1, self.reach.years + 1)
        logs = self.logs[years[..., None] + np.arange(-_BEFORE, self.reach.horizon + 1), columns[..., None]]
        logs = logs - level[..., None]
        steps, peaks = np.tanh(np.diff(logs)), self.highest[years + self.year // 2, columns] - level
        count = (~np.isnan(logs[..., _BEFORE])).sum(axis=1, keepdims=True)
        course = _mean(logs)
        spread = _mean(abs(logs - course[:, None])).mean(axis=1, keepdims=True)
        usual = [course / 2, 3 * _mean(steps), _mean(peaks)[:, None] / 3, spread, np.sqrt(count) - 1]
        return [logs[:, 0] / 2, np.isnan(logs[:, 0, ::4]), peaks[:, :1] / 3, *usual]


class Inputs:
    """The network's whole input: a series' own features, those of its crowd (all regions of its world), and the date.

    The last axis of `counts` is the regions of one world.
    """

    def __init__(
        self, counts: np.ndarray, dates: pd.DatetimeIndex, calendar: Calendar, crowd: np.ndarray, since: int = 0
    ) -> None:
        self.regions, self.own = counts.shape[-1], Series(counts.reshape(len(counts), -1), calendar, since)
        crowd = crowd.reshape(len(crowd), -1)
        self.crowd = Series(_CROWD_MEAN * crowd / np.nan_to_num(_mean(crowd.T), nan=1), calendar, since)
        by_world = np.moveaxis(self.own.texture, -1, 0).reshape(-1, self.regions)
        self.texture = np.moveaxis(_mean(by_world).reshape(2, len(self.own.texture), -1), 0, -1)
        self.day_of_year = dates.day_of_year.to_numpy()

    def at(self, t: np.ndarray, columns: np.ndarray, errors: Sequence[Any] = (None, None)) -> tuple[np.ndarray, ...]:
        """The (cells, inputs), and the (cells, horizon) logs of no change but by weekday."""
        own, level, weekdays = self.own.at(t, columns, errors[0])
        crowd = self._crowd_at(t, columns // self.regions, errors[1])
        day = self.day_of_year[t][:, None]
        angles = 2 * np.pi * day / 365.25 * np.arange(1, 3)
        from_new_year = (day + 182) % 365 - 182
        holidays = np.exp(-(((from_new_year - _YEAR_END_DAYS) / 5) ** 2))
        texture = np.nan_to_num(self.texture[self.own.settled(t), columns // self.regions])
        parts = [own, crowd, texture, level / 4 - 1, np.exp(-level), np.sin(angles), np.cos(angles), holidays]
        return np.hstack(parts, dtype="float32"), level + np.tile(weekdays, self.own.reach.horizon // self.own.week)

    def _crowd_at(self, t: np.ndarray, worlds: np.ndarray, errors: np.ndarray | None) -> np.ndarray:
        if errors is not None:
            return self.crowd.at(t, worlds, errors)[0]
        _, first, of_cell = np.unique(worlds * len(self.day_of_year) + t, return_index=True, return_inverse=True)
        return self.crowd.at(t[first], worlds[first])[0][of_cell]


def _trailing_mean(counts: np.ndarray, periods: int, rows: int) -> np.ndarray:
    """The trailing mean of the known values, for the last `rows`."""
    missing = np.isnan(counts)
    sums = _trailing_sum(np.where(missing, 0, counts), periods, rows, float)
    known = _trailing_sum(~missing, periods, rows, "int32")
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where(known > 0, sums.astype("float32").clip(0) / known.astype("float32"), np.nan)


def _trailing_sum(values: np.ndarray, periods: int, rows: int, dtype: Any) -> np.ndarray:
    values, periods = merge_shared_rows(np.add, values, periods, rows, dtype)
    sums = running(np.add, values, dtype)
    sums[periods:] -= sums[:-periods].copy()
    return sums[-rows:]


def _log1p(counts: np.ndarray) -> np.ndarray:
    """Several times as quick as NumPy's own, whose precision near 0 counts do not need."""
    return np.log(counts + 1)


def _change(values: np.ndarray, periods: int) -> np.ndarray:
    return np.vstack([np.full_like(values[:periods], np.nan), values[periods:] - values[:-periods]])


def _mean(values: np.ndarray) -> np.ndarray:
    """The mean of the known values, over the second axis."""
    missing = np.isnan(values)
    known = values.shape[1] - np.einsum("ij...->i...", missing, dtype="int32")  # `sum` is slow over a short axis
    return np.einsum("ij...->i...", np.where(missing, 0, values)) / np.where(known > 0, known, np.nan)
