"""Values by date and series, as they were known on one day."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np
import pandas as pd

from epiflow.core.calendar import DAILY, Calendar
from epiflow.core.dtypes import TEXT
from epiflow.core.hierarchy import Hierarchy
from epiflow.core.kind import Kind, unit_of
from epiflow.core.totals import totals_of


@dataclass(frozen=True, eq=False)
class Panel:
    """A table of dates by series. Its arrays are shared between panels, so they are never changed in place.

    Attributes:
        dates: the last day of each period, rising.
        series: the series' names.
        values: (dates, series), NaN where a value is unknown.
        kind: what the values are.
        calendar: the length of a period.
        hierarchy: which series are totals of which.
        known_on: the day by whose end all of it had been published.
        estimated: (dates, series), True where a value is in good part an estimate. None if there is no such value.
        days_summed: more than 1 where each daily value is the sum of the last days.
    """

    dates: pd.DatetimeIndex
    series: pd.Index
    values: np.ndarray
    kind: Kind
    calendar: Calendar
    hierarchy: Hierarchy
    known_on: date
    estimated: np.ndarray | None = None
    days_summed: int = 1

    @property
    def is_empty(self) -> bool:
        return not self.values.size

    @property
    def last_known_date(self) -> pd.Timestamp | None:
        """The last date on which some series has a value."""
        for row in reversed(range(len(self.dates))):
            if not np.isnan(self.values[row]).all():
                return self.dates[row]
        return None

    @property
    def is_daily_count(self) -> bool:
        """Whether it has whole numbers of cases by day, which show on which days a feed reports."""
        return self.calendar.is_daily and self.kind is Kind.COUNT and unit_of(self.values) == 1

    def to_frame(self) -> pd.DataFrame:
        """The values as a DataFrame, without a copy."""
        return pd.DataFrame(self.values, self.dates, self.series, copy=False)

    def with_frame(self, table: pd.DataFrame) -> "Panel":
        """A panel of the same kind with the dates, series and values of `table`."""
        return replace(self, dates=table.index, series=table.columns, values=table.to_numpy(float), estimated=None)

    def with_values(self, values: np.ndarray) -> "Panel":
        """The panel with other values for the same dates and series."""
        return replace(self, values=values)

    def without(self, cells: np.ndarray) -> "Panel":
        """The panel with NaN in the marked (dates, series) cells."""
        return self.with_values(np.where(cells, np.nan, self.values)) if cells.any() else self

    def rows(self, rows: slice) -> "Panel":
        """The panel of some consecutive dates, by their places."""
        estimated = None if self.estimated is None else self.estimated[rows]
        return replace(self, dates=self.dates[rows], values=self.values[rows], estimated=estimated)

    def select(self, series: Sequence[str] | pd.Index) -> "Panel":
        """The panel of those series, in their order, with NaN for one that it lacks."""
        series = pd.Index(series, dtype=TEXT)
        if series.equals(self.series):
            return self
        return replace(self, series=series, values=self.at(self.dates, series), estimated=None)

    def until(self, day: date) -> "Panel":
        """The panel of the dates up to `day`."""
        return self.rows(slice(self.dates.searchsorted(pd.Timestamp(day), "right")))

    def tail(self, periods: int) -> "Panel":
        """The panel of the last dates. Its values are a copy, so that the whole panel need not be kept."""
        last = self.rows(slice(-periods, None))
        return last.with_values(last.values.copy("K"))

    def at(self, dates: pd.DatetimeIndex | np.ndarray, series: pd.Index) -> np.ndarray:
        """The (dates, series) values, NaN where the panel has no such date or series."""
        own_dates = self.dates.to_numpy()
        dates = np.asarray(dates)
        if not len(own_dates):
            return np.full((len(dates), len(series)), np.nan)
        rows = own_dates.searchsorted(dates).clip(max=len(own_dates) - 1)
        values = self.values[rows]
        if not self.series.equals(series):
            padded = np.pad(values, ((0, 0), (0, 1)), constant_values=np.nan)
            values = padded[:, self.series.get_indexer(series)]  # -1 takes the padding
        return np.where((own_dates[rows] == dates)[:, None], values, np.nan)

    def on_dates(self, dates: pd.DatetimeIndex) -> "Panel":
        """The panel with a row for each of `dates`, and no other."""
        if dates.equals(self.dates):
            return self
        return replace(self, dates=dates, values=self.at(dates, self.series), estimated=None)

    def trimmed(self) -> "Panel":
        """The panel without the series that have no value, and without the dates before the first value."""
        if not np.isnan(self.values[:1]).any():
            return self
        known = ~np.isnan(self.values)
        has_values = known.any(axis=0)
        started = self.rows(slice(known.any(axis=1).argmax() if has_values.any() else len(known), None))
        if has_values.all():
            return started
        return started.with_frame(started.to_frame().loc[:, has_values])

    def in_whole_periods(self, calendar: Calendar) -> "Panel":
        """A daily panel from the first day of a period of `calendar` to the last day of one, padded with NaN."""
        first = calendar.last_ended(self.dates[0] - timedelta(1)) + timedelta(1)
        return self.on_dates(DAILY.between(first, calendar.last_ended(self.dates[-1])))

    def to_periods(self, calendar: Calendar) -> "Panel":
        """Days as weeks or months: counts are summed, and levels averaged. A period that lacks a day is NaN."""
        assert not self.kind.is_running, "take the increments first"
        if calendar.days == self.calendar.days:
            return self
        days = self.in_whole_periods(calendar)
        if not len(days.dates):
            return replace(days, calendar=calendar)
        edges = calendar.between(days.dates[0] - timedelta(1), days.dates[-1])
        offsets = (edges - edges[0]).days.to_numpy()
        values = np.add.reduceat(days.values, offsets[:-1])
        if self.kind.is_averaged:
            values = values / np.diff(offsets)[:, None]
        return replace(self, dates=edges[1:], values=values, calendar=calendar, estimated=None)

    def with_totals(self, counted: np.ndarray | np.bool = np.True_) -> "Panel":
        """The panel with the totals that it lacks: sums or means. A rate or a ratio has none to add.

        A total is NaN where a `counted` (dates, series) cell is. Without any that counts, it is NaN too.
        """
        if not self.kind.makes_totals:
            return self
        totals = totals_of(self.values, self.series, self.hierarchy, not self.kind.adds_up, counted)
        if not totals:
            return self
        values = np.column_stack([self.values, *totals.values()])
        return replace(self, series=self.series.append(pd.Index(list(totals))), values=values, estimated=None)
