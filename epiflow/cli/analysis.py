"""Commands that look into a model or a paper."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import epiflow
from epiflow.cli import options
from epiflow.cli.next_steps import as_typed, show_next
from epiflow.cli.options import date_option, on_flow
from epiflow.studies import STUDIES, project_file

if TYPE_CHECKING:
    from epiflow.project import Project

commands = typer.Typer()
_GAIN_FORMATS = {"gain": "{:.1%}", "log_gain": "{:.1%}", "helped": "{:.1%}", "wis": "{:.4g}", "wis_without": "{:.4g}"}
_MOST_ROWS = 60  # of a scenario, in the terminal
_EXPLAINED = 'Default: the four learners. "default" explains the ensemble.'


@commands.command()
@on_flow
def explain(
    project: "Project",
    region: Annotated[str | None, typer.Option(metavar="NAME", help="Default: the total, or the largest.")] = None,
    origin: options.Origin = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write the plots as one HTML file.")] = None,
    models: Annotated[Any, typer.Option(metavar="A,B", parser=str, help=_EXPLAINED)] = None,
    **training: Any,
) -> None:
    """Show which inputs the learners rely on, or what each gained the ensemble."""
    from epiflow.cli.tables import show

    shares = epiflow.explain(project, origin, region=region, out=out, models=models, **training)
    steps = [("ui", "the plots, in the run's explanation.html")]
    if "gain" in shares:
        show(shares, "The share of the ensemble's WIS that each input saved, out of sample", _GAIN_FORMATS)
    else:
        show(shares, "Each input's share of the mean absolute SHAP value", dict.fromkeys(shares, "{:.3f}"))
        steps += [("report", "a report with these shares"), ("explain --models default", "what the ensemble relies on")]
    if out:
        print(f"Wrote {_pages(out, shares)}")
    show_next(project, *steps)


def _pages(out: Path, table: Any) -> str:
    """The files that were written for the targets in the table."""
    from epiflow.flows.analysis import page_for_target

    targets = table["target"].unique() if "target" in table else []
    return ", ".join(str(page_for_target(out, target)) for target in targets) if len(targets) > 1 else str(out)


def _fraction(text: str) -> float:
    try:
        return float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        raise typer.BadParameter(f'"{text}" is neither like 10% nor like 0.1.') from None


@commands.command()
@on_flow
def whatif(
    project: "Project",
    region: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Where; may be repeated. Default: all.")
    ] = None,
    grow: Annotated[float | None, typer.Option(parser=_fraction, metavar="10%", help="It grows so much a day.")] = None,
    scale: Annotated[float | None, typer.Option(metavar="X", help="Or it is so many times what it was.")] = None,
    days: Annotated[int, typer.Option(metavar="N", help="Over so many last days.")] = 14,
    covariate: Annotated[str | None, typer.Option(metavar="NAME", help="What changes. Default: the target.")] = None,
    origin: options.Origin = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="HTML. Default: whatif.html in the workspace.")
    ] = None,
    **training: Any,
) -> None:
    """Forecast from another recent history, as a ratio to the unchanged forecast."""
    from epiflow.cli.tables import by_target, show
    from epiflow.reports.whatif import CAVEAT, last_horizon

    out = out or project.paths.workspace / "whatif.html"
    table = epiflow.whatif(
        project, origin, regions=region, covariate=covariate, grow=grow, scale=scale, days=days, out=out, **training
    )
    for _, own in by_target(project, table):
        show(last_horizon(own).head(_MOST_ROWS), "The changed forecast over the unchanged one, with its 95% interval")
    print(f"{CAVEAT}\nWrote {_pages(out, table)}")
    show_next(project, ("ui", "this scenario beside earlier ones"))


@commands.command()
@on_flow
def estimate(
    project: "Project",
    stacker: Annotated[str, typer.Option(metavar="NAME", help="linear, beta, genetic or network.")] = "linear",
    aggregation: Annotated[
        str, typer.Option(metavar="NAME", help="two-rounds, non-cumulative or cumulative.")
    ] = "two-rounds",
    origin: Annotated[date | None, date_option("--origin", "The last day. Default: the latest with data.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write all estimates: .csv or .xlsx.")] = None,
) -> None:
    """Estimate prevalence at a survey's rounds and since the last, from daily signals."""
    from epiflow.cli.tables import show
    from epiflow.reports.estimates import latest_estimates
    from epiflow.table_files import write_table

    table = epiflow.estimate(project, origin, stacker=stacker, aggregation=aggregation)
    if out:
        write_table(table, out)
    latest = latest_estimates(table)
    show(latest, "Prevalence, with its 95% interval", dict.fromkeys(latest, "{:.1%}"))
    print(table.attrs["formula"])
    if out:
        print(f"Wrote {out}")
    show_next(project, ("ui", "the plots, in the run's estimates.html"))


@commands.command()
def study(
    name: Annotated[str, typer.Argument(metavar="NAME", help=", ".join(STUDIES))],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write results.csv and report.html.")],
    data: Annotated[Path, typer.Option(metavar="DIR", help="The folder with the study's data.")] = Path(),
    workspace: Annotated[Path | None, typer.Option(metavar="DIR", help="Default: workspace in --out.")] = None,
    seeds: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Repeats of what is random. Default: a few.")
    ] = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Reproduce a paper, beside its published figures."""
    from epiflow.cli.tables import show
    from epiflow.cli.terminal import for_flows

    with for_flows():
        results = epiflow.study(
            name, out, data=data, workspace=workspace, seeds=seeds, workers=workers, scheduler=scheduler
        )
    show(results.dropna(subset="published"), "Beside the published figures")
    print(f"Wrote {out / 'results.csv'} and {out / 'report.html'}")
    place = as_typed(["--project", str(project_file(name)), "--workspace", str(workspace or out / "workspace")])
    show_next(None, (f"ui {place}", "its experiments in MLflow"))
