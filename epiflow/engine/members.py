"""The members' predictions: from the cache where they are there, and otherwise from parallel jobs."""

import hashlib
import json
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from typing import Any, Protocol, TypeVar

import numpy as np

from epiflow.core.prediction import Prediction
from epiflow.engine.plan import Plan
from epiflow.engine.snapshot_set import SnapshotSet
from epiflow.errors import listing
from epiflow.models.predictions import failed, joined, only
from epiflow.models.registry import BASELINE, ModelSpec
from epiflow.models.training import FittedModel, Trained, run_model, training_days
from epiflow.provenance import model_version
from epiflow.runtime.jobs import Job, Runner, WorkerDied
from epiflow.runtime.memory import LARGE, release_memory

T = TypeVar("T")
_MOST_JOBS = 64  # for one model: beyond that, regions share a job
_MOST_POOLED_JOBS = 16  # beyond that, refits do: each costs Prefect as much as a tenth of a fit
_MOST_SERIES = 15_000  # origins times regions, whose forecasts one job of a model without refits may hold in memory


class Cache(Protocol):
    """Keeps predictions under a hash of all that they depend on. One key may have several, for different series."""

    def find(self, keys: Sequence[str]) -> list[tuple[str, Prediction]]: ...

    def add(self, predictions: Sequence[tuple[str, Prediction]]) -> None: ...


class ModelJob(Job):
    """`function(spec, origins, regions, snapshots)`, where `snapshots` are those of the origins and training days."""

    def __init__(
        self, function: Callable[..., Any], spec: ModelSpec, origins: list[date], regions: list[str], known: SnapshotSet
    ) -> None:
        super().__init__(f"{spec.name}: {listing(regions, 2)}", partial(function, spec, origins, regions), [spec])
        self.spec = spec
        self.origins = origins
        self.regions = regions
        self.known = known

    def with_data(self) -> Callable[[], Any]:
        """The job with its regions' snapshots. A pooled model gets all that a day had, whichever origins share it."""
        training = (training_days(self.spec, day, self.known.calendar(day)) for day in self.origins)
        days = set(self.origins).union(*training)
        regions = None if self.spec.trait("pooled", False) else self.regions
        return partial(self.function, self.known.for_members(days, regions))  # type: ignore[call-arg]


class _TrainingJob(ModelJob):
    """A job that fits and predicts. If its worker dies, its model is left out of those origins."""

    def lost(self, error: WorkerDied) -> Trained:
        snapshots = self.known.for_members(self.origins, self.regions).values()
        return Trained([failed(self.spec.name, each, "worker-died", cause=str(error)) for each in snapshots])


def run_members(
    plan: Plan, snapshots: SnapshotSet, runner: Runner, cache: Cache | None = None, keep: bool = False
) -> Trained:
    """Each model's prediction from all the plan's origins that have a snapshot, in the series of that snapshot.

    Each job's results are cached as it ends, so a stopped run resumes. Failures are tried again.
    With `keep`, the last origin's fitted models come back too. The cache holds none, so that origin is always run.
    """
    specs = plan.lineup.specs
    keys = {name: _keys(spec, plan, snapshots, is_cached=cache is not None) for name, spec in specs.items()}
    parts = defaultdict[str, list[Prediction]](list)
    all_keys = [key for own in keys.values() for key in own.values()]
    for key, prediction in cache.find(all_keys) if cache else ():
        parts[key].append(_new_part(prediction, parts[key]))

    jobs = []
    for name, spec in specs.items():
        kept = plan.origins[-1] if keep and name in (*plan.lineup.members, BASELINE) else None
        days = {key: day for day, key in keys[name].items()}  # of those that share a key, the last
        wanted = {}
        for key, day in sorted(days.items(), key=lambda item: item[1]):
            cached = [] if day == kept else parts[key]
            if lacking := _lacking(snapshots.regions(day), cached):
                wanted[day] = lacking
        for origins, regions in _split_work(spec, wanted, snapshots):
            jobs.append(_TrainingJob(partial(run_model, keep=kept), spec, origins, regions, snapshots))

    fitted = list[FittedModel]()
    for job, trained in runner.each("Training", jobs):
        new = []
        for prediction in trained.predictions:
            key = keys[job.specs[0].name][prediction.origin]
            part = _new_part(prediction, parts[key])
            parts[key].append(part)
            series = snapshots.regions(prediction.origin)
            if not _lacking(series, parts[key]):  # at once, or every origin's quantiles would be held twice
                parts[key] = [joined(parts[key]).select(series)]
            new.append((key, only(part, ~part.is_left_out)))
        fitted += trained.fitted
        if cache:
            cache.add([(key, part) for key, part in new if part.series])
        release_memory(snapshots.size, collect=False)
    if snapshots.size > LARGE:
        runner.release()
    return Trained(list(_by_origin(keys, parts, plan, snapshots)), fitted)


def _by_origin(
    keys: Mapping[str, Mapping[date, str]], parts: dict[str, list[Prediction]], plan: Plan, snapshots: SnapshotSet
) -> Iterator[Prediction]:
    """Each model's whole prediction from each origin, from the `parts` under its key."""
    for name, own in keys.items():
        for day, key in own.items():
            whole = joined(parts[key]).select(snapshots.regions(day))
            parts[key] = [whole]  # the origins that share a key share its arrays
            yield replace(whole, model=name, target=plan.target.name, origin=day)


def _lacking(series: Sequence[str], parts: Sequence[Prediction]) -> set[str]:
    """The series that none of the `parts` has."""
    return set(series).difference(*(part.series for part in parts))


def _new_part(prediction: Prediction, parts: Sequence[Prediction]) -> Prediction:
    """The prediction for the series that none of the `parts` has."""
    if not parts:
        return prediction
    new = _lacking(prediction.series, parts)
    return only(prediction, np.array([name in new for name in prediction.series]))


def _keys(spec: ModelSpec, plan: Plan, snapshots: SnapshotSet, is_cached: bool) -> dict[date, str]:
    """For each origin with data, a hash of all that the model's forecast depends on.

    Our own models read the data and never the origin, so two days of a week that knew the same share a forecast.
    """
    version = model_version(spec.cls) if is_cached else ""
    identity = json.dumps([spec.name, spec.path, spec.settings, version], sort_keys=True, default=str)
    keys = {}
    for origin in filter(snapshots.__contains__, plan.all_origins):
        days = (origin, *training_days(spec, origin, plan.target.calendar))
        inputs = [snapshots.digest(day) if day in snapshots else "" for day in days]
        if spec.submissions:
            inputs.append(spec.submissions.digest(origin))
        if spec.submissions or not spec.built_in:
            inputs += map(str, days)
        keys[origin] = hashlib.sha256(repr((identity, inputs)).encode()).hexdigest()[:32]
    return keys


def _split_work(
    spec: ModelSpec, wanted: Mapping[date, set[str]], snapshots: SnapshotSet
) -> Iterator[tuple[list[date], list[str]]]:
    """The origins and regions of each job: a batch of regions, or for a pooled model of refits."""
    if not spec.trait("pooled", False):
        regions = sorted(set().union(*wanted.values()))
        for batch in _batches(regions, math.ceil(len(regions) / _MOST_JOBS)):
            yield [day for day in wanted if wanted[day].intersection(batch)], batch
        return
    is_fitted = spec.trait("refit_days", 1)
    fit_of = {day: training_days(spec, day, snapshots.calendar(day)) if is_fitted else None for day in wanted}
    fits = list(dict.fromkeys(fit_of.values()))
    for shared in _batches(fits, math.ceil(len(fits) / _MOST_POOLED_JOBS)):
        days = [day for day in wanted if fit_of[day] in shared]
        regions = sorted(set().union(*map(snapshots.regions, days)))
        for origins in _batches(days, len(days) if is_fitted else math.ceil(_MOST_SERIES / len(regions))):
            yield origins, regions


def _batches(items: list[T], size: int) -> list[list[T]]:
    return [items[start : start + size] for start in range(0, len(items), size or 1)]
