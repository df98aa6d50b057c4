"""Populations into the store, and out of it."""

import logging
from collections.abc import Sequence

import pandas as pd

from epiflow.errors import DataError, listing
from epiflow.outputs.tracking import Run
from epiflow.project import Project
from epiflow.sources.cells import fold
from epiflow.sources.files import read_file
from epiflow.sources.population import read_population
from epiflow.store.observations import Observations
from epiflow.store.population import Populations
from epiflow.store.workspace import Workspace
from epiflow.tasks import step

log = logging.getLogger(__name__)


@step
def validate_population(project: Project) -> pd.DataFrame | None:
    if project.population is None:
        return None
    path = project.paths.data / project.population.path
    if not path.is_file():
        log.warning(f"There is no file {path}. Correct `path` in [population]. Until then, rates use what is stored.")
        return None
    try:
        return read_population(read_file(path, path.name), project.population, ())
    except DataError as error:
        raise DataError(f"{error}\nNothing was stored.") from None


def store_population(project: Project, people: pd.DataFrame, run: Run) -> dict[str, object]:
    """Returns a line for the summary of the ingestion."""
    rows = Populations(Workspace(project.paths.workspace)).add(people, run.id)
    known = population_of(project)
    lacking = known.index[known.isna()]
    if len(lacking):
        log.warning(f"[population] has no figure for {listing(lacking)}. Match its names to those with `regions`.")
    counts = {"new_releases": int(rows > 0), "new_rows": rows, "warnings": int(len(lacking) > 0)}
    return {"signal": "(population)", **counts, "regions": len(people)}


def labels_of(project: Project) -> dict[str, str]:
    """What people call each region, under its folded name."""
    stored = Populations(Workspace(project.paths.workspace)).latest()["label"]
    return {fold(region): label for region, label in stored.items() if label and project.population}


def population_of(project: Project, regions: Sequence[str] = ()) -> pd.Series:
    """People in `regions`, by default the target's, and in their total, NaN where that is not known."""
    workspace = Workspace(project.paths.workspace)
    regions = regions or Observations(workspace, project.source, project.signal).regions
    stored = Populations(workspace).latest()["people"] if project.population else pd.Series(dtype=float)
    by_name = {fold(region): count for region, count in stored.items()}
    people = pd.Series({region: by_name.get(fold(region)) for region in regions}, dtype=float)
    if project.total:
        people[project.total] = by_name.get(
            fold(project.total), people.drop(project.total, errors="ignore").sum(skipna=False) or None
        )
    return people.astype(float)
