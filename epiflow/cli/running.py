"""Commands that bring data in and forecast."""

from datetime import date
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import epiflow
from epiflow.cli import options
from epiflow.cli.next_steps import show_next
from epiflow.cli.options import date_option, on_flow, on_project, split

if TYPE_CHECKING:
    from epiflow.project import Project

commands = typer.Typer()

_REPORT = "report", "a page to read or mail"


@commands.command()
def demo(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to write it.")] = Path("epiflow-demo"),
    workspace: options.WorkspaceDir = None,
    models: options.Members = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Simulate an epidemic, then ingest, backfill, forecast and report it."""
    from epiflow.cli.outlook import origin_of, show_forecast
    from epiflow.cli.tables import show, show_skill
    from epiflow.cli.terminal import for_flows
    from epiflow.onboarding.demo import RELEASES, write_demo

    file = write_demo(folder)
    project = options.open_project(file, None, workspace)
    project = project.model_copy(update={"members": split(models) or project.members})  # its own, and so no trial
    training: dict[str, Any] = {"models": split(models), "workers": workers, "scheduler": scheduler}

    with for_flows(project.paths.workspace):
        from epiflow.flows.runtime import prefect_server

        with prefect_server(project):
            show(epiflow.ingest(project), "Simulated signals")
            scores = epiflow.backfill(project, RELEASES[0], RELEASES[-2], every="vintage", **training)
            show_skill(scores, project, training["models"])
            show_forecast(project, origin_of(epiflow.forecast(project, **training)), training["models"])
            print(f"All of this is simulated. Open the report: {epiflow.report(project)}")
    show_next(project, ("ui", "these runs in MLflow"), ("bulletin", "one page to send on"))
    print("Or for your own data: epiflow init FILE")


@commands.command()
@on_project
def ingest(project: "Project", allow_shorter: options.AllowShorter = False) -> None:
    """Validate the source files and store what is new."""
    from epiflow.cli.tables import show
    from epiflow.cli.terminal import for_flows
    from epiflow.commands import unchanged

    if (signals := unchanged.ingest(project)) is None:
        with for_flows(project.paths.workspace):
            signals = epiflow.ingest(project, allow_shorter=allow_shorter)
    show(signals, "Signals")
    is_survey = project.each_target()[0].signal.survey
    show_next(project, ("estimate", "the prevalence") if is_survey else ("forecast", "a forecast"))


@commands.command()
@on_flow
def forecast(project: "Project", origin: options.Origin = None, **training: Any) -> None:
    """Forecast from one origin."""
    import pandas as pd

    from epiflow.cli.outlook import show_forecast
    from epiflow.cli.tables import by_target
    from epiflow.flows.forecasting import forecast_without_table

    days = forecast_without_table(project, origin, **training)
    backfill = []
    for each, _ in by_target(project, pd.DataFrame({"target": list(days)})):
        backfill += show_forecast(each, days[each.target], training["models"])
    show_next(project, *backfill[-1:], _REPORT, ("export --out forecasts.csv", "all the numbers"))


@commands.command()
@on_flow
def backfill(
    project: "Project",
    start: Annotated[date, date_option("--from", "The first origin.")],
    end: Annotated[date, date_option("--to", "The last origin.")],
    every: Annotated[
        str | None,
        typer.Option(metavar="STEP", help="Days, months as in 3m, or vintage for each release. Default: one period."),
    ] = None,
    **training: Any,
) -> None:
    """Forecast from past origins as a live run would have, and score the result."""
    from epiflow.cli.tables import by_target, show_skill

    step = int(every) if every and every.isdecimal() else every
    scores = epiflow.backfill(project, start, end, every=step, **training)
    for each, own in by_target(project, scores):
        show_skill(own, each, training["models"])
    show_next(project, ("evaluate", "all the scores"), _REPORT)


@commands.command()
@on_project
def refresh(project: "Project", allow_shorter: options.AllowShorter = False, **training: Any) -> None:
    """Download, ingest, forecast, score what has matured, and write the report."""
    from epiflow.cli.terminal import for_flows
    from epiflow.commands import unchanged

    done = None
    if not unchanged.refresh(project, training["models"]):
        with for_flows(project.paths.workspace):
            done = epiflow.refresh(project, allow_shorter=allow_shorter, **training)
    if done is None or done.forecasts.empty:
        print(f"Nothing new since the last refresh. Its report is {project.paths.report}")
        show_next(project, ("status", "the age of the data"))
        return
    from epiflow.cli.outlook import origin_of, show_forecast
    from epiflow.cli.tables import by_target, show_skill

    backfill = []
    for each, own in by_target(project, done.forecasts):
        backfill += show_forecast(each, origin_of(own), training["models"])
        scores = done.scores[done.scores["target"] == each.target] if project.targets else done.scores
        if scores["scored"].any():
            show_skill(scores, each, training["models"])
    print(f"Wrote {done.report}")
    if done.report == project.paths.report:
        note = ", with the note that is in [bulletin]" if project.bulletin.note else ""
        print(f"Wrote {project.paths.bulletin}{note}")
    show_next(project, *backfill[-1:], ("serve", "a refresh every morning"))


@commands.command()
@on_flow
def withdraw(
    project: "Project",
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why. The report and the bulletin show it.")],
    origin: Annotated[date | None, date_option("--origin", "Default: that of the latest issued forecast.")] = None,
    which: Annotated[
        str | None, typer.Option(metavar="first|last", help="If changed keys have issued a second from that day.")
    ] = None,
) -> None:
    """Withdraw an issued forecast, so that another can take its place."""
    print(f"The forecast from {epiflow.withdraw(project, origin, reason=reason, which=which)} is withdrawn.")
    print("A report that was written before still shows it.")
    show_next(project, ("refresh", "a forecast and a report in its place"))


@commands.command()
@on_project
def serve(project: "Project", port: options.Port = 4200, **training: Any) -> None:
    """Refresh now, and then on the project's schedule, until Ctrl-C."""
    from epiflow.cli.terminal import for_flows

    with for_flows():
        from epiflow.flows.serving import serve

        serve(project, port, partial(print, flush=True), **training)
