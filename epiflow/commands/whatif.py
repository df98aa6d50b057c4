"""The fitted ensemble, run on another recent history."""

import logging

import numpy as np
import pandas as pd

from epiflow.core.levels import LEVELS
from epiflow.engine.plan import Lineup
from epiflow.engine.scenarios import Scenario, apply_scenario
from epiflow.errors import EpiflowError, ProjectError, listing, suggest
from epiflow.models.ensembles.fitted import FittedEnsemble
from epiflow.models.registry import BASELINE
from epiflow.project import Project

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


def compare_scenario(project: Project, ensemble: FittedEnsemble | None, scenario: Scenario) -> pd.DataFrame:
    if ensemble is None:
        raise EpiflowError("A scenario needs fitted members, which the warning above says cannot be kept.")
    snapshot = ensemble.snapshot
    before, _ = ensemble.predict(snapshot)
    after, quantiles = ensemble.predict(apply_scenario(scenario, snapshot, project.is_level, project.ceiling))
    if unmoved := [name for name in ensemble.members if np.array_equal(before[name], after[name], equal_nan=True)]:
        log.warning(
            f"{listing(unmoved)}: no forecast changes. The model does not use that input, or not so recent a one."
        )
    base = np.where(before["ensemble"] > 0, before["ensemble"], np.nan)
    low, high = np.moveaxis(quantiles[..., np.isin(LEVELS, [0.025, 0.975])], 2, 0)
    columns = {"unchanged": before["ensemble"], "changed": after["ensemble"], "ratio": after["ensemble"] / base}
    columns |= {"low": low / base, "high": high / base}
    keys = pd.MultiIndex.from_product([snapshot.regions, range(1, snapshot.horizon + 1)], names=["region", "horizon"])
    dates = {"date": np.tile(snapshot.future_dates, len(snapshot.regions))}
    return pd.DataFrame(dates | {name: values.T.ravel() for name, values in columns.items()}, keys).reset_index()
