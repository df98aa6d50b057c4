"""Comparing runs in MLflow: their names, the saved views, and the real UI in a browser."""

import json
import re
import subprocess

import pytest

import epiflow
from epiflow.commands import results
from epiflow.store.workspace import Workspace
from epiflow.tracking.calls import Writer
from epiflow.tracking.history import latest_runs
from epiflow.tracking.queued_runs import open_experiment
from epiflow.tracking.views import save_overviews, saved_views
from tests.browser import Browser, chromium
from tests.diseases import WEEKS, write_project
from tests.helpers import free_port, mlflow_runs, running

pytestmark = pytest.mark.usefixtures("short_past", "pandas_checks", "no_logged_model")

DRAWS = True
VIEW = "mlflow.sharedViewState."
RECORD, TRIAL = "backfill 2023-08-05 to 08-12, damped-trend", "backfill 2023-08-19 to 08-26, trial naive"


@pytest.fixture(scope="module")
def project(new_project):
    """Two targets have a backfill, and one a trial after it. Then some of their forecasts are read."""
    folder = new_project().paths.data
    file = write_project(folder, ["flu", "rsv"])
    project = epiflow.load_project(file)
    epiflow.backfill(project, WEEKS[30].date(), WEEKS[31].date())
    epiflow.backfill(epiflow.load_project(file, target=["flu"]), WEEKS[32].date(), WEEKS[33].date(), models=["naive"])
    results.evaluate(project, models=["naive"], kind="record")
    results.export(project, folder / "a.csv", kind="record")
    results.export(project, folder / "b.csv", models=["ensemble"], outlook=True)
    open_experiment(Workspace(project.paths.workspace), project.name)
    return project


def untimed(name):
    return re.sub(r" \(\d+ \w+ \d\d:\d\d:\d\d\)$", "", name)


def test_no_two_runs_have_one_name_and_a_tag_has_the_short_one(project):
    client, runs = mlflow_runs(project)
    names = [untimed(run.info.run_name) for run in runs]
    assert len(set(names)) == len(names)
    assert {
        f"{RECORD}, flu + rsv",
        f"rsv {RECORD}",
        f"naive: rsv {RECORD}",
        f"{TRIAL}, flu",
        "evaluate 2023-08-05 to 08-12, record, naive, flu + rsv",
        "export b.csv 2023-08-05 to 08-26, outlook, ensemble, with trial naive, flu + rsv",
    } <= set(names)
    assert len(client.search_runs([runs[0].info.experiment_id], "tags.short_name = 'backfill'")) == 2
    listed = latest_runs(Workspace(project.paths.workspace), project)
    assert list(listed["command"]) == ["export", "export", "evaluate", "backfill", "backfill"]


def rows_of(project, key):
    """The runs of a saved view, in its order."""
    client, experiment, _ = open_experiment(Workspace(project.paths.workspace), project.name)
    view = json.loads(client.get_experiment(experiment).tags[VIEW + key])
    assert {"runsExpanded", "runsPinned", "runsHidden"} <= view.keys()  # which MLflow 3.10's UI cannot do without
    return client.search_runs([experiment], view["searchFilter"], order_by=[view["orderByKey"]])


def test_each_targets_scores_are_the_records_and_a_trial_has_its_own(project):
    titles = saved_views(open_experiment(Workspace(project.paths.workspace), project.name))
    assert {key: untimed(title) for key, title in titles.items()} == {
        "runs": "All runs",
        "leaderboard-flu": f"Scores: flu {RECORD}",
        "leaderboard-rsv": f"Scores: rsv {RECORD}",
        "trial-flu": f"Trial: flu {TRIAL}",
        "backfills": "Backfills, best first",
    }
    backfills = {run.info.run_id: run for run in rows_of(project, "backfills")}
    assert len(backfills) == 3
    for key in ("leaderboard-flu", "leaderboard-rsv", "trial-flu"):
        best = rows_of(project, key)[0].data
        backfill = backfills.pop(best.tags["mlflow.parentRunId"])
        assert titles[key].endswith(backfill.info.run_name)
        assert backfill.data.metrics["best_relative_wis"] == best.metrics["relative_wis"]
        assert backfill.data.metrics["best_skill"] == best.metrics["skill"]


def test_what_an_earlier_release_left_is_listed_and_a_users_view_stays(new_project):
    workspace = Workspace((project := new_project()).paths.workspace)
    client, key, _ = experiment = open_experiment(workspace, project.name)
    client.create_run(key, 0, {"mlflow.source.name": "epiflow"}, "backfill")
    edited = json.dumps({"name": "All runs", "createdAt": 1, "state": "{}"})
    for name, view in {"leaderboard": "{}", "backfills": "{}", "runs": edited, "a1b2": "deflate;eJw="}.items():
        client.set_experiment_tag(key, VIEW + name, view)
    save_overviews(experiment)
    assert list(saved_views(experiment).values()) == ["All runs", "The latest scores", "Backfills, best first"]
    assert client.get_experiment(key).tags[VIEW + "runs"] == edited
    assert list(latest_runs(workspace, project)["command"]) == ["backfill"]

    waiting = [
        ("create", {"run": "a", "name": "evaluate", "tags": {}, "parent": None, "time": 1}),
        ("view", {"run": "a", "name": "leaderboard", "metrics": ["wis"], "order": "wis", "params": []}),
    ]
    (writer := Writer(experiment, workspace.root)).make(waiting)
    assert writer.ids["a"] in client.get_experiment(key).tags[VIEW + "leaderboard"]


def test_the_ui_lists_the_views_and_keeps_the_scores_the_picture_and_the_details_in_sight(project):
    command = "epiflow", "ui", "--project", project.paths.file, "--port", free_port()
    with chromium() as driver, running(*command, stdout=subprocess.PIPE) as ui:
        browser = Browser(driver)
        browser.resize((1280, 800))
        driver.get((ui.stdout.readline() + ui.stdout.readline()).split()[-1])

        def open_view(title, *columns):
            browser.when_there("//*[@data-testid='saved-views-trigger']").click()
            browser.when_there(f"//*[@role='menuitem'][contains(., '{title}')]").click()
            for column in columns:
                browser.wait_to_see(f"//*[@role='columnheader'][@col-id='{column}']")

        open_view("Scores: rsv", "metrics.`relative_wis`")
        open_view("Backfills", "metrics.`relative_wis`", "tags.`best_model`")
        browser.when_there(f"//a[contains(., 'rsv {RECORD}')]").click()
        browser.when_there("//*[text()='Show more']").click()
        for width in (1280, 1920):
            browser.resize((width, 800))
            for part in ("//img[contains(@src, 'forecast')]", "//*[text()='About this run']"):
                browser.run("arguments[0].scrollIntoView({block: 'start'})", browser.when_there(part))
                browser.wait_to_see(part)
            assert not browser.value("[...document.querySelectorAll('*')].some(each => each.scrollLeft)")
