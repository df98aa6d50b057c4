"""Options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from contextlib import ExitStack
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from epiflow.files import workspace_of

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


def open_project(file: Path, data: Path | None, workspace: Path | None, target: str | None = None) -> "Project":
    from epiflow.cli.terminal import prepare_terminal
    from epiflow.project import load_project

    prepare_terminal()
    return load_project(file, data=data, workspace=workspace, target=split(target))


def on_project(
    function: Callable[..., None], beside: Literal["prefect", "mlflow"] | None = None
) -> Callable[..., None]:
    """Give a command --project, --data, --workspace and --target, and the loaded project as its first argument.

    One that takes `**training` also gets those of --models, --workers and --scheduler that it does not have.
    `beside` is what starts at once in a process of its own: a server for its flow, or MLflow for its waiting run.
    """

    @functools.wraps(function)
    def command(project: Path, data: Path | None, workspace: Path | None, target: str | None, **options: Any) -> None:
        from epiflow.cli.terminal import for_flows, server_loading
        from epiflow.tracking.mlflow_process import recording_at_the_end

        models = {"models": split(options["models"])} if "models" in options else {}
        with ExitStack() as stack:
            name_workspace = stack.enter_context(recording_at_the_end()) if beside == "mlflow" else lambda _: None
            folder = workspace_of(project, workspace) if beside == "prefect" and project.is_file() else None
            if folder and (folder / "store").exists():
                stack.enter_context(server_loading(folder))
            loaded = open_project(project, data, workspace, target)
            name_workspace(loaded.paths.workspace)
            if beside == "prefect":
                stack.enter_context(for_flows(loaded.paths.workspace))
            function(loaded, **options | models)

    _, *own = inspect.signature(function).parameters.values()
    shared: dict[str, Any] = {"project": ProjectFile, "data": Data, "workspace": WorkspaceDir, "target": Targets}
    if own and own[-1].name == "training":
        own = own[:-1]
        shared = shared | {"models": Members, "workers": Workers, "scheduler": Scheduler}
    for name in (name for name in shared if name not in [each.name for each in own]):
        default = DEFAULT_PROJECT if name == "project" else None
        own.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=shared[name]))
    command.__signature__ = inspect.Signature(own)  # type: ignore[attr-defined]
    command.__annotations__ = {each.name: each.annotation for each in own}
    return command


on_flow = functools.partial(on_project, beside="prefect")
on_tracked = functools.partial(on_project, beside="mlflow")

DEFAULT_PROJECT = Path("epiflow.toml")

ProjectFile = Annotated[Path, typer.Option("--project", metavar="FILE", help="The project file.")]
Data = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Base of relative paths. Default: the project file's folder.")
]
WorkspaceDir = Annotated[
    Path | None,
    typer.Option("--workspace", metavar="DIR", help="Where epiflow writes. Default: NAME.workspace by NAME.toml."),
]
Targets = Annotated[str | None, typer.Option("--target", metavar="A,B", help="Only these targets. Default: all.")]
Members = Annotated[str | None, typer.Option(metavar="A,B", help="The members to run: names or package.module:Class.")]
Stored = Annotated[Any, typer.Option(metavar="A,B", parser=str, help="Only these models and ensembles.")]
Workers = Annotated[int | None, typer.Option(metavar="N", min=1, help="Processes that train. Default: all cores.")]
Scheduler = Annotated[str | None, typer.Option(metavar="URL", help="Train on the Dask cluster with this scheduler.")]
Kind = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="Only the issued, backfilled, record, trial or withdrawn. Default: the issued, or the latest.",
    ),
]
AllowShorter = Annotated[
    bool, typer.Option("--allow-shorter", help="Accept a release that has lost much of its history.")
]
Port = Annotated[int, typer.Option(min=1, max=65535, help="The port on 127.0.0.1.")]
Origin = Annotated[date | None, date_option("--origin", "Default: the latest day with new target data.")]
Start = Annotated[date | None, date_option("--from", "Only origins from this day on.")]
End = Annotated[date | None, date_option("--to", "Only origins up to this day.")]
