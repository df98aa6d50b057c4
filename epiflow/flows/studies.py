"""Reproducing a paper."""

import importlib
from pathlib import Path

import pandas as pd

from epiflow.commands.explain import explain_learners
from epiflow.commands.inputs import plan_run
from epiflow.commands.model_runs import log_experiments
from epiflow.engine.plan import Lineup
from epiflow.errors import DataError, ProjectError, require_extra, suggest
from epiflow.files import csv_text, write_text
from epiflow.flows.context import flow_in, writing
from epiflow.flows.ingestion import ingest_signals
from epiflow.project import Project, load_project
from epiflow.studies import STUDIES, project_file
from epiflow.studies.protocol import Study
from epiflow.studies.running import gather_evidence
from epiflow.studies.write_up import page_of, results_of
from epiflow.tasks.workers import open_runner


def _protocol(name: str) -> Study:
    for extra, module in STUDIES[name].items():
        require_extra(extra, module)
    return importlib.import_module(f"epiflow.studies.{name.replace('-', '_')}").STUDY


def _project(name: str, out: Path, data: Path = Path(), workspace: Path | None = None, **_: object) -> Project:
    if name not in STUDIES:
        raise ProjectError(f'There is no study "{name}". {suggest(name, STUDIES)}')
    return load_project(project_file(name), data=data, workspace=workspace or Path(out, "workspace"))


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
    """Reproduce a paper, beside its published figures.

    Args:
        name: the study, such as "spain-ensemble".
        out: the folder for results.csv and report.html.
        data: the folder with the study's data files.
        workspace: by default `workspace` in `out`.
        seeds: how often a study repeats what is random, if it has such a part.
        workers: the processes that train; by default one for each core.
        scheduler: the address of a Dask scheduler, to train on its cluster instead.

    Returns:
        A row for each experiment, model and metric, with our `value` and the `published` one.

    Raises:
        EpiflowError: if there is no such study, or its data or an extra that it needs is missing.

    Examples:
        >>> from pathlib import Path
        >>> import epiflow
        >>> try:  # a study takes minutes, and needs its data
        ...     epiflow.study("spain-ensemble", Path("study"), data=Path("empty"))
        ... except epiflow.EpiflowError as error:
        ...     print("casos_tecnica_ccaa.csv" in str(error))
        True
    """
    project = _project(name, out, data, workspace)
    protocol = _protocol(name)
    with writing(project, "study") as ([store], run), open_runner(workers, scheduler) as runner:
        if seeds is not None and not (protocol.seeds and seeds > 0):
            raise ProjectError("--seeds should be at least 1." if protocol.seeds else f"{name} takes no --seeds.")
        run.log_params({"study": name, "seeds": seeds or protocol.seeds})
        signals = ingest_signals(store, run)
        absent = signals.loc[signals["regions"] == 0, "signal"]
        if len(absent):
            raise DataError(f"The study needs {project.signals[absent.iloc[0]].path} under {project.paths.data}.")
        target = plan_run(store, Lineup({}), []).target
        evidence = gather_evidence(protocol, store, target, runner, seeds or protocol.seeds)
        if protocol.explain:
            explanations = explain_learners(*protocol.explain, evidence.inputs.snapshots, runner)
            evidence = evidence._replace(explanations=explanations)
        results = results_of(protocol, evidence)
        log_experiments(run, results)
        page = page_of(protocol, results, evidence, run.signature)
        for file, text in {"results.csv": csv_text(results), "report.html": page}.items():
            write_text(out / file, text)
            run.log_text(file, text)
        return results
