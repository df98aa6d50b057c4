"""The network's inputs: a series' own past and its corrections, the past of all regions, and the date.

An example is one region of one world. docs/model-card.md lists the inputs.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epiflow.core.arrays import known_mean
from epiflow.core.calendar import DAYS_IN_YEAR, Calendar
from epiflow.models.pretrained.histories import REACH, Histories
from epiflow.models.pretrained.network import Weights, log_changes
from epiflow.models.pretrained.series import SeriesFeatures

_LARGEST_INPUT = 4
_YEAR_END_DAYS = np.arange(-42, 22, 7)  # from 1 January: each has an input that is 1 on it, and fades within days
_HALF_WEIGHT = 20  # the mean count at which a region weighs half in the mean of all
_LARGE_COUNT = 1e5  # to which that mean is scaled, so that adding 1 changes nothing
_MANY_REGIONS = 20  # about as many as the largest simulated worlds have: the network cannot tell more from so many
_MANY_RELEASES = 16  # likewise
_SCALE_POWER = 0.7  # a series that has been twice as volatile is expected to be 1.6 times as volatile
_USUAL_SCALE = 0.2


class Inputs(NamedTuple):
    """The network's inputs for some examples, and what turns its outputs into counts.

    Attributes:
        features: (examples, features).
        unchanged: (examples, horizon): log(1 + count) if nothing changed but the weekday.
        scale: (examples,): the unit of the network's outputs, 1 for a series of usual volatility.
    """

    features: np.ndarray
    unchanged: np.ndarray
    scale: np.ndarray


def network_inputs(histories: Histories, calendar: Calendar, columns: np.ndarray | slice = slice(None)) -> Inputs:
    """The inputs for the regions in `columns` of each world in turn.

    What regions have in common is read from those.
    """
    counts, is_part = histories.counts[..., columns], histories.is_part[:, columns]
    regions = counts.shape[2]
    own = SeriesFeatures(counts.reshape(len(counts), -1), calendar)
    parts = np.where(histories.is_part, histories.counts, np.nan)
    overall = SeriesFeatures(mean_across_regions(parts), calendar)
    dynamics = own.dynamics()

    reach = REACH[calendar.frequency]
    reporting = (~np.isnan(parts[-reach.lateness - 1 :])).sum(axis=2)
    by_region = np.vstack([dynamics, 2 * np.tanh(own.growth[-3:]), np.sign(own.growth[-1])]).reshape(-1, *is_part.shape)
    corrections = histories.corrections[..., columns]
    shared = [
        *overall.features(),
        overall.dynamics(),
        _mean_of_parts(by_region, is_part),
        _mean_of_parts(_corrections(corrections[:, -calendar.per_week :: 3]), is_part),
        np.log1p(np.minimum(reporting, _MANY_REGIONS)) - 2,
        reporting[-2:] / np.maximum(reporting.max(axis=0), 1),
        np.sqrt(np.minimum(histories.releases, _MANY_RELEASES)) / 2,
        _time_of_year(histories.day_of_year),
    ]
    separate = [
        *own.features(),
        dynamics,
        _corrections(corrections).reshape(-1, len(own.level)),
        *_beside_others(own, overall, regions, reach.lateness // calendar.per_week),
        own.level / 4 - 1,
        np.exp(-own.level),
        np.log(own.scale / _USUAL_SCALE),
    ]
    features = np.hstack([feature_table(separate), feature_table(shared).repeat(regions, axis=0)])
    unchanged = own.level + np.resize(own.weekdays, (reach.horizon, len(own.level)))
    return Inputs(features, unchanged.T, (own.scale / _USUAL_SCALE) ** _SCALE_POWER)


def run_network(
    committee: Sequence[Weights], histories: Histories, calendar: Calendar, columns: np.ndarray | slice = slice(None)
) -> tuple[Inputs, np.ndarray]:
    """The inputs, and the (examples, horizon, knots) log changes: the mean of several networks' that read them."""
    inputs = network_inputs(histories, calendar, columns)
    changes = [log_changes(weights, inputs.features, inputs.scale, calendar.per_week) for weights in committee]
    return inputs, np.mean(changes, axis=0)


def mean_across_regions(counts: np.ndarray) -> np.ndarray:
    """(periods, worlds, regions) -> (periods, worlds): the regions' mean, each relative to its own size.

    A region that starts, pauses or is late leaves no step: each period is compared with the one before it, in the
    regions that have both.
    """
    known = ~np.isnan(counts)
    shares = np.where(known, counts + 1, 0)
    shares /= shares.sum(axis=0) / np.maximum(known.sum(axis=0, dtype="float32"), 1) + _HALF_WEIGHT
    is_known = known.astype("float32")
    now = np.einsum("twr,twr->tw", shares[1:], is_known[:-1]) + 1e-9
    before = np.einsum("twr,twr->tw", shares[:-1], is_known[1:]) + 1e-9
    logs = np.insert(np.log(now / before).cumsum(axis=0), 0, 0, axis=0)
    return np.where(np.einsum("twr->tw", is_known) > 0, _LARGE_COUNT * np.exp((logs - logs[-1]).clip(-10, 10)), np.nan)


def _beside_others(own: SeriesFeatures, overall: SeriesFeatures, regions: int, lateness: int) -> list[np.ndarray]:
    """Whether a region moves with the others, after or before them; and their change since its last report."""
    others = overall.growth.repeat(regions, axis=1)
    pairs = [(own.growth, others), (own.growth[1:], others[:-1]), (own.growth[:-1], others[1:])]
    together, after, before = (own.correlation(*pair) for pair in pairs)
    is_unreported = np.logical_and.accumulate(np.isnan(own.weeks[: -lateness - 2 : -1]))
    since = (others[: -lateness - 2 : -1] * is_unreported).sum(axis=0)
    return [2 * together, 5 * (after - before), 2 * since, np.tanh(since / own.scale)]


def _corrections(corrections: np.ndarray) -> np.ndarray:
    """Features of the corrections for late reports: (3, periods, ...) -> (features, ...).

    Small corrections are the commonest, and must be told from none.
    """
    log_share, error, drift = corrections
    return np.concatenate([2 * np.tanh(2 * log_share), 3 * np.sqrt(error), 2 * np.tanh(4 * drift)])


def _mean_of_parts(values: np.ndarray, is_part: np.ndarray) -> np.ndarray:
    """The mean over the regions that are no totals, if any: (features, worlds, regions) -> (features, worlds)."""
    counts = is_part | ~is_part.any(axis=1, keepdims=True)
    return known_mean(np.where(counts, values, np.nan).transpose(2, 0, 1))


def _time_of_year(day: np.ndarray) -> np.ndarray:
    """(features, worlds): two yearly harmonics, and the nearness to each week around the year's end."""
    angles = 2 * np.pi * day / DAYS_IN_YEAR * np.arange(1, 3)[:, None]
    from_new_year = (day + 182) % 365 - 182
    holidays = np.exp(-(((from_new_year - _YEAR_END_DAYS[:, None]) / 5) ** 2))
    return np.vstack([np.sin(angles), np.cos(angles), holidays])


def feature_table(features: list[np.ndarray]) -> np.ndarray:
    """Stack (features, examples) arrays as one (examples, features) table, bounded, and with 0 for NaN."""
    table = np.vstack(features, dtype="float32").clip(-_LARGEST_INPUT, _LARGEST_INPUT)
    return np.where(np.isnan(table), 0, table).T
