"""The origins that a backfill need not combine again, as their stored forecasts were made from the same inputs."""

import hashlib
from collections import defaultdict
from collections.abc import Mapping
from datetime import date

import numpy as np
import pandas as pd

from epiflow.engine.outcomes import Outcomes
from epiflow.engine.plan import Plan
from epiflow.engine.snapshots import Snapshots
from epiflow.models.members.pretrained import Pretrained
from epiflow.provenance import code_version, model_version
from epiflow.store.forecasts import NEWEST, Selection
from epiflow.store.store import Store

_NOTE = "combined"


def digest_inputs(plan: Plan, snapshots: Snapshots, outcomes: Outcomes, people: pd.Series) -> dict[date, str]:
    """For each origin, a hash of all that its ensembles, quantiles, nowcast and record are made from."""
    code = code_version(), model_version(Pretrained)  # a nowcast uses the network
    lineup = list(plan.specs), plan.members, plan.ensembles
    common = _digest(code, plan.project.model_dump_json(), lineup, people.to_dict())
    days = {day: _digest_day(plan, snapshots, outcomes, day) for day in plan.all_origins if day in snapshots.by_day}
    return {
        origin: _digest(
            common,
            [days.get(day) for day in (origin, *plan.past(origin))],
            snapshots.records[origin].model_dump_json(),
            snapshots.revised[origin],
            outcomes.failures(plan.members, origin),
        )
        for origin in plan.origins
    }


def stored_already(store: Store, digests: Mapping[date, str]) -> set[date]:
    """The origins whose newest stored forecasts are known to have come from inputs with these `digests`."""
    noted = store.workspace.recall(_NOTE)
    return {origin for origin, digest in _with_stored(store, digests).items() if noted.get(str(origin)) == digest}


def remember(store: Store, digests: Mapping[date, str]) -> None:
    """Note that the origins' newest stored forecasts came from inputs with these `digests`."""
    if digests:
        new = {str(origin): digest for origin, digest in _with_stored(store, digests).items()}
        store.workspace.note(_NOTE, **store.workspace.recall(_NOTE) | new)


def _with_stored(store: Store, digests: Mapping[date, str]) -> dict[date, str]:
    """A hash of each origin's inputs and of what is stored for it, which another run or a lost file changes."""
    stored, lost = defaultdict(list), sorted(file.name for file in store.workspace.root.glob("store/*/*.lost"))
    for entry in store.forecasts.catalogue(Selection(origins=list(digests), kind=NEWEST)).itertuples():
        stored[entry.origin].append((entry.model, entry.kind, entry.digest, entry.record))
    return {origin: _digest(digest, stored[origin], lost) for origin, digest in digests.items()}


def _digest_day(plan: Plan, snapshots: Snapshots, outcomes: Outcomes, day: date) -> str:
    snapshot, so_far = snapshots.by_day[day], snapshots.unfinished.get(day)
    cells = day, snapshot.regions, snapshot.horizon
    points = [outcomes.paths(name, *cells) for name in plan.specs]
    quantiles = [outcomes.has_quantiles(name, day) and outcomes.quantiles(name, *cells) for name in plan.specs]
    unfinished = () if so_far is None else (list(so_far), so_far.to_numpy())
    return _digest(snapshot.digest, *points, *quantiles, *unfinished)


def _digest(*parts: object) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part.tobytes() if isinstance(part, np.ndarray) else repr(part).encode())
    return digest.hexdigest()[:32]
