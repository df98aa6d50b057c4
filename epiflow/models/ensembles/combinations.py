"""Combinations of members, after Heredia Cacha et al. (2022), sections 4.3 and 5.3.3.

Members' forecasts are (members, ..., horizon, regions), with NaN where a member is left out. A combination
returns (..., horizon, regions), with NaN where it has no member.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

_LEAST_TO_STACK = 20  # past forecasts with a known truth, in a region
_ORIGIN_WEIGHTS = (3, 2, 1)  # of this origin and the two before, as Christakis et al. have them


class PastForecasts(NamedTuple):
    """The members' earlier forecasts, (members, origins, horizon, regions), and their truths where known."""

    forecasts: np.ndarray
    truths: np.ndarray

    @property
    def errors(self) -> np.ndarray:
        return self.forecasts - self.truths

    def before(self, back: int, origins: int) -> "PastForecasts":
        """The past of the origin `back` periods ago: so many origins before it, and no truth dated after it."""
        truths = self.truths[back : back + origins]
        later = np.arange(truths.shape[1]) > np.arange(len(truths))[:, None]
        return PastForecasts(self.forecasts[:, back : back + origins], np.where(later[..., None], np.nan, truths))


def mean(members: np.ndarray, past: PastForecasts) -> np.ndarray:
    """The mean of the members that are present."""
    return _weighted(members, np.ones((len(members), 1, 1)))


def median(members: np.ndarray, past: PastForecasts) -> np.ndarray:
    """The median of the members that are present."""
    if len(members) <= 2:
        return mean(members, past)
    present = (~np.isnan(members)).sum(axis=0, keepdims=True)
    middle_two = np.concatenate([(present - 1) // 2, present // 2])  # NaN sorts last
    return np.take_along_axis(np.sort(members, axis=0), middle_two, axis=0).mean(axis=0)


def weighted_average(members: np.ndarray, past: PastForecasts) -> np.ndarray:
    """The members' mean, weighted in each region by the inverse of their past RMSE."""
    return _weighted(members, inverse_rmse_weights(past.errors))


def weighted_by_horizon(members: np.ndarray, past: PastForecasts) -> np.ndarray:
    """As `weighted_average`, with other weights at each horizon."""
    return _weighted(members, inverse_rmse_weights(past.errors, by_horizon=True))


def stack(members: np.ndarray, past: PastForecasts) -> np.ndarray:
    """A random forest per region, from the members' values to the truth. With too little past, their mean."""
    from sklearn.ensemble import RandomForestRegressor

    stacked = mean(members, past)
    for region in range(members.shape[-1]):
        now, before = (each[..., region].reshape(len(members), -1).T for each in (members, past.forecasts))
        present = ~np.isnan(now).any(axis=0)
        truths = past.truths[..., region].ravel()
        known = ~np.isnan(before[:, present]).any(axis=1) & ~np.isnan(truths)
        if present.any() and known.sum() >= _LEAST_TO_STACK:
            forest = RandomForestRegressor(n_estimators=30, min_samples_leaf=3, random_state=0)
            forest.fit(before[known][:, present], truths[known])
            stacked[..., region] = forest.predict(now[:, present]).reshape(stacked.shape[:-1])
    return stacked


def over_origins(members: np.ndarray, past: PastForecasts) -> np.ndarray:
    """Christakis et al. (2021): the members' mean from this origin and the two before, weighted 3, 2 and 1.

    The last horizons are beyond the earlier origins' reach, and take the weights that are left.
    """
    if members.ndim == 3:
        return over_origins(members[:, None], past)[0]
    count, horizon = members.shape[1:3]
    means = mean(np.concatenate([members, past.forecasts[:, :2]], axis=1), past)  # latest first
    means = np.pad(means, ((0, 2), (0, 2), (0, 0)), constant_values=np.nan)
    lagged = np.stack([means[back : back + count, back : back + horizon] for back in range(3)])
    return _weighted(lagged, np.reshape(_ORIGIN_WEIGHTS, (-1, 1, 1)))


Combination = Callable[[np.ndarray, PastForecasts], np.ndarray]

ENSEMBLES: dict[str, Combination] = {
    "ensemble": mean,
    "ensemble-mean": mean,
    "ensemble-median": median,
    "ensemble-wavg": weighted_average,
    "ensemble-wavg-horizon": weighted_by_horizon,
    "ensemble-stack": stack,
    "ensemble-origins": over_origins,
}
DEFAULT_ENSEMBLES = ("ensemble", "ensemble-mean", "ensemble-median", "ensemble-wavg")  # the others run when named


def with_fallback(ensemble: np.ndarray, baseline: np.ndarray) -> np.ndarray:
    """The ensemble, with the baseline in each region where it has no member at the first, or only, origin."""
    return np.where(np.isnan(ensemble.reshape(-1, ensemble.shape[-1])[0]), baseline, ensemble)


def past_combinations(combine: Combination, past: PastForecasts, window: int) -> np.ndarray:
    """A combination's own past forecasts, in blocks that each learn from the origins before them only."""
    if combine in (mean, median):  # they learn nothing
        return combine(past.forecasts, past)
    block = window // 2
    starts = range(0, len(past.truths), block)
    blocks = [combine(past.forecasts[:, at : at + block], past.before(at + block, window)) for at in starts]
    return np.concatenate(blocks)


def inverse_rmse_weights(errors: np.ndarray, by_horizon: bool = False) -> np.ndarray:
    """The (members, 1 or horizon, regions) weights, from (members, origins, horizon, regions) past errors.

    Unknown errors are NaN. A member with no known error is given the others' mean RMSE. With none at all, the
    weights are equal.
    """
    over = (1,) if by_horizon else (1, 2)
    with np.errstate(invalid="ignore", divide="ignore"):
        squares = np.nansum(errors**2, axis=over, keepdims=True) / (~np.isnan(errors)).sum(axis=over, keepdims=True)
        rmse = np.sqrt(squares[:, 0])
        typical = np.nansum(rmse, axis=0) / (~np.isnan(rmse)).sum(axis=0)
    typical = np.where(typical > 0, typical, 1)
    inverse = 1 / np.maximum(np.where(np.isnan(rmse), typical, rmse), 1e-9 * typical)
    return inverse / inverse.sum(axis=0)


def _weighted(members: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weighted mean of the members that are present."""
    absent = np.isnan(members)
    weights = np.where(absent, 0, np.expand_dims(weights, tuple(range(1, members.ndim - 2))))
    with np.errstate(invalid="ignore"):
        return (np.where(absent, 0, members) * (weights / weights.sum(axis=0))).sum(axis=0)
