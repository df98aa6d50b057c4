"""What covariates gain, and how far ahead the default sees: python benchmarks/signals.py --data DATA

The real seasons here are test sets, as in accuracy.py.
"""

import argparse
import logging
import tempfile
from collections.abc import Iterator
from datetime import date
from pathlib import Path

import hubs
import numpy as np
import pandas as pd
from ablation import ingested_file
from accuracy import BENCHMARKS, EXAMPLES, LEAGUE_RELATED, RELATED

import epiflow
from epiflow.commands.inputs import choose_lineup, load_truth, plan_run, source_of
from epiflow.engine.chain import run
from epiflow.engine.origins import origins_between
from epiflow.evaluation.summary import score
from epiflow.runtime.jobs import InProcess

VISITS = """
[signals.visits]
path = "../signals/nssp-{0}.parquet"
region = "region"
date = "date"
value = "value"
aggregate = "mean"
lag_days = 4
"""
US_SEASONS = {"flusight-2024": "flu", "us-covid-2024": "covid"}
FAR = range(5, 26)  # weeks ahead
LEAD = 3  # weeks, of the simulated signal
SCORES = ["wis", "log_wis"]


def scored(text: str, data: Path, start: date, end: date, every: str | None = None) -> pd.DataFrame:
    """The regions' scores for each forecast value of a project with that `text`."""
    with tempfile.TemporaryDirectory() as scratch:
        (file := Path(scratch, "epiflow.toml")).write_text(text)
        store = ingested_file(file, data, Path(scratch, "workspace"))
        origins = origins_between(store.project, source_of(store), start, end, every)
        plan = plan_run(store, choose_lineup(store.project, None)._replace(ensembles=["ensemble"]), origins)
        results = run(store.archives(), plan, InProcess(), records=False)
        cells = score([made for each in results for made in each.forecasts], load_truth(store))
    return cells.query("scope == 'regions' and scored")


def season(name: str, data: Path, more: str = "", horizon: int = 4) -> pd.DataFrame:
    """One of the league's, with its related histories, at the hub's origins."""
    folder = data / "league" / name
    origins = hubs.league_season(folder)[0]["ensemble"]["origin_date"].dt.date
    related = LEAGUE_RELATED[name.rpartition("-")[0]]
    tables = "".join(RELATED.format(each, (data / f"histories/{each}.parquet").as_posix()) for each in related)
    text = (folder / "epiflow.toml").read_text().replace("horizon = 4", f"horizon = {horizon}")
    cells = scored(text + tables + more, folder, origins.min(), origins.max(), "vintage")
    return cells[cells["origin"].dt.date.isin(set(origins))]


def mean_scores(cells: pd.DataFrame, model: str = "ensemble") -> pd.Series:
    return cells.loc[cells["model"] == model, SCORES].mean()


def with_visits(data: Path) -> Iterator[tuple[str, pd.Series]]:
    for name, disease in US_SEASONS.items():
        with_them, without = (mean_scores(season(name, data, more)) for more in (VISITS.format(disease), ""))
        yield f"{name} with emergency visits, over without", with_them / without


def with_climate(data: Path) -> Iterator[tuple[str, pd.Series]]:
    file, start, end, *_ = BENCHMARKS["vietnam"]
    files = EXAMPLES / "vietnam-dengue.toml", file
    with_it, without = (mean_scores(scored(each.read_text(), data, start, end)) for each in files)
    yield "vietnam with climate, over without", with_it / without


def far_ahead(data: Path) -> Iterator[tuple[str, pd.Series]]:
    cells = season("flusight-2024", data, horizon=max(FAR))
    far = cells[cells["horizon"].isin(FAR)]
    yield (
        "flusight-2024, 5 to 25 weeks ahead, over seasonal-naive",
        mean_scores(far) / mean_scores(far, "seasonal-naive"),
    )


def simulated(data: Path) -> Iterator[tuple[str, pd.Series]]:
    """Eight regions with waves of their own, of random timing, height and width."""
    rng, weeks = np.random.default_rng(1), pd.date_range("2020-01-04", periods=160, freq="7D")
    time = np.arange(len(weeks) + LEAD)[:, None, None]
    peaks = rng.uniform(12, 35, (16, 8)).cumsum(axis=0) - 20
    heights, widths = rng.uniform(200, 1500, peaks.shape), rng.uniform(2, 5, peaks.shape)
    means = 30 + (heights * np.exp(-0.5 * ((time - peaks) / widths) ** 2)).sum(axis=1)
    table = pd.MultiIndex.from_product([weeks, list("abcdefgh")], names=["date", "region"]).to_frame(index=False)
    table["value"] = rng.poisson(means[:-LEAD]).ravel()
    signals = {"a leading signal": means[LEAD:].ravel() * rng.lognormal(0, 0.1, len(table))}
    signals["noise"] = rng.normal(size=len(table))

    def scores(table: pd.DataFrame, **keys: list[str]) -> pd.Series:
        return mean_scores(epiflow.backtest(table, weeks[110], weeks[155], **keys).scores)

    without = scores(table)
    for name, values in signals.items():
        with_it = scores(table.assign(signal=values), covariates=["signal"])
        yield f"simulated waves with {name}, over without", with_it / without


MEASURES = {"simulated": simulated, "visits": with_visits, "climate": with_climate, "far": far_ahead}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--only", nargs="+", choices=MEASURES, default=list(MEASURES))
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    for measure in options.only:
        for label, ratios in MEASURES[measure](options.data.resolve()):
            print(f"{label}: WIS {ratios['wis']:.3f}, on log(1 + y) {ratios['log_wis']:.3f}", flush=True)
