"""Growth curves for the cumulative count p(t), after Heredia Cacha et al. (2022), section 4.1.1.

The four curves are one family, g(p) = A + c exp(-kt), where g is the Box-Cox transform (p^λ - 1) / λ:

    Gompertz λ = 0 (log p)    logistic λ = -1    Bertalanffy λ = 1/4    Richards λ = -s, s fitted

They are fitted in the equivalent form g(p) = u + v (1 - exp(-kt)) / k, which stays finite as k passes
through 0, with t = 0 and p = 1 at the window's end. A row of parameters is (u, v, k, λ).
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
from scipy.special import boxcox, exprel, inv_boxcox

from epiflow.features.snapshot import Snapshot
from epiflow.models.base import Forecast, Untrained
from epiflow.models.least_squares import solve

_CEILING = 10  # times the window's largest value: a curve with k < 0 can reach infinity in finite time
_LEAST_S, _MOST_S = 1e-4, 1e3


def curve(parameters: np.ndarray, t: np.ndarray) -> np.ndarray:
    """p(t): (fits, 4) and (times,) -> (fits, times). It is 0 before a curve starts and infinite past a pole."""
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


def fit_curves(p: np.ndarray, power: float | None) -> np.ndarray:
    """Least squares on (fits, times) windows that end at 1. With `power` None it is fitted too."""
    t = np.arange(1.0 - p.shape[1], 1)

    def whole(free: np.ndarray) -> np.ndarray:
        powers = np.full(len(free), power) if power is not None else -_exponent(free[:, 3])
        return np.column_stack([free[:, :3], powers])

    def model(free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        parameters = whole(free)
        _, v, k, lam = parameters.T[..., None]
        fitted, x = curve(parameters, t), -k * t
        rise = exprel(x)
        bend = np.where(abs(x) < 1e-4, 0.5 + x / 3, (np.exp(x) - rise) / x)  # the derivative of exprel
        slope = fitted ** (1 - lam)  # dp/dg
        columns = [slope, slope * t * rise, -slope * v * t**2 * bend]
        if power is None:
            log_p = np.log(fitted)
            inside = (lam < -_LEAST_S) & (lam > -_MOST_S)
            columns.append(fitted * log_p * (exprel(-lam * log_p) - 1) * inside)  # dp/d(log s)
        return fitted, np.stack(columns, axis=1)

    if power is not None:
        return whole(solve(model, three_point_start(p, power)[:, :3], p))
    logistic = fit_curves(p, -1)  # Richards starts from the fitted logistic curve, with s = 1
    return whole(solve(model, np.column_stack([logistic[:, :3], np.zeros(len(p))]), p))


def _exponent(log_s: np.ndarray) -> np.ndarray:
    return np.clip(np.exp(log_s), _LEAST_S, _MOST_S)


@dataclass
class GrowthCurve(Untrained):
    """Fits the last `window` periods (30 days or 8 weeks) and forecasts the curve's increments.

    `count_from` is where the cumulative count starts: with the "epidemic", or with the "window".
    """

    window: int | None = None
    count_from: Literal["epidemic", "window"] = "epidemic"

    power: ClassVar[float | None]
    min_history: ClassVar[int] = 7

    def predict(self, snapshots: Sequence[Snapshot]) -> Forecast:
        horizon = snapshots[0].horizon
        window = max(self.window or (30 if snapshots[0].period == 1 else 8), 3)
        by_length = defaultdict(list)
        for row, snapshot in enumerate(snapshots):
            series = snapshot.values[:, 0]
            if series[-window:].any():  # a flat window forecasts 0
                before = series[:-window].sum() if self.count_from == "epidemic" else 0
                by_length[len(series[-window:])].append((row, before + series[-window:].cumsum()))

        values, notes = np.zeros((len(snapshots), horizon, 1)), [""] * len(snapshots)
        for batch in by_length.values():
            rows, counts = [row for row, _ in batch], np.stack([count for _, count in batch])
            p = curve(fit_curves(counts / counts[:, -1:], self.power), np.arange(horizon + 1.0))
            with np.errstate(all="ignore"):
                steps = np.diff(p) * counts[:, -1:]
            for row, step in zip(rows, steps, strict=True):
                ceiling = _CEILING * snapshots[row].values[-window:].max()
                values[row, :, 0] = np.fmin(step, ceiling).clip(0)
                if not (step <= ceiling).all():
                    notes[row] = f"ran away and was held at {_CEILING} times its window's largest value"
        return Forecast(values, notes)


class Gompertz(GrowthCurve):
    power = 0.0


class Logistic(GrowthCurve):
    power = -1.0


class Bertalanffy(GrowthCurve):
    power = 0.25


class Richards(GrowthCurve):
    power = None
