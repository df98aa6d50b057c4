"""Which members run, and what becomes of one that fails or gives odd notes."""

from datetime import date

import numpy as np
import pytest

import epiflow
from epiflow.models.predictions import predict_from
from tests.helpers import as_rows, snapshot_of, waves
from tests.own_models import Constant

pytestmark = pytest.mark.usefixtures("short_past")

TABLE = as_rows(waves(20)).set_axis(["date", "region", "value"], axis=1)
CONSTANT = "tests.own_models:Constant"


def predicted(*models):
    return epiflow.predict(TABLE, horizon=1, models=list(models))


class Failing(Constant):
    def fit(self, history):
        raise RuntimeError("no luck")


def test_a_run_whose_members_all_fail_everywhere_is_refused():
    with pytest.raises(epiflow.EpiflowError, match=r'(?s)Failing is left out of 2 forecasts.*"default"') as caught:
        predicted(f"{__name__}:Failing")
    assert {finding.kind for finding in caught.value.findings} == {"crashed"}


def test_a_member_that_fails_at_only_some_origins_leaves_those_to_the_baseline(caplog):
    sunday, monday = date(2023, 1, 15), date(2023, 1, 16)
    epiflow.backtest(TABLE, sunday, monday, horizon=1, models=["tests.own_models:FailsOnMondays"])
    assert "`ensemble` had no member and is the naive forecast for 2 forecasts" in caplog.text


def test_default_stands_for_the_default_members_and_ensemble_does_not(caplog):
    assert set(predicted("default", CONSTANT)["model_id"]) == {*predicted()["model_id"], CONSTANT}
    assert predicted("default").equals(predicted())
    assert not caplog.text
    predicted("ensemble", CONSTANT)
    assert f'it is made of {CONSTANT} alone. To add to the default members, name "default"' in caplog.text


class Noting(Constant):
    def __init__(self, notes):
        self.value, self.notes = 5.0, notes

    def predict(self, snapshots):
        return epiflow.Forecast(super().predict(snapshots).values, self.notes)


@pytest.mark.parametrize(
    ("notes", "noted"),
    [
        ("fell back", [("r0", "r1"), ("r0", "r1")]),
        (["fell back", None], [("r0", "r1")]),
        (np.array(["", "fell back"]), [("r0", "r1")]),
        ([("", "fell back"), ["fell back", ""]], [("r1",), ("r0",)]),
        (None, []),
    ],
)
def test_a_note_is_for_all_or_for_each_snapshot_or_region(notes, noted):
    made = predict_from("mine", Noting(notes), [snapshot_of(np.ones((9, 2)))] * 2)
    findings = [finding for each in made for finding in each.findings]
    assert [finding.series for finding in findings] == noted
    assert all(finding.details["note"] == "fell back" for finding in findings)
    assert not any(each.is_left_out.any() for each in made)


@pytest.mark.parametrize("notes", [["a", "b", "c"], [["a", "b", "c"]]])
def test_notes_that_fit_nothing_leave_the_model_out_and_name_the_fix(notes):
    [made] = predict_from("mine", Noting(notes), [snapshot_of(np.ones((9, 2)))])
    assert made.is_left_out.all()
    assert made.findings[0].details["message"].endswith("Give one text, or one for each")
