"""Members' forecasts: from the cache where they are there, and otherwise from parallel jobs."""

import hashlib
import json
from collections.abc import Mapping
from datetime import date
from functools import partial

from epiflow.features.packing import Packed
from epiflow.models.outcomes import failure
from epiflow.models.registry import BASELINE, ModelSpec
from epiflow.models.training import Trained, run_model, training_days
from epiflow.pipeline.jobs import ModelJob, split_work
from epiflow.pipeline.outcomes import Outcomes
from epiflow.pipeline.plan import Plan
from epiflow.pipeline.snapshots import Snapshots
from epiflow.provenance import model_version
from epiflow.runtime.jobs import WorkerDied, Workers
from epiflow.store.store import Store


class _Training(ModelJob):
    def lost(self, error: WorkerDied) -> Trained:
        own = {day: self.snapshots[day].narrow(self.regions) for day in self.origins}
        return Trained([failure(day, each.regions, each.horizon, str(error)) for day, each in own.items()])


def train_members(store: Store, plan: Plan, snapshots: Snapshots, workers: Workers, keep: bool = False) -> Outcomes:
    """Each job's results are cached as it ends, so a stopped run resumes. Failures are tried again.

    With `keep`, the last origin's fitted models come back too. The cache holds none, so that origin is always run.
    """
    outcomes, jobs = Outcomes(), []
    keys = {name: _keys(spec, plan, snapshots.by_day) for name, spec in plan.specs.items()}
    owners = {key: name for name in keys for key in keys[name].values()}
    for key, outcome in store.cache.find(list(owners)):
        outcomes.add(owners[key], outcome)

    for name, spec in plan.specs.items():
        kept = plan.origins[-1] if keep and name in (*plan.members, BASELINE) else None
        have = {day: () if day == kept else outcomes.regions[name, day] for day in keys[name]}
        lacking = {day: set(snapshots.by_day[day].regions).difference(have[day]) for day in have}
        for work in split_work(spec, {day: regions for day, regions in lacking.items() if regions}, snapshots):
            jobs.append(_Training(partial(run_model, keep=kept), spec, *work, snapshots))
    for job, trained in workers.each("Training", jobs):
        name = job.specs[0].name
        new = [outcomes.add(name, each) for each in trained.outcomes]
        outcomes.fitted += trained.fitted
        store.cache.add([(keys[name][each.origin], each.only(~each.failed)) for each in new if not each.failed.all()])
    return outcomes


def _keys(spec: ModelSpec, plan: Plan, snapshots: Mapping[date, Packed]) -> dict[date, str]:
    """For each origin with data, a hash of all that the model's forecast depends on."""
    keys = {}
    identity = json.dumps([spec.name, spec.path, spec.settings, model_version(spec.cls)], sort_keys=True, default=str)
    for origin in plan.all_origins:
        if origin in snapshots:
            days = (origin, *training_days(spec, origin, snapshots[origin].calendar))
            inputs = [snapshots[day].fingerprint if day in snapshots else "" for day in days]
            inputs += [spec.submissions.digest(origin)] if spec.submissions else []
            keys[origin] = hashlib.sha256(repr((identity, inputs)).encode()).hexdigest()[:32]
    return keys
