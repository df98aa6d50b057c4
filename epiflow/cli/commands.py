"""The commands."""

import shlex
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

import epiflow
from epiflow.cli.options import (
    DEFAULT_PROJECT,
    Data,
    End,
    Members,
    ProjectFile,
    Start,
    Stored,
    Workers,
    WorkspaceDir,
    date_option,
    split,
)

if TYPE_CHECKING:
    from epiflow.project import Project

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


def _open(file: Path, data: Path | None, workspace: Path | None) -> "Project":
    from epiflow.cli.terminal import open_project

    return open_project(file, data, workspace)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"epiflow {epiflow.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    """Forecast an epidemic by region. Start with `epiflow demo`."""


@app.command()
def demo(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to write it.")] = Path("epiflow-demo"),
    workspace: WorkspaceDir = None,
    models: Members = None,
    workers: Workers = None,
) -> None:
    """Simulate an epidemic, then ingest, backfill and forecast it."""
    from epiflow.cli.tables import show, show_forecast, show_scores
    from epiflow.sources.simulated import RELEASES, write_demo

    file = write_demo(folder)
    project, members = _open(file, None, workspace), split(models)

    from epiflow.flows.runtime import prefect_server

    with prefect_server(project):
        show(epiflow.ingest(project), "Simulated signals")
        scores = epiflow.backfill(project, RELEASES[0], RELEASES[-3], every="vintage", models=members, workers=workers)
        show_scores(scores, project)
        print()
        show_forecast(epiflow.forecast(project, models=members, workers=workers), project)
    place = ["--project", str(file), *(["--workspace", str(workspace)] if workspace else [])]
    print(f"All of this is simulated. Browse its runs with `epiflow ui {shlex.join(place)}`.")


@app.command()
def ingest(
    project: ProjectFile = DEFAULT_PROJECT,
    data: Data = None,
    workspace: WorkspaceDir = None,
    allow_shorter: Annotated[
        bool, typer.Option("--allow-shorter", help="Accept a release that has lost much of its history.")
    ] = False,
) -> None:
    """Validate the source files and store what is new."""
    from epiflow.cli.tables import show

    loaded = _open(project, data, workspace)
    show(epiflow.ingest(loaded, allow_shorter=allow_shorter), "Signals")


@app.command()
def forecast(
    origin: Annotated[date | None, date_option("--origin", "Default: the latest day with new target data.")] = None,
    project: ProjectFile = DEFAULT_PROJECT,
    data: Data = None,
    workspace: WorkspaceDir = None,
    models: Members = None,
    workers: Workers = None,
) -> None:
    """Forecast from one origin."""
    from epiflow.cli.tables import show_forecast

    loaded = _open(project, data, workspace)
    show_forecast(epiflow.forecast(loaded, origin, models=split(models), workers=workers), loaded)


@app.command()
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
) -> None:
    """Forecast from past origins as a live run would have, and score the result."""
    if every not in (None, "vintage") and not str(every).isdecimal():
        raise typer.BadParameter(f'"{every}" is neither a number of days nor "vintage".', param_hint="--every")
    from epiflow.cli.tables import show_scores

    loaded = _open(project, data, workspace)
    step: int | Literal["vintage"] | None = "vintage" if every == "vintage" else int(every) if every else None
    scores = epiflow.backfill(loaded, start, end, every=step, models=split(models), workers=workers)
    show_scores(scores, loaded)


@app.command()
def evaluate(
    by: Annotated[str | None, typer.Option(metavar="A,B", help="Also split by region, horizon or origin.")] = None,
    against: Annotated[str | None, typer.Option(metavar="MODEL", help="Test each model's WIS against it.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write all scores as CSV.")] = None,
    start: Start = None,
    end: End = None,
    project: ProjectFile = DEFAULT_PROJECT,
    data: Data = None,
    workspace: WorkspaceDir = None,
    models: Stored = None,
) -> None:
    """Score the stored forecasts against the latest data."""
    from epiflow.cli.tables import show_scores
    from epiflow.outputs.exports import write_text

    loaded = _open(project, data, workspace)
    scores = epiflow.evaluate(loaded, by=split(by), against=against, models=split(models), start=start, end=end)
    if out:
        write_text(out, scores.to_csv(index=False))
    show_scores(scores, loaded)


@app.command()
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
    project: ProjectFile = DEFAULT_PROJECT,
    data: Data = None,
    workspace: WorkspaceDir = None,
    models: Stored = None,
) -> None:
    """Write the stored forecasts to a file."""
    loaded = _open(project, data, workspace)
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
    )
    print(f"Wrote {rows:,} rows to {out}")


@app.command()
def explain(
    region: Annotated[str | None, typer.Option(metavar="NAME", help="Default: the total, or the largest.")] = None,
    origin: Annotated[date | None, date_option("--origin", "Default: the latest day with new target data.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write the plots as one HTML file.")] = None,
    project: ProjectFile = DEFAULT_PROJECT,
    data: Data = None,
    workspace: WorkspaceDir = None,
    models: Annotated[str | None, typer.Option(metavar="A,B", help="Default: the four learners.")] = None,
    workers: Workers = None,
) -> None:
    """Show which inputs the learners rely on, by SHAP."""
    from epiflow.cli.tables import show

    loaded = _open(project, data, workspace)
    shares = epiflow.explain(loaded, origin, region=region, out=out, models=split(models), workers=workers)
    show(shares, "Each input's share of the mean absolute SHAP value", dict.fromkeys(shares, "{:.3f}"))
    print("The plots are " + (f"in {out}, and " if out else "") + "in the run's explanation.html: see `epiflow ui`.")


@app.command()
def study(
    name: Annotated[str, typer.Argument(metavar="NAME", help="spain-ensemble")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write results.csv and report.html.")],
    data: Annotated[Path, typer.Option(metavar="DIR", help="The folder with the study's data.")] = Path(),
    workspace: Annotated[Path | None, typer.Option(metavar="DIR", help="Default: workspace in --out.")] = None,
    workers: Workers = None,
) -> None:
    """Reproduce a paper, beside its published figures."""
    from epiflow.cli.tables import show
    from epiflow.cli.terminal import prepare_terminal

    prepare_terminal()
    results = epiflow.study(name, out, data=data, workspace=workspace, workers=workers)
    show(results.dropna(subset="published"), "Beside the published figures")
    print(f"Wrote {out / 'results.csv'} and {out / 'report.html'}")


@app.command()
def ui(
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port on 127.0.0.1.")] = 5000,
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
