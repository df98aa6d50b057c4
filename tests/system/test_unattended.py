"""Morning after morning: what is pruned, and who hears of what."""

import pytest
from prefect import get_client, settings

import epiflow
from epiflow.errors import DataError
from epiflow.flows.runtime import prune_flow_runs
from epiflow.store.workspace import Workspace
from tests.helpers import last_run, mlflow_runs, store_of, waves, write_rows
from tests.unit.commands.test_notifications import NOTIFY, hook  # noqa: F401

pytestmark = pytest.mark.usefixtures("short_past", "pandas_checks", "no_workers")

TABLE = waves(40)
TOP = 'horizon = 2\nmembers = ["naive"]'


def test_old_reports_and_models_go_and_all_else_stays(new_project):
    project = new_project(top=TOP, signal='vintage = "filename"\n[keep]\nreports = 1\nmodels = 1', path="c_*.csv")
    client, runs, root = mlflow_runs(project)[0], [], project.paths.workspace
    for days in (37, 38, 39, 40):
        before = {file for file in root.rglob("*") if file.is_file() and not file.is_relative_to(root / "cache")}
        write_rows(project, TABLE[:days], f"c_{TABLE.index[days - 1].date()}.csv")
        epiflow.refresh(project)
        runs.append(run := last_run(project))
        if days == 37:
            client.set_tag(run.info.run_id, "keep", "for the inquiry")
        if days == 38:
            client.create_registered_model("chosen")
            client.create_model_version("chosen", client.search_logged_models(["1"])[0].artifact_location)
        if days == 39:
            client.log_text(run.info.run_id, "mine", "notes.txt")
            model = run.data.tags["model_uri"].removeprefix("models:/")
            (own := root / "mlflow/artifacts/models" / model / "artifacts/notes.txt").write_text("mine")
    gone = {file.name for file in before if not file.exists() and model not in file.parts}
    assert gone == {"report.html", "bulletin.html", "forecasts.parquet"}  # in MLflow: the store's have other names
    assert list(own.parent.iterdir()) == [own]
    reports = [(root / "mlflow/artifacts" / run.info.run_id / "artifacts/report.html").exists() for run in runs]
    assert reports == [True, False, False, True]
    assert ["model_uri" in client.get_run(run.info.run_id).data.tags for run in runs] == [True, True, False, True]
    assert len(client.search_logged_models(["1"])) == 3
    assert len(store_of(project).forecasts.catalogue().query("model == 'ensemble' and kind == 'issued'")) == 4


def test_only_our_own_servers_history_is_pruned(new_project):
    for _ in range(2):
        epiflow.ingest(project := new_project(TABLE))
    assert prune_flow_runs(Workspace(project.paths.workspace), 1) == 0
    while prune_flow_runs(Workspace(settings.get_current_settings().home.parent), 1):
        pass
    with get_client(sync_client=True) as client:
        [left] = [run for run in client.read_flow_runs() if run.start_time]
    assert str(left.id) == last_run(project).data.tags["prefect_flow_run"]


def test_a_refresh_tells_of_a_failure_once_and_of_stale_data(new_project, hook):  # noqa: F811
    project = new_project("day,place,n\n2023-02-31,north,1\n", top=TOP, signal=NOTIFY)
    for _ in range(2):
        with pytest.raises(DataError):
            epiflow.refresh(project)
    write_rows(project, TABLE)
    epiflow.refresh(project)
    failure, stale = hook.posted
    assert (failure["event"], failure["project"], stale["event"]) == ("failure", "test", "stale")
    assert '"2023-02-31", which is not a date' in failure["text"]
    assert "is for 2023-02-10" in stale["text"]
    assert not any(b"sesame" in file.read_bytes() for file in project.paths.workspace.rglob("*") if file.is_file())
