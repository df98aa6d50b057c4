"""A publisher's habits, which are read from what had been published by a day, so that no later release changes them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from epiflow.core.archive import Archive, Habits
from epiflow.core.panel import Panel
from epiflow.treatments.omitted_zeros import omitted_zeros
from epiflow.treatments.rolling_sums import days_summed


def published_by(archive: Archive, days: Sequence[date]) -> Iterator[Panel]:
    """The archive as of each of the rising `days`, as its publisher means it."""
    return (as_meant(panel, archive.habits) for panel in archive.as_of_each(days))


def as_meant(published: Panel, habits: Habits) -> Panel:
    """The panel as its publisher means it: with its omitted zeros, and the days that each value is the sum of."""
    if published.is_empty or habits == Habits():
        return published
    panel, calendar = published, published.calendar
    first, last = calendar.shift(published.dates[0], 1 - habits.weeks_summed), published.dates[-1]
    if calendar.shift(first, len(published.dates) - 1) != last:
        panel = published.on_dates(calendar.between(first, last))
    if habits.weeks_summed > 1:
        panel = panel.with_values(_shared_among_weeks(panel.values, habits.weeks_summed))
    if habits.omits_zeros is not False and np.isnan(panel.values).any():
        zeros = np.isnan(panel.values) if habits.omits_zeros else omitted_zeros(panel.values)
        panel = panel.with_values(np.where(zeros, 0, panel.values)) if zeros.any() else panel
    return replace(panel, days_summed=habits.days_summed or days_summed(panel.values, habits.days_named))


def _shared_among_weeks(values: np.ndarray, weeks: int) -> np.ndarray:
    """Each count is shared evenly with the weeks just before it that have none, up to so many in all."""
    counts = pd.DataFrame(values)
    reports_to_come = counts.notna()[::-1].cumsum()[::-1]
    filled = counts.bfill(limit=weeks - 1)
    sharers = filled.apply(lambda own: own.groupby(reports_to_come[own.name]).transform("count"))
    return (filled / sharers).to_numpy()
