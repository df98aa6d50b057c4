"""The treatment of what real feeds contain. Arrays are (dates, regions), with NaN where a value is missing."""

import numpy as np

_SPIKE_RATIO = 5
_SPIKE_MARGIN = 20  # keeps the noise of small counts from passing for spikes
_DAMPING = 0.7  # share of a week's growth that carries into the next
_MOST_GROWTH = np.log(3)  # in a week


def find_spikes(values: np.ndarray, period: int) -> np.ndarray:
    """Values far above all others within a week (three for weekly data), so never a weekly lump."""
    reach = 7 if period == 1 else 3
    around = np.full(values.shape, np.nan)
    for shift in range(1, reach + 1):
        around[shift:] = np.fmax(around[shift:], values[:-shift])
        around[:-shift] = np.fmax(around[:-shift], values[shift:])
    return values > _SPIKE_RATIO * np.maximum(around, 0) + _SPIKE_MARGIN


def fill_gaps(values: np.ndarray, period: int) -> np.ndarray:
    """Straight lines across gaps, the first value before it, and the recent trend after the last."""
    filled = values.copy()
    for column in np.flatnonzero(np.isnan(values).any(axis=0)):
        known = np.flatnonzero(~np.isnan(values[:, column]))
        if not len(known):
            filled[:, column] = 0
            continue
        end = known[-1] + 1
        filled[:end, column] = np.interp(np.arange(end), known, values[known, column])
        filled[end:, column] = extrapolate(filled[known[0] : end, column], len(values) - end, period)
    return filled


def extrapolate(series: np.ndarray, steps: int, period: int) -> np.ndarray:
    """(steps, ...): each period as it was a week before, times the last week's growth, which fades."""
    week = 7 // period
    if len(series) < 2 * week or steps == 0:
        return np.repeat(series[-1:], steps, axis=0)
    last, before = series[-week:].sum(axis=0), series[-2 * week : -week].sum(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        growth = np.where((last > 0) & (before > 0), np.log(last / before), 0).clip(-_MOST_GROWTH, _MOST_GROWTH)
    fading = _DAMPING ** (np.arange(1, steps + week + 1 - steps % week) / week)
    carried = fading.reshape(-1, week).cumsum(axis=0).ravel()[:steps]
    return series[-week:][np.arange(steps) % week] * np.exp(np.multiply.outer(carried, growth))
