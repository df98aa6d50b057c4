"""A target that is combined from others: their sum, or the beds that their admissions take.

Its quantiles are those of its parts' joint sample paths. At each origin, a series is made of the parts that have it.
"""

import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from epiflow.core.arrays import known_mean
from epiflow.core.calendar import RECORDED_PERIODS
from epiflow.core.finding import Finding, Severity
from epiflow.core.levels import LEVELS
from epiflow.core.prediction import NOWCAST, Prediction
from epiflow.core.stays import beds_in_use
from epiflow.core.target import Target
from epiflow.engine.paths import SamplePaths, by_period, sample_paths
from epiflow.engine.records import Copula, LastValues, OriginRecord, nowcast_key
from epiflow.models.registry import BASELINE
from epiflow.models.uncertainty.dependence import learn_dependence
from epiflow.models.uncertainty.quantile_average import small_counts_rounded
from epiflow.models.uncertainty.shared_shocks import SharedShocks, learn_correlations
from epiflow.models.uncertainty.unconfirmed_values import both_readings

MODELS = ("ensemble", BASELINE)  # that a combined target has
_PATHS_TO_LEARN = 500  # from which the dependence between horizons and series is learnt
_NEAR = 1e-4  # as a share: more than single precision loses
_OFFSET = 0.05  # of a series' median, which is added before the log


class OriginForecast(NamedTuple):
    """What a target has from one origin: the `forecasts` by model, the `nowcast` and the `record`."""

    forecasts: Mapping[str, Prediction]
    nowcast: Prediction
    record: OriginRecord

    @property
    def last_values(self) -> LastValues:
        assert self.record.last_values
        return self.record.last_values


# What a command has forecast so far, for combined targets to take as parts: by target, horizon and origin.
PartForecasts = dict[tuple[str, int, date], OriginForecast]


def combine_parts(target: Target, parts: Mapping[str, OriginForecast]) -> OriginForecast:
    """A combined target's forecast from one origin, from those of its `parts` that had begun, by name."""
    origin = next(iter(parts.values())).record.origin
    series = sorted({name for part in parts.values() for name in part.last_values.seen})
    shocks = _shared_shocks(target, list(parts.values()), series, origin)
    depth = max(len(part.nowcast.dates) for part in parts.values())
    last_date = target.calendar.shift(target.calendar.last_ended(origin), target.horizon)
    dates = target.calendar.ending(last_date, depth + target.horizon)
    last_values = _last_values(target, list(parts.values()), series)

    forecasts, values = {}, {}
    for model in MODELS:
        paths = [
            replace(sample_paths(each, own.forecasts[model], own.nowcast, own.record), shocks=shocks)
            for each in target.parts
            if (own := parts.get(each.name))
        ]
        values[model] = _combined_paths(target, paths, series, range(1 - depth, 1 + target.horizon))
        quantiles = _quantiles(target, values[model], paths, series, last_values.counts)
        forecasts[model] = Prediction.of_quantiles(model, target.name, origin, dates[depth:], series, quantiles[depth:])
        if model == "ensemble":
            nowcast = Prediction.of_quantiles(NOWCAST, target.name, origin, dates[:depth], series, quantiles[:depth])

    warnings = [each for name, part in parts.items() for each in of_part(name, part.record.findings or ())]
    record = OriginRecord(
        origin=origin,
        definition=dict(target.definition),
        assumed=sorted({name for part in parts.values() for name in part.record.assumed or ()}),
        last_values=last_values,
        if_real={} if target.stay else _unconfirmed(list(parts.values())),
        findings=[*_lacking_parts(target, parts, series), *warnings],
        weights=pd.DataFrame([part.record.weights for part in parts.values()]).fillna(0).mean().round(4).to_dict(),
        copula=_copula(values["ensemble"][depth:], series),
        nowcast=nowcast_key(nowcast),
    )
    return OriginForecast(forecasts, nowcast, record.worded())


def _shared_shocks(
    target: Target, parts: Sequence[OriginForecast], series: Sequence[str], origin: date
) -> SharedShocks | None:
    """The shocks that tie the parts' paths together, learnt from their last values. A single part has none."""
    if len(parts) == 1:
        return None
    totals = target.hierarchy.totals(series)
    regions = [name for name in series if name not in totals] or series
    seen = _stacked(by_period(part.last_values.seen, regions) for part in parts)
    common, local = learn_correlations(seen, target.calendar.per_week)
    return SharedShocks(zlib.crc32(f"shared {origin}".encode()), series, common, local)


def _stacked(tables: Iterable[np.ndarray]) -> np.ndarray:
    """(parts, periods, series) of tables that end together, with NaN before a short one."""
    tables = list(tables)
    longest = max(map(len, tables))
    return np.stack([np.pad(each, ((longest - len(each), 0), (0, 0)), constant_values=np.nan) for each in tables])


def _combined_paths(target: Target, parts: Sequence[SamplePaths], series: Sequence[str], horizons: range) -> np.ndarray:
    """The target's (horizons, series, paths), from its parts'. Before a part began, it has its first value."""
    count = min(part.usual_count for part in parts)
    earlier = range(1 - RECORDED_PERIODS[target.calendar.frequency], horizons.start)
    sums = np.zeros((len(horizons), len(series), count), "float32")
    past = np.zeros((len(earlier), len(series)))
    for part in parts:
        columns = pd.Index(series).get_indexer(part.regions)
        values = part.between(horizons, count)
        central = part.central_values().reindex(range(earlier.start, horizons.stop)).bfill()
        values = np.where(np.isnan(values), central.loc[horizons].to_numpy("float32")[..., None], values)
        if target.stay:
            seen = _seen_in(part, range(earlier.start, 1))
            past[:, columns] += seen[: len(earlier)]
            values = _as_treated(part, values, seen[len(earlier) :])
        sums[:, columns] += values
    if not target.stay:
        return sums
    remaining = beds_of(target, np.vstack([past, np.zeros(sums.shape[:2])]))[len(past) :]
    return beds_in_use(sums, target.stay.beds_per_admission(target.calendar)) + remaining[..., None].astype("float32")


def _seen_in(part: SamplePaths, horizons: range) -> np.ndarray:
    """A part's (horizons, series) values in periods that had ended, as the models saw them."""
    assert part.record.last_values
    seen = by_period(part.record.last_values.seen, part.regions)[-len(horizons) :]
    return np.pad(seen, ((len(horizons) - len(seen), 0), (0, 0)), mode="edge")


def _as_treated(part: SamplePaths, values: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """The (horizons, series, paths) `values`, of which the first are nowcasts of what will be reported.

    A typing error or a backlog fills no beds. So where the models have `seen` a value that no path comes near, that
    takes its place: unless it is yet to be confirmed, and the path goes on as if it were real.
    """
    recent, following = values[: len(seen)], values[len(seen)]
    is_treated = (seen < recent.min(axis=2) * (1 - _NEAR)) | (seen > recent.max(axis=2) * (1 + _NEAR))
    if_real, expected = both_readings(part.record.if_real, part.regions)[..., None]
    is_real = abs(np.sqrt(following) - np.sqrt(if_real)) < abs(np.sqrt(following) - np.sqrt(expected))
    recent = np.where(is_treated[..., None] & ~is_real, seen[..., None].astype("float32"), recent)
    return np.concatenate([recent, values[len(seen) :]])


def _unconfirmed(parts: Sequence[OriginForecast]) -> dict[str, tuple[float, float]]:
    """By series, the parts' sum if their unconfirmed values are real, and if they are not."""
    sums = {}
    for name in {name for part in parts for name in part.record.if_real}:
        if_real = expected = 0.0
        for part in parts:
            last = part.last_values.seen.get(name, [0])[-1]
            own_if_real, own_expected = part.record.if_real.get(name, (last, last))
            if_real += own_if_real
            expected += own_expected
        sums[name] = if_real, expected
    return dict(sorted(sums.items()))


def sum_of_parts(parts: Sequence[pd.DataFrame], series: Sequence[str], repeat_first: bool = False) -> np.ndarray:
    """The (periods, series) sum of tables of periods by series that end together. Each adds to the series that it has.

    Before a table begins the sum is NaN, or with `repeat_first` has that table's first values.
    """
    periods = max(map(len, parts))
    sums = np.zeros((periods, len(series)))
    for part in parts:
        values = part.to_numpy(float)
        before = np.tile(values[0] if repeat_first else np.full(values.shape[1], np.nan), (periods - len(values), 1))
        sums[:, pd.Index(series).get_indexer(part.columns)] += np.vstack([before, values])
    return sums


def beds_of(target: Target, admissions: np.ndarray) -> np.ndarray:
    """The beds that (periods, series) admissions take. Those before the first week are taken to be as in that."""
    assert target.stay
    shares = target.stay.beds_per_admission(target.calendar)
    before = np.tile(known_mean(admissions[: target.calendar.per_week]), (len(shares), 1))
    return beds_in_use(np.vstack([before, admissions]), shares)[len(shares) :]


def _quantiles(
    target: Target, values: np.ndarray, parts: Sequence[SamplePaths], series: Sequence[str], are_counts: bool
) -> np.ndarray:
    """(horizons, series, levels) of the paths' `values`. A sum's are never below a part's, as chance could put them."""
    quantiles = np.quantile(np.sort(values), LEVELS, axis=2).transpose(1, 2, 0).astype(float)
    for part in () if target.stay else parts:
        own = part.prediction.select(series).quantiles_at()
        quantiles[-len(own) :] = np.fmax(quantiles[-len(own) :], own)
    return small_counts_rounded(quantiles) if are_counts and target.is_count else quantiles


def _copula(values: np.ndarray, series: Sequence[str]) -> Copula:
    """Fit a copula to the (horizon, series, paths) `values`, so that the target's own paths move as these do."""
    values = values[..., :_PATHS_TO_LEARN].astype(float)
    medians = np.median(values, axis=2, keepdims=True)
    offsets = _OFFSET * np.where(medians > 0, medians, 1)
    errors = np.log((values + offsets) / (medians + offsets))
    errors -= errors.mean(axis=2, keepdims=True)
    return Copula.of(learn_dependence(errors.transpose(2, 0, 1)), series)


def _last_values(target: Target, parts: Sequence[OriginForecast], series: Sequence[str]) -> LastValues:
    """The last periods of a combined target, for its record, from those in its parts' records."""
    own = [part.last_values for part in parts]
    tables = [
        sum_of_parts([pd.DataFrame(each.seen) for each in own], series, repeat_first=True),
        sum_of_parts([pd.DataFrame(each.reported) for each in own], series),
    ]
    if target.stay:  # the first periods' beds rest on admissions that are not recorded
        recorded = RECORDED_PERIODS[target.calendar.frequency]
        kept = max(recorded + 1 - len(target.stay.beds_per_admission(target.calendar)), recorded // 2)
        tables = [beds_of(target, each)[-kept:] for each in tables]
    seen_lists, reported_lists = (dict(zip(series, each.T.tolist(), strict=True)) for each in tables)
    return LastValues(
        seen=seen_lists,
        reported=reported_lists,
        total=target.hierarchy.total,
        counts=all(each.counts for each in own) and not target.stay,
        days_summed=own[0].days_summed,
        periods_late=max(each.periods_late for each in own),
    )


def _lacking_parts(target: Target, parts: Mapping[str, OriginForecast], series: Sequence[str]) -> list[Finding]:
    """A finding for each part that some of the `series` go without."""
    findings = []
    for name in (each.name for each in target.parts):
        lacking = tuple(each for each in series if name not in parts or each not in parts[name].last_values.seen)
        if lacking:
            findings.append(Finding("part-lacking", count=len(lacking), series=lacking, details={"signal": name}))
    return findings


def of_part(name: str, findings: Iterable[Finding]) -> list[Finding]:
    """A part's findings as a combined target tells of them: with its name, and without the routine ones."""
    warnings = (finding for finding in findings if finding.severity is not Severity.ROUTINE)
    return [replace(finding, details={"part": name, **finding.details}) for finding in warnings]
