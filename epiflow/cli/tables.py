"""Results as tables on standard output."""

import shutil
import sys
import textwrap
from collections.abc import Collection, Iterator, Mapping, Sequence

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table

from epiflow.errors import plural
from epiflow.evaluation.summary import COUNTS, DIFFERENCE, GROUPINGS, METRICS, headline_scope, ranked
from epiflow.evaluation.track_record import BASELINES, skill_of
from epiflow.models.ensembles.combinations import ENSEMBLES
from epiflow.models.registry import BASELINE
from epiflow.project import Project
from epiflow.reports.numbers import format_cell
from epiflow.reports.outlook import skill_in_words

_WIDEST_TEXT = 110
_OURS = "*"  # after the name of a model of the project's, among a hub's teams
_FORMATS = {"rank": "{:.0f}", "mpe": "{:+.3f}", "skill": "{:+.3f}", "coverage_50": "{:.0%}", "coverage_95": "{:.0%}"}
_HEADINGS = {name: name.upper() for name in ("wis", "mape", "rmse", "mae", "mpe")} | {
    "brier": "Brier",
    "relative_wis": "rel. WIS",
    "coverage_50": "in 50%",
    "coverage_95": "in 95%",
    "wis_difference": "WIS difference",
    "difference_low": "95% from",
    "difference_high": "to",
}


def say(text: str) -> None:
    """Print a paragraph, wrapped to the terminal."""
    width = min(shutil.get_terminal_size((_WIDEST_TEXT, 0)).columns, _WIDEST_TEXT)
    print(textwrap.fill(text, width, break_on_hyphens=False, break_long_words=False), end="\n\n")


def show(table: pd.DataFrame, title: str, formats: Mapping[str, str] = _FORMATS) -> None:
    """Print a table under its title, with `formats` by column."""
    drawn = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for name in table.columns:
        heading = _HEADINGS.get(name, name.replace("_", " ").replace("brier ", "Brier "))
        drawn.add_column(heading, justify="right" if pd.api.types.is_numeric_dtype(table[name]) else "left")
    for row in table.to_dict("records"):
        drawn.add_row(*(format_cell(value, formats.get(name)) for name, value in row.items()))
    # Never narrower than the table: a wrapped line can be read, and a number cut short cannot.
    console = Console(markup=False, highlight=False, emoji=False, width=1000, file=sys.stdout)
    console.print(title, style="bold")
    console.print(drawn, "")


def by_target(project: Project, table: pd.DataFrame) -> Iterator[tuple[Project, pd.DataFrame]]:
    """Each target that has rows in the table, with those. Where the project lists `targets`, under a heading."""
    if not project.targets:
        yield project, table
        return
    for each in project.each_target():
        rows = table[table["target"] == each.target]
        if len(rows):
            print(f"== {each.target} ==\n")
            of_others = [name for name in rows if name.startswith("brier") and rows[name].isna().all()]
            yield each, rows.drop(columns=of_others)


def show_record(scores: pd.DataFrame, teams: Collection[str] = ()) -> None:
    """Print the scores of the season, the trends or the warnings, with ranks if a hub's `teams` are among them."""
    title = "Warnings of the thresholds, with the median days ahead"
    if "quantity" in scores:
        title = "WIS, or the ranked probability score. `relative` is over past seasons', or in a hub over ours"
    formats = {"score": "{:,.6g}", "relative": "{:.2f}", "days_ahead": "{:.0f}"}
    table = scores.drop(columns="target", errors="ignore")
    if teams:
        within = [name for name in table if name in ("scope", "quantity", *GROUPINGS)]
        table = _with_ranks(table, "relative", within, teams)
    show(table, title, {**_FORMATS, **formats})
    if teams:
        print(f"{_OURS} marks your models.\n")


def _with_ranks(table: pd.DataFrame, by: str, within: Sequence[str], teams: Collection[str]) -> pd.DataFrame:
    """The table with a rank before each model, and a mark on those that are not a hub's `teams`. Ties share a rank."""
    scores = table.groupby(list(within))[by] if within else table[by]
    table = table.assign(model=table["model"].where(table["model"].isin(teams), table["model"] + f" {_OURS}"))
    table.insert(table.columns.tolist().index("model"), "rank", scores.rank(method="min"))
    return table


def show_status(project: Project) -> None:
    """Print the workspace's signals, forecasts and latest runs."""
    from epiflow.commands.scoring import kept_apart
    from epiflow.commands.status import forecast_status, signal_status
    from epiflow.store.store import open_stores
    from epiflow.store.workspace import Workspace
    from epiflow.tracking.history import latest_runs

    if not project.paths.workspace.exists():
        print(f"{project.paths.workspace} does not exist yet.")
        return
    workspace = Workspace(project.paths.workspace)
    with workspace.lock("readers"):
        stores = open_stores(project, workspace)
        show(pd.concat(map(signal_status, stores)).drop_duplicates("signal").drop(columns="revision"), "Signals")
        for store in stores:
            show(forecast_status(store), f"Forecasts of {store.project.target}. {kept_apart(store)}".removesuffix(". "))
            if store.forecasts.withdrawals:
                show(pd.DataFrame(store.forecasts.withdrawals).drop(columns="batches"), "Withdrawn forecasts")
    show(latest_runs(workspace, project), "Latest runs")


def show_skill(scores: pd.DataFrame, project: Project, models: Sequence[str] | None) -> None:
    """Print how the ensemble did, in a sentence, and then its main scores beside the members' and the baseline's."""
    rows = ranked(scores[scores["scope"] == headline_scope(scores)]).set_index("model")
    if not rows["scored"].get("ensemble"):
        say("None of these forecasts can be scored yet: no complete value has been published for their dates.")
        return
    skill = skill_of(rows.reset_index())
    where = f"Over the {'series' if project.signal.strata else 'regions'}, the"
    say(f"{where if scores['scope'].nunique() > 1 else 'The'} ensemble {skill_in_words(skill, project.calendar)}")
    unasked = {*ENSEMBLES, *BASELINES}.difference(models or project.members, [skill.baseline])
    between = rows.index.difference([*unasked, "ensemble", BASELINE], sort=False)
    shown = rows.reindex(["ensemble", *between, BASELINE])
    table = shown[["wis", "relative_wis", "mape", "coverage_50", "coverage_95"]].reset_index()
    show(table, f"Scores of {plural(rows['scored']['ensemble'], 'forecast value')}")
    print(f"A lower WIS is better, and rel. WIS is 1 for {BASELINE}, the last value. MAPE is the relative error.\n")


def show_scores(scores: pd.DataFrame, project: Project, teams: Collection[str] = ()) -> None:
    """Print all scores: the total and the regions apart, best model first, and ranked among any hub's `teams`."""
    splits = [name for name in scores if name in GROUPINGS]
    if "region" in splits:
        from epiflow.store.store import read_only

        with read_only(project) as store:
            scores = scores.assign(region=scores["region"].map(store.labels()))
    columns = ["wis", *DIFFERENCE, "scored"] if DIFFERENCE[0] in scores else [*METRICS, *COUNTS]
    columns += [name for name in scores if name.startswith("brier")]
    names = ["rank", "model"] if teams else ["model"]
    for scope, title in (("total", f"{project.total} (the total)"), ("subtotals", "Subtotals"), ("regions", "Regions")):
        table = scores[scores["scope"] == scope]
        if len(table):
            table = ranked(table, splits)
            table = _with_ranks(table, "relative_wis", splits, teams) if teams else table
            show(table[[*splits, *names, *columns]], title)
    if teams:
        print(f"{_OURS} marks your models. The rank is by rel. WIS, among the models shown.")
    if DIFFERENCE[0] in scores:
        print("A negative difference is better. The interval needs origins that span three horizons.\n")
    else:
        baseline = scores.attrs.get("baseline", BASELINE)
        print(f"The lowest rel. WIS is first; it and skill compare with {baseline}. A positive MPE is too high.")
        print("MAPE and MPE skip the zero truths. Unobserved truths are unpublished or still incomplete.\n")
