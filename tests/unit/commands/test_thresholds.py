"""The project's thresholds: their export, their Brier score, and what the terminal says of them."""

from datetime import date

import numpy as np
import pytest

import epiflow
from epiflow.cli.outlook import show_forecast
from epiflow.commands.exports import Content, export_frame
from epiflow.commands.inputs import load_truth, summaries_of
from epiflow.commands.outlook import with_stored_brier
from epiflow.commands.scoring import score_forecasts
from epiflow.evaluation.summary import summarise
from epiflow.store.catalogue import Selection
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


@pytest.fixture(scope="module")
def project(new_project):
    top = 'total = "all"\nhorizon = 5\nmembers = ["damped-trend"]\ngeneration_time = { mean = 5, sd = 2 }'
    project = new_project(TABLE, top=top, signal=THRESHOLDS)
    (project.paths.data / "people.csv").write_text("place,people\nnorth,100000\nsouth,200000\n")
    plain.backfill_unscored(project, date(2023, 2, 16), date(2023, 2, 24), every=4)
    return project


def scores_of(project, *by):
    store = store_of(project)
    truth = load_truth(store)
    cells = score_forecasts(store, Selection(["ensemble"]), truth)
    return with_stored_brier(store, Selection(["ensemble"]), truth, cells, summarise(cells, list(by)))


def test_the_export_and_the_brier_score_follow_from_the_paths(project):
    table, paths = (
        export_frame(store_of(project), Selection(["ensemble"]), content).astype({"origin_date": str})
        for content in (Content(thresholds=True), Content(samples=2000))
    )
    assert list(table)[3:] == ["location", "horizon", "target_end_date", "threshold", "level", "chance"]
    chances = table.set_index(["threshold", "location", "origin_date", "horizon"])["chance"].sort_index()
    paths = paths.query("output_type == 'sample'")
    errors = {"busy": [], "weekly": []}
    for (region, origin), own in paths.query("location != 'all'").groupby(["location", "origin_date"]):
        draws = own.pivot(index="horizon", columns="output_type_id", values="value")
        draws["truth"] = TABLE.loc[origin:, region][1:6].to_numpy()
        before = TABLE.loc[:origin, region][-6:].to_numpy()
        weeks = draws.cumsum().add([before[day:].sum() for day in range(5)], axis=0)
        levels = {"north": (100, 700), "south": (210, 1400)}[region]
        for name, values, level in zip(errors, (draws, weeks), levels, strict=True):
            passed = (values > level).cummax()
            happened, expected = passed.pop("truth"), passed.mean(axis=1)
            assert list(chances[name, region, origin]) == pytest.approx(list(expected))
            errors[name].append((expected.iloc[-1] - happened.iloc[-1]) ** 2)
    assert ((chances > 0.1) & (chances < 0.9)).sum() > 10

    scores = scores_of(project).set_index(["scope", "model"]).loc["regions", "ensemble"]
    assert [scores["brier_busy"], scores["brier_weekly"]] == pytest.approx(np.mean([*errors.values()], 1), abs=0.02)
    assert scores["brier"] == pytest.approx((scores["brier_busy"] + scores["brier_weekly"]) / 2)
    split = scores_of(project, "horizon", "kind").set_index(["scope", "model", "horizon"])
    assert split.loc[("regions", "ensemble", 5), "brier"] == pytest.approx(scores["brier"])


def test_the_terminal_gives_the_outlook_and_the_thresholds(project, capsys):
    show_forecast(project, date(2023, 2, 24), None)
    printed = capsys.readouterr().out
    for words in ("next 5 days", "doubling", " R", "weekly: the chance of passing the level per 100,000 people over 7"):
        assert words in printed
    assert ["all", "100,000", "<1%", "-"] in [line.split() for line in printed.splitlines()]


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
        summaries_of(store_of(project)).check_thresholds()

    with pytest.raises(epiflow.EpiflowError, match=message):
        check()


@pytest.mark.parametrize(
    ("people", "with_a_level", "left_out"),
    [({"north": 1e5}, {"north"}, "south, all"), ({"north": 1e5, "all": 3e5}, {"north", "all"}, "south")],
)
def test_a_total_has_a_level_per_head_only_if_all_its_people_are_known(caplog, people, with_a_level, left_out):
    rows = TABLE.rename_axis("date").reset_index().melt("date", var_name="region")
    thresholds = {"high": {"value": 100, "per": 1e5}}
    made = epiflow.predict(rows, total="all", models=["naive"], population=people, thresholds=thresholds)
    assert set(made.query("output_type == 'threshold'")["location"]) == with_a_level
    assert f"[thresholds.high] leaves out {left_out}: no population" in caplog.text
