"""What a treatment may read beside the panel that it is given."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from epiflow.core.finding import Finding, Severity
from epiflow.core.kind import Kind, unit_of
from epiflow.core.panel import Panel
from epiflow.core.snapshot import Completeness
from epiflow.core.target import Target

Treated = tuple[Panel, list[Finding]]


@dataclass(frozen=True, eq=False)
class Context:
    """The same for every treatment of one panel. Masks are (dates, series).

    Attributes:
        target: what is forecast.
        reported: the panel before any treatment.
        imputed: the same periods as they are made from treated days, if they are sums of days.
        completeness: of the last values, if earlier releases show it.
        final: the values that a scenario or a user has put in, which stay as they are.
        accepted: those that the treatments took for real before that.
        trusts_latest: whether a jump in a series' latest value is taken for real.
    """

    target: Target
    reported: Panel
    imputed: Panel | None = None
    completeness: Completeness | None = None
    final: np.ndarray | np.bool = np.False_
    accepted: np.ndarray | np.bool = np.False_
    trusts_latest: bool = False

    @cached_property
    def confirmed(self) -> np.ndarray:
        """The values that are known to be right."""
        return confirmed_cells(self.reported, self.target) | self.final

    @cached_property
    def rejected(self) -> np.ndarray:
        """The values that are known to be wrong."""
        return rejected_cells(self.reported, self.target) & ~self.final

    @cached_property
    def may_be_wrong(self) -> np.ndarray:
        """The values that a treatment may take for errors."""
        return ~(self.confirmed | self.accepted)

    @cached_property
    def from_treated_days(self) -> np.ndarray:
        """The reported values, but as they are imputed where neither the report is missing nor the user has spoken."""
        if self.imputed is None:
            return self.reported.values
        stays = np.isnan(self.reported.values) | self.confirmed | self.rejected
        return np.where(stays, self.reported.values, self.imputed.at(self.reported.dates, self.reported.series))

    @cached_property
    def unit(self) -> float:
        """The value that stands for one case."""
        return unit_of(self.from_treated_days)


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
    """A ratio's totals are worked out before any treatment, so what is confirmed in a part is so in them too."""
    dates = dict(target.confirm)
    if dates and target.kind is Kind.RATIO:
        for total, parts in target.hierarchy.totals(panel.series).items():
            dates[total] = [day for name in (total, *parts) for day in target.confirm.get(name, ())]
    return _cells_on(panel, dates)


def rejected_cells(panel: Panel, target: Target) -> np.ndarray:
    return _cells_on(panel, target.reject)


def _cells_on(panel: Panel, dates: Mapping[str, Sequence[date]]) -> np.ndarray:
    """The periods that hold those dates of each series."""
    cells = np.zeros(panel.values.shape, bool)
    for name, days in dates.items():
        if name in panel.series:
            ends = [panel.calendar.after(day - timedelta(1), 1)[0] for day in days]
            cells[:, panel.series.get_loc(name)] = panel.dates.isin(pd.DatetimeIndex(ends))
    return cells
