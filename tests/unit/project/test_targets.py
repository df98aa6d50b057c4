"""A project file with several targets."""

import pytest

import epiflow
from epiflow.errors import ProjectError
from tests.diseases import COMBINED, NAMES, write_project

WEATHER = '[signals.weather]\npath = "w.csv"\ndate = "day"\nvalue = "n"\n'


def test_a_target_reads_another_only_where_the_project_says_so(tmp_path):
    file = write_project(tmp_path, tables=f'{WEATHER}[per_target.rsv]\ncovariates = ["flu"]\nhorizon = 1')
    each = epiflow.load_project(file).each_target()
    assert [(own.covariates, own.horizon) for own in each] == [(["weather"], 2), (["weather"], 2), (["flu"], 1)]


def test_a_logged_project_reads_back_with_its_targets_own_keys(tmp_path):
    project = epiflow.load_project(write_project(tmp_path, tables='[per_target.rsv]\ntotal = ""'))
    logged = epiflow.Project.model_validate(project.model_dump(mode="json"))
    assert [own.to_target() for own in logged.each_target()] == [own.to_target() for own in project.each_target()]


def test_beds_have_their_parts_periods_and_total(tmp_path):
    tables = (
        '[derived.beds]\nof = "rsv"\nstay = { mean = 6, sd = 5 }\n[per_target.rsv]\nfrequency = "daily"\ntotal = ""'
    )
    [beds] = epiflow.load_project(write_project(tmp_path, ["beds"], tables=tables)).each_target()
    assert (beds.frequency, beds.total) == ("daily", None)


def test_chosen_targets_have_a_report_of_their_own(tmp_path):
    project = epiflow.load_project(write_project(tmp_path), target="rsv")
    assert ([each.target for each in project.each_target()], project.paths.report.name) == (["rsv"], "report-rsv.html")
    with pytest.raises(ProjectError, match=r'has no target "rvs". Did you mean "rsv"'):
        epiflow.load_project(tmp_path / "test.toml", target="rvs")


@pytest.mark.parametrize(
    ("targets", "tables", "message"),
    [
        (["flu", "flu"], "", "a name twice"),
        (["flu", "measles"], "", 'the target "measles" has no'),
        (NAMES, "[per_target.beds]\nhorizon = 1", '"beds" is no target'),
        (NAMES, '[per_target.flu]\ncovariates = ["flu"]', '"flu" is no other signal'),
        ("flu", "[per_target.flu]\nhorizon = 1", "goes with `targets`"),
        (["all"], f'{COMBINED}[per_target.rsv]\nfrequency = "monthly"', "rsv differs in its `frequency`"),
        (["all"], f'{COMBINED}[per_target.all]\nmembers = ["naive"]', "`members` has no effect"),
        (["c"], '[derived]\na = { of = "flu", sum = 4 }\nb = { of = "rsv", mean = 2 }\nc.of = ["a", "b"]', "or units"),
        (["all"], f'kind = "rate"\n{COMBINED}', "of different kinds"),
        (["beds"], 'kind = "level"\n[derived.beds]\nof = "rsv"\nstay = { mean = 6, sd = 5 }', "counts of admissions"),
        (["beds"], '[derived.beds]\nof = "rsv"\nstay = { mean = 300, sd = 5 }', "many stays last over 26 weeks"),
    ],
)
def test_keys_that_do_not_fit_are_refused(tmp_path, targets, tables, message):
    with pytest.raises(ProjectError, match=message):
        epiflow.load_project(write_project(tmp_path, targets, tables=tables))
