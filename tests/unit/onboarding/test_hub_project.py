"""`init` on a hub's folder."""

import json
from datetime import date, timedelta

import pandas as pd
import pytest
from typer.testing import CliRunner

import epiflow
from epiflow.cli import app
from epiflow.errors import EpiflowError
from epiflow.onboarding.hub_project import guess_hub_targets
from epiflow.onboarding.project_file import write_project
from epiflow.sources.files import find_releases
from epiflow.sources.rows import read_rows
from tests import hubs, plain
from tests.helpers import store_of
from tests.hubs import TARGET, TRUTH, WEEKS, time_series, write_target_data

WEDNESDAYS = [week + timedelta(4) for week in WEEKS[-6:]]


@pytest.fixture
def hub(tmp_path):
    return hubs.write_tasks(tmp_path / "hub")


def rows_of(project):
    return read_rows(project.signal, find_releases("", project.signal, project.paths.data), date.today(), "all")[0]


def test_the_command_reads_a_hubs_tasks_data_and_populations(hub, monkeypatch):
    write_target_data(hub, time_series(), "time-series.parquet")
    (hub / "auxiliary-data").mkdir()
    (hub / "auxiliary-data/locations.csv").write_text("location,location_name,population\n01,North,900\n02,South,70\n")
    monkeypatch.chdir(hub.parent)
    monkeypatch.setattr("epiflow.cli.terminal.prepare_terminal", lambda: None)  # it would take pytest's logging over
    assert "6 releases, from as_of, taken as they are" in CliRunner().invoke(app, ["init", "hub"]).stdout
    project = epiflow.load_project()
    assert (project.target, project.week_ends, project.horizon, project.total) == (TARGET, "saturday", 2, "US")
    assert (project.population.path, project.population.label) == ("hub/auxiliary-data/locations.csv", "location_name")
    assert list(rows_of(project)["vintage"].dt.date.unique()) == WEDNESDAYS


def start(hub, target=None):
    write_project(guess_hub_targets(hub, [target] if target else []), hub.parent / "epiflow.toml")
    return epiflow.load_project(hub.parent / "epiflow.toml")


def test_of_several_targets_one_is_asked_for_and_a_partitioned_folder_is_read(hub):
    rows = pd.concat([time_series(), time_series().assign(target="wk inc deaths", observation=1)])
    for (target, day), part in rows.groupby(["target", "as_of"]):
        folder = f"time-series/target={target.replace(' ', '%20')}/as_of={day}"
        write_target_data(hub, part.drop(columns=["target", "as_of"]), f"{folder}/part-0.parquet")
    with pytest.raises(EpiflowError, match=r'(?s)--target "wk inc deaths".*--target "wk inc hosp".*--target all'):
        start(hub)
    read = rows_of(start(hub, TARGET))
    assert list(read["vintage"].dt.date.unique()) == WEDNESDAYS
    assert read["value"].sum() == time_series()["observation"].sum()


def test_a_release_dated_by_its_last_week_is_not_known_before_the_deadline(hub, caplog):
    write_target_data(hub, time_series(delays=(0, 0, 0, 4, 3, 4)))
    plain.ingest(project := start(hub))
    stored = store_of(project).target
    assert list(stored.releases) == [*WEDNESDAYS[:4], WEDNESDAYS[4] - timedelta(1), WEDNESDAYS[5]]
    for week, wednesday in zip(WEEKS[-6:-3], WEDNESDAYS, strict=False):
        assert stored.on(wednesday - timedelta(1)).index[-1].date() < week == stored.on(wednesday).index[-1].date()
    assert "3 releases (2023-06-24 to 2023-07-08)" in caplog.text


def test_releases_dated_by_their_round_are_late_enough_as_they_are(hub):
    rows = time_series(delays=[7] * 6)
    write_target_data(hub, rows[rows["as_of"].isin(hubs.ROUNDS)].rename(columns=str.upper))
    [guess] = guess_hub_targets(hub)
    assert "backdated_lag_days" not in guess.keys
    assert "known only after its round's deadline" in guess.facts["Report dates"]


def test_a_backdated_release_never_replaces_the_next_one(hub):
    early = time_series(delays=(0, 0)).assign(observation=1)
    true = time_series(delays=(3,))  # Tuesday, and so before the Wednesday that the last of the others moves to
    write_target_data(hub, pd.concat([early, true]))
    read = rows_of(start(hub))
    assert read[read["vintage"].dt.date == WEDNESDAYS[-1]]["value"].sum() == TRUTH.sum().sum()


def test_an_older_hub_is_read_from_its_snapshots_or_else_with_an_assumed_lag(hub):
    rows = time_series().rename(columns={"target_end_date": "truth_date", "observation": "value"})
    write_target_data(hub, rows[rows["as_of"] == WEDNESDAYS[-1]].drop(columns="as_of"), "latest-hosp.csv")
    assert guess_hub_targets(hub)[0].keys["lag_days"] == 11
    for day, part in rows.groupby("as_of"):
        write_target_data(hub, part.drop(columns="as_of"), f"snapshots/{day}-hosp.csv")
    assert list(rows_of(start(hub))["vintage"].dt.date.unique()) == WEDNESDAYS


def test_rates_by_age_under_the_hubs_own_date_column(hub):
    def by_age(task):
        task["task_ids"]["age"] = hubs.listed("young", "old")
        task["target_metadata"][0]["target_units"] = "cases per 100,000"

    rows = time_series().rename(columns={"target_end_date": "week"})
    write_target_data(hubs.write_tasks(hub, by_age), pd.concat([rows.assign(age="young"), rows.assign(age="old")]))
    (hub / "hub-config/target-data.json").write_text(json.dumps({"date_col": "week"}))
    signal = start(hub).signal
    assert (signal.date, list(signal.strata), signal.kind) == ("week", ["age"], "rate")


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (None, "has no time-series.csv"),
        (time_series().assign(target="other"), "has the targets other, and the hub asks for"),
        (time_series().drop(columns="observation"), "no column of values"),
    ],
)
def test_a_hub_without_usable_data_gets_a_message(hub, rows, message):
    if rows is not None:
        write_target_data(hub, rows)
    with pytest.raises(EpiflowError, match=message):
        start(hub)
