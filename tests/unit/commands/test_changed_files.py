"""Files, keys and clocks that change after something has been stored."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import epiflow
from epiflow.errors import EpiflowError
from epiflow.store.definitions import history_name
from tests import plain
from tests.helpers import as_rows, points, store_of, stored_files, waves, write_rows

TABLE = waves(10, ["A", "B", "C"])
DAYS = TABLE.index.date
NAIVE = {"models": ["naive"], "workers": 1}


def edited(project, old, new):
    """The project, in the same workspace, with `old` replaced in a copy of its file."""
    text, file = project.paths.file.read_text(), project.paths.data / "edited" / project.paths.file.name
    assert old in text
    file.parent.mkdir(exist_ok=True)
    file.write_text(text.replace(old, new))
    return epiflow.load_project(file, data=project.paths.data, workspace=project.paths.workspace)


def set_today(monkeypatch, day):
    monkeypatch.setattr(epiflow.Project, "today", lambda _: day)


def naive_points(project):
    return points(epiflow.forecast(project, **NAIVE))["naive"].xs(1, level="horizon").to_dict()


def exported_origins(project, **selection):
    epiflow.export(project, project.paths.data / "out.parquet", **selection)
    return set(pd.read_parquet(project.paths.data / "out.parquet")["origin_date"])


def write_vintages(project, releases):
    rows = pd.concat(rows.assign(published=day) for day, rows in releases.items())
    rows.to_csv(project.paths.data / "cases.csv", index=False)


@pytest.mark.parametrize("vintage", ["filename", "published", None], ids=["file-names", "column", "unversioned"])
def test_a_region_that_is_all_blank_in_a_release_keeps_its_history(new_project, monkeypatch, caplog, vintage):
    signal = f'vintage = "{vintage}"' if vintage else ""
    project, releases = new_project(top='total = "ALL"\nhorizon = 1', path="cases*.csv", signal=signal), {}

    def publish(day, rows):
        set_today(monkeypatch, day)
        releases[day] = rows
        if vintage == "published":
            write_vintages(project, releases)
        else:
            rows.to_csv(project.paths.data / (f"cases_{day}.csv" if vintage else "cases.csv"), index=False)

    publish(DAYS[-2], as_rows(TABLE[:-1]))
    epiflow.ingest(project)
    publish(DAYS[-1], as_rows(TABLE).assign(n=lambda rows: rows["n"].mask(rows["place"] == "C")))
    made = naive_points(project)
    assert set(made) == {"A", "B", "C", "ALL"}
    assert made["C"] == pytest.approx(TABLE["C"].iloc[-2], rel=0.5)
    assert made["ALL"] == pytest.approx(made["A"] + made["B"] + made["C"], rel=0.1)
    assert "is absent" in caplog.text


def test_a_column_that_is_ignored_after_it_was_stored_is_no_region(new_project, caplog):
    project = new_project(TABLE.assign(beds=5000).to_csv(index_label="day"), top='total = "ALL"\nhorizon = 1')
    project = edited(project, 'region = "place"\ndate = "day"\nvalue = "n"', 'date = "day"\nwide = "regions"')
    assert epiflow.ingest(project)["regions"].item() == 4
    made = naive_points(edited(project, 'wide = "regions"', 'wide = "regions"\nignore = ["beds"]'))
    assert made == {**TABLE.iloc[-1], "ALL": TABLE.iloc[-1].sum()}
    assert "starts anew" in caplog.text


def test_an_encoding_that_is_given_after_an_ingestion_mends_the_names(new_project, caplog):
    project, table = new_project(top="horizon = 1"), TABLE.set_axis(["Київ", "Львів", "Одеса"], axis="columns")
    as_rows(table).to_csv(project.paths.data / "cases.csv", index=False, encoding="cp1251")
    epiflow.ingest(project)
    assert naive_points(edited(project, 'value = "n"', 'value = "n"\nencoding = "cp1251"')) == dict(table.iloc[-1])
    assert "starts anew" in caplog.text


def test_a_stored_vintage_that_changes_in_a_vintage_column_is_warned_of(new_project, caplog):
    project = new_project(signal='vintage = "published"')
    releases = {DAYS[7]: as_rows(TABLE[:8])}
    write_vintages(project, releases)
    epiflow.ingest(project)
    releases[DAYS[-1]] = as_rows(TABLE)
    write_vintages(project, releases)
    epiflow.ingest(project)
    assert "has changed" not in caplog.text

    write_vintages(project, releases | {DAYS[7]: as_rows(TABLE[:8] * 2)})
    epiflow.ingest(project)
    assert "has changed" in caplog.text


@pytest.fixture(scope="module")
def weekly(new_project):
    """A weekly project on a daily file with a second column, and its one origin. Both could be running totals."""
    rows = as_rows(waves(28, ["A"]).cumsum()).assign(deaths=lambda rows: rows["n"] // 10)
    project = new_project(rows.to_csv(index=False), top='frequency = "weekly"\nweek_ends = "saturday"\nhorizon = 1')
    epiflow.backfill(project, origin := date(2023, 1, 16), origin, **NAIVE)
    return project, origin


@pytest.mark.parametrize(
    ("old", "new"),
    [('value = "n"', 'value = "deaths"'), ('value = "n"', 'value = "n"\ncumulative = true'), ("saturday", "sunday")],
    ids=["value", "cumulative", "week_ends"],
)
def test_forecasts_of_another_definition_are_neither_scored_nor_exported(weekly, old, new):
    project = edited(weekly[0], old, new)
    epiflow.ingest(project)
    for command in (epiflow.evaluate, exported_origins):
        with pytest.raises(EpiflowError, match="another definition"):
            command(project)


def test_each_definition_keeps_its_forecasts_and_they_return_with_it(weekly):
    project, origin = weekly
    other, later = edited(project, "saturday", "friday"), date(2023, 1, 23)
    epiflow.backfill(other, later, later, **NAIVE)
    assert exported_origins(other) == {later}
    assert exported_origins(project) == {origin}


def test_a_missing_newest_file_stops_the_next_command_until_it_is_put_back(new_project, tmp_path):
    project = new_project(TABLE[["A"]], top="horizon = 1")
    epiflow.forecast(project, **NAIVE)
    tables = {file: content for file, content in stored_files(project).items() if file.suffix == ".parquet"}
    for folder in ("forecasts", "observations"):
        newest = max(file for file in tables if file.is_relative_to(project.paths.workspace / "store" / folder))
        moved, rest = newest.rename(tmp_path / newest.name), stored_files(project)
        with pytest.raises(EpiflowError) as refusal:
            epiflow.backfill(project, DAYS[-2], DAYS[-2], **NAIVE)
        assert newest.name in str(refusal.value)
        assert stored_files(project) == rest
        moved.rename(newest)

    epiflow.backfill(project, DAYS[-2], DAYS[-2], **NAIVE)
    assert exported_origins(project) == set(DAYS[-2:])
    assert tables.items() <= stored_files(project).items()


def test_a_correction_counts_although_today_has_moved_back(new_project, monkeypatch):
    table = TABLE[["A"]].copy()
    project = new_project(table, top="horizon = 1")
    set_today(monkeypatch, date(2023, 3, 2))
    epiflow.backfill(project, DAYS[2], DAYS[2], **NAIVE)

    set_today(monkeypatch, date(2023, 3, 1))
    table.iloc[3] += 50
    write_rows(project, table)
    epiflow.ingest(project)
    assert epiflow.evaluate(project, models=["naive"])["mae"].item() == np.ptp(table["A"].iloc[2:4])


def wide_project(new_project, table, keys="", **writing):
    project = new_project(top="horizon = 1")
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
def test_keys_that_only_follow_the_publisher_leave_the_history_going_on(new_project, caplog, before, after, anew):
    plain.ingest(first := wide_project(new_project, *before))
    second = wide_project(new_project, *after, encoding="cp1251")
    second = epiflow.load_project(second.paths.file, data=second.paths.data, workspace=first.paths.workspace)
    plain.ingest(second)
    assert ("starts anew" in caplog.text, len(store_of(second).target.records)) == (anew, 1 if anew else 2)
    assert store_of(first).target.slug == history_name("cases", first.signal)


def test_a_warning_says_that_a_new_population_rescales_the_rate_of_stored_forecasts(new_project, caplog):
    tables = '[derived.rate]\nof = "cases"\nper = 1000\n[population]\npath = "p.csv"\nregion = "place"\nvalue = "n"'
    project = edited(new_project(TABLE[["A"]], top="horizon = 1", signal=tables), 'target = "cases"', 'target = "rate"')
    (project.paths.data / "p.csv").write_text("place,n\nA,5000\n")
    plain.forecast(project, models=["naive"])
    (project.paths.data / "p.csv").write_text("place,n\nA,500\n")
    epiflow.ingest(project)
    assert "The population of A has changed" in caplog.text
