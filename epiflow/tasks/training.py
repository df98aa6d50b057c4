"""Members' forecasts: from the cache where they are there, and otherwise from parallel tasks."""

import functools
import hashlib
import json
import sys
from collections.abc import Collection, Mapping, Sequence
from datetime import date

import numpy as np

from epiflow.features.packing import Packed
from epiflow.models.registry import ModelSpec
from epiflow.models.training import Outcome, run_model, training_days
from epiflow.provenance import model_version
from epiflow.store.members import MemberCache
from epiflow.store.workspace import Workspace
from epiflow.tasks import job_step
from epiflow.tasks.jobs import Job, jobs_for
from epiflow.tasks.plan import Plan
from epiflow.tasks.snapshots import Snapshots
from epiflow.tasks.workers import Executor, WorkerDied, Workers


class Outcomes:
    """Members' outcomes by model, origin and region."""

    def __init__(self) -> None:
        self.of: dict[str, dict[tuple[date, str], Outcome]] = {}
        self._paths: dict[tuple[str, date, tuple[str, ...]], np.ndarray] = {}

    def add(self, model: str, outcomes: Sequence[Outcome]) -> None:
        self._paths.clear()
        self.of.setdefault(model, {}).update({(each.origin, each.region): each for each in outcomes})

    def at(self, model: str, origins: Collection[date]) -> list[Outcome]:
        """In order of origin and region."""
        made = self.of.get(model, {})
        return [made[key] for key in sorted(key for key in made if key[0] in origins)]

    def paths(self, model: str, origin: date, regions: tuple[str, ...], horizon: int) -> np.ndarray:
        """(horizon, regions), NaN where the model made no forecast."""
        if (model, origin, regions) not in self._paths:
            paths, made = np.full((horizon, len(regions)), np.nan), self.of.get(model, {})
            for column, region in enumerate(regions):
                if (outcome := made.get((origin, region))) and outcome.values is not None:
                    paths[:, column] = outcome.values
            self._paths[model, origin, regions] = paths
        return self._paths[model, origin, regions]


class _Training(Job):
    def lost(self, error: Exception) -> Outcomes:
        wanted, outcomes = set(self.regions), Outcomes()
        for day in self.origins:
            regions = (region for region in self.snapshots[day].regions if region in wanted)
            outcomes.add(self.spec.name, [Outcome(day, region, note=str(error)) for region in regions])
        return outcomes


@job_step
def train(job: Job, workers: Executor) -> Outcomes:
    outcomes = Outcomes()
    try:
        outcomes.add(job.spec.name, job.run(workers, run_model))
    except WorkerDied as error:
        return job.lost(error)
    return outcomes


def forecast_members(plan: Plan, snapshots: Snapshots, workers: Workers) -> Outcomes:
    """Each task's results are cached as it ends, so a stopped run resumes. Failures are tried again."""
    cache, outcomes = MemberCache(Workspace(plan.project.paths.workspace)), Outcomes()
    keys = {name: _keys(spec, plan, snapshots.by_day) for name, spec in plan.specs.items()}
    owners = {key: (name, origin) for name in keys for origin, key in keys[name].items()}
    settings = functools.cache(json.loads)
    for key, region, path, note, tuned in cache.find(list(owners)):
        name, origin = owners[key]
        outcomes.add(name, [Outcome(origin, sys.intern(region), path, note, settings(tuned))])

    jobs: list[Job] = []
    for name, spec in plan.specs.items():
        have = outcomes.of.get(name, {})
        lacking = {day: {r for r in snapshots.by_day[day].regions if (day, r) not in have} for day in keys[name]}
        jobs += jobs_for(spec, {day: regions for day, regions in lacking.items() if regions}, snapshots, _Training)
    for done in workers.each("Training", train, jobs):
        for name, made in done.of.items():
            outcomes.add(name, list(made.values()))
            cache.add([_row(keys[name], each) for each in made.values() if each.values is not None])
    return outcomes


def _row(keys: Mapping[date, str], outcome: Outcome) -> tuple[object, ...]:
    return (
        keys[outcome.origin],
        outcome.region,
        outcome.values,
        outcome.note,
        json.dumps(outcome.tuned, default=str),
    )


def _keys(spec: ModelSpec, plan: Plan, snapshots: Mapping[date, Packed]) -> dict[date, str]:
    """For each origin with data, a hash of all that the model's forecast depends on."""
    keys = {}
    identity = json.dumps([spec.name, spec.path, spec.settings, model_version(spec.cls)], sort_keys=True, default=str)
    for origin in plan.all_origins:
        if origin in snapshots:
            days = (origin, *training_days(spec, origin, snapshots[origin].period))
            inputs = [snapshots[day].fingerprint if day in snapshots else "" for day in days]
            keys[origin] = hashlib.sha256(repr((identity, inputs)).encode()).hexdigest()[:32]
    return keys
