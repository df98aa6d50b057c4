"""From a publisher's answer to the store."""

import pytest

import epiflow
from epiflow.errors import DataError
from tests import plain
from tests.helpers import as_rows, stored_files, waves, write_rows
from tests.publisher import publishing

TABLE = waves(60)
TOP = 'horizon = 3\nmembers = ["damped-trend"]'


def set_today(monkeypatch, days):
    monkeypatch.setattr(epiflow.Project, "today", lambda _: TABLE.index[days - 1].date())


def through(days):
    return as_rows(TABLE[:days]).to_csv(index=False).encode()


def test_an_older_local_file_does_not_undo_a_download_but_an_edit_of_it_counts(new_project, monkeypatch):
    set_today(monkeypatch, 30)
    with publishing(through(30)) as server:
        project = new_project(TABLE[:25], top=TOP, signal=f'url = "{server.url}"')
        plain.ingest(project, download=True)
    assert plain.ingest(project)["new_rows"].item() == 0
    write_rows(project, TABLE[:31])
    assert plain.ingest(project)["new_rows"].item() == 2
    project.paths.file.write_text(project.paths.file.read_text() + "range = [0, 1e6]\n")
    assert plain.ingest(epiflow.load_project(project.paths.file))[["new_releases", "new_rows"]].to_numpy().tolist() == [
        [1, 0]
    ]


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (b"<html>Log in, open-sesame</html>", "web page"),
        (b"bad key open-sesame\n", "a message and not data"),
        (through(38), "only the beginning"),
        (through(41)[:-2], "mid-line"),
    ],
    ids=["page", "message", "shorter", "mid-line"],
)
def test_a_bad_download_is_refused_and_leaves_the_last_good_state(new_project, monkeypatch, answer, message):
    monkeypatch.setenv("KEY", "open-sesame")
    with publishing(through(40)) as server:
        project = new_project(signal=f'url = "{server.url}?key=${{KEY}}"')
        plain.ingest(project, download=True)
        before, server.faults = stored_files(project), [answer]
        with pytest.raises(DataError, match=message) as caught:
            plain.ingest(project, download=True)
    after = stored_files(project)
    assert before.items() <= after.items()
    assert all("raw" in file.parts for file in after.keys() - before.keys())
    assert "sesame" not in str(caught.value)
    assert not [file for file, content in after.items() if b"sesame" in content]
