"""Trends, peaks and warnings, from paths that are written out."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from epiflow.core.calendar import MONTHLY, WEEKLY, Calendar
from epiflow.core.season import Season
from epiflow.evaluation.answers import Answer, scores_of
from epiflow.evaluation.peaks import season_answers, season_forecast
from epiflow.evaluation.thresholds import count_warnings
from epiflow.evaluation.trends import TRENDS, trend_answers, trend_forecast
from epiflow.project.seasons import Trends

FLUSIGHT = Trends(per=100_000, stable=[0.3, 0.5], large=[1.7, 3], least=10)
DATES = pd.date_range("2024-01-06", periods=6, freq="7D")


def trend(before, later, trends=None, people=1e7, are_cases=True):
    values = np.array([before, *later], "float32")[:, None, None]
    return [
        TRENDS[each.values.argmax()] for each in trend_answers(values, trends, np.array([people]), WEEKLY, are_cases)
    ]


@pytest.mark.parametrize(
    ("later", "people", "expected"),
    [
        ([529, 549, 550], 1e7, ["stable", "stable", "increase"]),
        ([530, 200, 201], 1e7, ["increase", "large_decrease", "decrease"]),
        ([509, 510], 1e5, ["stable", "large_increase"]),
    ],
)
def test_flusights_limits_hold_by_horizon_and_the_last_serves_later_ones(later, people, expected):
    assert trend(500, later, FLUSIGHT, people) == expected


@pytest.mark.parametrize("unit", [1e-4, 1, 1e5])
def test_the_default_trends_are_the_same_in_any_unit(unit):
    assert trend(unit, np.multiply([1.2, 1.1, 0.3], unit), are_cases=False) == ["increase", "stable", "large_decrease"]
    assert trend(0, [0, 5], are_cases=True) == ["stable", "stable"]


def test_a_seasons_answers_are_those_of_its_paths():
    paths = np.array([[1, 5, 6, 7, 2, 1], [1, 9, 1, 9, 1, 1]], float).T[:, None]
    when, height, onset, total = season_answers(paths, DATES, np.full((6, 1), 4), WEEKLY)
    assert when.values.tolist() == [[0, 0.25, 0, 0.75, 0, 0]]
    assert dict(zip(onset.ids, onset.values[0], strict=True)).items() >= {("2024-01-13", 0.5), ("none", 0.5)}
    assert (height.values[0, 11], total.values[0, 11]) == (8, 22)


def test_a_seasons_date_has_no_chance_only_if_the_known_periods_rule_it_out():
    paths = np.array([[3, 1, 6, 7, 8, 1]] * 999, float).T[:, None]
    when, _, onset, _ = season_forecast(paths, DATES, np.full((6, 1), 4), WEEKLY, date(2024, 1, 17))
    assert when.values[0] == pytest.approx([0.0002, 0, 0.0002, 0.0002, 0.9992, 0.0002])
    assert (onset.values[0] > 0).tolist() == [False, False, True, True, False, False, True]  # a run takes three weeks


@pytest.mark.parametrize(
    ("before", "trends", "people", "impossible"),
    [
        (500, FLUSIGHT, 1e7, []),
        (100, FLUSIGHT, 1e7, ["large_decrease"]),  # which is one by 170
        (500, FLUSIGHT, 1e5, ["decrease", "increase"]),  # a change by 10 cases is large already
        (500, None, 1e7, []),
        (0, None, 1e7, ["large_decrease", "decrease", "increase"]),
    ],
)
def test_a_trend_has_no_chance_only_if_no_value_gives_it(before, trends, people, impossible):
    [answer] = trend_forecast(np.full((2, 1, 100), before, "float32"), trends, np.array([people]), WEEKLY, True)
    assert np.compress(answer.values[0] == 0, TRENDS).tolist() == impossible
    assert answer.values.sum() == pytest.approx(1)


def test_the_ranked_probability_score_is_that_of_the_cumulative_chances():
    forecast, happened = (Answer("", "pmf", "abc", np.array([each])) for each in ([0.2, 0.5, 0.3], [0, 0, 1.0]))
    assert scores_of(forecast, happened)["score"].item() == pytest.approx(0.2**2 + 0.7**2)


def test_seasons_cross_the_new_year_or_lie_in_the_south():
    winter, south = Season((11, 20), (5, 31), Calendar(7, 5)), Season((4, 1), (10, 31), MONTHLY)
    assert winter.dates(2024)[[0, -1]].strftime("%F").tolist() == ["2024-11-23", "2025-05-31"]
    assert [winter.year_at(date(2025, 5, day)) for day in (30, 31)] == [2024, 2025]
    assert (len(south.dates(2024)), south.name(2024), winter.name(2024)) == (7, "2024", "2024-25")
    assert Season((9, 1), (2, 28), MONTHLY).dates(2023)[-1].day == 29


def test_warnings_are_counted_by_crossing_and_false_alarms_by_run():
    origins = pd.date_range("2024-01-06", periods=8, freq="7D")
    cells = pd.DataFrame({"origin": origins, "chance": [0.6, 0.7, 0.1, 0.2, 0.8, 0.9, 1, 0.3]})
    cells["date"] = pd.to_datetime([None] * 3 + ["2024-02-17"] * 3 + ["2024-02-24", "2024-03-09"])
    cells["is_open"] = cells.index != 6
    [row] = count_warnings(cells.assign(scope="", threshold="", model="", region=""), 0.5).to_dict("records")
    assert [row[name] for name in ("crossings", "warned", "days_ahead", "false_alarms")] == [2, 1, 14, 1]
