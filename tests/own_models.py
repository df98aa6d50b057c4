"""Models as a user would write them."""

import os
import time
from pathlib import Path

import numpy as np

from epiflow import Forecast


class Constant:
    def __init__(self, value=5.0):
        self.value = value

    def fit(self, history):
        return self

    def predict(self, snapshots):
        return Forecast(np.full((len(snapshots), snapshots[0].horizon, len(snapshots[0].regions)), self.value))


class FailsInSouth(Constant):
    def fit(self, history):
        if history.regions == ("south",):
            raise RuntimeError("no luck here")
        return self


class KillsItsProcessInSouth(Constant):
    def fit(self, history):
        if history.regions == ("south",):
            os._exit(1)
        return self


class FailsOnMondays(Constant):
    refit_days = None

    def predict(self, snapshots):
        if any(snapshot.origin.weekday() == 0 for snapshot in snapshots):
            raise RuntimeError("not on a Monday")
        return super().predict(snapshots)


class CountsRegions:
    pooled = True
    refit_days = 7

    def fit(self, history):
        self.count = len(history.regions)
        return self

    def predict(self, snapshots):
        return Constant(self.count).predict(snapshots)


class Gated(Constant):
    """Logs each fit in `folder`. In the region `held`, it waits until the folder has a file named `open`."""

    refit_days = None

    def __init__(self, folder, held):
        self.folder, self.held = Path(folder), held

    def fit(self, history):
        with (self.folder / "fits").open("a") as log:
            print(history.regions[0], os.getpid(), file=log)
        while history.regions == (self.held,) and not (self.folder / "open").exists():
            time.sleep(0.05)
        return self

    def predict(self, snapshots):
        return Forecast(np.stack([np.tile(each.values[-7:].mean(), (each.horizon, 1)) for each in snapshots]))


class Tuned:
    """The mean of the last `periods`. Each fit logs, in `folder`, its day and the settings that it was built with."""

    pooled = True
    tune_days = 7

    def __init__(self, folder, periods=1, bounds=None):
        self.folder, self.periods, self.bounds = Path(folder), periods, bounds

    def tune(self, history):
        return {"periods": np.int64(7), "bounds": (0, 9000)}

    def fit(self, history):
        with (self.folder / "fits").open("a") as log:
            print(history.origin, repr(self.periods), repr(self.bounds), file=log)
        self.window = slice(-self.periods, None)
        return self

    def predict(self, snapshots):
        means = [each.values[self.window].mean(axis=0) for each in snapshots]
        return Forecast(np.stack([np.tile(mean, (snapshots[0].horizon, 1)) for mean in means]))


class Spread:
    """Quantiles around `value`, whose 1% and 99% levels lie `width` away."""

    def __init__(self, value=100.0, width=20.0):
        self.value, self.width = value, width

    def fit(self, history):
        return self

    def predict(self, snapshots):
        values = Constant(self.value).predict(snapshots).values
        return Forecast(values, quantiles=values[..., None] + np.linspace(-self.width, self.width, 23))


class TooFewLevels(Spread):
    def predict(self, snapshots):
        made = super().predict(snapshots)
        return Forecast(made.values, quantiles=made.quantiles[..., :5])


class OffCentre(Spread):
    def predict(self, snapshots):
        made = super().predict(snapshots)
        return Forecast(3 * made.values, quantiles=made.quantiles)


class SeesRelated(Constant):
    """Forecasts the sum of what its related histories hold."""

    def predict(self, snapshots):
        sums = [sum(each.values[each.observed].sum() for each in one.related.values()) for one in snapshots]
        return Forecast(np.concatenate([Constant(total).predict(snapshots[:1]).values for total in sums]))
