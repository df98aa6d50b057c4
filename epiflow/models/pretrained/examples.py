"""Simulated worlds as a forecaster would have found them on some day, with what came after."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from epiflow.core.arrays import carried_forward
from epiflow.core.calendar import Calendar
from epiflow.models.pretrained.companions import periods_ahead
from epiflow.models.pretrained.histories import REACH, Histories, periods_read, windows_of
from epiflow.simulation.delays import released
from epiflow.simulation.draws import Draws
from epiflow.simulation.surveillance import Feed, simulate, usual_mix
from epiflow.treatments.gaps import extrapolate
from epiflow.treatments.late_reports import LEAST_TRUST, MATURE_DAYS, chain_ladder, trust_in

_PERIODS = {"daily": 600, "weekly": 8 * 52, "monthly": 14 * 12}  # of each simulation
_REGIONS = (5, 8, 8, 24)  # one of these for each simulation
_YEAR_END_DAYS = 7  # before and after 1 January
_ALONE, _FEW, _WITH_TOTAL = 0.12, 0.1, 0.3  # shares of the worlds with one series, with two to four, and with a total
_YOUNG, _YOUNG_WEEKS = 0.12, 12  # the share of the origins in the weeks after a first report or first case
_REVISED, _UNNOTICED = 0.45, 0.25  # shares of the origins with late reports, and of those with no releases to show it
_WITH_LATE_REGIONS, _ALL_LATE = 0.3, 0.05  # shares of the origins
_MOST_RELEASES = 24


class Origins(NamedTuple):
    """Days to forecast from: the `rows` of their last periods, in some `worlds` of a feed."""

    rows: np.ndarray
    worlds: np.ndarray


def simulate_worlds(rng: np.random.Generator, calendar: Calendar, series: int) -> tuple[Feed, np.ndarray]:
    """A feed of about so many `series`, and (worlds, regions): which are no total. Some worlds publish few regions."""
    regions = int(rng.choice(_REGIONS))
    feed = simulate(rng, calendar, _PERIODS[calendar.frequency], usual_mix(calendar, series // regions), regions)
    kind: np.ndarray = rng.random(size=feed.counts.shape[1:2])
    few = np.where(kind < _ALONE, 1, rng.integers(2, 5, len(kind)))
    published = np.where(kind < _ALONE + _FEW, few, regions)
    feed.published[:, np.arange(regions) >= published[:, None]] = np.nan
    with_total = kind > 1 - _WITH_TOTAL
    totals = feed.counts[:, with_total, :-1].sum(axis=2)
    feed.counts[:, with_total, -1] = totals
    feed.published[:, with_total, -1] = np.where(np.isnan(feed.published[:, with_total, -1]), np.nan, totals)
    is_part = np.ones((len(kind), regions), bool)
    is_part[with_total, -1] = False
    return feed, is_part


def choose_origins(rng: np.random.Generator, feed: Feed, calendar: Calendar, count: int) -> Origins:
    """Draw so many origins among the periods with a report, with more in a series' first weeks."""
    usable = ~np.isnan(feed.published).all(axis=2)
    usable[-REACH[calendar.frequency].horizon :] = False
    ages = np.stack([usable, np.maximum.accumulate(feed.published[..., 0] > 0)]).cumsum(axis=1)
    is_young = usable & ((ages > 0) & (ages <= _YOUNG_WEEKS * calendar.per_week)).any(axis=0)
    young, any_age = (rng.choice(np.flatnonzero(each), count) for each in (is_young, usable))
    return Origins(*np.unravel_index(np.where(rng.random(count) < _YOUNG, young, any_age), usable.shape))


def as_known(
    rng: np.random.Generator, feed: Feed, is_part: np.ndarray, origins: Origins, calendar: Calendar
) -> Histories:
    """The histories as they were known at each origin: with late regions, and late reports that are corrected."""
    counts = windows_of(feed.published, origins.rows, periods_read(calendar), origins.worlds)
    day_of_year = feed.dates.day_of_year.to_numpy()[origins.rows]
    histories = Histories.of(counts, is_part[origins.worlds], day_of_year, calendar)
    revised = np.flatnonzero(rng.random(len(day_of_year)) < _REVISED)
    for worlds in filter(len, np.array_split(revised, 3)):
        _report_late(histories, worlds, Draws(rng, feed.dates, len(worlds), is_part.shape[1]), calendar)
    _hold_back(histories, Draws(rng, feed.dates, *histories.is_part.shape), calendar)
    return histories


def companion_as_known(
    rng: np.random.Generator, values: np.ndarray, origins: Origins, calendar: Calendar
) -> np.ndarray:
    """A companion's (periods, origins, regions) values, with NaN for what was not out at the origin.

    It may be behind the target, or known ahead of it.
    """
    ahead, draw = periods_ahead(calendar), Draws(rng, pd.DatetimeIndex([]), len(origins.rows), values.shape[2])
    windows = windows_of(values, origins.rows + ahead, periods_read(calendar) + ahead, origins.worlds)
    weeks_behind = draw.chance(0.3) * rng.geometric(0.55, draw.world) * draw.uniform(0, 1) ** (calendar.per_week > 1)
    behind = np.ceil(weeks_behind * calendar.per_week) + (rng.random(draw.region) < 0.3 * draw.chance(0.2))
    reach = np.select([draw.chance(0.08), draw.chance(0.12)], [ahead, draw.log_uniform(1, ahead / 3)], -behind)
    return np.where(np.arange(1 - periods_read(calendar), ahead + 1)[:, None, None] > reach, np.nan, windows)


def outcomes(feed: Feed, origins: Origins, calendar: Calendar) -> np.ndarray:
    """(examples, horizon): log(1 + count), for each origin's regions in turn."""
    horizon = REACH[calendar.frequency].horizon
    return np.log1p(windows_of(feed.counts, origins.rows + horizon, horizon, origins.worlds)).reshape(horizon, -1).T


def is_forecast(histories: Histories, calendar: Calendar) -> np.ndarray:
    """(examples,): whether its last report is recent enough for the network."""
    return ~np.isnan(histories.counts[-REACH[calendar.frequency].lateness - 1 :]).all(axis=0).ravel()


def _report_late(histories: Histories, worlds: np.ndarray, draw: Draws, calendar: Calendar) -> None:
    """Put the latest release of a simulated triangle in the place of those worlds' last values, and correct it."""
    depth = REACH[calendar.frequency].corrected
    least_age = MATURE_DAYS[calendar.frequency] // calendar.days + (calendar.noun == "month")
    mature = 0 if draw.rng.random() < _UNNOTICED else int(draw.rng.integers(1, _MOST_RELEASES))
    releases = least_age + mature
    counts = histories.counts[-releases - depth - 2 * calendar.per_week :, worlds]
    final = np.nan_to_num(counts[::-1])
    days = histories.day_of_year[worlds] - calendar.days * np.arange(len(final))[:, None]
    is_year_end = (days + _YEAR_END_DAYS) % 365 <= 2 * _YEAR_END_DAYS
    triangle = released(final, is_year_end[..., None], releases, depth, calendar, draw)
    latest = np.where(np.isnan(counts[: -depth - 1 : -1]), np.nan, triangle[0])
    if not mature:  # a user would not forecast from values that are far from complete
        is_slight = triangle[0, 0].sum(axis=1) > 0.9 * final[0].sum(axis=1)
        histories.counts[-depth:, worlds[is_slight]] = latest[::-1, is_slight]
        return

    ages = np.arange(least_age, releases)[::-1]
    now = np.concatenate([triangle[0], final[depth:]])
    then, since = (each.reshape(mature, depth, -1) for each in (triangle[ages], now[ages[:, None] + np.arange(depth)]))
    learnt = chain_ladder(then, since, np.broadcast_to(ages[:, None], (mature, then.shape[2])))
    share, error, drift = learnt[:, ::-1].reshape(3, *latest.shape)
    trust = np.where(share == 1, 1, trust_in(error, calendar))
    counts[-depth:] = np.where(trust < LEAST_TRUST, np.nan, latest[::-1] / share)
    for row in range(-depth, 0):
        [expected] = extrapolate(carried_forward(counts[row - 2 * calendar.per_week : row]), 1, calendar)
        counts[row] += np.nan_to_num((1 - trust[row]) * (expected - counts[row]))
    histories.counts[-depth:, worlds] = counts[-depth:]
    histories.corrections[:, :, worlds] = np.log(share), error, drift
    histories.releases[worlds] = mature


def _hold_back(histories: Histories, draw: Draws, calendar: Calendar) -> None:
    """Remove, in place, some regions' last periods, as if they were not out yet. Now and then, nobody's are."""
    lateness = REACH[calendar.frequency].lateness
    is_late = draw.rng.random(draw.region) < draw.uniform(0.1, 0.9) * draw.chance(_WITH_LATE_REGIONS)
    own_gaps = is_late * draw.rng.geometric(0.55, draw.region)
    gaps = own_gaps + draw.chance(_ALL_LATE) * draw.rng.geometric(0.5, draw.world)
    is_unreported = np.arange(lateness, 0, -1)[:, None, None] <= gaps
    histories.counts[-lateness:][is_unreported] = np.nan
    histories.corrections[:, np.isnan(histories.counts[-histories.corrections.shape[1] :])] = 0
