"""How a forecast's errors move together between horizons and regions: a Gaussian copula, learnt from past errors.

A region's error is its `loadings` times a few common factors, plus a part of its own. Each factor and own part is the
sum of a persistent component, whose correlation between the leads s < t is (s / t) ** `decay`, and of noise that is new
in each period. So memory grows with the number of regions, and not with its square.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from epiflow.models.uncertainty.shared_shocks import Mixer

_FACTORS = 3
_DECAYS = np.array([0.02, 0.1, 0.2, 0.3, 0.4, 0.5, 0.7])  # 0.5 is a random walk's
_PRIOR_DECAY, _PRIOR_PERSISTENCE, _PRIOR_CORRELATION = 0.4, 0.9, 0.35  # typical of the development sets
_PRIOR_ORIGINS = 4  # what a prior is worth
_PATTERN_ORIGINS = 16  # so many origins, and a pattern among the regions is half believed
_MOST_SHARED = 0.98  # of a region's variance
_LARGEST = 2.5  # standard deviations: one wild error must not set a correlation
_LAGS = (1, 2, 3, 5, 8, 13, 21)  # between the horizons that are compared


class Dependence(NamedTuple):
    """The parameters of the Gaussian copula.

    `shared` is the persistent share of a factor's variance, and `own` (regions,) that of each region's own part.
    `loadings` is (regions, factors).
    """

    decay: float
    shared: float
    own: np.ndarray
    loadings: np.ndarray

    @staticmethod
    def prior(regions: int) -> "Dependence":
        loadings = np.full((regions, 1), np.sqrt(_PRIOR_CORRELATION))
        return Dependence(_PRIOR_DECAY, _PRIOR_PERSISTENCE, np.full(regions, _PRIOR_PERSISTENCE), loadings)

    def scores(
        self, horizons: np.ndarray, count: int, rng: np.random.Generator, mixer: Mixer | None = None
    ) -> Iterator[np.ndarray]:
        """(regions, count) standard normal draws for each of `horizons`, which rise. A nowcast's are 0 and less."""
        regions, factors = self.loadings.shape
        persistence = np.r_[self.own, np.full(factors, self.shared)][:, None]
        unshared = np.sqrt(1 - (self.loadings**2).sum(axis=1, keepdims=True))
        leads = np.where(horizons > 0, horizons, 1 / (2 - np.minimum(horizons, 0)))
        state = np.zeros((regions + factors, count))
        for horizon, kept in zip(horizons.tolist(), np.r_[0, (leads[:-1] / leads[1:]) ** self.decay], strict=True):
            shocks = rng.standard_normal((2, *state.shape), "float32")
            news, noise = mixer(horizon, shocks) if mixer else shocks
            state = kept * state + np.sqrt(1 - kept**2) * news
            both = np.sqrt(persistence) * state + np.sqrt(1 - persistence) * noise
            yield unshared * both[:regions] + self.loadings @ both[regions:]


def learn_dependence(errors: np.ndarray) -> Dependence:
    """Fit the copula to (origins, horizon, regions) past errors, NaN where unknown. A bias counts as dependence."""
    scores = _standardised(_standardised(errors, (0, 1)), (0, 2)).clip(-_LARGEST, _LARGEST)
    scores = _standardised(scores, (0, 1))
    if np.isnan(scores).all():
        return Dependence.prior(errors.shape[2])
    loadings = _loadings(scores)
    factor = np.where(np.isnan(scores).all(axis=2), np.nan, np.nan_to_num(scores) @ loadings[:, 0])
    decay, persistence = _persistence(scores)
    _, [shared] = _persistence(_standardised(factor[..., None], (0, 2)), decay)
    common = (loadings**2).sum(axis=1)
    own = (persistence - common * shared) / (1 - common)
    return Dependence(decay, float(shared), own.clip(0, 1), loadings)


def _standardised(errors: np.ndarray, over: tuple[int, ...]) -> np.ndarray:
    """Errors over their root mean square. Errors that are all 0 say nothing, and become NaN."""
    with np.errstate(invalid="ignore", divide="ignore"):
        squares = np.nansum(errors**2, axis=over, keepdims=True) / (~np.isnan(errors)).sum(axis=over, keepdims=True)
        return errors / np.sqrt(squares)


def _loadings(scores: np.ndarray) -> np.ndarray:
    """(regions, factors): probabilistic principal components of the regions' correlations.

    Those are shrunk toward their mean, by one more row of errors that all regions share.
    """
    origins = (~np.isnan(scores)).any(axis=(1, 2)).sum()
    regions = scores.shape[2]
    rows = np.nan_to_num(scores).reshape(-1, regions)
    rows = rows[rows.any(axis=1)]
    known = rows.any(axis=0)
    rows = rows / np.where(known, np.linalg.norm(rows, axis=0), 1)
    pairs = known.sum() * (known.sum() - 1)
    seen = ((rows.sum(axis=1) ** 2).sum() - known.sum()) / pairs if pairs else _PRIOR_CORRELATION
    mean_correlation = max(seen * origins + _PRIOR_CORRELATION * _PRIOR_ORIGINS, 0) / (origins + _PRIOR_ORIGINS)
    belief = origins / (origins + _PATTERN_ORIGINS) * known
    rows = np.vstack([rows * np.sqrt(belief), np.sqrt((1 - belief) * mean_correlation)])

    factors = max(min(_FACTORS, regions - 1, len(rows)), 1)
    variances, patterns = _principal_components(rows, factors)
    noise = variances[factors:].sum() / max(regions - factors, 1)
    loadings = patterns * np.sqrt((variances[:factors] - noise).clip(0))
    loadings *= np.where(loadings.sum(axis=0) < 0, -1, 1)  # a library may give either sign
    return loadings / np.sqrt((loadings**2).sum(axis=1, keepdims=True) / _MOST_SHARED).clip(1)


def _principal_components(rows: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """All falling sums of squares, and the first (columns, count) directions. An SVD takes four times as long."""
    is_wide = len(rows) < rows.shape[1]
    variances, vectors = np.linalg.eigh(rows @ rows.T if is_wide else rows.T @ rows)
    directions = vectors[:, ::-1][:, :count]
    if is_wide:
        directions = rows.T @ directions
        directions /= np.maximum(np.linalg.norm(directions, axis=0), np.finfo(float).tiny)
    return variances[::-1].clip(0), directions


def _persistence(scores: np.ndarray, decay: float | None = None) -> tuple[float, np.ndarray]:
    """The decay, unless it is given, and each region's persistent share: a least-squares fit of correlations."""
    horizon, regions = scores.shape[1:]
    pairs = [(first, first + lag) for lag in _LAGS for first in range(horizon - lag)]
    if not pairs:
        return _PRIOR_DECAY, np.full(regions, _PRIOR_PERSISTENCE)
    near, far = np.transpose(pairs)
    products, squares = _sums_between_horizons(scores, near, far)
    lead_ratios = (near + 1) / (far + 1)
    weights = squares.mean(axis=1) + _PRIOR_ORIGINS
    correlations = (products.mean(axis=1) + _PRIOR_ORIGINS * _PRIOR_PERSISTENCE * lead_ratios**_PRIOR_DECAY) / weights

    decays = _DECAYS if decay is None else np.array([decay])
    curves = lead_ratios ** decays[:, None]  # (decays, pairs): the correlations if all of an error persisted
    shares = ((curves * correlations) @ weights / (curves**2 @ weights)).clip(0, 1)
    best = ((correlations - shares[:, None] * curves) ** 2 @ weights).argmin()
    prior_weight = _PRIOR_ORIGINS * (curves[best] ** 2).sum()
    own = (curves[best] @ products + prior_weight * shares[best]) / (curves[best] ** 2 @ squares + prior_weight)
    return float(decays[best]), own.clip(0, 1)


def _sums_between_horizons(scores: np.ndarray, near: np.ndarray, far: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(pairs, regions): two horizons' products and mean squares, summed over the origins that have both."""
    by_region = np.ascontiguousarray(scores.transpose(2, 1, 0))  # (regions, horizon, origins)
    known = 1.0 - np.isnan(by_region)
    filled = np.nan_to_num(by_region)
    products = (filled @ filled.transpose(0, 2, 1)).T
    squares = (filled**2 @ known.transpose(0, 2, 1)).T
    return products[near, far], (squares[near, far] + squares[far, near]) / 2
