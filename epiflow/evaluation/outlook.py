"""The outlook table: every figure that the terminal, the report, notices and `export --outlook` give of a forecast."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from epiflow.core.calendar import Calendar
from epiflow.core.levels import LEVELS
from epiflow.core.prediction import Prediction
from epiflow.evaluation.chances import is_likely, is_unlikely
from epiflow.evaluation.drawn_paths import DrawnPaths
from epiflow.evaluation.thresholds import Levels, Passing, passing
from epiflow.project import Project

RISING, FALLING, STEADY, UNCERTAIN, UNKNOWN = "rising", "falling", "steady", "uncertain", "unknown"

_SUFFIXES, _LEVELS = ("", "_low", "_high"), (0.5, 0.025, 0.975)  # the median and the 95% interval
_FEWEST_CASES = 5  # last week, for a rate of growth to mean something
_LEAST_CHANCE = 0.01  # the quantiles end there
_LONGEST_DAYS = 1000  # a slower doubling is none


class Outlook(NamedTuple):
    """All that is read from a forecast's paths.

    Attributes:
        prediction: the nowcast's periods, if there is one, and then the forecast's.
        table: from `outlook_table`.
        thresholds: by name, the chances of passing each by every date.
        averaged: whether several periods' figure is their mean, and not their sum.
        running: dates by series, the median of the figure for all the periods from the origin to that date.
        weekly_means: by horizon, (series, levels) of the mean over the week that ends there, or of a longer period.
            It has horizon 0, each whole week, and the last.
        levels: by name, over the recorded periods and the forecast's.
        are_cases: whether the table's figures are of whole cases.
    """

    prediction: Prediction
    table: pd.DataFrame
    thresholds: Mapping[str, Passing]
    averaged: bool
    running: pd.DataFrame
    weekly_means: Mapping[int, np.ndarray]
    levels: Mapping[str, Levels]
    are_cases: bool

    def rounded(self, value: float) -> float:
        """One of the table's figures as a sentence gives it: a quantile of cases may lie between two numbers."""
        return float(np.round(value)) if self.are_cases else value

    @property
    def horizon(self) -> int:
        return len(self.running)

    def crossings(self, name: str) -> pd.DataFrame:
        """The table's columns on a threshold, without its name, for the series that have it. Likeliest first."""
        rows = self.thresholds[name].summary().dropna(subset="chance")
        return rows.sort_values(["chance", "already"], ascending=False)


def outlook_of(paths: DrawnPaths, project: Project, levels: Mapping[str, Levels]) -> Outlook:
    """`paths` reach back a week, and as far as any of the project's thresholds sums."""
    prediction, horizon, week = paths.prediction, paths.horizons[-1], project.calendar.per_week
    thresholds = {name: passing(paths, each) for name, each in levels.items() if each.can_be_passed}
    generation = project.generation_time.moments if project.generation_time else None
    table = outlook_table(paths, project.calendar, generation, thresholds)
    medians = [paths.median(range(1, end + 1)) for end in range(1, horizon + 1)]
    running = pd.DataFrame(np.array(medians), prediction.dates[-horizon:], table.index)
    means = replace(paths, averaged=True)
    ends = [*range(0, horizon, week), horizon]
    weekly_means = {end: means.quantiles(range(end + 1 - week, end + 1), LEVELS.tolist()) for end in ends}
    return Outlook(prediction, table, thresholds, paths.averaged, running, weekly_means, levels, _are_cases(paths))


def compared_spans(calendar: Calendar, horizon: int) -> tuple[range, range]:
    """The horizons of the last week or month, and of the next. A forecast of under a week meets the same weekdays."""
    periods = min(calendar.per_week, horizon)
    first = 1 - calendar.per_week
    return range(first, first + periods), range(1, 1 + periods)


def outlook_table(
    paths: DrawnPaths, calendar: Calendar, generation: tuple[float, float] | None, thresholds: Mapping[str, Passing]
) -> pd.DataFrame:
    """A row for each series. docs/decisions.md defines the columns, which are public.

    `paths` begin a week before the origin, or earlier. `generation` is the generation time's mean and deviation.
    """
    horizon, last_ended = paths.horizons[-1], calendar.last_ended(paths.prediction.origin)
    last, coming = compared_spans(calendar, horizon)
    table = pd.DataFrame(index=list(paths.prediction.series))
    for name, span in {"last": last, "next": coming, "ahead": range(1, horizon + 1)}.items():
        table[f"{name}_end_date"] = pd.Timestamp(calendar.shift(last_ended, span[-1]))
        table[_with_interval(name)] = paths.quantiles(span, _LEVELS)

    are_cases = _are_cases(paths)
    rise, log_ratios = _rise_and_growth(paths.over(last), paths.over(coming), are_cases)
    table["change"] = table["next"] / table["last"].where(table["last"] > 0) - 1
    growth = _around_change(table["change"], log_ratios) / (calendar.per_week * calendar.days)
    has_growth = table["last"] >= _FEWEST_CASES if are_cases else (table["last"] > 0) & (table["next"] > 0)
    growth[~has_growth] = np.nan

    table["rise_chance"] = rise.clip(_LEAST_CHANCE, 1 - _LEAST_CHANCE)
    table["direction"] = _direction(table)
    table[_with_interval("growth")] = growth
    table[["doubling", "doubling_fastest", "doubling_slowest"]] = _doubling_days(table)
    table[_with_interval("r")] = reproduction_from(growth, *generation) if generation else np.nan
    crossings = [each.summary().add_suffix(f"_{name}") for name, each in thresholds.items()]
    return pd.concat([table, *crossings], axis="columns")


def _are_cases(paths: DrawnPaths) -> bool:
    return paths.is_whole and not paths.averaged


def _with_interval(name: str) -> list[str]:
    return [name + suffix for suffix in _SUFFIXES]


def _rise_and_growth(last: np.ndarray, coming: np.ndarray, are_cases: bool) -> tuple[np.ndarray, np.ndarray]:
    """From two spans' (series, paths): the chance that the second is higher, and each path's log ratio."""
    margin = 0.5 if are_cases else 1e-9 * (last + coming) + 1e-300  # half of one case, or rounding error
    rise = (coming >= last + margin).mean(axis=1)
    return np.where(np.isnan(last[:, 0]), np.nan, rise), np.log((coming + margin) / (last + margin))


def _around_change(change: pd.Series, log_ratios: np.ndarray) -> np.ndarray:
    """(series, 3): the log ratio of the table's own `change`, so that the two agree, and the paths' interval.

    A fall to 0 has no such ratio, and gets the paths' median.
    """
    median, low, high = np.quantile(log_ratios, _LEVELS, axis=1)
    middle = np.log1p(change.where(change > -1)).fillna(pd.Series(median, change.index)).to_numpy()
    return np.column_stack([middle, np.minimum(low, middle), np.maximum(high, middle)])


def _direction(table: pd.DataFrame) -> np.ndarray:
    """A rise is unlikely both in a series that falls and in one that stays as it is, such as at 0."""
    chance, is_lower = table["rise_chance"], table["next"] < table["last"]
    cases = [chance.isna(), is_likely(chance), is_unlikely(chance) & is_lower, is_unlikely(chance)]
    return np.select(cases, [UNKNOWN, RISING, FALLING, STEADY], UNCERTAIN)


def _doubling_days(table: pd.DataFrame) -> np.ndarray:
    """(series, 3) at the median growth and at its interval's ends. Negative days are for halving, and NaN is never."""
    signs = np.sign(table[["growth"]].to_numpy())
    speeds = table[_with_interval("growth")].to_numpy() * signs
    speeds[:, 1:] = -np.sort(-speeds[:, 1:])
    return signs * np.log(2) / np.where(speeds * _LONGEST_DAYS > np.log(2), speeds, np.nan)


def reproduction_from(growth: np.ndarray, mean: float, deviation: float) -> np.ndarray:
    """R from the growth rate per day, for a gamma generation time in days (Wallinga and Lipsitch, 2007)."""
    if deviation == 0:
        return np.exp(growth * mean)
    return (1 + growth * deviation**2 / mean).clip(0) ** (mean / deviation) ** 2
