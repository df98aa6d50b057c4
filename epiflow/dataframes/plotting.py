"""Drawing returned forecasts in a notebook."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import pandas as pd

from epiflow.commands.context import ProjectLike, as_project
from epiflow.commands.inputs import load_truth
from epiflow.core.calendar import DAILY, MONTHLY, WEEKLY, Calendar
from epiflow.core.dtypes import TEXT
from epiflow.core.hierarchy import series_name
from epiflow.dataframes.forecasting import Backtest
from epiflow.dataframes.reading import Inputs, read_table
from epiflow.engine.truth import truth_of
from epiflow.errors import ProjectError, addressing, listing, suggest
from epiflow.project import Project
from epiflow.project.signals import EXPORTED, as_list
from epiflow.reports.numbers import DRAWN, largest
from epiflow.reports.picture import Picture, draw
from epiflow.sources.names import by_any_spelling, unpadded
from epiflow.store.store import read_only

_log = logging.getLogger(__name__)

_PANELS = 6


def plot(
    forecasts: pd.DataFrame | Backtest,
    data: pd.DataFrame | ProjectLike | None = None,
    *,
    locations: str | Sequence[str] | None = None,
    model: str | Sequence[str] = "ensemble",
    log: bool = False,
    **keys: Any,
) -> Picture:
    """Draw a forecast or a backtest over the data.

    Args:
        forecasts: what `predict`, `backtest` or `forecast` returned, or an export that was read back.
        data: the table that was forecast, or the project or its file. Without it, only the forecasts are drawn.
        locations: a panel for each; by default the six largest. A stratum's is named as "North | 0-17".
        model: the `model_id` to draw, or a list of several, which then show their medians and 50% intervals.
        log: whether the scale is logarithmic.
        keys: those that `predict` needed to read the table, such as `date` and `region`. Of several targets,
            `target` names the one to draw.

    Returns:
        A Matplotlib figure, which a notebook shows.

    Raises:
        EpiflowError: if the forecasts lack the model, a location or some quantiles, or the data cannot be read.

    Examples:
        >>> import epiflow, pandas as pd
        >>> weeks = pd.date_range("2024-01-06", periods=8, freq="7D")
        >>> table = pd.DataFrame({"date": weeks, "value": range(20, 100, 10)})
        >>> figure = epiflow.plot(epiflow.predict(table, models=["naive"]), table)
        >>> len(figure.axes)
        1
    """
    rows = getattr(forecasts, "forecasts", forecasts)
    if not (isinstance(rows, pd.DataFrame) and len(rows) and EXPORTED.issubset(rows)):
        raise ProjectError(
            "`plot` draws what `predict`, `backtest` or `forecast` returned, or a CSV or parquet export."
        )
    target = _target_among(rows, keys.get("target"))
    rows = rows[rows["target"] == target].dropna(axis="columns", how="all")
    models = list(dict.fromkeys(as_list(model)))
    for name in models:
        if name not in set(rows["model_id"]):
            raise ProjectError(f'There is no forecast of "{name}". {suggest(name, rows["model_id"].unique())}')
    keys.pop("target", None)
    if keys and not isinstance(data, pd.DataFrame):
        raise ProjectError(f"`{next(iter(keys))}` is no argument of `plot`, unless `data` is a table that needs it.")
    if rows["location"].isna().any():
        raise ProjectError('A `location` is missing. If one is "NA", read the file with keep_default_na=False.')
    fans = pd.concat(_fans(rows[rows["model_id"] == name]).assign(model=name) for name in models)
    fans = fans.astype({"model": pd.CategoricalDtype(models)}) if len(models) > 1 else fans.drop(columns="model")
    truth, calendar, label = _history(data, keys, fans, target)
    regions = _regions_named(locations, fans, label) or largest(fans, _PANELS)
    column_of = by_any_spelling({name: name for name in truth})
    columns = {region: column_of(region) for region in regions}
    if data is not None and (lacking := [region for region in regions if not columns[region]]):
        _log.warning(f"The data has no region {listing(lacking)}, so only its forecast is drawn.")
    truth = pd.DataFrame({region: truth[name] for region, name in columns.items() if name}, truth.index)
    shown = models[0] if len(models) == 1 else "medians and 50% intervals"
    return draw(fans, truth, calendar, f"{calendar.frequency.capitalize()} {target}: {shown}", regions, label, log)


def _target_among(rows: pd.DataFrame, wanted: str | None) -> str:
    targets = list(map(str, rows["target"].unique()))
    if len(targets) == 1:
        return targets[0]
    if wanted not in targets:
        raise ProjectError(f"These forecasts are of several targets. Name one with `target`: {listing(targets, 30)}.")
    return str(wanted)


def _regions_named(locations: Any, fans: pd.DataFrame, label: Callable[[str], str]) -> list[str]:
    """The series that `locations` names, by their codes or their labels."""
    known = {name: region for region in fans["region"].unique() for name in (label(region), region)}
    wanted = list(map(str, locations if pd.api.types.is_list_like(locations) else filter(None, [locations])))
    for name in wanted:
        if name not in known:
            raise ProjectError(f'There is no forecast for "{name}". {suggest(name, known)}')
    return [known[name] for name in wanted]


def _fans(rows: pd.DataFrame) -> pd.DataFrame:
    """One model's rows of an export, with a column for each level that is drawn. Further text columns are strata."""
    levels = pd.to_numeric(rows["output_type_id"].where(rows["output_type"] == "quantile"))
    rows = rows[levels.isin(DRAWN)].assign(level=levels[levels.isin(DRAWN)].to_numpy())
    if set(rows["level"]) != set(DRAWN):
        raise ProjectError("These forecasts lack some quantiles. Give `plot` all of their rows.")
    strata = sorted(set(rows.select_dtypes(["string", "object", "category"])) - EXPORTED - {"threshold"})
    names = rows[["location", *strata]].astype(TEXT)
    rows = rows.assign(
        region=[series_name(*each) for each in names.itertuples(index=False)],
        origin=pd.to_datetime(rows["origin_date"]),
        date=pd.to_datetime(rows["target_end_date"]),
    )
    return rows.pivot_table("value", ["region", "origin", "date", "horizon"], "level", "last").reset_index()


def _history(
    data: pd.DataFrame | ProjectLike | None, keys: dict[str, Any], fans: pd.DataFrame, target: str
) -> tuple[pd.DataFrame, Calendar, Callable[[str], str]]:
    """The target as it is known now, its calendar, and the regions' names."""
    calendar = _calendar_of(fans)
    if data is None:
        return pd.DataFrame(index=pd.DatetimeIndex([])), calendar, str
    if isinstance(data, pd.DataFrame):
        with addressing("keywords"), _quietly():
            inputs = _read_for(data, keys, fans, target, calendar)
            project = _project_of(inputs.project, target)
            return truth_of(inputs.archives_of(project), inputs.target_of(project)).to_frame(), project.calendar, str
    with read_only(_project_of(as_project(data), target)) as store:
        return load_truth(store).to_frame(), store.project.calendar, store.labels()


def _calendar_of(fans: pd.DataFrame) -> Calendar:
    """The calendar in which each date lies its horizon after its origin."""
    cells = fans[["origin", "date", "horizon"]].drop_duplicates()
    weeks = Calendar(WEEKLY.days, cells["date"].iloc[0].weekday())
    for calendar in (DAILY, weeks):
        if all(
            calendar.periods_until(origin, day) == horizon for origin, day, horizon in cells.itertuples(index=False)
        ):
            return calendar
    return MONTHLY


def _project_of(project: Project, target: str) -> Project:
    """The project of that `target`, if there are several."""
    each = project.each_target()
    found = [own for own in each if own.target == target or not project.targets]
    if not found:
        raise ProjectError(f'The data has no target "{target}". {suggest(target, [own.target for own in each])}')
    return found[0]


def _read_for(table: pd.DataFrame, keys: dict[str, Any], fans: pd.DataFrame, target: str, calendar: Calendar) -> Inputs:
    """Read the table that was forecast, with the target, the frequency and the total that the forecasts show."""
    shown = dict[str, Any]()
    is_level = any((table[name] == target).any() for name in table.select_dtypes(["string", "object", "category"]))
    if "targets" not in keys and (target in (keys.get("derived") or ()) or (is_level and "where" not in keys)):
        shown["targets"] = [target]
    elif target in table and "value" not in table:
        shown["value"] = target
    if not calendar.is_daily:
        shown |= {"frequency": calendar.frequency, "week_ends": fans["date"].iloc[0].day_name().lower()}
    inputs = read_table(table, shown | keys)
    project, archives = _project_of(inputs.project, target), inputs.archives
    ours = set(map(project.hierarchy.region, fans["region"]))
    theirs = set(map(project.hierarchy.region, archives[project.source].series))
    known = set(map(unpadded, theirs))
    others = [name for name in ours if unpadded(name) not in known]
    if "total" not in keys and len(others) == 1 < len(ours):
        return read_table(table, shown | keys | {"total": others[0]})
    return inputs


@contextmanager
def _quietly() -> Iterator[None]:
    """Hide warnings: those about the table were given when it was forecast."""
    level = (logger := logging.getLogger("epiflow")).level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)
