"""Whatever old errors and gaps a history has, a forecast stays of the order of its recent values."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from epiflow.treatments.target import take_snapshot

import epiflow
from epiflow.core.calendar import WEEKLY
from epiflow.models.registry import DEFAULT_MEMBERS, resolve
from epiflow.treatments.cleaning import fill_gaps
from tests.helpers import write_project

REGIONS = 6


def spoilt_history(rng, calendar):
    """Steady series, each with runs of wrong values and gaps that end before its last two weeks, or after a gap."""
    week, levels = calendar.per_week, 10 ** rng.uniform(1, 3.5, REGIONS)
    values = rng.poisson(levels * rng.lognormal(0, 0.1, (90 * week, REGIONS))).astype(float)
    for series in values.T:
        end = len(series) - rng.integers(2, 4) * week
        for _ in range(rng.integers(1, 4)):
            gap, wrong = rng.choice([0, 2, 5, 20]) * week, rng.integers(0, 6 * week)
            start = end + (rng.integers(0, 2 * week) if gap and end > len(series) - 4 * week else 0)
            series[end - gap : start] = np.nan
            series[end - gap - wrong : end - gap] = rng.choice([0, 1e5, 1e7])
            end = max(end - gap - wrong - rng.integers(10) * week, 27 * week)
    return pd.DataFrame(values, calendar.ending(calendar.last_ended(date(2023, 6, 30)), len(values))), levels


@pytest.mark.parametrize("frequency", ["daily", "weekly", "monthly"])
@pytest.mark.parametrize("seed", range(6))
def test_a_forecast_is_of_the_order_of_the_recent_values(tmp_path, frequency, seed):
    project = epiflow.load_project(write_project(tmp_path, top=f'frequency = "{frequency}"'))
    table, levels = spoilt_history(np.random.default_rng(seed), project.calendar)
    snapshot = take_snapshot(table.rename(columns=str), project, table.index[-1].date()).snapshot
    members = [resolve(name, {}).build().fit(snapshot) for name in DEFAULT_MEMBERS[frequency]]
    paths = [member.predict([snapshot]).values[0] for member in members]
    weeks = np.mean(paths, axis=0).reshape(-1, project.calendar.per_week, REGIONS).mean(axis=1)
    assert list(weeks.max(axis=0) / levels < 10) == list(weeks.min(axis=0) / levels > 0.1) == [True] * REGIONS


def test_a_long_gap_leaves_no_trend_and_a_short_one_is_a_line():
    values = np.array([[900, *[np.nan] * 20, 100, np.nan, 80]]).T
    assert list(fill_gaps(values, WEEKLY)[-9:, 0]) == [100] * 7 + [90, 80]


def test_values_after_wrong_ones_and_a_summers_gap_are_not_taken_for_incomplete():
    values = [*np.linspace(400, 60, 20), *[1e5] * 5, *[np.nan] * 19, 15.6, 2.9]
    table = pd.DataFrame({"date": pd.date_range(end="2023-10-15", periods=len(values), freq="7D"), "value": values})
    forecast = epiflow.predict(table).query("model_id == 'ensemble'")
    assert forecast.query("output_type_id == 0.5")["value"].max() < 16
    assert forecast["value"].max() < 1000
