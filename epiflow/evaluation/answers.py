"""Distributions that are read from sample paths, such as that of a season's peak, and their scores."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from epiflow.core.levels import LEVELS
from epiflow.evaluation.quantiles import covered, wis_parts

PAST_SEASONS = "past-seasons"  # the baseline: what earlier years did at the same time


class Answer(NamedTuple):
    """One quantity's distribution in each series.

    Attributes:
        quantity: such as "peak_date".
        output_type: as in an export.
        ids: the ordered categories, or the quantiles' levels.
        values: (series, ids), NaN for a series that has none.
        horizon: of a quantity that has one.
    """

    quantity: str
    output_type: Literal["pmf", "quantile"]
    ids: Sequence[str]
    values: np.ndarray
    horizon: int = 0

    def category_at(self, level: float) -> np.ndarray:
        """(series,): the place of the first category by which a pmf has reached the level."""
        return (self.values.cumsum(axis=1) < level - 1e-9).sum(axis=1).clip(max=len(self.ids) - 1)


def chances_of(quantity: str, ids: Sequence[str], categories: np.ndarray, horizon: int = 0) -> Answer:
    """The chance of each category, from each (series, paths) place among the `ids`. A NaN path does not count."""
    counts = (categories[..., None] == np.arange(len(ids))).sum(axis=1)
    totals = counts.sum(axis=1, keepdims=True)
    return Answer(quantity, "pmf", ids, np.where(totals > 0, counts / np.maximum(totals, 1), np.nan), horizon)


def with_unseen(answer: Answer, is_possible: np.ndarray, paths: int) -> Answer:
    """A pmf from so many `paths`, and one more that the possible (series, ids) categories share: Perks's prior.

    So none of them has the chance 0 only because no path fell in it, which a log score would punish without limit.
    """
    is_possible = is_possible | (answer.values > 0)
    shares = is_possible / np.maximum(is_possible.sum(axis=1, keepdims=True), 1)
    return answer._replace(values=(answer.values * paths + shares) / (paths + 1))


def quantiles_of(quantity: str, values: np.ndarray) -> Answer:
    """The quantiles of (series, paths) values. A path with NaN does not count."""
    quantiles = np.full((len(values), len(LEVELS)), np.nan)
    is_known = ~np.isnan(values).all(axis=1)
    if is_known.any():
        quantiles[is_known] = np.nanquantile(values[is_known].astype(float), LEVELS, axis=1).T
    return Answer(quantity, "quantile", [f"{level:g}" for level in LEVELS], quantiles)


def scores_of(answer: Answer, happened: Answer) -> pd.DataFrame:
    """By series: the WIS or the ranked probability score, and whether the central 50% and 95% held what `happened`.

    That is the same answer, of the truth as a single path.
    """
    is_known = ~np.isnan(answer.values[:, 0] + happened.values[:, 0])
    if answer.output_type == "quantile":
        truth = happened.values[:, 0]
        score = wis_parts(answer.values, truth, LEVELS)["wis"]
        held = [covered(answer.values, truth, width, LEVELS) for width in (0.5, 0.95)]
    else:
        score = ((answer.values.cumsum(axis=1) - happened.values.cumsum(axis=1)) ** 2).sum(axis=1)
        truth = happened.category_at(0.5)
        held = [(answer.category_at(tail) <= truth) & (truth <= answer.category_at(1 - tail)) for tail in (0.25, 0.025)]
    return pd.DataFrame({"score": score, "coverage_50": held[0], "coverage_95": held[1]}, dtype=float)[is_known]


def summarise_answers(cells: pd.DataFrame, by: Sequence[str] = (), baseline: str = PAST_SEASONS) -> pd.DataFrame:
    """A row for each scope, quantity, model and value of `by`. `relative` is over the baseline's same cells."""
    cell = ["quantity", "origin", "region", "horizon"]
    theirs = cells.loc[cells["model"] == baseline, [*cell, "score"]].rename(columns={"score": "theirs"})
    cells = cells.merge(theirs, "left", cell)
    cells["ours"] = cells["score"].where(cells["theirs"].notna())
    groups = cells.groupby(["scope", "quantity", *by, "model"])
    table = groups[["score", "coverage_50", "coverage_95"]].mean()
    table.insert(1, "relative", groups["ours"].sum() / groups["theirs"].sum().replace(0, np.nan))
    return table.assign(scored=groups.size()).reset_index()
