"""The outlook table and the chances of passing a threshold, from paths whose answers are known."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from epiflow.core.calendar import DAILY
from epiflow.core.levels import LEVELS
from epiflow.core.prediction import Prediction
from epiflow.evaluation.drawn_paths import DrawnPaths
from epiflow.evaluation.outlook import outlook_table, reproduction_from
from epiflow.evaluation.thresholds import Levels, passing
from epiflow.project.decisions import Threshold
from epiflow.reports.outlook import chance, crossing, doubling

ORIGIN, NOBODY = date(2025, 1, 10), pd.Series(dtype=float)


def drawn(recent, future, **how):
    """Daily paths of the series a, b, ..., from their (days, series, paths) before and after the origin."""
    values = np.concatenate([recent, future]).astype(float)
    dates = DAILY.ending(DAILY.shift(ORIGIN, len(future)), len(values))
    quantiles = np.moveaxis(np.quantile(values, LEVELS, axis=2), 0, 2)
    prediction = Prediction.of_quantiles("m", "cases", ORIGIN, dates, "abcdef"[: values.shape[1]], quantiles)
    return DrawnPaths(prediction, range(1 - len(recent), 1 + len(future)), values, **how)


def table_of(recent, future, generation=None, **how):
    return outlook_table(drawn(recent, future, **how), DAILY, generation, {})


def passed(paths, threshold):
    series = list(paths.prediction.series)
    given = pd.DataFrame([threshold.given(series)] * len(paths.horizons), columns=series)
    return passing(paths, Levels(given, sum=threshold.sum))


def test_the_chance_of_passing_is_that_of_the_first_passage():
    future = np.random.default_rng(0).random((3, 2, 50_000))
    chances = passed(drawn(future[:1], future), Threshold(regions={"a": 0.8})).by_date
    assert list(chances["a"]) == pytest.approx(1 - 0.8 ** np.arange(1, 4), abs=0.01)
    assert chances["b"].isna().all()


def test_a_sum_reaches_back_before_the_origin_and_must_exceed_the_level():
    recent, future = (np.reshape(each, (-1, 1, 1)) for each in ([9, 4, 5], [1, 5, 0]))
    found = passed(drawn(recent, future), Threshold(value=10, sum=3))
    assert found.already["a"] == 1
    assert list(found.by_date["a"]) == [0, 1, 1]
    assert passed(drawn([*recent, *future[:2]], future[2:]), Threshold(value=10, sum=3)).by_date["a"].item() == 0


def test_each_chance_of_passing_stands_beside_its_own_date():
    future = np.arange(100) < np.reshape([10, 26, 40, 52], (4, 1, 1))
    [(_, row)] = passed(drawn(future[:1] * 0, future), Threshold(value=0.5)).summary().iterrows()
    assert crossing(row, pd.Timestamp("2025-01-14")) == "52% by 2025-01-14 (26% by 2025-01-12)"


def test_the_chance_of_a_rise_is_that_of_the_weeks_sum():
    future = np.random.default_rng(0).normal(105, 20, (14, 1, 50_000))
    row = table_of(np.full((7, 1, 50_000), 100.0), future).iloc[0]
    week = stats.norm(735, 20 * np.sqrt(7))
    assert row["rise_chance"] == pytest.approx(week.sf(700), abs=0.01)
    assert list(row[["next_low", "next", "next_high"]]) == pytest.approx(week.ppf([0.025, 0.5, 0.975]), abs=2)
    assert list(row[["last", "ahead"]]) == pytest.approx([700, 1470], abs=2)


def test_a_forecast_of_under_a_week_meets_the_same_weekdays():
    row = table_of(np.arange(1, 8).reshape(7, 1, 1), np.full((2, 1, 1), 10), averaged=True).iloc[0]
    assert list(row[["last", "next", "last_end_date"]]) == [1.5, 10, pd.Timestamp("2025-01-05")]


def test_a_direction_follows_the_chance_as_it_is_printed():
    rising = np.arange(1000) < np.reshape([744, 746, 750, 256, 254], (5, 1))
    table = table_of(np.full((7, 5, 1000), 10), np.broadcast_to(np.where(rising, 11, 9), (7, 5, 1000)))
    assert list(table["rise_chance"].map(chance)) == ["74%", "75%", "75%", "26%", "25%"]
    assert list(table["direction"]) == ["uncertain", "rising", "rising", "uncertain", "falling"]


def test_planted_growth_gives_its_doubling_time_and_r():
    course = 1e4 * 2 ** (np.arange(21)[:, None, None] / [[10], [-20]])
    table = table_of(course[:7], course[7:], (5, 0))
    assert list(table["r"]) == pytest.approx([2**0.5, 2**-0.25])
    assert list(table["doubling"]) == pytest.approx([10, -20])
    assert list(table.apply(doubling, axis=1, calendar=DAILY)) == [
        "doubles in 10 days (10 to 10)",
        "halves in 20 days (20 to 20)",
    ]


def test_no_case_is_no_rise_and_no_fall():
    row = table_of(np.zeros((7, 1, 9)), np.zeros((14, 1, 9)), is_whole=True).iloc[0]
    assert (row["rise_chance"], row["direction"], doubling(row, DAILY)) == (0.01, "steady", "-")


@pytest.mark.parametrize("growth", [-0.1, 0, 0.2])
def test_r_solves_the_euler_lotka_equation(growth):
    interval = stats.gamma((5 / 2) ** 2, scale=2**2 / 5)
    discounted, _ = integrate.quad(lambda days: np.exp(-growth * days) * interval.pdf(days), 0, 200)
    assert reproduction_from(np.array(growth), 5, 2) == pytest.approx(1 / discounted)
