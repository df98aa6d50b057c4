"""Rerun the four accuracy benchmarks with the default settings: python benchmarks/accuracy.py --data DATA

These origins are test sets. Make choices with ablation.py, never with this.
"""

import argparse
import tempfile
import time
from datetime import date
from pathlib import Path

import pandas as pd

import epiflow

EXAMPLES = Path(__file__).parents[1] / "examples"
ORIGINS = {
    "spain": (date(2021, 10, 1), date(2021, 12, 17), None),
    "spain-vintages": (date(2021, 9, 29), date(2021, 12, 15), "vintage"),
    "flusight": (date(2023, 10, 11), date(2024, 5, 1), None),
    "euro-hub": (date(2021, 3, 8), date(2022, 3, 28), None),
}
KEY = ["origin_date", "location", "target_end_date"]


def flusight(data: Path) -> tuple[dict[str, pd.DataFrame], pd.Series]:
    """The hub's own forecasts for states and territories, and the final truth."""
    folder, models = data / "hubs/flusight", {}
    for name in ("baseline", "ensemble"):
        rows = pd.read_csv(folder / f"FluSight-{name}_2023-24.csv.gz", dtype={"location": str})
        due = pd.to_datetime(rows["reference_date"]) - pd.Timedelta(days=3)
        models[name] = rows.assign(origin_date=due).query("horizon >= 0 and location != 'US'")
    truth = pd.read_csv(folder / "target-data/target-hospital-admissions.csv", dtype={"location": str})
    return models, truth.set_index(["location", pd.to_datetime(truth["date"])])["value"]


def euro_hub(data: Path) -> tuple[dict[str, pd.DataFrame], pd.Series]:
    folder, models = data / "hubs/euro", {}
    for name in ("baseline", "ensemble"):
        rows = pd.concat(pd.read_csv(file) for file in sorted(folder.glob(f"EuroCOVIDhub-{name}/*.csv")))
        models[name] = rows.dropna(subset="quantile").rename(
            columns={"forecast_date": "origin_date", "quantile": "output_type_id"}
        )
    days = pd.read_csv(folder / "truth_JHU-Incident Cases_ES.csv", parse_dates=["date"])
    return models, days.groupby(["location", pd.Grouper(key="date", freq="W-SAT")])["value"].sum()


def beside_hub(ours: pd.DataFrame, hub: dict[str, pd.DataFrame], truth: pd.Series) -> pd.DataFrame:
    """WIS relative to the hub's baseline, on the forecasts that all three made."""
    tables = {}
    for name, rows in {"epiflow": ours, **hub}.items():
        dates = {column: pd.to_datetime(rows[column]).dt.as_unit("us") for column in KEY if column.endswith("date")}
        rows = rows.assign(**dates, level=rows["output_type_id"].astype(float).round(3))
        tables[name] = rows.pivot(index=KEY, columns="level", values="value")
    common = pd.concat(tables, axis=1, join="inner")
    common = common[common.index.droplevel("origin_date").isin(truth.dropna().index)]
    actual = pd.Series(truth.reindex(common.index.droplevel("origin_date")).to_numpy(), common.index)
    scores = {
        name: {
            "relative_wis": epiflow.wis(common[name], actual) / epiflow.wis(common["baseline"], actual),
            "coverage_50": actual.between(common[name, 0.25], common[name, 0.75]).mean(),
            "coverage_95": actual.between(common[name, 0.025], common[name, 0.975]).mean(),
        }
        for name in tables
    }
    return pd.DataFrame(scores).T


def run(name: str, data: Path, out: Path) -> pd.DataFrame:
    project = epiflow.load_project(EXAMPLES / f"{name}.toml", data=data, workspace=out / f"{name}.workspace")
    start, end, every = ORIGINS[name]
    began = time.perf_counter()
    scores = epiflow.backfill(project, start, end, every=every)
    print(f"\n{name}: backfilled in {time.perf_counter() - began:.0f} s")
    epiflow.export(project, out / f"{name}.parquet", models=["ensemble"])
    if hub := {"flusight": flusight, "euro-hub": euro_hub}.get(name):
        return beside_hub(pd.read_parquet(out / f"{name}.parquet"), *hub(data))
    columns = ["mape", "rmse", "wis", "coverage_50", "coverage_95"]
    return scores.set_index(["scope", "model"]).loc[(slice(None), ["ensemble", "naive"]), columns].sort_index()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder with spain/ and hubs/")
    parser.add_argument("--out", type=Path, help="keep the workspaces and exports here")
    parser.add_argument("--only", choices=ORIGINS)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for name in [options.only] if options.only else ORIGINS:
            print(run(name, options.data, options.out or Path(scratch)).round(3).to_string())
