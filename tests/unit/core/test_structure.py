"""Totals that the numbers show. All are simulated."""

import numpy as np
import pandas as pd

from epiflow.core.structure import structure_of


def test_a_long_run_of_zeros_makes_no_region_the_sum_of_others():
    rng = np.random.default_rng(0)
    wave = np.r_[np.zeros(170), 300 * np.exp(-(np.linspace(-2.5, 2.5, 30) ** 2))]
    table = pd.DataFrame(rng.poisson(np.outer(wave, [1, 2, 3, 5, 8]) * rng.lognormal(0, 0.1, (200, 5))))
    assert not structure_of(table.rename(columns=str)).subtotals
