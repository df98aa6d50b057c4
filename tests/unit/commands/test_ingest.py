"""What an ingestion stores, warns of and refuses."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from epiflow.engine.snapshots import take_snapshot
from epiflow.errors import DataError
from tests import plain
from tests.helpers import as_rows, store_of, stored_files, waves, write_rows
from tests.shapes import project_in

GOOD = as_rows(waves(30)).to_csv(index=False)  # 61 lines


def published(project, day=date.max):
    [table] = store_of(project).target.as_of([day])
    return table


@pytest.fixture(scope="module")
def ingested(tmp_path_factory):
    project = project_in(tmp_path_factory.mktemp("ingested"), GOOD)
    plain.ingest(project)
    return project


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            GOOD + "2023-02-31,north,1\n2023-13-01,north,1\n",
            'line 62: "day" is "2023-02-31", which is not a date (1 more',
        ),
        (GOOD + "2023-02-01,north,few\n", 'line 62: "n" is "few", which is not a number'),
        (GOOD + "2023-02-01,north,1e999\n", 'line 62: "n" is "1e999", outside the range'),
        (GOOD + "2023-02-01,,1\n", 'line 62: "place" is empty'),
        (GOOD + "2023-01-02,north,1\n", 'line 62: north on 2023-01-02 is "1", but'),
        (GOOD + "2201-01-02,north,1\n", 'line 62: "day" is "2201-01-02", after the release'),
        (GOOD + "2003-01-02,north,1\n", 'line 62: "day" is "2003-01-02", over a year from'),
        (as_rows(waves(30)[15:]).to_csv(index=False), "north has lost 15 of its 30 values"),
        (as_rows(waves(30, ["x", "y"]) * 9).to_csv(index=False), "most of the regions are gone"),
        (as_rows(waves(60)[::7]).to_csv(index=False), "north has lost 25 of its 30 values"),
    ],
    ids=lambda value: value[:40] if len(value) < 100 else "",
)
def test_a_fault_is_named_and_nothing_is_stored(ingested, text, message):
    before = stored_files(ingested)
    (ingested.paths.data / "cases.csv").write_text(text)
    with pytest.raises(DataError, match=r"(?s)^cases\.csv.*Nothing was stored") as caught:
        plain.ingest(ingested)
    assert message in str(caught.value)
    assert stored_files(ingested) == before


def test_the_same_data_again_changes_nothing(tmp_path):
    project = project_in(tmp_path, waves(30))
    assert plain.ingest(project)["new_rows"].item() == 60
    before = stored_files(project)
    assert plain.ingest(project)["new_releases"].item() == 0
    assert stored_files(project) == before
    write_rows(project, waves(30)[::-1])
    assert plain.ingest(project)["new_rows"].item() == 0


def test_routine_oddities_are_stored_as_published_with_a_warning(tmp_path, caplog):
    table = waves(40).astype(float)
    table.iloc[5, 0], table.iloc[10, 0], table.iloc[20, 1] = -8, np.nan, 1e5
    rows = as_rows(table)
    project = project_in(tmp_path, pd.concat([rows, rows[:1]]).to_csv(index=False))
    assert plain.ingest(project)["warnings"].item() == 4
    for phrase in (
        "line 12: north on 2023-01-07 is a negative",
        "follows 1 missing date",
        "far above",
        "repeats an earlier line",
    ):
        assert phrase in caplog.text
    np.testing.assert_array_equal(published(project), table)


def test_a_history_that_ends_earlier_is_refused_until_it_is_allowed(tmp_path):
    project = project_in(tmp_path, waves(100))
    plain.ingest(project)
    write_rows(project, waves(100)[:90])
    with pytest.raises(DataError, match=r"(?s)north ends on 2023-04-01.*--allow-shorter"):
        plain.ingest(project)
    plain.ingest(project, allow_shorter=True)
    assert len(published(project)) == 90
    assert len(published(project, date(2023, 12, 31))) == 100


def test_regions_that_come_and_go_are_reported(tmp_path, caplog):
    project = project_in(tmp_path, path="c_*.csv", signal='vintage = "filename"')
    write_rows(project, waves(30, ["a", "b", "c"]), "c_2023-02-01.csv")
    write_rows(project, waves(31, ["a", "b", "d"]) * [1, 1, 2], "c_2023-02-02.csv")
    plain.ingest(project)
    assert "c_2023-02-02.csv: the region c is absent" in caplog.text
    assert "c_2023-02-02.csv: the region d is new" in caplog.text
    assert list(published(project, date(2023, 2, 1))) == ["a", "b", "c"]
    assert published(project)["c"].count() == 30


def test_cumulative_vintages_in_a_column(tmp_path):
    text = (
        "day,place,n,issued\n2023-01-01,a,10,2023-01-03\n2023-01-02,a,13,2023-01-03\n"
        "2023-01-02,a,15,2023-01-05\n2023-01-03,a,21,2023-01-05\n"
    )
    project = project_in(tmp_path, text, signal='vintage = "issued"\ncumulative = true\nlag_days = 1')
    plain.ingest(project)
    archives = store_of(project).archives()
    snapshots = [take_snapshot(archives, project.to_target(), date(2023, 1, day)) for day in (5, 6)]
    assert [list(snapshot.values[snapshot.observed]) for snapshot in snapshots] == [[3], [5, 6]]


def test_rows_are_added_up_when_the_project_says_so(tmp_path):
    text = "day,place,n,age\n2023-01-01,a,2,x\n2023-01-01,a,2,y\n2023-01-01,a,2,y\n2023-01-02,a,1,x\n2023-01-02,a,,y\n"
    project = project_in(tmp_path, text, signal='aggregate = "sum"')
    plain.ingest(project)
    assert list(published(project)["a"]) == [4]  # a repeated line counts once, and a sum that lacks a part is no sum


def test_weekly_dates_must_fit_the_projects_weeks(tmp_path):
    mondays = waves(70)[::7]
    with pytest.raises(DataError, match='Set frequency = "weekly"'):
        plain.ingest(project_in(tmp_path, mondays))
    with pytest.raises(DataError, match="ends on a Monday"):
        plain.ingest(project_in(tmp_path, mondays, top='frequency = "weekly"'))
    project = project_in(
        tmp_path, mondays, top='frequency = "weekly"\nweek_ends = "sunday"', signal='week_dated = "start"'
    )
    plain.ingest(project)
    assert published(project, date(2023, 1, 7)).empty
    assert published(project, date(2023, 1, 8)).index.item() == pd.Timestamp("2023-01-08")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GOOD + "2023-02-01,north,-9999\n", "looks like a code for a missing value"),
        (GOOD + "1923-01-02,north,1\n1923-01-03,north,1\n", 'line 62: "day" is "1923-01-02", over a year'),
        ("day,place,n\n202321,a,1\n202322,a,1\n", "set `date_format`"),
        (
            as_rows(waves(200).set_axis(pd.date_range("1820", periods=200, freq="YS"))).to_csv(index=False),
            "span 199 years",
        ),
    ],
    ids=["code", "century", "weeks", "span"],
)
def test_more_faults(ingested, text, message):
    (ingested.paths.data / "cases.csv").write_text(text)
    with pytest.raises(DataError, match=message):
        plain.ingest(ingested)


def test_a_mistyped_vintage_is_refused(tmp_path):
    project = project_in(tmp_path, path="c_*.csv", signal='vintage = "filename"')
    write_rows(project, waves(30), "c_2203-02-01.csv")
    with pytest.raises(DataError, match="2203-02-01 is in the future"):
        plain.ingest(project)


def test_a_respelt_region_a_suppressed_count_and_an_unnamed_total(tmp_path, caplog):
    table = waves(30).assign(UK=waves(30).sum(axis=1))
    project = project_in(tmp_path, table, top='total = "all"')
    plain.ingest(project)
    assert '"UK" looks like the sum' in caplog.text
    (project.paths.data / "cases.csv").write_text(as_rows(table).to_csv(index=False).upper() + "2023-02-01,North,<5\n")
    assert plain.ingest(project)["new_rows"].item() == 1
    assert published(project)["north"].iloc[-1] == 2.5
    assert '"<5", which is read as 2.5' in caplog.text


def test_blanks_and_gaps_before_a_series_first_value_are_no_news(tmp_path, caplog):
    rows = as_rows(waves(40)).astype({"n": float})
    rows.loc[:39, "n"] = np.nan
    project = project_in(tmp_path, rows.drop(range(10, 20)).to_csv(index=False))
    assert plain.ingest(project)["warnings"].item() == 0
    rows.loc[50, "n"] = np.nan
    (tmp_path / "cases.csv").write_text(rows.to_csv(index=False))
    plain.ingest(project)
    assert "north on 2023-01-27 has no value." in caplog.text


def test_a_later_release_warns_only_of_what_is_new_or_recent(tmp_path, caplog):
    table = waves(301).astype(float)
    table.iloc[[10, 290], 0] = np.nan
    table.iloc[20, 1] = -8
    project = project_in(tmp_path, table[:300])
    plain.ingest(project)
    assert "follows 1 missing date (1 more such gap)" in caplog.text
    caplog.clear()
    table.iloc[30, 1] = -9
    write_rows(project, table)
    assert plain.ingest(project)["warnings"].item() == 2
    assert "north on 2023-10-20 follows 1 missing date." in caplog.text
    assert "negative correction of -9." in caplog.text


def test_a_treatment_of_old_values_alone_is_routine(tmp_path):
    table = waves(300).astype(float)
    table.iloc[10, 0] = np.nan
    table.iloc[290, 1] = -8
    findings = plain.snapshot(project_in(tmp_path, table)).findings
    assert {each.kind: each.severity for each in findings} == {"missing": "routine", "negative": "warning"}
