"""Members' forecasts: from the cache where they are there, and otherwise from parallel jobs."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from functools import partial

from epiflow.engine.jobs import ModelJob, split_work
from epiflow.engine.outcomes import Outcomes
from epiflow.engine.packing import Packed
from epiflow.engine.plan import Plan
from epiflow.engine.snapshots import Snapshots
from epiflow.models.outcomes import Outcome, failure
from epiflow.models.registry import BASELINE, ModelSpec
from epiflow.models.training import Trained, run_model, training_days
from epiflow.provenance import model_version
from epiflow.runtime.jobs import WorkerDied, Workers
from epiflow.runtime.memory import LARGE, release_memory
from epiflow.store.store import Store


class _Training(ModelJob):
    def lost(self, error: WorkerDied) -> Trained:
        own = {day: self.snapshots[day].narrow(self.regions) for day in self.origins}
        return Trained([failure(day, each.regions, each.horizon, str(error)) for day, each in own.items()])


def train_members(store: Store, plan: Plan, snapshots: Snapshots, workers: Workers, keep: bool = False) -> Outcomes:
    """Each job's results are cached as it ends, so a stopped run resumes. Failures are tried again.

    With `keep`, the last origin's fitted models come back too. The cache holds none, so that origin is always run.
    """
    outcomes, jobs = Outcomes(len(plan.origins)), []
    keys = {name: _keys(spec, plan, snapshots.by_day) for name, spec in plan.specs.items()}
    owners = defaultdict[str, list[tuple[str, date]]](list)
    for name in keys:
        for day, key in keys[name].items():
            owners[key].append((name, day))

    def add(key: str, outcome: Outcome) -> Outcome:
        return [outcomes.add(name, replace(outcome, origin=day)) for name, day in owners[key]][-1]

    for key, outcome in store.cache.find(list(owners)):
        add(key, outcome)
    for name, spec in plan.specs.items():
        kept = plan.origins[-1] if keep and name in (*plan.members, BASELINE) else None
        days = sorted({key: day for day, key in keys[name].items()}.values())  # of those that share a key, the last
        have = {day: () if day == kept else outcomes.regions[name, day] for day in days}
        lacking = {day: set(snapshots.by_day[day].regions).difference(have[day]) for day in have}
        for work in split_work(spec, {day: regions for day, regions in lacking.items() if regions}, snapshots):
            jobs.append(_Training(partial(run_model, keep=kept), spec, *work, snapshots))
    for job, trained in workers.each("Training", jobs):
        own = keys[job.specs[0].name]
        new = [add(own[each.origin], each) for each in trained.outcomes]
        outcomes.fitted += trained.fitted
        store.cache.add([(own[each.origin], each.only(~each.failed)) for each in new if not each.failed.all()])
        release_memory(snapshots.size, collect=False)
    if snapshots.size > LARGE:
        workers.release()
    return outcomes


def _keys(spec: ModelSpec, plan: Plan, snapshots: Mapping[date, Packed]) -> dict[date, str]:
    """For each origin with data, a hash of all that the model's forecast depends on.

    Our own models read the data and never the origin, so two days of a week that knew the same share a forecast.
    """
    keys = {}
    identity = json.dumps([spec.name, spec.path, spec.settings, model_version(spec.cls)], sort_keys=True, default=str)
    for origin in plan.all_origins:
        if origin in snapshots:
            days = (origin, *training_days(spec, origin, snapshots[origin].calendar))
            inputs = [snapshots[day].digest if day in snapshots else "" for day in days]
            inputs += [spec.submissions.digest(origin)] if spec.submissions else []
            inputs += map(str, days) if spec.submissions or not spec.built_in else []
            keys[origin] = hashlib.sha256(repr((identity, inputs)).encode()).hexdigest()[:32]
    return keys
