"""One workspace, one refresh and one report for several targets."""

import pandas as pd
import pytest

import epiflow
from epiflow.errors import DataError
from epiflow.store.store import open_stores
from epiflow.store.workspace import Workspace
from tests import plain
from tests.diseases import COMBINED, NAMES, WEEKS, admissions, long_table, write_file, write_project
from tests.helpers import mlflow_runs
from tests.publisher import publishing
from tests.unit.commands.test_notifications import NOTIFY, hook  # noqa: F401

pytestmark = pytest.mark.usefixtures("short_past", "lean_flows")

ALL = [*NAMES, "all", "beds"]


def on_week(monkeypatch, week):
    monkeypatch.setattr(epiflow.Project, "today", lambda _: WEEKS[week].date())


def publish(folder, week, names=NAMES):
    for name in names:
        write_file(folder, name, admissions(name)[: week + 1])


def origins(project):
    stores = open_stores(project, Workspace(project.paths.workspace))
    return {each.project.target: each.forecasts.catalogue()["origin"].nunique() for each in stores}


def test_a_bad_or_late_file_costs_only_its_own_targets(new_project, hook, monkeypatch):  # noqa: F811
    folder = new_project().paths.data
    project = epiflow.load_project(write_project(folder, [*NAMES, "all"], tables=COMBINED + NOTIFY))
    on_week(monkeypatch, 30), publish(folder, 30)
    epiflow.refresh(project)

    on_week(monkeypatch, 31), publish(folder, 31, ["flu"])
    (folder / "rsv.csv").write_text("day,place,n\n2023-02-31,north,1\n")
    with pytest.raises(
        DataError, match=r"(?s)rsv is missing: rsv.csv, line 2.*forecasts of flu are up to date"
    ) as error:
        epiflow.refresh(project)
    assert origins(project) == {"flu": 2, "covid": 1, "rsv": 1, "all": 1}
    [notice] = hook.posted
    page = project.paths.report.read_text()
    for reason in ("which is not a date", "Its data is late", "It is made of rsv"):
        assert all(reason in text for text in (str(error.value), notice["text"], page))

    publish(folder, 31)
    assert set(epiflow.refresh(project).forecasts["target"]) == {"covid", "rsv", "all"}
    assert "Its data is late" not in project.paths.report.read_text()
    assert epiflow.refresh(project).forecasts.empty


def test_each_target_has_its_own_projects_numbers_and_a_run_of_its_own(new_project, tmp_path):
    folder = new_project().paths.data
    project = epiflow.load_project(write_project(folder, ALL, tables=COMBINED))
    scores = epiflow.backfill(project, WEEKS[34].date(), WEEKS[35].date())
    epiflow.export(project, tmp_path / "all.parquet")
    exported = pd.read_parquet(tmp_path / "all.parquet")

    alone = epiflow.load_project(write_project(tmp_path, "rsv", signals=["rsv"]))
    own = plain.backfill(alone, WEEKS[34].date(), WEEKS[35].date())
    pd.testing.assert_frame_equal(scores.query("target == 'rsv'").drop(columns="target").reset_index(drop=True), own)
    keys = {"targets": ALL, "models": ["damped-trend"], "horizon": 2, "total": "ALL"}
    derived = {name: each.model_dump(exclude_none=True) for name, each in project.derived.items()}
    in_memory = epiflow.backtest(long_table(), WEEKS[34], WEEKS[35], derived=derived, **keys)
    assert exported["value"].tolist() == in_memory.forecasts["value"].tolist()
    pd.testing.assert_frame_equal(epiflow.evaluate(project), in_memory.scores)

    client, [parent, *_] = mlflow_runs(project)
    compared = client.search_runs([parent.info.experiment_id], "tags.command = 'backfill' AND params.target LIKE '%'")
    assert {run.data.params["target"]: run.data.tags["mlflow.parentRunId"] for run in compared} == dict.fromkeys(
        ALL, parent.info.run_id
    )
    assert all("relative_wis" in run.data.metrics for run in compared)
    assert not parent.data.metrics

    epiflow.export(project, tmp_path / "hub", format="hubverse", models=["ensemble"])
    [submission, _] = (tmp_path / "hub/model-output/epiflow-ensemble").iterdir()
    assert set(pd.read_csv(submission)["target"]) == set(ALL)
    assert len(epiflow.plot(exported, project, target="beds").axes[0].lines[0].get_ydata())


@pytest.mark.usefixtures("whole_flows")
def test_a_workspace_keeps_its_forecasts_when_a_second_target_is_added(new_project, caplog):
    folder = new_project().paths.data
    before = epiflow.refresh(epiflow.load_project(write_project(folder, "flu", signals=["flu"]))).forecasts
    project = epiflow.load_project(write_project(folder, ["rsv", "flu"], signals=["rsv", "flu"]))
    epiflow.refresh(project)
    epiflow.export(epiflow.load_project(project.paths.file, target="flu"), folder / "flu.parquet", kind="issued")
    assert pd.read_parquet(folder / "flu.parquet")["value"].tolist() == before["value"].tolist()
    assert "anew" not in caplog.text


def test_one_address_is_downloaded_once_for_all_its_signals(new_project):
    file = new_project().paths.file
    with publishing(long_table().to_csv(index=False).encode()) as server:
        keys = f'url = "{server.url}"\nregion = "region"\ndate = "date"\nvalue = "value"\nwhere.disease'
        signals = "".join(f'[signals.{name}]\n{keys} = "{name}"\n' for name in NAMES)
        file.write_text(f'targets = {list(NAMES)}\nfrequency = "weekly"\nmembers = ["naive"]\n{signals}')
        assert tuple(epiflow.refresh(epiflow.load_project(file)).forecasts["target"].unique()) == NAMES
    assert len(server.requests) == 1


def test_an_unlisted_part_is_missed_until_a_forecast_has_it_and_a_withdrawal_is_of_one_day(
    new_project, monkeypatch, caplog
):
    folder = new_project().paths.data
    project = epiflow.load_project(write_project(folder, ["flu", "all"], tables=COMBINED))
    on_week(monkeypatch, 31), publish(folder, 31), publish(folder, 29, ["rsv"])
    with pytest.raises(DataError, match="all is missing: The data of its part rsv is late"):
        epiflow.refresh(project)
    on_week(monkeypatch, 32), publish(folder, 32)
    epiflow.forecast(project)
    assert "is late" not in epiflow.report(project).read_text()

    epiflow.withdraw(epiflow.load_project(project.paths.file, target="flu"), reason="wrong")
    assert "What is issued of all rests on it" in caplog.text
    assert epiflow.withdraw(project, reason="wrong too") == WEEKS[32].date()
    assert origins(project) == {"flu": 1, "all": 1}
