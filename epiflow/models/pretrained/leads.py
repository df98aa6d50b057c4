"""By how much a companion leads the target, from the correlations of their weekly growth at each lead."""

from typing import NamedTuple

import numpy as np

from epiflow.core.calendar import Calendar

LEADS = {  # in periods; a negative one is a lag
    "daily": np.array([-7, -3, 0, 2, 4, 7, 10, 14, 18, 23, 28]),
    "weekly": np.arange(-2, 8),
    "monthly": np.arange(-1, 5),
}
_MEMORY_WEEKS = {"daily": 40, "weekly": 104, "monthly": 84}  # or months, over which the two are compared
_LARGEST_CHANGE = 1.5  # of a log, in a week
_RELIABLE = 20  # the target's count at which a change weighs half
_PERSISTENCE = 0.6  # the share of a week's growth that is no news in the next
_SHARPNESS, _ENOUGH_CHANGES = 25, 30  # of the choice among the leads; and the changes that give it half of that
_PRIOR_CHANGES, _PRIOR_SQUARES = 5, 0.3  # a correlation starts from 0, and a slope from 1, with so much weight


class Relation(NamedTuple):
    """How a companion's growth relates to the target's, in all of each world's regions together.

    Attributes:
        fits: (4, leads, worlds) correlations: of growth, of the news in it, of its excess over a year before, and of
            its excess over the other regions'. Two diseases of one season share the first, and seldom the last two.
        slopes: (leads, worlds): the target's growth over the companion's.
        choice: (leads, worlds): the weight of each lead.
        changes: (worlds,): how many were compared.
        weeks: (worlds,): in how many weeks.
        own_fits: (2, examples): each region's own correlation at the likeliest lead, overall and of late.
    """

    fits: np.ndarray
    slopes: np.ndarray
    choice: np.ndarray
    changes: np.ndarray
    weeks: np.ndarray
    own_fits: np.ndarray

    def features(self) -> list[np.ndarray]:
        """The relation as inputs of the network, each (features, worlds) or (worlds,)."""
        by_lead = np.concatenate([abs(self.fits), [np.log(abs(self.slopes)), np.sign(self.slopes)]])
        at_best = (by_lead * self.choice).sum(axis=1)
        return [
            *(3 * self.fits),
            2 * self.choice,
            2 * at_best,
            np.log1p(self.changes) / 2 - 1,
            np.log1p(self.weeks) - 2,
        ]


def relate(target: np.ndarray, companion: np.ndarray, is_part: np.ndarray, calendar: Calendar) -> Relation:
    """Compare a companion's growth with the target's at each lead.

    Both are (periods, worlds, regions) logs of weekly means, which start together. The companion's go on.
    """
    week, leads, year = calendar.per_week, LEADS[calendar.frequency], calendar.per_year // calendar.per_week
    rows = len(target) - 1 - week * np.arange(_MEMORY_WEEKS[calendar.frequency])[::-1]
    own = (target[rows] - target[rows - week]).clip(-_LARGEST_CHANGE, _LARGEST_CHANGE)
    others = (companion[week:] - companion[:-week]).clip(-_LARGEST_CHANGE, _LARGEST_CHANGE)
    counts = np.expm1(target[rows]) * week
    weights = np.nan_to_num(np.sqrt(counts / (counts + _RELIABLE))) * ~np.isnan(own)
    own, is_known, others = np.nan_to_num(own), ~np.isnan(others), np.nan_to_num(others)
    counted = (is_part | ~is_part.any(axis=1, keepdims=True)).astype("float32")

    def pair_at(lead: int) -> tuple[np.ndarray, np.ndarray]:
        both = weights * is_known[rows - week - lead]
        return np.stack([own * both, others[rows - week - lead] * both]), both

    sums, by_region = [], []
    for lead in leads:
        pair, both = pair_at(lead)
        by_region.append([_sums(each, "twr,twr->wr") for each in (pair, pair[:, -len(rows) // 4 :])])
        pair, both = pair * counted, both * counted
        news = (pair[:, 1:] - _PERSISTENCE * pair[:, :-1]) * (both[1:] * both[:-1] > 0)
        over_last_year = (pair[:, year:] - pair[:, :-year]) * (both[year:] * both[:-year] > 0)
        mean = np.einsum("atwr->atw", pair) / (np.einsum("twr->tw", both) + 1e-9)
        over_others = pair - mean[..., None] * both
        sums.append([_sums(each, "twr,twr->w") for each in (pair, news, over_last_year, over_others)])
    products, own_squares, other_squares = np.transpose(sums, (2, 1, 0, 3))
    compared = (pair_at(0)[1] * counted) ** 2
    changes = compared.sum(axis=(0, 2))
    fits = products / (np.sqrt(own_squares * other_squares) + 1e-4) * changes / (changes + _PRIOR_CHANGES)
    sign = np.where(fits[:2].mean(axis=0) * np.sqrt(changes) < -1, -1, 1)
    slopes = sign * np.sqrt((own_squares[0] + _PRIOR_SQUARES) / (other_squares[0] + _PRIOR_SQUARES))

    evidence = _SHARPNESS * changes / (changes + _ENOUGH_CHANGES) * -np.log(1.02 - fits[:2] ** 2).mean(axis=0)
    scores = evidence - np.sqrt(abs(leads) / week)[:, None]  # until there is evidence, short leads are likelier
    choice = np.exp(scores - scores.max(axis=0))
    choice /= choice.sum(axis=0)
    products, own_squares, other_squares = np.einsum("lw,lpswr->spwr", choice, by_region)
    own_fits = products / (np.sqrt(own_squares * other_squares) + 0.05)
    return Relation(fits, slopes, choice, changes, compared.max(axis=2).sum(axis=0), own_fits.reshape(2, -1))


def _sums(pair: np.ndarray, subscripts: str) -> list[np.ndarray]:
    """The sums of a pair's products, and of each one's squares."""
    one, other = pair
    return [np.einsum(subscripts, *factors) for factors in ((one, other), (one, one), (other, other))]
