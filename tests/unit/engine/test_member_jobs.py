"""Which members are run on what. The cache of their forecasts saves work and changes nothing."""

import shutil
from datetime import date

import pandas as pd
import pytest

import epiflow
from epiflow.commands import results
from epiflow.commands.whatif import compare_scenario
from epiflow.core.finding import Severity
from epiflow.engine.scenarios import Scenario
from epiflow.models.training import Trainer
from tests import plain
from tests.helpers import as_rows, logged_findings, points, waves, write_rows

pytestmark = pytest.mark.usefixtures("short_past")

TABLE = waves(9, ["A"])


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
    plain.issue(project, models=["tuned"])
    return project, folder, fits_in(folder)


def test_a_forecast_fits_a_model_once_for_its_origin(warm):
    _, _, fits = warm
    assert len(fits) == 1


def test_tuned_settings_keep_their_types_and_the_ensemble_is_kept(warm):
    project, folder, _ = warm
    _, result = plain.issue(project, models=["tuned"])
    assert set(fits_in(folder)) == {"np.int64(7) (0, 9000)"}
    assert result.forecaster


def test_whatif_works_with_cached_tuned_settings(warm):
    project, _, _ = warm
    _, result = plain.issue(project, models=["tuned"])
    assert list(compare_scenario(result.forecaster, Scenario(7, scale=2))["ratio"]) == pytest.approx([2], rel=0.1)


@pytest.mark.usefixtures("whole_past")
def test_a_pooled_forecast_does_not_depend_on_earlier_runs_when_a_region_leaves(new_project, tmp_path):
    wednesday, thursday = date(2023, 2, 1), date(2023, 2, 2)
    totals = waves(32, ["A", "B", "C"]).cumsum()
    project = new_project(top="horizon = 1", path="c_*.csv", signal='vintage = "filename"\ncumulative = true')
    write_rows(project, totals[:-1], f"c_{wednesday}.csv")
    write_rows(project, totals.assign(C=totals["C"][-1:]), f"c_{thursday}.csv")  # one total gives no increment
    plain.ingest(project, allow_shorter=True)
    copy = epiflow.load_project(project.paths.file, workspace=shutil.copytree(project.paths.workspace, tmp_path / "w"))

    def forecasts(project, *origins):
        for origin in origins:
            plain.backfill_unscored(project, origin, origin, models=["pooled-ar"])
        results.export(project, tmp_path / "out.parquet", start=thursday)
        return pd.read_parquet(tmp_path / "out.parquet")

    alone = forecasts(copy, thursday)
    assert set(alone["location"]) == {"A", "B"}
    pd.testing.assert_frame_equal(forecasts(project, wednesday, thursday), alone, check_exact=True)


@pytest.mark.usefixtures("whole_past")
def test_days_that_knew_the_same_share_a_fit_and_get_what_each_gets_alone(monkeypatch):
    table, fitted, fit = as_rows(waves(140).resample("W-SAT").sum()[1:-1]), [], Trainer.fit
    keys = {"date": "day", "region": "place", "value": "n", "models": ["pooled-ar"]}
    monkeypatch.setattr(Trainer, "fit", lambda self, day: fitted.append((self.spec.name, day)) or fit(self, day))
    together = epiflow.backtest(table, "2023-05-09", "2023-05-11", 2, every=1, **keys).forecasts
    assert {day.weekday() for name, day in fitted if name == "pooled-ar"} == {3}
    alone = epiflow.predict(table, 2, origin="2023-05-10", **keys)
    pd.testing.assert_frame_equal(together[together["origin_date"] == "2023-05-10"].reset_index(drop=True), alone)


def test_a_users_model_is_asked_at_every_origin_since_it_may_read_the_date():
    table, model = as_rows(waves(140).resample("W-SAT").sum()[1:-1]), "tests.own_models:FailsOnMondays"
    made = epiflow.backtest(
        table, "2023-05-08", "2023-05-09", 2, every=1, date="day", region="place", value="n", models=[model]
    ).forecasts
    assert set(made.loc[made["model_id"] == model, "origin_date"].dt.day_name()) == {"Tuesday"}


def test_a_pooled_model_sees_all_regions(new_project):
    name = "tests.own_models:CountsRegions"
    assert set(points(plain.forecast(new_project(waves(40), top='total = "all"'), models=[name]))[name]) == {3}


def test_a_member_that_fails_for_a_region_is_reported_and_left_out(new_project, caplog):
    name = "tests.own_models:FailsInSouth"
    made = points(plain.forecast(new_project(waves(40)), models=[name, "naive"]))
    assert set(made[name].index.unique("location")) == {"north"}
    assert made["ensemble-mean", "south", 1] == made["naive", "south", 1]
    assert made["ensemble-mean", "north", 1] == (made["naive", "north", 1] + 5) / 2
    [failure] = logged_findings(caplog, "crashed")
    assert (failure.severity, failure.count, failure.series) == (Severity.ERROR, 1, ("south",))
    assert (failure.details["model"], failure.details["message"]) == (name, "no luck here")
