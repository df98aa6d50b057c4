"""What is read from a target's sample paths: its outlook, and its chances of passing the thresholds."""

import logging
from collections.abc import Iterable, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from threadpoolctl import threadpool_limits

from epiflow.core.calendar import RECORDED_PERIODS
from epiflow.core.prediction import Prediction
from epiflow.engine.history import History
from epiflow.engine.levels import FEWEST_SEASONS, channel_levels, mem_levels
from epiflow.engine.paths import SamplePaths
from epiflow.engine.population import People
from epiflow.engine.tables import with_strata
from epiflow.errors import ProjectError, listing, suggest
from epiflow.evaluation.drawn_paths import DrawnPaths
from epiflow.evaluation.outlook import Outlook, outlook_of
from epiflow.evaluation.thresholds import Levels, Passing, passing
from epiflow.project import Project
from epiflow.project.decisions import Threshold
from epiflow.sources.files import read_file
from epiflow.sources.levels import LevelTable, read_levels

log = logging.getLogger(__name__)

_DIGITS = 4


class Summaries:
    """Those of one target. `days_summed` is that of its data, for a forecast whose record does not say."""

    def __init__(self, project: Project, people: People, history: History, days_summed: int = 1) -> None:
        self.project, self.people, self.history, self.days_summed = project, people, history, days_summed
        self.warnings = dict[str, str]()  # by what each is about

    def warn_once(self, about: str, text: str) -> None:
        if about not in self.warnings:
            self.warnings[about] = text
            log.warning(text)

    def check_thresholds(self) -> None:
        """Refuse a file that is wrong or a region that is not forecast, and warn of series that get no level."""
        project, known = self.project, self.people.regions
        series = [name for name in dict.fromkeys([*known, *project.hierarchy.totals(known)]) if not project.skips(name)]
        for name, threshold in project.thresholds.items():
            unknown = [region for region in threshold.regions if region not in series]
            if threshold.path:
                unknown = self._files[name].unknown_regions(series)
            if unknown:
                raise ProjectError(
                    f'{project.paths.file.name}: [thresholds.{name}] names "{unknown[0]}", which is no region that is '
                    f"forecast. {suggest(unknown[0], series)}"
                )
            has_level = threshold.path is not None or ~np.isnan(threshold.given(series))
            lacking = np.isnan(self.people.behind(series).reindex(series).to_numpy()) & has_level if threshold.per else []
            if any(lacking):
                self.warn_once(
                    f"[thresholds.{name}]",
                    f"[thresholds.{name}] leaves out {listing(np.compress(lacking, series))}: no population.",
                )

    @cached_property
    def _files(self) -> dict[str, LevelTable]:
        paths = {
            name: self.project.paths.data / each.path for name, each in self.project.thresholds.items() if each.path
        }
        for name in (name for name, path in paths.items() if not path.is_file()):
            raise ProjectError(f"There is no file {paths[name]}. Correct `path` in [thresholds.{name}].")
        return {name: read_levels(read_file(path, path.name)) for name, path in paths.items()}

    def levels(self, paths: SamplePaths, dates: pd.DatetimeIndex | None = None) -> dict[str, Levels]:
        """As they stood at the forecast's origin; by default over its recorded periods and its own."""
        project, series = self.project, paths.regions
        if dates is None:
            periods = RECORDED_PERIODS[project.frequency] + len(paths.forecast)
            dates = project.calendar.ending(paths.prediction.dates[-1], periods)
        found = {}
        for name, threshold in project.thresholds.items():
            factors = self.people.behind(series).reindex(series).to_numpy() / threshold.per if threshold.per else 1
            for level, values in self._given(name, threshold, paths, dates).items():
                given = pd.DataFrame(np.broadcast_to(values, (len(dates), len(series))), dates, series)
                found[level] = Levels(given, factors, threshold.sum, level in threshold.names(name))
        return found

    def _given(
        self, name: str, threshold: Threshold, paths: SamplePaths, dates: pd.DatetimeIndex
    ) -> dict[str, np.ndarray]:
        """By the name of each level: (series,), or (dates, series)."""
        project, series = self.project, paths.regions
        if threshold.path:
            levels = self._files[name].at(dates, series, project.calendar)
            self._warn_of_lacking(name, np.isnan(levels).all(axis=0), series, f"{Path(threshold.path).name} has none")
            return {name: levels}
        if not threshold.method:
            return {name: threshold.given(series)}
        snapshot = self.history(paths.prediction.origin)
        season = project.season.of(project.calendar) if project.season else None
        if season and threshold.method == "mem":
            names, levels = threshold.names(name), mem_levels(snapshot, season, series, threshold.leave_out)[:, None]
        else:
            names = [f"{name}, lower", f"{name}, middle", name]
            levels = channel_levels(snapshot, season, threshold, dates, series)
        needs = f"it needs {FEWEST_SEASONS} {'seasons' if season else 'years'} that have ended and are well reported"
        lacks_lowest, lacks_highest = np.isnan(levels[[0, -1]]).all(axis=1)
        self._warn_of_lacking(name, lacks_highest, series, needs)
        begins_late = lacks_lowest & ~lacks_highest
        self._warn_of_lacking(
            names[0], begins_late, series, "it needs periods before the epidemics, so start the season earlier"
        )
        return dict(zip(names, _rounded(levels), strict=True))

    def _warn_of_lacking(self, name: str, lacks: np.ndarray, series: Sequence[str], why: str) -> None:
        if lacks.any():
            self.warn_once(
                name, f'The threshold "{name}" has no level for {listing(np.compress(lacks, series))}: {why}.'
            )

    def draw(self, paths: SamplePaths, horizons: range | None = None, count: int | None = None) -> DrawnPaths:
        """By default, the usual number of paths, over all the horizons that the outlook and the thresholds read."""
        project = self.project
        periods_back = max([project.calendar.per_week, *(each.sum for each in project.thresholds.values())])
        horizons = horizons or range(1 - periods_back, 1 + len(paths.forecast))
        with threadpool_limits(1):  # the paths have threads of their own, which idle ones of BLAS would slow
            values = paths.between(horizons, count or paths.usual_count)
        last_values = paths.record.last_values
        days_summed = (last_values and last_values.days_summed) or self.days_summed
        averaged = project.is_level or (days_summed > 1 and project.calendar.is_daily)
        return DrawnPaths(paths.prediction, horizons, values, paths.is_whole, averaged)

    def outlook(self, paths: SamplePaths) -> Outlook:
        return outlook_of(self.draw(paths), self.project, self.levels(paths))

    def outlook_table(self, forecasts: Iterable[SamplePaths]) -> pa.Table:
        """A row for each forecast and series."""
        tables = [with_keys(self.outlook(paths).table, paths.prediction) for paths in forecasts]
        return with_strata(pa.concat_tables(tables), self.project.hierarchy)

    def chance_table(self, forecasts: Iterable[SamplePaths]) -> pa.Table:
        """A row for each forecast, threshold, series and horizon."""
        tables = []
        for paths in forecasts:
            drawn, levels = self.draw(paths), self.levels(paths)
            for name in self.project.levels:
                tables.append(with_keys(_chance_rows(name, passing(drawn, levels[name])), paths.prediction))
        return with_strata(pa.concat_tables(tables), self.project.hierarchy)


def _rounded(levels: np.ndarray) -> np.ndarray:
    """Those that are worked out, so that the level that is shown is the one that counts."""
    scales = 10 ** (_DIGITS - 1 - np.floor(np.log10(np.where(levels > 0, levels, 1))))
    return np.round(levels * scales) / scales


def _chance_rows(name: str, chances: Passing) -> pd.DataFrame:
    """Indexed by series, a row for each horizon."""
    dates, series = chances.by_date.axes
    columns = {
        "horizon": np.tile(np.arange(1, len(dates) + 1, dtype="int32"), len(series)),
        "target_end_date": np.tile(dates, len(series)),
        "threshold": name,
        "level": chances.levels.to_numpy().T.ravel(),
        "chance": chances.by_date.to_numpy().T.ravel(),
    }
    return pd.DataFrame(columns, series.repeat(len(dates))).dropna(subset="chance")


def with_keys(rows: pd.DataFrame, prediction: Prediction) -> pa.Table:
    """Rows that are indexed by series, behind an export's first columns, and with its types for texts and dates."""
    keys = {"model_id": prediction.model, "origin_date": pd.Timestamp(prediction.origin), "target": prediction.target}
    table = pd.concat([pd.DataFrame(keys | {"location": rows.index}, rows.index), rows], axis="columns")
    columns = {}
    for name, column in table.items():
        values = pa.array(column, from_pandas=True)
        columns[name] = values.cast(
            {"M": pa.date32(), "O": pa.string(), "U": pa.string()}.get(column.dtype.kind, values.type)
        )
    return pa.table(columns)
