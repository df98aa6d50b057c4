"""The cache of members' forecasts saves work and changes nothing."""

import shutil
from datetime import date

import pandas as pd
import pytest

import epiflow
from tests.helpers import last_run, waves, write_rows

TABLE = waves(9, ["A"])
TUNED = {"models": ["tuned"], "workers": 1}


def fits_in(folder):
    """The settings, as written by `repr`, of each fit for the latest origin."""
    lines = (line.split(" ", 1) for line in (folder / "fits").read_text().splitlines())
    return [settings for day, settings in lines if day == str(TABLE.index[-1].date())]


@pytest.fixture(scope="module")
def warm(new_project, tmp_path_factory):
    """A project that has forecast once with a model that tunes, the folder of its log, and the fits that took."""
    folder = tmp_path_factory.mktemp("log")
    model = f"[models.tuned]\nmodel = 'tests.own_models:Tuned'\nfolder = '{folder}'"
    project = new_project(TABLE, top=f"horizon = 1\n{model}")
    epiflow.forecast(project, **TUNED)
    return project, folder, fits_in(folder)


def test_a_forecast_fits_a_model_once_for_its_origin(warm):
    _, _, fits = warm
    assert len(fits) == 1


def test_tuned_settings_keep_their_types_and_the_ensemble_is_kept(warm):
    project, folder, _ = warm
    epiflow.forecast(project, **TUNED)
    assert set(fits_in(folder)) == {"np.int64(7) (0, 9000)"}
    assert "model_uri" in last_run(project).data.tags


def test_whatif_works_with_cached_tuned_settings(warm):
    project, _, _ = warm
    assert list(epiflow.whatif(project, scale=2, days=7, **TUNED)["ratio"]) == pytest.approx([2], rel=0.1)


def test_a_pooled_forecast_does_not_depend_on_earlier_runs_when_a_region_leaves(new_project, tmp_path):
    wednesday, thursday = date(2023, 2, 1), date(2023, 2, 2)
    totals = waves(32, ["A", "B", "C"]).cumsum()
    project = new_project(top="horizon = 1", path="c_*.csv", signal='vintage = "filename"\ncumulative = true')
    write_rows(project, totals[:-1], f"c_{wednesday}.csv")
    write_rows(project, totals.assign(C=totals["C"][-1:]), f"c_{thursday}.csv")  # one total gives no increment
    epiflow.ingest(project, allow_shorter=True)
    copy = epiflow.load_project(project.paths.file, workspace=shutil.copytree(project.paths.workspace, tmp_path / "w"))

    def forecasts(project, *origins):
        for origin in origins:
            epiflow.backfill(project, origin, origin, models=["pooled-ar"], workers=1)
        epiflow.export(project, tmp_path / "out.parquet", start=thursday)
        return pd.read_parquet(tmp_path / "out.parquet")

    alone = forecasts(copy, thursday)
    assert set(alone["location"]) == {"A", "B"}
    pd.testing.assert_frame_equal(forecasts(project, wednesday, thursday), alone, check_exact=True)
