"""A snapshot as it would be with other or later values."""

from dataclasses import replace

import numpy as np
import pandas as pd

from epiflow.core.snapshot import Snapshot
from epiflow.core.totals import total_of
from epiflow.errors import DataError, suggest
from epiflow.treatments.cleaning import fill_gaps


def amended(snapshot: Snapshot, table: pd.DataFrame) -> Snapshot:
    """The snapshot with the values of `table` in place of its own.

    `table` is dates by regions, NaN where the snapshot's value stands. Later dates move the origin on.
    A total that the table does not give changes in proportion to the sum of the other regions.
    """
    for region in table.columns.difference(snapshot.regions):
        raise DataError(f'"{region}" is not a region that is forecast. {suggest(region, snapshot.regions)}')
    last = max(snapshot.dates[-1], table.index.max())
    dates = snapshot.calendar.between(snapshot.dates[0], last)
    for day in table.index.difference(dates):
        raise DataError(f"{day:%Y-%m-%d} is not the last day of a period from {dates[0]:%Y-%m-%d} on.")
    given = table.reindex(index=dates, columns=list(snapshot.regions)).to_numpy(float)
    if (given < 0).any() or np.isinf(given).any():
        raise DataError("A value is negative or infinite.")

    later, known = ((0, len(dates) - len(snapshot.dates)), (0, 0)), ~np.isnan(given)
    before = fill_gaps(np.pad(snapshot.values, later, constant_values=np.nan), snapshot.calendar)
    values = np.where(known, given, before)
    names = pd.Index(snapshot.regions)
    for name, members in snapshot.hierarchy.totals(names).items():
        if name in names:
            total, parts = names.get_loc(name), names.get_indexer(members)
            new, old = total_of(values[:, parts]), total_of(before[:, parts])
            moved = np.where(old > 0, before[:, total] * (new / np.where(old > 0, old, 1)), before[:, total] + new)
            values[:, total] = np.where(known[:, total], given[:, total], moved)
            known[:, total] |= known[:, parts].all(axis=1)
    return replace(
        snapshot,
        origin=snapshot.calendar.shift(snapshot.origin, later[0][1]),
        dates=dates,
        values=values,
        observed=np.pad(snapshot.observed, later) | known,
        covariates={name: np.pad(x, later, constant_values=np.nan) for name, x in snapshot.covariates.items()},
    )
