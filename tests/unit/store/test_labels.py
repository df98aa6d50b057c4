"""Names in place of codes."""

from contextlib import nullcontext
from datetime import date

import pytest

import epiflow
from epiflow.commands.inputs import load_truth
from epiflow.commands.picture import drawing_picture
from epiflow.core.finding import Finding, Severity
from epiflow.core.hierarchy import Hierarchy
from epiflow.onboarding.guess import guess_targets
from epiflow.onboarding.project_file import write_project as write
from epiflow.store.catalogue import Selection
from epiflow.store.labels import Labels
from epiflow.wording import describe
from tests import pages, plain
from tests.helpers import as_rows, guess_project, store_of, waves, write_project

pytestmark = pytest.mark.usefixtures("short_past")

NAMES = {"AN": "Andalusia", "MD": "Madrid"}
ROWS = as_rows(waves(40, list(NAMES))).assign(place_name=lambda rows: rows["place"].map(NAMES))


def test_init_finds_the_names_beside_the_codes(tmp_path):
    ROWS.to_csv(tmp_path / "cases.csv", index=False)
    keys = guess_project(tmp_path / "cases.csv").keys
    assert (keys["region"], keys["label"]) == ("place", "place_name")


def test_adding_a_label_to_a_project_keeps_its_history_and_forecasts(tmp_path):
    project = epiflow.load_project(write_project(tmp_path, ROWS.to_csv(index=False)))
    plain.forecast(project, models=["naive"])
    named = epiflow.load_project(write_project(tmp_path, signal='label = "place_name"'))
    assert plain.ingest(named)["new_rows"].sum() == 0
    assert list(map(store_of(named).labels(), NAMES)) == list(NAMES.values())
    assert len(store_of(named).forecasts.catalogue()) == len(store_of(project).forecasts.catalogue()) > 0


def test_a_shared_name_gets_its_code_and_a_stratum_keeps_its_level():
    label = Labels(
        [{"1": "Lake", "2": "Lake", "3": "Hill"}], ["1 | old", "2 | old", "3 | old"], Hierarchy("all", ["age"])
    )
    assert list(map(label, ["1", "2 | old", "3 | old", "all"])) == ["Lake (1)", "Lake (2) | old", "Hill | old", "all"]


@pytest.mark.parametrize(
    ("finding", "words"),
    [
        (
            Finding(
                "late-reports", series=("05", "12"), count=12, dates=(date(2024, 5, 12),), details={"releases": 12}
            ),
            ["12 recent values corrected for late reports, as seen in 12 releases, in A, B, on 2024-05-12."],
        ),
        (
            Finding("spike", series=("05", "12", *"cdefghijklmnopq"), count=5, dates=(date(2024, 5, 12),)),
            ["5 spikes interpolated, in A, B, c, d, e and 12 more, on"],
        ),
        (
            Finding("unconfirmed-jump", series=("12",), dates=(date(2024, 5, 12),), details={"value": 12}),
            ["B jumps to 12 on 2024-05-12", '{ "12" = 2024-05-12 }'],
        ),
        (
            Finding("too-short", Severity.ERROR, series=("05",), count=1, details={"model": "knn", "needed": 12}),
            ["knn is left out in A: it needs 12 reported periods."],
        ),
    ],
)
def test_findings_name_their_regions_and_keep_their_numbers(finding, words):
    sentence = describe(finding, Labels([{"05": "A", "12": "B"}], ["05", "12"], Hierarchy()))
    assert all(each in sentence for each in words)


def test_a_line_lists_few_mistyped_names_do_not_count(tmp_path):
    cases = ROWS.loc[ROWS.index.repeat(ROWS["n"] // 50), ["day", "place", "place_name"]].reset_index(drop=True)
    cases.loc[:2, "place_name"], cases.loc[len(cases) - 1, "place_name"] = "ANDALUSIA ", "Andalusia"
    cases.to_csv(tmp_path / "cases.csv", index=False)
    write(guess_targets(tmp_path / "cases.csv", {"value": None}), tmp_path / "p.toml")
    plain.ingest(project := epiflow.load_project(tmp_path / "p.toml"))
    assert list(map(store_of(project).labels(), NAMES)) == list(NAMES.values())


def test_a_population_that_has_lost_its_leading_zeros_is_found(tmp_path):
    (tmp_path / "people.csv").write_text("place,people,name\n1,500,North\n")
    people = '[population]\npath = "people.csv"\nregion = "place"\nvalue = "people"\nlabel = "name"'
    alert = "[thresholds.alert]\nvalue = 1\nper = 100"
    project = epiflow.load_project(write_project(tmp_path, waves(40, ["01", "02"]), signal=f"{people}\n{alert}"))
    plain.forecast(project, models=["naive"])
    assert (store_of(project).people().of()["01"], store_of(project).labels()("01")) == (500, "North")
    assert "[thresholds.alert] leaves out 02" in pages.report_of(project)


def test_the_picture_shows_the_regions_names(tmp_path, monkeypatch):
    monkeypatch.setattr("epiflow.commands.picture.in_background", nullcontext)  # so it is drawn in this process
    project = epiflow.load_project(write_project(tmp_path, ROWS.to_csv(index=False)))
    plain.forecast(project, models=["naive"])
    named = epiflow.load_project(write_project(tmp_path, signal='label = "place_name"'))
    plain.ingest(named)
    pictures = []
    for store in map(store_of, (project, named)):
        with drawing_picture(store, Selection(), load_truth(store), lambda png, _: pictures.append(png)):
            pass
    assert pictures[0] != pictures[1]
