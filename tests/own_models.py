"""Models as a user would write them."""

import os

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
