"""Running a model over many origins, so that each gets the forecast it would get alone."""

import traceback
import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np

from epiflow.features.snapshot import Snapshot
from epiflow.models.registry import ModelSpec
from epiflow.periods import Calendar

_TUNE_DAYS = 84


@dataclass(frozen=True)
class Outcome:
    """One model's forecast for one region and origin. Without `values` it failed, and `note` says why."""

    origin: date
    region: str
    values: np.ndarray | None = None
    note: str = ""
    tuned: Mapping[str, Any] = field(default_factory=dict)
    trace: str = ""


def training_days(model: Any, origin: date, period: int) -> tuple[date, date]:
    """The days whose snapshots an origin's model is tuned and fitted on: the latest of fixed grids."""
    every = getattr(model, "refit_days", 1) or 1
    refit = Calendar(every).last_ended(origin) if every > period else origin
    if not hasattr(model, "tune"):
        return refit, refit
    return Calendar(getattr(model, "tune_days", _TUNE_DAYS)).last_ended(refit), refit


def run_model(
    spec: ModelSpec, origins: Sequence[date], regions: Sequence[str], snapshots: Mapping[date, Snapshot]
) -> list[Outcome]:
    """Forecast `regions` at each origin. `snapshots` also has those training days on which there was data."""
    model = spec.build()
    groups = [regions] if getattr(model, "pooled", False) else [[region] for region in regions]
    outcomes: list[Outcome] = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a library's doubts about one fit among thousands help nobody
        for group in groups:
            views = {day: snapshot.select(group) for day, snapshot in snapshots.items()}
            outcomes.extend(_run_group(spec, [day for day in origins if views[day].regions], views))
    return outcomes


def _run_group(spec: ModelSpec, origins: Sequence[date], views: Mapping[date, Snapshot]) -> Iterator[Outcome]:
    model = spec.build()
    needed = getattr(model, "min_history", 1)
    enough = {day for day, view in views.items() if view.observed.any(axis=1).sum() >= needed}

    batches = defaultdict(list)
    for origin in origins:
        if origin not in enough:
            yield from _failed(views[origin], f"it needs {needed} reported periods")
            continue
        tune, refit = training_days(model, origin, views[origin].period)
        fit_on: date | None = refit if refit in enough else origin  # a young series cannot wait for the grid
        if getattr(model, "refit_days", 1) is None:
            fit_on = None
        tune_on = tune if hasattr(model, "tune") and tune in enough else None
        batches[tune_on, fit_on, views[origin].regions].append(views[origin])

    tuned: dict[date | None, dict[str, Any]] = {None: {}}
    for (tune_on, fit_on, _), batch in batches.items():
        try:
            if tune_on is not None and tune_on not in tuned:
                tuned[tune_on] = spec.build().tune(views[tune_on])
            fitted = spec.build(**tuned[tune_on])
            fitted.fit(views[fit_on] if fit_on else batch[0])
        except Exception as error:
            for snapshot in batch:
                yield from _crashed(snapshot, error)
        else:
            yield from _predict(fitted, batch, tuned[tune_on])


def _predict(model: Any, batch: Sequence[Snapshot], tuned: Mapping[str, Any]) -> list[Outcome]:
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
        return [outcome for snapshot in batch for outcome in _predict(model, [snapshot], tuned)]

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
