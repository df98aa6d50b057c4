"""Combinations of members, after Heredia Cacha et al. (2022), section 4.3.

Members' forecasts are (members, horizon, regions), with NaN where a member is left out.
"""

import numpy as np

ENSEMBLES = ("ensemble", "ensemble-mean", "ensemble-median", "ensemble-wavg")


def combine(members: np.ndarray, weights: np.ndarray) -> dict[str, np.ndarray]:
    """Each ensemble's (horizon, regions) forecast, NaN where it has no member."""
    combined = {
        "ensemble-mean": weighted_mean(members, np.ones(1)),
        "ensemble-median": median(members),
        "ensemble-wavg": weighted_mean(members, weights),
    }
    return {"ensemble": combined["ensemble-wavg"], **combined}


def weighted_mean(members: np.ndarray, weights: np.ndarray) -> np.ndarray:
    weights = np.where(np.isnan(members), 0, weights)
    with np.errstate(invalid="ignore"):
        return (np.nan_to_num(members) * (weights / weights.sum(axis=0))).sum(axis=0)


def median(members: np.ndarray) -> np.ndarray:
    return np.ma.median(np.ma.masked_invalid(members), axis=0).filled(np.nan)


def inverse_rmse_weights(errors: np.ndarray) -> np.ndarray:
    """(members, past origins, horizon, regions) errors, NaN where unknown -> (members, 1, regions) weights.

    A member with no known error is given the others' mean RMSE. With none at all, the weights are equal.
    """
    known = ~np.isnan(errors)
    with np.errstate(invalid="ignore", divide="ignore"):
        rmse = np.sqrt(np.nansum(errors**2, axis=(1, 2)) / known.sum(axis=(1, 2)))[:, None]
        typical = np.nansum(rmse, axis=0) / (~np.isnan(rmse)).sum(axis=0)
    typical = np.where(typical > 0, typical, 1)
    inverse = 1 / np.maximum(np.where(np.isnan(rmse), typical, rmse), 1e-9 * typical)
    return inverse / inverse.sum(axis=0)
