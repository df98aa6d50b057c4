"""A season's questions, its levels and its trends, from a DataFrame and from a workspace."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import epiflow
from epiflow.commands.exports import Content, export_frame
from epiflow.errors import EpiflowError
from epiflow.onboarding.seasons import proposed_season
from epiflow.store.catalogue import Selection
from tests import pages, plain
from tests.helpers import store_of, write_project
from tests.seasons import SEASON, rows_of, winters

pytestmark = pytest.mark.usefixtures("short_past", "few_paths")

TABLE = winters()
ROWS = rows_of(TABLE)
KEYS = {"total": "all", "models": ["pretrained"], "season": SEASON}
TOP = 'frequency = "weekly"\ntotal = "all"\nmembers = ["pretrained"]'
TABLES = '[season]\nstart = "10-01"\nend = "04-30"\n[thresholds.intensity]\nmethod = "mem"'


def answers(rows, quantity, location="north"):
    own = rows[(rows["quantity"] == quantity) & (rows["location"] == location)]
    return own.set_index("output_type_id")["value"]


@pytest.mark.usefixtures("whole_past")
def test_before_the_peak_it_is_foreseen_and_after_it_is_known():
    season = TABLE.loc["2023-10-01":"2024-04-30", "north"]
    early, late = (epiflow.predict(ROWS, origin=day, horizon=1, **KEYS) for day in ("2023-11-15", "2024-04-10"))
    when = answers(early, "peak_date")
    assert list(when.index) == list(season.index.strftime("%F"))
    assert when.sum() == pytest.approx(1)
    assert when["2024-01-06":"2024-02-24"].sum() > 0.7
    assert answers(early, "peak_value")["0.025"] < season.max() < answers(early, "peak_value")["0.975"]
    assert answers(late, "peak_date")[f"{season.idxmax():%F}"] > 0.99
    assert answers(late, "peak_value")["0.5"] == season.max()
    assert answers(late, "season_total")["0.5"] == pytest.approx(season.sum(), rel=0.01)
    assert answers(late, "onset_date").max() == 1


def test_nothing_after_the_origin_is_read():
    keys = KEYS | {"origin": "2023-12-20", "thresholds": {"a": {"method": "mem"}, "b": {"method": "channel"}}}
    for more in ({}, {"outlook": True}, {"trends": True}):
        cut = epiflow.predict(ROWS[ROWS["date"] <= "2023-12-20"], **keys, **more)
        pd.testing.assert_frame_equal(epiflow.predict(ROWS, **keys, **more), cut)


@pytest.mark.usefixtures("whole_past")
def test_a_season_is_scored_against_past_ones_once_it_has_ended():
    scores = epiflow.backtest(ROWS, "2024-02-03", "2024-03-03", every=28, **KEYS).scores
    relative = scores.query("scope == 'regions'").set_index(["model", "quantity"])["relative"]
    assert (relative["past-seasons"] == 1).all()
    assert relative["ensemble"][["peak_value", "season_total"]].max() < 1
    with pytest.raises(EpiflowError, match="No season has ended"):
        epiflow.backtest(ROWS[ROWS["date"] < "2024-03-30"], "2024-02-03", "2024-02-03", **KEYS)


@pytest.mark.usefixtures("whole_past")
def test_trends_follow_the_wave_and_beat_the_last_value():
    rows, scores = epiflow.backtest(ROWS, "2023-12-02", "2023-12-16", trends=True, models=["pretrained"])
    chances = rows.query("model_id == 'ensemble' and horizon == 4").groupby("output_type_id")["value"].mean()
    assert chances[["increase", "large_increase"]].sum() > 0.9
    by_model = scores.set_index("model")["score"]
    assert by_model["ensemble"] < by_model["naive"]


def test_a_channel_is_of_the_same_month_in_the_years_that_had_ended_and_are_not_left_out():
    months = winters("2024-06-30", 10, "ME")
    thresholds = {"channel": {"method": "channel", "leave_out": [2020]}}
    rows = epiflow.predict(rows_of(months), 3, origin="2023-11-30", models=["naive"], thresholds=thresholds)
    levels = rows.query("output_type == 'threshold' and model_id == 'naive' and location == 'north'")["output_type_id"]
    years = [2015, 2016, 2017, 2018, 2019, 2021, 2022]
    expected = [months.loc[[f"{year}-{day}" for year in years], "north"].quantile(0.75) for day in ("12-31", "01-31")]
    assert levels.tolist()[:2] == pytest.approx(expected, rel=1e-3)


def test_too_few_seasons_are_said_to_be(caplog):
    outlook = epiflow.predict(ROWS[ROWS["date"] > "2022-06"], outlook=True, thresholds={"i": {"method": "mem"}}, **KEYS)
    assert outlook["chance_i_high"].isna().all()
    assert "has no level for all, north, south: it needs 3 seasons that have ended" in caplog.text


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("date,region,beds\n2020-01-01,North,10\n2024-06-10,north,20\n2020-01-01,east,5\n", [10, 20]),
        ("Week;Limit\n" + "".join(f"{week};{week},5\n" for week in range(1, 53)), [23.5, 24.5]),
        ("month,level\n5,1\n6,2\n", [2, 2]),
    ],
)
def test_a_file_gives_levels_by_date_week_or_month(tmp_path, text, expected):
    (tmp_path / "levels.csv").write_text(text)
    rows = epiflow.predict(ROWS, 2, models=["naive"], thresholds={"own": {"path": str(tmp_path / "levels.csv")}})
    own = rows.query("output_type == 'threshold' and model_id == 'naive' and location == 'north'")
    assert own["output_type_id"].tolist() == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("week,low,high\n1,2,3\n", "and one column of levels"),
        ("week,level\n1,2\n54,3\n", 'line 3: "week" is "54", which is no week from 1 to 53'),
        ("month,level\n1,2\n1,3\n", "line 3: .* has another level already"),
        ("month,region,level\n1,nrth,2\n", 'names "nrth", which is no region'),
    ],
)
def test_a_wrong_file_of_levels_is_explained(tmp_path, text, message):
    (tmp_path / "levels.csv").write_text(text)
    with pytest.raises(EpiflowError, match=message):
        epiflow.predict(ROWS, models=["naive"], thresholds={"own": {"path": str(tmp_path / "levels.csv")}})


def test_a_workspace_gives_the_same_answers_and_the_report_words_them(tmp_path):
    project = epiflow.load_project(write_project(tmp_path, TABLE, top=TOP, signal=TABLES))
    plain.forecast(project, date(2024, 1, 10))
    for content, keys in ((Content(season=True), {}), (Content(trends=True), {"trends": True})):
        expected = epiflow.predict(ROWS, origin="2024-01-10", target="cases", **KEYS, **keys)
        pd.testing.assert_frame_equal(export_frame(store_of(project), Selection(), content), expected)
    page = pages.report_of(project)
    assert "The season 2023-24" in page
    assert "of the 5 earlier seasons" in page
    assert "intensity_very_high" in page


def test_a_sum_has_a_season_of_its_own():
    table = TABLE.rename_axis("date").reset_index()
    keys = KEYS | {"total": None, "targets": ["both"], "derived": {"both": {"of": ["north", "south"]}}}
    rows = epiflow.predict(table, origin="2024-04-10", **keys)
    assert answers(rows, "peak_value", "all")["0.5"] == TABLE["2023-10":].sum(axis=1).max()


def test_init_proposes_the_months_around_the_peaks_or_sees_none():
    keys, _ = proposed_season(TABLE)
    assert keys["start"] in ("10-01", "11-01")
    assert keys["end"] in ("04-30", "05-31")
    noise = pd.DataFrame(np.random.default_rng(0).poisson(100, TABLE.shape), TABLE.index)
    assert [proposed_season(each)[0] for each in (noise, TABLE.tail(60))] == [None, None]


def test_a_region_that_missed_much_of_the_season_has_no_answer(caplog):
    is_missed = (ROWS["region"] == "south") & ROWS["date"].between("2024-01-01", "2024-03-01")
    rows = epiflow.predict(ROWS[~is_missed], origin="2024-04-10", **KEYS | {"total": None})
    assert set(rows["location"]) == {"north"}
    assert "There is no season for south" in caplog.text


def test_a_peak_counts_as_reported_however_long_ago_it_was():
    spiked = ROWS.assign(value=ROWS["value"].mask(ROWS["date"] == "2023-10-07", 20_000))
    rows = epiflow.predict(spiked, origin="2024-05-25", **KEYS | {"season": {"start": "10-01", "end": "09-30"}})
    assert answers(rows, "peak_value")["0.5"] == 20_000


def test_a_total_has_no_trend_per_head_while_a_region_has_no_population(caplog):
    trends = {"per": 1e5, "stable": 1, "large": 5}
    rows = epiflow.predict(ROWS, total="all", models=["naive"], trends=trends, population={"north": 1e6})
    assert set(rows["location"]) == {"north"}
    assert "There is no trend for all, south" in caplog.text


def test_only_the_targets_that_have_a_season_are_asked():
    keys = {"targets": ["north", "south"], "per_target": {"south": {"season": SEASON}}, "models": ["pretrained"]}
    rows = epiflow.predict(TABLE.rename_axis("date").reset_index(), origin="2024-04-10", **keys)
    assert (set(rows["target"]), rows["quantity"].nunique()) == ({"south"}, 4)


def test_a_season_that_begins_with_its_epidemic_still_has_intensities(caplog):
    keys = KEYS | {"season": {"start": "01-20", "end": "04-30"}, "thresholds": {"i": {"method": "mem"}}}
    outlook = epiflow.predict(ROWS, outlook=True, **keys)
    assert (outlook["level_i_epidemic"].isna().all(), outlook["level_i_high"].notna().all()) == (True, True)
    assert "start the season earlier" in caplog.text
    with pytest.raises(EpiflowError, match="has the name of a level"):
        epiflow.predict(ROWS, **keys | {"thresholds": {"i": {"method": "mem"}, "i_high": 5}})


def test_a_file_may_lack_some_weeks_and_is_said_to_lack_a_region(tmp_path, caplog):
    (tmp_path / "levels.csv").write_text("week,region,level\n23,north,1\n23,suoth,1\n")
    thresholds = {"own": {"path": str(tmp_path / "levels.csv")}}
    outlook = epiflow.predict(ROWS, models=["naive"], thresholds=thresholds, outlook=True)
    assert (outlook.query("location == 'north'")["chance_own"] > 0.9).all()
    assert "has no level for south: levels.csv has none" in caplog.text


@pytest.mark.usefixtures("whole_past")
def test_a_rare_disease_gets_no_peak_of_thousands():
    rare = ROWS.assign(value=(ROWS["date"] == "2021-01-09").astype(int))
    rows = epiflow.predict(rare, origin="2023-11-04", **KEYS | {"total": None})
    assert answers(rows, "peak_value")["0.975"] <= 50


@pytest.mark.usefixtures("whole_past")
def test_a_summer_pause_is_followed_by_a_usual_season():
    paused = ROWS[~ROWS["date"].dt.month.between(6, 9)]
    rows = epiflow.predict(paused, origin="2023-08-05", omitted_zeros=False, **KEYS | {"total": None})
    assert answers(rows, "peak_value")["0.975"] < 3 * TABLE["north"].max()
    assert answers(rows, "onset_date")[:"2023-10-31"].sum() < 0.1


def test_a_series_that_pauses_for_most_of_the_year_has_no_answer():
    is_paused = (ROWS["region"] == "south") & ROWS["date"].dt.month.between(5, 11)
    rows = epiflow.predict(ROWS[~is_paused], origin="2023-07-01", omitted_zeros=False, **KEYS | {"total": None})
    assert set(rows["location"]) == {"north"}


def test_a_region_that_is_silent_beyond_the_nowcast_has_no_answer():
    is_silent = (ROWS["region"] == "south") & (ROWS["date"] > "2023-11-25")
    rows = epiflow.predict(ROWS[~is_silent], origin="2024-01-13", **KEYS | {"total": None})
    assert set(rows["location"]) == {"north"}
