"""`ingest` and `refresh` where they have nothing to do. At any doubt these decline, and the flow does the work."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress

import pandas as pd

from epiflow.commands.context import tracked
from epiflow.commands.ingest import Delivery, is_ingested, store_population, store_signal, validate_population
from epiflow.errors import EpiflowError
from epiflow.project import Project
from epiflow.store.store import Store, open_stores
from epiflow.store.workspace import FORMAT, Workspace
from epiflow.tracking.runs import Run


def ingest(project: Project) -> pd.DataFrame | None:
    """Do `ingest` without its flow if no file has changed, and return its summary. Otherwise None."""
    with _unchanged(project) as stores:
        if stores:
            with tracked(stores[0].workspace, project, "ingest") as run:
                return _summary(stores, run)
    return None


def refresh(project: Project, models: list[str] | None) -> bool:
    """Do `refresh` without its flow if nothing is new and no target is missing. Returns whether it did."""
    with _unchanged(project) as stores:
        from epiflow.commands.inputs import choose_lineup, trial_of
        from epiflow.commands.refresh import MISSING, is_up_to_date, mark_refreshed

        if not stores or stores[0].workspace.recall(MISSING).keys() & {store.project.target for store in stores}:
            return False
        lineups = {store: choose_lineup(store.project, models) for store in stores}
        if not (all(is_up_to_date(*each) for each in lineups.items()) and _are_downloaded(stores)):
            return False
        with tracked(stores[0].workspace, project, "refresh") as run:
            _summary(stores, run)
            for store, lineup in lineups.items():
                mark_refreshed(store, lineup)
            if project.notify:
                from epiflow.commands.notifications import send_due_bulletin, send_notifications

                for store, lineup in lineups.items():
                    send_notifications(store, trial_of(store.project, lineup))
                send_due_bulletin(stores[0])
        return True
    return False


@contextmanager
def _unchanged(project: Project) -> Iterator[list[Store]]:
    """The stores under their lock, if they hold the files as they are. A fault is left for the flow to tell of."""
    with ExitStack() as stack:
        stores = []
        stack.enter_context(suppress(EpiflowError, OSError))
        with suppress(EpiflowError, OSError):
            if (project.paths.workspace / "store").exists():
                workspace = Workspace(project.paths.workspace)
                is_free = stack.enter_context(workspace.lock("store", wait=False))
                was_killed = workspace.recall("running").get("flow_runs")
                is_pruned = workspace.recall("pruned") == project.keep.model_dump()
                if is_free and is_pruned and not was_killed and workspace.manifest()["format"] == FORMAT:
                    found = open_stores(project, workspace)
                    stores = found if all(map(_holds_the_files, found)) else []
        yield stores


def _holds_the_files(store: Store) -> bool:
    project = store.project
    if not all(is_ingested(store, name) for name in project.feeds):
        return False
    if project.population is None:
        return True
    is_there = (project.paths.data / project.population.path).is_file()
    return is_there and store.populations.holds(validate_population(store))


def _are_downloaded(stores: Sequence[Store]) -> bool:
    readers = {name: store for store in stores for name, signal in store.project.feeds.items() if signal.url}
    if not readers:
        return True
    from epiflow.commands.downloads import is_downloaded

    return all(is_downloaded(store, name) for name, store in readers.items())


def _summary(stores: Sequence[Store], run: Run) -> pd.DataFrame:
    first = stores[0]
    readers = {name: store for store in stores for name in store.project.feeds}
    lines = [store_signal(store, Delivery(name), run.id) for name, store in readers.items()]
    if first.project.population:
        lines.append(store_population(first, first.populations.latest(), run.id))
    run.tag(data_fingerprint=",".join(store.fingerprint() for store in stores), outcome="nothing new")
    summary = pd.DataFrame(lines)
    run.log_table("ingestion.csv", summary)
    return summary
