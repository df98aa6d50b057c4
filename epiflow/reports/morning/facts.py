"""All that a report shows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epiflow.core.calendar import RECORDED_PERIODS
from epiflow.core.levels import MEDIAN
from epiflow.engine.records import LastValues, OriginRecord
from epiflow.evaluation.changes import Outset
from epiflow.evaluation.summary import headline_scope
from epiflow.project import Project
from epiflow.reports.outlook import spans_of
from epiflow.sources.boundaries import Area
from epiflow.store.labels import Labels


class Previous(NamedTuple):
    """The forecast before the one that is reported, in that one's regions."""

    record: OriginRecord
    forecast: np.ndarray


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
    label: Labels
    areas: Sequence[Area]  # of the map
    map_notice: str
    previous: Previous | None
    signals: pd.DataFrame
    warnings: Sequence[str]  # of each signal's latest validation, and on thresholds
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

    def outset(self, record: OriginRecord, forecast: np.ndarray) -> Outset:
        calendar, last = self.project.calendar, record.last_values
        tables = (last.seen, last.reported) if last else ({"": [np.nan]},) * 2
        seen, reported = (pd.DataFrame(each).reindex(columns=self.regions) for each in tables)
        unreported = reported.bfill().isna().sum()
        for total, parts in self.project.hierarchy.totals(self.regions).items():  # it has none if one part has none
            unreported[total] = min(unreported.get(total, 0), unreported[parts].quantile(interpolation="lower"))
        return Outset(
            seen.set_axis(calendar.ending(calendar.last_ended(record.origin), len(seen))),
            pd.DataFrame(forecast[..., MEDIAN], calendar.after(record.origin, len(forecast)), self.regions),
            unreported,
        )

    def by_region(self, table: pd.DataFrame) -> pd.DataFrame:
        """With its index as a first column of names."""
        return table.rename(index=self.label).reset_index(names="Region")

    @property
    def main(self) -> str:
        """The total, or else the largest region."""
        return str(self.last.total if self.last.total in self.outlook.index else self.outlook["next"].idxmax())

    @cached_property
    def scored(self) -> pd.DataFrame:
        """The cells that have a truth: the regions', or the total's where there is no other."""
        cells = self.cells[self.cells["scored"]]
        return cells[cells["scope"] == headline_scope(cells)]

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
        return spans_of(self.project, len(self.forecast), self.averaged)


def long_date(day: date) -> str:
    return f"{day.day} {day:%B %Y}"
