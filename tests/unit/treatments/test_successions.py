"""Regions that are renamed, merged or split."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import epiflow
from tests import plain
from tests.helpers import write_project, write_rows

TOP = 'frequency = "weekly"\nweek_ends = "sunday"\ntotal = "all"'
SUNDAYS = pd.date_range(end="2023-06-25", periods=30, freq="7D")
STEADY = pd.DataFrame({"hill": 60.0, "vale": 90.0, "port": 400.0}, SUNDAYS) + np.arange(30)[:, None] % 2


def project_of(tmp_path, table=None, top=TOP, **keys):
    return epiflow.load_project(write_project(tmp_path, table, top=top, **keys))


@pytest.mark.parametrize(
    "after",
    [
        STEADY.rename(columns={"hill": "upland"}),
        STEADY.rename(columns=str.upper).add_prefix("DE-") * [1.02, 1, 1],
        STEADY[["port"]].assign(inland=STEADY["hill"] + STEADY["vale"]),
        STEADY[["hill", "vale"]].assign(docks=100, bay=STEADY["port"] - 100),
    ],
    ids=["one renamed", "all renamed", "merged", "split"],
)
def test_a_history_that_comes_again_under_other_names_counts_once(tmp_path, after):
    project = project_of(tmp_path, path="c_*.csv", signal='vintage = "filename"')
    write_rows(project, STEADY[:-1], "c_2023-06-19.csv")
    write_rows(project, after, "c_2023-06-26.csv")
    assert plain.last_values(project) == pytest.approx({**after.iloc[-1], "all": after.iloc[-1].sum()})
    assert plain.last_values(project, date(2023, 6, 19)).keys() == {*STEADY, "all"}


def test_regions_that_go_on_as_one_count_once_and_are_still_scored(tmp_path):
    table = STEADY.assign(
        inland=(STEADY["hill"] + STEADY["vale"])[-5:], hill=STEADY["hill"][:-5], vale=STEADY["vale"][:-5]
    )
    project = project_of(tmp_path, table)
    assert plain.last_values(project) == {"inland": 152, "port": 401, "all": 553}
    truth = plain.truth(project)
    assert (list(truth["all"]), truth["hill"].count()) == (list(STEADY.sum(axis=1)), 25)
    assert "hill" in plain.last_values(project_of(tmp_path, top=f'{TOP}\ntreatments_off = "successions"'))


def test_a_region_of_another_size_is_no_successor(tmp_path):
    assert "hill" in plain.last_values(
        project_of(tmp_path, STEADY.assign(city=STEADY["port"][-2:], hill=STEADY["hill"][:-2]))
    )


def test_a_region_that_another_takes_in_counts_once(tmp_path):
    table = STEADY.assign(hill=STEADY["hill"][:-6], vale=STEADY["vale"].add(STEADY["hill"][-6:], fill_value=0))
    assert plain.last_values(project_of(tmp_path, table)) == {"vale": 152, "port": 401, "all": 553}


@pytest.mark.parametrize("rise", [[50, 50, 90, 100, 150, 160], [12] * 6], ids=["a wave begins", "a step within noise"])
def test_a_region_that_stops_is_not_taken_in_by_one_that_rises(tmp_path, rise):
    table = STEADY.assign(hill=pd.Series(rise[0], STEADY.index[:-6]))
    table.loc[table.index[-6:], "port"] += rise
    assert list(plain.truth(project_of(tmp_path, table))["port"]) == list(table["port"])
