"""Next week against last week."""

import numpy as np
import pandas as pd

from epiflow.models.uncertainty.calibrated import LEVELS


def week_on_week(seen: pd.DataFrame, quantiles: np.ndarray, week: int, averaged: bool, counts: bool) -> pd.DataFrame:
    """By region: `last`, `next` with its 95% interval `low` to `high`, `change`, and the probability of a `rise`.

    `seen` is dates by regions, `quantiles` (horizon, regions, levels), and `week` the periods in one. A week's
    quantiles are the sums of its days', as if their errors moved together. They mostly do, and where they do not, the
    probability errs toward one half. A horizon under a week is compared with the same weekdays.
    """
    days = min(week, len(quantiles), len(seen))
    combine = np.mean if averaged else np.sum
    last, coming = combine(seen.to_numpy()[-week:][:days], axis=0), combine(quantiles[:days], axis=0)
    # A count rises if it reaches the next whole number.
    bar = last + (0.5 if counts and not averaged else 1e-12)
    rise = [1 - np.interp(value, own, LEVELS) for value, own in zip(bar, coming, strict=True)]
    low, median, high = coming[:, np.isin(LEVELS, [0.025, 0.5, 0.975])].T
    change = median / np.where(last > 0, last, np.nan) - 1
    columns = {"last": last, "next": median, "low": low, "high": high, "change": change, "rise": rise}
    return pd.DataFrame(columns, seen.columns)
