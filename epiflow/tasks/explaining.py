"""Explaining learners, one task each."""

from collections.abc import Iterable
from datetime import date

from prefect import task
from prefect.cache_policies import NO_CACHE

from epiflow.errors import DataError, ProjectError, listing, suggest
from epiflow.evaluation.explanations import Explanation, explain_learner
from epiflow.features.snapshot import Snapshot
from epiflow.models.lagged import LaggedLearner
from epiflow.models.registry import LEARNERS, ModelSpec
from epiflow.models.training import training_days
from epiflow.tasks.snapshots import Snapshots
from epiflow.tasks.training import Job
from epiflow.tasks.workers import Workers


@task(cache_policy=NO_CACHE, persist_result=False, task_run_name="explain {job.label}")
def explain_model(job: Job, workers: Workers) -> Explanation:
    return workers.run(explain_learner, job.spec, job.origins[0], job.snapshots)


def explain_learners(
    specs: Iterable[ModelSpec], origin: date, region: str, snapshots: Snapshots, workers: Workers
) -> list[Explanation]:
    jobs = []
    for spec in specs:
        if not issubclass(spec.cls, LaggedLearner):
            raise ProjectError(
                f'"{spec.name}" cannot be explained. Choose from {listing(LEARNERS)} and their variants.'
            )
        days = {origin, *training_days(spec, origin, snapshots.by_day[origin].period)} & snapshots.by_day.keys()
        views = {day: snapshots.by_day[day].select([region]) for day in days}
        if views[origin].observed.sum() < (needed := spec.trait("min_history", 1)):
            raise DataError(f"{spec.name} needs {needed} reported periods, which {region} lacks at {origin}.")
        workers.fresh |= not spec.built_in
        jobs.append(Job(spec, [origin], [region], views))
    return sorted(workers.each("Explaining", explain_model, jobs), key=lambda each: each.model)


def region_to_explain(snapshot: Snapshot, region: str | None) -> str:
    """By default the total, or else the largest region."""
    if region is None:
        largest = snapshot.regions[snapshot.values.sum(axis=0).argmax()]
        return snapshot.total if snapshot.total in snapshot.regions else largest
    if region not in snapshot.regions:
        raise ProjectError(f'"{region}" is not a region that is forecast. {suggest(region, snapshot.regions)}')
    return region
