"""The chances of five categories of change, from the last period that had ended by the origin."""

from typing import NamedTuple

import numpy as np

from epiflow.core.calendar import Calendar
from epiflow.evaluation.answers import Answer, chances_of, with_unseen
from epiflow.project.seasons import Trends

TRENDS = ("large_decrease", "decrease", "stable", "increase", "large_increase")

# Without a [trends] table. A change is the ratio of the higher value to the lower, over a week or a month.
_STABLE, _LARGE = 1.1, 1.5
_LEAST_CASES = 10  # as in FluSight
_TINY = 1e-30  # stands for 0, which has no log
_ROUNDING = 1 + 1e-6  # of single precision, so that a change that equals a limit reaches it


class _Limits(NamedTuple):
    """What parts the trends at one horizon.

    Attributes:
        stable: the size of change from which it is not stable.
        large: the size from which it is large.
        least: the change in value under which it is stable at any size.
        scale: (series, 1), the size of a change by 1. Without it, a size is a change in the log.
    """

    stable: float
    large: float
    least: float
    scale: np.ndarray | None

    def categories(self, before: np.ndarray, later: np.ndarray) -> np.ndarray:
        """The places among the `TRENDS` of the changes between (series, paths) values, NaN where one is unknown."""
        change = later - before
        if self.scale is None:
            size = abs(np.log(np.maximum(later, _TINY)) - np.log(np.maximum(before, _TINY)))
        else:
            size = abs(change) * self.scale
        size = size * _ROUNDING
        is_stable = (size < self.stable) | (abs(change) * _ROUNDING < self.least)
        steps = np.where(is_stable, 0, 1 + (size >= self.large))
        return np.where(np.isnan(size), np.nan, TRENDS.index("stable") + np.sign(change) * steps)

    def telling_values(self, before: np.ndarray, are_cases: bool) -> list[np.ndarray]:
        """Later values that reach every possible trend between them: the extremes, and the nearest to no change."""
        if self.scale is None:
            fall, rise = -before * np.expm1(-self.stable), before * np.expm1(self.stable)
        else:
            fall = rise = self.stable / self.scale
        fall, rise = np.maximum(fall, self.least), np.maximum(rise, self.least)
        if are_cases:
            fall, rise = np.ceil(fall / _ROUNDING), np.ceil(rise / _ROUNDING)
        return [np.zeros_like(before), (before - fall).clip(0), before, before + rise, np.full_like(before, 1 / _TINY)]


def trend_answers(
    values: np.ndarray, trends: Trends | None, people: np.ndarray, calendar: Calendar, are_cases: bool
) -> list[Answer]:
    """The chances of the trends at each horizon, from (1 + horizons, series, paths). `people` are by series."""
    answers, before = [], values[0].astype(float)
    for horizon, later in enumerate(values[1:], 1):
        limits = _limits_at(horizon, trends, people, calendar, are_cases)
        answers.append(chances_of("trend", TRENDS, limits.categories(before, later), horizon))
    return answers


def trend_forecast(
    values: np.ndarray, trends: Trends | None, people: np.ndarray, calendar: Calendar, are_cases: bool
) -> list[Answer]:
    """As `trend_answers`, for a forecast's paths: each trend that some later value would give has some chance."""
    answers = []
    before = np.stack([values[0].min(axis=1), values[0].max(axis=1)], axis=1, dtype=float)
    for answer in trend_answers(values, trends, people, calendar, are_cases):
        limits = _limits_at(answer.horizon, trends, people, calendar, are_cases)
        reached = np.hstack([limits.categories(before, later) for later in limits.telling_values(before, are_cases)])
        is_possible = chances_of("trend", TRENDS, reached).values > 0
        answers.append(with_unseen(answer, is_possible, values.shape[-1]))
    return answers


def _limits_at(horizon: int, trends: Trends | None, people: np.ndarray, calendar: Calendar, are_cases: bool) -> _Limits:
    """The limits of the project's `trends`, or else the default ones."""
    if trends:
        stable, large = trends.at(horizon)
        scale = trends.per / people if trends.per else np.ones(len(people))
        return _Limits(stable, large, trends.least, scale[:, None])
    stable, large = np.log([_STABLE, _LARGE]) * np.sqrt(max(horizon / calendar.per_week, 1))
    return _Limits(stable, large, _LEAST_CASES * are_cases, None)
