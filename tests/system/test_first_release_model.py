"""A model that the first release logged."""

import io
import subprocess
import sys
import tarfile

import mlflow
import pandas as pd
import pytest

import epiflow
from tests.helpers import ROOT, points

FIRST_RELEASE = "5a2dd9c"
_LOG_A_MODEL = """
import sys, numpy as np, pandas as pd, pathlib
from epiflow import Snapshot
from epiflow.models import fitted, intervals, registry
from epiflow.outputs.ensemble_model import save_model
days, none = pd.date_range("2023-01-01", periods=3), np.full((1, 1, 1), np.nan)
snapshot = Snapshot(days[-1].date(), days, ("A",), np.array([[1.0], [2], [3]]), np.ones((3, 1), bool), 1)
origin = snapshot.origin
models = fitted.fit_model(registry.resolve("naive", {}), [origin], ["A"], {origin: snapshot}, {"A": {}})
calibration = intervals.Calibration(none, none, np.ones((2, 1, 1)), 1, 1.0, np.inf)
ensemble = fitted.FittedEnsemble(snapshot, ["naive"], models, None, calibration)
save_model(ensemble, "cases", pathlib.Path(sys.argv[1]), [])
"""


def test_a_model_that_the_first_release_logged_predicts_beside_this_one(tmp_path):
    source = subprocess.run(["git", "archive", FIRST_RELEASE, "epiflow"], cwd=ROOT, capture_output=True)
    if source.returncode:
        pytest.skip("the first release is not in this checkout's history")
    with tarfile.open(fileobj=io.BytesIO(source.stdout)) as archive:
        archive.extractall(tmp_path, filter="data")
    (folder := tmp_path / "logged").mkdir()
    subprocess.run([sys.executable, "-c", _LOG_A_MODEL, folder / "model"], cwd=tmp_path, check=True)

    path, model = list(sys.path), mlflow.pyfunc.load_model(str(folder / "model"))
    assert sys.path == path
    later = pd.DataFrame({"location": ["A"], "date": ["2023-01-04"], "value": [9]})
    assert points(model.predict(later)).item() == 9
    with pytest.raises(epiflow.EpiflowError, match="not a region"):
        model.predict(later.assign(location="B"))
