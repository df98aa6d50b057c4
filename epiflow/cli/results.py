"""Commands that show what is stored."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from epiflow.cli import options
from epiflow.cli.next_steps import as_typed, show_next
from epiflow.cli.options import date_option, on_project, on_tracked, split

if TYPE_CHECKING:
    from epiflow.project import Project

commands = typer.Typer()

HubTarget = Annotated[str | None, typer.Option(metavar="NAME", help="The hub's name for the target.")]


@commands.command()
@on_tracked
def evaluate(
    project: "Project",
    by: Annotated[
        str | None, typer.Option(metavar="A,B", help="Also split by region, horizon, origin or kind.")
    ] = None,
    against: Annotated[str | None, typer.Option(metavar="MODEL", help="Test each model's WIS against it.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write all scores: .csv or .xlsx.")] = None,
    hub: Annotated[Path | None, typer.Option(metavar="FOLDER", help="Rank them among this hub's teams.")] = None,
    hub_target: HubTarget = None,
    nowcasts: Annotated[bool, typer.Option("--nowcasts", help="Score the nowcasts instead.")] = False,
    season: Annotated[bool, typer.Option("--season", help="Score the peak, onset and total instead.")] = False,
    trends: Annotated[bool, typer.Option("--trends", help="Score the trends instead.")] = False,
    thresholds: Annotated[bool, typer.Option("--thresholds", help="Count warnings and false alarms instead.")] = False,
    start: options.Start = None,
    end: options.End = None,
    kind: options.Kind = None,
    models: options.Stored = None,
) -> None:
    """Score the stored forecasts against the latest data."""
    from epiflow.cli.tables import by_target, show_record, show_scores
    from epiflow.commands import results
    from epiflow.hubs.hub_folder import Hub
    from epiflow.table_files import write_table

    scores = results.evaluate(
        project,
        by=split(by),
        against=against,
        models=models,
        start=start,
        end=end,
        kind=kind,
        hub=hub,
        nowcasts=nowcasts,
        season=season,
        trends=trends,
        thresholds=thresholds,
        hub_target=hub_target,
    )
    if out:
        write_table(scores, out)
    teams = Hub(hub).models() if hub else []
    is_summary = season or trends or thresholds
    for each, own in by_target(project, scores):
        if is_summary:
            show_record(own, teams)
        else:
            show_scores(own, each, teams)
    split_up = [] if by or hub or nowcasts or is_summary else [("evaluate --by horizon", "scores by horizon")]
    show_next(project, *split_up, ("ui", "all runs in MLflow"))


@commands.command()
@on_project
def export(
    project: "Project",
    out: Annotated[Path, typer.Option(metavar="PATH", help="The file to write, or the hub's folder.")],
    format: Annotated[
        str | None, typer.Option(metavar="NAME", help="csv, xlsx, parquet or hubverse. Default: by the file's name.")
    ] = None,
    samples: Annotated[int | None, typer.Option(metavar="N", min=1, help="Add N joint sample paths.")] = None,
    nowcasts: Annotated[bool, typer.Option("--nowcasts", help="Add recent periods, as horizons 0, -1, ...")] = False,
    thresholds: Annotated[bool, typer.Option("--thresholds", help="Write the chance of passing each instead.")] = False,
    outlook: Annotated[bool, typer.Option("--outlook", help="Write the report's main figures instead.")] = False,
    season: Annotated[bool, typer.Option("--season", help="Write the peak, onset and total instead.")] = False,
    trends: Annotated[bool, typer.Option("--trends", help="Write the chances of five trends instead.")] = False,
    tasks: Annotated[Path | None, typer.Option(metavar="FILE", help="A hub's tasks.json, to conform to.")] = None,
    team: Annotated[str | None, typer.Option(metavar="NAME", help="Your team in the hub. Default: epiflow.")] = None,
    hub_target: HubTarget = None,
    start: options.Start = None,
    end: options.End = None,
    kind: options.Kind = None,
    models: options.Stored = None,
) -> None:
    """Write the stored forecasts to a file."""
    from epiflow.commands import results

    rows = results.export(
        project,
        out,
        format=format,
        samples=samples,
        nowcasts=nowcasts,
        thresholds=thresholds,
        outlook=outlook,
        season=season,
        trends=trends,
        tasks=tasks,
        team=team,
        hub_target=hub_target,
        models=models,
        start=start,
        end=end,
        kind=kind,
    )
    print(f"Wrote {rows:,} rows to {out}")
    if format == "hubverse" and (out / "hub-config").is_dir():
        show_next(project, (f"evaluate --hub {as_typed([str(out)])}", "your rank among the hub's teams"))
    else:
        show_next(project, ("refresh", "a forecast from newer data"))


@commands.command()
@on_tracked
def report(
    project: "Project",
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Default: report.html in the workspace.")] = None,
    origin: Annotated[date | None, date_option("--origin", "Default: that of the latest forecast.")] = None,
) -> None:
    """Write the latest forecast and its track record as one HTML file."""
    from epiflow.commands import pages

    print(f"Wrote {pages.report(project, out, origin=origin)}")
    show_next(project, ("bulletin", "one page to send on"), ("refresh", "a forecast and a report from newer data"))


@commands.command()
@on_tracked
def bulletin(
    project: "Project",
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Default: bulletin.html in the workspace.")] = None,
    origin: Annotated[date | None, date_option("--origin", "Default: that of the latest forecast.")] = None,
    send: Annotated[bool, typer.Option("--send", help="Also send it to the address in [notify].")] = False,
) -> None:
    """Write the latest forecast on one page, to print or mail to those who decide."""
    from epiflow.commands import pages

    print(f"Wrote {pages.bulletin(project, out, origin=origin, send=send)}{', and sent it' if send else ''}")
    show_next(project, ("report", "every region, and the evidence"))


@commands.command()
@on_project
def status(project: "Project") -> None:
    """Show the stored signals, their freshness, and the latest runs."""
    from epiflow.cli.tables import show_status

    show_status(project)
    show_next(project, ("refresh", "a forecast and a report from the latest data"))


@commands.command()
@on_project
def ui(project: "Project", port: options.Port = 5000) -> None:
    """Browse the workspace's runs in MLflow, until Ctrl-C."""
    from epiflow.tracking.ui import serve_ui

    with serve_ui(project, port) as (pages, wait):
        for title, address in pages.items():
            print(f"{title}:\n  {address}")
        print("Press Ctrl-C to stop MLflow.", flush=True)
        wait()
