"""What a workspace holds."""

import pandas as pd

from epiflow.store.catalogue import KINDS, RECORD, Selection
from epiflow.store.store import Store


def signal_status(store: Store) -> pd.DataFrame:
    """A row per signal: its extent, its age, and how many values its latest change revised, by how much in all."""
    rows = []
    for name, stored in store.signals.items():
        extent = stored.extent()
        age = (store.project.today() - extent["last_date"]).days if extent["last_date"] else None
        rows.append({"signal": name, **extent, "days_old": age, "releases": len(stored.releases)} | stored.revision())
    return pd.DataFrame(rows).astype({"days_old": "Int64"})


def forecast_status(store: Store) -> pd.DataFrame:
    """A row per kind: its origins, how many rest on assumed dates, and the failures in the latest one's record."""
    rows = []
    for kind in (*KINDS, "trial", "withdrawn"):
        which = Selection(["ensemble"], kind=kind, trial=None if kind == "trial" else RECORD)
        entries = store.forecasts.catalogue(which).sort_values("origin")
        if entries.empty and kind not in KINDS:
            continue
        days = list(entries["origin"]) or [None]
        assumed = sum(map(bool, entries["assumed"]))
        failures = store.forecasts.record(entries.iloc[-1]).failures if len(entries) else None
        rows.append((kind, len(entries), days[0], days[-1], assumed, None if failures is None else len(failures)))
    columns = ["kind", "origins", "first", "latest", "on_assumed_dates", "members_failed_in_latest"]
    return pd.DataFrame(rows, columns=columns).astype({columns[-1]: "Int64"})
