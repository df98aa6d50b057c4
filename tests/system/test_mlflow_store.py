"""A workspace's MLflow database when it is damaged, newer, or has been edited."""

import sqlite3
from contextlib import closing

import pytest

from epiflow.errors import WorkspaceError
from epiflow.store.workspace import Workspace
from epiflow.tracking.stores import local_experiment
from tests.helpers import mlflow_runs


def test_the_database_of_a_newer_mlflow_asks_for_an_upgrade(new_project):
    workspace = Workspace(new_project().paths.workspace)
    with closing(sqlite3.connect(workspace.root / "mlflow/mlflow.db")) as database, database:
        database.execute("UPDATE alembic_version SET version_num = 'ffffffffffff'")
    with pytest.raises(WorkspaceError, match=r"A newer MLflow .* Upgrade MLflow"):
        local_experiment(workspace, "test")


def test_a_deleted_experiment_returns_with_a_warning(new_project, caplog):
    client, _ = mlflow_runs(project := new_project())
    client.delete_experiment("1")
    assert local_experiment(Workspace(project.paths.workspace), project.name).id == "1"
    assert "had been deleted, and is restored" in caplog.text


def test_a_damaged_mlflow_database_is_named_and_kept(tmp_path):
    database = Workspace(tmp_path).folder("mlflow") / "mlflow.db"
    database.write_text("not a database at all")
    with pytest.raises(WorkspaceError, match=r"mlflow\.db cannot be used"):
        local_experiment(Workspace(tmp_path), "any")
    assert database.read_text() == "not a database at all"
