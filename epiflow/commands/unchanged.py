"""`ingest` and `refresh` where they have nothing to do. At any doubt these decline, and the flow does the work."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

import pandas as pd

from epiflow.commands.context import tracked
from epiflow.commands.ingest import Delivery, is_ingested, store_population, store_signal, validate_population
from epiflow.errors import EpiflowError
from epiflow.project import Project
from epiflow.store.store import Store
from epiflow.store.workspace import FORMAT, Workspace
from epiflow.tracking.runs import Run


def ingest(project: Project) -> pd.DataFrame | None:
    """The flow's summary, if no file has changed."""
    with _unchanged(project) as store:
        if store:
            with tracked(store.workspace, project, "ingest") as run:
                return _summary(store, run)
    return None


def refresh(project: Project, models: list[str] | None) -> bool:
    """Whether nothing was new."""
    with _unchanged(project) as store:
        from epiflow.commands.inputs import choose_lineup, trial_of
        from epiflow.commands.refresh import is_up_to_date, mark_refreshed

        if store and is_up_to_date(store, lineup := choose_lineup(project, models)) and _are_downloaded(store):
            with tracked(store.workspace, project, "refresh") as run:
                _summary(store, run)
                mark_refreshed(store, lineup)
                if project.notify:
                    from epiflow.commands.notifications import send_notifications

                    send_notifications(store, trial_of(project, lineup))
            return True
    return False


@contextmanager
def _unchanged(project: Project) -> Iterator[Store | None]:
    """The store under its lock, if it holds the files as they are. A fault is left for the flow to meet, and tell."""
    with ExitStack() as stack:
        store = None
        stack.enter_context(suppress(EpiflowError, OSError))
        with suppress(EpiflowError, OSError):
            if (project.paths.workspace / "store").exists():
                workspace = Workspace(project.paths.workspace)
                is_free = stack.enter_context(workspace.lock("store", wait=False))
                was_killed = workspace.recall("running").get("flow_runs")
                is_pruned = workspace.recall("pruned") == project.keep.model_dump()
                if is_free and is_pruned and not was_killed and workspace.manifest()["format"] == FORMAT:
                    store = found if _holds_the_files(found := Store(project, workspace)) else None
        yield store


def _holds_the_files(store: Store) -> bool:
    project = store.project
    if not all(is_ingested(store, name) for name in project.feeds):
        return False
    if project.population is None:
        return True
    is_there = (project.paths.data / project.population.path).is_file()
    return is_there and store.populations.holds(validate_population(store))


def _are_downloaded(store: Store) -> bool:
    if not (names := [name for name, signal in store.project.feeds.items() if signal.url]):
        return True
    from epiflow.commands.downloads import is_downloaded

    return all(is_downloaded(store, name) for name in names)


def _summary(store: Store, run: Run) -> pd.DataFrame:
    lines = [store_signal(store, Delivery(name), run.id) for name in store.project.feeds]
    if store.project.population:
        lines.append(store_population(store, store.populations.latest(), run.id))
    run.tag(data_fingerprint=store.fingerprint(), outcome="nothing new")
    run.log_table("ingestion.csv", summary := pd.DataFrame(lines))
    return summary
