"""The paper's own protocol, which leaks: a random split, true future inputs, and an R_t estimated in retrospect."""

from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np
import pandas as pd

from epiflow.models.members.positivity import PositivityNet, season_of

FIRST_DAY, HORIZON = "2020-03-25", 21
_LAGS = PositivityNet.lags


def country_table(truth: pd.DataFrame, signals: Mapping[str, pd.DataFrame], country: str) -> pd.DataFrame:
    """Positivity, R_t, the lockdown index and temperature, by date."""
    series = truth[country][FIRST_DAY:].interpolate(limit_area="inside").dropna()
    columns = {
        "positivity": series,
        "rt": signals["later_rt"][country].rolling(7, min_periods=1).mean(),
        "lockdown": signals["stringency"][country] / 100,
        "temperature": signals["temperature"].get(country, pd.Series(season_of(series.index), series.index)),
    }
    return pd.DataFrame(columns).reindex(series.index).ffill()


def validation_errors(table: pd.DataFrame, last: date) -> np.ndarray:
    """Relative errors one day ahead, on a random third of the days."""
    table = table[: str(last)]
    held = np.random.default_rng(0).permutation(len(table) - _LAGS) < (len(table) - _LAGS) / 3
    net, values = _trained(table, ~held), table.to_numpy()
    days = np.flatnonzero(held) + _LAGS
    return abs(
        np.array([net.roll(values[:day, 0], values[day : day + 1, 1:])[0] for day in days]) / values[days, 0] - 1
    )


def forecasts(table: pd.DataFrame, trained_on: date, origins: Sequence[date], true_rt: bool = False) -> np.ndarray:
    """(origins, horizon), from one training."""
    net, paths = _trained(table[: str(trained_on)], slice(None)), []
    for origin in origins:
        known, future = table[: str(origin)], table[str(origin) :][1 : HORIZON + 1]
        future = future if true_rt else future.assign(rt=known["rt"].iloc[-1])
        paths.append(net.roll(known["positivity"].to_numpy(), future.to_numpy()[:, 1:]))
    return np.stack(paths)


def _trained(table: pd.DataFrame, usable: np.ndarray | slice) -> PositivityNet:
    values = table.to_numpy()
    return PositivityNet(growth=False).learn(
        values[:, 0], values[:, 1:], np.arange(len(table) - _LAGS)[usable], 1e-3, 0
    )
