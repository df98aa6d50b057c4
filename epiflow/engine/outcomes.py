"""The members' outcomes in a run, by model and origin."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from datetime import date
from typing import Any, NamedTuple, TypeVar

import numpy as np

from epiflow.core.levels import LEVELS
from epiflow.errors import listing
from epiflow.models.outcomes import Outcome
from epiflow.models.training import Fitted

T = TypeVar("T")


class Status(NamedTuple):
    """Whether and why a model failed in one region: an `Outcome` without its numbers."""

    origin: date
    region: str
    failed: bool
    note: str
    tuned: str
    trace: str


class Outcomes:
    """The members' forecasts, the `regions` that have one, and the `fitted` models of the origin that is kept."""

    def __init__(self, origins: int) -> None:
        """With several `origins`, each reads the same earlier forecasts, so their arrays are kept."""
        self.fitted: list[Fitted] = []
        self.regions: dict[tuple[str, date], frozenset[str]] = defaultdict(frozenset)
        self._of: dict[tuple[str, date], list[Outcome]] = defaultdict(list)
        self._paths: dict[tuple[str, date, tuple[str, ...]], np.ndarray] = {}
        self._is_read_often = origins > 1
        self._held: dict[Any, Any] = {}
        self._columns: dict[tuple[str, ...], dict[str, int]] = {}

    def add(self, model: str, outcome: Outcome) -> Outcome:
        """Add an outcome, but for the regions that have one already. Returns the part that was new."""
        had = self.regions[model, outcome.origin]
        if not had.isdisjoint(outcome.regions):
            outcome = outcome.only(np.array([region not in had for region in outcome.regions]))
        regions = self._shared(tuple(outcome.regions))
        self.regions[model, outcome.origin] = self._shared(had.union(regions))
        self._of[model, outcome.origin] += [replace(outcome, regions=regions)] if regions else []
        return outcome

    def at(self, model: str, origins: Iterable[date]) -> list[Status]:
        """The model's status at those origins, in order of origin and region."""
        return sorted(
            Status(each.origin, region, failed, note, each.tuned, each.trace)
            for origin in origins
            for each in self._of[model, origin]
            for region, failed, note in zip(each.regions, each.failed.tolist(), each.notes, strict=True)
        )

    def failures(self, models: Iterable[str], origin: date) -> list[str]:
        """A sentence on each of the models that failed in some region."""
        failed = {name: [each for each in self.at(name, [origin]) if each.failed] for name in models}
        return [
            f"{name} is left out in {listing(each.region for each in own)}: {own[0].note}."
            for name, own in failed.items()
            if own
        ]

    def has_quantiles(self, model: str, origin: date) -> bool:
        return any(each.quantiles is not None for each in self._of[model, origin])

    def paths(self, model: str, origin: date, regions: tuple[str, ...], horizon: int) -> np.ndarray:
        """(horizon, regions), NaN where the model made no forecast."""
        if (paths := self._paths.get((model, origin, regions))) is None:
            table = np.full((len(regions) + 1, horizon), np.nan)
            for each in self._of[model, origin]:
                table[self._places(each, regions)] = each.values
            paths = np.ascontiguousarray(table[:-1].T)
            if self._is_read_often:
                self._paths[model, origin, regions] = paths
        return paths

    def quantiles(self, model: str, origin: date, regions: tuple[str, ...], horizon: int) -> np.ndarray:
        """(horizon, regions, levels), NaN where the model gave none."""
        table = np.full((len(regions) + 1, horizon, len(LEVELS)), np.nan, "float32")
        for each in self._of[model, origin]:
            if each.quantiles is not None:
                table[self._places(each, regions)] = each.quantiles
        return table[:-1].transpose(1, 0, 2)

    def _shared(self, regions: T) -> T:
        """The one copy of a list or set of regions: most outcomes have the same."""
        return self._held.setdefault(regions, regions)

    def _places(self, outcome: Outcome, regions: tuple[str, ...]) -> list[int]:
        """The place of each of the outcome's regions in `regions`, or -1 for one that is not there."""
        if (columns := self._columns.get(regions)) is None:
            self._columns[regions] = columns = {region: column for column, region in enumerate(regions)}
        return [columns.get(region, -1) for region in outcome.regions]
