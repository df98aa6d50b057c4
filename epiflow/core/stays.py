"""From admissions to beds in use, for a length of stay that has a gamma distribution."""

from typing import NamedTuple

import numpy as np
import scipy

from epiflow.core.calendar import DAYS_IN_YEAR, MONTHLY, Calendar

_DAYS_IN_MONTH = DAYS_IN_YEAR / 12
_LEFT_OUT = 0.002  # of all days in hospital: so much is of the longest stays, and is shared among the others
_LONGEST_DAYS = 3650


class Stay(NamedTuple):
    """The days in hospital: their `mean`, and their standard `deviation`."""

    mean: float
    deviation: float

    def beds_per_admission(self, calendar: Calendar) -> np.ndarray:
        """(lags,): the mean beds that one admission takes in its own period, and in each later one.

        Admissions are spread evenly over their period. The sum is the mean stay in periods, which is Little's law.
        """
        days = _DAYS_IN_MONTH if calendar == MONTHLY else calendar.days
        edges = np.arange(-1, _LONGEST_DAYS // days).clip(0) * days
        beds = np.diff(self._twice_integrated(edges), 2) / days**2
        beds = beds[: np.searchsorted(beds.cumsum(), (1 - _LEFT_OUT) * beds.sum()) + 1]
        return beds * self.mean / days / beds.sum()

    def _twice_integrated(self, days: np.ndarray) -> np.ndarray:
        """The chance that a stay T outlasts x `days`, integrated twice. It is E[x m - m² / 2], with m = min(T, x)."""
        if self.deviation == 0:
            stayed = np.minimum(self.mean, days)
            return days * stayed - stayed**2 / 2
        shape = (self.mean / self.deviation) ** 2
        ended, first, second = (scipy.special.gammainc(shape + power, days * shape / self.mean) for power in range(3))
        stayed = self.mean * first + days * (1 - ended)
        squared = (self.mean**2 + self.deviation**2) * second + days**2 * (1 - ended)
        return days * stayed - squared / 2


def beds_in_use(admissions: np.ndarray, beds_per_admission: np.ndarray) -> np.ndarray:
    """(periods, ...): the beds taken by those admitted in these periods, each for `beds_per_admission`.

    It is NaN while patients of an unknown period may remain.
    """
    beds = np.zeros_like(admissions)
    for lag, share in enumerate(beds_per_admission[: len(admissions)].tolist()):
        beds[lag:] += share * admissions[: len(admissions) - lag]
    return beds
