"""Short series written as lists, through the same reader and engine as `epiflow.predict`."""

import numpy as np
import pandas as pd

import epiflow
from epiflow.dataframes.reading import read_table
from epiflow.engine.origins import latest_origin
from epiflow.engine.snapshots import take_snapshot
from epiflow.engine.truth import truth_of

NAN = np.nan
STARTS = {"D": "2023-01-02", "7D": "2023-01-07", "ME": "2020-01-31"}


def noisy(means, seed=0):
    return list(np.random.default_rng(seed).poisson(means))


def rows_of(freq="7D", **series):
    """A row for each value that is not NaN. The series start together, so a shorter one ends early."""
    dates = pd.date_range(STARTS[freq], periods=max(map(len, series.values())), freq=freq)
    parts = [pd.DataFrame({"region": name, "date": dates[: len(own)], "value": own}) for name, own in series.items()]
    return pd.concat(parts, ignore_index=True).dropna()


def next_period(rows, model="ensemble", **keys):
    """Series by levels."""
    made = epiflow.predict(rows, **keys).query("model_id == @model and horizon == 1")
    return made.pivot(index="location", columns="output_type_id", values="value")


def snapshot_from(rows, origin=None, **keys):
    project, archives, _ = read_table(rows, keys)
    return take_snapshot(archives, project.to_target(), origin or latest_origin(archives[project.source]))


def seen(rows, origin=None, **keys):
    """What the models see: dates by series."""
    snapshot = snapshot_from(rows, origin, **keys)
    return pd.DataFrame(snapshot.values, snapshot.dates, list(snapshot.regions))


def truth_from(rows, **keys):
    project, archives, _ = read_table(rows, keys)
    return truth_of(archives, project.to_target()).to_frame()


def with_few_releases(rows, count=15):
    """Keeps the last releases, of which the first has what the others reported. Reading takes time for each."""
    days = pd.DatetimeIndex(rows["as_of"].unique()).sort_values()
    kept, rows = days[-count:], rows.sort_values("as_of", kind="stable")
    return rows.assign(as_of=kept[kept.searchsorted(rows["as_of"])]).drop_duplicates(
        ["region", "date", "as_of"], keep="last"
    )


def triangle(finals, shares, freq="7D", region="A"):
    """Each period is reported at each delay with that share of its final value, up to the last date."""
    dates = pd.date_range(STARTS[freq], periods=len(finals), freq=freq)
    cells = [
        (region, dates[row], dates[row + delay], round(final * share))
        for row, final in enumerate(finals)
        for delay, share in enumerate(shares[: len(finals) - row])
    ]
    return pd.DataFrame(cells, columns=["region", "date", "as_of", "value"])
