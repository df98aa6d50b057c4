"""Levels that are worked out from one series' past seasons."""

from collections.abc import Sequence

import numpy as np
import scipy

_VALUES = 30  # of all seasons together, on which a level rests
_LEAST_STEP = 0.028  # share of a season's sum that one more period must add, to be of the epidemic
_EPIDEMIC, _INTENSITIES = 0.95, (0.4, 0.9, 0.975)  # one-sided limits


def moving_epidemic_levels(seasons: Sequence[np.ndarray], unit: float) -> np.ndarray:
    """The epidemic level and the three intensities, by the Moving Epidemic Method (Vega et al., 2013 and 2015).

    The first is from the arithmetic mean of the highest values before each epidemic, and the others are from the
    geometric mean of the highest within. If one of those is 0, a `unit` is added before the log.
    It takes two seasons, and the first is NaN if they begin with their epidemics.
    """
    each = max(round(_VALUES / len(seasons)), 1)
    before, within = list[float](), list[float]()
    for values in seasons:
        period = epidemic_period(values)
        before += sorted(values[: period.start])[-each:]
        within += sorted(values[period])[-each:]
    epidemic = np.mean(before) + scipy.special.ndtri(_EPIDEMIC) * np.std(before, ddof=1) if len(before) > 1 else np.nan
    offset = unit * (min(within) <= 0)
    logs = np.log(np.add(within, offset))
    intensities = np.exp(logs.mean() + scipy.special.ndtri(_INTENSITIES) * logs.std(ddof=1)) - offset
    return np.fmax.accumulate([epidemic, *intensities])


def epidemic_period(values: np.ndarray) -> slice:
    """The run of periods that holds most of the season, of the length at which one more would add little."""
    reached = np.append(0, values.cumsum())
    sums = [reached[length:] - reached[:-length] for length in range(1, len(reached))]
    adds_little = np.diff([each.max() for each in sums]) <= _LEAST_STEP * reached[-1]
    length = 1 + int(np.append(adds_little, True).argmax())
    start = int(sums[length - 1].argmax())
    return slice(start, start + length)


def quartile_channel(years: np.ndarray) -> np.ndarray:
    """The lower quartile, the median and the upper quartile: (years, ...) -> (3, ...). NaN is unknown."""
    return np.nanquantile(years, [0.25, 0.5, 0.75], axis=0)


def geometric_channel(years: np.ndarray, unit: float) -> np.ndarray:
    """The geometric mean between the ends of its 95% interval: (years, ...) -> (3, ...).

    A `unit` is added before the log (Bortman, 1999).
    """
    logs, count = np.log(years + unit), (~np.isnan(years)).sum(axis=0)
    margin = scipy.special.stdtrit(count - 1, 0.975) * np.nanstd(logs, axis=0, ddof=1) / np.sqrt(count)
    mean = np.nanmean(logs, axis=0)
    return (np.exp([mean - margin, mean, mean + margin]) - unit).clip(0)
