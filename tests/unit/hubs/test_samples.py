"""Samples and recent periods in a submission."""

import json
from datetime import timedelta

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import yaml
from hubdata import connect_hub

import epiflow
from epiflow.core.levels import LEVELS
from epiflow.errors import ProjectError
from epiflow.hubs.hub_files import HubOptions, write_hub
from tests import hubs
from tests.helpers import write_project
from tests.hubs import DEADLINES, PLACES, ROUNDS, TARGET, submit, team_rows


def export_rows(samples=3, horizons=(-1, 0, 1, 2)):
    """A sample's value is 100 times its path's number, plus 0.25."""
    ids = [*(("quantile", level) for level in LEVELS), *(("sample", path + 1.0) for path in range(samples))]
    cells = [(place, step, ROUNDS[0] + timedelta(weeks=step - 1)) for place in PLACES for step in horizons]
    columns = ["location", "horizon", "target_end_date", "output_type", "output_type_id"]
    rows = pd.DataFrame([(*cell, *each) for cell in cells for each in ids], columns=columns)
    return rows.assign(
        model_id="m", origin_date=DEADLINES[0], target="cases", value=100 * rows["output_type_id"] + 0.25
    )


@pytest.fixture
def project(tmp_path_factory):
    return epiflow.load_project(write_project(tmp_path_factory.mktemp("project"), top='frequency = "weekly"'))


def write(project, hub, rows, target=TARGET):
    write_hub([(rows, project)], hub, HubOptions(team="lab", target=target))
    return connect_hub(hub).get_dataset().to_table().to_pandas()


def test_a_submission_opens_beside_the_teams_and_changes_nothing_of_the_hubs(project, tmp_path, caplog):
    submit(hubs.write_tasks(tmp_path), "other-team", team_rows(ROUNDS[0], 0), "parquet")
    before = {file: file.read_bytes() for file in tmp_path.rglob("*.*")}
    write(project, tmp_path, export_rows())
    read = write(project, tmp_path, export_rows())
    assert {file: file.read_bytes() for file in before} == before
    assert set(read["model_id"]) == {"other-team", "lab-m"}
    assert "does not take" not in caplog.text

    samples = read.query("output_type == 'sample'").groupby("output_type_id")
    assert set(samples["horizon"].agg(tuple)) == {(-1, 0, 1)}
    assert (samples[["location", "value"]].nunique() == 1).all(axis=None)
    assert sorted(samples.first()[["location", "value"]].to_numpy().tolist()) == [
        [place, value] for place in PLACES for value in (100, 200, 300)
    ]
    assert (tmp_path / "model-output/lab-m/2023-07-01-lab-m.csv").read_text().endswith(",sample,9,300\n")


def test_parquet_has_the_hubs_types_and_no_id_serves_two_targets(project, tmp_path):
    hubs.write_tasks(tmp_path)
    (tmp_path / "hub-config/admin.json").write_text('{"file_format": ["parquet"], "model_output_dir": "out"}')
    write(project, tmp_path, export_rows())
    samples = write(project, tmp_path, export_rows(), "wk inc deaths").query("output_type == 'sample'")
    assert samples.groupby("output_type_id")["target"].nunique().tolist() == [1] * 2 * 3 * 3
    expected = connect_hub(tmp_path).schema
    assert expected.field("output_type_id").type == pa.string()
    assert all(field == expected.field(field.name) for field in pq.read_schema(next(tmp_path.glob("out/*/*"))))


def test_our_own_configuration_declares_samples_that_are_joint_over_places(project, tmp_path):
    read = write(project, tmp_path, export_rows(), None).query("output_type == 'sample'")
    assert set(read["horizon"]) == {-1, 0, 1, 2}
    assert (read["value"] == 100 * read["output_type_id"] + 0.25).all()
    write(project, tmp_path, export_rows(samples=0), None)
    [task] = connect_hub(tmp_path).tasks["rounds"][0]["model_tasks"]
    assert task["output_type"]["quantile"]["output_type_id"]["required"] == list(LEVELS)
    assert task["output_type"]["sample"]["output_type_id_params"]["max_samples_per_task"] == 3


def test_horizons_are_counted_as_the_hubs_teams_count_them(project, tmp_path):
    theirs = team_rows(ROUNDS[0], 0).query("horizon < 1").eval("horizon = horizon + 1")
    submit(hubs.write_tasks(tmp_path), "hub-baseline", theirs)
    read = write(project, tmp_path, export_rows(horizons=(0, 1)))
    assert read.groupby(["model_id", "horizon"])["target_end_date"].first().unstack().nunique().tolist() == [1, 1]


def parameters(**keys):
    return lambda task: task["output_type"]["sample"]["output_type_id_params"].update(keys)


@pytest.mark.parametrize(
    ("change", "rows", "message"),
    [
        (lambda task: task["output_type"].pop("sample"), export_rows(), "takes no samples .* Leave out --samples"),
        (parameters(), export_rows(6), r"takes 3 to 5 samples and not 6 \(use --samples 5\)"),
        (parameters(max_length=1), export_rows(4), "allows 1 character in a sample's id"),
        (parameters(is_required=True), export_rows(0), "requires the output type sample. Add --samples 3"),
        (lambda task: task["output_type"]["sample"].update(is_required=True), export_rows(0), "Add --samples 3"),
        (lambda task: task["output_type"].pop("quantile"), export_rows(0), "Add --samples 3"),
        (lambda task: task["task_ids"]["horizon"].update(required=[-1]), export_rows(3, [1, 2]), "add --nowcasts"),
        (parameters(), export_rows().query("location != 'US' or horizon != 0"), "cover the same tasks"),
    ],
)
def test_samples_that_a_hub_would_refuse_are_not_written(project, tmp_path, change, rows, message):
    with pytest.raises(ProjectError, match=message):
        write(project, hubs.write_tasks(tmp_path, change), rows)
    assert [file.name for file in tmp_path.rglob("*.*")] == ["tasks.json"]


def test_the_hubs_metadata_schema_sets_the_names_and_fields(project, tmp_path, caplog):
    fields = {"team_abbr": {"maxLength": 3}, "model_abbr": {"maxLength": 5}, "model_id": {}, "license": {}}
    schema = {"properties": fields, "required": list(fields), "additionalProperties": False}
    (hubs.write_tasks(tmp_path) / "hub-config/model-metadata-schema.json").write_text(json.dumps(schema))
    write(project, tmp_path, export_rows().assign(model_id="ensemble"))
    written = yaml.safe_load((tmp_path / "model-metadata/lab-ensem.yml").read_text())
    assert written == {"team_abbr": "lab", "model_abbr": "ensem", "model_id": "lab-ensem"}
    assert "lab-ensem.yml: license." in caplog.text
    with pytest.raises(ProjectError, match='would both be "ensem"'):
        write(project, tmp_path, pd.concat(export_rows().assign(model_id=name) for name in ("ensemble", "ensembles")))
