"""The flows that a Prefect deployment runs. Their parameters are plain, and each run reads the project file anew."""

import logging
from datetime import date

from prefect import flow, get_run_logger

from epiflow.commands.notifications import notifying_of_failure
from epiflow.flows import forecasting, refreshing
from epiflow.network import trust_the_system
from epiflow.project import load_project


def _prepare() -> None:
    """Set up certificates and logging: a deployment's run has a process of its own."""
    trust_the_system()
    logging.getLogger("epiflow").setLevel(logging.INFO)
    logging.getLogger("prefect.task_runs").setLevel(logging.WARNING)


@flow(name="epiflow-refresh", persist_result=False)
def refresh(
    project: str = "epiflow.toml",
    data: str | None = None,
    workspace: str | None = None,
    models: list[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    target: list[str] | None = None,
) -> None:
    """Download, ingest, forecast, score what has matured, and write the report."""
    _prepare()
    loaded = load_project(project, data=data, workspace=workspace, target=target)
    with notifying_of_failure(loaded, models):
        done = refreshing.refresh.fn(loaded, models=models, workers=workers, scheduler=scheduler)
    get_run_logger().info("Nothing new." if done.forecasts.empty else f"Wrote {done.report}")


@flow(name="epiflow-backfill", persist_result=False)
def backfill(
    start: date,
    end: date,
    every: int | str | None = None,
    project: str = "epiflow.toml",
    data: str | None = None,
    workspace: str | None = None,
    models: list[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    target: list[str] | None = None,
) -> None:
    """Forecast from past origins as a live run would have, and score the result."""
    _prepare()
    loaded = load_project(project, data=data, workspace=workspace, target=target)
    scores = forecasting.backfill.fn(
        loaded, start, end, every=every, models=models, workers=workers, scheduler=scheduler
    )
    shown = scores.filter(["target", "scope", "model", "wis", "mape", "coverage_95"])
    get_run_logger().info(shown.to_string(index=False))
