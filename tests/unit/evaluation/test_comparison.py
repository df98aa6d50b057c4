import numpy as np

from epiflow.evaluation.comparison import block_bootstrap, relative_skill


def test_relative_skill_does_not_reward_skipping_the_hard_forecasts():
    np.testing.assert_allclose(relative_skill(np.array([[2, 1, 1], [200, 100, np.nan]]), 0), [1, 0.5, 0.5])


def test_relative_skill_is_missing_against_a_baseline_with_no_error():
    assert np.isnan(relative_skill(np.array([[0.0, 1], [0, 2]]), 0)).all()
    np.testing.assert_array_equal(relative_skill(np.array([[0.0, 1], [0, 2]]), 1), [0, 1])


def test_the_block_bootstrap_covers_where_single_origins_do_not():
    rng, hits = np.random.default_rng(0), {1: 0, 14: 0}
    for _ in range(60):
        overlapping = np.convolve(rng.normal(size=206), np.ones(7), "valid")
        for block in hits:
            low, high = block_bootstrap(overlapping, np.ones(200), block)
            hits[block] += low < 0 < high
    assert hits[14] >= 51
    assert hits[1] <= 42
    assert np.isnan(block_bootstrap(np.ones(20), np.ones(20), 14)).all()
