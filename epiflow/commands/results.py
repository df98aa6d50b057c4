"""Stored forecasts to scores and to files."""

from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path

import pandas as pd

from epiflow.commands.context import ProjectLike, reading
from epiflow.commands.exports import Content, export_forecasts
from epiflow.commands.hub_scores import HubComparison
from epiflow.commands.inputs import load_truth, summaries_of
from epiflow.commands.model_runs import log_models, log_request, log_selection
from epiflow.commands.outlook import with_stored_brier
from epiflow.commands.scoring import AS_REPORTED, require_forecasts, score_forecasts, score_nowcasts
from epiflow.commands.stored_paths import stored_paths
from epiflow.commands.targets import for_each_target, target_run, with_forecasts
from epiflow.engine.brier import warning_record
from epiflow.engine.questions import answer_scores, answering
from epiflow.engine.tables import with_targets
from epiflow.errors import ProjectError, suggest
from epiflow.evaluation.summary import GROUPINGS, headline_scope, summarise
from epiflow.hubs.exports import choose_format
from epiflow.hubs.hub_files import HubOptions
from epiflow.hubs.hub_folder import Hub
from epiflow.hubs.hub_tasks import taken_by_hub
from epiflow.models.registry import BASELINE
from epiflow.store.catalogue import KINDS, Selection
from epiflow.store.store import Store
from epiflow.tracking.runs import Run


def evaluate(
    project: ProjectLike,
    *,
    by: list[str] | None = None,
    against: str | None = None,
    models: list[str] | None = None,
    start: date | None = None,
    end: date | None = None,
    kind: str | None = None,
    hub: Path | None = None,
    hub_target: str | None = None,
    nowcasts: bool = False,
    season: bool = False,
    trends: bool = False,
    thresholds: bool = False,
) -> pd.DataFrame:
    """Score the stored forecasts against the latest data.

    Args:
        project: a project, or its file.
        by: any of "region", "horizon", "origin" and "kind", to split each model's scores by.
        against: a model. Each other one also gets its difference in WIS from that, with a 95% interval.
        models: the stored models to score. By default all.
        start: the first origin to score.
        end: the last origin to score.
        kind: "issued", "backfilled", "record", "trial" or "withdrawn". By default the issued one, or else the latest.
        hub: a hubverse folder. Its teams are scored too, in the rounds that the project forecast.
        hub_target: the hub's name for the target.
        nowcasts: score the nowcasts instead, beside the values as they had been reported.
        season: score the season's peak, onset and total instead, against past seasons.
        trends: score the trends instead, against past seasons.
        thresholds: count instead each threshold's crossings, those that were warned of, and the false alarms.

    Returns:
        A row for each scope (the regions, or their total), model and group, with the scores as columns. If the project
        lists `targets`, each has rows of its own.
        `attrs["baseline"]` is the model that `relative_wis` and `skill` compare with.

    Raises:
        EpiflowError: no stored forecast is selected, a name is unknown, or two options do not go together.

    Examples:
        >>> import epiflow
        >>> scores = epiflow.evaluate("epiflow.toml", by=["region"], models=["ensemble"])
        >>> {"north", "south"} <= set(scores["region"])
        True
    """
    groupings = [name for name in dict.fromkeys(by or ()) if name not in ("model", "target")]
    with reading(project, "evaluate", hub=hub) as (stores, run):
        for name in groupings:
            if name not in GROUPINGS:
                raise ProjectError(f'Scores cannot be split by "{name}". {suggest(name, GROUPINGS)}')
        if hub_target and not hub:
            raise ProjectError("--hub-target goes with --hub.")
        if nowcasts and (hub or models or against):
            raise ProjectError("All models share one nowcast. With --nowcasts, leave out --models, --against, --hub.")
        selection = Selection(models, start=start, end=end, kind=kind)
        content = Content(nowcasts=nowcasts, thresholds=thresholds, season=season, trends=trends)
        content.check()
        log_request(run, content, groupings, against)
        if (content.is_summary and (against or "kind" in groupings)) or (thresholds and hub):
            raise ProjectError(
                "--season, --trends and --thresholds take no --against or --by kind, nor the last --hub."
            )
        stores = _asked(stores, content)
        if hub:
            taken = taken_by_hub([store.project for store in stores], Hub(hub).tasks(), hub_target)
            stores = [store for store in stores if store.project.target in taken]
        if against and not hub:
            stores = [store for store, _ in with_forecasts(stores, replace(selection, models=[against]))]
        chosen = dict.fromkeys(stores, selection) if hub else dict(with_forecasts(stores, selection))

        def one(store: Store, run: Run) -> pd.DataFrame:
            if nowcasts:
                return _evaluate_nowcasts(store, run, chosen[store], groupings)
            teams = HubComparison(store, hub, hub_target) if hub else None
            if content.is_summary:
                return _evaluate_summaries(store, run, chosen[store], groupings, content, teams)
            return _evaluate_forecasts(store, run, chosen[store], groupings, against, teams)

        tables = for_each_target(list(chosen), run, one, needs_parts=False).require_any()
        return with_targets(tables, stores[0].project)


def _evaluate_forecasts(
    store: Store, run: Run, selection: Selection, groupings: list[str], against: str | None, teams: HubComparison | None
) -> pd.DataFrame:
    kind = selection.kind
    models = teams.shown(selection.models) if teams else selection.models
    own_part = teams.own_part if teams else lambda each: each
    selection = replace(selection, models=models and [*models, *filter(None, [against])])
    if against:
        require_forecasts(store, own_part(replace(selection, models=[against])))
    log_selection(run, store, own_part(selection))
    score = teams.score if teams else partial(score_forecasts, store)
    truth = load_truth(store)
    cells: pd.DataFrame = score(selection, truth)
    if against and not (cells["model"] == against).any():
        raise ProjectError(f'"{against}" has no forecast in these rounds. Choose another --against.')
    baseline = teams.baseline if teams else BASELINE
    scores = log_models(run, cells, baseline=baseline)
    if "kind" in groupings and not kind:
        both = (replace(selection, kind=each) for each in KINDS)
        cells = pd.concat(score(each, truth) for each in both if len(store.forecasts.catalogue(own_part(each))))
    if groupings or against:
        scores = summarise(cells, groupings, against, baseline)
    if store.project.thresholds:
        scores = with_stored_brier(store, own_part(selection), truth, cells, scores)
    if groupings or against or store.project.thresholds:
        run.log_table("scores/as-asked.csv", scores)
    scores = scores[scores["model"].isin(models)].reset_index(drop=True) if models else scores
    scores.attrs["baseline"] = baseline
    return scores


def _asked(stores: list[Store], content: Content) -> list[Store]:
    """The targets that have the thresholds or the season that is asked for, if any has."""
    having = [store for store in stores if store.project.season or not content.season]
    return [store for store in having if store.project.thresholds or not content.thresholds] or stores


def _evaluate_summaries(
    store: Store, run: Run, selection: Selection, by: list[str], content: Content, teams: HubComparison | None
) -> pd.DataFrame:
    selection = teams.in_rounds(selection) if teams else selection
    log_selection(run, store, selection)
    summaries, truth, topic = summaries_of(store), load_truth(store), content.topic
    summaries.check_thresholds()
    if topic:
        forecasts = answering(topic, stored_paths(store, selection), bool(selection.models))
        scores = answer_scores(topic, summaries, forecasts, truth, by, teams.answers if teams else None)
    elif not store.project.thresholds or {"horizon", "origin"}.intersection(by):
        raise ProjectError("--thresholds needs a table such as [thresholds.high], and can be split only by region.")
    else:
        scores = warning_record(summaries, stored_paths(store, selection), truth, by)
    run.log_table(f"scores/{topic or 'warnings'}.csv", scores)
    if not by:
        own = scores[(scores["model"] == "ensemble") & (scores["scope"] == headline_scope(scores))]
        numbers = own.set_index("quantity" if topic else "threshold").select_dtypes("number")
        figures = numbers.stack(future_stack=True).dropna()
        run.log_metrics({f"{name}.{metric}": value for (name, metric), value in figures.items()})
    return scores


def _evaluate_nowcasts(store: Store, run: Run, selection: Selection, by: list[str]) -> pd.DataFrame:
    log_selection(run, store, selection)
    scores = summarise(score_nowcasts(store, selection, load_truth(store)), by, baseline=AS_REPORTED)
    run.log_table("scores/nowcasts.csv", scores)
    scores.attrs["baseline"] = AS_REPORTED
    return scores


def export(
    project: ProjectLike,
    out: Path,
    *,
    format: str | None = None,
    tasks: Path | None = None,
    team: str | None = None,
    hub_target: str | None = None,
    models: list[str] | None = None,
    start: date | None = None,
    end: date | None = None,
    kind: str | None = None,
    samples: int | None = None,
    nowcasts: bool = False,
    thresholds: bool = False,
    outlook: bool = False,
    season: bool = False,
    trends: bool = False,
) -> int:
    """Write the stored forecasts to a file, or to a hub's folder.

    Args:
        project: a project, or its file.
        out: the file or folder to write.
        format: "csv", "xlsx", "parquet" or "hubverse". By default that of the file's name.
        tasks: a hub's tasks.json, to conform to.
        team: your team's name in the hub.
        hub_target: the hub's name for the target.
        models: the stored models to write. By default all.
        start: the first origin to write.
        end: the last origin to write.
        kind: "issued", "backfilled", "record", "trial" or "withdrawn". By default the issued one, or else the latest.
        samples: add so many joint sample paths.
        nowcasts: add the recent periods, as horizons 0, -1, ...
        thresholds: write the chance of passing each threshold by each date, in place of the quantiles.
        outlook: write the outlook table, a row for each model, origin and series, in place of the quantiles.
        season: write the distributions of the season's peak, onset and total, in place of the quantiles.
        trends: write the chances of five categories of change, in place of the quantiles.

    Returns:
        The number of rows written.

    Raises:
        EpiflowError: no stored forecast is selected, two options do not go together, or `out` cannot be written.

    Examples:
        >>> from pathlib import Path
        >>> import epiflow, pandas as pd
        >>> rows = epiflow.export("epiflow.toml", Path("outlook.csv"), models=["ensemble"], outlook=True)
        >>> list(pd.read_csv("outlook.csv").columns[:4])
        ['model_id', 'origin_date', 'target', 'location']
    """
    selection = Selection(models, start=start, end=end, kind=kind)
    content = Content(samples, nowcasts, thresholds, outlook, season, trends)
    with reading(project, "export", out=out) as (stores, run):
        format = choose_format(out, format)
        hub = HubOptions(tasks, team, hub_target)
        content.check(format)
        log_request(run, content)
        if any(hub) and format != "hubverse":
            raise ProjectError("--tasks, --team and --hub-target go with --format hubverse.")
        chosen = with_forecasts(stores if format == "hubverse" else _asked(stores, content), selection)
        for store, own in chosen:
            with target_run(store, run) as its_run:
                log_selection(its_run, store, own)
        return export_forecasts(chosen, out, format, hub, content)
