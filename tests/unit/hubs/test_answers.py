"""A hub's targets for the trend and the peak."""

import json
from datetime import date

import pandas as pd
import pytest

import epiflow
from epiflow.commands.exports import Content, export_forecasts
from epiflow.commands.hub_scores import HubComparison
from epiflow.commands.inputs import load_truth, summaries_of
from epiflow.commands.stored_paths import stored_paths
from epiflow.core.levels import LEVELS
from epiflow.engine.questions import answer_scores
from epiflow.engine.season_outlook import season_outlook
from epiflow.errors import ProjectError
from epiflow.evaluation.trends import TRENDS
from epiflow.hubs.hub_files import HubOptions
from epiflow.store.catalogue import Selection
from tests import plain
from tests.helpers import store_of, write_project
from tests.seasons import winters

pytestmark = pytest.mark.usefixtures("short_past", "few_paths")

WEEKS = list(pd.date_range("2023-11-04", "2024-03-30", freq="7D").strftime("%F"))
TABLES = '[season]\nstart = "11-01"\nend = "03-31"\n[trends]\nstable = 20\nlarge = 100'
ENSEMBLE, BOTH = Selection(["ensemble"]), Content(season=True, trends=True)


def task(name, output_type, ids, is_step_ahead, **about):
    values = {"reference_date": ["2024-01-13"], "target": [name], "location": ["north", "south"]}
    values |= {"horizon": [0, 1] if is_step_ahead else None, "target_end_date": WEEKS if is_step_ahead else None}
    about |= {"target_id": name, "target_keys": {"target": name}, "is_step_ahead": is_step_ahead, "time_unit": "week"}
    return {
        "task_ids": {column: {"required": None, "optional": each} for column, each in values.items()},
        "output_type": {output_type: {"output_type_id": {"required": ids}, "value": {"type": "double"}}},
        "target_metadata": [about],
    }


@pytest.fixture
def hub(tmp_path):
    tasks = [
        task("wk flu hosp", "quantile", LEVELS.tolist(), True),
        task("wk flu visits", "quantile", LEVELS.tolist(), True),
        task("wk flu hosp change", "pmf", list(TRENDS), True),
        task("peak flu hosp", "quantile", LEVELS.tolist(), False),
        task("peak week flu hosp", "pmf", WEEKS, False, target_type="date"),
    ]
    rounds = [{"round_id_from_variable": True, "round_id": "reference_date", "model_tasks": tasks}]
    (tmp_path / "hub/hub-config").mkdir(parents=True)
    (tmp_path / "hub/hub-config/tasks.json").write_text(json.dumps({"rounds": rounds}))
    return tmp_path / "hub"


@pytest.fixture(scope="module")
def forecast(tmp_path_factory):
    """Gives the store of one forecast, in a project with some tables."""
    folder, top = tmp_path_factory.mktemp("project"), 'frequency = "weekly"\nhorizon = 2\nmembers = ["pretrained"]'
    plain.forecast(epiflow.load_project(write_project(folder, winters(years=3), top=top)), date(2024, 1, 10))
    return lambda tables=TABLES: store_of(epiflow.load_project(write_project(folder, top=top, signal=tables)))


def submit(store, hub, target="wk flu hosp"):
    export_forecasts([(store, ENSEMBLE)], hub, "hubverse", HubOptions(team="lab", target=target), BOTH)
    return hub / "model-output/lab-ensemble/2024-01-13-lab-ensemble.csv"


def test_one_file_has_all_targets_and_as_a_teams_it_scores_as_we_do(forecast, hub):
    store = forecast()
    rows = pd.read_csv(submit(store, hub))
    counts = {"wk flu hosp": 92, "wk flu hosp change": 20, "peak flu hosp": 46, "peak week flu hosp": 2 * len(WEEKS)}
    assert rows["target"].value_counts().to_dict() == counts
    assert rows.loc[rows["target"].str.startswith("peak"), ["horizon", "target_end_date"]].isna().all(axis=None)
    assert pd.read_csv(submit(store, hub)).shape == rows.shape

    (copy := hub / "model-output/other-team").mkdir()
    rows.to_csv(copy / "2024-01-13-other-team.csv", index=False)
    teams = HubComparison(store, hub, "wk flu hosp")
    for topic, quantities in (("season", {"peak_date", "peak_value"}), ("trends", {"trend"})):
        forecasts = stored_paths(store, teams.in_rounds(Selection()))
        scores = answer_scores(topic, summaries_of(store), forecasts, load_truth(store), teams=teams.answers)
        assert (set(scores["quantity"]), set(scores["model"])) == (quantities, {"ensemble", "other-team"})
        assert scores["relative"].to_numpy() == pytest.approx(1, rel=1e-4)


def test_only_one_who_asks_for_onsets_is_warned_of_their_lack(forecast, tmp_path, hub, caplog):
    store = forecast(TABLES.replace("[trends]", 'onset = "high"\n[thresholds.high.regions]\nnorth = 9\n[trends]'))
    submit(store, hub)
    season_outlook(summaries_of(store), next(stored_paths(store, ENSEMBLE)))  # as for the report
    assert "no onset" not in caplog.text
    export_forecasts([(store, ENSEMBLE)], tmp_path / "season.csv", "csv", HubOptions(), Content(season=True))
    assert "no onset for south" in caplog.text


@pytest.mark.parametrize(
    ("tables", "target", "message"),
    [
        (TABLES.replace("03-31", "04-30"), "wk flu hosp", 'Set start = "11-04" and end = "03-30"'),
        (TABLES.partition("[trends]")[0], "wk flu hosp", "has limits of its own"),
        (TABLES, "peak flu hosp", 'worked out from the forecasts of "wk flu hosp".* add --season'),
        (TABLES, "wk flu visits", "asks for no such trend or peak"),
    ],
)
def test_an_answer_to_another_question_is_not_submitted(forecast, hub, tables, target, message):
    with pytest.raises(ProjectError, match=message):
        submit(forecast(tables), hub, target)
    assert not (hub / "model-output").exists()


def test_a_second_export_leaves_no_row_of_the_first_and_says_what_went_and_stayed(forecast, hub, caplog):
    store = forecast()
    first = pd.read_csv(file := submit(store, hub), dtype=str)
    visits = first.query("target == 'wk flu hosp'").assign(target="wk flu visits")
    pd.concat([first, visits]).to_csv(file, index=False)
    caplog.set_level("INFO")
    export_forecasts([(store, ENSEMBLE)], hub, "hubverse", HubOptions(team="lab", target="wk flu hosp"), Content())
    assert pd.read_csv(file)["target"].value_counts().to_dict() == {"wk flu hosp": 92, "wk flu visits": 92}
    assert 'Replaced 92 quantile rows of "wk flu hosp" in' in caplog.text
    assert 'Kept 92 quantile rows of "wk flu visits" in' in caplog.text
    [removed] = [text for text in caplog.messages if text.startswith("Removed")]
    assert all(words in removed for words in ('20 pmf rows of "wk flu hosp change"', "add --season --trends"))


def test_a_hub_that_asks_about_another_years_season_is_not_blamed_on_the_project(forecast, hub):
    config = json.loads((file := hub / "hub-config/tasks.json").read_text())
    next_year = list(pd.date_range("2024-11-02", "2025-03-29", freq="7D").strftime("%F"))
    config["rounds"][0]["model_tasks"][-1]["output_type"]["pmf"]["output_type_id"]["required"] = next_year
    file.write_text(json.dumps(config))
    with pytest.raises(ProjectError, match=r"2024-11-02 to 2025-03-29.* another year.* Leave out --season") as refusal:
        submit(forecast(), hub)
    assert "[season]" not in str(refusal.value)


def test_no_week_to_come_and_no_trend_is_submitted_as_impossible(forecast, hub):
    chances = pd.read_csv(submit(forecast(), hub)).query("output_type == 'pmf'")
    assert chances.query("target == 'peak week flu hosp' and output_type_id > '2024-01-10'")["value"].min() > 0
    assert chances.query("output_type_id == 'large_increase'")["value"].min() > 0
    sums = chances.groupby(["target", "location", "horizon"], dropna=False)["value"].sum()
    assert sums.to_numpy() == pytest.approx(1)
