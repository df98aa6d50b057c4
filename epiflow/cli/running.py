"""Commands that bring data in and forecast."""

import shlex
from datetime import date
from functools import partial
from pathlib import Path
from typing import Annotated, Literal

import typer

import epiflow
from epiflow.cli.options import (
    DEFAULT_PROJECT,
    AllowShorter,
    Data,
    Members,
    Port,
    ProjectFile,
    Scheduler,
    Workers,
    WorkspaceDir,
    date_option,
    open_project,
    split,
)

commands = typer.Typer()


@commands.command()
def demo(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to write it.")] = Path("epiflow-demo"),
    workspace: WorkspaceDir = None,
    models: Members = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Simulate an epidemic, then ingest, backfill, forecast and report it."""
    from epiflow.cli.tables import show, show_forecast, show_scores
    from epiflow.sources.simulated import RELEASES, write_demo

    file = write_demo(folder)
    project, members = open_project(file, None, workspace), split(models)

    from epiflow.flows.runtime import prefect_server

    with prefect_server(project):
        show(epiflow.ingest(project), "Simulated signals")
        scores = epiflow.backfill(
            project, RELEASES[0], RELEASES[-3], every="vintage", models=members, workers=workers, scheduler=scheduler
        )
        show_scores(scores, project)
        print()
        show_forecast(epiflow.forecast(project, models=members, workers=workers, scheduler=scheduler), project)
        print(f"\nOpen the report: {epiflow.report(project)}")
    place = ["--project", str(file), *(["--workspace", str(workspace)] if workspace else [])]
    print(f"All of this is simulated. Browse its runs with `epiflow ui {shlex.join(place)}`.")


@commands.command()
def init(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A table of values by date.")],
    region: Annotated[str | None, typer.Option(metavar="COLUMN", help="The regions' column.")] = None,
    day: Annotated[
        str | None, typer.Option("--date", metavar="COLUMN", help="The dates' column, or year+week.")
    ] = None,
    value: Annotated[str | None, typer.Option(metavar="COLUMN", help="The column to forecast.")] = None,
    date_format: Annotated[str | None, typer.Option(metavar="FORMAT", help="Such as %d/%m/%Y, or iso-week.")] = None,
    decimal: Annotated[str | None, typer.Option(metavar="MARK", help="The decimal mark: . or ,")] = None,
    timezone: Annotated[str | None, typer.Option(metavar="ZONE", help="In which timestamps become days.")] = None,
    inside: Annotated[str | None, typer.Option(metavar="NAME", help="The sheet, or the file in a zip.")] = None,
    project: ProjectFile = DEFAULT_PROJECT,
) -> None:
    """Write a project file for a data file, and show what was understood."""
    from epiflow.cli.terminal import show_messages
    from epiflow.outputs.project_file import understood, write_project
    from epiflow.sources.first_project import guess_project

    show_messages()
    keys = {"date_format": date_format, "decimal": decimal, "timezone": timezone, "inside": inside}
    write_project(guess := guess_project(file, region, day, value, **keys), project)
    for title, text in understood(guess).items():
        print(f"{title:<14}{text}")
    place = "" if project == DEFAULT_PROJECT else f" --project {shlex.quote(str(project))}"
    print(f"\nWrote {project}. Correct there what is wrong above, then run `epiflow forecast{place}`.")


@commands.command()
def ingest(
    project: ProjectFile = DEFAULT_PROJECT,
    data: Data = None,
    workspace: WorkspaceDir = None,
    allow_shorter: AllowShorter = False,
) -> None:
    """Validate the source files and store what is new."""
    from epiflow.cli.tables import show

    loaded = open_project(project, data, workspace)
    show(epiflow.ingest(loaded, allow_shorter=allow_shorter), "Signals")


@commands.command()
def forecast(
    origin: Annotated[date | None, date_option("--origin", "Default: the latest day with new target data.")] = None,
    project: ProjectFile = DEFAULT_PROJECT,
    data: Data = None,
    workspace: WorkspaceDir = None,
    models: Members = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Forecast from one origin."""
    from epiflow.cli.tables import show_forecast

    loaded = open_project(project, data, workspace)
    show_forecast(epiflow.forecast(loaded, origin, models=split(models), workers=workers, scheduler=scheduler), loaded)


@commands.command()
def backfill(
    start: Annotated[date, date_option("--from", "The first origin.")],
    end: Annotated[date, date_option("--to", "The last origin.")],
    every: Annotated[
        str | None,
        typer.Option(metavar="DAYS|vintage", help="The step between origins. Default: one period."),
    ] = None,
    project: ProjectFile = DEFAULT_PROJECT,
    data: Data = None,
    workspace: WorkspaceDir = None,
    models: Members = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Forecast from past origins as a live run would have, and score the result."""
    if every not in (None, "vintage") and not str(every).isdecimal():
        raise typer.BadParameter(f'"{every}" is neither a number of days nor "vintage".', param_hint="--every")
    from epiflow.cli.tables import show_scores

    loaded = open_project(project, data, workspace)
    step: int | Literal["vintage"] | None = "vintage" if every == "vintage" else int(every) if every else None
    scores = epiflow.backfill(
        loaded, start, end, every=step, models=split(models), workers=workers, scheduler=scheduler
    )
    show_scores(scores, loaded)


@commands.command()
def refresh(
    project: ProjectFile = DEFAULT_PROJECT,
    data: Data = None,
    workspace: WorkspaceDir = None,
    allow_shorter: AllowShorter = False,
    models: Members = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Download, ingest, forecast, score what has matured, and write the report."""
    from epiflow.cli.tables import show_forecast, show_scores

    loaded = open_project(project, data, workspace)
    done = epiflow.refresh(
        loaded, allow_shorter=allow_shorter, models=split(models), workers=workers, scheduler=scheduler
    )
    if done.forecasts.empty:
        print(f"Nothing new since the last refresh. Its report is {done.report}")
        return
    if done.scores["scored"].any():
        show_scores(done.scores, loaded)
        print()
    show_forecast(done.forecasts, loaded)
    print(f"Wrote {done.report}")


@commands.command()
def serve(
    port: Port = 4200,
    project: ProjectFile = DEFAULT_PROJECT,
    data: Data = None,
    workspace: WorkspaceDir = None,
    models: Members = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Refresh now, and then on the project's schedule, until Ctrl-C."""
    loaded = open_project(project, data, workspace)

    from epiflow.flows.serving import serve

    serve(loaded, port, partial(print, flush=True), models=split(models), workers=workers, scheduler=scheduler)
