import sqlite3
from contextlib import closing

import pytest

from epiflow.errors import WorkspaceError
from epiflow.store import disks
from epiflow.store.workspace import Workspace, whole_database


def test_a_new_database_leaves_backups_and_a_restored_one_stays(tmp_path):
    kept = {"runs.db.backup", "runs.db-2024", "runs.db.bak-wal"}
    for name in (*kept, "runs.db-wal", "runs.db-shm", "runs.db-journal"):
        (tmp_path / name).write_text("old")
    with pytest.raises(KeyboardInterrupt), whole_database(tmp_path / "runs.db", "runs"):
        raise KeyboardInterrupt
    with closing(sqlite3.connect(tmp_path / "runs.db")) as restored, restored:
        restored.execute("CREATE TABLE runs AS SELECT 1")
    with whole_database(tmp_path / "runs.db", "runs"):
        pass
    assert {file.name for file in tmp_path.iterdir()} == {*kept, "runs.db"}


def test_a_workspace_that_is_too_deep_for_windows_is_refused_before_it_is_made(tmp_path, monkeypatch):
    monkeypatch.setattr(disks, "_longest_path", lambda: 259)
    with pytest.raises(WorkspaceError, match="at most 128"):
        Workspace(tmp_path / ("deep" * 35))
    assert not list(tmp_path.iterdir())
