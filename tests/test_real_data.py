"""The examples on the publishers' files, against a scorer that shares no code with epiflow."""

import json
import subprocess
import sys
from datetime import date
from pathlib import Path

import pytest

import epiflow
from tests.helpers import points

EXAMPLES = Path(__file__).parents[1] / "examples"


def test_spain_scores_agree_with_the_independent_scorer(shared, new_project, tmp_path):
    workspace = new_project().paths.workspace
    project = epiflow.load_project(EXAMPLES / "spain.toml", data=shared / "data", workspace=workspace)
    epiflow.backfill(project, date(2021, 10, 1), date(2021, 12, 17), models=["damped-trend"])
    scores = epiflow.evaluate(project).set_index(["model", "scope"])
    epiflow.export(project, tmp_path / "spain.parquet")

    assert scores.loc["naive", "total"]["mape"] == pytest.approx(0.360, abs=5e-4)
    assert scores.loc["naive", "total"]["rmse"] == pytest.approx(9152, abs=0.5)
    command = [sys.executable, shared / "tools/score.py", "spain", tmp_path / "spain.parquet"]
    theirs = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    for scope, name in (("total", "national"), ("regions", "regions")):
        ours = scores.loc["ensemble", scope].rename({"scored": "n"})
        assert ours[list(theirs[name])].to_dict() == pytest.approx(theirs[name], rel=1e-9)


def test_spains_file_ends_in_a_collapse_and_still_gets_a_sensible_forecast(shared, new_project, caplog):
    """The week before the collapse had 11,000 to 21,000 cases a day, and the last day has 6."""
    workspace = new_project().paths.workspace
    project = epiflow.load_project(EXAMPLES / "spain.toml", data=shared / "data", workspace=workspace)
    made = points(epiflow.forecast(project, models=["pooled-ar"]))["ensemble"]["ES"]
    assert made.between(7_000, 30_000).all()
    assert "collapsed" in caplog.text
