"""Looking into a project: what its learners rely on, another recent history, and prevalence from a survey."""

from collections.abc import Callable, Sequence
from datetime import date
from functools import partial
from pathlib import Path

import pandas as pd

from epiflow.commands.context import ProjectLike
from epiflow.commands.estimate import latest_day, survey_of
from epiflow.commands.explain import explain_ensemble, explain_learners, region_to_explain
from epiflow.commands.explanations import keep_explanation
from epiflow.commands.inputs import choose_lineup, plan_run, source_of
from epiflow.commands.model_runs import log_results, log_snapshot
from epiflow.commands.targets import for_each_target
from epiflow.commands.whatif import check_scenario, compare_scenario, scenario_members
from epiflow.engine import chain
from epiflow.engine.chain import collect_snapshots
from epiflow.engine.origins import single_origin
from epiflow.engine.plan import DEFAULT, Lineup
from epiflow.engine.scenarios import Scenario
from epiflow.engine.tables import with_targets
from epiflow.errors import ProjectError, listing, require_extra
from epiflow.evaluation.explanations import importance
from epiflow.files import file_name, write_text
from epiflow.flows.context import project_flow, writing
from epiflow.flows.ingestion import ingest_signals
from epiflow.models.registry import LEARNERS
from epiflow.reports.estimates import estimate_page
from epiflow.reports.explanations import explanation_sections
from epiflow.reports.pages import render
from epiflow.reports.whatif import scenario_page
from epiflow.runtime.jobs import Runner
from epiflow.store.store import Store
from epiflow.tasks import steps
from epiflow.tasks.workers import open_runner
from epiflow.tracking.runs import Run


@project_flow
def explain(
    project: ProjectLike,
    origin: date | None = None,
    *,
    region: str | None = None,
    out: Path | None = None,
    models: list[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> pd.DataFrame:
    """Show which inputs the learners rely on, or what each input has gained the ensemble.

    Learners are explained in one region by SHAP values, which need the extra `explain`. With "default" or "ensemble"
    among the `models`, the last origins are forecast again without each covariate, related history and member in turn.

    Args:
        project: a project, or its file.
        origin: the day whose models are explained; by default the latest with new target data.
        region: for learners, by default the total, or else the largest. For the ensemble, by default all.
        out: an HTML file for the plots.
        models: the learners, by default the four usual ones; or the ensemble's members.
        workers: the processes that train; by default one for each core.
        scheduler: the address of a Dask scheduler, to train on its cluster instead.

    Returns:
        A row for each input, the most important first, with its share in each learner and their mean.
        For the ensemble: with the `wis`, that without it, its `gain`, and the share of origins at which it `helped`.

    Raises:
        EpiflowError: if a model is no learner, or the region is unknown or has too little history.

    Examples:
        >>> import epiflow
        >>> shares = epiflow.explain("epiflow.toml", region="north", models=["knn"])
        >>> round(float(shares["mean"].sum()), 6)
        1.0
    """
    is_of_ensemble = bool({DEFAULT, "ensemble"} & set(models or ()))
    if not is_of_ensemble:
        require_extra("explain", "shap")
    with writing(project, "explain") as (stores, run), open_runner(workers, scheduler) as runner:

        def one(store: Store, run: Run, out: Path | None) -> pd.DataFrame:
            if not is_of_ensemble:
                return _explain_learners(store, run, runner, origin, region, out, models)
            named = [DEFAULT if name == "ensemble" else name for name in models or ()]
            lineup = choose_lineup(store.project, None if models == ["ensemble"] else named)
            ingest_signals(store, run)
            return explain_ensemble(store, run, lineup, origin, region, out, runner)

        return _for_each_with_models(stores, run, out, one)


def _for_each_with_models(
    stores: Sequence[Store], run: Run, out: Path | None, work: Callable[[Store, Run, Path | None], pd.DataFrame]
) -> pd.DataFrame:
    """The tables of the targets that models forecast. Each has a page of its own."""
    with_models = [store for store in stores if not store.project.parts]
    if not with_models:
        project = stores[0].project
        parts = listing(part.target for part in project.forecast_parts)
        raise ProjectError(
            f"{project.target} has no models of its own. Choose one of {parts}, which must be among `targets`."
        )

    def one(store: Store, run: Run) -> pd.DataFrame:
        page = page_for_target(out, store.project.target) if out and len(with_models) > 1 else out
        return work(store, run, page)

    tables = for_each_target(with_models, run, one).require_all("Those of {} are in MLflow.")
    return with_targets(tables, stores[0].project)


def page_for_target(out: Path, target: str) -> Path:
    """Where several targets each write a page, its name ends in the target's."""
    return out.with_stem(f"{out.stem}-{file_name(target)}")


def _explain_learners(
    store: Store,
    run: Run,
    runner: Runner,
    origin: date | None,
    region: str | None,
    out: Path | None,
    models: list[str] | None,
) -> pd.DataFrame:
    specs, members, *_ = choose_lineup(store.project, models or LEARNERS)
    ingest_signals(store, run)
    [day] = single_origin(store.project, source_of(store), origin)
    plan = plan_run(store, Lineup({name: specs[name] for name in members}, members), [day])
    snapshots = runner.step(partial(collect_snapshots, store.archives(), plan))
    log_snapshot(run, plan, snapshots[day], store.labels())
    region = region_to_explain(snapshots[day], region)
    explanations = explain_learners(plan.lineup.specs.values(), day, region, snapshots, runner)
    shares = importance(explanations)
    lead = f"The models that forecast {store.project.target} in {region} from {day}."
    page = render("What the learners rely on", lead, explanation_sections(explanations), run.signature)
    run.log_params({"region": region})
    run.log_metrics({f"importance.{name}": share for name, share in shares[["input", "mean"]].to_numpy()})
    run.log_table("importance.csv", shares)
    run.log_text("explanation.html", page)
    keep_explanation(store, members, region, day, shares.set_index("input")["mean"], are_gains=False)
    if out:
        write_text(out, page)
    return shares


@project_flow
def whatif(
    project: ProjectLike,
    origin: date | None = None,
    *,
    regions: list[str] | None = None,
    covariate: str | None = None,
    grow: float | None = None,
    scale: float | None = None,
    days: int = 14,
    out: Path | None = None,
    models: list[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> pd.DataFrame:
    """Forecast from another recent history, with the members fitted to the real one. No forecast is stored.

    Args:
        project: a project, or its file.
        origin: the day to forecast from; by default the latest with new target data.
        regions: where the history changes; by default everywhere.
        covariate: the signal that changes; by default the target.
        grow: its growth in a day, as a fraction.
        scale: or how many times as high it is.
        days: the last days, over which it changes.
        out: an HTML file for the plots.
        models: other members than the project's.
        workers: the processes that train; by default one for each core.
        scheduler: the address of a Dask scheduler, to train on its cluster instead.

    Returns:
        A row for each region and horizon: the `unchanged` and the `changed` median, their `ratio`, and the changed 95%
        interval from `low` to `high`, as ratios too.

    Raises:
        EpiflowError: if the scenario does not fit the data, or no member can pass it from one region to another.

    Examples:
        >>> import epiflow
        >>> epiflow.whatif("epiflow.toml", scale=1.0)["ratio"].unique().tolist()
        [1.0]
    """
    scenario = Scenario(days, tuple(regions or ()), covariate, grow, scale)
    with writing(project, "whatif") as (stores, run), open_runner(workers, scheduler) as runner:
        readers = [store for store in stores if covariate in store.project.covariates]
        one = partial(_whatif, runner=runner, origin=origin, scenario=scenario, models=models)
        return _for_each_with_models(readers or stores, run, out, one)


def _whatif(
    store: Store,
    run: Run,
    out: Path | None,
    runner: Runner,
    origin: date | None,
    scenario: Scenario,
    models: list[str] | None,
) -> pd.DataFrame:
    lineup = scenario_members(store.project, choose_lineup(store.project, models), scenario)
    ingest_signals(store, run)
    plan = plan_run(store, lineup, single_origin(store.project, source_of(store), origin))
    check_scenario(store, plan, scenario)
    [result] = chain.run(store.archives(), plan, runner, store.cache, records=False, keep=True)
    chain.log_findings([result], store.labels())
    log_results(run, plan, [result])
    table = runner.step(partial(compare_scenario, result.forecaster, scenario))
    page = scenario_page(f"{scenario.describe(store.project.target)} up to {plan.origins[0]}", table, run.signature)
    run.log_params(scenario._asdict() | {"regions": ",".join(scenario.regions) or None})
    run.log_table("whatif.csv", table)
    run.log_text("whatif.html", page)
    if out:
        write_text(out, page)
    return table


@project_flow
def estimate(
    project: ProjectLike, origin: date | None = None, *, stacker: str = "linear", aggregation: str = "two-rounds"
) -> pd.DataFrame:
    """Estimate prevalence at a survey's rounds, and on each day since the last. It needs the extra `studies`.

    Args:
        project: a project with one signal that has `survey = true`, or its file.
        origin: the last day; by default the latest with data.
        stacker: "linear", "beta", "genetic" or "network".
        aggregation: how the daily signals are summed: "two-rounds", "non-cumulative" or "cumulative".

    Returns:
        The columns region, date, survey, estimate, and the 95% interval from low to high, all proportions.
        `attrs["formula"]` is the stacker's.

    Raises:
        EpiflowError: if the project has no survey, or too few rounds of it.

    Examples:
        >>> import epiflow
        >>> list(epiflow.estimate("survey.toml"))
        ['region', 'date', 'survey', 'estimate', 'low', 'high']
    """
    require_extra("studies", "statsmodels")
    with writing(project, "estimate") as (stores, run):
        store = next((each for each in stores if each.project.signal.survey), stores[0])
        name = survey_of(store.project, stacker, aggregation)
        ingest_signals(store, run)
        day = origin or latest_day(store)
        run.log_params({"stacker": stacker, "aggregation": aggregation, "origin": day})
        table, scores = steps.estimate_prevalence(store, stacker, aggregation, day)
        run.log_metrics(scores)
        run.log_table("estimates.csv", table)
        run.log_text("estimates.html", estimate_page(name, table, table.attrs["formula"], run.signature))
        return table
