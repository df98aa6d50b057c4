"""No leak, and a backfill is the live run: from the files to the export.

A model of each kind goes through, and every ensemble. tests/contract/test_models.py holds each model to the same.
"""

from datetime import date
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest

import epiflow
from epiflow.commands import results
from epiflow.engine import plan
from epiflow.models.ensembles.combinations import ENSEMBLES
from tests import plain
from tests.helpers import waves, write_rows

pytestmark = pytest.mark.usefixtures("pandas_checks", "no_logged_model", "no_model_runs")

LINEUP = ["naive", "gompertz", "kernel-ridge", "pooled-ar", "corrected-boosting", *ENSEMBLES]
SIGNALS = """vintage = "filename"
[signals.tests]
path = "t_*.csv"
region = "place"
date = "day"
value = "n"
vintage = "filename"
fill = "spline"
[related.other]
path = "t_*.csv"
region = "place"
date = "day"
value = "n"
vintage = "filename"
"""
KEYS = {"top": f'total = "all"\nskip = ["west"]\nhorizon = 7\nmembers = {LINEUP}', "signal": SIGNALS, "path": "c_*.csv"}
FIRST, ORIGIN, NEXT_DAY, LAST = date(2023, 6, 12), date(2023, 6, 14), date(2023, 6, 15), date(2023, 6, 17)
VINTAGES = sorted([*pd.date_range("2023-05-03", "2023-06-21", freq="7D").date, NEXT_DAY])
REGIONS = ["north", "west"]


@pytest.fixture(scope="module", autouse=True)
def three_weeks_of_past():
    """The earlier origins still span several releases and refits, the gap and the spike."""
    with patch.dict(plan._PAST_ORIGINS, daily=21):
        yield


def publish(project, vintages=VINTAGES, after_origin=lambda table: table):
    """Releases that revise their last days, with a gap and a spike. `after_origin` alters the later ones."""
    final = waves(175, REGIONS).astype(float)
    final.iloc[150, 0], final.iloc[158, 0] = np.nan, 50_000
    for vintage in vintages:
        table = final[final.index.date < vintage].copy()
        table.iloc[-2:] = (table.iloc[-2:] * np.array([[0.8], [0.4]])).round()
        table = after_origin(table) if vintage > ORIGIN else table
        write_rows(project, table, f"c_{vintage:%Y-%m-%d}.csv")
        write_rows(project, table[::3] * 9, f"t_{vintage:%Y-%m-%d}.csv")
    return project


@pytest.fixture(scope="module")
def backfilled(new_project):
    project = publish(new_project(**KEYS))
    epiflow.backfill(project, FIRST, LAST, models=LINEUP, workers=2)
    return project


def exported(project, **selection):
    results.export(project, project.paths.data / "out.parquet", **selection)
    return pd.read_parquet(project.paths.data / "out.parquet")


def test_forecasts_issued_as_releases_arrive_with_one_worker_equal_a_backfill_with_two(
    new_project, backfilled, monkeypatch
):
    project = publish(new_project(**KEYS), [vintage for vintage in VINTAGES if vintage < ORIGIN])
    for day in (ORIGIN, NEXT_DAY):
        monkeypatch.setattr(epiflow.Project, "today", lambda _, day=day: day)
        epiflow.refresh(publish(project, [day]), models=LINEUP[::-1], workers=1)
    issued = exported(project, kind="issued")
    pd.testing.assert_frame_equal(issued, exported(backfilled, start=ORIGIN, end=NEXT_DAY), check_exact=True)


@pytest.fixture(scope="module")
def reference(backfilled):
    rows = exported(backfilled, start=ORIGIN, end=ORIGIN)
    counts = rows.query("output_type_id == 0.5").groupby("model_id").size()
    assert counts.to_dict() == dict.fromkeys(LINEUP, 2 * 7)
    return rows


def test_changing_all_that_is_published_after_the_origin_changes_no_forecast(new_project, backfilled, reference):
    project = publish(new_project(**KEYS), after_origin=lambda table: (table * 3 + 11).assign(east=5))
    plain.backfill(project, ORIGIN, NEXT_DAY, every="vintage", models=LINEUP)
    pd.testing.assert_frame_equal(exported(project, end=ORIGIN), reference, check_exact=True)
    later = exported(project, start=NEXT_DAY, models=["naive"]).query("location == 'north'")
    assert (
        later["value"].median() > 2 * reference.query("model_id == 'naive' and location == 'north'")["value"].median()
    )


def test_a_full_workspace_gives_the_same_and_trains_nothing(backfilled, reference):
    before = sorted(backfilled.paths.workspace.glob("[cs]*/*/*.parquet"))
    again = epiflow.forecast(backfilled, ORIGIN, models=LINEUP)
    np.testing.assert_array_equal(again["value"], reference["value"])
    assert sorted(backfilled.paths.workspace.glob("[cs]*/*/*.parquet")) == before
