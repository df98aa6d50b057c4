"""What the numbers of several columns show about each other."""

from itertools import combinations, pairwise, permutations

import numpy as np
import pandas as pd

from epiflow.core.structure import structure_of
from epiflow.meaning.reading import Ratio
from epiflow.meaning.words import are_like_places
from epiflow.sources.shapes.running import POISSON_ROUGHNESS
from epiflow.treatments.rolling_sums import are_plainly_sums

_PER = (1, 100, 1_000, 10_000, 100_000, 1_000_000)
_MOST_COLUMNS = 20  # among which a numerator and a denominator are sought
_FEWEST_VALUES = 5  # distinct ones, that are evidence
_MOSTLY = 0.95  # of the rows
_EVIDENCE_DAYS, _LARGE = 365, 10  # the last days, and the values among them, that show their noise
_ROUNDING_TURNS = 2.5  # more than the mean fourth difference of a smooth curve that is rounded
_FEWEST_DATES, _PORTION, _FEW_COLUMNS = 25, 0.2, 6  # with fewer, a smaller part or more columns, shared noise is chance
_MOST_MEASURES = 12  # more names than these are seldom measures, and among so many places one may well be tiny
_RARER = 4  # times. Places fill the range of their sizes, but tests, cases and deaths are each far from the next.
_WAVES = 0.6  # the correlation of a value with the next, in a series that has a course
_SIGNIFICANT = 1e-4  # a relative miss that rounding to five digits leaves
_HALF_A_STEP = 0.51  # of the last digit: the miss that rounding leaves, with room for a float's error
_MOST_DIGITS = 8  # after the decimal mark, that are looked for
_FRACTIONAL = 0.7  # share of a column's values that are no whole numbers, if it is no count
_FAR_SMALLER = 10  # times


def ratio_of(name: str, numbers: pd.DataFrame) -> Ratio | None:
    """The whole counts of which a column is the ratio, as far as its rounding shows."""
    own = numbers[name].where(numbers[name] > 0)
    if own.nunique() < _FEWEST_VALUES:
        return None
    counts = [other for other in numbers if other != name and are_whole(numbers[other])][:_MOST_COLUMNS]
    tolerance = np.maximum(_HALF_A_STEP * _rounding_step(own.dropna()), _SIGNIFICANT * own.to_numpy())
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
            fits = (misses <= tolerance[rows]).mean(axis=1) >= _MOSTLY
            if fits.any():
                return Ratio(parts, denominator, _PER[fits.argmax()])
    return None


def _rounding_step(values: pd.Series) -> float:
    """The unit of the values' last digit, such as 0.01; 0 if they are not rounded."""
    digits = (each for each in range(_MOST_DIGITS) if np.allclose(values, values.round(each), rtol=1e-12))
    return next((10.0**-each for each in digits), 0)


def why_unlike(numbers: pd.DataFrame) -> str | None:
    """What shows that the columns of (dates, columns) are different measures, and not one measure's regions."""
    varied = numbers.loc[:, numbers.nunique() >= _FEWEST_VALUES]
    are_counts = varied.apply(are_whole).astype(bool)
    are_fractions = (varied % 1 > 0).sum() > _FRACTIONAL * varied.count()
    if varied.shape[1] > _MOST_COLUMNS or varied.shape[1] < 2:
        return None
    if are_counts.sum() > 1 and are_fractions.any():
        for name in varied:
            if ratio := ratio_of(name, varied):
                return f"{name} is {ratio}"
    rises = varied.diff().iloc[1:]
    for total, new in permutations(varied, 2):
        if (rises[total] == varied[new].iloc[1:]).mean() >= _MOSTLY:
            return f"{total} is the running total of {new}"
    counts, fractions = varied.loc[:, are_counts], varied.loc[:, are_fractions]
    if counts.median().max() > _FAR_SMALLER * fractions.median().max():
        return f"{are_counts.idxmax()} has whole numbers, and {are_fractions.idxmax()} has far smaller fractions"
    has_sums = any(structure_of(counts))
    return None if has_sums or counts.shape[1] > _FEW_COLUMNS else _part_of_another(counts)


def why_apart(numbers: pd.DataFrame) -> str | None:
    """Weak evidence that a few columns are different measures: their sizes, or their courses."""
    if reason := why_no_places(numbers):
        return reason
    if not 1 < numbers.shape[1] <= _FEW_COLUMNS:
        return None
    has_waves = numbers.apply(pd.Series.autocorr) > _WAVES if len(numbers) >= _FEWEST_DATES else ()
    if sum(has_waves) < 2:
        return None
    alike = numbers.loc[:, has_waves].corr().apply(lambda own: own.drop(own.name).max())
    return f"{alike.idxmin()} follows a course of its own" if alike.min() < _WAVES / 2 else None


def why_no_places(numbers: pd.DataFrame) -> str | None:
    """Weak evidence against a few columns that are not named as places: one is outside their total, or far rarer."""
    if not 1 < numbers.shape[1] <= _MOST_MEASURES or are_like_places(list(numbers)):
        return None
    structure = structure_of(numbers)
    if structure.total:
        return _outside_of(structure.total, numbers.drop(columns=list(structure.subtotals)))
    in_sums = set(structure.subtotals).union(*structure.subtotals.values())
    if structure.mean or structure.possible_total or in_sums == set(numbers):
        return None
    sizes = numbers.mean().sort_values(ascending=False)
    for larger, smaller in pairwise(sizes.index[sizes > 0]):
        if sizes[larger] > _RARER * sizes[smaller]:
            return f"{smaller} is far rarer than {larger}"
    return None


def _outside_of(total: str, numbers: pd.DataFrame) -> str | None:
    """The evidence that a column is no part of the `total`, where the others add up to it exactly."""
    parts = numbers.dropna(subset=total).fillna(0)
    whole = parts.pop(total)
    is_part = np.linalg.lstsq(parts, whole)[0] > 0.5
    is_exact = np.isclose(parts.loc[:, is_part].sum(axis=1), whole).mean() >= _MOSTLY
    outside = parts.columns[~is_part & ((parts > 0).mean() > 0.5)]
    return f"{outside[0]} is no part of {total}" if is_exact and len(outside) else None


def is_smoother_than_counts(days: pd.DataFrame, needs_noise: bool) -> bool:
    """Whether daily values by series vary less than counts can, and are no rolling sums.

    With `needs_noise`, those that have no noise at all are not: they may be a model's counts.
    """
    values = days[days.sum().nlargest(_MOST_COLUMNS).index].tail(_EVIDENCE_DAYS).to_numpy()
    turns, sizes = np.diff(values, 2, axis=0), values[2:]
    is_telling = ~np.isnan(turns) & (sizes >= _LARGE)
    if is_telling.sum() < 3 * _FEWEST_VALUES:
        return False
    if np.nanmean(abs(np.diff(turns, 2, axis=0))) <= _ROUNDING_TURNS:
        return not needs_noise
    return bool(
        np.mean(turns[is_telling] ** 2 / sizes[is_telling]) < POISSON_ROUGHNESS / 3 and not are_plainly_sums(values)
    )


def _part_of_another(counts: pd.DataFrame) -> str | None:
    """The evidence that one count is a part of another, if there is any.

    Some of a count's cases, as its deaths are, share its noise. An independent count adds its own.
    """
    counts = counts.dropna()
    if len(counts) < _FEWEST_DATES:
        return None
    for part, whole in permutations(counts, 2):
        if (counts[part] <= counts[whole]).all() and (portion := counts[part].sum() / counts[whole].sum()) > _PORTION:
            misses = counts[part] - portion * counts[whole]
            variance = (misses**2).sum() / (portion * counts[whole].sum())  # 1 - portion if so, and else 1 + portion
            if misses.std() > 1 and (1 - portion) / 2 < variance < min(1 - portion / 2, (1 + portion) / 2):
                return f"{part} seems to be a part of {whole}"
    return None


def are_whole(values: pd.Series | pd.DataFrame) -> bool:
    """Whether nearly all values are whole numbers. Small halves pass too, as suppressed counts are read so."""
    numbers = values.to_numpy(float).ravel()
    numbers = numbers[~np.isnan(numbers)]
    return bool(len(numbers) and ((numbers % 1 == 0) | ((numbers % 1 == 0.5) & (numbers < 10))).mean() >= _MOSTLY)
