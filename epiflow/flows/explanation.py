"""Why the learners forecast as they do."""

from datetime import date
from pathlib import Path

import pandas as pd

from epiflow.errors import listing, require_extra
from epiflow.evaluation.explanations import importance
from epiflow.flows.ingestion import ingest_signals
from epiflow.flows.runtime import ProjectLike, as_project, project_flow, writing
from epiflow.models.registry import LEARNERS
from epiflow.outputs.explanations import explanation_sections
from epiflow.outputs.exports import write_text
from epiflow.outputs.pages import render
from epiflow.tasks.explaining import explain_learners, note_importance, region_to_explain
from epiflow.tasks.plan import Lineup, Plan, line_up, single_origin
from epiflow.tasks.recording import record_inputs
from epiflow.tasks.snapshots import load_snapshots
from epiflow.tasks.workers import open_workers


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
    project = as_project(project)
    with writing(project, "explain") as run, open_workers(workers, scheduler) as pool:
        specs, members, _ = line_up(project, models or LEARNERS)
        ingest_signals(project, run)
        plan = Plan(project, Lineup({name: specs[name] for name in members}, members), single_origin(project, origin))
        snapshots, [origin] = load_snapshots(project, plan.snapshot_days()), plan.origins
        record_inputs(run, plan, snapshots)
        region = region_to_explain(snapshots.by_day[origin].unpack(), region)
        explanations = explain_learners(plan.specs.values(), origin, region, snapshots, pool)

        shares = importance(explanations)
        lead = f"The models that forecast {project.target} in {region} from {origin}."
        page = render("What the learners rely on", lead, explanation_sections(explanations), run.signature)
        run.log_params({"region": region})
        run.log_metrics({f"importance.{name}": share for name, share in shares[["input", "mean"]].to_numpy()})
        run.log_table("importance.csv", shares)
        run.log_text("explanation.html", page)
        note_importance(project, shares, f"For {listing(plan.specs)} in {region}, as of {origin}.")
        if out:
            write_text(out, page)
        return shares
