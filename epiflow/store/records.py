"""The record that is stored with each origin's forecast. The report, MLflow and `status` read it."""

from datetime import date
from typing import Any

from pydantic import BaseModel, ConfigDict

from epiflow.features.snapshot import Note

RECORDED_PERIODS = {"daily": 56, "weekly": 26, "monthly": 36}  # as many as the report draws


class LastValues(BaseModel):
    """The last periods before an origin, each table as a list per region, oldest first."""

    model_config = ConfigDict(ser_json_inf_nan="constants")

    seen: dict[str, list[float]]  # as the models saw them
    reported: dict[str, list[float]]  # as they had been published, NaN where they had not
    total: str | None
    counts: bool  # and not rates
    periods_late: int = 0  # since the last report, in the median region
    completeness: list[float] | None = None  # of a new value by its delay; None with too few releases to tell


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
