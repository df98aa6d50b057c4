"""Running a model over many origins, so that each gets the forecast it would get alone."""

import traceback
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any, TypeVar

import numpy as np

from epiflow.features.packing import Packed
from epiflow.features.snapshot import Snapshot
from epiflow.models.registry import ModelSpec
from epiflow.periods import Calendar

T = TypeVar("T")

_TUNE_DAYS = 84


@dataclass(frozen=True, slots=True)
class Outcome:
    """One model's forecast for one region and origin. Without `values` it failed, and `note` says why."""

    origin: date
    region: str
    values: np.ndarray | None = None
    note: str = ""
    tuned: Mapping[str, Any] = field(default_factory=dict)
    trace: str = ""


def training_days(spec: ModelSpec, origin: date, period: int) -> tuple[date, date]:
    """The days whose snapshots an origin's model is tuned and fitted on: the latest of fixed grids."""
    if spec.trained_on and spec.trained_on <= origin:
        return spec.trained_on, spec.trained_on
    every = spec.trait("refit_days", 1) or 1
    refit = Calendar(every).last_ended(origin) if every > period else origin
    if not spec.trait("tune", None):
        return refit, refit
    return Calendar(spec.trait("tune_days", _TUNE_DAYS)).last_ended(refit), refit


def run_model(
    spec: ModelSpec, origins: Sequence[date], regions: Sequence[str], snapshots: Mapping[date, Snapshot]
) -> list[Outcome]:
    """Forecast `regions` at each origin. `snapshots` also has those training days on which there was data."""
    outcomes: list[Outcome] = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a library's doubts about one fit among thousands help nobody
        for _, views in groups_of(spec, regions, snapshots):
            outcomes.extend(_run_group(spec, [day for day in origins if views[day].regions], views))
    return outcomes


def on_unpacked(
    function: Callable[..., T],
    spec: ModelSpec,
    origins: Sequence[date],
    regions: Sequence[str],
    snapshots: Mapping[date, Packed],
    *extra: object,
) -> T:
    """A worker's way into `run_model` and its like."""
    return function(spec, origins, regions, {day: each.unpack() for day, each in snapshots.items()}, *extra)


def quietly(function: Callable[[], T]) -> T:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return function()


def groups_of(
    spec: ModelSpec, regions: Sequence[str], snapshots: Mapping[date, Snapshot]
) -> Iterator[tuple[Sequence[str], dict[date, Snapshot]]]:
    """The regions that one instance of the model serves, and their snapshots."""
    for group in [regions] if spec.trait("pooled", False) else [[region] for region in regions]:
        yield group, {day: snapshot.select(group) for day, snapshot in snapshots.items()}


class Trainer:
    """Fits a model for an origin, given the snapshots of its regions, and tunes once per tuning day."""

    def __init__(self, spec: ModelSpec, views: Mapping[date, Snapshot]) -> None:
        self.spec, self.views, self.needed = spec, views, spec.trait("min_history", 1)
        self.enough = {day for day, view in views.items() if view.observed.any(axis=1).sum() >= self.needed}
        self._tuned: dict[date | None, dict[str, Any]] = {None: {}}

    def days(self, origin: date) -> tuple[date | None, date]:
        """The days to tune and to fit on. A young series goes untuned, and cannot wait for the refit grid.

        Nor can a pooled model that has gained a region.
        """
        tune, refit = training_days(self.spec, origin, self.views[origin].period)
        tunes = self.spec.trait("tune", None) and tune in self.enough
        fits = refit in self.enough and self.views[refit].regions == self.views[origin].regions
        return tune if tunes else None, refit if fits else origin

    def fit(self, origin: date, tuned: Mapping[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """The fitted model, and the settings that tuning chose. `tuned` gives them, where they are known."""
        tune_on, fit_on = self.days(origin)
        if tuned:
            self._tuned[tune_on] = dict(tuned)
        if tune_on and tune_on not in self._tuned:
            self._tuned[tune_on] = self.spec.build().tune(self.views[tune_on])
        model = self.spec.build(**self._tuned[tune_on])
        model.fit(self.views[fit_on])
        return model, self._tuned[tune_on]


def _run_group(spec: ModelSpec, origins: Sequence[date], views: Mapping[date, Snapshot]) -> Iterator[Outcome]:
    trainer, batches = Trainer(spec, views), defaultdict(list)
    for origin in origins:
        if origin not in trainer.enough:
            yield from _failed(views[origin], f"it needs {trainer.needed} reported periods")
            continue
        tune_on, fit_on = trainer.days(origin)
        batches[tune_on, spec.trait("refit_days", 1) and fit_on, views[origin].regions].append(views[origin])

    for batch in batches.values():
        try:
            model, tuned = trainer.fit(batch[0].origin)
        except Exception as error:
            for snapshot in batch:
                yield from _crashed(snapshot, error)
        else:
            yield from predict(model, batch, tuned)


def predict(model: Any, batch: Sequence[Snapshot], tuned: Mapping[str, Any]) -> list[Outcome]:
    try:
        forecast = model.predict(batch)
        values = np.asarray(forecast.values, dtype=float)
        shape = (len(batch), batch[0].horizon, len(batch[0].regions))
        if values.shape != shape:
            raise ValueError(f"its forecast has the shape {values.shape}, not (snapshots, horizon, regions)")
    except Exception as error:
        if len(batch) == 1:
            return _crashed(batch[0], error)
        # One origin's fault must not cost the others, which would have succeeded alone.
        return [outcome for snapshot in batch for outcome in predict(model, [snapshot], tuned)]

    outcomes = []
    for snapshot, paths, note in zip(batch, values, forecast.notes or [""] * len(batch), strict=True):
        for region, path in zip(snapshot.regions, paths.T, strict=True):
            if np.isfinite(path).all():
                remark = note or ("went below 0 and was held there" if (path < 0).any() else "")
                outcomes.append(Outcome(snapshot.origin, region, path.clip(0), remark, tuned))
            else:
                outcomes.append(Outcome(snapshot.origin, region, note="its forecast is not finite"))
    return outcomes


def _crashed(snapshot: Snapshot, error: Exception) -> list[Outcome]:
    cause = f"{type(error).__name__}: {str(error).strip().partition(chr(10))[0]}"
    return _failed(snapshot, cause, "".join(traceback.format_exception(error)))


def _failed(snapshot: Snapshot, cause: str, trace: str = "") -> list[Outcome]:
    return [Outcome(snapshot.origin, region, note=cause, trace=trace) for region in snapshot.regions]
