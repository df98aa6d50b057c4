"""Compare ensembles outside the test windows: python benchmarks/ablation.py --data DATA

Prints the WIS of `ensemble` over the regions relative to `naive`, with a row per development set.
"""

import argparse
import logging
import tempfile
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

import epiflow
from epiflow.commands.ingest import store_signal, validate_signal
from epiflow.commands.inputs import choose_lineup, load_truth, plan_run, source_of
from epiflow.engine.chain import run
from epiflow.engine.origins import origins_between
from epiflow.evaluation.quantiles import covered, wis_parts
from epiflow.evaluation.summary import pairs_of
from epiflow.models.registry import BASELINE, DEFAULT_MEMBERS
from epiflow.runtime.jobs import InProcess
from epiflow.store.store import Store
from epiflow.store.workspace import Workspace

SETS = {  # first origin, last origin, days between origins
    "spain-cases": (date(2020, 10, 1), date(2021, 8, 31), 3),
    "spain-admissions": (date(2021, 1, 4), date(2021, 8, 31), 3),
    "spain-incidence": (date(2021, 1, 4), date(2021, 8, 31), 3),
    "europe-cases": (date(2020, 10, 1), date(2021, 8, 31), 3),
    "flu-2022": (date(2022, 10, 12), date(2023, 5, 10), None),
    "flu-2022-related": (date(2022, 10, 12), date(2023, 5, 10), None),
    "us-cases": (date(2020, 10, 5), date(2022, 5, 30), None),
    "us-ili": (date(2017, 10, 4), date(2019, 4, 24), None),
    "us-covid-visits": (date(2023, 7, 5), date(2024, 6, 26), None),
    "us-rsv-visits": (date(2023, 9, 6), date(2024, 4, 24), None),
    "europe-ili": (date(2022, 10, 7), date(2024, 5, 24), None),
    "europe-ari": (date(2022, 10, 7), date(2024, 5, 24), None),
    "europe-covid": (date(2022, 10, 7), date(2024, 6, 28), None),
    "germany-pneumococci": (date(2023, 1, 5), date(2024, 3, 28), None),
    "germany-flu-triangle": (date(2022, 10, 6), date(2024, 4, 25), None),
    "germany-flu": (date(2016, 10, 6), date(2020, 3, 5), None),
    "germany-sari": (date(2022, 9, 1), date(2024, 6, 27), None),
    "us-flu-positivity": (date(2016, 10, 5), date(2019, 4, 24), None),
    "us-rsv": (date(2024, 11, 27), date(2025, 5, 28), "vintage"),
    "us-wastewater": (date(2024, 8, 20), date(2025, 5, 28), "vintage"),
    "europe-positivity": (date(2024, 10, 25), date(2025, 5, 23), "vintage"),
    "portugal-cases": (date(2020, 10, 5), date(2022, 4, 25), None),
    "vietnam-dengue": (date(2001, 1, 31), date(2007, 9, 30), None),
}
WITH_COVARIATES = {  # and the set that is the same without them
    "flu-2022-visits": "flu-2022",
    "us-ili-positivity": "us-ili",
    "us-covid-other-visits": "us-covid-visits",
    "vietnam-climate": "vietnam-dengue",
}
SETS |= {name: SETS[without] for name, without in WITH_COVARIATES.items()}
LINEUPS = [
    "pretrained",
    "pooled-ar,pretrained",
    "corrected-boosting,pretrained",
]


def ingested(name: str, data: Path, out: Path, **keys: object) -> Store:
    """A development set, with other `keys` than its project file's."""
    return ingested_file(Path(__file__).parent / "development" / f"{name}.toml", data, out / name, **keys)


def ingested_file(file: Path, data: Path, workspace: Path, **keys: object) -> Store:
    project = epiflow.load_project(file, data=data)
    store = Store(project.model_copy(update=keys), Workspace(workspace))
    for feed in project.feeds:
        store_signal(store, validate_signal(store, feed, True, None, lambda *_: None), run="")
    return store


def ablate(name: str, data: Path, out: Path, lineups: list[str]) -> dict[str, float]:
    """Each member is trained once, in this process, and then comes from the cache."""
    store = ingested(name, data, out)
    project, truth, results = store.project, load_truth(store), {}
    origins = origins_between(project, source_of(store), *SETS[name])
    for members in [BASELINE, *lineups]:
        lineup = choose_lineup(project, members.split(","))._replace(ensembles=["ensemble"])
        made = run(store.archives(), plan_run(store, lineup, origins), InProcess(), store.cache, records=False)
        pairs, quantiles = pairs_of(
            [each for result in made for each in result.forecasts if each.model == "ensemble"], truth
        )
        actual = pairs["truth"].mask(pairs["region"] == project.total).to_numpy()
        results[members] = np.nanmean(wis_parts(quantiles, actual)["wis"]) / results.get(BASELINE, 1)
        if set(lineup.members) == set(DEFAULT_MEMBERS[project.frequency]):
            results |= {
                f"default in {share:.0%}": np.nanmean(covered(quantiles, actual, share)) for share in (0.5, 0.95)
            }
    return {key: value for key, value in results.items() if key != BASELINE}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--out", type=Path, help="keep the workspaces here")
    parser.add_argument("--lineups", nargs="+", default=LINEUPS, help="each as members with commas between")
    parser.add_argument("--sets", nargs="+", choices=SETS, default=list(SETS))
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as scratch:
        out = options.out or Path(scratch)
        rows = {name: ablate(name, options.data, out, options.lineups) for name in options.sets}
    print(pd.DataFrame(rows).T.sort_index(axis=1).round(3).to_string())
