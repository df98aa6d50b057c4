"""Workspaces of the first release."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import epiflow
from epiflow.commands.exports import Content, export_table
from epiflow.commands.inputs import load_truth
from epiflow.commands.pages import write_report
from epiflow.commands.report import gather_facts
from epiflow.commands.scoring import score_recent
from epiflow.store.catalogue import Selection
from tests.helpers import ROOT, store_of, stored_files


@pytest.fixture
def project(tmp_path):
    folder = shutil.copytree(ROOT / "tests/format-1", tmp_path / "project")
    return epiflow.load_project(folder / "simulated.toml", workspace=folder / "workspace")


def values(project):
    return export_table(store_of(project), Selection())["value"].to_pylist()


def expected():
    return pytest.approx(list(pd.read_csv(ROOT / "tests/format-1/forecasts.csv.gz")["value"]), rel=1e-12)


def with_keys(project, **keys):
    return project.model_copy(update={"signals": {"cases": project.signal.model_copy(update=keys)}})


def test_a_migration_that_is_killed_before_any_write_is_finished_by_the_next(project, monkeypatch, caplog):
    before, replace = stored_files(project), Path.replace
    for allowed in (0, 1):
        writes = iter([replace] * allowed)
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(Path, "replace", lambda *paths, left=writes: next(left, interrupt)(*paths))
            store_of(project)
    assert values(project) == expected()
    assert stored_files(project) == before
    assert "upgraded to format 2" in caplog.text
    assert "3 earlier runs are now tied" in caplog.text
    caplog.clear()
    store_of(project)
    assert not caplog.text


def interrupt(*_):
    raise KeyboardInterrupt


def test_what_an_old_forecast_saw_is_shown_as_unknown(project, tmp_path):
    store = store_of(project)
    truth = load_truth(store)
    facts = gather_facts(store, Selection(), truth, score_recent(store, truth), "run")
    page = write_report([store], {store.project.target: facts}, tmp_path / "report.html")
    assert "the probability of a rise is unknown" in page
    assert "No gap was filled" not in page


def test_old_forecasts_give_paths_and_say_that_they_have_no_nowcasts(project, caplog):
    rows = export_table(store_of(project), Selection(["ensemble"]), Content(5, nowcasts=True)).to_pandas()
    paths = rows.query("output_type == 'sample'").pivot(
        index=["origin_date", "horizon", "output_type_id"], columns="location", values="value"
    )
    assert list(paths.pop(project.total)) == pytest.approx(list(paths.sum(axis=1)))
    assert rows["horizon"].min() == 1
    assert "stored without nowcasts" in caplog.text


@pytest.mark.parametrize("keys", [{"value": "deaths"}, {"cumulative": True}], ids=str)
def test_old_forecasts_do_not_pass_to_another_definition_that_opens_the_workspace_first(project, keys):
    assert store_of(with_keys(project, **keys)).forecasts.catalogue().empty
    assert values(project) == expected()


def test_an_old_forecast_has_the_definition_that_its_run_logged(project):
    other = with_keys(project, cumulative=True)
    logged = project.paths.workspace / "mlflow/artifacts/5486549363e34a9ea713932a40bf105d/artifacts/project.json"
    logged.parent.mkdir(parents=True)
    logged.write_text(json.dumps(other.model_dump(mode="json")))
    days = [sorted({day.day for day in store_of(each).forecasts.catalogue()["origin"]}) for each in (project, other)]
    assert days == [[8, 9, 10], [11, 12]]


def test_a_forecast_file_that_returns_after_its_number_was_used_again_is_kept(project, tmp_path):
    newest = max(project.paths.workspace.glob("store/forecasts/*"))
    moved, table = newest.rename(tmp_path / newest.name), store_of(project).forecasts.table
    table.append(table.schema.empty_table(), {"run": "other", "target": "deaths", "definition": {}})
    moved.rename(newest)
    store_of(project).compact()
    assert values(project) == expected()
    assert [record["batch"] for record in store_of(project).forecasts.table.records] == [1, 2, 3, 4]
