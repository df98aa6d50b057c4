"""Trigonometric regression of log intensity, with a spatial AR(1) on its residuals, after Torres-Signes et al. (2021).

Curves are (nodes, regions), and an operator is (regions, regions): the residuals at t + 1 are `operator @` those at t.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field, PositiveInt
from scipy.interpolate import make_smoothing_spline
from scipy.optimize import minimize

from epiflow.core.snapshot import Snapshot
from epiflow.models.base import Forecast, Untrained

ROUGHNESS = {"daily": 30, "weekly": 0.05, "monthly": 0.05}  # its penalty lets 5% of a weekly cycle through
_WINDOW = {"daily": 67, "weekly": 16, "monthly": 16}  # the periods that are fitted by default: the paper has 67 days
_PRIOR = 14, 13, 1 / 3  # Beta(14, 13), scaled by a third
_MOST_HARMONICS = 6  # for a forecast: the rule would go on to follow the smoother's every bend
_STABLE, _EXPLOSIVE = 0.98, 1.05  # spectral radii: the most that an AR(1) keeps, and that beyond which it is noted
_CEILING = 10  # times the window's largest value


def log_intensity(counts: np.ndarray, at: np.ndarray, roughness: float) -> np.ndarray:
    """log(1 + a cubic smoothing B-spline of the counts), at times counted in periods from the first."""
    spline = make_smoothing_spline(np.arange(len(counts), dtype=float), counts, lam=roughness)
    return np.log1p(spline(at).clip(0))


def basis(t: np.ndarray, harmonics: int, cycle: float) -> np.ndarray:
    """Equation 5's cosines, then its sines, at the frequencies 2π(k - 1) / cycle. The first sine is 0."""
    angles = np.outer(t, 2 * np.pi * np.arange(harmonics) / cycle)
    return np.hstack([np.cos(angles), np.sin(angles)])


def risk_factor(design: np.ndarray) -> float:
    """Equation 8: expected risk over empirical risk. It takes the eigenvalues of ΦᵀΦ/T that are not 0."""
    nodes, columns = design.shape
    used = design[:, design.any(axis=0)]
    eigenvalues = np.linalg.eigvalsh(used.T @ used / nodes).clip(1e-300)
    return (1 + (1 / eigenvalues).sum() / nodes) / (1 - columns / nodes)


def regress(design: np.ndarray, curves: np.ndarray) -> np.ndarray:
    """Equation 7: (columns, regions) coefficients."""
    return np.linalg.lstsq(design, curves)[0]


def choose_harmonics(curves: np.ndarray, cycle: float, most: int) -> int:
    """The number of harmonics with the least expected risk."""
    designs = [basis(np.arange(1, len(curves) + 1), n, cycle) for n in range(1, min(most, len(curves) // 4) + 1)]
    risks = [risk_factor(design) * ((curves - design @ regress(design, curves)) ** 2).mean() for design in designs]
    return 1 + int(np.argmin(risks))


def classical_operator(before: np.ndarray, after: np.ndarray, components: int) -> np.ndarray:
    """Equation 12: the lag-one covariance over the covariance, on the latter's leading eigenvectors."""
    _, singular, vectors = np.linalg.svd(before, full_matrices=False)
    kept = singular[:components] > 1e-7 * max(singular[0], 1e-3)
    vectors, squares = vectors[:components][kept].T, singular[:components][kept] ** 2
    return vectors @ ((after @ vectors).T @ (before @ vectors) / squares) @ vectors.T


def bayesian_operator(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """The mode of equation 15. Each region's row is a problem of its own, and a concave one."""
    a, b, top = _PRIOR
    regions = before.shape[1]
    variance = (after**2).mean(axis=0)[:, None] + 1e-12

    def cost(flat: np.ndarray) -> tuple[float, np.ndarray]:
        rho = flat.reshape(regions, regions)
        errors = (after - before @ rho.T).T / np.sqrt(variance)
        prior = (a - 1) * np.log(rho) + (b - 1) * np.log(top - rho)
        slope = -(errors / np.sqrt(variance)) @ before - (a - 1) / rho + (b - 1) / (top - rho)
        return (errors**2).sum() / 2 - prior.sum(), slope.ravel()

    start = np.full(regions**2, top / max(regions, 2))
    bounds = [(1e-9, top - 1e-9)] * regions**2
    return minimize(cost, start, jac=True, method="L-BFGS-B", bounds=bounds).x.reshape(regions, regions)


@dataclass
class HarmonicSpatial(Untrained):
    """Fits the last `window` periods (67 days or 16 weeks) of all regions, and continues curves and residuals.

    The longest cycle is `cycles` windows. The paper's is one, with which a forecast returns to the window's start.
    """

    window: Annotated[int, Field(ge=8)] | None = None
    harmonics: PositiveInt | None = None
    cycles: Annotated[float, Field(ge=1)] = 1.5
    residuals: Literal["classical", "bayesian"] = "classical"

    pooled: ClassVar[bool] = True
    min_history: ClassVar[int] = 8

    def predict(self, snapshots: Sequence[Snapshot]) -> Forecast:
        points, notes = zip(*map(self._forecast, snapshots), strict=True)
        return Forecast(np.stack(points), notes)

    def _forecast(self, snapshot: Snapshot) -> tuple[np.ndarray, str]:
        window = self.window or _WINDOW[snapshot.calendar.frequency]
        counts = snapshot.values[-window:] / snapshot.unit
        nodes = len(counts)
        cycle = len(counts) * self.cycles
        curves = log_intensity(counts, np.arange(nodes), ROUGHNESS[snapshot.calendar.frequency])
        harmonics = self.harmonics or choose_harmonics(curves, cycle, _MOST_HARMONICS)
        design = basis(np.arange(1, nodes + snapshot.horizon + 1), harmonics, cycle)
        trend = design @ regress(design[:nodes], curves)
        residuals = curves - trend[:nodes]
        operator, radius = self._operator(residuals)
        operator = operator * _STABLE / max(radius, _STABLE)
        steps = [residuals[-1]]
        for _ in range(snapshot.horizon):
            steps.append(operator @ steps[-1])
        path = np.clip(trend[nodes:] + steps[1:], 0, curves.max(axis=0) + np.log(_CEILING))
        note = "had an explosive AR(1), which was scaled down" if radius > _EXPLOSIVE else ""
        return np.expm1(path) * snapshot.unit, note

    def _operator(self, residuals: np.ndarray) -> tuple[np.ndarray, float]:
        """The residuals' AR(1) operator, and its spectral radius."""
        if self.residuals == "bayesian":
            operator = bayesian_operator(residuals[:-1], residuals[1:])
            return operator, abs(np.linalg.eigvals(operator)).max()
        operator = classical_operator(residuals[:-1], residuals[1:], int(np.log(len(residuals))))
        span = np.linalg.qr(residuals.T)[0]  # its rank is low
        return operator, abs(np.linalg.eigvals(span.T @ operator @ span)).max()
