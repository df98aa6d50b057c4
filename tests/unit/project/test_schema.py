from datetime import date

import pytest

from epiflow import load_project
from epiflow.core.calendar import Calendar
from epiflow.errors import ProjectError
from epiflow.models.registry import resolve
from tests.helpers import write_project


def test_paths_default_to_the_project_files_folder(tmp_path):
    project = load_project(write_project(tmp_path))
    assert (project.paths.data, project.paths.workspace) == (tmp_path, tmp_path / "test.workspace")
    assert project.horizon == 14
    assert load_project(write_project(tmp_path, top='frequency = "weekly"')).horizon == 4


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"top": "horizont = 3"}, 'unknown key "horizont". Did you mean "horizon"?'),
        ({"signal": "cumulativ = true"}, 'in [signals.cases], unknown key "cumulativ". Did you mean "cumulative"?'),
        ({"top": "horizon = 0"}, '"horizon" is 0, but it should be greater than or equal to 1'),
        ({"top": 'frequency = "hourly"'}, "it should be 'daily', 'weekly' or 'monthly'"),
        ({"top": "horizon ="}, "is not valid TOML"),
        ({"top": '[signals.other]\npath = "x"'}, 'in [signals.other], the key "date" is missing'),
    ],
)
def test_a_mistake_is_named(tmp_path, keys, message):
    with pytest.raises(ProjectError, match=r"test\.toml") as caught:
        load_project(write_project(tmp_path, **keys))
    assert message in str(caught.value)


@pytest.mark.parametrize(
    ("name", "tables", "message"),
    [
        ("gompers", {}, 'Did you mean "gompertz"?'),
        ("no.such:Model", {}, "cannot be imported"),
        ("pathlib:Path", {}, "`fit` and `predict`"),
        ("knn", {"knn": {"lag": 3}}, 'Did you mean "lags"?'),
        ("knn", {"knn": {"lags": 0}}, '"lags" is 0'),
        ("gompertz", {"gompertz": {"count_from": "start"}}, "'epidemic' or 'window'"),
    ],
)
def test_a_wrong_model_is_named(name, tables, message):
    with pytest.raises(ProjectError) as caught:
        resolve(name, tables)
    assert message in str(caught.value)


def test_a_variant_is_a_model_with_other_settings():
    assert resolve("short", {"short": {"model": "knn", "lags": 7}}).build().lags == 7


def test_a_week_is_over_at_the_end_of_its_last_day():
    saturdays = Calendar(7, 5)
    assert saturdays.last_ended(date(2021, 1, 2)) == date(2021, 1, 2)
    assert saturdays.last_ended(date(2021, 1, 1)) == date(2020, 12, 26)
