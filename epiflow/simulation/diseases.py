"""How many fall ill each day, in each kind of epidemic. Results are (days, worlds, regions), on any scale.

The ranges are wide guesses at what such diseases do. docs/model-card.md says how they were checked.
"""

from typing import NamedTuple

import numpy as np

from epiflow.simulation.draws import YEAR, Draws, delayed, fading


class Pathogen(NamedTuple):
    """The parameters of an SEIRS model, by world or region. Times are in days."""

    reproduction: np.ndarray  # (days, worlds, regions): the basic number, as seasons and behaviour change it
    latent: np.ndarray
    infectious: np.ndarray
    waning: np.ndarray  # (days, worlds, 1 or regions): the share of the immune who lose it each day
    imports: np.ndarray  # infections per head from outside
    mixing: np.ndarray  # the share of contacts that are with other regions
    caution: np.ndarray  # by how much recent infections per head lower transmission
    memory: np.ndarray  # the days that count as recent
    susceptible: np.ndarray  # at the start


def seirs(pathogen: Pathogen) -> np.ndarray:
    """Run the SEIRS model a day at a time. Returns onsets per head.

    `s`, `e` and `i` are the shares who are susceptible, exposed and infectious, and `seen` is recent infections.
    """
    reproduction, latent, infectious, waning, imports, mixing, caution, memory, s = pathogen
    onsets = np.empty(reproduction.shape, "float32")
    e, i, seen = (np.full(onsets.shape[1:], 10 * imports, "float32") for _ in range(3))
    average = np.full((reproduction.shape[2], 1), 1 / reproduction.shape[2], "float32")
    for day in range(len(onsets)):
        contacts = i + mixing * (i @ average - i)
        new = s * np.minimum(reproduction[day] / infectious * contacts / (1 + caution * seen) + imports, 1)
        onsets[day] = e / latent
        s = s - new + (1 - s - e - i) * waning[day]
        e, i = e + new - onsets[day], i + onsets[day] - i / infectious
        seen += (new - seen) / memory
    return onsets


def seasonal(draw: Draws, peak_day: np.ndarray) -> np.ndarray:
    """A respiratory virus that returns each winter, earlier or later and larger or smaller."""
    season = np.cos(2 * np.pi * (draw.day_of_year - peak_day - draw.by_region(draw.uniform(2, 14))) / YEAR)
    holidays = _holidays(draw)
    drift = draw.log_uniform(0.03, 0.14) * delayed(draw.wandering(draw.log_uniform(15, 150)), draw.uniform(2, 20))
    drift = drift + draw.log_uniform(0.02, 0.13) * draw.wandering(draw.log_uniform(8, 60), local=True)
    basic = draw.log_uniform(1.2, 2.2) * np.exp(draw.by_region(0.03))
    pathogen = Pathogen(
        reproduction=basic * np.exp(draw.uniform(0.08, 0.35) * season + holidays + drift),
        latent=draw.uniform(1, 3),
        infectious=draw.uniform(1.5, 4.5),
        waning=np.exp(0.5 * draw.wandering(draw.uniform(100, 300))) / draw.log_uniform(200, 1200),
        imports=draw.log_uniform(5e-7, 4e-5),
        mixing=draw.log_uniform(0.002, 0.1),
        caution=draw.log_uniform(10, 300) * draw.chance(0.6),
        memory=draw.uniform(7, 30),
        susceptible=1 / basic,
    )
    return delayed(seirs(pathogen), draw.uniform(1, 6))


def respiratory(draw: Draws) -> np.ndarray:
    """One winter virus. Most of the world's surveillance is in the north."""
    return seasonal(draw, _winter(draw))


def two_strains(draw: Draws) -> np.ndarray:
    """Two winter viruses counted as one, as influenza's types are. The later makes a shoulder or a second peak."""
    winter = _winter(draw)
    first, second = (_scaled(seasonal(draw, winter + draw.uniform(*days))) for days in ((-25, 10), (10, 70)))
    return first + draw.log_uniform(0.15, 1.2) * second


def endemic(draw: Draws) -> np.ndarray:
    """A virus that never leaves, with one or two broad waves a year that come as immunity wanes."""
    angle = 2 * np.pi * (draw.day_of_year - _winter(draw) - draw.by_region(draw.uniform(2, 20))) / YEAR
    season = draw.uniform(0, 0.1) * np.cos(angle) + draw.uniform(0, 0.1) * np.cos(2 * angle - draw.uniform(-2, 1))
    drift = draw.log_uniform(0.04, 0.12) * draw.wandering(draw.log_uniform(20, 120))
    drift = drift + draw.log_uniform(0.02, 0.08) * draw.wandering(draw.log_uniform(10, 80), local=True)
    basic = draw.log_uniform(1.4, 3) * np.exp(draw.by_region(0.03))
    pathogen = Pathogen(
        reproduction=basic * np.exp(season + 0.5 * _holidays(draw) + drift),
        latent=draw.uniform(2, 4),
        infectious=draw.uniform(3, 6),
        waning=np.exp(0.4 * draw.wandering(draw.uniform(40, 200))) / draw.log_uniform(120, 600),
        imports=draw.log_uniform(2e-6, 5e-5),
        mixing=draw.log_uniform(0.005, 0.1),
        caution=np.zeros(draw.world, "float32"),
        memory=draw.uniform(7, 30),
        susceptible=1 / basic,
    )
    severity = draw.uniform(0, 0.5) * delayed(draw.wandering(draw.uniform(200, 800)), np.array(30.0))
    return delayed(seirs(pathogen), draw.uniform(3, 10)) * np.exp(severity)


def syndromic(draw: Draws) -> np.ndarray:
    """A syndrome, such as influenza-like illness: two viruses over a background that follows the school year."""
    winter = _winter(draw)
    viruses = [seasonal(draw, winter + draw.uniform(-early, 20)) for early in (10, 90)]
    waves = _scaled(viruses[0]) + draw.log_uniform(0.05, 1) * _scaled(viruses[1])
    angle = 2 * np.pi * (draw.day_of_year - winter) / YEAR
    season = draw.uniform(0.2, 1.1) * (np.cos(angle) - draw.uniform(0, 0.5) * np.cos(2 * angle - draw.uniform(0, 2)))
    drift = draw.uniform(0.03, 0.2) * delayed(draw.wandering(draw.uniform(15, 200), local=True), np.array(5.0))
    return waves + draw.log_uniform(0.1, 8) * np.exp(season + drift)


def pandemic(draw: Draws) -> np.ndarray:
    """A new virus, whose waves come from variants, measures and people's caution more than from the seasons."""
    days = len(draw.days)
    variants = draw.events(days, draw.uniform(0.5, 3) / YEAR) * draw.rng.uniform(0.1, 0.8, (days, *draw.world))
    escape = delayed(delayed(variants, draw.uniform(8, 25)), draw.uniform(8, 25) * np.exp(draw.by_region(0.3)))
    measures = draw.events(days, draw.uniform(0, 5) * draw.chance(0.5) / YEAR) * (0.2 * draw.normal(days, *draw.world))
    drift = draw.log_uniform(0.07, 0.35) * draw.wandering(draw.log_uniform(10, 90)) + fading(measures, 0.985)
    drift = drift + draw.log_uniform(0.07, 0.28) * draw.wandering(draw.log_uniform(8, 50), local=True)
    season = draw.uniform(0, 0.25) * np.cos(2 * np.pi * (draw.day_of_year - _winter(draw)) / YEAR)
    holidays = _holidays(draw)
    basic = draw.log_uniform(1.2, 3) * np.exp(draw.by_region(0.05))
    pathogen = Pathogen(
        reproduction=basic * np.exp(season + holidays + drift),
        latent=draw.uniform(2, 4),
        infectious=draw.uniform(2, 6),
        waning=1 / draw.log_uniform(100, 600) + escape,
        imports=draw.log_uniform(2e-7, 5e-5),
        mixing=draw.log_uniform(0.003, 0.15),
        caution=draw.log_uniform(20, 2000) * draw.chance(0.8),
        memory=draw.log_uniform(7, 60),
        susceptible=1.1 / basic,
    )
    return delayed(seirs(pathogen), draw.uniform(2, 10))


def vector_borne(draw: Draws) -> np.ndarray:
    """Slow generations, a rainy season that differs between regions, and immunity that lasts for years."""
    peak = draw.uniform(0, YEAR) + draw.by_region(draw.uniform(5, 45))
    season = draw.uniform(0.15, 0.8) * np.cos(2 * np.pi * (draw.day_of_year - peak) / YEAR)
    weather = draw.uniform(0.04, 0.2) * draw.wandering(draw.log_uniform(40, 400))
    weather = weather + draw.uniform(0.08, 0.35) * draw.wandering(draw.log_uniform(20, 150), local=True)
    basic = draw.log_uniform(0.9, 2.5) * np.exp(draw.by_region(0.12))
    pathogen = Pathogen(
        reproduction=basic * np.exp(season + weather),
        latent=draw.uniform(6, 16),
        infectious=draw.uniform(5, 14),
        waning=np.ones((len(draw.days), 1, 1)) / draw.log_uniform(200, 3000),
        imports=draw.log_uniform(1e-6, 1e-4),
        mixing=draw.log_uniform(0.002, 0.1),
        caution=draw.log_uniform(100, 3000),
        memory=draw.uniform(10, 30),
        susceptible=np.minimum(1 / basic, 1),
    )
    return seirs(pathogen)


def sporadic(draw: Draws) -> np.ndarray:
    """A steady or seasonal trickle, and in some worlds outbreaks from a point source, such as a meal."""
    days = len(draw.days)
    angle = 2 * np.pi * (draw.day_of_year - draw.uniform(0, YEAR)) / YEAR
    drift = draw.log_uniform(0.02, 0.5) * draw.wandering(draw.log_uniform(60, 900), local=True)
    trickle = np.exp(draw.uniform(0, 1) * draw.chance(0.6) * np.cos(angle) + drift)
    sources = draw.events(days, draw.log_uniform(0.1, 3) * draw.chance(0.5) / YEAR, local=True)
    incubation = draw.log_uniform(1, 15)
    return trickle + delayed(delayed(sources * np.exp(3.5 + draw.normal(days, *draw.region)), incubation), incubation)


def waves(draw: Draws) -> np.ndarray:
    """No mechanism: a growth rate that wanders, and a level that returns. It covers what the others miss."""
    speed, memory = draw.log_uniform(0.015, 0.07), draw.log_uniform(8, 45)
    growth = speed * (draw.wandering(memory) + draw.uniform(0.2, 1) * draw.wandering(memory, local=True))
    growth += 0.15 * _holidays(draw)
    return np.exp(fading(delayed(growth, draw.uniform(2, 10)), 1 - 1 / draw.log_uniform(20, 150)).clip(-7, 7))


def swings(draw: Draws) -> np.ndarray:
    """Long, smooth waves, as when a whole country relaxes and then takes care. Their growth turns only gradually."""
    memory, inertia = draw.log_uniform(12, 50), draw.log_uniform(8, 30)
    pushes = draw.wandering(memory) + draw.log_uniform(0.25, 1.2) * draw.wandering(memory, local=True)
    speed = draw.log_uniform(0.015, 0.06)
    pushes = speed * pushes + 0.2 * _holidays(draw)
    # By so much, growth falls for each unit of the log level, once that is felt.
    restraint = speed / draw.uniform(0.9, 2.5)
    logs = np.empty(pushes.shape, "float32")
    level, felt, growth = np.zeros((3, *draw.region), "float32")
    awareness = draw.uniform(3, 15)
    for day, push in enumerate(pushes):
        growth += (push - restraint * felt - growth) / inertia
        level = level + growth
        felt += (level - felt) / awareness
        logs[day] = level
    return np.exp(logs.clip(-7, 7))


def _winter(draw: Draws) -> np.ndarray:
    """The day of the year on which transmission peaks."""
    return np.where(draw.chance(0.8), draw.uniform(-40, 15), draw.uniform(0, YEAR))


def _holidays(draw: Draws) -> np.ndarray:
    """Log transmission: people gather before the year's end, and schools and offices are closed over it."""
    gathering, rest = draw.around(354, 7), draw.around(draw.uniform(364, 371), 8)
    return (draw.uniform(0, 0.2) * gathering - draw.uniform(0.05, 0.3) * rest) * draw.chance(0.75)


def _scaled(onsets: np.ndarray) -> np.ndarray:
    return onsets / onsets.mean(axis=(0, 2))[:, None]
