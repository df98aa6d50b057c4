"""Quick passes down the columns of a (dates, ...) array."""

from typing import Any

import numpy as np

_WIDE = 200  # columns: from here on, a loop over the rows is quicker than NumPy's own way, by up to ten times
_CACHED_VALUES = 60_000  # so many stay in the processor's cache from one step to the next


def cached_rows(values: np.ndarray) -> list[slice]:
    """Split the rows into slices that fit the processor's cache, to work on in turn. There is always one."""
    rows = _CACHED_VALUES // max(values[:1].size, 1) + 1
    return [slice(start, start + rows) for start in range(0, max(len(values), 1), rows)]


def running(operation: np.ufunc, values: np.ndarray, dtype: Any = None) -> np.ndarray:
    """Accumulate down the columns, as `operation.accumulate` does, but more quickly where they are many."""
    if values[:1].size < _WIDE:
        return operation.accumulate(values, axis=0, dtype=dtype)
    result = np.empty(values.shape, dtype or values.dtype)
    result[0] = values[0]
    for row in range(1, len(result)):
        operation(result[row - 1], values[row], out=result[row])
    return result


def from_first(marked: np.ndarray) -> np.ndarray:
    """A mask of each column's first marked cell, and all below it."""
    return running(np.logical_or, marked)


def up_to_last(marked: np.ndarray) -> np.ndarray:
    """A mask of each column's last marked cell, and all above it."""
    return from_first(marked[::-1])[::-1]


def carried_forward(values: np.ndarray) -> np.ndarray:
    """Each NaN replaced by the last value before it, where there is one."""
    missing = np.isnan(values)
    if not (missing[1:] & ~missing[:-1]).any():
        return values
    rows = np.arange(len(values)).reshape(-1, *[1] * (values.ndim - 1))
    return np.take_along_axis(values, running(np.maximum, np.where(missing, 0, rows)), axis=0)


def known_mean(values: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """The mean of the known values over the first axis, with its `weights`. NaN where none is known."""
    is_known = ~np.isnan(values)
    weights = np.ones(len(values), "float32") if weights is None else weights
    sums = np.einsum("i,i...->...", weights, np.where(is_known, values, 0))
    known = np.einsum("i,i...->...", weights, is_known.astype("float32"))
    return sums / np.where(known > 0, known, np.nan)


def last_known_row(values: np.ndarray) -> int:
    """The last row in which some column has a value, or 0 if none has."""
    return int(np.flatnonzero(~np.isnan(values).all(axis=1)).max(initial=0))


def rows_since_known(values: np.ndarray) -> np.ndarray:
    """For each column, the number of NaN at its end. It is 0 for one without any value."""
    rows, is_late = np.zeros(values.shape[1], int), np.isnan(values[-1])
    rows[is_late] = np.isnan(values[::-1, is_late]).argmin(axis=0)
    return rows
