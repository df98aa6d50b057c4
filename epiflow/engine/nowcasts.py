"""Quantiles for the periods that had ended by an origin. Arrays are (recent periods, regions, levels), oldest first."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from epiflow.core.arrays import in_regions, reindexed
from epiflow.core.levels import LEVELS, MEDIAN
from epiflow.core.snapshot import Snapshot, reported_values
from epiflow.engine.packing import Packed
from epiflow.models.members.pretrained import NetworkForecaster
from epiflow.models.uncertainty import calibrated
from epiflow.models.uncertainty.revisions import revised_quantiles
from epiflow.project import Project
from epiflow.treatments.late_reports import DELAYS

_KNOWN_SHARE = 0.25  # of a total: with less of it reported, its own forecast is the better
_AGREEING = 2  # an estimate from revisions that is so many times under the trend's has missed a report


def recent_dates(snapshot: Snapshot) -> pd.DatetimeIndex:
    return snapshot.dates[-DELAYS[snapshot.calendar.frequency] :]


def revised_at(
    project: Project, snapshot: Snapshot, reported: pd.DataFrame, releases: Sequence[pd.DataFrame]
) -> np.ndarray:
    """Quantiles of the `reported` values' final ones, from the last rows of earlier `releases`. NaN if unreported."""
    calendar, dates, depth = snapshot.calendar, recent_dates(snapshot), DELAYS[project.frequency]
    columns, end = pd.Index(snapshot.regions), reported.last_valid_index()
    ages = {at: calendar.periods_until(each.index[-1], end) for at, each in enumerate(releases) if len(each) and end}
    ages = {at: age for at, age in ages.items() if age > 0}
    if not (end and project.treats("late-reports") and (ages or project.signal.vintage)):
        as_reported = reindexed(reported, dates, columns).astype("float32").clip(0)
        return np.broadcast_to(as_reported[..., None], (*as_reported.shape, len(LEVELS)))

    def backwards(table: pd.DataFrame, periods: int) -> np.ndarray:
        rows = in_regions(table, slice(-periods, None), columns)[::-1].clip(0) / snapshot.unit
        return np.pad(rows, ((0, periods - len(rows)), (0, 0)), constant_values=np.nan)

    latest = backwards(reported.loc[:end], depth + max(ages.values(), default=0))
    earlier = np.reshape([backwards(releases[at], depth) for at in ages], (len(ages), depth, len(columns)))
    by_delay = revised_quantiles(
        latest, earlier, np.fromiter(ages.values(), int), calendar.days, bool(project.signal.vintage)
    )
    delays = np.array([calendar.periods_until(day, end) for day in dates])
    return np.where(delays[:, None, None] < 0, np.nan, by_delay[delays.clip(0)] * snapshot.unit).astype("float32")


def nowcast_at(snapshot: Snapshot, revised: np.ndarray, earlier: Sequence[Packed | None]) -> np.ndarray:
    """The nowcast's quantiles: the `revised` ones where a value is reported, and estimates where it is not.

    The network forecasts the periods since the last report. The snapshot's own estimate stands in for other gaps.
    That also counts half where much is still to come. Its quantiles come from its errors in the `earlier` snapshots,
    of 1, 2, ... periods before.
    """
    depth, unit = len(revised), snapshot.unit
    seen, observed = snapshot.values[-depth:], snapshot.observed[-depth:]
    medians = np.nan_to_num(revised[..., MEDIAN], nan=-np.inf)
    if observed.all() and (medians >= 0).all():
        return revised.astype(float)
    nothing = np.full(seen.shape, np.nan), np.ones(seen.shape, bool)
    tails = [each.tail(depth, snapshot.regions) if each else nothing for each in earlier]
    past, known = (np.array(each) for each in zip(*tails, strict=True))
    truths = np.pad(reported_values(snapshot), ((len(past) + depth, 0), (0, 0)), constant_values=np.nan)
    truths = truths[np.arange(-depth, 0) - np.arange(1, len(past) + 1)[:, None]]
    leads = _since_report(np.concatenate([observed[None], known]))
    leads[0] += np.where(leads[0] == np.arange(1, depth + 1)[:, None], snapshot.gaps - depth, 0).clip(0)
    own = calibrated.quantiles(
        seen, past, np.where(known, np.nan, truths), leads * snapshot.period, snapshot.period, unit
    )
    forecast = NetworkForecaster(snapshot).unreported(depth)
    own = np.where(np.isnan(forecast) | (medians >= 0)[..., None], own, forecast)
    missed = ~observed & (seen > _AGREEING * (medians + unit))
    weights = np.where(missed | (medians < 0), 1, 0.5 * (~observed & (medians < _AGREEING * (seen + unit))))[..., None]
    return weights * own + (1 - weights) * np.nan_to_num(revised)


def with_known_parts(snapshot: Snapshot, quantiles: np.ndarray) -> np.ndarray:
    """Sum the parts' quantiles for a total that is only partly reported: the reported parts add no uncertainty."""
    seen, observed, columns = snapshot.values[-len(quantiles) :], snapshot.observed[-len(quantiles) :], snapshot.regions
    places = {name: column for column, name in enumerate(columns)}
    for total, names in snapshot.hierarchy.totals(columns).items():
        if total in places:
            at, parts = places[total], [places[name] for name in names]
            size, known = seen[:, parts].sum(axis=1), (seen * observed)[:, parts].sum(axis=1)
            rows = ~observed[:, at] & (known > _KNOWN_SHARE * seen[:, at])
            quantiles[rows, at] = quantiles[rows][:, parts].sum(axis=1) + (seen[:, at] - size)[rows, None].clip(0)
    return quantiles


def _since_report(observed: np.ndarray) -> np.ndarray:
    """(origins, periods, regions): how many periods in a row, up to each, were not observed."""
    count = (~observed).cumsum(axis=1)
    return count - np.maximum.accumulate(count * observed, axis=1)
