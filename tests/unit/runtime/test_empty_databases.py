import sqlite3
from contextlib import closing

from epiflow.runtime.empty_databases import from_empty_copy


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
