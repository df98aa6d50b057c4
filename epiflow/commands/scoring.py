"""Scoring stored forecasts."""

import logging
import math
from dataclasses import replace
from datetime import date

import pandas as pd

from epiflow.commands.inputs import source_of
from epiflow.core.dtypes import TEXT
from epiflow.core.levels import LEVELS
from epiflow.core.prediction import NOWCAST
from epiflow.engine.origins import latest_origin
from epiflow.errors import DataError, ProjectError, listing, plural, suggest
from epiflow.evaluation.summary import score, warn_of_unequal_sets
from epiflow.evaluation.truth import Truth
from epiflow.models.registry import BASELINE
from epiflow.project import Project
from epiflow.store.catalogue import CHOICES, NEWEST, RECORD, Selection
from epiflow.store.store import Store

log = logging.getLogger(__name__)

AS_REPORTED = "as-reported"  # the `model` with which nowcasts are compared

_NOUNS = {None: "forecast", "record": "forecast of its own members"}  # by kind, where that is no adjective
_RECENT_ORIGINS = 90  # that a refresh scores
_RECENT_CELLS = 1_000_000  # forecast values, beyond which those origins are thinned


def kept_apart(store: Store) -> str:
    """A sentence on the forecasts that were made for another definition of the target, if there are any."""
    origins = plural(len(store.forecasts.origins_kept_apart), "origin")
    target = store.project.target
    text = f'The forecasts from {origins} were made for another definition of "{target}", and are kept apart.'
    return f"{text} They return if its keys are changed back." if store.forecasts.origins_kept_apart else ""


def require_forecasts(store: Store, selection: Selection) -> pd.DataFrame:
    """The selection's catalogue. Refuses an empty one, and a model with no forecast."""
    if selection.kind not in (None, *CHOICES):
        raise ProjectError(f'There is no kind "{selection.kind}". {suggest(str(selection.kind), CHOICES)}')
    everything = store.forecasts.catalogue(Selection(kind=selection.kind))
    if everything.empty:
        what = _NOUNS.get(selection.kind, f"{selection.kind} forecast")
        raise DataError(
            f'{store.project.paths.workspace} has no {what} of "{store.project.target}". '
            f"Run `epiflow backfill` or `epiflow forecast` first.\n{_set_aside(store, selection)}".strip()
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
        aside = _set_aside(store, selection)
        raise DataError(f"No stored forecast has an origin in that range. They run from {span}. {aside}".strip())
    return chosen


def _set_aside(store: Store, selection: Selection) -> str:
    """Sentences on the forecasts that a user may miss: those that are withdrawn, and those that are kept apart."""
    origins = sorted(set(store.forecasts.catalogue(replace(selection, kind="withdrawn"))["origin"]))
    withdrawn = f"What was issued from {listing(origins)} is withdrawn." if origins else ""
    return f"{withdrawn} {kept_apart(store)}".strip()


def warn_of_trials(store: Store, selection: Selection, chosen: pd.DataFrame) -> None:
    """Warn where the `chosen` ensembles are not all of one set of members, or stand in for some of the record."""
    ensembles = chosen[chosen["model"] == "ensemble"]
    trials = ensembles[ensembles["trial"] != RECORD]
    if selection.kind == "trial" or trials.empty:
        return
    record = store.forecasts.catalogue(replace(selection, models=["ensemble"], trial=RECORD))
    if len(record) or trials["trial"].nunique() > 1:
        log.warning(
            f"For {plural(len(trials), 'origin')}, `ensemble` is that of a trial with other members than the project's "
            f"({listing(trials['trial'].unique(), between='; ')}). --kind record leaves trials out."
        )


def warn_of_rerun(store: Store, selection: Selection, chosen: pd.DataFrame) -> None:
    """Warn if the last of the `chosen` was issued, and a later run gave other values, which the user may expect."""
    origin = chosen["origin"].max()
    issued = chosen[(chosen["origin"] == origin) & (chosen["kind"] == "issued")]
    newest = store.forecasts.catalogue(Selection(origins=[origin], kind=NEWEST, trial=RECORD))
    if selection.kind is None and differing_origins(issued, newest):
        log.warning(
            f"This is the forecast that was issued from {origin}, not the one that was made since."
            + how_to_replace(store, origin)
        )


def differing_origins(entries: pd.DataFrame, others: pd.DataFrame) -> list[date]:
    """The origins, in order, from which a model has other values in the one catalogue than in the other."""
    both = entries.merge(others, on=["model", "origin"], suffixes=("", "_other"))
    return sorted(set(both.loc[both["digest"] != both["digest_other"], "origin"]))


def how_to_replace(store: Store, origin: date) -> str:
    """A further sentence on the forecast issued from that origin. With later data, it cannot be replaced."""
    if origin < latest_origin(source_of(store)):
        return ""
    command = withdrawal_command(store.project, origin)
    return f" To issue the newer one, run `{command}`, and forecast or refresh again."


def withdrawal_command(project: Project, origin: date) -> str:
    target = f" --target {project.target}" if project.is_one_of_several else ""
    return f"epiflow withdraw{target} --origin {origin} --reason TEXT"


def score_forecasts(store: Store, selection: Selection, truth: Truth) -> pd.DataFrame:
    """The scores of each value of the selected forecasts, and of the baseline's."""
    with_baseline = replace(selection, models=selection.models and [*selection.models, BASELINE])
    cells = score(store.forecasts.predictions(with_baseline), truth)
    cells = with_kinds(cells, store.forecasts.catalogue(with_baseline))
    warn_of_unequal_sets(cells[cells["model"].isin(selection.models)] if selection.models else cells)
    if nameless := sorted(set(cells["region"].unique()) - set(truth.series)):
        log.warning(f"The forecasts for {listing(nameless)} are not scored: no region or `total` has that name now.")
    return cells


def with_kinds(cells: pd.DataFrame, catalogue: pd.DataFrame) -> pd.DataFrame:
    """The rows of `cells` with the `kind` of their model's forecast from their origin."""
    kinds = catalogue[["model", "origin", "kind"]].astype(
        {"origin": cells["origin"].dtype, "model": TEXT, "kind": TEXT}
    )
    return cells.merge(kinds, "left", ["model", "origin"])


def score_recent(store: Store, truth: Truth, end: date | None = None, trial: str | None = None) -> pd.DataFrame:
    """The scores of the latest origins, with `trial` as in a selection. Very many regions get fewer origins."""
    stored = store.forecasts.catalogue(Selection(end=end, trial=trial))
    origins = sorted(set(stored["origin"]), reverse=True)[:_RECENT_ORIGINS]
    cells = stored["origin"].isin(origins).sum() * len(truth.series) * store.project.horizon
    step = math.ceil(cells / _RECENT_CELLS) or 1
    return score_forecasts(store, Selection(origins=origins[::step], trial=trial), truth)


def score_nowcasts(store: Store, selection: Selection, truth: Truth) -> pd.DataFrame:
    """As `score_forecasts`, for the origins' nowcasts, and for the last values that had been reported by then."""
    predictions = []
    entries = store.forecasts.catalogue(replace(selection, models=["ensemble"]))
    for _, entry in entries.iterrows():
        record = store.forecasts.record(entry)
        nowcast = store.nowcasts.find(record, store.project.target)
        if record.last_values and nowcast:
            reported = pd.DataFrame(record.last_values.reported)[list(nowcast.series)]
            points = reported.ffill().clip(lower=0).fillna(0).tail(len(nowcast.dates)).to_numpy()
            quantiles = points[..., None].repeat(len(LEVELS), axis=2)
            predictions += [nowcast, replace(nowcast, model=AS_REPORTED, points=points, quantiles=quantiles)]
    if not predictions:
        raise DataError("Those forecasts were stored without nowcasts. Run `epiflow backfill` for their origins.")
    catalogue = pd.concat(entries.assign(model=name) for name in (NOWCAST, AS_REPORTED))
    return with_kinds(score(predictions, truth), catalogue)
