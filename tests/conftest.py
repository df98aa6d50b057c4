import gc
import os
import shutil
import signal
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

import epiflow
from epiflow.flows.runtime import prefect_server
from tests.helpers import write_project

for name in ("PREFECT_API_URL", "MLFLOW_TRACKING_URI", "MLFLOW_EXPERIMENT_NAME"):
    os.environ.pop(name, None)  # never write to a team's servers
_home = tempfile.TemporaryDirectory()
os.environ["XDG_STATE_HOME"] = os.environ["XDG_CACHE_HOME"] = _home.name  # nor to the user's own folders

signal.signal(signal.SIGINT, signal.default_int_handler)  # if it is ignored here, it would be in the commands too
gc.set_threshold(100_000)  # as the command line does

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

SLOW_FILES = ["servers", "studies", "faults", "promises", "whatif", "cli", "explain", "study_spain", "real_data"]
SLOW_FILES += ["guides"]


def pytest_collection_modifyitems(items):
    """The slow files start first, so that the two workers end together."""
    items.sort(key=lambda item: item.path.stem.removeprefix("test_") not in SLOW_FILES)


@pytest.fixture(scope="session")
def new_project(tmp_path_factory):
    """Makes projects that share one real Prefect server. Each starts with a copy of an empty MLflow store."""
    first = epiflow.load_project(write_project(tmp_path_factory.mktemp("servers")))

    def make(rows=None, **keys):
        project = epiflow.load_project(write_project(tmp_path_factory.mktemp("project"), rows, **keys))
        shutil.copytree(first.paths.workspace / "mlflow", project.paths.workspace / "mlflow")
        return project

    with prefect_server(first):
        yield make


@pytest.fixture(scope="session")
def shared():
    folder = Path(__file__).parents[2] / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("the real data in ../shared is absent")
    return folder
