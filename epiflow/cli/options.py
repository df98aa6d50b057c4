"""Options that several commands share."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from epiflow.project import Project


def _day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f'"{text}" is not a date such as 2021-10-31.') from None


def date_option(name: str, help: str) -> Any:
    return typer.Option(name, parser=_day, metavar="DATE", help=help)


def split(names: str | None) -> list[str] | None:
    return [name.strip() for name in (names or "").split(",") if name.strip()] or None


def open_project(file: Path, data: Path | None, workspace: Path | None) -> "Project":
    """Load a command's project, and only then the libraries."""
    from epiflow.cli.terminal import prepare_terminal
    from epiflow.project import load_project

    project = load_project(file, data=data, workspace=workspace)
    prepare_terminal()
    return project


DEFAULT_PROJECT = Path("epiflow.toml")

ProjectFile = Annotated[Path, typer.Option("--project", metavar="FILE", help="The project file.")]
Data = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Base of relative paths. Default: the project file's folder."),
]
WorkspaceDir = Annotated[
    Path | None,
    typer.Option("--workspace", metavar="DIR", help="Where epiflow writes. Default: NAME.workspace by NAME.toml."),
]
Members = Annotated[
    str | None,
    typer.Option("--models", metavar="A,B", help="The members to run: names or package.module:Class."),
]
Stored = Annotated[str | None, typer.Option("--models", metavar="A,B", help="Only these models and ensembles.")]
Workers = Annotated[int | None, typer.Option(metavar="N", min=1, help="Processes that train. Default: all cores.")]
Scheduler = Annotated[str | None, typer.Option(metavar="URL", help="Train on the Dask cluster with this scheduler.")]
Kind = Annotated[
    str | None, typer.Option(metavar="issued|backfilled", help="Only those. Default: the issued one, if there is one.")
]
AllowShorter = Annotated[
    bool, typer.Option("--allow-shorter", help="Accept a release that has lost much of its history.")
]
Port = Annotated[int, typer.Option(min=1, max=65535, help="The port on 127.0.0.1.")]
Start = Annotated[date | None, date_option("--from", "Only origins from this day on.")]
End = Annotated[date | None, date_option("--to", "Only origins up to this day.")]
