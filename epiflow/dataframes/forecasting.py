"""Forecasts from a DataFrame: the flows' own steps, on a store in memory and in this process."""

from collections.abc import Sequence
from datetime import date
from numbers import Integral
from typing import Any, Literal, NamedTuple

import pandas as pd

from epiflow.commands.backfill_cache import remember
from epiflow.commands.exports import Content, export_frame
from epiflow.commands.scoring import publication_dates, score_forecasts, store_forecasts
from epiflow.dataframes.reading import as_keywords, store_of_table
from epiflow.engine.combine import combine_members
from epiflow.engine.plan import Lineup, Plan, choose_models, origins_between, single_origin
from epiflow.engine.snapshots import load_snapshots, load_truth
from epiflow.engine.train import train_members
from epiflow.errors import ProjectError
from epiflow.evaluation.summary import summarise
from epiflow.runtime.jobs import InProcess
from epiflow.store.forecasts import Selection
from epiflow.store.store import Store


class Backtest(NamedTuple):
    """The `forecasts` in an export's columns, and their `scores` as `backfill` returns them."""

    forecasts: pd.DataFrame
    scores: pd.DataFrame


def predict(
    table: pd.DataFrame,
    horizon: int | None = None,
    total: str | None = None,
    *,
    origin: date | str | None = None,
    models: Sequence[str] | None = None,
    samples: int | None = None,
    nowcasts: bool = False,
    **keys: Any,
) -> pd.DataFrame:
    """Forecast from the table's latest date, or from `origin`. Returns every model's quantiles, as `forecast` does.

    Args:
        table: the columns `date` and `value`; `region`, for several series; and `as_of`, if it is known when each row
            was published. The keywords `date`, `value`, `region` and `as_of` name other columns. With
            `value=None` each row is a case, and a list of a triangle's columns gives its delays.
        horizon: the periods to forecast; by default 14 days, 4 weeks or 3 months.
        total: a name for the sum of the regions, or the region that is their total.
        models: the members of the ensembles; by default those for the frequency.
        samples: adds so many joint sample paths of each model, as rows of the `output_type` "sample".
        nowcasts: adds the recent periods, as horizons 0, -1, ...
        keys: those of a project file, such as `frequency`, `skip`, `cumulative` and `lag_days`.
    """
    with as_keywords():
        (content := Content(samples, nowcasts)).check()
        store = store_of_table(table, keys | {"horizon": horizon, "total": total})
        made = forecast_in_process(
            store, single_origin(store, None if origin is None else _day("origin", origin)), models
        )
        return export_frame(store, made, content)


def backtest(
    table: pd.DataFrame,
    start: date | str,
    end: date | str,
    horizon: int | None = None,
    total: str | None = None,
    *,
    every: int | Literal["vintage"] | None = None,
    models: Sequence[str] | None = None,
    samples: int | None = None,
    nowcasts: bool = False,
    **keys: Any,
) -> Backtest:
    """Forecast from each period, `every` days or each "vintage" from `start` to `end`, and score it.

    The other arguments are those of `predict`. Without `as_of`, origins see revised values, which flatters a model.
    """
    with as_keywords():
        (content := Content(samples, nowcasts)).check()
        if not (every in (None, "vintage") or isinstance(every, Integral)):
            raise ProjectError(f'`every` is {every!r}, which is neither a number of days nor "vintage".')
        store = store_of_table(table, keys | {"horizon": horizon, "total": total})
        made = forecast_in_process(store, origins_between(store, _day("start", start), _day("end", end), every), models)
        publication_dates(store, store.forecasts.catalogue(made)[["origin", "assumed"]].to_numpy())
        scores = summarise(score_forecasts(store, made, load_truth(store)))
        return Backtest(export_frame(store, made, content), scores)


def forecast_in_process(store: Store, origins: Sequence[date], models: Sequence[str] | None) -> Selection:
    classes: list[Any] = [each for each in models or () if isinstance(each, type)]
    if classes:
        raise ProjectError(f'`models` takes names. Write "{classes[0].__module__}:{classes[0].__name__}".')
    plan = Plan(store.project, choose_models(store.project, [models] if isinstance(models, str) else models), origins)
    snapshots = load_snapshots(store, plan.snapshot_days(), origins)
    outcomes = train_members(store, plan, snapshots, InProcess())
    combined, lineup = (
        combine_members(store, plan, snapshots, outcomes, reuse=True),
        Lineup(plan.specs, plan.members, plan.ensembles),
    )
    made = store_forecasts(store, combined.forecasts + combined.nowcasts, combined.records, lineup, origins, "")
    remember(store, combined.digests)
    return made


def _day(name: str, given: object) -> date:
    try:
        return date.fromisoformat(str(given)[:10])
    except ValueError:
        raise ProjectError(f"`{name}` is {given!r}, which is not a date such as 2021-10-31.") from None
