"""One name for each region, however its files spell it."""

import logging
import re
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from epiflow.errors import listing
from epiflow.sources.cells import fold, relabel, used

log = logging.getLogger(__name__)


def region_names(column: pd.Series, groups: Mapping[str, Sequence[str]], known: Iterable[str]) -> pd.Series:
    """Spellings that differ in spaces or letter case become the `known` one, or else the commonest.

    `groups` lists the file's names by region. An empty name is missing. Leading dots are a table's indentation.
    """
    column = used(column)
    texts = [re.sub(r"^\.+ ?(?=[^\W\d])", "", text) for text in column.cat.categories]
    counts = np.bincount(column.cat.codes, minlength=len(texts))
    spelling = {fold(texts[at]): texts[at] for at in sorted(range(len(texts)), key=lambda at: (counts[at], texts[at]))}
    spelling |= {fold(name): name for name in [*groups, *known]}
    grouped = {fold(name): region for region, names in groups.items() for name in names}
    exact = set(known)
    names = [grouped.get(fold(text)) or (text if text in exact else spelling[fold(text)]) for text in texts]
    respelt = [f'"{a}" as "{b}"' for a, b in zip(texts, names, strict=True) if a != b and fold(a) not in grouped]
    if respelt:
        log.info(f"Regions that differ only in letter case are one: reading {listing(respelt, 3)}.")
    return relabel(column, [name or None for name in names])
