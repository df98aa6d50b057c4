"""Running the engine on a workspace, and storing what it makes."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from datetime import date

from epiflow.commands.backfill_cache import BackfillCache
from epiflow.commands.inputs import source_of, trial_of
from epiflow.commands.notifications import drop_queued_bulletins
from epiflow.commands.scoring import differing_origins, how_to_replace, kept_apart
from epiflow.core.levels import LEVELS
from epiflow.engine.chain import OriginResult, log_findings, run
from epiflow.engine.origins import latest_origin
from epiflow.engine.plan import Plan
from epiflow.errors import DataError, listing, option
from epiflow.provenance import code_version
from epiflow.runtime.jobs import Runner
from epiflow.runtime.memory import release_memory
from epiflow.store.catalogue import NEWEST, Entry, Selection
from epiflow.store.store import Store

log = logging.getLogger(__name__)


def forecast_live(store: Store, plan: Plan, runner: Runner, run_id: str) -> tuple[Selection, list[OriginResult]]:
    """Forecast and store. The last origin keeps its fitted ensemble, and is live if no data is later.

    Returns the selection of the stored forecasts, and each origin's result without them.
    """
    results = run(store.archives(), plan, runner, store.cache, keep=True, made=store.made)
    log_findings(results, store.labels())
    last = plan.origins[-1]
    store_results(store, plan, results, run_id, live=last if last >= latest_origin(source_of(store)) else None)
    return _stored(store, plan, results), _without_predictions(results)


def backfill_origins(store: Store, plan: Plan, runner: Runner, run_id: str) -> tuple[Selection, list[OriginResult]]:
    """As `forecast_live`, but nothing is kept or issued, and an origin is left as it is if its inputs are the same."""
    cache = BackfillCache(store, plan)
    known = cache.find()
    results = run(store.archives(), plan, runner, store.cache, known=list(known.values()), made=store.made)
    new = [each for each in results if each.origin not in known]
    log_findings(results, store.labels())
    store_results(store, plan, new, run_id)
    cache.add(new)
    return _stored(store, plan, results), _without_predictions(results)


def store_results(
    store: Store, plan: Plan, results: Sequence[OriginResult], run_id: str, live: date | None = None
) -> None:
    """Store the results' forecasts, nowcasts and records.

    Those from the origin `live` are issued, unless some have been or the run is a trial.
    """
    forecasts = [forecast for each in results for forecast in each.forecasts]
    release_memory(sum(each.points.size for each in forecasts) * len(LEVELS), collect=False)
    if not store.forecasts.batches and kept_apart(store):
        log.warning(kept_apart(store))
    provenance = {"run": run_id, "fingerprint": store.fingerprint(), "code_version": code_version()}
    store.nowcasts.add([each.nowcast for each in results if each.nowcast], run_id)  # before the records that name them
    records = [each.record for each in results if each.record]
    store.forecasts.add(forecasts, records, provenance, live, trial_of(store.project, plan.lineup))


def to_withdraw(stores: Sequence[Store], origin: date | None, which: str | None = None) -> dict[Store, Entry]:
    """Each target's forecast from `origin`, by default the latest of any. Warns of those that stay."""
    issued = {store: store.forecasts.issued_to_readers() for store in stores}
    day = origin or max((each.origin for own in issued.values() for each in own), default=None)
    of_day = {store: [each for each in own if each.origin == day] for store, own in issued.items()}
    chosen = [store for store in stores if of_day[store]]
    if not chosen:
        raise _nothing_issued(stores[0], issued[stores[0]], day)
    if others := [store.project.target for store in stores if store not in chosen]:
        log.warning(f"Nothing of {listing(others)} is issued from {day}. For another day, add {option('origin')}.")
    entries = {store: _one_of(of_day[store], which, store.project.target) for store in chosen}
    if len(chosen) > 1:
        log.info(f"The withdrawal is of {listing(each.project.target for each in chosen)}. --target chooses fewer.")
    names = [store.project.target for store in stores]
    if wholes := sorted({name for store in chosen for name in store.project.wholes}.difference(names)):
        log.warning(
            f"What is issued of {listing(wholes)} rests on it, and stays. To withdraw that, add it to --target."
        )
    return entries


def withdraw_issued(store: Store, entry: Entry, reason: str, run_id: str) -> None:
    if not reason.strip():
        raise DataError(f"A withdrawal needs a {option('reason')}, which the report and the record keep.")
    drop_queued_bulletins(store)
    store.forecasts.withdraw(entry, reason, store.project.today(), run_id)


def _nothing_issued(store: Store, issued: Sequence[Entry], origin: date | None) -> DataError:
    origins = sorted({each.origin for each in issued}, reverse=True)
    others = f"The latest are from {listing(origins)}." if origins else kept_apart(store)
    day = f" from {origin}" if origin else ""
    return DataError(f"There is no issued forecast{day} to withdraw. {others}".strip())


def _one_of(issued: Sequence[Entry], which: str | None, target: str) -> Entry:
    """A change of keys may be the correction or the mistake, so only the user can tell `which` is wrong."""
    if which not in (None, "first", "last"):
        raise DataError(f'{option("which")} is "{which}", but it should be "first" or "last".')
    if which is None and (count := len({each.digest for each in issued})) > 1:
        raise DataError(
            f"{count} different forecasts of {target} were issued from {issued[0].origin}, before and after its keys "
            f'changed. Set {option("which")} to "first" or "last", whichever is wrong.'
        )
    return issued[0] if which == "first" else issued[-1]


def _stored(store: Store, plan: Plan, results: Sequence[OriginResult]) -> Selection:
    """The selection of the results' forecasts. Warns of those that differ from an issued one."""
    models = sorted({model for each in results for model in each.models})
    trial = trial_of(store.project, plan.lineup)
    if trial:
        log.info(
            "This run is a trial, as its members are not the project's: it is not issued, and stays out of the "
            "report's track record. To adopt them, set `members` in the project file."
        )
    made = Selection(models, [each.origin for each in results], kind=NEWEST, trial=trial)
    issued = store.forecasts.catalogue(replace(made, kind="issued", trial=None))
    if differing := differing_origins(issued, store.forecasts.catalogue(made)):
        log.warning(
            f"Another forecast was issued from {listing(differing)}, and stays the record. This one is stored "
            "beside it: `evaluate` and `export` take it with --kind backfilled."
            + ("" if trial else how_to_replace(store, differing[-1]))
        )
    return made


def _without_predictions(results: Sequence[OriginResult]) -> list[OriginResult]:
    """The results without their predictions, which are most of the memory and are stored by now."""
    return [replace(each, forecasts=(), nowcast=None, record=None) for each in results]
