"""Stored forecasts outlive a change of the target's definition, and a file that goes missing for a while."""

from datetime import date

import pandas as pd
import pytest

import epiflow
from epiflow.errors import EpiflowError
from tests import plain
from tests.helpers import as_rows, stored_files, waves
from tests.shapes import edited

pytestmark = pytest.mark.usefixtures("short_past", "lean_flows")

TABLE = waves(10, ["A"])
DAYS = TABLE.index.date
NAIVE = {"models": ["naive"], "workers": 1}


def exported_origins(project, **selection):
    epiflow.export(project, project.paths.data / "out.parquet", **selection)
    return set(pd.read_parquet(project.paths.data / "out.parquet")["origin_date"])


@pytest.fixture(scope="module")
def weekly(new_project):
    """A weekly project on a daily file with a second column, and its one origin. Both could be running totals."""
    rows = as_rows(waves(28, ["A"]).cumsum()).assign(deaths=lambda rows: rows["n"] // 10)
    project = new_project(rows.to_csv(index=False), top='frequency = "weekly"\nweek_ends = "saturday"\nhorizon = 1')
    plain.backfill(project, origin := date(2023, 1, 16), origin, models=["naive"])
    return project, origin


@pytest.mark.parametrize(
    ("old", "new"),
    [('value = "n"', 'value = "deaths"'), ('value = "n"', 'value = "n"\ncumulative = true'), ("saturday", "sunday")],
    ids=["value", "cumulative", "week_ends"],
)
def test_forecasts_of_another_definition_are_neither_scored_nor_exported(weekly, old, new):
    project = edited(weekly[0], old, new)
    plain.ingest(project)
    for command in (epiflow.evaluate, exported_origins):
        with pytest.raises(EpiflowError, match="another definition"):
            command(project)


def test_each_definition_keeps_its_forecasts_and_they_return_with_it(weekly):
    project, origin = weekly
    other, later = edited(project, "saturday", "friday"), date(2023, 1, 23)
    plain.backfill(other, later, later, models=["naive"])
    assert exported_origins(other) == {later}
    assert exported_origins(project) == {origin}


def test_a_missing_newest_file_stops_the_next_command_until_it_is_put_back(new_project, tmp_path):
    project = new_project(TABLE, top="horizon = 1")
    plain.forecast(project, models=["naive"])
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
