"""What stays of stored forecasts."""

from datetime import date

import pandas as pd
import pytest

import epiflow
from epiflow.commands import results
from tests import plain
from tests.helpers import points, waves, write_project, write_rows

pytestmark = pytest.mark.usefixtures("short_past")

TABLE = waves(60)
TOP = 'horizon = 3\nmembers = ["damped-trend"]'


def test_an_ensemble_that_is_stored_as_another_is_exported_under_its_own_name(tmp_path):
    project = epiflow.load_project(write_project(tmp_path, waves(40), top="horizon = 2"))
    for models, is_equal in ((["naive", "damped-trend"], True), (["naive", "damped-trend", "seasonal-naive"], False)):
        values = plain.forecast(project, date(2023, 2, 1 + is_equal), models).groupby("model_id")["value"].agg(list)
        assert len(values["ensemble-median"]) == len(values["ensemble"])
        assert (values["ensemble-median"] == values["ensemble"]) == is_equal


def set_today(monkeypatch, days):
    monkeypatch.setattr(epiflow.Project, "today", lambda _: TABLE.index[days - 1].date())


def test_an_issued_forecast_outlasts_later_data_and_settings(new_project, monkeypatch, tmp_path, caplog):
    set_today(monkeypatch, 40)
    project, origin = new_project(TABLE[:40], top=TOP), date(2023, 2, 10)

    def exported(**keys):
        results.export(project, tmp_path / "f.parquet", models=["ensemble"], start=origin, **keys)
        return points(pd.read_parquet(tmp_path / "f.parquet"))["ensemble"]

    issued = points(plain.issue(project)[0])["ensemble"]
    write_rows(project, TABLE[:40] * 2)
    rerun = points(plain.issue(project)[0])["ensemble"]
    assert (rerun > issued).all()
    assert "stays the record" in caplog.text
    set_today(monkeypatch, 50)
    write_rows(project, TABLE[:50])
    plain.backfill(project, date(2023, 2, 9), origin, models=["naive"])
    assert exported().equals(issued)
    assert set(exported(kind="backfilled")["north"]) == {2 * TABLE["north"].iloc[39]}
    scores = results.evaluate(project, by=["kind"], models=["ensemble"]).set_index("kind")
    assert scores["scored"].to_dict() == {"backfilled": 12, "issued": 6}
    assert results.evaluate(project, kind="issued", models=["ensemble"])["wis"].item() == pytest.approx(
        scores["wis"]["issued"]
    )
