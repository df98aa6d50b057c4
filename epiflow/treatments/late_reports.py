"""The last periods of a release are incomplete, and this estimates their final values, for each series on its own.

Arrays are (dates, series). A delay is a number of periods before a release's last date. A release that has no news
of a series is no release of it: its values stay as incomplete as they were.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd

from epiflow.core.calendar import Calendar
from epiflow.core.finding import Severity
from epiflow.core.kind import case_sizes, in_cases
from epiflow.core.panel import Panel
from epiflow.core.snapshot import Completeness
from epiflow.treatments.context import Context, Treated, finding_in
from epiflow.treatments.gaps import extrapolate, fill_gaps

LEAST_DEPTH = {"daily": 21, "weekly": 3, "monthly": 3}  # delays that are looked at, however few the releases
LEAST_TRUST = 0.1  # with less, a value is dropped and the trend stands in
COMPLETE_TO_LEARN = 0.75  # the share of a value that must be reported, for it to count once it is corrected
MATURE_DAYS = {"daily": 7, "weekly": 14, "monthly": 59}  # a release is learnt from once it ends so much earlier
_TREND_ERROR = {"daily": 0.2, "weekly": 0.4, "monthly": 0.6}  # of extrapolating one period, on the log scale
_SMALL = 20  # a count that says little about a ratio
_SHARE_DOUBT = 0.15  # of a correction: its least error, however regular the revisions have been
_NEGLIGIBLE = 0.02  # a share that is nearer to 1 is not corrected
_LEAST_SHARE = 1e-3  # so that a value can be divided by it
LATEST_RELEASES = 3  # that show whether reporting has become quicker or slower
_QUICKER = 0.15  # on the log scale: so much more of a value is reported, if reporting has changed
_NEARLY_ALL = 0.9  # of the releases before such a change
_TREND_PERIODS = 60  # before a value, from which its trend is taken


def correct_late_reports(panel: Panel, context: Context) -> Treated:
    """Scale the last values up by their completeness and, as far as that is not trusted, follow the trend."""
    assert context.completeness
    share, error, _ = completeness_by_cell(panel, context.completeness, context.final)
    trust = trust_in(error, panel.calendar)
    share[np.isnan(panel.values)] = 1
    is_late = share != 1
    values = np.where(is_late & (trust < LEAST_TRUST), np.nan, panel.values / share)
    for row in np.flatnonzero((is_late & ~np.isnan(values)).any(axis=1)):
        columns = is_late[row]
        before = fill_gaps(values[max(row - _TREND_PERIODS, 0) : row, columns], panel.calendar)
        [expected] = extrapolate(before, 1, panel.calendar)
        values[row, columns] = expected + trust[row, columns] * (values[row, columns] - expected)
    releases = context.completeness.releases
    findings = finding_in(panel, is_late, "late-reports", Severity.ROUTINE, "treatments_off", releases=releases)
    return replace(panel, values=values.clip(max=context.ceiling), estimated=share < COMPLETE_TO_LEARN), findings


def trust_in(error: np.ndarray, calendar: Calendar) -> np.ndarray:
    """The weight against the trend, from 0 to 1, of a corrected value with that relative error."""
    trend_variance = _TREND_ERROR[calendar.frequency] ** 2
    return trend_variance / (trend_variance + error**2)


def learn_completeness(earlier_releases: Sequence[Panel], now: Panel, depths: Mapping[str, int]) -> Completeness | None:
    """Compare the last rows of earlier releases with what is known `now`. None if no release is old enough.

    `depths` are the numbers of delays, for the series that have more than the least. A revision that reaches further
    back is no late reporting, and is divided out.
    """
    calendar, latest = now.calendar, now.last_known_date
    least_age = timedelta(MATURE_DAYS[calendar.frequency])
    mature = [each for each in earlier_releases if latest and latest - each.dates[-1] >= least_age]
    if not (latest and mature):
        return None
    least = LEAST_DEPTH[calendar.frequency]
    own_depths = np.array([max(depths.get(name, 0), least) for name in now.series])
    depth = int(own_depths.max())
    dates = [calendar.ending(each.dates[-1], depth + least).to_numpy()[::-1] for each in mature]
    then = np.stack([each.at(days, now.series) for each, days in zip(mature, dates, strict=True)])
    since = now.at(np.concatenate(dates), now.series).reshape(then.shape)  # both (releases, delays, series)
    stalls = _stalls(earlier_releases, now.series, latest)
    ages = np.array([calendar.periods_until(each.dates[-1], latest) for each in mature])
    own_ages = (ages[:, None] - stalls).clip(ages.min())  # (releases, series)
    is_known = (then >= 0) & (since >= 0) & (ages[:, None] - stalls >= ages.min())[:, None]
    sizes = case_sizes(now.values, now.kind)
    then, since = (np.where(is_known, in_cases(each, sizes), 0) for each in (then, since))
    beyond = np.arange(depth + least)[:, None] - own_depths
    is_older = (beyond >= 0) & (beyond < least)
    restatement = ((since * is_older).sum(axis=1) + _SMALL) / ((then * is_older).sum(axis=1) + _SMALL)
    then = np.where(beyond < 0, then * restatement[:, None], since)
    share, error, drift = chain_ladder(then[:, :depth], since[:, :depth], own_ages)
    return Completeness(share, error, drift, len(mature), latest, stalls)


def chain_ladder(then: np.ndarray, since: np.ndarray, ages: np.ndarray) -> np.ndarray:
    """(3, delays, series): the usual share that is reported at each delay, its relative error, and its drift.

    `then` are the (releases, delays, series) counts of earlier releases, oldest first, and `since` the same periods as
    they are known now, which is (releases, series) `ages` later. Those may be incomplete too. So the longest delays
    come first, and complete the values with which the shorter ones are compared.
    """
    _, depth, series = then.shape
    share = np.ones((depth + ages.max(), series))
    variance, drift = np.zeros((2, depth, series))
    for end in range(depth, 0, -ages.min()):  # delays this close together do not depend on each other
        delays = np.arange(max(end - ages.min(), 0), end)
        final = since[:, delays] / share[ages[:, None] + delays[:, None], np.arange(series)]
        share[delays], variance[delays], drift[delays] = _usual_share(then[:, delays], final)
    share = share[:depth]
    variance += (_SHARE_DOUBT * (1 - share) / share) ** 2
    return np.stack([share, np.sqrt(variance), drift])


def _stalls(releases: Sequence[Panel], series: pd.Index, latest: pd.Timestamp) -> np.ndarray:
    """(series,): the periods from the end of the last release with news of each to the `latest` date."""
    stalls = np.full(len(series), -1)
    for release in reversed(releases):
        has_news = ~np.isnan(release.at(release.dates, series)).all(axis=0)
        stalls[has_news & (stalls < 0)] = max(release.calendar.periods_until(release.dates[-1], latest), 0)
        if (stalls >= 0).all():
            break
    return stalls.clip(0)


def _usual_share(then: np.ndarray, final: np.ndarray) -> tuple[np.ndarray, ...]:
    """The median share over the releases, so that one irregular revision sets no rule; its relative variance and drift.

    A small count's share is drawn toward that of all the releases together. Where reporting has plainly become quicker,
    only the latest releases count. Where it has become slower they do not, since that mostly passes with a holiday.
    """
    overall = (then.sum(axis=0) + 1) / (final.sum(axis=0) + 1)
    shares = (then + _SMALL * overall) / (final + _SMALL)
    is_quicker = has_become_quicker(np.log(shares.clip(_LEAST_SHARE)))
    share = np.median(shares, axis=0).clip(_LEAST_SHARE)
    share = np.where(is_quicker & (share < 1), np.median(shares[-LATEST_RELEASES:], axis=0).clip(max=1), share)
    weights = final / (final + 10 * _SMALL) + 1e-9
    variance = np.average(np.minimum((shares / share - 1) ** 2, 1), axis=0, weights=weights)
    drift = np.log(shares[-LATEST_RELEASES:].clip(_LEAST_SHARE) / share).mean(axis=0)
    return np.where(abs(share - 1) < _NEGLIGIBLE, 1, share), variance, drift


def has_become_quicker(log_shares: np.ndarray) -> np.ndarray:
    """(releases, ...) logs of the share reported -> (...): whether reporting has become quicker for good.

    It has if each of some latest releases was plainly more complete than nearly all before them. There are at least
    `LATEST_RELEASES` on either side.
    """
    is_quicker = np.zeros(log_shares.shape[1:], bool)
    for start in range(len(log_shares) - LATEST_RELEASES, LATEST_RELEASES - 1, -1):
        earlier, latest = log_shares[:start], log_shares[start:]
        slower = (earlier < latest.min(axis=0) - _QUICKER).sum(axis=0)
        if not (slower >= LATEST_RELEASES).any():  # nor will it be with an earlier start
            break
        known = (~np.isnan(earlier)).sum(axis=0)
        is_quicker |= slower >= np.maximum(_NEARLY_ALL * known, LATEST_RELEASES)
    return is_quicker


def completeness_by_cell(
    panel: Panel, completeness: Completeness, final: np.ndarray | np.bool = np.False_
) -> list[np.ndarray]:
    """The share of each value that is reported, and that share's error and drift. A `final` value is complete."""
    end = len(panel.until(completeness.last_date).dates)
    rows = end - 1 - completeness.stalls - np.arange(len(completeness.share))[:, None]  # (delays, series)
    is_within = rows > 0
    cells = rows[is_within], np.nonzero(is_within)[1]
    tables = []
    for by_delay, if_complete in ((completeness.share, 1.0), (completeness.error, 0.0), (completeness.drift, 0.0)):
        table = np.full(panel.values.shape, if_complete)
        table[cells] = by_delay[is_within]
        table[final] = if_complete
        tables.append(table)
    return tables
