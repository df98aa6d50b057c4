"""How the errors of several diseases move together: their paths share a part of each random shock.

Holidays, weather and reporting move the diseases alike, in all regions at once or in one. Each disease's own
distribution stays as it is.
"""

from collections.abc import Callable, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from epiflow.core.arrays import known_mean

Mixer = Callable[[int, np.ndarray], np.ndarray]  # from a horizon and its own shocks, to those that are used

_PRIOR_CORRELATION, _PRIOR_WEEKS = 0.2, 8  # and how many weeks of evidence it is worth
_OFFSET = 0.05  # of a series' mean, which is added before the log: a disease that is nearly absent says little
_TINY = 1e-12
_EARLIEST = 1000  # periods before the origin: it makes each horizon a valid seed


class SharedShocks(NamedTuple):
    """The random shocks that several diseases' paths from one origin have in common.

    Attributes:
        seed: of the shared shocks.
        series: all that any of the diseases has.
        common: the correlation of two diseases' shocks to all regions.
        local: that of their shocks to one region.
    """

    seed: int
    series: Sequence[str]
    common: float
    local: float

    def mixer(self, series: Sequence[str]) -> Mixer:
        """The function that mixes them into one disease's (2, series + factors, paths) standard normal shocks.

        Only the first factor is one in all diseases.
        """
        places = {name: place for place, name in enumerate(self.series)}
        rows = [*(places[name] for name in series), len(places)]
        shares = np.append(np.full(len(series), self.local), self.common)[:, None]

        def mixed(horizon: int, own: np.ndarray) -> np.ndarray:
            rng = np.random.default_rng([self.seed, horizon + _EARLIEST])
            shared = rng.standard_normal((2, len(places) + 1, own.shape[2]), "float32")[:, rows]
            both = np.sqrt(shares) * shared + np.sqrt(1 - shares) * own[:, : len(rows)]
            return np.concatenate([both, own[:, len(rows) :]], axis=1)

        return mixed


def learn_correlations(values: np.ndarray, week: int) -> tuple[float, float]:
    """The `common` and `local` correlations, from changes in growth of (diseases, periods, regions) values.

    NaN is unknown. Pairs of diseases weigh by their sizes. A negative correlation is taken as none, which errs wide.
    """
    means = known_mean(values.swapaxes(0, 1))
    logs = np.log(values + _OFFSET * means[:, None] + _TINY)
    growth = logs[:, week:] - logs[:, :-week]
    surprises = growth[:, week:] - growth[:, :-week]
    common = known_mean(surprises.transpose(2, 0, 1))[..., None]
    sizes = np.nansum(means, axis=1) + _TINY
    pairs = list(combinations(range(len(values)), 2))
    weights = [sizes[one] * sizes[other] for one, other in pairs]

    def pooled(shocks: np.ndarray) -> float:
        correlations = [_shrunk_correlation(shocks[one], shocks[other], week) for one, other in pairs]
        return max(float(np.average(correlations, weights=weights)), 0)

    return pooled(common), pooled(surprises - common if values.shape[2] > 1 else surprises)


def _shrunk_correlation(one: np.ndarray, other: np.ndarray, week: int) -> float:
    """The correlation of two (periods, regions) tables: a mean over regions, so that no wild one decides."""
    has_both = ~np.isnan(one * other)
    one, other = (np.where(has_both, each, 0) for each in (one, other))
    norms = np.sqrt((one**2).sum(axis=0) * (other**2).sum(axis=0))
    weeks = has_both.sum(axis=0) / week * (norms > _TINY)
    correlations = (one * other).sum(axis=0) / np.maximum(norms, _TINY)
    return float((correlations @ weeks + _PRIOR_CORRELATION * _PRIOR_WEEKS) / (weeks.sum() + _PRIOR_WEEKS))
