"""Running a study's trials on the product's own training and ensembles."""

import numpy as np
import pandas as pd

from epiflow.models.ensembles import ALWAYS
from epiflow.outputs.tracking import Run
from epiflow.project import Project
from epiflow.studies.protocol import Forecasts, Trial
from epiflow.tasks import step
from epiflow.tasks.combining import paths_at, report_outcomes
from epiflow.tasks.plan import Lineup, Plan
from epiflow.tasks.snapshots import Snapshots
from epiflow.tasks.training import forecast_members
from epiflow.tasks.workers import Workers


def plan_trial(project: Project, trial: Trial) -> Plan:
    specs = {spec.name: spec for spec in trial.specs}
    return Plan(project, Lineup(specs, trial.members, ALWAYS if trial.members else ()), trial.origins)


def run_trial(trial: Trial, plan: Plan, snapshots: Snapshots, truth: pd.DataFrame, workers: Workers) -> Forecasts:
    snapshots = snapshots.select(trial.regions) if trial.regions else snapshots
    outcomes = forecast_members(plan, snapshots, workers)
    report_outcomes(plan, outcomes)
    views = [snapshots.by_day[origin].unpack() for origin in trial.origins]
    made = [paths_at(plan, view, outcomes)[0] for view in views]
    regions = list(views[0].regions)
    return Forecasts(
        trial.origins,
        regions,
        {name: np.stack([paths[name][0] for paths in made]) for name in made[0]},
        np.stack([truth.reindex(view.future_dates)[regions].to_numpy() for view in views]),
    )


@step
def record_results(run: Run, results: pd.DataFrame) -> None:
    """A child run per experiment, with a metric per model and score."""
    for experiment, rows in results.groupby("experiment", sort=False):
        with run.child(experiment) as child:
            child.log_metrics(dict(zip(rows["model"] + "." + rows["metric"], rows["value"], strict=True)))
