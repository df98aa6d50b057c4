"""Thresholds, their Brier score, and the outlook: the chance of a rise, growth and R."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from typer.testing import CliRunner

import epiflow
from epiflow.cli import app
from epiflow.commands.outlook import check_thresholds
from epiflow.core.calendar import DAILY
from epiflow.evaluation.outlook import outlook_of, reproduction_from
from epiflow.evaluation.thresholds import above, passed_by
from epiflow.reports.outlook import doubling
from tests import plain
from tests.helpers import store_of, waves, write_project

TABLE = waves(60)
THRESHOLDS = """
[population]
path = "people.csv"
region = "place"
value = "people"
[thresholds.busy]
value = 100
regions = { south = 210, all = 100_000 }
[thresholds.weekly]
value = 700
per = 100_000
sum = 7
"""


def test_the_chance_of_passing_is_that_of_the_first_passage():
    future = np.random.default_rng(0).random((3, 2, 50_000))
    chances = passed_by(above(future[:0], future, np.array([0.8, np.nan]), 1))
    assert chances[:, 0] == pytest.approx(1 - 0.8 ** np.arange(1, 4), abs=0.01)
    assert np.isnan(chances[:, 1]).all()


def test_a_sum_reaches_back_before_the_origin_and_must_exceed_the_level():
    recent, future = (np.reshape(each, (-1, 1, 1)).astype(float) for each in ([9, 4, 5], [1, 5, 0]))
    is_above = above(recent, future, np.array([10]), 3)
    assert list(is_above.ravel()) == [1, 0, 1, 0]
    assert list(passed_by(is_above).ravel()) == [0, 1, 1]


def test_the_chance_of_a_rise_is_that_of_the_weeks_sum():
    future = np.random.default_rng(0).normal(105, 20, (14, 1, 50_000))
    row = outlook_of(np.full((7, 1, 50_000), 100.0), future, DAILY, False, None).iloc[0]
    week = stats.norm(735, 20 * np.sqrt(7))
    assert row["rise"] == pytest.approx(week.sf(700), abs=0.01)
    assert list(row[["next_low", "next", "next_high"]]) == pytest.approx(week.ppf([0.025, 0.5, 0.975]), abs=2)
    assert list(row[["last", "ahead"]]) == pytest.approx([700, 1470], abs=2)


def test_planted_growth_gives_its_doubling_time_and_r():
    course = 1e4 * 2 ** (np.arange(21)[:, None, None] / [[10], [-20]])
    table = outlook_of(course[:7], course[7:], DAILY, False, (5, 0))
    assert list(table["r"]) == pytest.approx([2**0.5, 2**-0.25])
    assert list(table.apply(doubling, axis=1)) == ["doubles in 10 days (10 to 10)", "halves in 20 days (20 to 20)"]


def test_no_case_is_no_rise():
    row = outlook_of(np.zeros((7, 1, 9)), np.zeros((14, 1, 9)), DAILY, False, None).iloc[0]
    assert (row["rise"], doubling(row)) == (0.01, "-")


@pytest.mark.parametrize("growth", [-0.1, 0, 0.2])
def test_r_solves_the_euler_lotka_equation(growth):
    interval = stats.gamma((5 / 2) ** 2, scale=2**2 / 5)
    discounted, _ = integrate.quad(lambda days: np.exp(-growth * days) * interval.pdf(days), 0, 200)
    assert reproduction_from(np.array(growth), 5, 2) == pytest.approx(1 / discounted)


@pytest.fixture(scope="module")
def project(new_project):
    top = 'total = "all"\nhorizon = 5\nmembers = ["damped-trend"]\ngeneration_time = { mean = 5, sd = 2 }'
    project = new_project(TABLE, top=top, signal=THRESHOLDS)
    (project.paths.data / "people.csv").write_text("place,people\nnorth,100000\nsouth,200000\n")
    plain.backfill(project, date(2023, 2, 16), date(2023, 2, 24), every=4)
    return project


def test_the_export_and_the_brier_score_follow_from_the_paths(project, tmp_path):
    epiflow.export(project, tmp_path / "chances.csv", thresholds=True, models=["ensemble"])
    epiflow.export(project, tmp_path / "paths.parquet", samples=2000, models=["ensemble"])
    table, paths = pd.read_csv(tmp_path / "chances.csv"), pd.read_parquet(tmp_path / "paths.parquet")
    chances = table.set_index(["threshold", "location", "origin_date", "horizon"])["chance"].sort_index()
    paths = paths.query("output_type == 'sample'").astype({"origin_date": str})
    errors = {"busy": [], "weekly": []}
    for (region, origin), own in paths.query("location != 'all'").groupby(["location", "origin_date"]):
        draws = own.pivot(index="horizon", columns="output_type_id", values="value")
        draws["truth"] = TABLE.loc[origin:, region][1:6].to_numpy()
        before = pd.DataFrame(dict.fromkeys(draws, TABLE.loc[:origin, region][-6:]))
        weeks = pd.concat([before, draws]).rolling(7).sum()[6:]
        levels = {"north": (100, 700), "south": (210, 1400)}[region]
        for name, values, level in zip(errors, (draws, weeks), levels, strict=True):
            passed = (values > level).cummax()
            happened, expected = passed.pop("truth"), passed.mean(axis=1)
            assert list(chances[name, region, origin]) == pytest.approx(list(expected))
            errors[name].append((expected.iloc[-1] - happened.iloc[-1]) ** 2)
    assert ((chances > 0.1) & (chances < 0.9)).sum() > 10

    scores = epiflow.evaluate(project).set_index(["scope", "model"]).loc["regions", "ensemble"]
    assert [scores["brier_busy"], scores["brier_weekly"]] == pytest.approx(np.mean([*errors.values()], 1), abs=0.02)
    assert scores["brier"] == pytest.approx((scores["brier_busy"] + scores["brier_weekly"]) / 2)
    split = epiflow.evaluate(project, by=["horizon", "kind"]).set_index(["scope", "model", "horizon"])
    assert split.loc[("regions", "ensemble", 5), "brier"] == pytest.approx(scores["brier"])


def test_the_terminal_gives_the_outlook_and_the_thresholds(project):
    done = CliRunner().invoke(app, ["forecast", "--project", str(project.paths.file)])
    assert done.exit_code == 0, done.output
    for words in ("next 5 days", "doubling", " R", "weekly: the chance of passing the level per 100,000 people over 7"):
        assert words in done.stdout
    assert ["all", "100,000", "<1%", "-"] in [line.split() for line in done.stdout.splitlines()]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("[thresholds.high]\nregions = { nort = 5 }", 'names "nort", .* Did you mean "north"'),
        ("[thresholds.high]\nsum = 7", "give the level as `value`"),
        ("[thresholds.high]\nvalue = 5\nper = 1000", r"\[population\]"),
        ("[thresholds]\nhigh = -1", "high"),
    ],
)
def test_a_wrong_threshold_is_explained(tmp_path, keys, message):
    def check():
        plain.ingest(project := epiflow.load_project(write_project(tmp_path, TABLE, signal=keys)))
        check_thresholds(store_of(project))

    with pytest.raises(epiflow.EpiflowError, match=message):
        check()
