"""The truth: the target as it is known now, without the values that are still incomplete."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from epiflow.core.archive import Archive
from epiflow.core.coverage import coverage
from epiflow.core.dtypes import TEXT
from epiflow.core.kind import Kind
from epiflow.core.panel import Panel
from epiflow.core.snapshot import Completeness
from epiflow.core.stays import beds_in_use
from epiflow.core.target import Target
from epiflow.engine.derived import in_target_units, periods_of, require_denominator, trailing_ratio, with_denominator
from epiflow.engine.earlier_releases import EarlierReleases, Releases
from epiflow.engine.published_totals import on_coverage
from epiflow.engine.snapshots import series_at
from epiflow.evaluation.truth import Truth
from epiflow.treatments.context import Context
from epiflow.treatments.dips import drop_collapses
from epiflow.treatments.habits import as_meant
from epiflow.treatments.late_reports import completeness_by_cell
from epiflow.treatments.periods import events_of, to_periods

_COMPLETE_TO_SCORE = 0.9  # the share of a value that must be reported, for it to be a truth


def truth_of(archives: Mapping[str, Archive], target: Target) -> Truth:
    """The target as it is known now, without its incomplete and rejected values."""
    if target.parts:
        return _CombinedTruth(archives, target).truth
    require_denominator(archives, target)
    source = archives[target.source]
    latest = source.releases[-1]
    published = _latest(archives, target)
    events, findings = events_of(published[source.name], target)
    periods = to_periods(events, target)
    if periods.is_empty:
        return Truth(**vars(periods))
    earlier = EarlierReleases(archives, target, [latest]).in_periods[latest]
    totals = _Totals(_complete(events, periods, published, target, earlier), periods, target)
    truth = totals.by_date
    if any(finding.kind == "succession" for finding in findings):  # earlier forecasts were for the old names
        as_named = truth_of(archives, replace(target, treatments_off=[*target.treatments_off, "successions"]))
        old_names = as_named.to_frame().drop(columns=truth.series, errors="ignore")
        truth = truth.with_frame(truth.to_frame().combine_first(old_names))
    return Truth(**vars(truth), on_coverage=totals.of_forecast if target.hierarchy.totals(periods.series) else None)


def as_published(archives: Mapping[str, Archive], target: Target) -> Panel:
    """The target's periods with nothing left out, and with totals of the series that have a value."""
    periods = periods_of(_latest(archives, target), target)
    return in_target_units(periods, target, ~np.isnan(periods.values))


def _latest(archives: Mapping[str, Archive], target: Target) -> dict[str, Panel]:
    """The target's signals by name, as they are known now."""
    source = archives[target.source]
    last_date = source.dates[-1].date() if len(source.dates) else source.releases[-1]
    return {
        name: as_meant(replace(archives[name].as_of(), known_on=last_date), archives[name].habits)
        for name in target.sources
    }


def _complete(
    events: Panel, periods: Panel, published: Mapping[str, Panel], target: Target, earlier: Releases
) -> list[Panel]:
    """The source's periods, and a ratio's denominator, but for those that are incomplete or rejected."""
    if target.kind is Kind.RATIO:
        top, bottom = with_denominator(periods, published, target)
        ratios = trailing_ratio(top, bottom, target, counted=~np.isnan(top.values))
        is_incomplete = _is_incomplete(ratios, earlier.completeness(ratios, target))
        cells = ratios.with_values(is_incomplete).at(top.dates, top.series) == 1
        return [top.without(cells), bottom.without(cells)]
    completeness = earlier.completeness(periods, target)
    complete = periods.without(_is_incomplete(periods, completeness) | Context(target, periods).rejected)
    if not target.treats("collapses"):
        return [complete]
    if events.calendar.days < periods.calendar.days and events.days_summed == 1 and not completeness:
        days, _ = drop_collapses(events, Context(target, events))
        complete = complete.without(np.isnan(to_periods(days, target).at(periods.dates, periods.series)))
    without_collapses, _ = drop_collapses(periods, Context(target, periods))
    return [complete.without(np.isnan(without_collapses.values))]


def _is_incomplete(periods: Panel, completeness: Completeness | None) -> np.ndarray:
    if completeness is None:
        return np.zeros(periods.values.shape, bool)
    share, *_ = completeness_by_cell(periods, completeness)
    return share < _COMPLETE_TO_SCORE


class _Totals:
    """The complete `signals` in the target's units, with totals over any coverage.

    Attributes:
        by_date: with the totals of the series that were being reported on each date.
    """

    def __init__(self, signals: Sequence[Panel], reported: Panel, target: Target) -> None:
        self._signals = signals
        self._target = target
        self._reported = reported
        is_reported = ~np.isnan(signals[-1].values if target.kind is Kind.RATIO else reported.values)
        self._counted = coverage(is_reported, target.calendar)
        self._totals = target.hierarchy.totals(reported.series)
        self._is_skipped = np.array([target.skips(name) for name in reported.series], bool)
        self._by_coverage: dict[bytes, Panel] = {}
        self.by_date = self._over(self._counted)

    def of_forecast(self, series: Collection[str], origin: date) -> Panel:
        """The truth with the totals that a forecast was for.

        They cover its own series, and the skipped ones that were being reported at its origin.
        """
        names = self._reported.series
        if not set(series) <= {*names, *self._totals}:  # its regions go on under other names
            return self.by_date
        row = max(len(self._reported.until(origin).dates) - 1, 0)
        covered = names.isin(list(series)) | (self._is_skipped & self._counted[row]) | names.isin(list(self._totals))
        if (self._counted == covered).all():
            return self.by_date
        if covered.tobytes() not in self._by_coverage:
            self._by_coverage = {covered.tobytes(): self._over(covered)}  # origins come in order
        return self._by_coverage[covered.tobytes()]

    def _over(self, counted: np.ndarray) -> Panel:
        signals = [on_coverage(each, counted) for each in self._signals]
        if self._target.kind is Kind.RATIO:
            return trailing_ratio(signals[0], signals[1], self._target, counted)
        return in_target_units(signals[0], self._target, counted)


class _CombinedTruth:
    """The sum of the parts' truths, or the beds that it takes. A forecast is for the parts that it had."""

    def __init__(self, archives: Mapping[str, Archive], target: Target) -> None:
        self._archives = archives
        self._target = target
        self._parts = [(part, truth_of(archives, part)) for part in target.parts]
        tables = [truth.to_frame() for _, truth in self._parts if not truth.is_empty]
        dates = target.calendar.between(min(each.index[0] for each in tables), max(each.index[-1] for each in tables))
        self._dates = dates.as_unit("s")
        self._series = pd.Index(sorted({name for each in tables for name in each}), dtype=TEXT)
        values = np.stack([truth.at(self._dates, self._series) for _, truth in self._parts])
        is_counted = np.stack([coverage(~np.isnan(own), target.calendar) for own in values])
        self.truth = Truth(**vars(self._combined(values, is_counted)), on_coverage=self._of_forecast)

    def _of_forecast(self, series: Collection[str], origin: date) -> Panel:
        values, is_counted = [], []
        for part, truth in self._parts:
            own = series_at(self._archives, part, origin)
            values.append(truth.for_forecast(own, origin).at(self._dates, self._series))
            is_counted.append(self._series.isin(list(own))[None])
        return self._combined(np.stack(values), np.stack(is_counted))

    def _combined(self, values: np.ndarray, is_counted: np.ndarray) -> Panel:
        """The target from its (parts, dates, series) `values`. It is NaN where a counted one is."""
        sums = np.where(is_counted, values, 0).sum(axis=0)
        sums = np.where(is_counted.any(axis=0), sums, np.nan)
        if self._target.stay:
            shares = self._target.stay.beds_per_admission(self._target.calendar)
            sums = beds_in_use(sums, shares)
            sums[: len(shares) - 1] = np.nan
        target, known_on = self._target, max(truth.known_on for _, truth in self._parts)
        return Panel(self._dates, self._series, sums, target.kind, target.calendar, target.hierarchy, known_on)
