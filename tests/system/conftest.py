"""The real servers that the system tests share, and the steps of a flow that a file may leave to other files."""

import io
import shutil
import sqlite3
from contextlib import contextmanager, nullcontext
from unittest import mock

import pytest
from prefect.settings import PREFECT_API_SSL_CERT_FILE, temporary_settings
from sqlalchemy import Engine, event

from epiflow.flows import forecasting
from epiflow.flows.runtime import prefect_server
from epiflow.runtime.jobs import InProcess
from epiflow.runtime.processes import Processes
from epiflow.tasks import steps, workers
from epiflow.tracking.runs import Run
from tests.helpers import this_prefect_server

REAL = {
    (steps, "validate_signal"): steps.validate_signal,
    (forecasting, "log_ensemble"): forecasting.log_ensemble,
    (workers, "_Tasks"): workers._Tasks,
    (Run, "child"): Run.child,
}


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


@pytest.fixture(scope="module")
def pandas_checks():
    """pandas applies the checks, as it does for a DataFrame. test_ingestion.py has Great Expectations."""
    validate = steps.validate_signal

    def keeping_no_results(store, name, allow_shorter, download, _keep):
        return validate(store, name, allow_shorter, download, None)

    with mock.patch.object(steps, "validate_signal", keeping_no_results):
        yield


@pytest.fixture(scope="module")
def no_logged_model():
    """test_logged_model.py has it."""
    with mock.patch.object(forecasting, "log_ensemble", lambda *_: None):
        yield


@pytest.fixture(scope="module")
def no_workers():
    """Models run in this process, as they do for a DataFrame. test_flows.py has the workers, each seconds to start."""
    with mock.patch.object(workers, "_Tasks", lambda *_: InProcess()), mock.patch.object(Processes, "warm_up"):
        yield


@pytest.fixture(scope="module")
def no_model_runs():
    """MLflow gets the runs of a command and its targets, but none for each model. test_flows.py has those."""

    @contextmanager
    def unrecorded(*_):
        yield mock.Mock(Run, artifact=lambda _: nullcontext(io.BytesIO()))

    with mock.patch.object(Run, "child", unrecorded):
        yield


@pytest.fixture(scope="module")
def lean_flows(pandas_checks, no_logged_model, no_workers, no_model_runs):
    """For a file that is about none of the four. Prefect, MLflow and the store are real."""


@pytest.fixture
def whole_flows(monkeypatch):
    """For a test that needs a step which its file leaves out."""
    for (owner, name), real in REAL.items():
        monkeypatch.setattr(owner, name, real)


@pytest.fixture
def command_line(new_project, monkeypatch):
    """For commands in this process. They start no process for Prefect or MLflow, and leave pytest's logging alone."""
    for name, value in this_prefect_server().items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr("epiflow.tracking.mlflow_process.recording_at_the_end", lambda: nullcontext(lambda _: None))
    monkeypatch.setattr("epiflow.cli.terminal.prepare_terminal", lambda: None)
