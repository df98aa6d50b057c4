"""A forecast and its nowcast as joint sample paths, which are drawn anew, and the same, each time."""

import zlib
from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass, replace
from numbers import Integral

import numpy as np
import pandas as pd
import pyarrow as pa

from epiflow.core.composition import NO_SUMS, composition_of
from epiflow.core.prediction import Prediction
from epiflow.core.target import Target
from epiflow.engine.records import OriginRecord
from epiflow.engine.tables import quantile_rows, rows_of, with_strata
from epiflow.errors import ProjectError, option
from epiflow.models.uncertainty.dependence import Dependence
from epiflow.models.uncertainty.paths import Sums, draw_paths
from epiflow.runtime.memory import release_memory

_PATHS, _FEWEST_PATHS = 2000, 200  # behind a chance
_MOST_CELLS = 40_000_000  # periods times regions times paths
_MOST_ROWS = 100_000_000  # of samples, which take 8 GB


@dataclass(frozen=True, eq=False)
class SamplePaths:
    """The joint distribution of one model's forecast and of the nowcast, from one origin. Make it with `sample_paths`.

    Attributes:
        target: what is forecast.
        prediction: the nowcast's periods, if there is one, and then the forecast's.
        record: of the origin. One without a copula gets the usual dependence.
    """

    target: Target
    prediction: Prediction
    record: OriginRecord

    @property
    def regions(self) -> list[str]:
        return list(self.prediction.series)

    @property
    def forecast(self) -> np.ndarray:
        """The (horizon, regions, levels) quantiles after the origin."""
        return self._quantiles[len(self.recent) :]

    @property
    def recent(self) -> np.ndarray:
        """The nowcast's (periods, regions, levels)."""
        return self._quantiles[: (self.prediction.horizons <= 0).sum()]

    @property
    def _quantiles(self) -> np.ndarray:
        return self.prediction.quantiles_at()

    def draw(self, count: int, wanted: Container[int] | None = None) -> Iterator[np.ndarray]:
        """(regions, count) for each of the prediction's horizons, or for those `wanted`."""
        target, record, regions = self.target, self.record, self.regions
        composition = record.composition
        if not composition:
            medians = pd.DataFrame(self.prediction.points[len(self.recent) :], columns=regions)
            composition = composition_of(medians, target.hierarchy, {}) if target.is_count else NO_SUMS
        sums = Sums(regions, target.hierarchy, composition)
        dependence = record.copula.dependence(regions) if record.copula else Dependence.prior(len(regions))
        is_whole = bool(record.last_values and record.last_values.counts) and target.is_count
        seed = zlib.crc32(str(self.prediction.origin).encode())
        ceiling = np.inf if target.is_count else np.maximum(target.ceiling, self._quantiles.max(axis=(0, 2)))
        horizons = self.prediction.horizons
        for values in draw_paths(self._quantiles, horizons, sums, dependence, count, seed, is_whole, wanted):
            yield np.minimum(values, np.reshape(ceiling, (-1, 1)))

    def around_origin(self, periods: int, count: int = _PATHS) -> tuple[np.ndarray, np.ndarray]:
        """(periods, regions, paths) up to the origin, and after it. There are fewer paths where regions are many.

        The first are what the models saw, and so hold no spike that those left out, with the nowcast's uncertainty.
        """
        count = int(
            np.clip(
                _MOST_CELLS // ((periods + len(self.prediction.horizons)) * len(self.regions)), _FEWEST_PATHS, count
            )
        )
        seen = pd.DataFrame(self.record.last_values.seen if self.record.last_values else {}, columns=self.regions)
        last = seen.to_numpy("float32")[-periods:] if len(seen) else np.full((periods, len(self.regions)), np.nan)
        values = np.empty((len(last) + len(self.forecast), len(self.regions), count), "float32")
        release_memory(values.size, collect=False)
        values[: len(last)] = last[..., None]
        is_open = np.r_[(self.recent[..., 0] != self.recent[..., -1]).any(axis=1), np.ones(len(self.forecast), bool)]
        wanted = self.prediction.horizons[is_open & (self.prediction.horizons > -len(last))].tolist()
        for horizon, own in zip(wanted, self.draw(count, wanted), strict=True):
            row = len(last) + horizon - 1
            values[row] = own if horizon > 0 else (values[row] + own - np.median(own, axis=1, keepdims=True)).clip(0)
        return values[: len(last)], values[len(last) :]


def sample_paths(target: Target, forecast: Prediction, nowcast: Prediction | None, record: OriginRecord) -> SamplePaths:
    """The paths of the series that the forecast has."""
    prediction = forecast.without_left_out()
    if nowcast:
        recent = nowcast.select(prediction.series)
        quantiles = np.concatenate([recent.quantiles, prediction.quantiles])
        dates = recent.dates.as_unit("s").append(prediction.dates.as_unit("s"))
        prediction = Prediction.of_quantiles(
            forecast.model, forecast.target, forecast.origin, dates, recent.series, quantiles
        )
    return SamplePaths(target, prediction, record)


def check_samples(samples: object, values: int = 0) -> None:
    """Refuse a number of paths that is none, or too large for forecasts of so many `values`."""
    if samples is None:
        return
    if not (isinstance(samples, Integral) and int(samples) >= 1):
        raise ProjectError(f"{option('samples')} is {samples!r}, but it should be a whole number from 1.")
    if values * int(samples) > _MOST_ROWS:
        narrower = f"{option('models')}, {option('from')} and {option('to')}"
        raise ProjectError(
            f"That would be {values * int(samples):,} rows of samples. Ask for fewer, or select with {narrower}."
        )


def to_table_with_paths(distributions: Iterable[SamplePaths], samples: int | None, nowcasts: bool) -> pa.Table:
    """As `to_table`, with so many `samples` of each forecast, and with the `nowcasts` as horizons 0, -1, ..."""
    tables = []
    for each in distributions:
        first = 0 if nowcasts else len(each.recent)
        whole, horizons = each.prediction, each.prediction.horizons[first:].tolist()
        shown = replace(
            whole, dates=whole.dates[first:], points=whole.points[first:], quantiles=each._quantiles[first:]
        )
        rows = [quantile_rows(shown)]
        if samples:
            rows.append(
                rows_of(shown, "sample", np.arange(1, samples + 1), np.array(list(each.draw(samples, horizons))))
            )
        tables += [with_strata(table, each.target.hierarchy) for table in rows]
    return pa.concat_tables(tables)
