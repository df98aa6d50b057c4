"""Data sets in CHAP's layout, for chap.py and chap_covariates.py."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

CLIMATE = ["rainfall", "mean_temperature"]
_WEEKS = pd.date_range("2015-01-05", periods=8 * 52, freq="7D")
_LOCATIONS = 12
_RAIN_LEAD, _WARMTH_LEAD = 6, 3  # weeks


def vietnam(data: Path) -> pd.DataFrame:
    return pd.read_csv(data / "histories/vietnam-dengue-monthly.csv.gz", index_col=0).reset_index(drop=True)


def simulated_weeks(seed: int) -> pd.DataFrame:
    """Simulated cases that follow the rain and the warmth, with slow swings of their own. 3% of them are missing."""
    random = np.random.default_rng(seed)

    def swings(persistence: float) -> np.ndarray:
        return lfilter([np.sqrt(1 - persistence**2)], [1, -persistence], random.normal(size=len(_WEEKS)))

    tables, shared = [], swings(0.97)
    for number in range(1, _LOCATIONS + 1):
        season = np.sin(2 * np.pi * (_WEEKS.day_of_year.to_numpy() / 365.25 + random.normal(0, 0.05)))
        rain, warmth = season + 0.6 * swings(0.7), season + 0.5 * swings(0.8)
        weather = 0.5 * np.roll(rain, _RAIN_LEAD) + 0.3 * np.roll(warmth, _WARMTH_LEAD)
        people = round(random.lognormal(12.5, 0.8))
        mean = people * 1e-4 * np.exp(weather + 0.4 * shared + 0.3 * swings(0.95))
        cases = random.negative_binomial(20, 20 / (20 + mean))
        columns = {
            "time_period": _WEEKS.strftime("%G-W%V"),
            "location": f"simulated_{number:02}",
            "disease_cases": np.where(random.random(len(_WEEKS)) < 0.03, np.nan, cases),
            "rainfall": (30 * np.exp(0.7 * rain)).round(1),
            "mean_temperature": (25 + 2 * warmth).round(2),
            "population": people,
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)
