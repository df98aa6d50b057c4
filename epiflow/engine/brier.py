"""How good the chances of passing the thresholds were: their Brier score, and their record as warnings."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from epiflow.engine.paths import SamplePaths
from epiflow.engine.summaries import Summaries
from epiflow.evaluation.summary import scopes_of
from epiflow.evaluation.thresholds import Passing, count_warnings, passing
from epiflow.evaluation.truth import Truth
from epiflow.project.operations import WARNING_CHANCE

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
    thresholds = summaries.project.levels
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
    """The squared errors of the chances: a table for each threshold, with a row per horizon and series."""
    prediction, horizon = paths.prediction, len(paths.forecast)
    horizons = np.arange(1, horizon + 1).repeat(len(paths.regions))
    keys = {"model": prediction.model, "origin": prediction.origin, "region": paths.regions * horizon}
    rows = pd.DataFrame(keys | {"horizon": horizons, "is_last": horizons == horizon})
    for name, chances, happened in _beside_truth(summaries, paths, truth):
        yield rows.assign(threshold=name, brier=(chances.by_date - happened.by_date).to_numpy().ravel() ** 2)


def _beside_truth(summaries: Summaries, paths: SamplePaths, truth: Truth) -> Iterator[tuple[str, Passing, Passing]]:
    """Each threshold's chances, and what happened, which is judged as if it were a single path."""
    drawn = summaries.draw(paths, count=min(_PATHS, paths.usual_count))
    levels = summaries.thresholds.levels(paths)
    dates = paths.target.calendar.ending(paths.prediction.dates[-1], len(drawn.horizons))
    known = truth.for_forecast(paths.regions, paths.prediction.origin)
    happened = replace(drawn, values=known.at(dates, pd.Index(paths.regions))[..., None])
    for name in summaries.project.levels:
        yield name, passing(drawn, levels[name]), passing(happened, levels[name])


def warning_record(
    summaries: Summaries, forecasts: Iterable[SamplePaths], truth: Truth, by: Sequence[str] = ()
) -> pd.DataFrame:
    """By scope, threshold and model: the crossings, how many were warned of and how early, and the false alarms."""
    project, tables = summaries.project, []
    for paths in forecasts:
        for name, chances, happened in _beside_truth(summaries, paths, truth):
            passed = happened.by_date == 1
            keys = {"model": paths.prediction.model, "origin": pd.Timestamp(paths.prediction.origin), "threshold": name}
            table = pd.DataFrame({"chance": chances.by_date.iloc[-1], "date": passed.idxmax().where(passed.any())})
            is_judged = table["chance"].notna() & (passed.any() | happened.by_date.iloc[-1].notna())
            table["is_open"] = is_judged & (happened.already == 0)
            tables.append(table.rename_axis("region").reset_index().assign(**keys))
    cells = pd.concat(tables, ignore_index=True)
    least = project.notify.chance if project.notify else WARNING_CHANCE
    return count_warnings(cells.assign(scope=scopes_of(cells["region"], project.hierarchy)), least, by)
