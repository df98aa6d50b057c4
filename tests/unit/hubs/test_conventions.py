"""Rounds, horizons and days of publication come from each hub's own files."""

import json
import logging
import shutil
from datetime import date, timedelta

import jsonschema
import pandas as pd
import pytest

import epiflow
from epiflow.commands.exports import Content, export_forecasts
from epiflow.commands.hub_scores import HubComparison
from epiflow.commands.inputs import load_truth
from epiflow.errors import ProjectError
from epiflow.hubs.hub_files import HubOptions
from epiflow.hubs.hub_folder import Hub
from epiflow.hubs.hub_tasks import find_tasks, round_of
from epiflow.hubs.submission import assign_rounds
from epiflow.onboarding.hub_project import guess_hub_targets
from epiflow.onboarding.project_file import write_project
from epiflow.store.catalogue import Selection
from tests import plain
from tests.conventions import like_flusight, like_metrocast, like_respicast
from tests.helpers import store_of
from tests.hubs import listed

pytestmark = pytest.mark.usefixtures("short_past")

ENSEMBLE = Selection(["ensemble"])
WEDNESDAYS = {like_flusight: date(2025, 1, 8), like_respicast: date(2025, 1, 8), like_metrocast: date(2026, 1, 7)}


def start(hub):
    write_project(guess_hub_targets(hub), hub.parent / "epiflow.toml")
    return epiflow.load_project(hub.parent / "epiflow.toml")


@pytest.fixture(scope="module")
def backfilled(tmp_path_factory):
    """By convention: the hub, and a store with the forecasts of its first two rounds."""
    made = {}
    for make, first in WEDNESDAYS.items():
        project = start(hub := make(tmp_path_factory.mktemp("hub") / "hub"))
        plain.backfill(project, first, first + timedelta(7), models=["damped-trend"])
        made[make] = hub, store_of(project)
    return made


def submitted(store, out, tasks=None, samples=None):
    export_forecasts([(store, ENSEMBLE)], out, "hubverse", HubOptions(tasks), Content(samples))
    return pd.read_csv(min(out.glob("model-output/epiflow-ensemble/*")))


def weeks_by_horizon(rows):
    return rows.groupby("horizon")["target_end_date"].first().to_dict()


@pytest.mark.parametrize("make", WEDNESDAYS)
def test_a_submission_and_a_ranking_have_the_weeks_that_the_teams_forecast(backfilled, make, tmp_path):
    hub, store = backfilled[make]
    theirs = pd.read_csv(min(hub.glob("model-output/hub-baseline/*"))).query("horizon >= 0")
    assert weeks_by_horizon(submitted(store, shutil.copytree(hub, tmp_path / "hub"))) == weeks_by_horizon(theirs)
    cells = HubComparison(store, hub, None).score(Selection(), load_truth(store))
    first = cells[cells["origin"].dt.date == WEDNESDAYS[make]]
    for model in ("ensemble", "hub-baseline"):
        assert set(first.loc[first["model"] == model, "date"].dt.strftime("%F")) == set(theirs["target_end_date"])


def test_snapshots_of_several_sources_are_the_releases(backfilled):
    published = backfilled[like_respicast][1].target.on

    def last_weeks(day):
        return published(date.fromisoformat(day)).apply(pd.Series.last_valid_index).dt.strftime("%m-%d").to_dict()

    assert set(last_weeks("2025-01-09").values()) == {"12-29"}
    assert set(last_weeks("2025-01-10").values()) == {"01-05"}
    assert last_weeks("2025-01-31") == {"AT": "01-26", "BE": "01-26", "CZ": "01-26", "CH": "01-19"}
    assert last_weeks("2025-02-07") == {"AT": "01-26", "BE": "01-26", "CZ": "01-26", "CH": "02-02"}
    assert last_weeks("2025-02-21") == {"AT": "02-16", "BE": "02-16", "CZ": "02-16", "CH": "02-02"}


def test_a_region_that_changes_its_source_is_read_from_the_newer_file(tmp_path):
    snapshots = like_respicast(tmp_path / "hub", weeks=[4, 5, 6]) / "target-data"
    file = snapshots / "FluID/snapshots/2025-02-07-ILI.csv"  # a Friday that the other source skipped
    rows = pd.read_csv(file)
    pd.concat([rows, rows.assign(location="AT")]).to_csv(file, index=False)
    plain.ingest(project := start(tmp_path / "hub"), allow_shorter=True)
    known = store_of(project).target.on(date(2025, 2, 7))
    assert known["AT"].equals(known["CH"])


def test_init_says_if_an_old_snapshot_would_stop_the_ingestion(tmp_path):
    hub = like_respicast(tmp_path / "hub", weeks=[2, 3, 4])
    assert not guess_hub_targets(hub)[0].is_shortened
    file = hub / "target-data/ERVISS/snapshots/2025-01-17-ILI.csv"
    pd.read_csv(file).query("location != 'AT' or truth_date > '2024-12'").to_csv(file, index=False)
    assert guess_hub_targets(hub)[0].is_shortened


def last_week_known(hub, day):
    plain.ingest(project := start(hub))
    return store_of(project).target.on(date.fromisoformat(day)).apply(pd.Series.last_valid_index).dt.day.to_dict()


def test_weeks_before_the_first_snapshot_come_out_as_late_as_the_others(tmp_path):
    assert set(last_week_known(like_respicast(tmp_path / "hub", weeks=[0, 1]), "2024-12-18").values()) == {8}


def test_sources_may_have_a_folder_for_each_year_and_other_weekdays(tmp_path):
    hub = like_respicast(tmp_path / "hub", weeks=[0, 2, 3])
    for file in list(hub.glob("target-data/*/snapshots/*")):
        day = date.fromisoformat(file.name[:10]) - timedelta("FluID" in file.parts)
        (file.parent / str(day.year)).mkdir(exist_ok=True)
        file.rename(file.parent / f"{day.year}/{day}-ILI.csv")
    assert last_week_known(hub, "2025-01-16") == {"AT": 5, "BE": 5, "CZ": 5, "CH": 12}
    assert "snapshots/*/" in (tmp_path / "epiflow.toml").read_text()


def test_a_snapshot_of_a_sunday_counts_from_that_day(tmp_path):
    project = start(hub := like_respicast(tmp_path / "hub", weeks=[3, 4]))
    snapshots = hub / "target-data/ERVISS/snapshots"
    (snapshots / "2025-01-24-ILI.csv").rename(snapshots / "2025-01-26-ILI.csv")
    plain.ingest(project)
    assert max(store_of(project).target.releases) == date(2025, 1, 26)


def test_folders_of_the_same_regions_are_versions_and_not_sources(tmp_path):
    hub = like_respicast(tmp_path / "hub", weeks=[3, 4, 9, 10])
    for number, file in enumerate(sorted(hub.glob("target-data/ERVISS/snapshots/*"))):
        (folder := hub / f"target-data/{'final' if number % 2 else 'weekly'}/snapshots").mkdir(
            parents=True, exist_ok=True
        )
        pd.read_csv(file).replace({"CZ": "CZE"} if number > 1 else {}).to_csv(folder / file.name, index=False)
        file.unlink()
    latest = hub / "target-data/latest-ILI.csv"
    latest.write_text(latest.read_text().replace("CZ", "CZE"))
    assert set(last_week_known(hub, "2025-03-07")) == {"AT", "BE", "CZE", "CH"}


def test_the_larger_source_may_send_an_empty_file(tmp_path):
    hub = like_respicast(tmp_path / "hub", weeks=[2, 3, 4])
    file = hub / "target-data/ERVISS/snapshots/2025-01-17-ILI.csv"
    pd.read_csv(file)[:0].to_csv(file, index=False)
    assert last_week_known(hub, "2025-01-17") == {"AT": 5, "BE": 5, "CZ": 5, "CH": 12}


def test_sources_that_disagree_leave_the_merged_file(tmp_path, caplog):
    hub = like_respicast(tmp_path / "hub", weeks=[2, 3, 4])
    file = hub / "target-data/FluID/snapshots/2025-01-17-ILI.csv"
    pd.read_csv(file).assign(location="AT").to_csv(file, index=False)
    assert (start(hub).signal.lag_days, "give AT two values" in caplog.text) == (5, True)


def test_an_origin_in_two_open_rounds_is_warned_of_until_the_deadline_is_given(backfilled, caplog):
    hub, store = backfilled[like_metrocast]
    sunday, tasks = date(2026, 1, 11), Hub(hub).tasks()
    assert list(assign_rounds([sunday], tasks)) == [date(2026, 1, 17)]
    assert "set hub_deadline = 1" in caplog.text
    caplog.clear()
    for days, origin, expected in ((1, sunday, 10), (-3, date(2026, 1, 8), 17)):
        stated = find_tasks(tasks, store.project.model_copy(update={"hub_deadline": days}), None)
        assert list(assign_rounds([origin], stated)) == [date(2026, 1, expected)]
    assert not caplog.text


def test_snapshots_that_cannot_serve_as_releases_still_give_the_lag(tmp_path):
    hub = like_respicast(tmp_path / "hub", weeks=[3, 4, 10])
    for file in hub.glob("target-data/*/snapshots/2025-03*"):
        file.unlink()
    assert start(hub).signal.lag_days == 5


def test_with_no_date_of_publication_a_week_misses_the_first_deadline(tmp_path, caplog):
    hub = like_respicast(tmp_path / "hub", weeks=[4])
    for folder in hub.glob("target-data/*/snapshots"):
        shutil.rmtree(folder)
    project = start(hub)
    assert project.signal.lag_days == 10
    assert "set lag_days = 3" in caplog.text
    assert plain.snapshot(project, date(2025, 1, 8)).values[-1, 0] != 30 + 31  # the week of 5 January


def test_releases_that_are_dated_by_their_data_miss_a_round_that_forecasts_their_last_week(tmp_path):
    hub = like_respicast(tmp_path / "hub", weeks=[3, 4])
    for file in list(hub.glob("target-data/*/snapshots/*")):
        file.rename(file.with_name(f"{date.fromisoformat(file.name[:10]) - timedelta(5)}-ILI.csv"))
    assert start(hub).signal.backdated_lag_days == 10


@pytest.mark.parametrize(
    ("origin", "expected"),
    [
        ("2026-01-07", "2026-01-10"),
        ("2026-01-11", "2026-01-17"),
        ("2025-03-05", "2025-03-08"),
        ("2025-06-04", "None"),
        ("2025-10-01", "None"),
    ],
)
def test_an_origin_goes_to_the_nearest_round_that_is_not_past(backfilled, origin, expected):
    assert str(round_of(date.fromisoformat(origin), Hub(backfilled[like_metrocast][0]).tasks())) == expected


def test_a_round_that_is_due_after_its_date_keeps_those_days(tmp_path):
    file = like_flusight(tmp_path / "hub") / "hub-config/tasks.json"
    file.write_text(file.read_text().replace('"start": -6, "end": -3', '"start": 1, "end": 3'))
    rounds = [round_of(date(2025, 1, day), Hub(tmp_path / "hub").tasks()).day for day in (12, 14, 15)]
    assert rounds == [11, 11, 18]


def test_counts_are_submitted_whole_and_rates_are_not(backfilled, tmp_path):
    for make, is_whole in ((like_flusight, True), (like_metrocast, False)):
        hub, store = backfilled[make]
        values = submitted(store, tmp_path / make.__name__, hub / "hub-config/tasks.json")["value"]
        assert (values == values.round()).all() == is_whole


def test_horizons_follow_the_key_or_the_files_beside_the_tasks_or_are_said_to_be_assumed(backfilled, tmp_path, caplog):
    hub, store = backfilled[like_respicast]
    assert store.project.hub_horizon_offset == 1
    unset = store_of(store.project.model_copy(update={"hub_horizon_offset": None}))
    bare = shutil.copytree(hub / "hub-config", tmp_path / "bare/hub-config") / "tasks.json"

    def coming_week(store, out, tasks):
        return submitted(store, tmp_path / out, tasks).query("target_end_date == '2025-01-12'")["horizon"].iloc[0]

    assert coming_week(store, "a", bare) == coming_week(unset, "b", hub / "hub-config/tasks.json") == 2
    assert "hub_horizon_offset" not in caplog.text
    for _ in range(2):  # our own file of the first time is no evidence
        caplog.clear()
        assert coming_week(unset, "c", bare) == 1
        assert [each.levelno for each in caplog.records if "hub_horizon_offset" in each.message] == [logging.WARNING]
    (tmp_path / "bare/supporting-files").mkdir()
    weeks = "origin_date,horizon,target_end_date\n2025-01-15,1,2025-01-12\n"
    (tmp_path / "bare/supporting-files/weeks.csv").write_text(weeks)
    assert coming_week(unset, "d", bare) == 2


def test_a_folder_of_our_own_gets_no_week_that_has_ended(backfilled, tmp_path):
    assert submitted(backfilled[like_respicast][1], tmp_path)["horizon"].min() == 1


def change_tasks(hub, change):
    config = json.loads((file := hub / "hub-config/tasks.json").read_text())
    change(config["rounds"][0]["model_tasks"])
    file.write_text(json.dumps(config))


def another_target(tasks, name, output, **about):
    ids = tasks[0]["task_ids"] | {"target": listed(name)}
    about = tasks[0]["target_metadata"][0] | {"target_id": name, "target_keys": {"target": name}} | about
    tasks.append({"task_ids": ids, "output_type": output, "target_metadata": [about]})


def test_a_kind_of_target_that_cannot_be_given_is_not_called_absent(tmp_path):
    hub = like_flusight(tmp_path / "hub")
    change_tasks(hub, lambda tasks: another_target(tasks, "hosp level", {"cdf": {}}))
    with pytest.raises(ProjectError, match='asks for "hosp level" as cdf, which epiflow cannot give'):
        guess_hub_targets(hub, ["hosp level"])


def test_init_takes_the_season_of_the_hubs_peak(tmp_path):
    hub, weeks = like_flusight(tmp_path / "hub"), {"pmf": {"output_type_id": listed("2024-11-23", "2025-05-31")}}
    change_tasks(hub, lambda tasks: another_target(tasks, "peak hosp", weeks, is_step_ahead=False, target_type="date"))
    season = start(hub).season
    assert (season.start, season.end) == ("11-23", "05-31")


def test_an_admin_file_of_an_earlier_release_is_mended_and_keeps_its_edits(backfilled, tmp_path):
    store, file = backfilled[like_flusight][1], tmp_path / "hub-config/admin.json"
    submitted(store, tmp_path)
    file.write_text(json.dumps(json.loads(file.read_text()) | {"repository": {"owner": "a"}, "maintainer": "A lab"}))
    submitted(store, tmp_path)
    admin = json.loads(file.read_text())
    assert (admin["maintainer"], list(admin["repository"])) == ("A lab", ["host", "owner", "name"])


@pytest.mark.parametrize("version", [None, "v5.1.0", "v6.0.0"])
def test_what_is_written_passes_the_hubverses_schemas(backfilled, shared, tmp_path, version):
    hub, store = backfilled[like_metrocast]
    tasks = version and tmp_path / "tasks.json"
    if tasks:
        tasks.write_text((hub / "hub-config/tasks.json").read_text().replace("v6.0.0", version))
    for _ in range(2):
        submitted(store, tmp_path / "out", tasks, None if tasks else 5)
    for name in ("admin", "tasks"):
        schema = json.loads((shared / f"data/hubs/schemas/{version or 'v6.0.0'}/{name}-schema.json").read_text())
        jsonschema.validate(json.loads((tmp_path / f"out/hub-config/{name}.json").read_text()), schema)
