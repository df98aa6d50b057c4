"""The values around a cell, and how far an odd one stands out from them. Arrays are (dates, series)."""

from collections.abc import Iterable

import numpy as np

RATIO = 5  # by which an odd value stands out from all within its reach
REACH = {"daily": 7, "weekly": 3, "monthly": 12}  # periods on either side
MARGIN = 20  # cases: it keeps the noise of small counts from standing out


def both_sides(reach: int) -> list[int]:
    return [*range(-reach, 0), *range(1, reach + 1)]


def within(values: np.ndarray, cells: tuple[np.ndarray, ...], steps: Iterable[int], extreme: np.ufunc) -> np.ndarray:
    """For each of the `cells`, the `extreme` of the values so many `steps` away: at least 0, or NaN for none."""
    rows, columns = cells
    found = np.full(len(rows), np.nan)
    for there in (rows + step for step in steps):
        inside = (there >= 0) & (there < len(values))
        found = extreme(found, np.where(inside, values[there * inside, columns], np.nan))
    return np.maximum(found, 0)
