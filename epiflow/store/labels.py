"""What people call the regions that the data gives by a code."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from epiflow.core.hierarchy import Hierarchy, series_name
from epiflow.sources.cells import fold
from epiflow.sources.names import by_any_spelling


class Labels:
    """A function from a series to its name for readers. A name that two regions share gets their codes."""

    def __init__(self, sources: Sequence[Mapping[str, str]], series: Iterable[str], hierarchy: Hierarchy) -> None:
        """`sources` give names by code, and the first that has one counts."""
        finders = list(map(by_any_spelling, sources))
        regions = {*map(hierarchy.region, series), *filter(None, [hierarchy.total])}
        own = {region: next(filter(None, (find(region) for find in finders)), region) for region in regions}
        uses = Counter(map(fold, own.values()))
        self._hierarchy = hierarchy
        self._names = {
            region: name if uses[fold(name)] == 1 else f"{name} ({region})"
            for region, name in own.items()
            if fold(name) != fold(region)
        }

    def __call__(self, series: str) -> str:
        region, *levels = self._hierarchy.split(series)
        return series_name(self._names[region], *levels) if region in self._names else series
