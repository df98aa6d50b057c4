"""The names of series, and which are totals of which.

Without strata a series is a region. With them it is named `North | 0-17`, and that of all levels `North`.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

SEPARATOR = " | "
ALL = "all"  # the level of a stratum's total


def series_name(region: str, *levels: str) -> str:
    """The name of a region's series at some level of each stratum. Trailing levels of `ALL` are left off."""
    while levels and levels[-1] == ALL:
        levels = levels[:-1]
    return SEPARATOR.join([region, *levels])


class Hierarchy(NamedTuple):
    """The name of the regions' `total`, if there is one, and the names of the `strata`."""

    total: str | None = None
    strata: Sequence[str] = ()

    def split(self, series: str) -> tuple[str, ...]:
        """A series' region, and then its level of each stratum."""
        words = series.split(SEPARATOR) if self.strata else [series]
        return *words, *[ALL] * (1 + len(self.strata) - len(words))

    def region(self, series: str) -> str:
        return self.split(series)[0]

    def totals(self, names: Iterable[str]) -> dict[str, list[str]]:
        """Every total, whether it is among `names` or not, and those of them that add up to it.

        A total comes after any that is among its parts.
        """
        if not self.strata:
            parts = [name for name in dict.fromkeys(names) if name != self.total]
            return {self.total: parts} if parts and self.total is not None else {}
        given = {self.split(name): [name] for name in names}
        summable = dict(given)  # by region and levels: the given series that add up to it
        totals: dict[str, list[str]] = {}
        for axis in range(len(self.strata), -1, -1):  # the last stratum first, and the regions last
            whole = ALL if axis else self.total
            groups = defaultdict[tuple[str, ...], list[str]](list)
            for key, parts in summable.items():
                if whole is not None and key[axis] != whole:
                    groups[*key[:axis], whole, *key[axis + 1 :]] += parts
            for key, parts in groups.items():
                name = series_name(*key)
                totals.pop(name, None)  # so that it goes last
                totals[name] = parts if key in given else summable.setdefault(key, parts)
        return totals
