"""Drawing returned forecasts in a notebook."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import pandas as pd

from epiflow.direct.context import ProjectLike, as_project
from epiflow.errors import ProjectError, suggest
from epiflow.periods import DAILY, Calendar
from epiflow.pipeline.in_memory import Backtest, as_keywords, store_of_table
from epiflow.pipeline.snapshots import load_truth
from epiflow.project.signals import EXPORTED
from epiflow.reports.picture import DRAWN, Picture, draw, largest
from epiflow.series import series_name
from epiflow.store.store import Store
from epiflow.store.workspace import Workspace

_PANELS = 6


def plot(
    forecasts: pd.DataFrame | Backtest,
    data: pd.DataFrame | ProjectLike | None = None,
    *,
    locations: str | Sequence[str] | None = None,
    model: str = "ensemble",
    log: bool = False,
    **keys: Any,
) -> Picture:
    """Draw a forecast or a backtest over the data. Returns a Matplotlib figure, which a notebook shows.

    Args:
        forecasts: what `predict`, `backtest` or `forecast` returned, or an export that was read back.
        data: the table that was forecast, or the project or its file. Without it, only the forecasts are drawn.
        locations: a panel for each; by default the six largest. A stratum's is named as "North | 0-17".
        model: the `model_id` to draw.
        log: whether the scale is logarithmic.
        keys: those that `predict` needed to read the table, such as `date` and `region`.
    """
    rows = getattr(forecasts, "forecasts", forecasts)
    if not (isinstance(rows, pd.DataFrame) and len(rows) and EXPORTED.issubset(rows)):
        raise ProjectError("`plot` draws what `predict`, `backtest` or `forecast` returned. Give that first.")
    if model not in (models := rows["model_id"].unique()):
        raise ProjectError(f'There is no forecast of "{model}". {suggest(model, models)}')
    if keys and not isinstance(data, pd.DataFrame):
        raise ProjectError(f"`{next(iter(keys))}` is no argument of `plot`, unless `data` is a table that needs it.")
    fans, target = _fans(rows[rows["model_id"] == model]), str(rows["target"].iloc[0])
    truth, calendar, label = _history(data, keys, fans, target)
    known = {name: region for region in fans["region"].unique() for name in (label(region), region)}
    wanted = list(map(str, locations if pd.api.types.is_list_like(locations) else filter(None, [locations])))  # type: ignore[arg-type]
    for name in (name for name in wanted if name not in known):
        raise ProjectError(f'There is no forecast for "{name}". {suggest(name, known)}')
    regions = [known[name] for name in wanted] or largest(fans, _PANELS)
    return draw(fans, truth, calendar, f"{calendar.frequency.capitalize()} {target}: {model}", regions, label, log)


def _fans(rows: pd.DataFrame) -> pd.DataFrame:
    """From one model's rows of an export. Its strata are the columns between `location` and `horizon`."""
    levels = pd.to_numeric(rows["output_type_id"].where(rows["output_type"] == "quantile"))
    rows = rows[levels.isin(DRAWN)].assign(level=levels[levels.isin(DRAWN)].to_numpy())
    if set(rows["level"]) != set(DRAWN):
        raise ProjectError("These forecasts lack some quantiles. Give `plot` all of their rows.")
    names = rows.loc[:, "location":"horizon"].iloc[:, :-1].astype("str")
    rows = rows.assign(
        region=[series_name(*each) for each in names.itertuples(index=False)],
        origin=pd.to_datetime(rows["origin_date"]),
        date=pd.to_datetime(rows["target_end_date"]),
    )
    return rows.pivot_table("value", ["region", "origin", "date"], "level", "last").reset_index()


def _history(
    data: pd.DataFrame | ProjectLike | None, keys: dict[str, Any], fans: pd.DataFrame, target: str
) -> tuple[pd.DataFrame, Calendar, Callable[[str], str]]:
    """The target as it is known now, its calendar, and the regions' names."""
    calendar = Calendar.of(fans["date"])
    if data is None:
        return pd.DataFrame(index=pd.DatetimeIndex([])), calendar or DAILY, str
    if isinstance(data, pd.DataFrame):
        with as_keywords(), _quietly():
            store = _store_for(data, keys, fans, target, calendar)
            return load_truth(store), store.project.calendar, str
    project = as_project(data)
    with (workspace := Workspace(project.paths.workspace)).lock("readers"):
        return load_truth(store := Store(project, workspace)), project.calendar, store.labels()


def _store_for(
    table: pd.DataFrame, keys: dict[str, Any], fans: pd.DataFrame, target: str, calendar: Calendar | None
) -> Store:
    """The forecasts show the value's column, the frequency and the total's name, so those need not be given again."""
    shown: dict[str, Any] = {"value": target} if target in table and "value" not in table else {}
    if calendar and not calendar.is_daily:
        shown |= {"frequency": calendar.frequency, "week_ends": fans["date"].iloc[0].day_name().lower()}
    store = store_of_table(table, shown | keys)
    ours, theirs = (set(map(store.project.hierarchy.region, each)) for each in (fans["region"], store.target.regions))
    if "total" not in keys and len(ours - theirs) == 1:
        return store_of_table(table, shown | keys | {"total": (ours - theirs).pop()})
    return store


@contextmanager
def _quietly() -> Iterator[None]:
    """The table's warnings were given when it was forecast."""
    level = (logger := logging.getLogger("epiflow")).level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)
