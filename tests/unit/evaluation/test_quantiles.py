import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import epiflow
from epiflow.core.levels import LEVELS
from epiflow.errors import EpiflowError

ONE = norm.ppf(LEVELS, 100, 10)
THREE, TRUTHS = ONE + np.array([[0], [100], [200]]), np.array([100.0, 210, 290])
PERCENTILES = np.arange(1, 100) / 100


@pytest.mark.parametrize(
    ("quantiles", "truth", "levels"),
    [
        (norm.ppf(PERCENTILES), 120, LEVELS),
        (ONE, 100, [0.25, 0.5, 0.75]),
        (THREE, TRUTHS[:, None], LEVELS),
        (THREE, 100, LEVELS),
        (THREE[:1], TRUTHS, LEVELS),
        (THREE.ravel(), TRUTHS, LEVELS),
        (THREE.T, TRUTHS, LEVELS),
        (100, 100, LEVELS),
        ([], TRUTHS, LEVELS),
    ],
)
def test_shapes_that_do_not_fit_are_refused_and_named(quantiles, truth, levels):
    with pytest.raises(EpiflowError) as refusal:
        epiflow.wis(quantiles, truth, levels)
    assert isinstance(refusal.value, ValueError)
    assert f"{np.shape(quantiles)}, and the truths {np.shape(truth)}" in str(refusal.value)


@pytest.mark.parametrize(("value", "words"), [(0, "cross"), (np.nan, "missing"), (np.inf, "infinite")])
def test_a_broken_forecast_is_refused_unless_it_has_no_truth(value, words):
    broken = THREE.copy()
    broken[2, -1] = value
    with pytest.raises(ValueError, match=words):
        epiflow.wis(broken, TRUTHS)
    assert epiflow.wis(broken, [*TRUTHS[:2], np.nan]) == epiflow.wis(THREE[:2], TRUTHS[:2])


@pytest.mark.parametrize("levels", [[0.75, 0.5, 0.25], [-1, 0.5, 2], [25, 50, 75], [0.25, 0.75], [], 0.5])
def test_levels_that_are_no_central_intervals_are_refused(levels):
    with pytest.raises(EpiflowError, match="levels must rise"):
        epiflow.wis([1, 2, 3], 2, levels)


def test_labels_must_agree_with_the_truths_and_the_levels():
    table, truths = pd.DataFrame(THREE, columns=LEVELS), pd.Series(TRUTHS)
    assert epiflow.wis(table, truths) == pytest.approx(epiflow.wis(THREE, TRUTHS))
    with pytest.raises(ValueError, match="indexes differ"):
        epiflow.wis(table, truths[::-1])
    with pytest.raises(ValueError, match="other levels"):
        epiflow.wis(table[[0.1, 0.5, 0.9]], truths, [0.25, 0.5, 0.75])


def test_what_can_be_paired_in_one_way_only_is_scored():
    assert epiflow.wis(norm.ppf(PERCENTILES, 100, 10), 120, PERCENTILES) == pytest.approx(14.7, abs=0.05)
    assert epiflow.wis(ONE, 90) == epiflow.wis([ONE], 90) == epiflow.wis(pd.Series(ONE, LEVELS), pd.Series([90]))
    assert epiflow.wis(ONE, TRUTHS) == pytest.approx(epiflow.wis([ONE] * 3, TRUTHS))
    assert epiflow.wis([THREE, THREE], [TRUTHS, TRUTHS]) == pytest.approx(epiflow.wis([THREE], TRUTHS))
    assert epiflow.wis([5, 5 - 1e-12, 5], 7, [0.25, 0.5, 0.75]) == pytest.approx(2)
    assert np.isnan(epiflow.wis([], []))
