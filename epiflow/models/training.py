"""Running a model over many origins, so that each gets the forecast it would get alone."""

import json
import sys
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import lru_cache
from itertools import chain, groupby, islice
from typing import Any, NamedTuple, TypeVar

import cloudpickle
import numpy as np

from epiflow.core.calendar import Calendar
from epiflow.core.finding import Finding, Severity
from epiflow.core.prediction import Prediction
from epiflow.core.snapshot import Snapshot
from epiflow.models.predictions import crashed, failed, joined, predict_from
from epiflow.models.registry import ModelSpec

T = TypeVar("T")
_TUNE_DAYS = 84  # twelve weeks: tuning is slow, and its result changes little
_MOST_VALUES = 4_000_000  # of the snapshots that are predicted from at once
_INSTALLED = ("sklearn.", "xgboost.")  # wherever epiflow is
_HELD = 2  # snapshots: an origin's, and that of its refit


class FittedModel(NamedTuple):
    """A model for some series, pickled where it was fitted. If that failed, `pickle` is None and `error` says why."""

    name: str
    series: Sequence[str]
    pickle: bytes | None
    error: str = ""


class Trained:
    """A prediction from each origin, and the `fitted` models of the origin that is kept."""

    def __init__(self, predictions: Sequence[Prediction] = (), fitted: Sequence[FittedModel] = ()) -> None:
        self.predictions = list(predictions)
        self.fitted = list(fitted)


def training_days(spec: ModelSpec, origin: date, calendar: Calendar) -> tuple[date, date]:
    """The days whose snapshots an origin's model is tuned and fitted on: the latest of fixed grids."""
    if spec.trained_on and spec.trained_on <= origin:
        return spec.trained_on, spec.trained_on
    every = spec.trait("refit_days", 1) or 1
    refit = Calendar(every).last_ended(origin) if every > calendar.days else origin
    if not spec.trait("tune", None):
        return refit, refit
    return Calendar(spec.trait("tune_days", _TUNE_DAYS) or 1).last_ended(refit), refit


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
    by_origin = defaultdict[date, list[Prediction]](list)
    fitted = list[FittedModel]()
    with warnings.catch_warnings(action="ignore"):  # a library's doubts about one fit among thousands help nobody
        for own_snapshots, own_origins in _groups(spec, origins, regions, snapshots):
            trainer = Trainer(spec, own_snapshots)
            for prediction in trainer.predict(own_origins, keep):
                by_origin[prediction.origin].append(prediction)
            fitted += trainer.kept
    return Trained([joined(parts) for parts in by_origin.values()], fitted)


def without_warnings(function: Callable[[], T]) -> T:
    with warnings.catch_warnings(action="ignore"):
        return function()


def _groups(
    spec: ModelSpec, origins: Sequence[date], regions: Sequence[str], snapshots: Mapping[date, Snapshot]
) -> Iterator[tuple[Mapping[date, Snapshot], Sequence[date]]]:
    """The snapshots and origins of each group of series that the model is given together."""
    if spec.trait("pooled", False):
        yield _InSortedRegions(snapshots), origins
        return
    whole = dict(snapshots)
    for region in regions:
        own = {day: each.select([region]) for day, each in whole.items()}
        yield own, [day for day in origins if own[day].regions]


class _InSortedRegions(Mapping[date, Snapshot]):
    """Makes each day's snapshot when it is asked for, and holds only the latest."""

    def __init__(self, snapshots: Mapping[date, Snapshot]) -> None:
        def made(day: date) -> Snapshot:
            snapshot = snapshots[day]
            return snapshot.select(sorted(snapshot.regions))

        self._snapshots = snapshots
        self._made = lru_cache(_HELD)(made)

    def __getitem__(self, day: date) -> Snapshot:
        return self._made(day)

    def __iter__(self) -> Iterator[date]:
        return iter(self._snapshots)

    def __len__(self) -> int:
        return len(self._snapshots)


class Trainer:
    """Fits a model to one group of series, once for all the origins that share a fit, and tunes once per tuning day."""

    def __init__(self, spec: ModelSpec, snapshots: Mapping[date, Snapshot]) -> None:
        self.spec = spec
        self.snapshots = snapshots
        self.kept: list[FittedModel] = []
        self._min_history = spec.trait("min_history", 1)
        self._tuned: dict[date | None, dict[str, Any]] = {None: {}}
        self._regions: dict[date, tuple[str, ...] | None] = {}

    def fit(self, origin: date) -> tuple[Any, dict[str, Any]]:
        """The fitted model, and the settings that tuning chose."""
        tune_on, fit_on = self._days(origin)
        if tune_on and tune_on not in self._tuned:
            settings = self.spec.build().tune(self.snapshots[tune_on])
            if not isinstance(settings, Mapping):
                raise TypeError(f"its `tune` should return a dict of settings, and gave {type(settings).__name__}")
            self._tuned[tune_on] = dict(settings)
        model = self.spec.build(**self._tuned[tune_on])
        model.fit(self.snapshots[fit_on])
        return model, self._tuned[tune_on]

    def predict(self, origins: Sequence[date], keep: date | None = None) -> Iterator[Prediction]:
        """A prediction from each of the rising origins. The model of the origin `keep` is added to `kept`."""
        for fit, days in groupby(origins, self._fit_of):
            snapshots = (self.snapshots[day] for day in days)
            if fit is None:
                yield from (failed(self.spec.name, each, "too-short", needed=self._min_history) for each in snapshots)
            else:
                yield from self._from_one_fit(snapshots, keep)

    def _regions_on(self, day: date) -> tuple[str, ...] | None:
        """The day's regions, or None if it has less history than the model needs."""
        if day not in self._regions:
            snapshot = self.snapshots.get(day)
            is_enough = snapshot and snapshot.observed.any(axis=1).sum() >= self._min_history
            self._regions[day] = snapshot.regions if snapshot and is_enough else None
        return self._regions[day]

    def _days(self, origin: date) -> tuple[date | None, date]:
        """The days to tune and to fit on. A young series goes untuned, and cannot wait for the refit grid.

        Nor can a pooled model that has gained or lost a region.
        """
        tune_on, refit_on = training_days(self.spec, origin, self.snapshots[origin].calendar)
        can_tune = self.spec.trait("tune", None) and self._regions_on(tune_on) is not None
        can_wait = self._regions_on(refit_on) == self.snapshots[origin].regions
        return tune_on if can_tune else None, refit_on if can_wait else origin

    def _fit_of(self, origin: date) -> object:
        """What the origins that share a fit have in common, or None if there can be no fit."""
        regions = self._regions_on(origin)
        if regions is None:
            return None
        tune_on, fit_on = self._days(origin)
        return tune_on, fit_on if self.spec.trait("refit_days", 1) else None, regions

    def _from_one_fit(self, snapshots: Iterator[Snapshot], keep: date | None) -> Iterator[Prediction]:
        name, first = self.spec.name, next(snapshots)
        snapshots = chain([first], snapshots)
        try:
            model, settings = self.fit(first.origin)
        except Exception as error:
            yield from [crashed(name, each, error) for each in snapshots]
            return
        tuning = _tuning(name, first.regions, settings)
        batch_size = max(_MOST_VALUES // first.values.size, 1)
        while batch := list(islice(snapshots, batch_size)):
            if keep in [each.origin for each in batch]:
                self.kept.append(_pickled(self.spec, first.regions, model))
            yield from (replace(each, findings=each.findings + tuning) for each in predict_from(name, model, batch))


def _tuning(name: str, series: tuple[str, ...], settings: Mapping[str, Any]) -> tuple[Finding, ...]:
    """What tuning chose, if anything. It is only shown: no model is built from it."""
    if not settings:
        return ()
    plain = json.loads(json.dumps(settings, skipkeys=True, default=_plain))
    return (Finding("tuned", Severity.ROUTINE, len(series), series, details={"model": name, "settings": plain}),)


def _plain(value: object) -> object:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)


def _pickled(spec: ModelSpec, series: Sequence[str], model: object) -> FittedModel:
    try:
        is_installed = spec.built_in or spec.cls.__module__.startswith(_INSTALLED)
        if not is_installed:  # a process that loads it may not have the user's file
            cloudpickle.register_pickle_by_value(sys.modules[spec.cls.__module__])
        return FittedModel(spec.name, series, cloudpickle.dumps(model))
    except Exception as error:
        return FittedModel(spec.name, series, None, f"{type(error).__name__}: {error}")
