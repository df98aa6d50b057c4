"""Files that have a row only where there was a case. Arrays are (dates, series), NaN where there is no row."""

import numpy as np

from epiflow.core.arrays import carried_forward, from_first, up_to_last

_TINY, _SMALL = 3, 10  # counts beside which a gap is likely to be a 0, and beside which it may be one
_LEAST_GAPS = 3  # beside tiny counts, to show the habit
_GAPS_PER_ZERO = 5  # a stray written 0 does not disprove it
_LIKELY_ZERO = 0.01  # a series that is 0 with this chance may be so for long
_LEAST_CHANCE = 0.001  # of a run of zeros: a less likely one is a late report
_RECENT_PERIODS = 12  # in which an earlier gap shows that a series is often 0


def omitted_zeros(values: np.ndarray) -> np.ndarray:
    """The absent cells that stand for 0: none, unless these are counts that have gaps where zeros would be."""
    absent = np.isnan(values)
    if not (absent.any() and _are_counts_from_one(values[~absent])):
        return np.zeros(values.shape, bool)
    beside = np.fmin(carried_forward(values), carried_forward(values[::-1])[::-1])
    is_tiny_gap = absent & from_first(~absent) & (beside <= _TINY)
    runs = (is_tiny_gap[1:] & ~absent[:-1]).sum()
    if is_tiny_gap.sum() < _LEAST_GAPS or _GAPS_PER_ZERO * (values == 0).sum() > runs:
        return np.zeros(values.shape, bool)
    return absent & (beside <= _SMALL) & _may_be_zeros(absent, beside)


def _are_counts_from_one(values: np.ndarray) -> bool:
    return bool((values == 1).any() and values.min() >= 0 and not (values % 1).any())


def _may_be_zeros(absent: np.ndarray, beside: np.ndarray) -> np.ndarray:
    """Where absent cells may be zeros. Those after a series' last row may instead be late.

    They are zeros if Poisson's law or the series' earlier gaps allow for that.
    """
    is_trailing = ~up_to_last(~absent)
    lengths = is_trailing.sum(axis=0)
    periods_before = len(absent) - lengths - np.arange(len(absent))[:, None]
    had_gaps = (absent & (periods_before > 0) & (periods_before <= _RECENT_PERIODS)).any(axis=0)
    chance = np.exp(-beside[-1])
    return ~is_trailing | had_gaps | (chance >= _LIKELY_ZERO) | (chance**lengths >= _LEAST_CHANCE)
