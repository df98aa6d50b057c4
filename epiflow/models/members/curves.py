"""Growth curves for the cumulative count p(t), after Heredia Cacha et al. (2022), section 4.1.1.

The four curves are one family, g(p) = A + c exp(-kt), where g is the Box-Cox transform (p^λ - 1) / λ:

    Gompertz λ = 0 (log p)    logistic λ = -1    Bertalanffy λ = 1/4    Richards λ = -s, s fitted

They are fitted in the equivalent form g(p) = u + v (1 - exp(-kt)) / k, which stays finite as k passes
through 0, with t = 0 and p = 1 at the window's end. A row of parameters is (u, v, k, λ).
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field
from scipy.special import boxcox, exprel, inv_boxcox

from epiflow.core.snapshot import Snapshot
from epiflow.models.base import Forecast, Untrained
from epiflow.models.members.least_squares import solve

_CEILING = 10  # times the window's largest value: a curve with k < 0 can reach infinity in finite time
_WINDOW = {"daily": 30, "weekly": 8, "monthly": 8}  # the periods that are fitted by default
_LEAST_S, _MOST_S = 1e-4, 1e3  # the bounds of Richards's s


def curve(parameters: np.ndarray, t: np.ndarray) -> np.ndarray:
    """The cumulative count p(t): (fits, 4) and (times,) -> (fits, times).

    It is 0 before a curve starts, and infinite past a pole.
    """
    u, v, k, power = parameters.T[..., None]
    with np.errstate(all="ignore"):
        g = u + v * t * exprel(-k * t)
        return np.where(power * g > -1, inv_boxcox(g, power), np.where(power > 0, 0, np.inf))


def three_point_start(p: np.ndarray, power: float) -> np.ndarray:
    """The curve through three evenly spaced points of each window (the paper's appendix C).

    Where they define none, because a part of the window is flat, k starts at 0.
    """
    h = (p.shape[1] - 1) // 2
    first, middle, last = boxcox(np.maximum(p[:, [-1 - 2 * h, -1 - h, -1]], 1e-3), power).T
    with np.errstate(all="ignore"):
        k = np.log((middle - first) / (last - middle)) / h
    k = np.where(np.isfinite(k), k, 0)
    v = (last - first) / (2 * h * exprel(2 * h * k))
    return np.column_stack([last, v, k, np.full(len(p), power)])


def fit_curves(p: np.ndarray, start: np.ndarray, free_power: bool = False) -> np.ndarray:
    """Least squares on (fits, times) windows that end at 1. With `free_power`, λ = -s < 0 is fitted too.

    The data fix k + λv, the bend of log p, far better than k or λ alone, so the solver moves that sum.
    """
    t = np.arange(1.0 - p.shape[1], 1)

    def unpack(free: np.ndarray) -> np.ndarray:
        u, v, bend, power = free.T
        return np.column_stack([u, v, bend - power * v, power])

    def model(free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        parameters = unpack(free)
        _, v, k, power = parameters.T[..., None]
        fitted = curve(parameters, t)
        x = -k * t
        log_p = np.log(np.maximum(fitted, 1e-300))
        by_u = np.exp((1 - power) * log_p)
        by_k = -by_u * v * t**2 * _exprel_slope(x)
        by_v = by_u * t * exprel(x) - power * by_k
        by_power = -by_u * log_p**2 * _exprel_slope(power * log_p) - v * by_k if free_power else 0 * by_u
        return fitted, np.stack([by_u, by_v, by_k, by_power], axis=1)

    u, v, k, power = start.T
    low = np.full(4, -np.inf)
    high = np.full(4, np.inf)
    if free_power:
        low[3], high[3] = -_MOST_S, -_LEAST_S
    return unpack(solve(model, np.column_stack([u, v, k + power * v, power]), p, low, high))


def _exprel_slope(x: np.ndarray) -> np.ndarray:
    """The derivative of (exp(x) - 1) / x."""
    return np.where(abs(x) < 1e-4, 0.5 + x / 3, (np.exp(x) - exprel(x)) / x)


@dataclass
class GrowthCurve(Untrained):
    """Fits the last `window` periods (30 days or 8 weeks) and forecasts the curve's increments.

    `count_from` is where the cumulative count starts: with the "epidemic", or with the "window".
    """

    window: Annotated[int, Field(ge=4)] | None = None
    count_from: Literal["epidemic", "window"] = "epidemic"

    power: ClassVar[float]
    min_history: ClassVar[int] = 7

    def predict(self, snapshots: Sequence[Snapshot]) -> Forecast:
        horizon = snapshots[0].horizon
        window = self.window or _WINDOW[snapshots[0].calendar.frequency]
        by_length = defaultdict(list)
        for row, snapshot in enumerate(snapshots):
            series = snapshot.values[:, 0]
            if series[-window:].any():  # a flat window forecasts 0
                before = series[:-window].sum() if self.count_from == "epidemic" else 0
                by_length[len(series[-window:])].append((row, before + series[-window:].cumsum()))

        values = np.zeros((len(snapshots), horizon, 1))
        notes = [""] * len(snapshots)
        for batch in by_length.values():
            rows = [row for row, _ in batch]
            counts = np.stack([count for _, count in batch])
            parameters, remarks = self._fit(counts / counts[:, -1:])
            p = curve(parameters, np.arange(horizon + 1.0))
            with np.errstate(all="ignore"):
                steps = np.diff(p) * counts[:, -1:]
            for row, step, remark in zip(rows, steps, remarks, strict=True):
                ceiling = _CEILING * snapshots[row].values[-window:].max()
                values[row, :, 0] = np.fmin(step, ceiling).clip(0)
                held = f"ran away and was held at {_CEILING} times its window's largest value"
                notes[row] = remark if (step <= ceiling).all() else held
        return Forecast(values, notes)

    def _fit(self, p: np.ndarray) -> tuple[np.ndarray, list[str]]:
        """The (fits, 4) parameters for (fits, times) cumulative counts that end at 1, and a note on each."""
        return fit_curves(p, three_point_start(p, self.power)), [""] * len(p)


class Gompertz(GrowthCurve):
    power = 0.0


class Logistic(GrowthCurve):
    power = -1.0


class Bertalanffy(GrowthCurve):
    power = 0.25


class Richards(Logistic):
    """Richards's curve, whose fit starts from the logistic one, which is s = 1.

    The paper's equation 4 has a final size. A best fit without one has a pole, which a large s draws to
    within days of the origin, so there s stays at 1.
    """

    def _fit(self, p: np.ndarray) -> tuple[np.ndarray, list[str]]:
        logistic, _ = super()._fit(p)
        richards = fit_curves(p, logistic, free_power=True)
        u, v, k, power = richards.T
        bounded = (k > 0) & (k + power * (u * k + v) > 0)
        remarks = ["" if finite else "found no final size and kept s = 1" for finite in bounded]
        return np.where(bounded[:, None], richards, logistic), remarks
