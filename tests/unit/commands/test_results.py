"""`evaluate` and `export`, on stored forecasts."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from epiflow.commands import results
from epiflow.errors import DataError, ProjectError
from tests import plain
from tests.helpers import waves

pytestmark = pytest.mark.usefixtures("short_past")

TABLE = waves(210)


@pytest.fixture(scope="module")
def backfilled(new_project):
    project = new_project(TABLE, top='total = "all"\nhorizon = 7\nmembers = ["damped-trend", "seasonal-naive"]')
    return project, plain.backfill(project, date(2023, 7, 20), date(2023, 7, 25))


def test_scores_equal_a_calculation_from_the_file(backfilled):
    project, scores = backfilled
    total = TABLE.sum(axis=1)
    errors = [total[str(day)] - total[day:].iloc[1:8] for day in pd.date_range("2023-07-20", "2023-07-25")]
    naive = scores.query("scope == 'total' and model == 'naive'").iloc[0]
    assert naive["rmse"] == pytest.approx(np.mean([np.sqrt((error**2).mean()) for error in errors]))
    assert (naive["scored"], naive["unobserved"], naive["skill"]) == (39, 3, 0)
    pd.testing.assert_frame_equal(results.evaluate(project), scores)

    split = results.evaluate(project, by=["region", "horizon"], models=["damped-trend"], end=date(2023, 7, 21))
    assert len(split) == 3 * 7
    assert set(split["scored"]) == {2}
    assert split["skill"].notna().all()
    compared = results.evaluate(project, models=["damped-trend"], against="seasonal-naive")
    wis = scores.set_index(["model", "scope"])["wis"]
    assert list(compared["wis_difference"]) == pytest.approx(list(wis["damped-trend"] - wis["seasonal-naive"]))


def test_both_export_formats_hold_the_same_table(backfilled, tmp_path):
    project, _ = backfilled
    results.export(project, tmp_path / "f.csv", models=["ensemble"])
    results.export(project, tmp_path / "new" / "f.parquet", models=["ensemble"])
    text, binary = (
        pd.read_csv(tmp_path / "f.csv", float_precision="round_trip"),
        pd.read_parquet(tmp_path / "new/f.parquet"),
    )
    columns = "model_id,origin_date,target,location,horizon,target_end_date,output_type,output_type_id,value"
    assert list(text) == list(binary) == columns.split(",")
    assert text.astype(str).equals(binary.astype(str))
    assert text.iloc[0, :7].tolist() == ["ensemble", "2023-07-20", "cases", "all", 1, "2023-07-21", "quantile"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p: results.evaluate(p, models=["damped-trent"]), 'Did you mean "damped-trend'),
        (lambda p: results.evaluate(p, against="naif"), 'Did you mean "naive"'),
        (lambda p: results.evaluate(p, by=["regions"]), 'Did you mean "region"'),
        (lambda p: results.export(p, p.paths.data / "x", start=date(2024, 1, 1)), "from 2023-07-20 to 2023-07-25"),
        (lambda p: results.export(p, p.paths.data), "cannot be written"),
    ],
)
def test_a_mistake_names_its_fix(backfilled, call, message):
    project, _ = backfilled
    with pytest.raises((DataError, ProjectError), match=message):
        call(project)
