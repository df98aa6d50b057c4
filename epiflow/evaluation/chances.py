"""The one scale of words for a chance. It judges the whole percentage that a reader sees."""

from typing import Any

import numpy as np

LIKELY_PERCENT, UNLIKELY_PERCENT = 75, 25


def percent(chance: Any) -> Any:
    """A chance as the whole percentage that is printed. It may be a number, an array or a column."""
    return np.round(100 * chance)


def is_likely(chance: Any) -> Any:
    return percent(chance) >= LIKELY_PERCENT


def is_unlikely(chance: Any) -> Any:
    return percent(chance) <= UNLIKELY_PERCENT
