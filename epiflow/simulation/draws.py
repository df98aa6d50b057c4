"""Random parameters and processes for many worlds at once. Arrays are (worlds, regions), after any axis of time."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from epiflow.core.calendar import DAYS_IN_YEAR

YEAR = DAYS_IN_YEAR
_STEP_DAYS = 5  # between the draws of a slow process


class Draws:
    """Random draws for a batch of worlds. A world is one disease in some regions, on the `days` that all share."""

    def __init__(self, rng: np.random.Generator, days: pd.DatetimeIndex, worlds: int, regions: int) -> None:
        self.rng, self.days, self.world, self.region = rng, days, (worlds, 1), (worlds, regions)
        self.day_of_year = days.day_of_year.to_numpy("float32")[:, None, None]

    def uniform(self, low: float, high: float) -> np.ndarray:
        """(worlds, 1): a uniform draw for each world."""
        return self.rng.uniform(low, high, self.world).astype("float32")

    def log_uniform(self, low: float, high: float) -> np.ndarray:
        return np.exp(self.uniform(np.log(low), np.log(high)))

    def chance(self, probability: float) -> np.ndarray:
        """(worlds, 1): True with that probability."""
        return self.rng.random(self.world) < probability

    def normal(self, *shape: int) -> np.ndarray:
        return self.rng.standard_normal(shape, "float32")

    def by_region(self, deviation: float | np.ndarray) -> np.ndarray:
        """(worlds, regions): normal draws around 0."""
        return deviation * self.normal(*self.region)

    def events(self, steps: int, chance: float | np.ndarray, local: bool = False) -> np.ndarray:
        """(steps, worlds, 1 or regions): whether one happens."""
        return self.rng.random((steps, *(self.region if local else self.world)), "float32") < chance

    def wandering(self, memory_days: np.ndarray, local: bool = False) -> np.ndarray:
        """(days, worlds, 1 or regions) of unit variance: an autoregression, drawn every few days."""
        path = self.normal(len(self.days) // _STEP_DAYS + 1, *(self.region if local else self.world))
        kept = np.exp(-_STEP_DAYS / memory_days)
        path[1:] *= np.sqrt(1 - kept**2)
        return fading(path, kept).repeat(_STEP_DAYS, axis=0)[: len(self.days)]

    def around(self, day_of_year: float | np.ndarray, days: float | np.ndarray) -> np.ndarray:
        """A bell of that width and of height 1, each year."""
        return np.exp(-0.5 * (((self.day_of_year - day_of_year + YEAR / 2) % YEAR - YEAR / 2) / days) ** 2)

    def year_end(self) -> np.ndarray:
        """(days, 1, 1): 1 in the holidays from 23 December to 3 January."""
        return ((self.day_of_year >= 357) | (self.day_of_year <= 3)).astype("float32")


def fading(kicks: np.ndarray, kept: np.ndarray | float) -> np.ndarray:
    """A first-order autoregression: each step is its kick, plus the share `kept` of the step before."""
    if np.ndim(kept) == 0:
        return lfilter([1], [1, -kept], kicks, axis=0).astype("float32")
    path = kicks.astype("float32")
    for step in range(1, len(path)):
        path[step] += kept * path[step - 1]
    return path


def delayed(flow: np.ndarray, days: np.ndarray) -> np.ndarray:
    """`flow` after an exponential delay with that mean."""
    return fading(flow / (1 + days), days / (1 + days))
