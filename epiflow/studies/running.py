"""Running a study's trials on the product's own training and ensembles."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from epiflow.core.finding import Finding
from epiflow.core.target import Target
from epiflow.engine.chain import fit_ensembles, log_model_findings
from epiflow.engine.members import Cache, run_members
from epiflow.engine.plan import Lineup, Plan
from epiflow.engine.snapshot_set import SnapshotSet
from epiflow.engine.snapshots import take_snapshots
from epiflow.engine.truth import truth_of
from epiflow.evaluation.truth import Truth
from epiflow.models.ensembles.combinations import DEFAULT_ENSEMBLES
from epiflow.models.training import without_warnings
from epiflow.provenance import code_version, numerical_libraries
from epiflow.runtime.jobs import Job, Runner
from epiflow.store.array_cache import ArrayCache
from epiflow.store.store import Store
from epiflow.studies.protocol import Computations, Evidence, Inputs, Study, Trial, TrialForecasts


def gather_evidence(study: Study, store: Store, target: Target, runner: Runner, seeds: int) -> Evidence:
    """Run the study's trials and its other work on the stored data."""
    archives = store.archives()
    days = sorted({day for trial in study.trials.values() for day in plan_trial(target, trial).snapshot_days()})
    snapshots = SnapshotSet(take_snapshots(archives, target, days, origins=()))
    final = {name: archive.as_of() for name, archive in archives.items()}
    truth = truth_of(archives, target)
    inputs = Inputs(snapshots, final, truth.to_frame(), store.people().of(), seeds)
    trials = {
        label: run_trial(plan_trial(target, trial), trial.regions, snapshots, truth, runner, store.cache)
        for label, trial in study.trials.items()
    }
    return Evidence(inputs, trials, run_computations(store, study.computations(inputs), runner), [])


def plan_trial(target: Target, trial: Trial) -> Plan:
    specs = {spec.name: spec for spec in trial.specs}
    return Plan(target, Lineup(specs, trial.members, DEFAULT_ENSEMBLES if trial.members else ()), trial.origins)


def run_trial(
    plan: Plan, regions: Sequence[str] | None, snapshots: SnapshotSet, truth: Truth, runner: Runner, cache: Cache | None
) -> TrialForecasts:
    """A trial's point forecasts and their truths. The papers score those, so the engine stops before quantiles."""
    if regions:
        snapshots = SnapshotSet(each.select(regions) for each in snapshots.values())
    trained = run_members(plan, snapshots, runner, cache)
    points, intervals = defaultdict(list), defaultdict(list)  # by model
    truths = []
    findings: list[Finding] = []
    for snapshot, models, ensemble in fit_ensembles(plan, snapshots, trained):
        findings += [finding for each in models.values() for finding in each.findings]
        known = truth if regions else truth.for_forecast(snapshot.regions, snapshot.origin)
        truths.append(known.at(snapshot.future_dates, pd.Index(snapshot.regions)))
        for name, own in ensemble.points(models).items():
            points[name].append(own[0])
            if plan.target.intervals == "poisson-gamma":
                intervals[name].append(ensemble.intervals(name, snapshot, own[1:], models))
    log_model_findings(findings)
    stacked = {name: np.stack(own) for name, own in points.items()}
    return TrialForecasts(plan.origins, list(snapshot.regions), stacked, np.stack(truths), intervals)


def run_computations(
    store: Store, computations: Computations, runner: Runner
) -> dict[tuple[Any, ...], tuple[np.ndarray, ...]]:
    """Run a study's computations, and return their arrays in the same order.

    Each result is cached as it ends, for this code and data.
    """
    depends_on = [code_version(), numerical_libraries(), store.fingerprint()]
    cache = ArrayCache(store.workspace, store.project.name, depends_on)
    done = {key: cache.find(key) for key in computations}
    lacking = {key: function for key, function in computations.items() if not done[key]}
    jobs = {Job(" ".join(map(str, key)), partial(without_warnings, function)): key for key, function in lacking.items()}
    for job, arrays in runner.each("Computing", list(jobs)):
        cache.add(jobs[job], arrays)
        done[jobs[job]] = arrays
    return done
