"""Reproducing a paper."""

import importlib
from pathlib import Path

import pandas as pd

from epiflow.errors import DataError, ProjectError, require_extra, suggest
from epiflow.flows.ingestion import ingest_signals
from epiflow.flows.runtime import flow_in, writing
from epiflow.outputs.exports import csv_text, write_text
from epiflow.outputs.pages import render
from epiflow.project import Project, load_project
from epiflow.studies import STUDIES
from epiflow.studies.protocol import Evidence, Study
from epiflow.tasks.explaining import explain_learners
from epiflow.tasks.snapshots import load_snapshots, load_truth
from epiflow.tasks.trials import load_inputs, plan_trial, record_results, run_trial, run_works
from epiflow.tasks.workers import open_workers


def _protocol(name: str) -> Study:
    if name not in STUDIES:
        raise ProjectError(f'There is no study "{name}". {suggest(name, STUDIES)}')
    for extra, module in STUDIES[name].items():
        require_extra(extra, module)
    return importlib.import_module(f"epiflow.studies.{name.replace('-', '_')}").STUDY


def _project(name: str, out: Path, data: Path = Path(), workspace: Path | None = None, **_: object) -> Project:
    return load_project(_protocol(name).project_file, data=data, workspace=workspace or Path(out, "workspace"))


@flow_in(lambda given: _project(**given))
def study(
    name: str,
    out: Path,
    *,
    data: Path = Path(),
    workspace: Path | None = None,
    seeds: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> pd.DataFrame:
    """Run a study on the files under `data`, and write results.csv and report.html to `out`. Returns the results.

    `seeds` is how often a study repeats what is random, if it has such a part.
    """
    project, protocol = _project(name, out, data, workspace), _protocol(name)
    with writing(project, "study") as run, open_workers(workers, scheduler) as pool:
        if seeds is not None and not (protocol.seeds and seeds > 0):
            raise ProjectError("--seeds should be at least 1." if protocol.seeds else f"{name} takes no --seeds.")
        run.log_params({"study": name, "seeds": seeds or protocol.seeds})
        signals = ingest_signals(project, run)
        for signal in signals.loc[signals["regions"] == 0, "signal"]:
            raise DataError(f"The study needs {project.signals[signal].path} under {project.paths.data}.")
        plans = {label: plan_trial(project, trial) for label, trial in protocol.trials.items()}
        snapshots = load_snapshots(project, set().union(*(plan.snapshot_days() for plan in plans.values())))
        inputs = load_inputs(project, snapshots, load_truth(project), seeds or protocol.seeds)
        evidence = Evidence(
            inputs,
            {label: run_trial(protocol.trials[label], plans[label], snapshots, inputs, pool) for label in plans},
            run_works(protocol.works(inputs), pool),
            explain_learners(*protocol.explain, snapshots, pool) if protocol.explain else [],
        )

        results = protocol.results(evidence)
        record_results(run, results)
        page = render(protocol.title, protocol.lead, protocol.sections(results, evidence), run.signature)
        for file, text in {"results.csv": csv_text(results), "report.html": page}.items():
            write_text(out / file, text)
            run.log_text(file, text)
        return results
