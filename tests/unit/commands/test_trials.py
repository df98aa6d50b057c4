"""A run with other members than the project's stays apart from its record, and an issued forecast can be withdrawn."""

import shutil
from datetime import date

import pandas as pd
import pytest

import epiflow
from epiflow.commands.exports import export_frame
from epiflow.commands.forecasting import forecast_live
from epiflow.commands.inputs import choose_lineup, plan_run
from epiflow.commands.refresh import is_published, origins_due
from epiflow.commands.scoring import require_forecasts, warn_of_trials
from epiflow.commands.status import forecast_status
from epiflow.errors import DataError
from epiflow.runtime.jobs import InProcess
from epiflow.store.catalogue import RECORD, Selection
from tests import pages, plain
from tests.helpers import points, store_of, waves, write_project, write_rows

pytestmark = pytest.mark.usefixtures("short_past", "few_paths")

TABLE, TODAY = waves(30), date(2023, 1, 31)
TOY = ["tests.own_models:Constant"]
FIRST, LAST = date(2023, 1, 24), date(2023, 1, 25)


@pytest.fixture(scope="module")
def ingested(new_project):
    plain.ingest(project := new_project(TABLE, top='horizon = 2\nmembers = ["seasonal-naive"]'))
    return project


@pytest.fixture
def project(ingested, tmp_path):
    return epiflow.load_project(shutil.copytree(ingested.paths.data, tmp_path / "copy") / ingested.paths.file.name)


def live(project, models=None, origin=TODAY):
    store = store_of(project)
    forecast_live(store, plan_run(store, choose_lineup(project, models), [origin]), InProcess(), "a run")


def exported(project, kind=None):
    """North's medians of the next day, by origin."""
    rows = export_frame(store_of(project), Selection(["ensemble"], kind=kind))
    return points(rows)["ensemble", "north"].loc[[1]].tolist() if len(rows) else []


def week_before(*origins):
    return [TABLE["north"][pd.Timestamp(origin) - pd.Timedelta(days=6)] for origin in origins]


def test_a_live_trial_is_exported_until_the_projects_own_forecast_is_issued(project):
    live(project, TOY)
    assert (exported(project), exported(project, "issued")) == ([5], [])
    live(project)
    assert exported(project) == exported(project, "issued") == week_before(TODAY)
    assert exported(project, "trial") == exported(project, "backfilled") == [5]


def test_naming_the_projects_own_members_or_more_ensembles_is_no_trial(project):
    live(project, ["seasonal-naive", "ensemble-origins"])
    assert exported(project, "issued") == week_before(TODAY)


def test_a_trial_backfill_is_kept_beside_the_record_and_says_so(project, caplog):
    plain.backfill_unscored(project, FIRST, LAST)
    plain.backfill_unscored(project, LAST, LAST, models=TOY)
    assert sorted(exported(project, "record")) == sorted(week_before(FIRST, LAST))
    assert sorted(exported(project)) == [5, *week_before(FIRST)]
    store = store_of(project)
    warn_of_trials(store, Selection(), require_forecasts(store, Selection()))
    assert "For 1 origin, `ensemble` is that of a trial" in caplog.text
    assert forecast_status(store).set_index("kind")["origins"].to_dict() == {"issued": 0, "backfilled": 2, "trial": 1}
    plain.backfill_unscored(project, FIRST, LAST)
    assert exported(project) == exported(project, "record")


def test_trials_within_before_and_after_the_record_leave_the_report_as_it_was(project):
    plain.backfill_unscored(project, FIRST, date(2023, 1, 30))
    live(project)
    before = pages.report_of(project)
    for origins in ((FIRST, LAST), (date(2023, 1, 20), date(2023, 1, 22)), (date(2023, 1, 30), TODAY)):
        plain.backfill_unscored(project, *origins, models=TOY)
    live(project, TOY)
    assert pages.report_of(project) == before


def test_with_no_record_the_report_is_the_trials_own_and_says_so(project):
    plain.backfill_unscored(project, date(2023, 1, 20), FIRST, models=["naive"])
    plain.backfill_unscored(project, FIRST, LAST, models=TOY)
    live(project, TOY)
    page = pages.report_of(project)
    assert "a trial with other members" in page
    assert "Over 2 earlier forecasts" in page


def test_a_trials_members_join_the_record_once_the_project_adopts_them(project):
    plain.backfill_unscored(project, LAST, LAST, models=TOY)
    adopted = project.model_copy(update={"members": TOY})
    plain.backfill_unscored(adopted, LAST, LAST)
    assert exported(adopted, "record") == [5]


def test_refreshes_with_other_members_catch_up_on_their_own_missed_origins(tmp_path):
    keys = {"top": "horizon = 2", "path": "c_*.csv", "signal": 'vintage = "filename"'}
    project = epiflow.load_project(write_project(tmp_path, **keys))
    write_rows(project, TABLE[:-2], "c_2023-01-29.csv")
    plain.ingest(project)
    live(project, TOY, date(2023, 1, 29))
    write_rows(project, TABLE[:-1], "c_2023-01-30.csv")
    write_rows(project, TABLE, "c_2023-01-31.csv")
    plain.ingest(project)
    assert origins_due(store_of(project), choose_lineup(project, TOY)) == [date(2023, 1, 30), TODAY]
    assert origins_due(store_of(project), choose_lineup(project, None)) == [TODAY]


def test_a_trial_is_published_only_where_it_displaces_no_issued_forecast(project):
    assert is_published(store_of(project), TOY[0])
    live(project)
    assert not is_published(store_of(project), TOY[0])
    assert is_published(store_of(project), RECORD)
    assert is_published(store_of(project.model_copy(update={"members": ["naive"]})), "seasonal-naive")
    with pytest.raises(DataError, match="needs a --reason"):
        plain.withdraw(store_of(project), None, " ", "a run")
    plain.withdraw(store_of(project), None, "a bad file", "a run")
    assert not is_published(store_of(project), TOY[0])


def test_a_withdrawn_forecast_comes_back_neither_as_a_copy_nor_as_a_missed_origin(tmp_path):
    top = 'horizon = 2\nmembers = ["naive"]'
    project = epiflow.load_project(write_project(tmp_path, top=top, path="c_*.csv", signal='vintage = "filename"'))
    for day in (29, 30):
        write_rows(project, TABLE[: f"2023-01-{day}"], f"c_2023-01-{day}.csv")
        plain.backfill_unscored(project, date(2023, 1, day), date(2023, 1, day))
        live(project, origin=date(2023, 1, day))
    plain.withdraw(store_of(project), None, "a bad file", "a run")
    assert len(exported(project)) == 1
    write_rows(project, TABLE, "c_2023-01-31.csv")
    plain.ingest(project)
    assert origins_due(store_of(project), choose_lineup(project, None)) == [TODAY]


def test_a_withdrawn_forecast_is_on_record_and_its_origin_is_issued_anew(project):
    live(project.model_copy(update={"members": TOY}))
    assert plain.withdraw(store_of(project), None, "the wrong model", "a run") == TODAY
    assert (exported(project), exported(project, "withdrawn")) == ([], [5])
    [withdrawal] = store_of(project).forecasts.withdrawals
    assert (withdrawal["origin"], withdrawal["reason"]) == (str(TODAY), "the wrong model")
    with pytest.raises(DataError, match="no issued forecast from 2023-01-31"):
        plain.withdraw(store_of(project), TODAY, "again", "a run")
    live(project)
    assert exported(project, "issued") == week_before(TODAY)
    assert "was withdrawn: the wrong model" in pages.report_of(project)
    plain.withdraw(store_of(project), TODAY, "in error", "a run")
    live(project)
    assert exported(project, "issued") == week_before(TODAY)
