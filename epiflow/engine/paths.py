"""Stored forecasts as joint sample paths, which are drawn anew, and the same, each time."""

import zlib
from collections.abc import Container, Iterator
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from epiflow.core.composition import NO_SUMS, composition_of
from epiflow.core.levels import MEDIAN
from epiflow.core.prediction import Prediction
from epiflow.engine.records import OriginRecord
from epiflow.models.uncertainty.dependence import Dependence
from epiflow.models.uncertainty.paths import Sums, draw_paths
from epiflow.project import Project
from epiflow.runtime.memory import release_memory
from epiflow.store.forecasts import Selection
from epiflow.store.store import Store

_PATHS, _FEWEST_PATHS = 2000, 200  # behind a chance
_MOST_CELLS = 40_000_000  # periods times regions times paths


@dataclass(frozen=True, eq=False)
class SamplePaths:
    """The joint distribution of one model's `forecast` (horizon, regions, levels) and nowcast, from one origin.

    A forecast that was stored without a nowcast and a copula gets the usual dependence.
    """

    project: Project
    model: str
    origin: date
    regions: list[str]
    forecast: np.ndarray
    record: OriginRecord
    nowcast: Prediction | None

    @cached_property
    def recent(self) -> np.ndarray:
        """The nowcast's (periods, regions, levels)."""
        if not self.nowcast:
            return self.forecast[:0]
        return self.nowcast.select(self.regions).quantiles

    @property
    def horizons(self) -> np.ndarray:
        """The nowcast's horizons, up to 0, and then the forecast's."""
        return np.arange(1 - len(self.recent), len(self.forecast) + 1)

    @property
    def dates(self) -> pd.DatetimeIndex:
        calendar = self.project.calendar
        return calendar.ending(calendar.after(self.origin, len(self.forecast))[-1], len(self.horizons))

    def paths(self, count: int, wanted: Container[int] | None = None) -> Iterator[np.ndarray]:
        """(regions, count) for each of `horizons`, or for those `wanted`."""
        project, record, parts = self.project, self.record, self.record.composition
        if not parts:
            medians = pd.DataFrame(self.forecast[..., MEDIAN], columns=self.regions)
            parts = NO_SUMS if project.is_level else composition_of(medians, project.hierarchy, {})
        dependence = record.copula.dependence(self.regions) if record.copula else Dependence.prior(len(self.regions))
        whole = bool(record.last_values and record.last_values.counts) and not project.is_level
        quantiles, seed = np.concatenate([self.recent, self.forecast]), zlib.crc32(str(self.origin).encode())
        sums = Sums(self.regions, project.hierarchy, parts)
        ceiling = np.maximum(project.ceiling, quantiles.max(axis=(0, 2))) if project.is_level else np.inf
        for values in draw_paths(quantiles, self.horizons, sums, dependence, count, seed, whole, wanted):
            yield np.minimum(values, np.reshape(ceiling, (-1, 1)))

    def around_origin(self, periods: int, count: int = _PATHS) -> tuple[np.ndarray, np.ndarray]:
        """(periods, regions, paths) up to the origin, and after it. There are fewer paths where regions are many.

        The first are what the models saw, and so hold no spike that those left out, with the nowcast's uncertainty.
        """
        count = int(np.clip(_MOST_CELLS // ((periods + len(self.horizons)) * len(self.regions)), _FEWEST_PATHS, count))
        seen = pd.DataFrame(self.record.last_values.seen if self.record.last_values else {}, columns=self.regions)
        last = seen.to_numpy("float32")[-periods:] if len(seen) else np.full((periods, len(self.regions)), np.nan)
        values = np.empty((len(last) + len(self.forecast), len(self.regions), count), "float32")
        release_memory(values.size, collect=False)
        values[: len(last)] = last[..., None]
        is_open = np.r_[(self.recent[..., 0] != self.recent[..., -1]).any(axis=1), np.ones(len(self.forecast), bool)]
        wanted = self.horizons[is_open & (self.horizons > -len(last))].tolist()
        for horizon, own in zip(wanted, self.paths(count, wanted), strict=True):
            row = len(last) + horizon - 1
            values[row] = own if horizon > 0 else (values[row] + own - np.median(own, axis=1, keepdims=True)).clip(0)
        return values[: len(last)], values[len(last) :]


def joints(store: Store, selection: Selection) -> Iterator[SamplePaths]:
    """The selected forecasts, by model and origin. An origin's nowcast and dependence are its ensemble's."""
    stored, entries = store.forecasts, store.forecasts.catalogue(selection)
    ensembles = stored.catalogue(replace(selection, models=["ensemble"])).set_index("origin", drop=False)
    for model, own in entries.groupby("model"):
        names, arrays = stored.arrays(replace(selection, models=[model]))
        for _, entry in own.sort_values("origin").iterrows():
            origin = entry["origin"]
            made = ~np.isnan(arrays[origin][0, :, 0])
            regions = np.compress(made, names).tolist()
            record = stored.record(ensembles.loc[origin] if origin in ensembles.index else entry)
            if record.last_values and not record.last_values.seen.keys() >= set(regions):
                record = stored.record(entry)
            nowcast = store.nowcasts.find(record, store.project.target)
            yield SamplePaths(store.project, model, origin, regions, arrays[origin][:, made], record, nowcast)
