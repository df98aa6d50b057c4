import sqlite3
from contextlib import closing

import pytest

from epiflow.runtime.empty_databases import from_empty_copy, whole_database


def test_a_new_database_begins_as_a_copy_of_an_empty_one_unless_that_is_damaged(tmp_path, monkeypatch):
    monkeypatch.setattr("platformdirs.user_cache_path", lambda *_, **__: tmp_path / "cache")

    def is_copied(name):
        (tmp_path / name).mkdir()
        with from_empty_copy(database := tmp_path / name / "prefect.db"):
            found = database.exists()
            with closing(sqlite3.connect(database)) as connection:
                connection.execute("CREATE TABLE IF NOT EXISTS alembic_version (version_num)")
        return found

    assert [is_copied("first"), is_copied("second")] == [False, True]
    [empty] = (tmp_path / "cache").iterdir()
    empty.write_bytes(empty.read_bytes()[:2000])
    assert [is_copied("third"), is_copied("fourth")] == [False, True]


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
