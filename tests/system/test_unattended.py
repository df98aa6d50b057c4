"""Morning after morning: what is pruned, and who hears of what."""

import logging
from datetime import date

import numpy as np
import pytest
from epiflow.models.outcomes import Outcome
from prefect import get_client, settings

import epiflow
from epiflow.commands.notifications import notifying_of_failure, send_notifications
from epiflow.errors import DataError, ProjectError
from epiflow.flows.runtime import prune_flow_runs
from epiflow.store.member_cache import MemberCache
from epiflow.store.workspace import Workspace
from tests import plain
from tests.helpers import last_run, mlflow_runs, store_of, waves, write_project, write_rows
from tests.publisher import publishing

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
    assert gone == {"report.html", "forecasts.parquet"}  # in MLflow: the store's files have other names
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


def test_the_cache_keeps_what_recent_runs_asked_for(tmp_path):
    outcome = Outcome(date(2023, 1, 1), ["north"], np.ones((1, 1)), [""])
    for run in range(40):
        cache = MemberCache(Workspace(tmp_path))
        assert {key for key, *_ in cache.find(["always", f"run {run}"])} == ({"always"} if run else set())
        cache.add([(key, outcome) for key in [f"run {run}", *["always"] * (not run)]])
        cache.compact()
        cache.prune(3)
    kept = {key for key, *_ in cache.find([f"run {run}" for run in range(40)])}
    assert {"run 37", "run 38", "run 39"} <= kept
    assert len(kept) <= 6

    cache.add([("of a killed run", outcome)])
    (cache := MemberCache(Workspace(tmp_path))).find(["always"])
    cache.prune(3)
    assert list(cache.find(["of a killed run"]))


@pytest.fixture
def hook(monkeypatch, caplog):
    caplog.set_level(logging.DEBUG)
    with publishing() as server:
        monkeypatch.setenv("HOOK", f"{server.origin}/open-sesame")
        yield server
    assert "sesame" not in caplog.text + "".join(record.getMessage() for record in caplog.get_records("call"))


NOTIFY = '[notify]\nurl = "${HOOK}"'


def test_a_refresh_tells_of_a_failure_once_and_of_stale_data(new_project, hook):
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


def test_a_threshold_is_told_when_it_becomes_likely_and_again_if_that_was_not_heard(
    tmp_path, hook, monkeypatch, caplog
):
    monkeypatch.setattr(epiflow.Project, "today", lambda _: date(2023, 2, 15))
    levels = "[thresholds.high]\nregions = { north = 10, south = 1e6 }"
    plain.forecast(
        project := epiflow.load_project(write_project(tmp_path, TABLE, top=TOP, signal=f"{NOTIFY}\n{levels}"))
    )
    hook.faults = [500]
    for _ in range(3):
        send_notifications(store_of(project))
    assert "was not told that a threshold is likely to be passed: it answered 500" in caplog.text
    assert [each["text"].splitlines()[1:] for each in hook.posted] == [
        ['"high" (10) in north: >99%, was above it already']
    ] * 2


def test_a_librarys_error_is_told_by_its_kind_alone_in_a_services_own_form(tmp_path, hook, monkeypatch):
    monkeypatch.setenv("HOOK", hook.origin.replace("http", "json") + "/open-sesame")
    project = epiflow.load_project(write_project(tmp_path, signal=NOTIFY))
    with pytest.raises(KeyError), notifying_of_failure(project):
        raise KeyError("sesame")
    assert [each["message"] for each in hook.posted] == ["KeyError. The run's log has more."]


@pytest.mark.parametrize(
    ("top", "message"),
    [
        ('notify = "https://chat.example/sesame"', "should be a table"),
        ('notify = { url = ["https://chat.example/sesame"] }', "one address"),
        ("keep = { reports = 0 }", 'a whole number from 1, or "all"'),
    ],
)
def test_a_wrong_key_is_explained_without_its_secret(tmp_path, top, message):
    with pytest.raises(ProjectError, match=message) as caught:
        epiflow.load_project(write_project(tmp_path, top=top))
    assert "sesame" not in str(caught.value)
