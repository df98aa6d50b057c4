import logging

import pytest

import epiflow
from epiflow.errors import DownloadError, PassingError, ProjectError
from epiflow.project.signals import Signal
from epiflow.sources import download
from epiflow.sources.download import check_whole, fetch
from tests.helpers import free_port, write_project
from tests.publisher import publishing

CONTENT = b"day,n\n2023-01-01,100\n2023-01-02,200\n"


def signal(url, **keys):
    return Signal(url=url, date="day", value="n", **keys)


@pytest.fixture
def server():
    with publishing(CONTENT) as server:
        yield server


def test_a_second_request_is_conditional_unless_the_address_has_changed(server, tmp_path):
    known = fetch(signal(server.url), tmp_path / "file", {})
    assert (tmp_path / "file").read_bytes() == CONTENT
    assert fetch(signal(server.url), tmp_path / "other", known) is None
    assert fetch(signal(server.url + "?v=2"), tmp_path / "other", known)


@pytest.mark.parametrize(
    ("fault", "passing", "message"),
    [
        (503, True, "answered 503"),
        (429, True, "answered 429"),
        (404, False, "404 Not Found. Check `url`"),
        (401, False, "Check the credentials"),
        ("silence", True, "was silent"),
        ("break off", True, "broke off"),
        (b"", True, "empty file"),
        (b"\n<!DOCTYPE html><p>Back soon", False, "web page"),
    ],
)
def test_a_fault_is_named_and_only_a_passing_one_invites_a_retry(
    server, tmp_path, monkeypatch, fault, passing, message
):
    monkeypatch.setattr(download, "SILENCE_SECONDS", 0.3 if fault == "silence" else 30)
    server.faults = [fault]
    with pytest.raises(DownloadError, match=message) as caught:
        fetch(signal(server.url), tmp_path / "file", {})
    assert isinstance(caught.value, PassingError) == passing


def test_a_server_that_is_down_may_come_back(tmp_path):
    with pytest.raises(PassingError, match="cannot be reached"):
        fetch(signal(f"http://127.0.0.1:{free_port()}/x"), tmp_path / "file", {})


@pytest.mark.parametrize("fault", [None, "no length"])
def test_the_size_limit_holds_whether_or_not_a_length_is_announced(server, tmp_path, fault):
    server.content, server.faults = CONTENT * 1000, [fault]
    with pytest.raises(DownloadError, match="max_megabytes"):
        fetch(signal(server.url, max_megabytes=0.01), tmp_path / "file", {})


def test_credentials_go_to_the_named_host_alone_and_into_no_log(server, tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("KEY", "open&sesame")
    caplog.set_level(logging.DEBUG)
    with publishing(CONTENT) as mirror:
        server.faults = [mirror.url]
        fetch(signal(server.url + "?key=${KEY}", headers={"X-Key": "${KEY}"}), tmp_path / "file", {})
    [(path, headers)] = server.requests
    assert (path, headers["X-Key"]) == ("/cases.csv?key=open%26sesame", "open&sesame")
    assert len(mirror.requests) == 1
    assert "sesame" not in f"{mirror.requests}{caplog.text}"
    monkeypatch.delenv("KEY")
    with pytest.raises(ProjectError, match="KEY, which is not set"):
        fetch(signal(server.url + "?key=${KEY}"), tmp_path / "file", {})


def test_a_password_in_the_project_file_is_refused_without_being_shown(tmp_path):
    with pytest.raises(ProjectError, match="holds a password") as caught:
        epiflow.load_project(write_project(tmp_path, signal='url = "http://me:sesame@127.0.0.1/x"'))
    assert "sesame" not in str(caught.value)


def test_a_file_cut_before_it_was_served_is_noticed():
    check_whole(CONTENT + b"2023-01-03,300\n", CONTENT)
    for cut in (CONTENT[:21], CONTENT + b"2023-01-03,3"):
        with pytest.raises(DownloadError, match="--allow-shorter"):
            check_whole(cut, CONTENT)
