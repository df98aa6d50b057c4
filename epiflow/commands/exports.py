"""Stored forecasts as a table in an export's columns, and as files."""

import logging
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path

import pandas as pd
import pyarrow as pa

from epiflow.commands.inputs import summaries_of
from epiflow.commands.stored_paths import stored_paths
from epiflow.core.levels import LEVELS
from epiflow.engine.exports import Content
from epiflow.engine.paths import SamplePaths, check_samples, to_table_with_paths
from epiflow.engine.questions import answer_table, answering
from epiflow.engine.tables import of_all_targets, to_frame, to_table
from epiflow.errors import ProjectError, listing
from epiflow.hubs.exports import write_export
from epiflow.hubs.hub_files import HubOptions, follows_a_hub, write_hub
from epiflow.hubs.hub_folder import Hub
from epiflow.project import Project
from epiflow.runtime.memory import release_memory
from epiflow.store.catalogue import Selection
from epiflow.store.store import Store

log = logging.getLogger(__name__)

_MOST_COPIED = 1_000_000  # rows, some 7 MB


_QUANTILES = Content()


def export_forecasts(
    chosen: Sequence[tuple[Store, Selection]], out: Path, format: str, hub: HubOptions, content: Content
) -> int:
    """Write each target's selected forecasts to `out`. Returns the number of rows."""
    if format == "hubverse":
        return _submit(chosen, out, hub, content)
    tables = [export_table(store, selection, content) for store, selection in chosen]
    table = of_all_targets(tables, [store.project.hierarchy for store, _ in chosen])
    write_export(table, out, format)
    return len(table)


def _submit(chosen: Sequence[tuple[Store, Selection]], out: Path, hub: HubOptions, content: Content) -> int:
    """Write the quantiles to a hub's folder, with the trends and the season's peak if the `content` has them."""
    unpublished = follows_a_hub(Hub(out), hub)
    has_any_season = any(store.project.season for store, _ in chosen)
    targets, answers = [], []
    for store, selection in chosen:
        rows = _quantiles(store, selection, content, unpublished)
        targets.append((rows.to_pandas(), _with_members(store, selection)))
        if content.trends:
            answers.append(export_frame(store, selection, Content(trends=True)).assign(quantity="trend"))
        if content.season and (store.project.season or not has_any_season):  # with none, the export says so
            answers.append(to_frame(_summaries(store, selection, Content(season=True), for_hub=True)))
    if not answers:
        return write_hub(targets, out, hub)
    together = pd.concat(answers, ignore_index=True)
    return write_hub(targets, out, hub, together.assign(origin_date=together["origin_date"].dt.date))


def _with_members(store: Store, selection: Selection) -> Project:
    """The project with the members that the last of the forecasts had, which `--models` may have chosen."""
    entry = store.forecasts.catalogue(selection).sort_values("origin").iloc[-1]
    members = store.forecasts.record(entry).weights or store.project.members
    return store.project.model_copy(update={"members": list(members)})


def export_frame(store: Store, selection: Selection, content: Content = _QUANTILES) -> pd.DataFrame:
    rows = export_table(store, selection, content)
    release_memory(len(rows))
    return to_frame(rows)


def copies_to_log(store: Store, selection: Selection) -> dict[str, pa.Table]:
    """Each model's forecasts for MLflow, unless they are so many that one copy, the store's, is enough."""
    if _values(store, selection) * len(LEVELS) > _MOST_COPIED:
        return {}
    by_model = groupby(store.forecasts.predictions(selection), lambda each: each.model)
    return {model: to_table(own, store.project.hierarchy) for model, own in by_model}


def export_table(store: Store, selection: Selection, content: Content = _QUANTILES) -> pa.Table:
    """The rows that an export of the selected forecasts has."""
    return _summaries(store, selection, content) if content.is_summary else _quantiles(store, selection, content)


def _quantiles(store: Store, selection: Selection, content: Content, unpublished: bool = False) -> pa.Table:
    """The quantiles, with any samples and nowcasts. A hub also takes ended periods that are `unpublished`."""
    check_samples(content.samples, _values(store, selection))
    if content.samples or content.nowcasts:
        return to_table_with_paths(_paths(store, selection), content.samples, content.nowcasts, unpublished)
    if unpublished:
        return to_table_with_paths(stored_paths(store, selection), None, False, unpublished)
    return to_table(store.forecasts.predictions(selection), store.project.hierarchy)


def _paths(store: Store, selection: Selection) -> list[SamplePaths]:
    """The selected forecasts as sample paths, with a warning of any that were stored without their dependence."""
    distributions = list(stored_paths(store, selection))
    lacking = sorted({each.prediction.origin for each in distributions if not len(each.recent)})
    if lacking:
        log.warning(
            f"The forecasts from {listing(lacking)} were stored without nowcasts, and without the dependence "
            "of their errors, so paths get a usual one. Backfill those origins, and export with --kind backfilled."
        )
    return distributions


def _values(store: Store, selection: Selection) -> int:
    """About how many values the selected forecasts are for."""
    return len(store.forecasts.catalogue(selection)) * len(store.regions) * store.project.horizon


def _summaries(store: Store, selection: Selection, content: Content, for_hub: bool = False) -> pa.Table:
    """The outlook table, the chances of passing the thresholds, the trends or the season."""
    project = store.project
    if content.thresholds and not project.thresholds:
        raise ProjectError(f"{project.paths.file.name} has no threshold. Add a table such as [thresholds.high].")
    summaries = summaries_of(store)
    summaries.check_thresholds()
    if content.topic:
        forecasts = answering(content.topic, _paths(store, selection), bool(selection.models))
        return answer_table(content.topic, summaries, forecasts, with_onset=not for_hub)
    tabulate = summaries.outlook_table if content.outlook else summaries.chance_table
    return tabulate(_paths(store, selection))
