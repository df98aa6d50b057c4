"""A backfill combines an origin again only if something that it is made from has changed."""

import shutil
from datetime import date

import pandas as pd
import pytest

import epiflow
from epiflow.commands.exports import export_frame
from epiflow.engine import chain
from epiflow.store.catalogue import Selection
from tests import plain
from tests.helpers import store_of, waves, write_project, write_rows

pytestmark = pytest.mark.usefixtures("short_past")

TABLE, MODELS = waves(40), ["damped-trend", "seasonal-naive"]
FIRST, LAST = date(2023, 2, 1), date(2023, 2, 3)
KEYS = {"top": "horizon = 2", "path": "c_*.csv", "signal": 'vintage = "filename"'}


@pytest.fixture(scope="module")
def backfilled(tmp_path_factory):
    project = epiflow.load_project(write_project(tmp_path_factory.mktemp("project"), **KEYS))
    write_rows(project, TABLE[:"2023-02-01"], "c_2023-02-01.csv")
    write_rows(project, TABLE, "c_2023-02-09.csv")
    return project.paths.file, plain.backfill(project, FIRST, LAST, models=MODELS)


@pytest.fixture
def project(backfilled, tmp_path):
    """A copy of the backfilled project."""
    file, _ = backfilled
    return epiflow.load_project(shutil.copytree(file.parent, tmp_path / "copy") / file.name)


@pytest.fixture
def combined(project, monkeypatch):
    """The days of the month of the origins that are combined from now on."""
    days, fit = [], chain.fit_ensemble

    def counted(plan, snapshot, *rest):
        days.append(snapshot.origin.day)
        return fit(plan, snapshot, *rest)

    monkeypatch.setattr(chain, "fit_ensemble", counted)
    return days


def test_a_repeated_backfill_warns_again_and_tries_a_model_that_crashed_again(project, combined, caplog):
    project = project.model_copy(update={"models": {"short": {"model": "knn", "lags": 35}}})
    for models, again in ((["damped-trend", "short"], []), (["naive", "tests.own_models:FailsInSouth"], [3])):
        plain.backfill_unscored(project, LAST, LAST, models=models)
        caplog.clear()
        combined.clear()
        plain.backfill_unscored(project, LAST, LAST, models=models)
        assert combined == again
        assert f"{models[1]} is left out of" in caplog.text


def test_the_origins_that_are_not_made_again_count_as_having_members(project):
    sunday, monday = date(2023, 2, 5), date(2023, 2, 6)
    first, again = (plain.backfill(project, sunday, monday, models=["tests.own_models:FailsOnMondays"]) for _ in "12")
    pd.testing.assert_frame_equal(first, again)
    short = project.model_copy(update={"models": {"knn": {"lags": 15}}})
    plain.backfill_unscored(short, LAST, LAST, models=["knn"])
    assert len(plain.backfill(short, date(2023, 1, 10), LAST, every=24, models=["knn"]))


def test_a_longer_backfill_combines_only_its_new_origins(backfilled, project, combined):
    pd.testing.assert_frame_equal(plain.backfill(project, FIRST, LAST, models=MODELS), backfilled[1])
    assert combined == []
    plain.backfill_unscored(project, FIRST, date(2023, 2, 4), models=MODELS)
    assert combined == [4]


def other_members(project):
    plain.backfill_unscored(project, LAST, LAST, models=["naive"])
    return project


def late_release(project):
    write_rows(project, TABLE[:"2023-02-03"] + 1, "c_2023-02-03.csv")
    return project


def other_intervals(project):
    return project.model_copy(update={"intervals": "poisson-gamma"})


def lost_nowcasts(project):
    for file in list((project.paths.workspace / "store/nowcasts").glob("*.parquet")):
        file.rename(f"{file}.lost")
    return project


@pytest.mark.parametrize(
    ("change", "days"),
    [(other_members, {3}), (late_release, {3}), (other_intervals, {1, 2, 3}), (lost_nowcasts, {1, 2, 3})],
)
def test_after_a_change_a_backfill_stores_what_it_would_in_a_new_workspace(project, combined, change, days, tmp_path):
    project = change(project)
    combined.clear()
    plain.backfill_unscored(project, FIRST, LAST, models=MODELS)
    assert set(combined) == days
    new = project.model_copy(update={"paths": project.paths.model_copy(update={"workspace": tmp_path / "new"})})
    plain.backfill_unscored(new, FIRST, LAST, models=MODELS)
    pd.testing.assert_frame_equal(*(export_frame(store_of(each), Selection()) for each in (project, new)))
