import numpy as np

from epiflow.core.kind import unit_of


def test_a_large_tables_unit_is_that_of_a_small_one_like_it():
    counts = np.random.default_rng(0).poisson(9, (700, 900)).astype(float)
    rates = counts / 7.3
    assert unit_of(counts) == 1
    assert unit_of(rates) == unit_of(rates[:50]) < 1
    rates[::7] = counts[::7]
    assert unit_of(rates) < 1
