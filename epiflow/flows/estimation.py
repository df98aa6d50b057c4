"""Prevalence between and after a survey's rounds."""

from datetime import date

import pandas as pd

from epiflow.errors import require_extra
from epiflow.flows.ingestion import ingest_signals
from epiflow.flows.runtime import ProjectLike, as_project, project_flow, writing
from epiflow.outputs.estimates import estimate_page
from epiflow.tasks.estimating import latest_day, load_survey, stack_signals, survey_of


@project_flow
def estimate(
    project: ProjectLike, origin: date | None = None, *, stacker: str = "linear", aggregation: str = "two-rounds"
) -> pd.DataFrame:
    """Each region's prevalence at the survey's rounds, and on each day from its last to `origin`, with a 95% interval.

    The columns are region, date, survey, estimate, low and high, all proportions. `attrs["formula"]` is the stacker's.
    """
    require_extra("studies", "statsmodels")
    project = as_project(project)
    with writing(project, "estimate") as run:
        name = survey_of(project, stacker, aggregation)
        ingest_signals(project, run)
        day = origin or latest_day(project)
        run.log_params({"stacker": stacker, "aggregation": aggregation, "origin": day})
        table, _, formula = stack_signals(run, *load_survey(project, day), stacker, aggregation, day)
        run.log_table("estimates.csv", table)
        run.log_text("estimates.html", estimate_page(name, table, formula, run.signature))
        table.attrs["formula"] = formula
        return table
