"""A simulated epidemic for the demo, written as the files that a health agency would publish."""

import json
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from epiflow.core.calendar import DAILY
from epiflow.errors import ProjectError
from epiflow.simulation.diseases import pandemic
from epiflow.simulation.surveillance import simulate

POPULATIONS = {
    "Capital": 5_200_000,
    "Coast": 2_600_000,
    "Hills": 1_100_000,
    "Islands": 300_000,
    "Plains": 1_800_000,
}
FIRST_DAY, DAYS = date(2024, 1, 1), 364
RELEASES = [FIRST_DAY + timedelta(DAYS - 7 * back) for back in reversed(range(10))]  # Mondays

_DAILY_CASES_PER_HEAD = 3e-4  # on average
_REPORTED_BY_DELAY = np.array([0.35, 0.7, 0.88, 0.96])  # of a day's cases, 1 to 4 days later; then all

# An imaginary country: each region's corners, as degrees of longitude and latitude.
_BORDERS = {
    "Capital": [(3.0, 1.6), (4.2, 1.4), (4.6, 2.4), (3.4, 2.8)],
    "Coast": [(1.4, 0.8), (3.0, 0.2), (5.6, 0.6), (4.2, 1.4), (3.0, 1.6), (1.2, 2.0)],
    "Hills": [(1.2, 2.0), (3.0, 1.6), (3.4, 2.8), (4.0, 4.0), (2.0, 3.6)],
    "Islands": [(0.0, 0.4), (0.7, 0.2), (0.8, 0.9), (0.2, 1.2)],
    "Plains": [(4.2, 1.4), (5.6, 0.6), (6.8, 2.2), (5.8, 3.6), (4.0, 4.0), (3.4, 2.8), (4.6, 2.4)],
}

_PROJECT = """\
# A SIMULATED epidemic, written by `epiflow demo`. No real place or case is in it.
target = "simulated_cases"
frequency = "daily"
horizon = 14
total = "Country"
generation_time = 5  # days from one infection to the next, for R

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

[map]
path = "data/simulated-regions.geojson"

[bulletin]
unit = "simulated cases"

[thresholds.alert]  # 500 cases per 100,000 people in 7 days
value = 500
per = 100_000
sum = 7
"""


def _cases(rng: np.random.Generator) -> np.ndarray:
    """(days, regions) of a new virus."""
    sizes, last = _DAILY_CASES_PER_HEAD * np.array(list(POPULATIONS.values())), RELEASES[-1] - timedelta(1)
    return simulate(rng, DAILY, DAYS, {pandemic: 1}, len(sizes), last=last, sizes=sizes).counts[:, 0].astype(int)


def _geojson() -> str:
    features = [
        {
            "type": "Feature",
            "id": name,
            "properties": {},
            "geometry": {"type": "Polygon", "coordinates": [[*ring, ring[0]]]},
        }
        for name, ring in _BORDERS.items()
    ]
    return json.dumps({"type": "FeatureCollection", "features": features})


def write_demo(folder: Path, seed: int = 14) -> Path:
    """Write a release per week, whose last days are incomplete, and return the project file."""
    project = folder / "epiflow.toml"
    rng = np.random.default_rng(seed)
    cases = _cases(rng)
    try:
        if project.exists() and not project.read_bytes().startswith(_PROJECT.encode()[:20]):
            raise ProjectError(f"{project} is a project of your own. Give the demo another folder.")
        if project.exists() and (folder / "data" / "simulated-population.csv").exists():
            return project  # its workspace has forecasts of this data, which another version simulated differently
        (folder / "data").mkdir(parents=True, exist_ok=True)
        for release in RELEASES:
            known = cases[: (release - FIRST_DAY).days].copy()
            late = len(_REPORTED_BY_DELAY)
            known[-late:] = rng.binomial(known[-late:], _REPORTED_BY_DELAY[::-1, None])
            table = pd.DataFrame(known, pd.date_range(FIRST_DAY, periods=len(known)), list(POPULATIONS))
            rows = table.rename_axis(index="date", columns="region").stack(future_stack=True).rename("cases")
            rows.to_csv(folder / "data" / f"simulated-cases_{release}.csv", lineterminator="\n")
        people = pd.Series(POPULATIONS, name="people").rename_axis("region")
        people.to_csv(folder / "data" / "simulated-population.csv", lineterminator="\n")
        (folder / "data" / "simulated-regions.geojson").write_text(_geojson(), encoding="utf-8")
        if not project.exists():
            project.write_text(_PROJECT, encoding="utf-8")
    except OSError as error:
        raise ProjectError(f"The demo cannot be written to {folder}: {error.strerror}.") from None
    return project
