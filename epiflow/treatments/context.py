"""What a treatment may read beside the panel that it is given."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from epiflow.core.calendar import Calendar
from epiflow.core.finding import Finding, Severity
from epiflow.core.kind import Kind, case_sizes, in_cases, unit_of
from epiflow.core.panel import Panel
from epiflow.core.snapshot import Completeness
from epiflow.core.target import Target

Treated = tuple[Panel, list[Finding]]


@dataclass(frozen=True, eq=False)
class Context:
    """What every treatment of one panel may read beside it. Masks are (dates, series).

    Attributes:
        target: what is forecast.
        reported: the panel before any treatment.
        imputed: the same periods as they are made from treated days, if they are sums of days.
        completeness: of the last values, if earlier releases show it.
        denominators: of ratios, by series: their weights in a total.
        scheduled: the dates that a calendar marks. A dip on one is for the models to learn from.
        final: the values that a scenario or a user has put in, which stay as they are.
        accepted: those that the treatments took for real before that.
        trusts_latest: whether a latest value that may be an error is taken for real.
    """

    target: Target
    reported: Panel
    imputed: Panel | None = None
    completeness: Completeness | None = None
    denominators: Mapping[str, float] = field(default_factory=dict)
    scheduled: Sequence[date] = ()
    final: np.ndarray | np.bool = np.False_
    accepted: np.ndarray | np.bool = np.False_
    trusts_latest: bool = False

    @property
    def is_summed_later(self) -> bool:
        """Whether the panel has the days of which the target's weeks or months will be made."""
        return self.reported.calendar.days < self.target.calendar.days

    @cached_property
    def confirmed(self) -> np.ndarray:
        """The values that are known to be right."""
        confirmed = confirmed_cells(self.reported, self.target)
        confirmed[self.final] = True
        return confirmed

    @cached_property
    def rejected(self) -> np.ndarray:
        """The values that are known to be wrong."""
        return rejected_cells(self.reported, self.target) & ~self.final

    @cached_property
    def may_be_wrong(self) -> np.ndarray:
        """The values that a treatment may take for errors."""
        may_be_wrong = ~self.confirmed
        may_be_wrong[self.accepted] = False
        if not self.target.treats("negatives"):  # they become 0, and stay so
            may_be_wrong[self.reported.values < 0] = False
        return may_be_wrong

    @cached_property
    def from_treated_days(self) -> np.ndarray:
        """The values that treatment starts from: the sums of treated days, where the periods are such sums.

        A period that is missing, confirmed or rejected stays as it was reported.
        """
        reported = self.reported.values
        if self.imputed is None:
            return reported
        imputed = self.imputed.at(self.reported.dates, self.reported.series)
        stays = np.isnan(reported) | self.confirmed | self.rejected
        if self.trusts_latest:  # its last days may have been doubted
            stays[-1] |= ~(imputed[-1] <= reported[-1])
        return np.where(stays, reported, imputed)

    @cached_property
    def unit(self) -> float:
        """The value that models take for one case."""
        return unit_of(self.from_treated_days)

    @cached_property
    def ceiling(self) -> float:
        """The most that an estimate can be. A sum of regions may have been reported above the target's."""
        is_passed = np.isfinite(self.target.ceiling) and (self.reported.values > self.target.ceiling).any()
        return np.inf if is_passed else self.target.ceiling

    def in_cases(self, panel: Panel) -> np.ndarray:
        """The panel's values as counts, so that a treatment is the same in any unit."""
        return in_cases(panel.values, self._case_sizes)

    @cached_property
    def _case_sizes(self) -> np.ndarray:
        return case_sizes(self.reported.values, self.reported.kind)


def finding_in(
    panel: Panel,
    cells: np.ndarray,
    kind: str,
    severity: Severity = Severity.WARNING,
    key: str | None = None,
    **details: Any,
) -> list[Finding]:
    """A finding with the count, series and dates of the marked (dates, series) `cells`, or none if none is marked."""
    if not cells.any():
        return []
    dates = panel.dates[cells.any(axis=1)]
    first_and_last = tuple(sorted({dates[0].date(), dates[-1].date()}))
    series = tuple(panel.series[cells.any(axis=0)].tolist())
    return [Finding(kind, severity, int(cells.sum()), series, first_and_last, key=key, details=details)]


def confirmed_cells(panel: Panel, target: Target) -> np.ndarray:
    """A (dates, series) mask of the values that the user has confirmed.

    A ratio's totals are worked out before any treatment, so what is confirmed in a part is so in them too.
    """
    dates = dict(target.confirm)
    if dates and target.kind is Kind.RATIO:
        for total, parts in target.hierarchy.totals(panel.series).items():
            dates[total] = [day for name in (total, *parts) for day in target.confirm.get(name, ())]
    return _cells_on(panel, dates, target.calendar)


def rejected_cells(panel: Panel, target: Target) -> np.ndarray:
    """A (dates, series) mask of the values that the user has rejected."""
    return _cells_on(panel, target.reject, panel.calendar)


def _cells_on(panel: Panel, dates: Mapping[str, Sequence[date]], calendar: Calendar) -> np.ndarray:
    """The cells in those periods of `calendar` that hold the dates of each series."""
    cells = np.zeros(panel.values.shape, bool)
    for name in dates.keys() & set(panel.series) if dates else ():
        for day in dates[name]:
            before = pd.Timestamp(calendar.last_ended(day - timedelta(1)))
            is_within = (panel.dates > before) & (panel.dates <= calendar.shift(before, 1))
            cells[is_within, panel.series.get_loc(name)] = True
    return cells
