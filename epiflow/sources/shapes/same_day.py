"""Several releases on one day, which only their times tell apart."""

import pandas as pd

from epiflow.core.dtypes import TEXT
from epiflow.core.finding import Finding
from epiflow.sources.cells import is_text, spread, used
from epiflow.sources.dates import seconds_in_order
from epiflow.sources.shapes.strata import and_strata


def one_release_a_day(rows: pd.DataFrame, increments: bool) -> tuple[pd.DataFrame, list[Finding]]:
    """The rows with only a day's last report of a value. `increments` become the `part`s of one instead."""
    times = rows["vintage_text"]
    if times.nunique() <= rows["vintage"].nunique():
        return rows, []
    if is_text(times):
        times = used(times)
        times = pd.Series(spread(times, list(map(seconds_in_order, times.cat.categories))), rows.index)
    if increments:
        return rows.assign(part=(rows["part"].astype(TEXT) + times.astype(TEXT)).astype("category")), []
    cells = [rows[name] for name in and_strata(rows, "vintage", "region", "part", "date")]
    is_outdated = times < times.groupby(cells, observed=True).transform("max")
    if not is_outdated.any():
        return rows, []
    first = rows[is_outdated].iloc[0]
    place = {"file": first["file"], "line": int(first["line"]), "key": "increments"}
    return rows[~is_outdated], [Finding("released-again", count=int(is_outdated.sum()), **place)]
