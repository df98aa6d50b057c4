"""All the treatments, one after another."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import epiflow
from epiflow.models.registry import DEFAULT_MEMBERS, resolve
from tests.helpers import write_project
from tests.panels import daily, target_with, treated

NAN = np.nan
REGIONS = 6


def test_gaps_negatives_and_spikes_are_interpolated_and_counted():
    snapshot = treated(daily(a=[10, NAN, 14, -3, 18, 900, 22]))
    assert list(snapshot.values[:, 0]) == [10, 12, 14, 16, 18, 20, 22]
    assert list(snapshot.observed[:, 0]) == [True, False] * 3 + [True]
    assert sorted((each.dates, each.kind, each.count, each.series) for each in snapshot.findings) == [
        ((date(2023, 1, day),), kind, 1, ("a",)) for day, kind in ((3, "missing"), (5, "negative"), (7, "spike"))
    ]


@pytest.mark.parametrize(
    ("treatment", "values"),
    [
        ("negatives", [50] * 30 + [-9, 50]),
        ("backlogs", [50] * 28 + [0, 0, 150, 50]),
        ("collapses", [500] * 30 + [200, 20]),
    ],
)
def test_a_treatment_can_be_switched_off(treatment, values):
    table = daily(port=values)
    on, off = (treated(table, target_with(treatments_off=names)).values[:, 0] for names in ([], [treatment]))
    assert list(on) != list(off) == list(table["port"].clip(0))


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
def test_whatever_errors_a_history_has_a_forecast_is_of_the_order_of_the_recent_values(tmp_path, frequency, seed):
    project = epiflow.load_project(write_project(tmp_path, top=f'frequency = "{frequency}"'))
    table, levels = spoilt_history(np.random.default_rng(seed), project.calendar)
    snapshot = treated(table.rename(columns=str), project.to_target())
    members = [resolve(name, {}).build().fit(snapshot) for name in DEFAULT_MEMBERS[frequency]]
    paths = [member.predict([snapshot]).values[0] for member in members]
    weeks = np.mean(paths, axis=0).reshape(-1, project.calendar.per_week, REGIONS).mean(axis=1)
    assert list(weeks.max(axis=0) / levels < 10) == list(weeks.min(axis=0) / levels > 0.1) == [True] * REGIONS


def test_values_after_wrong_ones_and_a_summers_gap_are_not_taken_for_incomplete():
    values = [*np.linspace(400, 60, 20), *[1e5] * 5, *[np.nan] * 19, 15.6, 2.9]
    table = pd.DataFrame({"date": pd.date_range(end="2023-10-15", periods=len(values), freq="7D"), "value": values})
    forecast = epiflow.predict(table).query("model_id == 'ensemble'")
    assert forecast.query("output_type_id == 0.5")["value"].max() < 40
    assert forecast["value"].max() < 1000
