"""`init` on a file with several things to forecast."""

import numpy as np
import pandas as pd
import pytest

import epiflow
from epiflow.errors import AmbiguityError, EpiflowError
from epiflow.onboarding.guess import guess_targets
from epiflow.onboarding.project_file import write_project
from tests import plain
from tests.diseases import NAMES, admissions, long_table, wide_table


def started(folder, table, ask=None, **given):
    table.to_csv(folder / "data.csv", index=False)
    write_project(guess_targets(folder / "data.csv", given, ask), folder / "p.toml")
    return epiflow.load_project(folder / "p.toml")


def last_values(project):
    return {each.target: plain.truth(each)["south"].iloc[-1] for each in project.each_target()}


@pytest.mark.parametrize("table", [long_table(), wide_table()])
def test_the_question_offers_all_and_each_target_has_its_own_values(tmp_path, table):
    def ask(error):
        assert "--target all" in str(error)
        return error.findings[-1].details["choices"][-1]["keys"]

    assert last_values(started(tmp_path, table, ask)) == {name: admissions(name)["south"].iloc[-1] for name in NAMES}


@pytest.mark.parametrize("table", [long_table(), wide_table()])
def test_some_can_be_named_and_a_wrong_name_is_refused(tmp_path, table):
    with pytest.raises(EpiflowError, match=r'no target "rvs".* Did you mean "rsv"'):
        started(tmp_path, table, targets=["flu", "rvs"])
    project = started(tmp_path, table, targets=["RSV", "flu"])
    assert (project.targets, list(project.signals)) == (["rsv", "flu"], ["rsv", "flu"])


def test_diseases_in_two_measures_are_six_targets_with_their_own_kinds_and_totals(tmp_path):
    table = long_table().rename(columns={"value": "admissions"})
    table["visits"] = table["admissions"] * 9 + 1
    table["percent"] = np.random.default_rng(0).uniform(1, 9, len(table)).round(2)
    project = started(tmp_path, table, targets=["admissions", "percent", "all"])
    each = {own.target: own for own in project.each_target()}
    assert list(each) == [f"{measure}_{name}" for measure in ("admissions", "percent") for name in NAMES]
    assert [(each[name].is_rate, each[name].total) for name in ("admissions_rsv", "percent_rsv")] == [
        (False, "Total"),
        (True, None),
    ]
    assert last_values(project)["percent_rsv"] == table["percent"].iloc[-1]


def test_a_doubt_about_one_target_is_answered_for_it_alone(tmp_path):
    table = wide_table().assign(viral=np.random.default_rng(0).uniform(1, 900, 80).round(1))
    with pytest.raises(AmbiguityError, match=r"(?s)for viral, it is not clear.*--set viral.kind=rate"):
        started(tmp_path, table, targets=["flu", "viral"])
    project = started(tmp_path, table, **{"targets": ["flu", "viral"], "viral.kind": "rate"})
    assert [each.is_rate for each in project.each_target()] == [False, True]


@pytest.mark.parametrize(
    "names",
    [
        ["Influenza A", "COVID-19", "RSV (all ages)"],
        ["flu_admissions", "covid_cases", "rsv"],
        ["cases", "deaths", "tests"],
    ],
)
def test_all_takes_every_column_that_measures_something(tmp_path, names):
    table = wide_table().rename(columns=dict(zip(NAMES, names, strict=True)))
    project = started(tmp_path, table, targets=["all"])
    assert {signal.value for signal in project.signals.values()} == set(names)


def test_all_takes_the_diseases_beside_their_own_total(tmp_path):
    table = long_table()
    total = table.groupby(["date", "region"], as_index=False)["value"].sum().assign(disease="All")
    assert set(started(tmp_path, pd.concat([table, total]), targets=["all"]).targets) >= set(NAMES)


def test_a_warning_comes_once_and_names_its_targets(tmp_path, caplog):
    table = wide_table()
    table.loc[30, "flu"] = np.nan
    started(tmp_path, table.drop(20), targets=["all"])
    gap, blank = (record.getMessage() for record in caplog.records)
    assert gap.startswith(f"{', '.join(sorted(NAMES))}: data.csv, line")
    assert blank.startswith("flu: data.csv, line")
