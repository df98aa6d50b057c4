"""Commands that show what is stored."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

import epiflow
from epiflow.cli.options import (
    DEFAULT_PROJECT,
    Data,
    End,
    Kind,
    Port,
    ProjectFile,
    Start,
    Stored,
    WorkspaceDir,
    date_option,
    open_project,
    split,
)

commands = typer.Typer()


@commands.command()
def evaluate(
    by: Annotated[
        str | None, typer.Option(metavar="A,B", help="Also split by region, horizon, origin or kind.")
    ] = None,
    against: Annotated[str | None, typer.Option(metavar="MODEL", help="Test each model's WIS against it.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write all scores as CSV.")] = None,
    start: Start = None,
    end: End = None,
    kind: Kind = None,
    project: ProjectFile = DEFAULT_PROJECT,
    data: Data = None,
    workspace: WorkspaceDir = None,
    models: Stored = None,
) -> None:
    """Score the stored forecasts against the latest data."""
    from epiflow.cli.tables import show_scores
    from epiflow.outputs.exports import csv_text, write_text

    loaded = open_project(project, data, workspace)
    scores = epiflow.evaluate(
        loaded, by=split(by), against=against, models=split(models), start=start, end=end, kind=kind
    )
    if out:
        write_text(out, csv_text(scores))
    show_scores(scores, loaded)


@commands.command()
def export(
    out: Annotated[Path, typer.Option(metavar="PATH", help="The file to write, or the hub's folder.")],
    format: Annotated[
        str | None, typer.Option(metavar="NAME", help="csv, parquet or hubverse. Default: by the file's name.")
    ] = None,
    tasks: Annotated[Path | None, typer.Option(metavar="FILE", help="A hub's tasks.json, to conform to.")] = None,
    team: Annotated[str | None, typer.Option(metavar="NAME", help="Your team in the hub. Default: epiflow.")] = None,
    hub_target: Annotated[str | None, typer.Option(metavar="NAME", help="The hub's name for the target.")] = None,
    start: Start = None,
    end: End = None,
    kind: Kind = None,
    project: ProjectFile = DEFAULT_PROJECT,
    data: Data = None,
    workspace: WorkspaceDir = None,
    models: Stored = None,
) -> None:
    """Write the stored forecasts to a file."""
    loaded = open_project(project, data, workspace)
    rows = epiflow.export(
        loaded,
        out,
        format=format,
        tasks=tasks,
        team=team,
        hub_target=hub_target,
        models=split(models),
        start=start,
        end=end,
        kind=kind,
    )
    print(f"Wrote {rows:,} rows to {out}")


@commands.command()
def report(
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Default: report.html in the workspace.")] = None,
    origin: Annotated[date | None, date_option("--origin", "Default: that of the latest forecast.")] = None,
    project: ProjectFile = DEFAULT_PROJECT,
    data: Data = None,
    workspace: WorkspaceDir = None,
) -> None:
    """Write the latest forecast and its track record as one HTML file."""
    loaded = open_project(project, data, workspace)
    print(f"Wrote {epiflow.report(loaded, out, origin=origin)}")


@commands.command()
def status(project: ProjectFile = DEFAULT_PROJECT, data: Data = None, workspace: WorkspaceDir = None) -> None:
    """Show the stored signals, their freshness, and the latest runs."""
    from epiflow.cli.tables import show_status

    show_status(epiflow.load_project(project, data=data, workspace=workspace))


@commands.command()
def ui(
    port: Port = 5000,
    project: ProjectFile = DEFAULT_PROJECT,
    data: Data = None,
    workspace: WorkspaceDir = None,
) -> None:
    """Browse the workspace's runs in MLflow, until Ctrl-C."""
    from epiflow.outputs.ui import serve_ui

    with serve_ui(epiflow.load_project(project, data=data, workspace=workspace), port) as (pages, wait):
        for title, address in pages.items():
            print(f"{title}:\n  {address}")
        print("Press Ctrl-C to stop MLflow.", flush=True)
        wait()
