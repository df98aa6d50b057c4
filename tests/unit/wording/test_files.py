"""Findings about files carry their facts, and are worded once: the user's names come through as they are."""

import json

import pandas as pd
import pytest

import epiflow
from epiflow.core.finding import Finding, Severity
from epiflow.dataframes.reading import read_table
from epiflow.errors import DataError, addressing
from epiflow.onboarding.account import understood
from epiflow.wording import WORDINGS, files, models, treatments
from tests import plain
from tests.helpers import as_rows, guess_project, waves, write_project

NAMES = ["Data Set 1", "a: b", "year--to-date", "Set decimal = 1", "{0} in the project file", "Correct those lines"]


def reports(falling):
    """Two reports of each of 20 dates. So many of the second are far below the first."""
    days = pd.date_range("2023-01-02", periods=20)
    first = pd.DataFrame({"day": days, "place": "a", "n": 100, "issued": days})
    second = first.assign(n=[10] * falling + [130] * (20 - falling), issued=days + pd.Timedelta(days=1))
    return pd.concat([first, second]).to_csv(index=False)


def refusal_of_file(folder, text, **keys):
    with pytest.raises(DataError) as caught:
        plain.ingest(epiflow.load_project(write_project(folder, text, **keys)))
    return caught.value


def refusal_of_table(table, **keys):
    with pytest.raises(DataError) as caught, addressing("keywords"):
        read_table(table, keys)
    return caught.value


def test_no_kind_has_two_wordings():
    assert len(WORDINGS) >= len(files.WORDINGS) + len(models.WORDINGS) + len(treatments.WORDINGS)


def test_an_error_carries_each_fault_with_its_place_count_and_key(tmp_path):
    text = as_rows(waves(3)).to_csv(index=False) + "2023-01-05,north,few\n2023-01-05,south,some\n2023-01-06,,1\n"
    empty, unreadable = refusal_of_file(tmp_path, text).findings
    assert (empty.kind, empty.line, empty.series) == ("empty-region", 10, ())
    assert unreadable == Finding(
        "unreadable-value",
        Severity.ERROR,
        count=2,
        series=("north",),
        dates=(pd.Timestamp("2023-01-05").date(),),
        file="cases.csv",
        line=8,
        key="recode",
        details={"column": "n", "text": "few", "is_wide": False},
    )


def test_details_are_fit_for_json(tmp_path):
    plain.ingest(epiflow.load_project(write_project(tmp_path, waves(40))))
    findings = refusal_of_file(tmp_path, waves(20)).findings
    assert json.loads(json.dumps([finding.details for finding in findings])) == [
        {"withdrawn": 20, "had": 40},
        {"ends": "2023-01-21", "ended": "2023-02-10"},
    ]


@pytest.mark.parametrize("name", [name for name in NAMES if ":" not in name])  # no file has a colon on Windows
def test_a_files_name_survives_an_ambiguity(tmp_path, name):
    error = refusal_of_file(tmp_path, reports(falling=4), path=f"{name}.csv", signal='vintage = "issued"')
    assert str(error) == (
        f"{name}.csv: it is not clear whether a later report of a date adds to the earlier ones or replaces them.\n"
        "Nothing was stored. Set increments = true if a has 110 on 2023-01-02, or false if it has 10. "
        "Then run `epiflow ingest` again."
    )


@pytest.mark.parametrize("name", [*NAMES, "Remove the wrong rows"])
def test_a_tables_names_survive_its_errors(name):
    table = pd.DataFrame({"date": pd.date_range("2023-01-02", periods=3), name: ["1", "2", "few"]})
    assert f"Choose from: date, {name}." in str(refusal_of_table(table))
    assert str(refusal_of_table(table, value=name)) == (
        f'table, line 3: "{name}" is "few", which is not a number.\n'
        "Correct those lines, or give a publisher's code its meaning with `recode`.\n"
        "Lines count the rows from 1, so line 3 is `table.iloc[2]`."
    )


@pytest.mark.parametrize("name", NAMES)
def test_init_names_its_option_and_leaves_a_columns_name(tmp_path, name):
    (tmp_path / "f.csv").write_text(f"day,{name}\n2023-01-02,1.234\n2023-01-03,2.345\n")
    with pytest.raises(DataError) as caught:
        guess_project(tmp_path / "f.csv", {"date": "day", "value": name})
    assert f'"{name}" is "1.234"' in str(caught.value)
    assert str(caught.value).count("--decimal") == 2


def test_init_says_what_it_understood_without_the_place_or_the_advice(tmp_path):
    (file := tmp_path / "Data Set 1.csv").write_text(reports(falling=20))
    guess = guess_project(file, {"region": "place", "date": "day", "value": "n", "vintage": "issued"})
    assert (
        understood(guess)["Report dates"] == "from issued (each report of a date is read as adding to the earlier ones)"
    )


def test_a_downloads_faults_are_the_publishers_to_correct():
    fault = Finding(
        "unreadable-vintage", Severity.ERROR, file="f.csv", line=2, details={"column": "epiflow ingest", "text": "x"}
    )
    with addressing("download"):
        assert str(files.refusal([fault])) == (
            'f.csv, line 2: "epiflow ingest" is "x", which is not a date.\n'
            "Nothing was stored. Ask the publisher to correct those lines, "
            "or put a corrected copy at `path`. Then run `epiflow refresh` again."
        )
