"""Who hears of what."""

import logging
from datetime import date

import pytest

import epiflow
from epiflow.commands.notifications import notifying_of_failure, send_notifications
from epiflow.errors import ProjectError
from tests import plain
from tests.helpers import store_of, waves, write_project
from tests.publisher import publishing

pytestmark = pytest.mark.usefixtures("short_past")

TABLE = waves(40)
TOP = 'horizon = 2\nmembers = ["naive"]'


@pytest.fixture
def hook(monkeypatch, caplog):
    caplog.set_level(logging.DEBUG)
    with publishing() as server:
        monkeypatch.setenv("HOOK", f"{server.origin}/open-sesame")
        yield server
    assert "sesame" not in caplog.text + "".join(record.getMessage() for record in caplog.get_records("call"))


NOTIFY = '[notify]\nurl = "${HOOK}"'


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


def test_a_level_that_moves_is_told_once(tmp_path, hook, monkeypatch):
    monkeypatch.setattr(epiflow.Project, "today", lambda _: date(2023, 2, 15))
    for level in (10, 11):
        (tmp_path / "levels.csv").write_text(f"date,level\n2023-01-01,{level}\n")
        tables = f'{NOTIFY}\non = ["threshold"]\n[thresholds.own]\npath = "levels.csv"'
        plain.forecast(project := epiflow.load_project(write_project(tmp_path, TABLE, top=TOP, signal=tables)))
        send_notifications(store_of(project))
    assert len(hook.posted) == 1
