"""Other signals beside a simulated feed: some lead it, some follow it or drive it, and some say nothing.

Arrays are (periods, worlds, regions). Values are in any unit, may be negative, and are NaN where unknown.
"""

import numpy as np

from epiflow.core.calendar import Calendar
from epiflow.simulation.draws import YEAR, Draws, fading
from epiflow.simulation.surveillance import Feed

# In periods: the most by which a companion follows, and leads. Most are about in step.
_LEADS = {"daily": (-10, 28), "weekly": (-2, 7), "monthly": (-1, 4)}
_DRIVER, _OTHER_DISEASE, _NOISE = 0.15, 0.27, 0.15  # shares of the companions; the rest measure the same epidemic


def companion_of(feed: Feed, calendar: Calendar, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Simulate a companion for each world. Also returns the factors by which it changes the feed's counts."""
    draw = Draws(rng, feed.dates, *feed.counts.shape[1:])
    kind = draw.uniform(0, 1)
    is_driver, is_noise = kind < _DRIVER, kind > 1 - _NOISE
    is_other = ~is_driver & (kind < _DRIVER + _OTHER_DISEASE)
    course = feed.expected / (feed.expected.mean(axis=0) + 1e-9)
    neighbours = np.roll(course, 1, axis=1)  # mostly of the same kind, and so in the same season
    other = np.where(draw.chance(0.5), neighbours, course[:, rng.permutation(course.shape[1])])
    course = np.where(is_other, other + draw.log_uniform(0.02, 1) * draw.chance(0.3) * course, course)
    weather = _weather(draw, calendar)
    values = np.where(is_driver | is_noise, weather, _measured(_ahead(course, _leads(draw, calendar)), draw, calendar))
    effect = np.where(is_driver, _effect(weather, draw, calendar), 1)
    is_national = ~is_driver & draw.chance(0.12)
    return _with_gaps(np.where(is_national, values.mean(axis=2, keepdims=True), values), draw), effect


def _leads(draw: Draws, calendar: Calendar) -> np.ndarray:
    """(worlds, 1): the periods by which each companion leads, negative where it follows."""
    last, first = _LEADS[calendar.frequency]
    leads = np.where(draw.chance(0.45), draw.uniform(last / 3, first / 6), draw.uniform(last, 0.8 * first))
    return np.where(draw.chance(0.5), leads.round(), leads)


def _ahead(values: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """Each world's values of so many periods later, which need not be whole. The ends repeat."""
    rows = (np.arange(len(values))[:, None] + periods[:, 0]).clip(0, len(values) - 1)
    earlier, worlds = rows.astype(int).clip(max=len(values) - 2), np.arange(values.shape[1])
    share = (rows - earlier)[..., None].astype("float32")
    return (1 - share) * values[earlier, worlds] + share * values[earlier + 1, worlds]


def _measured(course: np.ndarray, draw: Draws, calendar: Calendar) -> np.ndarray:
    """Another system's counts: on a background, not quite in proportion, with a drift and noise of their own."""
    shape, kept = course.shape, np.exp(-1 / draw.log_uniform(2, 30) / calendar.per_week)
    kicks = draw.normal(*shape) + draw.uniform(0, 1) * draw.normal(shape[0], *draw.world)
    drift = draw.log_uniform(0.01, 0.15) * fading(kicks, kept) / np.sqrt(calendar.per_week)
    noise = draw.log_uniform(0.015, 0.35) * np.exp(draw.by_region(0.3)) * draw.normal(*shape)
    power = np.where(draw.chance(0.4), 1, draw.uniform(0.6, 1.25))
    relative = (course.clip(0) + draw.log_uniform(0.01, 1.5) * draw.chance(0.4)) ** power * np.exp(drift + noise)
    size = draw.log_uniform(20, 30_000) * np.exp(draw.by_region(0.7))
    return draw.rng.poisson((relative * size).clip(0, 1e8)).astype("float32")


def _weather(draw: Draws, calendar: Calendar) -> np.ndarray:
    """A signal like the weather: from white noise to a slow walk, perhaps seasonal; or else holidays.

    It has about unit variance, around any mean.
    """
    steps = len(draw.days)
    shared, kept = draw.uniform(0, 1), draw.uniform(0, 0.99) * draw.chance(0.75)
    kicks = np.sqrt(shared) * draw.normal(steps, *draw.world) + np.sqrt(1 - shared) * draw.normal(steps, *draw.region)
    season = np.cos(2 * np.pi * (draw.day_of_year - draw.uniform(0, YEAR) - draw.by_region(10)) / YEAR)
    values = fading(kicks * np.sqrt(1 - kept**2), kept) + draw.uniform(0, 4) * draw.chance(0.4) * season
    holidays = 3 * draw.events(steps, draw.uniform(0.03, 0.2))
    values = np.where(draw.chance(0.15), holidays, values + draw.uniform(0, 20) * draw.chance(0.6))
    return values.astype("float32")


def _effect(weather: np.ndarray, draw: Draws, calendar: Calendar) -> np.ndarray:
    """The weather's factors on the counts. It acts at once or after a delay, on one period or on many."""
    delays = (draw.uniform(0, 0.7 * _LEADS[calendar.frequency][1]) * draw.chance(0.75)).round()
    kept = (draw.uniform(0, 0.85) * draw.chance(0.6)) ** (1 / calendar.per_week)
    pushes = fading(_ahead(weather - weather.mean(axis=0), -delays), kept)
    strength = draw.log_uniform(0.05, 0.6) * np.where(draw.chance(0.5), 1, -1)
    return np.exp(strength * (pushes / (pushes.std(axis=0) + 1e-6)).clip(-4, 4)).astype("float32")


def _with_gaps(values: np.ndarray, draw: Draws) -> np.ndarray:
    """The values with NaN: some worlds start late, end early, lack a region, or lack a value here and there."""
    steps, time = len(values), np.arange(len(values))[:, None, None]
    is_outside = time < draw.uniform(0, 0.9 * steps) * draw.chance(0.4)
    is_outside |= time > np.where(draw.chance(0.05), draw.uniform(0, steps), steps)
    is_absent = draw.rng.random(draw.region) < 0.3 * draw.chance(0.2)
    gaps = draw.events(steps, draw.log_uniform(0.005, 0.1) * draw.chance(0.2), local=True)
    return np.where(is_outside | is_absent | gaps, np.nan, values).astype("float32")
