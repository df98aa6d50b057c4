"""The people behind a target's series, from a table of populations."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from epiflow.core.archive import Archive
from epiflow.core.hierarchy import Hierarchy
from epiflow.core.population import UNLISTED, people_in
from epiflow.core.target import Target
from epiflow.engine.published_totals import covers_only_its_regions
from epiflow.errors import DataError, listing, phrase
from epiflow.project import Project
from epiflow.sources.cells import fold
from epiflow.sources.names import by_any_spelling
from epiflow.sources.population import is_unassigned, years_of

NOBODY = pd.DataFrame({"people": []})  # the table of a project without populations

Figures = dict[int, dict[str, float]]  # for `people_in`, by the year from which they hold


class People:
    """The populations of one target's series.

    Args:
        table: as from `read_population`.
        project: the target's.
        regions: those of its data.
        source: gives its signal's history, which is read only if it is needed.
    """

    def __init__(
        self, table: pd.DataFrame, project: Project, regions: Sequence[str], source: Callable[[], Archive]
    ) -> None:
        self.regions = regions
        self._table, self._project, self._source = table, project, source

    def of(self, regions: Sequence[str] = ()) -> pd.Series:
        """The people in `regions`, by default the target's, and in their totals. NaN where that is not known."""
        return self._in_last_year(regions or self.regions, self._figures_for(regions) if regions else self.figures)

    def behind(self, series: Sequence[str]) -> pd.Series:
        """The people in each of a forecast's `series`, NaN where that is not known.

        A total covers those series, and the regions that are skipped. If one of the series has no figure, nor has its
        total, unless the table gives one. Cases of no known region need none.
        """
        hierarchy = self._project.hierarchy
        people = self._in_last_year([*series, *filter(self._project.skips, self.regions)], self.figures)
        lacking = {name for name in series if np.isnan(people[name]) and not is_unassigned(hierarchy.region(name))}
        if not lacking:
            return people
        is_in_table = by_any_spelling(dict.fromkeys(self._table.index, True))
        for total, parts in hierarchy.totals(series).items():
            if lacking.intersection(parts) and not is_in_table(total):
                people[total] = np.nan
                lacking.add(total)
        return people

    def added_to(self, target: Target) -> Target:
        """The target with its populations, if it is a rate per head. Refuses a forecast region that has none."""
        if not target.is_per_head:
            return target
        people = self.of()
        lacking = [name for name in people.index[people.isna()] if not target.skips(name)]
        unassigned = [name for name in lacking if is_unassigned(target.hierarchy.region(name))]
        regions = [name for name in lacking if name not in unassigned]
        if regions:
            raise DataError(
                f"{target.name} is a rate, and {phrase('[population]', keywords='`population`')} has no figure for "
                f"{listing(regions)}. "
                "Add it. If those are cases of no known region, name it in `skip`: they then count only in the total."
            )
        return replace(target, population=self.figures, skip=[*target.skip, *unassigned])

    @cached_property
    def figures(self) -> Figures:
        return self._figures_for(self.regions)

    def _figures_for(self, series: Sequence[str]) -> Figures:
        """The table's figures by year, under the names that the data's `series` have."""
        columns = {int(year): year for year in years_of(self._table)} or {0: "people"}
        return {
            year: _by_series(self._table[column].to_dict(), series, self._project.hierarchy, self._total_is_complete)
            for year, column in columns.items()
        }

    @cached_property
    def _total_is_complete(self) -> bool:
        """Whether the total covers all its people, and not only those of the regions that report.

        It does if it holds more than those regions, or if they may omit their zeros.
        """
        signal, total = self._project.signal, self._project.total
        if signal.is_line_list or signal.omitted_zeros:
            return True
        if not (self._project.population and total and total in self.regions):
            return False
        return not covers_only_its_regions(self._source().as_of(), total)

    @cached_property
    def _last_year(self) -> int:
        return max(self._source().as_of().dates.year, default=0)

    def _in_last_year(self, series: Sequence[str], by_year: Mapping[int, Mapping[str, float]]) -> pd.Series:
        """The people in the `series` and their totals, in the year of the target's last date."""
        hierarchy = self._project.hierarchy
        now = self._last_year if len(by_year) > 1 else 0
        figures = by_year[max((year for year in by_year if year <= now), default=min(by_year))]
        names = list(dict.fromkeys([*series, *hierarchy.totals(series)]))
        return pd.Series(people_in(names, figures, hierarchy)[0], names)


def _by_series(
    table: dict[str, float], series: Sequence[str], hierarchy: Hierarchy, total_is_complete: bool
) -> dict[str, float]:
    """One year's figures, by the names of the data's series.

    Unless the `total_is_complete`, the total's own row says only how many live in none of the table's regions.
    """
    find = by_any_spelling(table)
    names = dict.fromkeys([*series, *map(hierarchy.region, series), *hierarchy.totals(series)])
    figures = {name: people for name in names if (people := find(name))}
    if hierarchy.total and hierarchy.total not in figures and total_is_complete:
        whole = people_in([*series, hierarchy.total], figures, hierarchy)[0, -1]
        return figures if np.isnan(whole) else figures | {hierarchy.total: whole}
    if hierarchy.total in figures and not total_is_complete:
        whole = figures.pop(hierarchy.total)
        totals = hierarchy.totals(table)
        listed = [
            people for name, people in table.items() if name not in totals and fold(name) != fold(hierarchy.total)
        ]
        figures[UNLISTED] = max(whole - sum(listed), 0)
    return figures
