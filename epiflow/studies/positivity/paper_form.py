"""The paper's own protocol, which leaks: a random split, true future inputs, and an R_t estimated in retrospect."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from epiflow.core.panel import Panel
from epiflow.models.members.positivity import PositivityNet, season_of

FIRST_DAYS = {"AUT": "2020-04-08", "BEL": "2020-03-25", "GRC": "2020-03-25", "PRT": "2020-04-02"}
HORIZON, MEAN_DAYS = 21, 7
SPIKE = "2021-02-24"  # 45% of Greece's tests were positive, by the file
_LAGS, _UNIT = PositivityNet.lags, 1e-3


class Form(NamedTuple):
    """What the paper leaves to its Part 1."""

    hidden: int = PositivityNet.hidden
    networks: int = PositivityNet.networks
    seed: int = 0


PAPER = Form()


def country_table(panels: Mapping[str, Panel], country: str, spike: bool = True) -> pd.DataFrame:
    """Positivity, R_t, the lockdown index and temperature, by date."""
    signals = {name: panel.to_frame() for name, panel in panels.items()}
    ratios = (signals["cases"][country] / signals["tests"][country]).asfreq("D")
    ratios = ratios.where(ratios.between(0, 1) & (spike | (ratios.index != SPIKE)))
    series = ratios.rolling(MEAN_DAYS, min_periods=1).mean()[FIRST_DAYS[country] :].interpolate().dropna()
    columns = {
        "positivity": series,
        "rt": signals["later_rt"][country].rolling(MEAN_DAYS, min_periods=1).mean(),
        "lockdown": signals["stringency"][country] / 100,
        "temperature": signals["temperature"].get(country, pd.Series(season_of(series.index), series.index)),
    }
    return pd.DataFrame(columns).reindex(series.index).ffill()


def validation(table: pd.DataFrame, last: date) -> tuple[np.ndarray, np.ndarray]:
    """A random third of the days, and their forecasts from the day before."""
    table = table[: str(last)]
    held = np.random.default_rng(0).permutation(len(table) - _LAGS) < (len(table) - _LAGS) / 3
    net = _trained(table, ~held, PAPER)
    values = table.to_numpy()
    days = np.flatnonzero(held) + _LAGS
    made = [net.roll(values[:day, 0], values[day : day + 1, 1:])[0] for day in days]
    return table.index[days].to_numpy(), np.array(made)


def forecasts(
    table: pd.DataFrame, trained_on: date, origins: Sequence[date], form: Form = PAPER, true_rt: bool = False
) -> tuple[np.ndarray]:
    """The (origins, horizon) forecasts of a network that is trained once."""
    net, points = _trained(table[: str(trained_on)], slice(None), form), []
    for origin in origins:
        known = table[: str(origin)]
        future = table[str(origin) :][1 : HORIZON + 1]
        future = future if true_rt else future.assign(rt=known["rt"].iloc[-1])
        points.append(net.roll(known["positivity"].to_numpy(), future.to_numpy()[:, 1:]))
    return (np.stack(points),)


def _trained(table: pd.DataFrame, usable: np.ndarray | slice, form: Form) -> PositivityNet:
    net = PositivityNet(growth=False)
    values = table.to_numpy()
    net.hidden, net.networks = form.hidden, form.networks
    return net.learn(values[:, 0], values[:, 1:], np.arange(len(table) - _LAGS)[usable], _UNIT, form.seed)
