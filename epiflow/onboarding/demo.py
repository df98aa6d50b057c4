"""A simulated epidemic for the demo, written as the files that a health agency would publish."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from epiflow.errors import ProjectError

POPULATIONS = {
    "Capital": 5_200_000,
    "Coast": 2_600_000,
    "Hills": 1_100_000,
    "Islands": 300_000,
    "Plains": 1_800_000,
}
FIRST_DAY, DAYS = date(2024, 1, 1), 364
RELEASES = [FIRST_DAY + timedelta(DAYS - 7 * back) for back in reversed(range(10))]  # Mondays

_WEEKDAY_EFFECT = np.array([1.25, 1.15, 1.1, 1.05, 1.0, 0.75, 0.7])
_REPORTED_BY_DELAY = np.array([0.35, 0.7, 0.88, 0.96])  # of a day's cases, 1 to 4 days later; then all

_PROJECT = """\
# A SIMULATED epidemic, written by `epiflow demo`. No real place or case is in it.
target = "simulated_cases"
frequency = "daily"
horizon = 14
total = "Country"

[signals.simulated_cases]
path = "data/simulated-cases_*.csv"
region = "region"
date = "date"
value = "cases"
vintage = "filename"  # each file is the whole history as it was known on the day in its name

[population]
path = "data/simulated-population.csv"
region = "region"
value = "people"
"""


def simulate(rng: np.random.Generator) -> np.ndarray:
    """(days, regions) cases of coupled SIRS epidemics, whose transmission swings and drifts."""
    people = np.array(list(POPULATIONS.values()))
    lead = rng.uniform(0, 15, len(people))
    susceptible, infectious, drift = (
        np.full(len(people), 0.8),
        np.full(len(people), 4e-4),
        np.zeros(len(people)),
    )
    cases = np.empty((DAYS, len(people)), dtype=int)
    for day in range(DAYS):
        drift = 0.95 * drift + rng.normal(0, 0.012, len(people))
        transmission = 0.27 * np.exp(0.22 * np.sin(2 * np.pi * (day + lead) / 112) + drift)
        infected = transmission * susceptible * (0.95 * infectious + 0.05 * np.average(infectious, weights=people))
        susceptible += (1 - susceptible - infectious) / 120 - infected
        infectious += infected - infectious / 5
        expected = 0.15 * people * infected * _WEEKDAY_EFFECT[(FIRST_DAY.weekday() + day) % 7]
        cases[day] = rng.poisson(expected * rng.gamma(200, 1 / 200, len(people)))
    return cases


def write_demo(folder: Path, seed: int = 7) -> Path:
    """Write a release per week, whose last days are incomplete, and return the project file."""
    project = folder / "epiflow.toml"
    rng = np.random.default_rng(seed)
    cases = simulate(rng)
    try:
        if project.exists() and not project.read_bytes().startswith(_PROJECT.encode()[:20]):
            raise ProjectError(f"{project} is a project of your own. Give the demo another folder.")
        (folder / "data").mkdir(parents=True, exist_ok=True)
        for release in RELEASES:
            known = cases[: (release - FIRST_DAY).days].copy()
            late = len(_REPORTED_BY_DELAY)
            known[-late:] = rng.binomial(known[-late:], _REPORTED_BY_DELAY[::-1, None])
            table = pd.DataFrame(known, pd.date_range(FIRST_DAY, periods=len(known)), list(POPULATIONS))
            rows = table.rename_axis(index="date", columns="region").stack().rename("cases")
            rows.to_csv(folder / "data" / f"simulated-cases_{release}.csv", lineterminator="\n")
        people = pd.Series(POPULATIONS, name="people").rename_axis("region")
        people.to_csv(folder / "data" / "simulated-population.csv", lineterminator="\n")
        if not project.exists():
            project.write_text(_PROJECT, encoding="utf-8")
    except OSError as error:
        raise ProjectError(f"The demo cannot be written to {folder}: {error.strerror}.") from None
    return project
