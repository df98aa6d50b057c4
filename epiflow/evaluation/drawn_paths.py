"""Sample paths that have been drawn, and their sums over several periods."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from epiflow.core.prediction import Prediction


@dataclass(frozen=True, eq=False)
class DrawnPaths:
    """A prediction, and its paths over some horizons. A *span* is a range of those.

    Attributes:
        prediction: the nowcast's periods, if there is one, and then the forecast's.
        horizons: those of `values`. They may begin before the prediction's.
        values: (horizons, series, paths), NaN where a period is unknown.
        is_whole: whether they are whole numbers of cases.
        averaged: whether a span's periods are averaged, as rates and overlapping sums are, and not added.
    """

    prediction: Prediction
    horizons: range
    values: np.ndarray
    is_whole: bool = False
    averaged: bool = False

    def over(self, span: range) -> np.ndarray:
        """(series, paths): each path's sum over the span, or its mean."""
        first = self.horizons.index(span.start)
        sums = self.values[first : first + len(span)].sum(axis=0, dtype=float)
        return sums / len(span) if self.averaged else sums

    def quantiles(self, span: range, levels: Sequence[float]) -> np.ndarray:
        """(series, levels): quantiles of `over`. One period has the prediction's own, as the paths' differ a little."""
        row = span.start - self.prediction.horizons[0]
        if len(span) == 1 and row >= 0:
            return self.prediction.quantiles_at(levels)[row]
        return np.quantile(np.sort(self.over(span)), levels, axis=1).T  # sorting is quicker than selecting

    def median(self, span: range) -> np.ndarray:
        """(series,): the median of `over`."""
        return self.quantiles(span, [0.5])[:, 0]
