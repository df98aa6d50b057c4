"""Scores, reports and `refresh` tell what was really forecast, and from what."""

import logging
import re

import numpy as np
import pytest
from typer.testing import CliRunner

import epiflow
from epiflow.cli import app
from tests import plain
from tests.helpers import ROOT, as_rows, last_run, points, waves, write_rows
from tests.pages import without_scripts

pytestmark = pytest.mark.usefixtures("short_past", "lean_flows")

TABLE = waves(16, ["A"])
DAYS = TABLE.index.date
NAIVE = {"models": ["naive"], "workers": 1}


def page_of(report):
    return without_scripts(report.read_text("utf-8"))


@pytest.fixture(scope="module")
def unequal(new_project):
    """A poor model backfilled where counts are small, a better one where they soar, and their relative WIS."""
    table = TABLE.assign(A=np.r_[np.resize([10, 11, 12], 8), 12 * 1.6 ** np.arange(1, 9)].round())
    project = new_project(table, top='horizon = 1\n[models.poor]\nmodel = "tests.own_models:Constant"')
    plain.backfill(project, DAYS[5], DAYS[6], models=["poor"])
    plain.backfill(project, DAYS[13], DAYS[14], models=["damped-trend"])
    scores = epiflow.evaluate(project).set_index("model")
    assert scores["wis"].idxmin() == scores["relative_wis"].idxmax() == "poor"
    return project, scores["relative_wis"], last_run(project)


def is_ranked(names, relative_wis):
    listed = [name for name in names if name in relative_wis]
    return sorted(listed) == sorted(relative_wis.index) and relative_wis[listed].round(9).is_monotonic_increasing


def test_mlflows_best_model_has_the_lowest_relative_wis(unequal):
    _, relative_wis, run = unequal
    assert relative_wis[run.data.tags["best_model"]] == pytest.approx(relative_wis.min())


def test_the_terminal_ranks_models_by_relative_wis(unequal, command_line):
    project, relative_wis, _ = unequal
    done = CliRunner().invoke(app, ["evaluate", "--project", str(project.paths.file)], catch_exceptions=False)
    assert is_ranked(re.findall(r"^(\S+) +\d", done.stdout, re.MULTILINE), relative_wis), done.stdout


def test_scores_over_unequal_sets_of_forecasts_are_warned_of(unequal, caplog):
    epiflow.evaluate(unequal[0])
    assert "not all made the same forecasts" in caplog.text


def test_a_covariate_that_was_published_after_the_origin_marks_the_run_as_assumed(new_project, caplog):
    covariate = '[signals.mobility]\npath = "m_*.csv"\nregion = "place"\ndate = "day"\nvalue = "n"\n'
    project = new_project(top="horizon = 1", path="c_*.csv", signal=covariate.join(['vintage = "filename"\n'] * 2))
    write_rows(project, TABLE[:12], f"c_{DAYS[11]}.csv")
    write_rows(project, TABLE, f"c_{DAYS[-1]}.csv")
    write_rows(project, waves(16, ["A"], seed=1), f"m_{DAYS[-1]}.csv")
    caplog.set_level(logging.INFO, "epiflow")
    epiflow.backfill(project, DAYS[11], DAYS[11], models=["pooled-ar"], workers=1)
    assert last_run(project).data.tags["publication_dates"] == "assumed"
    assert any("assumed" in message and "mobility" in message for message in caplog.messages)
    page = page_of(epiflow.report(project))
    assert "assumed" in page
    assert "mobility" in page


def write_regions(project, **values):
    for region, table in values.items():
        as_rows(table).drop(columns="place").to_csv(project.paths.data / f"r_{region}.csv", index=False)


def write_model(project, value):
    source = (ROOT / "tests/own_models.py").read_text()
    (project.paths.data / "often_edited.py").write_text(source.replace("5.0", str(value)))


@pytest.fixture(scope="module")
def refreshed(new_project):
    """A file per region and a model of the user's own, backfilled for one origin and then refreshed."""
    file = new_project(top='horizon = 1\nmembers = ["often_edited:Constant"]', path="r_*.csv").paths.file
    file.write_text(file.read_text().replace('"place"', '"filename"'))
    project = epiflow.load_project(file)
    write_regions(project, A=TABLE, B=TABLE * 2)
    write_model(project, 5.0)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(epiflow.Project, "today", lambda _: DAYS[-1])
        plain.backfill(project, DAYS[3], DAYS[3], models=["naive"])
        epiflow.refresh(project, workers=1)
        yield project


def refresh_again(project):
    """The point forecasts of a refresh that has something to do, and leaves nothing for the next."""
    done = epiflow.refresh(project, workers=1)
    assert not done.forecasts.empty
    assert "Forecast of cases, 17 January 2023" in page_of(done.report)
    assert epiflow.refresh(project, workers=1).forecasts.empty
    return points(done.forecasts)


def test_refresh_runs_again_after_a_backfill(refreshed):
    epiflow.backfill(refreshed, DAYS[4], DAYS[4], **NAIVE)
    refresh_again(refreshed)


def test_refresh_runs_again_after_the_report_of_an_earlier_origin(refreshed):
    epiflow.report(refreshed, origin=DAYS[3])
    refresh_again(refreshed)


@pytest.mark.usefixtures("whole_flows")
def test_refresh_runs_again_after_an_edit_of_a_model(refreshed):
    write_model(refreshed, 66.0)
    assert set(refresh_again(refreshed)["often_edited:Constant"]) == {66}


def test_refresh_runs_again_after_two_regions_files_swap_names(refreshed):
    write_regions(refreshed, A=TABLE * 2, B=TABLE)
    assert list(refresh_again(refreshed)["naive"]) == [2 * TABLE["A"].iloc[-1], TABLE["A"].iloc[-1]]
