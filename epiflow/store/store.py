"""A project's stored data. A run opens it once, and hands it down."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

from epiflow.core.archive import Archive
from epiflow.engine.combined import PartForecasts
from epiflow.engine.population import People
from epiflow.project import Project
from epiflow.sources.tidy import ReadingContext
from epiflow.store.definitions import safe_name, target_definition
from epiflow.store.downloads import Downloads
from epiflow.store.forecasts import Forecasts, forecast_tables
from epiflow.store.labels import Labels
from epiflow.store.member_cache import MemberCache
from epiflow.store.migration import define_forecasts, list_files
from epiflow.store.nowcasts import Nowcasts
from epiflow.store.observations import Observations
from epiflow.store.population import Populations
from epiflow.store.workspace import Workspace


class _Shared:
    """What the stores of a project's targets have in common. A table is opened once, as it numbers its own batches."""

    def __init__(self, project: Project, workspace: Workspace) -> None:
        list_files(workspace)
        self.signals = dict[str, Observations]()
        self.populations = Populations(workspace, is_used=bool(project.population))
        self.forecast_tables = forecast_tables(workspace)
        self.nowcasts = Nowcasts(workspace)
        self.cache = MemberCache(workspace)
        self.stores = list[Store]()
        self.downloaded = set[str]()
        self.answers = dict[str, Any]()
        self.made: PartForecasts = {}


class Store:
    """One target's signals, forecasts and caches: see `open_stores`. Opening it may migrate the workspace.

    Attributes:
        target: the history of the signal that it is or is derived from; of a combined target, its first part's.
        downloaded: the signals that this command has downloaded, for whichever target.
        answers: by request, what it has been sent from an address that several signals have.
        made: what this command has forecast, if some target is combined from others.
    """

    def __init__(self, project: Project, workspace: Workspace, beside: "Store | None" = None) -> None:
        """It shares its tables with the store of another target of the project that is `beside` it."""
        self.project = project
        self.workspace = workspace
        self._shared: _Shared = beside._shared if beside else _Shared(project, workspace)
        shared = self._shared
        for name, signal in project.feeds.items():
            if name not in shared.signals:
                context = ReadingContext.of(project.reader_of(name), name)
                shared.signals[name] = Observations(workspace, name, signal, context)
        self.signals = {name: shared.signals[name] for name in project.feeds}
        self.target = self.signals[project.source]
        self.populations, self.nowcasts, self.cache = shared.populations, shared.nowcasts, shared.cache
        self.downloaded, self.answers = shared.downloaded, shared.answers
        self.forecasts = Forecasts(shared.forecast_tables, self._definition())
        shared.stores.append(self)
        define_forecasts(workspace, project, self.target, self.forecasts)

    @property
    def made(self) -> PartForecasts | None:
        return self._shared.made if any(each.project.parts for each in self._shared.stores) else None

    @property
    def parts(self) -> list["Store"]:
        """The stores of the targets that this one is combined from."""
        known = {each.project.target: each for each in self._shared.stores}
        return [known.get(part.target) or Store(part, self.workspace, self) for part in self.project.parts]

    @property
    def forecast_parts(self) -> list["Store"]:
        """The stores of the parts, at any depth, that models forecast. A target without parts is its own."""
        return [each for part in self.parts for each in part.forecast_parts] or [self]

    @property
    def sources(self) -> list[Observations]:
        """The history of the target's signal, or that of each part of a combined target."""
        return [self.signals[part.source] for part in self.project.forecast_parts]

    @property
    def regions(self) -> list[str]:
        return sorted({region for source in self.sources for region in source.regions})

    def note_name(self, subject: str) -> str:
        """The name of one of the workspace's notes on this target."""
        is_signal = self.project.target == self.project.source
        return f"{subject}-{self.target.slug if is_signal else safe_name(self.project.target, self.target.slug)}"

    def start_anew(self, name: str) -> None:
        """Give a signal an empty history. If a target rests on it, its stored forecasts are kept apart."""
        self.signals[name].start_anew()
        for store in self._shared.stores:
            store.forecasts.definition = store._definition()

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

    def people(self) -> People:
        """The target's populations, as they are stored now."""
        source = partial(self.target.archive, self.project.total)
        return People(self.populations.latest(), self.project, self.regions, source)

    def labels(self, fallback: Mapping[str, str] = {}) -> Labels:
        """The regions' names: from the population's table, or else a signal's, or else `fallback`."""
        signals = (self.signals[name].labels for name in [self.project.source, *self.project.signals])
        return Labels([self.populations.labels(), *signals, fallback], self.regions, self.project.hierarchy)

    def fingerprint(self) -> str:
        """A hash of the signals' definitions and of the files that stand for them now."""
        signals = [(stored.slug, stored.digests) for _, stored in sorted(self.signals.items())]
        people: list[object] = [self.people().of().to_dict()] if self.project.population else []
        people += [self.people().figures] if self.project.population and self.project.population.date else []
        return hashlib.sha256(json.dumps([*signals, *people], sort_keys=True).encode()).hexdigest()[:16]

    def compact(self) -> None:
        """Merge small files, unless another command is reading them: then a later run does it."""
        self.cache.compact()
        with self.workspace.lock("readers", wait=False) as alone:
            tables = [self.forecasts.table, self.forecasts.records, self.nowcasts.table]
            tables += [each.table for each in self._shared.signals.values()]
            for table in tables if alone else ():
                table.compact()


def open_stores(project: Project, workspace: Workspace) -> list[Store]:
    """A store for each of the project's targets."""
    first, *others = project.each_target()
    store = Store(first, workspace)
    return [store, *(Store(each, workspace, store) for each in others)]


@contextmanager
def read_only(project: Project) -> Iterator[Store]:
    """One target's store, with no MLflow run. Its lock keeps files from being merged under the reader."""
    with (workspace := Workspace(project.paths.workspace)).lock("readers"):
        yield Store(project, workspace)
