"""A jump is an error only once later values show it."""

import numpy as np
import pandas as pd
import pytest
from epiflow.treatments.target import take_snapshot, truth_of

import epiflow
from epiflow.commands.report import write_report
from epiflow.commands.scoring import score_recent
from epiflow.engine.snapshots import load_truth
from epiflow.store.forecasts import Selection
from tests import plain
from tests.helpers import store_of, write_project

WEEKS = pd.date_range("2023-01-07", periods=8, freq="7D", unit="s")
JUMP = pd.DataFrame({"port": [3, 1, 4, 2, 3, 5, 8, 120], "town": [6, 4, 5, 7, 5, 6, 4, 5]}, WEEKS, dtype=float)
TOP = 'frequency = "weekly"\nhorizon = 2\ntotal = "all"\n'


def treated(tmp_path, table, top=TOP):
    project = epiflow.load_project(write_project(tmp_path, top=top))
    return take_snapshot(table, project, table.index[-1].date())


def test_the_interval_allows_for_an_unconfirmed_jump_and_the_report_puts_it_first(tmp_path):
    project = epiflow.load_project(write_project(tmp_path, JUMP, top=TOP))
    made = plain.forecast(project, models=["naive"]).query("model_id == 'ensemble'")
    values = made.pivot(index=["location", "horizon"], columns="output_type_id", values="value")
    assert (values.loc["port", 0.5] == 8).all()
    assert (values.loc["port", 0.975] >= 120).all()
    assert (values.loc["all", 0.975] >= 125).all()
    assert (values.loc["town", 0.975] < 40).all()
    assert (np.diff(values) >= 0).all()

    store = store_of(project)
    truth = load_truth(store)
    page = write_report(store, Selection(), truth, score_recent(store, truth), "run", tmp_path / "report.html")
    assert '<p class="lead">Check first: a sudden jump in port' in page


@pytest.mark.parametrize(
    ("keys", "kept"),
    [
        ("confirm = { port = 2023-02-22 }", True),
        ('treatments_off = "spikes"', True),
        ("reject = { port = [2023-02-25] }", False),
    ],
)
def test_the_user_settles_a_doubt(tmp_path, keys, kept):
    snapshot, _, _, doubts = treated(tmp_path, JUMP, TOP + keys)
    assert (snapshot.values[-1, 0] == 120, doubts) == (kept, [])
    truth = truth_of(JUMP, epiflow.load_project(tmp_path / "test.toml"))
    assert (truth["port"].iloc[-1] == 120) == kept


@pytest.mark.parametrize(("following", "seen"), [(6, 7), (150, 120)])
def test_the_next_value_settles_it(tmp_path, following, seen):
    table = pd.concat([JUMP, pd.DataFrame([[following, 5.0]], WEEKS[-1:] + pd.Timedelta(weeks=1), JUMP.columns)])
    snapshot, _, _, doubts = treated(tmp_path, table)
    assert (snapshot.values[-2, 0], doubts) == (seen, [])


def test_a_weekend_without_reports_does_not_show_fridays_jump_to_be_an_error(tmp_path):
    table = pd.DataFrame({"port": [5.0] * 11 + [200, 0, 0]}, pd.date_range("2023-01-02", periods=14, unit="s"))
    assert [value for _, _, value in treated(tmp_path, table, "").doubts] == [200]


@pytest.mark.parametrize(
    ("treatment", "values"),
    [
        ("negatives", [50] * 30 + [-9, 50]),
        ("backlogs", [50] * 28 + [0, 0, 150, 50]),
        ("collapses", [500] * 30 + [200, 20]),
    ],
)
def test_a_treatment_can_be_switched_off(tmp_path, treatment, values):
    table = pd.DataFrame({"port": values}, pd.date_range("2023-01-02", periods=len(values), unit="s"), dtype=float)
    on, off = (treated(tmp_path, table, top).snapshot.values[:, 0] for top in ("", f'treatments_off = "{treatment}"'))
    assert list(on) != list(off) == list(table["port"].clip(0))
