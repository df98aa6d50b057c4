"""Sums of the last 7 or 14 days that are published daily, and so must not be added up again."""

import re

import numpy as np

from epiflow.core.calendar import DAILY

_WINDOWS = {
    7: r"(?<!\d)7 ?-?(d\b|day|tage|dias|días|jours|j\b)|seven|\bweek(ly|s)?\b|^sum7",
    14: r"(?<!\d)14 ?-?(d\b|day|tage|d.as|jours)",
}
_NO_SUM = re.compile(r"mean|avg|average|smooth|media|mittel|moyenne|\bma\b|within|after|ago")
_LARGEST_SERIES, _EVIDENCE_DAYS = 20, 365  # so many, over so long, are evidence enough
_POISSON = 6  # the variance of the second differences of counts, over their mean
_LEAST_WINDOWS = 3  # of history, to tell by the values alone
_INCOMPLETE_DAYS = 5  # at the end, whose fall can hide all other evidence
_WINDOW_CORRELATION = -0.3  # an autocorrelation: a sum's is -0.5 at its window's length, where a day leaves it
_CLIPPED = 0.02  # share of the steps at either end, so that a few corrections do not set a correlation


def days_named(column: str) -> int | None:
    """The days that a column's name says are summed: 1 if it says that they are not, and None if it says nothing."""
    name = column.lower().replace("_", " ")
    if _NO_SUM.search(name):
        return 1
    return next((days for days, words in _WINDOWS.items() if re.search(words, name)), None)


def days_summed(values: np.ndarray, named: int | None) -> int:
    """The days in each of the (days, series) `values`, as those show them and as their column has `named` them."""
    largest = np.nansum(values[-max(_WINDOWS) :], axis=0).argsort(kind="stable")[-_LARGEST_SERIES:]
    values = values[-_EVIDENCE_DAYS:, largest]
    if named == 1 or (values > 0).mean(axis=0).max() < 0.5:  # a weekly lump is no rolling sum
        return 1
    steps = np.diff(values, axis=0) / np.sqrt(abs(values[1:]) + 1)
    turns = np.diff(steps, axis=0)
    has_own_noise = _correlation(steps, 1) < _WINDOW_CORRELATION  # in a sum, a day shares its noise with the next
    if has_own_noise or _correlation(turns, DAILY.per_week) > -_WINDOW_CORRELATION:  # or a weekday's factor
        return 1
    if named:
        return named
    if (values % 1 > 0).any():
        return 1
    settled = turns[:-_INCOMPLETE_DAYS]
    return next((days for days in _WINDOWS if _are_sums(turns, days) or _are_sums(settled, days)), 1)


def are_plainly_sums(values: np.ndarray) -> bool:
    """Whether (days, series) values are sums over a window, as their steps reverse one window later.

    Smoothness alone could also be that of a level.
    """
    turns = np.diff(np.diff(values, axis=0) / np.sqrt(abs(values[1:]) + 1), axis=0)
    return any(_correlation(turns, days) < _WINDOW_CORRELATION for days in _WINDOWS)


def _are_sums(turns: np.ndarray, days: int) -> bool:
    """Whether second differences, `turns`, are those of sums over so many `days`.

    A step of a sum of counts has a variance of 2 / days or more, and one of their mean far less.
    """
    history, turns = len(turns) + 2, turns[:, (~np.isnan(turns)).sum(axis=0) > 1]
    if not turns.size or history < _LEAST_WINDOWS * days:
        return False
    variance = float(np.median(np.nanvar(turns, axis=0, ddof=1)))
    if variance <= 2 / days:
        return False
    if variance < _POISSON / 4:  # smoother than counts can be, so a weaker correlation in a shorter history will do
        return _correlation(turns, days) < _WINDOW_CORRELATION / 3
    return history >= 2 * _LEAST_WINDOWS * days and _correlation(turns, days) < _WINDOW_CORRELATION


def _correlation(values: np.ndarray, lag: int) -> float:
    """The autocorrelation of all series together."""
    known = values[~np.isnan(values)]
    if not known.any():
        return 0
    ends = [int(_CLIPPED * len(known)), -1 - int(_CLIPPED * len(known))]
    clipped = np.where(np.isnan(values), 0, values.clip(*np.partition(known, ends)[ends]))
    return float((clipped[lag:] * clipped[:-lag]).sum() / max((clipped**2).sum(), np.finfo(float).tiny))
