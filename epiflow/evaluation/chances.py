"""The one scale of words for a chance. It judges the whole percentage that a reader sees."""

from typing import Any

import numpy as np

LIKELY_PERCENT, UNLIKELY_PERCENT = 75, 25


def percent(chance: Any) -> Any:
    """Of a number, an array or a column, rounded as it is printed."""
    return np.round(100 * chance)


def is_likely(chance: Any) -> Any:
    return percent(chance) >= LIKELY_PERCENT


def is_unlikely(chance: Any) -> Any:
    return percent(chance) <= UNLIKELY_PERCENT
