"""Files, keys and clocks that change after something has been stored."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import epiflow
from epiflow.commands.ingest import store_population, validate_population
from epiflow.commands.inputs import load_truth
from epiflow.commands.scoring import score_forecasts
from epiflow.evaluation.summary import summarise
from epiflow.store.catalogue import Selection
from epiflow.store.definitions import history_name
from tests import plain
from tests.helpers import as_rows, points, store_of, waves, write_rows
from tests.shapes import edited, project_in

pytestmark = pytest.mark.usefixtures("short_past")

TABLE = waves(10, ["A", "B", "C"])
DAYS = TABLE.index.date


def set_today(monkeypatch, day):
    monkeypatch.setattr(epiflow.Project, "today", lambda _: day)


def naive_points(project):
    return points(plain.forecast(project, models=["naive"]))["naive"].xs(1, level="horizon").to_dict()


def write_vintages(project, releases):
    rows = pd.concat(rows.assign(published=day) for day, rows in releases.items())
    rows.to_csv(project.paths.data / "cases.csv", index=False)


@pytest.mark.parametrize("vintage", ["filename", "published", None], ids=["file-names", "column", "unversioned"])
def test_a_region_that_is_all_blank_in_a_release_keeps_its_history(tmp_path, monkeypatch, caplog, vintage):
    signal = f'vintage = "{vintage}"' if vintage else ""
    project, releases = project_in(tmp_path, top='total = "ALL"\nhorizon = 1', path="cases*.csv", signal=signal), {}

    def publish(day, rows):
        set_today(monkeypatch, day)
        releases[day] = rows
        if vintage == "published":
            write_vintages(project, releases)
        else:
            rows.to_csv(project.paths.data / (f"cases_{day}.csv" if vintage else "cases.csv"), index=False)

    publish(DAYS[-2], as_rows(TABLE[:-1]))
    plain.ingest(project)
    publish(DAYS[-1], as_rows(TABLE).assign(n=lambda rows: rows["n"].mask(rows["place"] == "C")))
    made = naive_points(project)
    assert set(made) == {"A", "B", "C", "ALL"}
    assert made["C"] == pytest.approx(TABLE["C"].iloc[-2], rel=0.5)
    assert made["ALL"] == pytest.approx(made["A"] + made["B"] + made["C"], rel=0.1)
    assert "is absent" in caplog.text


def test_a_column_that_is_ignored_after_it_was_stored_is_no_region(tmp_path, caplog):
    project = project_in(tmp_path, TABLE.assign(beds=5000).to_csv(index_label="day"), top='total = "ALL"\nhorizon = 1')
    project = edited(project, 'region = "place"\ndate = "day"\nvalue = "n"', 'date = "day"\nwide = "regions"')
    assert plain.ingest(project)["regions"].item() == 4
    made = naive_points(edited(project, 'wide = "regions"', 'wide = "regions"\nignore = ["beds"]'))
    assert made == {**TABLE.iloc[-1], "ALL": TABLE.iloc[-1].sum()}
    assert "starts anew" in caplog.text


def test_an_encoding_that_is_given_after_an_ingestion_mends_the_names(tmp_path, caplog):
    project, table = project_in(tmp_path, top="horizon = 1"), TABLE.set_axis(["Київ", "Львів", "Одеса"], axis="columns")
    as_rows(table).to_csv(project.paths.data / "cases.csv", index=False, encoding="cp1251")
    plain.ingest(project)
    assert naive_points(edited(project, 'value = "n"', 'value = "n"\nencoding = "cp1251"')) == dict(table.iloc[-1])
    assert "starts anew" in caplog.text


def test_a_stored_vintage_that_changes_in_a_vintage_column_is_warned_of(tmp_path, caplog):
    project = project_in(tmp_path, signal='vintage = "published"')
    releases = {DAYS[7]: as_rows(TABLE[:8])}
    write_vintages(project, releases)
    plain.ingest(project)
    releases[DAYS[-1]] = as_rows(TABLE)
    write_vintages(project, releases)
    plain.ingest(project)
    assert "has changed" not in caplog.text

    write_vintages(project, releases | {DAYS[7]: as_rows(TABLE[:8] * 2)})
    plain.ingest(project)
    assert "has changed" in caplog.text


def test_a_correction_counts_although_today_has_moved_back(tmp_path, monkeypatch):
    table = TABLE[["A"]].copy()
    project = project_in(tmp_path, table, top="horizon = 1")
    set_today(monkeypatch, date(2023, 3, 2))
    plain.backfill(project, DAYS[2], DAYS[2], models=["naive"])

    set_today(monkeypatch, date(2023, 3, 1))
    table.iloc[3] += 50
    write_rows(project, table)
    plain.ingest(project)
    store = store_of(project)
    scores = summarise(score_forecasts(store, Selection(["naive"]), load_truth(store)))
    assert scores["mae"].item() == np.ptp(table["A"].iloc[2:4])


def wide_project(tmp_path, table, keys="", **writing):
    project = project_in(tmp_path, top="horizon = 1")
    table.to_csv(project.paths.data / "cases.csv", index_label="day", **writing)
    return edited(project, 'region = "place"\ndate = "day"\nvalue = "n"', f'date = "day"\nwide = "regions"\n{keys}')


@pytest.mark.parametrize(
    ("before", "after", "anew"),
    [
        ((TABLE, ""), (TABLE.assign(notes="x"), 'ignore = ["notes"]'), False),
        ((TABLE.assign(Total=9), 'ignore = ["Total"]'), (TABLE.assign(Sum=9), 'ignore = ["Sum"]'), False),
        ((TABLE.assign(Київ=9), ""), (TABLE.assign(Київ=9), 'encoding = "cp1251"'), False),
        ((TABLE.assign(D=9), 'ignore = ["D"]'), (TABLE.assign(D=9), ""), True),
    ],
    ids=["new column", "renamed column", "new encoding", "no longer ignored"],
)
def test_keys_that_only_follow_the_publisher_leave_the_history_going_on(tmp_path, caplog, before, after, anew):
    plain.ingest(first := wide_project(tmp_path, *before))
    second = wide_project(tmp_path / "second", *after, encoding="cp1251")
    second = epiflow.load_project(second.paths.file, data=second.paths.data, workspace=first.paths.workspace)
    plain.ingest(second)
    assert ("starts anew" in caplog.text, len(store_of(second).target.records)) == (anew, 1 if anew else 2)
    assert store_of(first).target.slug == history_name("cases", first.signal)


def test_a_warning_says_that_a_new_population_rescales_the_rate_of_stored_forecasts(tmp_path, caplog):
    tables = '[derived.rate]\nof = "cases"\nper = 1000\n[population]\npath = "p.csv"\nregion = "place"\nvalue = "n"'
    project = edited(
        project_in(tmp_path, TABLE[["A"]], top="horizon = 1", signal=tables), 'target = "cases"', 'target = "rate"'
    )
    (project.paths.data / "p.csv").write_text("place,n\nA,5000\n")
    plain.forecast(project, models=["naive"])
    (project.paths.data / "p.csv").write_text("place,n\nA,500\n")
    store = store_of(project)
    store_population(store, validate_population(store), "run")
    assert "The population of A has changed" in caplog.text
