"""A team's Prefect or MLflow server of a version that does not work, and a run that has to leave MLflow's."""

import mlflow
import pytest
from prefect import settings

import epiflow
from epiflow.errors import WorkspaceError
from epiflow.flows.runtime import prefect_server
from epiflow.store.workspace import Workspace
from epiflow.tracking.history import latest_runs
from epiflow.tracking.runs import start_run
from tests.helpers import mlflow_runs, waves
from tests.publisher import Answer, publishing

pytestmark = pytest.mark.usefixtures("short_past", "pandas_checks", "no_logged_model", "no_workers")

NAIVE = 'horizon = 1\nmembers = ["naive"]'


def as_prefect(server, version):
    """It is healthy, and has its version and no flows."""
    answers = {
        "/api/health": Answer(True),
        "/api/csrf-token": Answer({"detail": "CSRF protection is disabled."}, status=422),
        "/api/flows/filter": Answer([]),
        "/api/admin/version": Answer(version),
    }
    server.content = lambda _: answers[server.requests[-1][0].partition("?")[0]]
    return settings.temporary_settings({settings.PREFECT_API_URL: f"{server.origin}/api"})


def as_mlflow(server, version):
    """It has its version, and no experiment."""
    missing = Answer({"error_code": "RESOURCE_DOES_NOT_EXIST"}, status=404)
    server.content = lambda _: Answer(version.encode()) if server.requests[-1][0] == "/version" else missing


@pytest.mark.parametrize("version", ["2.20.16", "3.4.10", "3.6.13", "4.0.0"])
def test_a_prefect_server_of_another_version_is_named_before_any_work(new_project, version):
    project = new_project(waves(30), top=NAIVE)
    message = rf"is version {version}, and epiflow needs a Prefect 3 server, 3\.6\.14 or later\."
    with publishing() as server, as_prefect(server, version), pytest.raises(WorkspaceError, match=message):
        epiflow.forecast(project)
    assert server.requests[-1][0] == "/api/admin/version"
    assert not mlflow_runs(project)[1]


@pytest.mark.parametrize("version", ["3.6.14", "3.10.0", "3.11.0.dev2+g1a2b3c"])
def test_a_later_prefect_3_server_is_used(new_project, version):
    with publishing() as server, as_prefect(server, version), prefect_server(new_project()) as own:
        assert own is None


def test_an_mlflow_2_server_is_named_once_and_gets_no_run(new_project, monkeypatch, caplog):
    project = new_project(waves(30), top=NAIVE)
    with publishing() as server:
        as_mlflow(server, "2.22.1")
        monkeypatch.setenv("MLFLOW_TRACKING_URI", server.origin)
        epiflow.ingest(project)
        assert len(epiflow.forecast(project))
        listed = latest_runs(Workspace(project.paths.workspace), project)
    [warning] = [message for message in caplog.messages if "MLFLOW_TRACKING_URI" in message]
    assert "is version 2.22.1, and epiflow needs 3.0 or later" in warning
    assert not server.posted
    assert listed[["command", "status"]].to_numpy().tolist() == [["forecast", "finished"], ["ingest", "finished"]]


def test_a_run_that_moves_to_the_workspace_is_ended_where_it_began(new_project, monkeypatch):
    project, team = new_project(), new_project()
    client, _ = mlflow_runs(team)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", client.tracking_uri)
    log_artifact = mlflow.MlflowClient.log_artifact

    def refuse_the_teams(self, *arguments):
        if self.tracking_uri == client.tracking_uri:
            raise PermissionError
        log_artifact(self, *arguments)

    monkeypatch.setattr(mlflow.MlflowClient, "log_artifact", refuse_the_teams)
    with start_run(Workspace(project.paths.workspace), project.name, "forecast", None) as run:
        with run.child("done"):
            pass
        with run.child("begun") as child:
            child.log_text("note.txt", "refused")

    left = {each.data.tags["short_name"]: each for each in mlflow_runs(team)[1]}
    statuses = {name: each.info.status for name, each in left.items()}
    assert statuses == {"forecast": "FAILED", "done": "FINISHED", "begun": "FAILED"}
    assert "recorded in the workspace" in left["forecast"].data.tags["error"]
    assert [each.info.status for each in mlflow_runs(project)[1]] == ["FINISHED"] * 3


def test_the_latest_commands_are_listed_without_a_search_that_an_early_mlflow_3_refuses(new_project, monkeypatch):
    workspace = Workspace((project := new_project()).paths.workspace)
    for command in ("ingest", "backfill", "forecast"):
        with start_run(workspace, project.name, command, "a flow run") as run, run.child("naive"):
            pass
    search_runs = mlflow.MlflowClient.search_runs

    def as_in_3_0(self, experiments, wanted, **options):
        assert "NULL" not in wanted
        return search_runs(self, experiments, wanted, **options | {"max_results": 2})  # and so there are pages

    monkeypatch.setattr(mlflow.MlflowClient, "search_runs", as_in_3_0)
    assert list(latest_runs(workspace, project, most=2)["command"]) == ["forecast", "backfill"]
