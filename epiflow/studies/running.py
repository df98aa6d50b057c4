"""Running a study's trials on the product's own training and ensembles."""

from collections import defaultdict
from functools import partial
from typing import Any

import numpy as np

from epiflow.engine.combine import paths_at, warn_of_outcomes
from epiflow.engine.intervals import Uncertainty
from epiflow.engine.plan import Lineup, Plan
from epiflow.engine.snapshots import Snapshots
from epiflow.engine.train import train_members
from epiflow.models.ensembles.combinations import ALWAYS
from epiflow.models.training import without_warnings
from epiflow.project import Project
from epiflow.provenance import code_version, numerical_libraries
from epiflow.runtime.jobs import Job, Workers
from epiflow.store.array_cache import ArrayCache
from epiflow.store.store import Store
from epiflow.studies.protocol import Inputs, Trial, TrialForecasts, Works


def plan_trial(project: Project, trial: Trial) -> Plan:
    specs = {spec.name: spec for spec in trial.specs}
    return Plan(project, Lineup(specs, trial.members, ALWAYS if trial.members else ()), trial.origins)


def run_trial(store: Store, trial: Trial, snapshots: Snapshots, inputs: Inputs, workers: Workers) -> TrialForecasts:
    if trial.regions:
        snapshots = Snapshots(each.unpack().select(trial.regions) for each in snapshots.by_day.values())
    plan = plan_trial(store.project, trial)
    outcomes = train_members(store, plan, snapshots, workers)
    warn_of_outcomes(plan, outcomes)
    made, truths, intervals = defaultdict(list), [], defaultdict(list)
    for origin in trial.origins:
        view = snapshots.by_day[origin].unpack()
        paths, past = paths_at(plan, view, outcomes)
        uncertainty = Uncertainty(plan, snapshots, outcomes, inputs.people, view, {})
        truths.append(inputs.truth.reindex(view.future_dates)[list(view.regions)].to_numpy())
        for name, path in paths.items():
            made[name].append(path[0])
            if plan.project.intervals == "poisson-gamma":
                intervals[name].append(uncertainty.of(name, path[1:], past.truths))
    stacked = {name: np.stack(paths) for name, paths in made.items()}
    return TrialForecasts(trial.origins, list(view.regions), stacked, np.stack(truths), intervals)


def run_works(store: Store, works: Works, workers: Workers) -> dict[tuple[Any, ...], tuple[np.ndarray, ...]]:
    """Each result is cached as it ends, for this code and data. They return in the order of `works`."""
    cache = ArrayCache(
        store.workspace, store.project.name, [code_version(), numerical_libraries(), store.fingerprint()]
    )
    done = {key: cache.find(key) for key in works}
    jobs = {Job(" ".join(map(str, key)), partial(without_warnings, works[key])): key for key in works if not done[key]}
    for job, arrays in workers.each("Computing", list(jobs)):
        cache.add(jobs[job], arrays)
        done[jobs[job]] = arrays
    return done
