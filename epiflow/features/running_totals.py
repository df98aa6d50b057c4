"""Running totals that start again, each year or season. Tables are dates by regions."""

import pandas as pd

_FALL = 0.5  # a restart takes the regions' sum under this share of what it was, and a correction does not


def restarts(table: pd.DataFrame) -> pd.Series:
    """Whether each date starts a new count: the sum falls by over half, and is not back at the next report."""
    reported = table.dropna(how="all")
    before = reported.ffill().shift().where(reported.notna()).sum(axis=1)
    now, whole = reported.sum(axis=1), reported.ffill().sum(axis=1)
    returns = whole.shift(-1) >= whole.shift()
    return ((now < _FALL * before) & ~returns).reindex(table.index, fill_value=False)


def continued(table: pd.DataFrame) -> pd.DataFrame:
    """The totals as if they had never started again."""
    counts = restarts(table).cumsum()
    if not counts.any():
        return table
    reached = table.groupby(counts).last().fillna(0).cumsum().shift(fill_value=0)
    return table + reached.loc[counts].to_numpy()
