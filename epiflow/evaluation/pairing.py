"""Pairing a user's forecasts with their truths. NumPy alone would broadcast what does not match, and ignore labels."""

from itertools import dropwhile

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epiflow.errors import DataError

_ROUNDING = 1e-6  # the share of its value by which a quantile may lie below the one before it


class ScoringError(DataError, ValueError):
    """Forecasts and truths cannot be scored as they were given."""


def paired_points(forecast: ArrayLike, truth: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Both as arrays without axes of length 1. They have one shape, unless the forecast is constant."""
    points = _numbers(forecast, "forecasts")
    actual = _numbers(truth, "truths")
    shapes = f"The forecasts have the shape {points.shape}, and the truths {actual.shape}."
    if points.squeeze().shape == actual.squeeze().shape:
        _check_labels(_labels(forecast), _labels(truth), shapes)
    elif _is_constant(points.shape, actual.shape):
        _check_labels(_labels(forecast), _labels(truth)[1:], shapes)
    else:
        raise ScoringError(f"{shapes} Give one truth for each forecast.")
    return points.squeeze(), actual.squeeze()


def paired_quantiles(quantiles: ArrayLike, truth: ArrayLike, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The (forecasts, levels) quantiles and (forecasts,) truths, of the forecasts that have a truth."""
    values = _numbers(quantiles, "quantiles")
    actual = _numbers(truth, "truths")
    values = values.reshape(0, len(levels)) if values.shape == actual.shape == (0,) else values
    shapes = f"The quantiles have the shape {values.shape}, and the truths {actual.shape}."
    if values.shape[-1:] != levels.shape:
        raise ScoringError(f"{shapes} The quantiles' last axis must match `levels`, of the shape {levels.shape}.")
    is_constant = _is_constant(values.shape[:-1], actual.shape)
    if not is_constant and _without_leading_ones(values.shape[:-1]) != _without_leading_ones(actual.shape):
        raise ScoringError(f"{shapes} Give one truth for each forecast, in the shape {values.shape[:-1]}.")
    if isinstance(quantiles, pd.Series | pd.DataFrame):
        *rows, columns = quantiles.axes
        _check_labels(rows, _labels(truth)[1:] if is_constant else _labels(truth), shapes)
        if columns.dtype.kind == "f" and columns.max() <= 1 and not np.allclose(columns, levels):
            raise ScoringError(f"{shapes} The quantiles are labelled with other levels than `levels`.")

    values, truths = np.broadcast_arrays(values, actual[..., None])
    known = ~np.isnan(truths[..., 0])
    values, actual = values[known], truths[known][:, 0]
    if not np.isfinite(values).all():
        raise ScoringError(f"{shapes} A forecast that has a truth has a missing or infinite quantile.")
    if (np.diff(values) < -_ROUNDING * abs(values[:, 1:])).any():
        raise ScoringError(f"{shapes} The quantiles of a forecast cross: they must rise with the levels.")
    return values, actual


def checked_levels(levels: ArrayLike) -> np.ndarray:
    """The levels as an array, if they are a median and the ends of central intervals."""
    at = _numbers(levels, "levels")
    is_symmetric = at.ndim == 1 and len(at) % 2 == 1 and np.allclose(at, 1 - at[::-1])
    if not is_symmetric or at[0] < 0 or (np.diff(at) <= 0).any():
        raise ScoringError("The levels must rise, lie from 0 to 1, include 0.5 and be symmetric around it.")
    return at


def _is_constant(forecast: tuple[int, ...], truth: tuple[int, ...]) -> bool:
    """Whether a forecast of that shape holds along the truths' first axes, and cannot be meant for their last."""
    return not forecast or truth[-len(forecast) :] == forecast != truth[: len(forecast)]


def _without_leading_ones(shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(dropwhile(lambda length: length == 1, shape))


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
