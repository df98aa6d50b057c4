import numpy as np
import pytest

from epiflow.models.ensembles.combinations import ENSEMBLES, PastForecasts, over_origins, past_combinations


def test_three_origins_are_weighted_on_the_dates_that_they_share():
    paths = (100.0 * np.arange(7)[:, None] + np.arange(4))[None, ..., None]  # latest first
    now = over_origins(paths[:, :1], PastForecasts(paths[:, 1:], None))
    assert now.ravel() == pytest.approx([(2 * 101 + 202) / 6, (3 + 2 * 102 + 203) / 6, (3 * 2 + 2 * 103) / 5, 3])
    assert past_combinations(over_origins, PastForecasts(paths, np.zeros((7, 4, 1))), 4)[3] == pytest.approx(
        now[0] + 300
    )


@pytest.mark.parametrize("name", ENSEMBLES)
def test_an_ensembles_replayed_past_never_learns_from_its_own_truths(name):
    rng = np.random.default_rng(0)
    past = PastForecasts(rng.uniform(50, 150, (2, 56, 7, 1)), rng.uniform(50, 150, (56, 7, 1)))
    after = np.arange(7) - np.arange(56)[:, None] > -21  # the truths dated after the 21st origin back
    altered = past._replace(truths=np.where(after[..., None], 999, past.truths))
    np.testing.assert_array_equal(*(past_combinations(ENSEMBLES[name], each, 28)[20:] for each in (past, altered)))
