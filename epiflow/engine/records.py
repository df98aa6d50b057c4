"""The record that is stored with each origin's forecast. The report, MLflow and `status` read it."""

import hashlib
from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict

from epiflow.core.composition import Composition
from epiflow.core.prediction import Prediction
from epiflow.core.snapshot import Note
from epiflow.models.uncertainty.dependence import Dependence

_DIGITS = 3


def nowcast_key(nowcast: Prediction) -> str:
    """A hash of a nowcast's values, by which a record names it."""
    assert nowcast.quantiles is not None
    head = repr((nowcast.series, str(nowcast.dates[-1].date()))).encode()
    return hashlib.sha256(head + nowcast.quantiles.tobytes()).hexdigest()[:16]


class LastValues(BaseModel):
    """The last periods before an origin, each table as a list per region, oldest first."""

    model_config = ConfigDict(ser_json_inf_nan="constants")

    seen: dict[str, list[float]]  # as the models saw them
    reported: dict[str, list[float]]  # as they had been published, NaN where they had not
    total: str | None
    counts: bool  # and not rates
    periods_late: int = 0  # since the last report, in the median region
    completeness: list[float] | None = None  # of a new value by its delay; None with too few releases to tell


class Copula(BaseModel):
    """A `Dependence` as it is stored. Each region has its own persistence, then its loadings."""

    decay: float
    shared: float
    regions: dict[str, list[float]]

    @staticmethod
    def of(dependence: Dependence, regions: Sequence[str]) -> "Copula":
        rows = np.column_stack([dependence.own, dependence.loadings]).round(_DIGITS).tolist()
        own = dict(zip(regions, rows, strict=True))
        return Copula(decay=dependence.decay, shared=round(dependence.shared, _DIGITS), regions=own)

    def dependence(self, regions: Sequence[str]) -> Dependence:
        rows = np.array([self.regions[region] for region in regions])
        return Dependence(self.decay, self.shared, rows[:, 0], rows[:, 1:])


class OriginRecord(BaseModel):
    """What a forecast saw and how it was made. None is unknown: format 1 did not record it."""

    origin: date
    definition: dict[str, Any] | None = None  # of the target
    assumed: list[str] | None = None  # the signals whose publication dates were assumed
    last_values: LastValues | None = None
    treatments: list[Note] | None = None
    doubts: list[str] = []  # a sentence on each latest value that may be an outbreak or an error
    if_real: dict[str, tuple[float, float]] = {}  # by region that they raise: its value with them, and without
    weights: dict[str, float] | None = None  # each member's in `ensemble-wavg`, as a mean over the regions
    failures: list[str] | None = None
    composition: Composition | None = None
    copula: Copula | None = None
    nowcast: str | None = None  # its key in the store
