"""What would be forecast if the last weeks had been different?"""

from datetime import date
from pathlib import Path

import pandas as pd

from epiflow.features.scenarios import Scenario, under
from epiflow.flows.ingestion import ingest_signals
from epiflow.flows.runtime import ProjectLike, as_project, project_flow, writing
from epiflow.outputs.exports import write_text
from epiflow.outputs.scenarios import scenario_page
from epiflow.tasks.combining import combine_members
from epiflow.tasks.fitting import fit_ensemble
from epiflow.tasks.plan import Plan, line_up, single_origin
from epiflow.tasks.recording import record_inputs
from epiflow.tasks.scenarios import able_members, compare_scenario
from epiflow.tasks.snapshots import load_snapshots
from epiflow.tasks.training import forecast_members
from epiflow.tasks.workers import open_workers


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
    project, scenario = as_project(project), Scenario(days, tuple(regions or ()), covariate, grow, scale)
    with writing(project, "whatif") as run, open_workers(workers, scheduler) as pool:
        lineup = able_members(project, line_up(project, models), scenario)
        ingest_signals(project, run)
        plan = Plan(project, lineup, single_origin(project, origin))
        snapshots = load_snapshots(project, plan.snapshot_days())
        record_inputs(run, plan, snapshots)
        under(scenario, snapshots.by_day[plan.origins[0]].unpack(), project.is_level)  # a mistake shows before training
        outcomes = forecast_members(plan, snapshots, pool)
        ensemble = fit_ensemble(plan, snapshots, outcomes, combine_members(plan, snapshots, outcomes), pool)
        table = compare_scenario(project, ensemble, scenario)

        page = scenario_page(f"{scenario.describe(project.target)} up to {plan.origins[0]}", table, run.signature)
        run.log_params(scenario._asdict())
        run.log_table("whatif.csv", table)
        run.log_text("whatif.html", page)
        if out:
            write_text(out, page)
        return table
