"""A stacker's estimates, with intervals from its errors on rounds that it was not fitted to."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from epiflow.models.prevalence.stackers import Stacker

LEAST_ROUNDS = 10
_FOLDS = 5
_LEVEL = 0.95


class Estimates(NamedTuple):
    """`table` has region, date, survey, estimate, low and high. `held_out` is the rounds' estimates from the folds."""

    table: pd.DataFrame
    held_out: np.ndarray
    formula: str


def fit_estimates(stacker: Stacker, rounds: pd.DataFrame, later: pd.DataFrame) -> Estimates:
    """Fit and estimate, with 95% intervals by cross-validation. Folds are spans of time, as regions share waves.

    Errors are taken on the arcsine scale, where a proportion's noise does not depend on its size. An interval
    widens with the root of the days since the last round, once they exceed the usual gap.
    """
    folds = (rounds["date"].rank(method="first") - 1) * _FOLDS // len(rounds)
    held_out = np.empty(len(rounds))
    for fold in range(_FOLDS):
        held_out[folds == fold] = stacker.fit(rounds[folds != fold]).predict(rounds[folds == fold])
    rows = pd.concat([rounds, later], ignore_index=True)
    estimate = stacker.fit(rounds).predict(rows)

    widening = np.sqrt((rows["gap"] / rounds["gap"].median()).clip(lower=1).to_numpy())
    errors = abs(_arcsine_root(held_out) - _arcsine_root(rounds["prevalence"].to_numpy())) / widening[: len(rounds)]
    half_width = np.quantile(errors, min(_LEVEL * (1 + 1 / len(errors)), 1), method="higher") * widening
    low, high = (np.sin((_arcsine_root(estimate) + side * half_width).clip(0, np.pi / 2)) ** 2 for side in (-1, 1))
    table = rows[["region", "date"]].assign(survey=rows["prevalence"], estimate=estimate, low=low, high=high)
    return Estimates(table.sort_values(["region", "date"], ignore_index=True), held_out, stacker.describe())


def _arcsine_root(proportions: np.ndarray) -> np.ndarray:
    return np.arcsin(np.sqrt(proportions))
