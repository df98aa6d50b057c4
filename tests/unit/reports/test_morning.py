"""The report tells what was really forecast, and from what."""

import re
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

import epiflow
from epiflow.commands.inputs import load_truth
from epiflow.commands.scoring import score_forecasts
from epiflow.evaluation.summary import summarise
from epiflow.store.catalogue import Selection
from tests import pages, plain
from tests.helpers import as_rows, store_of, waves, write_project, write_rows

pytestmark = pytest.mark.usefixtures("short_past", "few_paths")

TABLE = waves(16, ["A"])
DAYS = TABLE.index.date


def test_it_ranks_models_by_relative_wis(new_project):
    """A poor model is backfilled where counts are small, and a better one where they soar."""
    table = TABLE.assign(A=np.r_[np.resize([10, 11, 12], 8), 12 * 1.6 ** np.arange(1, 9)].round())
    project = new_project(table, top='horizon = 1\n[models.poor]\nmodel = "tests.own_models:Constant"')
    for member, first in (("poor", 5), ("damped-trend", 13)):
        project = project.model_copy(update={"members": [member]})
        plain.backfill_unscored(project, DAYS[first], DAYS[first + 1])
    store = store_of(project)
    scores = summarise(score_forecasts(store, Selection(), load_truth(store))).set_index("model")
    assert scores["wis"].idxmin() == scores["relative_wis"].idxmax() == "poor"
    listed = pages.table_with(pages.report_of(project), "Model").index
    assert set(listed) == {name for name in scores.index if not name.startswith("ensemble-")}
    assert scores.loc[listed, "relative_wis"].round(9).is_monotonic_increasing


def test_the_headline_of_a_forecast_outlasts_a_correction(new_project):
    project = new_project(top='horizon = 7\nmembers = ["naive"]', path="c_*.csv", signal='vintage = "filename"')
    name = f"c_{DAYS[-1]}.csv"
    write_rows(project, TABLE, name)
    plain.forecast(project)
    first = pages.headline(pages.report_of(project))
    assert "probability of a rise" in first
    write_rows(project, pd.concat([TABLE[:-7], (TABLE[-7:] * 1.3).round()]), name)
    plain.ingest(project)
    assert pages.headline(pages.report_of(project)) == first


def test_the_report_of_each_origin_shows_the_failures_of_that_origin(new_project):
    project = new_project(TABLE, top='horizon = 1\nmembers = ["tests.own_models:FailsOnMondays", "naive"]')
    monday, tuesday = date(2023, 1, 9), date(2023, 1, 10)
    plain.backfill_unscored(project, monday, tuesday)
    assert "is left out" in pages.without_scripts(pages.report_of(project, monday))
    second = pages.without_scripts(pages.report_of(project, tuesday))
    assert "is left out" not in second
    assert "of 9 January 2023, has no date in common with it" in second


def test_a_faulty_map_does_not_cost_the_report(new_project, caplog):
    project = new_project(TABLE, top='members = ["naive"]\nmap = "cases.csv"')
    plain.forecast(project)
    assert "The report has no map" in pages.report_of(project)
    assert "The report has no map. cases.csv is not GeoJSON" in caplog.text


@pytest.mark.parametrize("late", [0, 1, 2])
def test_a_new_day_is_new_data_however_late_it_is_published(tmp_path, late):
    table = waves(30, ["a", "b"]) * 0 + 1000
    table.iloc[-1] = 1400
    releases = (as_rows(each).assign(out=each.index[-1] + pd.Timedelta(days=late)) for each in (table[:-1], table))
    file = write_project(
        tmp_path,
        pd.concat(releases).to_csv(index=False),
        top='total = "all"\nmembers = ["naive"]',
        signal='vintage = "out"',
    )
    project, origin = epiflow.load_project(file), table.index[-1].date() + timedelta(late)
    plain.backfill_unscored(project, origin - timedelta(1), origin)
    page = pages.report_of(project)
    assert re.findall(r"<td>(new data|revisions|both|neither|-)</td><td[^>]*>([^<]*)", page) == [("new data", "0%")] * 3
