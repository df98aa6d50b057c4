from dataclasses import replace

import numpy as np

from epiflow.models.members.baselines import Naive, SeasonalNaive
from tests.helpers import snapshot_of


def test_a_subclass_of_a_baseline_is_given_one_region_at_a_time_unless_it_says_otherwise():
    own = type("Own", (SeasonalNaive,), {})
    pooled = type("Pooled", (Naive,), {"pooled": True})
    heir = type("Heir", (pooled,), {})
    assert [each.pooled for each in (SeasonalNaive, own, pooled, heir)] == [True, False, True, True]


def test_baselines_repeat_reports_and_not_estimates():
    snapshot = replace(snapshot_of(np.arange(1, 13), horizon=8), observed=np.arange(12)[:, None] < 10)
    assert Naive().predict([snapshot]).values.ravel().tolist() == [10] * 8
    assert SeasonalNaive().predict([snapshot]).values.ravel().tolist() == [6, 7, 8, 9, 10, 4, 5, 6]
