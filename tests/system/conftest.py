"""The real servers that the system tests share."""

import shutil
import sqlite3

import pytest
from prefect.settings import PREFECT_API_SSL_CERT_FILE, temporary_settings
from sqlalchemy import Engine, event

from epiflow.flows.runtime import prefect_server


@event.listens_for(Engine, "connect")
def never_wait_for_the_disk(connection, _):
    """MLflow commits each call that it gets."""
    if isinstance(connection, sqlite3.Connection):
        connection.execute("PRAGMA synchronous = OFF")


@pytest.fixture(scope="session")
def new_project(new_project, one_certificate):
    """Makes projects that share one real Prefect server. Each starts with a copy of an empty MLflow store."""
    first = new_project()

    def make(rows=None, **keys):
        project = new_project(rows, **keys)
        shutil.copytree(first.paths.workspace / "mlflow", project.paths.workspace / "mlflow")
        return project

    with temporary_settings({PREFECT_API_SSL_CERT_FILE: one_certificate}), prefect_server(first):
        yield make
