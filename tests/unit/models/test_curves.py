"""The curves against the paper's own formulas, and against SciPy."""

import numpy as np
import pytest
from scipy.optimize import fmin

from epiflow.models.members.curves import (
    Bertalanffy,
    Gompertz,
    Logistic,
    Richards,
    curve,
    fit_curves,
    three_point_start,
)
from tests.helpers import snapshot_of, waves

WINDOW = np.arange(-29.0, 1)
# Each model, the paper's explicit solution with planted values, and the k and λ that those imply.
PLANTED = [
    (Gompertz, lambda t: np.exp(0.6 / 0.06 - 6 * np.exp(-0.06 * t)), 0.06, 0),
    (Logistic, lambda t: 1 / (0.02 * np.exp(-0.2 * t) + 1e-5 / 0.2), 0.2, -1),
    (Bertalanffy, lambda t: (2.4 / 0.2 - 9 * np.exp(-0.2 * t / 4)) ** 4, 0.05, 0.25),
    (Richards, lambda t: (1e-6 * np.exp(-0.25 * t) + 1 / 9000**2.2) ** (-1 / 2.2), 0.25, -2.2),
]


def start_and_fit(model, p):
    start = three_point_start(p, model.power)
    if model is not Richards:
        return start, fit_curves(p, start)
    logistic = fit_curves(p, start)
    return logistic, fit_curves(p, logistic, free_power=True)


@pytest.mark.parametrize(("model", "formula", "k", "power"), PLANTED)
def test_planted_parameters_and_their_future_are_recovered(model, formula, k, power):
    p = formula(np.arange(54.0))
    _, fitted = start_and_fit(model, p[None, 10:40] / p[39])
    np.testing.assert_allclose(fitted[0, 2:], [k, power], rtol=1e-5)
    forecast = model().predict([snapshot_of(np.diff(p[:40], prepend=0))])
    np.testing.assert_allclose(forecast.values.ravel(), np.diff(p[39:]), rtol=1e-4)


@pytest.mark.parametrize(("model", "formula", "k", "power"), PLANTED[:3])
def test_the_three_point_start_is_exact_without_noise(model, formula, k, power):
    p = formula(np.arange(10.0, 40))
    assert three_point_start(p[None] / p[-1], power)[0, 2] == pytest.approx(k)


@pytest.mark.parametrize("count_before", [True, False])
@pytest.mark.parametrize("model", [Gompertz, Logistic, Bertalanffy, Richards])
def test_no_worse_than_fmin_from_the_same_start(model, count_before):
    counts = waves(200)["north"].to_numpy(float)
    p = np.stack(
        [counts[: end - 30].sum() * count_before + counts[end - 30 : end].cumsum() for end in range(40, 200, 13)]
    )
    p /= p[:, -1:]
    free = 4 if model is Richards else 3
    for window, start, ours in zip(p, *start_and_fit(model, p), strict=True):

        def squared_error(x, window=window, start=start):
            if free == 4 and not -1e3 <= x[3] <= -1e-4:
                return 1e9
            return min(((curve(np.r_[x, start[free:]][None], WINDOW) - window) ** 2).sum(), 1e9)

        theirs = fmin(squared_error, start[:free], disp=False)
        assert squared_error(ours[:free]) <= squared_error(theirs) * (1 + 1e-6)


def test_exactly_geometric_growth_is_continued():
    p = 100 * 1.1 ** np.arange(44.0)
    forecast = Gompertz().predict([snapshot_of(np.diff(p[:30], prepend=0))])
    np.testing.assert_allclose(forecast.values.ravel(), np.diff(p[29:]), rtol=1e-6)


def test_counting_from_the_window_ignores_what_came_before():
    recent = waves(30)["north"].to_numpy()
    small, large = (snapshot_of(np.r_[np.full(20, level), recent]) for level in (1, 1000))
    assert np.array_equal(*Gompertz(count_from="window").predict([small, large]).values)
    assert not np.allclose(*Gompertz().predict([small, large]).values)


def test_a_curve_that_runs_away_is_held_and_says_so():
    counts = np.r_[np.full(300, 100.0), 100 * 1.6 ** np.arange(8)]
    forecast = Logistic().predict([snapshot_of(counts)])
    assert forecast.values.max() == 10 * counts.max()
    assert "ran away" in forecast.notes[0]
