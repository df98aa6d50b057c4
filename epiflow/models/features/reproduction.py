"""The effective reproduction number, after Cori et al. (2013)."""

import numpy as np
import scipy

from epiflow.core.calendar import DAILY, Calendar

_SERIAL_DAYS = 4.7, 2.9  # mean and standard deviation: COVID-19's, from Nishiura et al. (2020)
_LONGEST_DAYS = 28  # of a serial interval
_PRIOR_CASES = 5  # what the prior of R = 1 is worth


def serial_weights(calendar: Calendar = DAILY) -> np.ndarray:
    """The share of a case's infections that fall 1, 2, ... periods later, from a gamma distribution."""
    mean, deviation = _SERIAL_DAYS
    edges = np.r_[0, np.arange(1, _LONGEST_DAYS // calendar.days + 1) + 0.5] * calendar.days
    weights = np.diff(scipy.special.gammainc((mean / deviation) ** 2, edges * mean / deviation**2))
    return weights / weights.sum()


def reproduction_number(cases: np.ndarray, calendar: Calendar = DAILY) -> np.ndarray:
    """(dates,): the posterior mean over each trailing week.

    A date's value uses no later date. Before the first date, cases are taken to have been as on it.
    """
    weights = serial_weights(calendar)
    week = np.ones(calendar.per_week)
    padded = np.r_[np.full(len(weights) + len(week), cases[0]), cases]
    pressure = np.convolve(padded, np.r_[0, weights])[: len(padded)]
    caused, expected = (np.convolve(each, week)[: len(padded)][-len(cases) :] for each in (padded, pressure))
    return (_PRIOR_CASES + caused) / (_PRIOR_CASES + expected)
