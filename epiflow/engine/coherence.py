"""What a snapshot's quantiles must agree with: its totals are sums, counts are whole, and shares have a ceiling."""

import numpy as np

from epiflow.core.composition import NO_SUMS, Composition, composition_of
from epiflow.core.levels import LEVELS, MEDIAN
from epiflow.core.panel import Panel
from epiflow.core.snapshot import Snapshot, is_sum
from epiflow.core.target import Target
from epiflow.models.uncertainty.quantile_average import small_counts_rounded
from epiflow.models.uncertainty.reconciliation import with_possible_totals
from epiflow.models.uncertainty.sums import Sums

_SHARE_WEEKS = 4  # these say what share of a total each part has
_FIRST_OUTBREAK = 20  # cases in one period
_ROUNDING = 1e-12


def composition_in(snapshot: Snapshot, target: Target) -> Composition:
    """Which reported series add up to which. Rates and ratios do not, nor need a published mean."""
    assert snapshot.reported
    recent = _recent(snapshot.reported)
    totals = target.hierarchy.totals(recent.series)
    if not recent.kind.makes_totals:
        return NO_SUMS
    if recent.kind.adds_up:
        series = list(dict.fromkeys([*recent.series, *totals])) if target.is_per_head else []
        [figures] = target.people_in(series, snapshot.dates[-1:])
        people = {name: figure for name, figure in zip(series, figures, strict=True) if figure > 0}
        return composition_of(recent.to_frame(), target.hierarchy, people)
    if target.is_per_head or totals.keys() & set(recent.series):
        return NO_SUMS
    return composition_of(recent.to_frame(), target.hierarchy, {name: len(parts) for name, parts in totals.items()})


def _recent(reported: Panel) -> Panel:
    """The last weeks of the reports. Where a published total is late, they are the last that it has."""
    names = reported.series.tolist()
    published = sorted(reported.hierarchy.totals(names).keys() & names)
    last = reported.select(published).last_known_date if published else None
    return (reported.until(last) if last else reported).tail(_SHARE_WEEKS * reported.calendar.per_week)


def sums_of(snapshot: Snapshot, target: Target) -> Sums | None:
    """How the snapshot's series add up, or None if none is a sum of others."""
    if not (snapshot.reported and snapshot.hierarchy.totals(snapshot.regions)):
        return None
    sums = Sums(snapshot.regions, snapshot.hierarchy, composition_in(snapshot, target))
    return sums if sums.layers else None


def reconciled(quantiles: np.ndarray, snapshot: Snapshot, target: Target) -> np.ndarray:
    """A forecast's (horizon, series, levels), with totals that agree with their parts."""
    sums = sums_of(snapshot, target)
    if sums and not np.isnan(quantiles).any():
        possible = with_possible_totals(quantiles, sums)
        is_same = np.isclose(possible, quantiles, _ROUNDING, 0).all(axis=2, keepdims=True)
        quantiles = np.where(is_same, quantiles, rounded_and_capped(possible, snapshot, target))
    return not_below_parts(quantiles, snapshot, target)


def not_below_parts(quantiles: np.ndarray, snapshot: Snapshot, target: Target) -> np.ndarray:
    """The (horizon, series, levels) quantiles, with no total's below those of a smaller part.

    This holds even for a published count that is no sum of its parts, as where they overlap.
    """
    columns = {name: column for column, name in enumerate(snapshot.regions)}
    totals = snapshot.hierarchy.totals(snapshot.regions) if target.kind.adds_up else {}
    if not totals:
        return quantiles
    quantiles = quantiles.copy()
    sizes = snapshot.values.sum(axis=0)
    for total, parts in totals.items():
        if total in columns:
            column, own = columns[total], np.array([columns[part] for part in parts], int)
            is_within = sizes[own] <= sizes[column]
            largest = np.fmax.reduce(quantiles[:, own[is_within]], axis=1, initial=0)
            quantiles[:, column] = np.maximum(quantiles[:, column], largest)
    return quantiles


def with_rare_first_cases(quantiles: np.ndarray, snapshot: Snapshot) -> np.ndarray:
    """Lower the (horizon, series, levels) quantiles of series that never had a case, by the rule of succession.

    After n periods without any, one comes in the next h with the chance h / (n + h). A median above 0 is left alone.
    Nothing then tells the size of an outbreak, so it is at most the largest value of any series, or else a small one.
    """
    is_empty = ~snapshot.values.any(axis=0)
    if not is_empty.any():
        return quantiles
    periods, steps = snapshot.observed.sum(axis=0), np.arange(1, len(quantiles) + 1)[:, None]
    stays_empty = is_empty & (quantiles[..., MEDIAN] < snapshot.unit / 2)
    chance_of_none = periods / (periods + steps) * stays_empty
    most = np.where(stays_empty, max(snapshot.values.max(), _FIRST_OUTBREAK * snapshot.unit), np.inf)
    return np.where(chance_of_none[..., None] > LEVELS, 0, np.minimum(quantiles, most[..., None]))


def rounded_and_capped(quantiles: np.ndarray, snapshot: Snapshot, target: Target) -> np.ndarray:
    """(..., series, levels), with small counts as whole numbers and nothing above its ceiling."""
    rounded = small_counts_rounded(quantiles) if is_whole(snapshot, target) else quantiles
    return np.minimum(rounded, ceilings_of(snapshot, target))


def is_whole(snapshot: Snapshot, target: Target) -> bool:
    """Whether the values are whole numbers of cases."""
    return snapshot.unit == 1 and target.is_count


def ceilings_of(snapshot: Snapshot, target: Target) -> np.ndarray:
    """(series, 1): the most that each can be. A sum of regions has no limit, nor a series reported above it."""
    ceilings = np.full((len(snapshot.regions), 1), float(target.ceiling))
    if np.isfinite(target.ceiling) and not target.derivation:
        ceilings[is_sum(snapshot) & target.kind.adds_up] = np.inf
        ceilings[snapshot.values.max(axis=0) > target.ceiling + 1e-9] = np.inf
    return ceilings
