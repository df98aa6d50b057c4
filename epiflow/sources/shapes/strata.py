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


def names_all(name: str) -> bool:
    """Whether a region or a level is called as a total is."""
    return bool(_ALL.fullmatch(fold(name)))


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
