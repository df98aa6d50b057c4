"""All that a report shows."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epiflow.core.calendar import RECORDED_PERIODS
from epiflow.core.prediction import Prediction
from epiflow.engine.paths import by_period
from epiflow.engine.records import LastValues, OriginRecord
from epiflow.engine.season_outlook import SeasonOutlook
from epiflow.evaluation.changes import RecentValues
from epiflow.evaluation.outlook import Outlook, compared_spans
from epiflow.evaluation.summary import headline_scope, ranked, summarise
from epiflow.evaluation.track_record import Bias, Skill, latest_bias, skill_of
from epiflow.project import Project
from epiflow.reports.outlook import lead_series, named_series, span_titles
from epiflow.sources.boundaries import Area
from epiflow.store.catalogue import Withdrawal
from epiflow.store.labels import Labels

_FAR_ABOVE = 1.1  # times what the models saw: they did not take a higher value as it was reported


def scored_entries(entries: pd.DataFrame, cells: pd.DataFrame) -> pd.DataFrame:
    """Those of the ensemble's `entries` in the catalogue that have a score among the `cells`."""
    days = cells.loc[cells["scored"] & (cells["model"] == "ensemble"), "origin"].drop_duplicates().dt.date
    return entries[entries["origin"].isin(days)]


def _terms_of(project: Project) -> list[Project]:
    parts = [] if project.stay else project.parts
    return [term for part in parts for term in _terms_of(part)] or [project]


class Previous(NamedTuple):
    """The forecast before the one that is reported, the `dates` that they share, and its `figures` for those."""

    record: OriginRecord
    prediction: Prediction
    dates: pd.DatetimeIndex
    figures: pd.Series


class Explained(NamedTuple):
    """What `explain` found of some `models` in a `place`, as of an `origin` in ISO form.

    By input, `shares` are its gains to the ensemble of those models if `are_gains`, and else its SHAP importance.
    """

    models: list[str]
    place: str
    origin: str
    are_gains: bool
    shares: dict[str, float]


@dataclass(frozen=True, eq=False)
class Facts:
    identity: Sequence[str]  # the digests of the forecast and of its record
    project: Project
    record: OriginRecord
    outlook: Outlook
    season: SeasonOutlook | None
    is_issued: bool
    trial: str  # its members, if it is no forecast of the record
    withdrawals: Sequence[Withdrawal]
    told_before: Collection[int]  # the batches of those that an earlier origin's page has told readers of
    provenance: Mapping[str, Any]  # the forecast's run, data fingerprint and code version
    truth: pd.DataFrame  # dates by regions, as known now
    past_forecasts: Sequence[Prediction]  # a few, in this one's regions
    scores: pd.DataFrame  # of each value of recent forecasts
    ensemble_entries: pd.DataFrame  # in the store's catalogue
    kept_apart: str
    people: pd.Series
    label: Labels
    areas: Sequence[Area]  # of the map
    map_notice: str
    previous: Previous | None
    signals: pd.DataFrame
    warnings: Sequence[str]  # of each signal's latest validation, and on thresholds
    members: Sequence[Prediction]  # from this origin
    explanations: Sequence[Explained]  # of those members, as of this origin or an earlier one
    report_run: str

    @property
    def regions(self) -> list[str]:
        return list(self.outlook.prediction.series)

    @cached_property
    def terms(self) -> list[Project]:
        """The targets, at any depth, of which this one is the sum. One that is no sum is its own."""
        return _terms_of(self.project)

    @property
    def mean_stays(self) -> list[float]:
        """In days, if the target is beds that are worked out from admissions, or a sum with such."""
        return sorted({each.stay.mean for each in self.terms if each.stay})

    @cached_property
    def last_values(self) -> LastValues:
        """Where they were not recorded, what the forecast saw is NaN, and today's data stands for what was reported."""
        if self.record.last_values:
            return self.record.last_values
        dates = self._dates_to(self.record.origin, RECORDED_PERIODS[self.project.frequency])
        now = self.truth.reindex(dates, columns=self.regions)
        tables = {"seen": (now * np.nan).to_dict("list"), "reported": now.to_dict("list")}
        return LastValues(**tables, total=self.project.total, counts=not self.project.is_level)

    @cached_property
    def recent(self) -> RecentValues:
        return self.recent_values(self.record.origin, self.last_values)

    def recent_values(self, origin: date, last_values: LastValues | None) -> RecentValues:
        """In this forecast's regions. Values that were not recorded are one period of NaN."""
        seen = by_period(last_values.seen if last_values else {}, self.regions)
        reported = by_period(last_values.reported if last_values else {}, self.regions)
        dates = self._dates_to(origin, len(seen))
        return RecentValues(pd.DataFrame(seen, dates, self.regions), pd.DataFrame(reported, dates, self.regions))

    def _dates_to(self, origin: date, count: int) -> pd.DatetimeIndex:
        return self.project.calendar.ending(self.project.calendar.last_ended(origin), count)

    @cached_property
    def last_span_basis(self) -> pd.Series:
        """By region, what the outlook's `last` rests on: "unknown", "doubtful", "estimated" or "reported"."""
        table = self.outlook.table
        span, _ = compared_spans(self.project.calendar, self.outlook.horizon)
        dates = self.project.calendar.ending(table["last_end_date"].iloc[0], len(span))
        seen, reported = (each.reindex(dates) for each in self.recent)
        last_sum = table["last"] * (len(span) if self.outlook.averaged else 1)
        is_doubtful = (last_sum > _FAR_ABOVE * seen.sum(skipna=False)) & (reported > _FAR_ABOVE * seen).any()
        is_reported = np.isclose(last_sum, reported.sum(skipna=False))
        cases = [table["last"].isna(), is_doubtful, is_reported]
        return pd.Series(np.select(cases, ["unknown", "doubtful", "reported"], "estimated"), table.index)

    def by_region(self, table: pd.DataFrame) -> pd.DataFrame:
        """With its index as a first column of names."""
        return table.rename(index=self.label).reset_index(names="Region")

    @cached_property
    def lead_series(self) -> str:
        return lead_series(self.outlook.table, self.project, self.label)

    @property
    def has_home(self) -> bool:
        """Whether the project's home region is among those that are forecast."""
        return named_series(self.project.bulletin.region, self.regions, self.label) is not None

    @cached_property
    def headline_scores(self) -> pd.DataFrame:
        """The scores of the values that have a truth: the regions', or the total's where there is no other."""
        scored = self.scores[self.scores["scored"]]
        return scored[scored["scope"] == headline_scope(scored)]

    @cached_property
    def scored_origins(self) -> pd.DataFrame:
        """The catalogue's entries of the ensemble's forecasts that are in those scores."""
        return scored_entries(self.ensemble_entries, self.headline_scores)

    @cached_property
    def assumed_in_replays(self) -> list[list[str]]:
        """For each of those that was backfilled on revised data, the signals whose publication dates were assumed."""
        origins = self.scored_origins
        return list(filter(None, origins.loc[origins["kind"] != "issued", "assumed"]))

    @cached_property
    def model_scores(self) -> pd.DataFrame:
        """A row for each model, the best first. This and the next two need `scored_origins`."""
        return ranked(summarise(self.headline_scores))

    @cached_property
    def skill(self) -> Skill:
        return skill_of(self.model_scores)

    @cached_property
    def bias(self) -> Bias | None:
        return latest_bias(self.headline_scores, self.project.calendar)

    @cached_property
    def has_rates(self) -> bool:
        return self.project.kind.adds_up and bool(self.people.notna().any())

    @property
    def target_name(self) -> str:
        return self.project.target.replace("_", " ")

    @property
    def unit(self) -> str:
        """What the values are of."""
        return self.project.bulletin.unit or self.target_name

    @property
    def period_noun(self) -> str:
        return self.project.calendar.noun

    @property
    def week_or_month(self) -> str:
        """What is compared with the one before it."""
        return "week" if self.project.calendar.is_daily else self.period_noun

    @property
    def span_titles(self) -> dict[str, str]:
        return span_titles(self.project, self.outlook)
