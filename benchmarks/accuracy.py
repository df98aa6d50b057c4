"""Rerun the accuracy benchmarks with the default settings: python benchmarks/accuracy.py --data DATA

These origins are test sets. Make choices with ablation.py, never with this.
"""

import argparse
import tempfile
import time
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Literal, NamedTuple

import hubs
import pandas as pd

import epiflow

EXAMPLES = Path(__file__).parents[1] / "examples"
FLU = ("us-ilinet", "us-flu-positivity")
LEAGUE_RELATED = {"flusight": FLU, "us-covid": ("us-ed-visits-covid",)}
RELATED = '\n[related.{0}]\npath = "{1}"\nregion = "region"\ndate = "date"\nvalue = "value"\n'


class Benchmark(NamedTuple):
    file: Path
    start: date
    end: date
    every: Literal["vintage"] | None = None
    related: Sequence[str] = ()


BENCHMARKS = {
    "spain": Benchmark(EXAMPLES / "spain.toml", date(2021, 10, 1), date(2021, 12, 17)),
    "spain-vintages": Benchmark(EXAMPLES / "spain-vintages.toml", date(2021, 9, 29), date(2021, 12, 15), "vintage"),
    "flusight": Benchmark(EXAMPLES / "flusight.toml", date(2023, 10, 11), date(2024, 5, 1)),
    "flusight-related": Benchmark(EXAMPLES / "flusight.toml", date(2023, 10, 11), date(2024, 5, 1), related=FLU),
    "euro-hub": Benchmark(EXAMPLES / "euro-hub.toml", date(2021, 3, 8), date(2022, 3, 28)),
    "vietnam": Benchmark(
        Path(__file__).parent / "development/vietnam-dengue.toml", date(2007, 12, 31), date(2010, 11, 30)
    ),
}
HUBS = {"flusight": hubs.flusight, "flusight-related": hubs.flusight, "euro-hub": hubs.euro_hub}


def backfill(name: str, benchmark: Benchmark, data: Path, histories: Path, out: Path) -> pd.DataFrame:
    """Returns the scores, and leaves the ensemble's forecasts in `out` as NAME.parquet."""
    related = (RELATED.format(each, (histories / f"{each}.parquet").as_posix()) for each in benchmark.related)
    (out / f"{name}.toml").write_text(benchmark.file.read_text() + "".join(related))
    project, began = epiflow.load_project(out / f"{name}.toml", data=data), time.perf_counter()
    scores = epiflow.backfill(project, benchmark.start, benchmark.end, every=benchmark.every)
    print(f"\n{name}: backfilled in {time.perf_counter() - began:.0f} s")
    epiflow.export(project, out / f"{name}.parquet", models=["ensemble"], nowcasts=True)
    return scores


def run(name: str, data: Path, out: Path) -> pd.DataFrame:
    scores = backfill(name, BENCHMARKS[name], data, data / "histories", out)
    if name in HUBS:
        return hubs.standings({name: hubs.beside_hub(pd.read_parquet(out / f"{name}.parquet"), *HUBS[name](data))})
    shown = scores[scores["model"].isin(["ensemble", "naive", "seasonal-naive"])].set_index(["scope", "model"])
    return shown[["mape", "rmse", "wis", "coverage_50", "coverage_95"]].sort_index()


def league(data: Path, out: Path) -> pd.DataFrame:
    """Each folder of `league/` has a season's project file, its data as published, and the hub's forecasts."""
    seasons, nowcasts = {}, {}
    for file in sorted(data.glob("league/*/epiflow.toml")):
        name, (hub, truth) = file.parent.name, hubs.league_season(file.parent)
        first, last = hub["ensemble"]["origin_date"].agg(["min", "max"]).dt.date
        benchmark = Benchmark(file, first, last, "vintage", LEAGUE_RELATED.get(name.rpartition("-")[0], ()))
        backfill(name, benchmark, file.parent, data / "histories", out)
        ours, (recent, _) = pd.read_parquet(out / f"{name}.parquet"), hubs.league_season(file.parent, nowcasts=True)
        seasons[name] = hubs.beside_hub(ours, hub, truth)
        if all(map(len, recent.values())):
            nowcasts[name] = hubs.beside_hub(ours, recent, truth)
    return pd.concat({"forecasts": hubs.standings(seasons), "nowcasts": hubs.standings(nowcasts)})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--data", type=Path, required=True, help="the folder with spain/, hubs/, histories/ and league/"
    )
    parser.add_argument("--out", type=Path, help="keep the workspaces and exports here")
    parser.add_argument("--only", nargs="+", choices=["league", *BENCHMARKS], default=["league", *BENCHMARKS])
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        data, out = options.data.resolve(), options.out or Path(scratch)
        out.mkdir(parents=True, exist_ok=True)
        for name in options.only:
            print((league(data, out) if name == "league" else run(name, data, out)).round(3).to_string())
