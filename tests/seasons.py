"""Simulated winters."""

import numpy as np
import pandas as pd

from tests.helpers import as_rows

SEASON = {"start": "10-01", "end": "04-30"}


def winters(end="2024-06-01", years=6, frequency="7D"):
    """Dates by regions. Each winter peaks within two weeks of 1 February, at about 1,000 and 300."""
    rng = np.random.default_rng(0)
    dates = pd.date_range(end=end, periods=years * (52 if frequency == "7D" else 12), freq=frequency, unit="s")
    peaks = [pd.Timestamp(year, 2, 1) + pd.Timedelta(days=rng.integers(-14, 14)) for year in range(2010, 2026)]
    waves = sum(rng.uniform(0.8, 1.2) * np.exp(-(((dates - peak).days / 45) ** 2)) for peak in peaks)
    return pd.DataFrame(rng.poisson(np.outer(waves + 0.03, [1000, 300])), dates, ["north", "south"])


def rows_of(table):
    return as_rows(table).set_axis(["date", "region", "value"], axis=1)
