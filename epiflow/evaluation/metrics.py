"""Errors of point forecasts. A pair with a missing value is skipped, and with no pair left a metric is NaN."""

import numpy as np
from numpy.typing import ArrayLike


def error(forecast: ArrayLike, truth: ArrayLike) -> np.ndarray:
    """Positive where the forecast is too high."""
    return np.asarray(forecast, dtype=float) - np.asarray(truth, dtype=float)


def relative_error(forecast: ArrayLike, truth: ArrayLike) -> np.ndarray:
    """The error as a fraction of the truth, NaN where the truth is not above 0."""
    actual = np.asarray(truth, dtype=float)
    return error(forecast, actual) / np.where(actual > 0, actual, np.nan)


def mae(forecast: ArrayLike, truth: ArrayLike) -> float:
    """Mean absolute error."""
    return mean_of_known(abs(error(forecast, truth)))


def rmse(forecast: ArrayLike, truth: ArrayLike) -> float:
    """Root mean squared error."""
    return mean_of_known(error(forecast, truth) ** 2) ** 0.5


def mape(forecast: ArrayLike, truth: ArrayLike) -> float:
    """Mean absolute percentage error, as a fraction, over the truths above 0."""
    return mean_of_known(abs(relative_error(forecast, truth)))


def mpe(forecast: ArrayLike, truth: ArrayLike) -> float:
    """Mean percentage error, as a fraction, over the truths above 0. Positive means too high."""
    return mean_of_known(relative_error(forecast, truth))


def smape(forecast: ArrayLike, truth: ArrayLike) -> float:
    """Symmetric mean absolute percentage error, as a fraction from 0 to 2. Where both are 0 the error is 0."""
    size = (np.abs(np.asarray(forecast, dtype=float)) + np.abs(np.asarray(truth, dtype=float))) / 2
    return mean_of_known(abs(error(forecast, truth)) / np.where(size == 0, 1, size))


def mean_of_known(values: np.ndarray) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if known.size else float("nan")
