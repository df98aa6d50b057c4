"""What a forecasting run tells the user and MLflow about its inputs and its models."""

import dataclasses
import logging

from epiflow.errors import DataError
from epiflow.outputs.model_runs import ModelDetails
from epiflow.outputs.tracking import Run
from epiflow.provenance import code_version
from epiflow.tasks.combining import Combined
from epiflow.tasks.plan import Plan
from epiflow.tasks.results import record_origins
from epiflow.tasks.snapshots import Snapshots, target_of
from epiflow.tasks.training import Outcomes

log = logging.getLogger(__name__)


def record_inputs(run: Run, plan: Plan, snapshots: Snapshots) -> dict[str, object]:
    """Log what the run starts from, and return the record to store with its forecasts."""
    last = plan.origins[-1]
    if empty := [origin for origin in plan.origins if origin not in snapshots.by_day]:
        raise DataError(f"No whole period of a region to forecast had been published by {empty[-1]}. Start later.")
    run.log_params({"members": ",".join(plan.members) or None})

    known_from = target_of(plan.project).release_days[0]
    assumed = [origin.isoformat() for origin in plan.origins if origin < known_from]
    record_origins(run, plan.origins, len(assumed))
    for note in snapshots.notes[last]:
        log.log(logging.INFO if note.routine else logging.WARNING, f"At {last}: {note.text}")
    run.log_json("treatments.json", {str(day): [note.text for note in snapshots.notes[day]] for day in plan.origins})
    return {
        "run": run.id,
        "command": run.tags["command"],
        "fingerprint": run.tags["data_fingerprint"],
        "code_version": code_version(),
        "assumed": assumed,
    }


def describe_models(run: Run, plan: Plan, outcomes: Outcomes, combined: Combined) -> dict[str, ModelDetails]:
    """What each model's child run says beside its scores."""
    details = {name: ModelDetails({"members": ",".join(plan.members)}) for name in plan.ensembles}
    asked = set(plan.origins)
    for name, spec in plan.specs.items():
        model = spec.build()
        own = outcomes.at(name, asked)
        settings = dataclasses.asdict(model) if dataclasses.is_dataclass(model) else spec.settings  # type: ignore[arg-type]
        weight = {"weight": combined.weights[name].mean()} if name in plan.members else {}
        details[name] = ModelDetails(
            {"class": spec.path, **settings},
            {"failed": sum(each.values is None for each in own), **weight},
            [{"origin": each.origin, "region": each.region, **each.tuned} for each in own if each.tuned],
        )
    run.log_table("weights.csv", combined.weights.reset_index())
    return details
