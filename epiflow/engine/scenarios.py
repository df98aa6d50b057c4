"""Another recent history for some regions."""

import math
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd

from epiflow.core.arrays import carried_forward
from epiflow.core.calendar import DAILY
from epiflow.core.snapshot import Snapshot
from epiflow.core.target import Target
from epiflow.engine.amendments import amended
from epiflow.errors import ProjectError, listing, suggest

_PATTERN_WEEKS = 4  # that give a scenario its weekday pattern
_MOST_SCALE = 1e6
_MOST_LOG_GROWTH = 14  # over a scenario's days: about a millionfold


class Scenario(NamedTuple):
    """Over the last `days`, a signal grows by `grow` a day, or is `scale` times what it was.

    Without `covariate` it is the target, and without `regions` every one but the total. With strata, a total
    stands for its parts.
    """

    days: int
    regions: tuple[str, ...] = ()
    covariate: str | None = None
    grow: float | None = None
    scale: float | None = None

    def describe(self, target: str) -> str:
        change = (
            f"had been {self.scale:g} times as high" if self.grow is None else f"had changed by {self.grow:+.1%} a day"
        )
        place = listing(self.regions) or "every region"
        return f"{self.covariate or target} in {place} {change} over the {self.days} days"


def apply_scenario(scenario: Scenario, snapshot: Snapshot, target: Target) -> Snapshot:
    """The snapshot as it would be under the scenario. Refuses one that does not fit it."""
    table = changed_values(scenario, snapshot, keeps_weekdays=target.is_count)
    if not scenario.covariate:
        return amended(snapshot, target, table.clip(0, target.ceiling), are_reports=False)
    if table.isna().all(axis=None):
        raise ProjectError(f"{scenario.covariate} has no value to change in {listing(table)}. Choose another --region.")
    values = snapshot.covariates[scenario.covariate].copy()
    values[-len(table) :, pd.Index(snapshot.regions).get_indexer(table.columns)] = table.to_numpy()
    return replace(snapshot, covariates={**snapshot.covariates, scenario.covariate: values})


def changed_values(scenario: Scenario, snapshot: Snapshot, keeps_weekdays: bool) -> pd.DataFrame:
    """The scenario's values, as dates by regions. A daily target that `keeps_weekdays` grows in that pattern."""
    _check(scenario, snapshot)
    regions = np.array(_regions_of(scenario, snapshot), object)
    columns = pd.Index(snapshot.regions).get_indexer(regions)
    steps = math.ceil(scenario.days / snapshot.period)
    earlier = np.zeros(len(regions), int) if scenario.covariate else _periods_earlier(snapshot, steps)[columns]
    whole = carried_forward(snapshot.covariates[scenario.covariate]) if scenario.covariate else snapshot.values
    has_weekdays = keeps_weekdays and snapshot.calendar.is_daily and not scenario.covariate
    tables = []
    for periods in steps + np.unique(earlier):
        chosen = steps + earlier == periods
        before, recent = whole[:-periods, columns[chosen]], whole[-periods:, columns[chosen]]
        if scenario.grow is None:
            recent = recent * scenario.scale
        else:
            start = _weekdays(before, periods) if has_weekdays else before[-1]
            days = snapshot.period * np.arange(1, periods + 1).clip(max=steps)
            recent = start * (1 + scenario.grow) ** days[:, None]
        tables.append(pd.DataFrame(recent, snapshot.dates[-periods:], list(regions[chosen])))
    return pd.concat(tables, axis="columns", sort=True)


def unreported_regions(scenario: Scenario, snapshot: Snapshot) -> list[str]:
    """The scenario's regions that have no report in its days, and so change before their last report."""
    earlier = _periods_earlier(snapshot, math.ceil(scenario.days / snapshot.period))
    late = set() if scenario.covariate else set(compress(snapshot.regions, earlier))
    return [name for name in _regions_of(scenario, snapshot) if name in late]


def _periods_earlier(snapshot: Snapshot, steps: int) -> np.ndarray:
    """(regions,): how much earlier a scenario of so many `steps` must start to reach a report. Models read no other."""
    return np.where(snapshot.gaps >= steps, snapshot.gaps, 0).clip(max=len(snapshot.dates) - 1 - steps)


def _regions_of(scenario: Scenario, snapshot: Snapshot) -> list[str]:
    """The series that a scenario changes."""
    totals = snapshot.hierarchy.totals(snapshot.regions)
    regions = list(dict.fromkeys(scenario.regions)) or [name for name in snapshot.regions if name not in totals]
    while snapshot.strata and not scenario.covariate and not totals.keys().isdisjoint(regions):
        regions = list(dict.fromkeys(part for name in regions for part in totals.get(name, [name])))
    return regions


def _weekdays(before: np.ndarray, steps: int) -> np.ndarray:
    """(steps, regions): the last week's mean, in the pattern of the last four."""
    week = DAILY.per_week
    if len(before) < week:
        return before.mean(axis=0)
    weeks = min(len(before) // week, _PATTERN_WEEKS)
    by_weekday = before[-weeks * week :].reshape(weeks, week, before.shape[1]).sum(axis=0) + 1e-9
    pattern = by_weekday / by_weekday.mean(axis=0)
    return (pattern * before[-week:].mean(axis=0))[np.arange(steps) % week]


def _check(scenario: Scenario, snapshot: Snapshot) -> None:
    """Refuse a scenario with an unknown region, or with days or a change that are out of range."""
    for region in set(scenario.regions) - set(snapshot.regions):
        raise ProjectError(f'"{region}" is not a region that is forecast. {suggest(region, snapshot.regions)}')
    most = (len(snapshot.dates) - 1) * snapshot.period
    if not 0 < scenario.days <= most:
        raise ProjectError(f"--days is {scenario.days}, but it should be from 1 to {most}, the length of the history.")
    grow = scenario.grow
    if grow is not None and not (grow > -1 and scenario.days * np.log1p(grow) < _MOST_LOG_GROWTH):
        raise ProjectError(f"--grow is {grow:.0%} a day, which no epidemic does for so long. Write it as 10%.")
    if scenario.scale is not None and not 0 <= scenario.scale < _MOST_SCALE:
        raise ProjectError(f"--scale is {scenario.scale:g}, but it should be from 0 to a million.")
