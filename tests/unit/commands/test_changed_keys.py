"""A key that is changed after an ingestion gives what a new workspace gives."""

import shutil
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from epiflow.commands.ingest import is_ingested
from epiflow.errors import DataError
from epiflow.project import Project
from epiflow.project.loading import project_from
from epiflow.project.schema import Paths
from epiflow.project.signals import Signal
from epiflow.store.definitions import history_name
from epiflow.store.observations import Observations
from epiflow.treatments.habits import as_meant, published_by
from tests import plain
from tests.helpers import as_rows, store_of, waves

pytestmark = pytest.mark.usefixtures("short_past")

TABLE = waves(30, ["A", "B"])
WEEKS = pd.date_range("2023-01-07", periods=12, freq="7D")
ROWS = as_rows(TABLE).assign(m=1.234, age="x", name="Name", later=lambda rows: rows["day"] + pd.Timedelta(days=3))
SMALL = as_rows(pd.DataFrame({"A": [1, 2, 3, *[np.nan] * 4, 4, 5, 6, 7, 8]}, WEEKS))
STEADY = pd.DataFrame({"A": 1000, "B": 5000}, WEEKS)
RENAMED = STEADY.set_axis(["E", "B"], axis=1).assign(E=1020)
WIDE = {"region": None, "value": None, "wide": "regions"}
VINTAGES = {"vintage": "filename"}
WEEKLY = {"frequency": "weekly"}
DETECTED = {
    "omitted_zeros": (
        as_rows(pd.DataFrame({"A": [1, 2, *[np.nan] * 3, 50, np.nan, 60, 70, 60, 50, 40]}, WEEKS)),
        WEEKLY,
        True,
    ),
    "days_summed": (as_rows(waves(90, ["A", "B"]).rolling(7).sum()), {}, 7),
    "increments": (
        pd.concat([ROWS.assign(later=ROWS["day"]), ROWS.assign(n=ROWS["n"] // 9)]),
        {"vintage": "later"},
        True,
    ),
}
TWO_RELEASES = {"c_2023-03-18.csv": as_rows(STEADY[:-1]), "c_2023-03-25.csv": as_rows(RENAMED)}
WINDOWS = {"c_2023-01-21.csv": as_rows(TABLE[:20]), "c_2023-01-23.csv": as_rows(TABLE[2:22])}
OTHER = {"other": {"path": "c*.csv", "date": "day", "region": "place", "value": "n", "lag_days": 1}}

# By key: the files, the keys that they need, and the key's value before and after.
CHANGES = {
    "total": (ROWS.query("place == 'A'"), {"region": None}, None, "US"),
    "total, as a spelling": (ROWS, {}, None, "a"),
    "skip": (ROWS, {}, [], ["b"]),
    "treatments_off": (TWO_RELEASES, VINTAGES | WEEKLY, [], ["successions"]),
    "treatments_off, on again": (TWO_RELEASES, VINTAGES | WEEKLY, ["successions"], []),
    "target": (SMALL, WEEKLY | {"signals": OTHER}, "other", "cases"),
    "derived": (
        SMALL,
        WEEKLY | {"signals": OTHER, "target": "rate"},
        {"rate": {"of": "other"}},
        {"rate": {"of": "other", "over": "cases"}},
    ),
    "frequency": (ROWS[:2], {}, "daily", "monthly"),
    "cumulative": (SMALL, WEEKLY, False, True),
    "cumulative, off": (SMALL, WEEKLY, True, False),
    "survey": (SMALL, WEEKLY | {"signals": OTHER, "target": "other"}, False, True),
    "omitted_zeros": (SMALL, WEEKLY, None, False),
    "omitted_zeros, on": (ROWS.drop(20), {}, None, True),
    "days_summed": (ROWS, WEEKLY, 1, 7),
    "days_summed, against what was detected": (DETECTED["days_summed"][0], WEEKLY, None, 1),
    "increments": (*DETECTED["increments"][:2], None, False),
    "increments, on": (*DETECTED["increments"][:2], False, None),
    "rolling_window": (WINDOWS, VINTAGES, None, False),
    "ignore": (TABLE.reset_index(names="day"), WIDE, [], ["B"]),
    "ignore, no longer": (TABLE.reset_index(names="day"), WIDE, ["B"], []),
    "ignore, a date": (
        TABLE.T.rename(columns=lambda day: f"{day:%F}").reset_index(names="place"),
        {"date": None, "value": None, "wide": "dates"},
        [],
        ["2023-01-09"],
    ),
    "ignore, a vintage": (
        pd.DataFrame({"day": TABLE.index, "2023-02-01": 50, "2023-02-02": 60}),
        WIDE | {"wide": "vintages", "increments": False},
        [],
        ["2023-02-01"],
    ),
    "encoding": (ROWS.assign(place=ROWS["place"] + "\u00e9"), {}, None, "cp1251"),
    "value": (ROWS.assign(m=7), {}, "n", "m"),
    "date": (ROWS, {}, "day", "later"),
    "region": (ROWS.query("place == 'A'"), {}, "place", "age"),
    "where": (ROWS, {}, {}, {"place": "A"}),
    "regions": (ROWS, {}, {}, {"C": "A"}),
    "strata": (ROWS, {}, [], ["age"]),
    "recode": (ROWS.assign(n=9), {}, {}, {"9": "8"}),
    "aggregate": (pd.concat([ROWS, ROWS.assign(age="y")]), {}, "mean", "sum"),
    "decimal": (ROWS, {"value": "m"}, ".", ","),
    "lag_days": (ROWS, {}, 0, 2),
    "vintage": (ROWS, {}, None, "later"),
    "backdated_lag_days": (ROWS, {"vintage": "day"}, None, 2),
    "week_dated": (as_rows(STEADY), {"signals": OTHER, "target": "other", **WEEKLY}, "end", "start"),
    "date_format": (ROWS[:20], {}, None, "%Y-%m-%d"),
    "from_region": (ROWS, {}, None, "age"),
}
# With these, the values stay as they are, and so does the history.
HARMLESS = {"frequency": "weekly", "week_ends": "monday", "total": "ALL", "skip": ["A"], "range": [0, 1e6]}
HARMLESS |= {"treatments_off": ["successions"], "label": "name", "rolling_window": True, "encoding": "utf-8"}
HARMLESS |= {"days_summed": 1, "omitted_zeros": False, "path": "c.csv", "horizon": 3, "timezone": "UTC"}
HARMLESS |= {"kind": "count"}
# These name another history, as the last of the changes do.
IDENTITY = {"inside": "Sheet 2", "wide": "regions", "first_date": date(2023, 1, 2)}
IDENTITY |= {"exclude": {"place": ["A"]}, "fill_down": ["place"], "within": "age", "case_id": "name"}
IDENTITY |= {"known_ahead": True, "first_release_lag_days": 5}
# These are not looked at when files are read.
UNREAD = {"members", "models", "intervals", "confirm", "reject", "schedule", "map", "thresholds", "generation_time"}
UNREAD |= {
    "season",
    "trends",
    "restarts_on",
    "hub_deadline",
    "hub_horizon_offset",
    "bulletin",
    "keep",
    "notify",
    "paths",
    "url",
    "headers",
    "max_megabytes",
    "max_pages",
    "whole",
    "fill",
    "fill_days",
}
TABLES = {"signals", "related", "population", "targets", "per_target"}  # the last two give each target the keys above


def write(folder, files):
    for name, rows in files.items() if isinstance(files, dict) else [("c.csv", files)]:
        rows.to_csv(folder / name, index=False)


def project_with(folder, keys, workspace="old"):
    top = {key: value for key, value in keys.items() if key in Project.model_fields}
    signal = {"path": "c*.csv", "region": "place", "date": "day", "value": "n"}
    signal |= {key: value for key, value in keys.items() if key not in top}
    top["signals"] = {"cases": signal} | top.get("signals", {})
    paths = Paths(file=folder / "p.toml", data=folder, workspace=folder / workspace)
    return project_from({"target": "cases"} | top, paths, "p.toml")


def ingested(folder, keys, workspace="old"):
    plain.ingest(project := project_with(folder, keys, workspace))
    return store_of(project)


@pytest.fixture(scope="module")
def new_store(tmp_path_factory):
    """Gives the store of a first ingestion, to read or to copy. Keys that come to the same share one."""
    made = {}

    def of(files, keys):
        which = id(files), project_with(Path(), keys).model_dump_json()
        if which not in made:
            write(folder := tmp_path_factory.mktemp("new"), files)
            made[which] = ingested(folder, keys)
        return made[which]

    return of


def all_that_is_known(store):
    """As of each day on which anything became known."""
    archive = store.archives()["cases"]
    days = np.unique(archive.changes.known).tolist()
    known = {
        panel.known_on: (panel.dates.to_numpy().tolist(), panel.series.tolist(), repr(panel.values.tolist()))
        for panel in published_by(archive, days)
    }
    return known, archive.calendar, as_meant(archive.as_of(), archive.habits).days_summed


def test_every_key_is_accounted_for():
    tried = {name.split(",")[0] for name in CHANGES} | {*HARMLESS}
    assert tried | {*IDENTITY} | UNREAD | TABLES == {*Project.model_fields, *Signal.model_fields}
    signal = Signal(path="c.csv", date="day", value="n")
    for key, value in IDENTITY.items():
        assert history_name("cases", signal.model_copy(update={key: value})) != history_name("cases", signal)


@pytest.mark.parametrize("change", CHANGES)
def test_a_changed_key_gives_a_new_workspaces_values_in_a_history_of_their_own(tmp_path, new_store, caplog, change):
    files, keys, before, after = CHANGES[change]
    key = change.split(",")[0]
    first = new_store(files, keys | {key: before})
    shutil.copytree(first.project.paths.data, tmp_path, dirs_exist_ok=True)
    changed = ingested(tmp_path, keys | {key: after})

    assert all_that_is_known(changed) == all_that_is_known(new_store(files, keys | {key: after}))
    assert changed.signals["cases"].slug != first.signals["cases"].slug
    assert "[signals.cases] has changed, so its history starts anew" in caplog.text
    assert is_ingested(changed, "cases")
    if "cases" in changed.project.sources:
        assert changed.forecasts.definition != first.forecasts.definition

    back = store_of(project_with(tmp_path, keys | {key: before}))
    assert back.signals["cases"].slug == first.signals["cases"].slug
    assert back.forecasts.definition == first.forecasts.definition


@pytest.mark.parametrize("key", HARMLESS)
def test_a_key_that_changes_no_value_leaves_the_history_going_on(tmp_path, new_store, key):
    first = new_store(ROWS, {})
    shutil.copytree(first.project.paths.data, tmp_path, dirs_exist_ok=True)
    changed = ingested(tmp_path, {key: HARMLESS[key]})
    assert changed.target.slug == first.target.slug
    assert all_that_is_known(changed) == all_that_is_known(new_store(ROWS, {key: HARMLESS[key]}))
    assert is_ingested(changed, "cases")


@pytest.mark.parametrize("key", DETECTED)
def test_to_set_what_was_detected_keeps_the_forecasts(tmp_path, new_store, caplog, key):
    rows, keys, value = DETECTED[key]
    write(tmp_path, rows)
    first = ingested(tmp_path, keys)
    assert f"Set {key} = {str(value).lower()} to say so" in caplog.text
    changed = ingested(tmp_path, keys | {key: value})
    assert changed.forecasts.definition == first.forecasts.definition
    assert changed.target.on().equals(new_store(rows, keys | {key: value}).target.on())


@pytest.mark.parametrize(
    ("keys", "message"), [({"frequency": "daily"}, "a week apart"), ({"week_ends": "monday"}, "ends on a Saturday")]
)
def test_keys_that_a_new_workspace_refuses_are_refused(tmp_path, keys, message):
    write(tmp_path, as_rows(STEADY))
    ingested(tmp_path, WEEKLY)
    with pytest.raises(DataError, match=message):
        ingested(tmp_path, WEEKLY | keys)


def test_a_key_counts_although_the_file_has_grown_meanwhile(tmp_path):
    write(tmp_path, SMALL[:-2])
    ingested(tmp_path, WEEKLY)
    write(tmp_path, SMALL)
    keys = WEEKLY | {"cumulative": True}
    assert all_that_is_known(ingested(tmp_path, keys)) == all_that_is_known(ingested(tmp_path, keys, "new"))


def test_a_region_returns_when_successions_are_switched_off_although_its_file_is_overwritten(tmp_path):
    off = WEEKLY | {"treatments_off": ["successions"]}
    for rows in TWO_RELEASES.values():
        write(tmp_path, rows)
        withdrawn = ingested(tmp_path, WEEKLY).target.on()
        kept = ingested(tmp_path, off, "new").target.on()
    assert (list(withdrawn), list(kept)) == (["B", "E"], ["A", "B", "E"])
    pd.testing.assert_frame_equal(ingested(tmp_path, off).target.on(), kept)


@pytest.mark.parametrize("is_logged", [True, False])
def test_an_ingestion_by_an_earlier_version_is_repeated_only_after_a_change(tmp_path, monkeypatch, is_logged):
    write(tmp_path, ROWS.query("place == 'A'"))
    add = Observations.add

    def add_without_context(stored, comparisons, record):
        return add(stored, comparisons, {key: value for key, value in record.items() if key != "context"})

    with monkeypatch.context() as patch:
        patch.setattr(Observations, "add", add_without_context)
        first = ingested(tmp_path, {"region": None})
    if is_logged:
        (folder := tmp_path / f"old/mlflow/artifacts/{first.target.records[0]['run']}/artifacts").mkdir(parents=True)
        (folder / "project.json").write_text(first.project.model_dump_json())
    assert is_ingested(first, "cases")
    assert is_ingested(store_of(project_with(tmp_path, {"region": None, "skip": "x"})), "cases") != is_logged
    assert ingested(tmp_path, {"region": None, "total": "US"}).target.regions == ["US"]


def test_forecasts_of_daily_counts_are_kept_apart_once_the_values_are_sums(tmp_path):
    write(tmp_path, as_rows(TABLE * 0 + 700))
    plain.forecast(project_with(tmp_path, WEEKLY | {"days_summed": 1}), models=["naive"])
    as_sums = ingested(tmp_path, WEEKLY | {"days_summed": 7}).forecasts
    assert (len(as_sums.batches), len(as_sums.origins_kept_apart)) == (0, 1)
    assert ingested(tmp_path, WEEKLY | {"days_summed": 1}).forecasts.batches
