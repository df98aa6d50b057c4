"""Forecasts from a DataFrame: the engine in this process, with no store."""

from collections.abc import Mapping, Sequence
from datetime import date
from numbers import Integral
from typing import Any, Literal, NamedTuple

import pandas as pd

from epiflow.core.archive import Archive
from epiflow.core.prediction import Prediction
from epiflow.dataframes.reading import read_table
from epiflow.engine.chain import OriginResult, log_findings, run
from epiflow.engine.paths import check_samples, sample_paths, to_table_with_paths
from epiflow.engine.plan import Plan, check_against_data, choose_models, origins_between, single_origin
from epiflow.engine.records import publication_dates
from epiflow.engine.tables import to_frame, to_table
from epiflow.engine.truth import truth_of
from epiflow.errors import ProjectError, addressing
from epiflow.evaluation.summary import score, summarise, warn_of_unequal_sets
from epiflow.project import Project
from epiflow.runtime.jobs import InProcess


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
    covariates: Sequence[str] | None = None,
    known_ahead: Sequence[str] | None = None,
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
        models: the members of the ensembles. "default" stands for those that are used if none is named.
        samples: adds so many joint sample paths of each model, as rows of the `output_type` "sample".
        nowcasts: adds the recent periods, as horizons 0, -1, ...
        covariates: further columns, with other signals that the models may read.
        known_ahead: likewise, for signals whose later values may be used, such as holidays. Their rows need no `value`.
        keys: those of a project file, such as `frequency`, `skip`, `cumulative` and `lag_days`.

    Returns:
        Every model's quantiles, in an export's columns.

    Raises:
        EpiflowError: if the table or an argument is wrong, or no member makes a forecast.

    Example:
        >>> import epiflow, pandas as pd
        >>> weeks = pd.date_range("2024-01-06", periods=8, freq="7D")
        >>> table = pd.DataFrame({"date": weeks, "value": range(20, 100, 10)})
        >>> forecasts = epiflow.predict(table, horizon=2, models=["naive"])
        >>> forecasts.query("model_id == 'ensemble' and output_type_id == 0.5")["value"].tolist()
        [90.0, 90.0]
    """
    with addressing("keywords"):
        keys |= {"horizon": horizon, "total": total, "covariates": covariates, "known_ahead": known_ahead}
        project, archives = read_table(table, keys)
        day = None if origin is None else _day("origin", origin)
        plan = _plan(project, archives, models, single_origin(project, archives[project.source], day))
        return _to_frame(plan, _run(archives, plan, samples, nowcasts), samples, nowcasts)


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
    covariates: Sequence[str] | None = None,
    known_ahead: Sequence[str] | None = None,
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
        every: the days between origins, or "vintage" for each release; by default one period.
        models: the members of the ensembles. "default" stands for those that are used if none is named.
        samples: adds so many joint sample paths of each model, as rows of the `output_type` "sample".
        nowcasts: adds the recent periods, as horizons 0, -1, ...
        covariates: further columns, with other signals that the models may read.
        known_ahead: likewise, for signals whose later values may be used, such as holidays. Their rows need no `value`.
        keys: those of a project file, such as `frequency`, `skip`, `cumulative` and `lag_days`.

    Returns:
        The `forecasts` in an export's columns, and their `scores` with a row for each scope and model.

    Raises:
        EpiflowError: if the table or an argument is wrong, or no member makes a forecast.

    Example:
        >>> import epiflow, pandas as pd
        >>> weeks = pd.date_range("2024-01-06", periods=8, freq="7D")
        >>> table = pd.DataFrame({"date": weeks, "value": range(20, 100, 10)})
        >>> forecasts, scores = epiflow.backtest(table, "2024-02-03", "2024-02-17", horizon=1, models=["naive"])
        >>> scores.query("model == 'naive'")["mae"].tolist()
        [10.0]
    """
    with addressing("keywords"):
        if not (every in (None, "vintage") or isinstance(every, Integral)):
            raise ProjectError(f'`every` is {every!r}, which is neither a number of days nor "vintage".')
        keys |= {"horizon": horizon, "total": total, "covariates": covariates, "known_ahead": known_ahead}
        project, archives = read_table(table, keys)
        origins = origins_between(project, archives[project.source], _day("start", start), _day("end", end), every)
        plan = _plan(project, archives, models, origins)
        results = _run(archives, plan, samples, nowcasts)
        publication_dates(project.source, [(each.origin, each.assumed) for each in results])
        cells = score(_forecasts_of(results), truth_of(archives, plan.target))
        warn_of_unequal_sets(cells)
        return Backtest(_to_frame(plan, results, samples, nowcasts), summarise(cells))


def _plan(
    project: Project, archives: Mapping[str, Archive], models: Sequence[str] | None, origins: Sequence[date]
) -> Plan:
    classes: list[Any] = [each for each in models or () if isinstance(each, type)]
    if classes:
        raise ProjectError(f'`models` takes names. Write "{classes[0].__module__}:{classes[0].__name__}".')
    lineup = choose_models(project, [models] if isinstance(models, str) else models)
    check_against_data(project, archives[project.source])
    return Plan(project.to_target(), lineup, origins)


def _run(archives: Mapping[str, Archive], plan: Plan, samples: int | None, nowcasts: bool) -> list[OriginResult]:
    forecasts = len(plan.origins) * (len(plan.lineup.specs) + len(plan.lineup.ensembles))
    if samples is not None:
        check_samples(samples, forecasts * len(archives[plan.target.source].series) * plan.target.horizon)
    results = run(archives, plan, InProcess(), records=bool(samples or nowcasts))
    log_findings(results)
    return results


def _forecasts_of(results: Sequence[OriginResult]) -> list[Prediction]:
    """By model and origin."""
    return sorted((forecast for each in results for forecast in each.forecasts), key=lambda each: each.model)


def _to_frame(plan: Plan, results: Sequence[OriginResult], samples: int | None, nowcasts: bool) -> pd.DataFrame:
    if not (samples or nowcasts):
        return to_frame(to_table(_forecasts_of(results), plan.target.hierarchy))
    by_origin = {each.origin: (each.nowcast, each.record) for each in results if each.record}
    paths = (sample_paths(plan.target, each, *by_origin[each.origin]) for each in _forecasts_of(results))
    return to_frame(to_table_with_paths(paths, samples, nowcasts))


def _day(name: str, given: object) -> date:
    try:
        return date.fromisoformat(str(given)[:10])
    except ValueError:
        raise ProjectError(f"`{name}` is {given!r}, which is not a date such as 2021-10-31.") from None
