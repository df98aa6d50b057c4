"""Settings and fixtures for all the tests. Only those in `system` may use Prefect, MLflow or Great Expectations."""

import gc
import os
import signal
import sys
import tempfile
from contextlib import contextmanager, nullcontext
from pathlib import Path
from unittest import mock

import certifi
import pytest
from hypothesis import settings

import epiflow
from epiflow.engine import plan
from tests.helpers import write_project

for name in ("PREFECT_API_URL", "MLFLOW_TRACKING_URI", "MLFLOW_EXPERIMENT_NAME"):
    os.environ.pop(name, None)  # never write to a team's servers
_home = tempfile.TemporaryDirectory()
os.environ["XDG_STATE_HOME"] = os.environ["XDG_CACHE_HOME"] = _home.name  # nor to the user's own folders

# The tests share the cores already, and their work is small: these spare a flow its second worker, and much compiling.
os.environ |= {"LOKY_MAX_CPU_COUNT": "1", "NUMBA_DISABLE_JIT": "1", "JAX_DISABLE_MOST_OPTIMIZATIONS": "1"}

signal.signal(signal.SIGINT, signal.default_int_handler)  # if it is ignored here, it would be in the commands too
gc.set_threshold(100_000)  # as the command line does
os.fsync = lambda _: None  # no test cuts the power, so none waits for the disk

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

TESTS = Path(__file__).parent
QUICK_FOLDERS = [TESTS / "unit", TESTS / "contract"]
WHOLE_PAST, SHORT_PAST = dict(plan._PAST_ORIGINS), {"daily": 7, "weekly": 3, "monthly": 3}
SYSTEM_ONLY = ("epiflow.flows", "prefect", "mlflow", "great_expectations")

# They start first, in this order, so that the two workers end together.
SLOW_FILES = ["pages_in_browser", "guides", "studies", "servers", "cli", "interruptions", "several_targets", "releases"]
SLOW_FILES += ["backfill_is_live", "mlflow_views", "flows", "short_commands", "explain", "logged_model", "whatif"]
SLOW_FILES += ["properties", "believing", "triangles", "line_lists"]  # of the quick tests, these would come last


def pytest_collection_modifyitems(items):
    ranks = {f"test_{name}": rank for rank, name in enumerate(SLOW_FILES)}
    items.sort(key=lambda item: ranks.get(item.path.stem, len(ranks)))


class SystemImportGuard:
    """An import hook that fails the test. That is no `Exception`, so the code under test cannot swallow it."""

    def find_spec(self, name, path=None, target=None):
        if name in SYSTEM_ONLY or name.startswith("epiflow.flows."):
            pytest.fail(f"A unit or contract test imports {name}. Use tests/plain.py, or move it to tests/system.")


@contextmanager
def guarding_imports(file):
    """Around a quick test file. Flows that a system test has imported are hidden, so that the hook sees their use."""
    if not any(map(file.is_relative_to, QUICK_FOLDERS)):
        yield
        return
    hidden = {name: sys.modules.pop(name) for name in list(sys.modules) if name.startswith("epiflow.flows")}
    guard = SystemImportGuard()
    sys.meta_path.insert(0, guard)
    try:
        yield
    finally:
        sys.meta_path.remove(guard)
        sys.modules.update(hidden)


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    with guarding_imports(collector.path):
        return (yield)


@pytest.fixture(scope="module", autouse=True)
def guarded_imports(request):
    with guarding_imports(request.path):
        yield


@pytest.fixture(scope="module", autouse=True)
def pictures(request):
    """Drawing takes a third of a small flow's time, so only a file with `DRAWS = True` gets real pictures."""
    with pytest.MonkeyPatch.context() as patch:
        if not getattr(request.module, "DRAWS", False):
            patch.setattr(
                "epiflow.commands.picture.in_background", lambda _: nullcontext(lambda: (b"no PNG", b"no SVG"))
            )
        yield


@pytest.fixture(scope="session")
def one_certificate(tmp_path_factory):
    file = tmp_path_factory.mktemp("certificates") / "one.pem"
    file.write_text("".join(certifi.contents().partition("END CERTIFICATE-----")[:2]), "utf-8")
    return str(file)


@pytest.fixture(scope="module", autouse=True)
def certificates(request, one_certificate):
    """Each HTTP client would load all of Mozilla's to reach loopback. Only the tests of Chronos-2 go further."""
    with pytest.MonkeyPatch.context() as patch:
        if not request.path.is_relative_to(TESTS / "chronos"):
            patch.setattr(certifi, "where", lambda: one_certificate)
            patch.setenv("SSL_CERT_FILE", one_certificate)
            patch.delenv("REQUESTS_CA_BUNDLE", raising=False)
        yield


@pytest.fixture(scope="module")
def short_past():
    """For a file that is not about weights or intervals: the earlier origins that set those are most of the work."""
    with mock.patch.dict(plan._PAST_ORIGINS, SHORT_PAST):
        yield


@pytest.fixture
def whole_past():
    """For a test of weights or intervals in a file with a `short_past`."""
    with mock.patch.dict(plan._PAST_ORIGINS, WHOLE_PAST):
        yield


@pytest.fixture(scope="module")
def few_paths():
    """For a file that needs no exact chances: a tenth of the usual paths stand behind each."""
    with mock.patch("epiflow.engine.paths._PATHS", 200):
        yield


@pytest.fixture(scope="session")
def new_project(tmp_path_factory):
    """Makes a project in a folder of its own, from the arguments of `write_project`. It has no servers."""

    def make(rows=None, **keys):
        return epiflow.load_project(write_project(tmp_path_factory.mktemp("project"), rows, **keys))

    return make


@pytest.fixture(scope="session")
def shared():
    folder = Path(__file__).parents[2] / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("the real data in ../shared is absent")
    return folder
