import numpy as np
import pytest
from scipy import stats

from epiflow.evaluation.bootstrap import bootstrap_mean


def test_the_bootstrap_against_scipy():
    skewed = np.random.default_rng(0).exponential(size=17)
    ours = bootstrap_mean(skewed, 20_000).intervals
    for kind in ("bca", "percentile"):
        theirs = stats.bootstrap([skewed], np.mean, method=kind, rng=1).confidence_interval
        assert ours[kind] == pytest.approx(theirs, rel=0.03)
    assert ours["normal"] == pytest.approx(
        stats.norm.interval(0.95, skewed.mean(), stats.sem(skewed, ddof=0)), rel=0.02
    )
    assert ours["percentile"][1] < ours["bias-corrected"][1] < ours["bca"][1]
    normal = stats.norm.ppf(np.arange(0.5, 30) / 30)
    assert bootstrap_mean(normal, 20_000).intervals["student"] == pytest.approx(
        stats.ttest_1samp(normal, 0).confidence_interval(), rel=0.04
    )
