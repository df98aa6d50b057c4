"""The record that is stored with each origin's forecast. The report, MLflow and `status` read it."""

import hashlib
import logging
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict

from epiflow.core.calendar import RECORDED_PERIODS
from epiflow.core.composition import Composition
from epiflow.core.finding import Finding, Severity
from epiflow.core.prediction import Prediction
from epiflow.core.snapshot import Snapshot, is_sum
from epiflow.core.target import Target
from epiflow.engine.coherence import composition_in
from epiflow.engine.derived import in_target_units
from epiflow.errors import listing, plural
from epiflow.models.uncertainty.dependence import Dependence
from epiflow.wording import describe

log = logging.getLogger(__name__)
_DIGITS = 3  # of the copula's parameters


def nowcast_key(nowcast: Prediction) -> str:
    """A hash of a nowcast's values, by which a record names it."""
    head = repr((nowcast.series, str(nowcast.dates[-1].date()))).encode()
    return hashlib.sha256(head + nowcast.quantiles_at().tobytes()).hexdigest()[:16]


class LastValues(BaseModel):
    """The last periods before an origin, each table as a list per region, oldest first."""

    model_config = ConfigDict(ser_json_inf_nan="constants")

    seen: dict[str, list[float]]  # as the models saw them
    reported: dict[str, list[float]]  # as they had been published, NaN where they had not
    total: str | None
    counts: bool  # and not rates
    days_summed: int | None = None  # in each daily value
    periods_late: int = 0  # since the last report of any region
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
    findings: list[Finding] | None = None  # the snapshot's, and each failed member's
    treatments: list[tuple[str, bool]] | None = None  # a sentence on each, and whether it is routine
    # The next two are of the unconfirmed jumps. They keep the names under which released versions stored them.
    doubts: list[str] = []  # a sentence on each latest value that may be an outbreak or an error
    if_real: dict[str, tuple[float, float]] = {}  # by region that they move: its value with them, and without
    weights: dict[str, float] | None = None  # each member's in `ensemble-wavg`, as a mean over the regions
    failures: list[str] | None = None
    composition: Composition | None = None
    copula: Copula | None = None
    nowcast: str | None = None  # its key in the store

    def worded(self, label: Callable[[str], str] = str) -> "OriginRecord":
        """The record with sentences made from its findings. One without findings has only those that were stored."""
        if self.findings is None:
            return self
        treatments, doubts, failures = [], [], []
        for finding in self.findings:
            if finding.severity is Severity.ERROR:
                failures.append(describe(finding, label))
            elif finding.kind == "unconfirmed-jump":
                doubts.append(describe(finding, label))
            else:
                treatments.append((describe(finding, label), finding.severity is Severity.ROUTINE))
        return self.model_copy(update={"treatments": treatments, "doubts": doubts, "failures": failures})


def publication_dates(source: str, forecasts: Collection[tuple[date, Sequence[str] | None]]) -> str:
    """Whether the forecasts' publication dates were "as published", "unknown" or "assumed", which is logged.

    `forecasts` are pairs of an origin and its signals with assumed dates. `source` is the target's signal.
    """
    if not (assumed := [(origin, names) for origin, names in forecasts if names]):
        return "unknown" if any(names is None for _, names in forecasts) else "as published"
    origins = {origin for origin, _ in assumed}
    signals = sorted({name for _, names in assumed for name in names})
    # Where the target has true vintages, the user does not expect it.
    level = logging.INFO if all(source in names for _, names in assumed) else logging.WARNING
    cause = f"as there is no release of {listing(signals)} from that time. Scores on revised data flatter a model."
    log.log(level, f"Publication dates are assumed for {plural(len(origins), 'origin')}, {cause}")
    return "assumed"


def record_of(
    target: Target,
    snapshot: Snapshot,
    members: Sequence[Prediction],
    weights: pd.DataFrame,
    dependence: Dependence,
    nowcast: Prediction,
) -> OriginRecord:
    """The record of one origin's forecast. `weights` are series by members."""
    return OriginRecord(
        origin=snapshot.origin,
        definition=dict(target.definition),
        assumed=list(snapshot.revisions.assumed),
        last_values=_last_values(snapshot, target),
        findings=[*snapshot.findings, *(error for each in members for error in _error_of(each))],
        if_real=dict(snapshot.revisions.unconfirmed),
        weights=weights.mean().round(4).to_dict(),
        composition=composition_in(snapshot, target),
        copula=Copula.of(dependence, snapshot.regions),
        nowcast=nowcast_key(nowcast),
    ).worded()


def _error_of(member: Prediction) -> list[Finding]:
    """A member's first error, if any, for all the series that it is left out of, without its traceback."""
    errors = [finding for finding in member.findings if finding.severity is Severity.ERROR]
    if not errors:
        return []
    series = sorted(name for each in errors for name in each.series)
    details = {key: value for key, value in errors[0].details.items() if key != "trace"}
    return [replace(errors[0], series=tuple(series), count=len(series), details=details)]


def _last_values(snapshot: Snapshot, target: Target) -> LastValues:
    """The snapshot's last periods, for its record. Its completeness is averaged over the regions, by size."""
    assert snapshot.reported
    dates = snapshot.dates[-RECORDED_PERIODS[target.calendar.frequency] :]
    completeness = snapshot.revisions.completeness
    seen = snapshot.values[-len(dates) :]
    reported = in_target_units(snapshot.reported, target).at(dates, pd.Index(snapshot.regions))
    sizes = np.nansum(abs(snapshot.reported.values[-(len(dates) // 2) :]), axis=0) + 1e-9
    return LastValues(
        seen=dict(zip(snapshot.regions, seen.T.tolist(), strict=True)),
        reported=dict(zip(snapshot.regions, reported.T.tolist(), strict=True)),
        total=snapshot.total,
        counts=snapshot.unit == 1,
        days_summed=snapshot.reported.days_summed,
        periods_late=min(snapshot.gaps[~is_sum(snapshot)].tolist() or snapshot.gaps.tolist()),
        completeness=np.average(completeness.share, axis=1, weights=sizes).tolist() if completeness else None,
    )
