"""A project's stored data. A run opens it once, and hands it down."""

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import pandas as pd

from epiflow.core.archive import Archive
from epiflow.core.population import people_in
from epiflow.engine.published_totals import covers_only_its_regions
from epiflow.project import Project
from epiflow.sources.tidy import ReadingContext
from epiflow.store.definitions import target_definition
from epiflow.store.downloads import Downloads
from epiflow.store.forecasts import Forecasts
from epiflow.store.labels import Labels
from epiflow.store.member_cache import MemberCache
from epiflow.store.migration import define_forecasts, list_files
from epiflow.store.nowcasts import Nowcasts
from epiflow.store.observations import Observations
from epiflow.store.population import Populations
from epiflow.store.workspace import Workspace


class Store:
    """Opening it migrates the workspace, if need be."""

    def __init__(self, project: Project, workspace: Workspace) -> None:
        self.project = project
        self.workspace = workspace
        list_files(workspace)
        self.signals = {
            name: Observations(workspace, name, signal, ReadingContext.of(project, name))
            for name, signal in project.feeds.items()
        }
        self.target = self.signals[project.source]
        self.populations = Populations(workspace, is_used=bool(project.population))
        self.forecasts = Forecasts(workspace, self._definition())
        self.nowcasts = Nowcasts(workspace)
        self.cache = MemberCache(workspace)
        define_forecasts(workspace, project, self.target, self.forecasts)

    def start_anew(self, name: str) -> None:
        """Give a signal an empty history. If the target rests on it, the stored forecasts are kept apart."""
        self.signals[name].start_anew()
        self.forecasts.definition = self._definition()

    def _definition(self) -> dict[str, Any]:
        return target_definition(self.project, {name: stored.slug for name, stored in self.signals.items()})

    def archives(self) -> dict[str, Archive]:
        """Every signal and related history, in memory."""
        signals = self.signals.items()
        return {
            name: each.archive(None if name in self.project.related else self.project.total) for name, each in signals
        }

    def downloads(self, name: str) -> Downloads:
        return Downloads(self.workspace, name)

    def population_figures(self, regions: Sequence[str] = ()) -> dict[int, dict[str, float]]:
        """By year, for `regions`, by default the target's.

        A total has all its people if it holds more than the regions that report, or these may omit their zeros.
        """
        regions, signal = regions or self.target.regions, self.project.signal
        total_stands = signal.is_line_list or bool(signal.omitted_zeros) or self._total_holds_more()
        return self.populations.figures(regions, self.project.hierarchy, total_stands)

    def _total_holds_more(self) -> bool:
        hierarchy, regions = self.project.hierarchy, self.target.regions
        if not (self.project.population and hierarchy.total and hierarchy.total in regions):
            return False
        published = self.target.archive(hierarchy.total).as_of()
        return not covers_only_its_regions(published, hierarchy.total)

    def people(self, regions: Sequence[str] = ()) -> pd.Series:
        """In `regions`, by default the target's, and in their totals. NaN where that is not known."""
        return self._people(regions or self.target.regions, self.population_figures(regions))

    def people_behind(self, series: Sequence[str]) -> pd.Series:
        """In a forecast's `series`. Its totals cover those, and the regions that are skipped."""
        return self._people([*series, *filter(self.project.skips, self.target.regions)], self.population_figures())

    def _people(self, series: Sequence[str], by_year: Mapping[int, Mapping[str, float]]) -> pd.Series:
        """In the year of the target's last date."""
        now = max(self.target.dates().year, default=0) if len(by_year) > 1 else 0
        figures = by_year[max((year for year in by_year if year <= now), default=min(by_year))]
        names = list(dict.fromkeys([*series, *self.project.hierarchy.totals(series)]))
        return pd.Series(people_in(names, figures, self.project.hierarchy)[0], names)

    def labels(self, fallback: Mapping[str, str] = {}) -> Labels:
        """The regions' names: from the population's table, or else a signal's, or else `fallback`."""
        signals = (self.signals[name].labels for name in [self.project.source, *self.project.signals])
        return Labels([self.populations.labels(), *signals, fallback], self.target.regions, self.project.hierarchy)

    def fingerprint(self) -> str:
        """A hash of the signals' definitions and of the files that stand for them now."""
        signals = [(stored.slug, stored.digests) for _, stored in sorted(self.signals.items())]
        people: list[object] = [self.people().to_dict()] if self.project.population else []
        people += [self.population_figures()] if self.project.population and self.project.population.date else []
        return hashlib.sha256(json.dumps([*signals, *people], sort_keys=True).encode()).hexdigest()[:16]

    def compact(self) -> None:
        """Merge small files, unless another command is reading them: then a later run does it."""
        self.cache.compact()
        with self.workspace.lock("readers", wait=False) as alone:
            tables = [self.forecasts.table, self.forecasts.records, self.nowcasts.table]
            tables += [each.table for each in self.signals.values()]
            for table in tables if alone else ():
                table.compact()


@contextmanager
def read_only(project: Project) -> Iterator[Store]:
    """The project's store, with no MLflow run. Its lock keeps files from being merged under the reader."""
    with (workspace := Workspace(project.paths.workspace)).lock("readers"):
        yield Store(project, workspace)
