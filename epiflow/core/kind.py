"""What a measure is. Its kind alone decides how days become weeks and regions a total, and its unit how noisy it is."""

from enum import StrEnum

import numpy as np

_SPARSE_ZEROS = 0.25  # zeros for each positive value, beyond which a rate is sparse
_TYPICAL_COUNT = 300  # a rate is taken to be as noisy as a count of this size
_CHANGING = 0.25  # share of the periods in which a series must change, for its least step to mean something
_ROUNDING = 1e-6  # a smaller relative step is none
_DIGITS = 6  # of a count
_SAMPLE_STEP = 101  # a prime, so as to follow no weekday
_LEAST_SAMPLE = 1000  # positive values, which show that a large table holds counts


class Kind(StrEnum):
    """How a measure's days become a week, and its regions a total.

    | Kind  | Days  | Regions                        |
    |-------|-------|--------------------------------|
    | count | sum   | sum                            |
    | level | mean  | sum                            |
    | rate  | mean  | only a total that is published |
    | mean  | mean  | unweighted mean                |
    | ratio | the ratio of two sums, for both        |

    Each value of a running kind includes all earlier ones.
    """

    COUNT = "count"
    LEVEL = "level"  # such as beds in use
    RATE = "rate"
    MEAN = "mean"
    RATIO = "ratio"
    RUNNING_TOTAL = "running total"
    RUNNING_RATE = "running rate"  # such as a season's cumulative rate
    RUNNING_MEAN = "running mean"

    @property
    def is_averaged(self) -> bool:
        """Whether several days' figure is their mean."""
        return self.of_increments in (Kind.LEVEL, Kind.RATE, Kind.MEAN)

    @property
    def adds_up(self) -> bool:
        """Whether several regions' figure is their sum."""
        return self.of_increments in (Kind.COUNT, Kind.LEVEL)

    @property
    def makes_totals(self) -> bool:
        """Whether a total that is not published follows from its parts' values alone."""
        return self.of_increments not in (Kind.RATE, Kind.RATIO)

    @property
    def is_running(self) -> bool:
        return self in _INCREMENTS

    @property
    def of_increments(self) -> "Kind":
        """The kind of a running measure's rises. Any other kind stays as it is."""
        return _INCREMENTS.get(self, self)

    @property
    def running(self) -> "Kind":
        """The kind of a measure's running sums."""
        return next(kind for kind, rises in _INCREMENTS.items() if rises is self)


_INCREMENTS = {Kind.RUNNING_TOTAL: Kind.COUNT, Kind.RUNNING_RATE: Kind.RATE, Kind.RUNNING_MEAN: Kind.MEAN}


def unit_of(values: np.ndarray) -> float:
    """The value that stands for one case: 1 for counts, of which suppressed ones are halves, and less for a rate.

    A rate that is often 0 and takes few values comes from a handful of cases, and its least value is one case.
    """
    sample = values.flat[::_SAMPLE_STEP]
    sample = sample[sample > 0]
    if len(sample) >= _LEAST_SAMPLE and _is_count(sample).all():
        return 1.0
    positive = values[values > 0]
    if not len(positive) or _is_count(positive).mean() > 0.5:
        return 1.0
    is_often_zero = (values == 0).sum() > _SPARSE_ZEROS * len(positive)
    is_sparse = is_often_zero and len(np.unique(positive)) < len(positive) / 3
    return max(float(np.median(positive)) / _TYPICAL_COUNT, float(positive.min()) * is_sparse)


def case_sizes(values: np.ndarray, kind: Kind) -> np.ndarray:
    """(series,): what the treatments take for one case. For a rate, it is in proportion to the series' own values.

    A rate that keeps changing by a least step, or is often 0, comes from a handful of cases, and that step is one.
    """
    if kind in (Kind.COUNT, Kind.LEVEL) and unit_of(values) == 1:
        return np.ones(values.shape[1])
    positive = np.sort(np.where(values > 0, values, np.inf), axis=0)
    counts = (values > 0).sum(axis=0)
    median = np.take_along_axis(positive, counts[None] // 2, axis=0)[0]
    steps = abs(np.diff(values, axis=0))
    is_step = steps > _ROUNDING * median
    least_step = np.where(is_step, steps, np.inf).min(axis=0, initial=np.inf)
    keeps_changing = is_step.sum(axis=0) > _CHANGING * len(values)
    is_often_zero = (values == 0).sum(axis=0) > _SPARSE_ZEROS * counts
    coarse = np.where(keeps_changing | is_often_zero, np.minimum(least_step, positive[0]), 0)
    return np.where(counts > 0, np.maximum(median / _TYPICAL_COUNT, coarse), 1)


def in_cases(values: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """(..., series) values as counts of cases, by their `case_sizes`.

    They are rounded, so that a value that is on a limit is so in any unit.
    """
    return values if (sizes == 1).all() else (values / sizes).round(_DIGITS)


def _is_count(values: np.ndarray) -> np.ndarray:
    """Whether each value is a whole number, or a half, as stands in for a suppressed count."""
    return 2 * values == np.rint(2 * values)
