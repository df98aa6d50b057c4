"""Writing a file whole, or not at all."""

from pathlib import Path

import pytest
import sqlalchemy

from epiflow import files
from epiflow.errors import ProjectError, WorkspaceError
from epiflow.files import atomic


def test_a_failed_write_leaves_nothing(tmp_path):
    with pytest.raises(RuntimeError), atomic(tmp_path / "file") as draft:
        draft.write_text("half")
        raise RuntimeError
    assert not list(tmp_path.iterdir())


def test_a_file_that_is_briefly_open_is_replaced_and_one_that_stays_open_is_named(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError(13, "Access is denied")

    attempts = iter([refuse, refuse, Path.replace])
    monkeypatch.setattr(files, "_BUSY_SECONDS", [0, 0])
    monkeypatch.setattr(Path, "replace", lambda *paths: next(attempts, refuse)(*paths))
    files.write_text(tmp_path / "out.csv", "first")
    with pytest.raises(ProjectError, match="Close it"):
        files.write_text(tmp_path / "out.csv", "second")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["first"]


@pytest.mark.parametrize("name", ["plain.db", "My%20Files é #1.db"])
def test_sqlalchemy_opens_the_very_file(tmp_path, name):
    engine = sqlalchemy.create_engine(files.sqlite_url(tmp_path / name))
    engine.connect().close()
    engine.dispose()
    assert [file.name for file in tmp_path.iterdir()] == [name]


def test_a_question_mark_is_refused_if_sqlalchemy_would_end_the_path_there(monkeypatch):
    def as_in_2_0(address):
        return sqlalchemy.URL.create("sqlite", database=address.removeprefix("sqlite:///").partition("?")[0])

    monkeypatch.setattr(sqlalchemy, "make_url", as_in_2_0)
    with pytest.raises(WorkspaceError, match="Rename that folder, or upgrade SQLAlchemy"):
        files.sqlite_url(Path("which?/mlflow.db"))
