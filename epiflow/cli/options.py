"""Options that several commands share."""

from datetime import date
from pathlib import Path
from typing import Annotated, Any

import typer


def _day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f'"{text}" is not a date such as 2021-10-31.') from None


def date_option(name: str, help: str) -> Any:
    return typer.Option(name, parser=_day, metavar="DATE", help=help)


def split(names: str | None) -> list[str] | None:
    return [name.strip() for name in (names or "").split(",") if name.strip()] or None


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
Start = Annotated[date | None, date_option("--from", "Only origins from this day on.")]
End = Annotated[date | None, date_option("--to", "Only origins up to this day.")]
