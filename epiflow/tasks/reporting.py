"""The report of the latest forecast."""

from pathlib import Path

import pandas as pd

from epiflow.evaluation.summary import METRICS, summarise
from epiflow.outputs.exports import write_text
from epiflow.outputs.pages import Section, render
from epiflow.outputs.tracking import Run
from epiflow.project import Project
from epiflow.store.forecasts import NEWEST, Selection
from epiflow.tasks import step
from epiflow.tasks.results import export_table, forecasts_of


@step
def write_report(project: Project, run: Run, truth: pd.DataFrame, cells: pd.DataFrame, out: Path) -> None:
    origin = forecasts_of(project).catalogue()["origin"].max()
    rows = export_table(project, Selection(["ensemble"], [origin], kind=NEWEST)).to_pandas()
    rows = rows[rows["output_type_id"].isin([0.025, 0.5, 0.975]) & rows["horizon"].isin([1, project.horizon])]
    table = rows.pivot(index=["location", "target_end_date"], columns="output_type_id", values="value")
    sections = [
        Section("Forecast", [table.set_axis(["95% from", "median", "to"], axis=1).reset_index()]),
        Section("Recent scores", [summarise(cells)[["scope", "model", *METRICS]]]),
    ]
    lead = f"Data through {truth.last_valid_index():%Y-%m-%d}."
    page = render(f"{project.target} from {origin}", lead, sections, run.signature)
    write_text(out, page)
    run.log_text("report.html", page)
