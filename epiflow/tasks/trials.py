"""Running a study's trials on the product's own training and ensembles."""

from collections import ChainMap, defaultdict
from typing import Any

import numpy as np
import pandas as pd

from epiflow.models.ensembles import ALWAYS
from epiflow.models.training import quietly
from epiflow.outputs.tracking import Run
from epiflow.project import Project
from epiflow.studies.protocol import Inputs, Trial, TrialForecasts, Works
from epiflow.tasks import job_step, step
from epiflow.tasks.combining import intervals_at, paths_at, report_outcomes
from epiflow.tasks.jobs import Call
from epiflow.tasks.plan import Lineup, Plan
from epiflow.tasks.population import population_of
from epiflow.tasks.snapshots import Snapshots, load_signal
from epiflow.tasks.training import forecast_members
from epiflow.tasks.workers import Executor, WorkerDied, Workers


def plan_trial(project: Project, trial: Trial) -> Plan:
    specs = {spec.name: spec for spec in trial.specs}
    return Plan(project, Lineup(specs, trial.members, ALWAYS if trial.members else ()), trial.origins)


def load_inputs(project: Project, snapshots: Snapshots, truth: pd.DataFrame, seeds: int) -> Inputs:
    signals = {name: load_signal(project, name) for name in project.signals}
    return Inputs(snapshots.by_day, signals, truth, population_of(project), seeds)


def run_trial(trial: Trial, plan: Plan, snapshots: Snapshots, inputs: Inputs, workers: Workers) -> TrialForecasts:
    snapshots = snapshots.select(trial.regions) if trial.regions else snapshots
    outcomes = forecast_members(plan, snapshots, workers)
    report_outcomes(plan, outcomes)
    made, truths, intervals = defaultdict(list), [], defaultdict(list)
    for origin in trial.origins:
        view = snapshots.by_day[origin].unpack()
        paths, past = paths_at(plan, view, outcomes)
        truths.append(inputs.truth.reindex(view.future_dates)[list(view.regions)].to_numpy())
        for name, path in paths.items():
            made[name].append(path[0])
            if plan.project.intervals == "poisson-gamma":
                intervals[name].append(intervals_at(plan, snapshots, view, past.truths, inputs.people)(path[1:]))
    stacked = {name: np.stack(paths) for name, paths in made.items()}
    return TrialForecasts(trial.origins, list(view.regions), stacked, np.stack(truths), intervals)


@job_step
def work(job: Call, workers: Executor) -> dict[tuple[Any, ...], Any]:
    try:
        return {job.key: workers.run(quietly, job.function)}
    except WorkerDied as error:
        return job.lost(error)


def run_works(works: Works, workers: Workers) -> dict[tuple[Any, ...], Any]:
    """In the order of `works`, whichever ends first."""
    done = ChainMap(*workers.each("Computing", work, [Call(*each) for each in works.items()]))
    return {key: done[key] for key in works}


@step
def record_results(run: Run, results: pd.DataFrame) -> None:
    """A child run per experiment, with a metric per model and score."""
    run.tag(publication_dates="assumed")
    for experiment, rows in results.groupby("experiment", sort=False):
        with run.child(experiment) as child:
            child.log_metrics(dict(zip(rows["model"] + "." + rows["metric"], rows["value"], strict=True)))
