"""Members' forecasts: from the cache where they are there, and otherwise from parallel tasks."""

import hashlib
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from datetime import date

import numpy as np
from prefect import task
from prefect.cache_policies import NO_CACHE

from epiflow.errors import listing
from epiflow.features.snapshot import Snapshot
from epiflow.models.registry import ModelSpec
from epiflow.models.training import Outcome, run_model, training_days
from epiflow.provenance import model_version
from epiflow.store.members import MemberCache
from epiflow.store.workspace import Workspace
from epiflow.tasks.plan import Plan
from epiflow.tasks.snapshots import Snapshots
from epiflow.tasks.workers import WorkerDied, Workers

_MOST_TASKS = 64  # for one model: beyond that, regions share a task


class Outcomes:
    """Members' outcomes by model, origin and region."""

    def __init__(self) -> None:
        self.of: dict[str, dict[tuple[date, str], Outcome]] = {}
        self._paths: dict[tuple[str, date, tuple[str, ...]], np.ndarray] = {}

    def add(self, model: str, outcomes: Sequence[Outcome]) -> None:
        self._paths.clear()
        self.of.setdefault(model, {}).update({(each.origin, each.region): each for each in outcomes})

    def paths(self, model: str, origin: date, regions: tuple[str, ...], horizon: int) -> np.ndarray:
        """(horizon, regions), NaN where the model made no forecast."""
        if (model, origin, regions) not in self._paths:
            paths, made = np.full((horizon, len(regions)), np.nan), self.of.get(model, {})
            for column, region in enumerate(regions):
                if (outcome := made.get((origin, region))) and outcome.values is not None:
                    paths[:, column] = outcome.values
            self._paths[model, origin, regions] = paths
        return self._paths[model, origin, regions]


class Job:
    """One model's missing forecasts for some regions."""

    def __init__(
        self, spec: ModelSpec, origins: list[date], regions: list[str], snapshots: Mapping[date, Snapshot]
    ) -> None:
        self.spec, self.origins, self.regions, self.snapshots = spec, origins, regions, snapshots
        self.label = f"{spec.name}: {listing(regions, 2)}"


@task(cache_policy=NO_CACHE, persist_result=False, task_run_name="{job.label}")
def train(job: Job, workers: Workers) -> Outcomes:
    views = {day: snapshot.select(job.regions) for day, snapshot in job.snapshots.items()}
    outcomes = Outcomes()
    try:
        outcomes.add(job.spec.name, workers.run(run_model, job.spec, job.origins, job.regions, views))
    except WorkerDied as error:
        lost = [Outcome(day, region, note=str(error)) for day in job.origins for region in views[day].regions]
        outcomes.add(job.spec.name, lost)
    return outcomes


def forecast_members(plan: Plan, snapshots: Snapshots, workers: Workers) -> Outcomes:
    """Each task's results are cached as it ends, so a stopped run resumes. Failures are tried again."""
    cache, outcomes = MemberCache(Workspace(plan.project.paths.workspace)), Outcomes()
    keys = {name: _keys(spec, plan, snapshots.by_day) for name, spec in plan.specs.items()}
    owners = {key: (name, origin) for name in keys for origin, key in keys[name].items()}
    for key, region, path, note, tuned in cache.find(list(owners)):
        name, origin = owners[key]
        outcomes.add(name, [Outcome(origin, region, np.array(path), note, json.loads(tuned))])

    jobs = [job for name in keys for job in _jobs(plan.specs[name], list(keys[name]), snapshots, outcomes)]
    workers.fresh |= not all(spec.built_in for spec in plan.specs.values())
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


def _keys(spec: ModelSpec, plan: Plan, snapshots: Mapping[date, Snapshot]) -> dict[date, str]:
    """For each origin with data, a hash of all that the model's forecast depends on."""
    keys = {}
    identity = json.dumps([spec.name, spec.path, spec.settings, model_version(spec.cls)], sort_keys=True, default=str)
    for origin in plan.all_origins:
        if origin in snapshots:
            days = (origin, *training_days(spec, origin, snapshots[origin].period))
            inputs = [snapshots[day].fingerprint if day in snapshots else "" for day in days]
            keys[origin] = hashlib.sha256(repr((identity, inputs)).encode()).hexdigest()[:32]
    return keys


def _jobs(spec: ModelSpec, origins: list[date], snapshots: Snapshots, have: Outcomes) -> Iterator[Job]:
    """A regional model has a job per region, or per batch of them; a pooled model has one per refit."""
    by_day, made = snapshots.by_day, have.of.get(spec.name, {})
    missing = {day: {region for region in by_day[day].regions if (day, region) not in made} for day in origins}
    missing = {day: regions for day, regions in missing.items() if regions}
    training = {day: training_days(spec, day, by_day[day].period) for day in missing}

    def job(days: list[date], regions: list[str]) -> Job:
        needed = {*days, *(other for day in days for other in training[day])}
        return Job(spec, days, regions, {day: by_day[day] for day in needed if day in by_day})

    if spec.trait("pooled", False):
        refits = {day: spec.trait("refit_days", 1) and training[day] for day in missing}
        for refit in dict.fromkeys(refits.values()):
            days = [day for day in missing if refits[day] == refit]
            yield job(days, sorted({region for day in days for region in by_day[day].regions}))
        return
    regions = sorted(set().union(*missing.values()))
    size = math.ceil(len(regions) / _MOST_TASKS) or 1
    for batch in (regions[start : start + size] for start in range(0, len(regions), size)):
        yield job([day for day in missing if missing[day].intersection(batch)], batch)
