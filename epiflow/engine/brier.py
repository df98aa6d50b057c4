"""The Brier score of forecasts' chances of passing the thresholds."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from epiflow.engine.paths import SamplePaths
from epiflow.engine.summaries import Summaries
from epiflow.evaluation.thresholds import passing
from epiflow.evaluation.truth import Truth

_PATHS = 400  # their noise adds under 0.001 to a Brier score


def with_brier(
    summaries: Summaries,
    paths_of: Callable[[str | None], Iterable[SamplePaths]],
    truth: Truth,
    cells: pd.DataFrame,
    scores: pd.DataFrame,
) -> pd.DataFrame:
    """`scores`, the summary of `cells`, with the Brier score of passing a threshold within the horizon.

    Scores that are split by horizon get that of passing by each.
    `brier` is over all thresholds. Where there are several, each has a column too.
    `paths_of` gives the forecasts of one kind, or with None all that were scored.
    """
    thresholds = summaries.project.thresholds
    keys = [name for name in ("scope", "model", "region", "horizon", "origin", "kind") if name in scores]
    tables = []
    for kind in cells["kind"].unique() if "kind" in keys else [None]:
        for paths in paths_of(kind):
            tables += [table.assign(kind=kind) for table in _squared_errors(summaries, paths, truth)]
    errors = pd.concat(tables).astype({"origin": cells["origin"].dtype})
    errors = errors if "horizon" in keys else errors[errors["is_last"]]
    on = ["model", "origin", "region", "horizon", *{"kind"}.intersection(keys)]
    errors = cells[["scope", *on]].merge(errors, on=on)
    means = {"brier": errors.groupby(keys)["brier"].mean()}
    for name in thresholds if len(thresholds) > 1 else ():
        means[f"brier_{name}"] = errors[errors["threshold"] == name].groupby(keys)["brier"].mean()
    return scores.join(pd.DataFrame(means), on=keys)


def _squared_errors(summaries: Summaries, paths: SamplePaths, truth: Truth) -> Iterator[pd.DataFrame]:
    """For each threshold, a row per horizon and series. What happened is judged as if it were a single path."""
    prediction, horizon = paths.prediction, len(paths.forecast)
    people = summaries.people.behind(paths.regions)
    drawn = summaries.draw(paths, count=min(_PATHS, paths.usual_count))
    dates = paths.target.calendar.ending(prediction.dates[-1], len(drawn.horizons))
    known = truth.for_forecast(paths.regions, prediction.origin)
    happened = replace(drawn, values=known.at(dates, pd.Index(paths.regions))[..., None])
    horizons = np.arange(1, horizon + 1).repeat(len(paths.regions))
    keys = {"model": prediction.model, "origin": prediction.origin, "region": paths.regions * horizon}
    rows = pd.DataFrame(keys | {"horizon": horizons, "is_last": horizons == horizon})
    for name, threshold in summaries.project.thresholds.items():
        errors = passing(drawn, threshold, people).by_date - passing(happened, threshold, people).by_date
        yield rows.assign(threshold=name, brier=errors.to_numpy().ravel() ** 2)
