"""Forecasts from a DataFrame: the engine in this process, with no store."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any, NamedTuple

import pandas as pd

from epiflow.dataframes.runs import Runs
from epiflow.engine.exports import Content
from epiflow.errors import ProjectError, addressing, suggest
from epiflow.project.signals import as_list

_GROUPINGS = ("horizon", "region", "origin")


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
    models: Sequence[Any] | Mapping[str, Any] | None = None,
    compare: Sequence[Any] | Mapping[str, Any] | None = None,
    targets: Sequence[str] | None = None,
    samples: int | None = None,
    nowcasts: bool = False,
    outlook: bool = False,
    season: Mapping[str, Any] | None = None,
    trends: Mapping[str, Any] | bool = False,
    covariates: Sequence[str] | None = None,
    known_ahead: Sequence[str] | None = None,
    related: Sequence[str] | Mapping[str, Any] | None = None,
    population: Any = None,
    **keys: Any,
) -> pd.DataFrame:
    """Forecast from a table, with no project file and no workspace.

    Args:
        table: the columns `date` and `value`; `region`, for several series; and `as_of`, if it is known when each row
            was published. The keywords `date`, `value`, `region` and `as_of` name other columns. With
            `value=None` each row is a case, and a list of a triangle's columns gives its delays.
        horizon: the periods to forecast; by default 14 days, 4 weeks or 3 months.
        total: a name for the sum of the regions, or the region that is their total.
        origin: the day to forecast from; by default that of the latest `value`, whatever the covariates' is.
        models: the members of the ensembles: names, classes, objects or scikit-learn regressors. "default" stands for
            those that are used if none is named. A dict gives each a name, and may give its settings in its place.
        compare: further models, given likewise, that are forecast beside the ensembles and are no part of them.
        targets: several columns to forecast, in place of `value`; or texts of one column, such as diseases.
        samples: adds so many joint sample paths of each model, as rows of the `output_type` "sample".
        nowcasts: adds the recent periods, as horizons 0, -1, ...
        outlook: gives the outlook table in place of the quantiles.
        season: its `start` and `end`. It gives the peak, the onset and the total in place of the quantiles.
        trends: True, or the keys of a [trends] table. It gives the chances of five trends in place of the quantiles.
        covariates: further columns, with other signals that the models may read.
        known_ahead: likewise, for signals whose later values may be used, such as holidays. Their rows need no `value`.
        related: histories for the models to learn from: further columns, or a dict of tables by name.
        population: a column; or figures by region, as a dict, a Series or a table with the column `population`.
        keys: those of a project file, such as `frequency`, `skip`, `lag_days`, `derived` and `per_target`. With
            `thresholds`, rows of the `output_type` "threshold" give the chance of having passed each level by a date.

    Returns:
        Every model's quantiles, in an export's columns.

    Raises:
        EpiflowError: if the table or an argument is wrong, or no member makes a forecast.

    Examples:
        >>> import epiflow, pandas as pd
        >>> weeks = pd.date_range("2024-01-06", periods=8, freq="7D")
        >>> table = pd.DataFrame({"date": weeks, "value": range(20, 100, 10)})
        >>> forecasts = epiflow.predict(table, horizon=2, models=["naive"])
        >>> forecasts.query("model_id == 'ensemble' and output_type_id == 0.5")["value"].tolist()
        [90.0, 90.0]
    """
    with addressing("keywords"):
        keys |= {"horizon": horizon, "total": total, "targets": targets, "related": related, "population": population}
        keys |= {"covariates": covariates, "known_ahead": known_ahead, "season": season, "trends": trends}
        runs = Runs(table, keys, models, compare, _content(keys, samples, nowcasts, outlook))
        runs.forecast(None if origin is None else _day("origin", origin))
        return runs.forecasts()


def backtest(
    table: pd.DataFrame,
    start: date | str,
    end: date | str,
    horizon: int | None = None,
    total: str | None = None,
    *,
    every: int | str | None = None,
    by: str | Sequence[str] = (),
    models: Sequence[Any] | Mapping[str, Any] | None = None,
    compare: Sequence[Any] | Mapping[str, Any] | None = None,
    targets: Sequence[str] | None = None,
    samples: int | None = None,
    nowcasts: bool = False,
    outlook: bool = False,
    season: Mapping[str, Any] | None = None,
    trends: Mapping[str, Any] | bool = False,
    covariates: Sequence[str] | None = None,
    known_ahead: Sequence[str] | None = None,
    related: Sequence[str] | Mapping[str, Any] | None = None,
    population: Any = None,
    **keys: Any,
) -> Backtest:
    """Forecast from a table's past origins, and score the forecasts.

    Without `as_of`, origins see revised values, which flatters a model.

    Args:
        table: as for `predict`.
        start: the first origin.
        end: the last origin.
        horizon: the periods to forecast; by default 14 days, 4 weeks or 3 months.
        total: a name for the sum of the regions, or the region that is their total.
        every: the days between origins, months as in "3 months", or "vintage" for each release; by default one period.
        by: splits the scores by "horizon", "region" or "origin", or by several of those.
        models: the members of the ensembles: names, classes, objects or scikit-learn regressors. "default" stands for
            those that are used if none is named. A dict gives each a name, and may give its settings in its place.
        compare: further models, given likewise, that are forecast beside the ensembles and are no part of them.
        targets: several columns to forecast, in place of `value`; or texts of one column, such as diseases.
        samples: adds so many joint sample paths of each model, as rows of the `output_type` "sample".
        nowcasts: adds the recent periods, as horizons 0, -1, ...
        outlook: gives the outlook table in place of the quantiles.
        season: its `start` and `end`. It gives the peak, the onset and the total in place of the quantiles.
        trends: True, or the keys of a [trends] table. It gives the chances of five trends in place of the quantiles.
        covariates: further columns, with other signals that the models may read.
        known_ahead: likewise, for signals whose later values may be used, such as holidays. Their rows need no `value`.
        related: histories for the models to learn from: further columns, or a dict of tables by name.
        population: a column; or figures by region, as a dict, a Series or a table with the column `population`.
        keys: those of a project file, such as `frequency`, `skip`, `lag_days`, `derived` and `per_target`. With
            `thresholds`, rows of the `output_type` "threshold" give the chance of having passed each level by a date.

    Returns:
        The `forecasts` in an export's columns, and their `scores` with a row for each scope and model, and for each
        of several `targets`. Columns such as `log_wis` are on the log scale.

    Raises:
        EpiflowError: if the table or an argument is wrong, or no member makes a forecast.

    Examples:
        >>> import epiflow, pandas as pd
        >>> weeks = pd.date_range("2024-01-06", periods=8, freq="7D")
        >>> table = pd.DataFrame({"date": weeks, "value": range(20, 100, 10)})
        >>> forecasts, scores = epiflow.backtest(table, "2024-02-03", "2024-02-17", horizon=1, models=["naive"])
        >>> scores.query("model == 'naive'")["mae"].tolist()
        [10.0]
    """
    with addressing("keywords"):
        groupings = [name for name in dict.fromkeys(as_list(by or ())) if name not in ("model", "target")]
        for name in groupings:
            if name not in _GROUPINGS:
                raise ProjectError(f'Scores cannot be split by "{name}". {suggest(name, _GROUPINGS)}')
        keys |= {"horizon": horizon, "total": total, "targets": targets, "related": related, "population": population}
        keys |= {"covariates": covariates, "known_ahead": known_ahead, "season": season, "trends": trends}
        runs = Runs(table, keys, models, compare, _content(keys, samples, nowcasts, outlook))
        runs.backfill(_day("start", start), _day("end", end), every)
        return Backtest(runs.forecasts(), runs.scores(groupings))


def _content(keys: Mapping[str, Any], samples: int | None, nowcasts: bool, outlook: bool) -> Content:
    """What the returned table holds. A season asks for its own table, unless the outlook or the trends do."""
    trends = bool(keys["trends"])
    season = _has_season(keys) and not (outlook or trends)
    return Content(samples, nowcasts, outlook=outlook, season=season, trends=trends)


def _has_season(keys: Mapping[str, Any]) -> bool:
    """Whether the keywords give a season, for all targets or for one."""
    per_target = keys.get("per_target")
    tables = [keys, *(per_target.values() if isinstance(per_target, Mapping) else ())]
    return any(isinstance(table, Mapping) and table.get("season") for table in tables)


def _day(name: str, given: object) -> date:
    try:
        return date.fromisoformat(str(given)[:10])
    except ValueError:
        raise ProjectError(f"`{name}` is {given!r}, which is not a date such as 2021-10-31.") from None
