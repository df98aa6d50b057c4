"""Joint sample paths for every location, as `epiflow.predict` would give them."""

import logging
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from epiflow.core.calendar import WEEKDAYS, Calendar
from epiflow.dataframes.runs import Runs
from epiflow.engine.exports import Content
from epiflow.errors import addressing, listing
from epiflow.sources.cells import clean

log = logging.getLogger(__name__)

# Their noise adds about 0.5% to a CRPS, and CHAP stores each one for every location, period and split.
SAMPLES = 200
# CHAP says what the table is, so nothing is guessed, and it wants a forecast even where reports have stopped.
_READING: dict[str, Any] = {
    "region": "location",
    "value": "cases",
    "kind": "count",
    "decimal": ".",
    "omitted_zeros": False,
    "treatments_off": ["ended-regions", "successions"],
}


def paths_of(cases: pd.Series, covariates: pd.DataFrame, calendar: Calendar, horizon: int) -> pd.DataFrame:
    """A column for each path, from the last date of the `cases`. All three are indexed by location and date.

    A location that cannot be forecast has no rows.
    """
    locations = sorted(cases.index.unique("location"))
    # The reader would take "Bo" and "BO" for one region. The number keeps them apart, and the name is for warnings.
    labels = dict(zip(locations, clean([f"[{at}] {name}" for at, name in enumerate(locations, 1)]), strict=True))
    signals = [re.sub(r"\W", "_", f"x{at}_{name}", flags=re.ASCII) for at, name in enumerate(covariates, 1)]
    reported = cases.index.unique("date")
    dates = calendar.between(reported.min(), reported.max())
    grid = pd.MultiIndex.from_product([locations, dates.as_unit(reported.unit)], names=cases.index.names)
    table = covariates.set_axis(signals, axis=1).reindex(grid)
    # As empty text, an unknown count keeps its row, so that a long silence is not taken for a mistyped date.
    table["cases"] = cases.map(repr).reindex(grid, fill_value="")
    table = table.rename(index=labels, level="location").reset_index()

    keys = _READING | {"horizon": horizon, "covariates": signals, "frequency": calendar.frequency}
    if calendar.noun == "week":
        keys["week_ends"] = WEEKDAYS[calendar.ends]
    with addressing("keywords"):
        runs = Runs(table, keys, None, None, Content(samples=SAMPLES), logs_findings=False)
        runs.forecast(dates[-1].date())
        forecasts = runs.forecasts()

    drawn = forecasts[(forecasts["model_id"] == "ensemble") & (forecasts["output_type"] == "sample")]
    paths = drawn.pivot(index=["location", "target_end_date"], columns="output_type_id", values="value")
    paths = paths.rename(index={label: name for name, label in labels.items()}, level="location")
    return paths.rename_axis(["location", "date"]).set_axis(range(SAMPLES), axis=1)


def with_borrowed(paths: pd.DataFrame, locations: Sequence[str], people: pd.Series) -> pd.DataFrame:
    """The paths, and for each of the `locations` that has none, those of other locations drawn at random.

    Each is scaled by their numbers of `people`, where both are known.
    """
    donors = paths.index.unique("location")
    lacking = sorted(set(locations).difference(donors))
    if not lacking:
        return paths
    log.warning(
        f"No usable count in {listing(lacking, len(lacking))}. Each sample there is that of another location, "
        "scaled by population where that is known."
    )
    dates = paths.index.unique("date")
    values = paths.to_numpy().reshape(len(donors), len(dates), SAMPLES)
    random, borrowed = np.random.default_rng(0), {}
    for name in lacking:
        chosen = random.integers(len(donors), size=SAMPLES)
        scale = (people.get(name, np.nan) / people.reindex(donors[chosen])).fillna(1).to_numpy()
        borrowed[name] = pd.DataFrame((values[chosen, :, np.arange(SAMPLES)].T * scale).round(), dates)
    return pd.concat([paths, pd.concat(borrowed, names=["location"])])
