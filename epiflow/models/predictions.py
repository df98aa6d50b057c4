"""From what a model returns to checked predictions. A series that a model fails in is left out, with a finding."""

import traceback
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from epiflow.core.finding import Finding, Severity
from epiflow.core.levels import LEVELS, MEDIAN
from epiflow.core.prediction import Prediction
from epiflow.core.snapshot import Snapshot
from epiflow.errors import plural

_SAME = 0.01  # the relative difference up to which a value is taken for its median


def predict_from(name: str, model: Any, snapshots: Sequence[Snapshot]) -> list[Prediction]:
    """A fitted model's prediction from each snapshot. The engine fills in the target's name."""
    try:
        forecast = model.predict(snapshots)
        points, quantiles = _arrays_of(forecast, snapshots)
        notes = _notes_of(forecast, snapshots)
    except Exception as error:
        if len(snapshots) == 1:
            return [crashed(name, snapshots[0], error)]
        # One origin's fault must not cost the others, which would have succeeded alone.
        return [each for snapshot in snapshots for each in predict_from(name, model, [snapshot])]
    predictions = []
    for at, snapshot in enumerate(snapshots):
        own_quantiles = None if quantiles is None else quantiles[at].copy()
        given = Prediction(
            name, "", snapshot.origin, snapshot.future_dates, snapshot.regions, points[at], own_quantiles
        )
        predictions.append(_checked(given, notes[at], getattr(model, "absence", None)))
    return predictions


def failed(name: str, snapshot: Snapshot, kind: str, **details: Any) -> Prediction:
    """The prediction of a model that is left out of all the snapshot's series."""
    series = snapshot.regions
    finding = Finding(kind, Severity.ERROR, len(series), series, details={"model": name, **details})
    points = np.full((snapshot.horizon, len(series)), np.nan)
    return Prediction(name, "", snapshot.origin, snapshot.future_dates, series, points, findings=(finding,))


def crashed(name: str, snapshot: Snapshot, error: Exception) -> Prediction:
    """The prediction of a model that raised an error."""
    first_line = str(error).strip().partition("\n")[0]
    trace = "".join(traceback.format_exception(error))
    return failed(name, snapshot, "crashed", error=type(error).__name__, message=first_line, trace=trace)


def joined(parts: Sequence[Prediction]) -> Prediction:
    """One model's predictions from one origin for different series, as one. Findings that are alike become one too."""
    if len(parts) == 1:
        return parts[0]
    quantiles = None
    if any(each.quantiles is not None for each in parts):
        quantiles = np.concatenate([_quantiles_or_nan(each) for each in parts], axis=1)
    alike = defaultdict[str, list[Finding]](list)
    for finding in (finding for each in parts for finding in each.findings):
        alike[repr((finding.kind, finding.details))].append(finding)
    return replace(
        parts[0],
        series=tuple(name for each in parts for name in each.series),
        points=np.concatenate([each.points for each in parts], axis=1),
        quantiles=quantiles,
        findings=tuple(
            _for_series(group[0], sorted(name for each in group for name in each.series)) for group in alike.values()
        ),
    )


def only(prediction: Prediction, kept: np.ndarray) -> Prediction:
    """The prediction and its findings, for the series that are marked as `kept`."""
    if kept.all():
        return prediction
    narrow = prediction.select(list(compress(prediction.series, kept)))
    findings = (_for_series(each, sorted(set(each.series).intersection(narrow.series))) for each in prediction.findings)
    return replace(narrow, findings=tuple(each for each in findings if each.series))


def _for_series(finding: Finding, series: Sequence[str]) -> Finding:
    return replace(finding, series=tuple(series), count=len(series))


def _quantiles_or_nan(prediction: Prediction) -> np.ndarray:
    if prediction.quantiles is None:
        return np.full((*prediction.points.shape, len(LEVELS)), np.nan, "float32")
    return prediction.quantiles


def _arrays_of(forecast: Any, snapshots: Sequence[Snapshot]) -> tuple[np.ndarray, np.ndarray | None]:
    """The forecast's points, and its own quantiles if it has any, sorted and not negative."""
    shape = (len(snapshots), snapshots[0].horizon, len(snapshots[0].regions))
    points = np.asarray(forecast.values, dtype=float)
    if points.shape != shape:
        raise ValueError(f"its forecast has the shape {points.shape}, not (snapshots, horizon, regions)")
    if getattr(forecast, "quantiles", None) is None:
        return points, None
    quantiles = np.asarray(forecast.quantiles, dtype="float32")
    if quantiles.shape != (*shape, len(LEVELS)):
        raise ValueError(f"its quantiles have the shape {quantiles.shape}, not (snapshots, horizon, regions, 23)")
    return points, np.sort(quantiles.clip(0))


def _notes_of(forecast: Any, snapshots: Sequence[Snapshot]) -> list[list[str]]:
    """The forecast's note for each snapshot and region."""
    by_snapshot = _one_for_each(getattr(forecast, "notes", None), len(snapshots), "snapshot")
    regions = len(snapshots[0].regions)
    return [[str(note or "") for note in _one_for_each(own, regions, "region")] for own in by_snapshot]


def _one_for_each(notes: Any, count: int, noun: str) -> list[Any]:
    """A model's notes as a list of so many. A single note, or none, stands for all."""
    if isinstance(notes, str) or not isinstance(notes, Iterable):
        return [notes] * count
    notes = list(notes)
    if len(notes) not in (0, count):
        raise ValueError(
            f"it gave {plural(len(notes), 'note')} for {plural(count, noun)}. Give one text, or one for each"
        )
    return notes or [""] * count


def _checked(given: Prediction, notes: Sequence[str], absence: str | None) -> Prediction:
    """The prediction with negative values held at 0, and without the series that are not finite.

    `absence` is the model's own reason for leaving a series out.
    """
    points, quantiles = given.points.clip(0), given.quantiles
    is_finite = np.isfinite(given.points).all(axis=0)
    remarks = {"below-zero": (given.points < 0).any(axis=0)}
    if quantiles is not None:
        is_finite &= np.isfinite(quantiles).all(axis=(0, 2))
        with np.errstate(invalid="ignore"):
            remarks["not-medians"] = ~np.isclose(points, quantiles[..., MEDIAN], rtol=_SAME).all(axis=0)
        points = quantiles[..., MEDIAN].astype(float)
        says_nothing = ~is_finite | (quantiles[..., 0] == quantiles[..., -1]).all(axis=0)
        quantiles[:, says_nothing] = np.nan
        quantiles = None if says_nothing.all() else quantiles
    points[:, ~is_finite] = np.nan

    def finding(kind: str, marked: np.ndarray, severity: Severity = Severity.WARNING, **details: Any) -> Finding:
        series = tuple(compress(given.series, marked))
        return Finding(kind, severity, len(series), series, details={"model": given.model, **details})

    findings = [finding("not-finite", ~is_finite, Severity.ERROR, absence=absence)] if not is_finite.all() else []
    for note in filter(None, dict.fromkeys(notes)):
        findings.append(finding("model-note", is_finite & (np.array(notes) == note), note=note))
    findings += [finding(kind, marked & is_finite) for kind, marked in remarks.items() if marked.any()]
    findings = [each for each in findings if each.series]
    return replace(given, points=np.ascontiguousarray(points), quantiles=quantiles, findings=tuple(findings))
