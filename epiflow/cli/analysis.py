"""Commands that look into a model or a paper."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

import epiflow
from epiflow.cli.options import (
    DEFAULT_PROJECT,
    Data,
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
def explain(
    region: Annotated[str | None, typer.Option(metavar="NAME", help="Default: the total, or the largest.")] = None,
    origin: Annotated[date | None, date_option("--origin", "Default: the latest day with new target data.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write the plots as one HTML file.")] = None,
    project: ProjectFile = DEFAULT_PROJECT,
    data: Data = None,
    workspace: WorkspaceDir = None,
    models: Annotated[str | None, typer.Option(metavar="A,B", help="Default: the four learners.")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Show which inputs the learners rely on, by SHAP."""
    from epiflow.cli.tables import show

    loaded = open_project(project, data, workspace)
    shares = epiflow.explain(
        loaded, origin, region=region, out=out, models=split(models), workers=workers, scheduler=scheduler
    )
    show(shares, "Each input's share of the mean absolute SHAP value", dict.fromkeys(shares, "{:.3f}"))
    print("The plots are " + (f"in {out}, and " if out else "") + "in the run's explanation.html: see `epiflow ui`.")


@commands.command()
def study(
    name: Annotated[str, typer.Argument(metavar="NAME", help="spain-ensemble")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write results.csv and report.html.")],
    data: Annotated[Path, typer.Option(metavar="DIR", help="The folder with the study's data.")] = Path(),
    workspace: Annotated[Path | None, typer.Option(metavar="DIR", help="Default: workspace in --out.")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Reproduce a paper, beside its published figures."""
    from epiflow.cli.tables import show
    from epiflow.cli.terminal import prepare_terminal

    prepare_terminal()
    results = epiflow.study(name, out, data=data, workspace=workspace, workers=workers, scheduler=scheduler)
    show(results.dropna(subset="published"), "Beside the published figures")
    print(f"Wrote {out / 'results.csv'} and {out / 'report.html'}")
