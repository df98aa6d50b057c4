"""The pages that a refresh writes, and their runs."""

import json
from datetime import date
from pathlib import Path

import numpy as np
import pytest
from prefect import get_client

import epiflow
from epiflow.commands.status import signal_status
from epiflow.tracking.history import latest_runs
from tests.helpers import last_run, mlflow_runs, store_of, waves, write_rows

pytestmark = pytest.mark.usefixtures("short_past", "pandas_checks", "no_logged_model")

DRAWS = True
TABLE = waves(90, ["r00", "r01", "r02"])


@pytest.fixture(scope="module")
def reported(new_project):
    top = 'total = "all"\nhorizon = 8\nmembers = ["damped-trend", "pooled-ar"]'
    project = new_project(top=top, path="c_*.csv", signal='vintage = "filename"')
    write_rows(project, TABLE[:-10], "c_2023-03-22.csv")
    revised = TABLE.astype(float)
    revised.iloc[-20, 0] += 7
    revised.iloc[-5, 1] = np.nan
    write_rows(project, revised, "c_2023-04-01.csv")
    epiflow.backfill(project, date(2023, 3, 11), date(2023, 3, 25), every=7)
    return project, epiflow.refresh(project)


def test_it_says_what_has_changed(reported):
    assert "For the day to 2 April 2023, the forecast of 25 March 2023 expected" in reported[1].report.read_text()


def test_a_backfills_run_has_the_ensembles_scores_and_its_picture(reported):
    client, runs = mlflow_runs(reported[0])
    backfill, ensemble = (
        next(run for run in runs if run.data.tags["short_name"] == name) for name in ("backfill", "ensemble")
    )
    assert backfill.data.metrics["relative_wis"] == ensemble.data.metrics["relative_wis"]
    assert backfill.info.run_id in backfill.data.tags["mlflow.note.content"]
    assert Path(client.download_artifacts(backfill.info.run_id, "forecast.png")).read_bytes().startswith(b"\x89PNG")
    view = json.loads(client.get_experiment(backfill.info.experiment_id).tags["mlflow.sharedViewState.backfills"])
    assert [run.info.run_id for run in client.search_runs([backfill.info.experiment_id], view["searchFilter"])] == [
        backfill.info.run_id
    ]


def test_it_says_how_far_to_trust_it_and_where_it_is_from(reported):
    project, done = reported
    text, run = done.report.read_text(), last_run(project)
    assert "3 earlier forecasts" in text
    assert "For 2 of them publication dates are assumed" in text
    assert "1 missing value interpolated, in r01" in text
    assert run.info.run_id in text
    assert run.data.tags["data_fingerprint"] in text
    logged = {file.path for file in mlflow_runs(project)[0].list_artifacts(run.info.run_id)}
    assert logged >= {"report.html", "bulletin.html"}
    assert "In 3 past forecasts" in project.paths.bulletin.read_text()
    with get_client(sync_client=True) as client:
        links = [
            each.data for each in client.read_artifacts() if str(each.flow_run_id) == run.data.tags["prefect_flow_run"]
        ]
    assert done.report.as_uri() in links[0]


def test_status_has_the_revisions_and_the_runs(reported):
    project, _ = reported
    status = signal_status(store_of(project)).iloc[0]
    assert (status["last_date"], status["releases"], status["revised"], status["revision"]) == (
        date(2023, 4, 1),
        2,
        1,
        7,
    )
    assert list(latest_runs(store_of(project).workspace, project)["command"]) == ["refresh", "backfill"]
