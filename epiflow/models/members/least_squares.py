"""Levenberg-Marquardt for many small problems at once.

SciPy solves one problem per call, and a backfill has thousands. No step here mixes rows, so a problem's
answer does not depend on which others it is solved with.
"""

from collections.abc import Callable

import numpy as np

# (problems, parameters) -> fitted values (problems, points) and their Jacobian (problems, parameters, points)
Model = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]

_TOLERANCE = 1e-10
_ITERATIONS = 500
_FIRST_DAMPING, _LEAST_DAMPING = 1e-3, 1e-13
_IF_BETTER, _IF_WORSE = 0.2, 4  # the factors on the damping after a step
_STUCK = 1e10  # a damping at which no step helps any more


def solve(model: Model, start: np.ndarray, data: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Parameters within bounds that minimise each row's squared error. A step to non-finite values is refused."""
    best = start.copy()
    with np.errstate(all="ignore"):
        fitted, jacobian = model(best)
        residual = data - fitted
        error = (residual**2).sum(axis=1)
        damping = np.full(len(best), _FIRST_DAMPING)
        live = np.flatnonzero(np.isfinite(error) & np.isfinite(jacobian).all(axis=(1, 2)))
        identity = np.eye(best.shape[1])
        for _ in range(_ITERATIONS):
            if not len(live):
                break
            scale = np.sqrt((jacobian[live] ** 2).sum(axis=2)) + 1e-300
            scaled = jacobian[live] / scale[..., None]
            gradient = (scaled * residual[live, None]).sum(axis=2)
            held = np.where(gradient > 0, best[live] >= high, best[live] <= low)
            scaled[held], gradient[held] = 0, 0
            curvature = (scaled[:, :, None] * scaled[:, None]).sum(axis=3)
            step = np.linalg.solve(curvature + damping[live, None, None] * identity, gradient[..., None])
            trial = (best[live] + step[..., 0] / scale).clip(low, high)

            fitted, slope = model(trial)
            miss = data[live] - fitted
            gain = error[live] - (miss**2).sum(axis=1)
            better = (gain > 0) & np.isfinite(slope).all(axis=(1, 2))
            moved = live[better]
            best[moved], jacobian[moved], residual[moved] = trial[better], slope[better], miss[better]
            error[moved] = (miss[better] ** 2).sum(axis=1)
            damping[live] = np.maximum(damping[live] * np.where(better, _IF_BETTER, _IF_WORSE), _LEAST_DAMPING)

            flat = (gradient**2).sum(axis=1) <= _TOLERANCE**1.5 * error[live]
            done = flat | (better & (gain <= _TOLERANCE * error[live])) | (damping[live] > _STUCK)
            live = live[~done]
    return best
