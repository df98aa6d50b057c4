"""What is read from the paths of stored forecasts."""

from collections.abc import Iterable
from dataclasses import replace

import pandas as pd

from epiflow.commands.inputs import summaries_of
from epiflow.commands.stored_paths import stored_paths
from epiflow.engine.brier import with_brier
from epiflow.engine.paths import SamplePaths
from epiflow.evaluation.outlook import Outlook
from epiflow.evaluation.truth import Truth
from epiflow.store.catalogue import Selection
from epiflow.store.store import Store


def outlook_at(store: Store, which: Selection) -> Outlook:
    return summaries_of(store).outlook(last_paths(store, which))


def last_paths(store: Store, which: Selection) -> SamplePaths:
    """Those of the ensemble's last forecast among `which`."""
    which = replace(which, models=["ensemble"])
    entry = store.forecasts.catalogue(which).sort_values("origin").iloc[-1]
    [paths] = stored_paths(store, replace(which, origins=[entry["origin"]]))
    return paths


def with_stored_brier(
    store: Store, selection: Selection, truth: Truth, cells: pd.DataFrame, scores: pd.DataFrame
) -> pd.DataFrame:
    """As `with_brier`, for the selected forecasts."""

    def paths_of(kind: str | None) -> Iterable[SamplePaths]:
        return stored_paths(store, replace(selection, kind=kind or selection.kind))

    summaries = summaries_of(store)
    summaries.check_thresholds()
    return with_brier(summaries, paths_of, truth, cells, scores)
