"""Strata, such as age groups: each combination of a region and their levels is a series of its own."""

import re
from collections.abc import Iterable, Mapping

import pandas as pd

from epiflow.core.hierarchy import ALL, SEPARATOR, Hierarchy, series_name
from epiflow.project.signals import Source
from epiflow.sources.cells import fold, joined, relabel
from epiflow.sources.names import region_names

UNKNOWN = "unknown"  # the level, or a case's region, where a cell is empty
_ALL = re.compile(
    r"(grand )?total\w*|all([ _](ages?|age groups|regions|sexes|persons))?|overall|both([ _]sexes)?|00?\+"
    r"|tod[oa]s( las edades)?|ambos.*|(ins)?gesamt|tous( .ges)?|alle"
)
_LEVEL_PREFIX = "stratum "  # of the columns that hold rows' levels, until their series are named


def names_all(name: str) -> bool:
    """Whether a region or a level is called as a total is."""
    return bool(_ALL.fullmatch(fold(name)))


def level_column(stratum: str) -> str:
    """The name of the column with each row's level of a stratum."""
    return _LEVEL_PREFIX + stratum


def and_strata(rows: pd.DataFrame, *names: str) -> list[str]:
    """Those of the `names` that are columns of the rows, and the columns of levels, in the table's order."""
    return [name for name in rows if name in names or name.startswith(_LEVEL_PREFIX)]


def series_names(
    regions: pd.Series, levels: Mapping[str, pd.Series], source: Source, known: Iterable[str]
) -> pd.Series:
    """The series of each row, from its region and its `levels` by stratum, in the spelling of `known` series."""
    hierarchy = Hierarchy(None, list(source.strata))
    spellings = [hierarchy.split(name) for name in known]
    regions = region_names(regions, source.regions, [each[0] for each in spellings])
    if not levels:
        return regions
    columns = [regions.cat.add_categories("").fillna("")]
    for place, (name, whole) in enumerate(source.strata.items(), 1):
        texts = [text or UNKNOWN for text in levels[name].cat.categories]
        texts = [ALL if (fold(text) == fold(whole) if whole else names_all(text)) else text for text in texts]
        columns.append(region_names(relabel(levels[name], texts), {}, [each[place] for each in spellings]))
    names = joined([relabel(each, each.cat.categories.str.replace("|", "/")) for each in columns], SEPARATOR)
    words = (name.split(SEPARATOR) for name in names.cat.categories)
    return relabel(names, [series_name(*each) if each[0] else None for each in words])
