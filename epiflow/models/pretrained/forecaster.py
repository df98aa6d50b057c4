"""The shipped network's forecasts from a snapshot."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from epiflow.core.arrays import known_mean, last_known_row, rows_since_known
from epiflow.core.snapshot import Corrections, Snapshot, is_sum, known_values, whole_covariate
from epiflow.models.pretrained.calendar_effects import log_effects
from epiflow.models.pretrained.companions import Implied, implied_by, periods_ahead, with_companions
from epiflow.models.pretrained.histories import REACH, Histories, periods_read, windows_of
from epiflow.models.pretrained.inputs import Inputs, run_network
from epiflow.models.pretrained.network import MIDDLE, TO_LEVELS, shipped_weights, up_to

_MOST_WIDENING = 1.5  # of the log quantiles beyond the network's horizon
_MOST_CHANGE = 4  # in the log, that an earlier year may show: beyond that it is more likely an error
_LARGEST_LOG = 40  # of a count: the exponential must not overflow


def network_forecast(snapshot: Snapshot, covariates: Sequence[str] | None = None) -> np.ndarray:
    """The network's (horizon, regions, levels) quantiles from a snapshot.

    Where values are largely corrections, they are the mean of the forecasts with and without those.
    """
    quantiles = NetworkForecaster(snapshot, covariates).latest()
    if snapshot.corrections is None:
        return quantiles
    share, error, drift, releases = snapshot.corrections
    is_observed = snapshot.observed[-len(share) :]
    share, error, drift = (each[-len(is_observed) :] for each in (share, error, drift))
    if (is_observed | (share == 0)).all():
        return quantiles
    of_observed = Corrections(share * is_observed, error * is_observed, drift * is_observed, releases)
    without = NetworkForecaster(replace(snapshot, corrections=of_observed), covariates).latest()
    return np.expm1((np.log1p(quantiles / snapshot.unit) + np.log1p(without / snapshot.unit)) / 2) * snapshot.unit


class NetworkForecaster:
    """Forecasts from any date of a snapshot, with the `covariates` that are named, by default all.

    `in_hindsight`, a forecast from an earlier date reads a covariate only as far ahead of the target as it is today.

    Attributes:
        last_row: the last that any region has reported.
    """

    def __init__(self, snapshot: Snapshot, covariates: Sequence[str] | None = None, in_hindsight: bool = False) -> None:
        self.snapshot = snapshot
        self._calendar = snapshot.calendar
        self._reach = REACH[self._calendar.frequency]
        self._covariates = list(snapshot.covariates) if covariates is None else covariates
        self._is_part = ~is_sum(snapshot)
        self._counts = (known_values(snapshot) / snapshot.unit).astype("float32")
        self._gaps = rows_since_known(self._counts)
        self._effects = self._divide_out_effects()
        self._in_hindsight = in_hindsight
        self.last_row = len(self._counts) - 1 - self._gaps[self._is_part].min(initial=self._gaps.max())

    def latest(self) -> np.ndarray:
        """(horizon, regions, levels): the forecast from the snapshot's origin.

        It starts from the last period that any region has reported, or from a region's own if that is long before.
        """
        least = len(self._counts) - 1 - self.last_row
        is_slightly_late = (self._gaps > least) & (self._gaps <= least + self._reach.lateness)
        back = np.where(is_slightly_late, least, self._gaps)
        return self._quantiles(back, back[:, None] + np.arange(1, self.snapshot.horizon + 1))

    def unreported(self, periods: int) -> np.ndarray:
        """(periods, regions, levels) for the last periods, each from its region's last report. NaN up to that."""
        gaps = np.minimum(self.snapshot.gaps, len(self._counts) - 1)
        steps = gaps[:, None] + np.arange(1 - periods, 1)
        return np.where(steps.T[..., None] > 0, self._quantiles(gaps, steps.clip(1)), np.nan)

    def logs(self, rows: np.ndarray, columns: np.ndarray, horizon: int) -> np.ndarray:
        """(rows, columns, horizon, knots) of log(1 + count): from each of some dates, for some regions."""
        histories = self._histories(rows)
        committee = shipped_weights(self._calendar.frequency)
        if not self._covariates:  # they are compared with the whole forecast
            committee = [up_to(horizon, weights) for weights in committee]
        inputs, changes = run_network(committee, histories, self._calendar, columns)
        if self._covariates:
            implied = [self._implied(name, rows, columns, histories, (inputs, changes)) for name in self._covariates]
            [weights] = shipped_weights(f"{self._calendar.frequency}-companions")
            changes = with_companions(weights, changes, implied)
        logs = inputs.unchanged[:, : changes.shape[1], None] + changes
        if horizon > self._reach.horizon:
            logs = self._continued(logs, histories.counts[..., columns], horizon)
        logs = logs[:, :horizon].clip(0, _LARGEST_LOG).reshape(len(rows), len(columns), horizon, -1)
        for effects in self._effects:
            coming = np.nan_to_num(windows_of(effects[:, columns], rows + horizon, horizon))
            logs = np.log1p(np.expm1(logs) * np.exp(coming).transpose(1, 2, 0)[..., None])
        return logs

    def _divide_out_effects(self) -> list[np.ndarray]:
        """Divide the counts by the effects of the covariates that are known ahead.

        Returns each one's (periods, regions) log effects, from the first date on.
        """
        effects = []
        for name in self._covariates:
            values, first = whole_covariate(self.snapshot, name)
            if len(values) > first + len(self._counts):
                effects.append(log_effects(self._counts, values[first:], self._calendar.per_week))
                self._counts /= np.exp(effects[-1][: len(self._counts)])
        return effects

    def _quantiles(self, back: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """(steps, regions, levels), for (regions, steps) periods after the date that is `back` before the last."""
        logs = np.empty((*steps.shape, len(TO_LEVELS)))
        for periods in np.unique(back):
            columns = np.flatnonzero(back == periods)
            [own] = self.logs(np.array([len(self._counts) - 1 - periods]), columns, steps[columns].max())
            logs[columns] = np.take_along_axis(own, steps[columns, :, None] - 1, axis=1)
        quantiles = np.maximum.accumulate(logs @ TO_LEVELS, axis=2)  # rounding must not make equal ones cross
        return np.expm1(quantiles).transpose(1, 0, 2) * self.snapshot.unit

    def _histories(self, rows: np.ndarray) -> Histories:
        """What the network reads for a forecast from each of the `rows`."""
        counts = windows_of(self._counts, rows, periods_read(self._calendar))
        is_part = np.broadcast_to(self._is_part, counts.shape[1:])
        histories = Histories.of(counts, is_part, self.snapshot.dates.day_of_year.to_numpy()[rows], self._calendar)
        corrections = self.snapshot.corrections
        if corrections is None:
            return histories
        ends = rows - len(self._counts) + len(corrections.share)
        log_share = np.log(np.where(corrections.share > 0, corrections.share, 1))
        tables = [windows_of(each, ends, self._reach.corrected) for each in (log_share, *corrections[1:3])]
        is_recent = rows > self.last_row - self._reach.corrected
        return histories._replace(corrections=np.nan_to_num(tables), releases=corrections.releases * is_recent)

    def _implied(
        self, name: str, rows: np.ndarray, columns: np.ndarray, target: Histories, alone: tuple[Inputs, np.ndarray]
    ) -> Implied:
        calendar, ahead = self._calendar, periods_ahead(self._calendar)
        values, first = whole_covariate(self.snapshot, name)
        windows = windows_of(values[:, columns], first + rows + ahead, periods_read(calendar) + ahead)
        if self._in_hindsight:
            reach = last_known_row(values) - first - self.last_row
            windows[np.arange(1 - periods_read(calendar), ahead + 1) > reach] = np.nan
        target = target._replace(counts=target.counts[..., columns], is_part=target.is_part[:, columns])
        network = partial(run_network, shipped_weights(calendar.frequency), calendar=calendar)
        return implied_by(windows, target, alone, network, calendar)

    def _continued(self, logs: np.ndarray, counts: np.ndarray, horizon: int) -> np.ndarray:
        """Continue (examples, steps, knots) `logs` beyond the network's reach, to `horizon`.

        Its last week goes on as earlier years did, and widens with the root of the lead.
        """
        last, week, year = self._reach.horizon, self._calendar.per_week, self._calendar.per_year
        steps = np.arange(last + 1, horizon + 1)
        repeated = logs[:, last - 1 - (last - steps) % week]
        median = repeated[..., [MIDDLE]]
        beyond = median + (repeated - median) * np.sqrt(steps / last).clip(1, _MOST_WIDENING)[:, None]
        if self._reach.years:
            past = np.log1p(counts.reshape(len(counts), -1))
            same_dates = len(past) - 1 - year * np.arange(1, self._reach.years + 1)[:, None]
            whole_years, within = np.divmod(steps - 1, year)
            changes = past[same_dates + within + 1] - past[same_dates + last]
            over_a_year = past[same_dates + year] - past[same_dates]
            changes += np.where(whole_years[:, None] > 0, whole_years[:, None] * over_a_year, 0)
            years = (~np.isnan(changes)).sum(axis=0)
            usual = np.nan_to_num(known_mean(changes.clip(-_MOST_CHANGE, _MOST_CHANGE)))
            beyond += (usual * years / (years + 1)).T[..., None]
        return np.concatenate([logs, beyond], axis=1)
