"""Daily values that are each the sum of the last days."""

import numpy as np
import pandas as pd
import pytest

from tests import plain
from tests.helpers import as_rows, waves
from tests.shapes import initialised

DAYS = waves(140)


@pytest.mark.parametrize("name", ["n", "cases_7d", "weekly cases"])
def test_a_week_has_the_rolling_sum_of_its_last_day(tmp_path, name):
    project = initialised(tmp_path, as_rows(DAYS.rolling(7).sum()).rename(columns={"n": name}))
    assert plain.last_values(project) == {**DAYS[-7:].sum(), "Total": DAYS[-7:].sum().sum()}


@pytest.mark.parametrize(
    ("table", "name"),
    [
        (DAYS, "n"),
        (DAYS, "cases by weekday"),
        (DAYS.rolling(7).mean().round(), "n"),
        (DAYS.rolling(7).mean(), "7d avg"),
    ],
    ids=["days", "a misleading name", "rounded means", "means"],
)
def test_other_daily_values_are_no_rolling_sums(tmp_path, table, name):
    assert initialised(tmp_path, as_rows(table).rename(columns={"n": name}), kind="count").signal.days_summed is None


def test_five_weeks_of_rolling_sums_are_enough_to_tell(tmp_path):
    days = pd.DataFrame(np.random.default_rng(1).poisson([100, 40], (41, 2)), DAYS.index[:41], ["a", "b"])
    assert initialised(tmp_path, as_rows(days.rolling(7).sum())).signal.days_summed == 7
