"""Members' forecasts: from the cache where they are there, and otherwise from parallel jobs."""

import hashlib
import json
import sys
from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import date
from functools import partial

import numpy as np

from epiflow.features.packing import Packed
from epiflow.models.registry import BASELINE, ModelSpec
from epiflow.models.training import Fitted, Outcome, Trained, run_model, training_days
from epiflow.models.uncertainty.calibrated import LEVELS
from epiflow.pipeline.jobs import ModelJob, split_work
from epiflow.pipeline.plan import Plan
from epiflow.pipeline.snapshots import Snapshots
from epiflow.provenance import model_version
from epiflow.runtime.jobs import WorkerDied, Workers
from epiflow.store.store import Store


class Outcomes:
    """Members' outcomes by model, origin and region, and the `fitted` models of the origin that is kept."""

    def __init__(self) -> None:
        self.of: dict[tuple[str, date], dict[str, Outcome]] = defaultdict(dict)
        self.fitted: list[Fitted] = []
        self._paths: dict[tuple[str, date, tuple[str, ...]], np.ndarray] = {}

    def at(self, model: str, origins: Iterable[date]) -> list[Outcome]:
        """In order of origin and region."""
        return [outcome for origin in origins for _, outcome in sorted(self.of[model, origin].items())]

    def paths(self, model: str, origin: date, regions: tuple[str, ...], horizon: int) -> np.ndarray:
        """(horizon, regions), NaN where the model made no forecast."""
        if (model, origin, regions) not in self._paths:
            paths, made = np.full((horizon, len(regions)), np.nan), self.of[model, origin]
            for column, region in enumerate(regions):
                if (outcome := made.get(region)) and outcome.values is not None:
                    paths[:, column] = outcome.values
            self._paths[model, origin, regions] = paths
        return self._paths[model, origin, regions]

    def quantiles(self, model: str, origin: date, regions: tuple[str, ...], horizon: int) -> np.ndarray:
        """(horizon, regions, levels), NaN where the model gave none."""
        table = np.full((horizon, len(regions), len(LEVELS)), np.nan, "float32")
        for column, region in enumerate(regions):
            if (made := self.of[model, origin].get(region)) and made.quantiles is not None:
                table[:, column] = made.quantiles
        return table


class _Training(ModelJob):
    def lost(self, error: WorkerDied) -> Trained:
        cells = ((day, region) for day in self.origins for region in self.snapshots[day].narrow(self.regions).regions)
        return Trained([Outcome(day, region, note=str(error)) for day, region in cells])


def train_members(store: Store, plan: Plan, snapshots: Snapshots, workers: Workers, keep: bool = False) -> Outcomes:
    """Each job's results are cached as it ends, so a stopped run resumes. Failures are tried again.

    With `keep`, the last origin's fitted models come back too. The cache holds none, so that origin is always run.
    """
    outcomes, horizon = Outcomes(), plan.project.horizon
    keys = {name: _keys(spec, plan, snapshots.by_day) for name, spec in plan.specs.items()}
    owners = {key: (name, origin) for name in keys for origin, key in keys[name].items()}
    for key, region, path, note, tuned in store.cache.find(list(owners)):
        (name, origin), region = owners[key], sys.intern(region)
        outcomes.of[name, origin][region] = Outcome.unpacked(origin, region, path, horizon, note, sys.intern(tuned))

    jobs = []
    for name, spec in plan.specs.items():
        kept = plan.origins[-1] if keep and name in (*plan.members, BASELINE) else None
        have = {day: () if day == kept else outcomes.of[name, day] for day in keys[name]}
        lacking = {day: set(snapshots.by_day[day].regions).difference(have[day]) for day in have}
        for work in split_work(spec, {day: regions for day, regions in lacking.items() if regions}, snapshots):
            jobs.append(_Training(partial(run_model, keep=kept), spec, *work, snapshots))
    for job, trained in workers.each("Training", jobs):
        name = job.specs[0].name
        new = [
            each for each in trained.outcomes if outcomes.of[name, each.origin].setdefault(each.region, each) is each
        ]
        outcomes.fitted += trained.fitted
        made = (each for each in new if each.values is not None)
        store.cache.add([(keys[name][each.origin], each.region, each.packed(), each.note, each.tuned) for each in made])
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
