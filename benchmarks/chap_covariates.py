"""What the covariates of CHAP's future file would be worth: python benchmarks/chap_covariates.py --data DATA

The origins in Vietnam are before those of chap.py, and the simulated set has another seed. By default CHAP fills the
future file with each location's means for the month or week of the year.
"""

import argparse
import logging
from pathlib import Path

import numpy as np
import pandas as pd
from chap_data import CLIMATE, simulated_weeks, vietnam

import epiflow

READING = {"region": "location", "value": "disease_cases", "kind": "count", "omitted_zeros": False}


def scores(table: pd.DataFrame, origin: pd.Timestamp, horizon: int) -> pd.DataFrame:
    """A row for each use of the climate: twice the mean quantile loss, which is the WIS."""
    history, later = table[table["date"] <= origin], table[table["date"] > origin]
    truth = later[later["date"].isin(sorted(set(later["date"]))[:horizon])]
    observed = truth.assign(disease_cases=np.nan)
    means = history.groupby(["location", "season"])[CLIMATE].mean()
    usual = observed.drop(columns=CLIMATE).join(means, on=["location", "season"])
    uses = {
        "no covariates": (history.drop(columns=CLIMATE), {}),
        "the history's": (history, {"covariates": CLIMATE}),
        "and seasonal means ahead": (pd.concat([history, usual]), {"known_ahead": CLIMATE}),
        "and the real weather ahead": (pd.concat([history, observed]), {"known_ahead": CLIMATE}),
    }
    outcomes = truth.set_index(["location", "date"])["disease_cases"].dropna()
    rows = {}
    for use, (given, keys) in uses.items():
        made = epiflow.predict(given.drop(columns="season"), horizon, **READING, **keys).query("model_id == 'ensemble'")
        made = made.join(outcomes, on=["location", "target_end_date"], how="inner")
        errors = {
            "wis": made["disease_cases"] - made["value"],
            "log_wis": np.log1p(made["disease_cases"]) - np.log1p(made["value"]),
        }
        level = made["output_type_id"]
        rows[use] = {name: 2 * (error * (level - (error < 0))).mean() for name, error in errors.items()}
    return pd.DataFrame(rows).T


def compare(name: str, table: pd.DataFrame, origins: pd.DatetimeIndex, horizon: int) -> None:
    table = table.drop(columns=["time_period", "population"])
    total = sum(scores(table, origin, horizon) for origin in origins)
    print(f"{name}, {len(origins)} origins", (total / total.iloc[0]).round(3), sep="\n", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    logging.disable(logging.WARNING)

    months = vietnam(parser.parse_args().data)
    ends = pd.to_datetime(months["time_period"]) + pd.offsets.MonthEnd(0)
    origins = pd.date_range("2001-01-31", "2007-09-30", freq="5ME")
    compare("Vietnam", months.assign(date=ends, season=ends.dt.month), origins, 3)

    weeks = simulated_weeks(seed=0)
    ends = pd.to_datetime(weeks["time_period"] + "-7", format="%G-W%V-%u")
    origins = pd.date_range("2020-01-05", periods=17, freq="56D")
    compare("Simulated weeks", weeks.assign(date=ends, season=ends.dt.isocalendar().week.clip(upper=52)), origins, 8)
