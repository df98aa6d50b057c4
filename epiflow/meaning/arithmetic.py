"""What the numbers of several columns show about each other."""

from itertools import combinations

import numpy as np
import pandas as pd

from epiflow.meaning.reading import Ratio

_PER = (1, 100, 1_000, 10_000, 100_000, 1_000_000)
_MOST_COLUMNS = 20  # among which a numerator and a denominator are sought
_FEWEST_VALUES = 5  # distinct ones, that are evidence
_MOSTLY = 0.95  # of the rows
_SIGNIFICANT = 1e-4  # a relative miss that rounding to five digits leaves


def ratio_of(name: str, numbers: pd.DataFrame) -> Ratio | None:
    """The whole counts of which a column is the ratio, as far as its rounding shows."""
    own = numbers[name].where(numbers[name] > 0)
    if own.nunique() < _FEWEST_VALUES:
        return None
    counts = [other for other in numbers if other != name and are_whole(numbers[other])][:_MOST_COLUMNS]
    step = next(
        (10.0**-digits for digits in range(8) if np.allclose(own.dropna(), own.dropna().round(digits), 1e-12)), 0
    )
    tolerance = np.maximum(0.51 * step, _SIGNIFICANT * own.to_numpy())
    sums = {
        parts: numbers[list(parts)].to_numpy().sum(axis=1) for size in (1, 2) for parts in combinations(counts, size)
    }
    for parts, above in sums.items():
        for denominator in (other for other in counts if other not in parts):
            below = numbers[denominator].to_numpy()
            rows = own.notna().to_numpy() & (below > 0) & (above >= 0)
            if rows.sum() < max(_FEWEST_VALUES, own.count() / 2) or (above[rows] > below[rows]).mean() > 1 - _MOSTLY:
                continue
            misses = abs(np.outer(_PER, above[rows] / below[rows]) - own.to_numpy()[rows])
            for per in np.compress((misses <= tolerance[rows]).mean(axis=1) >= _MOSTLY, _PER):
                return Ratio(parts, denominator, int(per))
    return None


def why_unlike(numbers: pd.DataFrame) -> str | None:
    """What shows that the columns of (dates, columns) are different measures, and not one measure's regions."""
    varied = numbers.loc[:, numbers.nunique() >= _FEWEST_VALUES]
    are_counts = varied.apply(are_whole).astype(bool)
    are_fractions = (varied % 1 > 0).sum() > 0.7 * varied.count()
    if varied.shape[1] > _MOST_COLUMNS or varied.shape[1] < 2:
        return None
    for name in varied if are_counts.sum() > 1 and are_fractions.any() else ():
        if ratio := ratio_of(name, varied):
            return f"{name} is {ratio}"
    rises = varied.diff().iloc[1:]
    for total, new in ((a, b) for a in varied for b in varied if a != b):
        if (rises[total] == varied[new].iloc[1:]).mean() >= _MOSTLY:
            return f"{total} is the running total of {new}"
    if (
        are_counts.any()
        and are_fractions.any()
        and varied.loc[:, are_counts].median().max() > 10 * varied.loc[:, are_fractions].median().max()
    ):
        return f"{are_counts.idxmax()} has whole numbers, and {are_fractions.idxmax()} has far smaller fractions"
    return None


def are_whole(values: pd.Series | pd.DataFrame) -> bool:
    """Suppressed counts are read as halves, so a few of those may be among them."""
    numbers = values.to_numpy(float).ravel()
    numbers = numbers[~np.isnan(numbers)]
    return bool(len(numbers) and ((numbers % 1 == 0) | ((numbers % 1 == 0.5) & (numbers < 10))).mean() >= _MOSTLY)
