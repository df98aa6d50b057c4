"""What a model gave, checked: its forecasts by region, and why any is lacking."""

import traceback
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import compress
from typing import Any

import numpy as np

from epiflow.core.levels import LEVELS, MEDIAN
from epiflow.core.snapshot import Snapshot

_SAME = 0.01  # the relative difference up to which a value is taken for its median


@dataclass(frozen=True, slots=True)
class Outcome:
    """One model's forecast from one origin, for some regions.

    Attributes:
        values: (regions, horizon), NaN where it failed.
        notes: for each region, why it failed, what else the user should know, or "".
        quantiles: (regions, horizon, levels), if the model gives its own. NaN where they say no more than a point.
        tuned: the settings that tuning chose, as JSON. No model is built from it.
    """

    origin: date
    regions: Sequence[str]
    values: np.ndarray
    notes: Sequence[str]
    quantiles: np.ndarray | None = None
    tuned: str = "{}"
    trace: str = ""

    @property
    def failed(self) -> np.ndarray:
        return np.isnan(self.values[:, 0])

    def only(self, kept: np.ndarray) -> "Outcome":
        if kept.all():
            return self
        regions, notes = (list(compress(each, kept)) for each in (self.regions, self.notes))
        quantiles = None if self.quantiles is None else self.quantiles[kept]
        return replace(self, regions=regions, values=self.values[kept], notes=notes, quantiles=quantiles)


def failure(origin: date, regions: Sequence[str], horizon: int, cause: str, trace: str = "") -> Outcome:
    return Outcome(origin, regions, np.full((len(regions), horizon), np.nan), [cause] * len(regions), trace=trace)


def crash(snapshot: Snapshot, error: Exception) -> Outcome:
    cause = f"{type(error).__name__}: {str(error).strip().partition(chr(10))[0]}"
    return failure(
        snapshot.origin, snapshot.regions, snapshot.horizon, cause, "".join(traceback.format_exception(error))
    )


def predict(model: Any, batch: Sequence[Snapshot], tuned: str = "{}") -> list[Outcome]:
    """The model's checked outcome for each snapshot. An exception becomes a failed outcome."""
    try:
        forecast = model.predict(batch)
        values = np.asarray(forecast.values, dtype=float)
        shape = (len(batch), batch[0].horizon, len(batch[0].regions))
        if values.shape != shape:
            raise ValueError(f"its forecast has the shape {values.shape}, not (snapshots, horizon, regions)")
        quantiles = _quantiles_of(forecast, shape)
    except Exception as error:
        if len(batch) == 1:
            return [crash(batch[0], error)]
        # One origin's fault must not cost the others, which would have succeeded alone.
        return [outcome for snapshot in batch for outcome in predict(model, [snapshot], tuned)]

    outcomes, absence = [], getattr(model, "absence", "its forecast is not finite")
    for at, (snapshot, note) in enumerate(zip(batch, forecast.notes or [""] * len(batch), strict=True)):
        notes = list(note) if isinstance(note, list) else [note or ""] * len(snapshot.regions)
        own = None if quantiles is None else quantiles[at].transpose(1, 0, 2).copy()
        outcomes.append(_checked(Outcome(snapshot.origin, snapshot.regions, values[at].T, notes, own, tuned), absence))
    return outcomes


def _checked(made: Outcome, absence: str) -> Outcome:
    """The outcome with negative values held at 0. A region that is not finite fails, with the note `absence`."""
    values, quantiles, notes = np.ascontiguousarray(made.values.clip(0)), made.quantiles, list(made.notes)
    finite = np.isfinite(made.values).all(axis=1)
    remarks = {"went below 0 and was held there": (made.values < 0).any(axis=1)}
    if quantiles is not None:
        finite &= np.isfinite(quantiles).all(axis=(1, 2))
        with np.errstate(invalid="ignore"):
            differs = ~np.isclose(values, quantiles[..., MEDIAN], rtol=_SAME).all(axis=1)
        remarks["gave values other than its quantiles' medians, which were used instead"] = differs
        values = quantiles[..., MEDIAN].astype(float)
        is_point = ~finite | (quantiles[..., 0] == quantiles[..., -1]).all(axis=1)
        quantiles[is_point] = np.nan
        quantiles = None if is_point.all() else quantiles
    for remark, where in remarks.items():
        for row in np.flatnonzero(where):
            notes[row] = notes[row] or remark
    for row in np.flatnonzero(~finite):
        values[row], notes[row] = np.nan, absence
    return replace(made, values=values, notes=notes, quantiles=quantiles)


def _quantiles_of(forecast: Any, shape: tuple[int, ...]) -> np.ndarray | None:
    """The forecast's own quantiles, if it has any, sorted and not negative."""
    if getattr(forecast, "quantiles", None) is None:
        return None
    if (quantiles := np.asarray(forecast.quantiles, dtype="float32")).shape != (*shape, len(LEVELS)):
        raise ValueError(f"its quantiles have the shape {quantiles.shape}, not (snapshots, horizon, regions, 23)")
    return np.sort(quantiles.clip(0))
