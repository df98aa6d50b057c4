"""Sources to the store."""

from functools import partial

import pandas as pd

from epiflow.commands.context import ProjectLike
from epiflow.commands.ingest import by_signal, store_population
from epiflow.commands.targets import for_each_target
from epiflow.flows.context import project_flow, writing
from epiflow.runtime.memory import release_memory
from epiflow.store.store import Store
from epiflow.tasks import steps
from epiflow.tracking.runs import Run


@project_flow
def ingest(project: ProjectLike, *, allow_shorter: bool = False) -> pd.DataFrame:
    """Validate the source files that have changed, and store what is new.

    Args:
        project: a project, or its file.
        allow_shorter: accepts a release that has lost much of its history.

    Returns:
        A row for each signal, with its new releases, rows and warnings, and its extent.

    Raises:
        EpiflowError: if a file is wrong. Nothing is then stored for the targets that read it, and the error's
            `findings` say what and where.

    Examples:
        >>> import epiflow
        >>> epiflow.ingest("epiflow.toml")["signal"].tolist()
        ['cases']
    """
    with writing(project, "ingest") as (stores, run):
        outcomes = for_each_target(stores, run, partial(ingest_signals, allow_shorter=allow_shorter))
        return by_signal(outcomes.require_all("The files of {} are stored.").values())


def ingest_signals(store: Store, run: Run, allow_shorter: bool = False, download: bool = False) -> pd.DataFrame:
    """Each of the target's signals is validated before any is stored, so one bad file changes nothing of it."""
    signals = store.project.feeds
    due = [name for name in signals if download and signals[name].url and name not in store.downloaded]
    sent = {name: steps.download_signal(store, name, allow_shorter) for name in due}
    deliveries = [steps.validate_signal(store, name, allow_shorter, sent.get(name), run.log_json) for name in signals]
    people = steps.validate_population(store)
    lines = [steps.store_signal(store, each, run.id, sent.get(each.name)) for each in deliveries]
    summary = pd.DataFrame(lines if people is None else [*lines, store_population(store, people, run.id)])
    store.downloaded.update(sent)
    del deliveries
    release_memory(summary["new_rows"].sum())
    run.tag(data_fingerprint=store.fingerprint())
    run.log_table("ingestion.csv", summary)
    return summary
