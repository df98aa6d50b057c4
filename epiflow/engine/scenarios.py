"""Another recent history for some regions."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from epiflow.core.arrays import carried_forward
from epiflow.core.calendar import DAILY
from epiflow.core.snapshot import Snapshot
from epiflow.engine.amendments import amended
from epiflow.errors import ProjectError, listing, suggest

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


def apply_scenario(scenario: Scenario, snapshot: Snapshot, smooth: bool, ceiling: float = np.inf) -> Snapshot:
    """A target that is not `smooth` keeps its weekday pattern as it grows."""
    _check(scenario, snapshot)
    totals = snapshot.hierarchy.totals(snapshot.regions)
    regions = list(scenario.regions or [name for name in snapshot.regions if name not in totals])
    while snapshot.strata and not scenario.covariate and not totals.keys().isdisjoint(regions):
        regions = list(dict.fromkeys(part for name in regions for part in totals.get(name, [name])))
    columns, steps = pd.Index(snapshot.regions).get_indexer(regions), -(-scenario.days // snapshot.period)
    series = carried_forward(snapshot.covariates[scenario.covariate]) if scenario.covariate else snapshot.values
    before, recent = series[:-steps, columns], series[-steps:, columns]
    if scenario.grow is None:
        recent = recent * scenario.scale
    else:
        start = (
            before[-1] if smooth or scenario.covariate or not snapshot.calendar.is_daily else _weekdays(before, steps)
        )
        recent = start * (1 + scenario.grow) ** (snapshot.period * np.arange(1, steps + 1))[:, None]
    if not scenario.covariate:
        return amended(snapshot, pd.DataFrame(recent.clip(0, ceiling), snapshot.dates[-steps:], regions))
    if np.isnan(recent).all():
        raise ProjectError(
            f"{scenario.covariate} has no value to change in {listing(regions)}. Choose another --region."
        )
    values = snapshot.covariates[scenario.covariate].copy()
    values[-steps:, columns] = recent
    return replace(snapshot, covariates={**snapshot.covariates, scenario.covariate: values})


def _weekdays(before: np.ndarray, steps: int) -> np.ndarray:
    """(steps, regions): the last week's mean, in the pattern of the last four."""
    if len(before) < (week := DAILY.per_week):
        return before.mean(axis=0)
    weeks = before[-min(len(before) // week, 4) * week :].reshape(-1, week, before.shape[1]).sum(axis=0) + 1e-9
    return (weeks / weeks.mean(axis=0) * before[-week:].mean(axis=0))[np.arange(steps) % week]


def _check(scenario: Scenario, snapshot: Snapshot) -> None:
    for region in set(scenario.regions) - set(snapshot.regions):
        raise ProjectError(f'"{region}" is not a region that is forecast. {suggest(region, snapshot.regions)}')
    if not 0 < scenario.days <= (most := (len(snapshot.dates) - 1) * snapshot.period):
        raise ProjectError(f"--days is {scenario.days}, but it should be from 1 to {most}, the length of the history.")
    if scenario.grow is not None and not (
        scenario.grow > -1 and scenario.days * np.log1p(scenario.grow) < _MOST_LOG_GROWTH
    ):
        raise ProjectError(f"--grow is {scenario.grow:.0%} a day, which no epidemic does for so long. Write it as 10%.")
    if scenario.scale is not None and not 0 <= scenario.scale < 1e6:
        raise ProjectError(f"--scale is {scenario.scale:g}, but it should be from 0 to a million.")
