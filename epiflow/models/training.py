"""Running a model over many origins, so that each gets the forecast it would get alone."""

import json
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import date
from functools import lru_cache
from itertools import chain, groupby, islice
from typing import Any, NamedTuple, TypeVar

import cloudpickle
import numpy as np

from epiflow.core.calendar import Calendar
from epiflow.core.snapshot import Snapshot
from epiflow.errors import plural
from epiflow.models.outcomes import Outcome, crash, failure, predict
from epiflow.models.registry import ModelSpec

T = TypeVar("T")

_TUNE_DAYS = 84
_MOST_VALUES = 4_000_000  # of the snapshots that are predicted from at once
_HELD = 2  # snapshots: an origin's, and that of its refit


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
    with warnings.catch_warnings(action="ignore"):  # a library's doubts about one fit among thousands help nobody
        if spec.trait("pooled", False):
            views = _LazySnapshots(snapshots, lambda each: each.select(sorted(each.regions)))
            _run_group(Trainer(spec, views), origins, keep, trained)
        else:
            whole = dict(snapshots)
            for region in regions:
                own = {day: each.select([region]) for day, each in whole.items()}
                _run_group(Trainer(spec, own), [day for day in origins if own[day].regions], keep, trained)
    return trained


def on_unpacked(function: Callable[..., T], *arguments: Any) -> T:
    """Call `run_model` or its like in a worker, whose last argument has come as `Packed` snapshots by day."""
    return function(*arguments[:-1], _LazySnapshots(arguments[-1], lambda each: each.unpack()))


class _LazySnapshots(Mapping[date, Snapshot]):
    """Makes each day's snapshot from another form when it is asked for, and holds only the latest."""

    def __init__(self, sources: Mapping[date, Any], make: Callable[[Any], Snapshot]) -> None:
        self._sources, self._of_day = sources, lru_cache(_HELD)(lambda day: make(sources[day]))

    def __getitem__(self, day: date) -> Snapshot:
        return self._of_day(day)

    def __iter__(self) -> Iterator[date]:
        return iter(self._sources)

    def __len__(self) -> int:
        return len(self._sources)


def without_warnings(function: Callable[[], T]) -> T:
    with warnings.catch_warnings(action="ignore"):
        return function()


class Trainer:
    """Fits a model for an origin, given the snapshots of its regions, and tunes once per tuning day."""

    def __init__(self, spec: ModelSpec, views: Mapping[date, Snapshot]) -> None:
        self.spec, self.views, self.needed = spec, views, spec.trait("min_history", 1)
        self._tuned: dict[date | None, dict[str, Any]] = {None: {}}
        self._regions: dict[date, tuple[str, ...] | None] = {}

    def regions_on(self, day: date) -> tuple[str, ...] | None:
        """The day's regions, or None if it has less history than the model needs."""
        if day not in self._regions:
            view = self.views.get(day)
            self._regions[day] = view.regions if view and view.observed.any(axis=1).sum() >= self.needed else None
        return self._regions[day]

    def days(self, origin: date) -> tuple[date | None, date]:
        """The days to tune and to fit on. A young series goes untuned, and cannot wait for the refit grid.

        Nor can a pooled model that has gained or lost a region.
        """
        tune, refit = training_days(self.spec, origin, self.views[origin].calendar)
        tunes = self.spec.trait("tune", None) and self.regions_on(tune) is not None
        fits = self.regions_on(refit) == self.views[origin].regions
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
    spec, views = trainer.spec, trainer.views

    def fit_of(origin: date) -> object:
        if (regions := trainer.regions_on(origin)) is None:
            return None
        tune_on, fit_on = trainer.days(origin)
        return tune_on, spec.trait("refit_days", 1) and fit_on, regions

    for fit, days in groupby(origins, fit_of):
        own = (views[day] for day in days)
        if fit is None:
            cause = f"it needs {plural(trainer.needed, 'reported period')}"
            trained.outcomes += [failure(each.origin, each.regions, each.horizon, cause) for each in own]
        else:
            _run_fit(trainer, next(own), own, keep, trained)


def _run_fit(
    trainer: Trainer, first: Snapshot, others: Iterator[Snapshot], keep: date | None, trained: Trained
) -> None:
    """Fit once, and predict in batches from all the origins that share that fit."""
    size, snapshots = max(_MOST_VALUES // first.values.size, 1), chain([first], others)
    try:
        model, tuned = trainer.fit(first.origin)
    except Exception as error:
        trained.outcomes += [crash(each, error) for each in snapshots]
        return
    described = json.dumps(tuned, skipkeys=True, default=_plain)
    while batch := list(islice(snapshots, size)):
        if keep in [each.origin for each in batch]:
            trained.fitted.append(Fitted(trainer.spec.name, first.regions, _pickled(trainer.spec, model)))
        trained.outcomes += predict(model, batch, described)


def _plain(value: object) -> object:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)


def _pickled(spec: ModelSpec, model: object) -> bytes | str:
    try:
        if not spec.built_in:  # a process that loads it may not have the user's file
            cloudpickle.register_pickle_by_value(sys.modules[spec.cls.__module__])
        return cloudpickle.dumps(model)
    except Exception as error:
        return f"{type(error).__name__}: {error}"
