"""Writing a file whole, or not at all."""

from pathlib import Path

import pytest

from epiflow import files
from epiflow.errors import ProjectError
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
