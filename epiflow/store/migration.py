"""From format 1 to 2. Each step is one atomic write of the manifest, so a kill costs nothing."""

import logging
from typing import Any

from epiflow.errors import plural
from epiflow.project import Project
from epiflow.store.definitions import history_name, logged_project, target_definition
from epiflow.store.forecasts import Forecasts
from epiflow.store.observations import Observations
from epiflow.store.workspace import FORMAT, Workspace

log = logging.getLogger(__name__)


def list_files(workspace: Workspace) -> None:
    """Upgrade the manifest to format 2, which names the stored files."""
    if workspace.manifest()["format"] < FORMAT:
        files = sorted(workspace.root.glob("store/**/*.parquet"))
        with workspace.editing_manifest() as manifest:
            manifest["format"], manifest["files"] = FORMAT, {}
            for file in (file for file in files if file.parent.parent.name != "raw"):
                manifest["files"].setdefault(file.parent.relative_to(workspace.root).as_posix(), []).append(file.name)
        log.warning(
            f"{workspace.root} is upgraded to format {FORMAT}, which earlier versions of epiflow cannot open. "
            "Its manifest now lists the stored files, none of which has changed."
        )


def define_forecasts(workspace: Workspace, project: Project, target: Observations, forecasts: Forecasts) -> None:
    """Tie the forecasts of format 1 to a definition: that of their run's project in MLflow, or else today's if it fits.

    Their footers mark assumed dates for the target alone, so with covariates the other origins' are unknown.
    """
    found = {}
    guessed = 0
    forecasts.migrated = workspace.manifest().get("format_1_runs", {})
    for footer in forecasts.table.records:
        if "definition" in footer or footer["run"] in forecasts.migrated:
            continue
        made_by = logged_project(workspace, footer["run"])
        if not made_by and _could_have_made(project, target, forecasts, footer):
            made_by = project
            guessed += 1
        if made_by:
            histories = {name: history_name(name, signal) for name, signal in made_by.signals.items()}
            certain = [] if made_by.covariates else [day for days in footer["digests"].values() for day in days]
            assumed = {day: list[str]() for day in certain} | {day: [made_by.source] for day in footer["assumed"]}
            found[footer["run"]] = {"definition": target_definition(made_by, histories), "assumed": assumed}
    if found:
        with workspace.editing_manifest() as manifest:
            forecasts.migrated = manifest["format_1_runs"] = manifest.get("format_1_runs", {}) | found
        guess = f" For {guessed:,}, MLflow's record is not in the workspace, so today's definition is taken."
        log.warning(
            f"The forecasts of {plural(len(found), 'earlier run')} are now tied to their target's definition."
            f"{guess if guessed else ''} What they saw was not recorded, and is shown as unknown."
        )


def _could_have_made(project: Project, target: Observations, forecasts: Forecasts, footer: dict[str, Any]) -> bool:
    """Whether today's project fits the footer and the dates of a batch of format 1."""
    earlier = [record["signal"] for record in target.records if "format" not in record]
    if not earlier or earlier[-1].get("cumulative", False) != project.signal.cumulative:
        return False
    subject = project.target, project.calendar.days, forecasts.definition["derived"]
    if (footer["target"], footer["period"], footer.get("derived")) != subject:
        return False
    with forecasts.table.connect([footer["batch"]]) as connection:
        [(day,)] = connection.execute("SELECT min(date) FROM stored WHERE batch = ?", [footer["batch"]]).fetchall()
    return project.calendar.last_ended(day) == day
