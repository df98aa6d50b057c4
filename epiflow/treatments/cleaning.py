"""The treatment of what real feeds contain. Arrays are (dates, regions), with NaN where a value is missing."""

from collections.abc import Iterable

import numpy as np

from epiflow.core.arrays import cached_rows
from epiflow.core.calendar import Calendar

_SPIKE_RATIO, _LEAST_SPIKE_RATIO = 5, 1.75  # the second for a day that stands far above its own weekday too
_SPIKE_REACH = {"daily": 7, "weekly": 3, "monthly": 12}  # periods on either side
_SPIKE_MARGIN = 20  # keeps the noise of small counts from passing for spikes
_LEAP = 15  # times the values around a run of wrong ones
_WEEKEND_DAYS = 2
_WEEKDAY_RATIO, _NOISE_DEVIATIONS = 3, 5  # a lesser spike is so many times its weekday, beyond so much Poisson noise
_LONG_GAP_WEEKS, _CLIFF = 4, 20  # the longest gap that a line may cross, and the most times that it may fall
_LOOK_BACK_WEEKS = 6  # as far as a model reads a trend
_DAMPING = 0.7  # share of a week's growth that carries into the next
_SPARSE_ZEROS = 0.25  # zeros for each positive value, beyond which a rate is sparse
_TYPICAL_COUNT = 300  # a rate is taken to be as noisy as a count of this size
_MOST_GROWTH = np.log(3)  # in a week
_SAMPLE_STEP, _LEAST_SAMPLE = 101, 1000  # a prime, so as to follow no weekday; and positive values in a sample


def unit_of(reported: np.ndarray) -> float:
    """The value that stands for one case: 1 for counts, of which suppressed ones are halves, and less for a rate.

    A rate that is often 0 and takes few values comes from a handful of cases, and its least value is one case.
    """
    sample = reported.flat[::_SAMPLE_STEP]
    if len(sample := sample[sample > 0]) >= _LEAST_SAMPLE and _is_count(sample).all():  # spares a large table a pass
        return 1.0
    if not len(positive := reported[reported > 0]) or _is_count(positive).mean() > 0.5:
        return 1.0
    is_sparse = (reported == 0).sum() > _SPARSE_ZEROS * len(positive) and len(np.unique(positive)) < len(positive) / 3
    return max(float(np.median(positive)) / _TYPICAL_COUNT, float(positive.min()) * is_sparse)


def _is_count(values: np.ndarray) -> np.ndarray:
    return 2 * values == np.rint(2 * values)


def find_spikes(values: np.ndarray, calendar: Calendar, glaring: bool = False) -> np.ndarray:
    """Values far above all others within a week (three for weekly data, a year for monthly), so never a weekly lump.

    A day that is less than `glaring` counts too, if it also stands far above its own weekday.
    """
    spikes = values > _SPIKE_MARGIN
    for rows in cached_rows(values[1:]):  # this rules nearly all out
        spikes[1:][rows] &= ~(values[1:][rows] <= _LEAST_SPIKE_RATIO * values[:-1][rows] + _SPIKE_MARGIN)
    cells = np.unravel_index(np.flatnonzero(spikes), spikes.shape)
    own, around = values[cells], _highest_at(values, cells, range(1, _SPIKE_REACH[calendar.frequency] + 1))
    found = own > _SPIKE_RATIO * around + _SPIKE_MARGIN
    if calendar.is_daily and not glaring:
        noise = _SPIKE_MARGIN + _NOISE_DEVIATIONS * np.sqrt(around)
        same_weekday = _highest_at(values, cells, [7, 14])
        found |= (own > _LEAST_SPIKE_RATIO * around + noise) & (own > _WEEKDAY_RATIO * same_weekday + noise)
    spikes[cells] = found
    return spikes


def find_plateaus(counts: np.ndarray, calendar: Calendar) -> np.ndarray:
    """Mark runs of wrong values: a series leaps to them in one period, and falls back in one, as no epidemic does."""
    plateaus, week = np.zeros(counts.shape, bool), calendar.per_week
    for column in np.flatnonzero((counts[1:] > _LEAP * np.fmax(counts[:-1], _SPIKE_MARGIN)).any(axis=0)):
        at = np.flatnonzero(counts[:, column] > 0)  # a 0 may be a day off
        series = counts[at, column]
        for start in np.flatnonzero(series[1:] > _LEAP * np.maximum(series[:-1], _SPIKE_MARGIN)) + 1:
            end = start + (series[start:] * _LEAP < series[start]).argmax()
            around = np.r_[series[max(start - week, 0) : start], series[end : end + week]]
            if end > start and series[start:end].min() > _LEAP * around.max():
                plateaus[at[start:end], column] = True
    return plateaus


def has_successor(values: np.ndarray, calendar: Calendar) -> np.ndarray:
    """The cells that a later value follows. Only that can show a jump to have been an error; a weekend of 0 cannot."""
    known, positive = (cells[::-1].cumsum(axis=0)[::-1] - cells for cells in (~np.isnan(values), values > 0))
    return (positive > 0) | (known > (_WEEKEND_DAYS if calendar.is_daily else 0))


def _highest_at(values: np.ndarray, cells: tuple[np.ndarray, ...], distances: Iterable[int]) -> np.ndarray:
    """For each of the `cells`, the highest value at those distances on either side."""
    (rows, *columns), highest = cells, np.full(len(cells[0]), np.nan)
    for there in (rows + side * distance for distance in distances for side in (-1, 1)):
        inside = (there >= 0) & (there < len(values))
        highest = np.fmax(highest, np.where(inside, values[there * inside, *columns], np.nan))
    return np.maximum(highest, 0)


def fill_gaps(values: np.ndarray, calendar: Calendar) -> np.ndarray:
    """Interpolate gaps linearly, repeat the first value before it, and continue the recent trend after the last.

    A line across a long gap, or down a cliff, would pass for a trend. Such a gap ends at the level that follows it.
    """
    filled = values.copy()
    for column in np.flatnonzero(np.isnan(values).any(axis=0)):
        known = np.flatnonzero(~np.isnan(values[:, column]))
        if not len(known):
            filled[:, column] = 0
            continue
        end = known[-1] + 1
        filled[:end, column] = np.interp(np.arange(end), known, values[known, column])
        _level_off(filled[:, column], known, calendar.per_week)
        filled[end:, column] = extrapolate(filled[known[0] : end, column], len(values) - end, calendar)
    return filled


def _level_off(series: np.ndarray, known: np.ndarray, week: int) -> None:
    for at in np.flatnonzero(np.diff(known) > 1):
        start, end = known[at] + 1, known[at + 1]
        before, after = series[known[max(at + 1 - week, 0) : at + 1]].mean(), series[known[at + 1 :][:week]].mean()
        if end - start > _LONG_GAP_WEEKS * week or before > _CLIFF * after >= 0:
            level = max(end - _LOOK_BACK_WEEKS * week, start)
            series[start:level], series[level:end] = (
                np.linspace(series[start - 1], after, level - start + 2)[1:-1],
                after,
            )


def extrapolate(series: np.ndarray, steps: int, calendar: Calendar) -> np.ndarray:
    """(steps, ...): each period as it was a week before, times the last week's growth, which fades."""
    week = calendar.per_week
    if len(series) < 2 * week or steps == 0:
        return np.repeat(series[-1:], steps, axis=0)
    last, before = series[-week:].sum(axis=0), series[-2 * week : -week].sum(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        growth = np.where((last > 0) & (before > 0), np.log(last / before), 0).clip(-_MOST_GROWTH, _MOST_GROWTH)
    fading = _DAMPING ** (np.arange(1, steps + week + 1 - steps % week) / week)
    carried = fading.reshape(-1, week).cumsum(axis=0).ravel()[:steps]
    return series[-week:][np.arange(steps) % week] * np.exp(np.multiply.outer(carried, growth))
