"""Reproducing a paper."""

from pathlib import Path

import pandas as pd

from epiflow.errors import DataError, ProjectError, require_extra, suggest
from epiflow.flows.ingestion import ingest_signals
from epiflow.flows.runtime import flow_in, writing
from epiflow.outputs.exports import csv_text, write_text
from epiflow.outputs.pages import render
from epiflow.project import Project, load_project
from epiflow.studies import spain_ensemble
from epiflow.tasks.explaining import explain_learners
from epiflow.tasks.recording import record_inputs
from epiflow.tasks.snapshots import load_snapshots, load_truth
from epiflow.tasks.trials import plan_trial, record_results, run_trial
from epiflow.tasks.workers import open_workers

STUDIES = {"spain-ensemble": spain_ensemble.STUDY}


def _project(name: str, out: Path, data: Path = Path(), workspace: Path | None = None, **_: object) -> Project:
    if name not in STUDIES:
        raise ProjectError(f'There is no study "{name}". {suggest(name, STUDIES)}')
    require_extra("shap", "explain")
    return load_project(STUDIES[name].project_file, data=data, workspace=workspace or Path(out, "workspace"))


@flow_in(lambda given: _project(**given))
def study(
    name: str,
    out: Path,
    *,
    data: Path = Path(),
    workspace: Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> pd.DataFrame:
    """Run a study on the files under `data`, and write results.csv and report.html to `out`. Returns the results."""
    project, protocol = _project(name, out, data, workspace), STUDIES[name]
    with writing(project, "study") as run, open_workers(workers, scheduler) as pool:
        signals = ingest_signals(project, run)
        for signal in signals.loc[signals["regions"] == 0, "signal"]:
            raise DataError(f"The study needs {project.signals[signal].path} under {project.paths.data}.")
        plans = {label: plan_trial(project, trial) for label, trial in protocol.trials.items()}
        snapshots = load_snapshots(project, set().union(*(plan.snapshot_days() for plan in plans.values())))
        record_inputs(run, next(iter(plans.values())), snapshots)
        truth = load_truth(project)
        trials = {label: run_trial(protocol.trials[label], plans[label], snapshots, truth, pool) for label in plans}
        explanations = explain_learners(*protocol.explain, snapshots, pool)

        results = protocol.results(trials, explanations)
        record_results(run, results)
        page = render(protocol.title, protocol.lead, protocol.sections(results, explanations), run.signature)
        for file, text in {"results.csv": csv_text(results), "report.html": page}.items():
            write_text(out / file, text)
            run.log_text(file, text)
        return results
