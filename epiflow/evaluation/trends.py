"""The chances of five categories of change, from the last period that had ended by the origin."""

import numpy as np

from epiflow.core.calendar import Calendar
from epiflow.evaluation.answers import Answer, chances_of
from epiflow.project.seasons import Trends

TRENDS = ("large_decrease", "decrease", "stable", "increase", "large_increase")

# Without a [trends] table. A change is the ratio of the higher value to the lower, over a week or a month.
_STABLE, _LARGE = 1.1, 1.5
_LEAST_CASES = 10  # as in FluSight
_ROUNDING = 1 + 1e-6  # of single precision, so that a change that equals a limit reaches it


def trend_answers(
    values: np.ndarray, trends: Trends | None, people: np.ndarray, calendar: Calendar, are_cases: bool
) -> list[Answer]:
    """The chances of the trends at each horizon, from (1 + horizons, series, paths). `people` are by series."""
    answers, before = [], values[0].astype(float)
    for horizon, later in enumerate(values[1:], 1):
        change = later - before
        if trends:
            size = abs(change) * (trends.per / people[:, None] if trends.per else 1)
            (stable, large), least = trends.at(horizon), trends.least
        else:
            size = abs(np.log(np.maximum(later, 1e-30)) - np.log(np.maximum(before, 1e-30)))
            stable, large = np.log([_STABLE, _LARGE]) * np.sqrt(max(horizon / calendar.per_week, 1))
            least = _LEAST_CASES * are_cases
        size = size * _ROUNDING
        steps = np.where((size < stable) | (abs(change) * _ROUNDING < least), 0, 1 + (size >= large))
        categories = np.where(np.isnan(size), np.nan, TRENDS.index("stable") + np.sign(change) * steps)
        answers.append(chances_of("trend", TRENDS, categories, horizon))
    return answers
