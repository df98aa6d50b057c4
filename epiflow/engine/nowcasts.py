"""Quantiles for the periods that had ended by an origin. Arrays are (recent periods, regions, levels), oldest first."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from epiflow.core.calendar import RECORDED_PERIODS
from epiflow.core.levels import LEVELS, MEDIAN
from epiflow.core.panel import Panel
from epiflow.core.prediction import NOWCAST, Prediction
from epiflow.core.snapshot import Snapshot, reported_values
from epiflow.core.target import Target
from epiflow.engine.coherence import rounded_and_capped, sums_of
from epiflow.engine.derived import in_target_units
from epiflow.engine.plan import Plan
from epiflow.engine.snapshot_set import SnapshotSet
from epiflow.models.pretrained.forecaster import NetworkForecaster
from epiflow.models.uncertainty import calibrated
from epiflow.models.uncertainty.reconciliation import with_possible_totals
from epiflow.models.uncertainty.revisions import revised_quantiles
from epiflow.models.uncertainty.unconfirmed_values import FALL_CHANCE
from epiflow.treatments.context import rejected_cells
from epiflow.treatments.late_reports import LEAST_DEPTH

_AGREEING = 2  # an estimate from revisions that is so many times under the trend's has missed a report


def nowcast(plan: Plan, snapshot: Snapshot, snapshots: SnapshotSet) -> Prediction:
    """What the snapshot's last periods will finally be reported as. All models share it."""
    target = plan.target
    dates = snapshot.dates[-_depth(snapshot) :]
    quantiles = _revised(snapshot, target, dates)
    is_reported = quantiles[..., MEDIAN] >= 0
    if snapshot.observed[-len(dates) :].all() and is_reported.all():
        quantiles = quantiles.astype(float)
    else:
        earlier = [snapshots.tail(day, len(dates), snapshot.regions) for day in plan.past(snapshot.origin)]
        quantiles = _with_unreported(snapshot, quantiles, earlier)
        quantiles = _with_known_parts(snapshot, target, quantiles, is_reported)
    quantiles = rounded_and_capped(quantiles, snapshot, target)
    return Prediction.of_quantiles(NOWCAST, target.name, snapshot.origin, dates, snapshot.regions, quantiles)


def _depth(snapshot: Snapshot) -> int:
    """How many periods are nowcast: all that are corrected for late reports, as far as a record goes back."""
    frequency, completeness = snapshot.calendar.frequency, snapshot.revisions.completeness
    corrected = 0
    if completeness:
        delays, series = np.nonzero(completeness.share != 1)
        corrected = (delays + completeness.stalls[series]).max(initial=0) + 1
    return int(np.clip(corrected, LEAST_DEPTH[frequency], RECORDED_PERIODS[frequency]))


def _revised(snapshot: Snapshot, target: Target, dates: pd.DatetimeIndex) -> np.ndarray:
    """Quantiles of what the reported values will become, from how earlier releases changed. NaN if there is none."""
    assert snapshot.reported
    calendar = target.calendar
    series = pd.Index(snapshot.regions)
    depth = _depth(snapshot)
    reported = in_target_units(snapshot.reported.without(rejected_cells(snapshot.reported, target)), target)
    end = reported.last_known_date
    releases = [each.select(snapshot.reported.series) for each in snapshot.revisions.earlier_releases] if end else []
    releases = [in_target_units(each, target) for each in releases]
    releases = [each for each in releases if len(each.dates) and each.dates[-1] < end]
    if not (end and target.treats("late-reports") and (releases or target.has_vintages)):
        as_reported = reported.at(dates, series).astype("float32").clip(0)
        return np.broadcast_to(as_reported[..., None], (*as_reported.shape, len(LEVELS)))

    def backwards(panel: Panel, periods: int) -> np.ndarray:
        counts = panel.at(panel.dates[-periods:], series)[::-1].clip(0) / snapshot.unit
        return np.pad(counts, ((0, periods - len(counts)), (0, 0)), constant_values=np.nan)

    ages = np.array([calendar.periods_until(each.dates[-1], end) for each in releases], int)
    latest = backwards(reported.until(end), depth + ages.max(initial=0))
    earlier = np.reshape([backwards(each, depth) for each in releases], (len(releases), depth, len(series)))
    by_delay = revised_quantiles(latest, earlier, ages, calendar.days, target.has_vintages)
    delays = np.array([calendar.periods_until(day, end) for day in dates])
    return np.where(delays[:, None, None] < 0, np.nan, by_delay[delays.clip(0)] * snapshot.unit).astype("float32")


def _with_unreported(
    snapshot: Snapshot, revised: np.ndarray, earlier: Sequence[tuple[np.ndarray, np.ndarray]]
) -> np.ndarray:
    """The nowcast's quantiles: the `revised` ones where a value is reported, and estimates where it is not.

    The network forecasts the periods since the last report. The snapshot's own estimate stands in for other gaps.
    That also counts half where much is still to come. `earlier` are the last values of the snapshots of 1, 2, ...
    periods before, and whether each was observed.
    """
    depth, unit = len(revised), snapshot.unit
    seen = snapshot.values[-depth:]
    medians = np.nan_to_num(revised[..., MEDIAN], nan=-np.inf)
    is_reported = medians >= 0
    forecast = NetworkForecaster(snapshot).unreported(depth)
    estimated = np.where(np.isnan(forecast) | is_reported[..., None], _around_estimates(snapshot, earlier), forecast)
    is_recent = np.arange(depth, 0, -1)[:, None] <= snapshot.gaps  # a dip that a report follows stays as it is
    has_missed_a_report = is_recent & (seen > _AGREEING * (medians + unit))
    is_incomplete = is_recent & (medians < _AGREEING * (seen + unit))
    weights = np.where(has_missed_a_report | ~is_reported, 1, 0.5 * is_incomplete)[..., None]
    quantiles = weights * estimated + (1 - weights) * np.nan_to_num(revised)
    is_unconfirmed = has_missed_a_report & is_reported & np.isin(snapshot.regions, list(snapshot.revisions.unconfirmed))
    if_real = is_unconfirmed[..., None] & (LEVELS < FALL_CHANCE)
    return np.where(if_real, np.minimum(quantiles, medians[..., None]), quantiles)


def _around_estimates(snapshot: Snapshot, earlier: Sequence[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """Quantiles around the snapshot's last values, from the errors of the values that `earlier` snapshots estimated."""
    past = np.array([values for values, _ in earlier])
    was_observed = np.array([observed for _, observed in earlier])
    origins, depth = past.shape[:2]
    reported = np.pad(reported_values(snapshot), ((origins + depth, 0), (0, 0)), constant_values=np.nan)
    truths = reported[np.arange(-depth, 0) - np.arange(1, origins + 1)[:, None]]
    leads = _since_report(np.concatenate([snapshot.observed[None, -depth:], was_observed]))
    is_all_unreported = leads[0] == np.arange(1, depth + 1)[:, None]
    leads[0] += np.where(is_all_unreported, snapshot.gaps - depth, 0).clip(0)
    truths = np.where(was_observed, np.nan, truths)
    days = leads * snapshot.period
    return calibrated.quantiles(snapshot.values[-depth:], past, truths, days, snapshot.period, snapshot.unit)


def _with_known_parts(snapshot: Snapshot, target: Target, quantiles: np.ndarray, is_reported: np.ndarray) -> np.ndarray:
    """A total that is not wholly reported follows from its parts, of which the reported ones add no uncertainty."""
    sums = sums_of(snapshot, target)
    if sums is None:
        return quantiles
    assert snapshot.reported
    observed = snapshot.observed[-len(quantiles) :]
    is_published = pd.Index(snapshot.regions).isin(snapshot.reported.series)
    is_known = observed & is_reported
    stays = is_known.all(axis=1, keepdims=True) | (is_known & is_published)
    return np.where(stays[..., None], quantiles, with_possible_totals(quantiles, sums))


def _since_report(observed: np.ndarray) -> np.ndarray:
    """(origins, periods, regions): how many periods in a row, up to each, were not observed."""
    count = (~observed).cumsum(axis=1)
    return count - np.maximum.accumulate(count * observed, axis=1)
