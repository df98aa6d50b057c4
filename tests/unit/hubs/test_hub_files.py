"""An export as a hubverse folder."""

import copy
import json
from datetime import date

import pandas as pd
import pytest
import yaml
from hubdata import connect_hub

from epiflow.commands import results
from epiflow.errors import ProjectError
from epiflow.hubs.hub_files import HubOptions, write_hub
from tests import plain
from tests.helpers import waves
from tests.hubs import listed

pytestmark = pytest.mark.usefixtures("short_past")

TASK = {
    "task_ids": {
        "reference_date": listed("2023-07-08", "2023-07-15"),
        "target": listed("wk cases"),
        "horizon": listed(-1, 0, 1),
        "location": listed("01", "02", "US"),
        "target_end_date": listed("2023-07-08", "2023-07-15", "2023-07-22"),
        "age": listed("all"),
    },
    "output_type": {
        "quantile": {"output_type_id": listed(0.1, 0.5, 0.9, required=True), "value": {"type": "integer", "minimum": 0}}
    },
    "target_metadata": [
        {"target_id": "c", "target_keys": {"target": ["wk cases"]}, "is_step_ahead": True, "time_unit": "week"}
    ],
}


@pytest.fixture(scope="module")
def weekly(new_project):
    project = new_project(
        waves(210, ["01", "02", "99"]), top='frequency = "weekly"\ntreatments_off = "unfinished-periods"'
    )
    plain.backfill(project, date(2023, 7, 5), date(2023, 7, 12), models=["naive"])
    results.export(project, project.paths.data / "all.parquet", models=["ensemble-mean"])
    return project, pd.read_parquet(project.paths.data / "all.parquet")


def test_hubdata_reads_back_an_export_with_no_hub_given(weekly, tmp_path):
    project, rows = weekly
    results.export(project, tmp_path, format="hubverse", models=["ensemble-mean"], end=date(2023, 7, 5))
    assert results.export(project, tmp_path, format="hubverse", models=["ensemble-mean"]) == len(rows)
    read = connect_hub(tmp_path).get_dataset().to_table().to_pandas()
    assert set(read["model_id"]) == {"epiflow-ensemble_mean"}
    columns = list(rows.columns.drop("model_id"))
    read = read[columns].sort_values(columns[:-1], ignore_index=True)
    pd.testing.assert_frame_equal(read, rows[columns], check_dtype=False)
    assert yaml.safe_load((tmp_path / "model-metadata/epiflow-ensemble_mean.yml").read_text())["ensemble_of_models"]


def test_a_later_export_keeps_the_rounds_dates_and_locations_of_an_earlier_one(weekly, new_project, tmp_path):
    later = new_project(waves(210, ["01", "50"])[-56:], top='frequency = "weekly"\nhorizon = 1')
    plain.backfill(later, date(2023, 7, 12), date(2023, 7, 12), models=["naive"])
    rows = results.export(weekly[0], tmp_path, format="hubverse", models=["naive"], end=date(2023, 7, 5))
    rows += results.export(later, tmp_path, format="hubverse", models=["naive"])

    rounds = json.loads((tmp_path / "hub-config/tasks.json").read_text())["rounds"]
    tasks = [task["task_ids"] for each in rounds for task in each["model_tasks"]]

    def allowed(column):
        return {str(value) for task in tasks for values in task[column].values() for value in values or ()}

    assert allowed("origin_date") == {"2023-07-05", "2023-07-12"}
    assert allowed("location") == {"01", "02", "50", "99"}
    read = connect_hub(tmp_path).get_dataset().to_table().to_pandas()
    assert len(read) == rows
    for column in ("origin_date", "location", "horizon", "target_end_date"):
        assert set(read[column].astype(str)) == allowed(column)


def tasks_file(folder, change=lambda task: None):
    task = copy.deepcopy(TASK)
    change(task)
    due = {"relative_to": "reference_date", "start": -6, "end": -3}
    rounds = {
        "round_id_from_variable": True,
        "round_id": "reference_date",
        "model_tasks": [task],
        "submissions_due": due,
    }
    (folder / "tasks.json").write_text(json.dumps({"rounds": [rounds]}))
    return folder / "tasks.json"


def test_forecasts_are_mapped_to_a_hubs_rounds_and_columns(weekly, tmp_path, caplog):
    project, rows = weekly
    results.export(
        project, tmp_path / "hub", format="hubverse", tasks=tasks_file(tmp_path), team="lab", models=["naive"]
    )
    files = sorted((tmp_path / "hub/model-output/lab-naive").iterdir())
    assert [file.name for file in files] == ["2023-07-08-lab-naive.csv", "2023-07-15-lab-naive.csv"]
    lines = files[0].read_text().splitlines()
    assert lines[0] == "reference_date,target,horizon,location,target_end_date,age,output_type,output_type_id,value"
    assert lines[2] == f"2023-07-08,wk cases,0,01,2023-07-08,all,quantile,0.5,{rows['value'][11]:.0f}"
    assert len(lines) == 1 + 2 * 2 * 3
    assert "does not take location 99" in caplog.text
    assert "does not take horizon 2, 3" in caplog.text


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t["task_ids"].update(location=listed("01", "US", required=True)), "requires location US"),
        (lambda t: t["task_ids"].update(location=listed("AL")), "takes no location of ours"),
        (lambda t: t["task_ids"].update(reference_date=listed("2023-07-08")), "no round for the origin 2023-07-12"),
        (lambda t: t["task_ids"].update(target_end_date=listed("2023-07-08")), "does not allow target_end_date"),
        (lambda t: t["task_ids"].update(age=listed("young", "old")), 'asks for "age"'),
        (lambda t: t["output_type"]["quantile"]["output_type_id"]["required"].append(0.999), "requires output_type_id"),
        (lambda t: t["output_type"]["quantile"]["value"].update(maximum=1), "from 0 to 1 only"),
        (lambda t: t["target_metadata"][0].update(time_unit="day"), "by day"),
        (lambda t: t.pop("task_ids"), "not a hubverse tasks.json"),
    ],
)
def test_what_a_hub_would_refuse_is_not_written(weekly, tmp_path, change, message):
    project, rows = weekly
    with pytest.raises(ProjectError, match=message):
        write_hub([(rows, project)], tmp_path / "hub", HubOptions(tasks_file(tmp_path, change)))
    assert not (tmp_path / "hub").exists()


@pytest.mark.parametrize("name", ["tasks.json", "tasks_2026-07.json"])
def test_flusights_own_configurations_are_followed(shared, weekly, tmp_path, name):
    project, rows = weekly
    later = {column: rows[column] + pd.Timedelta(weeks=20).to_pytimedelta() for column in rows if "date" in column}
    write_hub(
        [(rows.assign(**later), project)],
        tmp_path,
        HubOptions(shared / "data/hubs/flusight/hub-config" / name, target="wk inc flu hosp"),
    )
    read = connect_hub(tmp_path).get_dataset().to_table().to_pandas()
    assert len(read) == 2 * 2 * 4 * 23
    assert (set(read["target"]), set(read["horizon"])) == ({"wk inc flu hosp"}, {0, 1, 2, 3})
    assert set(read["reference_date"]) == {date(2023, 11, 25), date(2023, 12, 2)}


def test_rounds_stay_when_a_folder_passes_from_our_own_tasks_to_a_hubs(weekly, tmp_path):
    project, rows = weekly
    first = rows[rows["origin_date"] == date(2023, 7, 5)]
    write_hub([(first, project)], tmp_path / "hub", HubOptions())
    write_hub([(rows.drop(first.index), project)], tmp_path / "hub", HubOptions(tasks_file(tmp_path)))
    rounds = json.loads((tmp_path / "hub/hub-config/tasks.json").read_text())["rounds"]
    days = [each["model_tasks"][0]["task_ids"][each["round_id"]]["optional"] for each in rounds]
    assert days == [["2023-07-08", "2023-07-15"], ["2023-07-05"]]


def test_a_second_target_joins_the_first_in_a_rounds_file(weekly, tmp_path):
    project, rows = weekly
    for target in ("cases", "deaths", "deaths"):
        write_hub(
            [
                (
                    rows.assign(target=target),
                    project.model_copy(update={"target": target, "signals": {target: project.signal}}),
                )
            ],
            tmp_path,
            HubOptions(),
        )
    read = connect_hub(tmp_path).get_dataset().to_table().to_pandas()
    assert read["target"].value_counts().to_dict() == {"cases": len(rows), "deaths": len(rows)}
    assert set(read["location"]) == set(rows["location"])


def test_our_admin_file_has_what_its_schema_requires(weekly, tmp_path):
    write_hub([(weekly[1], weekly[0])], tmp_path, HubOptions())
    admin = json.loads((tmp_path / "hub-config/admin.json").read_text())
    assert set(admin) == {"schema_version", "name", "maintainer", "contact", "repository", "file_format", "timezone"}
    assert "/" in admin["timezone"]  # the schema lists places only, and not UTC


def test_a_long_team_name_is_refused_and_a_long_model_name_shortened(weekly, tmp_path):
    project, rows = weekly[0], weekly[1].assign(model_id="ensemble-wavg-horizon")
    with pytest.raises(ProjectError, match=r"--team .* 16 characters"):
        write_hub([(rows, project)], tmp_path, HubOptions(team="a_team_with_a_long_name"))
    assert not list(tmp_path.iterdir())
    write_hub([(rows, project)], tmp_path, HubOptions(team="lab"))
    [file] = (tmp_path / "model-metadata").iterdir()
    assert file.stem == "lab-" + yaml.safe_load(file.read_text())["model_abbr"] == "lab-ensem_wavg_horiz"


def test_an_origin_after_the_deadline_is_submitted_with_a_warning(weekly, tmp_path, caplog):
    project, rows = weekly
    first, options = rows[rows["origin_date"] == date(2023, 7, 5)], HubOptions(tasks_file(tmp_path))
    write_hub([(first, project)], tmp_path / "hub", options)
    assert "deadline" not in caplog.text
    write_hub([(first.assign(origin_date=date(2023, 7, 6)), project)], tmp_path / "hub", options)
    assert "from 2023-07-06 are after their round's deadline" in caplog.text


def test_the_metadata_describes_the_model_and_the_message_names_the_keys_to_add(weekly, tmp_path, caplog):
    caplog.set_level("INFO")
    project = weekly[0].model_copy(update={"members": ["pretrained", "damped-trend"]})
    write_hub([(weekly[1], project)], tmp_path, HubOptions())
    found = yaml.safe_load((tmp_path / "model-metadata/epiflow-ensemble_mean.yml").read_text())
    assert "mean of damped-trend and pretrained" in found["methods"]
    assert all(words in found["methods_long"] for words in ("simulated epidemics", "calibrated", "Gaussian copula"))
    assert "model_contributors" in caplog.text and "license" in caplog.text
