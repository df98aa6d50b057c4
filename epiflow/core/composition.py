"""Which series add up to which totals, with the parts that are not forecast."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from epiflow.core.hierarchy import ALL, Hierarchy, series_name

_REST = "\N{HORIZONTAL ELLIPSIS}"  # stands for a region, or a level, that only a published total includes
_MOST_LACKING = 0.01  # a published total that is further below its parts is no sum of them
_DEVIATIONS, _MOST_NOISE = 4, 0.15  # unless that is within the noise of a count, and at most this share
_LEAST_REST = 1e-6  # less is rounding


class Composition(NamedTuple):
    """How series add up: each `summed` total is the sum of its parts, all times their `weights` (by default 1).

    `sizes` has the recent count of every part. Skipped series are parts, and so is the rest of a total.
    """

    sizes: dict[str, float]
    summed: list[str]
    weights: dict[str, float]


NO_SUMS = Composition({}, [], {})


def composition_of(recent: pd.DataFrame, hierarchy: Hierarchy, weights: Mapping[str, float]) -> Composition:
    """The composition of the `recent` periods' counts by series, whose totals are those that are published."""
    values = recent.to_numpy(float)
    whole = values[~np.isnan(values).any(axis=1)]
    sums = np.nansum(whole if len(whole) else recent.ffill().bfill().to_numpy(float), axis=0)
    sizes = dict(zip(recent.columns.tolist(), sums.clip(0).tolist(), strict=True))
    totals = hierarchy.totals(sizes)
    published = {name: sizes.pop(name) for name in totals if name in sizes}
    summed = []
    rests: dict[str, float] = {}
    for total, parts in hierarchy.totals(sizes).items():
        if total in published:
            within = [size for name, size in rests.items() if total in hierarchy.totals([name])]
            rest = published[total] - sum(sizes[part] for part in parts) - sum(within)
            noise = min(_DEVIATIONS * published[total] ** 0.5, _MOST_NOISE * published[total])
            if rest < -max(_MOST_LACKING * published[total], noise):
                continue
            if rest > _LEAST_REST * published[total]:
                rests[_rest_of(total, hierarchy)] = rest
        summed.append(total)
    return Composition(sizes | rests, summed, dict(weights)) if summed else NO_SUMS


def _rest_of(total: str, hierarchy: Hierarchy) -> str:
    """The name of the part that stands for what a published total has beyond its listed parts."""
    region, *levels = hierarchy.split(total)
    return series_name(_REST if region == hierarchy.total else region, *(_REST if x == ALL else x for x in levels))
