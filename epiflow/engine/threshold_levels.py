"""The level of each of a project's thresholds in each series: as given, from a file, or from past seasons."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from epiflow.core.calendar import RECORDED_PERIODS
from epiflow.engine.history import History
from epiflow.engine.paths import SamplePaths
from epiflow.engine.population import People
from epiflow.engine.season_levels import FEWEST_SEASONS, channel_levels, mem_levels
from epiflow.errors import ProjectError, listing, suggest
from epiflow.evaluation.thresholds import Levels
from epiflow.project import Project
from epiflow.project.decisions import Threshold
from epiflow.runtime.logs import Warnings
from epiflow.sources.files import read_file
from epiflow.sources.levels import LevelTable, read_levels

_SIGNIFICANT_DIGITS = 4  # of a level from past seasons


class ThresholdLevels:
    """The levels of one target's thresholds. A series that gets none is added to the `warnings`."""

    def __init__(self, project: Project, people: People, history: History, warnings: Warnings) -> None:
        self._project = project
        self._people = people
        self._history = history
        self._warnings = warnings

    def check(self) -> None:
        """Refuse a file that is wrong or a region that is not forecast, and warn of series that have no population."""
        project, regions = self._project, self._people.regions
        with_totals = dict.fromkeys([*regions, *project.hierarchy.totals(regions)])
        series = [name for name in with_totals if not project.skips(name)]
        for name, threshold in project.thresholds.items():
            table = f"[thresholds.{name}]"
            if threshold.path:
                unknown = self._files[name].unknown_regions(series)
            else:
                unknown = [region for region in threshold.regions if region not in series]
            if unknown:
                raise ProjectError(
                    f'{project.paths.file.name}: {table} names "{unknown[0]}", which is no region that is forecast. '
                    f"{suggest(unknown[0], series)}"
                )
            if threshold.per:
                has_level = threshold.path is not None or ~np.isnan(threshold.given(series))
                lacking = np.compress(has_level & np.isnan(self._people_in(series)), series)
                if len(lacking):
                    self._warnings.once(table, f"{table} leaves out {listing(lacking)}: no population.")

    def levels(self, paths: SamplePaths, dates: pd.DatetimeIndex | None = None) -> dict[str, Levels]:
        """The levels by name, as they stood at a forecast's origin. By default for its recorded and own dates."""
        project, series = self._project, paths.regions
        if dates is None:
            periods = RECORDED_PERIODS[project.frequency] + len(paths.forecast)
            dates = project.calendar.ending(paths.prediction.dates[-1], periods)
        found = {}
        for name, threshold in project.thresholds.items():
            if threshold.path:
                by_level = {name: self._from_file(name, threshold.path, dates, series)}
            elif threshold.method:
                by_level = self._from_past_seasons(name, threshold, dates, paths)
            else:
                by_level = {name: threshold.given(series)}
            factors = self._people_in(series) / threshold.per if threshold.per else 1
            for level, values in by_level.items():
                given = pd.DataFrame(np.broadcast_to(values, (len(dates), len(series))), dates, series)
                found[level] = Levels(given, factors, threshold.sum, can_be_passed=level in threshold.names(name))
        return found

    def _people_in(self, series: Sequence[str]) -> np.ndarray:
        return self._people.behind(series).reindex(series).to_numpy()

    @cached_property
    def _files(self) -> dict[str, LevelTable]:
        tables = {}
        for name, threshold in self._project.thresholds.items():
            if threshold.path:
                path = self._project.paths.data / threshold.path
                if not path.is_file():
                    raise ProjectError(f"There is no file {path}. Correct `path` in [thresholds.{name}].")
                tables[name] = read_levels(read_file(path, path.name))
        return tables

    def _from_file(self, name: str, path: str, dates: pd.DatetimeIndex, series: Sequence[str]) -> np.ndarray:
        """The (dates, series) levels in a threshold's file."""
        levels = self._files[name].at(dates, series, self._project.calendar)
        self._warn_of_lacking(name, np.isnan(levels).all(axis=0), series, f"{Path(path).name} has none")
        return levels

    def _from_past_seasons(
        self, name: str, threshold: Threshold, dates: pd.DatetimeIndex, paths: SamplePaths
    ) -> dict[str, np.ndarray]:
        """The (1 or dates, series) values of each of MEM's levels or a channel's edges, by its name."""
        project, series = self._project, paths.regions
        snapshot = self._history.snapshot(paths.prediction.origin)
        season = project.season.of(project.calendar) if project.season else None
        if season and threshold.method == "mem":
            names = threshold.names(name)
            levels = mem_levels(snapshot, season, series, threshold.leave_out)[:, None]
        else:
            names = [f"{name}, lower", f"{name}, middle", name]
            levels = channel_levels(snapshot, season, threshold, dates, series)
        lacks_lowest, lacks_highest = np.isnan(levels[[0, -1]]).all(axis=1)
        too_few = f"it needs {FEWEST_SEASONS} {'seasons' if season else 'years'} that have ended and are well reported"
        self._warn_of_lacking(name, lacks_highest, series, too_few)
        too_late = "it needs periods before the epidemics, so start the season earlier"
        self._warn_of_lacking(names[0], lacks_lowest & ~lacks_highest, series, too_late)
        return dict(zip(names, _rounded(levels), strict=True))

    def _warn_of_lacking(self, name: str, lacks: np.ndarray, series: Sequence[str], why: str) -> None:
        if lacks.any():
            lacking = listing(np.compress(lacks, series))
            self._warnings.once(name, f'The threshold "{name}" has no level for {lacking}: {why}.')


def _rounded(levels: np.ndarray) -> np.ndarray:
    """Round levels as they will be shown, so that the one that is shown is the one that counts."""
    magnitudes = np.floor(np.log10(np.where(levels > 0, levels, 1)))
    scales = 10 ** (_SIGNIFICANT_DIGITS - 1 - magnitudes)
    return np.round(levels * scales) / scales
