"""Sample paths and unfinished weeks on the development sets: python benchmarks/paths.py --data DATA"""

import argparse
import logging
import tempfile
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
from ablation import SETS, ingested

from epiflow.commands.forecasting import backfill_origins
from epiflow.commands.inputs import choose_lineup, load_truth, plan_run, source_of
from epiflow.commands.scoring import score_forecasts
from epiflow.commands.stored_paths import stored_paths
from epiflow.core.levels import LEVELS
from epiflow.engine.origins import origins_between
from epiflow.engine.paths import SamplePaths
from epiflow.evaluation.summary import summarise
from epiflow.runtime.jobs import InProcess
from epiflow.store.catalogue import Selection
from epiflow.store.store import Store

WITH_TOTALS = ["spain-cases", "spain-admissions", "europe-cases", "flu-2022", "us-cases", "germany-pneumococci"]
AS_WEEKS = {  # the first origin, whose weekday the others share. Weeks end on Saturday.
    "us-cases": date(2020, 10, 5),
    "europe-cases": date(2020, 10, 6),
    "spain-cases": date(2020, 10, 7),
    "spain-admissions": date(2021, 1, 8),
}
PATHS = 1000
PAIRS = 2000  # of values, in a variogram score
CONTINUOUS = 30  # the share of samples under a smaller count's quantile is mostly a matter of ties


def judge(joint: SamplePaths, truth: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """A row per region. The scores of whole paths are on log(1 + y), over all regions and horizons but the total."""
    paths = np.array(list(joint.draw(PATHS)))[joint.prediction.horizons > 0]
    actual = (
        truth.reindex(joint.prediction.dates[joint.prediction.horizons > 0], columns=joint.regions).to_numpy().clip(0)
    )
    fortnight, is_total = 14 // joint.target.calendar.days, np.array(joint.regions) == joint.target.hierarchy.total
    tops = joint.forecast[..., LEVELS == 0.9]
    under = pd.DataFrame((paths <= tops).mean(axis=2)).where(tops[..., 0] >= CONTINUOUS)
    table = pd.DataFrame({"total": is_total, "under 90%": under.mean()})
    table["within 87% to 93%"] = (abs(under - 0.9) <= 0.03).where(under.notna()).astype(float).mean()
    sums, known = actual[:fortnight].sum(axis=0), ~np.isnan(actual) & ~is_total
    for name, draws in (("paths", paths), ("independent", rng.permuted(paths, axis=2))):
        low, high = np.quantile(draws[:fortnight].sum(axis=0), [0.1, 0.9], axis=1)
        table[f"fortnight, {name}"] = np.where(np.isnan(sums), np.nan, (low <= sums) & (sums <= high))
        logs, outcome = np.log1p(draws[known]), np.log1p(actual[known])
        table[f"energy, {name}"], table[f"variogram, {name}"] = energy(logs, outcome), variogram(logs, outcome)
    return table


def energy(draws: np.ndarray, outcome: np.ndarray) -> float:
    """Gneiting and Raftery (2007). `draws` is (values, paths)."""
    apart = np.linalg.norm(draws - np.roll(draws, 1, axis=1), axis=0)
    return np.linalg.norm(draws - outcome[:, None], axis=0).mean() - apart.mean() / 2


def variogram(draws: np.ndarray, outcome: np.ndarray) -> float:
    """Scheuerer and Hamill (2015), of order 0.5, on the differences from the medians."""
    one, other = np.random.default_rng(0).integers(len(outcome), size=(2, PAIRS))
    errors = np.column_stack([outcome, draws]) - np.median(draws, axis=1, keepdims=True)
    roots = np.sqrt(abs(errors[one] - errors[other]))
    return ((roots[:, 0] - roots[:, 1:].mean(axis=1)) ** 2).mean()


def backfilled(store: Store, start: date, end: date, every: int | None) -> Selection:
    origins = origins_between(store.project, source_of(store), start, end, every)
    return backfill_origins(store, plan_run(store, choose_lineup(store.project, None), origins), InProcess(), "")[0]


def paths_of(name: str, data: Path, out: Path) -> pd.Series:
    store = ingested(name, data, out, **({"total": "all"} if name in ("europe-cases", "us-cases") else {}))
    rng, truth = np.random.default_rng(0), load_truth(store).to_frame()
    made = backfilled(store, *SETS[name])
    rows = pd.concat(judge(joint, truth, rng) for joint in stored_paths(store, Selection(["ensemble"], made.origins)))
    regions, total = (part.mean() for _, part in rows.groupby("total"))
    ratios = {name: regions[f"{name}, paths"] / regions[f"{name}, independent"] for name in ("energy", "variogram")}
    return pd.concat({"regions": regions.iloc[1:4], "total": total.iloc[1:4], "over independent": pd.Series(ratios)})


def unfinished_of(name: str, data: Path, out: Path) -> pd.Series:
    """The regions' WIS by horizon, over what it is without the days of the unfinished week."""
    scores = []
    for off in ([], ["unfinished-periods"]):
        store = ingested(name, data, out / "weeks", frequency="weekly", horizon=4, treatments_off=off)
        made = backfilled(store, AS_WEEKS[name], date(2021, 8, 20), None)
        table = summarise(score_forecasts(store, made, load_truth(store)), ["horizon"])
        scores.append(table.query("model == 'ensemble' and scope == 'regions'").set_index("horizon"))
    return pd.concat([scores[0]["wis"] / scores[1]["wis"], scores[0].loc[1, ["coverage_50", "coverage_95"]]])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--out", type=Path, help="keep the workspaces here")
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as scratch:
        for measure, names in ((paths_of, WITH_TOTALS), (unfinished_of, AS_WEEKS)):
            rows = {name: measure(name, options.data, options.out or Path(scratch)) for name in names}
            print(pd.DataFrame(rows).astype(float).round(3).to_string(), flush=True)
