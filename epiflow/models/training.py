"""Running a model over many origins, so that each gets the forecast it would get alone."""

import json
import sys
import traceback
import warnings
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple, TypeVar

import cloudpickle
import numpy as np

from epiflow.features.snapshot import Snapshot
from epiflow.models.registry import ModelSpec
from epiflow.models.uncertainty.calibrated import LEVELS, MEDIAN
from epiflow.periods import Calendar

T = TypeVar("T")
_SAME = 0.01  # the relative difference up to which a value is taken for its median

_TUNE_DAYS = 84


@dataclass(frozen=True, slots=True)
class Outcome:
    """One model's forecast for one region and origin. Without `values` it failed, and `note` says why.

    `tuned` describes the settings that tuning chose, as JSON. No model is built from it.
    """

    origin: date
    region: str
    values: np.ndarray | None = None
    note: str = ""
    tuned: str = "{}"
    trace: str = ""
    quantiles: np.ndarray | None = None  # (horizon, levels), if the model gives its own

    def packed(self) -> np.ndarray:
        """The values, then any quantiles, for the cache."""
        assert self.values is not None
        return self.values if self.quantiles is None else np.r_[self.values, self.quantiles.ravel()]

    @staticmethod
    def unpacked(origin: date, region: str, numbers: np.ndarray, horizon: int, note: str, tuned: str) -> "Outcome":
        quantiles = numbers[horizon:].astype("float32").reshape(horizon, -1) if len(numbers) > horizon else None
        return Outcome(origin, region, numbers[:horizon].copy(), note, tuned, quantiles=quantiles)


class Fitted(NamedTuple):
    """A model for some regions, pickled where it was fitted. If that failed, `model` is the reason."""

    name: str
    regions: Sequence[str]
    model: bytes | str


class Trained:
    """The result of `run_model`."""

    def __init__(self, outcomes: Sequence[Outcome] = ()) -> None:
        self.outcomes, self.fitted = list(outcomes), list[Fitted]()


def training_days(spec: ModelSpec, origin: date, calendar: Calendar) -> tuple[date, date]:
    """The days whose snapshots an origin's model is tuned and fitted on: the latest of fixed grids."""
    if spec.trained_on and spec.trained_on <= origin:
        return spec.trained_on, spec.trained_on
    every = spec.trait("refit_days", 1) or 1
    refit = Calendar(every).last_ended(origin) if every > calendar.days else origin
    if not spec.trait("tune", None):
        return refit, refit
    return Calendar(spec.trait("tune_days", _TUNE_DAYS)).last_ended(refit), refit


def run_model(
    spec: ModelSpec,
    origins: Sequence[date],
    regions: Sequence[str],
    snapshots: Mapping[date, Snapshot],
    keep: date | None = None,
) -> Trained:
    """Forecast at each origin, and `keep` the fitted models of one. `snapshots` also has the training days with data.

    A regional model forecasts each of `regions`, and a pooled one all that an origin has.
    """
    trained = Trained()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a library's doubts about one fit among thousands help nobody
        for group in [None] if spec.trait("pooled", False) else [[region] for region in regions]:
            views = {day: each.select(group or sorted(each.regions)) for day, each in snapshots.items()}
            _run_group(Trainer(spec, views), [day for day in origins if views[day].regions], keep, trained)
    return trained


def on_unpacked(function: Callable[..., T], *arguments: Any) -> T:
    """A worker's way into `run_model` and its like, whose last argument has come as `Packed` snapshots by day."""
    return function(*arguments[:-1], {day: each.unpack() for day, each in arguments[-1].items()})


def quietly(function: Callable[[], T]) -> T:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return function()


class Trainer:
    """Fits a model for an origin, given the snapshots of its regions, and tunes once per tuning day."""

    def __init__(self, spec: ModelSpec, views: Mapping[date, Snapshot]) -> None:
        self.spec, self.views, self.needed = spec, views, spec.trait("min_history", 1)
        self.enough = {day for day, view in views.items() if view.observed.any(axis=1).sum() >= self.needed}
        self._tuned: dict[date | None, dict[str, Any]] = {None: {}}

    def days(self, origin: date) -> tuple[date | None, date]:
        """The days to tune and to fit on. A young series goes untuned, and cannot wait for the refit grid.

        Nor can a pooled model that has gained or lost a region.
        """
        tune, refit = training_days(self.spec, origin, self.views[origin].calendar)
        tunes = self.spec.trait("tune", None) and tune in self.enough
        fits = refit in self.enough and self.views[refit].regions == self.views[origin].regions
        return tune if tunes else None, refit if fits else origin

    def fit(self, origin: date) -> tuple[Any, dict[str, Any]]:
        """The fitted model, and the settings that tuning chose."""
        tune_on, fit_on = self.days(origin)
        if tune_on and tune_on not in self._tuned:
            self._tuned[tune_on] = self.spec.build().tune(self.views[tune_on])
        model = self.spec.build(**self._tuned[tune_on])
        model.fit(self.views[fit_on])
        return model, self._tuned[tune_on]


def _run_group(trainer: Trainer, origins: Sequence[date], keep: date | None, trained: Trained) -> None:
    """Origins that share a fit are predicted in one batch."""
    spec, views, batches = trainer.spec, trainer.views, defaultdict(list)
    for origin in origins:
        if origin in trainer.enough:
            tune_on, fit_on = trainer.days(origin)
            batches[tune_on, spec.trait("refit_days", 1) and fit_on, views[origin].regions].append(origin)
        else:
            trained.outcomes += _failed(views[origin], f"it needs {trainer.needed} reported periods")

    for (*_, regions), batch in batches.items():
        try:
            model, tuned = trainer.fit(batch[0])
        except Exception as error:
            trained.outcomes += [outcome for origin in batch for outcome in _crashed(views[origin], error)]
            continue
        if keep in batch:
            trained.fitted.append(Fitted(spec.name, regions, _pickled(spec, model)))
        described = json.dumps(tuned, skipkeys=True, default=_plain)
        trained.outcomes += predict(model, [views[origin] for origin in batch], described)


def _plain(value: object) -> object:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)


def _pickled(spec: ModelSpec, model: object) -> bytes | str:
    try:
        if not spec.built_in:  # a process that loads it may not have the user's file
            cloudpickle.register_pickle_by_value(sys.modules[spec.cls.__module__])
        return cloudpickle.dumps(model)
    except Exception as error:
        return f"{type(error).__name__}: {error}"


def predict(model: Any, batch: Sequence[Snapshot], tuned: str = "{}") -> list[Outcome]:
    try:
        forecast = model.predict(batch)
        values = np.asarray(forecast.values, dtype=float)
        shape = (len(batch), batch[0].horizon, len(batch[0].regions))
        if values.shape != shape:
            raise ValueError(f"its forecast has the shape {values.shape}, not (snapshots, horizon, regions)")
        quantiles = _quantiles_of(forecast, shape)
    except Exception as error:
        if len(batch) == 1:
            return _crashed(batch[0], error)
        # One origin's fault must not cost the others, which would have succeeded alone.
        return [outcome for snapshot in batch for outcome in predict(model, [snapshot], tuned)]

    outcomes, absence = [], getattr(model, "absence", "its forecast is not finite")
    for at, (snapshot, note) in enumerate(zip(batch, forecast.notes or [""] * len(batch), strict=True)):
        for column, (region, path) in enumerate(zip(snapshot.regions, values[at].T, strict=True)):
            own = None if quantiles is None else quantiles[at, :, column]
            outcomes.append(_checked(Outcome(snapshot.origin, region, path, note, tuned, quantiles=own), absence))
    return outcomes


def _checked(made: Outcome, absence: str) -> Outcome:
    """Not negative, and left out for `absence` unless finite. Quantiles that are all equal say no more than a point."""
    assert made.values is not None
    values, quantiles, note = made.values.clip(0), made.quantiles, made.note
    if not (np.isfinite(made.values).all() and (quantiles is None or np.isfinite(quantiles).all())):
        return Outcome(made.origin, made.region, note=absence)
    if (made.values < 0).any():
        note = note or "went below 0 and was held there"
    if quantiles is not None:
        if not np.allclose(values, quantiles[:, MEDIAN], rtol=_SAME):
            note = note or "gave values other than its quantiles' medians, which were used instead"
        values, quantiles = quantiles[:, MEDIAN].astype(float), quantiles if np.ptp(quantiles, axis=1).any() else None
    return Outcome(made.origin, made.region, values, note, made.tuned, quantiles=quantiles)


def _quantiles_of(forecast: Any, shape: tuple[int, ...]) -> np.ndarray | None:
    """In order, and not negative."""
    if getattr(forecast, "quantiles", None) is None:
        return None
    if (quantiles := np.asarray(forecast.quantiles, dtype="float32")).shape != (*shape, len(LEVELS)):
        raise ValueError(f"its quantiles have the shape {quantiles.shape}, not (snapshots, horizon, regions, 23)")
    return np.sort(quantiles.clip(0))


def _crashed(snapshot: Snapshot, error: Exception) -> list[Outcome]:
    cause = f"{type(error).__name__}: {str(error).strip().partition(chr(10))[0]}"
    return _failed(snapshot, cause, "".join(traceback.format_exception(error)))


def _failed(snapshot: Snapshot, cause: str, trace: str = "") -> list[Outcome]:
    return [Outcome(snapshot.origin, region, note=cause, trace=trace) for region in snapshot.regions]
