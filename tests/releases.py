"""Small releases of one signal, as the store takes them. Days are numbered from 1 January 2023."""

from datetime import date, timedelta

import pandas as pd

from epiflow.project.signals import Signal
from epiflow.store.observations import Observations


def day(number):
    return date(2023, 1, 1) + timedelta(number - 1)


def observations_in(workspace, **keys):
    return Observations(workspace, "cases", Signal(path="x", region="r", date="d", value="v", **keys))


def release(values):
    """From {(region, day number): value}."""
    index = [[region for region, _ in values], pd.to_datetime([day(n) for _, n in values]).as_unit("s")]
    return pd.Series(list(values.values()), pd.MultiIndex.from_arrays(index, names=["region", "date"]), dtype=float)


def ingest(stored, releases):
    return stored.add(stored.compare(releases), {"period": 1, "digests": {}})


def known(stored, number):
    [table] = stored.as_of([day(number)])
    return {(region, when.day): value for (when, region), value in table.stack().dropna().items()}
