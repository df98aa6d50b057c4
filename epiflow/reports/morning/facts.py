"""All that a report shows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from epiflow.errors import plural
from epiflow.periods import RECORDED_PERIODS
from epiflow.project import Project
from epiflow.sources.cells import fold
from epiflow.store.records import LastValues, OriginRecord


@dataclass(frozen=True, eq=False)
class Facts:
    project: Project
    record: OriginRecord
    regions: Sequence[str]
    forecast: np.ndarray  # (horizon, regions, levels)
    nowcast: np.ndarray  # (recent periods, regions, levels)
    outlook: pd.DataFrame  # by region
    chances: pd.DataFrame  # of passing each threshold, by region and horizon
    averaged: bool  # whether a week's days are
    kind: str
    provenance: Mapping[str, Any]  # the forecast's run, data fingerprint and code version
    truth: pd.DataFrame  # dates by regions, as known now
    past: Mapping[date, np.ndarray]  # some earlier forecasts, NaN for a region that they lack
    cells: pd.DataFrame  # the scores of recent forecasts
    catalogue: pd.DataFrame  # the ensemble's entries
    kept_apart: str
    people: pd.Series
    labels: Mapping[str, str]
    signals: pd.DataFrame
    warnings: Sequence[str]  # of each signal's latest validation
    importance: Mapping[str, Any]
    run: str

    @cached_property
    def last(self) -> LastValues:
        """Where they were not recorded, what the forecast saw is NaN, and today's data stands for what was reported."""
        if self.record.last_values:
            return self.record.last_values
        now = self.truth.reindex(self._dates(RECORDED_PERIODS[self.project.frequency]), columns=self.regions)
        tables = {"seen": (now * np.nan).to_dict("list"), "reported": now.to_dict("list")}
        return LastValues(**tables, total=self.project.total, counts=not self.project.is_level)

    @cached_property
    def seen(self) -> pd.DataFrame:
        table = pd.DataFrame(self.last.seen, columns=self.regions)
        return table.set_axis(self._dates(len(table)))

    def _dates(self, count: int) -> pd.DatetimeIndex:
        return self.project.calendar.ending(self.project.calendar.last_ended(self.record.origin), count)

    def label(self, region: str) -> str:
        label = self.labels.get(fold(region), region)
        return region if fold(label) == fold(region) else f"{label} ({region})"

    @cached_property
    def scored(self) -> pd.DataFrame:
        """The cells that have a truth: the regions', or the total's where there is no other."""
        cells = self.cells[self.cells["scored"]]
        return cells[cells["scope"] == "regions"] if (cells["scope"] == "regions").any() else cells

    @property
    def has_rates(self) -> bool:
        return not self.project.is_level and bool(self.people.notna().any())

    @property
    def name(self) -> str:
        return self.project.target.replace("_", " ")

    @property
    def period(self) -> str:
        return self.project.calendar.noun

    @property
    def span(self) -> str:
        """What is compared with the one before it: a week, or a month."""
        return "week" if self.project.calendar.is_daily else self.period

    @property
    def spans(self) -> tuple[str, str]:
        """What to call the two spans that are compared."""
        spans = f"Last {self.span}", f"Next {self.span}"
        if len(self.forecast) < self.project.calendar.per_week:
            spans = "Same days last week", f"Next {plural(len(self.forecast), 'day')}"
        mean = ", mean" if self.averaged and self.project.calendar.is_daily else ""
        return spans[0] + mean, spans[1] + mean


def long_date(day: date) -> str:
    return f"{day.day} {day:%B %Y}"
