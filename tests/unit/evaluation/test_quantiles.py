import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from sklearn import metrics

import epiflow
from epiflow.core.levels import LEVELS
from epiflow.errors import EpiflowError
from epiflow.evaluation.comparison import relative_skill
from epiflow.evaluation.quantiles import covered, wis_parts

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
    assert epiflow.wis(THREE, [TRUTHS, TRUTHS + 5]) == epiflow.wis([THREE, THREE], [TRUTHS, TRUTHS + 5])
    assert np.isnan([epiflow.wis([], []), epiflow.wis(THREE[:0], []), epiflow.wis(ONE, np.nan)]).all()


def test_wis_is_twice_the_mean_pinball_loss_and_its_parts_add_up():
    rng = np.random.default_rng(0)
    values, truth = np.sort(rng.uniform(0, 100, (40, 23))), rng.uniform(-20, 120, 40)
    pinball = [metrics.mean_pinball_loss(truth, values[:, at], alpha=level) for at, level in enumerate(LEVELS)]
    assert epiflow.wis(values, truth) == pytest.approx(2 * np.mean(pinball))
    parts = wis_parts([[10, 20, 40]], [50], [0.25, 0.5, 0.75])
    expected = {"wis": 32.5, "dispersion": 7.5, "underprediction": 25, "overprediction": 0}
    assert {name: 1.5 * value.item() for name, value in parts.items()} == pytest.approx(expected)
    with pytest.raises(ValueError, match="symmetric"):
        epiflow.wis([[1, 2, 3]], [1], [0.1, 0.5, 0.7])


def test_scores_match_the_hubverses(shared):
    folder = shared / "data/hubs/scoring"
    rows = pd.read_csv(folder / "forecast_outputs_quantile.csv")
    truth = pd.read_csv(folder / "forecast_oracle_output_quantile.csv").set_index(["location", "target_end_date"])
    wide = rows.pivot(
        index=["model_id", "reference_date", "location", "target_end_date"], columns="output_type_id", values="value"
    )
    actual, levels = truth["oracle_value"].reindex(wide.index.droplevel([0, 1])).to_numpy(), wide.columns.to_numpy()
    ours = pd.DataFrame({"wis": wis_parts(wide, actual, levels)["wis"], "ae_median": abs(wide[0.5] - actual)})
    for share in (80, 90):
        ours[f"interval_coverage_{share}"] = covered(wide.to_numpy(), actual, share / 100, levels)
    for location, theirs in pd.read_csv(folder / "exp_pairwise_scores.csv").groupby("location"):
        theirs, own = theirs.set_index("model_id"), ours.xs(location, level="location")
        np.testing.assert_allclose(own.groupby("model_id").mean(), theirs[list(own)], rtol=0, atol=1e-9)
        for name in ("wis", "ae_median"):
            skill = relative_skill(own[name].unstack("model_id").to_numpy(), baseline=0)
            np.testing.assert_allclose(skill, theirs[f"{name}_scaled_relative_skill"], rtol=0, atol=1e-9)
