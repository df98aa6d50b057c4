"""Reading a project file."""

import pytest

import epiflow
from epiflow import load_project
from epiflow.errors import ProjectError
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


def test_backslashes_in_the_project_file_are_explained(tmp_path):
    with pytest.raises(ProjectError, match="single quotes"):
        epiflow.load_project(write_project(tmp_path, path=r"C:\Users\data\cases.csv"))


def test_an_unknown_time_zone_is_explained(new_project):
    with pytest.raises(ProjectError, match='Did you mean "Europe/Madrid"'):
        new_project(top='timezone = "Europe/Madird"')
