"""The sum of three diseases, and its beds, over a season: python benchmarks/targets.py --data DATA"""

import argparse
import logging
import tempfile
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

import epiflow

PROJECT = Path(__file__).resolve().parents[1] / "examples/respiratory.toml"
FIRST, LAST = date(2024, 11, 27), date(2025, 5, 28)  # Wednesdays, on which the releases came
DISEASES = ["flu", "covid", "rsv"]
CELL = ["location", "target_end_date"]


def truth_of(data: Path) -> pd.DataFrame:
    """The last release of each file, by location and week. It is read here, and not by epiflow."""
    files = {name: pd.read_parquet(data / f"league/signals/nhsn-{name}.parquet") for name in DISEASES}
    last = {name: rows.sort_values("as_of").groupby(["region", "date"])["value"].last() for name, rows in files.items()}
    table = pd.DataFrame(last).rename_axis(CELL)
    return table.assign(respiratory=table.sum(axis=1, skipna=False))


def coverage(forecasts: pd.DataFrame, truth: pd.DataFrame) -> pd.DataFrame:
    """Of the 80% intervals; and for the sum, of those that adding the diseases' quantiles would give."""
    bounds = forecasts.pivot(index=["origin_date", *CELL], columns=["output_type_id", "target"], values="value")
    happened = truth.reindex(bounds.index.droplevel("origin_date")).set_axis(bounds.index)
    low, high = (bounds[level].assign(added=bounds[level][DISEASES].sum(axis=1)) for level in (0.1, 0.9))
    happened["added"] = happened["respiratory"]
    is_inside = ((low[list(happened)] <= happened) & (happened <= high[list(happened)])).where(happened.notna())
    return is_inside.astype(float).groupby(np.where(bounds.index.isin(["US"], "location"), "US", "states")).mean()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    data = parser.parse_args().data
    logging.getLogger("epiflow").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as folder:
        project = epiflow.load_project(PROJECT, data=data, workspace=folder)
        scores = epiflow.backfill(project, FIRST, LAST)
        epiflow.export(project, Path(folder) / "all.parquet", models=["ensemble"])
        forecasts = pd.read_parquet(Path(folder) / "all.parquet")
        alone = epiflow.backtest(
            pd.read_parquet(data / "league/signals/nhsn-rsv.parquet"), FIRST, LAST, 4, "US"
        ).forecasts.query("model_id == 'ensemble'")
    print(scores.query("model == 'ensemble'")[["target", "scope", "relative_wis", "coverage_50", "coverage_95"]])
    print(coverage(forecasts.astype({"target_end_date": "datetime64[us]"}), truth_of(data)).round(3))
    print("RSV is as it is alone:", np.array_equal(alone["value"], forecasts.query("target == 'rsv'")["value"]))


if __name__ == "__main__":
    main()
