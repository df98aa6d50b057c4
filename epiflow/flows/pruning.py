"""What a run that writes deletes at its end, by the project's `[keep]`. Nothing in `store/` is among it."""

import logging

from epiflow.errors import plural
from epiflow.flows.runtime import prune_flow_runs
from epiflow.store.store import Store
from epiflow.tracking.pruning import prune_models, prune_reports
from epiflow.tracking.runs import Run

log = logging.getLogger(__name__)


def prune(store: Store, run: Run) -> None:
    """Delete what `[keep]` does not keep. The run's work is done by now, so no fault here fails it."""
    try:
        _prune(store, run)
    except Exception as error:
        log.warning(f"Old files could not be pruned ({type(error).__name__}: {error}). The next run tries again.")


def _prune(store: Store, run: Run) -> None:
    workspace, keep = store.workspace, store.project.keep
    gone = {}
    if keep.cached_runs != "all":
        store.cache.prune(keep.cached_runs)
    if keep.prefect_runs != "all":
        gone["Prefect run"] = prune_flow_runs(workspace, keep.prefect_runs)
    if keep.reports != "all" and not run.experiment.remote:
        gone["report"] = prune_reports(workspace, run.experiment, keep.reports)
    if keep.models != "all" and not run.experiment.remote:
        gone["logged model"] = prune_models(workspace, run.experiment, keep.models)
    workspace.note("pruned", **keep.model_dump())
    if words := ", ".join(plural(count, f"old {name}") for name, count in gone.items() if count):
        log.info(f"Deleted {words}. [keep] in the project file says how many stay.")
