"""Peaks and trends on development data, against past seasons: python benchmarks/season.py --data DATA"""

import argparse
import logging
from pathlib import Path

import pandas as pd

import epiflow

WINTER, RAINS = {"start": "11-01", "end": "04-30"}, {"start": "03-01", "end": "02-28"}
SETS = {  # the file, its keywords, its season, and the years in which those that are forecast start
    "us-ili": ("us-ilinet.parquet", {"kind": "rate"}, WINTER, range(2015, 2019)),
    "europe-ili": ("europe-ili.parquet", {"kind": "rate"}, WINTER, [2017, 2018, 2022, 2023]),
    "germany-ari": ("de-ari.parquet", {"where": {"age": "00+", "region": "DE"}}, WINTER, range(2015, 2019)),
    "vietnam-dengue": (
        "vietnam-dengue-monthly.csv.gz",
        {"region": "location", "date": "time_period", "value": "disease_cases"},
        RAINS,
        range(2002, 2006),
    ),
}


def measure(data: Path, name: str) -> pd.DataFrame:
    """From origins in the first two thirds of each season, as a mean over the seasons."""
    file, keys, season, years = SETS[name]
    path = data / "histories" / file
    table = pd.read_parquet(path) if path.suffix == ".parquet" else pd.read_csv(path)
    table = table[[name for name in table if "value" not in keys or name in keys.values()]]
    scores = []
    for year in years:
        days = (
            (f"{year}-11-15", f"{year + 1}-02-15", 21) if season is WINTER else (f"{year}-03-31", f"{year}-09-30", "2m")
        )
        for question in ({"season": season}, {"trends": True}):
            scores.append(epiflow.backtest(table, *days[:2], every=days[2], **question, **keys).scores)
    own = pd.concat(scores).query("model == 'ensemble' and scope == 'regions'")
    return own.groupby("quantity")[["relative", "coverage_50", "coverage_95"]].mean()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    print(pd.concat({name: measure(options.data, name) for name in SETS}).round(2).to_string())
