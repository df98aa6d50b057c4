"""Keeping a run's ensemble. Training keeps forecasts and not models, so the members are fitted once more."""

import logging
from typing import Any

from epiflow.models.fitted import Fitted, FittedEnsemble, fit_model
from epiflow.models.registry import BASELINE
from epiflow.outputs.ensemble_model import save_model
from epiflow.outputs.tracking import Run
from epiflow.provenance import libraries_of
from epiflow.tasks import job_step
from epiflow.tasks.combining import Combined
from epiflow.tasks.jobs import Job, jobs_for
from epiflow.tasks.plan import Plan
from epiflow.tasks.snapshots import Snapshots
from epiflow.tasks.training import Outcomes
from epiflow.tasks.workers import Executor, Workers

log = logging.getLogger(__name__)


@job_step
def fit(job: Job, workers: Executor) -> list[Fitted] | str:
    try:
        return job.run(workers, fit_model)
    except Exception as error:
        return job.lost(error)


def fit_ensemble(
    plan: Plan, snapshots: Snapshots, outcomes: Outcomes, combined: Combined, workers: Workers
) -> FittedEnsemble | None:
    """That of the plan's last origin, or None with a warning if a member cannot be kept."""
    origin, jobs = plan.origins[-1], []
    snapshot = snapshots.by_day[origin].unpack()
    for name in dict.fromkeys([*plan.members, BASELINE]):
        for job in jobs_for(plan.specs[name], {origin: set(snapshot.regions)}, snapshots, most=workers.count):
            made = (outcomes.of[name][origin, region] for region in job.regions)
            tuned: dict[str, Any] = {each.region: each.tuned for each in made if each.values is not None}
            job.label = f"keep {job.label}"
            jobs.append(job.given(tuned))
    models: list[Fitted] = []
    for done in list(workers.each("Keeping the model", fit, jobs)):
        if isinstance(done, str):
            log.warning(f"The fitted ensemble is not kept, since {done}")
            return None
        models += done
    return FittedEnsemble(snapshot, plan.members, sorted(models), combined.past, combined.calibration)


def record_ensemble(run: Run, ensemble: FittedEnsemble | None, plan: Plan) -> None:
    if ensemble:
        with run.model("ensemble") as folder:
            libraries = {name for spec in plan.specs.values() for name in libraries_of(spec.cls)}
            save_model(ensemble, plan.project.target, folder, sorted(libraries))
