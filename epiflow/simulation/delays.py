"""Reporting triangles: how much of each period's count each release had. Arrays end with (worlds, regions)."""

import numpy as np

from epiflow.core.calendar import WEEKLY, Calendar
from epiflow.simulation.draws import Draws, fading

_MOST_MISSING = 0.97


def released(
    counts: np.ndarray, is_year_end: np.ndarray, releases: int, depth: int, calendar: Calendar, draw: Draws
) -> np.ndarray:
    """(releases, delays, ...): what releases a period apart had of their last periods, the latest release first.

    `counts` are the final ones, newest first, for a week more than `releases` + `depth` periods. The share that is
    missing shrinks with the delay. It drifts, may jump as a system changes, and varies by period and by release. It is
    larger while counts grow, and in the (periods, worlds, 1) that are at the year's end.
    """
    periods = np.arange(releases)[:, None] + np.arange(depth)
    delays = np.arange(depth, dtype="float32")[:, None, None]
    is_slow = draw.chance(0.45)
    missing = np.where(is_slow, draw.uniform(0.15, 0.85), draw.log_uniform(0.005, 0.15))
    own_speed = np.exp(draw.by_region(np.where(is_slow, draw.uniform(0, 0.4), draw.uniform(0.2, 1))))
    halving = draw.log_uniform(0.35, 2.5) * (WEEKLY.days / 2 if calendar.is_daily else 1)

    irregularity = np.where(is_slow, draw.log_uniform(0.07, 0.8), draw.uniform(0.3, 1.2))
    by_period = _shocks(draw, periods.max() + 1)[periods]
    by_release = _shocks(draw, releases)[:, None]
    noise = irregularity * (by_period + by_release) / 2
    summed = np.log1p(counts.sum(axis=2, keepdims=True))
    growth = (summed[:releases] - summed[calendar.per_week :][:releases]).clip(-1, 1)
    strain = draw.uniform(0, 1) * growth + draw.uniform(0, 1) * draw.chance(0.5) * is_year_end[:releases]
    noise += strain[:, None]
    if calendar.is_daily:
        weekdays = draw.uniform(0, 0.4) * _shocks(draw, WEEKLY.days)
        noise += weekdays[np.arange(releases) % WEEKLY.days][:, None]
    odds = missing / (1 - missing) * own_speed * np.exp(noise + _drift(draw, releases, calendar)[:, None])
    missing = np.minimum(odds / (1 + odds), _MOST_MISSING) * 0.5 ** (delays / halving)

    is_taken_back = ~is_slow & (draw.rng.random((len(by_period), 1, *draw.region)) < draw.uniform(0, 0.5))
    final = counts[periods]
    late = final * np.where(is_taken_back, -missing, missing)
    late += np.sqrt(final * missing * (1 - missing)) * draw.normal(periods.max() + 1, *draw.region)[periods]
    return np.maximum(final - late.round(), 0)


def _shocks(draw: Draws, steps: int) -> np.ndarray:
    """(steps, worlds, regions) shocks of about unit variance, which a world's regions share in part."""
    shared = draw.uniform(0.1, 0.9)
    return np.sqrt(shared) * draw.normal(steps, *draw.world) + np.sqrt(1 - shared) * draw.normal(steps, *draw.region)


def _drift(draw: Draws, releases: int, calendar: Calendar) -> np.ndarray:
    """The log odds that a report is late, against their usual level: they wander, and now and then jump."""
    steps = draw.log_uniform(0.02, 0.25) * _shocks(draw, releases) / np.sqrt(calendar.per_week)
    jumps = draw.events(releases, 0.03 / calendar.per_week) * draw.normal(releases, *draw.world)
    return fading(steps + jumps, 0.98)[::-1]
