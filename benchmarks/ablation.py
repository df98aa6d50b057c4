"""Compare members and combinations outside the test windows: python benchmarks/ablation.py --data DATA

Prints WIS relative to `naive`, over the regions, with a column per development set.
"""

import argparse
import tempfile
from datetime import date
from pathlib import Path

import pandas as pd

import epiflow
from epiflow.flows.runtime import prefect_server
from epiflow.models.registry import CURVES, DEFAULT_MEMBERS, LEARNERS

SETS = {  # first origin, last origin, days between origins
    "spain-cases": (date(2021, 1, 4), date(2021, 8, 31), 3),
    "spain-admissions": (date(2021, 1, 4), date(2021, 8, 31), 3),
    "europe-cases": (date(2020, 10, 1), date(2021, 8, 31), 3),
    "flu-2022": (date(2022, 10, 12), date(2023, 5, 10), 7),
    "us-cases": (date(2020, 10, 5), date(2022, 5, 30), 7),
    "portugal-cases": (date(2020, 10, 5), date(2022, 4, 25), 7),
}
# Each lineup is the default with one change. The learners take minutes, so they run only with --learners.
LINEUPS = {
    "default": DEFAULT_MEMBERS,
    "default + damped-trend": (*DEFAULT_MEMBERS, "damped-trend"),
    "default + curves": (*DEFAULT_MEMBERS, *CURVES),
    "default + learners": (*DEFAULT_MEMBERS, *LEARNERS),
}
SHOWN = ("ensemble-mean", "ensemble-median", "ensemble-wavg")


def ablate(name: str, data: Path, out: Path, learners: bool) -> dict[str, float]:
    file = Path(__file__).parent / "development" / f"{name}.toml"
    project = epiflow.load_project(file, data=data, workspace=out / f"{name}.workspace")
    (start, end, every), results = SETS[name], {}
    with prefect_server(project):
        for label, members in LINEUPS.items():
            if learners or LEARNERS[0] not in members:
                scores = epiflow.backfill(project, start, end, every=every, models=list(members))
                scores = scores[scores["scope"] == "regions"].set_index("model")
                results |= {f"{label}: {model}": scores.loc[model, "relative_wis"] for model in SHOWN}
                results |= scores.loc[list(members), "relative_wis"].to_dict()
                if label == "default":
                    results |= scores.loc["ensemble", ["coverage_50", "coverage_95"]].to_dict()
    return results


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--out", type=Path, help="keep the workspaces here")
    parser.add_argument("--learners", nargs="*", choices=SETS, default=[], help="sets on which to run the learners")
    parser.add_argument("--sets", nargs="+", choices=SETS, default=list(SETS))
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        columns = {
            name: ablate(name, options.data, options.out or Path(scratch), name in options.learners)
            for name in options.sets
        }
    print(pd.DataFrame(columns).astype(float).sort_index().round(3).to_string())
