"""Looking into a project: what its learners rely on, another recent history, and prevalence from a survey."""

from datetime import date
from functools import partial
from pathlib import Path

import pandas as pd

from epiflow.commands.context import ProjectLike
from epiflow.commands.estimate import latest_day, survey_of
from epiflow.commands.explain import explain_learners, note_importance, region_to_explain
from epiflow.commands.inputs import choose_lineup, plan_run, source_of
from epiflow.commands.model_runs import log_results, log_snapshot
from epiflow.commands.whatif import check_scenario, compare_scenario, scenario_members
from epiflow.engine import chain
from epiflow.engine.chain import collect_snapshots
from epiflow.engine.plan import Lineup, single_origin
from epiflow.engine.scenarios import Scenario
from epiflow.errors import listing, require_extra
from epiflow.evaluation.explanations import importance
from epiflow.files import write_text
from epiflow.flows.context import project_flow, writing
from epiflow.flows.ingestion import ingest_signals
from epiflow.models.registry import LEARNERS
from epiflow.reports.estimates import estimate_page
from epiflow.reports.explanations import explanation_sections
from epiflow.reports.pages import render
from epiflow.reports.whatif import scenario_page
from epiflow.tasks import steps
from epiflow.tasks.workers import open_runner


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
    """SHAP values of the learners for one region. Returns each input's importance; `out` gets the plots."""
    require_extra("explain", "shap")
    with writing(project, "explain") as (store, run), open_runner(workers, scheduler) as runner:
        specs, members, _ = choose_lineup(store.project, models or LEARNERS)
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
        note_importance(store, shares, f"For {listing(members)} in {region}, as of {day}.")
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
    """Each region's forecast as a ratio to the unchanged one, with a 95% interval. `out` gets the plots.

    Over the last `days`, the target or a `covariate` grows by the fraction `grow` a day in `regions`, or is `scale`
    times what it was. The models are fitted on the real history, and the result is not stored as a forecast.
    """
    scenario = Scenario(days, tuple(regions or ()), covariate, grow, scale)
    with writing(project, "whatif") as (store, run), open_runner(workers, scheduler) as runner:
        lineup = scenario_members(store.project, choose_lineup(store.project, models), scenario)
        ingest_signals(store, run)
        plan = plan_run(store, lineup, single_origin(store.project, source_of(store), origin))
        check_scenario(store, plan, scenario)
        [result] = chain.run(store.archives(), plan, runner, store.cache, records=False, keep=True)
        chain.log_findings([result], store.labels())
        log_results(run, plan, [result])
        table = runner.step(partial(compare_scenario, result.forecaster, scenario))
        page = scenario_page(f"{scenario.describe(store.project.target)} up to {plan.origins[0]}", table, run.signature)
        run.log_params(scenario._asdict())
        run.log_table("whatif.csv", table)
        run.log_text("whatif.html", page)
        if out:
            write_text(out, page)
        return table


@project_flow
def estimate(
    project: ProjectLike, origin: date | None = None, *, stacker: str = "linear", aggregation: str = "two-rounds"
) -> pd.DataFrame:
    """Each region's prevalence at the survey's rounds, and on each day from its last to `origin`, with a 95% interval.

    The columns are region, date, survey, estimate, low and high, all proportions. `attrs["formula"]` is the stacker's.
    """
    require_extra("studies", "statsmodels")
    with writing(project, "estimate") as (store, run):
        name = survey_of(store.project, stacker, aggregation)
        ingest_signals(store, run)
        day = origin or latest_day(store)
        run.log_params({"stacker": stacker, "aggregation": aggregation, "origin": day})
        table, scores = steps.estimate_prevalence(store, stacker, aggregation, day)
        run.log_metrics(scores)
        run.log_table("estimates.csv", table)
        run.log_text("estimates.html", estimate_page(name, table, table.attrs["formula"], run.signature))
        return table
