"""Errors of point forecasts. A pair with a missing value is skipped, and with no pair left a metric is NaN."""

import numpy as np
from numpy.typing import ArrayLike

from epiflow.evaluation.pairing import paired_points


def mae(forecast: ArrayLike, truth: ArrayLike) -> float:
    """Mean absolute error.

    Args:
        forecast: point forecasts of any shape. One number stands for every truth, and one row for each row of a table.
        truth: what happened, in the same shape. A single row or column counts as a vector.

    Returns:
        The mean over the pairs in which neither value is missing, or NaN if there is none.

    Raises:
        ValueError: if the shapes differ, or the labels of two pandas objects do. It is also an `EpiflowError`.

    Examples:
        >>> import epiflow
        >>> epiflow.mae([12, 16, 35], [10, 20, None])
        3.0
    """
    return mean_of_known(abs(error(*paired_points(forecast, truth))))


def rmse(forecast: ArrayLike, truth: ArrayLike) -> float:
    """Root mean squared error.

    Args:
        forecast: point forecasts of any shape. One number stands for every truth, and one row for each row of a table.
        truth: what happened, in the same shape. A single row or column counts as a vector.

    Returns:
        The root of the mean over the pairs in which neither value is missing, or NaN if there is none.

    Raises:
        ValueError: if the shapes differ, or the labels of two pandas objects do. It is also an `EpiflowError`.

    Examples:
        >>> import epiflow
        >>> epiflow.rmse([11, 13], [10, 20])
        5.0
    """
    return mean_of_known(error(*paired_points(forecast, truth)) ** 2) ** 0.5


def mape(forecast: ArrayLike, truth: ArrayLike) -> float:
    """Mean absolute percentage error, as a fraction.

    Args:
        forecast: point forecasts of any shape. One number stands for every truth, and one row for each row of a table.
        truth: what happened, in the same shape. A single row or column counts as a vector.

    Returns:
        The mean over the pairs that have a forecast and a truth above 0, or NaN if there is none.

    Raises:
        ValueError: if the shapes differ, or the labels of two pandas objects do. It is also an `EpiflowError`.

    Examples:
        >>> import epiflow
        >>> epiflow.mape([15, 15, 3], [10, 20, 0])
        0.375
    """
    return mean_of_known(abs(relative_error(*paired_points(forecast, truth))))


def mpe(forecast: ArrayLike, truth: ArrayLike) -> float:
    """Mean percentage error, as a fraction. It is positive if the forecasts are too high.

    Args:
        forecast: point forecasts of any shape. One number stands for every truth, and one row for each row of a table.
        truth: what happened, in the same shape. A single row or column counts as a vector.

    Returns:
        The mean over the pairs that have a forecast and a truth above 0, or NaN if there is none.

    Raises:
        ValueError: if the shapes differ, or the labels of two pandas objects do. It is also an `EpiflowError`.

    Examples:
        >>> import epiflow
        >>> epiflow.mpe([15, 15], [10, 20])
        0.125
    """
    return mean_of_known(relative_error(*paired_points(forecast, truth)))


def smape(forecast: ArrayLike, truth: ArrayLike) -> float:
    """Symmetric mean absolute percentage error, as a fraction from 0 to 2. Where both are 0 the error is 0.

    Args:
        forecast: point forecasts of any shape. One number stands for every truth, and one row for each row of a table.
        truth: what happened, in the same shape. A single row or column counts as a vector.

    Returns:
        The mean over the pairs in which neither value is missing, or NaN if there is none.

    Raises:
        ValueError: if the shapes differ, or the labels of two pandas objects do. It is also an `EpiflowError`.

    Examples:
        >>> import epiflow
        >>> epiflow.smape([110, 0], [90, 0])
        0.1
    """
    points, actual = paired_points(forecast, truth)
    size = (abs(points) + abs(actual)) / 2
    return mean_of_known(abs(error(points, actual)) / np.where(size == 0, 1, size))


def error(forecast: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """The forecast less the truth: positive where the forecast is too high."""
    return forecast - truth


def relative_error(forecast: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """The error as a fraction of the truth, NaN where the truth is not above 0."""
    return error(forecast, truth) / np.where(truth > 0, truth, np.nan)


def mean_of_known(values: np.ndarray) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if known.size else float("nan")
