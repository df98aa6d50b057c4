"""The treatment of what real feeds contain. Arrays are (dates, regions), with NaN where a value is missing."""

from collections.abc import Iterable

import numpy as np

from epiflow.periods import Calendar

_SPIKE_RATIO = 5
_SPIKE_REACH = {"daily": 7, "weekly": 3}  # periods on either side
_SPIKE_MARGIN = 20  # keeps the noise of small counts from passing for spikes
_WEEKEND_DAYS = 2
_DAMPING = 0.7  # share of a week's growth that carries into the next
_MOST_GROWTH = np.log(3)  # in a week


def find_spikes(values: np.ndarray, calendar: Calendar, glaring: bool = False) -> np.ndarray:
    """Values far above all others within a week (three for weekly data), so never a weekly lump.

    A day that is less than `glaring` counts too, if it also stands far above its own weekday.
    """
    around = _highest_at(values, range(1, _SPIKE_REACH[calendar.frequency] + 1))
    spikes = values > _SPIKE_RATIO * around + _SPIKE_MARGIN
    if calendar.is_daily and not glaring:
        noise = _SPIKE_MARGIN + 5 * np.sqrt(around)
        spikes |= (values > 1.75 * around + noise) & (values > 3 * _highest_at(values, [7, 14]) + noise)
    return spikes


def has_successor(values: np.ndarray, calendar: Calendar) -> np.ndarray:
    """The cells that a later value follows. Only that can show a jump to have been an error; a weekend of 0 cannot."""
    known, positive = (cells[::-1].cumsum(axis=0)[::-1] - cells for cells in (~np.isnan(values), values > 0))
    return (positive > 0) | (known > (_WEEKEND_DAYS if calendar.is_daily else 0))


def _highest_at(values: np.ndarray, distances: Iterable[int]) -> np.ndarray:
    highest = np.full(values.shape, np.nan)
    for shift in distances:
        np.fmax(highest[shift:], values[:-shift], out=highest[shift:])
        np.fmax(highest[:-shift], values[shift:], out=highest[:-shift])
    return np.maximum(highest, 0)


def find_total(values: np.ndarray) -> int | None:
    """The column that is the sum of two or more others, or up to 5% more, as it is with cases of no known region."""
    largest = int(np.nansum(values, axis=0).argmax())
    own = np.nan_to_num(values[:, largest])
    beyond = 2 * own - np.nansum(values, axis=1)
    fits = beyond.clip(0).sum() < 0.05 * own.sum() and -beyond.clip(None, 0).sum() < 0.003 * own.sum()
    return largest if values.shape[1] > 2 and fits else None


def fill_gaps(values: np.ndarray, calendar: Calendar) -> np.ndarray:
    """Straight lines across gaps, the first value before it, and the recent trend after the last."""
    filled = values.copy()
    for column in np.flatnonzero(np.isnan(values).any(axis=0)):
        known = np.flatnonzero(~np.isnan(values[:, column]))
        if not len(known):
            filled[:, column] = 0
            continue
        end = known[-1] + 1
        filled[:end, column] = np.interp(np.arange(end), known, values[known, column])
        filled[end:, column] = extrapolate(filled[known[0] : end, column], len(values) - end, calendar)
    return filled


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
