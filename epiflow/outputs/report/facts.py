"""All that a report shows, gathered by its task."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from epiflow.errors import plural
from epiflow.evaluation.outlook import week_on_week
from epiflow.features.snapshot import Note, Snapshot
from epiflow.project import Project
from epiflow.sources.cells import fold


@dataclass(frozen=True, eq=False)
class Facts:
    project: Project
    snapshot: Snapshot  # of the origin
    treatments: Sequence[Note]
    reported: pd.DataFrame  # dates by regions, as published by the origin
    truth: pd.DataFrame  # and as known now
    forecast: np.ndarray  # (horizon, regions, levels)
    past: Mapping[date, np.ndarray]  # some earlier ones, NaN for a region that they lack
    cells: pd.DataFrame  # the scores of recent forecasts
    catalogue: pd.DataFrame  # their entries
    record: Mapping[str, Any]  # stored with the forecast
    kind: str
    people: pd.Series
    labels: Mapping[str, str]
    signals: pd.DataFrame
    warnings: Sequence[str]  # of each signal's latest validation
    completeness: np.ndarray | None  # by delay
    importance: Mapping[str, Any]
    run: str
    fingerprint: str

    def label(self, region: str) -> str:
        label = self.labels.get(fold(region), region)
        return region if fold(label) == fold(region) else f"{label} ({region})"

    @cached_property
    def outlook(self) -> pd.DataFrame:
        return week_on_week(self.snapshot, self.forecast, self.project.is_level)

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
        return "day" if self.snapshot.period == 1 else "week"

    @property
    def spans(self) -> tuple[str, str]:
        """What to call the two spans that are compared."""
        days = self.snapshot.horizon * self.snapshot.period
        last, coming = (
            ("Last week", "Next week") if days >= 7 else ("Same days last week", f"Next {plural(days, 'day')}")
        )
        return (
            (f"{last}, mean", f"{coming}, mean") if self.project.is_level and self.period == "day" else (last, coming)
        )


def long_date(day: date) -> str:
    return f"{day.day} {day:%B %Y}"
