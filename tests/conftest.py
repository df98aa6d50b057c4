import gc
import os
import shutil
import signal
import tempfile
from contextlib import nullcontext
from pathlib import Path

import certifi
import pytest
from hypothesis import settings
from prefect.settings import temporary_settings

import epiflow
from epiflow.flows.runtime import prefect_server
from tests.helpers import write_project

for name in ("PREFECT_API_URL", "MLFLOW_TRACKING_URI", "MLFLOW_EXPERIMENT_NAME"):
    os.environ.pop(name, None)  # never write to a team's servers
_home = tempfile.TemporaryDirectory()
os.environ["XDG_STATE_HOME"] = os.environ["XDG_CACHE_HOME"] = _home.name  # nor to the user's own folders

# The tests share the cores already, and their work is small: these spare a flow its second worker, and SHAP compiling.
os.environ |= {"LOKY_MAX_CPU_COUNT": "1", "NUMBA_DISABLE_JIT": "1"}

signal.signal(signal.SIGINT, signal.default_int_handler)  # if it is ignored here, it would be in the commands too
gc.set_threshold(100_000)  # as the command line does

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

SLOW_FILES = ["servers", "studies", "faults", "promises", "whatif", "cli", "explain", "study_spain", "real_data"]
SLOW_FILES += ["guides"]


def pytest_collection_modifyitems(items):
    """The slow files start first, so that the two workers end together."""
    items.sort(key=lambda item: item.path.stem.removeprefix("test_") not in SLOW_FILES)


@pytest.fixture(scope="module", autouse=True)
def pictures(request):
    """Drawing takes a third of a small flow's time, so only a file with `DRAWS = True` gets real pictures."""
    with pytest.MonkeyPatch.context() as patch:
        if not getattr(request.module, "DRAWS", False):
            patch.setattr("epiflow.commands.picture.in_background", lambda _: nullcontext(lambda: b"no picture"))
        yield


@pytest.fixture(scope="session")
def new_project(tmp_path_factory):
    """Makes projects that share one real Prefect server. Each starts with a copy of an empty MLflow store."""
    first = epiflow.load_project(write_project(tmp_path_factory.mktemp("servers")))

    def make(rows=None, **keys):
        project = epiflow.load_project(write_project(tmp_path_factory.mktemp("project"), rows, **keys))
        shutil.copytree(first.paths.workspace / "mlflow", project.paths.workspace / "mlflow")
        return project

    # Each of Prefect's clients would load all of Mozilla's certificates, to speak plain HTTP.
    (one := first.paths.data / "one.pem").write_text(
        "".join(certifi.contents().partition("END CERTIFICATE-----")[:2]), "utf-8"
    )
    with temporary_settings({"api.ssl_cert_file": str(one)}), prefect_server(first):
        yield make


@pytest.fixture(scope="session")
def shared():
    folder = Path(__file__).parents[2] / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("the real data in ../shared is absent")
    return folder
