"""Related histories: cut at the origin, stored like a signal, and learnt from."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import epiflow
from tests import plain
from tests.helpers import as_rows, logged_findings, points, write_project

pytestmark = pytest.mark.usefixtures("short_past")

WEEKS = pd.date_range("2023-01-07", periods=20, freq="7D")
TARGET = pd.DataFrame({"north": 50, "south": 80}, WEEKS)
SEES = "tests.own_models:SeesRelated"


def project_with(folder, related, target=TARGET, keys="", name="ili"):
    (related if "place" in related else as_rows(related)).to_csv(folder / "ili.csv", index=False)
    table = f'[related.{name}]\npath = "ili.csv"\nregion = "place"\ndate = "day"\nvalue = "n"\n{keys}'
    return epiflow.load_project(write_project(folder, target, top='frequency = "weekly"', signal=table))


def seen(project, origin=None):
    return points(plain.forecast(project, origin, [SEES]))[SEES, "north", 1]


@pytest.mark.parametrize(("shift", "weeks"), [(0, 10), (1, 9), (-700, 20)])
def test_a_model_sees_its_weeks_up_to_the_origin_whichever_day_they_end_on(tmp_path, shift, weeks):
    related = pd.DataFrame({"east": 10}, WEEKS + pd.Timedelta(days=shift))
    assert seen(project_with(tmp_path, related), WEEKS[9].date()) == 10 * weeks


def test_a_revision_is_seen_only_once_it_is_published(tmp_path):
    releases = [("2023-02-01", 10), ("2023-04-01", 12)]
    rows = pd.concat(as_rows(pd.DataFrame({"east": n}, WEEKS[:4])).assign(as_of=day) for day, n in releases)
    project = project_with(tmp_path, rows, keys='vintage = "as_of"')
    assert [seen(project, date(2023, *day)) for day in [(3, 31), (4, 1)]] == [40, 48]


def test_its_regions_are_not_forecast_and_a_change_of_it_is_not_hidden_by_the_cache(tmp_path):
    related = pd.DataFrame({"east": 10, "west": 1}, WEEKS)
    project = project_with(tmp_path, related)
    assert set(plain.forecast(project, models=["naive"])["location"]) == {"north", "south"}
    assert seen(project) == 220
    assert seen(project_with(tmp_path, related, keys='where = { place = "east" }')) == 200


def test_one_that_starts_after_the_origin_is_said_to_be_unused(tmp_path, caplog):
    assert seen(project_with(tmp_path, pd.DataFrame({"east": 10}, WEEKS[12:])), WEEKS[9].date()) == 0
    assert [each.details for each in logged_findings(caplog, "related-empty")] == [{"signal": "ili"}]


def test_days_are_summed_to_the_projects_weeks(tmp_path):
    assert seen(project_with(tmp_path, pd.DataFrame({"east": 10}, pd.date_range(end=WEEKS[-1], periods=21)))) == 210


def test_mistakes_name_its_table(tmp_path):
    months = pd.DataFrame({"east": 10}, pd.date_range("2020-01-31", periods=20, freq="ME"))
    with pytest.raises(epiflow.EpiflowError, match=r"\[related.ili\] is monthly, and the project is weekly"):
        plain.forecast(project_with(tmp_path, months))
    with pytest.raises(epiflow.EpiflowError, match=r"\[related.cases\] has the name of a signal"):
        project_with(tmp_path, months, name="cases")


def test_the_default_learns_from_it_that_each_spring_brings_a_wave(tmp_path_factory):
    """The target has been flat for its 20 weeks, and the related history has other regions and units."""
    weeks = pd.date_range(end="2022-12-31", periods=4 * 52, freq="7D")
    season = 1 + 5 * np.exp(-(((weeks.day_of_year.to_numpy()[:, None] - 175) / 20) ** 2))
    rng, forecasts = np.random.default_rng(0), []
    for course in (season, season * 0 + 1):
        related = pd.DataFrame(rng.poisson(300 * course, (len(weeks), 12)) / 100, weeks).rename(columns=str)
        project = project_with(tmp_path_factory.mktemp("related"), related, 5 * TARGET)
        forecasts.append(points(plain.forecast(project))["ensemble", "south", 4])
    assert forecasts[0] > 1.25 * forecasts[1]
    assert forecasts[1] == pytest.approx(400, rel=0.2)
