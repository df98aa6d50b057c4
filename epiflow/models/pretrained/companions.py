"""What another signal, a companion, implies for the target.

The network forecasts the companion as it would any series. Its course, past and forecast, is then moved by each lead
that it may have, and compared with the target's past. A second, smaller network reads how well each lead fitted, and
decides how far the target's quantiles follow. The same weights serve every companion.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from epiflow.core.arrays import known_mean
from epiflow.core.calendar import DAYS_IN_YEAR, Calendar
from epiflow.models.features.covariates import without_negatives
from epiflow.models.pretrained.histories import REACH, Histories, periods_read, windows_of
from epiflow.models.pretrained.inputs import Inputs, feature_table
from epiflow.models.pretrained.leads import LEADS, Relation, relate
from epiflow.models.pretrained.network import MIDDLE, Weights, perceptron, root_of_lead

Network = Callable[[Histories], tuple[Inputs, np.ndarray]]  # with the (examples, horizon, knots) log changes

_STEPS = {  # the periods ahead of which the second network reads the forecasts
    "daily": np.array([1, 3, 5, 7, 10, 14, 21, 28]),
    "weekly": np.array([1, 2, 3, 4, 5, 7, 11, 18]),
    "monthly": np.array([1, 2, 3, 4, 6, 9]),
}
_RECENT_WEEKS = 6  # or months, in which the two are compared one by one; a companion that ended before is not read
_ERROR_WEEKS = 4  # whose mean disagreement with the target's last value is taken for that value's error
_USUAL_CHANGE, _LARGEST_SHIFT = 0.25, 3  # of a log
_LARGEST_SCORE = 8
_TYPICAL_COUNT = 300  # a companion has no unit, and is given this mean
_LEAST_SPREAD = 0.4  # of its log: a signal that varies less, as a temperature does, is stretched to that
TERMS = 4  # of a companion's shift
OUTPUTS = TERMS + 2  # for each period ahead: those terms' coefficients, and the log stretch of either tail


class Implied(NamedTuple):
    """What one companion implies for some examples.

    Attributes:
        features: (examples, features).
        terms: (examples, horizon, terms): shifts of the target's log median, of which the network takes a mix.
        is_known: (examples,): False where it has no recent value.
    """

    features: np.ndarray
    terms: np.ndarray
    is_known: np.ndarray


def periods_ahead(calendar: Calendar) -> int:
    """How far past the target's last period a companion's course is read."""
    return REACH[calendar.frequency].horizon + calendar.per_week // 2 - LEADS[calendar.frequency].min()


class _Course(NamedTuple):
    """A companion's past, continued by its forecast.

    Attributes:
        logs: (periods, worlds, regions), of the week that ends with each period.
        reach: (examples,): by how many periods its last value follows the target's last period.
        width: (examples,): that of its forecast for the period after that value.
    """

    logs: np.ndarray
    reach: np.ndarray
    width: np.ndarray


def implied_by(
    companion: np.ndarray, target: Histories, alone: tuple[Inputs, np.ndarray], network: Network, calendar: Calendar
) -> Implied:
    """What a companion implies for the `target`.

    `companion` is (periods, worlds, regions): the target's periods and `periods_ahead` more, NaN where unknown.

    `alone` is what the `network` made of the target.
    """
    inputs, changes = alone
    week, horizon, near = calendar.per_week, changes.shape[1], _STEPS[calendar.frequency] - 1
    own = np.log1p(_trailing_weeks(target.counts, week))
    course = _course(as_counts(companion, len(own) - 1), target, network, calendar)
    relation = relate(own, course.logs, target.is_part, calendar)
    gaps = np.isnan(own)[::-1].argmin(axis=0).clip(max=REACH[calendar.frequency].lateness)
    own_past, pasts, futures = _changes_since_report(own, gaps, course.logs, relation, calendar)

    median = changes[..., MIDDLE].T
    misses = np.nan_to_num(own_past - pasts)
    shifts = (futures - median).clip(-_LARGEST_SHIFT, _LARGEST_SHIFT)
    last_error = misses[0, -_ERROR_WEEKS:].mean(axis=0).clip(-_LARGEST_SHIFT, _LARGEST_SHIFT)
    unit = _USUAL_CHANGE * inputs.scale * root_of_lead(horizon, week)[:, None]
    terms = np.stack(np.broadcast_arrays(*shifts, last_error, unit), axis=-1).swapaxes(0, 1)

    in_units = [each[near] / unit[near] for each in (*shifts, median)] + list(misses / unit[week - 1])
    comparisons = 2 * np.tanh(np.vstack(in_units) / 2)
    shared = [*relation.features(), comparisons[::2].reshape(-1, *target.is_part.shape).mean(axis=2)]
    separate = [
        comparisons,
        2 * relation.own_fits,
        np.log([_width(changes[:, near[0]]), _width(changes[:, near[3]]), course.width]) + 1,
        np.log(inputs.scale),
        inputs.unchanged[:, 0] / 4 - 1,
        np.tanh([course.reach / week, course.reach / horizon]),
        gaps.ravel() / week,
        np.log1p((~np.isnan(own)).sum(axis=0).ravel()) / 3 - 1,
    ]
    features = np.hstack([feature_table(separate), feature_table(shared).repeat(gaps.shape[1], axis=0)])
    return Implied(features, terms.astype("float32"), course.reach >= -_RECENT_WEEKS * week)


def with_companions(weights: Weights, changes: Any, companions: Sequence[Implied], xp: Any = np) -> Any:
    """The target's (examples, horizon, knots) log `changes`, moved and stretched.

    Each companion gets a score, and doing nothing has the score 0. The effect is the mean of theirs, weighted by the
    scores' softmax, so their order does not matter and there may be any number.
    """
    total: Any = 1
    effects: Any = 0
    for features, terms, is_known in companions:
        outputs = perceptron(weights, features, xp)
        weight = xp.exp(_LARGEST_SCORE * xp.tanh(outputs[:, :1] / 4)) * is_known[:, None]
        by_period = outputs[:, 1:].reshape(len(features), OUTPUTS, -1) / 2
        shift = sum(by_period[:, term] * terms[..., term] for term in range(TERMS))
        total = total + weight
        effects = effects + weight * xp.stack([shift, by_period[:, TERMS], by_period[:, TERMS + 1]])
    shift, lower, upper = (effects / total)[..., None]
    median = changes[..., MIDDLE : MIDDLE + 1]
    return median + shift + (changes - median) * xp.where(changes < median, xp.exp(lower), xp.exp(upper))


def _changes_since_report(
    own: np.ndarray, gaps: np.ndarray, companion: np.ndarray, relation: Relation, calendar: Calendar
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Logs, less those at the target's last report: its own (weeks, examples) of the last weeks, and the companion's.

    The companion's are (2, weeks, examples) in those weeks and (2, horizon, examples) ahead: at its likeliest lead and
    slope, and as if it moved in step.
    """
    leads, week, now = LEADS[calendar.frequency], calendar.per_week, len(own) - 1
    past = now + week * np.arange(-_RECENT_WEEKS, 0)
    middle = week // 2  # a week's mean stands for its middle
    future = now + middle + np.arange(1, REACH[calendar.frequency].horizon + 1)
    at_report = np.take_along_axis(companion, now - gaps - leads[:, None, None], axis=0)
    by_lead = np.nan_to_num(companion[np.r_[past, future] - leads[:, None]] - at_report[:, None])
    likeliest = np.einsum("lw,lpwr->pwr", relation.choice * relation.slopes, by_lead)
    both = np.stack([likeliest, by_lead[leads == 0][0]]).reshape(2, len(likeliest), -1)
    own_past = own[past] - np.take_along_axis(own, now - gaps[None], axis=0)
    return own_past.reshape(len(past), -1), both[:, : len(past)], both[:, len(past) :]


def _width(quantiles: np.ndarray) -> np.ndarray:
    """The width of the 80% interval: (examples, knots) -> (examples,)."""
    return quantiles[:, -3] - quantiles[:, 2]


def as_counts(values: np.ndarray, now: int) -> np.ndarray:
    """A signal in any unit as counts of a typical size, judging by its periods up to the row `now`."""
    past = slice(now + 1)
    values = without_negatives(values, now + 1)
    is_signed = np.fmin.reduce(values[past], axis=(0, 2), keepdims=True) < 0
    size = known_mean(abs(values[past])) + 1e-30
    logs = np.where(is_signed, values / size, np.log(values.clip(0) / size + 1 / _TYPICAL_COUNT))
    middle = known_mean(logs[past])
    spread = known_mean(np.sqrt(known_mean((logs[past] - middle) ** 2)).T)[:, None]
    has_varied = (~np.isnan(values[past])).sum(axis=0).max(axis=1, keepdims=True) > _RECENT_WEEKS
    stretch = np.where(has_varied, np.maximum(_LEAST_SPREAD / (spread + 1e-4), 1), 1)
    return np.maximum(_TYPICAL_COUNT * np.exp((middle + stretch * (logs - middle)).clip(-8, 8)) - 1, 0)


def _course(counts: np.ndarray, target: Histories, network: Network, calendar: Calendar) -> _Course:
    """Continue a companion's (periods, worlds, regions) counts by the network's median forecast."""
    periods, worlds, regions = counts.shape
    now, reach = len(target.counts) - 1, REACH[calendar.frequency]
    is_known = ~np.isnan(counts)
    last = np.where(is_known.any(axis=0), periods - 1 - is_known[::-1].argmax(axis=0), 0)
    ends = last.max(axis=1).clip(max=now + reach.horizon)
    day_of_year = (target.day_of_year + round(DAYS_IN_YEAR / calendar.per_year) * (ends - now) - 1) % 365 + 1
    recent = windows_of(counts, ends, periods_read(calendar), np.arange(worlds))
    inputs, changes = network(Histories.of(recent, target.is_part, day_of_year, calendar))
    medians = np.expm1((inputs.unchanged + changes[..., MIDDLE]).clip(0, 20)).T.reshape(-1, worlds, regions)

    steps = np.arange(periods)[:, None] - ends
    within = np.where(steps > reach.horizon, reach.horizon - (reach.horizon - steps) % calendar.per_week, steps)
    forecasts = medians[within.clip(1) - 1, np.arange(worlds)]
    is_recent = last >= ends[:, None] - reach.lateness
    is_ahead = (np.arange(periods)[:, None, None] > last) & is_recent
    logs = np.log1p(_trailing_weeks(np.where(is_ahead, forecasts, counts), calendar.per_week))
    return _Course(logs, np.where(is_recent, last - now, -now).ravel(), _width(changes[:, 0]))


def _trailing_weeks(counts: np.ndarray, week: int) -> np.ndarray:
    """The mean of the known days in the week that ends with each. Longer periods stay as they are."""
    if week == 1:
        return counts
    sums, known = (
        np.pad(each, ((week, 0), (0, 0), (0, 0))).cumsum(axis=0, dtype=float)
        for each in (np.nan_to_num(counts), ~np.isnan(counts))
    )
    days = known[week:] - known[:-week]
    return ((sums[week:] - sums[:-week]).clip(0) / np.where(days > week // 2, days, np.nan)).astype("float32")
