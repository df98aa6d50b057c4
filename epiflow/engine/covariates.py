"""Published values of another signal, laid over a snapshot's dates and regions."""

from dataclasses import replace

import numpy as np
import pandas as pd

from epiflow.core.calendar import DAILY, Calendar
from epiflow.core.hierarchy import Hierarchy
from epiflow.core.snapshot import Note, Snapshot
from epiflow.core.totals import with_totals
from epiflow.errors import listing, plural
from epiflow.project.signals import Signal
from epiflow.treatments.filling import FILLS
from epiflow.treatments.periodic import increments


def with_covariate(
    snapshot: Snapshot, name: str, signal: Signal, published: pd.DataFrame, native: Calendar
) -> tuple[Snapshot, list[Note]]:
    """The snapshot with one more covariate, and notes on its gaps.

    `published` is what was known of the signal at the origin: the dates of its `native` calendar by regions.
    """
    origin, regions, notes = pd.Timestamp(snapshot.origin), np.array(snapshot.regions), []
    values = np.full(snapshot.values.shape, np.nan)
    if len(published) and published.index[0] <= origin:
        known = increments(published, native, signal.cumulative, origin)
        known = known.reindex(DAILY.between(known.index[0], origin))
        method = signal.fill or "forward"
        daily = FILLS[method](known, *([] if signal.fill_days is None else [signal.fill_days]))
        if filled := int((daily.notna() & known.isna()).to_numpy().sum()):
            notes.append(Note(f"{name} has {plural(filled, 'value')} filled ({method}).", routine=True))
        if signal.merge == "sum":  # a count: from its own period to the project's
            daily = daily * (snapshot.period / native.days)
        table = daily.rolling(snapshot.period).mean() if native.days < snapshot.period else daily
        values = _by_region(table.reindex(snapshot.dates), signal, snapshot).to_numpy(float)

    absent = np.isnan(values).all(axis=0)
    if absent.any():
        notes.append(Note(f"{name} has no value for {listing(regions[absent])}, whose models go without it."))
    if (late := np.isnan(values[-1]) & ~absent).any():
        notes.append(Note(f"{name} is late for {listing(regions[late])}, whose models use its last value."))
    return replace(snapshot, covariates={**snapshot.covariates, name: values}), notes


def _by_region(table: pd.DataFrame, signal: Signal, snapshot: Snapshot) -> pd.DataFrame:
    """A covariate in the snapshot's regions.

    A single series serves every region, and a region's all its strata. A sum needs all parts; a mean does not.
    """
    if not signal.by_region:
        return table.iloc[:, [0] * len(snapshot.regions)]
    averaged = signal.merge != "sum"
    table = with_totals(
        table, Hierarchy(snapshot.total, list(signal.strata)), averaged, counted=table.notna() if averaged else True
    )
    spelling = {name.casefold(): name for name in table}
    names = snapshot.regions if signal.strata else map(snapshot.hierarchy.region, snapshot.regions)
    return table.reindex(columns=[name if name in table else spelling.get(name.casefold(), name) for name in names])
