"""The method of analogues (Viboud et al., 2003): a path goes on as some earlier season did from a like state.

A state is a level, relative to the series' usual peak, and the growth that led to it. Levels are logs of that ratio, so
any region's or related history's seasons can stand for any other's.
"""

import warnings
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from epiflow.core.arrays import carried_forward
from epiflow.core.calendar import WEEKLY, Calendar

# docs/benchmarks.md says how these were chosen. Widths are in standard deviations of the series' levels.
_YEARS = 12
_LEVEL_WIDTH, _GROWTH_WIDTH = 0.5, 0.3  # within which states are alike
_SHIFT_DAYS, _MOST_SHIFT_DAYS = 10, 42  # by which an analogue may come early or late: usually, and at most
_GROWTH_DAYS = 14
_FLOOR = 0.05  # of the usual peak, added before the log: the depth of a trough says little of a season
_KEPT_EACH_WEEK = 0.85  # of a path's difference from its analogue
_NOISE = 0.3  # in the level that a path tends to, since no season repeats another
_MOST_SHARE, _HALF_YEARS = 0.8, 2  # of the paths that follow an analogue; so many earlier years earn half of it
_MOST_MISSING = 0.1  # of an analogue's periods
_MOST_MISSING_OF_YEAR = 0.5  # whose highest value counts as a peak: many feeds pause in summer
_PAUSE_DAYS, _PAUSE_PERIODS = 35, 3  # so long without a report is no mere delay
_UNKNOWN_DISTANCE = 2  # in widths, from a state that was not reported
_TAILS = 6  # of the kernel, which are heavy so that a state unlike any other still has many analogues
_DRAWN = 1500  # analogues, of all that there are
_GRID = 0.3  # of a width: states that are closer are weighed once


class Seasons(NamedTuple):
    """Some series' (periods, series) `values`, NaN where unknown. The season in question begins in the row `start`."""

    values: np.ndarray
    start: int


class _Analogues(NamedTuple):
    """(analogues, periods) `levels`, from where growth is measured to the end; and how many `years` they are from."""

    levels: np.ndarray
    years: int


def with_analogues(
    paths: np.ndarray, known: int, ahead: int, own: Seasons, related: Sequence[Seasons], calendar: Calendar, seed: int
) -> np.ndarray:
    """The (periods, series, paths) `paths`, of which some follow an analogue after their first `known` periods.

    The last of those is `ahead` periods after the last row of the series' `own` seasons, and of the `related` ones.
    A series that has paused before the season has no state, so all its paths follow its own earlier seasons.
    Without those, they are NaN.
    """
    continued = _continued(paths, known, ahead, own, related, calendar, seed)
    for column in np.flatnonzero(_has_paused(own, calendar)):
        alone = Seasons(own.values[:, [column]], own.start)
        unknown = paths[:, [column]]
        unknown[known:] = np.nan
        continued[:, [column]] = _continued(unknown, known, ahead, alone, (), calendar, seed)
    return continued


def _continued(
    paths: np.ndarray, known: int, ahead: int, own: Seasons, related: Sequence[Seasons], calendar: Calendar, seed: int
) -> np.ndarray:
    """As `with_analogues`, without its second pass over each series that has paused."""
    paths = paths.copy()
    rng = np.random.default_rng(seed)
    lag = growth_periods(calendar)
    far = len(paths) - known  # the periods to continue
    peaks = _usual_peaks(own, calendar)
    levels = _levels(own.values, peaks)
    spread = _spread(levels, calendar)
    if not spread > 0:
        return paths
    others = [_levels(each.values, _usual_peaks(each, calendar)) for each in related]
    sources = [levels / spread, *(each / _spread(each, calendar) for each in others)]
    steps = np.arange(ahead - lag, ahead + far + 1)
    is_needed = steps > max(own.start - len(own.values), ahead)
    has_paused = _has_paused(own, calendar)[:, None]
    most_missing = _MOST_MISSING_OF_YEAR if has_paused.all() else _MOST_MISSING  # its pauses reach into the season
    analogues = _draw_analogues(sources, steps, is_needed, most_missing, calendar, rng)
    if not analogues.years:
        return paths

    count = paths.shape[2]
    theirs = analogues.levels[:, lag]
    share = _MOST_SHARE * analogues.years / (analogues.years + _HALF_YEARS)
    before, level = _levels(paths[[known - 1 - lag, known - 1]], peaks[:, None]) / spread
    follows = np.isfinite(level - before) & (has_paused | (np.arange(count) < int(share * count)))
    level, growth = np.where(follows & ~has_paused, [level, level - before], np.nan)
    chosen = _choose(level, growth, theirs, theirs - analogues.levels[:, 0], rng.random((count,)))
    difference = np.nan_to_num(level - theirs[chosen])
    noise = _NOISE * rng.standard_normal(count)
    for step in range(1, far + 1):
        kept = _KEPT_EACH_WEEK ** (step * calendar.days / WEEKLY.days)
        later = analogues.levels[chosen, lag + step] + kept * difference + np.sqrt(1 - kept**2) * noise
        values = (np.exp(spread * later) - _FLOOR).clip(0) * peaks[:, None]
        np.copyto(paths[known - 1 + step], values, where=follows & ~np.isnan(values))
    return paths


def _has_paused(seasons: Seasons, calendar: Calendar) -> np.ndarray:
    """(series,): whether it has been silent for some weeks, and the season has not begun."""
    is_silent = np.isnan(seasons.values[-max(_PAUSE_DAYS // calendar.days, _PAUSE_PERIODS) :]).all(axis=0)
    return is_silent & (seasons.start >= len(seasons.values))


def growth_periods(calendar: Calendar) -> int:
    """The number of periods over which a state's growth is measured."""
    return max(_GROWTH_DAYS // calendar.days, 1)


def _usual_peaks(seasons: Seasons, calendar: Calendar) -> np.ndarray:
    """(series,): the median of the highest values of whole years before the season. NaN if there is none above 0."""
    before = seasons.values[: max(seasons.start, 0)]
    years = min(len(before) // calendar.per_year, _YEARS)
    by_year = before[len(before) - years * calendar.per_year :].reshape(years, calendar.per_year, before.shape[1])
    highest = np.fmax.reduce(by_year, axis=1)
    has_peak = (highest > 0) & (np.isnan(by_year).mean(axis=1) <= _MOST_MISSING_OF_YEAR)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return np.nanmedian(np.where(has_peak, highest, np.nan), axis=0)


def _levels(values: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    return np.log(values.clip(0) / peaks + _FLOOR)


def _spread(levels: np.ndarray, calendar: Calendar) -> float:
    """The median series' standard deviation, or NaN if that is 0. Admissions swing far more than consultations."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return float(np.nanmedian(np.nanstd(levels[-_YEARS * calendar.per_year :], axis=0))) or np.nan


def _draw_analogues(
    sources: Sequence[np.ndarray],
    steps: np.ndarray,
    is_needed: np.ndarray,
    most_missing: float,
    calendar: Calendar,
    rng: np.random.Generator,
) -> _Analogues:
    """Draw analogues from (periods, series) levels, at `steps` from their last row in earlier years.

    Each source weighs the same.

    Of the steps that are marked in `is_needed`, an analogue lacks at most the share `most_missing`.
    """
    places, weights = [], []
    for number, levels in enumerate(sources):
        for year, row, weight in _same_time_of_year(len(levels) - 1, calendar):
            if row + steps[0] >= 0 and row + steps[-1] < len(levels):
                is_whole = np.isnan(levels[row + steps[is_needed]]).mean(axis=0) <= most_missing
                places += [(number, year, row, column) for column in np.flatnonzero(is_whole)]
                weights += [weight / levels.shape[1]] * is_whole.sum()
    if not places:
        return _Analogues(np.empty((0, len(steps))), 0)
    drawn = [places[at] for at in rng.choice(len(places), _DRAWN, p=np.divide(weights, sum(weights)))]
    in_order_of_time = sorted(drawn, key=lambda place: place[1:3])
    courses = np.array([sources[number][row + steps, column] for number, _, row, column in in_order_of_time])
    courses[:, is_needed] = carried_forward(carried_forward(courses[:, is_needed].T)[::-1])[::-1].T
    return _Analogues(courses, len({year for _, year, *_ in drawn}))


def _same_time_of_year(row: int, calendar: Calendar) -> Iterator[tuple[int, int, float]]:
    """Rows at about that one's time of year: how many years before it each is, the row, and its weight."""
    most = _MOST_SHIFT_DAYS // calendar.days
    for year in range(1, _YEARS + 1):
        for shift in range(-most, most + 1):
            weight = np.exp(-((shift * calendar.days / _SHIFT_DAYS) ** 2) / 2)
            yield year, row - calendar.periods_in_years(year) + shift, weight


def _choose(
    level: np.ndarray, growth: np.ndarray, levels: np.ndarray, growths: np.ndarray, draws: np.ndarray
) -> np.ndarray:
    """For each (series, paths) state, one of the analogues, of which those with like `levels` and `growths` are likely.

    All series share a path's uniform draw, and so mostly follow the same year. Any state may be NaN.
    """
    is_known = ~np.isnan(level)
    # A state is one complex number, so that `unique` finds equal ones and `abs` gives their distance.
    states = np.round(level / _LEVEL_WIDTH / _GRID) + 1j * np.round(growth / _GROWTH_WIDTH / _GRID)
    distinct, known_ones = np.unique(states[is_known], return_inverse=True)
    which = np.full(states.shape, len(distinct))
    distinct = np.r_[distinct, np.nan]  # the last stands for every unknown state
    which[is_known] = known_ones
    theirs = levels / _LEVEL_WIDTH + 1j * growths / _GROWTH_WIDTH
    distances = np.nan_to_num(abs(_GRID * distinct[:, None] - theirs), nan=_UNKNOWN_DISTANCE)
    kernel = (1 + distances**2 / _TAILS) ** -(_TAILS / 2 + 1)
    cumulative = (kernel / kernel.sum(axis=1, keepdims=True)).cumsum(axis=1)
    end_to_end = (cumulative + np.arange(len(distinct))[:, None]).ravel()  # so that one search serves all states
    return (np.searchsorted(end_to_end, which + draws) - which * len(theirs)).clip(0, len(theirs) - 1)
