"""Pairing a user's forecasts with their truths. NumPy alone would broadcast what does not match, and ignore labels."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epiflow.errors import DataError


class ScoringError(DataError, ValueError):
    """Forecasts and truths cannot be scored as they were given."""


def paired_points(forecast: ArrayLike, truth: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Both as arrays without axes of length 1. They have one shape, unless the forecast is a single number."""
    points, actual = _numbers(forecast, "forecasts"), _numbers(truth, "truths")
    shapes = f"The forecasts have the shape {points.shape}, and the truths {actual.shape}."
    if points.ndim > 0 and points.squeeze().shape != actual.squeeze().shape:
        raise ScoringError(f"{shapes} Give one truth for each forecast.")
    _check_labels(_labels(forecast), _labels(truth), shapes)
    return points.squeeze(), actual.squeeze()


def _numbers(values: ArrayLike, name: str) -> np.ndarray:
    try:
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise ScoringError(f"The {name} are not an array of numbers: {error}") from None


def _labels(values: ArrayLike) -> list[pd.Index]:
    """A pandas object's labels, by axis. The name of a single column says nothing of how values pair up."""
    if isinstance(values, pd.DataFrame) and values.shape[1] > 1:
        return [values.index, values.columns]
    return [values.index] if isinstance(values, pd.Series | pd.DataFrame) else []


def _check_labels(forecast: list[pd.Index], truth: list[pd.Index], shapes: str) -> None:
    for name, ours, theirs in zip(("indexes", "columns"), forecast, truth, strict=False):
        if not ours.equals(theirs):
            fix = "Align them with `reindex`, or pair them by position with `to_numpy()`."
            raise ScoringError(f"{shapes} Their {name} differ. {fix}")
