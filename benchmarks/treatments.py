"""What each treatment brings on the development sets: python benchmarks/treatments.py --data DATA

For each treatment and set in which it changes something, it prints the number of values that it changes over all the
origins, and the WIS of `ensemble` over the regions with it, relative to that without it; also on log(1 + y).
"""

import argparse
import logging
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import get_args

import numpy as np
import pandas as pd
from ablation import SETS, ingested

from epiflow.commands.inputs import choose_lineup, load_truth, plan_run, source_of
from epiflow.core.archive import Archive
from epiflow.core.snapshot import Snapshot
from epiflow.core.target import Target, TreatmentName
from epiflow.engine.chain import run
from epiflow.engine.origins import origins_between
from epiflow.engine.plan import Plan
from epiflow.engine.snapshots import take_snapshots
from epiflow.evaluation.summary import score
from epiflow.runtime.jobs import InProcess

NAMES = [name for name in get_args(TreatmentName) if name != "unfinished-periods"]  # paths.py measures that one
SCORES = ["wis", "log_wis"]


def changed_values(archives: Mapping[str, Archive], one: Target, other: Target, origins: Sequence[date]) -> int:
    """The dates and series that differ at some origin between the two targets' snapshots, or that only one has."""

    def tables(target: Target) -> Iterable[pd.DataFrame]:
        snapshots: Iterable[Snapshot] = take_snapshots(archives, target, origins, ())
        return (pd.DataFrame(each.values, each.dates, list(each.regions)) for each in snapshots)

    cells = set()
    for first, second in map(pd.DataFrame.align, tables(one), tables(other)):
        rows, columns = np.nonzero(~np.isclose(first, second, equal_nan=True))
        cells |= set(zip(first.index[rows], first.columns[columns], strict=True))
    return len(cells)


def measure(name: str, data: Path, out: Path, treatments: Sequence[TreatmentName]) -> list[dict[str, object]]:
    """Both runs are scored against the same truth, on the forecasts that both make."""
    store = ingested(name, data, out)
    archives, truth = store.archives(), load_truth(store)
    origins = origins_between(store.project, source_of(store), *SETS[name])
    plan = plan_run(store, choose_lineup(store.project, None)._replace(ensembles=["ensemble"]), origins)

    def wis(target: Target) -> pd.DataFrame:
        made = run(archives, Plan(target, plan.lineup, origins), InProcess(), store.cache, records=False)
        cells = score([each for result in made for each in result.forecasts if each.model == "ensemble"], truth)
        return cells[cells["scope"] == "regions"].set_index(["origin", "region", "horizon"])[SCORES]

    rows, with_all = [], None
    for treatment in treatments:
        without = replace(plan.target, treatments_off=[treatment])
        changed = changed_values(archives, plan.target, without, origins)
        if changed:
            with_all = wis(plan.target) if with_all is None else with_all
            on, off = with_all.dropna().align(wis(without).dropna(), "inner")
            rows.append({"treatment": treatment, "set": name, "changed": changed, **on.sum() / off.sum()})
    return rows


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--sets", nargs="+", choices=SETS, default=[name for name in SETS if "related" not in name])
    parser.add_argument("--treatments", nargs="+", choices=NAMES, default=NAMES)
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as scratch:
        measured = [measure(name, options.data, Path(scratch), options.treatments) for name in options.sets]
    table = pd.DataFrame([row for rows in measured for row in rows]).sort_values(["treatment", "set"])
    print(table.round(3).to_string(index=False))
    groups = table.groupby("treatment")
    means = groups[SCORES].agg(lambda ratios: np.exp(np.log(ratios).mean()))
    print(means.assign(sets=groups.size(), changed=groups["changed"].sum()).round(3).to_string())
