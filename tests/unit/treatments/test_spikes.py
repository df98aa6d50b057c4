"""A jump is an error only once later values show it."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

from epiflow.commands.pages import report
from epiflow.core.calendar import DAILY, Calendar
from epiflow.treatments.spikes import find_spikes
from tests import plain
from tests.helpers import START, waves
from tests.panels import kinds_in, target_with, treated, truth

SATURDAYS = Calendar(7, 5)
WEEKLY_TARGET = target_with(SATURDAYS, "all")
WEEKS = pd.date_range("2023-01-07", periods=8, freq="7D", unit="s")
JUMP = pd.DataFrame({"port": [3, 1, 4, 2, 3, 5, 8, 120], "town": [6, 4, 5, 7, 5, 6, 4, 5]}, WEEKS, dtype=float)
TOP = 'frequency = "weekly"\nhorizon = 2\ntotal = "all"\n'


def test_a_weekly_lump_is_no_spike():
    assert not find_spikes(np.tile([700.0, 0, 0, 0, 0, 0, 0], 4)[:, None], DAILY).any()


def jumps_in(snapshot):
    return [finding.details["value"] for finding in snapshot.findings if finding.kind == "unconfirmed-jump"]


def test_the_interval_allows_for_an_unconfirmed_jump_and_the_report_puts_it_first(new_project):
    project = new_project(JUMP, top=TOP + 'members = ["naive"]')
    made = plain.forecast(project).query("model_id == 'ensemble'")
    values = made.pivot(index=["location", "horizon"], columns="output_type_id", values="value")
    assert (values.loc["port", 0.5] == 8).all()
    assert (values.loc["port", 0.975] >= 120).all()
    assert (values.loc["all", 0.975] >= 125).all()
    assert (values.loc["town", 0.975] < 40).all()
    assert (np.diff(values) >= 0).all()

    page = report(project).read_text(encoding="utf-8")
    assert '<div class="lead"><p>Check first: a sudden jump in port' in page


@pytest.mark.parametrize(
    ("keys", "kept"),
    [
        ("confirm = { port = 2023-02-22 }", True),
        ('treatments_off = "spikes"', True),
        ("reject = { port = [2023-02-25] }", False),
    ],
)
def test_the_user_settles_an_unconfirmed_jump(new_project, keys, kept):
    target = new_project(top=TOP + keys).to_target()
    snapshot = treated(JUMP, target)
    assert (snapshot.values[-1, 0] == 120, jumps_in(snapshot)) == (kept, [])
    assert (truth(JUMP, target)["port"].iloc[-1] == 120) == kept


@pytest.mark.parametrize(("following", "seen"), [(6, 7), (150, 120)])
def test_the_next_value_settles_it(following, seen):
    table = pd.concat([JUMP, pd.DataFrame([[following, 5.0]], WEEKS[-1:] + pd.Timedelta(weeks=1), JUMP.columns)])
    snapshot = treated(table, WEEKLY_TARGET)
    assert (snapshot.values[-2, 0], jumps_in(snapshot)) == (seen, [])


def daily(**columns):
    table = pd.DataFrame(columns, dtype=float)
    return table.set_index(pd.date_range(START, periods=len(table), unit="s"))


def test_a_weekend_without_reports_does_not_show_fridays_jump_to_be_an_error():
    assert jumps_in(treated(daily(port=[5] * 11 + [200, 0, 0]))) == [200]


def test_a_dump_is_kept_out_of_its_week_unless_a_correction_takes_it_back():
    dumped = waves(200).astype(float)
    in_weeks = partial(treated, target=target_with(SATURDAYS), calendar=DAILY)
    clean = in_weeks(dumped).values
    dumped.iloc[-10] += 5000
    np.testing.assert_allclose(in_weeks(dumped).values, clean, rtol=0.05)
    assert kinds_in(in_weeks(dumped)) == ["spike"]
    dumped.iloc[-9] -= 5000
    np.testing.assert_allclose(in_weeks(dumped).values, clean)
