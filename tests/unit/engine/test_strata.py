"""Strata, such as age groups."""

import json
from datetime import date

import pandas as pd
import pytest

import epiflow
from epiflow.engine.amendments import amended
from epiflow.engine.scenarios import Scenario, apply_scenario
from epiflow.hubs.hub_files import HubOptions, write_hub
from tests import plain
from tests.helpers import as_rows, waves, write_project
from tests.shapes import initialised, medians, naive

pytestmark = pytest.mark.usefixtures("short_past")

YOUNG, OLD = (as_rows(waves(70, seed=seed) // share) for seed, share in ((1, 3), (2, 1)))
ROWS = pd.concat([YOUNG.assign(age="0-64"), OLD.assign(age="65+")])
LAST = ROWS[ROWS["day"] == ROWS["day"].max()]
EVERY = pd.concat([LAST, LAST.assign(age="all")])
EXPECTED = pd.concat([EVERY, EVERY.assign(place="Total")]).groupby(["place", "age"])["n"].sum().to_dict()
BY = ["location", "age"]


@pytest.mark.parametrize("whole", [None, "All ages", "00+", "0-120", ""])
def test_init_takes_each_series_and_each_total_once(tmp_path, whole):
    sums = ROWS.groupby(["day", "place"], as_index=False)["n"].sum().assign(age=whole)
    project = initialised(tmp_path, ROWS if whole is None else pd.concat([ROWS, sums]))
    assert {project.hierarchy.split(name): value for name, value in plain.last_values(project).items()} == EXPECTED


def test_a_list_of_regions_and_a_dataframe_give_strata_too(tmp_path):
    file = write_project(tmp_path, ROWS.to_csv(index=False), top='total = "Total"')
    file.write_text(file.read_text().replace('"place"', '["place", "age"]'))
    assert naive(epiflow.load_project(file), by=BY) == EXPECTED
    table = ROWS.set_axis(["date", "region", "value", "age"], axis=1)
    assert medians(epiflow.predict(table, total="Total", models=["damped-trend"]), by=BY) == EXPECTED


def project_of(tmp_path, rows=ROWS, top="", signal='strata = "age"'):
    return epiflow.load_project(
        write_project(tmp_path, rows.to_csv(index=False), top=f'total = "Total"\n{top}', signal=signal)
    )


def test_a_level_that_is_an_unnamed_total_is_warned_of(tmp_path, caplog):
    sums = ROWS.groupby(["day", "place"], as_index=False)["n"].sum().assign(age="0-120")
    plain.ingest(project_of(tmp_path, pd.concat([ROWS, sums])))
    assert '| 0-120" looks like the sum of others' in caplog.text


def test_totals_are_scored_apart_and_a_skipped_region_takes_its_strata_with_it(tmp_path):
    project = project_of(tmp_path, top='skip = "south"\nhorizon = 1')
    scores = plain.backfill(project, date(2023, 3, 1), date(2023, 3, 1), models=["damped-trend"])
    assert scores.query("model == 'naive'").set_index("scope")["scored"].to_dict() == {
        "regions": 2,
        "subtotals": 3,
        "total": 1,
    }


def test_a_regions_covariate_serves_its_strata_and_an_amended_series_moves_its_totals(tmp_path):
    YOUNG.to_csv(tmp_path / "rain.csv", index=False)
    rain = '[signals.rain]\npath = "rain.csv"\nregion = "place"\ndate = "day"\nvalue = "n"'
    project = project_of(tmp_path, signal=f'strata = "age"\n{rain}')
    day = ROWS["day"].max()
    snapshot, target = plain.snapshot(project, day.date()), project.to_target()
    assert (
        dict(zip(snapshot.regions, snapshot.covariates["rain"][-1], strict=True))["south | 65+"] == YOUNG["n"].iloc[-1]
    )
    after = amended(snapshot, target, pd.DataFrame({"north | 65+": EXPECTED["north", "65+"] + 50}, [day]))
    changes = pd.Series(after.values[-1] - snapshot.values[-1], snapshot.regions).round(6)
    assert changes[changes != 0].to_dict() == dict.fromkeys(["north | 65+", "north", "Total | 65+", "Total"], 50)
    doubled = apply_scenario(Scenario(1, ("south",), scale=2), snapshot, target).values[-1] / snapshot.values[-1]
    assert [name for name, ratio in zip(snapshot.regions, doubled, strict=True) if ratio == 2] == [
        "south | 0-64",
        "south | 65+",
        "south",
    ]


def test_a_hub_gets_a_column_for_the_stratum_or_else_only_its_totals(tmp_path):
    rows = plain.forecast(project := project_of(tmp_path), models=["damped-trend"]).query("model_id == 'naive'")
    rows = rows.assign(**{name: rows[name].dt.date for name in ("origin_date", "target_end_date")})
    assert write_hub([(rows, project)], tmp_path / "own", HubOptions()) == len(rows)
    tasks = json.loads((tmp_path / "own/hub-config/tasks.json").read_text())
    assert tasks["rounds"][0]["model_tasks"][0]["task_ids"].pop("age")["optional"] == ["0-64", "65+", "all"]
    (tmp_path / "tasks.json").write_text(json.dumps(tasks))
    assert write_hub([(rows, project)], tmp_path / "theirs", HubOptions(tmp_path / "tasks.json")) == len(rows) / 3
