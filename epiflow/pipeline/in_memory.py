"""Forecasts from a DataFrame: the flows' own steps, on a store in memory and in this process."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from numbers import Integral
from pathlib import Path
from typing import Any, Literal, NamedTuple

import pandas as pd

from epiflow.errors import EpiflowError, ProjectError, suggest
from epiflow.evaluation.summary import summarise
from epiflow.onboarding.guess import require_months_or_weeks, require_periods
from epiflow.onboarding.words import STRATUM, says
from epiflow.periods import WEEKDAYS, Calendar
from epiflow.pipeline.combine import combine_members
from epiflow.pipeline.exports import Content, export_frame
from epiflow.pipeline.ingest import store_signal, validate_rows
from epiflow.pipeline.plan import Plan, choose_models, origins_between, single_origin
from epiflow.pipeline.results import publication_dates, score_forecasts, store_forecasts
from epiflow.pipeline.snapshots import load_snapshots, load_truth
from epiflow.pipeline.train import train_members
from epiflow.project.schema import Paths, project_from
from epiflow.project.signals import as_list
from epiflow.runtime.jobs import InProcess
from epiflow.sources.frames import LABEL, release_of
from epiflow.sources.rows import read_rows
from epiflow.store.forecasts import Selection
from epiflow.store.store import Store

_PROJECT_KEYS = (
    "horizon",
    "total",
    "target",
    "frequency",
    "week_ends",
    "skip",
    "intervals",
    "confirm",
    "reject",
    "treatments_off",
)
_SIGNAL_KEYS = (
    *("wide", "ignore", "where", "regions", "recode", "aggregate", "cumulative", "lag_days", "range"),
    *("week_dated", "date_format", "timezone", "decimal", "strata", "increments", "omitted_zeros", "days_summed"),
)
_KEYWORDS = ("region", "date", "value", "as_of", *_PROJECT_KEYS, *_SIGNAL_KEYS, "allow_shorter")
# Messages speak of commands and the project file. Here they speak of keywords.
_WORDING = {
    "`epiflow ingest --allow-shorter`": "allow_shorter=True",
    r"--every vintage needs `vintage`.*": 'every="vintage" needs an `as_of` column.',
    "--from": "`start`",
    "--to": "`end`",
    r"--(every|date|samples|models)\b": r"`\1`",
    r" in the project file|in \[signals\.[^]]*\], ": "",
}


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
    return store_forecasts(store, combine_members(store, plan, snapshots, outcomes, reuse=True), run="")


def store_of_table(table: pd.DataFrame, keys: dict[str, Any]) -> Store:
    """Weekly or monthly dates make the project so, unless the keys say otherwise."""
    for key in keys.keys() - {*_KEYWORDS}:
        raise ProjectError(f'There is no keyword "{key}". {suggest(key, _KEYWORDS)}')
    release, columns = release_of(table, keys)
    signal = {"path": LABEL} | {key: keys[key] for key in _SIGNAL_KEYS if keys.get(key) is not None} | columns
    if not signal.keys() & {"strata", "aggregate", "where", "wide"} and isinstance(signal.get("value"), str):
        signal |= _strata_of(table, columns)
    name = str(keys.get("target") or (signal["value"] if isinstance(signal.get("value"), str) else "value"))
    top = {key: keys[key] for key in _PROJECT_KEYS if keys.get(key) is not None}
    top |= {"target": name, "signals": {name: signal}}
    paths = Paths(file=Path.cwd() / LABEL, data=Path.cwd(), workspace=Path.cwd())
    project = project_from(top, paths, LABEL)

    known = [*filter(None, [project.total]), *project.skip]
    rows = read_rows(project.signal, [release], project.today(), project.total or "all", known)
    if "frequency" not in top:
        require_months_or_weeks(rows, project.signal)
    if not (project.signal.is_line_list or project.signal.omitted_zeros):
        require_periods(rows["date"])
    if (calendar := Calendar.of(rows["date"])) and not calendar.is_daily:
        week_ends = WEEKDAYS[calendar.ends - (project.signal.week_dated == "start")]
        project = project_from({"frequency": calendar.frequency, "week_ends": week_ends} | top, paths, LABEL)
    store = Store(project, None)
    store_signal(store, validate_rows(store, name, rows, bool(keys.get("allow_shorter")), keep=None), run="")
    return store


def _strata_of(table: pd.DataFrame, columns: dict[str, Any]) -> dict[str, list[str]]:
    """The columns that are named as strata are, if rows would conflict without them."""
    used = [name for names in columns.values() for name in as_list(names)]
    keys = [name for name in table if name in used and name != columns["value"]]
    strata = [name for name in table if name not in used and says(str(name), STRATUM) and table[name].nunique() > 1]
    if not (strata and keys and len(keys) == len(used) - 1 and table.duplicated(keys).any()):
        return {}
    return {} if table.duplicated([*keys, *strata]).any() else {"strata": strata}


def _day(name: str, given: object) -> date:
    try:
        return date.fromisoformat(str(given)[:10])
    except ValueError:
        raise ProjectError(f"`{name}` is {given!r}, which is not a date such as 2021-10-31.") from None


@contextmanager
def as_keywords() -> Iterator[None]:
    try:
        yield
    except EpiflowError as error:
        message = str(error)
        for pattern, words in _WORDING.items():
            message = re.sub(pattern, words, message)
        if "Remove the wrong rows" in message:
            message += ' If they are of different regions, name that column with region="...".'
        if line := re.match(rf"{LABEL}, line (\d+)", message):
            message += f"\nLines count the rows from 1, so line {line[1]} is `table.iloc[{int(line[1]) - 1}]`."
        raise type(error)(message) from None
