import numpy as np
import pandas as pd
import pytest

from epiflow.core.arrays import known_mean
from epiflow.core.calendar import DAILY, WEEKLY
from epiflow.models.pretrained.histories import windows_of
from epiflow.models.pretrained.inputs import mean_across_regions
from epiflow.models.pretrained.leads import LEADS, relate
from epiflow.models.pretrained.series import SeriesFeatures


def test_a_window_ends_with_its_row_and_has_nothing_outside_the_table():
    windows = windows_of(np.arange(5.0)[:, None], np.array([1, 5]), 3)
    np.testing.assert_array_equal(windows[..., 0].T, [[np.nan, 0, 1], [3, 4, np.nan]])


def test_the_mean_of_known_values_is_that_of_pandas():
    values = np.random.default_rng(0).uniform(size=(6, 50))
    values[values > 0.4] = np.nan
    np.testing.assert_allclose(known_mean(values), pd.DataFrame(values).mean(), rtol=1e-6)


def test_a_region_that_joins_or_is_late_leaves_no_step_in_the_regions_mean():
    counts = 1e4 * 1.1 ** np.arange(20)[:, None, None] * [1, 3, 50]
    counts[:8, :, 2] = counts[-2:, :, 1] = np.nan
    np.testing.assert_allclose(np.diff(np.log(mean_across_regions(counts)), axis=0), np.log(1.1), atol=1e-3)


def test_the_weekday_factors_are_those_of_the_coming_days():
    pattern = np.array([1.4, 1.2, 1.1, 1.1, 1.0, 0.7, 0.5])
    series = SeriesFeatures(np.resize(1e4 * pattern, (364 + 3, 1))[3:].astype("float32"), DAILY)
    np.testing.assert_allclose(np.exp(series.weekdays[:, 0]), np.roll(pattern, -3), rtol=1e-3)


@pytest.mark.parametrize(("lead", "slope"), [(3, 2.0), (0, -0.5), (-1, 1.0)])
def test_a_planted_lead_and_slope_are_found(lead, slope):
    companion = np.random.default_rng(0).normal(0, 0.2, (340, 1, 4))
    target = 7 + slope * np.roll(companion, lead, axis=0)[:312]
    relation = relate(target, companion, np.ones((1, 4), bool), WEEKLY)
    best = relation.choice[:, 0].argmax()
    assert LEADS["weekly"][best] == lead
    assert relation.slopes[best, 0] == pytest.approx(slope, rel=0.05)
