"""Simulated files in CHAP's layout, and the commands of examples/chap/MLproject."""

import shlex

import numpy as np
import pandas as pd
import yaml

from tests.helpers import ROOT

FILES = {
    "train_data": "history.csv",
    "historic_data": "history.csv",
    "future_data": "future.csv",
    "model": "model",
    "model_config": "config.yaml",
    "out_file": "out.csv",
}


def simulated(levels, periods=20, horizon=2, frequency="M"):
    """A history and a future. Each location's cases stay near its level, which is a thousandth of its population."""
    random = np.random.default_rng(0)
    texts = pd.period_range("2020-01-06", periods=periods + horizon, freq=frequency).astype(str)
    rows = pd.MultiIndex.from_product([list(levels), texts], names=["location", "time_period"]).to_frame(index=False)
    level = rows["location"].map(levels)
    rows = rows.assign(disease_cases=random.poisson(level).astype(float), population=level * 1000, parent="-")
    is_past = rows["time_period"].isin(texts[:periods])
    return rows[is_past].copy(), rows[~is_past].drop(columns="disease_cases")


def write_files(folder, history, future, config="{}"):
    history.to_csv(folder / "history.csv")
    future.to_csv(folder / "future.csv")
    (folder / "config.yaml").write_text(config)
    (folder / "out.csv").touch()


def command(entry_point):
    """Its words, as CHAP fills them in."""
    project = yaml.safe_load((ROOT / "examples/chap/MLproject").read_text())
    entry = project["entry_points"][entry_point]
    return shlex.split(entry["command"].format(**{name: FILES[name] for name in entry["parameters"]}))
