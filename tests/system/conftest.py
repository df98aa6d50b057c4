"""The real servers that the system tests share."""

import shutil

import pytest
from prefect.settings import PREFECT_API_SSL_CERT_FILE, temporary_settings

from epiflow.flows.runtime import prefect_server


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
