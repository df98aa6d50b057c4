"""The morning's flow, against a publisher's server."""

import pytest
from prefect import get_client

import epiflow
from epiflow.errors import DataError
from epiflow.sources.download import transfer
from tests.helpers import as_rows, last_run, store_of, stored_files, waves, write_rows
from tests.publisher import publishing

pytestmark = pytest.mark.usefixtures("short_past", "no_workers")

TOP = 'horizon = 3\nmembers = ["damped-trend"]'
TABLE = waves(60)


def set_today(monkeypatch, days):
    monkeypatch.setattr(epiflow.Project, "today", lambda _: TABLE.index[days - 1].date())


def through(days):
    return as_rows(TABLE[:days]).to_csv(index=False).encode()


@pytest.fixture(scope="module")
def feed(new_project):
    """A project that has been refreshed on day 40, from a server that wants a key."""
    with publishing(through(40)) as server, pytest.MonkeyPatch.context() as patch:
        patch.setenv("KEY", "open-sesame")
        patch.setattr(transfer, "RETRY_SECONDS", [0.01, 0.02])
        set_today(patch, 40)
        project = new_project(top=TOP, signal=f'url = "{server.url}?key=${{KEY}}"\nheaders = {{ X-Key = "${{KEY}}" }}')
        server.faults = [503, "break off"]
        assert len(epiflow.refresh(project).forecasts)
        assert len(server.requests) == 3
        yield project, server


def test_nothing_new_is_a_success_that_stores_nothing(feed):
    project, server = feed
    before = stored_files(project)
    assert epiflow.refresh(project).forecasts.empty
    assert "If-None-Match" in server.requests[-1][1]
    assert (last_run(project).info.status, last_run(project).data.tags["outcome"]) == ("FINISHED", "nothing new")
    assert stored_files(project) == before


@pytest.mark.parametrize(
    ("faults", "message"),
    [
        ([500] * 3, "answered 500 Internal Server Error, in 3 attempts"),
        ([b"bad key open-sesame\n"], "a message and not data"),
        ([through(41) + b"2023-02-31,north,1\n"], r'line 84: "day" is "2023-02-31"'),
    ],
    ids=["down", "message", "invalid"],
)
def test_a_bad_download_fails_visibly_and_leaves_the_last_good_state(feed, faults, message):
    project, server = feed
    before, report, server.faults = stored_files(project), project.paths.report.read_bytes(), faults
    with pytest.raises(DataError, match=message):
        epiflow.refresh(project)
    assert last_run(project).info.status == "FAILED"
    after = stored_files(project)
    assert before.items() <= after.items()
    assert all("raw" in file.parts for file in after.keys() - before.keys())
    assert project.paths.report.read_bytes() == report


def kinds(project):
    stored = store_of(project).forecasts.catalogue().query("model == 'ensemble'")
    return {TABLE.index.get_loc(str(day)) + 1: kind for day, kind in zip(stored["origin"], stored["kind"], strict=True)}


def test_missed_days_are_caught_up_and_matured_forecasts_scored(feed, monkeypatch):
    project, server = feed
    server.content = through(43)
    set_today(monkeypatch, 43)
    done = epiflow.refresh(project)
    assert kinds(project) == {40: "issued", 41: "backfilled", 42: "backfilled", 43: "issued"}
    assert done.scores.set_index("model").loc["ensemble", "scored"] == 2 * (3 + 2 + 1)
    kept = {file.read_bytes() for file in (project.paths.workspace / "store/raw").rglob("*.csv")}
    assert {through(40), through(43)} <= kept
    assert "Forecast of cases, 13 February 2023" in done.report.read_text()


def test_the_key_is_in_no_file_and_no_prefect_record(feed):
    project, _ = feed
    files = [file for file in project.paths.workspace.rglob("*") if file.is_file()]
    assert not [file for file in files if b"sesame" in file.read_bytes()]
    with get_client(sync_client=True) as client:
        records = str([client.read_flow_runs(), client.read_task_runs(), client.read_logs()])
    assert "answered" in records
    assert "sesame" not in records


def test_downloads_join_an_archive_of_vintages(new_project, monkeypatch):
    with publishing(through(30)) as server:
        project = new_project(
            top=TOP, path="v_*.csv", signal=f'vintage = "filename"\nlag_days = 1\nurl = "{server.url}"'
        )
        set_today(monkeypatch, 31)
        epiflow.refresh(project)
        write_rows(project, TABLE[:31], f"v_{TABLE.index[30].date()}.csv")
        server.content = through(32)
        set_today(monkeypatch, 33)
        made = epiflow.refresh(project).forecasts
    assert kinds(project) == {31: "issued", 32: "backfilled", 33: "issued"}
    naive = made.query("model_id == 'naive' and location == 'north' and horizon == 1 and output_type_id == 0.5")
    assert list(naive["value"]) == list(TABLE["north"].iloc[30:32])
