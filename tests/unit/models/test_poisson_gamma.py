import numpy as np
import pytest
from scipy import stats

from epiflow.models.uncertainty.poisson_gamma import PoissonGamma, predictive, weighted_sum


@pytest.mark.parametrize("seen", [None, 55])
def test_the_negative_binomial_is_the_poisson_gamma_mixture(seen):
    prior = stats.gamma(40**2 / 90, scale=90 / 40)
    assert prior.stats() == pytest.approx((40, 90))
    likelihood = (lambda mean: 1) if seen is None else (lambda mean: stats.poisson.pmf(seen, mean))
    integral = prior.expect(lambda mean: stats.poisson.pmf(47, mean) * likelihood(mean), ub=200) / prior.expect(
        likelihood, ub=200
    )
    assert predictive(np.array(40.0), np.array(90.0), seen).pmf(47) == pytest.approx(integral)


def test_intervals_and_the_total_agree_with_simulation():
    rng, levels = np.random.default_rng(0), np.array([0.025, 0.5, 0.975])
    means, variances, weights = np.array([[40.0, 200]]), np.array([[90.0, 900]]), np.array([0.8, 0.2])
    draws = rng.poisson(rng.gamma(means**2 / variances, variances / means, (100_000, 2)))
    counts = predictive(means, variances)
    np.testing.assert_allclose(counts.ppf(levels[:, None]), np.quantile(draws, levels, axis=0), atol=1)
    np.testing.assert_allclose(
        weighted_sum(counts, weights, 0, levels)[0], np.quantile(draws @ weights, levels), rtol=0.03
    )
    np.testing.assert_allclose(
        weighted_sum(counts, weights, 1, levels)[0], counts.ppf(levels[:, None]) @ weights, rtol=0.03
    )

    errors = rng.multivariate_normal([0, 0], [[9, 6], [6, 16]], (4000, 1))
    layer = PoissonGamma(errors, np.zeros_like(errors), 1, None, weights)
    assert layer.variance(np.zeros((1, 2)))[0] == pytest.approx([9, 16], rel=0.08)
    assert layer.correlation() == pytest.approx(0.5, abs=0.05)
