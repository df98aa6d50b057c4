"""From the ill to what a surveillance system publishes. Arrays are (periods, worlds, regions)."""

from collections.abc import Callable, Mapping
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

from epiflow.core.calendar import CALENDARS, DAILY, Calendar
from epiflow.simulation import diseases
from epiflow.simulation.draws import YEAR, Draws, delayed, fading

Disease = Callable[[Draws], np.ndarray]

_BURN_IN_DAYS = 400
_MEAN_COUNTS = (0.1, 30_000)  # of a period, in a world's typical region

_SHARES: dict[Disease, tuple[float, ...]] = {  # of the daily, weekly and monthly feeds
    diseases.respiratory: (0.07, 0.15, 0.06),
    diseases.two_strains: (0.03, 0.12, 0.03),
    diseases.endemic: (0.04, 0.1, 0.03),
    diseases.syndromic: (0.05, 0.21, 0.1),
    diseases.pandemic: (0.24, 0.11, 0.04),
    diseases.vector_borne: (0.03, 0.05, 0.5),
    diseases.sporadic: (0.06, 0.07, 0.2),
    diseases.waves: (0.08, 0.05, 0.04),
    diseases.swings: (0.4, 0.14, 0),
}


class Feed(NamedTuple):
    """`counts` as they end up, on `dates`. `published` has NaN for gaps and before a series starts, and errors.

    `expected` is the course behind them, without noise and on any scale.
    """

    dates: pd.DatetimeIndex
    counts: np.ndarray
    published: np.ndarray
    expected: np.ndarray


def usual_mix(calendar: Calendar, worlds: int) -> dict[Disease, int]:
    """About so many worlds, shared among the kinds of disease that are reported at this frequency."""
    column = list(CALENDARS).index(calendar.frequency)
    return {disease: max(round(shares[column] * worlds), 1) for disease, shares in _SHARES.items()}


def simulate(
    rng: np.random.Generator,
    calendar: Calendar,
    periods: int,
    worlds: Mapping[Disease, int],
    regions: int,
    *,
    last: date | None = None,
    sizes: np.ndarray | None = None,
) -> Feed:
    """Simulate so many `worlds` of each disease. The `last` date and regions' mean counts are drawn unless given."""
    last = last or calendar.last_ended(DAILY.shift(pd.Timestamp("2000-01-01"), int(rng.integers(int(10 * YEAR)))))
    edges = calendar.ending(last, periods + 1)
    days = DAILY.between(DAILY.shift(edges[0], 1 - _BURN_IN_DAYS), last)
    ill = np.hstack([disease(Draws(rng, days, count, regions))[_BURN_IN_DAYS:] for disease, count in worlds.items()])
    draw = Draws(rng, days[_BURN_IN_DAYS:], *ill.shape[1:])
    expected = np.add.reduceat(_by_day_of_report(ill, draw, calendar), (edges[:-1] - edges[0]).days)
    counts = _counted(expected, draw, calendar, sizes)
    return Feed(edges[1:], counts, _with_flaws(counts, draw, calendar), expected)


def _by_day_of_report(ill: np.ndarray, draw: Draws, calendar: Calendar) -> np.ndarray:
    """The ill by the day of their report: fewer at weekends and on holidays, and some of those afterwards."""
    ill = ill / ill.mean(axis=(0, 2))[:, None] + draw.log_uniform(0.005, 0.3) * draw.chance(0.5)  # false positives
    ill = ill * _yearly_habits(draw) * _lean_years(draw) * _arrival(draw)
    holidays = draw.events(len(ill), 8 / YEAR) * draw.uniform(0, 0.7) * draw.chance(0.7)
    holidays = np.maximum(holidays, draw.year_end() * draw.uniform(0, 0.45) * draw.chance(0.3))
    # Hospitals take over from closed practices, and a share rises as other visits fall.
    ill = ill * (1 + draw.year_end() * draw.uniform(0, 0.3) * draw.chance(0.45))
    if calendar.is_daily:
        ill = ill * _weekdays(draw)
    owed = ill * holidays * np.exp(draw.by_region(0.25)).clip(0, 1.4)
    return ill - owed + draw.uniform(0, 1) * draw.chance(0.6) * 0.4 * fading(np.roll(owed, 1, axis=0), 0.6)


def _yearly_habits(draw: Draws) -> np.ndarray:
    """Dips and bumps at the same time each year, as school holidays make. Regions share them only in part."""
    own, strength = draw.uniform(0, 1), draw.log_uniform(0.03, 0.3) * draw.chance(0.5)
    bumps = (
        draw.around(day, draw.log_uniform(4, 25)) * (draw.normal(*draw.world) + draw.by_region(own))
        for day in (draw.uniform(355, 375), *(draw.uniform(0, YEAR) for _ in range(3)))
    )
    return np.exp(strength * sum(bumps))


def _lean_years(draw: Draws) -> np.ndarray:
    """A year or two with far fewer cases, as most diseases had under the measures against COVID-19."""
    since = np.arange(len(draw.days), dtype="float32")[:, None, None] - draw.uniform(-YEAR, len(draw.days))
    during = delayed(1.0 * (since > 0) * (since < draw.uniform(300, 750)), draw.uniform(20, 90))
    return np.exp(-draw.log_uniform(0.4, 3) * draw.chance(0.2) * during)


def _arrival(draw: Draws) -> np.ndarray:
    """Some diseases are absent, or not looked for, until a day. They then appear within days or over months."""
    first = draw.uniform(0, len(draw.days)) + draw.by_region(draw.log_uniform(2, 60))
    since = np.arange(len(draw.days), dtype="float32")[:, None, None] - first
    return np.where(draw.chance(0.08), expit(draw.log_uniform(0.05, 2) * since), 1)


def _weekdays(draw: Draws) -> np.ndarray:
    """Factors that differ by region and drift. Some regions report nothing on one or two days of the week."""
    week, weekday = DAILY.per_week, draw.days.day_of_week.to_numpy()
    weekend = (np.arange(week)[:, None, None] - draw.rng.integers(week, size=draw.world)) % week < 2
    pattern = draw.normal(week, *draw.world) + draw.uniform(0, 1) * draw.normal(week, *draw.region) - 3 * weekend
    drift = fading(0.2 * draw.normal(len(weekday) // week + 1, week, *draw.region), 0.95)
    strength = draw.uniform(0, 0.22) * draw.chance(0.85)
    factors = np.exp(strength * (pattern[weekday] + drift.reshape(-1, *draw.region)[: len(weekday)]))
    closed = weekend & (draw.rng.random((week, *draw.region)) < 0.6 * draw.chance(0.15))
    return factors * ~closed[weekday]


def _counted(expected: np.ndarray, draw: Draws, calendar: Calendar, sizes: np.ndarray | None) -> np.ndarray:
    """Reported counts: noisy, with an ascertainment that drifts and shifts. Some worlds publish sums or rates.

    With `sizes`, all publish new cases.
    """
    steps, shape = len(expected), expected.shape
    size = np.where(draw.chance(0.6), draw.log_uniform(15, 3000), draw.log_uniform(*_MEAN_COUNTS))
    noise = draw.log_uniform(0.015, 0.22) * np.exp(draw.by_region(0.4))
    shocks = draw.normal(*shape) * np.exp(draw.uniform(0.1, 0.6) * draw.normal(*shape))
    shared = draw.log_uniform(0.004, 0.08) * draw.normal(steps, *draw.world)
    shifts = draw.events(steps, draw.uniform(0, 0.6) * calendar.days / YEAR, local=True) * 0.4 * draw.normal(*shape)
    ascertainment = noise * fading(shocks, draw.uniform(-0.1, 0.6)) + shared + fading(shifts, 1 - calendar.days / 200)
    liveliness = np.where(draw.chance(0.08), draw.log_uniform(0.01, 0.5), 1)  # some series hardly move
    relative = (expected / calendar.days * np.exp(ascertainment.clip(-3, 3))) ** liveliness
    means = relative * size * np.exp(draw.by_region(draw.uniform(0.3, 1.2))) / liveliness
    if sizes is None:
        means = _saturated(means * _trend(draw, steps, is_likely=liveliness < 1), draw)
    else:
        means *= sizes / means.mean(axis=0)
    counts = draw.rng.poisson(means.clip(0, 1e8)).astype("float32")
    if calendar.is_daily:  # a missed report comes with the next
        missed = counts * draw.events(steps, draw.log_uniform(0.002, 0.05) * draw.chance(0.15), local=True)
        counts = counts + np.roll(missed, 1, axis=0) - missed
    if sizes is not None:
        return counts
    counts = _accumulated(counts, draw) if calendar.is_daily else counts
    typical = np.maximum(np.median(counts, axis=0), 1)
    return counts * np.where(draw.chance(0.25), 300 * np.exp(draw.by_region(0.8)) / typical, 1).astype("float32")


def _trend(draw: Draws, steps: int, is_likely: np.ndarray) -> np.ndarray:
    """Factors around 1 that rise or fall over the years, in a straight line or at a steady rate."""
    time = np.linspace(0, 1, steps, dtype="float32")[:, None, None]
    time = np.where(draw.chance(0.6), time, 1 - time)
    rise = draw.log_uniform(0.3, 12) * np.exp(draw.by_region(0.3))
    factors = np.where(draw.chance(0.5), 1 + rise * time, (1 + rise) ** time) / np.sqrt(1 + rise)
    return np.where(draw.chance(0.12) | (is_likely & draw.chance(0.6)), factors, 1)


def _saturated(means: np.ndarray, draw: Draws) -> np.ndarray:
    """Some feeds are shares, such as that of positive tests, and level off as they near their limit."""
    limit = (means.mean(axis=0) + 1) * draw.log_uniform(1, 8)
    return np.where(draw.chance(0.08), limit * means / (limit + means), means)


def _accumulated(counts: np.ndarray, draw: Draws) -> np.ndarray:
    """Some daily feeds are sums of the last 7 or 14 days, and some count the beds that are taken."""
    kind = draw.uniform(0, 1)
    running = np.vstack([counts[:14], counts]).cumsum(axis=0, dtype=float)
    week, fortnight = (running[14:] - running[14 - days : -days] for days in (7, 14))
    beds = fading(counts, 1 - 1 / draw.uniform(4, 20)).round()
    return np.select([kind < 0.06, kind < 0.1, kind < 0.14], [week, fortnight, beds], counts).astype("float32")


def _with_flaws(counts: np.ndarray, draw: Draws, calendar: Calendar) -> np.ndarray:
    """The counts as they are published: with errors, gaps, yearly pauses and late starts."""
    steps, time = len(counts), np.arange(len(counts))[:, None, None]
    wrong = draw.events(steps, 0.01 * draw.chance(0.2), local=True)
    published = counts * np.exp(wrong * draw.normal(*counts.shape))
    gaps = draw.events(steps, draw.log_uniform(0.005, 0.1) * draw.chance(0.3), local=True)
    starts = draw.rng.integers(calendar.per_year, size=draw.world)
    pauses = (time - starts) % calendar.per_year < calendar.per_year * draw.uniform(0.2, 0.45)
    pauses = pauses & draw.chance(0.1) & (draw.by_region(1) > 0)
    first = draw.uniform(0, 0.8 * steps) * draw.chance(0.6)
    return np.where(gaps | pauses | (time < first), np.nan, published).astype("float32")
