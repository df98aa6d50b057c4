"""A forecast and its nowcast as joint sample paths, which are drawn anew, and the same, each time."""

import zlib
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral

import numpy as np
import pandas as pd
import pyarrow as pa

from epiflow.core.composition import NO_SUMS, Composition, composition_of
from epiflow.core.dtypes import TEXT
from epiflow.core.panel import Panel
from epiflow.core.prediction import Prediction
from epiflow.core.target import Target
from epiflow.engine.records import OriginRecord
from epiflow.engine.tables import quantile_rows, rows_of, with_strata
from epiflow.errors import ProjectError, option
from epiflow.models.uncertainty.dependence import Dependence
from epiflow.models.uncertainty.paths import draw_paths
from epiflow.models.uncertainty.shared_shocks import SharedShocks
from epiflow.models.uncertainty.sums import Sums
from epiflow.models.uncertainty.unconfirmed_values import both_readings
from epiflow.runtime.memory import release_memory
from epiflow.treatments.context import rejected_cells

_PATHS, _FEWEST_PATHS = 2000, 200  # behind a chance
_MOST_VALUES = 30_000_000  # periods times series times paths
_MOST_ROWS = 100_000_000  # of samples, which take 8 GB


@dataclass(frozen=True, eq=False)
class SamplePaths:
    """The joint distribution of one model's forecast and of the nowcast, from one origin. Make it with `sample_paths`.

    Attributes:
        target: what is forecast.
        prediction: the nowcast's periods, if there is one, and then the forecast's.
        record: of the origin. One without a copula gets the usual dependence.
        shocks: those that the paths share with other targets', if they are to be added up.
    """

    target: Target
    prediction: Prediction
    record: OriginRecord
    shocks: SharedShocks | None = None

    @property
    def regions(self) -> list[str]:
        return list(self.prediction.series)

    @property
    def forecast(self) -> np.ndarray:
        """The (horizon, regions, levels) quantiles after the origin."""
        return self._quantiles[len(self.recent) :]

    @property
    def recent(self) -> np.ndarray:
        """The nowcast's (periods, regions, levels) quantiles."""
        return self._quantiles[: (self.prediction.horizons <= 0).sum()]

    @property
    def unpublished(self) -> int:
        """How many of the last periods had ended by the origin, with no value published for most series."""
        if not self.record.last_values:
            return 0
        is_lacking = np.isnan(by_period(self.record.last_values.reported, self.regions)).mean(axis=1) > 0.5
        return min(int(np.logical_and.accumulate(is_lacking[::-1]).sum()), len(self.recent))

    def with_recent(self, periods: int) -> Prediction:
        """The forecast, after so many of the nowcast's last periods."""
        shown, whole = slice(len(self.recent) - periods, None), self.prediction
        return replace(whole, dates=whole.dates[shown], points=whole.points[shown], quantiles=self._quantiles[shown])

    @property
    def is_whole(self) -> bool:
        """Whether the paths are whole numbers of cases."""
        return bool(self.record.last_values and self.record.last_values.counts) and self.target.is_count

    @property
    def usual_count(self) -> int:
        """How many paths stand behind the outlook. There are fewer where series are very many."""
        return int(np.clip(_MOST_VALUES // self.prediction.points.size, _FEWEST_PATHS, _PATHS))

    @property
    def _quantiles(self) -> np.ndarray:
        return self.prediction.quantiles_at()

    def draw(self, count: int, wanted: Container[int] | None = None) -> Iterator[np.ndarray]:
        """Draw (regions, count) values for each of the prediction's horizons in turn, or for those `wanted`."""
        target, copula, regions = self.target, self.record.copula, self.regions
        sums = Sums(regions, target.hierarchy, self.record.composition or self._forecast_composition())
        dependence = copula.dependence(regions) if copula else Dependence.prior(len(regions))
        seed = zlib.crc32(f"{self.prediction.origin}{target.name if self.shocks else ''}".encode())
        mixer = self.shocks.mixer([regions[column] for column in sums.sources]) if self.shocks else None
        ceiling = np.inf if target.kind.adds_up else np.maximum(target.ceiling, self._quantiles.max(axis=(0, 2)))
        horizons = self.prediction.horizons
        if_real, expected = both_readings(self.record.if_real, regions)
        by_horizon = draw_paths(
            self._quantiles,
            horizons,
            sums,
            dependence,
            count,
            seed,
            whole=self.is_whole,
            wanted=wanted,
            unconfirmed=np.sign(if_real - expected),
            mixer=mixer,
        )
        for values in by_horizon:
            yield np.minimum(values, np.reshape(ceiling, (-1, 1)))

    def between(self, horizons: range, count: int) -> np.ndarray:
        """(horizons, regions, count): the paths of `draw`, which go back beyond the nowcast as far as the record does.

        A period in which no series is uncertain is not drawn.
        """
        values = np.empty((len(horizons), len(self.regions), count), "float32")
        release_memory(values.size, collect=False)
        values[:] = self.central_values().reindex(horizons).to_numpy()[..., None]
        is_uncertain = (self._quantiles[..., 0] != self._quantiles[..., -1]).any(axis=1)
        wanted = [horizon for horizon in self.prediction.horizons[is_uncertain].tolist() if horizon in horizons]
        for horizon, drawn in zip(wanted, self.draw(count, wanted), strict=True):
            values[horizons.index(horizon)] = drawn
        return values

    def central_values(self) -> pd.DataFrame:
        """Horizons by regions: the medians, and before those the reported values, with the models' own in the gaps.

        Without a nowcast, only the values that the models saw allow for late reports.
        """
        medians = pd.DataFrame(self.prediction.points, self.prediction.horizons, self.regions)
        last_values = self.record.last_values
        if not last_values:
            return medians
        past = by_period(last_values.seen, self.regions)
        if len(self.recent):
            reported = by_period(last_values.reported, self.regions)
            past = np.where((reported >= 0) & ~self.rejected(reported), reported, past)
        earlier = pd.DataFrame(past, range(1 - len(past), 1), self.regions)
        return pd.concat([earlier[earlier.index < medians.index[0]], medians])

    def rejected(self, past: np.ndarray) -> np.ndarray:
        """(periods, regions) of those that had ended: the values that the user has rejected, and their totals."""
        target, origin = self.target, self.prediction.origin
        if not target.reject:
            return np.zeros(past.shape, bool)
        dates = target.calendar.ending(target.calendar.last_ended(origin), len(past))
        series = pd.Index(self.regions, dtype=TEXT)
        panel = Panel(dates, series, past, target.kind, target.calendar, target.hierarchy, origin)
        cells = rejected_cells(panel, target)
        is_total = series.isin(list(target.hierarchy.totals(self.regions)))
        return cells | (cells.any(axis=1, keepdims=True) & is_total)

    def _forecast_composition(self) -> Composition:
        """How the forecast's medians add up, for a record that does not say how the series do."""
        medians = pd.DataFrame(self.prediction.points[len(self.recent) :], columns=self.regions)
        return composition_of(medians, self.target.hierarchy, {}) if self.target.kind.adds_up else NO_SUMS


def by_period(recorded: Mapping[str, list[float]], series: Sequence[str]) -> np.ndarray:
    """(periods, series) of a record's lists, with NaN for a series that it lacks. With no list, one period of NaN."""
    unknown = [np.nan] * max(map(len, recorded.values()), default=1)
    return np.array([recorded.get(name, unknown) for name in series], float).T


def sample_paths(target: Target, forecast: Prediction, nowcast: Prediction | None, record: OriginRecord) -> SamplePaths:
    """Join a forecast to its origin's nowcast, in the series that the forecast has."""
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


def to_table_with_paths(
    distributions: Iterable[SamplePaths], samples: int | None, nowcasts: bool, unpublished: bool = False
) -> pa.Table:
    """An export's rows of quantiles, as from `to_table`, with so many `samples` of each forecast.

    The `nowcasts`, or only those of `unpublished` periods, are horizons 0, -1, ...
    """
    tables = []
    for each in distributions:
        awaited = each.unpublished if unpublished else 0
        shown = each.with_recent(len(each.recent) if nowcasts else awaited)
        tables.append(with_strata(quantile_rows(shown), each.target.hierarchy))
        if samples:
            values = np.array(list(each.draw(samples, shown.horizons.tolist())))
            rows = rows_of(shown, "sample", np.arange(1, samples + 1), values)
            tables.append(with_strata(rows, each.target.hierarchy))
    return pa.concat_tables(tables)
