"""The paper's protocol on smoothed curves. It leaks: a held-out node's neighbours come from the same days."""

from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from epiflow.core.snapshot import Snapshot
from epiflow.evaluation.metrics import smape
from epiflow.models.members import harmonic
from epiflow.studies.mortality_curves.published import COMMUNITIES
from epiflow.studies.protocol import built_in

FIRST, LAST = date(2020, 3, 8), date(2020, 5, 13)
NODES, HARMONICS, COMPONENTS = 265, 6, 8
HELD_FIRST, HELD_LAST = 10, 3  # the first ten nodes and the last three are never scored
TIMES = pd.date_range(FIRST, LAST, periods=NODES)
DESIGN = harmonic.basis(np.arange(1, NODES + 1), HARMONICS, NODES)

# The paper's choices where it gives them. Smooth curves have hardly any noise to guard against.
_SETTINGS: dict[str, dict[str, object]] = {
    "grnn": {"bandwidth": 0.05},
    "mlp": {"hidden": 1, "penalty": 1e-4},
    "svr": {"epsilon": 0.005, "cost": 10.0},
    "bayes-net": {"hidden": 5},
    "rbf-net": {"spread": 2.5, "nodes": 40},
    "gaussian-process": {"noise": 1e-6},
}


class Fit(NamedTuple):
    coefficients: np.ndarray
    trend: np.ndarray
    fitted: dict[str, np.ndarray]  # by kind of AR(1): the trend and the residual predicted from the node before
    radius: dict[str, float]


class Form(NamedTuple):
    """What the paper leaves open. Its Table 1 implies the `offset`, and the nodes that it holds out the `lags`.

    `scaled` curves each run from 1 to 2. `projected` ones keep only what the soft form's eigenvectors span.
    """

    offset: float = 20
    roughness: float = harmonic.ROUGHNESS["daily"]
    scaled: bool = False
    lags: int = HELD_FIRST
    projected: bool = False


PAPER = Form()


def log_risks(deaths: pd.DataFrame, form: Form = PAPER) -> np.ndarray:
    """(nodes, communities) of log(offset + smoothed deaths)."""
    counts = deaths.loc[str(FIRST) : str(LAST), COMMUNITIES].fillna(0).to_numpy()
    smooth = np.expm1(harmonic.log_intensity(counts, np.linspace(0, len(counts) - 1, NODES), form.roughness))
    curves = np.log(form.offset + smooth)
    if form.projected:
        centred = curves - curves.mean(axis=0)
        dropped = np.linalg.svd(centred, full_matrices=False)[2][COMPONENTS:]
        curves = curves - centred @ dropped.T @ dropped
    return 1 + (curves - curves.min(axis=0)) / np.ptp(curves, axis=0) if form.scaled else curves


def fit_harmonics(curves: np.ndarray, used: np.ndarray | None = None) -> Fit:
    used = np.ones(NODES, bool) if used is None else used
    coefficients = harmonic.regress(DESIGN[used], curves[used])
    trend = DESIGN @ coefficients
    pairs = np.flatnonzero(used[1:] & used[:-1])
    left = curves - trend
    operators = {
        "classical": harmonic.classical_operator(left[pairs], left[pairs + 1], COMPONENTS),
        "bayesian": harmonic.bayesian_operator(left[pairs], left[pairs + 1]),
    }
    fitted = {kind: trend + np.vstack([0 * left[0], left[:-1] @ each.T]) for kind, each in operators.items()}
    return Fit(
        coefficients, trend, fitted, {kind: abs(np.linalg.eigvals(each)).max() for kind, each in operators.items()}
    )


def cross_validate(curves: np.ndarray, model: str, folds: int, seed: int, lags: int = PAPER.lags) -> tuple[np.ndarray]:
    """Each community's SMAPE one node ahead, in percent. `model` is harmonic-KIND or REGRESSOR/FORM."""
    nodes = np.arange(HELD_FIRST, NODES - HELD_LAST)
    made = np.full(curves.shape, np.nan)
    for held in np.array_split(np.random.default_rng(seed).permutation(nodes), folds):
        used = np.isin(np.arange(NODES), nodes) & ~np.isin(np.arange(NODES), held)
        name, _, form = model.partition("/")
        if not form:
            made[held] = fit_harmonics(curves, used).fitted[name.removeprefix("harmonic-")][held]
        elif form == "soft":
            made[held] = _learnt(curves, name, used, held, seed, lags)
        else:
            made[held] = np.hstack([_learnt(curve[:, None], name, used, held, seed, lags) for curve in curves.T])
    return (100 * np.array([smape(*pair) for pair in zip(made.T, curves.T, strict=True)]),)


def _learnt(curves: np.ndarray, name: str, used: np.ndarray, held: np.ndarray, seed: int, lags: int) -> np.ndarray:
    soft = curves.shape[1] > 1
    regions = tuple(COMMUNITIES[: curves.shape[1]])
    settings = _SETTINGS[name] | ({"kernel": "linear", "cost": 1.0} if name == "svr" and not soft else {})
    learner = built_in(name, lags=lags, growth=False, soft=soft, hyperparameters=settings).build()
    whole = Snapshot(date.fromordinal(1 + seed), TIMES, regions, curves.copy(), np.ones(curves.shape, bool), 1)
    inputs, outputs = learner.training_pairs(whole, most=None)
    inputs = inputs.to_numpy().reshape(NODES - lags, -1, lags)
    outputs = outputs.reshape(NODES - lags, -1)
    fitted = learner.pipeline(whole).fit(inputs[used[lags:]].reshape(-1, lags), outputs[used[lags:]].ravel())
    made = fitted.predict(inputs[held - lags].reshape(-1, lags)).reshape(len(held), -1)
    return learner.restore(made, curves[held - 1]) if soft else made
