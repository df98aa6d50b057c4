"""Storing and scoring forecasts."""

import logging
import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from epiflow.core.levels import LEVELS
from epiflow.core.prediction import NOWCAST, Prediction
from epiflow.engine.plan import Lineup
from epiflow.engine.records import OriginRecord
from epiflow.errors import DataError, ProjectError, listing, plural, suggest
from epiflow.evaluation.summary import score, unequal_sets
from epiflow.models.registry import BASELINE
from epiflow.provenance import code_version
from epiflow.store.forecasts import KINDS, NEWEST, Selection
from epiflow.store.store import Store

log = logging.getLogger(__name__)

AS_REPORTED = "as-reported"  # the `model` with which nowcasts are compared

_RECENT_ORIGINS = 90  # that a refresh scores
_RECENT_CELLS = 1_000_000  # forecast values, beyond which those origins are thinned


def store_forecasts(
    store: Store,
    predictions: Sequence[Prediction],
    records: Sequence[OriginRecord],
    lineup: Lineup,
    origins: Sequence[date],
    run: str,
    live: date | None = None,
) -> Selection:
    """Store a run's forecasts and nowcasts, as issued if they are from the origin `live`.

    Returns the selection of the `lineup`'s forecasts from all `origins`, of which some may have been stored before.
    """
    stored = store.forecasts
    forecasts = [each for each in predictions if each.model != NOWCAST]
    if not stored.batches and (apart := kept_apart(store)):
        log.warning(apart)
    provenance = {"run": run, "fingerprint": store.fingerprint(), "code_version": code_version()}
    store.nowcasts.add(
        [each for each in predictions if each.model == NOWCAST], run
    )  # before the records that name them
    stored.add(forecasts, records, provenance, live)
    is_complete = len(records) == len(origins)
    models = {each.model for each in forecasts} if is_complete else {*lineup.specs, *lineup.ensembles}
    made = Selection(sorted(models), origins, kind=NEWEST)
    both = stored.catalogue(made).merge(stored.catalogue(replace(made, kind="issued")), on=["model", "origin"])
    if differing := sorted(set(both.loc[both["digest_x"] != both["digest_y"], "origin"])):
        log.warning(
            f"Another forecast was issued from {listing(differing)}, and stays the record. This one is stored "
            "beside it: `evaluate` and `export` take it with --kind backfilled."
        )
    return made


def kept_apart(store: Store) -> str:
    """A sentence on the forecasts that were made for another definition of the target, if there are any."""
    origins, target = plural(len(store.forecasts.origins_kept_apart), "origin"), store.project.target
    text = f'The forecasts from {origins} were made for another definition of "{target}", and are kept apart.'
    return f"{text} They return if its keys are changed back." if store.forecasts.origins_kept_apart else ""


def require_forecasts(store: Store, selection: Selection) -> pd.DataFrame:
    """The selection's catalogue. Refuses an empty one, and a model with no forecast."""
    if selection.kind not in (None, *KINDS):
        raise ProjectError(f'There is no kind "{selection.kind}". {suggest(str(selection.kind), KINDS)}')
    everything = store.forecasts.catalogue(Selection(kind=selection.kind))
    if everything.empty:
        what = f"{selection.kind} forecast" if selection.kind else "forecast"
        raise DataError(
            f'{store.project.paths.workspace} has no {what} of "{store.project.target}". '
            f"Run `epiflow backfill` or `epiflow forecast` first.\n{kept_apart(store)}".strip()
        )
    known = sorted(set(everything["model"]))
    for name in selection.models or ():
        if name not in known:
            raise ProjectError(
                f'There is no stored forecast of "{name}". {suggest(name, known)} {kept_apart(store)}'.strip()
            )
    chosen = store.forecasts.catalogue(selection)
    if chosen.empty:
        span = f"{everything['origin'].min()} to {everything['origin'].max()}"
        raise DataError(
            f"No stored forecast has an origin in that range. They run from {span}. {kept_apart(store)}".strip()
        )
    return chosen


def publication_dates(store: Store, forecasts: Collection[tuple[date, list[str] | None]]) -> str:
    """Whether the forecasts' publication dates were "as published", "unknown" or "assumed", which is logged.

    `forecasts` are pairs of an origin and its signals with assumed dates.
    """
    if not (assumed := [(origin, names) for origin, names in forecasts if names]):
        return "unknown" if any(names is None for _, names in forecasts) else "as published"
    origins, signals = {origin for origin, _ in assumed}, sorted({name for _, names in assumed for name in names})
    # Where the target has true vintages, the user does not expect it.
    level = logging.INFO if all(store.project.source in names for _, names in assumed) else logging.WARNING
    cause = f"as there is no release of {listing(signals)} from that time. Scores on revised data flatter a model."
    log.log(level, f"Publication dates are assumed for {plural(len(origins), 'origin')}, {cause}")
    return "assumed"


def score_forecasts(store: Store, selection: Selection, truth: pd.DataFrame) -> pd.DataFrame:
    """The scores of each value of the selected forecasts, and of the baseline's."""
    with_baseline = replace(selection, models=selection.models and [*selection.models, BASELINE])
    cells = score(*store.forecasts.pairs(with_baseline, truth), store.project.hierarchy)
    if caution := unequal_sets(cells[cells["model"].isin(selection.models)] if selection.models else cells):
        log.warning(caution)
    if nameless := sorted(set(cells["region"].unique()) - set(truth)):
        log.warning(f"The forecasts for {listing(nameless)} are not scored: no region or `total` has that name now.")
    return cells


def score_recent(store: Store, truth: pd.DataFrame, end: date | None = None) -> pd.DataFrame:
    """The scores of the latest origins' forecasts. Origins are thinned evenly where regions are very many."""
    stored = store.forecasts.catalogue(Selection(end=end))
    origins = sorted(set(stored["origin"]), reverse=True)[:_RECENT_ORIGINS]
    cells = stored["origin"].isin(origins).sum() * truth.shape[1] * store.project.horizon
    return score_forecasts(store, Selection(origins=origins[:: math.ceil(cells / _RECENT_CELLS) or 1]), truth)


def score_nowcasts(store: Store, selection: Selection, truth: pd.DataFrame) -> pd.DataFrame:
    """As `score_forecasts`, for the origins' nowcasts, and for the last values that had been reported by then."""
    pairs, quantiles = [], []
    for _, entry in store.forecasts.catalogue(replace(selection, models=["ensemble"])).iterrows():
        record = store.forecasts.record(entry)
        if record.last_values and (nowcast := store.nowcasts.find(record, store.project.target)):
            dates, regions, values = nowcast.dates, list(nowcast.series), nowcast.quantiles
            reported = pd.DataFrame(record.last_values.reported)[regions].ffill().clip(lower=0).tail(len(dates))
            step, column = np.indices(reported.shape).reshape(2, -1)
            keys = {"region": np.array(regions)[column], "horizon": step + 1 - len(dates), "date": dates[step]}
            own = pd.DataFrame(keys).assign(origin=pd.Timestamp(record.origin), kind=entry["kind"])
            own["truth"] = truth.reindex(dates, columns=regions).to_numpy().ravel()
            pairs += [own.assign(model=NOWCAST), own.assign(model=AS_REPORTED)]
            points = reported.fillna(0).to_numpy().reshape(-1, 1)
            quantiles += [values.reshape(len(points), -1), points.repeat(len(LEVELS), axis=1)]
    if not pairs:
        raise DataError("Those forecasts were stored without nowcasts. Run `epiflow backfill` for their origins.")
    return score(pd.concat(pairs, ignore_index=True), np.vstack(quantiles), store.project.hierarchy)
