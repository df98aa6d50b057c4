"""The fitted ensemble, run on another recent history."""

import logging

import numpy as np
import pandas as pd

from epiflow.engine.fitted import FittedForecaster
from epiflow.engine.plan import Lineup, Plan
from epiflow.engine.scenarios import Scenario, apply_scenario, unreported_regions
from epiflow.engine.snapshots import take_snapshot
from epiflow.errors import EpiflowError, ProjectError, listing, suggest
from epiflow.models.registry import BASELINE
from epiflow.project import Project
from epiflow.store.store import Store

log = logging.getLogger(__name__)


def scenario_members(project: Project, lineup: Lineup, scenario: Scenario) -> Lineup:
    """The lineup that can answer a scenario: only a pooled model passes one region's change on to another."""
    if (scenario.grow is None) == (scenario.scale is None):
        raise ProjectError("Say what changes, with either --grow or --scale.")
    if scenario.covariate:
        if scenario.covariate not in project.covariates:
            hint = suggest(scenario.covariate, project.covariates) if project.covariates else "The project has none."
            raise ProjectError(f'"{scenario.covariate}" is no covariate. {hint}')
        return lineup
    apart = [name for name in lineup.members if not lineup.specs[name].trait("pooled", False)]
    cannot = f"{listing(apart)} cannot pass a change from one region to another, as each is forecast on its own"
    if len(apart) == len(lineup.members):
        raise ProjectError(f"{cannot}. Choose a model that links regions, such as --models pooled-ar or bilstm.")
    if apart:
        log.warning(f"{cannot}. The scenario runs without.")
    specs = {name: spec for name, spec in lineup.specs.items() if name == BASELINE or name not in apart}
    return lineup._replace(specs=specs, members=[name for name in lineup.members if name not in apart])


def check_scenario(store: Store, plan: Plan, scenario: Scenario) -> None:
    """Refuse a scenario that does not fit the data, before any model is fitted."""
    snapshot = take_snapshot(store.archives(), plan.target, plan.origins[0])
    if snapshot is None:
        return
    apply_scenario(scenario, snapshot, plan.target)
    late = unreported_regions(scenario, snapshot)
    if late and scenario.scale != 1:
        log.warning(f"{listing(late)}: no report in those days, so the change is made in the days before the last one.")


def compare_scenario(forecaster: FittedForecaster | None, scenario: Scenario) -> pd.DataFrame:
    """A row per region and horizon: the medians without and with the scenario, their ratio, and its 95% interval."""
    if forecaster is None:
        raise EpiflowError("A scenario needs fitted members, which the warning above says cannot be kept.")
    snapshot, members = forecaster.snapshot, forecaster.ensemble.members
    before = forecaster.predict(snapshot)
    after = forecaster.predict(apply_scenario(scenario, snapshot, forecaster.ensemble.target))
    unmoved = [name for name in members if np.array_equal(before[name].points, after[name].points, equal_nan=True)]
    if unmoved and scenario.scale != 1:
        log.warning(
            f"{listing(unmoved)}: no forecast changes. The model does not use that input, or not so recent a one."
        )
    unchanged, changed = before["ensemble"].points, after["ensemble"]
    base = np.where(unchanged > 0, unchanged, np.nan)
    low, high = np.moveaxis(changed.quantiles_at([0.025, 0.975]), 2, 0)
    columns = {"unchanged": unchanged, "changed": changed.points, "ratio": changed.points / base}
    columns |= {"low": low / base, "high": high / base}
    keys = pd.MultiIndex.from_product([changed.series, changed.horizons], names=["region", "horizon"])
    dates = {"date": np.tile(changed.dates, len(changed.series))}
    return pd.DataFrame(dates | {name: values.T.ravel() for name, values in columns.items()}, keys).reset_index()
