"""Sample paths that go on beyond a forecast's horizon: some by the network's quantiles, some as earlier seasons did."""

import zlib
from dataclasses import replace

import numpy as np
import pandas as pd

from epiflow.core.calendar import WEEKLY
from epiflow.core.prediction import Prediction
from epiflow.core.snapshot import Snapshot, reported_values
from epiflow.engine.coherence import not_below_parts, reconciled, rounded_and_capped, with_rare_first_cases
from epiflow.engine.derived import in_target_units
from epiflow.engine.paths import SamplePaths
from epiflow.engine.records import Copula
from epiflow.evaluation.peaks import MOST_MISSING
from epiflow.models.pretrained.forecaster import network_forecast
from epiflow.models.uncertainty.analogues import Seasons, growth_periods, with_analogues
from epiflow.models.uncertainty.dependence import Dependence
from epiflow.runtime.threads import one_thread

_KEPT_EACH_WEEK = 0.85  # of the forecast's difference from the network at its last horizon
_PATHS = 1000
_TIMES_THE_RECORD, _YEARS_TO_A_RECORD = 10, 2  # a season is at most so much higher than any value of so many years
_TIMES_IF_YOUNG = 100  # with fewer years, which may not have had a season yet
_LEAST_RECORD = 2  # cases
_HALF_A_WEEK = pd.Timedelta(days=3)


def paths_through(paths: SamplePaths, snapshot: Snapshot, dates: pd.DatetimeIndex) -> np.ndarray:
    """The (dates, series, paths) sample paths through `dates`, of which the last is after the origin.

    `snapshot` is that origin's.

    A series is NaN if too many of the dates had not been reported, and are not nowcast either.
    """
    calendar, origin = paths.target.calendar, paths.prediction.origin
    first, last = (calendar.periods_until(origin, day.date()) for day in dates[[0, -1]])
    snapshot = snapshot.select(paths.regions)
    count = min(_PATHS, paths.usual_count)
    with one_thread():
        if last <= len(paths.forecast):
            values = paths.between(range(first, last + 1), count)
        else:
            horizons = range(min(first, len(paths.forecast) - growth_periods(calendar)), last + 1)
            values = _extended(paths, snapshot, last).between(horizons, count)
            values = _with_earlier_seasons(values, horizons, paths, snapshot, dates[0])[-len(dates) :]
    past = dates[dates <= snapshot.dates[-1]]
    earlier, is_missing = _as_reported(paths, snapshot, past)
    values[: len(past)] = np.where(np.isnan(values[: len(past)]), earlier[..., None], values[: len(past)])
    values[:, is_missing.sum(axis=0) > MOST_MISSING * len(dates)] = np.nan
    values[:, np.isnan(values[-1]).any(axis=1)] = np.nan
    return values


def _as_reported(paths: SamplePaths, snapshot: Snapshot, dates: pd.DatetimeIndex) -> tuple[np.ndarray, np.ndarray]:
    """The (dates, series) reports on some of the snapshot's dates, with its estimates in the gaps; and those gaps."""

    def on_dates(values: np.ndarray) -> np.ndarray:
        return pd.DataFrame(values, snapshot.dates, snapshot.regions).reindex(dates, columns=paths.regions).to_numpy()

    reported = observed = on_dates(reported_values(snapshot))
    if snapshot.reported:
        reported = in_target_units(snapshot.reported, paths.target).at(dates, pd.Index(paths.regions))
    nowcast_gaps = np.where(snapshot.gaps <= len(paths.recent), snapshot.gaps, 0)  # only those have a distribution
    is_late = on_dates((np.arange(len(snapshot.dates))[::-1, None] < nowcast_gaps).astype(float)) == 1
    values = np.where((reported >= 0) & ~paths.rejected(reported), reported, on_dates(snapshot.values))
    return values, np.isnan(reported) & np.isnan(observed) & ~is_late


def _with_earlier_seasons(
    values: np.ndarray, horizons: range, paths: SamplePaths, snapshot: Snapshot, start: pd.Timestamp
) -> np.ndarray:
    """The (horizons, series, paths) `values`, of which some leave the forecast's end as an analogue did."""
    target, calendar, today = paths.target, paths.target.calendar, snapshot.dates[-1]

    def seasons_of(history: Snapshot) -> Seasons:
        """Up to today's period. A related history may end before or after it, and on another weekday."""
        periods = len(history.dates) + calendar.periods_until(history.dates[-1] + _HALF_A_WEEK, today)
        known = pd.DataFrame(reported_values(history)).reindex(range(max(periods, 1))).to_numpy()
        return Seasons(known, len(known) - 1 + calendar.periods_until(today, start))

    known = horizons.index(len(paths.forecast)) + 1
    ahead = calendar.periods_until(today, paths.prediction.dates[-1])
    related = list(map(seasons_of, snapshot.related.values()))
    seed = zlib.crc32(str(paths.prediction.origin).encode())
    values = with_analogues(values, known, ahead, seasons_of(snapshot), related, calendar, seed)
    far = np.minimum(values[known:], _plausible_most(values[known - 1], snapshot))
    values[known:] = not_below_parts(rounded_and_capped(far, snapshot, target), snapshot, target)
    return values


def _plausible_most(last: np.ndarray, snapshot: Snapshot) -> np.ndarray:
    """(series, paths): a limit on the far values, given the paths' `last` values within the horizon.

    The network's far tails are of simulations in which any rare disease may break out.
    """
    record = np.maximum(snapshot.values.max(axis=0), _LEAST_RECORD * snapshot.unit)
    is_old = snapshot.observed.sum(axis=0) >= _YEARS_TO_A_RECORD * snapshot.calendar.per_year
    return np.where(is_old, _TIMES_THE_RECORD, _TIMES_IF_YOUNG)[:, None] * np.maximum(record[:, None], last)


def _extended(paths: SamplePaths, snapshot: Snapshot, horizon: int) -> SamplePaths:
    """The paths of a forecast that is continued to `horizon` by the network's quantiles.

    The errors of a few periods do not show how those of a season persist, so only their regions' pattern is kept.
    """
    target, near, unit = paths.target, paths.forecast, snapshot.unit
    network = np.log1p(network_forecast(replace(snapshot, horizon=horizon)) / unit)
    weeks = np.arange(1, horizon - len(near) + 1) * target.calendar.days / WEEKLY.days
    difference = np.log1p(near[-1] / unit) - network[len(near) - 1]
    logs = network[len(near) :] + difference * _KEPT_EACH_WEEK ** weeks[:, None, None]
    far = rounded_and_capped(np.sort(np.expm1(logs).clip(0)) * unit, snapshot, target)
    far = with_rare_first_cases(np.concatenate([near, far]), snapshot)[len(near) :]

    own = paths.prediction
    quantiles = np.concatenate([own.quantiles_at(), reconciled(far, snapshot, target)])
    dates = target.calendar.ending(target.calendar.shift(own.dates[-1], len(far)), len(quantiles))
    dependence = Dependence.prior(len(paths.regions))
    if paths.record.copula:
        dependence = dependence._replace(loadings=paths.record.copula.dependence(paths.regions).loadings)
    record = paths.record.model_copy(update={"copula": Copula.of(dependence, paths.regions)})
    prediction = Prediction.of_quantiles(own.model, own.target, own.origin, dates, paths.regions, quantiles)
    return SamplePaths(target, prediction, record)
